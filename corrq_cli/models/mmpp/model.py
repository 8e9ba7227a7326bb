from collections.abc import Collection
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.columns import LOAD_FACTOR, LOSS, Column
from corrq_cli.core.errors import RowError
from corrq_cli.core.faults import Faults
from corrq_cli.core.model import Results
from corrq_cli.core.parameters import Given, require_one_way
from corrq_cli.core.points import Point, Points
from corrq_cli.models.buffers import has_buffer
from corrq_cli.models.mmpp.interface import CYCLE, INTERFACE, RATES, TRANSITIONS
from corrq_cli.models.slots import MOMENT_COLUMNS, ModulatedSlots, moment_results
from corrq_cli.models.vocabulary import LOAD, has_amount
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots import cycle
from corrq_cli.solvers.slots.chain import Chain
from corrq_cli.solvers.slots.modulation import Rates, Transitions

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words


@lru_cache(maxsize=2)
def _scaled(rates: Rates, factor: float) -> Rates:
    return Rates(rates.values * factor)


def _marginal(rates: Rates, point: Point) -> tuple[Array, Array]:
    if CYCLE in point:
        return rates.values, np.full(len(rates.values), 1 / len(rates.values))
    return rates.values[point[TRANSITIONS].states], point[TRANSITIONS].stationary


def _rates(point: Point) -> Rates:
    """Those of the cycle or of the states, rescaled to the load if that is given."""
    rates = point[CYCLE] if CYCLE in point else point[RATES]
    mean = float(np.dot(*_marginal(rates, point)))
    return _scaled(rates, point[LOAD] / mean) if LOAD in point and mean > 0 else rates


@lru_cache(maxsize=2)
def _chain(rates: Rates, transitions: Transitions) -> Chain:
    return Chain(rates.values[transitions.states], transitions.matrix, transitions.stationary)


@lru_cache(maxsize=2)
def _cycle(rates: Rates) -> tuple[Array, float, float]:
    return cycle.solve(rates.values)


def _solved(point: Point) -> tuple[Array, float, float]:
    """The idle probabilities, E[q] and E[q^2]."""
    return _cycle(_rates(point)) if CYCLE in point else _chain(_rates(point), point[TRANSITIONS]).solution


class Modulated(ModulatedSlots):
    interface = INTERFACE
    slow = True

    def check(self, given: Given) -> None:
        super().check(given)
        require_one_way(given, (RATES, TRANSITIONS), (CYCLE,))

    def columns(self, given: Given) -> list[Column]:
        return [*[LOAD_FACTOR] * has_amount(given), *[LOSS] * has_buffer(given), *MOMENT_COLUMNS]

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        typed = _marginal(points[CYCLE] if CYCLE in points else points[RATES], points.point(0))
        return {**super().solve(points, faults, wanted), LOAD_FACTOR: self.load(points) / np.dot(*typed)}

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

    def unlimited(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        mean, square = np.array([_solved(point)[1:] for point in points.each()]).T
        return moment_results(self.load(points), mean, square)

    def queue(self, point: Point) -> ComputedCcdf:
        if CYCLE in point:
            return cycle.ccdf(_rates(point).values, _solved(point)[0])
        return _chain(_rates(point), point[TRANSITIONS]).ccdf()

    def modulation(self, point: Point) -> tuple[Array, Array | None]:
        return self.marginal(point)[0], None if CYCLE in point else point[TRANSITIONS].matrix
