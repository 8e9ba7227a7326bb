"""MAP/G/1 with a buffer, by the number that each departure leaves behind.

A packet that finds j present waits for what is left of one service and for j - 1 whole ones. The loss and the moments
come from those that come during a service, in positive terms.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from itertools import islice

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, MOMENT_TOLERANCE, SUM_ROUNDING
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.closed_forms import ZERO, ClosedForm
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Term, Truncated, WeightedSum, WithFallback
from corrq_cli.core.ccdf.inverted import InvertedCcdf
from corrq_cli.core.distributions.base import Distribution, Mixture, variance_of
from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import level_reduction, markov
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import Inverter, Transform, in_blocks
from corrq_cli.numerics.ray_inversion import RayInverter
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.numerics.uniformization import Uniformized
from corrq_cli.solvers.queue import discrete_wait
from corrq_cli.solvers.queue.during_service import arrivals_within, during_service, shared_cap
from corrq_cli.solvers.queue.inverting import kinked, ripple_of_rounds, ripple_of_services
from corrq_cli.solvers.queue.service_sums import successive_sums
from corrq_cli.solvers.queue.system import Solution, plus_atoms, service_ccdf

RAREST_LEVEL = 1e-30
"""The levels above the last of this probability are left out of the distribution."""
STEEPEST_TILT = 2000.0
"""Per mean wait. The inverter's gentlest tilt is 4,096 times less."""
MOST_INVERSION_ENTRIES, MOST_KINKS = 2e9, 200
Added = Callable[[float], float]


def _as_discrete(services: Mixture) -> Discrete | None:
    """The law of a service of any kind, if every kind's is discrete."""
    probabilities = defaultdict[float, float](float)
    for share, service in services:
        if not isinstance(service, Discrete):
            return None
        for value, probability in zip(service.values, service.probabilities, strict=True):
            probabilities[value] += share * probability
    values = sorted(probabilities)
    return Discrete(tuple(values), tuple(probabilities[value] for value in values))


def _is_mixture_of_exponentials(service: Distribution) -> bool:
    """Such a law's transform is singular on the positive real axis alone, and stays small beside it."""
    return isinstance(service, Hyperexponential) or (isinstance(service, Gamma) and service.shape <= 1)


def _sum_of(service: Distribution, count: int) -> Discrete | None:
    """The law of so many services, if it has few enough atoms to matter."""
    if not isinstance(service, Discrete) or len(service.values) == 1:
        return None
    for values, probabilities in islice(successive_sums(service), count + 1):
        if len(values) > MOST_KINKS:
            return None
        last = Discrete(tuple(values.tolist()), tuple(probabilities.tolist()))
    return last


class _EmbeddedChain:
    """The number and the state after each departure. Every buffer of `cap` packets or more has the same transitions."""

    def __init__(self, chain: MarkovArrivals, services: Mixture, cap: int) -> None:
        self.during = during_service(Uniformized(chain.hidden, chain.d1), services, cap)
        self.idling = markov.inverse(chain.hidden, chain.d1.sum(axis=1))
        self._from_empty = self.idling @ chain.d1 @ self.during.counts
        self._reduction = level_reduction.LevelReduction(self.during.counts, self._from_empty)

    def left_behind(self, capacity: int) -> Array:
        """The probability of each number and state after a departure."""
        if self._from_empty[1:].sum(axis=(0, 2)).max() > RAREST_LEVEL:
            return self._reduction.stationary(capacity)
        # With very regular gaps no packet comes during a service, and no level above 0 can be reached.
        left = np.zeros((capacity, len(self.idling)))
        left[0] = markov.long_run(self._from_empty[0])
        return left


_recent_embedded_chain = lru_cache(maxsize=2)(_EmbeddedChain)
"""A sweep or a search over buffers then costs no more than its largest buffer."""


def _to_next_arrival(chain: MarkovArrivals, t: Array) -> Array:
    """E[exp(-t gap)] from each state, as (states, len(t))."""
    rates = chain.d1.sum(axis=1)
    if np.tril(chain.hidden).any():
        return np.asarray((_staying(chain, t) @ rates).T)
    # The phases of an Erlang or hyperexponential gap never lead back, so each follows from the later ones.
    transforms = np.zeros((chain.size, len(t)), complex)
    for state in reversed(range(chain.size)):
        onward = np.flatnonzero(chain.hidden[state])
        transforms[state] = (rates[state] + chain.hidden[state, onward] @ transforms[onward]) / (
            chain.exit_rates[state] + t
        )
    return transforms


def _staying(chain: MarkovArrivals, t: Array) -> Array:
    """(t I - D0)^-1 for each t."""
    moves = np.broadcast_to(chain.hidden, (len(t), *chain.hidden.shape)) + 0j
    return markov.inverse(moves, chain.d1.sum(axis=1) + t[:, None])


class MarkovBuffer:
    def __init__(self, chain: MarkovArrivals, services: Mixture, capacity: int) -> None:
        self._chain, self._services, self._capacity = chain, services, capacity
        self._rates = chain.d1.sum(axis=1)
        self._mean = sum(share * service.mean for share, service in services)
        self._longest = max(service.longest for _, service in services)
        self._uniformized = Uniformized(chain.hidden, chain.d1)
        embedded = _recent_embedded_chain(chain, tuple(services), shared_cap(self._uniformized, services, capacity))
        self._during, self._left, idling = embedded.during, embedded.left_behind(capacity), embedded.idling
        self._idle = float((self._left[0] @ idling).sum())
        # The probability that a service starts with 1, 2, ... present.
        self._starts = self._left[1:].copy() if capacity > 1 else np.zeros((1, chain.size))
        self._after_idling = self._left[0] @ idling @ chain.d1
        self._starts[0] += self._after_idling

    def _finding(self, residual_moments: Array) -> Array:
        """From the packets that come in one service to those that find 1, 2, ... present, per departure."""
        found = np.zeros(len(self._starts) + len(residual_moments))
        for count, by_state in enumerate(residual_moments):
            found[count : count + len(self._starts)] += self._starts @ by_state
        return found

    def solve(self) -> Solution:
        found = np.array([self._finding(residual_moments) for residual_moments in self._during.residual_moments])
        lost, (probabilities, first, second) = (
            float(found[0, self._capacity - 1 :].sum()),
            found[:, : self._capacity - 1],
        )
        no_wait, ahead = float(self._left[0].sum()), np.arange(self._capacity - 1)
        # Neither the packets that are taken nor the time between departures went into this.
        offered = self._chain.rate * (self._mean + self._idle)
        if not max(abs(no_wait + probabilities.sum() - 1), abs((1 + lost) / offered - 1)) <= MOMENT_TOLERANCE:
            raise ConvergenceError("the solver could not confirm that the packets served and lost add up")
        wait, own = float(first.sum() + probabilities @ ahead * self._mean), variance_of(self._services)
        apart = ahead * self._mean - wait
        variance = no_wait * wait**2 + second.sum() + 2 * first @ apart + probabilities @ (apart**2 + ahead * own)
        return Solution(
            no_wait, wait, wait + self._mean, math.sqrt(max(variance, 0) + own), self.ccdf, lost / (1 + lost)
        )

    @cached_property
    def _probabilities(self) -> Array:
        """Of finding 1, 2, ... present, for a packet that is taken."""
        return self._finding(self._during.residual_moments[0])[: self._capacity - 1]

    @cached_property
    def _levels_reached(self) -> int:
        return int(np.count_nonzero(upper_sums(self._probabilities) > RAREST_LEVEL * self._probabilities.sum()))

    @property
    def _typical_wait(self) -> float:
        """Of the packets that wait at all."""
        return float(self._probabilities @ np.arange(1, self._capacity) / self._probabilities.sum()) * self._mean

    @cached_property
    def _arrivals_within(self) -> Callable[[float], Array]:
        return arrivals_within(self._uniformized, self._mean * (1 + SUM_ROUNDING), self._capacity)

    def _with_constant_service(self, x: float) -> float:
        """P(wait > x). Of those that find just enough present, it counts the ones that come early in the service."""
        if (whole := math.floor(min(x / self._mean * (1 + INPUT_ROUNDING), self._capacity))) >= self._capacity - 1:
            return 0.0
        early = self._arrivals_within((whole + 1) * self._mean - x)
        counted = (self._starts[whole::-1][: len(early)] * early[: whole + 1]).sum()
        return float(self._probabilities[whole + 1 :].sum() + counted)

    def _service_tail(self, t: Array) -> Array:
        return np.asarray(sum(share * service.tail_transform(-t) for share, service in self._services))

    def _summed_over_levels(self, t: Array, service: Array) -> Array:
        """E[exp(t wait); wait > 0]. At each level, `now` is that by state, over the time spent at the level."""
        chain, staying = self._chain, np.ascontiguousarray(_staying(self._chain, t).transpose(1, 2, 0))
        now, whole, total = np.zeros((chain.size, len(t)), complex), np.ones_like(service), np.zeros_like(service)
        for start, left in zip(self._starts[: self._levels_reached], self._left, strict=False):
            entering = (chain.d1.T @ now + start[:, None] * whole) * service - left[:, None] * whole
            now, whole = np.einsum("ip,ijp->jp", entering, staying), whole * service
            total += self._rates @ now
        return total

    def _summed_over_renewals(self, t: Array, service: Array, renewal_phase: Array) -> Array:
        """The same where every gap starts afresh, so that only the rate of arrivals is carried from level to level."""
        gap, reached = _to_next_arrival(self._chain, t), self._levels_reached
        afresh, whole, arriving, total = renewal_phase @ gap, np.ones_like(service), *np.zeros((2, len(t)), complex)
        for start, left in zip(self._starts[:reached], self._left, strict=False):
            arriving = (arriving * afresh + whole * (start @ gap)) * service - whole * (left @ gap)
            whole = whole * service
            total += arriving
        return np.asarray(total)

    def _wait_transform(self, t: Array) -> Array:
        """The transform of the wait's tail."""
        service, renewal_phase = 1 + t * self._service_tail(t), self._chain.renewal_phase
        if renewal_phase is None:
            total = self._summed_over_levels(t, service)
        else:
            total = self._summed_over_renewals(t, service, renewal_phase)
        return np.asarray((total - self._probabilities.sum()) / t)

    def _inverted(self, transform: Transform, at_zero: float, added_to: Added = lambda _: 0.0) -> ComputedCcdf:
        """Widely varied services go along rays first, since a series would have to span their shortest and longest."""
        services, by_series = (
            [service for _, service in self._services],
            partial(self._by_series, transform, at_zero, added_to),
        )
        if not all(map(_is_mixture_of_exponentials, services)):
            return by_series()
        longest_scale = max(self._typical_wait, *(1 / service.abscissa for service in services))
        along_rays = InvertedCcdf(RayInverter(transform, longest_scale), self._typical_wait, at_zero)
        return WithFallback(along_rays, by_series)

    def _by_series(self, transform: Transform, at_zero: float, added_to: Added) -> ComputedCcdf:
        n, scale = self._chain.size, self._typical_wait
        abscissa = min(STEEPEST_TILT / scale, *(service.abscissa * 0.999 for _, service in self._services))
        services = [service for _, service in self._services]
        longest_mean = max(service.mean for service in services)

        def ripple(x: float) -> float:
            whole_services = min(x / longest_mean, self._capacity) - 2
            of_services = ripple_of_services(services, self._mean, whole_services)
            return max(of_services, ripple_of_rounds(self._chain, services, x))

        terms = int(min(MOST_INVERSION_ENTRIES / (self._levels_reached * (n * n + 30) + n**3), 600_000))
        inverter = Inverter(transform, abscissa, False, terms, 0.0, ripple, added_to)
        return InvertedCcdf(inverter, scale, at_zero)

    def _wait(self, transform: Transform) -> ComputedCcdf:
        service = _as_discrete(self._services)
        if service and len(service.values) == 1:
            return ClosedForm(np.vectorize(self._with_constant_service, otypes=[float]), self._typical_wait)
        if service and discrete_wait.suits(self._chain, service):
            finding = self._probabilities[: self._levels_reached]
            summed = discrete_wait.DiscreteWait(self._chain, service, self._starts, finding, self._typical_wait)
            return WithFallback(summed, lambda: self._inverted_wait(transform))
        return self._inverted_wait(transform)

    def _inverted_wait(self, transform: Transform) -> ComputedCcdf:
        (_, service), *others = self._services
        # A packet that comes just after a service has begun waits for the whole of it. That is the longest wait of
        # those who come second in a busy period, and of those who take the last place.
        drops = [(own, share * float(self._after_idling @ self._rates)) for share, own in self._services]
        if (
            not others
            and self._levels_reached == self._capacity - 1
            and (whole := _sum_of(service, self._capacity - 1))
        ):
            drops.append((whole, float(self._left[-1] @ self._rates)))
        wait = kinked(transform, float(self._probabilities.sum()), drops, self._inverted)
        return Truncated(wait, self._longest * (self._capacity - 1), RAREST_LEVEL)

    def ccdf(self, of: Quantity) -> ComputedCcdf:
        waits = float(self._probabilities.sum())
        if waits == 0:
            own = [Term(share, service_ccdf(service)) for share, service in self._services]
            return ZERO if of is Quantity.WAIT else WeightedSum(own, self._mean)
        transform = in_blocks(self._wait_transform, self._chain.size)
        wait = self._wait(transform)
        if of is Quantity.WAIT:
            return wait
        parts = []
        for share, service in self._services:
            if isinstance(service, Discrete):
                parts.append(Term(share, plus_atoms(wait, service)))
                continue

            def after_waiting(t: Array, service: Distribution = service) -> Array:
                tail = service.tail_transform(-t)
                return np.asarray(waits * tail + (1 + t * tail) * transform(t))

            def without_waiting(x: float, service: Distribution = service) -> float:
                return (1 - waits) * float(service.tail(np.array([x]))[0])

            inverted = self._inverted(after_waiting, waits, without_waiting)
            later = Truncated(inverted, self._longest * self._capacity, RAREST_LEVEL)
            parts += [Term(share * (1 - waits), service_ccdf(service)), Term(share, later)]
        return WeightedSum(parts, self._typical_wait * waits + self._mean)
