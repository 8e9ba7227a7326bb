"""Poisson arrivals modulated by any irreducible Markov chain (a discrete-time MMPP), by generating functions.

With P the transitions, pi their stationary vector, and x_j the probability that a slot is idle and the next state is j,

    E[z^q] = (z - 1) x F(z)^-1 1,        F(z) = z I - diag(exp(rates * (z - 1))) P                         (1)

Take a circle that separates the zeros of det F in the unit disc from the others. On it, the mean of z F(z)^-1 is the
free walk's Green matrix K at level 0. With w = z - 1 and g = (exp(rates * w) - 1) / w,

    x K = pi                                                                                               (2)
    E[q] = x * mean of z F^-1 g / w,        E[q (q - 1)] / 2 = x * mean of z F^-1 g / w^2                  (3)

Nothing is iterated and no Poisson distribution is cut, so slow mixing and huge rates cost only more points near z = 1.
Tails come from inverting (1). Chains with modest rates try the quicker `first_passage` and `ramaswami` first.

After Hajek and He, section II. The x of (2) must sum to 1 - load, which no step uses: that is the check, beside the
quadrature's own error.
"""

import math
from functools import cached_property

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import WithFallback
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import CACHED_ENTRIES, in_blocks
from corrq_cli.numerics.markov import inverse, stages
from corrq_cli.numerics.quadrature import ORDER, adaptive
from corrq_cli.numerics.roots import ROUGHLY, last_inside
from corrq_cli.numerics.special import LOG_LARGEST, Array, exp_slope
from corrq_cli.solvers import ripples
from corrq_cli.solvers.slots import first_passage
from corrq_cli.solvers.slots.queue_ccdf import FINELY, SLOWEST_DECAY, queue_ccdf
from corrq_cli.solvers.slots.ramaswami import RamaswamiTail

STEEPEST_DECAY = 40.0
"""Per packet. A steeper tail is below 1e-17 from its second value on."""
LARGEST_TERM = 100.0
"""Relative to its size at z = 1: two digits may be lost to cancellation on the circle."""
RAMASWAMI_FROM = 10
"""States. With fewer, inversion is at least as quick as going level by level."""
MOST_INTEGRAL_ENTRIES, MOST_INVERSION_ENTRIES = 20_000_000, 100_000_000
"""The matrix entries that may be worked through, which holds a large chain to about a minute."""


class Chain:
    """One modulated queue."""

    def __init__(self, rates: Array, transitions: Array, stationary: Array) -> None:
        self._rates, self._transitions, self._stationary = rates, transitions, stationary
        self._load = float(rates @ stationary)
        moves = transitions - np.diag(np.diag(transitions))
        self._generator = np.diag(moves.sum(axis=1)) - moves
        self._pivot = int(stationary.argmax())
        self._block = max(1, CACHED_ENTRIES // len(rates) ** 2)

    def _deflated(self, w: Array) -> tuple[Array, Array]:
        """F(1 + w) with one column replaced by F 1 / w, which takes out the zero at z = 1; and g = 1 - F 1 / w."""
        g = self._rates * exp_slope(w[:, None] * self._rates)
        matrix = self._generator - (g * w[:, None])[:, :, None] * self._transitions
        np.einsum("pii->pi", matrix)[...] += w[:, None]
        matrix[:, :, self._pivot] = 1 - g
        return matrix, g

    def _restore(self, solution: Array, w: Array) -> Array:
        """The solutions of F's systems, from those of `_deflated`."""
        common = solution[:, self._pivot] / w[:, None]
        solution[:, self._pivot] = 0
        solution += common[:, None]
        return solution

    def _inverse(self, w: Array) -> tuple[Array, Array]:
        """F(1 + w)^-1 and g, by the slower elimination in which weak links between states keep their digits."""
        g = self._rates * exp_slope(w[:, None] * self._rates)
        return inverse(np.exp(w[:, None] * self._rates)[:, :, None] * self._transitions, w[:, None] * (1 - g)), g

    def _visits(self, s: float) -> Array:
        """(z - 1) F(z)^-1 1 at z = exp(s): positive exactly as far as the first zero beyond 1."""
        w = np.expm1([s])
        if w[0] * self._rates.max() > LOG_LARGEST:
            return np.zeros(1)
        try:
            solution = np.linalg.solve(self._deflated(w)[0], np.ones((1, len(self._rates), 1)))
        except np.linalg.LinAlgError:
            return np.zeros(1)
        return np.asarray(self._restore(solution, w).ravel() * w[0])

    def abscissa(self, steps: int) -> float:
        """The tail's rate of decay, from below."""
        found = last_inside(
            lambda s: np.array([self._visits(s[0]).min() > 0]),
            np.array([SLOWEST_DECAY]),
            np.array([STEEPEST_DECAY]),
            steps,
        )
        return float(found[0])

    @cached_property
    def _by_g_matrix(self) -> tuple[first_passage.GMatrix, tuple[Array, float, float]] | None:
        """Neuts's G and the solution that it gives, if that route can vouch for them."""
        chain = self._rates, self._transitions, self._stationary
        try:
            found = first_passage.g_matrix(*chain)
            solution = found and first_passage.solve(found, *chain)
        except np.linalg.LinAlgError:
            return None
        return (found, solution) if found and solution else None

    @cached_property
    def solution(self) -> tuple[Array, float, float]:
        """x, E[q] and E[q^2]."""
        return self._by_g_matrix[1] if self._by_g_matrix else self.integrate()

    def integrate(self) -> tuple[Array, float, float]:
        """x, E[q] and E[q^2] by the contour integrals (2) and (3), for any chain."""
        n, pi = len(self._rates), self._stationary
        radius = self.abscissa(ROUGHLY) / 2
        # A circle on which some state's terms are huge would lose the other states' in rounding.
        while self._visits(radius).max() * (1 - self._load) > LARGEST_TERM and radius > SLOWEST_DECAY:
            radius /= 2
        # The quadrature watches a few arbitrary mixtures of the Green matrix's entries, in place of them all.
        projections = (1 + np.cos(np.outer(np.arange(n), [0.0, 1.0, 2.4]))) / (pi[:, None] + 1e-3)
        # A rare state with a huge rate weighs more in the moments than its probability says.
        projections = np.column_stack([projections, self._rates**2])

        def integrand(angle: Array) -> tuple[Array, Array]:
            w = np.expm1(radius + 1j * angle)
            green, g = self._inverse(w)
            green *= ((1 + w) / np.pi)[:, None, None]
            first = (green @ g[:, :, None])[:, :, 0] / w[:, None]
            second = first / w[:, None]
            values = np.hstack([green.real.reshape(len(w), -1), first.real, second.real])
            return values, np.column_stack([first @ pi, second @ pi, pi @ green @ projections])

        # The integrand changes fastest at the angle 0, next to z = 1, so the panels start there and grow threefold.
        edges = np.append(0, np.geomspace(min(2 * radius, 1.5), np.pi, max(2, math.ceil(math.log(4 / radius, 3)))))
        batch = max(1, self._block // ORDER)
        total, error = adaptive(integrand, edges, radius / 2, batch, max(150, MOST_INTEGRAL_ENTRIES // (n * n + 100)))
        idle = np.linalg.solve(total[: n * n].reshape(n, n).T, pi)
        # The idle share is known, and no step above used it: that makes it a check.
        imbalance = abs(idle.sum() / (1 - self._load) - 1)
        idle *= (1 - self._load) / idle.sum()
        mean, pairs = (total[n * n :].reshape(2, n) @ idle).tolist()
        square = 2 * pairs + mean
        if not (imbalance < MOMENT_TOLERANCE and (error[:2] < MOMENT_TOLERANCE * np.array([mean, square])).all()):
            raise ConvergenceError("the solver could not confirm a relative 1e-8 for this chain")
        return idle, mean, square

    def ccdf(self) -> ComputedCcdf:
        """The queue's ccdf: by Ramaswami's recursion where that is the quicker, and otherwise by inversion."""
        idle, mean, _ = self.solution
        if not self._by_g_matrix or len(self._rates) < RAMASWAMI_FROM:
            return self.inverted_ccdf(idle)
        recursion = RamaswamiTail(self._by_g_matrix[0], self._transitions, self._stationary, mean)
        return WithFallback(recursion, lambda: self.inverted_ccdf(idle))

    @cached_property
    def _stages(self) -> int:
        """The steps in the longest round that the chain makes over and over."""
        return stages(self._transitions)

    def _ripple(self, x: float) -> float:
        """The highest frequency of a ripple on the tail near x, as in `solvers.ripples`.

        The same rise comes again and again from a state with a high rate that lasts, or from a round of states. If the
        states of a round last under two slots, it rises by at most twice their excess rates. If they last longer, their
        stays have at least half the variance of exponential ones.
        """
        rise = 2 * float(np.sort(np.maximum(self._rates - 1, 0))[-self._stages :].sum())
        finest = ripples.of_counts(x)
        return finest if x < ripples.reach_of_counts(rise) else min(finest, ripples.of_stages(2 * self._stages, x + 1))

    def inverted_ccdf(self, idle: Array) -> ComputedCcdf:
        """The queue's ccdf by inverting equation (1), for any chain, given x."""

        def transform(s: Array) -> Array:
            w = np.expm1(s)
            # Ordinary elimination blurs F by 1e-16, which matters only this near to z = 1.
            if np.abs(s.real).max() < 1e-6:
                green, g = self._inverse(w)
                solution = green @ g[:, :, None]
            else:
                matrix, g = self._deflated(w)
                solution = self._restore(np.linalg.solve(matrix, g[:, :, None]), w)
            return np.asarray(solution[:, :, 0] @ idle - self._load / w)

        most_terms = max(2000, min(2_000_000, MOST_INVERSION_ENTRIES // len(idle) ** 2))
        return queue_ccdf(in_blocks(transform, len(idle)), self.abscissa(FINELY), most_terms, self._ripple)
