"""The first stage of evaluation: a batch of points is checked, screened and solved, all its points at once."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np

from corrq_cli.core.columns import LOAD, LOSS, MEAN_DELAY, MEAN_WAIT, Baseline, Column
from corrq_cli.core.errors import InputError, Status
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import OF, SEED, TIME_UNIT
from corrq_cli.core.invariants import Bounds, contradiction
from corrq_cli.core.model import Model, Results
from corrq_cli.core.parameters import Given, Number, Parameter, is_replaced, refuse_both_ways, without_synonyms
from corrq_cli.core.points import Points
from corrq_cli.core.units import Kind
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.outcome import OUT_OF_RANGE, ROW_FAILURES, Outcome, empty_baseline, verdict
from corrq_cli.sweep.scaling import for_model, scale_of

Step = Callable[[Points, Faults], Results]
UNCONFIRMED_LOSS = "the loss could not be confirmed to a relative 1e-6 here"
_NEVER_NEGATIVE = (Kind.TIME, Kind.PACKETS, Kind.PROBABILITY)


def _outside(parameter: Number, values: Array, row: int) -> str:
    return f"{parameter} is {values[row]:.12g}; it must be {parameter.domain}"


def check_together(model: Model, given: Given) -> None:
    """Raise InputError if these options do not go together. Its message has the names that the user typed."""
    refuse_both_ways(given)
    try:
        model.check(without_synonyms(given))
    except InputError as error:
        message = str(error)
        for name in model.interface.parameters:
            if (old := name.synonym_of) and (name in given or (old.is_older and old not in given)):
                message = message.replace(str(old), str(name))
        raise InputError(message) from None


def check(model: Model, parameters: Sequence[Parameter], typed: Points) -> Faults:
    """Mark the points whose options do not go together or make no sense."""
    faults = Faults(typed.count)
    try:
        check_together(model, typed)
    except InputError as error:
        faults.invalid(True, str(error))
    for parameter in parameters:
        if parameter not in typed:
            # A default is missing only where another column has taken its place, and is empty in this row.
            needs_value = parameter.required or (parameter.default and parameter not in (OF, SEED, TIME_UNIT))
            if needs_value and not is_replaced(parameter, typed):
                faults.invalid(True, f"{parameter} has no value")
        elif isinstance(parameter, Number):
            values = typed[parameter]
            faults.invalid(~parameter.domain.holds(values), partial(_outside, parameter, values))
    return faults


def _apply(model: Model, step: Step, typed: Points, rows: Array, outcome: Outcome) -> None:
    """Run a step on these rows. If it fails, find out which of them are to blame."""
    some = typed if len(rows) == typed.count else typed.take(rows)
    scale = scale_of(some)
    faults = Faults(len(rows), scale)
    try:
        results = step(for_model(model, some, scale), faults)
    except ROW_FAILURES as error:
        if len(rows) == 1:
            outcome.faults.fail(rows, *verdict(error))
        else:
            for row in rows[:, None]:
                _apply(model, step, typed, row, outcome)
        return
    outcome.faults.absorb(faults, rows)
    for column, values in results.items():
        outcome.put(column, rows, values)


def _advance(model: Model, step: Step, typed: Points, outcome: Outcome) -> None:
    if len(rows := np.flatnonzero(outcome.faults.ok)):
        _apply(model, step, typed, rows, outcome)


def screened(model: Model, parameters: Sequence[Parameter], typed: Points) -> Outcome:
    """Only the loads, and which points are invalid or unstable."""
    outcome = Outcome(typed.count, check(model, parameters, typed))
    _advance(model, lambda points, faults: {LOAD: model.screen(points, faults)}, typed, outcome)
    return outcome


def _vetted(results: Results, faults: Faults) -> Results:
    """Empty the results that do not exist, and mark the points at which any other is not a sane number."""
    vetted = dict(results)
    for column, values in results.items():
        if column.kind is not Kind.TEXT:
            undefined = faults.undefined.get(column, False)
            sane = np.isfinite(values) & (values >= 0) if column.kind in _NEVER_NEGATIVE else np.isfinite(values)
            faults.add(
                ~(sane | undefined), Status.INEXACT, UNCONFIRMED_LOSS if column.subject == LOSS else OUT_OF_RANGE
            )
            vetted[column] = np.where(undefined, np.nan, values)
    return vetted


def _hold_to_bounds(model: Model, points: Points, results: Results, faults: Faults) -> None:
    """Mark the points whose results break what holds for every queue, or for every queue of this model."""
    limits = [(column, Bounds(0.0, 1.0)) for column in results if column.kind is Kind.PROBABILITY]
    if MEAN_DELAY in results:
        limits.append((MEAN_WAIT, Bounds(high=results[MEAN_DELAY])))
    for column, bounds in [*limits, *model.bounds(points, results).items()]:
        if column in results and (outside := bounds.exclude(results[column])).any():
            faults.add(outside, Status.INEXACT, contradiction(f"{column.name} is beyond its known bounds"))


def _baseline(model: Model, baseline: Baseline, points: Points, faults: Faults) -> Results:
    """A baseline that cannot be solved costs its own cells, and not the row."""
    try:
        return model.baseline(baseline, points)
    except ROW_FAILURES as error:
        if points.count > 1:
            raise
        faults.warnings.append(empty_baseline(baseline, error))
        return {}


def solve(
    model: Model, baselines: Sequence[Baseline], wanted: Collection[Column], typed: Points, outcome: Outcome
) -> None:
    """Add the means, in the model's units, to the outcome of `screened`."""

    def step(points: Points, faults: Faults) -> Results:
        results = _vetted(model.solve(points, faults, wanted), faults)
        if not model.is_measured:
            _hold_to_bounds(model, points, results, faults)
        for baseline in baselines:
            if any(column.of_baseline(baseline) in wanted for column in model.compared(points, baseline)):
                found = _baseline(model, baseline, points, faults)
                results |= {column.of_baseline(baseline): values for column, values in found.items()}
        return results

    _advance(model, step, typed, outcome)
