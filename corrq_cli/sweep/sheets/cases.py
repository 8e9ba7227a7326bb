"""A table of parameter points, a row for each: what a sheet and a table in memory have in common."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from corrq_cli.core.columns import Column
from corrq_cli.core.errors import InputError, OverwriteError
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import OF, TIME_UNIT
from corrq_cli.core.parameters import Number, Parameter, Repeats, Text
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.decimals import is_number
from corrq_cli.inputs.quantities import has_unit, measure, units_in
from corrq_cli.inputs.supplied import Parsed, one_text, taker
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.chunk import BadRow, Chunk, TextColumn
from corrq_cli.sweep.context import Context, one_number
from corrq_cli.sweep.sheets.header import MISSING, Header

MOST_PARSED, MOST_NAMED = 10_000, 30
SPELT_ROWS = 200
"""So many rows show how a table's values are written."""


class Cases(ABC):
    """Its columns are parameters, results of an earlier run (which are computed afresh), or labels."""

    def __init__(self, header: Header, hints: FileHints) -> None:
        self._header, self._hints, self.name, self._notes = header, hints, header.name, header.notes
        self.parameters, self.labels, self.results = header.parameters, header.labels, header.results
        self.own = header.own
        self.replaced: list[Parameter] = []
        """Those whose columns the request overrides."""
        self.with_units = set(header.units)
        """The parameters of which some value has a unit."""
        self.spellings = {f"1{unit}": None for unit in header.units.values()}
        """How the options' values are written in the first rows."""
        self.time_units: set[str] = set()
        """The cells of a column of units of time, as far as they are known before the rows are read."""
        self.count = 0
        """The rows, once they have been surveyed."""
        self._parsed: dict[tuple[Parameter, str], Parsed] = {}

    @abstractmethod
    def read(self, first: int, stop: int, context: Context) -> Chunk:
        """Rows `first` to `stop`; each call may repeat only the last row of the one before."""

    def close(self) -> None:  # noqa: B027
        """Let go of the file, if there is one."""

    def neighbours(self, result: Column) -> tuple[str, str]:
        """The headers to the left and to the right of an earlier result."""
        place, cells = next(k for k, own in self.results.items() if own == result), ["", *self._header.cells, ""]
        return cells[place], cells[place + 2]

    def settle_labels(self, taken: Collection[Column]) -> None:
        """`taken` are the run's own columns. Earlier results that are not among them become labels."""
        for place, result in list(self.results.items()):
            if result not in taken:
                del self.results[place]
                self._header.add_label(place, self._header.cells[place])
        self.labels = dict(sorted(self.labels.items()))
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

    def give_way_to(self, parameters: Iterable[Parameter]) -> None:
        """Leave out the columns that the request sets for all the rows."""
        for parameter in parameters:
            if self.parameters.pop(parameter, None) is not None:
                self.replaced.append(parameter)
                self._notes.warn(f"{parameter} replaces that column of {self.name}")

    def rename(self, old: Parameter, new: Parameter) -> None:
        """Let a column set another parameter."""
        self.parameters[new] = self.parameters.pop(old)
        if old in self._header.units:
            self._header.units[new] = self._header.units.pop(old)

    def _note_spellings(self, cell_at: Callable[[int], object]) -> None:
        """Keep how the values of one row are written."""
        for parameter, place in self.parameters.items():
            if isinstance(cell := cell_at(place), str) and cell:
                self.spellings[cell if has_unit(cell) else cell + self._header.units.get(parameter, "")] = None

    def _may_hold_twins(self) -> list[Parameter]:
        """The parameters whose columns may have values for their twins too."""
        return [p for p in self.parameters if isinstance(p, Number) and p.with_unit not in (None, *self.parameters)]

    def _share_columns(self, takers: Mapping[Parameter, Collection[Parameter]]) -> None:
        """Give each of those columns to whichever of the two its cells are for."""
        for parameter, own in takers.items():
            if own:
                self.parameters.update(dict.fromkeys(own, self.parameters.pop(parameter)))

    def _standard(self, cell: str) -> str:
        """A cell with its number written with a decimal point."""
        return cell

    def _fill(self, chunk: Chunk, cells: Callable[[int], Any], context: Context) -> None:
        """Put the parameters' values in the chunk. `cells` gives its rows of the column at a place."""
        # The texts are read first, because the meaning of a number with a unit depends on two of them.
        contexts = [context] * chunk.size
        for parameter, place in self.parameters.items():
            if isinstance(parameter, Text):
                parsed = [self._cell(chunk, k, parameter, cell, context) for k, cell in enumerate(cells(place))]
                values = [one and one.value for one in parsed]
                chunk.texts[parameter] = TextColumn.of([one and one.shown for one in parsed], values)
                if parameter == TIME_UNIT:
                    contexts = [c._replace(clock=v) if v else c for c, v in zip(contexts, values, strict=True)]
                elif parameter == OF:
                    contexts = [c._replace(asked=v.kind) if v else c for c, v in zip(contexts, values, strict=True)]
        for parameter, place in self.parameters.items():
            if isinstance(parameter, Number):
                chunk.numbers[parameter] = self._numbers(chunk, parameter, cells(place), contexts)

    def _numbers(self, chunk: Chunk, parameter: Number, cells: Sequence[str], contexts: list[Context]) -> Array:
        own = self._own_cells(parameter, cells)
        return np.array([self._cell(chunk, k, parameter, cell, contexts[k]) for k, cell in enumerate(own)], dtype=float)

    def _own_cells(self, parameter: Number, cells: Sequence[str]) -> Sequence[str]:
        """Of a column that a parameter shares with its twin, the cells that are this one's."""
        sharing = [other for other, place in self.parameters.items() if place == self.parameters[parameter]]
        if len(sharing) == 1:
            return cells
        named = next(other for other in sharing if isinstance(other, Number) and other.with_unit)
        return [cell if taker(named, units_in(cell)) == parameter else "" for cell in cells]

    def _text(self, parameter: Text[Any], cell: str) -> Parsed:
        if (parameter, cell) not in self._parsed:
            if len(self._parsed) > MOST_PARSED:
                self._parsed.clear()
            # A constant DIST is a number like any other, and an apostrophe is a spreadsheet's mark of text.
            value = self._standard(cell) if parameter.repeats is Repeats.SWEEP_WITH_RANGES else cell
            if (unit := self._header.units.get(parameter)) and not has_unit(value):
                if not is_number(value):
                    raise InputError(f"write the header's unit, {unit}, on each value of {quoted(value)}")
                value += unit
            self._parsed[parameter, cell] = one_text(parameter, re.sub("^'(?=[-=+@])", "", value), self._hints)
        return self._parsed[parameter, cell]

    def _cell(self, chunk: Chunk, row: int, parameter: Parameter, cell: str | Parsed, context: Context) -> Any:
        """A cell's value. None if it is empty; and if it is bad, which is noted in the chunk."""
        if isinstance(cell, Parsed):
            return cell
        if cell.lower() in MISSING and (not cell or parameter.default is None):
            return None
        try:
            if isinstance(parameter, Number):
                unit = "" if has_unit(cell) or "%" in cell else self._header.units.get(parameter, "")
                return one_number(parameter, measure(self._standard(cell) + unit), context)
            assert isinstance(parameter, Text)
            return self._text(parameter, cell)
        except OverwriteError:
            raise
        except InputError as error:
            reason = f"column {self.parameters[parameter] + 1} ({parameter.name}): {error}"
            bad = chunk.bad.setdefault(row, BadRow(reason))
            chunk.bad[row] = bad._replace(cells={**bad.cells, parameter: cell})
            return None
