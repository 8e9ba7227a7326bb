"""Numbers with their units, for people: 81.2 ns and 10 Gbit/s."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from corrq_cli.core.columns import Column
from corrq_cli.core.interface import OF, TIME_UNIT
from corrq_cli.core.units import PREFIXES, SECONDS, Kind, Quantity, suiting, symbol
from corrq_cli.numerics.special import Array

_TIMES = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}


class Unit(NamedTuple):
    name: str = ""
    worth: float = 1.0
    """In the plain numbers of CSV."""

    def after(self, number: str) -> str:
        return f"{number}{'' if self.name.startswith('/') else ' '}{self.name}" if number and self.name else number


class Units(NamedTuple):
    """The units of some rows. `values` must hold the columns of Job.unit_columns."""

    values: Mapping[Column, Array]
    clock_is_named: bool
    """The user asked for a unit of time, and gets no other."""

    def _cell(self, column: Column, row: int) -> str | None:
        return self.values[column][row] if column in self.values else None

    def kind(self, column: Column, row: int) -> Kind:
        if column.kind is Kind.ASKED:
            return Quantity(self._cell(OF.column, row) or Quantity.DELAY).kind
        if column.kind is Kind.WORK:
            return Kind.SIZE if any(other.kind is Kind.LINK_RATE for other in self.values) else Kind.TIME
        return column.kind

    def suiting(self, size: float, column: Column, row: int) -> Unit:
        """The unit in which a value of this size reads best."""
        kind, clock, size = self.kind(column, row), self._cell(TIME_UNIT.column, row), abs(size)
        if kind in (Kind.SIZE, Kind.LINK_RATE):
            prefix = suiting(size, PREFIXES)
            return Unit(prefix + symbol(kind, clock), PREFIXES[prefix])
        if kind is Kind.TIME and clock and not self.clock_is_named and 0 < size < math.inf:
            name = suiting(size * float(SECONDS[clock]), _TIMES)
            return Unit(name, _TIMES[name] / float(SECONDS[clock]))
        return Unit(symbol(kind, clock))

    def of_each(self, column: Column) -> list[Unit] | None:
        """None if the column's values have no unit."""
        values = self.values[column]
        if values.dtype.kind != "f" or column.kind is Kind.ANGLE:
            return None
        timed = TIME_UNIT.column in self.values
        if not symbol(Kind.TIME if column.kind in (Kind.ASKED, Kind.WORK) else column.kind, "s" if timed else None):
            return None
        return [self.suiting(value, column, row) for row, value in enumerate(values.tolist())]

    def of_axis(self, column: Column, values: Array) -> Unit:
        return self.suiting(float(np.abs(values[np.isfinite(values)]).max(initial=0)), column, 0)
