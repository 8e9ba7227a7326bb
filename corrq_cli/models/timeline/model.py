import math
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrq_cli.core.accuracy import LOAD_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.columns import (
    ABANDONED,
    ALL,
    CDF,
    END_QUEUE,
    LOAD,
    LOSS,
    MEAN_DELAY,
    MEAN_WAIT,
    MEAN_WAITING,
    SCHEDULED,
    SERVICE_LEVEL,
    TAIL,
    UTILIZATION,
    Baseline,
    Column,
)
from corrq_cli.core.errors import InputError, RowError, Status
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import BARE_TIME, METHOD, Method
from corrq_cli.core.intervals import Intervals, clock_times
from corrq_cli.core.latest import Latest
from corrq_cli.core.layout import Layout
from corrq_cli.core.model import PLAN, HasParts, Model, Part, Plan, Plans, Simulates
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points
from corrq_cli.core.requirement import Requirement
from corrq_cli.core.solution import Obstacle, Results, Solution, stacked
from corrq_cli.core.timeline import Stage, Start, Timeline
from corrq_cli.core.units import Quantity
from corrq_cli.core.wording import counted
from corrq_cli.models.shared import PATIENCE
from corrq_cli.models.staffing import SHRINKAGE, scheduled
from corrq_cli.models.timeline import exact, sentences
from corrq_cli.models.timeline.interface import (
    ARRIVAL_RATE,
    ARRIVALS,
    CAPACITY,
    DURATION,
    INITIAL,
    INTERFACE,
    INTERVAL,
    RATE,
    SERVERS,
    SERVERS_AT_WORK,
    SERVICE_TIME,
    START,
    START_BY_THE_CLOCK,
    STEADY,
    WAITING_ROOM,
)
from corrq_cli.models.timeline.steady import Steady
from corrq_cli.models.timeline.systems import Outline, Row, outline_of
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.timeline.results import ServedCcdf, Solved

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words

OF_THE_LINE = (MEAN_WAITING, END_QUEUE, UTILIZATION)
PLANNED = (LOAD, LOSS, ABANDONED, MEAN_WAIT, MEAN_DELAY, SERVICE_LEVEL, TAIL, CDF, *OF_THE_LINE)
"""What a plan can aim at, beside the percentiles."""
PLAN_REPLICATIONS, PLAN_REQUESTS = 200, (200_000, 8_000_000)
"""A simulated plan is tried on so many replications, as long as their requests are within this range."""


class _Question(NamedTuple):
    """One row of output."""

    point: Point
    outline: Outline
    rows: Sequence[Row]
    """Its own, or all of them."""
    is_of_all: bool

    @property
    def stages(self) -> list[Stage]:
        return [self.outline.timeline.stages[row.stage] for row in self.rows]

    @property
    def places(self) -> list[int]:
        return [row.stage for row in self.rows]


def _why_unstable(timeline: Timeline) -> str:
    """Why the line has no end, or lacks the steady state that it is to start in; nothing if all is well."""
    first = timeline.stages[0]
    if timeline.start is Start.STEADY and first.rate and not (first.servers or timeline.patience):
        return f"the first interval has no servers, and so no steady state; leave out {INITIAL}"
    if timeline.is_held_down:
        return ""
    if timeline.start is Start.STEADY and first.rate and (load := first.rate / first.capacity) >= 1 - LOAD_ROUNDING:
        return f"the first interval has a load of {load:.4g}, and so no steady state; leave out {INITIAL}"
    if (
        timeline.start is Start.CYCLE
        and any(stage.rate for stage in timeline.stages)
        and (load := timeline.load_of_a_cycle) >= 1 - LOAD_ROUNDING
    ):
        return f"a cycle brings {load:.4g} times what it can serve, so the line grows without end; add servers"
    return ""


def _over_time(stages: Sequence[Stage], values: Sequence[float]) -> float:
    """The mean over these stages. That of equal values is exactly their value."""
    if len(set(values)) == 1:
        return float(values[0])
    return float(np.average(values, weights=[stage.duration for stage in stages]))


class TimelineModel(Model[list[_Question]], Simulates[list[_Question]], HasParts, Plans[list[_Question]]):
    interface = INTERFACE
    planned = SERVERS

    def __init__(self, in_unit: Callable[[float], Intervals], plans: bool) -> None:
        """`in_unit` takes the seconds in a bare time. `plans` says that --solve is to find the servers."""
        self._in_unit, self._intervals, self._plans = in_unit, in_unit(1.0), plans
        self._start = START_BY_THE_CLOCK if self._intervals.clock else START
        self._outlines, self._labels = Latest[Outline](), Latest[dict[Row, str]]()
        self._solved, self._estimates = Latest[Solved](), Latest[list[Estimates]]()

    def check(self, given: Given) -> None:
        if ARRIVAL_RATE in given and self._intervals.file:
            raise InputError(f"{self._intervals.file} gives the arrivals, so leave out {ARRIVAL_RATE}")

    def layout(self, given: Given) -> Layout:
        unserved = [LOSS] * (WAITING_ROOM in given) + [ABANDONED] * (PATIENCE in given)
        means = [*unserved, MEAN_WAIT, MEAN_DELAY, *OF_THE_LINE]
        compared = [*[SERVERS_AT_WORK] * self._plans, *(mean for mean in means if mean != END_QUEUE)]
        return Layout(
            [*(column for mean in means for column in (mean, mean.interval)), RATE, CAPACITY],
            before_load=[self._start, DURATION, ARRIVALS, SERVERS_AT_WORK, *[SCHEDULED] * (SHRINKAGE in given)],
            simulated=means,
            compared={STEADY: compared},
            plotted=unserved or [MEAN_WAIT if any(own.rate != 0 for own in self._intervals.rows) else END_QUEUE],
            plotted_above=[RATE, CAPACITY],
            span=DURATION,
            has_service_level=True,
            on_request=[RATE, CAPACITY],
            main=[self._start, ARRIVALS, SERVERS_AT_WORK, *unserved, MEAN_WAIT, END_QUEUE, LOAD],
            parts=(INTERVAL,),
        )

    def _outline(self, point: Point) -> Outline:
        def build() -> Outline:
            outline = outline_of(self._in_unit(point[BARE_TIME]), point)
            return outline.with_plan(point[PLAN].values) if PLAN in point else outline

        return self._outlines.get(tuple(pair for pair in point.identity if pair[0] != INTERVAL), build)

    def parts(self, point: Point) -> list[Part]:
        count = len(self._outline(point).rows)
        if INTERVAL not in point:
            return [{INTERVAL: place} for place in (*range(1, count + 1), ALL)]
        if isinstance(place := point[INTERVAL], int) and place > count:
            raise RowError(f"{INTERVAL} is {place}, and the timeline has {counted(count, 'row')} beside {ALL}")
        return [{INTERVAL: place}]

    def system(self, points: Points) -> list[_Question]:
        def question(point: Point) -> _Question:
            outline, place = self._outline(point), point.get(INTERVAL, ALL)
            return _Question(
                point,
                outline,
                outline.rows[place - 1 : place] if isinstance(place, int) else outline.rows,
                place == ALL,
            )

        return list(map(question, points.each()))

    def screen(self, system: list[_Question], faults: Faults) -> Array:
        loads = []
        for row, question in enumerate(system):
            timeline, stages = question.outline.timeline, question.stages
            if timeline.is_never_served:
                faults.fail(
                    np.array([row]),
                    Status.INVALID,
                    "there is never a server, so nobody is served; give a stage servers=1 or more",
                )
            elif why := _why_unstable(timeline):
                faults.fail(np.array([row]), Status.UNSTABLE, why)
            server_time = sum(stage.servers * stage.duration for stage in stages)
            loads.append(
                sum(stage.arrivals * stage.service_time for stage in stages) / server_time if server_time else math.nan
            )
        return np.array(loads)

    def doubts(self, system: list[_Question], bare: Given) -> list[str]:
        first, point = self._intervals.rows[0], system[0].point
        if self._intervals.file:
            return []
        own = {SERVERS: first.servers, SERVICE_TIME: first.service_time, ARRIVAL_RATE: first.rate}
        if self._plans:
            del own[SERVERS]
        doubts = [
            f"{p} has no effect, since the first stage gives its own"
            for p, value in own.items()
            if p in point and value is not None
        ]
        if first.servers is None and SERVERS not in point and not self._plans:
            doubts.append(f"the first stage has no servers=, so it gets 1; say how many there, or with {SERVERS}")
        return doubts

    def _start_of(self, question: _Question) -> float | str:
        outline, first = question.outline, question.rows[0]
        if not (clock := self._intervals.clock):
            return first.start

        def labels() -> dict[Row, str]:
            return dict(zip(outline.rows, clock_times(clock, [row.start for row in outline.rows]), strict=True))

        return self._labels.get(outline.rows, labels)[first]

    def _outline_of_row(self, question: _Question) -> dict[Column, float | str | None]:
        stages, point = question.stages, question.point
        servers = np.array([stage.servers for stage in stages])
        results: dict[Column, float | str | None] = {
            self._start: self._start_of(question),
            DURATION: math.fsum(stage.duration for stage in stages),
            ARRIVALS: math.fsum(stage.arrivals for stage in stages),
            SERVERS_AT_WORK: _over_time(stages, servers.tolist()),
            RATE: _over_time(stages, [stage.rate for stage in stages]),
            CAPACITY: _over_time(stages, [stage.capacity for stage in stages]),
        }
        if SHRINKAGE in point:
            results[SCHEDULED] = _over_time(stages, scheduled(servers, np.array(point[SHRINKAGE])).tolist())
        return results

    def implied(self, system: list[_Question], faults: Faults, wanted: Collection[Column]) -> Results:
        return stacked(list(map(self._outline_of_row, system)))

    def _solver(self, question: _Question) -> Solved:
        return self._solved.get(question.outline.timeline, lambda: Solved(question.outline.timeline))

    def _exact_means(self, question: _Question) -> dict[Column, float] | Obstacle:
        if obstacle := exact.obstacle(question.outline.timeline):
            return obstacle
        solver, places = self._solver(question), question.places
        try:
            totals = solver.totals(places)
            means = exact.means_of(totals, solver.stage(places[-1]).end_queue, question.stages[0].service_time)
            served = exact.served_of(totals) or math.nan
            return means | {MEAN_DELAY: means[MEAN_WAIT] + solver.service_time(places) / served}
        except ConvergenceError as error:
            return error

    def solve(self, system: list[_Question], faults: Faults, wanted: Collection[Column]) -> Solution:
        found = list(map(self._exact_means, system))
        unknown = dict.fromkeys((LOSS, ABANDONED, MEAN_WAIT, MEAN_DELAY, *OF_THE_LINE), math.nan)
        means = stacked([own if isinstance(own, dict) else unknown for own in found])
        for column in (LOSS, ABANDONED, MEAN_WAIT, MEAN_DELAY, UTILIZATION):
            # Nobody arrives, nobody is served, or there are no servers.
            faults.allow_empty(np.isnan(means[column]), column)

        def ccdf(row: int, of: Quantity) -> Ccdf | None:
            if math.isnan(scale := means[MEAN_DELAY][row]):
                return None
            return ServedCcdf(self._solver(system[row]), system[row].places, of, float(scale))

        return Solution(means, ccdf, obstacles={row: own for row, own in enumerate(found) if not isinstance(own, dict)})

    def baseline(self, baseline: Baseline, system: list[_Question], own: Solution | None) -> Solution:
        found = [Steady(question.outline.timeline, question.stages) for question in system]
        unknown = dict.fromkeys((LOSS, ABANDONED, MEAN_WAIT, MEAN_DELAY, MEAN_WAITING, UTILIZATION), math.nan)
        means = stacked([unknown | steady.means for steady in found])
        if self._plans:
            plans = [[question.point[PLAN].baseline[row.interval] for row in question.rows] for question in system]
            means[SERVERS_AT_WORK] = np.array(
                [_over_time(q.stages, plan) for q, plan in zip(system, plans, strict=True)]
            )
        return Solution(means, lambda row, of: found[row].ccdf(of))

    def described(self, system: list[_Question], row: int, words: "Words") -> list[str]:
        return sentences.described(system[row].outline, system[row].stages, system[row].point, words)

    def _replicated(self, outline: Outline, run: Run) -> list[Estimates]:
        from corrq_cli.simulate.timeline.run import replicate

        # Neither the servers nor the choice of rows changes the requests.
        for parameter in (INTERVAL, SERVERS, PLAN, SHRINKAGE, METHOD):
            run = run.without(parameter)
        query, rows = run.query.of_the_run, [row.stage for row in outline.rows]
        if self._plans and not query.length:
            requests = PLAN_REPLICATIONS * sum(stage.arrivals for stage in outline.timeline.stages)
            query = query._replace(length=int(np.clip(requests, *PLAN_REQUESTS)))
        key = (outline.timeline, query, run.stream)
        return self._estimates.get(key, lambda: replicate(outline.timeline, rows, query, run.stream))

    def simulate(self, system: list[_Question], row: int, run: Run) -> Estimates:
        question = system[row]
        return self._replicated(question.outline, run)[-1 if question.is_of_all else int(question.point[INTERVAL]) - 1]

    def plan(
        self, system: list[_Question], requirements: Sequence[Requirement], ends: tuple[int, int], run: Run
    ) -> Plan:
        from corrq_cli.models.timeline.exact_staffing import ExactPlanner
        from corrq_cli.models.timeline.simulated_staffing import SimulatedPlanner
        from corrq_cli.models.timeline.staffing import Aims, steady_servers

        for column in (requirement.column for requirement in requirements):
            if column.source or column.is_interval or not (column in PLANNED or column.percentile):
                raise RowError(
                    f"a plan cannot aim at {column.name}; aim at a result such as service_level or mean_wait"
                )
        outline, aims = system[0].outline, Aims(requirements, run.query.of, (*run.query.at, math.nan)[0], *ends)
        stages = {row.interval: outline.timeline.stages[row.stage] for row in outline.rows}.values()
        steady = [steady_servers(outline.timeline, stage, aims) for stage in stages]
        guess = [
            min(max(math.ceil(stage.rate * stage.service_time), ends[0]), ends[1]) if own is None else own
            for stage, own in zip(stages, steady, strict=True)
        ]
        baseline = tuple(math.nan if own is None else own for own in steady)

        def simulated(planned: Outline) -> list[Estimates] | None:
            is_endless = planned.timeline.is_never_served or _why_unstable(planned.timeline)
            return None if is_endless else self._replicated(planned, run)

        method = system[0].point[METHOD]
        if method is Method.SIMULATE or (obstacle := exact.obstacle(outline.timeline)):
            if method is Method.EXACT:
                raise RowError(f"there is no exact answer with {obstacle}; use {METHOD.set_to(Method.AUTO)}")
            plan, bindings = SimulatedPlanner(outline, guess, aims, simulated).settled()
            return Plan(plan, baseline, tuple(bindings.items()), is_simulated=True)
        planner = ExactPlanner(outline, guess, aims)
        planner.begin()
        plan, bindings = planner.settled()
        return Plan(plan, baseline, tuple(bindings.items()))
