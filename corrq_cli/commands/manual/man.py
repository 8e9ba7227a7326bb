"""Man pages."""

import inspect
from collections.abc import Iterable, Sequence

from corrq_cli import __version__
from corrq_cli.commands.click_command import ClickCommand
from corrq_cli.commands.command import Groups, ModelCommand, by_name, usage
from corrq_cli.commands.options import kinds_of_value
from corrq_cli.commands.overview import DESCRIPTION, EXAMPLES
from corrq_cli.core.columns import LOAD, MEAN_DELAY, MEAN_WAIT, STATUS, STD_DELAY
from corrq_cli.core.wording import example_lines

COLUMNS = {
    **{column.name: column.meaning for column in (LOAD, MEAN_WAIT, MEAN_DELAY, STD_DELAY)},
    "p99, cdf, tail": "With --percentiles and --at.",
    "NAME_...": "The same for a baseline; sim_... for the simulation, with its 95% half-width in ..._ci.",
    STATUS.name: STATUS.meaning,
}
ENVIRONMENT = {
    "NO_COLOR": "No colour or bold type.",
    "CORRQ_FAST": "With the extra 'fast', 1 always compiles the loops over packets, and 0 never does.",
    "CORRQ_DEBUG": "Show where an internal error happened.",
}
EXIT_CODES = {
    "0": "At least one row is ok; with --strict, every row.",
    "1": "No row is ok, --strict found one that is not, or the run could not be finished. No file is written.",
    "2": "The command line or a file is malformed, or beyond a stated limit.",
    "130": "Interrupted.",
}


def _escape(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("`", r"\(ga")
    return r"\&" + text if text.startswith(".") else text


def _literal(lines: Iterable[str]) -> list[str]:
    return [".PP", ".EX", *map(_escape, lines), ".EE"]


def _prose(text: str) -> list[str]:
    lines = []
    for paragraph in inspect.cleandoc(text).split("\n\n"):
        if paragraph.startswith("\b"):
            lines += _literal(paragraph.splitlines()[1:])
        else:
            lines += [".PP", _escape(" ".join(paragraph.split()))]
    return lines[1:]


def _entries(entries: Iterable[tuple[str, str]]) -> list[str]:
    return [line for term, meaning in entries for line in (".TP", rf"\fB{_escape(term)}\fR", _escape(meaning))]


def _page(
    name: str, summary: str, synopsis: str, sections: dict[str, list[str]], examples: Sequence[str], see: Sequence[str]
) -> str:
    sections = {
        "NAME": [rf"{_escape(name)} \- {_escape(summary[0].lower() + summary[1:].rstrip('.'))}"],
        "SYNOPSIS": [_escape(synopsis)],
        **sections,
        "EXIT STATUS": _entries(EXIT_CODES.items()),
        "EXAMPLES": [line for example in examples for line in _literal(example_lines(example, 68))][1:],
        "SEE ALSO": [", ".join(rf"\fB{_escape(page)}\fR(1)" for page in see)],
    }
    lines = [f'.TH {name.upper()} 1 "" "corrq {__version__}" "corrq manual"', ".nh", ".ad l"]
    return (
        "\n".join(lines + [line for title, body in sections.items() if body for line in (f'.SH "{title}"', *body)])
        + "\n"
    )


def overview(groups: Groups) -> str:
    sections = {
        "DESCRIPTION": _prose(DESCRIPTION),
        "COMMANDS": [
            line
            for title, group in groups.items()
            for line in (f'.SS "{title}"', *_entries((command.name, command.summary) for command in group))
        ],
        "OPTIONS": _entries(
            [
                ("--version", "Print the version."),
                ("-h, --help", "Print the help. After a command, -h is the short form."),
            ]
        ),
        "COLUMNS": _entries(COLUMNS.items()),
        "ENVIRONMENT": _entries(ENVIRONMENT.items()),
    }
    see = [f"corrq-{name}" for name in by_name(groups)]
    return _page(
        "corrq", "Exact delays for queues with correlated traffic", "corrq COMMAND [OPTIONS]", sections, EXAMPLES, see
    )


def page(built: ClickCommand) -> str:
    command, options = built.command, []
    for title, section in built.sections.items():
        entries = [
            (f"{', '.join(option.opts)} {option.metavar or ''}".strip(), option.help or "") for option in section
        ]
        options += [*([f'.SS "{title}"'] if len(built.sections) > 1 else []), *_entries(entries)]
    sections = {"DESCRIPTION": _prose(command.description), "OPTIONS": options}
    if isinstance(command, ModelCommand):
        interface = command.interface
        sections["VALUES"] = _entries(kinds_of_value(command))
        sections["COLUMNS"] = _entries(
            (COLUMNS | {column.name: column.meaning for column in interface.columns}).items()
        )
        sections["BASELINES"] = _entries((baseline.name, baseline.meaning) for baseline in interface.baselines)
    return _page(f"corrq-{command.name}", command.summary, usage(command), sections, command.examples, ["corrq"])
