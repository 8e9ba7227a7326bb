"""A sheet of parameter points, read twice: once to check and count it, and once as the rows are needed."""

import re
from collections.abc import Collection, Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from corrq_cli.core.columns import Column
from corrq_cli.core.errors import InputError, OverwriteError
from corrq_cli.core.files import Form
from corrq_cli.core.interface import OF, TIME_UNIT, Interface
from corrq_cli.core.parameters import Number, Parameter, Repeats, Text
from corrq_cli.core.wording import counted, quoted
from corrq_cli.inputs import rows
from corrq_cli.inputs.decimals import Decimals, is_number
from corrq_cli.inputs.quantities import has_unit
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.source import Source
from corrq_cli.inputs.values import MOST_ROWS
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.chunk import BadRow, Chunk, TextColumn
from corrq_cli.sweep.clock import may_have_units
from corrq_cli.sweep.reading import Context, Parsed, one_number, one_text, taker
from corrq_cli.sweep.settings import SweepSettings
from corrq_cli.sweep.sheet_header import MISSING, Header

LABEL_ROWS_OBSERVED = 1000
"""Labels can show the decimal mark too, and so many rows of them are enough."""
MOST_PARSED, MOST_TOTALS, MOST_NAMED = 10_000, 5, 30


class Sheet:
    """Its columns are parameters, results of an earlier run (which are computed afresh), or labels."""

    def __init__(
        self,
        source: Source,
        settings: SweepSettings,
        catalogue: Catalogue,
        interface: Interface,
        unworkable: Mapping[int, str],
    ) -> None:
        """For `unworkable`, see Header. Whoever opened the source closes it, after `rewind`."""
        self._source, self._hints, self._notes = source, settings.hints, source.notes
        self.name, self.is_output, self.is_packed = source.name, source.is_output, source.is_packed
        self.replaced: list[Parameter] = []
        """Those whose columns the command line overrides."""
        self.skipped: list[Row] = []
        """The titles and comments."""
        self._stream, self._next, self._last = self._rows(), 0, Row(0, [])
        self._parsed: dict[tuple[Parameter, str], Parsed] = {}
        self._header = header = Header(source, catalogue, interface, settings, unworkable)
        self.parameters, self.labels, self.results = header.parameters, header.labels, header.results
        self.own, self.former_labels = header.own, header.former_labels
        self.with_units = set(header.units)
        """The parameters of which some value has a unit."""
        self._decimals = Decimals(source, header.delimiter)
        self.count = 0
        """The rows, once they have been surveyed."""

    def survey(self) -> None:
        """The first reading."""
        with self._source.being_read():
            self.count = self._survey()
        self._account_for_skipped()

    def rewind(self) -> None:
        """Let go of the source. The next `read` starts from the first row."""
        self._stream.close()
        self._stream, self._next = self._rows(), 0

    def lines_filled(self, places: Iterable[int], count: int) -> dict[int, Array]:
        """For each of these columns, the lines among the first rows in which it has a value."""
        with closing(self._rows()) as stream:
            first = list(islice(stream, count))
        return {
            place: np.array([row.line for row in first if row.cell(place).lower() not in MISSING]) for place in places
        }

    def rename_labels(self, taken: Collection[Column]) -> None:
        """Give way to the columns of the run that have the same names."""
        for place, label in self.labels.items():
            if label in taken:
                while self.labels[place] in [*taken, *(own for k, own in self.labels.items() if k != place)]:
                    self.labels[place] = replace(label, name=f"{self.labels[place].name}_label")
                self._notes.warn(
                    f"{self.name}: the run has a column {quoted(label.name)} of its own, "
                    f"so the label is printed as {quoted(self.labels[place].name)}"
                )

    def tell_roles(self) -> None:
        """Say what each column was taken for."""

        def named(places: Collection[int]) -> str:
            names = [quoted(self._header.cells[place] or self.labels[place].name) for place in sorted(places)]
            return ", ".join(names[:MOST_NAMED] or ["none"]) + (", ..." if len(names) > MOST_NAMED else "")

        self._notes.tell(f"{self.name}: options: {named(set(self.parameters.values()))}; labels: {named(self.labels)}")

    def form(self) -> Form:
        """How it was saved."""
        return self._source.form()._replace(
            delimiter=self._header.delimiter if len(self._header.cells) > 1 else None,
            decimal=self._decimals.mark if self._decimals.is_shown else None,
            names_delimiter=rows.declared_delimiter(self._source.head(1)) is not None,
        )

    def give_way_to(self, parameters: Iterable[Parameter]) -> None:
        """Leave out the columns that the command line sets."""
        for parameter in parameters:
            if self.parameters.pop(parameter, None) is not None:
                self.replaced.append(parameter)
                self._notes.warn(f"the command line's {parameter.flag} replaces that column of {self.name}")

    def _rows(self, skipped: list[Row] | None = None) -> Generator[Row, None, None]:
        header = self._header
        for row in rows.rows(self._source.lines(), header.delimiter, self.name):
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
        twins = {
            parameter: set[Parameter]()
            for parameter in self.parameters
            if isinstance(parameter, Number) and parameter.with_unit and parameter.with_unit not in self.parameters
        }
        timed = {parameter: place for parameter, place in self.parameters.items() if may_have_units(parameter)}
        for count, (line, cells) in enumerate(self._rows(self.skipped), 1):
            if count > MOST_ROWS:
                raise InputError(f"{self.name} has over {MOST_ROWS:,} rows, the limit for a sweep; split it")
            if totals < MOST_TOTALS and rows.is_total(label := next(cell for cell in cells if cell)):
                totals += 1
                self._notes.warn(
                    f"{self.name}, line {line}: the row {quoted(label)} is computed as a point like any other; "
                    "if it sums up the others, delete it"
                )
            for place in numeric + others if count < LABEL_ROWS_OBSERVED else numeric:
                if place < len(cells):
                    self._decimals.observe(cells[place], line, place in numeric)
            for place in unnamed:
                if place < len(cells) and cells[place] and place not in self.labels:
                    header.add_label(place, f"column_{place + 1}")
            for parameter, takers in twins.items():
                if (place := self.parameters[parameter]) < len(cells) and cells[place].lower() not in MISSING:
                    takers.add(taker(parameter, [cells[place]]))
            self.with_units.update(p for p, place in timed.items() if place < len(cells) and has_unit(cells[place]))
        if not count:
            raise InputError(f"{self.name} has a header on line {header.line} but no rows below it")
        for parameter, takers in twins.items():
            if takers:
                self.parameters.update(dict.fromkeys(takers, self.parameters.pop(parameter)))
        self.labels = dict(sorted(self.labels.items()))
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
        """Rows `first` to `stop`; each call may repeat only the last row of the one before."""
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
        # The texts are read first, because the meaning of a number with a unit depends on two of them.
        contexts = [context] * len(found)
        for parameter, place in self.parameters.items():
            if isinstance(parameter, Text):
                parsed = [self._cell(chunk, k, parameter, row[place], context) for k, row in enumerate(cells)]
                values = [one and one.value for one in parsed]
                chunk.texts[parameter] = TextColumn.of([one and one.shown for one in parsed], values)
                if parameter == TIME_UNIT:
                    contexts = [c._replace(clock=v) if v else c for c, v in zip(contexts, values, strict=True)]
                elif parameter == OF:
                    contexts = [c._replace(asked=v.kind) if v else c for c, v in zip(contexts, values, strict=True)]
        for parameter, place in self.parameters.items():
            if isinstance(parameter, Number):
                own = self._own_cells(parameter, [row[place] for row in cells])
                numbers = [self._cell(chunk, k, parameter, cell, contexts[k]) for k, cell in enumerate(own)]
                chunk.numbers[parameter] = np.array(numbers, dtype=float)
        return chunk

    def _own_cells(self, parameter: Number, cells: list[str]) -> list[str]:
        """Of a column that a parameter shares with its twin, the cells that are this one's."""
        sharing = [other for other, place in self.parameters.items() if place == self.parameters[parameter]]
        if len(sharing) == 1:
            return cells
        named = next(other for other in sharing if isinstance(other, Number) and other.with_unit)
        return [cell if taker(named, [cell]) == parameter else "" for cell in cells]

    def _text(self, parameter: Text[Any], cell: str) -> Parsed:
        if (parameter, cell) not in self._parsed:
            if len(self._parsed) > MOST_PARSED:
                self._parsed.clear()
            # A constant DIST is a number like any other, and an apostrophe is a spreadsheet's mark of text.
            value = self._decimals.standard(cell) if parameter.repeats is Repeats.SWEEP_WITH_RANGES else cell
            if (unit := self._header.units.get(parameter)) and not has_unit(value):
                if not is_number(value):
                    raise InputError(f"write the header's unit, {unit}, on each value of {quoted(value)}")
                value += unit
            self._parsed[parameter, cell] = one_text(parameter, re.sub("^'(?=[-=+@])", "", value), self._hints)
        return self._parsed[parameter, cell]

    def _cell(self, chunk: Chunk, row: int, parameter: Parameter, cell: str, context: Context) -> Any:
        """A cell's value. None if it is empty; and if it is bad, which is noted in the chunk."""
        if cell.lower() in MISSING and (not cell or parameter.default is None):
            return None
        try:
            if isinstance(parameter, Number):
                unit = "" if has_unit(cell) or "%" in cell else self._header.units.get(parameter, "")
                return one_number(parameter, self._decimals.standard(cell) + unit, context)
            assert isinstance(parameter, Text)
            return self._text(parameter, cell)
        except OverwriteError:
            raise
        except InputError as error:
            reason = f"column {self.parameters[parameter] + 1} ({parameter.name}): {error}"
            bad = chunk.bad.setdefault(row, BadRow(reason))
            chunk.bad[row] = bad._replace(cells={**bad.cells, parameter: cell})
            return None
