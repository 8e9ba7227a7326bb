"""--method and --simulate: which results of a row come from a simulation, and how they enter the row.

A simulation gives the whole row where there is no exact route, and the distribution points where the route gives the
means alone. With --simulate the same run also fills the `sim_` columns. A baseline is simulated only beside
a row that is, so that an exact answer still comes at once.
"""

import numpy as np

from corrq_cli.core.columns import SERVICE_LEVEL, TAIL, Baseline
from corrq_cli.core.errors import Status, UnsteadyError
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import METHOD, MIXED_METHOD, SIMULATE, WARMUP, Method
from corrq_cli.core.model import Simulates, SimulatesBaselines
from corrq_cli.core.solution import Results, Solution
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.batch import Batch
from corrq_cli.sweep.columns import Wanted
from corrq_cli.sweep.outcome import ROW_FAILURES, Outcome, Sampling, empty_baseline


def _asked_for(batch: Batch) -> str:
    return batch.typed.get(METHOD, Method.AUTO)


def simulates_all(batch: Batch) -> bool:
    """Whether the user has asked for a simulation in place of the solver."""
    return _asked_for(batch) == Method.SIMULATE


def left_to_simulation(batch: Batch, own: Solution | None, faults: Faults) -> Array:
    """Which rows have no exact means. They fail if the user has asked for exact ones."""
    is_simulated = np.full(batch.count, own is None)
    if own is None or not own.obstacles:
        return is_simulated
    is_simulated[list(own.obstacles)] = True
    faults.allow_empty(is_simulated, *own.means)
    for row, obstacle in own.obstacles.items() if _asked_for(batch) != Method.AUTO else ():
        if isinstance(obstacle, str):
            reason = f"there is no exact answer with {obstacle}; use {METHOD.set_to(Method.AUTO)}"
            faults.fail(np.array([row]), Status.INVALID, reason)
        else:
            faults.fail(np.array([row]), Status.INEXACT, str(obstacle))
    return is_simulated


def taken(batch: Batch, is_simulated: Array) -> Results:
    """The column that says how each row's means were obtained, in a model that has it."""
    if METHOD not in batch.typed:
        return {}
    solver = Method.EXACT if _asked_for(batch) == Method.AUTO else _asked_for(batch)
    return {METHOD.column: np.where(is_simulated, str(Method.SIMULATE), str(solver))}


def _points_alone(found: Estimates) -> Estimates:
    points = {c: value for c, value in found.values.items() if c.percentile or c in (TAIL, SERVICE_LEVEL)}
    return found._replace(values=points, facts={METHOD.column: MIXED_METHOD})


def _record(found: Estimates, is_beside: bool, wanted: Wanted, rows: Array, outcome: Outcome) -> None:
    """Enter a run's values in the row's own columns, or in the `sim_` ones beside them."""
    outcome.faults.warnings += found.warnings
    outcome.put(WARMUP.column, rows, found.warmup)
    for subject, estimate in found.values.items():
        column = subject.of_simulation if is_beside else subject
        if subject in found.doubts and column in wanted.columns:
            outcome.faults.warnings.append(found.doubts[subject])
        outcome.put(column, rows, estimate.value)
        outcome.put(column.interval, rows, estimate.half_width)
        if not found.saw_everything:
            outcome.sampling[column] = Sampling(found.length, float(np.max(estimate.unseen)))
    if is_beside:
        return
    for column, fact in found.facts.items():
        outcome.put(column, rows, fact)
    if not found.may_be_empty and any(np.isnan(estimate.value).any() for estimate in found.values.values()):
        outcome.faults.fail(rows, Status.INEXACT, f"the run saw too few messages here to measure; raise {SIMULATE}")


def _simulate_baseline(
    baseline: Baseline, batch: Batch, row: int, run: Run, wanted: Wanted, rows: Array, outcome: Outcome
) -> None:
    """Fill in the cells of a baseline that its solver has left empty."""
    subjects = wanted.of_baseline(baseline, batch.layout) | wanted.points.get(baseline, {})
    empty = [c for c in subjects if c not in outcome.values or np.isnan(outcome.values[c][rows]).any()]
    if not (empty and isinstance(batch.model, SimulatesBaselines)):
        return
    try:
        # The row's warm-up is that of its own queue.
        own_run = run._replace(query=run.query._replace(warmup=None))
        found = batch.model.simulate_baseline(baseline, batch.system, row, own_run)
    except ROW_FAILURES as error:
        outcome.faults.warnings.append(empty_baseline(baseline, error))
        return
    warnings = list(found.warnings)
    for subject, estimate in found.values.items():
        column = subject.of_baseline(baseline)
        if column in empty or (subject == SERVICE_LEVEL and TAIL.of_baseline(baseline) in empty):
            warnings += [found.doubts[subject]] if subject in found.doubts else []
            outcome.put(column, rows, estimate.value)
            outcome.put(column.interval, rows, estimate.half_width)
    outcome.faults.warnings += [f"in the baseline {baseline.name}, {warning}" for warning in warnings]


def simulate(
    batch: Batch, row: int, run: Run, own: Solution | None, wanted: Wanted, rows: Array, outcome: Outcome
) -> None:
    """Simulate what one row of a batch still lacks. Its results go in these rows, one for each value of `at`."""
    model, query, found = batch.model, run.query, None
    if not isinstance(model, Simulates):
        return
    if run.is_the_answer:
        found = model.simulate(batch.system, row, run)
        _record(found, False, wanted, rows, outcome)
    elif own and wanted.has_points and (query.at or query.percentiles) and (why := own.why_no_ccdf(row, query.of)):
        if _asked_for(batch) == Method.AUTO:
            found = model.simulate(batch.system, row, run._replace(query=query._replace(needs_means=False)))
            _record(_points_alone(found), False, wanted, rows, outcome)
        else:
            outcome.faults.warnings.append(f"{why}; {METHOD.set_to(Method.AUTO)} simulates it")
    for baseline in batch.layout.estimated_baselines if found else ():
        _simulate_baseline(baseline, batch, row, run, wanted, rows, outcome)
    if query.length and wanted.is_simulation:
        try:
            _record(found or model.simulate(batch.system, row, run), True, wanted, rows, outcome)
        except UnsteadyError as error:
            # The exact results stand without their check.
            outcome.faults.warnings.append(f"the simulated columns are empty: {error}")
