"""The unit in which people are shown a column of some rows: 81.2 ns, 100/30min, 10 Gbit/s or 80%."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from corrq_cli.core.columns import Column
from corrq_cli.core.interface import OF, TIME_UNIT
from corrq_cli.core.shown_units import RAREST_IN_PER_CENT, ShownUnits, Unit, unit_of_shares
from corrq_cli.core.units import Kind, Quantity, in_base_units, symbol
from corrq_cli.numerics.special import Array
from corrq_cli.output.texts import floats

MOST_COMPARED = 200
"""Of a column's values, with those that were typed."""


def _typical(values: Array) -> float:
    """The median size of those that are not 0."""
    sizes = np.sort(np.abs(values[np.isfinite(values) & (values != 0)]))
    return float(sizes[len(sizes) // 2]) if len(sizes) else 0.0


class Units(NamedTuple):
    """`values` must hold the inputs. The units' worth is in the plain numbers of CSV."""

    values: Mapping[Column, Array]
    shown: ShownUnits

    def _cell(self, column: Column, row: int) -> str | None:
        return self.values[column][row] if column in self.values else None

    def quantity(self, row: int) -> Quantity:
        return Quantity(self._cell(OF.column, row) or Quantity.DELAY)

    def kind(self, column: Column, row: int) -> Kind:
        if column.kind is Kind.ASKED:
            return self.quantity(row).kind
        if column.kind is Kind.WORK:
            return Kind.SIZE if any(other.kind is Kind.LINK_RATE for other in self.values) else Kind.TIME
        return column.kind

    def suiting(self, column: Column, values: Array, row: int = 0) -> Unit:
        """The unit for these values of a column, which are of one kind with that row's."""
        kind, clock, size = self.kind(column, row), self._cell(TIME_UNIT.column, row), _typical(values)
        if kind is Kind.PROBABILITY or column.is_share:
            return unit_of_shares(size)
        if (factor := in_base_units(kind, clock)) is None:
            return Unit(symbol(kind, clock))
        if column.is_given:
            unit = self.shown.of_inputs((values[:MOST_COMPARED] * factor).tolist(), size * factor, kind)
        else:
            unit = self.shown.of_results(size * factor, kind)
        return Unit(unit.name, unit.worth / factor)

    def of_rows(self, column: Column) -> list[tuple[Array, Unit]]:
        """The rows that share a unit, and that unit. They are all the rows, unless a sheet mixes kinds or clocks.

        A baseline has the unit of the model's own result, so that the two compare at a glance; but a share
        that is too rare for per cent does without.
        """
        own = floats(self.values[column])
        leading = floats(self.values.get(column.subject, own))
        if not _typical(leading) or (column.kind is Kind.PROBABILITY and 0 < _typical(own) < RAREST_IN_PER_CENT):
            leading = own
        groups: dict[tuple[Kind, str | None], list[int]] = {}
        for row in range(len(own)):
            groups.setdefault((self.kind(column, row), self._cell(TIME_UNIT.column, row)), []).append(row)
        return [(rows, self.suiting(column, leading[rows], rows[0])) for rows in map(np.array, groups.values())]
