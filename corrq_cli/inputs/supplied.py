"""What a door was given for one parameter, parsed: ranges, an array of numbers, or values of any other type."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from corrq_cli.core.amounts import Matrix
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.parameters import Number, Parameter, Repeats, Text
from corrq_cli.core.units import Kind, is_time_unit
from corrq_cli.inputs.quantities import is_data_unit, split, units_in
from corrq_cli.inputs.values import Numbers, Ranges, range_ends
from corrq_cli.numerics.special import Array

LONGEST_TEXT_RANGE = 100_000


class Parsed(NamedTuple):
    """One value of a `Text` parameter."""

    value: Any
    shown: str | int
    """What its column prints."""


class Choices(NamedTuple):
    """The values of a `Text` parameter."""

    parsed: list[Parsed]
    units: set[str]


Supplied = Ranges | Numbers | Choices


def taker(parameter: Parameter, units: Iterable[str]) -> Parameter:
    """The parameter that takes values with these units: the one that they were given to, or its twin."""
    suits_twin = {
        Kind.WORK: is_time_unit,
        Kind.PER_SECOND: is_data_unit,
        Kind.LINK_RATE: lambda unit: not is_data_unit(unit),
    }.get(parameter.kind, bool)
    if isinstance(parameter, Number) and parameter.with_unit and any(map(suits_twin, units)):
        return parameter.with_unit
    return parameter


def one_text(parameter: Text[Any], text: str, hints: FileHints) -> Parsed:
    text = text.strip()
    value = parameter.parse(text, hints)
    if isinstance(value, int | str):
        return Parsed(value, value)
    return Parsed(value, text.lower() if parameter.choices else text)


def one_array(parameter: Text[Any], array: Array, hints: FileHints, number: int) -> Parsed:
    """A list or a matrix that came as numbers. Its column shows which of the parameter's arrays it is."""
    if parameter.parse_array is None:
        raise InputError("it takes text, and no array")
    return Parsed(parameter.parse_array(array, hints), f"array {number} ({' by '.join(map(str, array.shape))})")


def _written_out(item: str) -> list[str]:
    """The values of a range. A unit that all its parts share stays on each."""
    units = {split(end)[1] for end in range_ends(item)}
    unit = units.pop() if len(units) == 1 else ""
    return [f"{value:.15g}{unit}" for value in Ranges(item.replace(unit, "")).listed(LONGEST_TEXT_RANGE)]


def _pieces(text: str) -> list[str]:
    """A list or a range of bare numbers stands for each of them."""
    if "=" in text or "@" in text:
        return [text]
    pieces = []
    for item in text.split(","):
        is_range = ":" in item and re.match(r"\s*(lin:|log:|[\d.])", item)
        pieces += _written_out(item) if is_range else [item]
    return pieces


def _one_for_each_value(parameter: Text[Any], text: str) -> list[str]:
    if parameter.choices:
        return text.split(",")
    return _pieces(text) if parameter.repeats is Repeats.SWEEP_WITH_RANGES else [text]


def _choices(parameter: Text[Any], items: Sequence[str | Array], hints: FileHints) -> Choices:
    texts = [item for item in items if isinstance(item, str)]
    parsed: list[Parsed] = []
    for item in [";".join(texts)] if parameter.repeats is Repeats.ONE_LIST else items:
        if isinstance(item, str):
            parsed += [one_text(parameter, text, hints) for text in _one_for_each_value(parameter, item)]
        else:
            parsed.append(one_array(parameter, item, hints, len(parsed) + 1))
    units = {unit for text in texts if parameter.takes_units for unit in units_in(text)}
    return Choices(parsed, units | {"/s" for value, _ in parsed if isinstance(value, Matrix) and value.has_units})


def supplied(parameter: Parameter, items: Sequence[str | Array], hints: FileHints) -> Supplied:
    """The values in the texts or arrays that a parameter was given. A numeric one has texts, or else one array."""
    try:
        if isinstance(parameter, Text):
            return _choices(parameter, items, hints)
        if not isinstance(items[0], str):
            return Numbers(items[0], parameter.kind is Kind.WHOLE)
        return Ranges(",".join(map(str, items)))
    except InputError as error:
        raise InputError(f"{parameter}: {error}") from error
