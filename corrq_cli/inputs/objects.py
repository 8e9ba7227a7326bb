"""Python's values as the items that `inputs.supplied` parses: texts, and arrays of numbers."""

import os
from typing import Any

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.parameters import Parameter, Repeats, Text
from corrq_cli.inputs.notation import as_distribution, as_text, is_distribution
from corrq_cli.inputs.table import is_numeric
from corrq_cli.numerics.special import Array


def is_single(value: object) -> bool:
    return isinstance(value, str | bytes | os.PathLike) or is_distribution(value) or not np.iterable(value)


def _as_single(parameter: Parameter, value: Any, unit: str) -> str:
    takes_a_distribution = isinstance(parameter, Text) and parameter.repeats is Repeats.SWEEP_WITH_RANGES
    return as_distribution(value, unit) if takes_a_distribution and is_distribution(value) else as_text(value, unit)


def _as_array(value: Any) -> Array | None:
    """None unless it is numbers throughout, in rows of one length."""
    if np.ma.is_masked(value):
        raise InputError("it has masked values; fill them, or leave them out")
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array if is_numeric(array) else None


def as_item(parameter: Parameter, value: Any, unit: str = "") -> str | Array:
    """One value of a parameter. A list or a matrix stays an array if the parameter takes those."""
    if is_single(value):
        return _as_single(parameter, value, unit)
    if not (isinstance(parameter, Text) and parameter.dimensions):
        raise InputError("each of its values is one number or one text, and not a sequence")
    if parameter.parse_array and (array := _as_array(value)) is not None:
        return array.astype(float)
    if parameter.dimensions == 1:
        return ",".join(map(as_text, value))
    return ";".join(as_text(row) if is_single(row) else ",".join(map(as_text, row)) for row in value)


def _depth(value: Any) -> int:
    return 0 if is_single(value) else 1 + _depth(next(iter(value), None))


def _is_one_value(parameter: Text[Any], values: Any) -> bool:
    """Whether a sequence is one list or matrix, and not several values to sweep."""
    if _depth(values) == 1 and any(isinstance(value, str | os.PathLike) for value in values):
        return False
    return _depth(values) <= parameter.dimensions


def as_items(parameter: Parameter, value: Any, unit: str = "") -> tuple[str | Array, ...]:
    """All that a parameter was given. A sequence of its values is a sweep. A DIST's bare numbers get this unit."""
    if not (is_single(value) or hasattr(value, "__array__")):
        value = list(value)
    if not isinstance(parameter, Text) and (array := _as_array(value)) is not None:
        return (array,)
    if is_single(value):
        return (_as_single(parameter, value, unit),)
    values = value if isinstance(value, list) else np.asanyarray(value)
    if not len(values):
        raise InputError("it is empty; give it a value, or leave it out")
    if isinstance(parameter, Text) and _is_one_value(parameter, values):
        return (as_item(parameter, values),)
    return tuple(as_item(parameter, one, unit) for one in values)
