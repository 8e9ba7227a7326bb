"""A timeline's results, for each stage and for any several together.

They are checked in two ways. Every arrival is served, gives up or is lost. And by Little's law the area under the line
within a stage is the time that its arrivals spend in line, plus that which is still ahead of those in line at its
start, less the same at its end. The one side comes from the number present alone, and the other from following
requests.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.timeline import Start, Timeline
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.progress import each, task
from corrq_cli.solvers.timeline.arrivals import Arrivals
from corrq_cli.solvers.timeline.cohort import Cohort, Means
from corrq_cli.solvers.timeline.counts import NEGLIGIBLE, Chain, Counts, after_a_change, steady_state
from corrq_cli.solvers.timeline.course import RAREST_COMPARED, Course, course_of
from corrq_cli.solvers.timeline.shifts import Shifts

CUT_OFF = 1e4 * NEGLIGIBLE
"""All that a probability may have lost to the cuts on the way."""
RAREST = 1e-15
"""A probability or a mean line below this is given as 0."""
MOST_CYCLES, CYCLE_TOLERANCE = 2000, 1e-10
MOST_KEPT = 3e7
"""Numbers, in the stages that are kept for more to be asked of them."""
UNCONFIRMED = "the waits could not be confirmed against the number present, to a relative 1e-8"


def chain_of(timeline: Timeline, stage: int) -> Chain:
    """The chain of the number present in a stage."""
    _, rate, servers, service_time = timeline.stages[stage]
    return Chain(
        rate,
        servers,
        1 / service_time,
        1 / timeline.patience.mean if timeline.patience else 0.0,
        timeline.waiting_places,
    )


def first_counts(timeline: Timeline) -> Counts:
    """The number present at the start. For a cycle it is a first guess."""
    if timeline.start is not Start.STEADY:
        return Counts.exactly(0 if isinstance(timeline.start, Start) else timeline.start)
    if not timeline.stages[0].rate:
        return Counts.exactly(0)
    if (steady := steady_state(chain_of(timeline, 0))) is None:
        raise ConvergenceError("the first interval's steady state has too long a line to be followed exactly")
    return steady


def next_counts(timeline: Timeline, stage: int, end: Counts) -> Counts:
    """The number present as the stage after this one begins."""
    stages = timeline.stages
    return after_a_change(end, stages[stage].servers, stages[(stage + 1) % len(stages)].servers)


class Totals(NamedTuple):
    """Sums over a stretch of time, which add up from stage to stage."""

    duration: float
    arrivals: float
    served: float
    abandoned: float
    lost: float
    waited: float
    """By those who are served."""
    queue_area: float
    busy_time: float
    server_time: float


class StageResults:
    """One stage, from the number present at its start."""

    def __init__(self, timeline: Timeline, shifts: Shifts, stage: int, start: Counts) -> None:
        self._stage, self._shifts, self._start, self._own = stage, shifts, start, timeline.stages[stage]
        self._chain = chain_of(timeline, stage)
        self.course: Course = course_of(
            self._chain, start, self._own.duration, lambda places: shifts.calm_margin(stage, places)
        )
        self.arrivals = Arrivals(self.course.panels, stage, shifts) if self.course.panels else None

    def _mean_line(self, counts: Counts) -> float:
        """The mean number waiting."""
        return float(counts.probabilities @ np.maximum(counts.numbers - self._chain.servers, 0))

    @property
    def end_queue(self) -> float:
        """The mean number waiting at its end."""
        return line if (line := self._mean_line(self.course.end)) >= RAREST else 0.0

    @cached_property
    def totals(self) -> Totals:
        """The stage's sums, before they have been checked."""
        (duration, _, servers, _), arrivals, mean = self._own, self._own.arrivals, self.course.mean
        served, waited, in_line = map(float, self.arrivals.means) if self.arrivals else (0.0, 0.0, 0.0)
        lost, line = float(mean.probabilities[mean.numbers >= self._chain.most].sum()), self._mean_line(mean)
        return Totals(
            duration,
            arrivals,
            arrivals * served,
            arrivals * in_line * self._chain.patience_rate,
            arrivals * lost,
            arrivals * waited,
            duration * line,
            duration * float(mean.probabilities @ np.minimum(mean.numbers, servers)),
            duration * servers,
        )

    def _time_ahead(self, counts: Counts, before_the_end: float) -> float:
        """The time that those in line will yet spend there, together."""
        line = upper_sums(counts.on(self._chain.servers + 1, counts.stop))
        cohort = Cohort(np.append(0.0, line)[None], np.array([before_the_end]), self._shifts.after(self._stage))
        return float(cohort.means.in_line[0])

    @cached_property
    def checked(self) -> Totals:
        """The stage's sums. Raises ConvergenceError unless they keep the two laws."""
        totals, means = self.totals, self.arrivals.means if self.arrivals else Means(*np.zeros(3))
        coming = self._time_ahead(self._start, totals.duration) + totals.arrivals * float(means.in_line)
        going = totals.queue_area + self._time_ahead(self.course.end, 0.0)
        floor = RAREST * (totals.duration + self._own.service_time) * MOMENT_TOLERANCE**0.5
        accounted = totals.served + totals.abandoned + totals.lost
        if not (
            math.isclose(coming, going, rel_tol=MOMENT_TOLERANCE, abs_tol=floor)
            and math.isclose(accounted, totals.arrivals, rel_tol=MOMENT_TOLERANCE)
        ):
            raise ConvergenceError(UNCONFIRMED)
        return totals


class Solved:
    """A timeline with exponential service and patience. A stage is worked out when it is first asked for."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._shifts = timeline, Shifts(timeline)
        self._starts: list[Counts] = []
        self._kept: dict[int, StageResults] = {}
        self._size_kept = 0
        self._latest: int | None = None
        self._totals: dict[int, Totals] = {}
        self._failure: ConvergenceError | None = None
        """What ended the pass through the stages, if anything did."""

    def _over(self, stage: int, start: Counts) -> Counts:
        """The number present at the next stage's start."""
        course = course_of(chain_of(self._timeline, stage), start, self._timeline.stages[stage].duration, None)
        return next_counts(self._timeline, stage, course.end)

    def _start_of_a_cycle(self) -> Counts:
        """The number present that a cycle gives back, which is found by going round until it does."""
        counts, change = first_counts(self._timeline), math.inf
        with task("settling the cycle", None, "rounds") as shown:
            for shown.done in range(MOST_CYCLES):
                start = counts
                for stage in range(len(self._timeline.stages)):
                    counts = self._over(stage, counts)
                before, change = change, counts.distance(start, RAREST_COMPARED)
                # The changes shrink by about one factor each round, so this is what they still add up to.
                if change <= CYCLE_TOLERANCE * max(1 - change / before, 1e-3):
                    return counts
        raise ConvergenceError(f"the cycle has not settled after {MOST_CYCLES:,} rounds")

    def _start(self, stage: int) -> Counts:
        """The number present as a stage begins."""
        if not self._starts:
            is_a_cycle = self._timeline.start is Start.CYCLE
            self._starts.append(self._start_of_a_cycle() if is_a_cycle else first_counts(self._timeline))
        for earlier in each("following the line", range(len(self._starts) - 1, stage)):
            self._starts.append(self._over(earlier, self._starts[earlier]))
        return self._starts[stage]

    def stage(self, stage: int) -> StageResults:
        """A stage's results. Raises ConvergenceError if it, or one before it, cannot be followed."""
        if stage not in self._kept:
            if self._failure and stage + 1 >= len(self._starts):
                raise self._failure
            try:
                found = StageResults(self._timeline, self._shifts, stage, self._start(stage))
            except ConvergenceError as error:
                self._failure = error
                raise
            if len(self._starts) == stage + 1:
                self._starts.append(next_counts(self._timeline, stage, found.course.end))
            self._make_space()
            self._kept[stage], self._latest = found, stage
        return self._kept[stage]

    def _make_space(self) -> None:
        """Forget the stage that was kept last, if those kept hold too much. The earlier ones may be needed again."""
        if (last := self._latest) is not None:
            size = arrivals.size if (arrivals := self._kept[last].arrivals) else 0
            if self._size_kept + size > MOST_KEPT:
                del self._kept[last]
            else:
                self._size_kept += size

    def totals(self, stages: Sequence[int]) -> Totals:
        """The checked sums over these stages."""
        for stage in each("intervals", [own for own in stages if own not in self._totals]):
            self._totals[stage] = self.stage(stage).checked
        return Totals(*map(math.fsum, zip(*(self._totals[stage] for stage in stages), strict=True)))

    def _with_arrivals(self, stages: Sequence[int]) -> list[tuple[int, float]]:
        """The stages in which any arrive, each with how many."""
        return [(stage, count) for stage in stages if (count := self._timeline.stages[stage].arrivals)]

    def _arrivals(self, stage: int) -> Arrivals:
        """The arrivals of a stage that has some."""
        arrivals = self.stage(stage).arrivals
        assert arrivals
        return arrivals

    def service_time(self, stages: Sequence[int]) -> float:
        """The sum of the service times of those who arrive in these stages."""
        return sum(count * self._arrivals(stage).service_time for stage, count in self._with_arrivals(stages))

    def beyond(self, stages: Sequence[int], x: float, of: Quantity) -> tuple[float, float]:
        """How many who arrive in these stages are served with a wait or a delay above x; and the error of that."""
        parts = [count * np.array(self._arrivals(stage).tail(x, of)) for stage, count in self._with_arrivals(stages)]
        value, error = np.sum(parts, axis=0).tolist()
        return value, error + CUT_OFF * self.totals(stages).arrivals


class ServedCcdf(ComputedCcdf):
    """The waits or the delays of those who arrive in some stages, and are served."""

    def __init__(self, solved: Solved, stages: Sequence[int], of: Quantity, scale: float) -> None:
        self._solved, self._stages, self._of, self.scale = solved, stages, of, scale

    def estimate(self, x: Array) -> tuple[Array, Array]:
        found = np.array([self._solved.beyond(self._stages, own, self._of) for own in x.tolist()])
        values, errors = found.reshape(-1, 2).T / self._solved.totals(self._stages).served
        return values, errors
