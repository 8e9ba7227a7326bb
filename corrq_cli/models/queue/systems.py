"""From the options to the queue."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from corrq_cli.core.amounts import Matrix
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.errors import InputError, RowError
from corrq_cli.core.interface import BARE_TIME, LISTED, TIME_UNIT
from corrq_cli.core.points import Point, Points
from corrq_cli.core.station import Users
from corrq_cli.core.units import Kind
from corrq_cli.models.buffers import BUFFER_BYTES, packets_in
from corrq_cli.models.packets import (
    EXPONENTIAL,
    batch_of,
    link_rate_of,
    mean_size_of,
    packets_offered,
    patience_of,
    service_of,
)
from corrq_cli.models.queue.interface import (
    ARRIVALS,
    BALANCER,
    BUFFER,
    CORES,
    D0,
    D1,
    LINK_RATE,
    LOAD,
    PACKET_SIZE,
    RATE,
    RATES,
    SERVERS,
    SERVICE,
    SERVICE_RATE,
    SWITCHING,
    THINK_TIME,
    TRAFFIC,
    USERS,
)
from corrq_cli.models.shared import BATCH
from corrq_cli.models.staffing import WAITING_ROOM
from corrq_cli.models.vocabulary import MEAN_RATE, SERVICE_TIME
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue.poisson_queues import PoissonQueues
from corrq_cli.solvers.queue.system import UNLIMITED, System

NOT_PLAIN = (USERS, BATCH, CORES, BALANCER)


@lru_cache(maxsize=4)
def _chain(first: Matrix, second: Matrix, is_modulated: bool, bare_time: float | None) -> MarkovArrivals:
    """In the model's units, in which the user's unit of time is `bare_time`."""
    from corrq_cli.inputs import markov_arrivals

    has_units, bare = first.has_units or second.has_units, 1 / (bare_time or 1.0)
    if has_units and bare_time is None:
        raise RowError(f"these rates have units, and nothing else here does; add {TIME_UNIT.set_to('s')}")
    one, other = (own.values * (bare if has_units and not own.has_units else 1) for own in (first, second))
    try:
        if is_modulated:
            chain = markov_arrivals.modulated(one, other, (RATES, SWITCHING))
        else:
            chain = markov_arrivals.of_matrices(one, other, (D0, D1))
    except InputError as error:
        raise RowError(str(error)) from error
    return chain if has_units else chain.faster(bare)


def _arrivals(point: Point) -> Distribution | MarkovArrivals:
    if RATES in point or D0 in point:
        first, second = (RATES, SWITCHING) if RATES in point else (D0, D1)
        return _chain(point[first], point[second], RATES in point, point.get(BARE_TIME, None))
    if ARRIVALS not in point:
        return Hyperexponential((1 / point.get(RATE, 1.0),))
    if point[ARRIVALS].kind is Kind.SIZE or not point[ARRIVALS].distribution.mean > 0:
        raise RowError(f"{ARRIVALS} are the times between packets, such as exp:mean=2us, with a mean above 0")
    return point[ARRIVALS].distribution


def _at_rate(system: System, rate: float) -> System:
    return system.faster(rate / system.rate)


def _servers(point: Point) -> int:
    return int(point[SERVERS]) if SERVERS in point else UNLIMITED


def _system(point: Point, arrivals: Distribution | MarkovArrivals, services: tuple[Distribution, ...]) -> System:
    """The system as far as its load goes."""
    cores = int(point[CORES]) if CORES in point else None
    return System(arrivals, services, _servers(point), batch=batch_of(point), cores=cores)


def _of_traffic(point: Point) -> tuple[System, float | None]:
    traffic, link = point[TRAFFIC], point.get(LINK_RATE, None)
    unit = 1.0 if traffic.in_seconds else point[BARE_TIME]
    if not traffic.in_bytes and link:
        raise RowError(f'{LINK_RATE} needs a traffic file whose sizes are in bytes, such as size = "1500B"')
    if traffic.in_bytes and not (link or LOAD in point or LISTED in point):
        raise RowError(f"the traffic file's sizes are in bytes, so give {LINK_RATE} or {LOAD}")
    system = _system(point, traffic.arrivals.faster(1 / unit), traffic.sizes)
    if MEAN_RATE in point:
        system = _at_rate(system, packets_offered(point, system.service_moment(1) if traffic.in_bytes else None))
    speed = system.load / point[LOAD] if LOAD in point else link or 1 / unit
    sized = system._replace(services=tuple(distribution.scaled(1 / speed) for distribution in traffic.sizes))
    return sized, speed if traffic.in_bytes else None


def link_rate(point: Point) -> float | None:
    return _of_traffic(point)[1] if TRAFFIC in point else link_rate_of(point, point.get(CORES, _servers(point)))


def _with_buffer(system: System, point: Point) -> System:
    if WAITING_ROOM in point:
        served = 1 if system.balancer else system.servers
        return system._replace(capacity=served + int(point[WAITING_ROOM]) if served < UNLIMITED else None)
    if BUFFER_BYTES not in point:
        return system._replace(capacity=int(point[BUFFER]) if BUFFER in point else None)
    if (link := link_rate(point)) is None:
        raise RowError(f"a {BUFFER} in bytes needs {PACKET_SIZE} and {LINK_RATE}; or give it in packets")
    if len(system.services) == 1 and system.services[0].variance == 0:
        return system._replace(capacity=packets_in(point[BUFFER_BYTES], system.services[0].mean * link))
    return system._replace(work_capacity=point[BUFFER_BYTES] / link)


def _of_options(point: Point) -> System:
    given = point.get(SERVICE, EXPONENTIAL)
    system = _system(point, _arrivals(point), (service_of(point, given, link_rate(point)),))
    if USERS in point:
        users = Users(int(point[USERS]), point[THINK_TIME])
        gap = (users.think_time + system.services[0].mean) / users.population
        return system._replace(arrivals=Hyperexponential((gap,)), users=users)
    if MEAN_RATE in point:
        return _at_rate(system, packets_offered(point, mean_size_of(given)))
    return system.faster(point[LOAD] / system.load) if LOAD in point else system


def system_of(point: Point) -> System:
    system = _of_traffic(point)[0] if TRAFFIC in point else _of_options(point)
    return _with_buffer(system._replace(patience=patience_of(point), balancer=point.get(BALANCER, None)), point)


def _poisson_queues(points: Points, first: System) -> PoissonQueues | None:
    """The points as arrays, if their arrivals are Poisson and they all have no limit or all have no room to wait.

    The first row's system gives what they all share.
    """
    if any(parameter in points for parameter in (ARRIVALS, RATES, D0, TRAFFIC, BUFFER_BYTES, MEAN_RATE, *NOT_PLAIN)):
        return None
    servers = points[SERVERS]
    places = points[BUFFER] - servers if BUFFER in points else points.get(WAITING_ROOM, None)
    if places is not None and places.any():
        return None
    given = points.get(SERVICE, EXPONENTIAL)
    if SERVICE_TIME in points:
        service = points[SERVICE_TIME]
    else:
        service = np.full(points.count, given.distribution.mean) * given.time_of_one(points.get(LINK_RATE, None))
    load = points[LOAD] if LOAD in points else points[RATE] * service / servers
    return PoissonQueues.of(first)._replace(load=load, mean_service=service, servers=servers)


class Queues(NamedTuple):
    """A batch. Poisson queues are held as arrays, and a row's own system is then built only if it is needed."""

    points: Points
    at: Callable[[int], System]
    poisson: PoissonQueues | None

    @staticmethod
    def of(points: Points) -> "Queues":
        if SERVICE_RATE in points:
            points = points.with_values({SERVICE_TIME: 1 / points[SERVICE_RATE]})
        at = cache(lambda row: system_of(points.point(row)))
        return Queues(points, at, _poisson_queues(points, at(0)))

    def each(self) -> list[System]:
        return [self.at(row) for row in range(self.points.count)]

    @property
    def load(self) -> Array:
        return self.poisson.load if self.poisson else np.array([system.load for system in self.each()])

    @property
    def rate(self) -> Array:
        return self.poisson.rate if self.poisson else np.array([system.rate for system in self.each()])

    @property
    def rate_of_batches(self) -> Array:
        return self.rate if self.poisson else np.array([system.rate / system.batch_size for system in self.each()])

    def kendall(self) -> Array:
        """Each row's notation."""
        if not self.poisson:
            return np.array([system.kendall for system in self.each()])
        first, (counts, places) = self.at(0), np.unique(self.poisson.servers, return_inverse=True)
        systems = (first._replace(servers=c, capacity=first.capacity and c) for c in map(int, counts))
        return np.asarray(np.array([system.kendall for system in systems], dtype=object)[places])
