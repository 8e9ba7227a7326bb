"""One command as click runs it and shows its help."""

import sys
from collections.abc import Sequence
from typing import Any

import click

from corrq_cli.commands import hints
from corrq_cli.commands.arguments import Arguments, RunOption, Setting, file_or_stages
from corrq_cli.commands.command import Action, Command, Groups, by_name
from corrq_cli.commands.options import FROM, kinds_of_value, sections
from corrq_cli.core.errors import InputError
from corrq_cli.core.options import flag
from corrq_cli.core.parameters import Number, Parameter, Text
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import example_lines, quoted
from corrq_cli.output.messages import discard, is_closed_pipe, say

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
    option = ClickOption([flag(parameter.name)], metavar=metavar, help=text, multiple=True)
    option.choices = choices
    return option


def _for_option(item: RunOption) -> ClickOption:
    if not isinstance(item, Setting):
        return ClickOption([flag(item.name)], help=item.help, is_flag=True)
    option = ClickOption(
        [*([item.short] if item.short else []), flag(item.name)],
        metavar=item.metavar or "|".join(item.choices),
        help=item.help,
        type=None if item.metavar else click.Choice(item.choices, case_sensitive=False),
        multiple=True,
    )
    option.choices = item.choices
    return option


def write_examples(formatter: click.HelpFormatter, examples: Sequence[str]) -> None:
    with formatter.section("Examples"):
        for example in examples:
            formatter.write("".join(f"  {line}\n" for line in example_lines(example, 77)))


class ClickCommand(click.Command):
    def __init__(self, command: Command, groups: Groups) -> None:
        self.command, self._groups = command, groups
        self.sections = {
            title: [_for_parameter(item) if isinstance(item, Parameter) else _for_option(item) for item in items]
            for title, items in sections(command).items()
        }
        self.options = [option for options in self.sections.values() for option in options]
        params: list[click.Parameter] = [*self.options]
        path = click.Path(allow_dash=True, readable=False)
        if command.takes_stages:
            params.insert(0, click.Argument(["stages"], type=path, nargs=-1, metavar="FILE|STAGE..."))
        elif command.file:
            params.insert(0, click.Argument(["file"], type=path))
        if command.takes_flows:
            params.insert(0, click.Argument(["flows"], nargs=-1, metavar="FLOW..."))
        params.append(click.Option(["-h"], is_flag=True, is_eager=True, expose_value=False, callback=self._show_short))
        super().__init__(command.name, params=params, help=command.description, short_help=command.summary)

    def _show_short(self, ctx: click.Context, _: click.Parameter, is_asked: bool) -> None:
        if is_asked and not ctx.resilient_parsing:
            from corrq_cli.commands.short_help import short_help

            click.echo(short_help(self.command, {str(option.name): option.metavar or "" for option in self.options}))
            ctx.exit()

    def _with_a_start(self, error: InputError) -> InputError:
        """For a user who typed the command's name alone."""
        lines = [f"  {line}" for line in example_lines(self.command.examples[0], 77)]
        for note in ("For example:", *lines, f"corrq {self.name} --help lists the options."):
            error.add_note(note)
        return error

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if self.command.file and not args and not ctx.resilient_parsing:
            raise self._with_a_start(InputError("a FILE is needed" + ", or stages" * self.command.takes_stages))
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            ctx.fail(hints.unknown_option(error.option_name, self.command, by_name(self._groups)))

    @property
    def glossary(self) -> dict[str, list[tuple[str, str]]]:
        """The command's kinds of value, its own columns and its baselines, each with its meaning."""
        if isinstance(self.command, Action):
            return {}
        interface = self.command.interface
        return {
            "Values": kinds_of_value(self.command),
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
        write_examples(formatter, self.command.examples)

    def _with_last_values(self, given: dict[str, Any]) -> dict[str, Any]:
        """The last value of each option that takes only one, with a warning if it had others."""
        values = dict(given)
        for item in (item for items in sections(self.command).values() for item in items):
            if isinstance(item, Setting) and not item.repeatable:
                *earlier, values[item.name] = given[item.name] or (None,)
                if set(earlier) - {values[item.name]}:
                    cure = (
                        "; for several, join them with commas" if "," in item.metavar or item.metavar == "NAMES" else ""
                    )
                    say(f"warning: {item} is given more than once, and only {quoted(values[item.name])} counts{cure}")
        return values

    def invoke(self, ctx: click.Context) -> int:
        given = self._with_last_values(ctx.params)
        file, stages = file_or_stages(given["stages"]) if "stages" in given else (given.get("file"), ())
        arguments = Arguments(given, file, given.get(FROM.name) or None, flows=given.get("flows", ()), stages=stages)
        if isinstance(self.command, Action):
            self.command.act(arguments, self._groups)
            return 0
        # Python takes and frees memory for its stack as calls go deeper. From deep within our own imports, that makes
        # numpy's take 10 ms longer.
        import corrq_cli.numerics.special  # noqa: F401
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
