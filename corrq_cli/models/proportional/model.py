import math
from collections.abc import Collection
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, LOAD_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import exponential_ccdf
from corrq_cli.core.columns import LOAD, LOSS, LOSS_BOUND, MEAN_DELAY, MEAN_WAIT, P_NO_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.errors import InputError
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.invariants import Bounds
from corrq_cli.core.listing import Listing
from corrq_cli.core.mix import ALPHA_ALONE, average
from corrq_cli.core.model import Results
from corrq_cli.core.parameters import Given, Parameter
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models import shared
from corrq_cli.models.bounded import Lossy
from corrq_cli.models.buffers import BUFFER, buffer_time, check_buffer, has_buffer, loss_bound
from corrq_cli.models.proportional.interface import (
    ALPHA,
    BURST_SIZE,
    FLUID,
    GIM1,
    IMPLIED,
    LINK_RATE,
    MEAN_DELAY_NONEMPTY,
    MEAN_RATE,
    OFF_RATE,
    ONOFF,
    OVERHEAD,
    P_OFF,
    PEAK_RATE,
    PROPORTIONAL,
    RATE,
)
from corrq_cli.models.proportional.traffic import queues, traffic
from corrq_cli.models.shared import MG1, MIX
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.proportional import baselines
from corrq_cli.solvers.proportional.means import means

if TYPE_CHECKING:
    from corrq_cli.models.proportional.buffered import Buffered
    from corrq_cli.simulate.packets import Traffic

MEANS = [MEAN_WAIT, MEAN_DELAY, STD_DELAY, P_NO_WAIT]


def _is_lognormal(points: Point | Points) -> bool:
    return OVERHEAD in points and points[OVERHEAD].distribution.abscissa == 0


def _link(point: Point) -> float | None:
    link = traffic(point.as_batch()).link
    return None if link is None else float(link[0])


def _buffer(point: Point) -> float:
    return buffer_time(point, _link(point))


def _source(point: SolvedPoint, seed: int) -> "Traffic":
    from corrq_cli.simulate.packets import proportional_traffic
    from corrq_cli.simulate.streams import generator

    found, overhead = traffic(point.as_batch()), point.get(OVERHEAD, None)
    return proportional_traffic(
        generator(seed, point.stream),
        alpha=float(found.alpha[0]),
        rate=float(found.rate[0]),
        mix=point.get(MIX, None),
        overhead=overhead and overhead.times(_link(point)),
        p_off=point.get(P_OFF, 0.0),
        off_rate=float(found.off_rate[0]),
    )


@lru_cache(maxsize=2)
def _buffered_at(values: tuple[tuple[Parameter, Any], ...]) -> "Buffered":
    from corrq_cli.models.proportional.buffered import Buffered

    point = Point(dict(values))
    return Buffered(queues(point.as_batch()), _buffer(point))


def _buffered(point: Point) -> "Buffered":
    """It is kept, since the means and the distribution come from one solution."""
    return _buffered_at(point.identity)


def _unlimited(points: Points, faults: Faults) -> Results:
    q = queues(points)
    found = means(q)
    faults.inexact(np.isnan(found).any(axis=0))
    nonempty = average(q.factors > 0, q.probabilities)
    faults.allow_empty(nonempty == 0, MEAN_DELAY_NONEMPTY)
    return {
        MEAN_WAIT: found.wait,
        MEAN_DELAY: found.delay,
        STD_DELAY: found.std_delay,
        P_NO_WAIT: found.no_wait,
        MEAN_DELAY_NONEMPTY: found.wait + (q.factor_moment(1) / nonempty + q.overhead_moment(1)) / q.rate,
    }


def _limited(points: Points, wanted: Collection[Column]) -> Results:
    columns = [LOSS, *MEANS] if any(column in wanted for column in MEANS) else [LOSS]
    found = np.empty((len(columns), points.count))
    for row, point in enumerate(points.each()):
        queue = _buffered(point)
        if len(columns) > 1:
            found[1:, row] = np.ravel(means(queues(point.as_batch()))) if queue.never_fills else queue.means()
        found[0, row] = queue.loss()
    return dict(zip(columns, found, strict=True))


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


class Proportional(Lossy):
    interface = PROPORTIONAL

    def check_rates(self, given: Given) -> None:
        if LINK_RATE not in given:
            raise InputError(f"{PEAK_RATE} needs {LINK_RATE}")

    def check(self, given: Given) -> None:
        check_buffer(given)
        if any(parameter in given for parameter in (PEAK_RATE, BURST_SIZE, MEAN_RATE, shared.SOURCES_LOAD)):
            if PEAK_RATE not in given or BURST_SIZE not in given:
                raise InputError(f"traffic in physical units needs both {PEAK_RATE} and {BURST_SIZE}")
            self.check_rates(given)

    def columns(self, given: Given) -> list[Column]:
        implied = [column for column in IMPLIED if PEAK_RATE in given and column in self.interface.columns]
        if has_buffer(given):
            return [*implied, LOSS, *MEANS]
        return [*implied, *MEANS, *([MEAN_DELAY_NONEMPTY] if MIX in given else [])]

    def has_ccdf(self, given: Given, baseline: Baseline | None) -> bool:
        return baseline in (None, FLUID) or not has_buffer(given)

    def compared(self, given: Given, baseline: Baseline) -> list[Column]:
        return self.simulated(given) if self.has_ccdf(given, baseline) else [LOSS_BOUND]

    def _cure(self, points: Points, faults: Faults, row: int) -> str:
        if shared.SOURCES_LOAD in points:
            return f"the queue is stable for {shared.SOURCES_LOAD} below 1, or with a {BUFFER}"
        if PEAK_RATE in points:
            option = MEAN_RATE if MEAN_RATE in points else PEAK_RATE
            q = queues(points)
            most = faults.worded(points[option][row] * q.gap[row] / q.service[row], Kind.LINK_RATE, row)
            below = "lower the rates" if MIX in points or (OVERHEAD in points and option == PEAK_RATE) else ""
            return f"{below or f'the queue is stable for a {option} below {most}'}, or add a {BUFFER}"
        share = points.get(MIX, ALPHA_ALONE).rest
        limit = traffic(points).alpha[row] + queues(points).slack[row] / share if share else 0.0
        if limit > INPUT_ROUNDING:
            return f"the queue is stable for {ALPHA} below {limit:.4g}"
        return f"no {ALPHA} makes it stable; lower {OVERHEAD}, {RATE} or the factors in {MIX}"

    def screen(self, points: Points, faults: Faults) -> Array:
        *_, link, mean = traffic(points)
        if link is not None and mean is not None:
            faults.invalid(
                ~(link > 0) | np.isinf(link), f"the {OVERHEAD} alone is more than this {shared.SOURCES_LOAD}"
            )
            faults.invalid(
                points[P_OFF] == 0, f"with {P_OFF.set_to(0)} the source never pauses; use corrq proportional"
            )
            shared.refuse_mean_above_peak(mean, points, faults)
        if _is_lognormal(points):
            shared.require_simulation(f"there is no exact answer with a lognormal {OVERHEAD}", points, faults)
        q = queues(points)
        load = points.get(shared.SOURCES_LOAD, q.service / q.gap)
        if not has_buffer(points):
            faults.overloaded(load, lambda row: self._cure(points, faults, row))
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        found: Results = {}
        if not _is_lognormal(points):
            found = _limited(points, wanted) if has_buffer(points) else _unlimited(points, faults)
        implied = zip(IMPLIED, traffic(points), strict=True) if PEAK_RATE in points else ()
        return found | {column: values for column, values in implied if values is not None}

    def bounds(self, points: Points, results: Results) -> dict[Column, Bounds]:
        if has_buffer(points):
            return {MEAN_DELAY: Bounds(high=np.array([_buffer(point) for point in points.each()]))}
        q = queues(points)
        return {MEAN_DELAY: Bounds(q.service / q.rate, q.most_delay / q.rate)}

    def own_services(self, point: Point) -> Mixture:
        if has_buffer(point):
            # The longer packets are the likelier to be lost.
            return []
        q = queues(point.as_batch())
        rate = float(q.rate[0])
        if q.overhead.mean > 0:
            return [(1.0, q.own_overhead.scaled(1 / rate))]
        pairs = zip(q.probabilities.tolist(), q.factors[0].tolist(), strict=True)
        return [(share, Hyperexponential((factor / rate,))) for share, factor in pairs if factor > 0]

    def ccdf(self, point: SolvedPoint, of: Quantity) -> Ccdf | None:
        from corrq_cli.solvers.proportional.tails import unlimited_ccdf

        if _is_lognormal(point):
            return None
        if not has_buffer(point):
            return unlimited_ccdf(queues(point.as_batch()), of, point.result(MEAN_WAIT))
        queue = _buffered(point)
        return unlimited_ccdf(queues(point.as_batch()), of, math.nan) if queue.never_fills else queue.ccdf(of)

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        if not has_buffer(points):
            delay = {MG1: baselines.mg1_delay, GIM1: baselines.gim1_delay}.get(baseline, baselines.fluid_delay)
            return {MEAN_DELAY: delay(queues(points))}
        each = points.each()
        if baseline != FLUID:
            bounds = [loss_bound(_unlimited_baseline_ccdf(baseline, p, Quantity.DELAY), _buffer(p)) for p in each]
            return {LOSS_BOUND: np.array(bounds)}
        links = [baselines.fluid_link(queues(point.as_batch()), _buffer(point)) for point in each]
        loss, delay_of_bit = np.array([(k.loss(), k.means().delay) if k else (np.nan, np.nan) for k in links]).T
        return {LOSS: loss, MEAN_DELAY: delay_of_bit}

    def baseline_ccdf(self, baseline: Baseline, point: Point, of: Quantity) -> Ccdf | None:
        if not has_buffer(point):
            return _unlimited_baseline_ccdf(baseline, point, of)
        link = baselines.fluid_link(queues(point.as_batch()), _buffer(point))
        return link.ccdf() if link and of is Quantity.DELAY else None

    def simulate(self, point: SolvedPoint, query: Query) -> Estimates:
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.packets import packet_queue

        traffic, services = _source(point, query.seed), self.own_services(point)
        return measure(packet_queue(traffic, query.of, point.result(LOAD), _buffer(point), services), query)

    def listing(self, point: SolvedPoint, count: int | None, seed: int) -> Listing:
        from corrq_cli.models import samples

        return samples.packets(_source(point, seed), count or 0, _link(point))


class OnOff(Proportional):
    interface = ONOFF

    def check_rates(self, given: Given) -> None:
        shared.require_two_of_three(given)
        if MIX in given:
            raise InputError(f"{MIX} lists values of {ALPHA}, so it goes with {ALPHA}, {RATE} and {OFF_RATE}")
