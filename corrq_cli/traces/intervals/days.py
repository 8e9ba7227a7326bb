"""The day of each row, from a column of dates, of weekdays or of numbers."""

from contextlib import suppress
from itertools import accumulate, pairwise
from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.units import DAY
from corrq_cli.traces.intervals import cells
from corrq_cli.traces.intervals.grid import Grid
from corrq_cli.traces.readers.stamps import Stamps

WEEK = 7
WEEKDAY_OF_1970 = 3
"""It began on a Thursday."""


class Days(NamedTuple):
    numbers: list[int]
    are_dates: bool = False
    """They then count from 1970."""
    are_weekdays: bool = False
    """They then count from a Monday."""


def of_weekdays(weekdays: list[int]) -> Days:
    """Each is the first day of its name that is not before the row above."""
    steps = ((later - earlier) % WEEK for earlier, later in pairwise(weekdays))
    return Days(list(accumulate(steps, initial=weekdays[0])), are_weekdays=True)


def _day_numbers(texts: list[str], order: str | None) -> tuple[list[int], bool]:
    """The days, and whether they count from 1970."""
    stamps = Stamps(order, texts)
    known = {text: int(stamps.parts(text)[0] // DAY) for text in dict.fromkeys(texts)}
    return [known[text] + int((stamps.epoch or 0) // DAY) for text in texts], stamps.epoch is not None


def order_by_weekdays(dates: list[str], weekdays: list[int] | None) -> str | None:
    """The one order of day and month under which the dates fall on their weekdays, if there is one."""
    fitting: dict[tuple[int, ...], str] = {}
    for order in ("dmy", "mdy", "ymd") if weekdays else ():
        with suppress(InputError):
            days = _day_numbers(dates, order)[0]
            if [(day + WEEKDAY_OF_1970) % WEEK for day in days] == weekdays:
                fitting.setdefault(tuple(days), order)
    return next(iter(fitting.values())) if len(fitting) == 1 else None


def of_dates(grid: Grid, texts: list[str], order: str | None, weekdays: list[int] | None) -> Days:
    if weekdays is None and all(named := [cells.after_its_weekday(text) for text in texts]):
        weekdays, texts = [own[0] for own in named if own], [own[1] for own in named if own]
    order = order or order_by_weekdays(texts, weekdays)
    try:
        return Days(*_day_numbers(texts, order))
    except InputError as error:
        if len(set(texts)) == 1:
            # Which day it is changes nothing.
            return Days([0] * len(texts))
        for row, text in zip(grid.rows, texts, strict=True):
            try:
                Stamps(order, texts).parts(text)
            except InputError as own:
                raise InputError(f"{grid.name}, line {row.line}: '{text}' {own}") from error
        raise InputError(f"{grid.name}: a date {error}") from error
