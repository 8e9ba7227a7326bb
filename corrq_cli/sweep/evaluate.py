"""From a chunk of rows to their results, both in the user's units."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from corrq_cli.core.columns import ABANDONED, CDF, LOAD, LOSS, SERVICE_LEVEL, TAIL, Column
from corrq_cli.core.errors import LimitError, Status
from corrq_cli.core.estimates import Bar
from corrq_cli.core.interface import SIMULATE
from corrq_cli.core.model import Model, Part
from corrq_cli.core.parameters import Given, Number, Parameter, Text
from corrq_cli.core.points import Points
from corrq_cli.core.units import Kind, Scale
from corrq_cli.numerics.special import Array
from corrq_cli.sweep import doubts, means
from corrq_cli.sweep.chunk import BadRow, Chunk, TextColumn, curve_starts
from corrq_cli.sweep.columns import Asked
from corrq_cli.sweep.curves import Curves
from corrq_cli.sweep.outcome import ROW_FAILURES, Outcome, verdict
from corrq_cli.sweep.scaling import for_model, scale_of

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Description

CDF_DECIMALS = 12
"""One less the tail is known to no more decimals than this, however near 0 it is."""


def _as_typed(parameter: Parameter, value: Any, scale: Scale) -> Any:
    """A part's value in the user's units, without the last bits of the product that gave it."""
    return float(f"{scale.to_user(value, parameter.kind):.14g}") if isinstance(parameter, Number) else value


class Evaluator:
    """Computes the `wanted` columns, and may compute others."""

    def __init__(
        self,
        model: Model,
        parameters: Sequence[Parameter],
        asked: Asked,
        wanted: Collection[Column],
        bare: Given = (),
        bar: Bar | None = None,
    ) -> None:
        """`bare` are the parameters that the user gave without a unit. `bar` is in the user's units."""
        self._bare, self.has_formulas = bare, model.has_formulas
        self._model, self._parameters, self._asked = model, parameters, asked
        self._levels = [c for c in wanted if c.subject == SERVICE_LEVEL and not (c.is_interval or c.simulated)]
        self._wanted = frozenset([*wanted, *(c.beside(own) for own in self._levels for c in (TAIL, LOSS, ABANDONED))])
        self._curves = Curves(model, asked, self._wanted, bar)

    def only(self, column: Column, target: float) -> "Evaluator":
        """For a search, which needs to know a column only well enough to tell it from its target."""
        return Evaluator(self._model, self._parameters, self._asked, [column], bar=Bar(column, target))

    def _parts(self, chunk: Chunk, rows: Array) -> list[Part]:
        """Those of one point. A point that has none keeps its one row, and is marked bad if need be."""
        typed = chunk.points(rows[:1])
        if int(rows[0]) in chunk.bad or not means.check(self._model, self._parameters, typed).ok[0]:
            return [{}]
        try:
            scale = scale_of(typed)
            parts = self._model.parts(for_model(self._model, typed, scale).point(0))
            return [{p: _as_typed(p, value, scale.at(0)) for p, value in part.items()} for part in parts]
        except ROW_FAILURES as error:
            status, reason = verdict(error)
            chunk.bad.update(dict.fromkeys(rows.tolist(), BadRow(reason, status, {}, isinstance(error, LimitError))))
            return [{}]

    def with_parts(self, chunk: Chunk) -> Chunk:
        """The chunk with a row for each part of each point, such as each node of a network."""
        part_parameters = self._model.part_parameters([*chunk.numbers, *chunk.texts])
        if not part_parameters:
            return chunk
        sources: list[int] = []
        origins: list[int] = []
        values: dict[Parameter, list[Any]] = {parameter: [] for parameter in part_parameters}
        for origin, rows in enumerate(chunk.curves()):
            typed = chunk.points(rows[:1])
            first = typed.point(0)
            for part in self._parts(chunk, rows):
                sources += rows.tolist()
                origins += [origin] * len(rows)
                for parameter in part_parameters:
                    values[parameter] += [part.get(parameter, first.values.get(parameter))] * len(rows)
        chunk = chunk.take(np.array(sources))
        texts = {p: TextColumn.of(values[p], values[p]) for p in part_parameters if isinstance(p, Text)}
        numbers = {p: np.array(values[p], dtype=float) for p in part_parameters if isinstance(p, Number)}
        return chunk._replace(numbers=chunk.numbers | numbers, texts=chunk.texts | texts, origins=np.array(origins))

    def _doubts(self, typed: Points, screened: Outcome) -> list[str]:
        rows = np.flatnonzero(screened.statuses() != Status.INVALID.value)
        if not (len(rows) and LOAD in screened.values):
            return []
        some = typed.take(rows)
        own = self._model.doubts(for_model(self._model, some, scale_of(some)), self._bare)
        return [*doubts.of_bare_rates(some, self._bare, screened.values[LOAD][rows]), *own]

    def _solved(self, typed: Points) -> Outcome:
        starts = curve_starts(typed)
        distinct = typed if len(starts) == typed.count else typed.take(starts)
        outcome = means.screened(self._model, self._parameters, distinct)
        outcome.faults.warnings += self._doubts(distinct, outcome)
        means.solve(self._model, self._asked.baselines, self._wanted, distinct, outcome)
        if len(starts) < typed.count:
            outcome = outcome.repeated(np.repeat(np.arange(len(starts)), np.diff(starts, append=typed.count)))
        scale = scale_of(typed)
        if self._curves.are_needed(typed):
            points = for_model(self._model, typed, scale)
            ends, is_left = np.append(starts[1:], typed.count), outcome.faults.ok[starts]
            if len(starts) == typed.count:
                is_left[self._curves.add_at_once(points, np.flatnonzero(is_left), outcome)] = False
            for start, end in zip(starts[is_left].tolist(), ends[is_left].tolist(), strict=True):
                self._curves.add(typed, points, np.arange(start, end), outcome)
        if scale.asked is Kind.TIME:
            self._add_service_levels(outcome)
        outcome.values = {column: scale.to_user(values, column.kind) for column, values in outcome.values.items()}
        return outcome

    def _add_service_levels(self, outcome: Outcome) -> None:
        """In the rows that have an exact tail. A simulation gives its own."""
        for level in self._levels:
            values, unknown = outcome.values, np.full(outcome.size, np.nan)
            served = 1 - sum(values.get(share.beside(level), 0.0) for share in (LOSS, ABANDONED))
            found = np.where(served == 0, 0.0, served * (1 - values.get(TAIL.beside(level), unknown)))
            rows = np.flatnonzero(np.isnan(values.get(level, unknown)))
            outcome.put(level, rows, np.round(found[rows], CDF_DECIMALS))

    def is_quick(self, chunk: Chunk) -> bool:
        """Whether a model that `has_formulas` solves all these rows at once."""
        for rows in chunk.batches(np.flatnonzero(chunk.is_good)):
            typed = chunk.points(rows)
            typed = typed.take(np.flatnonzero(means.check(self._model, self._parameters, typed).ok))
            # A row that fails does so at once.
            with suppress(*ROW_FAILURES):
                if typed.count and (
                    SIMULATE in typed
                    or not self._model.is_quick(for_model(self._model, typed, scale_of(typed)), self._curves.has_points)
                ):
                    return False
        return True

    def _by_batch(self, chunk: Chunk, stage: Callable[[Points], Outcome]) -> Outcome:
        outcome = Outcome(chunk.size)
        for row, bad in chunk.bad.items():
            outcome.faults.fail(np.array([row]), bad.status, bad.reason)
        for rows in chunk.batches(np.flatnonzero(outcome.faults.ok)):
            outcome.absorb(stage(chunk.points(rows)), rows)
        return outcome

    def check(self, chunk: Chunk) -> Outcome:
        """Only which rows have options that make no sense, alone or together."""
        return self._by_batch(
            chunk, lambda typed: Outcome(typed.count, means.check(self._model, self._parameters, typed))
        )

    def screen(self, chunk: Chunk) -> Outcome:
        """Only the loads, and which rows are invalid or unstable."""
        return self._by_batch(chunk, partial(means.screened, self._model, self._parameters))

    def evaluate(self, chunk: Chunk) -> Outcome:
        outcome = self._by_batch(chunk, self._solved)
        if TAIL in outcome.values:
            outcome.values[CDF] = np.round(1 - outcome.values[TAIL], CDF_DECIMALS)
        for column, values in outcome.values.items():
            if column != LOAD:
                values[~outcome.faults.ok] = None
        return outcome

    def describe(self, chunk: Chunk, outcome: Outcome, clock_is_named: bool) -> "Description":
        """What was solved in the rows that make sense."""
        from corrq_cli.core.sentences import Description, Words

        description, statuses = Description(), outcome.statuses()
        is_described = (statuses != Status.INVALID.value) & chunk.is_good
        for rows in chunk.batches(np.flatnonzero(is_described)):
            typed = chunk.points(rows)
            scale = scale_of(typed)
            points = for_model(self._model, typed, scale)
            for row in curve_starts(typed).tolist():
                words = Words(scale.at(row), clock_is_named, self._model.interface.bare_time)
                description.add(self._model.described(points.point(row), words))
        return description
