"""From a chunk of rows to their results: means for all points at once, then distributions and simulations for each."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

from corrq_cli.errors import InputError, RowError
from corrq_cli.inputs.words import flag
from corrq_cli.models.laws import Law
from corrq_cli.models.protocol import Ask, Cells, Faults, Model, percentile_column, point_at
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.chunk import BadRow, Chunk, Words
from corrq_cli.sweep.columns import Request
from corrq_cli.sweep.outcome import OUT_OF_RANGE, Outcome
from corrq_cli.sweep.spec import OWN_ESTIMATE, Command, Parameter, load

ASKING = ("of", "at", "simulate", "warmup", "seed")
"""The parameters that say what is wanted of a queue, rather than which queue it is."""
_NEVER_NEGATIVE = ("mean_wait", "mean_delay", "mean_queue", "min_queue", "max_queue")


def _own(points: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in points.items() if name not in ASKING}


class Evaluator:
    """Computes the `wanted` columns, and may compute others."""

    def __init__(
        self,
        command: Command,
        model: Model,
        parameters: Mapping[str, Parameter],
        request: Request,
        wanted: Collection[str],
    ) -> None:
        self._command, self.model, self._parameters, self._request = command, model, parameters, request
        self._wanted = set(wanted)
        self._solved: tuple[Any, ...] = ()
        self._laws: dict[str, Law | None] = {}

    def only(self, column: str) -> "Evaluator":
        return Evaluator(self._command, self.model, self._parameters, self._request, [column])

    def with_parts(self, chunk: Chunk) -> Chunk:
        """The chunk with a row for each part of each point, such as each node of a network."""
        if not self.model.part_columns:
            return chunk
        rows: list[int] = []
        parts: list[dict[str, Any]] = []
        starts, screened = chunk.starts().tolist(), Outcome(chunk.size)
        for start, end in zip(starts, [*starts[1:], chunk.size], strict=True):
            point = point_at(chunk.points(np.array([start])), 0)
            found: list[dict[str, Any]] = [{}]
            self._check(chunk, np.array([start]), screened)
            try:
                found = self.model.parts(_own(point)) if start not in chunk.bad and screened.ok[start] else found
            except RowError as error:
                chunk.bad.update(dict.fromkeys(range(start, end), BadRow(str(error))))
            for part in found:
                rows += range(start, end)
                parts += [point | part] * (end - start)
        chunk = chunk.take(np.array(rows))
        chunk.words.update({name: Words.of([part.get(name) for part in parts]) for name in self.model.part_columns})
        return chunk

    def _check(self, chunk: Chunk, rows: Array, outcome: Outcome) -> None:
        """Mark the rows of one group whose options do not go together or make no sense."""
        points, faults = chunk.points(rows), Faults(len(rows))
        try:
            if self._command.check:
                self._command.check(points.keys())
        except InputError as error:
            faults.add(True, "invalid", str(error))
        for name, parameter in self._parameters.items():
            if name not in points:
                faults.add(parameter.required, "invalid", f"{flag(name)} has no value")
            elif parameter.kind != "text":
                faults.add(~parameter.domain.holds(points[name]), "invalid", partial(_outside, parameter, points[name]))
        outcome.record(rows, faults)

    def screen(self, chunk: Chunk) -> Outcome:
        """Only the loads, and which rows are invalid or unstable."""
        return self._means(chunk, np.arange(chunk.size), solve=False)

    def _means(self, chunk: Chunk, starts: Array, solve: bool) -> Outcome:
        outcome = Outcome(chunk.size)
        for row, bad in chunk.bad.items():
            outcome.fail(np.array([row]), bad.status, bad.reason)
        for rows in chunk.groups(starts[outcome.ok[starts]]):
            self._check(chunk, rows, outcome)
            for step in (self._screen, self._solve)[: 1 + solve]:
                rows = rows[outcome.ok[rows]]
                try:
                    if len(rows):
                        step(_own(chunk.points(rows)), rows, outcome)
                except (RowError, ArithmeticError, ValueError):
                    for row in rows[:, None]:
                        with outcome.guard(row):
                            step(_own(chunk.points(row)), row, outcome)
        return outcome

    def _screen(self, points: dict[str, Any], rows: Array, outcome: Outcome) -> None:
        faults = Faults(len(rows))
        outcome.put("load", rows, self.model.screen(points, faults))
        outcome.record(rows, faults)

    def _solve(self, points: dict[str, Any], rows: Array, outcome: Outcome) -> None:
        faults = Faults(len(rows))
        columns = self.model.solve(points, faults, self._wanted)
        for name in _NEVER_NEGATIVE:
            if name in columns:
                faults.add((columns[name] < 0) | np.isinf(columns[name]), "inexact", OUT_OF_RANGE)
        for baseline in self._request.baselines:
            if (name := f"{baseline}_mean_{self.model.measure}") in self._wanted:
                columns[name] = self.model.baseline_mean(baseline, points)
        for name, values in columns.items():
            outcome.put(name, rows, values)
        outcome.record(rows, faults)

    def _law(self, baseline: str, point: dict[str, Any], of: str) -> Law | None:
        # A point's laws are kept while its rows last, which may be for several chunks.
        if (key := (of, *point.items())) != self._solved:
            self._solved, self._laws = key, {}
        if baseline not in self._laws:
            law = self.model.baseline_law(baseline, point, of) if baseline else self.model.law(point, of)
            self._laws[baseline] = law
        return self._laws[baseline]

    def _distribution(self, baseline: str, point: dict[str, Any], ask: Ask, rows: Array, outcome: Outcome) -> None:
        prefix = baseline and f"{baseline}_"
        percentiles = [p for p in ask.percentiles if prefix + percentile_column(p) in self._wanted]
        tails = bool(ask.at) and not self._wanted.isdisjoint((f"{prefix}tail", f"{prefix}cdf"))
        if not (percentiles or tails) or (law := self._law(baseline, point, ask.of)) is None:
            return
        for percentile in percentiles:
            outcome.put(prefix + percentile_column(percentile), rows, law.percentile(percentile))
        if tails:
            outcome.put(f"{prefix}tail", rows, values := law.tail(np.array(ask.at)))
            if not baseline:
                outcome.fail(rows[np.isnan(values)], "inexact", "this tail could not be confirmed to a relative 1e-6")

    def _simulated(self, prefix: str, run: Callable[[], Cells], rows: Array, outcome: Outcome) -> None:
        values, notes = run()
        outcome.notes += notes
        for name, value in values.items():
            outcome.put(name if name == "warmup" else prefix + name, rows, value)

    def _point(self, chunk: Chunk, rows: Array, outcome: Outcome) -> None:
        asked = point_at(chunk.points(rows[:1]), 0)
        point, at = _own(asked), tuple(chunk.numbers["at"][rows].tolist()) if "at" in asked else ()
        count, warmup = (int(asked[name]) if name in asked else None for name in ("simulate", "warmup"))
        of = asked.get("of", self._command.quantities[0] if self._command.quantities else "")
        ask = Ask(of, self._request.percentiles, at, count, warmup, int(asked.get("seed", 0)))
        self._distribution("", point, ask, rows, outcome)
        for baseline in self._request.baselines:
            try:
                self._distribution(baseline, point, ask, rows, outcome)
            except (RowError, ArithmeticError, ValueError) as error:
                outcome.notes.append(f"some cells of the {baseline} baseline are empty: {error}")
        if self.model.simulated:
            self._simulated("", partial(self.model.estimate, point, ask), rows, outcome)
        if count and self._command.simulator and any(name.startswith("sim_") for name in self._wanted):
            simulate = partial(self.model.estimate, point, ask)
            if self._command.simulator != OWN_ESTIMATE:
                simulate = partial(load(self._command.simulator), point, ask, float(outcome.columns["load"][rows[0]]))
            self._simulated("sim_", simulate, rows, outcome)

    def evaluate(self, chunk: Chunk) -> Outcome:
        starts = chunk.starts()
        outcome = self._means(chunk, starts, solve=True)
        outcome.spread(starts)
        if self._request.percentiles or self.model.simulated or {"at", "simulate"} & chunk.numbers.keys():
            for rows in np.split(np.arange(chunk.size), starts[1:]):
                if outcome.ok[rows[0]]:
                    with outcome.guard(rows):
                        self._point(chunk, rows, outcome)
        if "tail" in outcome.columns:
            # The difference is known to no more decimals than this, however near 0 it is.
            outcome.columns["cdf"] = np.round(1 - outcome.columns["tail"], 12)
        for name, column in outcome.columns.items():
            if name != "load":
                column[~outcome.ok] = None
        return outcome


def _outside(parameter: Parameter, values: Array, row: int) -> str:
    return f"{flag(parameter.name)} is {values[row]:.12g}; it must be {parameter.domain}"
