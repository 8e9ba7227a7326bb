from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.arrivals import MarkovArrivals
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
from corrq_cli.core.errors import InputError
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import METHOD, OF, Method
from corrq_cli.core.layout import Layout
from corrq_cli.core.listing import Listing
from corrq_cli.core.model import Lists, MayBeIdle, Model, Simulates
from corrq_cli.core.parameters import Given, refuse_two_of, require_one_way
from corrq_cli.core.points import Points
from corrq_cli.core.solution import Results, Solution
from corrq_cli.core.units import Quantity
from corrq_cli.models.buffers import has_buffer, refuse_two_buffers
from corrq_cli.models.packets import check_bits
from corrq_cli.models.queue import solutions
from corrq_cli.models.queue.interface import (
    ARRIVAL_RATE,
    ARRIVALS,
    BUFFER,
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
    SWITCHING,
    TRAFFIC,
)
from corrq_cli.models.queue.systems import Queues, link_rate
from corrq_cli.models.shared import PATIENCE
from corrq_cli.models.staffing import SHRINKAGE, WAITING_ROOM, scheduled
from corrq_cli.models.vocabulary import MEAN_RATE, SERVICE_TIME
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue.routes import route

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words
    from corrq_cli.simulate.packets import Traffic

WAYS = ((RATE,), (ARRIVALS,), (RATES, SWITCHING), (D0, D1), (TRAFFIC,))
FLOWS = (THROUGHPUT, UTILIZATION, MEAN_WAITING)


def _is_limited(given: Given) -> bool:
    return has_buffer(given) or WAITING_ROOM in given


def _unserved(given: Given) -> list[Column]:
    """The shares of the arrivals that are not served."""
    return [LOSS] * _is_limited(given) + [ABANDONED] * (PATIENCE in given)


def _scheduled(points: Points) -> Results:
    return {SCHEDULED: scheduled(points[SERVERS], points[SHRINKAGE])} if SHRINKAGE in points else {}


def _source(queues: Queues, row: int, run: Run) -> "Traffic":
    from corrq_cli.simulate.streams import generator
    from corrq_cli.simulate.system import markov_traffic, renewal_traffic

    system, rng = queues.at(row), generator(run.query.seed, run.stream)
    if isinstance(system.arrivals, MarkovArrivals):
        return markov_traffic(rng, system.arrivals, system.services)
    return renewal_traffic(rng, system.arrivals, system.services[0])


class Queue(Model[Queues], Simulates[Queues], Lists[Queues], MayBeIdle):
    """The exact route wherever there is one, and the simulator elsewhere."""

    interface = INTERFACE
    arrival_rates, servers = (RATE, ARRIVAL_RATE), SERVERS

    def check(self, given: Given) -> None:
        if not (LOAD in given or MEAN_RATE in given) or any(parameter in given for way in WAYS for parameter in way):
            try:
                require_one_way(given, *WAYS)
            except InputError as error:
                raise InputError(f"for the arrivals, {error}; or {LOAD} or {MEAN_RATE} alone") from error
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
        has_service_level = WAITING_ROOM in given or PATIENCE in given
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
            on_request=[*FLOWS, *[SERVICE_LEVEL] * (not has_service_level)],
            main=[*unserved, MEAN_WAIT, LOAD.column, MEAN_DELAY],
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
        points, servers = system.points, system.points[SERVERS]
        load = points.get(LOAD, system.load)
        if not system.poisson:
            faults.invalid(
                np.array([queue.capacity or np.inf for queue in system.each()]) < servers,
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

    def implied(self, system: Queues, faults: Faults, wanted: Collection[Column]) -> Results:
        results = {IMPLIED_RATE: system.rate} | _scheduled(system.points)
        results |= {KENDALL: system.kendall()} if KENDALL in wanted else {}
        if not system.poisson:
            results[IMPLIED_LINK_RATE] = np.array([link_rate(point) for point in system.points.each()], dtype=float)
            faults.allow_empty(np.isnan(results[IMPLIED_LINK_RATE]), IMPLIED_LINK_RATE)
        return results

    def solve(self, system: Queues, faults: Faults, wanted: Collection[Column]) -> Solution:
        return solutions.solve(system, faults)

    def baseline(self, baseline: Baseline, system: Queues, own: Solution | None) -> Solution:
        simpler = solutions.simpler(baseline, system)
        return own if own and simpler is system else solutions.of_a_baseline(simpler)

    def described(self, system: Queues, row: int, words: "Words") -> list[str]:
        from corrq_cli.models.queue.sentences import described

        return described(system.at(row), system.points.point(row), words)

    def simulate(self, system: Queues, row: int, run: Run) -> Estimates:
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.streams import generator
        from corrq_cli.simulate.system import system_queue

        # A row that is fed back names the method that it took, and must meet the same packets.
        passes_a_route_by = run.is_the_answer and not isinstance(route(system.at(row)), str)
        run = run.as_if_given(METHOD, Method.SIMULATE if passes_a_route_by else Method.AUTO).without(SHRINKAGE)
        rng = generator(run.query.seed, f"{run.stream} beside the traffic")
        recursion = system_queue(_source(system, row, run), run.query.of, system.at(row), rng)
        return measure(recursion, run.query)

    def listing(self, system: Queues, run: Run) -> Listing:
        from corrq_cli.models import samples

        return samples.packets(_source(system, 0, run), run.query.length or 0, link_rate(system.points.point(0)))
