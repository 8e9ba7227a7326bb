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
from corrq_cli.core.parameters import Given, Parameter, refuse_two_of
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models import shared
from corrq_cli.models.bounded import Lossy
from corrq_cli.models.buffers import BUFFER, buffer_time, check_buffer, has_buffer, loss_bound, work_buffer_in_words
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
    SETTING_ALPHA,
)
from corrq_cli.models.proportional.traffic import of_a_pausing_source, of_a_saturated_source, queues, traffic
from corrq_cli.models.shared import MG1, MIX
from corrq_cli.models.vocabulary import ARRIVAL_RATE, PACKET_SIZE, SERVICE_TIME
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.proportional import baselines
from corrq_cli.solvers.proportional.means import means

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words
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

    def check(self, given: Given) -> None:
        check_buffer(given)
        is_sized = BURST_SIZE in given
        amounts = (*SETTING_ALPHA, PEAK_RATE, *([ARRIVAL_RATE] if is_sized else []))
        refuse_two_of(given, *amounts)
        refuse_two_of(given, SERVICE_TIME, BURST_SIZE)
        if not is_sized and (PEAK_RATE in given or MEAN_RATE in given):
            raise InputError(f"traffic in bits a second needs {PACKET_SIZE} too")
        if is_sized and not any(parameter in given for parameter in amounts):
            raise InputError(f"give the traffic's {MEAN_RATE}, {PEAK_RATE}, {ARRIVAL_RATE} or {shared.SOURCES_LOAD}")
        if is_sized and LINK_RATE not in given:
            raise InputError(f"packets that have a size need {LINK_RATE}")

    def restated(self, points: Points) -> Points:
        return of_a_saturated_source(points)

    def _traffic_in_words(self, point: Point, words: "Words") -> list[str]:
        found = traffic(point.as_batch())
        if PEAK_RATE in point and found.link is not None:
            return [
                f"Packets of {words.size(point[BURST_SIZE])} on average (exponential) come back to back at "
                f"{words.link_rate(point[PEAK_RATE])}.",
                f"A link of {words.link_rate(found.link[0])} stores each whole before it forwards it.",
            ]
        return [
            f"Packets arrive at random (Poisson), {words.rate(found.rate[0])}.",
            f"Each one's service takes {words.number(found.alpha[0])} times the gap before it.",
        ]

    def described(self, point: Point, words: "Words") -> list[str]:
        overhead = point.get(OVERHEAD, None)
        return [
            *self._traffic_in_words(point, words),
            f"A share of {words.number(1 - point[MIX].rest)} of them have other factors." if MIX in point else "",
            f"An overhead adds {words.distribution(*overhead)} to each." if overhead else "",
            work_buffer_in_words(point, words, _link(point)),
        ]

    def doubts(self, points: Points, bare: Given) -> list[str]:
        return shared.doubt_a_bare_buffer(points, bare)

    def columns(self, given: Given) -> list[Column]:
        implied = [column for column in IMPLIED if BURST_SIZE in given and column in self.interface.columns]
        if not implied and any(parameter in given for parameter in SETTING_ALPHA):
            implied = [IMPLIED[0]]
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
        if SERVICE_TIME in points or (ARRIVAL_RATE in points and BURST_SIZE in points):
            return f"lower the traffic to a load below 1, or add a {BUFFER}"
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
        alpha, _, off_rate, link, mean = traffic(points)
        faults.invalid(
            ~((alpha >= 0) & np.isfinite(alpha)),
            f"no {ALPHA} gives this load, since {MIX} or {OVERHEAD} alone bring more, or leave it no share",
        )
        if ARRIVAL_RATE in points and mean is None:
            faults.invalid(
                ~(off_rate > 0) | np.isinf(off_rate), f"{ARRIVAL_RATE} must be below {RATE}, with {P_OFF} above 0"
            )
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
        implied = zip(IMPLIED, traffic(points), strict=True) if PEAK_RATE in points else [(IMPLIED[0], points[ALPHA])]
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

    def check(self, given: Given) -> None:
        check_buffer(given)
        refuse_two_of(given, MEAN_RATE, ARRIVAL_RATE)
        if any(parameter in given for parameter in (PEAK_RATE, BURST_SIZE, MEAN_RATE, shared.SOURCES_LOAD)):
            if PEAK_RATE not in given or BURST_SIZE not in given:
                raise InputError(f"traffic in physical units needs both {PEAK_RATE} and {BURST_SIZE}")
            shared.require_two_of_three({*given, MEAN_RATE} if ARRIVAL_RATE in given else given)
            if MIX in given:
                raise InputError(f"{MIX} lists values of {ALPHA}, so it goes with {ALPHA}, {RATE} and {OFF_RATE}")

    def restated(self, points: Points) -> Points:
        return of_a_pausing_source(points)

    def _traffic_in_words(self, point: Point, words: "Words") -> list[str]:
        found = traffic(point.as_batch())
        if found.link is not None and found.mean_rate is not None:
            return [
                f"One source sends bursts of {words.size(point[BURST_SIZE])} on average (exponential) at "
                f"{words.link_rate(point[PEAK_RATE])}, with exponential pauses, and so "
                f"{words.link_rate(found.mean_rate[0])} on average.",
                f"A link of {words.link_rate(found.link[0])} stores each burst whole before it forwards it, and a "
                "delay is a whole burst's.",
            ]
        some = "" if point[P_OFF] == 1 else f" after a share of {words.number(point[P_OFF])} of them"
        return [
            f"One source is on for {words.time(1 / found.rate[0])} on average, and pauses for "
            f"{words.time(1 / found.off_rate[0])}{some} (both exponential).",
            f"Each on period makes one packet, stored whole, whose service takes {words.number(found.alpha[0])} "
            "times as long.",
        ]

    def doubts(self, points: Points, bare: Given) -> list[str]:
        is_slower = PEAK_RATE in points and (traffic(points).alpha < 1).any()
        warning = (
            f"the {PEAK_RATE} is below the link's, so there is a queue only because onoff stores each burst whole "
            "before it "
            "forwards it; for bits that are forwarded as they come, use corrq fluid, and for packets corrq link"
        )
        return [*super().doubts(points, bare), *([warning] if is_slower else [])]
