from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.columns import LOSS, LOSS_BOUND, MEAN_DELAY, MEAN_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.invariants import Bounds, least_loss
from corrq_cli.core.listing import Listing
from corrq_cli.core.model import Results
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models.bounded import Lossy
from corrq_cli.models.buffers import buffer_time, check_buffer, has_buffer, work_buffer_in_words
from corrq_cli.models.fluid.interface import (
    BUFFER,
    BURST_SIZE,
    IMPLIED_LINK_RATE,
    IMPLIED_MEAN_RATE,
    INTERFACE,
    LINK_RATE,
    LOAD,
    MEAN_BYTES,
    MEAN_RATE,
    PEAK_RATE,
    SOURCES,
)
from corrq_cli.models.shared import doubt_a_bare_buffer, refuse_mean_above_peak, require_two_of_three
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import textbook
from corrq_cli.solvers.fluid.link import FluidLink

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words


MEANS = [MEAN_BYTES, MEAN_WAIT, MEAN_DELAY, STD_DELAY]


def _rates(points: Points) -> tuple[Array, Array, Array]:
    """One source's mean rate, the link's rate and the load."""
    count = points[SOURCES]
    mean = points[MEAN_RATE] if MEAN_RATE in points else points[LOAD] * points[LINK_RATE] / count
    link = points[LINK_RATE] if LINK_RATE in points else count * mean / points[LOAD]
    return mean, link, points.get(LOAD, count * mean / link)


def _link(point: Point) -> FluidLink:
    mean, link, _ = (float(value[0]) for value in _rates(point.as_batch()))
    return FluidLink(int(point[SOURCES]), point[PEAK_RATE], mean, point[BURST_SIZE], link, buffer_time(point, link))


class Fluid(Lossy):
    interface = INTERFACE
    slow = physical = True

    def check(self, given: Given) -> None:
        require_two_of_three(given)
        check_buffer(given)

    def columns(self, given: Given) -> list[Column]:
        return [IMPLIED_MEAN_RATE, IMPLIED_LINK_RATE, *([LOSS] if has_buffer(given) else []), *MEANS]

    def has_ccdf(self, given: Given, baseline: Baseline | None) -> bool:
        return not (baseline and has_buffer(given))

    def compared(self, given: Given, baseline: Baseline) -> list[Column]:
        return [LOSS_BOUND if has_buffer(given) else MEAN_DELAY]

    def described(self, point: Point, words: "Words") -> list[str]:
        link = _link(point)
        return [
            f"{words.each_of(link.sources, 'source')} sends bursts of {words.size(link.burst)} on average "
            f"(exponential) at {words.link_rate(link.peak)}, with exponential pauses, and so "
            f"{words.link_rate(link.mean)} on average.",
            f"A link of {words.link_rate(link.rate)} forwards each bit as it comes, and a delay is a bit's.",
            work_buffer_in_words(point, words, link.rate),
        ]

    def doubts(self, points: Points, bare: Given) -> list[str]:
        return doubt_a_bare_buffer(points, bare)

    def screen(self, points: Points, faults: Faults) -> Array:
        mean, link, load = _rates(points)
        refuse_mean_above_peak(mean, points, faults)

        def cure(row: int) -> str:
            if LOAD in points:
                return f"the queue is stable for {LOAD} below 1, or with a {BUFFER}"
            least = faults.worded(load[row] * link[row], Kind.LINK_RATE, row)
            return f"the queue is stable for a {LINK_RATE} above {least}, or with a {BUFFER}"

        if not has_buffer(points):
            faults.overloaded(load, cure)
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        (mean, link, _), links = _rates(points), [_link(point) for point in points.each()]
        results = {IMPLIED_MEAN_RATE: mean, IMPLIED_LINK_RATE: link}
        if has_buffer(points):
            results[LOSS] = np.array([one.loss() for one in links])
        if any(column in wanted for column in MEANS):
            queue, delay, std_delay = np.array([one.means() for one in links]).T
            results |= {MEAN_BYTES: queue, MEAN_WAIT: delay, MEAN_DELAY: delay, STD_DELAY: std_delay}
        return results

    def bounds(self, points: Points, results: Results) -> dict[Column, Bounds]:
        buffers = np.array([_link(point).buffer for point in points.each()])
        return {LOSS: least_loss(_rates(points)[2]), MEAN_DELAY: Bounds(high=buffers)}

    def ccdf(self, point: SolvedPoint, of: Quantity) -> Ccdf:
        return _link(point).ccdf()

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        _, link, load = _rates(points)
        delay = np.where(load < 1, points[BURST_SIZE] / link / (1 - load), np.nan)
        if not has_buffer(points):
            return {MEAN_DELAY: delay}
        return {LOSS_BOUND: np.exp(-np.array([_link(point).buffer for point in points.each()]) / delay)}

    def baseline_ccdf(self, baseline: Baseline, point: Point, of: Quantity) -> Ccdf | None:
        link = _link(point)
        load = link.sources * link.mean / link.rate
        return textbook.gim1_ccdf(link.burst / link.rate, 1 - load, of, load)

    def simulate(self, point: SolvedPoint, query: Query) -> Estimates:
        from corrq_cli.simulate.fluid import fluid_queue
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.streams import generator

        link = _link(point)
        return measure(fluid_queue(generator(query.seed, point.stream), *link.normalised, link.on_period), query)

    def listing(self, point: SolvedPoint, count: int | None, seed: int) -> Listing:
        raise InputError(f"a fluid has no packets to sample; corrq onoff {Option.SAMPLE} writes one source's bursts")
