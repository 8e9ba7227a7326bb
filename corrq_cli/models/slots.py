"""What the slot models share: the wait follows from the queue, and the baselines from one slot's arrivals."""

from abc import abstractmethod
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.accuracy import NEGLIGIBLE_LOSS
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import lattice_ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.columns import LOSS, MEAN_DELAY, MEAN_QUEUE, MEAN_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.distributions.discrete import constant
from corrq_cli.core.errors import InputError
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import CELL_SIZE, LINK_RATE, SLOT, TIME_UNIT
from corrq_cli.core.invariants import Bounds, least_loss
from corrq_cli.core.listing import Listing
from corrq_cli.core.model import Lists, Model, Simulates
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Results, Solution, stacked
from corrq_cli.core.units import Quantity
from corrq_cli.models import vocabulary
from corrq_cli.models.buffers import check_buffer, has_buffer, loss_bound, packet_buffer_in_words, packet_capacity
from corrq_cli.models.shared import MEAN, POISSON
from corrq_cli.models.vocabulary import PACKET_SIZE, check_amount, has_amount, offered_load
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots import finite
from corrq_cli.solvers.slots.finite import Counts, FiniteQueue
from corrq_cli.solvers.slots.queue_ccdf import independent_ccdf, independent_mean, quantity_ccdf

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words
    from corrq_cli.simulate.slots import Arrivals

MOMENT_COLUMNS = [MEAN_QUEUE, MEAN_WAIT, MEAN_DELAY, STD_DELAY]
QUICK = 3e8
"""A finite queue of so many multiplications is solved without first asking whether its buffer ever fills."""


def moment_results(load: Array, mean: Array, square: Array | None = None) -> Results:
    """From E[q] and E[q^2]: a packet's wait has the moments of q, divided by the load."""
    wait = mean / load
    results = {MEAN_QUEUE: mean, MEAN_WAIT: wait, MEAN_DELAY: wait + 1}
    if square is not None:
        results[STD_DELAY] = np.sqrt(square / load - wait**2)
    return results


def _finite_results(found: FiniteQueue) -> dict[Column, float]:
    levels = np.arange(len(found.queue))
    wait = float(found.wait @ levels)
    deviation = float(np.sqrt(found.wait @ (levels - wait) ** 2))
    queue = float(found.queue @ levels)
    return {LOSS: found.loss, MEAN_QUEUE: queue, MEAN_WAIT: wait, MEAN_DELAY: wait + 1, STD_DELAY: deviation}


def _finite_ccdf(found: FiniteQueue, of: Quantity) -> Ccdf:
    return (
        lattice_ccdf(found.queue)
        if of is Quantity.QUEUE
        else Affine(lattice_ccdf(found.wait), float(of is Quantity.DELAY))
    )


def without_a_limit(results: Results, load: Array, queue: Callable[[int], ComputedCcdf | None]) -> Solution:
    """The solution of queues that have no buffer, given each row's distribution of q."""
    return Solution(results, lambda row, of: quantity_ccdf(own, float(load[row]), of) if (own := queue(row)) else None)


def _of_a_finite_queue(found: FiniteQueue) -> Solution:
    return Solution(stacked([_finite_results(found)]), lambda row, of: _finite_ccdf(found, of))


def _joined(rows: list[Solution]) -> Solution:
    """The solution of a batch, from that of each of its rows."""
    means = {column: np.concatenate([own.means[column] for own in rows]) for column in (LOSS, *MOMENT_COLUMNS)}
    return Solution(means, lambda row, of: rows[row].ccdf(0, of))


def one_slot(_: int) -> Mixture:
    """The service of any packet."""
    return [(1.0, constant(1.0))]


class SlotModel(Model[Points], Simulates[Points], Lists[Points]):
    """Its unit of time is the slot."""

    @abstractmethod
    def load(self, points: Points) -> Array:
        """The mean arrivals in a slot."""

    @abstractmethod
    def arrivals(self, point: Point, rng: "np.random.Generator") -> "Arrivals":
        """The process itself, for the simulation."""

    @abstractmethod
    def traffic_in_words(self, point: Point, words: "Words") -> str:
        """A sentence on how the packets arrive."""

    def memory(self, point: Point) -> float:
        """The slots in which the process forgets its past, if they can be many."""
        return 0.0

    def arrival_pairs(self, points: Points) -> Array:
        """E[A (A - 1)] of a slot picked at random, for the `independent` baseline."""
        return np.full(points.count, np.nan)

    def marginal(self, point: Point) -> tuple[Array, Array] | None:
        """The Poisson rates of a slot picked at random, and their probabilities, for the same."""
        return None

    def check(self, given: Given) -> None:
        has_link = [parameter in given for parameter in (LINK_RATE, CELL_SIZE)]
        if any(has_link) and (SLOT in given or not all(has_link)):
            raise InputError(f"give {SLOT}; or {LINK_RATE} and {PACKET_SIZE}")
        if TIME_UNIT in given and not (SLOT in given or any(has_link)):
            raise InputError(f"{TIME_UNIT} needs {SLOT}, or {LINK_RATE} and {PACKET_SIZE}")
        check_amount(given)
        check_buffer(given)

    def system(self, points: Points) -> Points:
        if not has_amount(points):
            return points
        load = offered_load(points)
        return points.with_values({vocabulary.LOAD: load, MEAN: load})

    def described(self, points: Points, row: int, words: "Words") -> list[str]:
        point = points.point(row)
        slot = f" of {words.time(1)}" if words.scale.clock else ""
        load = words.number(self.load(point.as_batch())[0])
        return [
            f"The link sends one packet in each slot{slot}, and {load} arrive in a slot on average.",
            self.traffic_in_words(point, words),
            packet_buffer_in_words(point, words),
        ]

    def check_load(self, points: Points, faults: Faults, cure: str, any_load: bool) -> Array:
        load = self.load(points)
        faults.invalid(load <= 0, "no packet ever arrives; the mean arrivals per slot must be above 0")
        if not any_load:
            faults.overloaded(load, lambda _: cure)
        return load

    def _baseline_marginal(self, baseline: Baseline, point: Point) -> tuple[Array, Array] | None:
        return (self.load(point.as_batch()), np.ones(1)) if baseline == POISSON else self.marginal(point)

    def _finite_baseline(self, baseline: Baseline, point: Point) -> FiniteQueue | None:
        marginal, capacity = self._baseline_marginal(baseline, point), packet_capacity(point)
        if not (marginal and capacity):
            return None
        return finite.of_chain(Counts.poisson(marginal[0], capacity).mixed(marginal[1]), np.ones((1, 1)), capacity)

    def baseline(self, baseline: Baseline, points: Points, own: Solution | None) -> Solution:
        if has_buffer(points):
            found = [self._finite_baseline(baseline, point) for point in points.each()]
            return _joined([_of_a_finite_queue(one) for one in found if one]) if all(found) else Solution({})

        def queue(row: int) -> ComputedCcdf | None:
            marginal = self._baseline_marginal(baseline, points.point(row))
            return independent_ccdf(*marginal) if marginal else None

        load = self.load(points)
        mean = independent_mean(load, load**2 if baseline == POISSON else self.arrival_pairs(points))
        return without_a_limit({MEAN_QUEUE: mean}, load, queue)

    def simulate(self, points: Points, row: int, run: Run) -> Estimates:
        from corrq_cli.simulate.measure import measure
        from corrq_cli.simulate.slots import slot_queue
        from corrq_cli.simulate.streams import generator

        point, query, load = points.point(row), run.query, float(self.load(points)[row])
        arrivals = self.arrivals(point, generator(query.seed, run.stream))
        return measure(slot_queue(arrivals, query.of, load, packet_capacity(point), self.memory(point)), query)

    def listing(self, points: Points, run: Run) -> Listing:
        from corrq_cli.models import samples
        from corrq_cli.simulate.streams import generator

        return samples.slots(
            self.arrivals(points.point(0), generator(run.query.seed, run.stream)), run.query.length or 0
        )


class ModulatedSlots(SlotModel):
    """Poisson arrivals whose rate follows a chain or a cycle. Its finite queue is exact, at any load."""

    @abstractmethod
    def unlimited(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
        """The solution with no limit on the buffer."""

    @abstractmethod
    def modulation(self, point: Point) -> tuple[Array, Array | None]:
        """The rates, and their chain's transitions, or None for a cycle."""

    def arrivals(self, point: Point, rng: "np.random.Generator") -> "Arrivals":
        from corrq_cli.simulate.slots import chain_arrivals, cycle_arrivals

        rates, transitions = self.modulation(point)
        return cycle_arrivals(rates, rng) if transitions is None else chain_arrivals(rates, transitions, rng)

    def memory(self, point: Point) -> float:
        from corrq_cli.simulate.demands import chain_memory

        rates, transitions = self.modulation(point)
        return len(rates) if transitions is None else chain_memory(transitions)

    def _with_a_buffer(self, point: Point, capacity: int) -> tuple[Solution, Faults]:
        """The solution of one row. That with no limit stands in where the buffer is large and never fills."""
        (rates, transitions), only, faults = self.modulation(point), point.as_batch(), Faults(1)
        is_slow = capacity * len(rates) ** 3 * (30 + min(rates.max(), capacity)) > QUICK
        if is_slow and self.load(only)[0] < 1 - 1e-6:
            unlimited = self.unlimited(only, faults, MOMENT_COLUMNS)
            if loss_bound(unlimited.ccdf(0, Quantity.DELAY), capacity) < NEGLIGIBLE_LOSS:
                return unlimited._replace(means=unlimited.means | {LOSS: np.zeros(1)}), faults
        arrivals = Counts.poisson(rates, capacity)
        if transitions is None:
            return _of_a_finite_queue(finite.of_cycle(arrivals, capacity)), Faults(1)
        return _of_a_finite_queue(finite.of_chain(arrivals, transitions, capacity)), Faults(1)

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
        load = self.load(points)
        if not has_buffer(points):
            # Rolski's theorem: Poisson arrivals whose rate varies queue at least as much as steady ones.
            bounds = {MEAN_QUEUE: Bounds(independent_mean(load, load**2))}
            return self.unlimited(points, faults, wanted)._replace(bounds=bounds, services=one_slot)
        capacities, rows = [packet_capacity(point) or 0 for point in points.each()], []
        for row, capacity in enumerate(capacities):
            solution, own_faults = self._with_a_buffer(points.point(row), capacity)
            faults.absorb(own_faults, np.array([row]))
            rows.append(solution)
        bounds = {LOSS: least_loss(load), MEAN_QUEUE: Bounds(high=np.array(capacities) - 1)}
        return _joined(rows)._replace(bounds=bounds, services=one_slot)
