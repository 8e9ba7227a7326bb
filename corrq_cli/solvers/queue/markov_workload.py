"""MAP/G/1 with a service distribution for each kind of packet, by the transform of the workload (virtual waiting time).

With M_k the moment generating function of kind k's service, the workload V has the transform, by state,

    E[exp(t V); state] = t v A(t)^-1,        A(t) = t I - D0 - sum over k of D_k M_k(t)                    (1)

where v is the probability of being idle in each state (Takine and Hasegawa, "The workload in the MAP/G/1 queue with
state-dependent services"). A packet of kind k waits for the workload as weighted by a_k = D_k 1 / lambda.

The left side has no pole where Re t <= 0, and the zeros of det A there are as many as the states. On a contour around
all those zeros, the residue at t = 0 alone is left, so with theta the chain's stationary vector

    v (1 / (2 pi i)) integral of A(t)^-1 dt = theta                                                        (2)
    E[W^r; kind k] = r! v (1 / (2 pi i)) integral of A(t)^-1 a_k t^-r dt,        r = 1, 2                  (3)

The contour is a wedge with its vertex between 0 and the tail's decay rate. It opens leftwards, so that the waves of a
constant service die out along it. Tails come from inverting (1) numerically.

The v of (2) must sum to 1 - load, which no step uses: that is the check, beside the quadrature's own error.
"""

import math
from functools import cached_property

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Term, WeightedSum
from corrq_cli.core.ccdf.inverted import InvertedCcdf
from corrq_cli.core.distributions.base import Distribution, variance_of
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import CACHED_ENTRIES, Inverter, Transform
from corrq_cli.numerics.quadrature import ORDER, adaptive
from corrq_cli.numerics.roots import ROUGHLY, last_inside
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue.inverting import kinked, ripple_of_rounds
from corrq_cli.solvers.queue.system import Solution, plus_atoms, service_ccdf
from corrq_cli.solvers.queue.workload_matrix import WorkloadMatrix

MOST_INTEGRAL_ENTRIES = 8_000_000
"""The matrix entries that may be worked through, which holds a large chain to about a minute."""
STEEPEST_DECAY, DECAY_RANGE, FINELY = 60.0, 1e-22, 24
"""Per longest service; the slowest that is looked for, relative to that; and the steps that find it to 3e-6."""
LARGEST_TERM = 100.0
"""Relative to its size at 0: two digits may be lost to cancellation on the contour."""
FAINT_WAIT = 1e-4
"""In mean services."""
HARDLY_IDLE, IDLE_DECIMALS = 1e-7, 12
"""Both relative to the largest of the states' probabilities of being idle, which are all good to about 1e-13 of it."""
UNCONFIRMED = "the solver could not confirm a relative 1e-8 for these arrivals"
RIPPLE_FADED = 22.0
"""A ripple that has fallen by exp(-22) = 3e-10 more than the tail is lost in it."""


class FaintWaitError(ConvergenceError):
    """The idle probabilities are confirmed, but the wait is too small beside the integrals' rounding."""


class MarkovWorkload:
    """One MAP/G/1 queue. `solve` finds the idle probabilities v, which the ccdfs need."""

    def __init__(self, chain: MarkovArrivals, services: tuple[Distribution, ...]) -> None:
        self._chain, self._services, self._matrix = chain, services, WorkloadMatrix(chain, services)
        self._load = float(chain.rates @ chain.stationary @ [service.mean for service in services])
        self._arrival_weights = chain.rates / chain.rate
        """For each kind and state, the share of all packets that come, per unit of time spent in the state."""
        self._steepest = min(
            min(service.abscissa, STEEPEST_DECAY / service.mean) for service in services if service.mean > 0
        )
        self._transforms: dict[bytes, Array] = {}
        self._ripples: dict[float, float] = {}
        self._idle = np.zeros(0)
        self._first_moments, self._moment_error = np.zeros(0), 0.0
        """Each kind's part in the mean wait, and the error of their sum."""
        self._typical_delay = 0.0
        """Where the search for a percentile starts, once it is known: a larger x takes a longer series."""

    def _largest_term(self, t: float) -> float:
        """The largest entry of t A(t)^-1 1, relative to its value at 0."""
        return float(t * np.abs(self._matrix.inverse(np.array([t]))[0]).sum(axis=1).max()) * (1 - self._load)

    def _find_decay(self, steps: int) -> float:
        """The tail's decay rate from below, by so many steps of bisection: the first positive zero of det A."""
        low, high = np.array([DECAY_RANGE * self._steepest]), np.array([self._steepest])
        return float(last_inside(lambda t: np.array([self._matrix.is_before_first_zero(t[0])]), low, high, steps)[0])

    def _integrals(self, vertex: float, angle: float) -> tuple[Array, Array]:
        """The integrals of (2) and (3) as one flat array, and the errors of the two moments."""
        n, theta, weights = self._chain.size, self._chain.stationary, self._arrival_weights
        reach = math.log1p(3 + 3 * self._chain.exit_rates.max() / vertex)
        # The quadrature watches a few arbitrary mixtures of the inverse's entries, in place of them all.
        projections = (1 + np.cos(np.outer(np.arange(n), [0.0, 1.0, 2.4]))) / (theta[:, None] + 1e-3)
        projections = np.column_stack([projections, weights.sum(axis=0)])

        def integrand(u: Array) -> tuple[Array, Array]:
            # Out along the ray on a log scale, and then round an arc that lies beyond every zero.
            turn = np.exp(1j * (np.pi - angle + np.maximum(u - reach, 0)))
            t = vertex * (1 + np.expm1(np.minimum(u, reach)) * turn)
            dt_du = np.where(u < reach, vertex * np.exp(np.minimum(u, reach)) * turn, 1j * (t - vertex))
            inverse = self._matrix.inverse(t)
            inverse *= (dt_du / np.pi)[:, None, None]
            first = inverse @ weights.T / t[:, None, None]
            parts = (inverse, first, first / t[:, None, None])
            probes = np.column_stack(
                [parts[1].sum(axis=2) @ theta, parts[2].sum(axis=2) @ theta, theta @ inverse @ projections]
            )
            return np.hstack([part.imag.reshape(len(u), -1) for part in parts]), probes

        edges = np.append(np.linspace(0, reach, math.ceil(reach / 1.2) + 1), reach + angle)
        batch = max(1, CACHED_ENTRIES // n**2 // ORDER)
        total, error = adaptive(integrand, edges, 1e-4, batch, max(200, MOST_INTEGRAL_ENTRIES // (n * n + 1000)))
        return total, error[:2]

    def solve(self) -> Solution:
        """The moments, by equations (2) and (3). Raises ConvergenceError if no contour confirms them."""
        n, kinds, vertex = self._chain.size, len(self._services), self._find_decay(ROUGHLY) / 2
        theta = self._chain.stationary
        # A contour on which some state's terms are huge would lose the other states' in rounding.
        for _ in range(20):
            if self._largest_term(vertex) <= LARGEST_TERM:
                break
            vertex /= 2
        # The zeros are the eigenvalues of a generator. They lie within the second angle, and mostly within the first.
        for angle in (np.pi / 3, np.pi / 2 - np.pi / (3 * max(n, 3))):
            total, error = self._integrals(vertex, angle)
            # Relative to the stationary vector, so that a rare and very fast state keeps its digits.
            green = theta[:, None] * total[: n * n].reshape(n, n) / theta
            sizes = np.linalg.svd(green, compute_uv=False)
            if not sizes[-1] > 1e-14 * sizes[0]:
                continue
            idle = theta * np.linalg.solve(green.T, np.ones(n))
            # The idle share is known, and no step above used it: that makes it a check.
            imbalance = abs(idle.sum() / (1 - self._load) - 1)
            self._idle = idle * (1 - self._load) / idle.sum()
            first, half_second = self._idle @ total[n * n :].reshape(2, n, kinds)
            sizes = np.array([first.sum(), half_second.sum()])
            if imbalance < MOMENT_TOLERANCE:
                if (error * (1 - self._load) < MOMENT_TOLERANCE * sizes).all():
                    self._first_moments, self._moment_error = first, float(error[0]) * (1 - self._load)
                    return self._solution(first, 2 * half_second)
                if sizes[0] < FAINT_WAIT * self._load / self._chain.rate:
                    raise FaintWaitError(UNCONFIRMED)
        raise ConvergenceError(UNCONFIRMED)

    def _solution(self, first: Array, second: Array) -> Solution:
        """The solution, from each kind's part in the wait's first two moments."""
        shares = self._chain.shares
        means = np.array([service.mean for service in self._services])
        wait, mean_service = float(first.sum()), float(shares @ means)
        self._typical_delay = 2 * (wait + mean_service)
        service_variance = variance_of(list(zip(shares.tolist(), self._services, strict=True)))
        variance = second.sum() - wait**2 + service_variance + 2 * first @ (means - mean_service)
        return Solution(self._no_wait(), wait, wait + mean_service, math.sqrt(variance), self.ccdf)

    def _no_wait(self) -> float:
        """The probability of no wait.

        It drops the digits that are rounding, if packets come only in states that are hardly ever idle.
        """
        probability = float(self._idle @ self._arrival_weights.sum(axis=0))
        largest = float((self._idle / self._chain.stationary).max())
        if probability > HARDLY_IDLE * largest:
            return probability
        return abs(round(probability, IDLE_DECIMALS - math.ceil(math.log10(largest))))

    def mean_wait(self, chosen: Array) -> float:
        """The mean wait of the kinds that are marked with 1, once the queue is solved."""
        wait = float(chosen @ self._first_moments / (chosen @ self._chain.shares))
        if not self._moment_error < MOMENT_TOLERANCE * wait:
            raise ConvergenceError("the solver could not confirm a relative 1e-8 for a flow that waits so little")
        return wait

    def with_idle_probability(self, probability: float) -> "MarkovWorkload":
        """The queue with v given, in place of `solve`, for a chain of one state."""
        self._idle = np.array([probability])
        return self

    # The distributions.

    @cached_property
    def decay(self) -> float:
        """The rate at which the tails fall, from below."""
        return self._find_decay(FINELY)

    def _wait_transforms(self, t: Array) -> Array:
        """Each kind's part in the transform of the wait's tail. Several ccdfs share these."""
        if (key := t.tobytes()) not in self._transforms:
            self._transforms[key] = (
                self._matrix.between(self._idle, t, self._arrival_weights.T) - self._chain.shares / t[:, None]
            )
        return self._transforms[key]

    def _least_frequency(self, x: float) -> float:
        """The frequency of the ripple from whole services or from the chain's rounds, if it has not faded by x."""
        octave = 2.0 ** math.floor(math.log2(x))
        if octave not in self._ripples:
            t, fastest = self.decay + RIPPLE_FADED / octave, self._matrix.fastest_ripple
            self._ripples[octave] = self._matrix.highest_zero(t) if fastest and t < self._steepest else fastest
        return max(self._ripples[octave], ripple_of_rounds(self._chain, self._services, x))

    def _inverted(self, transform: Transform, at_zero: float) -> ComputedCcdf:
        """The ccdf with this transform of its tail, and this tail at 0."""
        terms = self._matrix.most_terms
        inverter = Inverter(transform, self.decay, False, terms, least_frequency=self._least_frequency)
        return InvertedCcdf(inverter, 1 / self.decay, at_zero)

    def _wait(self, chosen: Array) -> ComputedCcdf:
        """The ccdf of the wait of the kinds that are marked with 1."""
        share = float(chosen @ self._chain.shares)
        weights = chosen @ self._arrival_weights / share
        kinks = [
            (service, float(self._idle @ kind @ weights))
            for service, kind in zip(self._services, self._chain.d1_by_kind, strict=True)
        ]
        at_zero = 1 - float(self._idle @ weights)
        return kinked(lambda t: self._wait_transforms(t) @ chosen / share, at_zero, kinks, self._inverted)

    def at_a_random_time(self) -> ComputedCcdf:
        """The ccdf of the workload, which a packet would wait for if it came whatever the state."""
        ones = np.ones((self._chain.size, 1))
        rates = (self._chain.rates @ self._idle).tolist()

        def transform(t: Array) -> Array:
            return np.asarray(self._matrix.between(self._idle, t, ones)[:, 0] - 1 / t)

        return kinked(transform, self._load, list(zip(self._services, rates, strict=True)), self._inverted)

    def ccdf(self, of: Quantity, chosen: Array | None = None) -> ComputedCcdf:
        """The ccdf of the wait or the delay of the kinds that are marked with 1, or of all.

        Given its kind, a packet's service is independent of its wait.
        """
        kinds = np.eye(len(self._services))
        chosen = kinds.sum(axis=0) if chosen is None else chosen
        if of is Quantity.WAIT:
            return self._wait(chosen)
        weights, shares = chosen / (chosen @ self._chain.shares), self._chain.shares
        smooth = weights * [not isinstance(service, Discrete) for service in self._services]
        no_wait = self._arrival_weights @ self._idle
        terms = [
            Term(weights[k] * shares[k], plus_atoms(self._wait(kinds[k]), service))
            if isinstance(service, Discrete)
            else Term(weights[k] * no_wait[k], service_ccdf(service))
            for k, service in enumerate(self._services)
            if chosen[k]
        ]

        def after_waiting(t: Array) -> Array:
            tail_transforms = self._matrix.tail_transforms(t)
            return np.asarray(
                ((shares - no_wait) * tail_transforms + (1 + t[:, None] * tail_transforms) * self._wait_transforms(t))
                @ smooth
            )

        if smooth.any():
            terms.append(Term(1.0, self._inverted(after_waiting, float((shares - no_wait) @ smooth))))
        return WeightedSum(
            terms, self._typical_delay or max(service.mean for service in self._services) + 1 / self.decay
        )
