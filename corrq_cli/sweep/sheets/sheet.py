"""A sheet of parameter points, read twice: once to check and count it, and once as the rows are needed."""

from collections.abc import Generator, Iterable
from contextlib import closing
from itertools import islice

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Form
from corrq_cli.core.interface import TIME_UNIT, Interface
from corrq_cli.core.parameters import Number, Parameter
from corrq_cli.core.wording import counted, quoted
from corrq_cli.inputs import rows
from corrq_cli.inputs.decimals import Decimals, is_number
from corrq_cli.inputs.quantities import has_unit, units_in
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.source import Source
from corrq_cli.inputs.supplied import taker
from corrq_cli.inputs.values import MOST_ROWS
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.chunk import BadRow, Chunk
from corrq_cli.sweep.clock import may_have_units
from corrq_cli.sweep.context import Context
from corrq_cli.sweep.request import Request
from corrq_cli.sweep.sheets.cases import SPELT_ROWS, Cases
from corrq_cli.sweep.sheets.header import LINES_LOOKED_AT, MISSING, Header, find_header
from corrq_cli.sweep.sheets.releases import History, Reading

LABEL_ROWS_OBSERVED = 1000
"""Labels can show the decimal mark too, and so many rows of them are enough."""
MOST_TOTALS = 5


class Sheet(Cases):
    def __init__(
        self,
        source: Source,
        request: Request,
        catalogue: Catalogue,
        interface: Interface,
        reading: Reading,
    ) -> None:
        self._delimiter, row = find_header(source, catalogue)
        below = [own for own in rows.rows(source.head(LINES_LOOKED_AT), self._delimiter, None) if own.line > row.line]

        def first_cells(place: int) -> list[str]:
            filled = (own for own in below if own.cells != row.cells and own.cell(place).lower() not in MISSING)
            return [own.cell(place) for own in filled]

        history = History(request.command)
        header = Header(source.name, row, first_cells, source.notes, catalogue, interface, request, history, reading)
        super().__init__(header, request.hints)
        self._source, self.is_output, self.is_packed = source, source.is_output, source.is_packed
        self.former_labels, self.later_options = header.former_labels, header.later_options
        self.overlong_line: int | None = None
        """The first that has cells beyond the header's last."""
        self.skipped: list[Row] = []
        """The titles and comments."""
        self._stream, self._next, self._last = self._rows(), 0, Row(0, [])
        self._decimals = Decimals(source, self._delimiter)

    def survey(self) -> None:
        """The first reading."""
        with self._source.being_read():
            self.count = self._survey()
        self._account_for_skipped()

    def rewind(self) -> None:
        """Let the next `read` start from the first row."""
        self._stream.close()
        self._stream, self._next = self._rows(), 0

    def close(self) -> None:
        self._stream.close()
        self._source.close()

    def lines_filled(self, places: Iterable[int], count: int) -> dict[int, Array]:
        """For each of these columns, the lines among the first rows in which it has a value."""
        with closing(self._rows()) as stream:
            first = list(islice(stream, count))
        return {
            place: np.array([row.line for row in first if row.cell(place).lower() not in MISSING]) for place in places
        }

    def form(self) -> Form:
        """How it was saved."""
        return self._source.form()._replace(
            delimiter=self._delimiter if len(self._header.cells) > 1 else None,
            decimal=self._decimals.mark if self._decimals.is_shown else None,
            names_delimiter=rows.declared_delimiter(self._source.head(1)) is not None,
        )

    def _rows(self, skipped: list[Row] | None = None) -> Generator[Row, None, None]:
        header = self._header
        for row in rows.rows(self._source.lines(), self._delimiter, self.name):
            line, cells = row
            if cells == header.cells:
                continue
            # A label such as #1 is no comment.
            labelled = 0 in self.labels and any(cells[1:])
            if line > header.line and (labelled or not rows.is_comment(cells, alone=len(header.cells) == 1)):
                yield row
            elif skipped is not None and not (line == 1 and cells[0].lower().startswith("sep=")):
                skipped.append(row)

    def _account_for_skipped(self) -> None:
        numeric = [place for parameter, place in self.parameters.items() if isinstance(parameter, Number)]
        for line, cells in self.skipped[: self._header.line]:
            filled = len(cells) == len(self._header.cells) and not rows.is_comment(cells)
            if line < self._header.line and filled and numeric and all(is_number(cells[place]) for place in numeric):
                self._notes.warn(f"{self.name}, line {line} looks like a row, but is above the header and is left out")
        if self.skipped:
            lines = ", ".join(str(line) for line, _ in self.skipped[:8]) + (", ..." if len(self.skipped) > 8 else "")
            self._notes.tell(
                f"{self.name}: skipped {counted(len(self.skipped), 'line')} as titles or comments ({lines})"
            )

    def _survey(self) -> int:
        header, count, totals = self._header, 0, 0
        unnamed = [place for place, name in enumerate(header.cells) if not name]
        numeric = [place for parameter, place in self.parameters.items() if isinstance(parameter, Number)]
        others = [place for place in range(len(header.cells)) if place not in self.parameters.values()]
        # For each column that may hold a parameter's twin, which of the two its cells go to.
        twins = {parameter: set[Parameter]() for parameter in self._may_hold_twins()}
        timed = {parameter: place for parameter, place in self.parameters.items() if may_have_units(parameter)}
        for count, (line, cells) in enumerate(self._rows(self.skipped), 1):
            if count > MOST_ROWS:
                raise InputError(f"{self.name} has over {MOST_ROWS:,} rows, the limit for a sweep; split it")
            if self.overlong_line is None and any(cells[len(header.cells) :]):
                self.overlong_line = line
            if totals < MOST_TOTALS and rows.is_total(label := next(cell for cell in cells if cell)):
                totals += 1
                self._notes.warn(
                    f"{self.name}, line {line}: the row {quoted(label)} is computed as a point like any other; "
                    "if it sums up the others, delete it"
                )
            for place in numeric + others if count < LABEL_ROWS_OBSERVED else numeric:
                if place < len(cells):
                    self._decimals.observe(cells[place], line, place in numeric)
            if TIME_UNIT in self.parameters and len(self.time_units) < 2:
                self.time_units.add(Row(line, cells).cell(self.parameters[TIME_UNIT]))
            if count <= SPELT_ROWS:
                self._note_spellings(Row(line, cells).cell)
            for place in unnamed:
                if place < len(cells) and cells[place] and place not in self.labels:
                    header.add_label(place, f"column_{place + 1}")
            for parameter, takers in twins.items():
                if (place := self.parameters[parameter]) < len(cells) and cells[place].lower() not in MISSING:
                    takers.add(taker(parameter, units_in(cells[place])))
            self.with_units.update(p for p, place in timed.items() if place < len(cells) and has_unit(cells[place]))
        if not count:
            raise InputError(f"{self.name} has a header on line {header.line} but no rows below it")
        self._share_columns(twins)
        self._decimals.settle()
        return count

    def _next_rows(self, first: int, stop: int) -> list[Row]:
        found = [self._last] if first < self._next else []
        while self._next < stop:
            self._last, self._next = next(self._stream), self._next + 1
            if self._next > first:
                found.append(self._last)
        return found

    def read(self, first: int, stop: int, context: Context) -> Chunk:
        found, width = self._next_rows(first, stop), len(self._header.cells)
        chunk = Chunk({}, {}, {}, np.array([line for line, _ in found]), {})
        cells = [row + [""] * (width - len(row)) for _, row in found]
        for k, row in enumerate(cells):
            if any(row[width:]):
                chunk.bad[k] = BadRow(
                    f"it has {len(row)} cells and the header {width}; quote cells that hold the delimiter"
                )
        for place, label in self.labels.items():
            chunk.labels[label] = np.array([row[place] or None for row in cells], dtype=object)
        self._fill(chunk, lambda place: [row[place] for row in cells], context)
        return chunk

    def _standard(self, cell: str) -> str:
        return self._decimals.standard(cell)
