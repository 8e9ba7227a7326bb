"""The click command tree, built from the commands' descriptions."""

import sys
from collections.abc import Sequence
from functools import cache
from typing import Any

import click

from corrq_cli import __version__
from corrq_cli.commands import hints
from corrq_cli.commands.arguments import Arguments, Option, Setting
from corrq_cli.commands.command import Action, Command
from corrq_cli.commands.options import sections
from corrq_cli.commands.registry import COMMANDS, GROUPS
from corrq_cli.core.errors import InputError
from corrq_cli.core.parameters import Number, Parameter, Text
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import example_lines
from corrq_cli.output.messages import discard, is_closed_pipe

EXAMPLES = (
    "corrq onoff --link-rate 10G --peak-rate 25G --mean-rate 6G --burst-size 64kB --percentiles 99.9",
    "corrq queue --rate 190 --solve servers --target p99=5",
    "corrq trace examples/packets.csv --solve link-rate --target p99=5ms",
    "corrq proportional --alpha 1.08,1.1 --mix 0@0.1",
)
PATHS = ("FILE", "FOLDER")
_METAVARS = {
    Kind.WHOLE: "N",
    Kind.TIME: "TIME",
    Kind.ASKED: "TIME",
    Kind.WORK: "SIZE",
    Kind.SIZE: "SIZE",
    Kind.LINK_RATE: "RATE",
}


class ClickOption(click.Option):
    """An option whose values may be checked later, by the sweep, but whose choices are known to completion."""

    choices: tuple[str, ...] = ()

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[Any]:
        from click.shell_completion import CompletionItem

        if self.metavar in PATHS:
            return [CompletionItem(incomplete, type="file")]
        return [CompletionItem(choice) for choice in self.choices if choice.startswith(incomplete)]


def _for_parameter(parameter: Parameter) -> ClickOption:
    remarks = [f"default: {parameter.default}"] if parameter.default else []
    if isinstance(parameter, Number) and parameter.limit:
        remarks.append(f"limit: {parameter.limit:,}")
    text = f"{parameter.help} [{'; '.join(remarks)}]" if remarks else parameter.help
    choices: tuple[str, ...] = ()
    metavar = _METAVARS.get(parameter.kind, "X")
    if isinstance(parameter, Text):
        choices, metavar = parameter.choices, parameter.metavar or "|".join(parameter.choices)
    option = ClickOption([parameter.flag], metavar=metavar, help=text, multiple=True)
    option.choices = choices
    return option


def _for_option(item: Option) -> ClickOption:
    if not isinstance(item, Setting):
        return ClickOption([item.flag], help=item.help, is_flag=True)
    option = ClickOption(
        [*([item.short] if item.short else []), item.flag],
        metavar=item.metavar or "|".join(item.choices),
        help=item.help,
        type=None if item.metavar else click.Choice(item.choices, case_sensitive=False),
        multiple=item.repeatable,
    )
    option.choices = item.choices
    return option


def _write_examples(formatter: click.HelpFormatter, examples: Sequence[str]) -> None:
    with formatter.section("Examples"):
        for example in examples:
            formatter.write("".join(f"  {line}\n" for line in example_lines(example, 77)))


class ClickCommand(click.Command):
    def __init__(self, command: Command) -> None:
        self.command = command
        self.sections = {
            title: [_for_parameter(item) if isinstance(item, Parameter) else _for_option(item) for item in items]
            for title, items in sections(command).items()
        }
        self.options = [option for options in self.sections.values() for option in options]
        params: list[click.Parameter] = [*self.options]
        if command.file:
            params.insert(0, click.Argument(["file"], type=click.Path(allow_dash=True, readable=False)))
        super().__init__(command.name, params=params, help=command.description, short_help=command.summary)

    def _with_a_start(self, error: InputError) -> InputError:
        """For a user who typed the command's name alone."""
        lines = [f"  {line}" for line in example_lines(self.command.examples[0], 77)]
        for note in ("For example:", *lines, f"corrq {self.name} --help lists the options."):
            error.add_note(note)
        return error

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if self.command.file and not args and not ctx.resilient_parsing:
            raise self._with_a_start(InputError("a FILE is needed"))
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            ctx.fail(hints.unknown_option(error.option_name, self.command))

    @property
    def glossary(self) -> dict[str, list[tuple[str, str]]]:
        """The command's own columns and its baselines, each with its meaning."""
        if isinstance(self.command, Action):
            return {}
        interface = self.command.interface
        return {
            "Own columns": [(column.name, column.meaning) for column in interface.columns],
            "Baselines": [(baseline.name, baseline.meaning) for baseline in interface.baselines],
        }

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self.sections.items():
            with formatter.section(title):
                records = [record for option in options if (record := option.get_help_record(ctx))]
                formatter.write_dl(records, col_max=24)
        for title, entries in self.glossary.items():
            if entries:
                with formatter.section(title):
                    formatter.write_dl(entries)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        _write_examples(formatter, self.command.examples)

    def invoke(self, ctx: click.Context) -> int:
        arguments = Arguments(ctx.params, ctx.params.get("file"))
        if isinstance(self.command, Action):
            self.command.act(arguments)
            return 0
        from corrq_cli.commands.run import run

        try:
            return run(self.command, arguments)
        except InputError as error:
            if any(ctx.params.values()):
                raise
            raise self._with_a_start(error) from None
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            # The reader has what it wanted.
            if sys.stdout is not None:
                discard(sys.stdout)
            return 0


@cache
def _click_command(name: str) -> ClickCommand:
    return ClickCommand(COMMANDS[name])


class _Corrq(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            ctx.fail(hints.unknown_option(error.option_name, None))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return _click_command(cmd_name)
        if not ctx.resilient_parsing:
            ctx.fail(hints.unknown_command(cmd_name))
        return None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for title, commands in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(command.name.ljust(width), command.summary) for command in commands])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        _write_examples(formatter, EXAMPLES)


@click.group(cls=_Corrq, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="corrq", message="%(prog)s %(version)s")
def corrq() -> None:
    """Exact delays for queues with correlated traffic, beside the textbook answer.

    A wait ends when service starts; a delay includes the service. Every numeric option takes a number (0.5, 1/3), a
    list (0.1,0.2), a range START:STOP:STEP, or lin:START:STOP:COUNT or log:START:STOP:COUNT. The output is a table on a
    terminal and CSV in a pipe.
    """
