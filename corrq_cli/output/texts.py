"""Values as text."""

import re
from typing import Any

import numpy as np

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


def inert(text: str) -> str:
    """Text that no terminal acts on and no spreadsheet runs as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") and not _PLAIN_NUMBER.fullmatch(text) else text
