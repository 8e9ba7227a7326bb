from collections.abc import Collection

import numpy as np

from corrq_cli.core import laws
from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.columns import LOAD, MEAN_DELAY, MEAN_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.distributions import NOTHING
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.laws import Law
from corrq_cli.core.mix import ALPHA_ALONE, average
from corrq_cli.core.model import Model, Results
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Quantity
from corrq_cli.models.proportional.interface import (
    ALPHA,
    GIM1,
    MEAN_DELAY_NONEMPTY,
    MG1,
    OFF_RATE,
    ONOFF,
    OVERHEAD,
    P_OFF,
    PROPORTIONAL,
    RATE,
)
from corrq_cli.models.shared import MIX, P_NO_WAIT
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import textbook
from corrq_cli.solvers.proportional import baselines
from corrq_cli.solvers.proportional.means import means
from corrq_cli.solvers.proportional.queue import Queues


def _queues(points: Points) -> Queues:
    return Queues.of(
        points[ALPHA],
        points.get(MIX, ALPHA_ALONE),
        points[RATE],
        points.get(P_OFF, 0.0),
        points.get(OFF_RATE, 1.0),
        points.get(OVERHEAD, NOTHING),
    )


class Proportional(Model):
    interface = PROPORTIONAL

    def columns(self, given: Given) -> list[Column]:
        return [MEAN_WAIT, MEAN_DELAY, STD_DELAY, P_NO_WAIT, *([MEAN_DELAY_NONEMPTY] if MIX in given else [])]

    def screen(self, points: Points, faults: Faults) -> Array:
        q, share = _queues(points), points.get(MIX, ALPHA_ALONE).rest
        load: Array = q.service / q.gap

        def cure(row: int) -> str:
            limit = points[ALPHA][row] + q.slack[row] / share if share else 0.0
            if limit > INPUT_ROUNDING:
                return f"the queue is stable for --alpha below {limit:.4g}"
            return "no --alpha makes it stable; lower --overhead, --rate or the factors in --mix"

        faults.overloaded(load, cure)
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        q = _queues(points)
        found = means(q)
        faults.inexact(np.isnan(found).any(axis=0))
        nonempty = average(q.factors > 0, q.chances)
        faults.allow_empty(nonempty == 0, MEAN_DELAY_NONEMPTY)
        return {
            MEAN_WAIT: found.wait,
            MEAN_DELAY: found.delay,
            STD_DELAY: found.std_delay,
            P_NO_WAIT: found.no_wait,
            MEAN_DELAY_NONEMPTY: found.wait + q.factor_moment(1) / nonempty / q.rate + q.overhead.mean,
        }

    def law(self, point: SolvedPoint, of: Quantity) -> Law:
        from corrq_cli.solvers.proportional.tails import MeshLaw, Tails

        if point.result(LOAD) == 0:
            return laws.ZERO
        return MeshLaw(Tails(_queues(point.as_batch())), of, point[RATE], point.result(MEAN_WAIT) * point[RATE])

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        delay = {MG1: baselines.mg1_delay, GIM1: baselines.gim1_delay}.get(baseline, baselines.fluid_delay)
        return {MEAN_DELAY: delay(_queues(points))}

    def baseline_law(self, baseline: Baseline, point: Point, of: Quantity) -> Law | None:
        q = _queues(point.as_batch())
        if baseline == MG1:
            return textbook.mg1_law(q, of)
        if baseline == GIM1:
            return baselines.gim1_law(q, of)
        mean = float(baselines.fluid_delay(q)[0])
        # A fluid has no moment at which service starts, and so no wait.
        return laws.exponential(mean) if of is Quantity.DELAY and not np.isnan(mean) else None

    def simulate(self, point: SolvedPoint, query: Query) -> Estimates:
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.packets import packet_queue, proportional_traffic
        from corrq_cli.simulate.streams import generator

        traffic = proportional_traffic(
            generator(query.seed, point.stream),
            alpha=point[ALPHA],
            rate=point[RATE],
            mix=point.get(MIX, None),
            overhead=point.get(OVERHEAD, None),
            p_off=point.get(P_OFF, 0.0),
            off_rate=point.get(OFF_RATE, 1.0),
        )
        return measure(packet_queue(traffic, query.of, point.result(LOAD)), query)


class OnOff(Proportional):
    interface = ONOFF
