"""From the options to the queue."""

from functools import lru_cache
from typing import TYPE_CHECKING

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.errors import InputError, RowError
from corrq_cli.core.interface import BARE_TIME, LISTED
from corrq_cli.core.points import Point
from corrq_cli.core.units import Kind
from corrq_cli.models.queue.interface import (
    ARRIVALS,
    BUFFER,
    D0,
    D1,
    LINK_RATE,
    LOAD,
    RATE,
    RATES,
    SERVERS,
    SERVICE,
    SWITCHING,
    TRAFFIC,
)
from corrq_cli.solvers.queue.system import System

if TYPE_CHECKING:
    from corrq_cli.inputs.markov_arrivals import Matrix


@lru_cache(maxsize=4)
def _chain(first: "Matrix", second: "Matrix", is_modulated: bool) -> MarkovArrivals:
    from corrq_cli.inputs import markov_arrivals

    try:
        if is_modulated:
            return markov_arrivals.modulated(first.values, second.values, (RATES, SWITCHING))
        return markov_arrivals.of_matrices(first.values, second.values, (D0, D1))
    except InputError as error:
        raise RowError(str(error)) from error


def _arrivals(point: Point) -> Distribution | MarkovArrivals:
    if RATES in point or D0 in point:
        chain = _chain(point[RATES], point[SWITCHING], True) if RATES in point else _chain(point[D0], point[D1], False)
        return chain.faster(1 / point.get(BARE_TIME, 1.0))
    if ARRIVALS not in point:
        return Hyperexponential((1 / point.get(RATE, 1.0),))
    if point[ARRIVALS].kind is Kind.SIZE or not point[ARRIVALS].distribution.mean > 0:
        raise RowError(f"{ARRIVALS} are the times between packets, such as exp:mean=2us, with a mean above 0")
    return point[ARRIVALS].distribution


def _of_traffic(point: Point) -> tuple[System, float | None]:
    traffic, link = point[TRAFFIC], point.get(LINK_RATE, None)
    unit = 1.0 if traffic.in_seconds else point[BARE_TIME]
    if not traffic.in_bytes and link:
        raise RowError(f'{LINK_RATE} needs a traffic file whose sizes are in bytes, such as size = "1500B"')
    if traffic.in_bytes and not (link or LOAD in point or LISTED in point):
        raise RowError(f"the traffic file's sizes are in bytes, so give {LINK_RATE} or {LOAD}")
    system = System(traffic.arrivals.faster(1 / unit), traffic.sizes, int(point[SERVERS]))
    speed = system.load / point[LOAD] if LOAD in point else link or 1 / unit
    sized = system._replace(services=tuple(distribution.scaled(1 / speed) for distribution in traffic.sizes))
    return sized, speed if traffic.in_bytes else None


def link_rate(point: Point) -> float | None:
    return _of_traffic(point)[1] if TRAFFIC in point else point.get(LINK_RATE, None)


def system_of(point: Point) -> System:
    if TRAFFIC in point:
        system = _of_traffic(point)[0]
    else:
        system = System(_arrivals(point), (point[SERVICE].times(point.get(LINK_RATE, None)),), int(point[SERVERS]))
    if not system.service_moment(1) > 0:
        raise RowError("the service must have a mean above 0")
    if LOAD in point and TRAFFIC not in point:
        factor, arrivals = point[LOAD] / system.load, system.arrivals
        system = system._replace(
            arrivals=arrivals.faster(factor) if isinstance(arrivals, MarkovArrivals) else arrivals.scaled(1 / factor)
        )
    return system._replace(capacity=int(point[BUFFER]) if BUFFER in point else None)
