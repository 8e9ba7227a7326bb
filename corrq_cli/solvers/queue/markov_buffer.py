"""MAP/G/1/K, by the Markov chain embedded at departures.

Let x_n be the row of the probabilities that a departure leaves n behind, by state. With the blocks A_k of
`during_service`, the chain is of M/G/1 type, with the boundary blocks B_k = (-D0)^-1 D1 A_k, and
`numerics.level_reduction` solves it. A service starts with n present with the probabilities s_n = x_n, to which s_1
adds x_0 (-D0)^-1 D1.

With the c_r(k) of `during_service`, the packets that find j >= 1 present number, per departure,

    m_r(j) = sum over n of s_n c_r(j - n),        each weighted by the r-th power of the residual service  (1)

Those with j >= K are lost. For the rest, m_0 is the arrival-epoch distribution, and the wait is the residual service
and j - 1 whole ones, which gives its moments. Let M(t) = E[exp(t S)]. The row w_j of the time spent with j present,
weighted by exp(t * workload), obeys

    w_j (t I - D0) = (w_(j-1) D1 + s_j M^(j-1)) M - x_(j-1) M^(j-1),        w_0 = 0                        (2)
    E[exp(t W); W > 0] = sum over j < K of w_j D1 1                                                        (3)

which is inverted numerically. A discrete service has corners that slow an inversion, so its tail is summed if it can be
(see `discrete_wait`).

After Blondia, "The N/G/1 finite capacity queue". The check is the balance of flows: m_0 and x_0 must sum to 1, and the
packets served and lost must be the arrival rate times the mean time between departures.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from itertools import islice

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, MOMENT_TOLERANCE, SUM_ROUNDING
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.closed_forms import ZERO, ClosedForm, lattice_ccdf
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
    """The distribution of a service of any kind, if every kind's is discrete."""
    probabilities = defaultdict[float, float](float)
    for share, service in services:
        if not isinstance(service, Discrete):
            return None
        for value, probability in zip(service.values, service.probabilities, strict=True):
            probabilities[value] += share * probability
    values = sorted(probabilities)
    return Discrete(tuple(values), tuple(probabilities[value] for value in values))


def _is_mixture_of_exponentials(service: Distribution) -> bool:
    """Whether the service's transform is singular on the positive real axis alone, and stays small beside it."""
    return isinstance(service, Hyperexponential) or (isinstance(service, Gamma) and service.shape <= 1)


def _sum_of(service: Distribution, count: int) -> Discrete | None:
    """The distribution of the sum of so many services, if it has few enough atoms to matter."""
    if not isinstance(service, Discrete) or len(service.values) == 1:
        return None
    for values, probabilities in islice(successive_sums(service), count + 1):
        if len(values) > MOST_KINKS:
            return None
        last = Discrete(tuple(values.tolist()), tuple(probabilities.tolist()))
    return last


class _EmbeddedChain:
    """The chain of the number and the state after each departure. Capacities of `cap` or more share its blocks."""

    def __init__(self, chain: MarkovArrivals, services: Mixture, cap: int) -> None:
        self.during = during_service(Uniformized(chain.hidden, chain.d1), services, cap)
        self.idle_times = markov.inverse(chain.hidden, chain.d1.sum(axis=1))
        self._boundary = self.idle_times @ chain.d1 @ self.during.counts
        self._reduction = level_reduction.LevelReduction(self.during.counts, self._boundary)

    def departure_epoch(self, capacity: int) -> Array:
        """x_n, with the axes (n, state)."""
        if self._boundary[1:].sum(axis=(0, 2)).max() > RAREST_LEVEL:
            return self._reduction.stationary(capacity)
        # With very regular gaps no packet comes during a service, and no level above 0 can be reached.
        left = np.zeros((capacity, len(self.idle_times)))
        left[0] = markov.long_run(self._boundary[0])
        return left


_recent_embedded_chain = lru_cache(maxsize=2)(_EmbeddedChain)
"""A sweep or a search over buffers then costs no more than its largest buffer."""


def _gap_transforms(chain: MarkovArrivals, t: Array) -> Array:
    """E[exp(-t gap)] from each state, as (states, len(t))."""
    rates = chain.d1.sum(axis=1)
    if np.tril(chain.hidden).any():
        return np.asarray((_resolvent(chain, t) @ rates).T)
    # The phases of an Erlang or hyperexponential gap never lead back, so each follows from the later ones.
    transforms = np.zeros((chain.size, len(t)), complex)
    for state in reversed(range(chain.size)):
        onward = np.flatnonzero(chain.hidden[state])
        transforms[state] = (rates[state] + chain.hidden[state, onward] @ transforms[onward]) / (
            chain.exit_rates[state] + t
        )
    return transforms


def _resolvent(chain: MarkovArrivals, t: Array) -> Array:
    """The resolvent (t I - D0)^-1, for each t."""
    moves = np.broadcast_to(chain.hidden, (len(t), *chain.hidden.shape)) + 0j
    return markov.inverse(moves, chain.d1.sum(axis=1) + t[:, None])


class MarkovBuffer:
    """One MAP/G/1/K queue, whose kinds of packet are drawn independently."""

    def __init__(self, chain: MarkovArrivals, services: Mixture, capacity: int) -> None:
        self._chain, self._services, self._capacity = chain, services, capacity
        self._arrival_rates = chain.d1.sum(axis=1)
        self._mean_service = sum(share * service.mean for share, service in services)
        self._longest = max(service.longest for _, service in services)
        self._uniformized = Uniformized(chain.hidden, chain.d1)
        embedded = _recent_embedded_chain(chain, tuple(services), shared_cap(self._uniformized, services, capacity))
        self._during, self._departure_epoch, idle_times = (
            embedded.during,
            embedded.departure_epoch(capacity),
            embedded.idle_times,
        )
        self._mean_idle_time = float((self._departure_epoch[0] @ idle_times).sum())
        # The probability that a service starts with 1, 2, ... present.
        self._service_starts = self._departure_epoch[1:].copy() if capacity > 1 else np.zeros((1, chain.size))
        self._after_idling = self._departure_epoch[0] @ idle_times @ chain.d1
        self._service_starts[0] += self._after_idling

    def _by_number_found(self, residual_moments: Array) -> Array:
        """Equation (1) for one r, from c_r: an entry for each j from 1."""
        found = np.zeros(len(self._service_starts) + len(residual_moments))
        for count, by_state in enumerate(residual_moments):
            found[count : count + len(self._service_starts)] += self._service_starts @ by_state
        return found

    def solve(self) -> Solution:
        """The loss and the moments. Raises ConvergenceError if the flows do not balance."""
        moments = np.array(
            [self._by_number_found(residual_moments) for residual_moments in self._during.residual_moments]
        )
        lost, (arrival_epoch, residual, residual_square) = (
            float(moments[0, self._capacity - 1 :].sum()),
            moments[:, : self._capacity - 1],
        )
        no_wait, ahead = float(self._departure_epoch[0].sum()), np.arange(self._capacity - 1)
        # Neither the packets that are taken nor the time between departures went into this.
        offered = self._chain.rate * (self._mean_service + self._mean_idle_time)
        if not max(abs(no_wait + arrival_epoch.sum() - 1), abs((1 + lost) / offered - 1)) <= MOMENT_TOLERANCE:
            raise ConvergenceError("the solver could not confirm that the packets served and lost add up")
        wait, service_variance = (
            float(residual.sum() + arrival_epoch @ ahead * self._mean_service),
            variance_of(self._services),
        )
        from_mean = ahead * self._mean_service - wait
        variance = (
            no_wait * wait**2
            + residual_square.sum()
            + 2 * residual @ from_mean
            + arrival_epoch @ (from_mean**2 + ahead * service_variance)
        )
        return Solution(
            no_wait,
            wait,
            wait + self._mean_service,
            math.sqrt(max(variance, 0) + service_variance),
            self.ccdf,
            lost / (1 + lost),
            lambda: lattice_ccdf(self.at_random_times()),
        )

    def at_random_times(self) -> Array:
        """The probability of each number present, by equation (1) with the time in place of the arrivals."""
        chain = self._chain
        clocked = Uniformized(chain.hidden, chain.d1, observed=np.ones(chain.size))
        times = self._by_number_found(during_service(clocked, self._services, self._capacity).residual_moments[0])
        times = np.concatenate(
            [[self._mean_idle_time], times[: self._capacity - 1], [times[self._capacity - 1 :].sum()]]
        )
        return np.asarray(times / times.sum())

    @cached_property
    def _arrival_epoch(self) -> Array:
        """The probabilities that a packet which is taken finds 1, 2, ... present."""
        return self._by_number_found(self._during.residual_moments[0])[: self._capacity - 1]

    @cached_property
    def _levels_reached(self) -> int:
        """The number of levels that count in the wait's distribution."""
        return int(np.count_nonzero(upper_sums(self._arrival_epoch) > RAREST_LEVEL * self._arrival_epoch.sum()))

    @property
    def _typical_wait(self) -> float:
        """A rough mean wait of the packets that wait at all."""
        return (
            float(self._arrival_epoch @ np.arange(1, self._capacity) / self._arrival_epoch.sum()) * self._mean_service
        )

    @cached_property
    def _arrivals_within(self) -> Callable[[float], Array]:
        """A function that gives c_0 for the first part of a constant service."""
        return arrivals_within(self._uniformized, self._mean_service * (1 + SUM_ROUNDING), self._capacity)

    def _with_constant_service(self, x: float) -> float:
        """P(W > x) for a constant service.

        The packets that find more than x / S present all wait longer. Of those that find just enough, it counts the
        ones that come early in the service.
        """
        if (
            whole := math.floor(min(x / self._mean_service * (1 + INPUT_ROUNDING), self._capacity))
        ) >= self._capacity - 1:
            return 0.0
        early = self._arrivals_within((whole + 1) * self._mean_service - x)
        counted = (self._service_starts[whole::-1][: len(early)] * early[: whole + 1]).sum()
        return float(self._arrival_epoch[whole + 1 :].sum() + counted)

    def _service_tail(self, t: Array) -> Array:
        """The transform of the service's tail, (M(t) - 1) / t."""
        return np.asarray(sum(share * service.tail_transform(-t) for share, service in self._services))

    def _summed_over_levels(self, t: Array, service: Array) -> Array:
        """E[exp(t W); W > 0], by equations (2) and (3). `service` is M(t)."""
        chain, resolvent = self._chain, np.ascontiguousarray(_resolvent(self._chain, t).transpose(1, 2, 0))
        at_level, services_ahead, total = (
            np.zeros((chain.size, len(t)), complex),
            np.ones_like(service),
            np.zeros_like(service),
        )
        for start, departing in zip(self._service_starts[: self._levels_reached], self._departure_epoch, strict=False):
            entering = (chain.d1.T @ at_level + start[:, None] * services_ahead) * service - departing[
                :, None
            ] * services_ahead
            at_level, services_ahead = np.einsum("ip,ijp->jp", entering, resolvent), services_ahead * service
            total += self._arrival_rates @ at_level
        return total

    def _summed_over_renewals(self, t: Array, service: Array, renewal_phase: Array) -> Array:
        """E[exp(t W); W > 0] for renewal arrivals, where only the number w_j D1 1 passes from level to level."""
        gap, reached = _gap_transforms(self._chain, t), self._levels_reached
        fresh_gap, services_ahead, arriving, total = (
            renewal_phase @ gap,
            np.ones_like(service),
            *np.zeros((2, len(t)), complex),
        )
        for start, departing in zip(self._service_starts[:reached], self._departure_epoch, strict=False):
            arriving = (arriving * fresh_gap + services_ahead * (start @ gap)) * service - services_ahead * (
                departing @ gap
            )
            services_ahead = services_ahead * service
            total += arriving
        return np.asarray(total)

    def _wait_transform(self, t: Array) -> Array:
        """The transform of the wait's tail."""
        service, renewal_phase = 1 + t * self._service_tail(t), self._chain.renewal_phase
        if renewal_phase is None:
            total = self._summed_over_levels(t, service)
        else:
            total = self._summed_over_renewals(t, service, renewal_phase)
        return np.asarray((total - self._arrival_epoch.sum()) / t)

    def _inverted(self, transform: Transform, at_zero: float, added_to: Added = lambda _: 0.0) -> ComputedCcdf:
        """The ccdf with this transform of its tail.

        Widely varied services go along rays first, since a series would have to span their shortest and longest.
        """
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
        """The ccdf with this transform of its tail, by a Fourier series that resolves the ripples of whole services."""
        n, scale = self._chain.size, self._typical_wait
        abscissa = min(STEEPEST_TILT / scale, *(service.abscissa * 0.999 for _, service in self._services))
        services = [service for _, service in self._services]
        longest_mean = max(service.mean for service in services)

        def ripple(x: float) -> float:
            whole_services = min(x / longest_mean, self._capacity) - 2
            of_services = ripple_of_services(services, self._mean_service, whole_services)
            return max(of_services, ripple_of_rounds(self._chain, services, x))

        terms = int(min(MOST_INVERSION_ENTRIES / (self._levels_reached * (n * n + 30) + n**3), 600_000))
        inverter = Inverter(transform, abscissa, False, terms, 0.0, ripple, added_to)
        return InvertedCcdf(inverter, scale, at_zero)

    def _wait(self, transform: Transform) -> ComputedCcdf:
        """The wait's ccdf: summed for a discrete service, and otherwise inverted."""
        service = _as_discrete(self._services)
        if service and len(service.values) == 1:
            return ClosedForm(np.vectorize(self._with_constant_service, otypes=[float]), self._typical_wait)
        if service and discrete_wait.suits(self._chain, service):
            arrival_epoch = self._arrival_epoch[: self._levels_reached]
            summed = discrete_wait.DiscreteWait(
                self._chain, service, self._service_starts, arrival_epoch, self._typical_wait
            )
            return WithFallback(summed, lambda: self._inverted_wait(transform))
        return self._inverted_wait(transform)

    def _inverted_wait(self, transform: Transform) -> ComputedCcdf:
        """The wait's ccdf by inversion, with its two known kinks taken out first."""
        (_, service), *others = self._services
        # A packet that comes just after a service has begun waits for the whole of it. That is the longest wait of
        # those who come second in a busy period, and of those who take the last place.
        drops = [(own, share * float(self._after_idling @ self._arrival_rates)) for share, own in self._services]
        if (
            not others
            and self._levels_reached == self._capacity - 1
            and (whole := _sum_of(service, self._capacity - 1))
        ):
            drops.append((whole, float(self._departure_epoch[-1] @ self._arrival_rates)))
        wait = kinked(transform, float(self._arrival_epoch.sum()), drops, self._inverted)
        return Truncated(wait, self._longest * (self._capacity - 1), RAREST_LEVEL)

    def ccdf(self, of: Quantity) -> ComputedCcdf:
        """The ccdf of the wait, or of the delay, which adds an independent service."""
        waits = float(self._arrival_epoch.sum())
        if waits == 0:
            own = [Term(share, service_ccdf(service)) for share, service in self._services]
            return ZERO if of is Quantity.WAIT else WeightedSum(own, self._mean_service)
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
        return WeightedSum(parts, self._typical_wait * waits + self._mean_service)
