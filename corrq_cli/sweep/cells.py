"""Reading a parameter's value from the command line or from a cell."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from corrq_cli.errors import InputError
from corrq_cli.inputs.quantities import TimeUnit, has_unit, quantity, split
from corrq_cli.inputs.values import Values, range_ends
from corrq_cli.inputs.words import nearest, quoted
from corrq_cli.sweep.chunk import Words
from corrq_cli.sweep.spec import Options, Parameter, load

_EXAMPLES = {"size": "1500B or 12000bit", "time": "125us (or name the --time-unit)"}


def _within_limit(parameter: Parameter, largest: float) -> None:
    if parameter.limit is not None and largest > parameter.limit:
        raise InputError(f"{largest:,.0f} is beyond the limit of {parameter.limit:,}")


def word(parameter: Parameter, text: str, options: Options) -> tuple[Any, Any]:
    """A `text` parameter's value, and what its column shows."""
    text = text.strip()
    if parameter.parse is None:
        choice = parameter.aliases.get(text.lower(), text.lower())
        if choice not in parameter.choices:
            raise InputError(f"{quoted(text)} is not a choice{nearest(text, parameter.choices)}")
        return choice, choice
    parse = load(f"inputs.{parameter.parse}")
    value = parse(text, options["hints"]) if parameter.reads_files else parse(text)
    return value, value if isinstance(value, int | str) else text


def number(parameter: Parameter, text: str, unit: TimeUnit | None) -> float:
    """One number from a cell."""
    value = quantity(text, parameter.kind, unit)
    if parameter.kind == "whole" and value.denominator != 1:
        raise InputError(f"{quoted(text)} is not a whole number")
    _within_limit(parameter, float(value))
    return float(value)


def numbers(parameter: Parameter, texts: Sequence[str], unit: TimeUnit | None, unit_named: bool) -> Values:
    """A numeric option's values from the command line."""

    def read(text: str) -> Fraction:
        value = quantity(text, parameter.kind, unit)
        unclear = parameter.kind == "size" or (unit is not None and not unit_named)
        if parameter.needs_unit and unclear and value and not has_unit(text):
            raise InputError(f"{quoted(text)} needs a unit, as in {_EXAMPLES[parameter.kind]}")
        return value

    values = Values(",".join(texts), read, parameter.kind == "whole")
    _within_limit(parameter, values.largest)
    return values


def words(parameter: Parameter, texts: Sequence[str], options: Options) -> Words:
    """A `text` option's values from the command line."""
    if parameter.repeats == "list":
        texts = [";".join(texts)]
    elif parameter.choices or parameter.repeats == "numbers":
        texts = [piece for text in texts for piece in _pieces(text, bool(parameter.choices))]
    values, shown = zip(*(word(parameter, text, options) for text in texts), strict=True)
    return Words(np.arange(len(values)), list(shown), list(values))


def _pieces(text: str, plain_list: bool) -> list[str]:
    """A list or a range of bare numbers stands for each of them, where the option also takes other text."""
    if "=" in text or "@" in text or not re.search("[,:]", text):
        return [text]
    pieces = []
    for item in text.split(","):
        swept = not plain_list and ":" in item and re.match(r"\s*(lin:|log:|[\d.])", item)
        pieces += _stepped(item) if swept else [item]
    return pieces


def _stepped(item: str) -> list[str]:
    """A range written out. A unit that all its parts share stays on each value."""
    units = {split(end)[1] for end in range_ends(item)}
    unit = units.pop() if len(units) == 1 else ""
    return [f"{value:.15g}{unit}" for value in Values(item.replace(unit, "")).listed(100_000)]
