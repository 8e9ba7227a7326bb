import math
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.balancers import LEAST_BUSY
from corrq_cli.core.columns import (
    ABANDONED,
    LOSS,
    MEAN_DELAY,
    MEAN_NUMBER,
    MEAN_WAIT,
    MEAN_WAITING,
    P_NO_WAIT,
    SCHEDULED,
    SERVICE_LEVEL,
    STD_DELAY,
    THROUGHPUT,
    UTILIZATION,
    Baseline,
    Column,
)
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.errors import InputError
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import LISTED, METHOD, OF, Method
from corrq_cli.core.layout import Layout
from corrq_cli.core.listing import Listing
from corrq_cli.core.model import Lists, MayBeIdle, Model, Simulates, SimulatesBaselines
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Given, refuse_two_of, require_one_way
from corrq_cli.core.points import Points
from corrq_cli.core.solution import Results, Solution
from corrq_cli.core.units import Quantity
from corrq_cli.models.buffers import has_buffer, refuse_two_buffers
from corrq_cli.models.packets import check_bits
from corrq_cli.models.queue import baselines, solutions
from corrq_cli.models.queue.interface import (
    ARRIVAL_RATE,
    ARRIVALS,
    BALANCER,
    BUFFER,
    CORES,
    D0,
    D1,
    IMPLIED_LINK_RATE,
    IMPLIED_RATE,
    INTERFACE,
    KENDALL,
    LINK_RATE,
    LOAD,
    RATE,
    RATES,
    SERVERS,
    SERVICE_RATE,
    SHARED,
    SWITCHING,
    THINK_TIME,
    TRAFFIC,
    USERS,
)
from corrq_cli.models.queue.systems import Queues, link_rate
from corrq_cli.models.shared import PATIENCE
from corrq_cli.models.staffing import SHRINKAGE, WAITING_ROOM, scheduled
from corrq_cli.models.vocabulary import MEAN_RATE, SERVICE_TIME
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue.routes import route
from corrq_cli.solvers.queue.system import System

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words

WAYS = ((RATE,), (ARRIVALS,), (RATES, SWITCHING), (D0, D1), (TRAFFIC,))
FLOWS = (THROUGHPUT, UTILIZATION, MEAN_WAITING)


def _is_limited(given: Given) -> bool:
    return has_buffer(given) or WAITING_ROOM in given


def _unserved(given: Given) -> list[Column]:
    """The shares of the arrivals that are not served."""
    return [LOSS] * _is_limited(given) + [ABANDONED] * (PATIENCE in given)


def _scheduled(points: Points) -> Results:
    return {SCHEDULED: scheduled(points[SERVERS], points[SHRINKAGE])} if SHRINKAGE in points else {}


def _refuse_what_has_no_meaning(given: Given) -> None:
    """Of the options that say who sends, and how they are served."""
    if USERS in given or THINK_TIME in given:
        users = USERS if USERS in given else THINK_TIME
        for other in (own for own in (LOAD, MEAN_RATE, *(way[0] for way in WAYS)) if own in given):
            raise InputError(f"{users} and {other} both say when requests come; leave one out")
        if THINK_TIME not in given:
            raise InputError(f"{USERS} needs {THINK_TIME}, such as 5s, or 0 if they send again at once")
        if USERS not in given:
            raise InputError(f"{THINK_TIME} needs {USERS}")
        if LISTED in given:
            raise InputError(f"the requests of {USERS} depend on their answers, so there is no {Option.SAMPLE} of them")
    for option in (own for own in (BALANCER, SHRINKAGE) if own in given and CORES in given and SERVERS not in given):
        raise InputError(f"{option} needs a number of servers, and beside {CORES} there is no limit; add {SERVERS}")


def _cure(system: System, is_by_load: bool) -> str:
    """What makes an unstable queue stable."""
    least = int(system.rate * system.service_moment(1) * (1 + INPUT_ROUNDING)) + 1
    short = [own for own, count in ((CORES, system.cores), (SERVERS, system.servers)) if count and count < least]
    if is_by_load and system.load >= 1 - INPUT_ROUNDING:
        return f"the queue is stable for {LOAD} below 1, or with a {BUFFER}"
    return f"the queue is stable with {' and '.join(own.set_to(least) for own in short)} or more, or with a {BUFFER}"


def _is_refused_for_ever(system: System) -> bool:
    """Whether users who never think would be turned away again and again, in no time."""
    if not system.users or system.users.think_time:
        return False
    most = system.users.population * (
        system.batch.longest if isinstance(system.batch, Discrete) else math.inf if system.batch else 1
    )
    lines = system.servers if system.balancer == LEAST_BUSY else 1
    cannot_wait = system.patience is not None and not system.patience.mean
    places = (1 if system.balancer else system.servers) if cannot_wait else system.capacity or math.inf
    return system.users.population > 1 and (most > places * lines or system.work_capacity is not None)


def _simulated(queue: System, run: Run) -> Estimates:
    from corrq_cli.simulate.measure import measure
    from corrq_cli.simulate.streams import generator
    from corrq_cli.simulate.system import system_queue

    stream = run.without(SHRINKAGE).stream
    source, rng = (generator(run.query.seed, stream + own) for own in ("", " beside the traffic"))
    return measure(system_queue(queue, run.query.of, source, rng), run.query)


class Queue(Model[Queues], Simulates[Queues], SimulatesBaselines[Queues], Lists[Queues], MayBeIdle):
    """The exact route wherever there is one, and the simulator elsewhere."""

    interface = INTERFACE
    arrival_rates, servers = (RATE, ARRIVAL_RATE), SERVERS

    def check(self, given: Given) -> None:
        _refuse_what_has_no_meaning(given)
        if not (LOAD in given or MEAN_RATE in given or USERS in given) or any(
            parameter in given for way in WAYS for parameter in way
        ):
            try:
                require_one_way(given, *WAYS)
            except InputError as error:
                raise InputError(f"for the arrivals, {error}; or {LOAD} or {MEAN_RATE} alone; or {USERS}") from error
        if LOAD in given and (RATE in given or (TRAFFIC in given and LINK_RATE in given)):
            raise InputError(f"{LOAD} and {RATE if RATE in given else LINK_RATE} both set the load; leave one out")
        refuse_two_of(given, RATE, MEAN_RATE)
        refuse_two_of(given, TRAFFIC, SERVICE_TIME, SERVICE_RATE)
        check_bits(given)
        refuse_two_buffers(given)
        if WAITING_ROOM in given and has_buffer(given):
            raise InputError(
                f"{WAITING_ROOM} and {BUFFER} both limit the queue; leave one out. {BUFFER} counts those in service, "
                f"and {WAITING_ROOM} does not"
            )

    def layout(self, given: Given) -> Layout:
        unserved = _unserved(given)
        implied = [IMPLIED_RATE, IMPLIED_LINK_RATE] if TRAFFIC in given or MEAN_RATE in given else [IMPLIED_RATE]
        measured = [column for mean in (*unserved, MEAN_WAIT, MEAN_DELAY) for column in (mean, mean.interval)]
        flows = [column for mean in FLOWS for column in (mean, mean.interval)]
        throughput = [THROUGHPUT] * (USERS in given)
        has_service_level = WAITING_ROOM in given or PATIENCE in given
        # Users and shared cores feel their load in the delay, while few of them may wait.
        main = (
            [MEAN_DELAY, *throughput, LOAD.column, MEAN_WAIT]
            if throughput or CORES in given
            else [MEAN_WAIT, LOAD.column, MEAN_DELAY]
        )
        return Layout(
            [
                KENDALL,
                *[SCHEDULED] * (SHRINKAGE in given),
                *implied,
                *measured,
                STD_DELAY,
                P_NO_WAIT,
                MEAN_NUMBER,
                *flows,
            ],
            simulated=[*unserved, MEAN_DELAY, *FLOWS],
            plotted=unserved or [MEAN_DELAY],
            has_service_level=True,
            compared={} if BALANCER in given else {SHARED: []},
            without_points=[SHARED] * (BALANCER not in given),
            on_request=[*(own for own in FLOWS if own not in throughput), *[SERVICE_LEVEL] * (not has_service_level)],
            main=[*unserved, *main],
            estimated_baselines=[SHARED] * (BALANCER in given),
        )

    def when_idle(self, typed: Points) -> Results:
        none = [LOAD.column, IMPLIED_RATE, MEAN_WAIT, MEAN_NUMBER, *FLOWS, *_unserved(typed)]
        results = dict.fromkeys(none, np.zeros(typed.count)) | _scheduled(typed)
        results[METHOD.column] = np.full(typed.count, str(Method.EXACT))
        return results | dict.fromkeys((P_NO_WAIT, SERVICE_LEVEL), np.ones(typed.count))

    def is_quick(self, points: Points, needs_ccdfs: bool) -> bool:
        return solutions.is_quick(Queues.of(points), points.get(OF, Quantity.DELAY) if needs_ccdfs else None)

    def system(self, points: Points) -> Queues:
        return Queues.of(points)

    def screen(self, system: Queues, faults: Faults) -> Array:
        points = system.points
        load = points.get(LOAD, system.load)
        if system.poisson:
            if not _unserved(points):
                faults.overloaded(load, lambda row: _cure(system.at(row), LOAD in points))
            return load
        each = system.each()
        faults.invalid(
            np.array([not (own.balancer or own.cores) and (own.capacity or np.inf) < own.servers for own in each]),
            lambda row: (
                f"{BUFFER} counts the packets in service, so it must be at least {SERVERS}, {each[row].servers}"
            ),
        )
        faults.invalid(
            np.array(list(map(_is_refused_for_ever, each))),
            f"with a {THINK_TIME} of 0, a user who is turned away would try again without end; give one above 0",
        )
        # With fewer threads than cores, it is the threads that cannot keep up.
        on_the_scarcer = load * [own.can_grow * (own.cores or own.servers) / own.at_full_speed for own in each]
        faults.overloaded(on_the_scarcer, lambda row: _cure(each[row], LOAD in points))
        return load

    def doubts(self, system: Queues, bare: Given) -> list[str]:
        points = system.points
        idle = [own for own in (PATIENCE, WAITING_ROOM) if own in points and SERVERS not in points]
        return [f"{own} has no effect, since nobody waits for a thread; {SERVERS} limits the threads" for own in idle]

    def implied(self, system: Queues, faults: Faults, wanted: Collection[Column]) -> Results:
        results = {IMPLIED_RATE: system.rate_of_batches} | _scheduled(system.points)
        results |= {KENDALL: system.kendall()} if KENDALL in wanted else {}
        if not system.poisson:
            results[IMPLIED_LINK_RATE] = np.array([link_rate(point) for point in system.points.each()], dtype=float)
            faults.allow_empty(np.isnan(results[IMPLIED_LINK_RATE]), IMPLIED_LINK_RATE)
        return results

    def solve(self, system: Queues, faults: Faults, wanted: Collection[Column]) -> Solution:
        return solutions.solve(system, faults)

    def baseline(self, baseline: Baseline, system: Queues, own: Solution | None) -> Solution:
        return baselines.solve(baseline, system, own)

    def described(self, system: Queues, row: int, words: "Words") -> list[str]:
        from corrq_cli.models.queue.sentences import described

        return described(system.at(row), system.points.point(row), words)

    def simulate(self, system: Queues, row: int, run: Run) -> Estimates:
        # A row that is fed back names the method that it took, and must meet the same packets.
        queue = system.at(row)
        passes_a_route_by = run.is_the_answer and not isinstance(route(queue), str)
        found = _simulated(queue, run.as_if_given(METHOD, Method.SIMULATE if passes_a_route_by else Method.AUTO))
        if not queue.users:
            return found
        served = 1 - sum(found.values[share].value for share in (LOSS, ABANDONED) if share in found.values)
        rate, load = (found.values[own].value / (served or math.nan) for own in (THROUGHPUT, UTILIZATION))
        return found._replace(facts={IMPLIED_RATE: rate / queue.batch_size, LOAD.column: load})

    def simulate_baseline(self, baseline: Baseline, system: Queues, row: int, run: Run) -> Estimates:
        # Rows that differ only in their balancer get the same one line.
        return _simulated(baselines.in_one_line(system.at(row)), run.without(BALANCER).as_if_given(METHOD, Method.AUTO))

    def listing(self, system: Queues, run: Run) -> Listing:
        from corrq_cli.models import samples
        from corrq_cli.simulate.streams import generator
        from corrq_cli.simulate.system import traffic_of

        traffic = traffic_of(generator(run.query.seed, run.stream), system.at(0))
        return samples.packets(traffic, run.query.length or 0, link_rate(system.points.point(0)))
