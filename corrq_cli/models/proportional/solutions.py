"""The solutions of a batch of `proportional` or `onoff`, and of its baselines."""

import math
from collections.abc import Collection

import numpy as np

from corrq_cli.core.accuracy import LOAD_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import exponential_ccdf
from corrq_cli.core.columns import LOSS, LOSS_BOUND, MEAN_DELAY, MEAN_WAIT, P_NO_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.faults import Faults
from corrq_cli.core.invariants import Bounds
from corrq_cli.core.mix import average
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Solution
from corrq_cli.core.units import Quantity
from corrq_cli.models.buffers import buffer_time, has_buffer, loss_bound
from corrq_cli.models.proportional.interface import (
    FLUID,
    GIM1,
    MEAN_DELAY_NONEMPTY,
)
from corrq_cli.models.proportional.traffic import queues, traffic
from corrq_cli.models.shared import MG1
from corrq_cli.solvers.proportional import baselines
from corrq_cli.solvers.proportional.means import means

MEANS = [MEAN_WAIT, MEAN_DELAY, STD_DELAY, P_NO_WAIT]


def link_of(point: Point) -> float | None:
    link = traffic(point.as_batch()).link
    return None if link is None else float(link[0])


def buffer_of(point: Point) -> float:
    return buffer_time(point, link_of(point))


def own_services(point: Point) -> Mixture:
    """A mixture such that a packet's delay is at least a draw from it."""
    if has_buffer(point):
        # The longer packets are the likelier to be lost.
        return []
    q = queues(point.as_batch())
    rate = float(q.rate[0])
    if q.overhead.mean > 0:
        return [(1.0, q.own_overhead.scaled(1 / rate))]
    pairs = zip(q.probabilities.tolist(), q.factors[0].tolist(), strict=True)
    return [(share, Hyperexponential((factor / rate,))) for share, factor in pairs if factor > 0]


def _unlimited_ccdf(point: Point, of: Quantity, mean_wait: float) -> Ccdf:
    from corrq_cli.solvers.proportional.tails import unlimited_ccdf

    return unlimited_ccdf(queues(point.as_batch()), of, mean_wait)


def unlimited(points: Points, faults: Faults) -> Solution:
    q = queues(points)
    found = means(q)
    faults.inexact(np.isnan(found).any(axis=0))
    nonempty = average(q.factors > 0, q.probabilities)
    faults.allow_empty(nonempty == 0, MEAN_DELAY_NONEMPTY)
    results = {
        MEAN_WAIT: found.wait,
        MEAN_DELAY: found.delay,
        STD_DELAY: found.std_delay,
        P_NO_WAIT: found.no_wait,
        MEAN_DELAY_NONEMPTY: found.wait + (q.factor_moment(1) / nonempty + q.overhead_moment(1)) / q.rate,
    }
    return Solution(
        results,
        lambda row, of: _unlimited_ccdf(points.point(row), of, float(found.wait[row])),
        bounds={MEAN_DELAY: Bounds(q.service / q.rate, q.most_delay / q.rate)},
        services=lambda row: own_services(points.point(row)),
    )


def limited(points: Points, wanted: Collection[Column]) -> Solution:
    from corrq_cli.models.proportional.buffered import Buffered

    columns, each = [LOSS, *MEANS] if any(column in wanted for column in MEANS) else [LOSS], points.each()
    found, buffers = np.empty((len(columns), points.count)), [buffer_of(point) for point in each]
    solved = [Buffered(queues(point.as_batch()), buffer) for point, buffer in zip(each, buffers, strict=True)]

    def ccdf(row: int, of: Quantity) -> Ccdf:
        return _unlimited_ccdf(each[row], of, math.nan) if solved[row].never_fills else solved[row].ccdf(of)

    for row, (point, queue) in enumerate(zip(each, solved, strict=True)):
        if len(columns) > 1:
            found[1:, row] = np.ravel(means(queues(point.as_batch()))) if queue.never_fills else queue.means()
        found[0, row] = queue.loss()
    return Solution(dict(zip(columns, found, strict=True)), ccdf, bounds={MEAN_DELAY: Bounds(high=np.array(buffers))})


def _unlimited_baseline_ccdf(baseline: Baseline, point: Point, of: Quantity) -> Ccdf | None:
    q = queues(point.as_batch())
    if not q.slack[0] > LOAD_ROUNDING * q.gap[0]:
        return None
    if baseline == MG1:
        return baselines.mg1_ccdf(q, of)
    if baseline == GIM1:
        return baselines.gim1_ccdf(q, of)
    mean = float(baselines.fluid_delay(q)[0])
    # A fluid has no moment at which service starts, and so no wait.
    return exponential_ccdf(mean) if of is Quantity.DELAY and not np.isnan(mean) else None


def of_a_baseline(baseline: Baseline, points: Points) -> Solution:
    if not has_buffer(points):
        delay = {MG1: baselines.mg1_delay, GIM1: baselines.gim1_delay}.get(baseline, baselines.fluid_delay)
        return Solution(
            {MEAN_DELAY: delay(queues(points))},
            lambda row, of: _unlimited_baseline_ccdf(baseline, points.point(row), of),
        )
    each = points.each()
    if baseline != FLUID:
        bounds = [loss_bound(_unlimited_baseline_ccdf(baseline, p, Quantity.DELAY), buffer_of(p)) for p in each]
        return Solution({LOSS_BOUND: np.array(bounds)})
    links = [baselines.fluid_link(queues(point.as_batch()), buffer_of(point)) for point in each]
    loss, delay_of_bit = np.array([(k.loss(), k.means().delay) if k else (np.nan, np.nan) for k in links]).T
    return Solution(
        {LOSS: loss, MEAN_DELAY: delay_of_bit},
        lambda row, of: link.ccdf() if (link := links[row]) and of is Quantity.DELAY else None,
    )
