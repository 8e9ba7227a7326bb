"""The options that the model commands share, and the sections of their help."""

import re
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from corrq_cli.commands.arguments import RunOption, Setting, Switch
from corrq_cli.commands.command import Action, Command, ModelCommand
from corrq_cli.core.errors import InputError
from corrq_cli.core.interface import LONGEST_RUN
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Number, Parameter, Text
from corrq_cli.core.wording import quoted
from corrq_cli.models.shared import DIST_FORMS
from corrq_cli.output.settings import Format
from corrq_cli.sweep.request import Relation, Shard, Target

if TYPE_CHECKING:
    from corrq_cli.inputs.quantities import Measure

MOST_JOBS, MOST_PERCENTILES = 256, 1000


def _whole(text: str, low: int, high: int) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 9 and low <= int(text) <= high):
        raise InputError(f"it should be a whole number from {low} to {high}, not {quoted(text)}")
    return int(text)


def _delimiter(text: str) -> str:
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(text) != 1 or text.isalnum() or text in '"\n\r.+-':
        raise InputError("it should be one character that is no part of a number, such as ';' or tab")
    return text


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def _lowered_names(text: str) -> tuple[str, ...]:
    return _names(text.lower())


def _percentiles(text: str) -> tuple[float, ...]:
    from corrq_cli.inputs.values import Ranges

    percentiles = tuple(Ranges(text.replace("p", "").replace("%", "")).listed(MOST_PERCENTILES))
    if not 0 < min(percentiles) <= max(percentiles) < 100:
        raise InputError("they must lie above 0 and below 100, as in 50,99,99.9")
    return percentiles


def _sample_length(text: str) -> int:
    from corrq_cli.inputs.quantities import quantity

    if (count := quantity(text)).denominator != 1 or not 1 <= count <= LONGEST_RUN:
        raise InputError(f"it should be a whole number from 1 to {LONGEST_RUN:,}, such as 1e6")
    return int(count)


def _target(text: str) -> Target:
    plain = text.replace("≤", "<=").replace("≥", ">=").replace("==", "=")
    match = re.fullmatch(r"\s*([^<>=,]+?)\s*(<=|>=|[=<>])\s*([^<>=]+)", plain)
    if not match:
        raise InputError("it should be a column, one of = < <= > >=, and a value, as in mean_delay=5 or 'p99.9<30'")
    from corrq_cli.inputs.quantities import measure

    return Target(match[1], measure(match[3]), Relation(match[2]))


def _between(text: str) -> "tuple[Measure, Measure]":
    from corrq_cli.inputs.quantities import measure

    if text.count(":") != 1:
        raise InputError("it should be LO:HI, with LO below HI")
    low, _, high = text.partition(":")
    return measure(low), measure(high)


def _shard(text: str) -> Shard:
    match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError("it should be K/N with K from 1 to N, such as 2/8")
    return Shard(int(match[1]), int(match[2]))


def set_option(what: str, example: str) -> Setting[tuple[str, str]]:
    """--set, for a command whose model has keys."""

    def assignment(text: str) -> tuple[str, str]:
        key, equals, values = (part.strip() for part in text.partition("="))
        if not equals or not values:
            raise InputError(f"it should be KEY=VALUES, such as {example}")
        return key, values

    return Setting("set", f"Set or sweep {what}.", assignment, "KEY=VALUES", repeatable=True)


def compare_option(choices: tuple[str, ...] = ()) -> Setting[tuple[str, ...]]:
    return Setting(Option.COMPARE, "The baselines to print. [default: all]", _lowered_names, "NAMES", choices=choices)


def solve_option(choices: tuple[str, ...] = ()) -> Setting[str]:
    return Setting(
        Option.SOLVE, "Find the value of this option at which --target is met.", str, "OPTION", choices=choices
    )


PERCENTILES = Setting(Option.PERCENTILES, "Percentiles out of 100, as 50,99,99.9.", _percentiles, "P,...")
SAMPLE = Setting(
    Option.SAMPLE, "In place of results, write so many packets as time,size (slot models: slots).", _sample_length, "N"
)
PER_PACKET = Switch(
    Option.PER_PACKET, "In place of results, list every packet. Each has its time, size, wait, delay and fate."
)
COMPARE, SOLVE = compare_option(), solve_option()

FROM = Setting(
    Option.FROM,
    "A sheet of points (CSV, xlsx or ods), headed by option names; - is stdin. Other columns are labels.",
    str,
    "FILE",
)
LABELS = Setting(
    Option.LABELS,
    "The columns of --from that are labels, whatever they are called. With none, every header that names an option "
    "sets it.",
    _names,
    "A,B",
)
ENCODING = Setting(Option.ENCODING, "The code page of input files that are not Unicode. [default: cp1252]", str, "NAME")
INPUT_DELIMITER = Setting(
    Option.INPUT_DELIMITER, "The delimiter of input files, where they leave it open.", _delimiter, "CHAR"
)
INPUT_DECIMAL = Setting(
    Option.INPUT_DECIMAL, "The decimal mark of input files, where they leave it open.", str, choices=(".", ",")
)
TARGET = Setting(
    Option.TARGET,
    "What --solve must meet, as p99=5 (this good or better), 'p99<5' or 'cdf>=0.8'. Repeat it to meet several.",
    _target,
    "COLUMN=X",
    repeatable=True,
)
BETWEEN = Setting(Option.BETWEEN, "Where --solve may look. [default: the whole stable range]", _between, "LO:HI")
JOBS = Setting(Option.JOBS, "Worker processes for slow rows.", partial(_whole, low=1, high=MOST_JOBS), "N")
SHARD = Setting(Option.SHARD, "Compute only the K-th of N parts of the sweep.", _shard, "K/N")

FORMAT = Setting(
    "format",
    "[default: table on a terminal, csv in a pipe, by extension with -o]",
    Format,
    choices=tuple(format.value for format in Format),
)
OUTPUT = Setting("output", "Write to this file, whole or not at all.", str, "FILE", short="-o")
COLUMNS = Setting(Option.COLUMNS, "Print these columns alone, in this order; or all.", _names, "A,B")
NO_HEADER = Switch("no_header", "Leave out the header.")
DIGITS = Setting("digits", "Significant digits. [default: 4 in tables, else 10]", partial(_whole, low=1, high=17), "N")
DELIMITER = Setting("delimiter", "The CSV delimiter, such as ';'.", _delimiter, "CHAR")
DECIMAL = Setting("decimal", "The CSV decimal mark. A comma makes ';' the default delimiter.", str, choices=(".", ","))
PLOT = Switch("plot", "Draw the results in the terminal (on stderr when piped).")
PLOT_FILE = Setting("plot_file", "Write a figure: .png, .svg or .pdf. Needs the plot extra.", str, "FILE")
PLOT_X = Setting("plot_x", "The column along the plot. [default: the swept option]", _names, "COLUMN")
PLOT_Y = Setting("plot_y", "The columns to plot. [default: tails, else percentiles, else the mean]", _names, "A,B")
STRICT = Switch("strict", "Exit with 1 if any row is not ok.")

ANY_NUMBER = "a number may be a list 1,2 or a range START:STOP:STEP"
OUTPUT_OPTIONS = (
    FORMAT,
    OUTPUT,
    COLUMNS,
    NO_HEADER,
    DIGITS,
    DELIMITER,
    DECIMAL,
    PLOT,
    PLOT_FILE,
    PLOT_X,
    PLOT_Y,
    STRICT,
)


def kinds_of_value(command: ModelCommand) -> list[tuple[str, str]]:
    """The words that stand for its options' values and need explaining, each with its meaning."""
    takes_one = any(isinstance(own, Text) and own.takes_units for own in command.interface.parameters)
    return [("DIST", DIST_FORMS)] * takes_one


def own_sections(command: ModelCommand) -> dict[str, Sequence[Parameter | RunOption]]:
    """The options that describe its queue, under the headings of its help."""
    groups = command.interface.groups
    grouped = {parameter for group in groups.values() for parameter in group}
    others: list[Parameter | RunOption] = [
        *(own for own in command.interface.parameters if own not in grouped),
        *command.options,
    ]
    return {**groups, f"{'More' if groups else 'Model'} ({ANY_NUMBER})": others}


def sections(command: Command) -> dict[str, Sequence[Parameter | RunOption]]:
    """All of a command's options, under the headings of its help."""
    if isinstance(command, Action):
        return {"Options": command.options}
    interface = command.interface
    results: list[Parameter | RunOption] = [PERCENTILES, *interface.asking]
    if interface.samples:
        results.append(SAMPLE)
    if interface.baselines:
        results.append(compare_option((*(baseline.name for baseline in interface.baselines), "none")))
    options = (p.when_solved if isinstance(p, Text) else p for p in (*interface.parameters, *interface.asking))
    numbers = [p for p in options if isinstance(p, Number) and p.solvable]
    solve = solve_option(tuple(parameter.name.replace("_", "-") for parameter in numbers))
    reading = (FROM, LABELS, ENCODING, INPUT_DELIMITER, INPUT_DECIMAL)
    return {
        **own_sections(command),
        "Results": results,
        "Sheets and sweeps (up to 10,000,000 rows)": [*reading, solve, TARGET, BETWEEN, JOBS, SHARD],
        "Output": OUTPUT_OPTIONS,
    }
