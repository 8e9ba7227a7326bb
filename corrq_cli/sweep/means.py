"""The first stage of evaluation: a batch is screened and solved, and its means are held to the laws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.core.columns import LOAD, LOSS, MEAN_DELAY, MEAN_WAIT, Baseline
from corrq_cli.core.errors import Status
from corrq_cli.core.faults import Faults
from corrq_cli.core.invariants import Bounds, contradiction
from corrq_cli.core.model import Measures
from corrq_cli.core.solution import Results, Solution
from corrq_cli.core.units import Kind
from corrq_cli.numerics.special import Array
from corrq_cli.sweep import method
from corrq_cli.sweep.batch import Batch
from corrq_cli.sweep.columns import Wanted
from corrq_cli.sweep.outcome import OUT_OF_RANGE, ROW_FAILURES, Outcome, empty_baseline, verdict

UNCONFIRMED_LOSS = "the loss could not be confirmed to a relative 1e-6 here"
_NEVER_NEGATIVE = (Kind.TIME, Kind.PACKETS, Kind.PROBABILITY)
_A_PROBABILITY = Bounds(0.0, 1.0)


class Solved(NamedTuple):
    """All that has been found for a batch, in the model's units."""

    results: Results
    """The columns of the model and of its baselines."""
    faults: Faults
    solutions: dict[Baseline | None, Solution]
    """The model's own is under None, unless a simulation was asked for in its place."""
    is_simulated: Array
    """Which rows are to have their means from a simulation."""


def blaming(step: Callable[[Array], None], rows: Array, faults: Faults) -> None:
    """Run a step on these rows. If it fails, run it on each, so that only those that are to blame are marked."""
    try:
        if len(rows):
            step(rows)
    except ROW_FAILURES as error:
        if len(rows) == 1:
            faults.fail(rows, *verdict(error))
        else:
            for row in rows[:, None]:
                blaming(step, row, faults)


def screened(batch: Batch, faults: Faults) -> Outcome:
    """Only the loads, and which points are invalid or unstable. `faults` are those of the checks."""
    outcome = Outcome(batch.count, faults)

    def screen(rows: Array) -> None:
        some = batch.take(rows)
        own = Faults(some.count, some.scale)
        outcome.put(LOAD, rows, some.model.screen(some.system, own))
        faults.absorb(own, rows)

    blaming(screen, faults.ok.nonzero()[0], faults)
    return outcome


def _vetted(results: Results, faults: Faults) -> Results:
    """Empty the results that do not exist, and mark the points at which any other is not a sane number."""
    vetted = dict(results)
    for column, values in results.items():
        if column.kind is not Kind.TEXT:
            sane = np.isfinite(values) & (values >= 0) if column.kind in _NEVER_NEGATIVE else np.isfinite(values)
            if (undefined := faults.undefined.get(column)) is not None:
                sane, vetted[column] = sane | undefined, np.where(undefined, np.nan, values)
            if not sane.all():
                faults.add(~sane, Status.INEXACT, UNCONFIRMED_LOSS if column.subject == LOSS else OUT_OF_RANGE)
    return vetted


def _hold_to_bounds(results: Results, solution: Solution, faults: Faults) -> None:
    """Mark the points whose results break what holds for every queue, or for every queue of this model."""
    limits = [(column, _A_PROBABILITY) for column in results if column.kind is Kind.PROBABILITY]
    if MEAN_DELAY in results:
        limits.append((MEAN_WAIT, Bounds(high=results[MEAN_DELAY])))
    for column, bounds in [*limits, *solution.bounds.items()]:
        if column in results and (outside := bounds.exclude(results[column])).any():
            faults.add(outside, Status.INEXACT, contradiction(f"{column.name} is beyond its known bounds"))


def _baselines(batch: Batch, own: Solution | None, wanted: Wanted, faults: Faults) -> dict[Baseline, Solution]:
    """The solutions of those that are wanted. One that cannot be solved costs its own cells, and not the row."""
    solutions = {}
    for baseline in wanted.baselines:
        has_points = baseline in wanted.points and baseline not in batch.layout.without_points
        if has_points or wanted.of_baseline(baseline, batch.layout):
            try:
                solutions[baseline] = batch.model.baseline(baseline, batch.system, own)
            except ROW_FAILURES as error:
                if batch.count > 1:
                    raise
                faults.warnings.append(empty_baseline(baseline, error))
    return solutions


def solve(batch: Batch, wanted: Wanted) -> Solved:
    """Solve a batch that has passed the screen, with its baselines."""
    model, faults = batch.model, Faults(batch.count, batch.scale)
    own = None if method.simulates_all(batch) else model.solve(batch.system, faults, wanted.columns)
    is_simulated = method.left_to_simulation(batch, own, faults)
    results = _vetted(model.implied(batch.system, faults, wanted.columns) | (own.means if own else {}), faults)
    if own and not isinstance(model, Measures):
        _hold_to_bounds(results, own, faults)
    solutions: dict[Baseline | None, Solution] = {None: own} if own else {}
    for baseline, found in _baselines(batch, own, wanted, faults).items():
        solutions[baseline] = found
        for column, subject in wanted.of_baseline(baseline, batch.layout).items():
            results |= {column: found.means[subject]} if subject in found.means else {}
    return Solved(results | method.taken(batch, is_simulated), faults, solutions, is_simulated)
