"""Some rows of a table, as text: each column's name and cells."""

from collections.abc import Mapping, Sequence

import numpy as np

from corrq_cli.core.columns import ALL, CDF, LOSS_BOUND, SIMULATION, TAIL, Column
from corrq_cli.core.interface import AT, OF
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.core.wording import printable
from corrq_cli.numerics.special import Array
from corrq_cli.output.settings import Caption
from corrq_cli.output.tables.cells import INTERVAL, Cells
from corrq_cli.output.tables.screen import Strip
from corrq_cli.output.texts import agrees, repeats_an_earlier_one
from corrq_cli.output.units import Units
from corrq_cli.sweep.findings import Findings

Values = Mapping[Column, Array]


def without_repeated_sums(values: Values, parts: Sequence[Column]) -> Values:
    """The rows without those named `all` that sum up one part alone, and so repeat it."""
    for part in (column for column in parts if column in values and column.kind is Kind.TEXT):
        names = values[part].tolist()
        rows = list(zip(*(map(str, own.tolist()) for column, own in values.items() if column != part), strict=True))
        kept: list[bool] = []
        before: dict[tuple[str, ...], str] = {}
        for k, (name, row) in enumerate(zip(names, rows, strict=True)):
            if name != ALL:
                before = ({} if k and names[k - 1] == ALL else before) | {row: name}
            kept.append(not (name == ALL and row in before and len(set(before.values())) == 1))
        values = {column: own[np.array(kept)] for column, own in values.items()}
    return values


class Page:
    def __init__(self, values: Values, caption: Caption, digits: int | None, findings: Findings) -> None:
        self.values, self.caption, self.findings = values, caption, findings
        self.count, self._units = len(next(iter(values.values()))), Units(values, caption.units)
        self.solved = caption.solved.option if caption.solved else None
        self.is_least = next(iter(findings.is_least)) if len(findings.is_least) == 1 else None
        """Whether what --solve found is the least value that meets the targets; None if that differs among the rows."""
        self._cells, self._texts = Cells(self._units, digits, self.solved, self.is_least), dict[Column, list[str]]()

    def cells(self, column: Column) -> list[str]:
        if column not in self._texts:
            self._texts[column] = self._cells.of(column) if column in self.values else [""] * self.count
        return self._texts[column]

    def constant(self, column: Column) -> str:
        """The one text of a column that has no other; otherwise nothing."""
        return cells[0] if len(set(cells := self.cells(column))) == 1 else ""

    def varies(self, column: Column) -> bool:
        return len(set(self.cells(column))) > 1

    def has_intervals(self, column: Column) -> bool:
        return column.kind is not Kind.TEXT and any(INTERVAL in cell for cell in self.cells(column))

    def is_a_repeat(self, column: Column) -> bool:
        """Whether a baseline's column, or that of --simulate, only repeats the model's own or another baseline's."""
        own = LOSS_BOUND if column.is_bound else column.subject
        if column.simulated:
            return self.cells(column) == self.cells(own)
        is_the_model = own in self.values and agrees(self.values[column], self.values[own])
        return is_the_model or repeats_an_earlier_one(column, self.values, self.values)

    @property
    def quantity(self) -> Quantity | None:
        """What the percentiles and the tails describe, if that is the same in all the rows."""
        return Quantity(self.constant(OF.column)) if self.constant(OF.column) else None

    def name(self, column: Column) -> str:
        """What a result is, whether it is the model's or not."""
        subject = column.subject
        if subject in (TAIL, CDF):
            name = f"{self.quantity or 'X'} {'>' if subject == TAIL else '<='} {self.constant(AT.column) or AT.name}"
        else:
            name = printable(subject.name) + (f" {self.quantity}" if subject.percentile and self.quantity else "")
        return f"{name} {INTERVAL}" if column.is_interval else name

    @staticmethod
    def owner(column: Column) -> str:
        """Whose result it is; nothing if it is the model's."""
        return column.baseline.title if column.baseline else "simulated" * (column.source == SIMULATION)

    def strip(self, column: Column) -> Strip:
        return Strip((self.owner(column), self.name(column)), self.cells(column), column.kind is not Kind.TEXT)
