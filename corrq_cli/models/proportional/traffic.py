"""From the options, in the paper's terms or in an engineer's, to the queue."""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.amounts import Amounts
from corrq_cli.core.distributions.discrete import NOTHING
from corrq_cli.core.mix import ALPHA_ALONE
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
