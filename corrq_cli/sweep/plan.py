"""The rows of a run: the sheet's rows times every swept option, with the leftmost column changing most slowly."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import AT, LINK_RATE, OF, SEED, SIMULATE, SLOT, TIME_UNIT, Interface
from corrq_cli.core.parameters import Number, Parameter, Text, is_replaced, work_kind
from corrq_cli.core.units import SECONDS, Kind, is_time_unit, time_unit
from corrq_cli.core.wording import listed
from corrq_cli.inputs.supplied import Choices, Parsed, Supplied, supplied
from corrq_cli.inputs.values import MOST_ROWS, Values
from corrq_cli.numerics.special import Array
from corrq_cli.sweep import clock
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.chunk import ABSENT, BadRow, Chunk, TextColumn
from corrq_cli.sweep.context import Context, swept_numbers

if TYPE_CHECKING:
    from corrq_cli.sweep.sheets.cases import Cases

Axis = Values | Choices
SHEET_CURVE = 64
"""So many rows of a sheet with an `at` column go to a model together, in the hope that they are one curve."""
PERCENTAGES = (10, 200)


def _length(axis: Axis) -> int:
    return axis.count if isinstance(axis, Values) else len(axis.parsed)


class Plan:
    def __init__(
        self,
        interface: Interface,
        catalogue: Catalogue,
        typed: Mapping[Parameter, Supplied],
        sheet: "Cases | None",
        solved: Number | None,
        has_percentiles: bool,
    ) -> None:
        self._interface, self._sheet = interface, sheet
        self._in_sheet = set(sheet.parameters if sheet else ())
        self._named = {*typed, *self._in_sheet, *([solved] if solved else [])}
        self._axes: dict[Parameter, Axis] = {}
        self._defaults: dict[Parameter, Axis] = {}
        """For the rows that leave a parameter out."""
        with_units = [parameter for parameter, given in typed.items() if given.units]
        with_units += sheet.with_units if sheet else ()
        self._physical = clock.is_physical(interface, self._named, with_units)
        # corrq's own output has bare numbers, which are in the right units.
        self.bare = {*typed, *(() if sheet and sheet.own else self._in_sheet)} - {*with_units}
        """The parameters that the user gave without a unit."""
        self.bare |= self._named & {OF}
        self.clock_is_named = TIME_UNIT in typed
        self.context = Context(None, interface.quantities[0].kind, work_kind(self._named))
        """For the rows that do not say their own unit of time or quantity."""
        self._refuse_missing(catalogue)
        # The meaning of other values depends on these two, so they are read first.
        for parameter in sorted(catalogue, key=lambda parameter: parameter not in (TIME_UNIT, OF)):
            if parameter not in self._named and is_replaced(parameter, self._named):
                continue
            if parameter in typed:
                self._axes[parameter] = self._read(parameter, typed[parameter])
            elif parameter.default and parameter != solved and self._has_default(parameter, has_percentiles):
                self._defaults[parameter] = self._read(parameter, supplied(parameter, [parameter.default], FileHints()))
        self.given = {*self._named, *self._defaults}
        # `at` changes fastest, so that one solve serves a whole curve.
        order = sorted(catalogue, key=lambda parameter: parameter == AT)
        self._axes = {parameter: self._axes[parameter] for parameter in order if parameter in self._axes}
        self.count = math.prod(map(_length, self._axes.values())) * (sheet.count if sheet else 1)
        if self.count > MOST_ROWS:
            raise InputError(f"the sweep has {self.count:,} rows, and the limit is {MOST_ROWS:,}; use larger steps")

    def _refuse_missing(self, catalogue: Catalogue) -> None:
        missing = [p for p in catalogue if p.required and p not in self._named and not is_replaced(p, self._named)]
        if missing:
            first, sheet = missing[0], self._sheet
            needed = f"{listed([str(p) for p in missing])} {'is' if len(missing) == 1 else 'are'} needed"
            column = f", or a column '{first.name}' in {sheet.name}" if sheet else ""
            others = "".join(f"; or {p.otherwise} in place of {p}" for p in missing if p.otherwise)
            raise InputError(needed + column + others)

    def _has_default(self, parameter: Parameter, has_percentiles: bool) -> bool:
        """Three shared parameters are left out of the runs in which they mean nothing."""
        if parameter == OF:
            return has_percentiles or AT in self._named
        if parameter == SEED:
            return self._interface.estimates or SIMULATE in self._named
        if parameter == TIME_UNIT:
            return self._interface.physical or self._physical
        return True

    def _read(self, parameter: Parameter, given: Supplied) -> Axis:
        if isinstance(given, Choices):
            if parameter == TIME_UNIT:
                if len(given.parsed) > 1:
                    raise InputError(f"{parameter}: it takes one unit")
                self.context = self.context._replace(clock=given.parsed[0].value)
            elif parameter == OF:
                kinds = {quantity.value.kind for quantity in given.parsed}
                self.context = self.context._replace(asked=kinds.pop() if len(kinds) == 1 else Kind.NUMBER)
            return given
        assert isinstance(parameter, Number)
        try:
            return swept_numbers(parameter, given, self._context_of_all_rows(given), TIME_UNIT in self._named)
        except InputError as error:
            raise InputError(f"{parameter}: {error}") from error

    def _context_of_all_rows(self, given: Supplied) -> Context:
        """A time with a unit that holds for all the rows needs the same unit of time in each."""
        if not (self._sheet and TIME_UNIT in self._in_sheet):
            return self.context
        if len(units := self._sheet.time_units) == 1 and units <= set(SECONDS):
            return self.context._replace(clock=time_unit(*units))
        if any(is_time_unit(unit.lstrip("/")) for unit in given.units):
            raise InputError(f"each row of {self._sheet.name} has its own {TIME_UNIT.name}; give this as a column too")
        return self.context._replace(clock=None)

    def doubts(self) -> list[str]:
        """Warnings that a value, or the lack of one, may not mean what the user thinks."""
        found = [
            f"{parameter} is a fraction: for {axis.largest:g}%, write {axis.largest / 100:g} or {axis.largest:g}%"
            for parameter, axis in self._axes.items()
            if isinstance(parameter, Number) and parameter.is_share and isinstance(axis, Values)
            if PERCENTAGES[0] <= axis.smallest and axis.largest <= PERCENTAGES[1]
        ]
        # The defaults of times and rates were made for runs that have no unit.
        return found + [
            f"{parameter} has its default of {parameter.default}, with time in {self.context.clock}; "
            "give it a value with a unit"
            for parameter in self._defaults
            if self._physical and clock.may_have_units(parameter) and parameter not in self._named
        ]

    def swept(self) -> list[Parameter]:
        return [parameter for parameter, axis in self._axes.items() if _length(axis) > 1]

    def rows_per_point(self) -> int:
        """How many rows in a run may differ in `at` alone."""
        return _length(self._axes[AT]) if AT in self._axes else SHEET_CURVE if AT in self._in_sheet else 1

    def chunks(self, rows: range, size: int) -> Iterator[Chunk]:
        """These rows, in chunks that end at the multiples of this size."""
        first = rows.start
        while first < rows.stop:
            end = min((first // size + 1) * size, rows.stop)
            yield self._chunk(np.arange(first, end))
            first = end

    def sample(self, count: int) -> Chunk:
        """The sheet's first rows, each with the first, the middle and the last of the swept values."""
        each = math.prod(map(_length, self._axes.values()))
        firsts = each * np.arange(min(count, self.count // each))
        return self._chunk(np.unique(np.add.outer(firsts, [0, each // 2, each - 1])))

    def _chunk(self, places: Array) -> Chunk:
        numbers: dict[Number, Array] = {}
        texts: dict[Text[Any], TextColumn] = {}
        for parameter, axis in reversed(self._axes.items()):
            places, own = np.divmod(places, _length(axis))
            if isinstance(parameter, Number) and isinstance(axis, Values):
                numbers[parameter] = axis.at(own)
            elif isinstance(parameter, Text) and isinstance(axis, Choices):
                # Only the values in use go along, since a chunk may be sent to a worker.
                used = sorted(set(own.tolist()))
                shown, values = [axis.parsed[k].shown for k in used], [axis.parsed[k].value for k in used]
                texts[parameter] = TextColumn(np.searchsorted(used, own), shown, values)
        chunk = Chunk(numbers, texts, {}, np.zeros(len(places), dtype=int), {})
        if self._sheet:
            rows = self._sheet.read(int(places[0]), int(places[-1]) + 1, self.context).take(places - places[0])
            chunk = rows._replace(numbers=rows.numbers | numbers, texts=rows.texts | texts)
        # A default can depend on a text, so the texts' own come first.
        for parameter, default in self._defaults.items():
            if isinstance(parameter, Text) and isinstance(default, Choices):
                chunk.texts[parameter] = self._with_default_text(chunk, parameter, default.parsed[0])
        for parameter, default in self._defaults.items():
            if isinstance(parameter, Number) and isinstance(default, Values):
                chunk.numbers[parameter] = _with_default_number(chunk, parameter, default.largest)
        if self._sheet and self.context.work is Kind.SIZE:
            _refuse_sizes_without_a_link(chunk)
        return chunk

    def _with_default_text(self, chunk: Chunk, parameter: Text[Any], default: Parsed) -> TextColumn:
        codes, texts, values = chunk.texts.get(parameter, TextColumn(np.full(chunk.size, ABSENT), [], []))
        missing = codes == ABSENT
        if parameter == TIME_UNIT and not self._interface.physical and clock.counts_in_slots(self._interface):
            missing &= ~_lack_all(chunk, [LINK_RATE, SLOT])
        return TextColumn(np.where(missing, len(texts), codes), [*texts, default.shown], [*values, default.value])


def _lack_all(chunk: Chunk, parameters: list[Number]) -> Array:
    lacking = [np.isnan(chunk.numbers[parameter]) for parameter in parameters if parameter in chunk.numbers]
    return np.asarray(np.all(lacking, axis=0)) if lacking else np.zeros(chunk.size, dtype=bool)


def _refuse_sizes_without_a_link(chunk: Chunk) -> None:
    """A column of work holds sizes in all its rows, or times in all."""
    unlinked = _lack_all(chunk, [p for p in chunk.numbers if p.kind is Kind.LINK_RATE])
    for parameter, values in chunk.numbers.items():
        if parameter.kind is Kind.WORK:
            for row in np.flatnonzero(unlinked & ~np.isnan(values)).tolist():
                chunk.bad.setdefault(row, BadRow(f"{parameter.name} is in bytes, and this row has no link_rate"))


def _with_default_number(chunk: Chunk, parameter: Number, default: float) -> Array:
    defaults = np.full(chunk.size, default)
    if parameter.implied and (source := chunk.texts.get(parameter.implied.by)):
        implied = [parameter.implied.value(value) for value in source.values]
        defaults = np.array([default if value is None else value for value in (*implied, None)], float)[source.codes]
    for other, own in chunk.numbers.items():
        if parameter in other.rescales:
            defaults = np.where(np.isnan(own), defaults, np.nan)
    values = chunk.numbers.get(parameter, defaults)
    return np.where(np.isnan(values), defaults, values)
