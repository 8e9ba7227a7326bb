"""Bracketing the answers of a whole batch by their loads, in the plain case.

There, more of the option lowers or raises the load, and the target is on a result that improves as the load falls.
"""

import numpy as np

from corrq_cli.core.columns import (
    ABANDONED,
    CDF,
    LOAD,
    LOSS,
    MEAN_DELAY,
    MEAN_QUEUE,
    MEAN_WAIT,
    P_NO_WAIT,
    SERVICE_LEVEL,
    TAIL,
    UTILIZATION,
)
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.solving.closing import Brackets
from corrq_cli.sweep.solving.trials import Trials

MONOTONE = frozenset(
    (MEAN_WAIT, MEAN_DELAY, MEAN_QUEUE, UTILIZATION, P_NO_WAIT, LOSS, ABANDONED, TAIL, CDF, SERVICE_LEVEL)
)
"""And the percentiles."""
LIGHTEST_LOAD, HEAVIEST_LOAD, HEAVIEST_STABLE_LOAD = 1e-6, 100.0, 1 - 1e-6
CHEAP_TRIALS = 32
"""So many values cost a quick model little more than one, so a search of few rows tries several in each."""


def at_a_time(rows: Array) -> int:
    """How many values to try in each of these rows at every step."""
    return max(CHEAP_TRIALS // max(len(rows), 1), 1)


def _loads(trials: Trials, rows: Array, values: tuple[float, float]) -> Array | None:
    """A line of the rows' loads for each of two values; None if the model is not quick at both."""
    twice, both = np.concatenate([rows, rows]), np.repeat(values, len(rows))
    if not trials.is_quick(twice, both):
        return None
    loads = trials.screen(twice, both).values.get(LOAD)
    return None if loads is None else loads.reshape(2, -1)


def _of_a_resource(trials: Trials, rows: Array) -> Brackets | None:
    """Brackets of the least whole number, such as of servers, that meets the target."""
    _, low, high = trials.aim
    if (loads := _loads(trials, rows, (float(low), float(high)))) is None:
        return None
    is_plain = loads[1] < loads[0]
    rows, offered = rows[is_plain], loads[0][is_plain] * low
    brackets = Brackets(trials, rows, np.full(len(rows), low - 1.0), np.full(len(rows), high + 1.0))
    # The answer is as a rule within a few square roots of the offered load.
    line, root, places = np.arange(at_a_time(rows)), np.sqrt(offered), np.arange(len(rows))
    step = np.ceil(root / len(line))
    first = np.maximum(np.ceil(offered + root / 2) - len(line) // 2 * step, np.floor(offered) + 1)
    while len(places):
        brackets.narrow(places, np.clip(first[places, None] + step[places, None] * line, low, high))
        missing, meeting = brackets.missing, brackets.meeting
        places = np.flatnonzero(brackets.is_sure & (meeting - missing > 1) & ((missing < low) | (meeting > high)))
        step = step * len(line)
        first, step = (
            np.where(meeting > high, missing + step, meeting - step * len(line)),
            step * (1 + (len(line) == 1)),
        )
    kept = brackets.is_sure & (brackets.meeting <= high)
    return Brackets(trials, rows[kept], brackets.missing[kept], brackets.meeting[kept])


def _of_an_amount(trials: Trials, rows: Array) -> Brackets | None:
    """Brackets of an option that the load is in proportion to, or in inverse proportion."""
    if (loads := _loads(trials, rows, (1.0, 2.0))) is None:
        return None
    power = np.round(np.log2(loads[1] / loads[0]), 9)
    if not (np.abs(power) == 1).all():
        return None

    def at_load(load: Array | float) -> Array:
        return np.asarray(np.clip((load / loads[0]) ** power, trials.aim.low, trials.aim.high))

    heaviest = np.where(trials.screen(rows, at_load(HEAVIEST_LOAD)).faults.ok, HEAVIEST_LOAD, HEAVIEST_STABLE_LOAD)
    return Brackets(trials, rows, at_load(heaviest), at_load(LIGHTEST_LOAD))


def brackets_by_load(trials: Trials) -> Brackets | None:
    """Brackets for those rows that are plain cases."""
    goal, aim, rows = trials.goal, trials.aim, trials.faults.ok.nonzero()[0]
    column = goal.column
    is_monotone = (column.percentile or column.subject in MONOTONE) and not (column.is_interval or column.simulated)
    if not (len(rows) and is_monotone and goal.is_lower_limit == column.more_is_better and aim.value >= 0):
        return None
    if goal.whole:
        return _of_a_resource(trials, rows) if goal.parameter.is_resource and 0 < aim.low < aim.high else None
    return _of_an_amount(trials, rows) if aim.value > 0 else None
