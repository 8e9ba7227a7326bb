from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import exponential_ccdf, two_exponentials_ccdf
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.columns import LOSS_BOUND, MEAN_DELAY, MEAN_WAIT, P_NO_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.errors import InputError
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import LINK_RATE
from corrq_cli.core.invariants import Bounds
from corrq_cli.core.layout import Layout
from corrq_cli.core.listing import Listing
from corrq_cli.core.mix import ALPHA_ALONE
from corrq_cli.core.model import Lists, Model, Simulates
from corrq_cli.core.parameters import Given, refuse_two_of
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Solution
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models.bounded import with_loss_bound
from corrq_cli.models.buffers import buffer_time, check_buffer, has_buffer, loss_bound, work_buffer_in_words
from corrq_cli.models.shared import MIX, doubt_a_bare_buffer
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
from corrq_cli.models.vocabulary import (
    AMOUNTS,
    MEAN_RATE,
    PACKET_SIZE,
    SERVICE_TIME,
    check_amount,
    has_amount,
    offered_load,
)
from corrq_cli.numerics.roots import crossing
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import textbook
from corrq_cli.solvers.spacer import baselines, wait
from corrq_cli.solvers.spacer.increment import Gaps, Increment, gap_terms

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words
    from corrq_cli.simulate.packets import Traffic

LARGEST_ALPHA = 1e18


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


def _alpha_for(points: Points, load: Array) -> Array:
    """The alpha that gives this load; NaN if none does."""

    def excess(alpha: Array) -> Array:
        return np.asarray(1 - load * gap_terms(_gaps(points, alpha)).mean)

    least = np.zeros(points.count)
    return np.where(excess(least) >= 0, crossing(excess, least, np.full(points.count, LARGEST_ALPHA)), np.nan)


def _cure(point: Points, faults: Faults, row: int) -> str:
    if has_amount(point):
        return "the queue is stable for a load below 1"
    if not point.get(MIX, ALPHA_ALONE).rest:
        return f"raise the factors in {MIX}, or lower {JITTER_RATE}"
    least = float(_alpha_for(point, np.ones(1))[0])
    if SPACER_RATE in point:
        most = faults.worded(point[LINK_RATE][0] / least, Kind.LINK_RATE, row)
        return f"the queue is stable for a {SPACER_RATE} below {most}"
    return f"the queue is stable for {ALPHA} above {least:.4g}"


def _no_wait(baseline: Baseline, gaps: Gaps) -> Array:
    return (baselines.mm1_no_wait if baseline == MM1 else baselines.gim1_no_wait)(gap_terms(gaps))


def _ccdf(point: Point, of: Quantity, p_wait: float, mean_wait: float) -> Ccdf:
    u, rate = Increment.of(_gaps(point.as_batch())), float(_service_rate(point.as_batch())[0])
    return Affine(wait.ccdf(u, of, p_wait, mean_wait * rate), unit=1 / rate)


def _source(point: Point, run: Run) -> "Traffic":
    from corrq_cli.simulate.packets import spacer_traffic
    from corrq_cli.simulate.streams import generator

    return spacer_traffic(
        generator(run.query.seed, run.stream),
        alpha=float(_alpha(point.as_batch())[0]),
        service_rate=float(_service_rate(point.as_batch())[0]),
        mix=point.get(MIX, None),
        jitter_rate=point.get(JITTER_RATE, None),
        p_early=point[P_EARLY],
        early_rate=point.get(EARLY_RATE, 1.0),
    )


def _baseline_ccdf(baseline: Baseline, points: Points, row: int, of: Quantity) -> Ccdf | None:
    only = points.take(np.array([row]))
    gaps, service = _gaps(only), 1 / float(_service_rate(only)[0])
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


class Spacer(Model[Points], Simulates[Points], Lists[Points]):
    interface = INTERFACE

    def check(self, given: Given) -> None:
        check_buffer(given, bound_only=True)
        check_amount(given)
        refuse_two_of(given, SPACER_RATE, *AMOUNTS)
        refuse_two_of(given, SERVICE_TIME, BURST_SIZE)
        is_complete = LINK_RATE in given and BURST_SIZE in given and (SPACER_RATE in given or has_amount(given))
        if any(parameter in given for parameter in (SPACER_RATE, BURST_SIZE, MEAN_RATE)) and not is_complete:
            raise InputError(
                f"traffic in physical units needs {LINK_RATE}, {PACKET_SIZE}, and {SPACER_RATE} or {MEAN_RATE}"
            )

    def system(self, points: Points) -> Points:
        if SERVICE_TIME in points:
            points = points.with_values({SERVICE_RATE: 1 / points[SERVICE_TIME]})
        if not has_amount(points):
            return points
        return points.with_values({ALPHA: _alpha_for(points, offered_load(points, 1 / _service_rate(points)))})

    def described(self, points: Points, row: int, words: "Words") -> list[str]:
        point = points.point(row)
        batch = point.as_batch()
        if BURST_SIZE in point:
            sizes = (
                f"Packets are {words.size(point[BURST_SIZE])} on average (exponential), "
                f"on a link of {words.link_rate(point[LINK_RATE])}."
            )
        else:
            sizes = f"Service takes {words.time(1 / _service_rate(batch)[0])} on average (exponential)."
        late = f"late by {words.time(1 / point[JITTER_RATE])}" if JITTER_RATE in point else ""
        early = f"early by {words.time(1 / point[EARLY_RATE])}" if point[P_EARLY] else ""
        jitter = " or ".join(filter(None, (late, early)))
        return [
            sizes,
            f"The gap after each is {words.number(_alpha(batch)[0])} times its service time.",
            f"A share of {words.number(1 - point[MIX].rest)} of them have other factors." if MIX in point else "",
            f"Jitter makes the next one {jitter} on average (exponential)." if jitter else "There is no jitter.",
            work_buffer_in_words(point, words, point.get(LINK_RATE, None)),
        ]

    def doubts(self, points: Points, bare: Given) -> list[str]:
        return doubt_a_bare_buffer(points, bare)

    def layout(self, given: Given) -> Layout:
        implied = [IMPLIED_ALPHA, IMPLIED_SERVICE_RATE] if BURST_SIZE in given else [IMPLIED_ALPHA] * has_amount(given)
        means = [MEAN_WAIT, MEAN_DELAY, STD_WAIT, STD_DELAY, P_NO_WAIT, WAIT_LOWER_BOUND, WAIT_UPPER_BOUND]
        return with_loss_bound(given, [*implied, *([LOSS_BOUND] if has_buffer(given) else means)], INTERFACE.baselines)

    def is_quick(self, points: Points, needs_ccdfs: bool) -> bool:
        return not needs_ccdfs

    def screen(self, points: Points, faults: Faults) -> Array:
        if EARLY_RATE not in points:
            faults.invalid(points[P_EARLY] > 0, f"{P_EARLY} needs {EARLY_RATE}, the rate of the early jitter")
        faults.invalid(
            np.isnan(_alpha(points)), f"no {ALPHA} gives this load, since {MIX} or the jitter alone leave longer gaps"
        )
        gaps = _gaps(points)
        load = 1 / gap_terms(gaps).mean
        # Where the gap is never shorter than the service nobody waits, even at load 1.
        can_wait = Increment.of(gaps).longest > 0
        faults.overloaded(np.where(can_wait, load, 0.0), lambda row: _cure(points.take(np.array([row])), faults, row))
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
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
            WAIT_LOWER_BOUND: u.up.square * per_slack,
            WAIT_UPPER_BOUND: (u.up.square + u.down.square - slack**2) * per_slack,
        }

        def ccdf(row: int, of: Quantity) -> Ccdf:
            # 1 - p_no_wait would lose digits.
            return _ccdf(points.point(row), of, float(-np.expm1(-log_no_wait[row])), float(results[MEAN_WAIT][row]))

        if has_buffer(points):
            delays = (ccdf(row, Quantity.DELAY) if ok else None for row, ok in enumerate(faults.ok))
            results[LOSS_BOUND] = np.array(list(map(loss_bound, delays, map(_buffer, points.each()))))
        return Solution(
            results,
            ccdf,
            bounds={MEAN_WAIT: Bounds(results[WAIT_LOWER_BOUND], results[WAIT_UPPER_BOUND])},
            services=lambda row: [(1.0, Hyperexponential((1 / float(rate[row]),)))],
        )

    def baseline(self, baseline: Baseline, points: Points, own: Solution | None) -> Solution:
        ccdf = partial(_baseline_ccdf, baseline, points)
        if has_buffer(points):
            bounds = [loss_bound(ccdf(row, Quantity.DELAY), _buffer(point)) for row, point in enumerate(points.each())]
            return Solution({LOSS_BOUND: np.array(bounds)})
        gaps = _gaps(points)
        delay = (
            baselines.heavy_traffic_wait(Increment.of(gaps)) + 1 if baseline == HEAVY else 1 / _no_wait(baseline, gaps)
        )
        return Solution({MEAN_DELAY: delay / _service_rate(points)}, ccdf)

    def simulate(self, points: Points, row: int, run: Run) -> Estimates:
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.packets import packet_queue

        point, load = points.point(row), float(1 / gap_terms(_gaps(points)).mean[row])
        return measure(packet_queue(_source(point, run), run.query.of, load, _buffer(point)), run.query)

    def listing(self, points: Points, run: Run) -> Listing:
        from corrq_cli.models import samples

        point = points.point(0)
        return samples.packets(_source(point, run), run.query.length or 0, point.get(LINK_RATE, None))
