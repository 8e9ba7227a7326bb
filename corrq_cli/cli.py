"""The command tree. A command's module is loaded only when it is run or listed."""

import os
import sys
from typing import Any

import click

from corrq_cli import __version__
from corrq_cli.commands.shared import sections
from corrq_cli.inputs.words import example_lines, flag, nearest
from corrq_cli.sweep.spec import Command, Parameter, Setting, load

MODELS = (
    "proportional",
    "onoff",
    "spacer",
    "sdd1",
    "mmpp-variation",
    "psmp-variation",
    "mmpp",
    "filtered",
    "tandem",
    "network",
    "trace",
    "fit",
)
EXAMPLES = (
    "corrq proportional --alpha 1.08,1.1 --mix 0@0.1",
    "corrq sdd1 --cells 8 --period 128 --solve sources --target p99.9=30",
)
INSTALL = ("install-manual", "Install the man pages and shell completions.")
_METAVARS = {"whole": "N", "time": "TIME", "size": "SIZE", "link_rate": "RATE"}


def spec_of(name: str) -> Command:
    command: Command = load(f"commands.{name.replace('-', '_')}:COMMAND")
    return command


class Option(click.Option):
    """An option whose values are checked later, by the sweep, but whose choices are known to completion."""

    choices: tuple[str, ...] = ()

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[Any]:
        from click.shell_completion import CompletionItem

        if self.metavar == "FILE":
            return [CompletionItem(incomplete, type="file")]
        return [CompletionItem(choice) for choice in self.choices if choice.startswith(incomplete)]


def option_of(item: Parameter | Setting) -> Option:
    metavar: str | None
    if isinstance(item, Parameter):
        metavar = item.metavar or "|".join(item.choices) or _METAVARS.get(item.kind, "X")
        notes = [f"default: {item.default}"] * bool(item.default) + [f"limit: {item.limit or 0:,}"] * bool(item.limit)
        text = f"{item.help} [{'; '.join(notes)}]" if notes else item.help
        option = Option([flag(item.name)], metavar=metavar, help=text, multiple=True)
    else:
        names = [*([item.short] if item.short else []), flag(item.name)]
        closed = item.metavar == ""
        kind = click.Choice(item.choices, case_sensitive=False) if closed else None
        metavar = "|".join(item.choices) if closed else item.metavar
        option = Option(
            names, metavar=metavar, help=item.help, type=kind, is_flag=item.metavar is None, multiple=item.multiple
        )
    option.choices = item.choices
    return option


def write_examples(formatter: click.HelpFormatter, examples: tuple[str, ...]) -> None:
    with formatter.section("Examples"):
        for example in examples:
            formatter.write("".join(f"  {line}\n" for line in example_lines(example, 77)))


class ModelCommand(click.Command):
    def __init__(self, spec: Command) -> None:
        self.spec = spec
        self.sections = {title: list(map(option_of, items)) for title, items in sections(spec).items()}
        params: list[click.Parameter] = [option for options in self.sections.values() for option in options]
        if spec.file:
            params.insert(0, click.Argument(["file"], type=click.Path(allow_dash=True, readable=False)))
        super().__init__(spec.name, params=params, help=spec.description, short_help=spec.summary, no_args_is_help=True)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self.sections.items():
            with formatter.section(title):
                formatter.write_dl(
                    [record for option in options if (record := option.get_help_record(ctx))], col_max=24
                )
        for title, entries in (("Own columns", self.spec.columns), ("Baselines", self.spec.baselines)):
            if entries:
                with formatter.section(title):
                    formatter.write_dl(list(entries.items()))

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_examples(formatter, self.spec.examples)

    def invoke(self, ctx: click.Context) -> int:
        from corrq_cli.run import run

        try:
            return run(self.spec, dict(ctx.params))
        except BrokenPipeError:
            # The reader has what it wanted. Python must not try the pipe again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0


class _Corrq(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*MODELS, "install-manual"]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name == "install-manual":
            installer: click.Command = load("manual.install:install_manual")
            return installer
        if cmd_name not in MODELS and not ctx.resilient_parsing:
            ctx.fail(f"There is no command {cmd_name!r}{nearest(cmd_name, self.list_commands(ctx))}")
        return ModelCommand(spec_of(cmd_name)) if cmd_name in MODELS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = [(name, spec_of(name).summary) for name in MODELS]
        with formatter.section("Commands"):
            formatter.write_dl([*rows, INSTALL])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_examples(formatter, EXAMPLES)


@click.group(cls=_Corrq, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="corrq", message="%(prog)s %(version)s")
def corrq() -> None:
    """Exact delays for queues with correlated traffic, beside the textbook answer.

    A wait ends when service starts; a delay includes the service. Every numeric option takes a number (0.5, 1/3), a
    list (0.1,0.2), a range START:STOP:STEP, or lin:START:STOP:COUNT or log:START:STOP:COUNT. The output is a table on a
    terminal and CSV in a pipe.
    """
