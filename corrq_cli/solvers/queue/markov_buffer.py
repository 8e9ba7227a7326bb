"""MAP/G/1 with a buffer, by the number that each departure leaves behind.

A packet that finds j present waits for what is left of one service and for j - 1 whole ones. The loss and the moments
come from those that come during a service, in positive terms.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from corrq_cli.core import laws
from corrq_cli.core.accuracy import INPUT_ROUNDING, MOMENT_TOLERANCE, SUM_ROUNDING
from corrq_cli.core.arrivals import Markov
from corrq_cli.core.distributions import Discrete, Distribution
from corrq_cli.core.laws import ComputedLaw, Term
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import markov
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import Inverter
from corrq_cli.numerics.panels import distinct
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.solvers import levels
from corrq_cli.solvers.queue.during_service import DuringService, during_service, early_comers
from corrq_cli.solvers.queue.inverting import Transform, in_blocks, is_narrow, kinked, ripple_of_rounds
from corrq_cli.solvers.queue.system import Solution, own_law, plus_atoms

RAREST_LEVEL = 1e-30
"""The levels above the last of this chance are left out of the distribution."""
STEEPEST_TILT = 2000.0
"""Per mean wait. The inverter's gentlest tilt is 4,096 times less."""
MOST_INVERSION_ENTRIES, MOST_KINKS = 2e9, 200
Services = list[tuple[float, Distribution]]
"""A service has each of these laws with its chance, whatever the state."""


def _mixed(parts: list[tuple[float, DuringService]]) -> DuringService:
    """The last count of a shorter part is negligible, so it may stay where it is."""
    reach = max(len(part.counts) for _, part in parts)
    counts = sum(share * np.pad(p.counts, ((0, reach - len(p.counts)), (0, 0), (0, 0))) for share, p in parts)
    comers = sum(share * np.pad(p.comers, ((0, 0), (0, reach - len(p.counts)), (0, 0))) for share, p in parts)
    return DuringService(np.asarray(counts), np.asarray(comers))


def _sum_of(service: Distribution, count: int) -> Discrete | None:
    """The law of so many services, if it has few enough atoms to matter."""
    if not isinstance(service, Discrete) or len(service.values) == 1:
        return None
    values: Array = np.zeros(1)
    chances: Array = np.ones(1)
    for _ in range(count):
        sums = np.add.outer(values, service.values).ravel()
        values = distinct(sums)
        chances = np.bincount(
            np.searchsorted(values, sums, side="right") - 1, np.outer(chances, service.chances).ravel()
        )
        if len(values) > MOST_KINKS:
            return None
    return Discrete(tuple(values.tolist()), tuple(chances.tolist()))


def _left_behind(counts: Array, from_empty: Array, room: int) -> Array:
    """The chance of each number and state after a departure."""
    if from_empty[1:].sum(axis=(0, 2)).max() > RAREST_LEVEL:
        return levels.stationary(counts, from_empty, room)
    # With very regular gaps no packet comes during a service, and no level above 0 can be reached.
    left = np.zeros((room, counts.shape[1]))
    left[0] = markov.long_run(from_empty[0])
    return left


class MarkovBuffer:
    def __init__(self, chain: Markov, services: Services, room: int) -> None:
        self._chain, self._services, self._room = chain, services, room
        self._rates = chain.arrivals.sum(axis=1)
        self._mean = sum(share * law.mean for share, law in services)
        self._longest = max(law.longest for _, law in services)
        # The longest service is the likeliest to be too much work, and is refused before any is spent on the others.
        longest_first = sorted(services, key=lambda service: -service[1].mean)
        self._during = _mixed([(share, during_service(chain, law, room)) for share, law in longest_first])
        idling = markov.inverse(chain.moves, self._rates)
        self._left = _left_behind(self._during.counts, idling @ chain.arrivals @ self._during.counts, room)
        self._idle = float((self._left[0] @ idling).sum())
        # The chance that a service starts with 1, 2, ... present.
        self._starts = self._left[1:].copy() if room > 1 else np.zeros((1, chain.size))
        self._after_idling = self._left[0] @ idling @ chain.arrivals
        self._starts[0] += self._after_idling

    def _finding(self, comers: Array) -> Array:
        """From the packets that come in one service to those that find 1, 2, ... present, per departure."""
        found = np.zeros(len(self._starts) + len(comers))
        for count, by_state in enumerate(comers):
            found[count : count + len(self._starts)] += self._starts @ by_state
        return found

    def solve(self) -> Solution:
        found = np.array([self._finding(comers) for comers in self._during.comers])
        lost, (chances, first, second) = float(found[0, self._room - 1 :].sum()), found[:, : self._room - 1]
        no_wait, ahead = float(self._left[0].sum()), np.arange(self._room - 1)
        # Neither the packets that are taken nor the time between departures went into this.
        offered = self._chain.rate * (self._mean + self._idle)
        if not max(abs(no_wait + chances.sum() - 1), abs((1 + lost) / offered - 1)) <= MOMENT_TOLERANCE:
            raise ConvergenceError("the solver could not confirm that the packets served and lost add up")
        wait, own = float(first.sum() + chances @ ahead * self._mean), self._own_variance
        apart = ahead * self._mean - wait
        variance = no_wait * wait**2 + second.sum() + 2 * first @ apart + chances @ (apart**2 + ahead * own)
        return Solution(
            no_wait, wait, wait + self._mean, math.sqrt(max(variance, 0) + own), self.law, lost / (1 + lost)
        )

    @property
    def _own_variance(self) -> float:
        return sum(share * (law.variance + (law.mean - self._mean) ** 2) for share, law in self._services)

    @cached_property
    def _chances(self) -> Array:
        """Of finding 1, 2, ... present, for a packet that is taken."""
        return self._finding(self._during.comers[0])[: self._room - 1]

    @cached_property
    def _levels_reached(self) -> int:
        return int(np.count_nonzero(upper_sums(self._chances) > RAREST_LEVEL * self._chances.sum()))

    @property
    def _typical_wait(self) -> float:
        """Of the packets that wait at all."""
        return float(self._chances @ np.arange(1, self._room) / self._chances.sum()) * self._mean

    @cached_property
    def _early_comers(self) -> Callable[[float], Array]:
        return early_comers(self._chain, self._mean * (1 + SUM_ROUNDING), self._room)

    def _with_constant_service(self, x: float) -> float:
        """P(wait > x). Of those that find just enough present, it counts the ones that come early in the service."""
        if (whole := math.floor(min(x / self._mean * (1 + INPUT_ROUNDING), self._room))) >= self._room - 1:
            return 0.0
        early = self._early_comers((whole + 1) * self._mean - x)
        counted = (self._starts[whole::-1][: len(early)] * early[: whole + 1]).sum()
        return float(self._chances[whole + 1 :].sum() + counted)

    def _service_tail(self, t: Array) -> Array:
        return np.asarray(sum(share * law.tail_transform(-t) for share, law in self._services))

    def _wait_transform(self, t: Array) -> Array:
        """Of the wait's tail. Level by level, `now` is E[exp(t wait)] by state, over the time spent at the level."""
        chain, service = self._chain, 1 + t * self._service_tail(t)
        staying = markov.inverse(
            np.broadcast_to(chain.moves, (len(t), *chain.moves.shape)) + 0j, self._rates + t[:, None]
        )
        now, whole, total = np.zeros((len(t), chain.size), complex), np.ones_like(service), np.zeros_like(service)
        for start, left in zip(self._starts[: self._levels_reached], self._left, strict=False):
            entering = (now @ chain.arrivals + whole[:, None] * start) * service[:, None] - whole[:, None] * left
            now, whole = np.einsum("pi,pij->pj", entering, staying), whole * service
            total += now @ self._rates
        return np.asarray((total - self._chances.sum()) / t)

    def _inverted(self, transform: Transform, at_zero: float) -> ComputedLaw:
        n, scale = self._chain.size, self._typical_wait
        abscissa = min(STEEPEST_TILT / scale, *(law.abscissa * 0.999 for _, law in self._services))
        services = [law for _, law in self._services]
        of_services = 6 * np.pi / self._mean * any(map(is_narrow, services))

        def ripple(x: float) -> float:
            return max(of_services, ripple_of_rounds(self._chain, services, x))

        terms = int(min(MOST_INVERSION_ENTRIES / (self._levels_reached * (n * n + 30) + n**3), 600_000))
        inverter = Inverter(transform, abscissa, False, terms, leftmost=0.0, least_frequency=ripple)
        return laws.Inverted(inverter, scale, at_zero)

    def _wait(self, transform: Transform) -> ComputedLaw:
        (_, service), *others = self._services
        if not others and service.variance == 0:
            return laws.Formula(np.vectorize(self._with_constant_service, otypes=[float]), self._typical_wait)
        # A packet that comes just after a service has begun waits for the whole of it. That is the longest wait of
        # those who come second in a busy period, and of those who take the last place.
        drops = [(law, share * float(self._after_idling @ self._rates)) for share, law in self._services]
        if not others and self._levels_reached == self._room - 1 and (whole := _sum_of(service, self._room - 1)):
            drops.append((whole, float(self._left[-1] @ self._rates)))
        wait = kinked(transform, float(self._chances.sum()), drops, self._inverted)
        return laws.Truncated(wait, self._longest * (self._room - 1), RAREST_LEVEL)

    def law(self, of: Quantity) -> ComputedLaw:
        waits = float(self._chances.sum())
        if waits == 0:
            own = [Term(share, own_law(law)) for share, law in self._services]
            return laws.ZERO if of is Quantity.WAIT else laws.Sum(own, self._mean)
        transform = in_blocks(self._wait_transform, self._chain.size)
        wait = self._wait(transform)
        if of is Quantity.WAIT:
            return wait
        parts = []
        for share, law in self._services:
            if isinstance(law, Discrete):
                parts.append(Term(share, plus_atoms(wait, law)))
                continue

            def after_waiting(t: Array, law: Distribution = law) -> Array:
                tail = law.tail_transform(-t)
                return np.asarray(waits * tail + (1 + t * tail) * transform(t))

            later = laws.Truncated(self._inverted(after_waiting, waits), self._longest * self._room, RAREST_LEVEL)
            parts += [Term(share * (1 - waits), own_law(law)), Term(share, later)]
        return laws.Sum(parts, self._typical_wait * waits + self._mean)
