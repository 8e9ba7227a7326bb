from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, MOMENT_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.columns import LOSS, MEAN_QUEUE, Column
from corrq_cli.core.faults import Faults
from corrq_cli.core.layout import Layout
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Results, Solution
from corrq_cli.models.bounded import with_loss
from corrq_cli.models.buffers import has_buffer
from corrq_cli.models.mmpp_variation.interface import (
    CORRELATION,
    EXTREMES,
    HIGH_RATE,
    INTERFACE,
    LOW_RATE,
    MAX_IS_LIMIT,
    MAX_LOW_RATE,
    MEMBER,
    MIN_LOW_RATE,
    P_HIGH_TO_LOW,
    P_LOW_TO_HIGH,
    RATE_VARIANCE,
)
from corrq_cli.models.shared import MAX_QUEUE, MEAN, MIN_QUEUE, VARIATION, require_member
from corrq_cli.models.slots import MOMENT_COLUMNS, ModulatedSlots, moment_results, without_a_limit
from corrq_cli.numerics.special import EPSILON, Array
from corrq_cli.solvers.slots import two_state

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words


def _family(points: Points) -> tuple[Array, Array, Array]:
    # A rate that never varies has no correlation.
    variance = points[RATE_VARIANCE]
    return points[MEAN], variance, np.where(variance > 0, points[CORRELATION], 0.0)


def _members(points: Points) -> two_state.Members:
    return two_state.Members(*_family(points), points[MEAN] - points[LOW_RATE])


def _extremes(points: Points, faults: Faults) -> Results:
    # A sweep over --low-rate repeats one family, which is searched once.
    family = np.array(_family(points))
    fresh = np.append(True, (family[:, 1:] != family[:, :-1]).any(axis=0))
    queues, drops = (part[:, np.cumsum(fresh) - 1] for part in two_state.extremes(*family[:, fresh]))
    faults.inexact(np.isnan(queues).any(axis=0))
    low_rates = np.maximum(points[MEAN] - drops, 0)
    return {
        MIN_QUEUE: queues[0],
        MAX_QUEUE: queues[1],
        VARIATION: np.maximum(queues[1] / queues[0] - 1, 0) * (family[2] != 0),
        MIN_LOW_RATE: low_rates[0],
        MAX_LOW_RATE: low_rates[1],
        MAX_IS_LIMIT: np.where(drops[1] == 0, "yes", "no"),
    }


class TwoStateFamily(ModulatedSlots):
    interface = INTERFACE

    def check(self, given: Given) -> None:
        super().check(given)
        require_member(given, LOW_RATE)

    def layout(self, given: Given) -> Layout:
        if has_buffer(given):
            return with_loss(given, [LOSS, *MOMENT_COLUMNS, *MEMBER], MEAN_QUEUE)
        if LOW_RATE in given:
            return with_loss(given, [*MOMENT_COLUMNS, *MEMBER, *EXTREMES], MEAN_QUEUE)
        return Layout(
            EXTREMES, simulated=[MEAN_QUEUE], plotted=[MIN_QUEUE, MAX_QUEUE], main=[MAX_QUEUE, MIN_QUEUE, MEAN_QUEUE]
        )

    def is_quick(self, points: Points, needs_ccdfs: bool) -> bool:
        return not (needs_ccdfs or has_buffer(points))

    def traffic_in_words(self, point: Point, words: "Words") -> str:
        which = (
            f"The low rate is {words.number(point[LOW_RATE])}."
            if LOW_RATE in point
            else "Every such pair of rates is tried, for the best and the worst case."
        )
        return (
            "They come at random (Poisson), at a rate that switches between a low and a high one, with a variance of "
            f"{words.number(point[RATE_VARIANCE])} and a correlation of {words.number(point[CORRELATION])} from "
            f"slot to slot. {which}"
        )

    def load(self, points: Points) -> Array:
        return points[MEAN]

    def screen(self, points: Points, faults: Faults) -> Array:
        load = self.check_load(points, faults, "the queue is stable for a load below 1", has_buffer(points))
        mean, variance, correlation = _family(points)
        least, most = two_state.drops(mean, variance, correlation)
        faults.invalid(
            least > most * (1 + INPUT_ROUNDING),
            lambda row: (
                f"no two-state process has these moments; with this mean and variance, {CORRELATION} must be at "
                f"least {-(mean[row] ** 2) / variance[row]:.6g}"
            ),
        )
        if LOW_RATE in points:
            drop, slop = mean - points[LOW_RATE], INPUT_ROUNDING * mean

            def allowed(row: int) -> str:
                top = f"at most {mean[row] - least[row]:.10g}" if least[row] else f"below {MEAN}, {mean[row]:g}"
                bottom = f"at least {mean[row] - most[row]:.10g}"
                return f"{LOW_RATE} is {points[LOW_RATE][row]:g}; it must be {bottom} and {top}"

            faults.invalid((drop <= 0) | (drop < least - slop) | (drop > most + slop), allowed)
        return load

    def unlimited(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
        results = _extremes(points, faults) if any(column in wanted for column in EXTREMES) else {}
        if LOW_RATE in points:
            member = _members(points)
            mean, square = member.moments()
            # The second moment's balance cancels in proportion to the chain's memory.
            rounding = 8 * EPSILON * mean * np.abs(member.correlation) / (1 - member.correlation)
            faults.inexact(~(rounding < MOMENT_TOLERANCE * square))
            results |= moment_results(points[MEAN], mean, square)
        return without_a_limit(results, points[MEAN], lambda row: self._queue(points.point(row)))

    def implied(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        results = Results()
        if LOW_RATE in points:
            member = _members(points)
            results[HIGH_RATE] = member.rates[1]
            results[P_LOW_TO_HIGH], results[P_HIGH_TO_LOW] = member.switches
        return results

    def _queue(self, point: Point) -> ComputedCcdf:
        from corrq_cli.solvers.slots.chain import Chain

        member = _members(point.as_batch())
        transitions = member.transitions()
        chain = Chain(np.ravel(member.rates), transitions, np.ravel(member.shares))
        return chain.inverted_ccdf(member.idle().ravel() @ transitions)

    def modulation(self, point: Point) -> tuple[Array, Array]:
        member = _members(point.as_batch())
        return np.ravel(member.rates), member.transitions()
