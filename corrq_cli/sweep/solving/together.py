"""The search for many rows at once, where the model has formulas for them.

It takes the plain cases alone: more of the option lowers or raises the load, and the target is on a result that
improves as the load falls. A row that it does not settle goes to the search of `search`, which knows every other case
and says what is wrong.
"""

import math

import numpy as np

from corrq_cli.core.columns import (
    ABANDONED,
    CDF,
    LOAD,
    LOSS,
    MEAN_DELAY,
    MEAN_WAIT,
    P_NO_WAIT,
    SERVICE_LEVEL,
    TAIL,
)
from corrq_cli.core.errors import Status
from corrq_cli.numerics.roots import crossing
from corrq_cli.numerics.special import TINY, Array
from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.solving.goal import ON_TARGET, Aim, Goal

MONOTONE = (MEAN_WAIT, MEAN_DELAY, P_NO_WAIT, LOSS, ABANDONED, TAIL, CDF, SERVICE_LEVEL)
"""And the percentiles."""
LIGHTEST_LOAD, HEAVIEST_LOAD, HEAVIEST_STABLE_LOAD = 1e-6, 100.0, 1 - 1e-6
TOLERANCE = 1e-13
"""Relative, of the option."""
PRINTED_DIGITS = (10, 11, 12)


class _SlowRowsError(Exception):
    """At some of the values that are to be tried, the model has no formula."""


class _Rows:
    """The rows of a batch, at the values of the option that are tried."""

    def __init__(self, evaluator: Evaluator, goal: Goal, chunk: Chunk, aim: Aim) -> None:
        self._evaluator, self._goal = evaluator.only(goal.column, aim.value), goal
        self._chunk, self.aim = chunk, aim
        self.count = chunk.size

    def screen(self, values: Array) -> tuple[Array, Array]:
        """The load of each row at its value, and whether the row is stable there."""
        outcome = self._evaluator.screen(self._chunk.with_numbers(self._goal.parameter, values))
        return outcome.values.get(LOAD, np.full(self.count, np.nan)), outcome.faults.ok

    def excess(self, values: Array, rows: Array | None = None) -> Array:
        """A measure that is positive where a row misses the target: infinite if it is unstable, NaN if it fails."""
        chunk = (self._chunk if rows is None else self._chunk.take(rows)).with_numbers(self._goal.parameter, values)
        if not self._evaluator.is_quick(chunk):
            raise _SlowRowsError
        outcome = self._evaluator.evaluate(chunk)
        results = outcome.values.get(self._goal.column, np.full(len(values), np.nan))
        excess = np.log(np.maximum(results, TINY) / max(self.aim.value, TINY)) * (
            -1 if self._goal.is_lower_limit else 1
        )
        excess[(results == self.aim.value) & self._goal.is_strict] = TINY
        return np.where(outcome.statuses() == Status.UNSTABLE.value, math.inf, excess)


def _least_whole(rows: _Rows) -> Array:
    """The least of a resource, such as servers, that meets the target."""
    low, high = rows.aim.low, rows.aim.high
    offered = rows.screen(np.full(rows.count, low))[0] * low
    is_sound = rows.screen(np.full(rows.count, high))[0] < offered / low
    # The answer is as a rule within a few square roots of the offered load.
    value, step = np.clip(np.ceil(offered + np.sqrt(offered) / 2), low, high), np.ceil(np.sqrt(offered))
    missing, meeting = np.full(rows.count, low - 1), np.full(rows.count, high + 1)
    while len(left := np.flatnonzero(is_sound & (meeting - missing > 1))):
        excess = rows.excess(value[left], left)
        is_sound[left] = ~np.isnan(excess)
        missing[left[excess > 0]], meeting[left[excess <= 0]] = value[left[excess > 0]], value[left[excess <= 0]]
        further = np.where(meeting > high, missing + step, meeting - step)
        is_bracketed = (missing >= low) & (meeting <= high)
        value, step = np.clip(np.where(is_bracketed, (missing + meeting) // 2, further), low, high), 2 * step
    return np.where(is_sound & (meeting <= high), meeting, np.nan)


def _crossings(rows: _Rows) -> Array:
    """Where an option that the load is in proportion to, or in inverse proportion, brings the result to the target."""
    ones = np.ones(rows.count)
    (at_one, _), (at_two, _) = rows.screen(ones), rows.screen(2 * ones)
    power = np.round(np.log2(at_two / at_one), 9)
    if not (np.abs(power) == 1).all():
        return np.nan * ones

    def at_load(load: Array | float) -> Array:
        return np.asarray(np.clip((load / at_one) ** power, rows.aim.low, rows.aim.high))

    heaviest = np.where(rows.screen(at_load(HEAVIEST_LOAD))[1], HEAVIEST_LOAD, HEAVIEST_STABLE_LOAD)
    found = crossing(rows.excess, at_load(heaviest), at_load(LIGHTEST_LOAD), TOLERANCE)
    is_open, tidy = np.isfinite(found), np.nan * ones
    # The fewest digits that give the target, as far as the ten printed ones show.
    for digits in (*PRINTED_DIGITS, 17):
        if len(left := np.flatnonzero(is_open)):
            values = np.array([float(f"{value:.{digits}g}") for value in found[left].tolist()])
            excess = rows.excess(values, left)
            fits = (excess >= -ON_TARGET) & (excess <= ON_TARGET / 100)
            tidy[left[fits]], is_open[left[fits]] = values[fits], False
    return tidy


def solved_together(evaluator: Evaluator, goal: Goal, batch: Chunk, aim: Aim) -> Array:
    """The option's value in each row of a batch; NaN in those that are not settled."""
    column, unsettled = goal.column, np.full(batch.size, np.nan)
    is_monotone = (column.percentile or column.subject in MONOTONE) and not (column.is_interval or column.simulated)
    if not is_monotone or goal.is_lower_limit != column.more_is_better or aim.value < 0:
        return unsettled
    rows = _Rows(evaluator, goal, batch, aim)
    try:
        if goal.whole:
            return _least_whole(rows) if goal.parameter.is_resource and 0 < aim.low < aim.high else unsettled
        return _crossings(rows) if aim.value > 0 else unsettled
    except _SlowRowsError:
        return unsettled
