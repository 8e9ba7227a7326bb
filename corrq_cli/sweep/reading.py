"""Reading a parameter's value from the command line or from a cell."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.parameters import Number, Parameter, Repeats, Text
from corrq_cli.core.units import Kind, TimeUnit
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.quantities import has_data_unit, has_time_unit, has_unit, quantity, split
from corrq_cli.inputs.values import Values, range_ends
from corrq_cli.sweep.chunk import TextColumn

LONGEST_TEXT_RANGE = 100_000
_EXAMPLES = {Kind.SIZE: "1500B or 12000bit", Kind.WORK: "500kB or 400us", Kind.TIME: "125us (or name the --time-unit)"}


class Context(NamedTuple):
    """What the meaning of a number with a unit depends on."""

    clock: TimeUnit | None = None
    asked: Kind = Kind.TIME
    work: Kind = Kind.TIME

    def amount(self, text: str, kind: Kind) -> Fraction:
        if kind is Kind.WORK and self.work is Kind.TIME and has_unit(text) and not has_time_unit(text):
            raise InputError(f"{quoted(text)} is not a time; for a size, add --link-rate")
        return quantity(text, {Kind.ASKED: self.asked, Kind.WORK: self.work}.get(kind, kind), self.clock)


def taker(parameter: Parameter, texts: Sequence[str]) -> Parameter:
    """The parameter that takes these texts: the one that they were given to, or its twin for values with a unit."""
    suits_twin = {Kind.WORK: has_time_unit, Kind.PER_SECOND: has_data_unit}.get(parameter.kind, has_unit)
    if isinstance(parameter, Number) and parameter.with_unit and any(map(suits_twin, texts)):
        return parameter.with_unit
    return parameter


class Parsed(NamedTuple):
    value: Any
    shown: str | int
    """What its column prints."""


def _check_limit(parameter: Number, largest: float) -> None:
    if parameter.limit is not None and largest > parameter.limit:
        raise InputError(f"{largest:,.0f} is beyond the limit of {parameter.limit:,}")


def one_text(parameter: Text[Any], text: str, hints: FileHints) -> Parsed:
    text = text.strip()
    value = parameter.parse(text, hints)
    if isinstance(value, int | str):
        return Parsed(value, value)
    return Parsed(value, text.lower() if parameter.choices else text)


def one_number(parameter: Number, text: str, context: Context) -> float:
    value = context.amount(text, parameter.kind)
    if parameter.kind is Kind.WHOLE and value.denominator != 1:
        raise InputError(f"{quoted(text)} is not a whole number")
    _check_limit(parameter, float(value))
    return float(value)


def swept_numbers(parameter: Number, texts: Sequence[str], context: Context, clock_named: bool) -> Values:
    """A numeric option's values from the command line."""

    def read(text: str) -> Fraction:
        value = context.amount(text, parameter.kind)
        unclear = parameter.kind is Kind.SIZE or (context.clock is not None and not clock_named)
        if parameter.kind is Kind.WORK:
            unclear = context.work is Kind.SIZE
        if parameter.needs_unit and unclear and value and not has_unit(text):
            raise InputError(f"{quoted(text)} needs a unit, as in {_EXAMPLES[parameter.kind]}")
        return value

    values = Values(",".join(texts), read, parameter.kind is Kind.WHOLE)
    _check_limit(parameter, values.largest)
    return values


def swept_texts(parameter: Text[Any], texts: Sequence[str], hints: FileHints) -> TextColumn:
    """Any other option's values from the command line."""
    if parameter.repeats is Repeats.ONE_LIST:
        texts = [";".join(texts)]
    elif parameter.choices:
        texts = [word for text in texts for word in text.split(",")]
    elif parameter.repeats is Repeats.SWEEP_WITH_RANGES:
        texts = [piece for text in texts for piece in _pieces(text)]
    parsed = [one_text(parameter, text, hints) for text in texts]
    return TextColumn(np.arange(len(parsed)), [one.shown for one in parsed], [one.value for one in parsed])


def _pieces(text: str) -> list[str]:
    """A list or a range of bare numbers stands for each of them."""
    if "=" in text or "@" in text:
        return [text]
    pieces = []
    for item in text.split(","):
        is_range = ":" in item and re.match(r"\s*(lin:|log:|[\d.])", item)
        pieces += _written_out(item) if is_range else [item]
    return pieces


def _written_out(item: str) -> list[str]:
    """The values of a range. A unit that all its parts share stays on each."""
    units = {split(end)[1] for end in range_ends(item)}
    unit = units.pop() if len(units) == 1 else ""
    return [f"{value:.15g}{unit}" for value in Values(item.replace(unit, "")).listed(LONGEST_TEXT_RANGE)]
