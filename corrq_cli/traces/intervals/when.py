"""When each row's interval is. A column that could be the clock is read, or asked about, and never passed over."""

import re
from collections.abc import Callable, Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.intervals import Clock
from corrq_cli.core.options import Option
from corrq_cli.core.units import DAY, SECONDS
from corrq_cli.inputs.decimals import is_number
from corrq_cli.inputs.headers import unit_in, word_set, words
from corrq_cli.numerics.special import Array
from corrq_cli.traces import sense
from corrq_cli.traces.intervals import cells, days, headings
from corrq_cli.traces.intervals.grid import Grid
from corrq_cli.traces.readers import stamps
from corrq_cli.traces.readers.names import Meaning, names_a_date, names_a_start
from corrq_cli.traces.reading import Reading

_NAMES_AN_INTERVAL = word_set("interval period slot hour hr hod minute min from stunde heure hora bucket bin")
_NAMES_AN_END = word_set("end ending ended until to till stop bis")
_NAMES_A_LENGTH = word_set("length duration width len")
_OFFSET = re.compile(r"([+-])(\d\d):?(\d\d)$")
JOINED_WITHIN = 60
"""Seconds. A range that ends so little before the next begins, as 08:00-08:14 does, lasts until then."""


class When(NamedTuple):
    times: Array
    """In seconds, on the file's clock or in UTC."""
    columns: tuple[int, ...]
    lengths: Array | None = None
    are_ends: bool = False
    clock: Clock | None = None
    """Its `first` is what the clock shows at the time 0."""
    offsets: Array | None = None
    """How far each row's own clock is ahead of UTC."""
    is_plain: bool = False
    """Whether it is a column of times as a trace has them."""


def _is_dated_stamp(cell: str) -> bool:
    return stamps.is_stamp(cell) and stamps.has_date(cell) and not stamps.is_date_alone(cell)


def _is_a_date(cell: str) -> bool:
    text = own[1] if (own := cells.after_its_weekday(cell)) else cell
    return stamps.is_stamp(text) and stamps.is_date_alone(text)


def _time_of_day(cell: str) -> float | None:
    if (seconds := cells.time_of_day(cell)) is not None:
        return seconds
    return (
        sum(stamps.Stamps(None, []).parts(_OFFSET.sub("", cell)))
        if stamps.is_stamp(cell) and stamps.is_time_alone(cell)
        else None
    )


def _on_a_weekday(cell: str) -> tuple[int, float] | None:
    own = cells.after_its_weekday(cell)
    return (own[0], seconds) if own and (seconds := _time_of_day(own[1])) is not None else None


def _day_after_day(seconds: Array, day: Array) -> Array:
    """Times of day as times. One that falls back within its day has passed midnight, unless they all run backwards."""
    steps, is_same_day = np.diff(seconds), np.diff(day) == 0
    if np.count_nonzero(is_same_day & (steps < 0)) > np.count_nonzero(is_same_day & (steps > 0)):
        return _day_after_day(seconds[::-1], day[::-1])[::-1]
    # Under a date, only a row at midnight or soon after can belong to the next day, as in a night shift.
    passed = np.cumsum(np.append(0, is_same_day & (steps < (-DAY / 2 if day.any() else 0))))
    at_first_of_day = np.maximum.accumulate(np.where(np.append(True, ~is_same_day), passed, 0))
    return np.asarray(seconds + DAY * (day + passed - at_first_of_day))


class _Finder:
    def __init__(self, grid: Grid, reading: Reading, taken: Collection[int]) -> None:
        self._grid, self._reading, self._columns = grid, reading, grid.columns
        self._free = [k for k in grid.columns.filled if k not in taken and not self._is_a_measure(k)]
        self._used: list[int] = []
        named = reading.time_column or reading.end_column or ""
        parts = [named] if named in grid.header else named.split(",")
        option = Option.TIME_COLUMN if reading.time_column else Option.END_COLUMN
        self._named = [grid.columns.named(part.strip(), option) for part in parts if part]
        self._end = (
            grid.columns.named(reading.end_column, Option.END_COLUMN)
            if reading.time_column and reading.end_column
            else None
        )

    def _words(self, column: int) -> set[str]:
        return set(words(self._columns.heading(column)))

    def _is_a_measure(self, column: int) -> bool:
        """Whether its header names something that was measured, though its cells may look like times."""
        heading, is_a_length = self._columns.heading(column), self._words(column) & (_NAMES_A_LENGTH | {"interval"})
        is_a_wait = self._columns.meanings[column].is_length_of_time or self._words(column) & {
            "asa",
            "avg",
            "average",
            "mean",
        }
        return bool(headings.names_a_service(heading) or (is_a_wait and not is_a_length))

    def _holding(self, is_of_the_kind: Callable[[str], object], may_be_unnamed: bool = False) -> list[int]:
        """The columns that hold one kind of cell. If options name the clock, only those, or any that completes it."""
        named = [k for k in self._named if self._grid.mostly(k, is_of_the_kind)]
        if self._named and (named or not may_be_unnamed):
            return named
        return [k for k in self._free if k not in self._used and self._grid.mostly(k, is_of_the_kind)]

    def _is_an_end(self, column: int) -> bool:
        if self._named:
            return not self._reading.time_column
        return bool(self._words(column) & _NAMES_AN_END) and not names_a_start(self._columns.heading(column))

    def _one_of(self, found: list[int], read: Callable[[int], Array]) -> tuple[int, int | None]:
        """Of the columns that hold times, that of the clock, and that of the ends if there is one beside it."""
        found = [
            k for k in found if len(set(self._grid.cells(k))) > 1 and not self._words(k) & _NAMES_A_LENGTH
        ] or found
        starts, ends = [k for k in found if not self._is_an_end(k)], [k for k in found if self._is_an_end(k)]
        if len(starts) == 2 and not ends and np.mean(read(starts[1])[:-1] == read(starts[0])[1:]) > 0.5:
            starts, ends = starts[:1], starts[1:]
        if len(rivals := starts or ends) > 1:
            listed = " or ".join(map(self._columns.title, rivals))
            raise self._columns.question(f"the time could be {listed}; say which with {Option.TIME_COLUMN}")
        return rivals[0], self._end if self._named else next(iter(ends if starts else ()), None)

    def _weekdays(self) -> list[int] | None:
        for column in self._holding(cells.weekday, may_be_unnamed=True)[:1]:
            self._used.append(column)
            return self._grid.each(column, cells.weekday, "a weekday", fills_down=True)
        return None

    def _days(self) -> days.Days:
        """The day of each row, from the columns beside its time of day."""
        grid, weekdays = self._grid, self._weekdays()
        dated = [k for k in self._free if k not in self._used and names_a_date(self._columns.heading(k))]
        for column in (
            self._holding(_is_a_date, may_be_unnamed=True)[:1]
            or [k for k in dated if grid.mostly(k, stamps.is_basic_stamp)][:1]
        ):
            self._used.append(column)
            return days.of_dates(
                grid, grid.each(column, lambda cell: cell or None, "a date", True), self._reading.date_order, weekdays
            )
        if weekdays:
            return days.of_weekdays(weekdays)
        for column in [k for k in dated if grid.mostly(k, lambda cell: cell.isdecimal() and len(cell) < 4)][:1]:
            self._used.append(column)
            return days.Days(
                grid.each(column, lambda cell: int(cell) if cell.isdecimal() else None, "a day's number", True)
            )
        return days.Days([0] * len(grid.rows))

    def _on_days(self, seconds: Array, column: int, found: days.Days | None = None) -> When:
        self._used.append(column)
        found = found or self._days()
        times = _day_after_day(seconds, np.array(found.numbers))
        return When(times, (), are_ends=self._is_an_end(column), clock=Clock(0.0, found.are_dates, found.are_weekdays))

    def _by_ranges(self) -> When | None:
        for column in self._holding(cells.span):
            spans = [cells.span(cell) for cell in self._grid.cells(column)]
            # A time with its offset from UTC, as 09:00-05:00, has the same ending in row after row.
            follow = [
                0 <= (other.start - one.end) % DAY <= JOINED_WITHIN for one, other in pairwise(filter(None, spans))
            ]
            repeat = [one[:2] == other[:2] for one, other in pairwise(filter(None, spans))]
            if follow and not any(follow) and not all(repeat) and len({own.end % DAY for own in spans if own}) <= 2:
                continue
            found = self._grid.each(column, cells.span, "a range of times, as the others are")
            names, own_days = [own.day for own in found], None
            if all(names):
                weekdays = [day for name in names if (day := cells.weekday(name)) is not None]
                own_days = (
                    days.of_weekdays(weekdays)
                    if len(weekdays) == len(names)
                    else days.of_dates(self._grid, names, self._reading.date_order, self._weekdays())
                )
            when = self._on_days(np.array([own.start for own in found], dtype=float), column, own_days)
            return when._replace(lengths=np.array([own.end - own.start for own in found], dtype=float), are_ends=False)
        return None

    def _by_dates_and_times(self) -> When | None:
        if not (found := self._holding(_is_dated_stamp)):
            return None
        grid, weekdays = self._grid, self._weekdays()
        texts = grid.cells(found[0])
        settled = None if self._reading.date_order else days.order_by_weekdays(texts, weekdays)
        reader = stamps.Stamps(self._reading.date_order or settled, texts)

        def read(column: int) -> Array:
            return np.array(grid.each(column, lambda cell: sum(reader.parts(cell)), "a date and a time"))

        column, end = self._one_of(found, read)
        self._used += [column, *([] if end is None else [end])]
        times, zones = read(column), [_OFFSET.search(cell) for cell in grid.cells(column)]
        offsets = np.array([int(own[1] + "1") * (3600 * int(own[2]) + 60 * int(own[3])) if own else 0 for own in zones])
        clock = Clock(reader.epoch or 0.0, has_dates=reader.epoch is not None)
        lengths = None if end is None else read(end) - times
        return When(
            times, (), lengths, self._is_an_end(column), clock, offsets, is_plain=settled is None and end is None
        )

    def _by_times_of_day(self) -> When | None:
        grid = self._grid
        for column in self._holding(_on_a_weekday)[:1]:
            weekdays, seconds = zip(*grid.each(column, _on_a_weekday, "a weekday and a time"), strict=True)
            return self._on_days(np.array(seconds, dtype=float), column, days.of_weekdays(list(weekdays)))
        if not (found := self._holding(_time_of_day)):
            return None

        def read(column: int) -> Array:
            return np.array(grid.each(column, _time_of_day, "a time of day"), dtype=float)

        column, end = self._one_of(found, read)
        self._used += [] if end is None else [end]
        when = self._on_days(read(column), column)
        is_plain = len(self._used) == 1 or (len(self._used) == 2 and bool(when.clock and when.clock.has_dates))
        is_plain &= grid.mostly(column, stamps.is_stamp) and (
            len(self._used) == 2 or bool(np.ptp(when.times // DAY) == 0)
        )
        return when._replace(
            lengths=None if end is None else (read(end) - read(column)) % DAY,
            is_plain=is_plain and all(grid.cells(self._used[-1])),
        )

    def _by_hours(self, column: int) -> When | None:
        """The clock of bare numbers that are hours of the day, or hours and minutes written together, as 830."""
        grid, said, values = self._grid, self._words(column), self._grid.numbers(column)
        if self._reading.time_unit:
            return None
        if said & {"hour", "hr", "hod", "stunde", "heure", "hora"} and values.max() <= 24:
            minutes = [
                k for k in self._free if self._words(k) in ({"minute"}, {"min"}) and grid.mostly(k, str.isdecimal)
            ]
            self._used += minutes[:1]
            return self._on_days(values * cells.HOUR + (60 * grid.numbers(minutes[0]) if minutes else 0), column)
        seconds = [
            cells.time_of_day(cell.zfill(3), may_be_bare=True) if cell.isdecimal() else None
            for cell in grid.cells(column)
        ]
        steps = np.diff([own or 0 for own in seconds])
        # 800, 830, 900 are evenly spaced as times of day, and not as numbers.
        is_even = len(set(steps[steps > 0].tolist())) == 1 and len(set(np.diff(values)[steps > 0].tolist())) > 1
        is_padded = all(len(cell) == 4 for cell in grid.cells(column)) and any(
            cell[0] == "0" for cell in grid.cells(column)
        )
        if None not in seconds and (is_even or is_padded) and not unit_in(self._columns.heading(column)):
            return self._on_days(np.array(seconds, dtype=float), column)
        return None

    def _unit_of(self, column: int, values: Array) -> float | None:
        """The seconds in one of a column of times."""
        if self._reading.time_unit:
            return float(self._reading.time_unit.worth)
        if (stated := unit_in(self._columns.heading(column))) and stated.seconds:
            return float(stated.seconds)
        since_1970 = (float(SECONDS[name]) for name in sense.SINCE_1970)
        return next((unit for unit in since_1970 if sense.is_recent(float(np.median(values)) * unit)), None)

    def _numeric_clocks(self) -> tuple[list[int], list[int]]:
        """The columns of numbers that are named like a clock, and those that only rise like one."""
        columns, numeric = self._columns, self._holding(is_number)
        if self._named:
            return numeric, []
        numeric = [
            k
            for k in numeric
            if not (headings.as_arrivals(columns.heading(k)) or headings.names_servers(columns.heading(k)))
        ]
        clocks = (Meaning.CLOCK, Meaning.LIKE_A_CLOCK, Meaning.END)
        named = [
            k
            for k in numeric
            if columns.meanings[k] in clocks or self._words(k) & _NAMES_AN_INTERVAL or columns.values[k].is_epoch
        ]
        hours = [k for k in named if self._words(k) & {"hour", "hr"} and not columns.values[k].is_constant]
        rising = [k for k in numeric if columns.values[k].is_in_order and not columns.values[k].is_constant]
        lengths = self._lengths_columns()
        named = (
            hours[:1]
            or [k for k in named if k in rising and k not in lengths]
            or [k for k in named if k not in lengths and not columns.values[k].is_constant]
        )
        return named, [k for k in rising if columns.values[k].is_evenly_spaced and len(columns.numbers) > 1]

    def _by_numbers(self) -> When | None:
        grid, columns, (named, rising) = self._grid, self._columns, self._numeric_clocks()
        if not (named or rising):
            return None
        column, end = self._one_of(named, grid.numbers) if named else (rising[-1], None)
        if named and (when := self._by_hours(column)):
            return when
        values = grid.numbers(column)
        if not named or (unit := self._unit_of(column, values)) is None:
            if self._reading.slot or self._lengths_columns():
                # The rows follow one another, and their lengths say all.
                self._used += [column] * bool(named or len(columns.numbers) > 1)
                return None
            name = f"name it with {Option.TIME_COLUMN} and " * (not named)
            raise columns.question(
                f"{columns.title(column)} could hold the times; {name}give their unit with {Option.INPUT_TIME_UNIT}, "
                f"or else give each row's length with {Option.SLOT}",
                error_type=UnitlessClockError,
            )
        self._used += [column, *([] if end is None else [end])]
        clock = Clock(0.0, has_dates=True) if sense.is_recent(float(values[0]) * unit) else None
        lengths = None if end is None else (grid.numbers(end) - values) * unit
        return When(values * unit, (), lengths, self._is_an_end(column), clock, is_plain=end is None)

    def _by_days(self) -> When | None:
        """The clock of rows that are whole days."""
        if not (self._holding(_is_a_date) or self._holding(cells.weekday)):
            return None
        found = self._days()
        if len(set(found.numbers)) < len(found.numbers) and (self._reading.slot or self._lengths_columns()):
            return None
        clock = Clock(0.0, found.are_dates, found.are_weekdays)
        return When(
            DAY * np.array(found.numbers, dtype=float),
            (),
            np.full(len(found.numbers), float(DAY)),
            clock=clock,
            is_plain=found.are_dates,
        )

    def _lengths_columns(self) -> list[int]:
        """Those that say how long each interval is."""

        def is_one(column: int) -> bool:
            said, values = self._words(column), self._columns.values[column]
            stated = unit_in(self._columns.heading(column))
            if said & _NAMES_A_LENGTH:
                return bool(
                    said
                    <= _NAMES_A_LENGTH
                    | {"interval", "period", "slot", "in"}
                    | set(words(stated.text if stated else ""))
                )
            is_in_a_unit = bool(stated and stated.seconds) and not said & {"hour", "minute", "start", "time"}
            return (
                is_in_a_unit
                and values.is_numbers
                and bool(said & {"interval", "period", "minutes", "hours"})
                and (values.is_constant or not values.is_in_order)
                and values.values.min() > 0
            )

        return [k for k in self._free if k not in self._used and k not in self._named and is_one(k)]

    def _lengths(self) -> Array | None:
        for column in self._lengths_columns()[:1]:
            self._used.append(column)
            if self._grid.mostly(column, _time_of_day):
                return np.array(self._grid.each(column, _time_of_day, "a length of time"), dtype=float)
            values = self._grid.numbers(column)
            stated = unit_in(self._columns.heading(column))
            if not (unit := (stated and stated.seconds) or (self._reading.time_unit and self._reading.time_unit.worth)):
                raise self._columns.question(
                    f"{self._columns.title(column)} names no unit; give it with {Option.INPUT_TIME_UNIT}",
                    error_type=UnitlessClockError,
                )
            return values * float(unit)
        return None

    def when(self) -> When | None:
        ways = (self._by_ranges, self._by_dates_and_times, self._by_times_of_day, self._by_numbers, self._by_days)
        found = next(filter(None, (way() for way in ways)), None)
        if self._named and not (found or self._used):
            raise self._columns.question(f"{self._columns.title(*self._named)} holds no times that corrq can read")
        if (found is None or found.lengths is None) and (lengths := self._lengths()) is not None:
            found = (found or When(np.cumsum(lengths) - lengths, ()))._replace(lengths=lengths)
        if found is None:
            return When(np.zeros(0), tuple(self._used), is_plain=True) if self._used else None
        return found._replace(columns=tuple(self._used))


class UnitlessClockError(InputError):
    """A column of numbers may be the clock, and nothing gives its unit."""


def when_of(grid: Grid, reading: Reading, taken: Collection[int]) -> When | None:
    """The rows' times, from the columns that are not `taken`. They are empty if the rows only follow one another."""
    return _Finder(grid, reading, taken).when()
