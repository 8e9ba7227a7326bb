"""Plans of servers that meet targets in every row, and in which no interval can lose a server.

The start is Erlang's number for each interval alone. But a long line at an interval's end falls to the next, and more
servers in the next help those who still wait. So the plan is mended where a row misses, and then trimmed a server at a
time, until neither changes it.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.core.columns import ABANDONED, CDF, END_QUEUE, LOAD, LOSS, MEAN_QUEUE, SERVICE_LEVEL, TAIL, Column
from corrq_cli.core.errors import RowError, Status
from corrq_cli.core.requirement import Requirement
from corrq_cli.core.timeline import Stage, Timeline
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models.timeline.steady import Steady
from corrq_cli.numerics.poisson import poisson_reach

MOST_PASSES = 1000
UNMET = "no number of servers meets the target on {} in interval {}"


class Aims(NamedTuple):
    """What every row must meet, and the range of an interval's servers."""

    requirements: Sequence[Requirement]
    of: Quantity
    at: float
    fewest: int
    most: int

    def missed(self, stage: Stage, means: Callable[[Column], float], tail: Callable[[float], float]) -> Column | None:
        """The first target that a stage misses. Where nobody arrives, one on those who do is met."""
        for requirement in self.requirements:
            column = requirement.column
            if not stage.rate and column.kind in (Kind.TIME, Kind.ASKED, Kind.PROBABILITY):
                continue
            if column.percentile:
                # A percentile is within a value exactly if the tail there is within its level.
                level = requirement._replace(value=tail_level(column.percentile))
                is_met = level.is_met(tail(requirement.value))
            else:
                result = self._result(column, stage, means, tail)
                is_met = requirement.is_met(result) or (math.isnan(result) and not stage.rate)
            if not is_met:
                return column
        return None

    def _result(
        self, column: Column, stage: Stage, means: Callable[[Column], float], tail: Callable[[float], float]
    ) -> float:
        if column == LOAD:
            return stage.rate / stage.capacity if stage.servers else math.nan
        if column == SERVICE_LEVEL:
            return (1 - means(LOSS) - means(ABANDONED)) * (1 - tail(self.at))
        return tail(self.at) if column == TAIL else 1 - tail(self.at) if column == CDF else means(column)


def least_that_meets(meets: Callable[[int], bool], guess: int, fewest: int, most: int) -> int | None:
    """The least number in a range that meets a target, by ever longer strides from a guess; None if none does."""
    guess, stride = min(max(guess, fewest), most), 1
    low, high = (fewest - 1, guess) if meets(guess) else (guess, most + 1)
    while high - low > 1:
        if low < fewest or high > most:
            trial = max(high - stride, fewest) if high <= most else min(low + stride, most)
            stride += abs(trial - guess) // 2
        else:
            trial = (low + high) // 2
        low, high = (low, trial) if meets(trial) else (trial, high)
    return high if high <= most else None


def plenty_for(stage: Stage, present: int = 0) -> int:
    """So many servers that nobody waits, and that any utilization above 1% is met."""
    offered = stage.rate * stage.service_time
    return present + math.ceil(100 * offered + poisson_reach(offered))


def steady_servers(timeline: Timeline, stage: Stage, aims: Aims) -> int | None:
    """The fewest with which a stage alone meets the targets in its steady state; None if there are none."""

    def meets(servers: int) -> bool:
        own = stage._replace(servers=servers)
        if not (steady := Steady(timeline, [own])).exists:
            return False
        means = steady.means

        def tail(x: float) -> float:
            return float(ccdf.tail(np.array([x]))[0]) if (ccdf := steady.ccdf(aims.of)) else math.nan

        # In a steady state the line at the end is the mean one.
        means[END_QUEUE] = means[MEAN_QUEUE]
        return aims.missed(own, means.__getitem__, tail) is None

    offered = stage.rate * stage.service_time
    guess = math.ceil(offered + math.sqrt(offered) / 2)
    return least_that_meets(meets, guess, aims.fewest, max(min(aims.most, plenty_for(stage)), aims.fewest))


class Planner(ABC):
    """Holds a plan, and changes it until it meets the targets and has no server to spare."""

    def __init__(self, plan: Sequence[int], aims: Aims) -> None:
        self.plan, self.aims = list(plan), aims
        self._binding: dict[int, Column] = {}
        """For each interval, the target that is missed with one server fewer."""

    @abstractmethod
    def mend(self) -> None:
        """Add servers until every row meets the targets. Raises RowError if one cannot."""

    @abstractmethod
    def trim(self) -> bool:
        """Take servers away where every row still meets them, and say whether any were."""

    def unmet(self, column: Column, interval: int) -> RowError:
        limit = f", up to {self.aims.most:,}" if self.plan[interval] >= self.aims.most else ""
        return RowError(UNMET.format(column.name, interval + 1) + limit, Status.UNSOLVED)

    def settled(self) -> tuple[tuple[int, ...], Mapping[Column, int]]:
        """The plan, and in how many intervals each target decides it."""
        for _ in range(MOST_PASSES):
            self.mend()
            if not self.trim():
                return tuple(self.plan), Counter(self._binding.values())
        raise RowError(f"the plan has not settled after {MOST_PASSES:,} passes", Status.INEXACT)
