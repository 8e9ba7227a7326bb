from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.columns import LOSS, MEAN_QUEUE, Column
from corrq_cli.core.faults import Faults
from corrq_cli.core.layout import Layout
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Results, Solution
from corrq_cli.models.bounded import with_loss
from corrq_cli.models.buffers import has_buffer
from corrq_cli.models.psmp_variation.interface import (
    BASE_RATE,
    EXTREMES,
    HARMONIC,
    INTERFACE,
    MAX_PHASE,
    MAX_RATE,
    MEMBER,
    MIN_PHASE,
    MIN_RATE,
    PERIOD,
    PHASE,
)
from corrq_cli.models.shared import MAX_QUEUE, MEAN, MIN_QUEUE, VARIATION, require_member
from corrq_cli.models.slots import MOMENT_COLUMNS, ModulatedSlots, moment_results, without_a_limit
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots import cycle, harmonics

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words


def _family(point: Point) -> harmonics.Family:
    return harmonics.Family(point[PERIOD], point[HARMONIC], point[MEAN], point[BASE_RATE])


def _rates(point: Point) -> Array:
    return _family(point).rates(point[PHASE])


def _negative_rate(point: Point) -> str:
    low, high = _family(point).base_range(point.get(PHASE, None))
    when = "at this phase" if PHASE in point else "at some phases"
    return f"a rate is negative {when}; {BASE_RATE} must be between {low:.8g} and {high:.8g}"


def _extremes(points: Points, faults: Faults) -> Results:
    families = [_family(point) for point in points.each()]
    # A member can exist although the family has gaps at other phases, and then the family has no extremes.
    whole = np.array([family.exists(None) for family in families])
    faults.allow_empty(~whole, *EXTREMES)
    found = np.full((points.count, 2, 2), np.nan)
    for row in np.flatnonzero(whole):
        found[row] = harmonics.extremes(families[row])
    (least, most), (at_least, at_most) = found.T
    return {MIN_QUEUE: least, MAX_QUEUE: most, VARIATION: most / least - 1, MIN_PHASE: at_least, MAX_PHASE: at_most}


class PeriodicFamily(ModulatedSlots):
    interface = INTERFACE

    def check(self, given: Given) -> None:
        super().check(given)
        require_member(given, PHASE)

    def layout(self, given: Given) -> Layout:
        if has_buffer(given):
            return with_loss(given, [LOSS, *MOMENT_COLUMNS, *MEMBER], MEAN_QUEUE)
        if PHASE in given:
            return with_loss(given, [*MOMENT_COLUMNS, *MEMBER, *EXTREMES], MEAN_QUEUE)
        return Layout(
            EXTREMES, simulated=[MEAN_QUEUE], plotted=[MIN_QUEUE, MAX_QUEUE], main=[MAX_QUEUE, MIN_QUEUE, MEAN_QUEUE]
        )

    def traffic_in_words(self, point: Point, words: "Words") -> str:
        turn = (
            f"by {words.number(point[PHASE])} rad"
            if PHASE in point
            else "by every angle, for the best and the worst case"
        )
        return (
            f"They come at random (Poisson), {words.number(point[BASE_RATE])} a slot but for one burst in every "
            f"{words.count(point[PERIOD], 'slot')}. Harmonic {words.number(point[HARMONIC])} of those rates is "
            f"turned {turn}."
        )

    def load(self, points: Points) -> Array:
        return points[MEAN]

    def screen(self, points: Points, faults: Faults) -> Array:
        load = self.check_load(points, faults, "the queue is stable for a load below 1", has_buffer(points))
        top = (points[PERIOD] - 1) // 2
        faults.invalid(points[HARMONIC] > top, lambda row: f"with this {PERIOD}, {HARMONIC} is at most {top[row]:g}")
        negative = [
            ok and not _family(point).exists(point.get(PHASE, None))
            for ok, point in zip(faults.ok, points.each(), strict=True)
        ]
        faults.invalid(np.array(negative), lambda row: _negative_rate(points.point(row)))
        return load

    def unlimited(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
        results = _extremes(points, faults) if any(column in wanted for column in EXTREMES) else {}
        if PHASE in points:
            each = points.each()
            mean, square = np.array([harmonics.member(_family(point), point[PHASE])[1:] for point in each]).T
            results |= moment_results(points[MEAN], mean, square)
        return without_a_limit(results, points[MEAN], lambda row: self._queue(points.point(row)))

    def implied(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        results = Results()
        if PHASE in points:
            results[MIN_RATE], results[MAX_RATE] = np.array([(r.min(), r.max()) for r in map(_rates, points.each())]).T
        return results

    def _queue(self, point: Point) -> ComputedCcdf:
        return cycle.ccdf(_rates(point), harmonics.member(_family(point), point[PHASE])[0])

    def modulation(self, point: Point) -> tuple[Array, None]:
        return _rates(point), None
