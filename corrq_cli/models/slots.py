"""What the slot models share: the wait follows from the queue, and the baselines from one slot's arrivals."""

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.columns import LOAD, MEAN_DELAY, MEAN_QUEUE, MEAN_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.laws import ComputedLaw, Law
from corrq_cli.core.model import Model, Results
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Quantity
from corrq_cli.models.shared import POISSON
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots.queue_law import independent_law, independent_mean, quantity_law

if TYPE_CHECKING:
    from corrq_cli.simulate.slots import Arrivals

MOMENT_COLUMNS = [MEAN_QUEUE, MEAN_WAIT, MEAN_DELAY, STD_DELAY]


def moment_results(load: Array, mean: Array, square: Array | None = None) -> Results:
    """From E[q] and E[q^2]: a packet's wait has the moments of q, divided by the load."""
    wait = mean / load
    results = {MEAN_QUEUE: mean, MEAN_WAIT: wait, MEAN_DELAY: wait + 1}
    if square is not None:
        results[STD_DELAY] = np.sqrt(square / load - wait**2)
    return results


class SlotModel(Model):
    @abstractmethod
    def load(self, points: Points) -> Array:
        """The mean arrivals in a slot."""

    @abstractmethod
    def arrivals(self, point: Point, rng: "np.random.Generator") -> "Arrivals":
        """The process itself, for the simulation."""

    def queue(self, point: Point) -> ComputedLaw | None:
        """The law of q."""
        return None

    def arrival_pairs(self, points: Points) -> Array:
        """E[A (A - 1)] of a slot picked at random, for the `independent` baseline."""
        return np.full(points.count, np.nan)

    def marginal(self, point: Point) -> tuple[Array, Array] | None:
        """The Poisson rates of a slot picked at random, and their probabilities, for the same."""
        return None

    def check_load(self, points: Points, faults: Faults, cure: str) -> Array:
        load = self.load(points)
        faults.invalid(load <= 0, "no packet ever arrives; the mean arrivals per slot must be above 0")
        faults.overloaded(load, lambda _: cure)
        return load

    def compared(self, given: Given, baseline: Baseline) -> list[Column]:
        return [MEAN_QUEUE]

    def simulated(self, given: Given) -> list[Column]:
        return [MEAN_QUEUE]

    def plotted(self, given: Given) -> list[Column]:
        return [MEAN_QUEUE]

    def law(self, point: SolvedPoint, of: Quantity) -> Law | None:
        queue = self.queue(point)
        return queue and quantity_law(queue, point.result(LOAD), of)

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        load = self.load(points)
        return {MEAN_QUEUE: independent_mean(load, load**2 if baseline == POISSON else self.arrival_pairs(points))}

    def baseline_law(self, baseline: Baseline, point: Point, of: Quantity) -> Law | None:
        load = self.load(point.as_batch())
        marginal = (load, np.ones(1)) if baseline == POISSON else self.marginal(point)
        return marginal and quantity_law(independent_law(*marginal), float(load[0]), of)

    def simulate(self, point: SolvedPoint, query: Query) -> Estimates:
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.slots import slot_queue
        from corrq_cli.simulate.streams import generator

        arrivals = self.arrivals(point, generator(query.seed, point.stream))
        return measure(slot_queue(arrivals, query.of, point.result(LOAD)), query)
