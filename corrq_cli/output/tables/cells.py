"""A column's values as people read them: in one unit, and to the digits that mean something."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import numpy as np

from corrq_cli.core.columns import Column, Role
from corrq_cli.core.shown_units import DIGITS, digits_for_share
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import printable
from corrq_cli.numerics.special import Array, significant
from corrq_cli.output.texts import floats, is_number, numbers
from corrq_cli.output.units import Units

INTERVAL = "+/-"
LONGEST_LABEL = 32
LONGEST_TYPED = 10
"""An input with more digits than this was computed, not typed, and is rounded like a result."""
MOST_DECIMALS, MOST_FIGURES = 6, 7
"""A column is written to one number of decimals only if that takes no more than these."""


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _to_digits(value: float, digits: int) -> str:
    """Without an exponent, unless the value is tiny or huge."""
    text = f"{value:.{digits}g}"
    return f"{value:.0f}" if "e+" in text and abs(value) < 1e15 else text


def _aligned(values: Array, digits: int) -> list[str]:
    """Values with their decimal points in line, where they are of like size. The smallest may lose one digit."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes):
        return numbers(values, digits)
    largest, smallest = _exponent(sizes.max()), _exponent(sizes.min())
    decimals = max(digits - 1 - largest, digits - 2 - smallest, 0)
    if decimals > MOST_DECIMALS or decimals + largest >= MOST_FIGURES:
        return [_to_digits(value, digits) if math.isfinite(value) else "" for value in values.tolist()]
    while decimals and (np.round(sizes, decimals) == np.round(sizes, decimals - 1)).all():
        decimals -= 1
    return [f"{value:.{decimals}f}" if math.isfinite(value) else "" for value in values.tolist()]


def _as_typed(values: Array) -> list[str]:
    """With every digit, so that 0.9999999 does not read as 1."""
    pairs = zip(numbers(values, None), numbers(values, DIGITS), strict=True)
    return [exact if len(exact.lstrip("-0.")) <= LONGEST_TYPED else rounded for exact, rounded in pairs]


def _rounded_to_meet(values: Array, digits: int, is_least: bool | None) -> Array:
    """What --solve found, rounded to the side on which the target is met."""
    context = Context(digits, {True: ROUND_CEILING, False: ROUND_FLOOR, None: ROUND_HALF_EVEN}[is_least])
    return np.array([float(context.plus(Decimal(f"{value:.10g}"))) for value in values.tolist()])


def _estimate(value: float, half_width: float, digits: int | None) -> tuple[str, str]:
    """A value and its interval. That has one digit, or two if the first is 1, and the value ends where it does."""
    if digits:
        return _to_digits(value, digits), _to_digits(half_width, digits)
    decimals = -_exponent(half_width) + (f"{half_width:e}"[0] == "1")
    value, half_width = round(value, decimals), round(half_width, decimals)
    if decimals > MOST_DECIMALS and abs(value) < 1e-4:
        return f"{value:.12g}", f"{half_width:.2g}"
    return f"{value:.{max(decimals, 0)}f}", f"{half_width:.{max(decimals, 0)}f}"


class Cells:
    def __init__(self, units: Units, digits: int | None, solved: Column | None, is_least: bool | None) -> None:
        """`digits` are those that the user asked for. `is_least` says which way the solved column may be rounded."""
        self._units, self._values, self._digits = units, units.values, digits
        self._solved, self._is_least = solved, is_least

    def _exact(self, column: Column, values: Array, worth: float) -> list[str]:
        """The texts of values that have no interval, in a unit of this worth."""
        # Dividing by the unit must not give a typed value digits that it never had.
        scaled, digits = significant(values / worth, 14), self._digits or DIGITS
        if column.kind is Kind.WHOLE:
            return numbers(values, digits)
        if column == self._solved:
            return [
                _to_digits(v, digits) if math.isfinite(v) else ""
                for v in _rounded_to_meet(scaled, digits, self._is_least)
            ]
        if self._digits:
            return numbers(scaled, digits)
        if column.is_given:
            return _as_typed(scaled)
        texts = _aligned(scaled, digits)
        for row in (
            np.flatnonzero(values > 1 / 2).tolist() if column.kind is Kind.PROBABILITY or column.is_share else ()
        ):
            if (needed := digits_for_share(values[row], digits)) > digits:
                texts[row] = _to_digits(scaled[row], needed)
        return texts

    def _numbers(self, column: Column) -> list[str]:
        values, cells = floats(self._values[column]), np.full(len(self._values[column]), "", dtype=object)
        half_widths = floats(self._values.get(column.interval, 0 * values))
        for rows, unit in self._units.of_rows(column):
            is_rough = (half_widths[rows] > 0) & np.isfinite(half_widths[rows] + values[rows])
            exact, rough = rows[~is_rough], rows[is_rough]
            cells[exact] = list(map(unit.after, self._exact(column, values[exact], unit.worth)))
            pairs = [_estimate(values[row] / unit.worth, half_widths[row] / unit.worth, self._digits) for row in rough]
            cells[rough] = [unit.after(f"{value} {INTERVAL} {half_width}") for value, half_width in pairs]
        return list(cells)

    def of(self, column: Column) -> list[str]:
        """The texts of a column, each with its unit and its interval. A cell that could not be read stays as it was."""
        values = self._values[column]
        if column.kind is Kind.TEXT:
            texts = ["" if value is None else printable(str(value)) for value in values.tolist()]
            longest = LONGEST_LABEL if column.role is Role.LABEL else math.inf
            return [text if len(text) <= longest else text[: LONGEST_LABEL - 3] + "..." for text in texts]
        cells = [cell and "<= " * column.is_bound + cell for cell in self._numbers(column)]
        return [
            cell if is_number(own) else printable(own or "") for own, cell in zip(values.tolist(), cells, strict=True)
        ]
