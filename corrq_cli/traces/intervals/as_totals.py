"""For --counts: a table whose clock only the reader of intervals knows, as one with plain times in seconds."""

from collections.abc import Generator, Iterator
from contextlib import suppress

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.inputs.rows import Row
from corrq_cli.traces.intervals import picking
from corrq_cli.traces.intervals.grid import Grid
from corrq_cli.traces.intervals.when import UnitlessClockError, When, when_of
from corrq_cli.traces.readers import series
from corrq_cli.traces.readers.converter import Converter
from corrq_cli.traces.readers.fields import SAMPLE_LINES, Fields, in_blocks
from corrq_cli.traces.reading import Packets, Reading


class _WithPlainTimes(Fields):
    """The columns keep their places, so that an option can name one by its number."""

    def __init__(self, fields: Fields, grid: Grid, when: When) -> None:
        place, width = when.columns[0], grid.columns.width
        super().__init__(fields.source, fields.reading._replace(time_column=str(place + 1), time_unit=None, where=()))
        self.header, self.skipped, self.in_seconds = grid.header, fields.skipped, [place]
        self.delimiter, self.may_hold_rates = grid.delimiter, fields.may_hold_rates
        # Whole microseconds have no decimal mark that could be at odds with the file's.
        times = np.round(1e6 * (when.times - when.times.min())).astype(np.int64).tolist()
        self._rows = [
            Row(
                row.line,
                [f"{time}e-6" if k == place else "" if k in when.columns else row.cell(k) for k in range(width)],
            )
            for row, time in zip(grid.rows, times, strict=True)
        ]
        self.sample = self._rows[:SAMPLE_LINES]

    def first_rows(self) -> Generator[Row, None, None]:
        yield from self._rows

    def blocks(self, converter: Converter) -> Iterator[Packets]:
        return in_blocks(iter(self._rows), converter)


def _taken(grid: Grid, reading: Reading) -> list[int]:
    """The column that an option names for the totals."""
    with suppress(InputError):
        return [grid.columns.named(reading.size_column, Option.SIZE_COLUMN)] if reading.size_column else []
    return []


def with_plain_times(fields: Fields) -> Fields:
    """The same fields, unless their first rows have a clock or a layout that only files of intervals have."""
    reading, named = fields.reading, fields.reading.named_columns
    if fields.known or fields.in_seconds or not fields.sample:
        return fields
    first, is_laid_out_anew = picking.first_rows(fields, named)
    try:
        when = when_of(first, reading, _taken(first, reading))
    except InputError as error:
        # What is wrong with plain times is for their own reader to say.
        if is_laid_out_anew and not isinstance(error, UnitlessClockError):
            raise
        return fields
    if when is None or not len(when.times) or (when.is_plain and not is_laid_out_anew):
        return fields
    grid, tested = picking.whole(fields, named)
    taken = _taken(grid, reading)
    when = when_of(grid, reading, taken)
    assert when
    series.refuse_several(grid.columns, grid.rows, when.columns, [*taken, *tested])
    return _WithPlainTimes(fields, grid, when)
