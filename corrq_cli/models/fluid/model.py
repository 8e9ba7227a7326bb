from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.columns import LOSS, LOSS_BOUND, MEAN_DELAY, MEAN_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.invariants import Bounds, least_loss
from corrq_cli.core.layout import Layout
from corrq_cli.core.listing import Listing
from corrq_cli.core.model import Lists, Model, Simulates
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Results, Solution
from corrq_cli.core.units import Kind
from corrq_cli.models.bounded import with_loss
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
    MG1,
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


class Fluid(Model[Points], Simulates[Points], Lists[Points]):
    interface = INTERFACE

    def check(self, given: Given) -> None:
        require_two_of_three(given)
        check_buffer(given)

    def layout(self, given: Given) -> Layout:
        layout = with_loss(given, [IMPLIED_MEAN_RATE, IMPLIED_LINK_RATE, *[LOSS] * has_buffer(given), *MEANS])
        return layout._replace(compared={MG1: [LOSS_BOUND]}, without_points=[MG1]) if has_buffer(given) else layout

    def system(self, points: Points) -> Points:
        return points

    def described(self, points: Points, row: int, words: "Words") -> list[str]:
        point = points.point(row)
        link = _link(point)
        sources = "Each source" if words.is_solved(SOURCES) else words.each_of(link.sources, "source")
        return [
            f"{sources} sends bursts of {words.size(link.burst)} on average "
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

    def implied(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        mean, link, _ = _rates(points)
        return {IMPLIED_MEAN_RATE: mean, IMPLIED_LINK_RATE: link}

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
        links, results = [_link(point) for point in points.each()], Results()
        if has_buffer(points):
            results[LOSS] = np.array([one.loss() for one in links])
        if any(column in wanted for column in MEANS):
            queue, delay, std_delay = np.array([one.means() for one in links]).T
            results |= {MEAN_BYTES: queue, MEAN_WAIT: delay, MEAN_DELAY: delay, STD_DELAY: std_delay}
        bounds = {LOSS: least_loss(_rates(points)[2]), MEAN_DELAY: Bounds(high=np.array([one.buffer for one in links]))}
        return Solution(results, lambda row, of: links[row].ccdf(), bounds=bounds)

    def baseline(self, baseline: Baseline, points: Points, own: Solution | None) -> Solution:
        _, link, load = _rates(points)
        service = points[BURST_SIZE] / link
        delay = np.where(load < 1, service / (1 - load), np.nan)
        if has_buffer(points):
            return Solution({LOSS_BOUND: np.exp(-np.array([_link(point).buffer for point in points.each()]) / delay)})
        return Solution(
            {MEAN_DELAY: delay},
            lambda row, of: textbook.gim1_ccdf(float(service[row]), 1 - float(load[row]), of, float(load[row])),
        )

    def simulate(self, points: Points, row: int, run: Run) -> Estimates:
        from corrq_cli.simulate.fluid import fluid_queue
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.streams import generator

        link = _link(points.point(row))
        return measure(fluid_queue(generator(run.query.seed, run.stream), *link.normalised, link.on_period), run.query)

    def listing(self, points: Points, run: Run) -> Listing:
        raise InputError(f"a fluid has no packets to sample; corrq onoff {Option.SAMPLE} writes one source's bursts")
