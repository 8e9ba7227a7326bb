"""A table of intervals held whole, with its cells as text."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Input
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.decimals import Decimals, is_number
from corrq_cli.inputs.rows import Row
from corrq_cli.numerics.special import Array
from corrq_cli.traces.intervals.cells import MISSING
from corrq_cli.traces.readers.behaviour import MOST_CELLS
from corrq_cli.traces.readers.columns import Columns
from corrq_cli.traces.readers.fields import SAMPLE_LINES

Value = TypeVar("Value")


class Grid:
    def __init__(self, source: Input, header: list[str], rows: Sequence[Row], delimiter: str) -> None:
        self.source, self.name, self.header, self.rows, self.delimiter = source, source.name, header, rows, delimiter
        self.columns = Columns(source.name, header, list(rows[:SAMPLE_LINES]))
        """What the first rows show of each column."""

    def with_rows(self, rows: Sequence[Row], header: list[str] | None = None) -> "Grid":
        return Grid(self.source, self.header if header is None else header, rows, self.delimiter)

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def mostly(self, column: int, is_of_the_kind: Callable[[str], object]) -> bool:
        """Whether most of a column's first cells give something other than None or False. Empty ones do not count."""
        cells = [cell for row in self.columns.sample if (cell := row.cell(column))]
        verdicts = [own is not None and own is not False for own in map(is_of_the_kind, cells)]
        return bool(cells) and sum(verdicts) >= MOST_CELLS * len(cells)

    def blamed(self, row: Row, column: int, problem: str) -> InputError:
        found = f"{quoted(row.cell(column))} {problem}" if row.cell(column) else "it is empty"
        return InputError(
            f"{self.name}, line {row.line}, {self.columns.title(column)}: {found}; mend it, or delete its row"
        )

    def each(
        self, column: int, read: Callable[[str], Value | None], what: str, fills_down: bool = False
    ) -> list[Value]:
        """A column's values. With `fills_down` an empty cell is the one above it, as in cells that were merged."""
        values: list[Value] = []
        for row in self.rows:
            try:
                value = values[-1] if fills_down and values and not row.cell(column) else read(row.cell(column))
            except InputError as error:
                raise InputError(f"{self.name}, line {row.line}: {quoted(row.cell(column))} {error}") from error
            if value is None:
                raise self.blamed(row, column, f"is not {what}")
            values.append(value)
        return values

    def standard(self, column: int) -> Callable[[str], str]:
        """What writes a column's numbers with a decimal point."""
        decimals = Decimals(self.source, self.delimiter)
        for row in self.rows:
            for k, cell in enumerate(row.cells):
                if k == column or k in self.columns.numbers:
                    decimals.observe(cell, row.line, needed=k == column)
        decimals.settle()
        return decimals.standard

    def numbers(self, column: int, may_be_missing: bool = False) -> Array:
        """A column's numbers, which are 0 or more. One that is missing is NaN."""
        standard = self.standard(column)

        def number(cell: str) -> float | None:
            if may_be_missing and (not cell or cell.lower() in MISSING):
                return np.nan
            value = float(standard(cell)) if is_number(cell) and "%" not in cell else -1.0
            return value if 0 <= value < 1e30 else None

        return np.array(self.each(column, number, "a number of 0 or more"))
