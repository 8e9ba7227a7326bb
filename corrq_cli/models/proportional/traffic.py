"""From the options, in the paper's terms or in an engineer's, to the queue."""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.amounts import Amounts
from corrq_cli.core.distributions.discrete import NOTHING
from corrq_cli.core.mix import ALPHA_ALONE
from corrq_cli.core.parameters import Number
from corrq_cli.core.points import Points
from corrq_cli.core.units import Kind
from corrq_cli.models.proportional.interface import (
    ALPHA,
    BURST_SIZE,
    LINK_RATE,
    LOAD,
    MEAN_RATE,
    OFF_RATE,
    OVERHEAD,
    P_OFF,
    PEAK_RATE,
    RATE,
)
from corrq_cli.models.shared import MIX
from corrq_cli.models.vocabulary import ARRIVAL_RATE, SERVICE_TIME
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.proportional.queue import Queues

NO_OVERHEAD = Amounts(NOTHING)


class Traffic(NamedTuple):
    """The paper's parameters, and the rates in bytes that are known."""

    alpha: Array
    rate: Array
    off_rate: Array
    link: Array | None
    mean_rate: Array | None


def _link(points: Points) -> Array | None:
    if LINK_RATE in points or MEAN_RATE not in points:
        return points.get(LINK_RATE, None)
    # The load is that of the bytes, and of an overhead in time, which no link shortens.
    overhead, bursts = points.get(OVERHEAD, NO_OVERHEAD), points[MEAN_RATE] / points[BURST_SIZE]
    in_bytes, in_time = (
        (overhead.distribution.mean, 0.0) if overhead.kind is Kind.SIZE else (0.0, overhead.distribution.mean)
    )
    return np.asarray((points[MEAN_RATE] + bursts * in_bytes) / (points[LOAD] - bursts * in_time))


def traffic(points: Points) -> Traffic:
    link = _link(points)
    if PEAK_RATE not in points or link is None:
        return Traffic(points[ALPHA], points[RATE], points.get(OFF_RATE, 1.0), link, None)
    peak, burst = points[PEAK_RATE], points[BURST_SIZE]
    if P_OFF not in points:
        return Traffic(peak / link, peak / burst, np.ones(points.count), link, None)
    overhead = points.get(OVERHEAD, NO_OVERHEAD)
    service = burst / link + overhead.distribution.mean * overhead.time_of_one(link)
    mean = points[MEAN_RATE] if MEAN_RATE in points else points[LOAD] * burst / service
    return Traffic(peak / link, peak / burst, points[P_OFF] * mean * peak / (burst * (peak - mean)), link, mean)


def queues(points: Points) -> Queues:
    alpha, rate, off_rate, link, _ = traffic(points)
    overhead, mix = points.get(OVERHEAD, NO_OVERHEAD), points.get(MIX, ALPHA_ALONE)
    return Queues.of(
        alpha, mix, rate, points.get(P_OFF, 0.0), off_rate, overhead.distribution, overhead.time_of_one(link)
    )


def _solved_for(parameter: Number, points: Points, load: Array) -> Points:
    """The points with the value of alpha, or of the peak rate, that gives this load. The load is linear in either."""
    unit = points.get(LINK_RATE, 1.0) if parameter == PEAK_RATE else np.ones(points.count)
    at_one, at_two = (queues(points.with_values({parameter: factor * unit})).service for factor in (1, 2))
    return points.with_values({parameter: unit * (1 + (load - at_one) / (at_two - at_one))})


def of_a_saturated_source(points: Points) -> Points:
    """The points of `proportional`, with what the shared names stand in for."""
    if ARRIVAL_RATE in points and BURST_SIZE in points:
        return points.with_values({PEAK_RATE: points[ARRIVAL_RATE] * points[BURST_SIZE]})
    if ARRIVAL_RATE in points:
        points = points.with_values({RATE: points[ARRIVAL_RATE]})
    if MEAN_RATE in points:
        # An overhead is no part of the bits that are offered.
        plain = Points({p: value for p, value in points.values.items() if p != OVERHEAD}, points.count)
        peak = _solved_for(PEAK_RATE, plain, points[MEAN_RATE] / points[LINK_RATE])[PEAK_RATE]
        return points.with_values({PEAK_RATE: peak})
    if SERVICE_TIME in points:
        return _solved_for(ALPHA, points, points[SERVICE_TIME] * points[RATE])
    return _solved_for(PEAK_RATE if BURST_SIZE in points else ALPHA, points, points[LOAD]) if LOAD in points else points


def of_a_pausing_source(points: Points) -> Points:
    """The same for `onoff`."""
    if ARRIVAL_RATE not in points:
        return points
    if BURST_SIZE in points:
        return points.with_values({MEAN_RATE: points[ARRIVAL_RATE] * points[BURST_SIZE]})
    return points.with_values({OFF_RATE: points[P_OFF] / (1 / points[ARRIVAL_RATE] - 1 / points[RATE])})
