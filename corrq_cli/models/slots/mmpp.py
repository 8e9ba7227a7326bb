"""The `mmpp` command's model: any modulating chain, or any cycle of rates."""

from collections.abc import Collection
from functools import cached_property, lru_cache

import numpy as np

from corrq_cli.errors import InputError, RowError
from corrq_cli.models.laws import Law
from corrq_cli.models.protocol import Columns, Faults, Point, Points
from corrq_cli.models.slots import cycle
from corrq_cli.models.slots.chain import Chain
from corrq_cli.models.slots.queue_law import SlotModel, moment_columns
from corrq_cli.numerics import markov
from corrq_cli.numerics.special import Array


class Rates:
    """Mean arrivals per slot, one for each state or each slot of a cycle."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def __repr__(self) -> str:
        return self.values.tobytes().hex()


class Transitions:
    """A stochastic matrix with one closed class. The states outside it are never seen in the long run."""

    def __init__(self, matrix: Array) -> None:
        self.size = len(matrix)
        sums = matrix.sum(axis=1)
        for row in np.flatnonzero(np.abs(sums - 1) > 1e-8)[:1]:
            hint = "; its columns do, so transpose it" if np.allclose(matrix.sum(axis=0), 1) else ""
            raise InputError(
                f"row {row + 1} of the transitions sums to {sums[row]:.10g}, not 1{hint}. "
                "Give more digits, or fractions such as 1/3"
            )
        classes = markov.closed_classes(matrix)
        if len(classes) > 1:
            named = " and ".join(_states(states) for states in classes[:4]) + (" and more" if len(classes) > 4 else "")
            raise InputError(
                f"the chain has {len(classes)} closed classes, {named}, so the queue depends on where it starts; "
                "link them, or solve each alone"
            )
        self.states = classes[0]
        self.matrix: Array = (matrix / sums[:, None])[np.ix_(self.states, self.states)]

    def __repr__(self) -> str:
        return (self.states.tobytes() + self.matrix.tobytes()).hex()

    @cached_property
    def stationary(self) -> Array:
        return markov.stationary(self.matrix)


def _states(states: Array) -> str:
    return "{" + ", ".join(str(state + 1) for state in states[:8]) + (", ...}" if len(states) > 8 else "}")


def _marginal(point: Point) -> tuple[Array, Array]:
    if "cycle" in point:
        rates = point["cycle"].values
        return rates, np.full(len(rates), 1 / len(rates))
    return point["rates"].values[point["transitions"].states], point["transitions"].stationary


@lru_cache(maxsize=2)
def _solved(rates: Rates, transitions: Transitions | None) -> tuple[Chain | None, Array, float, float]:
    if transitions is None:
        return None, *cycle.solve(rates.values)
    chain = Chain(rates.values[transitions.states], transitions.matrix, transitions.stationary)
    return chain, *chain.solve()


class Modulated(SlotModel):
    slow = True

    def load(self, points: Points) -> Array:
        return np.array([np.dot(*_marginal(points))])

    def marginal(self, point: Point) -> tuple[Array, Array]:
        return _marginal(point)

    def arrival_pairs(self, points: Points) -> Array:
        rates, chances = _marginal(points)
        return np.array([rates**2 @ chances])

    def screen(self, points: Points, faults: Faults) -> Array:
        if "rates" in points and len(points["rates"].values) != points["transitions"].size:
            count, size = len(points["rates"].values), points["transitions"].size
            raise RowError(f"--rates has {count} values but --transitions has {size} states; give one rate per state")
        return self.check_load(points, faults, "the mean rate must be below 1 packet a slot, so lower the rates")

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        _, _, mean, square = _solved(points.get("cycle") or points["rates"], points.get("transitions"))
        return moment_columns(self.load(points), np.array([mean]), square)

    def queue(self, point: Point) -> Law:
        chain, idle, _, _ = _solved(point.get("cycle") or point["rates"], point.get("transitions"))
        return chain.law(idle) if chain else cycle.law(point["cycle"].values, idle)
