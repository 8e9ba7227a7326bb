import math
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.ccdf.base import snap
from corrq_cli.core.columns import LOSS_BOUND, MEAN_DELAY, MEAN_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.distributions.discrete import constant
from corrq_cli.core.errors import InputError, Status
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import CELL_SIZE, LINK_RATE, MODEL_SECONDS, TIME_UNIT
from corrq_cli.core.invariants import Bounds
from corrq_cli.core.layout import Layout
from corrq_cli.core.listing import Listing
from corrq_cli.core.model import Lists, Model, Simulates
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Results, Solution
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models.bounded import with_loss_bound
from corrq_cli.models.buffers import check_buffer, has_buffer, loss_bound, packet_buffer_in_words, packet_capacity
from corrq_cli.models.sdd1.interface import (
    BATCH,
    CELL,
    CELLS,
    DISPERSED,
    IMPLIED_PERIOD,
    INTERFACE,
    LAG,
    MAX_DELAY,
    MAX_QUEUE,
    MEAN_MESSAGE_DELAY,
    MEAN_STEP,
    PERIOD,
    POISSON,
    SOURCES,
    STEP_COVARIANCE,
    STEP_VARIANCE,
)
from corrq_cli.models.vocabulary import PACKET_SIZE, check_amount, has_amount, offered_load
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.sdd1 import systems
from corrq_cli.solvers.sdd1.moments import waits
from corrq_cli.solvers.sdd1.systems import Sources, System

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words


SYSTEMS = {DISPERSED: System.DISPERSED, BATCH: System.BATCH, POISSON: System.POISSON}


def _period(points: Points) -> Array:
    # A load of exactly 1 is stable, so a period of so many cell times must stay whole through a change of unit.
    return snap(points[PERIOD])


def _sources(point: Point) -> Sources:
    cell = int(point[CELL]) if CELL in point else None
    return Sources(int(point[SOURCES]), int(point[CELLS]), float(_period(point.as_batch())[0]), cell)


def _loss_bounds(system: System, points: Points) -> Results:
    bounds = [
        loss_bound(systems.ccdf(system, _sources(p), Quantity.DELAY), packet_capacity(p) or 0) for p in points.each()
    ]
    return {LOSS_BOUND: np.array(bounds)}


class PeriodicTrains(Model[Points], Simulates[Points], Lists[Points]):
    """Its unit of time is the cell time."""

    interface = INTERFACE

    def check(self, given: Given) -> None:
        if (LINK_RATE in given) != (CELL_SIZE in given) or (TIME_UNIT in given and LINK_RATE not in given):
            raise InputError(f"physical units need both {LINK_RATE} and {PACKET_SIZE}")
        check_amount(given)
        check_buffer(given, bound_only=True)

    def layout(self, given: Given) -> Layout:
        steps = [MEAN_STEP, STEP_VARIANCE, STEP_COVARIANCE]
        means = [MEAN_WAIT, MEAN_DELAY, STD_DELAY, MEAN_MESSAGE_DELAY, MAX_QUEUE, MAX_DELAY, *steps]
        own = [*[IMPLIED_PERIOD] * has_amount(given), *([LOSS_BOUND] if has_buffer(given) else means)]
        return with_loss_bound(given, own, INTERFACE.baselines)

    def is_quick(self, points: Points, needs_ccdfs: bool) -> bool:
        return not needs_ccdfs

    def system(self, points: Points) -> Points:
        if not has_amount(points):
            return points
        sources = points[SOURCES]
        return points.with_values({PERIOD: sources * points[CELLS] / offered_load(points, sources=sources)})

    def described(self, points: Points, row: int, words: "Words") -> list[str]:
        point = points.point(row)
        size = f" of {words.size(point[CELL_SIZE])}" if CELL_SIZE in point else ""
        sources = "Each source" if words.is_solved(SOURCES) else words.each_of(point[SOURCES], "source")
        link = f"of {words.link_rate(point[LINK_RATE])}" if LINK_RATE in point else "that sends one in each cell time"
        return [
            f"{sources} sends {words.count(point[CELLS], 'packet')}{size} "
            "back to "
            f"back, once every {words.time(point[PERIOD])}, to a link {link}.",
            "The results are averaged over their phases, which are random.",
            packet_buffer_in_words(point, words),
        ]

    def screen(self, points: Points, faults: Faults) -> Array:
        sources, cells, period = points[SOURCES], points[CELLS], _period(points)
        load: Array = sources * cells / period
        faults.invalid(
            points.get(CELL, 1.0) > cells, lambda row: f"{CELL} counts from 1 to {CELLS}, here {cells[row]:g}"
        )

        def reason(row: int) -> str:
            if has_amount(points):
                return f"load is {load[row]:.6g}; the queue is stable for a load of up to 1"
            least, most = faults.worded(sources[row] * cells[row], Kind.TIME, row), math.floor(period[row] / cells[row])
            fewer = f", or {SOURCES} up to {most}" if most else ""
            return f"load is {load[row]:.6g}; the queue is stable for a {PERIOD} of {least} or more{fewer}"

        faults.add(load > 1, Status.UNSTABLE, reason)
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
        if has_buffer(points):
            return Solution({IMPLIED_PERIOD: _period(points), **_loss_bounds(System.TRAINS, points)})
        cells, others, period = points[CELLS], points[SOURCES] - 1, _period(points)
        share, lag = cells / period, points.get(LAG, 1.0)
        first, mean, variance = waits(others + 1, cells, period, points.get(CELL, None))
        to_come = cells - points.get(CELL, cells)
        faults.allow_empty(cells == 1, MEAN_STEP, STEP_VARIANCE)
        faults.allow_empty(cells <= lag + 1, STEP_COVARIANCE)
        means = {
            IMPLIED_PERIOD: period,
            MEAN_WAIT: mean,
            MEAN_DELAY: mean + 1,
            STD_DELAY: np.sqrt(variance),
            MEAN_MESSAGE_DELAY: first + others * share * (cells - 1) + cells,
            MAX_QUEUE: others * cells + 1,
            MAX_DELAY: np.where(others > 0, others * cells + 1 - to_come, 1.0),
            MEAN_STEP: others * share,
            STEP_VARIANCE: others * share * (1 - share),
            STEP_COVARIANCE: others * ((cells - lag) / period - share**2),
        }
        return Solution(
            means,
            lambda row, of: systems.ccdf(System.TRAINS, _sources(points.point(row)), of),
            bounds={MEAN_DELAY: Bounds(1.0, means[MAX_DELAY])},
            services=lambda row: [(1.0, constant(1.0))],
        )

    def baseline(self, baseline: Baseline, points: Points, own: Solution | None) -> Solution:
        if has_buffer(points):
            return Solution(_loss_bounds(SYSTEMS[baseline], points))
        sources, cells, cell = points[SOURCES], points[CELLS], points.get(CELL, None)
        return Solution(
            {MEAN_DELAY: systems.baseline_wait(SYSTEMS[baseline], sources, cells, _period(points), cell) + 1},
            lambda row, of: systems.ccdf(SYSTEMS[baseline], _sources(points.point(row)), of),
        )

    def simulate(self, points: Points, row: int, run: Run) -> Estimates:
        from corrq_cli.simulate.periodic import periodic_trains
        from corrq_cli.simulate.streams import generator

        point, query = points.point(row), run.query
        return periodic_trains(generator(query.seed, run.stream), _sources(point), query, packet_capacity(point))

    def listing(self, points: Points, run: Run) -> Listing:
        from corrq_cli.models import samples
        from corrq_cli.simulate.periodic import periodic_traffic
        from corrq_cli.simulate.streams import generator

        point, count = points.point(0), run.query.length
        traffic = periodic_traffic(generator(run.query.seed, run.stream), _sources(point))
        return samples.packets(traffic, count or 0, point.get(CELL_SIZE, None), point.get(MODEL_SECONDS, 1.0))
