"""A plan by the exact solver. An interval is judged again only if its start or its servers have changed."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count
from typing import NamedTuple

from corrq_cli.core.accuracy import LOAD_ROUNDING
from corrq_cli.core.columns import ABANDONED, LOAD, LOSS, MEAN_DELAY, MEAN_WAIT, Column
from corrq_cli.core.timeline import Start
from corrq_cli.models.timeline import exact
from corrq_cli.models.timeline.staffing import Aims, Planner, least_that_meets, plenty_for
from corrq_cli.models.timeline.systems import Outline
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.progress import each
from corrq_cli.solvers.timeline.counts import Counts, after_a_change, steady_state
from corrq_cli.solvers.timeline.results import MOST_CYCLES, StageResults, chain_of, first_counts
from corrq_cli.solvers.timeline.shifts import Shifts

SAME_START, RAREST_COMPARED = 1e-7, 1e-9
"""Two starts whose tails are so near, relatively and down to this tail, give the same verdict."""
MOST_JOINED = 100
"""Stages in one shift. The shifts are found anew after each change of the plan."""
FEW_SERVICES = 3
"""An interval of fewer service times is not given its own least number at first. It would push its work on to the
next, and leave a jagged plan."""


class _Verdict(NamedTuple):
    """What one interval came to."""

    start: Counts
    servers: tuple[int, ...]
    """Its own, and those of the later stages that its requests may meet."""
    missed: Column | None
    end: Counts
    """The number present as the next interval begins, before its servers come or go."""


class ExactPlanner(Planner):
    def __init__(self, outline: Outline, plan: Sequence[int], aims: Aims) -> None:
        super().__init__(plan, aims)
        planned = outline.with_plan(plan).timeline
        self._planned_stages = list(planned.stages)
        self._timeline = planned._replace(stages=self._planned_stages)
        """It follows the plan, so that trying one interval's servers costs no more in a long timeline."""
        self._shifts, self._is_a_cycle = Shifts(self._timeline, MOST_JOINED), planned.start is Start.CYCLE
        firsts = list({row.interval: row.stage for row in reversed(outline.rows)}.values())[::-1]
        self._stages = [range(*ends) for ends in zip(firsts, [*firsts[1:], len(outline.timeline.stages)], strict=True)]
        """Each interval's, with the gap that follows it."""
        self._rows = {row.stage for row in outline.rows}
        self._verdicts: list[list[_Verdict]] = [[] for _ in plan]
        self._ends = [Counts.exactly(0)] * len(plan)
        """What each interval ends in, under the plan as it was when that was last judged."""
        self._reach = 0
        """The most stages that the requests of any interval have met."""

    def _set(self, interval: int, servers: int) -> None:
        """Change an interval's servers, and those that stay in the gaps after it."""
        stages, self.plan[interval] = self._planned_stages, servers
        last = next((self.plan[earlier] for earlier in range(interval, -1, -1) if self.plan[earlier]), 0)
        for later in range(interval, len(self.plan)):
            if later > interval and self.plan[later]:
                break
            for stage in self._stages[later]:
                stages[stage] = stages[stage]._replace(servers=self.plan[later] if stage in self._rows else last)
        self._shifts.forget()

    def _servers_met(self, interval: int, end: Counts) -> tuple[int, ...]:
        """The servers of an interval's stages, and of those that pass until its line has surely gone."""
        timeline, own = self._timeline, self._stages[interval]
        patience = timeline.patience.mean if timeline.patience else math.inf
        met, time = [timeline.stages[stage].servers for stage in own], 0.0
        line, served = end.trimmed(RAREST_COMPARED).stop - met[-1], 0.0
        for stage in map(timeline.stage_at, count(own.stop)):
            met.append(stage.servers)
            time, served = time + stage.duration, served + stage.capacity * min(stage.duration, 1e100)
            has_gone = served - 6 * math.sqrt(served) > line or time > -math.log(RAREST_COMPARED) * patience
            if has_gone or time == math.inf:
                break
        self._reach = max(self._reach, len(met) - len(own))
        return tuple(met)

    def _missed_in(self, found: StageResults, stage: int) -> Column | None:
        own, aims, all_are_served = self._timeline.stages[stage], self.aims, not self._timeline.is_held_down
        means = cache(lambda: exact.means_of(found.totals, found.end_queue, own.service_time))

        def of_the_served(total: float) -> float:
            if all_are_served:
                return total
            return total * own.arrivals / served if (served := exact.served_of(found.totals)) else math.nan

        def mean(column: Column) -> float:
            if all_are_served and column in (LOSS, ABANDONED):
                return 0.0
            if column == MEAN_DELAY and found.arrivals:
                return means()[MEAN_WAIT] + of_the_served(found.arrivals.service_time)
            return means().get(column, math.nan)

        return aims.missed(
            own, mean, lambda x: of_the_served(found.arrivals.tail(x, aims.of)[0]) if found.arrivals else 0
        )

    def _judged(self, interval: int, start: Counts) -> _Verdict:
        """The verdict on an interval that has this start, under the present plan."""
        timeline, own = self._timeline, self._stages[interval]
        for known in reversed(self._verdicts[interval]):
            if (
                known.servers[0] == self.plan[interval]
                and known.servers == self._servers_met(interval, known.end)
                and known.start.distance(start, RAREST_COMPARED) <= SAME_START
            ):
                return known
        counts, servers, missed = start, self.plan[interval], None
        for stage in own:
            counts = after_a_change(counts, servers, servers := timeline.stages[stage].servers)
            found = StageResults(timeline, self._shifts, stage, counts)
            missed = missed or (self._missed_in(found, stage) if stage in self._rows else None)
            counts = found.course.end
        self._verdicts[interval].append(_Verdict(start, self._servers_met(interval, counts), missed, counts))
        return self._verdicts[interval][-1]

    def _cannot_be(self) -> bool:
        """Whether the plan leaves the line without end, or without the steady state that it starts in."""
        timeline = self._timeline
        if not any(self.plan):
            return timeline.is_never_served
        if timeline.start is Start.STEADY:
            return bool(timeline.stages[0].rate) and steady_state(chain_of(timeline, 0)) is None
        return self._is_a_cycle and not timeline.is_held_down and timeline.load_of_a_cycle >= 1 - LOAD_ROUNDING

    def _missed(self, interval: int) -> Column | None:
        """The target that an interval misses, if it begins as the one before it last ended."""
        if self._cannot_be():
            return LOAD
        timeline, first = self._timeline, self._stages[interval].start
        if interval or self._is_a_cycle:
            start = after_a_change(self._ends[interval - 1], timeline.stages[first - 1].servers, self.plan[interval])
        else:
            start = first_counts(timeline)
        verdict = self._judged(interval, start)
        self._ends[interval] = verdict.end
        return verdict.missed

    def _rounds(self) -> Iterator[None]:
        """Passes over the timeline: one, or for a cycle as many as it takes to end as it began."""
        for _ in range(MOST_CYCLES):
            before = self._ends[-1]
            yield
            if not self._is_a_cycle or before.distance(self._ends[-1], RAREST_COMPARED) <= SAME_START:
                return
        raise ConvergenceError(f"the cycle has not settled after {MOST_CYCLES:,} rounds")

    def _find_the_least(self, interval: int, fewest: int, guess: int) -> None:
        """Give an interval the least number with which its own rows meet the targets."""

        def meets(servers: int) -> bool:
            self._set(interval, servers)
            return self._missed(interval) is None

        start = self._timeline.start
        present = max(self._ends[interval - 1].stop, start if isinstance(start, int) else 0)
        plenty = plenty_for(self._timeline.stages[self._stages[interval].start], present)
        least = least_that_meets(meets, guess, fewest, max(min(self.aims.most, plenty), self.plan[interval]))
        if least is None:
            raise self.unmet(self._missed(interval) or LOAD, interval)
        meets(least)

    def begin(self) -> None:
        """Go through the intervals in order, and give each long one the least number for its own rows."""
        beyond_the_guess = 0
        for interval in each("staffing", range(len(self.plan))):
            stages = [self._timeline.stages[stage] for stage in self._stages[interval] if stage in self._rows]
            is_long = sum(stage.duration for stage in stages) >= FEW_SERVICES * stages[0].service_time
            guess = self.plan[interval]
            # The guess is usually out by about as much as it was in the interval before.
            self._find_the_least(interval, self.aims.fewest if is_long else guess, guess + beyond_the_guess)
            beyond_the_guess = self.plan[interval] - guess

    def mend(self) -> None:
        while True:
            before = list(self.plan)
            for _ in self._rounds():
                for interval in each("checking the plan", range(len(self.plan))):
                    if self._missed(interval):
                        self._find_the_least(interval, self.plan[interval], self.plan[interval])
            if self.plan == before:
                return

    def _touched_by(self, changed: int, ends_before: dict[int, Counts]) -> Iterator[int]:
        """The intervals to judge again, in turn, now that this one has changed. It keeps their earlier ends."""
        total = len(self.plan)
        for later in range(changed, changed + MOST_CYCLES * total if self._is_a_cycle else total):
            interval, before = later % total, self._ends[later % total]
            ends_before.setdefault(interval, before)
            yield interval
            is_as_before = before.distance(self._ends[interval], RAREST_COMPARED) <= SAME_START
            if later > changed and self.plan[interval] and is_as_before:
                break
        # Requests of earlier intervals may still wait when the change comes.
        between = 0
        for earlier in range(changed - 1, changed - total if self._is_a_cycle else -1, -1):
            if between >= self._reach:
                break
            ends_before.setdefault(earlier % total, self._ends[earlier])
            yield earlier % total
            between += len(self._stages[earlier])

    def trim(self) -> bool:
        before = list(self.plan)
        for interval in each("trimming the plan", range(len(self.plan))):
            self._binding.pop(interval, None)
            if self.plan[interval] <= self.aims.fewest:
                continue
            ends_before: dict[int, Counts] = {}
            self._set(interval, self.plan[interval] - 1)
            if missed := next(filter(None, map(self._missed, self._touched_by(interval, ends_before))), None):
                self._set(interval, self.plan[interval] + 1)
                self._binding[interval] = missed
                for touched, end in ends_before.items():
                    self._ends[touched] = end
        return self.plan != before
