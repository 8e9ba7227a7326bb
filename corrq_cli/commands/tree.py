"""The click command tree, built from the commands' descriptions."""

from functools import cache

import click

from corrq_cli import __version__
from corrq_cli.commands import hints
from corrq_cli.commands.click_command import ClickCommand, write_examples
from corrq_cli.commands.overview import DESCRIPTION, EXAMPLES
from corrq_cli.commands.registry import COMMANDS, GROUPS


@cache
def _click_command(name: str) -> ClickCommand:
    return ClickCommand(COMMANDS[name], GROUPS)


class _Corrq(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            ctx.fail(hints.unknown_option(error.option_name, None, COMMANDS))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return _click_command(cmd_name)
        if not ctx.resilient_parsing:
            ctx.fail(hints.unknown_command(cmd_name, COMMANDS))
        return None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for title, commands in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(command.name.ljust(width), command.summary) for command in commands])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_examples(formatter, EXAMPLES)


@click.group(cls=_Corrq, help=DESCRIPTION, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="corrq", message="%(prog)s %(version)s")
def corrq() -> None:
    """Each command does its own work."""
