"""Man pages."""

import inspect
from collections.abc import Iterable, Sequence

from corrq_cli import __version__
from corrq_cli.cli import EXAMPLES, INSTALL, ModelCommand, corrq
from corrq_cli.inputs.words import example_lines

COLUMNS = {
    "load": "Work offered per unit of time.",
    "mean_wait": "From arrival to the start of service.",
    "mean_delay": "The wait and the packet's own service.",
    "std_delay": "The delay's standard deviation, where its distribution is known.",
    "p99, cdf, tail": "With --percentiles and --at.",
    "NAME_...": "The same for a baseline; sim_... for the simulation, with its 95% half-width in ..._ci.",
    "status": "ok, unstable, invalid, inexact (short of the promised accuracy) or unsolved (--target is not met).",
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
    name: str, summary: str, usage: str, sections: dict[str, list[str]], examples: Sequence[str], see: Sequence[str]
) -> str:
    sections = {
        "NAME": [rf"{_escape(name)} \- {_escape(summary[0].lower() + summary[1:].rstrip('.'))}"],
        "SYNOPSIS": [_escape(usage)],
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


def overview(commands: list[ModelCommand]) -> str:
    listed = [*((command.spec.name, command.spec.summary) for command in commands), INSTALL]
    sections = {
        "DESCRIPTION": _prose(corrq.help or ""),
        "COMMANDS": _entries(listed),
        "OPTIONS": _entries([("--version", "Print the version."), ("-h, --help", "Print the help.")]),
        "COLUMNS": _entries(COLUMNS.items()),
        "ENVIRONMENT": _entries(
            [("NO_COLOR", "No colour or bold type."), ("CORRQ_DEBUG", "Show where an internal error happened.")]
        ),
    }
    see = [f"corrq-{name}" for name, _ in listed]
    return _page(
        "corrq", "Exact delays for queues with correlated traffic", "corrq COMMAND [OPTIONS]", sections, EXAMPLES, see
    )


def page(command: ModelCommand) -> str:
    spec, options = command.spec, []
    for title, section in command.sections.items():
        entries = [
            (f"{', '.join(option.opts)} {option.metavar or ''}".strip(), option.help or "") for option in section
        ]
        options += [f'.SS "{title}"', *_entries(entries)]
    shared = {name: meaning for name, meaning in COLUMNS.items() if spec.quantities or name in ("load", "status")}
    sections = {
        "DESCRIPTION": _prose(spec.description),
        "OPTIONS": options,
        "COLUMNS": _entries((shared | dict(spec.columns)).items()),
        "BASELINES": _entries(spec.baselines.items()),
    }
    usage = f"corrq {spec.name} {'FILE ' * bool(spec.file)}[OPTIONS]"
    return _page(f"corrq-{spec.name}", spec.summary, usage, sections, spec.examples, ["corrq"])


def install_page() -> str:
    options = _entries([("--into FOLDER", "The data folder to write in. [default: ~/.local/share]")])
    sections = {"DESCRIPTION": _prose(INSTALL[1]), "OPTIONS": options}
    usage = "corrq install-manual [--into FOLDER]"
    return _page("corrq-install-manual", INSTALL[1], usage, sections, ["corrq install-manual"], ["corrq"])
