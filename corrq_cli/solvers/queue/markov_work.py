"""One server, no limit, and Markov arrivals whose kinds have service laws of their own.

With M_k the moment generating function of kind k's service and A(t) = t I - D0 - the sum of D_k M_k(t), the work's is
t v A(t)^-1 by state, where v is the chance of being idle in each (Takine and Hasegawa). That has no pole left of 0, so
v times the integral of A^-1 around all the zeros of det A there is the stationary vector. The moments are integrals on
the same contour. It is a wedge that opens leftwards, so that the waves of a constant service die out along it.
"""

import math
from functools import cached_property

import numpy as np

from corrq_cli.core import laws
from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.arrivals import Markov
from corrq_cli.core.distributions import Discrete, Distribution
from corrq_cli.core.laws import ComputedLaw, Law, Term
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import markov
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import Inverter
from corrq_cli.numerics.quadrature import ORDER, adaptive
from corrq_cli.numerics.roots import ROUGHLY, last_inside
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue.inverting import CACHED_ENTRIES, Transform, in_blocks, is_narrow, kinked, most_terms
from corrq_cli.solvers.queue.system import Solution, own_law, plus_atoms

MOST_INTEGRAL_ENTRIES = 8_000_000
"""The matrix entries that may be worked through, which holds a large chain to about a minute."""
STEEPEST_DECAY, DECAY_RANGE, FINELY = 60.0, 1e-22, 24
"""Per longest service; the slowest that is looked for, relative to that; and the steps that find it to 3e-6."""
LARGEST_TERM = 100.0
"""Relative to its size at 0: two digits may be lost to cancellation on the contour."""
WELL_APART = 1e-4
"""Relative to the fastest rate. Nearer to 0 than this, ordinary elimination would blur the weak links."""
RIPPLE_FADED = 22.0


class MarkovWork:
    def __init__(self, chain: Markov, services: tuple[Distribution, ...]) -> None:
        self._chain, self._services = chain, services
        self._load = float(chain.rates @ chain.stationary @ [law.mean for law in services])
        self._found = chain.rates / chain.rate
        """For each kind and state, the share of all packets that come, per unit of time spent in the state."""
        self._steepest = min(min(law.abscissa, STEEPEST_DECAY / law.mean) for law in services if law.mean > 0)
        self._lines: dict[bytes, Array] = {}
        self._idle = np.zeros(0)

    def _tails(self, t: Array) -> Array:
        """The transform of each kind's tail, with a row for each t."""
        return np.column_stack([law.tail_transform(-t) for law in self._services])

    def _system(self, t: Array) -> tuple[Array, Array]:
        """The off-diagonal entries of A(t), negated, and its row sums."""
        chain, tails = self._chain, self._tails(t)
        links = chain.moves + np.tensordot(1 + t[:, None] * tails, chain.kinds, 1)
        return links, t[:, None] * (1 - tails @ chain.rates)

    def _visits(self, t: float) -> Array:
        """t A(t)^-1 1: positive exactly as far as the first zero beyond 0."""
        inverse = markov.inverse(*self._system(np.array([t])))[0]
        return np.asarray(t * inverse.sum(axis=1) * (inverse.min() >= 0))

    def _find_decay(self, steps: int) -> float:
        low, high = np.array([DECAY_RANGE * self._steepest]), np.array([self._steepest])
        return float(last_inside(lambda t: np.array([self._visits(t[0]).min() > 0]), low, high, steps)[0])

    def _integrals(self, vertex: float, angle: float) -> tuple[Array, Array]:
        """Of A^-1, and of A^-1 `found` over t and over t^2; and the errors of the last two's totals."""
        n, pi, found = self._chain.size, self._chain.stationary, self._found
        reach = math.log1p(3 + 3 * self._chain.leaving.max() / vertex)
        # The quadrature watches a few arbitrary mixtures of the inverse's entries, in place of them all.
        mixers = (1 + np.cos(np.outer(np.arange(n), [0.0, 1.0, 2.4]))) / (pi[:, None] + 1e-3)
        mixers = np.column_stack([mixers, found.sum(axis=0)])

        def integrand(u: Array) -> tuple[Array, Array]:
            # Out along the ray on a log scale, and then round an arc that lies beyond every zero.
            turn = np.exp(1j * (np.pi - angle + np.maximum(u - reach, 0)))
            t = vertex * (1 + np.expm1(np.minimum(u, reach)) * turn)
            pace = np.where(u < reach, vertex * np.exp(np.minimum(u, reach)) * turn, 1j * (t - vertex))
            inverse = markov.inverse(*self._system(t)) * (pace / np.pi)[:, None, None]
            first = inverse @ found.T / t[:, None, None]
            parts = (inverse, first, first / t[:, None, None])
            probes = np.column_stack([parts[1].sum(axis=2) @ pi, parts[2].sum(axis=2) @ pi, pi @ inverse @ mixers])
            return np.hstack([part.imag.reshape(len(u), -1) for part in parts]), probes

        edges = np.append(np.linspace(0, reach, math.ceil(reach / 1.2) + 1), reach + angle)
        batch = max(1, CACHED_ENTRIES // n**2 // ORDER)
        total, error = adaptive(integrand, edges, 1e-4, batch, max(200, MOST_INTEGRAL_ENTRIES // (n * n + 1000)))
        return total, error[:2]

    def solve(self) -> Solution:
        n, kinds, vertex = self._chain.size, len(self._services), self._find_decay(ROUGHLY) / 2
        pi = self._chain.stationary
        # A contour on which some state's terms are huge would lose the other states' in rounding.
        for _ in range(20):
            if self._visits(vertex).max() * (1 - self._load) > LARGEST_TERM:
                vertex /= 2
        # The zeros are the eigenvalues of a generator. They lie within the second angle, and mostly within the first.
        for angle in (np.pi / 3, np.pi / 2 - np.pi / (3 * max(n, 3))):
            total, error = self._integrals(vertex, angle)
            # Relative to the stationary vector, so that a rare and very fast state keeps its digits.
            green = pi[:, None] * total[: n * n].reshape(n, n) / pi
            sizes = np.linalg.svd(green, compute_uv=False)
            if not sizes[-1] > 1e-14 * sizes[0]:
                continue
            idle = pi * np.linalg.solve(green.T, np.ones(n))
            # The idle share is known, and no step above used it: that makes it a check.
            imbalance = abs(idle.sum() / (1 - self._load) - 1)
            self._idle = idle * (1 - self._load) / idle.sum()
            first, half_second = self._idle @ total[n * n :].reshape(2, n, kinds)
            sizes = np.array([first.sum(), half_second.sum()])
            if imbalance < MOMENT_TOLERANCE and (error * (1 - self._load) < MOMENT_TOLERANCE * sizes).all():
                return self._solution(first, 2 * half_second)
        raise ConvergenceError("the solver could not confirm a relative 1e-8 for these arrivals")

    def _solution(self, first: Array, second: Array) -> Solution:
        """From each kind's part in the wait's first two moments."""
        shares = self._chain.shares
        means = np.array([law.mean for law in self._services])
        wait, service = float(first.sum()), float(shares @ means)
        own = float(shares @ ([law.variance for law in self._services] + (means - service) ** 2))
        variance = second.sum() - wait**2 + own + 2 * first @ (means - service)
        return Solution(
            float(self._idle @ self._found.sum(axis=0)), wait, wait + service, math.sqrt(variance), self.law
        )

    def with_idle_chance(self, chance: float) -> "MarkovWork":
        """In place of `solve`, for a chain of one state."""
        self._idle = np.array([chance])
        return self

    # The distributions.

    @cached_property
    def decay(self) -> float:
        """The rate at which the tails fall, from below."""
        return self._find_decay(FINELY)

    def _solved(self, t: Array) -> Array:
        links, sums = self._system(t)
        if np.abs(t).min() < WELL_APART * self._chain.leaving.max():
            return np.asarray(self._idle @ markov.inverse(links, sums) @ self._found.T)
        diagonal = np.einsum("pii->pi", links)
        diagonal[...] = 0
        diagonal[...] = -sums - links.sum(axis=2)
        idle = np.broadcast_to(-self._idle[:, None], (len(t), self._chain.size, 1))
        return np.asarray(np.linalg.solve(links.transpose(0, 2, 1), idle)[:, :, 0] @ self._found.T)

    def _waits(self, t: Array) -> Array:
        """Each kind's part in the transform of the wait's tail. Several laws share these."""
        if (key := t.tobytes()) not in self._lines:
            self._lines[key] = in_blocks(self._solved, self._chain.size)(t) - self._chain.shares / t[:, None]
        return self._lines[key]

    def _least_frequency(self, x: float) -> float:
        """That of the ripple from whole services, unless a bound on A's entries shows its poles too far off for x."""
        narrow = [law.mean for law in self._services if is_narrow(law)]
        if not narrow:
            return 0.0
        if (t := self.decay + RIPPLE_FADED / x) < self._steepest:
            sizes = np.abs(self._chain.leaving + t + 1j * np.pi / max(narrow))
            if np.linalg.solve(np.diag(sizes) - self._system(np.array([t]))[0][0], np.ones(len(sizes))).min() > 0:
                return 0.0
        return 6 * np.pi / min(narrow)

    def _inverted(self, transform: Transform, at_zero: float) -> ComputedLaw:
        inverter = Inverter(
            transform, self.decay, False, most_terms(self._chain.size), least_frequency=self._least_frequency
        )
        return laws.Inverted(inverter, 1 / self.decay, at_zero)

    def _wait(self, chosen: Array) -> ComputedLaw:
        """Of the kinds that are marked with 1."""
        share = float(chosen @ self._chain.shares)
        found = chosen @ self._found / share
        kinks = [
            (law, float(self._idle @ kind @ found)) for law, kind in zip(self._services, self._chain.kinds, strict=True)
        ]
        at_zero = 1 - float(self._idle @ found)
        return kinked(lambda t: self._waits(t) @ chosen / share, at_zero, kinks, self._inverted)

    def law(self, of: Quantity) -> Law:
        kinds, shares = np.eye(len(self._services)), self._chain.shares
        if of is Quantity.WAIT:
            return self._wait(kinds.sum(axis=0))
        smooth = np.array([not isinstance(law, Discrete) for law in self._services])
        no_wait = self._found @ self._idle
        terms = [
            Term(share, plus_atoms(self._wait(kind), law)) if isinstance(law, Discrete) else Term(idle, own_law(law))
            for law, kind, share, idle in zip(self._services, kinds, shares.tolist(), no_wait.tolist(), strict=True)
        ]

        def after_waiting(t: Array) -> Array:
            tails = self._tails(t)
            return np.asarray(((shares - no_wait) * tails + (1 + t[:, None] * tails) * self._waits(t)) @ smooth)

        if smooth.any():
            terms.append(Term(1.0, self._inverted(after_waiting, float((shares - no_wait) @ smooth))))
        return laws.Sum(terms, max(law.mean for law in self._services) + 1 / self.decay)
