"""The fast path for tables: a block of lines split into its chosen columns by numpy.

It takes a block only if every line of it is a row of the table's own width. Any other goes the general way, which
gives the same numbers and accounts for each line.
"""

import re
import warnings
from collections.abc import Mapping

import numpy as np

from corrq_cli.core.units import Kind
from corrq_cli.inputs.rows import BLANKS
from corrq_cli.numerics.special import Array
from corrq_cli.traces.readers import by_column
from corrq_cli.traces.readers.by_column import LONGEST_CELL
from corrq_cli.traces.readers.converter import LARGEST, Converter
from corrq_cli.traces.readers.stamps import held_together
from corrq_cli.traces.reading import LONG_TIME, Packets, Timing

NUMBER, TEXT, ANY_TEXT = "f8", f"S{LONGEST_CELL}", "O"


def _cells(column: Array) -> Array | None:
    """None if any may have been cut short."""
    if column.dtype == object:
        return by_column.cells_of([cell.strip() for cell in column.tolist()])
    if (longest := int(np.strings.str_len(column).max())) == LONGEST_CELL:
        return None
    return np.strings.strip(column.astype(f"S{max(longest, 1)}"))


class PlainTable:
    def __init__(self, converter: Converter, delimiter: str, width: int | None, splits_dates: bool) -> None:
        """`width` is the number of cells in a row, if all the first rows agree on it.

        `splits_dates` says that the delimiter occurs within the file's dates too.
        """
        self._converter, self._delimiter, self._width, self._splits_dates = converter, delimiter, width, splits_dates
        chosen, reading = converter.chosen, converter.reading
        self._gaps = reading.timing is not Timing.ARRIVALS
        is_special = converter.is_stamped or chosen.end or reading.cumulative or converter.tested
        self._has_numbers_alone = not is_special and max(len(chosen.time), len(chosen.size)) == 1
        self._by_digits = False

    def _table(self, block: str, types: Mapping[int, str]) -> Array | None:
        # With a field for every column, numpy notices a row that has too many or too few.
        columns = sorted(types) if self._width is None else range(max(self._width, max(types) + 1))
        lines = block.removesuffix("\n").split("\n")
        if self._splits_dates:
            lines = [held_together(line, self._delimiter) for line in lines]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                table = np.loadtxt(
                    lines,
                    [(str(column), types.get(column, "U1")) for column in columns],
                    comments=None,
                    delimiter=None if self._delimiter == BLANKS else self._delimiter,
                    quotechar='"' if '"' in block else None,
                    usecols=columns if self._width is None else None,
                    ndmin=1,
                )
            except ValueError:
                return None
        # A quotation mark that is left open takes in further lines, unless it is on the last.
        return table if len(table) == len(lines) and not lines[-1].count('"') % 2 else None

    def _times(self, times: Array) -> tuple[Array, Array] | None:
        if self._by_digits:
            return None if (cells := _cells(times)) is None else by_column.numbers(cells)
        if 0 <= times.min() <= times.max() < LARGEST if self._gaps else np.abs(times).max() < LONG_TIME:
            return (whole := np.trunc(times)), times - whole
        self._by_digits = not self._gaps and bool(times.min() >= 0)
        return None

    def _numbers(self, block: str) -> Packets | None:
        """numpy reads the numbers too, in any of their forms."""
        converter, was_by_digits = self._converter, self._by_digits
        chosen = converter.chosen
        types = dict.fromkeys(chosen.time, TEXT if self._by_digits else NUMBER) | dict.fromkeys(chosen.size, NUMBER)
        if (table := self._table(block, types)) is None:
            return None
        zeros = np.zeros(len(table))
        sizes = table[str(chosen.size[0])] if chosen.size else zeros
        times = self._times(table[str(chosen.time[0])]) if chosen.time else (zeros, zeros)
        if self._by_digits and not was_by_digits:
            return self._numbers(block)
        if not (times and 0 <= sizes.min() <= sizes.max() < LARGEST):
            return None
        if sizes.any():
            converter.unit_in_cells = Kind.NUMBER
        return Packets(times[0], times[1], sizes)

    def _texts(self, block: str) -> Packets | None:
        converter = self._converter
        types = dict.fromkeys(converter.chosen.all, TEXT) | dict.fromkeys(converter.tested, ANY_TEXT)
        if (table := self._table(block, types)) is None:
            return None
        cells = {column: _cells(table[str(column)]) for column in converter.chosen.all}
        return converter.convert_columns(cells, lambda column: [cell.strip() for cell in table[str(column)].tolist()])

    def read(self, block: str) -> Packets | None:
        converter = self._converter
        if converter.unit_in_cells not in (None, Kind.NUMBER) or (
            "#" in block and re.search(r'^[ \t"]*#', block, re.M)
        ):
            return None
        if not self._has_numbers_alone:
            return self._texts(block) if converter.takes_columns else None
        if converter.decimals.mark == ",":
            if self._delimiter == "," or re.search(r"\.\d{3}(?![\d.])", block):
                return None
            block = block.replace(",", ".")
        return self._numbers(block)
