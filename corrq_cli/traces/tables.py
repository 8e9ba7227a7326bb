"""The rows of a text trace. Each block goes to the quickest reader that takes it; the last mends or blames each row."""

import io
import re
import warnings
from collections.abc import Iterator

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import quoted
from corrq_cli.inputs import text
from corrq_cli.inputs.decimals import Decimals
from corrq_cli.numerics.special import Array
from corrq_cli.traces import digits, stamps
from corrq_cli.traces.layout import Layout, split_rows
from corrq_cli.traces.trace import Collector

_TOTAL = re.compile(r'(?i)"?(grand )?(totals?|sum)\b')
LONG_TIME = 1e4
"""From here on, a time in one double may blur the thousandth of a nanosecond, so it is read digit by digit."""


class TraceTable:
    def __init__(
        self, source: text.Source, layout: Layout, decimal: str | None, date_order: str | None, gaps: bool
    ) -> None:
        self._source, self._layout, self._gaps = source, layout, gaps
        self._decimals = Decimals(source.name, layout.delimiter, decimal)
        self._used = [k for k in (layout.time, layout.size) if k is not None]
        cells = [(line, k, row[k]) for line, row in layout.sample for k in self._used if k < len(row)]
        times = [cell for _, k, cell in cells if k == layout.time]
        self._clock = stamps.Clock(date_order, times) if times and stamps.is_stamp(times[0]) else None
        for line, _, cell in cells:
            self._decimals.observe(cell, line)
        self._decimals.settle()
        self._iso = bool(times and re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[:.\d]*Z?", times[0]))
        self._digits = False
        self._widths = {len(row) for _, row in layout.sample}

    @property
    def dated(self) -> bool:
        return self._clock is not None

    def _blocks(self) -> Iterator[str]:
        with self._source.text() as reader:
            for _ in range(self._layout.first_line - 1):
                reader.readline(text.LONGEST_LINE)
            while block := reader.read(1 << 18):
                block += (rest := reader.readline(text.LONGEST_LINE))
                if len(rest) == text.LONGEST_LINE:
                    raise InputError(f"{self._source.name} has a line of over {text.LONGEST_LINE:,} characters")
                yield block

    def _digit_block(self, block: str) -> tuple[Array, Array, Array] | None:
        layout, mark = self._layout, self._decimals.mark or "."
        found = None if self._clock or mark == layout.delimiter else digits.columns(block, layout.delimiter, mark)
        if found is None or self._widths != {len(found)}:
            return None
        zeros = np.zeros(len(found[0][0]))
        coarse, fine = (zeros, zeros) if layout.time is None else found[layout.time]
        return coarse, fine, zeros if layout.size is None else np.add(*found[layout.size])

    def _regular_block(self, block: str) -> tuple[Array, Array, Array]:
        layout, blanks = self._layout, self._layout.delimiter == text.BLANKS
        if (self._clock and not self._iso) or _TOTAL.match(block.rstrip().rpartition("\n")[2]):
            raise ValueError
        if self._decimals.mark == ",":
            if layout.delimiter == "," or re.search(r"\.\d{3}(?![\d.])", block):
                raise ValueError
            block = block.replace(",", ".")
        if self._iso and blanks:
            block = stamps.DATE_THEN_TIME.sub(r"\1T\2", block)
        time_type = f"S{stamps.WIDTH}" if self._iso or self._digits else "f8"
        fields = [
            (name, kind)
            for name, kind, k in (("time", time_type, layout.time), ("size", "f8", layout.size))
            if k is not None
        ]
        # When every column is used, numpy is left to notice a row with too many.
        every = self._widths == {len(self._used)} and self._used == sorted(self._used)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = np.loadtxt(
                block.split("\n"),
                fields,
                comments=None,
                delimiter=None if blanks else layout.delimiter,
                quotechar='"' if '"' in block else None,
                usecols=None if every else self._used,
                ndmin=1,
            )
        zeros = np.zeros(len(table))
        sizes = zeros if layout.size is None else table["size"]
        if not len(table) or not 0 <= sizes.min() <= sizes.max() < 1e30:
            raise ValueError
        if layout.time is None:
            return zeros, zeros, sizes
        if time_type != "f8":
            return *(stamps.iso_parts if self._iso else stamps.digit_parts)(np.strings.strip(table["time"])), sizes
        times = table["time"]
        if not (0 if self._gaps else -LONG_TIME) <= times.min() <= times.max() < (1e24 if self._gaps else LONG_TIME):
            if self._gaps or not times.min() >= 0:
                raise ValueError
            self._digits = True
            return self._regular_block(block)
        return (whole := np.trunc(times)), times - whole, sizes

    def _cell(self, line: int, row: list[str], column: int | None) -> tuple[float, float]:
        if column is None:
            return 0.0, 0.0
        cell, timed = row[column] if column < len(row) else "", column == self._layout.time
        try:
            if timed and self._clock:
                return self._clock.parts(cell)
            try:
                parts = stamps.decimal_parts(self._decimals.standard(cell))
            except InputError as error:
                raise InputError("is not a number") from error
            if sum(parts) < 0 and (self._gaps or not timed):
                raise InputError("is negative")
        except InputError as error:
            found = f"{quoted(cell)} {error}" if cell else "it is empty"
            raise InputError(f"{self._source.name}, line {line}, {self._layout.title(column)}: {found}") from error
        return parts

    def _any_block(self, block: str, first: int) -> tuple[Array, Array, Array]:
        layout, values = self._layout, []
        for line, row in split_rows(io.StringIO(block), layout.delimiter, self._source.name, first):
            if text.is_comment(row) or row == layout.header:
                continue
            if _TOTAL.match(row[0]):
                self._source.notes.warn(f"{self._source.name}, line {line} sums up the others, and is left out")
                continue
            if (
                self._widths == {len(self._used)}
                and any(row[len(self._used) :])
                and not row[len(self._used)].startswith("#")
            ):
                raise InputError(
                    f"{self._source.name}, line {line} has {len(row)} cells, but the rows before it have "
                    f"{len(self._used)}"
                )
            values.append((*self._cell(line, row, layout.time), sum(self._cell(line, row, layout.size))))
        coarse, fine, sizes = np.array(values).reshape(-1, 3).T
        return coarse, fine, sizes

    def read(self) -> Collector:
        collector, line = Collector(self._source.name), self._layout.first_line
        for block in self._blocks():
            plain = self._digit_block(block)
            try:
                collector.add(*(plain or self._regular_block(block)))
            except (ValueError, OverflowError):
                collector.add(*self._any_block(block, line))
            line += len(plain[0]) if plain else block.count("\n")
        return collector
