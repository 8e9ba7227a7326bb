from collections.abc import Collection
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.batch import Ccdfs
from corrq_cli.core.columns import (
    ABANDONED,
    LOSS,
    MEAN_DELAY,
    MEAN_NUMBER,
    MEAN_WAIT,
    P_NO_WAIT,
    STD_DELAY,
    Baseline,
    Column,
)
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.errors import InputError, RowError
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.invariants import SLACK, Bounds, least_loss
from corrq_cli.core.listing import Listing
from corrq_cli.core.model import Results
from corrq_cli.core.parameters import Given, Parameter, refuse_two_of, require_one_way
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Quantity
from corrq_cli.models.bounded import Lossy
from corrq_cli.models.buffers import has_buffer, refuse_two_buffers
from corrq_cli.models.mixed_rows import NO_TRANSFORM, simulated_points
from corrq_cli.models.packets import check_bits
from corrq_cli.models.queue.batch import Batch
from corrq_cli.models.queue.interface import (
    ARRIVALS,
    BUFFER,
    D0,
    D1,
    GIM1,
    IMPLIED_LINK_RATE,
    IMPLIED_RATE,
    INTERFACE,
    KENDALL,
    LINK_RATE,
    LOAD,
    RATE,
    RATES,
    SERVERS,
    SWITCHING,
    TRAFFIC,
    WAITING_ROOM,
)
from corrq_cli.models.queue.systems import link_rate, poisson_queues_of, system_of
from corrq_cli.models.shared import METHOD, MG1, PATIENCE, Method
from corrq_cli.models.vocabulary import MEAN_RATE, SERVICE_TIME
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue import bounds
from corrq_cli.solvers.queue.poisson_queues import Solutions
from corrq_cli.solvers.queue.routes import route
from corrq_cli.solvers.queue.system import Solution, System

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words
    from corrq_cli.simulate.packets import Traffic

WAYS = ((RATE,), (ARRIVALS,), (RATES, SWITCHING), (D0, D1), (TRAFFIC,))
EXACT = (LOSS, ABANDONED, MEAN_WAIT, MEAN_DELAY, STD_DELAY, P_NO_WAIT, MEAN_NUMBER)


def _variant(system: System, baseline: Baseline | None) -> System:
    if baseline is None:
        return system
    if baseline == MG1:
        return system.with_poisson_arrivals()
    return system.renewed().with_exponential_service() if baseline == GIM1 else system.renewed()


@lru_cache(maxsize=8)
def _solved_at(identity: tuple[tuple[Parameter, Any], ...], baseline: Baseline | None) -> Solution | str:
    point = Point(dict(identity))
    system = system_of(point)
    if baseline and (system.is_poisson if baseline == MG1 else baseline != GIM1 and system.renewed() is system):
        return _solved_at(identity, None)
    solver = route(_variant(system, baseline))
    if isinstance(solver, str):
        return solver
    try:
        solution = solver()
    except ConvergenceError as error:
        # These pools are simulated beyond a size in any case, and so too beyond their solvers' reach.
        if system.servers == 1 or system.has_exponential_service or baseline or point[METHOD] is Method.EXACT:
            raise
        return str(error)
    # A baseline may be this very queue.
    return solution._replace(
        ccdf=solution.ccdf and cache(solution.ccdf), number=solution.number and cache(solution.number)
    )


def _solved(point: Point, baseline: Baseline | None = None) -> Solution | None:
    """None if the row is to be simulated, or the baseline is to be empty. The means and the law share it."""
    if point[METHOD] is Method.SIMULATE and baseline is None:
        return None
    found = _solved_at(point.identity, baseline)
    if isinstance(found, str) and point[METHOD] is Method.EXACT and baseline is None:
        raise RowError(f"there is no exact answer with {found}; use {METHOD.set_to('auto')}")
    return None if isinstance(found, str) else found


def _values(solution: Solution | None, rate: float) -> list[float]:
    """In the order of EXACT."""
    return [np.nan] * len(EXACT) if solution is None else _exact_values(solution, rate)


def _exact_values(solved: Solution | Solutions, rate: Array | float) -> list[Any]:
    """In the order of EXACT, for one point or for a batch."""
    number = rate * (1 - solved.loss - solved.abandoned) * solved.delay + solved.impatient_number
    no_wait = np.clip(solved.no_wait, 0, 1)
    return [solved.loss, solved.abandoned, solved.wait, solved.delay, solved.std_delay, no_wait, number]


def _by_column(solutions: Solutions, rate: Array) -> Results:
    return dict(zip(EXACT, np.broadcast_arrays(*_exact_values(solutions, rate)), strict=True))


def _is_limited(given: Given) -> bool:
    return has_buffer(given) or WAITING_ROOM in given


def _unserved(given: Given) -> list[Column]:
    """The shares of the arrivals that are not served."""
    return [LOSS] * _is_limited(given) + [ABANDONED] * (PATIENCE in given)


def _ccdf_of(solution: Solution | None, of: Quantity) -> Ccdf | None:
    ccdf = solution.ccdf_of(of) if solution else None
    return ccdf() if ccdf else None


def _source(point: SolvedPoint, seed: int) -> "Traffic":
    from corrq_cli.simulate.streams import generator
    from corrq_cli.simulate.system import markov_traffic, renewal_traffic

    system, rng = system_of(point), generator(seed, point.stream)
    if isinstance(system.arrivals, MarkovArrivals):
        return markov_traffic(rng, system.arrivals, system.services)
    return renewal_traffic(rng, system.arrivals, system.services[0])


class Queue(Lossy):
    """The exact route wherever there is one, and the simulator elsewhere."""

    interface = INTERFACE
    slow = has_formulas = estimates = True

    def check(self, given: Given) -> None:
        if not (LOAD in given or MEAN_RATE in given) or any(parameter in given for way in WAYS for parameter in way):
            try:
                require_one_way(given, *WAYS)
            except InputError as error:
                raise InputError(f"for the arrivals, {error}; or {LOAD} or {MEAN_RATE} alone") from error
        if LOAD in given and (RATE in given or (TRAFFIC in given and LINK_RATE in given)):
            raise InputError(f"{LOAD} and {RATE if RATE in given else LINK_RATE} both set the load; leave one out")
        refuse_two_of(given, RATE, MEAN_RATE)
        refuse_two_of(given, TRAFFIC, SERVICE_TIME)
        check_bits(given)
        refuse_two_buffers(given)
        if WAITING_ROOM in given and has_buffer(given):
            raise InputError(
                f"{WAITING_ROOM} and {BUFFER} both limit the queue; leave one out. {BUFFER} counts those in service, "
                f"and {WAITING_ROOM} does not"
            )

    def described(self, point: Point, words: "Words") -> list[str]:
        from corrq_cli.models.queue.sentences import described

        return described(point, words)

    def columns(self, given: Given) -> list[Column]:
        measured = [*_unserved(given), MEAN_WAIT, MEAN_DELAY]
        implied = [IMPLIED_RATE, IMPLIED_LINK_RATE] if TRAFFIC in given or MEAN_RATE in given else [IMPLIED_RATE]
        return [
            KENDALL,
            *implied,
            *(c for mean in measured for c in (mean, mean.interval)),
            STD_DELAY,
            P_NO_WAIT,
            MEAN_NUMBER,
        ]

    def simulated(self, given: Given) -> list[Column]:
        return [*_unserved(given), MEAN_DELAY]

    def plotted(self, given: Given) -> list[Column]:
        return _unserved(given) or [MEAN_DELAY]

    def has_service_level(self, given: Given) -> bool:
        return WAITING_ROOM in given or PATIENCE in given

    def is_quick(self, points: Points, needs_ccdfs: bool) -> bool:
        return (batch := Batch.of(points)) is not None and (batch.has_ccdfs or not needs_ccdfs)

    def screen(self, points: Points, faults: Faults) -> Array:
        servers = points[SERVERS]
        if queues := poisson_queues_of(points):
            load = queues.load
        else:
            systems = [system_of(point) for point in points.each()]
            load = points.get(LOAD, np.array([system.load for system in systems]))
            faults.invalid(
                np.array([system.capacity or np.inf for system in systems]) < servers,
                lambda row: (
                    f"{BUFFER} counts the packets in service, so it must be at least {SERVERS}, {servers[row]:g}"
                ),
            )

        def cure(row: int) -> str:
            if LOAD in points:
                return f"the queue is stable for {LOAD} below 1, or with a {BUFFER}"
            least = int(load[row] * servers[row] * (1 + INPUT_ROUNDING)) + 1
            return f"the queue is stable with {SERVERS.set_to(least)} or more, or with a {BUFFER}"

        if not _unserved(points):
            faults.overloaded(load, cure)
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        if batch := Batch.of(points):
            solutions, rate = batch.solutions(None), batch.queues.rate
            faults.inexact(np.isnan(solutions.wait))
            return {
                **_by_column(solutions, rate),
                KENDALL: batch.kendall() if KENDALL in wanted else np.array([""]),
                METHOD.column: np.array([Method.EXACT.value]),
                IMPLIED_RATE: rate,
            }
        return self._solve_each(points.each(), faults)

    def _solve_each(self, each: list[Point], faults: Faults) -> Results:
        systems, solutions = [system_of(point) for point in each], [_solved(point) for point in each]
        simulated, links = np.array([solution is None for solution in solutions]), [link_rate(point) for point in each]
        faults.allow_empty(simulated, *EXACT)
        faults.allow_empty(np.array([link is None for link in links]), IMPLIED_LINK_RATE)
        values = np.array([_values(solution, system.rate) for solution, system in zip(solutions, systems, strict=True)])
        return {
            **dict(zip(EXACT, values.T, strict=True)),
            KENDALL: np.array([system.kendall for system in systems]),
            METHOD.column: np.where(simulated, Method.SIMULATE.value, Method.EXACT.value),
            IMPLIED_RATE: np.array([system.rate for system in systems]),
            IMPLIED_LINK_RATE: np.array(links, dtype=float),
        }

    def bounds(self, points: Points, results: Results) -> dict[Column, Bounds]:
        if queues := poisson_queues_of(points):
            load, wait = queues.load, Bounds(0.0, bounds.most_poisson_wait(queues))
        else:
            systems = [system_of(point) for point in points.each()]
            load, wait = (
                np.array([system.load for system in systems]),
                Bounds(*np.array(list(map(bounds.mean_wait, systems))).T),
            )
        if PATIENCE in points:
            return {MEAN_WAIT: wait, ABANDONED: Bounds(least_loss(load).low - results[LOSS] * (1 + SLACK))}
        return {MEAN_WAIT: wait, LOSS: least_loss(load)}

    def own_services(self, point: Point) -> Mixture:
        return system_of(point).service_mixture

    def ccdf(self, point: SolvedPoint, of: Quantity) -> Ccdf | None:
        return _ccdf_of(_solved(point), of)

    def ccdfs(self, points: Points, of: Quantity, baseline: Baseline | None) -> Ccdfs | None:
        batch = Batch.of(points)
        return batch.ccdfs(of, baseline) if batch else None

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        if batch := Batch.of(points):
            found = _by_column(batch.solutions(baseline), batch.queues.rate)
            return {column: found[column] for column in self.compared(points, baseline)}
        values = np.array([_values(_solved(point, baseline), 0.0) for point in points.each()])
        return {column: values[:, EXACT.index(column)] for column in self.compared(points, baseline)}

    def baseline_ccdf(self, baseline: Baseline, point: Point, of: Quantity) -> Ccdf | None:
        return _ccdf_of(_solved(point, baseline), of)

    def simulate(self, point: SolvedPoint, query: Query) -> Estimates:
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.streams import generator
        from corrq_cli.simulate.system import system_queue

        # A row that is fed back names the method that it took, and must meet the same packets.
        has_a_route = not isinstance(route(system_of(point)), str)
        point = point.as_if_given(METHOD, Method.SIMULATE if has_a_route and not _solved(point) else Method.AUTO)
        rng = generator(query.seed, f"{point.stream} beside the traffic")
        recursion = system_queue(_source(point, query.seed), query.of, system_of(point), rng)
        return measure(recursion._replace(has_service_level=self.has_service_level(point)), query)

    def listing(self, point: SolvedPoint, count: int | None, seed: int) -> Listing:
        from corrq_cli.models import samples

        return samples.packets(_source(point, seed), count or 0, link_rate(point))

    def estimate(self, point: SolvedPoint, query: Query, faults: Faults) -> Estimates | None:
        if (solution := _solved(point)) is None:
            return self.simulate(point, query)
        if solution.ccdf_of(query.of):
            return None
        why = "the number present has no exact distribution here" if query.of is Quantity.NUMBER else NO_TRANSFORM
        return simulated_points(self, point, query, faults, why)
