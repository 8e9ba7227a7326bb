"""A sheet of parameter points, read twice: once to check and count it, and once as the rows are needed."""

import re
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from corrq_cli.core.columns import LOAD, STATUS, Column, Role
from corrq_cli.core.errors import InputError, OverwriteError
from corrq_cli.core.files import Form, Notes
from corrq_cli.core.interface import OF, TIME_UNIT, Interface
from corrq_cli.core.parameters import Number, Parameter, Repeats, Text
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import closest, plain, quoted
from corrq_cli.inputs import text
from corrq_cli.inputs.decimals import Decimals
from corrq_cli.inputs.quantities import has_unit
from corrq_cli.inputs.values import MOST_ROWS
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.chunk import BadRow, Chunk, TextColumn
from corrq_cli.sweep.columns import result_named
from corrq_cli.sweep.reading import Context, Parsed, one_number, one_text
from corrq_cli.sweep.settings import SweepSettings

Row = tuple[int, list[str]]
_MISSING = ("", "na", "n/a", "null", "none", "-")
LABEL_ROWS_OBSERVED = 1000
"""Labels can show the decimal mark too, and so many rows of them are enough."""
MOST_PARSED = 10_000


class Sheet:
    """Its columns are parameters, results of an earlier run (which are computed afresh), or labels."""

    def __init__(
        self, path: str, settings: SweepSettings, catalogue: Catalogue, interface: Interface, notes: Notes
    ) -> None:
        self._hints, self._catalogue, self._notes = settings.hints, catalogue, notes
        self._source = text.Source(path, settings.hints, notes, replaceable_by=settings.output)
        self.name, self.is_output = self._source.name, self._source.is_output
        self.is_packed = self._source.is_packed
        self.parameters: dict[Parameter, int] = {}
        """The place of each one's column. A parameter and its twin for values with a unit may share one."""
        self.replaced: list[Parameter] = []
        """Those whose columns the command line overrides."""
        self.labels: dict[int, Column] = {}
        self.results: list[Column] = []
        self.skipped: list[Row] = []
        """The titles and comments."""
        self._stream, self._next = self._rows(), 0
        self._last: Row = (0, [])
        self._parsed: dict[tuple[Parameter, str], Parsed] = {}
        try:
            self._delimiter, self._line, self._header = self._find_header()
            self._sort_columns(interface)
            self._decimals = Decimals(self.name, self._delimiter, settings.hints.decimal)
            self.count = self._survey()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._stream.close()
        self._source.close()

    def form(self) -> Form:
        """How it was saved."""
        delimiter = self._delimiter if len(self._header) > 1 else None
        return self._source.form(delimiter, self._decimals.mark if self._decimals.is_shown else None)

    def _find_header(self) -> tuple[str, int, list[str]]:
        head = self._source.head(100)
        found = [
            (sum(self._catalogue.knows(cell.lstrip("#")) for cell in row), len(row), -line, -k, delimiter, row)
            for k, delimiter in enumerate(text.delimiters(head, self._hints))
            for line, row in text.rows(head, delimiter, self.name)
        ]
        if not found:
            raise InputError(f"{self.name} is empty")
        matches, _, line, _, delimiter, header = max(found, key=lambda candidate: candidate[:4])
        if not matches:
            near = next(
                (f"; is {quoted(c)} meant to be '{m}'?" for f in found[:60] for c in f[5] if (m := self._near(c))), ""
            )
            names = ", ".join(self._catalogue.names[:8])
            raise InputError(f"{self.name} has no header row that names an option ({names}){near}")
        # With one column there is no delimiter, and a comma is a decimal comma or part of a value.
        return delimiter if len(header) > 1 else "\t", -line, header

    def _near(self, header: str) -> str | None:
        """The option that a header was probably meant to name."""
        names, bare = self._catalogue.names, re.sub(r"\s*[(\[].*", "", header)
        longer = (name for name in names if len(name) > 3 and plain(bare).startswith(plain(name)))
        return closest(bare, names, 0.74) or next(longer, None)

    def _sort_columns(self, interface: Interface) -> None:
        names = [re.sub(r"[\s-]+", "_", header).lower() for header in self._header]
        self.own = STATUS.name in names and LOAD.name in names
        for place, (header, name) in enumerate(zip(self._header, names, strict=True)):
            parameter = self._catalogue.find(header.lstrip("#"))
            if parameter and not (self.own and parameter.result_after in names[:place]):
                if parameter in self.parameters:
                    raise InputError(
                        f"{self.name}, line {self._line}: two columns are named {quoted(header)}; keep one"
                    )
                self.parameters[parameter] = place
            elif result := result_named(name, interface):
                self.results.append(result)
                if not self.own:
                    self._notes.warn(f"{self.name}: column {quoted(header)} is named like a result, and is left out")
            elif header:
                self._add_label(place, header)
                if (match := self._near(header)) and (meant := self._catalogue.find(match)):
                    self._notes.warn(
                        f"{self.name}: column {quoted(header)} passes through as a label; "
                        f"if it is meant to set {meant.flag}, name it '{match}'"
                    )

    def _add_label(self, place: int, name: str) -> None:
        taken = any(label.name == name for label in self.labels.values())
        self.labels[place] = Column(f"{name}_{place + 1}" if taken else name, Kind.TEXT, role=Role.LABEL)

    def give_way_to(self, parameters: Iterable[Parameter]) -> None:
        """Leave out the columns that the command line sets."""
        for parameter in parameters:
            if self.parameters.pop(parameter, None) is not None:
                self.replaced.append(parameter)
                self._notes.warn(f"the command line's {parameter.flag} replaces that column of {self.name}")

    def _rows(self, skipped: list[Row] | None = None) -> Generator[Row, None, None]:
        for line, row in text.rows(self._source.lines(), self._delimiter, self.name):
            # A label such as #1 is no comment.
            comment = text.is_comment(row) and (0 not in self.labels or not any(row[1:]))
            if row == self._header:
                continue
            if line > self._line and not comment:
                yield line, row
            elif skipped is not None and not (line == 1 and row[0].lower().startswith("sep=")):
                skipped.append((line, row))

    def _survey(self) -> int:
        count, unnamed = 0, [place for place, header in enumerate(self._header) if not header]
        numeric = [place for parameter, place in self.parameters.items() if isinstance(parameter, Number)]
        others = [place for place in range(len(self._header)) if place not in self.parameters.values()]
        twins = {
            place: (parameter, parameter.with_unit, set[bool]())
            for parameter, place in self.parameters.items()
            if isinstance(parameter, Number) and parameter.with_unit and parameter.with_unit not in self.parameters
        }
        for count, (line, row) in enumerate(self._rows(self.skipped), 1):
            if count > MOST_ROWS:
                raise InputError(f"{self.name} has over {MOST_ROWS:,} rows, the limit for a sweep; split it")
            for place in numeric + others if count < LABEL_ROWS_OBSERVED else numeric:
                if place < len(row):
                    self._decimals.observe(row[place], line, place in numeric)
            for place in unnamed:
                if place < len(row) and row[place] and place not in self.labels:
                    self._add_label(place, f"column_{place + 1}")
            for place, (_, _, with_units) in twins.items():
                if place < len(row) and row[place].lower() not in _MISSING:
                    with_units.add(has_unit(row[place]))
        if not count:
            raise InputError(f"{self.name} has a header on line {self._line} but no rows below it")
        for place, (parameter, twin, with_units) in twins.items():
            if True in with_units:
                self.parameters[twin] = place
                if False not in with_units:
                    del self.parameters[parameter]
        self.labels = dict(sorted(self.labels.items()))
        self._decimals.settle()
        return count

    def _next_rows(self, first: int, stop: int) -> list[Row]:
        rows = [self._last] if first < self._next else []
        while self._next < stop:
            self._last, self._next = next(self._stream), self._next + 1
            if self._next > first:
                rows.append(self._last)
        return rows

    def read(self, first: int, stop: int, context: Context) -> Chunk:
        """Rows `first` to `stop`; each call may repeat only the last row of the one before."""
        rows, width = self._next_rows(first, stop), len(self._header)
        chunk = Chunk({}, {}, {}, np.array([line for line, _ in rows]), {})
        cells = [row + [""] * (width - len(row)) for _, row in rows]
        for k, row in enumerate(cells):
            if any(row[width:]):
                chunk.bad[k] = BadRow(
                    f"it has {len(row)} cells and the header {width}; quote cells that hold the delimiter"
                )
        for place, label in self.labels.items():
            chunk.labels[label] = np.array([row[place] or None for row in cells], dtype=object)
        # The texts are read first, because the meaning of a number with a unit depends on two of them.
        contexts = [context] * len(rows)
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
        if list(self.parameters.values()).count(self.parameters[parameter]) == 1:
            return cells
        return [cell if has_unit(cell) == (parameter.with_unit is None) else "" for cell in cells]

    def _text(self, parameter: Text[Any], cell: str) -> Parsed:
        if (parameter, cell) not in self._parsed:
            if len(self._parsed) > MOST_PARSED:
                self._parsed.clear()
            # A constant DIST is a number like any other, and an apostrophe is a spreadsheet's mark of text.
            value = self._decimals.standard(cell) if parameter.repeats is Repeats.SWEEP_WITH_RANGES else cell
            self._parsed[parameter, cell] = one_text(parameter, re.sub("^'(?=[-=+@])", "", value), self._hints)
        return self._parsed[parameter, cell]

    def _cell(self, chunk: Chunk, row: int, parameter: Parameter, cell: str, context: Context) -> Any:
        """A cell's value. None if it is empty; and if it is bad, which is noted in the chunk."""
        if cell.lower() in _MISSING and (not cell or parameter.default is None):
            return None
        try:
            if isinstance(parameter, Number):
                return one_number(parameter, self._decimals.standard(cell), context)
            assert isinstance(parameter, Text)
            return self._text(parameter, cell)
        except OverwriteError:
            raise
        except InputError as error:
            reason = f"column {self.parameters[parameter] + 1} ({parameter.name}): {error}"
            bad = chunk.bad.setdefault(row, BadRow(reason))
            chunk.bad[row] = bad._replace(cells={**bad.cells, parameter: cell})
            return None
