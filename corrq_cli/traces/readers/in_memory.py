"""A trace that is a table in memory.

Its columns get their roles as a file's do, from the text of the first rows. The numbers themselves are taken as they
are. Only a block with something wrong in it, or with times or sizes that are text, goes through the converter's cells.
"""

from collections.abc import Generator, Iterator
from decimal import Decimal

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Input
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.table import Table, is_numeric
from corrq_cli.numerics.special import Array
from corrq_cli.traces.readers.by_column import Parts
from corrq_cli.traces.readers.columns import Joined
from corrq_cli.traces.readers.converter import LARGEST, Converter
from corrq_cli.traces.readers.fields import BLOCK_ROWS, SAMPLE_LINES, Fields
from corrq_cli.traces.reading import BILLION, EXACT_DIGITS, Packets, Reading, Timing


def _is_time(values: Array) -> bool:
    """Whether they are numpy's dates or durations."""
    return values.dtype.kind in "Mm"


def _nanoseconds(values: Array) -> Array:
    return values.astype(f"{values.dtype.char}8[ns]").view(np.int64)


def _cells(values: Array) -> list[str]:
    if _is_time(values):
        counts = zip(_nanoseconds(values).tolist(), np.isnat(values), strict=True)
        return ["" if is_empty else f"{Decimal(count).scaleb(-9):f}" for count, is_empty in counts]
    return ["" if cell is None or cell != cell else str(cell).strip() for cell in values.tolist()]


def _parts(values: Array) -> Parts | None:
    """Each value as the two parts of `Packets`. None unless all are finite numbers, or dates or durations."""
    if _is_time(values) and not np.isnat(values).any():
        seconds, rest = np.divmod(_nanoseconds(values), BILLION)
        return seconds.astype(float), rest / BILLION
    if not (is_numeric(values) and (np.abs(values.astype(float)) < float(LARGEST)).all()):
        return None
    if values.dtype.itemsize < 8:
        values = values.astype(float)
    rest = np.where(np.abs(values) < 10**EXACT_DIGITS, values % 1, values % BILLION)
    return (values - rest).astype(float), rest.astype(float)


class InMemory(Fields):
    """Its rows are counted from 1, as a file's lines are."""

    def __init__(self, table: Table, source: Input, reading: Reading) -> None:
        super().__init__(source, reading)
        self._table, self.header = table, table.header
        self.sample = self._rows(slice(0, SAMPLE_LINES))
        self.in_seconds = [place for place, values in enumerate(table.columns) if _is_time(values)]

    def _rows(self, block: slice) -> list[Row]:
        cells = zip(*(_cells(values[block]) for values in self._table.columns), strict=True)
        return [Row(number, list(row)) for number, row in enumerate(cells, block.start + 1)]

    def _slices(self, length: int) -> Iterator[slice]:
        return (slice(start, start + length) for start in range(0, self._table.length, length))

    def first_rows(self) -> Generator[Row, None, None]:
        for block in self._slices(SAMPLE_LINES):
            yield from self._rows(block)

    def _numbers(self, joined: Joined, block: slice) -> Parts | None:
        if not joined:
            count = len(self._table.columns[0][block])
            return np.zeros(count), np.zeros(count)
        return _parts(self._table.columns[joined[0]][block]) if len(joined) == 1 else None

    def _as_they_are(self, converter: Converter, block: slice) -> Packets | None:
        chosen, are_gaps = converter.chosen, self.reading.timing is not Timing.ARRIVALS
        times = self._numbers(chosen.time or chosen.end, block)
        others = self._numbers(chosen.end if chosen.time and chosen.end else chosen.size, block)
        if times is None or others is None or self.reading.cumulative or (are_gaps and converter.tested):
            return None
        sizes = converter.between(times, others) if chosen.time and chosen.end else others[0] + others[1]
        if sizes.min() < 0 or (are_gaps and times[0].min() < 0):
            return None
        return converter.picked(Packets(*times, sizes), lambda column: _cells(self._table.columns[column][block]))

    def blocks(self, converter: Converter) -> Iterator[Packets]:
        chosen = converter.chosen
        if chosen.time and chosen.end and len({place in self.in_seconds for place in chosen.all}) > 1:
            raise InputError(f"{self.source.name}: the starts and the ends must both be dates, or both numbers")
        for block in self._slices(BLOCK_ROWS):
            yield self._as_they_are(converter, block) or converter.convert(self._rows(block))
