"""The fast path: a block of lines whose chosen cells are all plain numbers, read by numpy.

It takes a block only if every line of it is a row of the table's own width. Any other goes the general way, which
gives the same numbers and accounts for each line.
"""

import re
import warnings

import numpy as np

from corrq_cli.inputs.rows import BLANKS
from corrq_cli.numerics.special import Array
from corrq_cli.traces.readers.fields import EXACT_DIGITS, LARGEST, Converter
from corrq_cli.traces.reading import LONG_TIME, Packets, Timing

WIDTH = 40
LONGEST_WHOLE_PART = 19


def digit_parts(cells: Array) -> tuple[Array, Array] | None:
    """Byte strings of unsigned decimals, in the two parts that `Converter` gives. None if any is not so plain."""
    chars = np.ascontiguousarray(cells).view(np.uint8).reshape(-1, WIDTH)
    lengths, points = np.strings.str_len(cells), np.strings.find(cells, b".")
    has_point = points >= 0
    points, width = np.where(has_point, points, lengths), int(lengths.max())
    if width == WIDTH or not (lengths > has_point).all() or points.max() > LONGEST_WHOLE_PART:
        return None
    chars = chars[:, :width]
    digits = np.maximum(chars, ord("0")) - ord("0")
    others = np.count_nonzero(chars) - np.count_nonzero(chars >= ord("0")) - np.count_nonzero(has_point)
    if others or digits.max() > 9:
        return None
    parts = np.empty((len(cells), 2))
    for point in range(points.min(), points.max() + 1):
        rows = points == point if points.min() < points.max() else slice(None)
        powers = point - np.arange(width) - (np.arange(width) < point)
        coarse = powers >= (9 if point > EXACT_DIGITS else 0)
        parts[rows] = digits[rows].astype(float) @ (10.0**powers * np.array([coarse, ~coarse])).T
    return parts[:, 0], parts[:, 1]


class PlainNumbers:
    def __init__(self, converter: Converter, delimiter: str, width: int | None) -> None:
        """`width` is the number of cells in a row, if all the first rows agree on it."""
        self._chosen, self._mark, self._delimiter, self._width = (
            converter.chosen,
            converter.decimals.mark,
            delimiter,
            width,
        )
        self._gaps = converter.reading.timing is not Timing.ARRIVALS
        special = converter.reading.cumulative or converter.reading.where
        self._converter = converter
        self._applies = not (self._chosen.stamped or len(self._chosen.time) > 1 or special)
        self._by_digits = False

    def _table(self, block: str) -> Array | None:
        time_type = f"S{WIDTH}" if self._by_digits else "f8"
        wanted = dict.fromkeys(self._chosen.time, ("time", time_type))
        if self._chosen.size is not None:
            wanted[self._chosen.size] = ("size", "f8")
        # With a field for every column, numpy notices a row that has too many or too few.
        columns = sorted(wanted) if self._width is None else range(max(self._width, max(wanted) + 1))
        lines = block.removesuffix("\n").split("\n")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                table = np.loadtxt(
                    lines,
                    [wanted.get(column, (f"unused{column}", "U1")) for column in columns],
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

    def _times(self, block: str, table: Array) -> tuple[Array, Array] | None:
        if self._by_digits:
            return digit_parts(np.strings.strip(table["time"]))
        times = table["time"]
        if 0 <= times.min() <= times.max() < LARGEST if self._gaps else np.abs(times).max() < LONG_TIME:
            return (whole := np.trunc(times)), times - whole
        if self._gaps or not times.min() >= 0:
            return None
        self._by_digits = True
        again = self._table(block)
        return None if again is None else self._times(block, again)

    def read(self, block: str) -> Packets | None:
        if (
            not self._applies
            or self._converter.services_have_units
            or ("#" in block and re.search(r'^[ \t"]*#', block, re.M))
        ):
            return None
        if self._mark == ",":
            if self._delimiter == "," or re.search(r"\.\d{3}(?![\d.])", block):
                return None
            block = block.replace(",", ".")
        if (table := self._table(block)) is None:
            return None
        zeros = np.zeros(len(table))
        sizes = zeros if self._chosen.size is None else table["size"]
        times = self._times(block, table) if self._chosen.time else (zeros, zeros)
        return Packets(times[0], times[1], sizes) if times and 0 <= sizes.min() <= sizes.max() < LARGEST else None
