"""The rows of a run: the sheet's rows times every swept option, with the leftmost column changing most slowly."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.errors import InputError
from corrq_cli.inputs.quantities import TimeUnit
from corrq_cli.inputs.values import MOST_ROWS, Values
from corrq_cli.inputs.words import flag, nearest, quoted
from corrq_cli.models.protocol import Model
from corrq_cli.sweep import cells
from corrq_cli.sweep.chunk import Chunk, Words
from corrq_cli.sweep.spec import Command, Options, Parameter, row_parameters

if TYPE_CHECKING:
    from corrq_cli.sweep.sheet import Sheet


class Plan:
    def __init__(self, command: Command, model: Model, options: Options) -> None:
        self._command, self._model, self._options = command, model, options
        self.notes: list[str] = []
        self.parameters = {parameter.name: parameter for parameter in row_parameters(command)}
        for key in [name for name in options if "." in name]:
            self._keyed(key)
        self.sheet: Sheet | None = None
        if options["from"]:
            from corrq_cli.sweep import sheet

            self.sheet = sheet.Sheet(options, command, self.parameters, self._keyed)
        self.solved = self._solved_parameter()
        self._typed = {name: options[name] for name in self.parameters if options.get(name)}
        self._in_sheet = self._sheet_columns()
        self.given = {*self._typed, *self._in_sheet, *([self.solved.name] if self.solved else [])}
        self._axes: dict[str, Values | Words] = {}
        self._defaults: dict[str, Values | Words] = {}
        self.unit: TimeUnit | None = None
        self.count = 0

    def _keyed(self, key: str) -> Parameter:
        assert self._command.keyed
        parameter = self._command.keyed(self._model, key)
        keyed = {name: known for name, known in self.parameters.items() if "." in name}
        self.parameters = keyed | {key: parameter} | self.parameters
        return parameter

    def _solved_parameter(self) -> Parameter | None:
        if not (typed := self._options["solve"]):
            return None
        if self._command.keyed and "." in typed:
            self._keyed(typed)
        name = typed if "." in typed else typed.lstrip("-").replace("-", "_")
        numeric = [
            n for n, p in self.parameters.items() if p.kind != "text" and n not in ("simulate", "warmup", "seed")
        ]
        if name not in numeric:
            raise InputError(
                f"--solve: {quoted(typed)} is not a numeric option of this command{nearest(name, numeric)}"
            )
        if self._options.get(name):
            raise InputError(f"{flag(name)} is what --solve finds, so leave it out; --between LO:HI narrows the search")
        return self.parameters[name]

    def _sheet_columns(self) -> list[str]:
        if self.sheet is None:
            return []
        for place, parameter in list(self.sheet.parameters.items()):
            if parameter.name in self._typed or parameter is self.solved:
                del self.sheet.parameters[place]
                self.notes.append(
                    f"the command line's {flag(parameter.name)} replaces that column of {self.sheet.name}"
                )
        return [parameter.name for parameter in self.sheet.parameters.values()]

    def _read(self, parameter: Parameter, texts: tuple[str, ...]) -> Values | Words:
        try:
            if parameter.kind == "text":
                return cells.words(parameter, texts, self._options)
            # A time with a unit on the command line needs the same unit of time in every row.
            unit = None if "time_unit" in self._in_sheet else self.unit
            return cells.numbers(parameter, texts, unit, "time_unit" in self.given)
        except InputError as error:
            raise InputError(f"{flag(parameter.name)}: {error}") from error

    def complete(self, flags: set[str]) -> None:
        """Apply the defaults and read the values. `flags` are the run's features that some defaults depend on."""
        flags = flags | self.given
        for parameter in sorted(self.parameters.values(), key=lambda p: p.name != "time_unit"):
            name = parameter.name
            if parameter.required and name not in self.given:
                column = f", or a column '{name}' in {self.sheet.name}" if self.sheet else ""
                raise InputError(f"{flag(name)} is needed{column}; see corrq {self._command.name} --help")
            if name in self._typed:
                self._axes[name] = self._read(parameter, self._typed[name])
            elif (
                parameter.default
                and parameter is not self.solved
                and (not parameter.default_with or not flags.isdisjoint(parameter.default_with))
            ):
                (self._defaults if name in self._in_sheet else self._axes)[name] = self._read(
                    parameter, (parameter.default,)
                )
            if name == "time_unit" and isinstance(units := self._axes.get(name) or self._defaults.get(name), Words):
                if len(units.values) > 1:
                    raise InputError("--time-unit takes one unit")
                self.unit = units.values[0]
        self.given |= set(self._axes)
        # `at` changes fastest, so that one solve serves a whole curve.
        order = sorted(self.parameters, key=lambda name: name == "at")
        self._axes = {name: self._axes[name] for name in order if name in self._axes}
        self.count = math.prod(map(_length, self._axes.values())) * (self.sheet.count if self.sheet else 1)
        if self.count > MOST_ROWS:
            raise InputError(f"the sweep has {self.count:,} rows, and the limit is {MOST_ROWS:,}; use larger steps")

    def swept(self) -> list[str]:
        return [name for name, axis in self._axes.items() if _length(axis) > 1]

    def rows_per_point(self) -> int:
        """How many rows in a run may differ in `at` alone."""
        return _length(self._axes["at"]) if "at" in self._axes else 64 if "at" in self._in_sheet else 1

    def chunks(self, first: int, stop: int, size: int) -> Iterator[Chunk]:
        while first < stop:
            end = min((first // size + 1) * size, stop)
            yield self._chunk(np.arange(first, end))
            first = end

    def _chunk(self, places: np.ndarray) -> Chunk:
        chunk = Chunk(len(places), {}, {}, {}, np.zeros(len(places), dtype=int), {})
        for name, axis in reversed(self._axes.items()):
            places, own = np.divmod(places, _length(axis))
            if isinstance(axis, Values):
                chunk.numbers[name] = axis.at(own)
            else:
                used = sorted(set(own.tolist()))
                chunk.words[name] = Words(np.searchsorted(used, own), *([part[k] for k in used] for part in axis[1:]))
        if self.sheet is None:
            return chunk
        rows = self.sheet.read(int(places[0]), int(places[-1]) + 1, self.unit).take(places - places[0])
        for name, default in self._defaults.items():
            if isinstance(default, Values):
                rows.numbers[name][np.isnan(rows.numbers[name])] = default.listed(1)[0]
            else:
                codes, texts, values = rows.words[name]
                rows.words[name] = Words(
                    np.where(codes < 0, len(texts), codes), texts + default.texts, values + default.values
                )
        return rows._replace(numbers=rows.numbers | chunk.numbers, words=rows.words | chunk.words)


def _length(axis: Values | Words) -> int:
    return axis.count if isinstance(axis, Values) else len(axis.values)
