"""From the chosen cells of a text file to numbers: a column at a time where they are plain, and else row by row."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import compress

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.core.units import DAY, SECOND, Kind
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.decimals import Decimals, is_number
from corrq_cli.inputs.headers import unit_in
from corrq_cli.inputs.quantities import has_time_unit, in_bytes, quantity
from corrq_cli.inputs.rows import Row, is_spoilt
from corrq_cli.numerics.special import Array
from corrq_cli.traces.conditions import Filter
from corrq_cli.traces.groups import Sorter
from corrq_cli.traces.intervals.cells import MISSING
from corrq_cli.traces.readers import by_column, kinds, stamps
from corrq_cli.traces.readers.behaviour import AMOUNT
from corrq_cli.traces.readers.by_column import Cells, Parts
from corrq_cli.traces.readers.columns import Columns, Joined, Selection
from corrq_cli.traces.reading import BILLION, EXACT_DIGITS, Clock, Packets, Reading, Timing

LARGEST = 10**24
COUNTER_REST = 1 << 32
_DURATION = re.compile(r"(?:(\d{1,5})(?:-| days?,? ))?(\d{1,6}):(\d\d):(\d\d(?:[.,]\d{1,20})?)")
_ATTEMPTS = re.compile(r"(?:\d+\.\d+|-)(?:(?:, | : )(?:\d+\.\d+|-))+")
"""How nginx writes the times of a request that went to several upstream servers."""
NOT_A_DURATION = f"is a date, and no duration; if the column holds the requests' ends, name it with {Option.END_COLUMN}"


def _decimal(cell: str) -> Decimal:
    try:
        value = Decimal(cell)
        if "_" not in cell and abs(value) < LARGEST:
            return value
    except ArithmeticError:
        pass
    raise InputError("is not a number")


@lru_cache(maxsize=64)
def _data_unit(text: str) -> tuple[Kind, Fraction]:
    """Whether it is that of a size or of a rate, and its worth in bytes, or in bytes a second."""
    for kind in (Kind.SIZE, Kind.LINK_RATE):
        try:
            return kind, in_bytes(text, kind)
        except InputError:
            continue
    raise InputError("has no unit of size or of rate that corrq knows, such as kB or Mbit/s")


def _text(cells: Sequence[str], joined: Joined) -> str:
    """Raises IndexError if any of them is missing."""
    if not all(found := [cells[column] for column in joined]):
        raise IndexError
    return " ".join(found)


class Converter:
    """Blames the line of any cell that is not what its role needs."""

    def __init__(
        self,
        columns: Columns,
        chosen: Selection,
        reading: Reading,
        decimals: Decimals,
        where: Filter,
        sorter: Sorter,
        tested: Joined,
    ) -> None:
        """`tested` has the column of each condition of the filter, and then of each field of the sorter."""
        self._columns, self.chosen, self.reading, self.decimals = columns, chosen, reading, decimals
        self.filter, self._sorter, self.tested = where, sorter, tested
        self._filtered, self._sorted = tested[: len(where.conditions)], tested[len(where.conditions) :]
        self._clock = chosen.time or chosen.end
        """The columns of the times that are kept. Without starts those are the ends, and `assembly` goes back."""
        self._has_both_ends = bool(chosen.time and chosen.end)
        self.is_stamped = columns.is_stamped(self._clock)
        self._stamps = stamps.Stamps(reading.date_order, columns.texts(self._clock)) if self.is_stamped else None
        for line, cells in columns.sample:
            for column in chosen.size if self.is_stamped else chosen.all:
                if column < len(cells):
                    decimals.observe(cells[column], line)
        decimals.settle()
        self.unit_in_cells: Kind | None = None
        """What the sizes' cells have units of, once one has been read; NUMBER if they have none."""
        self._parts_of_a_second = {clock: self._part_of_a_second(clock) for clock in (chosen.time, chosen.end)}
        if self._has_both_ends and self.is_stamped != columns.is_stamped(chosen.end):
            raise columns.question(
                f"the starts in {columns.title(*chosen.time)} and the ends in {columns.title(*chosen.end)} must both "
                f"be dates or times of day, or both numbers; for durations use {Option.SERVICE_COLUMN}"
            )
        is_dated = [not any(columns.values[k].is_times_alone for k in clock[:1]) for clock in (chosen.time, chosen.end)]
        self._ends_lack_a_date = self.is_stamped and not (all(is_dated) and chosen.time[:1] != chosen.end[:1])

    def _part_of_a_second(self, clock: Joined) -> float | None:
        if len(clock) < 2 or self._columns.is_stamped(clock):
            return None
        if not ((rest := unit_in(self._columns.heading(clock[-1]))) and rest.seconds):
            raise InputError("several columns of one time must be a date and a time, or seconds and their parts")
        return float(rest.seconds)

    @property
    def clock(self) -> Clock:
        return self._stamps.clock if self._stamps else Clock.NUMBERS

    @property
    def calendar(self) -> tuple[float | None, bool]:
        """The `epoch` and `is_in_utc` of `Records`."""
        return (self._stamps.epoch, self._stamps.is_in_utc) if self._stamps else (None, False)

    def _number(self, cell: str) -> tuple[float, float]:
        """A number as its whole part (or, when that has too many digits, its billions) and the rest."""
        whole, point, fraction = cell.partition(".")
        if whole.isdecimal() and len(whole) <= EXACT_DIGITS:
            if not point:
                return float(whole), 0.0
            if fraction.isdecimal() and self.decimals.mark == ".":
                return float(whole), float("." + fraction)
        value = _decimal(self.decimals.standard(cell))
        coarse = int(value) if abs(value) < 10**EXACT_DIGITS else int(value) // BILLION * BILLION
        return float(coarse), float(value - coarse)

    def _time(self, cells: Sequence[str], clock: Joined, is_end: bool = False) -> tuple[float, float]:
        text = _text(cells, clock)
        if self._stamps:
            return self._stamps.parts(text, is_end)
        coarse, fine = self._number(cells[clock[0]])
        if part := self._parts_of_a_second[clock]:
            fine += sum(self._number(cells[clock[1]])) * part
        if self.reading.timing is not Timing.ARRIVALS and coarse + fine < 0:
            raise InputError("is negative")
        return coarse, fine

    def between(self, start: Parts | tuple[float, float], end: Parts | tuple[float, float]) -> Array:
        """The services; negative where a request ends before it starts."""
        lengths = np.round((end[0] - start[0]) + (end[1] - start[1]), 12)
        if self._ends_lack_a_date:
            # One that ends soon after midnight began the day before.
            lengths = np.where((lengths >= 0) & (lengths < DAY), lengths, (lengths + DAY / 2) % DAY - DAY / 2)
        return np.asarray(lengths)

    def _note_unit(self, kind: Kind) -> None:
        if self.unit_in_cells not in (None, kind):
            raise InputError("is not written as the values before it are")
        self.unit_in_cells = kind

    def _service(self, cell: str) -> float:
        if _ATTEMPTS.fullmatch(cell):
            return sum(self._service(part) for part in re.split(", | : ", cell) if part != "-")
        clock, has_units = _DURATION.fullmatch(cell), ":" in cell or has_time_unit(cell)
        if has_units and not clock and stamps.has_date(cell):
            raise InputError(NOT_A_DURATION)
        self._note_unit(Kind.TIME if has_units else Kind.NUMBER)
        if clock:
            days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in clock.groups())
            return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
        if ":" in cell:
            raise InputError("is no duration of hours, minutes and seconds, such as 00:02:23")
        return (
            float(quantity(self.decimals.standard(cell), Kind.TIME, SECOND)) if has_units else sum(self._number(cell))
        )

    def _size(self, cell: str) -> tuple[float, float]:
        if self.reading.sizes_are_services:
            parts = self._service(cell), 0.0
        elif self.reading.cumulative:
            value = _decimal(self.decimals.standard(cell))
            parts = float(value - value % COUNTER_REST), float(value % COUNTER_REST)
        elif self.reading.counts and cell.lower() in MISSING:
            parts = np.nan, 0.0
        elif with_unit := cell[-1].isalpha() and AMOUNT.fullmatch(cell):
            kind, worth = _data_unit(with_unit["unit"])
            self._note_unit(kind)
            parts = sum(self._number(with_unit["number"])) * float(worth), 0.0
        elif (parts := (sum(self._number(cell)), 0.0))[0]:
            # A 0 needs no unit.
            self._note_unit(Kind.NUMBER)
        if parts[0] + parts[1] < 0:
            raise InputError("is negative")
        return parts

    def _as_tested(self, cell: str) -> str:
        return self.decimals.standard(cell) if "," in cell and is_number(cell) else cell

    def _is_picked(self, row: Row) -> bool:
        try:
            return self.filter.passes([self._as_tested(row.cell(column)) for column in self._filtered])
        except InputError as error:
            raise self._blamed(row, self._filtered, str(error)) from error

    def _class_of(self, row: Row) -> int:
        try:
            return self._sorter.class_of([self._as_tested(row.cell(column)) for column in self._sorted])
        except InputError as error:
            raise self._blamed(row, self._sorted, str(error)) from error

    def _with_classes(self, packets: Packets, tested: Callable[[int], Sequence[str]], picked: Array | None) -> Packets:
        """`picked` says which records of the block the packets are, if they are not all."""
        if not self._sorted:
            return packets
        columns = (tested(k) if picked is None else compress(tested(k), picked) for k in self._sorted)
        return packets._replace(classes=self._sorter.classes_of([map(self._as_tested, cells) for cells in columns]))

    def _blamed(self, row: Row, columns: Joined, problem: str) -> InputError:
        cells = [row.cell(column) for column in columns]
        found = f"{quoted(' '.join(cells))} {problem}" if all(cells) else "it is empty"
        cure = "; mend the cell or delete its row" if not all(cells) or any(map(is_spoilt, cells)) else ""
        # Where the rows are of several kinds, those that have the cell may still be so.
        if cells == ["-"] or (cells == [""] and not kinds.mixture(self._columns, None)):
            cure += f"; {Option.WHERE} '{self._columns.name_to_type(columns[0])}!={cells[0]}' leaves out all such rows"
        return InputError(f"{self._columns.name}, line {row.line}, {self._columns.title(*columns)}: {found}{cure}")

    def _by_row(self, rows: Iterable[Row]) -> Packets:
        chosen, values = self.chosen, []
        for row in rows:
            picked, columns = not self._filtered or self._is_picked(row), self._clock
            if not picked and self.reading.timing is Timing.ARRIVALS:
                continue
            try:
                time, size = self._time(row.cells, columns) if columns else (0.0, 0.0), (0.0, 0.0)
                if not picked:
                    size = (np.nan, 0.0)
                elif self._has_both_ends:
                    columns = chosen.end
                    size = (float(self.between(time, self._time(row.cells, columns, is_end=True))), 0.0)
                    if size[0] < 0:
                        raise InputError("is before its start")
                elif columns := chosen.size:
                    size = self._size(_text(row.cells, columns))
            except (InputError, IndexError) as error:
                raise self._blamed(row, columns, str(error)) from error
            values.append((*time, *size, self._class_of(row) if self._sorted and picked else 0))
        coarse, fine, sizes, rests, classes = np.array(values).reshape(-1, 5).T
        return Packets(
            coarse, fine, sizes, rests if self.reading.cumulative else None, classes if self._sorted else None
        )

    @property
    def takes_columns(self) -> bool:
        """Whether `convert_columns` is worth trying."""
        is_special = self.reading.cumulative or self.reading.timing is not Timing.ARRIVALS or len(self.chosen.size) > 1
        return not (
            is_special or any(self._parts_of_a_second.values()) or self.unit_in_cells not in (None, Kind.NUMBER)
        )

    def _plain_numbers(self, cells: Cells) -> Parts | None:
        if self.decimals.mark == ",":
            if (np.strings.find(cells, b".") >= 0).any():
                return None
            cells = np.strings.replace(cells, b",", b".")
        return by_column.numbers(cells)

    def _times(self, cells: Mapping[int, Cells], clock: Joined, is_end: bool = False) -> Parts | None:
        joined = cells[clock[0]]
        for column in clock[1:]:
            joined = np.strings.add(np.strings.add(joined, b" "), cells[column])
        return self._stamps.column(joined, is_end) if self._stamps else self._plain_numbers(joined)

    def _sizes(self, cells: Mapping[int, Cells], times: Parts) -> Array | None:
        if self._has_both_ends:
            ends = self._times(cells, self.chosen.end, is_end=True)
            return None if ends is None or (lengths := self.between(times, ends)).min() < 0 else lengths
        if not self.chosen.size:
            return np.zeros(len(times[0]))
        if (parts := self._plain_numbers(cells[self.chosen.size[0]])) is None:
            return None
        if (sizes := parts[0] + parts[1]).any():
            self._note_unit(Kind.NUMBER)
        return np.asarray(sizes)

    def convert_columns(
        self, cells: Mapping[int, Cells | None], tested: Callable[[int], Sequence[str]]
    ) -> Packets | None:
        """A block as its chosen columns, and a function for those that the filter tests. None if it must go by row."""
        plain = {column: own for column, own in cells.items() if own is not None}
        if len(plain) < len(cells):
            return None
        # Stamps remember the day, so a block that fails must leave no trace in them.
        before = self._stamps and self._stamps.copy()
        try:
            packets = self._picked_columns(plain, tested)
        except InputError:
            packets = None
        if packets is None:
            self._stamps = before
        return packets

    def _picked_columns(self, cells: Mapping[int, Cells], tested: Callable[[int], Sequence[str]]) -> Packets | None:
        offered = kept = len(next(iter(cells.values())))
        picked = None
        if self._filtered:
            picked = self.filter.picks([tested(column) for column in self._filtered], self._as_tested)
            cells, kept = {column: own[picked] for column, own in cells.items()}, int(picked.sum())
        zeros = np.zeros(kept)
        packets = Packets(zeros, zeros, zeros)
        if kept:
            times = self._times(cells, self._clock) if self._clock else (zeros, zeros)
            if times is None or (sizes := self._sizes(cells, times)) is None:
                return None
            packets = self._with_classes(Packets(times[0], times[1], sizes), tested, picked)
        elif not self.filter.passed:
            # By row, the filter notes which values there are, in case none ever passes.
            return None
        self.filter.count(kept, offered - kept)
        return packets

    def picked(self, packets: Packets, tested: Callable[[int], Sequence[str]]) -> Packets | None:
        """Of a block that is numbers already, the packets that pass the filter. None if it must go by row."""
        try:
            if not self._filtered:
                return self._with_classes(packets, tested, None)
            passes = self.filter.picks([tested(column) for column in self._filtered], self._as_tested)
            if not ((kept := int(passes.sum())) or self.filter.passed):
                return None
            packets = self._with_classes(packets.take(passes), tested, passes)
        except InputError:
            return None
        self.filter.count(kept, len(passes) - kept)
        return packets

    def convert(self, rows: Iterable[Row]) -> Packets:
        block = list(rows)
        if block and self.takes_columns:
            cells = {column: by_column.cells_of([row.cell(column) for row in block]) for column in self.chosen.all}
            if found := self.convert_columns(cells, lambda column: [row.cell(column) for row in block]):
                return found
        return self._by_row(block)
