"""Values as text."""

import re
from collections.abc import Iterable, Mapping
from itertools import takewhile
from typing import Any

import numpy as np

from corrq_cli.core.accuracy import TAIL_TOLERANCE
from corrq_cli.core.columns import Column
from corrq_cli.core.wording import printable
from corrq_cli.numerics.special import Array

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def numbers(values: Array, digits: int | None) -> list[str]:
    """Numbers to so many significant digits, or with None to all that they have. Whole numbers are never rounded."""
    if len(values) > 1 and (values == values[0]).all():
        return numbers(values[:1], digits) * len(values)
    form = "%r" if digits is None else f"%.{digits}g"
    texts = [form % value for value in values.tolist()]
    for row in np.flatnonzero((values == np.round(values)) & (np.abs(values) < 1e15) | ~np.isfinite(values)).tolist():
        texts[row] = str(int(values[row])) if np.isfinite(values[row]) else ""
    return texts


def is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def floats(values: Array) -> Array:
    """A column's numbers, with NaN where it has anything else."""
    if values.dtype.kind == "f":
        return values
    return np.array([value if is_number(value) else np.nan for value in values.tolist()], dtype=float)


def agrees(one: Array, other: Array) -> bool:
    """Whether a column is the same as another, wherever it has a value."""
    one, other = floats(one), floats(other)
    return bool((np.isnan(one) | np.isclose(one, other, rtol=TAIL_TOLERANCE, atol=0)).all())


def repeats_an_earlier_one(column: Column, values: Mapping[Column, Array], shown: Iterable[Column]) -> bool:
    """Whether a baseline's column says nothing that another baseline's, which is shown before it, does not."""
    earlier = takewhile(lambda other: other != column, shown)
    twins = (other for other in earlier if other.baseline and other.derived_from == column.derived_from)
    return bool(column.baseline) and any(other in values and agrees(values[column], values[other]) for other in twins)


def inert(text: str) -> str:
    """Text that no terminal acts on and no spreadsheet runs as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") and not _PLAIN_NUMBER.fullmatch(text) else text
