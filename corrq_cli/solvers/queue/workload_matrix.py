"""The matrix A(t) = t I - D0 - the sum of D_k M_k(t) of `markov_workload`, and the systems x A(t) = b.

M_k is the moment generating function of kind k's service. A tail takes thousands of these systems, so a chain with few
links, such as one with Erlang stays, is eliminated sparsely.
"""

import math
from bisect import bisect_left
from functools import cached_property

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.numerics import markov
from corrq_cli.numerics.inversion import CACHED_ENTRIES
from corrq_cli.numerics.sparse import Elimination
from corrq_cli.numerics.special import Array
from corrq_cli.progress import series_blocks
from corrq_cli.solvers.queue.inverting import is_narrow, most_terms

WELL_APART = 1e-4
"""Relative to the fastest rate. Nearer to 0 than this, ordinary elimination would blur the weak links."""
FEW_STATES = 6
FULL_FROM = 32
"""With more states than this, a chain that has half of all links is not worth a plan for sparse elimination."""
SPARSE_GAIN = 16
"""Sparse elimination pays if it takes under 1 / this of states^3 products, since each is slower than LAPACK's."""
SPARSE_BLOCK = 256
"""Systems at a time: enough to outweigh numpy's cost for each call, and few enough to stay in the cache."""
HARMONICS = 3
"""Of the ripple that whole services leave on a tail. A series that resolves so many shows whether more are needed."""
SCAN_STEP, MOST_SCANNED = 0.02, 50_000
"""Between the frequencies at which |M| is looked at, in reciprocals of the services' root mean square."""


class WorkloadMatrix:
    """A(t) for one queue, at arrays of complex t."""

    def __init__(self, chain: MarkovArrivals, services: tuple[Distribution, ...]) -> None:
        self._chain, self._services = chain, services

    def tail_transforms(self, t: Array) -> Array:
        """The transform of each kind's tail, with a row for each t."""
        return np.column_stack([service.tail_transform(-t) for service in self._services])

    def _links_and_sums(self, t: Array) -> tuple[Array, Array]:
        """The off-diagonal entries of A(t), negated, and its row sums."""
        chain, tail_transforms = self._chain, self.tail_transforms(t)
        links = np.tensordot(1 + t[:, None] * tail_transforms, chain.d1_by_kind, 1)
        links += chain.hidden
        return links, t[:, None] * (1 - tail_transforms @ chain.rates)

    def inverse(self, t: Array) -> Array:
        """A(t)^-1 for each t, by the elimination in which weak links keep their digits."""
        return markov.inverse(*self._links_and_sums(t))

    # The systems.

    @cached_property
    def _sparse(self) -> Elimination | None:
        """The plan of a sparse elimination, if that would be quicker than a dense one."""
        chain, n = self._chain, self._chain.size
        if n <= FEW_STATES:
            return None
        pattern = chain.hidden + chain.d1 > 0
        if chain.renewal_phase is not None:
            # Every arrival passes through one more state, in place of a link from each state to each.
            pattern = np.block([[chain.hidden, chain.d1.sum(axis=1)[:, None]], [chain.renewal_phase, 0]]) > 0
        if n > FULL_FROM and pattern.mean() > 1 / 2:
            return None
        plan = Elimination(pattern)
        return plan if plan.products * SPARSE_GAIN < max(n, 32) ** 3 else None

    @property
    def most_terms(self) -> int:
        """The values of t that one series may take."""
        return most_terms(math.isqrt(self._sparse.products) if self._sparse else self._chain.size)

    def _solved_densely(self, t: Array, b: Array) -> Array:
        """The rows x of x A(t) = b, one for each t, by LAPACK unless t is too near 0."""
        if np.abs(t).min() < WELL_APART * self._chain.exit_rates.max():
            return np.asarray(b @ self.inverse(t))
        links, sums = self._links_and_sums(t)
        diagonal = np.einsum("pii->pi", links)
        diagonal[...] = 0
        diagonal[...] = -sums - links.sum(axis=2)
        sides = np.broadcast_to(-b[:, None], (len(t), self._chain.size, 1))
        return np.asarray(np.linalg.solve(links.transpose(0, 2, 1), sides)[:, :, 0])

    def _solved_sparsely(self, plan: Elimination, t: Array, b: Array) -> Array:
        """The rows x of x A(t) = b, one for each t, by the sparse plan."""
        chain, tail_transforms, n = self._chain, self.tail_transforms(t).T, self._chain.size
        rows, columns = plan.rows, plan.columns
        if chain.renewal_phase is None:
            links = chain.hidden[rows, columns, None] + chain.d1_by_kind[:, rows, columns].T @ (1 + t * tail_transforms)
            return plan.solve(links, t * (1 - chain.rates.T @ tail_transforms), b).T
        excess = t * (chain.shares @ tail_transforms)
        rates = np.block([[chain.hidden, chain.d1.sum(axis=1)[:, None]], [chain.renewal_phase, 0]])
        links = rates[rows, columns, None] * np.where(rows[:, None] == n, 1 + excess, 1)
        sums = np.vstack([np.broadcast_to(t, (n, len(t))), -excess])
        return plan.solve(links, sums, np.append(b, 0.0))[:n].T

    def between(self, left: Array, t: Array, right: Array) -> Array:
        """left A(t)^-1 right, with a row for each t."""
        plan = self._sparse
        size = SPARSE_BLOCK if plan else max(1, CACHED_ENTRIES // self._chain.size**2)
        blocks = (t[block] for block in series_blocks(len(t), size))
        solved = (self._solved_sparsely(plan, b, left) if plan else self._solved_densely(b, left) for b in blocks)
        return np.concatenate([x @ right for x in solved])

    # Where A(t) may be singular.

    def is_before_first_zero(self, t: float) -> bool:
        """Whether t > 0 lies below the first positive zero of det A: just so far are A^-1's column sums positive."""
        place, ones = np.array([t]), np.ones(self._chain.size)
        if self._sparse:
            return bool(self._solved_sparsely(self._sparse, place, ones).real.min() > 0)
        try:
            return bool(self._solved_densely(place, ones).min() > 0)
        except np.linalg.LinAlgError:
            return False

    @cached_property
    def _ripple_range(self) -> tuple[float, float]:
        """Frequencies from well below the ripple of whole services to its last harmonic that is looked for."""
        narrow = [service.mean for service in self._services if is_narrow(service)]
        return (np.pi / max(narrow), 2 * np.pi * HARMONICS / min(narrow)) if narrow else (0.0, 0.0)

    @property
    def fastest_ripple(self) -> float:
        """The highest frequency at which whole services may leave a ripple; 0 if none is narrow."""
        return self._ripple_range[1]

    def _envelope(self, t: float) -> tuple[Array, Array]:
        """Frequencies w, and for each a bound on every |M_k(t + i v)| from v = w to the fastest ripple.

        Where kinds are drawn independently it bounds their mixture, in which the ripples of different sizes cancel.
        """
        shares = self._chain.shares
        spread = math.sqrt(shares @ [service.moment(2) for service in self._services])
        lowest, highest = self._ripple_range
        count = math.ceil((highest - lowest) * spread / SCAN_STEP)
        at_zero = 1 + t * self.tail_transforms(np.array([t]))
        # A train of packets leaves a slower ripple, which outlasts that of single ones.
        slower = lowest / 2.0 ** np.arange(math.ceil(math.log2(self._chain.train)), 0, -1)
        if count > MOST_SCANNED or not self._chain.has_independent_kinds:
            return np.append(slower, lowest), at_zero.repeat(len(slower) + 1, axis=0)
        frequencies = np.linspace(lowest, highest, count)
        s = t + 1j * frequencies
        # A peak between two frequencies is higher than either by under the square of the step.
        sizes = np.abs(1 + s * (self.tail_transforms(s) @ shares)) + SCAN_STEP**2 * (at_zero @ shares)
        bounds = np.minimum(np.maximum.accumulate(sizes[::-1])[::-1], at_zero @ shares)
        bounds = np.append(np.full(len(slower), at_zero @ shares), bounds)
        return np.append(slower, frequencies), np.outer(bounds, np.ones(len(shares)))

    def highest_zero(self, t: float) -> float:
        """A frequency above which A has no zero of a ripple with a real part under t; 0 if it has none at all."""
        chain = self._chain
        frequencies, bounds = self._envelope(t)

        def is_dominant(place: int) -> bool:
            """Whether the sizes of A's diagonal entries outweigh the rest, under some scaling."""
            diagonal = np.abs(chain.exit_rates + t + 1j * frequencies[place])
            links = chain.hidden + np.tensordot(bounds[place], chain.d1_by_kind, 1)
            # For a small x the links are so huge that the system would lose its diagonal in rounding.
            if (links.diagonal() >= diagonal).any():
                return False
            try:
                return bool(np.linalg.solve(np.diag(diagonal) - links, np.ones(chain.size)).min() > 0)
            except np.linalg.LinAlgError:
                return False

        first = bisect_left(range(len(frequencies)), True, key=is_dominant)
        if first == 0:
            return 0.0
        return float(frequencies[first]) if first < len(frequencies) else self.fastest_ripple
