"""Parameter points from a table in memory. Its headers mean what a sheet's do, and its numbers stay numbers."""

from typing import Any

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.interface import Interface
from corrq_cli.core.parameters import Number, Parameter, Text
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import nearest
from corrq_cli.inputs.objects import as_item
from corrq_cli.inputs.quantities import has_unit, units_in
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.supplied import one_array, taker
from corrq_cli.inputs.table import Table, is_empty, is_numeric
from corrq_cli.inputs.values import MOST_ROWS, is_in_range
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.clock import may_have_units
from corrq_cli.sweep.context import Context
from corrq_cli.sweep.request import Request
from corrq_cli.sweep.sheets.cases import SPELT_ROWS, Cases
from corrq_cli.sweep.sheets.header import LINES_LOOKED_AT, MISSING, Header
from corrq_cli.sweep.sheets.releases import History, Reading


def _as_cell(value: object) -> str:
    return "" if is_empty(value) else str(value).strip()


class ArrayCases(Cases):
    """Its rows are counted from 1, as a sheet's lines are."""

    def __init__(
        self, table: Table, request: Request, catalogue: Catalogue, interface: Interface, notes: Notes
    ) -> None:
        def first_cells(place: int) -> list[str]:
            return list(filter(None, map(_as_cell, table.columns[place][:LINES_LOOKED_AT].tolist())))

        # No release stored such a table, so a column that names an option is that option.
        row, history = Row(0, table.header), History(None)
        header = Header(table.name, row, first_cells, notes, catalogue, interface, request, history, Reading())
        super().__init__(header, request.hints)
        if not self.parameters:
            raise InputError(
                f"{self.name} has no column that names an option{nearest(table.header[0], catalogue.names)}"
            )
        if table.length > MOST_ROWS:
            raise InputError(f"{self.name} has over {MOST_ROWS:,} rows, the limit for a sweep; split it")
        self._columns, self.count = [table.as_labels(place) for place in range(len(table.header))], table.length
        for parameter, place in self.parameters.items():
            if isinstance(parameter, Text) or parameter in header.units or not is_numeric(self._columns[place]):
                self._columns[place] = self._as_cells(parameter, self._columns[place])
        self.with_units.update(p for p in self.parameters if may_have_units(p) and any(map(has_unit, self._texts(p))))
        for cells in zip(*(column[:SPELT_ROWS] for column in self._columns), strict=True):
            self._note_spellings(cells.__getitem__)
        self._share_columns({p: {taker(p, units_in(cell)) for cell in self._texts(p)} for p in self._may_hold_twins()})

    def _as_cells(self, parameter: Parameter, values: Array) -> Array:
        """A column as texts, except for its lists and matrices, which are parsed now."""
        cells = np.empty(len(values), dtype=object)
        for row, value in enumerate(values if values.dtype.kind in "Mm" else values.tolist()):
            try:
                item = "" if is_empty(value) else as_item(parameter, value)
                if isinstance(item, str):
                    cells[row] = item.strip()
                elif isinstance(parameter, Text):
                    cells[row] = one_array(parameter, item, self._hints, row + 1)
            except InputError as error:
                raise InputError(f"{self.name}, row {row + 1}, {parameter}: {error}") from error
        return cells

    def _texts(self, parameter: Parameter) -> set[str]:
        """The cells of its column that are text, and not empty."""
        if is_numeric(column := self._columns[self.parameters[parameter]]):
            return set()
        return {cell for cell in column.tolist() if isinstance(cell, str) and cell.lower() not in MISSING}

    def _numbers(self, chunk: Chunk, parameter: Number, cells: Any, contexts: list[Context]) -> Array:
        if not is_numeric(cells):
            return super()._numbers(chunk, parameter, cells, contexts)
        values: Array = cells.astype(float)
        is_plain = is_in_range(values) & (values <= (parameter.limit or np.inf))
        if parameter.kind is Kind.WHOLE:
            is_plain &= values == np.round(values)
        # The others are read as a sheet's cells are, which words what is wrong with them.
        for row in np.flatnonzero(~is_plain & ~np.isnan(values)).tolist():
            values[row] = self._cell(chunk, row, parameter, str(cells[row]), contexts[row])
        return values

    def read(self, first: int, stop: int, context: Context) -> Chunk:
        labels = {label: self._columns[place][first:stop] for place, label in self.labels.items()}
        chunk = Chunk({}, {}, labels, np.arange(first, stop) + 1, {})
        self._fill(chunk, lambda place: self._columns[place][first:stop], context)
        return chunk
