from collections.abc import Callable, Collection
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.columns import LOAD_FACTOR, LOSS, MEAN_QUEUE, Column
from corrq_cli.core.errors import RowError
from corrq_cli.core.faults import Faults
from corrq_cli.core.latest import Latest
from corrq_cli.core.layout import Layout
from corrq_cli.core.parameters import Given, require_one_way
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Results, Solution
from corrq_cli.models.bounded import with_loss
from corrq_cli.models.buffers import has_buffer
from corrq_cli.models.mmpp.interface import CYCLE, INTERFACE, RATES, TRANSITIONS
from corrq_cli.models.slots import MOMENT_COLUMNS, ModulatedSlots, moment_results, without_a_limit
from corrq_cli.models.vocabulary import LOAD, has_amount
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots import cycle
from corrq_cli.solvers.slots.chain import Chain
from corrq_cli.solvers.slots.modulation import Rates

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words


def _marginal(rates: Rates, point: Point) -> tuple[Array, Array]:
    if CYCLE in point:
        return rates.values, np.full(len(rates.values), 1 / len(rates.values))
    return rates.values[point[TRANSITIONS].states], point[TRANSITIONS].stationary


def _rates(point: Point) -> Rates:
    """Those of the cycle or of the states, rescaled to the load if that is given."""
    rates = point[CYCLE] if CYCLE in point else point[RATES]
    mean = float(np.dot(*_marginal(rates, point)))
    return Rates(rates.values * (point[LOAD] / mean)) if LOAD in point and mean > 0 else rates


class _Unlimited(NamedTuple):
    """E[q], E[q^2] and the distribution of q."""

    mean: float
    square: float
    ccdf: Callable[[], ComputedCcdf]


def _unlimited(point: Point) -> _Unlimited:
    rates = _rates(point).values
    if CYCLE in point:
        idle, mean, square = cycle.solve(rates)
        return _Unlimited(mean, square, partial(cycle.ccdf, rates, idle))
    transitions = point[TRANSITIONS]
    chain = Chain(rates[transitions.states], transitions.matrix, transitions.stationary)
    return _Unlimited(*chain.solution[1:], chain.ccdf)


class Modulated(ModulatedSlots):
    interface = INTERFACE

    def __init__(self) -> None:
        self._latest = Latest[_Unlimited]()
        """A sweep of the link or of the buffer leaves the traffic as it is."""

    def check(self, given: Given) -> None:
        super().check(given)
        require_one_way(given, (RATES, TRANSITIONS), (CYCLE,))

    def layout(self, given: Given) -> Layout:
        own = [*[LOAD_FACTOR] * has_amount(given), *[LOSS] * has_buffer(given), *MOMENT_COLUMNS]
        return with_loss(given, own, MEAN_QUEUE)

    def implied(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        typed = _marginal(points[CYCLE] if CYCLE in points else points[RATES], points.point(0))
        return {LOAD_FACTOR: self.load(points) / np.dot(*typed)}

    def marginal(self, point: Point) -> tuple[Array, Array]:
        return _marginal(_rates(point), point)

    def _moment(self, points: Points, order: int) -> Array:
        """Of the rate. Without a load, the traffic is the same at all the points of a batch."""
        marginals = map(self.marginal, points.each() if LOAD in points else [points.point(0)])
        return np.resize([rates**order @ probabilities for rates, probabilities in marginals], points.count)

    def traffic_in_words(self, point: Point, words: "Words") -> str:
        rates = self.marginal(point)[0]
        span = f"(least {words.number(rates.min())}, most {words.number(rates.max())})"
        if CYCLE in point:
            return f"They come at random (Poisson), at a rate that runs through a cycle of {len(rates)} slots {span}."
        return f"They come at random (Poisson), at a rate that switches at random among {len(rates)} levels {span}."

    def load(self, points: Points) -> Array:
        return self._moment(points, 1)

    def arrival_pairs(self, points: Points) -> Array:
        return self._moment(points, 2)

    def screen(self, points: Points, faults: Faults) -> Array:
        if RATES in points and (count := len(points[RATES].values)) != (size := points[TRANSITIONS].size):
            raise RowError(f"{RATES} has {count} values but {TRANSITIONS} has {size} states; give one rate per state")
        return self.check_load(
            points, faults, "the mean rate must be below 1 packet a slot, so lower the rates", has_buffer(points)
        )

    def unlimited(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
        solved = [
            self._latest.get(
                [point.values.get(p) for p in (RATES, TRANSITIONS, CYCLE, LOAD)], partial(_unlimited, point)
            )
            for point in points.each()
        ]
        load, (mean, square) = self.load(points), np.array([(own.mean, own.square) for own in solved]).T
        return without_a_limit(moment_results(load, mean, square), load, lambda row: solved[row].ccdf())

    def modulation(self, point: Point) -> tuple[Array, Array | None]:
        return self.marginal(point)[0], None if CYCLE in point else point[TRANSITIONS].matrix
