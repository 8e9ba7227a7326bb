"""What a column's first values show about it."""

import re
from functools import cached_property
from http import HTTPStatus

import numpy as np

from corrq_cli.inputs.decimals import is_number, roughly
from corrq_cli.numerics.special import Array
from corrq_cli.traces.readers import stamps
from corrq_cli.traces.readers.zones import ABBREVIATION, ZONE

MOST_CELLS = 0.6
"""A column is of numbers, or of dates, if this share of its cells are. The others are errors if it is read."""
EPOCH = 1e8
"""No size and no count is this large, and every clock that counts from 1970 or earlier is larger."""
HUGE = 1e100
ENOUGH = 20
"""Rows from which a pattern is no chance."""
_DATA_UNIT = r"(?:[kKMGT]i?)?(?:[bB]|[bB]its?|[bB]ytes?)(?:/s|/sec|ps)?"
AMOUNT = re.compile(rf"(?P<number>[\d.,][\d.,eE+-]{{0,40}})\s?(?P<unit>{_DATA_UNIT})")
_UNIT = re.compile(rf"{_DATA_UNIT}|[mµun]s|sec")
_STATUSES = frozenset({*HTTPStatus, 499} - {100, 300})
"""With nginx's own, and without two that are never logged and are likely sizes."""


def is_amount(cell: str) -> bool:
    """Whether a cell is a size or a rate with its unit, as 1.80 kb/s is."""
    return bool((found := AMOUNT.fullmatch(cell)) and is_number(found["number"]))


def is_value(cell: str) -> bool:
    return is_number(cell) or stamps.is_stamp(cell) or is_amount(cell)


class Behaviour:
    def __init__(self, cells: list[str]) -> None:
        self.cells = cells

    def _mostly(self, count: int) -> bool:
        return count >= MOST_CELLS * len(self.cells) > 0

    @cached_property
    def values(self) -> Array:
        return np.clip([roughly(cell) for cell in self.cells if is_number(cell)], -HUGE, HUGE)

    @cached_property
    def is_numbers(self) -> bool:
        return self._mostly(len(self.values))

    @cached_property
    def is_stamps(self) -> bool:
        return self._mostly(sum(map(stamps.is_stamp, self.cells)))

    @property
    def is_dates_alone(self) -> bool:
        return self._mostly(sum(map(stamps.is_date_alone, self.cells)))

    @property
    def is_times_alone(self) -> bool:
        return self.is_stamps and self._mostly(sum(map(stamps.is_time_alone, self.cells)))

    @property
    def is_halves_of_days(self) -> bool:
        return all(re.fullmatch(stamps.HALF_OF_THE_DAY, cell) for cell in self.cells)

    def is_zones(self, is_named: bool) -> bool:
        """Whether the cells are time zones. Under a header that says so, they may be any names."""
        name, minutes = (ZONE, r"(?::?\d\d)?") if is_named else (ABBREVIATION, ":?[0-5][05]")
        zone = rf"{name}|Z|(?:UTC|GMT)?[+-]\d\d{minutes}"
        return all(re.fullmatch(zone, cell) for cell in self.cells)

    @cached_property
    def is_amounts(self) -> bool:
        count = sum(map(is_amount, self.cells))
        return bool(count) and self._mostly(count + self.cells.count("0"))

    @property
    def is_units(self) -> bool:
        """A column of nothing but B may as well hold a video's kinds of frame, and changes nothing."""
        return all(map(_UNIT.fullmatch, self.cells)) and not set(self.cells) <= {"B", "b"}

    @cached_property
    def _steps(self) -> tuple[int, int]:
        """How many rise, and how many fall."""
        steps = np.diff(self.values)
        return int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0))

    @property
    def _has_fractions(self) -> bool:
        return bool((self.values % 1).any())

    @property
    def is_epoch(self) -> bool:
        values = self.values
        return bool(len(values) and np.median(values) > EPOCH and np.ptp(values) < 0.1 * np.median(values))

    @property
    def is_row_numbers(self) -> bool:
        return len(self.values) > 1 and not self._has_fractions and bool((np.diff(self.values) == 1).all())

    @property
    def is_evenly_spaced(self) -> bool:
        """Whether the values rise, mostly by one step."""
        steps = np.diff(self.values)
        return bool(len(steps) and steps.min() > 0 and np.mean(steps < 1.25 * steps.min()) >= 0.5)

    @property
    def is_constant(self) -> bool:
        return self._steps == (0, 0)

    @property
    def is_in_order(self) -> bool:
        rises, falls = self._steps
        return self.is_numbers and rises > 0 and falls <= rises / 20

    @property
    def is_roughly_in_order(self) -> bool:
        """Whether the values mostly rise, or only fall."""
        rises, falls = self._steps
        return falls <= rises / 2 or (falls > 2 and not rises)

    @property
    def is_long_rise(self) -> bool:
        return self._steps[0] >= ENOUGH and not self.is_row_numbers

    @property
    def could_be_times(self) -> bool:
        """Whether nothing speaks against it, in a column that stands where times usually do."""
        return self.is_numbers and (self.is_roughly_in_order or self.is_epoch or self._has_fractions)

    @property
    def is_like_times(self) -> bool:
        """Whether the values speak for it, wherever the column stands."""
        return self.is_in_order and (self.is_epoch or self.is_long_rise or (self._has_fractions and self._steps[0] > 1))

    def doubt_as_sizes(self, among_text: bool, counts: bool) -> str | None:
        """What the values look like, if not like sizes. `among_text`: the table has columns of words too."""
        values, distinct = self.values, set(self.values.tolist())
        rises, falls = self._steps
        if among_text and 200 in distinct and distinct <= _STATUSES:
            return "HTTP statuses"
        if among_text and len(distinct) <= 2 and distinct <= set(range(2005, 2040)):
            return "years"
        if counts:
            return None
        if distinct == {0, 1}:
            return "flags"
        if len(values) >= ENOUGH and self.is_row_numbers:
            return "row numbers"
        return "times" if self.is_epoch or (self._has_fractions and rises >= ENOUGH and not falls) else None
