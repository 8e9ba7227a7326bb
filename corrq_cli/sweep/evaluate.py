"""From a chunk of rows to their results, both in the user's units.

Each batch of the chunk goes the same way: `checks`, then the means in `means`, the exact distribution points in
`curves`, and whatever is left to a simulation in `method`.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.columns import ABANDONED, CDF, LOAD, LOSS, TAIL, Column
from corrq_cli.core.errors import Status
from corrq_cli.core.estimates import Bar, Query, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import ANSWER_WITHIN, AT, SEED, SIMULATE, WARMUP
from corrq_cli.core.latest import Latest
from corrq_cli.core.model import AnyModel
from corrq_cli.core.parameters import Given, Parameter
from corrq_cli.core.points import Points
from corrq_cli.core.units import Kind
from corrq_cli.numerics.special import Array
from corrq_cli.sweep import checks, doubts, means, method
from corrq_cli.sweep.batch import Batch
from corrq_cli.sweep.chunk import Chunk, curve_starts
from corrq_cli.sweep.columns import Wanted
from corrq_cli.sweep.curves import Curves, quantity_of
from corrq_cli.sweep.outcome import ROW_FAILURES, Outcome

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Description

CDF_DECIMALS = 12
"""One less the tail is known to no more decimals than this, however near 0 it is."""


class Evaluator:
    """Computes the wanted columns, and may compute others."""

    def __init__(
        self,
        model: AnyModel,
        parameters: Sequence[Parameter],
        wanted: Wanted,
        bare: Given | None = None,
        bar: Bar | None = None,
    ) -> None:
        """`bare` are the parameters that the user gave without a unit; with None, no doubts are raised."""
        self.model, self.parameters, self._wanted, self._bare, self._bar = model, parameters, wanted, bare, bar
        self._latest = Latest[Curves]()
        """One queue may fill several chunks, with its values of `at` or with its seeds."""

    @property
    def needs_ccdfs(self) -> bool:
        return self._wanted.has_points

    def only(self, column: Column, target: float) -> "Evaluator":
        """For a search, which needs to know a column only well enough to tell it from its target."""
        return Evaluator(self.model, self.parameters, Wanted([column], self._wanted.asked), bar=Bar(column, target))

    def checked(self, typed: Points) -> Faults:
        """Which points have options that make no sense, alone or together."""
        return checks.check(self.model, self.parameters, typed)

    def is_quick(self, typed: Points, needs_ccdfs: bool) -> bool:
        """Whether the model solves all these points at once. They have passed the checks."""
        # A row that fails does so at once.
        with suppress(*ROW_FAILURES):
            batch = Batch(self.model, typed)
            is_simulated = SIMULATE in typed or method.simulates_all(batch)
            return not is_simulated and self.model.is_quick(batch.points, needs_ccdfs)
        return True

    def _doubts(self, batch: Batch, screened: Outcome, bare: Given) -> list[str]:
        rows = np.flatnonzero(screened.statuses() != Status.INVALID.value)
        if not (len(rows) and LOAD in screened.values):
            return []
        some, found = batch.take(rows), list[str]()
        with suppress(*ROW_FAILURES):
            found = self.model.doubts(some.system, bare)
        return [*doubts.of_bare_rates(some.typed, bare, screened.values[LOAD][rows]), *found]

    def _solve(self, batch: Batch, outcome: Outcome) -> list[tuple[Batch, Array, Curves]]:
        """Add the means to a screened outcome. Returns the parts in which it was solved, each with its rows."""
        parts = []

        def solve(rows: Array) -> None:
            some = batch.take(rows)
            key = some.typed.point(0).identity if some.count == 1 else object()
            curves = self._latest.get(key, lambda: Curves(some, means.solve(some, self._wanted), self._wanted))
            outcome.faults.absorb(curves.solved.faults, rows)
            for column, values in curves.solved.results.items():
                outcome.put(column, rows, values)
            parts.append((some, rows, curves))

        means.blaming(solve, outcome.faults.ok.nonzero()[0], outcome.faults)
        return parts

    def run_of(self, batch: Batch, row: int, at: Array, is_the_answer: bool) -> Run:
        point, bar = batch.typed.point(row), self._bar
        if bar and bar.column == CDF:
            bar = Bar(TAIL, 1 - bar.value)
        elif bar:
            bar = Bar(bar.column, float(batch.scale.at(row).to_model(bar.value, bar.column.kind)))
        query = Query(
            of=quantity_of(batch),
            percentiles=self._wanted.asked.percentiles,
            at=tuple(at.tolist()),
            length=int(point[SIMULATE]) if SIMULATE in point else None,
            warmup=int(point[WARMUP]) if WARMUP in point else None,
            seed=int(point.get(SEED, 0)),
            bar=bar,
        )
        return Run(query, point, is_the_answer)

    def _add_points(self, whole: Batch, batch: Batch, spans: Array, curves: Curves, outcome: Outcome) -> None:
        """Add what follows the means. Each row of the batch stands for the rows of the whole within its span."""
        solved, (starts, ends) = curves.solved, spans.T
        is_left = outcome.faults.ok[starts]
        if SIMULATE not in batch.typed:
            if not self.needs_ccdfs:
                is_left &= solved.is_simulated
            elif (ends - starts == 1).all() and not solved.is_simulated.any():
                is_left &= ~curves.add_at_once(batch, starts, outcome)
        for row in is_left.nonzero()[0].tolist():
            rows = np.arange(starts[row], ends[row])
            at = whole.points[AT][rows] if AT in whole.typed else np.zeros(0)
            with outcome.guard(rows):
                curves.add(batch, row, at, rows, outcome)
                run = self.run_of(batch, row, at, bool(solved.is_simulated[row]))
                method.simulate(batch, row, run, solved.solutions.get(None), self._wanted, rows, outcome)

    def _add_derived(self, is_a_time: bool, outcome: Outcome) -> None:
        """Add the results that follow from a tail. A simulation gives its own service level."""
        values, unknown = outcome.values, np.full(outcome.size, np.nan)
        for level in self._wanted.service_levels if is_a_time else ():
            served = 1 - sum(values.get(share.beside(level), 0.0) for share in (LOSS, ABANDONED))
            found = np.where(served == 0, 0.0, served * (1 - values.get(TAIL.beside(level), unknown)))
            rows = np.flatnonzero(np.isnan(values.get(level, unknown)))
            outcome.put(level, rows, np.round(found[rows], CDF_DECIMALS))
        if TAIL in values:
            values[CDF] = np.round(1 - values[TAIL], CDF_DECIMALS)

    def results(self, typed: Points, faults: Faults) -> Outcome:
        """The outcome of one batch, whose checks gave these faults."""
        whole, starts = Batch(self.model, typed), curve_starts(typed)
        distinct, spans = whole.take(starts), np.column_stack([starts, np.append(starts[1:], typed.count)])
        outcome = means.screened(distinct, faults if distinct is whole else faults.repeated(starts))
        if self._bare is not None:
            outcome.faults.warnings += self._doubts(distinct, outcome, self._bare)
        parts = self._solve(distinct, outcome)
        if distinct is not whole:
            outcome = outcome.repeated(np.repeat(np.arange(len(starts)), spans[:, 1] - starts))
        for batch, rows, curves in parts:
            self._add_points(whole, batch, spans[rows], curves, outcome)
        self._add_derived(whole.scale.asked is Kind.TIME, outcome)
        outcome.values = {column: whole.scale.to_user(values, column.kind) for column, values in outcome.values.items()}
        outcome.empty_the_failed()
        if self._bare is not None and ANSWER_WITHIN in self.parameters:
            outcome.faults.warnings += doubts.of_counting_the_service(typed, self._bare, outcome.values)
        return outcome

    def screened(self, typed: Points, faults: Faults) -> Outcome:
        """Only the loads of one batch, and which of its rows are invalid or unstable."""
        return means.screened(Batch(self.model, typed), faults)

    def by_batch(self, chunk: Chunk, stage: Callable[[Points, Faults], Outcome]) -> Outcome:
        """The outcome of a chunk, each of whose batches is checked and then goes through this stage."""
        outcome = Outcome(chunk.size)
        for row, bad in chunk.bad.items():
            outcome.faults.fail(np.array([row]), bad.status, bad.reason)
        for rows in chunk.batches(outcome.faults.ok.nonzero()[0]):
            typed = chunk.points(rows)
            found = stage(typed, self.checked(typed))
            if len(rows) == chunk.size:
                return found
            outcome.absorb(found, rows)
        return outcome

    def describe(self, chunk: Chunk, described: Array, solved: Parameter | None) -> "Description":
        """The sentences of these rows. `solved` is the option that --solve found."""
        from corrq_cli.core.sentences import Description, Words

        description = Description()
        for rows in chunk.batches(described):
            whole = Batch(self.model, chunk.points(rows))
            batch = whole.take(curve_starts(whole.typed))
            for row in range(batch.count):
                words = Words(batch.scale.at(row), self.model.interface.bare_time, solved)
                description.add(self.model.described(batch.system, row, words))
        return description
