from collections.abc import Collection

import numpy as np

from corrq_cli.core import laws
from corrq_cli.core.columns import LOAD, MEAN_DELAY, MEAN_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.laws import Law
from corrq_cli.core.mix import ALPHA_ALONE
from corrq_cli.core.model import Model, Results
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models.shared import MIX, P_NO_WAIT
from corrq_cli.models.spacer.interface import (
    ALPHA,
    EARLY_RATE,
    HEAVY,
    INTERFACE,
    JITTER_RATE,
    MM1,
    P_EARLY,
    SERVICE_RATE,
    STD_WAIT,
    WAIT_LOWER_BOUND,
    WAIT_UPPER_BOUND,
)
from corrq_cli.numerics.roots import scalar_crossing
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import textbook
from corrq_cli.solvers.spacer import baselines, wait
from corrq_cli.solvers.spacer.increment import Gaps, Increment, gap_terms

P_WAIT = Column("p_wait", Kind.CHANCE)
"""Never printed: it takes to the distribution the digits that 1 - p_no_wait would lose."""


def _gaps(points: Points, alpha: Array | None = None) -> Gaps:
    """In mean service times."""
    rate = points[SERVICE_RATE]
    return Gaps.of(
        points[ALPHA] if alpha is None else alpha,
        points.get(MIX, ALPHA_ALONE),
        points[P_EARLY],
        points.get(JITTER_RATE, np.inf) / rate,
        points.get(EARLY_RATE, 1.0) / rate,
    )


def _cure(point: Points) -> str:
    def shortfall(alpha: float) -> float:
        return 1 - float(gap_terms(_gaps(point, np.array([alpha]))).mean[0])

    if not point.get(MIX, ALPHA_ALONE).rest:
        return "raise the factors in --mix, or lower --jitter-rate"
    return f"the queue is stable for --alpha above {scalar_crossing(shortfall, 0.0, 1e18, 1e-9):.4g}"


def _no_wait(baseline: Baseline, gaps: Gaps) -> Array:
    return (baselines.mm1_no_wait if baseline == MM1 else baselines.gim1_no_wait)(gap_terms(gaps))


class Spacer(Model):
    interface = INTERFACE

    def columns(self, given: Given) -> list[Column]:
        return [MEAN_WAIT, MEAN_DELAY, STD_WAIT, STD_DELAY, P_NO_WAIT, WAIT_LOWER_BOUND, WAIT_UPPER_BOUND]

    def screen(self, points: Points, faults: Faults) -> Array:
        if EARLY_RATE not in points:
            faults.invalid(points[P_EARLY] > 0, "--p-early needs --early-rate, the rate of the early jitter")
        gaps = _gaps(points)
        load = 1 / gap_terms(gaps).mean
        # Where the gap is never shorter than the service nobody waits, even at load 1.
        can_wait = Increment.of(gaps).longest > 0
        faults.overloaded(np.where(can_wait, load, 0.0), lambda row: _cure(points.take(np.array([row]))))
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        u, rate = Increment.of(_gaps(points)), points[SERVICE_RATE]
        log_no_wait, mean, half_variance = wait.moments(u).T
        faults.inexact(np.isnan(mean))
        slack = -(u.up.mean + u.down.mean)
        per_slack = np.where(slack > 0, 1 / (2 * slack * rate), 0.0)
        return {
            MEAN_WAIT: mean / rate,
            MEAN_DELAY: (mean + 1) / rate,
            STD_WAIT: np.sqrt(2 * half_variance) / rate,
            STD_DELAY: np.sqrt(2 * half_variance + 1) / rate,
            P_NO_WAIT: np.exp(-log_no_wait),
            P_WAIT: -np.expm1(-log_no_wait),
            WAIT_LOWER_BOUND: u.up.square * per_slack,
            WAIT_UPPER_BOUND: (u.up.square + u.down.square - slack**2) * per_slack,
        }

    def law(self, point: SolvedPoint, of: Quantity) -> Law:
        u, rate = Increment.of(_gaps(point.as_batch())), point[SERVICE_RATE]
        return laws.Affine(wait.law(u, of, point.result(P_WAIT), point.result(MEAN_WAIT) * rate), unit=1 / rate)

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        gaps = _gaps(points)
        delay = (
            baselines.heavy_traffic_wait(Increment.of(gaps)) + 1 if baseline == HEAVY else 1 / _no_wait(baseline, gaps)
        )
        return {MEAN_DELAY: delay / points[SERVICE_RATE]}

    def baseline_law(self, baseline: Baseline, point: Point, of: Quantity) -> Law | None:
        gaps, service = _gaps(point.as_batch()), 1 / point[SERVICE_RATE]
        if baseline == HEAVY:
            mean = float(baselines.heavy_traffic_wait(Increment.of(gaps))[0]) * service
            if np.isnan(mean):
                return None
            return laws.exponential(mean) if of is Quantity.WAIT else laws.two_exponentials(service, mean, 1.0)
        gap, no_wait = gap_terms(gaps), _no_wait(baseline, gaps)
        if np.isnan(no_wait[0]):
            return None
        waits = 1 / gap.mean if baseline == MM1 else baselines.gim1_waits(gap, no_wait)
        return textbook.memoryless_law(service, float(no_wait[0]), of, float(waits[0]))

    def simulate(self, point: SolvedPoint, query: Query) -> Estimates:
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.packets import packet_queue, spacer_traffic
        from corrq_cli.simulate.streams import generator

        traffic = spacer_traffic(
            generator(query.seed, point.stream),
            alpha=point[ALPHA],
            service_rate=point[SERVICE_RATE],
            mix=point.get(MIX, None),
            jitter_rate=point.get(JITTER_RATE, None),
            p_early=point[P_EARLY],
            early_rate=point.get(EARLY_RATE, 1.0),
        )
        return measure(packet_queue(traffic, query.of, point.result(LOAD)), query)
