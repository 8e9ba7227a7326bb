from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.columns import MEAN_DELAY, MEAN_QUEUE, MEAN_WAIT, Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import OF, SIMULATE
from corrq_cli.core.model import Results
from corrq_cli.core.parameters import Given, require_one_way
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.models.filtered.interface import (
    ARRIVAL_VARIANCE,
    BATCH_QUEUE,
    BURST,
    CORRELATION,
    INTERFACE,
    MEAN,
    MESSAGES,
    RESPONSE,
    VARIANCE,
)
from corrq_cli.models.slots import SlotModel, moment_results
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots import filtered

if TYPE_CHECKING:
    from corrq_cli.simulate.slots import Arrivals


def _moments(points: Points) -> filtered.Moments:
    if RESPONSE in points:
        moments = filtered.of_responses(points[MESSAGES], points[RESPONSE])
        return filtered.Moments(*(np.broadcast_to(moment, points.count) for moment in moments))
    if BURST in points:
        return filtered.of_bursts(points[MESSAGES], points[BURST], points[CORRELATION])
    return filtered.of_moments(points[MEAN], points[VARIANCE], points[CORRELATION])


def _gap(points: Points) -> str | None:
    return points[RESPONSE].first_gap() if RESPONSE in points else None


class Filtered(SlotModel):
    interface = INTERFACE
    has_law = False

    def check(self, given: Given) -> None:
        require_one_way(given, (MEAN, VARIANCE, CORRELATION), (MESSAGES, BURST, CORRELATION), (MESSAGES, RESPONSE))
        if OF in given and SIMULATE not in given:
            raise InputError("only the mean of this model is known exactly; for distribution points add --simulate 1e7")

    def columns(self, given: Given) -> list[Column]:
        return [MEAN_QUEUE, MEAN_WAIT, MEAN_DELAY, BATCH_QUEUE, ARRIVAL_VARIANCE]

    def load(self, points: Points) -> Array:
        return _moments(points).load

    def arrival_pairs(self, points: Points) -> Array:
        return _moments(points).pairs

    def screen(self, points: Points, faults: Faults) -> Array:
        cure = "the queue is stable for --mean below 1" if MEAN in points else "lower the mean of --messages"
        load = self.check_load(points, faults, cure)
        if MEAN in points:
            least = filtered.least_variance(load, points[CORRELATION])
            faults.invalid(
                points[VARIANCE] < least * (1 - INPUT_ROUNDING),
                lambda row: (
                    "no filtered process has these moments: --variance must be at least "
                    f"mean - mean^2 * (1 - correlation) / (1 + correlation), here {least[row]:.10g}"
                ),
            )
        if gap := _gap(points):
            why = f"{gap}, so the server can idle before the message ends and there is no exact answer"
            if SIMULATE in points:
                faults.warnings.append(why)
            else:
                faults.invalid(True, f"{why}; add --simulate 1e7")
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        load, pairs, queue, to_come = _moments(points)
        faults.allow_empty(bool(_gap(points)), MEAN_QUEUE, MEAN_WAIT, MEAN_DELAY)
        return {**moment_results(load, queue), BATCH_QUEUE: queue + to_come, ARRIVAL_VARIANCE: pairs + load - load**2}

    def arrivals(self, point: Point, rng: "np.random.Generator") -> "Arrivals":
        from corrq_cli.simulate.slots import burst_arrivals, matching_process, response_arrivals

        if RESPONSE in point:
            return response_arrivals(point[MESSAGES], point[RESPONSE], rng)
        if BURST in point:
            return burst_arrivals(point[MESSAGES], point[BURST], point[CORRELATION], rng)
        messages, burst, _ = matching_process(point[MEAN], point[VARIANCE], point[CORRELATION])
        return burst_arrivals(messages, burst, point[CORRELATION], rng)

    def simulate(self, point: SolvedPoint, query: Query) -> Estimates:
        from corrq_cli.simulate.slots import matching_process

        found = super().simulate(point, query)
        if MEAN not in point:
            return found
        options = matching_process(point[MEAN], point[VARIANCE], point[CORRELATION])[2]
        warning = f"many processes have these moments, and their tails differ; the one simulated is {options}"
        return found._replace(warnings=(warning, *found.warnings))
