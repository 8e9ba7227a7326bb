from collections.abc import Collection
from functools import lru_cache

import numpy as np

from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.columns import LOSS, Column
from corrq_cli.core.errors import RowError
from corrq_cli.core.faults import Faults
from corrq_cli.core.model import Results
from corrq_cli.core.parameters import Given, require_one_way
from corrq_cli.core.points import Point, Points
from corrq_cli.models.buffers import has_buffer
from corrq_cli.models.mmpp.interface import CYCLE, INTERFACE, RATES, TRANSITIONS
from corrq_cli.models.slots import MOMENT_COLUMNS, ModulatedSlots, moment_results
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots import cycle
from corrq_cli.solvers.slots.chain import Chain
from corrq_cli.solvers.slots.modulation import Rates, Transitions


@lru_cache(maxsize=2)
def _chain(rates: Rates, transitions: Transitions) -> Chain:
    return Chain(rates.values[transitions.states], transitions.matrix, transitions.stationary)


@lru_cache(maxsize=2)
def _cycle(rates: Rates) -> tuple[Array, float, float]:
    return cycle.solve(rates.values)


def _solved(point: Point) -> tuple[Array, float, float]:
    """The idle probabilities, E[q] and E[q^2]."""
    return _cycle(point[CYCLE]) if CYCLE in point else _chain(point[RATES], point[TRANSITIONS]).solution


class Modulated(ModulatedSlots):
    """Its traffic has no numeric parameter, so it is the same at all the points of a batch."""

    interface = INTERFACE
    slow = True

    def check(self, given: Given) -> None:
        super().check(given)
        require_one_way(given, (RATES, TRANSITIONS), (CYCLE,))

    def columns(self, given: Given) -> list[Column]:
        return [LOSS, *MOMENT_COLUMNS] if has_buffer(given) else MOMENT_COLUMNS

    def marginal(self, point: Point) -> tuple[Array, Array]:
        if CYCLE in point:
            rates = point[CYCLE].values
            return rates, np.full(len(rates), 1 / len(rates))
        return point[RATES].values[point[TRANSITIONS].states], point[TRANSITIONS].stationary

    def load(self, points: Points) -> Array:
        rates, probabilities = self.marginal(points.point(0))
        return np.full(points.count, rates @ probabilities)

    def arrival_pairs(self, points: Points) -> Array:
        rates, probabilities = self.marginal(points.point(0))
        return np.full(points.count, rates**2 @ probabilities)

    def screen(self, points: Points, faults: Faults) -> Array:
        if RATES in points and (count := len(points[RATES].values)) != (size := points[TRANSITIONS].size):
            raise RowError(f"{RATES} has {count} values but {TRANSITIONS} has {size} states; give one rate per state")
        return self.check_load(
            points, faults, "the mean rate must be below 1 packet a slot, so lower the rates", has_buffer(points)
        )

    def unlimited(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        _, mean, square = _solved(points.point(0))
        return moment_results(self.load(points), np.array([mean]), np.array([square]))

    def queue(self, point: Point) -> ComputedCcdf:
        if CYCLE in point:
            return cycle.ccdf(point[CYCLE].values, _solved(point)[0])
        return _chain(point[RATES], point[TRANSITIONS]).ccdf()

    def modulation(self, point: Point) -> tuple[Array, Array | None]:
        return self.marginal(point)[0], None if CYCLE in point else point[TRANSITIONS].matrix
