from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.columns import LOSS, LOSS_BOUND, Baseline, Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.layout import Layout
from corrq_cli.core.listing import Listing
from corrq_cli.core.mix import ALPHA_ALONE
from corrq_cli.core.model import Lists, Model, Simulates
from corrq_cli.core.parameters import Given, refuse_two_of
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Results, Solution
from corrq_cli.core.units import Kind
from corrq_cli.models import shared
from corrq_cli.models.bounded import with_loss
from corrq_cli.models.buffers import BUFFER, check_buffer, has_buffer, work_buffer_in_words
from corrq_cli.models.proportional import solutions
from corrq_cli.models.proportional.interface import (
    ALPHA,
    BURST_SIZE,
    FLUID,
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
from corrq_cli.models.proportional.solutions import MEANS, buffer_of, link_of, own_services
from corrq_cli.models.proportional.traffic import of_a_pausing_source, of_a_saturated_source, queues, traffic
from corrq_cli.models.shared import MIX
from corrq_cli.models.vocabulary import ARRIVAL_RATE, PACKET_SIZE, SERVICE_TIME
from corrq_cli.numerics.special import Array

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words
    from corrq_cli.simulate.packets import Traffic


def _is_lognormal(points: Point | Points) -> bool:
    return OVERHEAD in points and points[OVERHEAD].distribution.abscissa == 0


def _source(point: Point, run: Run) -> "Traffic":
    from corrq_cli.simulate.packets import proportional_traffic
    from corrq_cli.simulate.streams import generator

    found, overhead = traffic(point.as_batch()), point.get(OVERHEAD, None)
    return proportional_traffic(
        generator(run.query.seed, run.stream),
        alpha=float(found.alpha[0]),
        rate=float(found.rate[0]),
        mix=point.get(MIX, None),
        overhead=overhead and overhead.times(link_of(point)),
        p_off=point.get(P_OFF, 0.0),
        off_rate=float(found.off_rate[0]),
    )


def _load(points: Points) -> Array:
    q = queues(points)
    return points.get(shared.SOURCES_LOAD, q.service / q.gap)


class Proportional(Model[Points], Simulates[Points], Lists[Points]):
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

    def system(self, points: Points) -> Points:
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

    def described(self, points: Points, row: int, words: "Words") -> list[str]:
        point = points.point(row)
        overhead = point.get(OVERHEAD, None)
        return [
            *self._traffic_in_words(point, words),
            f"A share of {words.number(1 - point[MIX].rest)} of them have other factors." if MIX in point else "",
            f"An overhead adds {words.distribution(*overhead)} to each." if overhead else "",
            work_buffer_in_words(point, words, link_of(point)),
        ]

    def doubts(self, points: Points, bare: Given) -> list[str]:
        return shared.doubt_a_bare_buffer(points, bare)

    def layout(self, given: Given) -> Layout:
        implied = [column for column in IMPLIED if BURST_SIZE in given and column in self.interface.columns]
        if not implied and any(parameter in given for parameter in SETTING_ALPHA):
            implied = [IMPLIED[0]]
        if not has_buffer(given):
            return with_loss(given, [*implied, *MEANS, *[MEAN_DELAY_NONEMPTY] * (MIX in given)])
        unsolved = [baseline for baseline in self.interface.baselines if baseline != FLUID]
        layout = with_loss(given, [*implied, LOSS, *MEANS])
        return layout._replace(compared=dict.fromkeys(unsolved, (LOSS_BOUND,)), without_points=unsolved)

    def is_quick(self, points: Points, needs_ccdfs: bool) -> bool:
        return not (needs_ccdfs or has_buffer(points))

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
        load = _load(points)
        if not has_buffer(points):
            faults.overloaded(load, lambda row: self._cure(points, faults, row))
        return load

    def implied(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        implied = zip(IMPLIED, traffic(points), strict=True) if PEAK_RATE in points else [(IMPLIED[0], points[ALPHA])]
        return {column: values for column, values in implied if values is not None}

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
        if _is_lognormal(points):
            return Solution({})
        return solutions.limited(points, wanted) if has_buffer(points) else solutions.unlimited(points, faults)

    def baseline(self, baseline: Baseline, points: Points, own: Solution | None) -> Solution:
        return solutions.of_a_baseline(baseline, points)

    def simulate(self, points: Points, row: int, run: Run) -> Estimates:
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.packets import packet_queue

        point, load = points.point(row), float(_load(points)[row])
        queue = packet_queue(_source(point, run), run.query.of, load, buffer_of(point), own_services(point))
        return measure(queue, run.query)

    def listing(self, points: Points, run: Run) -> Listing:
        from corrq_cli.models import samples

        point = points.point(0)
        return samples.packets(_source(point, run), run.query.length or 0, link_of(point))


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

    def system(self, points: Points) -> Points:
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
