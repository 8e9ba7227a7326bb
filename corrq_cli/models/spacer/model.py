from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import exponential_ccdf, two_exponentials_ccdf
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.columns import LOAD, LOSS_BOUND, MEAN_DELAY, MEAN_WAIT, P_NO_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.errors import InputError
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import LINK_RATE
from corrq_cli.core.invariants import Bounds
from corrq_cli.core.listing import Listing
from corrq_cli.core.mix import ALPHA_ALONE
from corrq_cli.core.model import Results
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models.bounded import LossBounded
from corrq_cli.models.buffers import buffer_time, check_buffer, has_buffer, loss_bound
from corrq_cli.models.shared import MIX
from corrq_cli.models.spacer.interface import (
    ALPHA,
    BURST_SIZE,
    EARLY_RATE,
    HEAVY,
    IMPLIED_ALPHA,
    IMPLIED_SERVICE_RATE,
    INTERFACE,
    JITTER_RATE,
    MM1,
    P_EARLY,
    SERVICE_RATE,
    SPACER_RATE,
    STD_WAIT,
    WAIT_LOWER_BOUND,
    WAIT_UPPER_BOUND,
)
from corrq_cli.numerics.roots import scalar_crossing
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import textbook
from corrq_cli.solvers.spacer import baselines, wait
from corrq_cli.solvers.spacer.increment import Gaps, Increment, gap_terms

if TYPE_CHECKING:
    from corrq_cli.simulate.packets import Traffic

P_WAIT = Column("p_wait", Kind.PROBABILITY)
"""Never printed: it takes to the distribution the digits that 1 - p_no_wait would lose."""


def _alpha(points: Points) -> Array:
    return points[LINK_RATE] / points[SPACER_RATE] if SPACER_RATE in points else points[ALPHA]


def _service_rate(points: Points) -> Array:
    return points[LINK_RATE] / points[BURST_SIZE] if BURST_SIZE in points else points[SERVICE_RATE]


def _buffer(point: Point) -> float:
    return buffer_time(point, point.get(LINK_RATE, None))


def _gaps(points: Points, alpha: Array | None = None) -> Gaps:
    """In mean service times."""
    rate = _service_rate(points)
    return Gaps.of(
        _alpha(points) if alpha is None else alpha,
        points.get(MIX, ALPHA_ALONE),
        points[P_EARLY],
        points.get(JITTER_RATE, np.inf) / rate,
        points.get(EARLY_RATE, 1.0) / rate,
    )


def _cure(point: Points, faults: Faults, row: int) -> str:
    def shortfall(alpha: float) -> float:
        return 1 - float(gap_terms(_gaps(point, np.array([alpha]))).mean[0])

    if not point.get(MIX, ALPHA_ALONE).rest:
        return f"raise the factors in {MIX}, or lower {JITTER_RATE}"
    least = scalar_crossing(shortfall, 0.0, 1e18, 1e-9)
    if SPACER_RATE in point:
        most = faults.worded(point[LINK_RATE][0] / least, Kind.LINK_RATE, row)
        return f"the queue is stable for a {SPACER_RATE} below {most}"
    return f"the queue is stable for {ALPHA} above {least:.4g}"


def _no_wait(baseline: Baseline, gaps: Gaps) -> Array:
    return (baselines.mm1_no_wait if baseline == MM1 else baselines.gim1_no_wait)(gap_terms(gaps))


def _ccdf(point: Point, of: Quantity, p_wait: float, mean_wait: float) -> Ccdf:
    u, rate = Increment.of(_gaps(point.as_batch())), float(_service_rate(point.as_batch())[0])
    return Affine(wait.ccdf(u, of, p_wait, mean_wait * rate), unit=1 / rate)


def _source(point: SolvedPoint, seed: int) -> "Traffic":
    from corrq_cli.simulate.packets import spacer_traffic
    from corrq_cli.simulate.streams import generator

    return spacer_traffic(
        generator(seed, point.stream),
        alpha=float(_alpha(point.as_batch())[0]),
        service_rate=float(_service_rate(point.as_batch())[0]),
        mix=point.get(MIX, None),
        jitter_rate=point.get(JITTER_RATE, None),
        p_early=point[P_EARLY],
        early_rate=point.get(EARLY_RATE, 1.0),
    )


class Spacer(LossBounded):
    interface = INTERFACE

    def check(self, given: Given) -> None:
        check_buffer(given, bound_only=True)
        physical = [parameter in given for parameter in (SPACER_RATE, BURST_SIZE, LINK_RATE)]
        if any(physical[:2]) and not all(physical):
            raise InputError(f"traffic in physical units needs {LINK_RATE}, {SPACER_RATE} and {BURST_SIZE}")

    def columns(self, given: Given) -> list[Column]:
        implied = [IMPLIED_ALPHA, IMPLIED_SERVICE_RATE] if SPACER_RATE in given else []
        if has_buffer(given):
            return [*implied, LOSS_BOUND]
        return [*implied, MEAN_WAIT, MEAN_DELAY, STD_WAIT, STD_DELAY, P_NO_WAIT, WAIT_LOWER_BOUND, WAIT_UPPER_BOUND]

    def screen(self, points: Points, faults: Faults) -> Array:
        if EARLY_RATE not in points:
            faults.invalid(points[P_EARLY] > 0, f"{P_EARLY} needs {EARLY_RATE}, the rate of the early jitter")
        gaps = _gaps(points)
        load = 1 / gap_terms(gaps).mean
        # Where the gap is never shorter than the service nobody waits, even at load 1.
        can_wait = Increment.of(gaps).longest > 0
        faults.overloaded(np.where(can_wait, load, 0.0), lambda row: _cure(points.take(np.array([row])), faults, row))
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        u, rate = Increment.of(_gaps(points)), _service_rate(points)
        log_no_wait, mean, half_variance = wait.moments(u).T
        faults.inexact(np.isnan(mean))
        slack = -(u.up.mean + u.down.mean)
        per_slack = np.where(slack > 0, 1 / (2 * slack * rate), 0.0)
        results = {
            IMPLIED_ALPHA: _alpha(points),
            IMPLIED_SERVICE_RATE: rate,
            MEAN_WAIT: mean / rate,
            MEAN_DELAY: (mean + 1) / rate,
            STD_WAIT: np.sqrt(2 * half_variance) / rate,
            STD_DELAY: np.sqrt(2 * half_variance + 1) / rate,
            P_NO_WAIT: np.exp(-log_no_wait),
            P_WAIT: -np.expm1(-log_no_wait),
            WAIT_LOWER_BOUND: u.up.square * per_slack,
            WAIT_UPPER_BOUND: (u.up.square + u.down.square - slack**2) * per_slack,
        }
        if has_buffer(points):
            solved = zip(points.each(), results[P_WAIT].tolist(), results[MEAN_WAIT].tolist(), faults.ok, strict=True)
            bounds = [
                loss_bound(_ccdf(p, Quantity.DELAY, *waits) if ok else None, _buffer(p)) for p, *waits, ok in solved
            ]
            results[LOSS_BOUND] = np.array(bounds)
        return results

    def bounds(self, points: Points, results: Results) -> dict[Column, Bounds]:
        return {MEAN_WAIT: Bounds(results[WAIT_LOWER_BOUND], results[WAIT_UPPER_BOUND])}

    def own_services(self, point: Point) -> Mixture:
        return [(1.0, Hyperexponential((1 / float(_service_rate(point.as_batch())[0]),)))]

    def ccdf(self, point: SolvedPoint, of: Quantity) -> Ccdf:
        return _ccdf(point, of, point.result(P_WAIT), point.result(MEAN_WAIT))

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        if has_buffer(points):
            bounds = [loss_bound(self.baseline_ccdf(baseline, p, Quantity.DELAY), _buffer(p)) for p in points.each()]
            return {LOSS_BOUND: np.array(bounds)}
        gaps = _gaps(points)
        delay = (
            baselines.heavy_traffic_wait(Increment.of(gaps)) + 1 if baseline == HEAVY else 1 / _no_wait(baseline, gaps)
        )
        return {MEAN_DELAY: delay / _service_rate(points)}

    def baseline_ccdf(self, baseline: Baseline, point: Point, of: Quantity) -> Ccdf | None:
        gaps, service = _gaps(point.as_batch()), 1 / float(_service_rate(point.as_batch())[0])
        if baseline == HEAVY:
            mean = float(baselines.heavy_traffic_wait(Increment.of(gaps))[0]) * service
            if np.isnan(mean):
                return None
            return exponential_ccdf(mean) if of is Quantity.WAIT else two_exponentials_ccdf(service, mean, 1.0)
        gap, no_wait = gap_terms(gaps), _no_wait(baseline, gaps)
        if np.isnan(no_wait[0]):
            return None
        waits = 1 / gap.mean if baseline == MM1 else baselines.gim1_waits(gap, no_wait)
        return textbook.gim1_ccdf(service, float(no_wait[0]), of, float(waits[0]))

    def simulate(self, point: SolvedPoint, query: Query) -> Estimates:
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.packets import packet_queue

        return measure(packet_queue(_source(point, query.seed), query.of, point.result(LOAD), _buffer(point)), query)

    def listing(self, point: SolvedPoint, count: int | None, seed: int) -> Listing:
        from corrq_cli.models import samples

        return samples.packets(_source(point, seed), count or 0, point.get(LINK_RATE, None))
