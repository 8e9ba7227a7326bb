"""What the text formats have in common: rows of named fields, and the general way from those to numbers."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import islice

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.units import SECOND, Kind
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.decimals import Decimals, is_number
from corrq_cli.inputs.headers import unit_in
from corrq_cli.inputs.quantities import has_time_unit, quantity
from corrq_cli.inputs.rows import Row, is_spoilt
from corrq_cli.inputs.source import Source
from corrq_cli.traces.conditions import Filter
from corrq_cli.traces.readers.columns import Columns, Selection
from corrq_cli.traces.readers.stamps import Stamps
from corrq_cli.traces.reading import Clock, Collector, Origin, Packets, Reading, Records, Timing

SAMPLE_LINES = 300
BLOCK_ROWS = 20_000
EXACT_DIGITS = 15
"""A whole number of so many digits is exact in a double."""
LARGEST = 10**24
BILLION = 10**9
COUNTER_REST = 1 << 32
_DURATION = re.compile(r"(?:(\d{1,5})(?:-| days?,? ))?(\d{1,6}):(\d\d):(\d\d(?:[.,]\d{1,20})?)")


def _decimal(cell: str) -> Decimal:
    try:
        value = Decimal(cell)
        if "_" not in cell and abs(value) < LARGEST:
            return value
    except ArithmeticError:
        pass
    raise InputError("is not a number")


class Converter:
    """Turns the chosen cells of rows into numbers, and blames the line of any that is none."""

    def __init__(self, source: Source, fields: "Fields", columns: Columns, chosen: Selection, reading: Reading) -> None:
        self._name, self._columns, self.chosen, self.reading = source.name, columns, chosen, reading
        self.decimals = Decimals(source, fields.delimiter)
        numeric = [*(() if chosen.stamped else chosen.time), *(() if chosen.size is None else (chosen.size,))]
        for line, cells in fields.sample:
            for column in numeric:
                if column < len(cells):
                    self.decimals.observe(cells[column], line)
        self.decimals.settle()
        self._stamps = None
        if chosen.stamped:
            self._stamps = Stamps(reading.date_order, [self._time_text(cells) for _, cells in fields.sample])
        self.filter = Filter(reading.where)
        self._tested = [columns.named(one.field, "--where") for one in reading.where]
        self.services_have_units: bool | None = None
        """Whether the durations name their own units, once one has been read. They are then given in seconds."""
        rest = unit_in(columns.heading(chosen.time[-1])) if len(chosen.time) > 1 and not chosen.stamped else None
        self._part_of_second = float(rest.seconds) if rest and rest.seconds else None
        if len(chosen.time) > 1 and not (self._stamps or self._part_of_second):
            raise InputError("--time-column: several columns must be a date and a time, or seconds and their parts")

    @property
    def clock(self) -> Clock:
        return self._stamps.clock if self._stamps else Clock.NUMBERS

    def _time_text(self, cells: list[str]) -> str:
        return " ".join([cells[column] for column in self.chosen.time if column < len(cells)])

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

    def _time(self, cells: list[str]) -> tuple[float, float]:
        if self._stamps:
            return self._stamps.parts(self._time_text(cells))
        coarse, fine = self._number(cells[self.chosen.time[0]])
        if self._part_of_second:
            fine += sum(self._number(cells[self.chosen.time[1]])) * self._part_of_second
        if self.reading.timing is not Timing.ARRIVALS and coarse + fine < 0:
            raise InputError("is negative")
        return coarse, fine

    def _service(self, cell: str) -> float:
        clock, has_units = _DURATION.fullmatch(cell), ":" in cell or has_time_unit(cell)
        if self.services_have_units not in (None, has_units):
            raise InputError("is not written as the durations before it are")
        self.services_have_units = has_units
        if clock:
            days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in clock.groups())
            return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
        if ":" in cell:
            raise InputError("is no duration of hours, minutes and seconds, such as 00:02:23")
        return float(quantity(cell, Kind.TIME, SECOND)) if has_units else sum(self._number(cell))

    def _is_picked(self, row: Row) -> bool:
        cells = [row.cell(column) for column in self._tested]
        try:
            return self.filter.passes([self.decimals.standard(c) if is_number(c) and "," in c else c for c in cells])
        except InputError as error:
            raise self._blamed(row, tuple(self._tested), str(error)) from error

    def _size(self, cell: str) -> tuple[float, float]:
        if self.reading.sizes_are_services:
            parts = self._service(cell), 0.0
        elif self.reading.cumulative:
            value = _decimal(self.decimals.standard(cell))
            parts = float(value - value % COUNTER_REST), float(value % COUNTER_REST)
        else:
            parts = sum(self._number(cell)), 0.0
        if parts[0] + parts[1] < 0:
            raise InputError("is negative")
        return parts

    def _blamed(self, row: Row, columns: tuple[int, ...], problem: str) -> InputError:
        cells = [row.cell(column) for column in columns]
        found = f"{quoted(' '.join(cells))} {problem}" if all(cells) else "it is empty"
        cure = "; mend the cell or delete its row" if not all(cells) or any(map(is_spoilt, cells)) else ""
        place = " and ".join(map(self._columns.title, columns))
        return InputError(f"{self._name}, line {row.line}, {place}: {found}{cure}")

    def convert(self, rows: Iterable[Row]) -> Packets:
        time_columns, size_column, values = self.chosen.time, self.chosen.size, []
        for row in rows:
            picked, columns = not self._tested or self._is_picked(row), time_columns
            if not picked and self.reading.timing is Timing.ARRIVALS:
                continue
            try:
                if time_columns and not all(row.cells[column] for column in time_columns):
                    raise IndexError
                time, size = self._time(row.cells) if time_columns else (0.0, 0.0), (0.0, 0.0)
                if not picked:
                    size = (np.nan, 0.0)
                elif size_column is not None:
                    columns = (size_column,)
                    size = self._size(row.cells[size_column])
            except (InputError, IndexError) as error:
                raise self._blamed(row, columns, str(error)) from error
            values.append(time + size)
        coarse, fine, sizes, rests = np.array(values).reshape(-1, 4).T
        return Packets(coarse, fine, sizes, rests if self.reading.cumulative else None)


class Fields(ABC):
    """A text file as rows of fields."""

    header: list[str]
    sample: list[Row]
    """The rows of the first lines."""
    delimiter = ""
    unit = "rows"
    known: Selection | None = None
    """The columns that the format itself names."""
    known_titles = ("", "")
    """How to speak of those two."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.skipped: Counter[str] = Counter()

    @abstractmethod
    def blocks(self, converter: Converter) -> Iterator[Packets]:
        """All the packets. Each line is read, counted in `skipped`, or blamed in an error."""

    def finish(self, chosen: Selection) -> None:  # noqa: B027
        """Say what the user should know about this file, now that it has been read."""


def in_blocks(rows: Iterator[Row], converter: Converter) -> Iterator[Packets]:
    while block := list(islice(rows, BLOCK_ROWS)):
        yield converter.convert(block)


def read_fields(source: Source, fields: Fields, reading: Reading) -> Records:
    columns, known = Columns(source.name, fields.header, fields.sample), fields.known
    chosen = columns.select(reading, known)
    converter, collector = Converter(source, fields, columns, chosen, reading), Collector(source.name)
    for packets in fields.blocks(converter):
        collector.add(packets)
    converter.filter.check_some_passed(source.name)
    fields.skipped["row outside --where"] = converter.filter.left_out
    fields.finish(chosen)
    time, size, clock = None, None, converter.clock
    if known and chosen.time == known.time:
        time, clock = Origin(fields.known_titles[0]), Clock.SECONDS if clock is Clock.NUMBERS else clock
    elif chosen.time:
        time = Origin(" and ".join(map(columns.title, chosen.time)), columns.heading(chosen.time[0]))
    if known and chosen.size == known.size and not reading.sizes_are_services:
        size = Origin(fields.known_titles[1], has_unit=True)
    elif chosen.size is not None:
        size = Origin(columns.title(chosen.size), columns.heading(chosen.size), bool(converter.services_have_units))
    return Records(collector.packets(), time, size, clock, fields.skipped, fields.unit)
