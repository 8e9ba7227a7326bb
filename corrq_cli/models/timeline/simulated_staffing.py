"""A plan by simulation. Every plan meets the same requests, and one run tries changes in many intervals at once."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from corrq_cli.core.columns import CDF, LOAD, TAIL, Column
from corrq_cli.core.estimates import Estimates
from corrq_cli.core.requirement import Requirement
from corrq_cli.core.timeline import Stage
from corrq_cli.models.timeline.staffing import Aims, Planner, plenty_for
from corrq_cli.models.timeline.systems import Outline
from corrq_cli.progress import task

FEW_INTERVALS, APART = 12, 4
"""Up to so many intervals are trimmed one by one. Of more, those that are so far apart are trimmed together."""


def _is_met(requirement: Requirement, stage: Stage, found: Estimates) -> bool:
    column = requirement.column
    if column == LOAD:
        return not stage.rate or (stage.servers > 0 and requirement.is_met(stage.rate / stage.capacity))
    estimate = found.values.get(TAIL if column == CDF else column)
    value = float(np.ravel(estimate.value)[0]) if estimate else math.nan
    return bool(requirement.is_met(1 - value if column == CDF else value)) or (math.isnan(value) and not stage.rate)


class SimulatedPlanner(Planner):
    def __init__(
        self, outline: Outline, plan: Sequence[int], aims: Aims, simulate: Callable[[Outline], list[Estimates] | None]
    ) -> None:
        """`simulate` gives None for a plan under which the line has no end."""
        super().__init__(plan, aims)
        self._outline, self._simulate, self._missed_under = outline, simulate, cache(self._judged)

    def _judged(self, plan: tuple[int, ...]) -> dict[int, Column]:
        """The intervals that miss a target under a plan, each with that target."""
        outline = self._outline.with_plan(plan)
        with task(f"trying a plan of {sum(plan):,} servers in all", None):
            if (found := self._simulate(outline)) is None:
                return dict.fromkeys(range(len(plan)), LOAD)
        return {
            row.interval: requirement.column
            for row, own in zip(outline.rows, found, strict=False)
            for requirement in self.aims.requirements
            if not _is_met(requirement, outline.timeline.stages[row.stage], own)
        }

    def mend(self) -> None:
        stages = {row.interval: self._outline.timeline.stages[row.stage] for row in self._outline.rows}
        start, added = self._outline.timeline.start, dict.fromkeys(stages, 0)
        while missed := self._missed_under(tuple(self.plan)):
            for interval, column in missed.items():
                plenty = plenty_for(
                    stages[interval], max(self.plan[interval - 1], start if isinstance(start, int) else 0)
                )
                if self.plan[interval] >= (most := min(self.aims.most, plenty)):
                    raise self.unmet(column, interval)
                stride = 1 + added[interval] // 2
                self.plan[interval], added[interval] = min(self.plan[interval] + stride, most), added[interval] + stride

    def _trim_together(self, intervals: Sequence[int]) -> None:
        """Take a server from each of these, and give it back to those that are nearest to a row that then misses."""
        left = list(intervals)
        while left:
            plan = tuple(servers - (interval in left) for interval, servers in enumerate(self.plan))
            if not (missed := self._missed_under(plan)):
                self.plan = list(plan)
                return
            for interval, column in missed.items():
                self._binding[min(left, key=lambda own: abs(own + 0.4 - interval))] = column
            left = [interval for interval in left if interval not in self._binding]

    def trim(self) -> bool:
        before, count = list(self.plan), len(self.plan)
        if count <= FEW_INTERVALS:
            self._binding.clear()
        for first in range(stride := count if count <= FEW_INTERVALS else APART):
            own = range(first, count, stride)
            self._trim_together([k for k in own if self.plan[k] > self.aims.fewest and k not in self._binding])
        return self.plan != before
