"""From the options to the queue."""

from functools import lru_cache

from corrq_cli.core.amounts import Matrix
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.errors import InputError, RowError
from corrq_cli.core.interface import BARE_TIME, LISTED, TIME_UNIT
from corrq_cli.core.points import Point
from corrq_cli.core.units import Kind
from corrq_cli.models.buffers import BUFFER_BYTES, packets_in
from corrq_cli.models.packets import EXPONENTIAL, link_rate_of, mean_size_of, packets_offered, service_of
from corrq_cli.models.queue.interface import (
    ARRIVALS,
    BUFFER,
    D0,
    D1,
    LINK_RATE,
    LOAD,
    PACKET_SIZE,
    RATE,
    RATES,
    SERVERS,
    SERVICE,
    SWITCHING,
    TRAFFIC,
)
from corrq_cli.models.vocabulary import MEAN_RATE
from corrq_cli.solvers.queue.system import System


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


def _faster(system: System, factor: float) -> System:
    arrivals = system.arrivals
    return system._replace(
        arrivals=arrivals.faster(factor) if isinstance(arrivals, MarkovArrivals) else arrivals.scaled(1 / factor)
    )


def _at_rate(system: System, rate: float) -> System:
    return _faster(system, rate / system.rate)


def _of_traffic(point: Point) -> tuple[System, float | None]:
    traffic, link = point[TRAFFIC], point.get(LINK_RATE, None)
    unit = 1.0 if traffic.in_seconds else point[BARE_TIME]
    if not traffic.in_bytes and link:
        raise RowError(f'{LINK_RATE} needs a traffic file whose sizes are in bytes, such as size = "1500B"')
    if traffic.in_bytes and not (link or LOAD in point or LISTED in point):
        raise RowError(f"the traffic file's sizes are in bytes, so give {LINK_RATE} or {LOAD}")
    system = System(traffic.arrivals.faster(1 / unit), traffic.sizes, int(point[SERVERS]))
    if MEAN_RATE in point:
        system = _at_rate(system, packets_offered(point, system.service_moment(1) if traffic.in_bytes else None))
    speed = system.load / point[LOAD] if LOAD in point else link or 1 / unit
    sized = system._replace(services=tuple(distribution.scaled(1 / speed) for distribution in traffic.sizes))
    return sized, speed if traffic.in_bytes else None


def link_rate(point: Point) -> float | None:
    return _of_traffic(point)[1] if TRAFFIC in point else link_rate_of(point, point[SERVERS])


def _with_buffer(system: System, point: Point) -> System:
    if BUFFER_BYTES not in point:
        return system._replace(capacity=int(point[BUFFER]) if BUFFER in point else None)
    if (link := link_rate(point)) is None:
        raise RowError(f"a {BUFFER} in bytes needs {PACKET_SIZE} and {LINK_RATE}; or give it in packets")
    if len(system.services) == 1 and system.services[0].variance == 0:
        return system._replace(capacity=packets_in(point[BUFFER_BYTES], system.services[0].mean * link))
    return system._replace(work_capacity=point[BUFFER_BYTES] / link)


def system_of(point: Point) -> System:
    if TRAFFIC in point:
        return _with_buffer(_of_traffic(point)[0], point)
    given = point.get(SERVICE, EXPONENTIAL)
    system = System(_arrivals(point), (service_of(point, given, link_rate(point)),), int(point[SERVERS]))
    if MEAN_RATE in point:
        system = _at_rate(system, packets_offered(point, mean_size_of(given)))
    elif LOAD in point:
        system = _faster(system, point[LOAD] / system.load)
    return _with_buffer(system, point)
