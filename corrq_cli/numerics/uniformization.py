"""Uniformization: a continuous-time Markov chain as a discrete one that jumps at the events of a Poisson process.

The chain has the generator D0 + D1, and the transitions of D1 are counted. With the uniformization rate q, the
fastest rate at which any state is left, a jump has the transition matrices

    P0 = I + D0 / q    (not counted; it includes staying put)        P1 = D1 / q    (counted)

Let V_n(k) be the matrix of the probabilities that n jumps count k transitions, by first and last state:

    V_0(0) = I,        V_(n+1)(k) = V_n(k) P0 + V_n(k - 1) P1                                              (1)

Then the same matrix over a time t, and its integral over time, are

    P(k, t) = sum over n of Poisson(q t; n) V_n(k)                                                         (2)
    integral of P(k, u) for u from 0 to t = sum over n of P(Poisson(q t) > n) V_n(k) / q                   (3)

No term is negative, so the smallest probabilities keep their digits. The caller chooses the number of jumps so that
the Poisson weights left out are negligible. The cost grows with q t; `numerics.squaring` serves stiff chains.

After Jensen, "Markoff chains as an aid in the study of Markoff processes", and, for the counts, Lucantoni, "New
results on the single server queue with a batch Markovian arrival process".
"""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.numerics.poisson import poisson_bulk
from corrq_cli.numerics.special import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

UNREACHED = 1e-42
"""A count is not begun while less than this reaches it in a jump. A million jumps keep what is lost below 1e-36."""
SPARSE_FROM = 24
"""The number of states from which sparse products can pay."""
SPARSE_COST = 6
"""The cost of an entry in a sparse product, in dense entries."""
WORTH_AN_IMPORT = 1e7
"""Products with so many entries in all take as long as importing scipy."""


class Uniformized:
    """A chain with counted transitions, as its uniformization rate q and the matrices P0 and P1."""

    def __init__(self, hidden: Array, d1: Array, observed: Array | None = None) -> None:
        """`hidden` is D0 with zeros on its diagonal. Both are (states, states)."""
        self.size = len(hidden)
        self.count_rates: Array = d1.sum(axis=1)
        """D1 1: the rate of counted transitions in each state."""
        self.observed = self.count_rates if observed is None else observed
        """The rate at which each state is looked at: by the counted transitions, or with 1 at random times."""
        exit_rates = hidden.sum(axis=1) + self.count_rates
        self.rate = float(exit_rates.max())
        self.p0: Array = (hidden + np.diag(self.rate - exit_rates)) / self.rate
        self.p1: Array = d1 / self.rate
        entries = np.count_nonzero(hidden) + np.count_nonzero(d1) + self.size
        self.is_sparse = bool(self.size >= SPARSE_FROM and entries * SPARSE_COST <= self.size**2)

    def count_matrices(self, cap: int, jumps: int) -> Iterator[Array]:
        """V_n of equation (1) for n = 0 .. jumps - 1, each with the axes (last state, count, first state).

        The count `cap` stands for all from there on. Counts that are still all but impossible are left off the end.
        """
        # The matrices are held transposed, so that one product moves every count.
        p0: Array | csr_array[np.float64] = self.p0.T
        p1: Array | csr_array[np.float64] = self.p1.T
        if self.is_sparse and jumps * cap * self.size**2 >= WORTH_AN_IMPORT:
            from scipy import sparse

            p0, p1 = sparse.csr_array(self.p0.T), sparse.csr_array(self.p1.T)
        v: Array = np.eye(self.size)[:, None]
        for _ in range(jumps):
            yield v
            columns = v.reshape(self.size, -1)
            v, counted = (p0 @ columns).reshape(v.shape), (p1 @ columns).reshape(v.shape)
            v[:, 1:] += counted[:, :-1]
            if v.shape[1] > cap or (v.shape[1] > 2 and counted[:, -1].max() < UNREACHED):
                v[:, -1] += counted[:, -1]
            else:
                v = np.concatenate([v, counted[:, -1:]], axis=1)

    def count_rates_by_first_state(self, cap: int, jumps: int) -> Array:
        """V_n(k) D1 1 for n = 0 .. jumps - 1, with the axes (n, count, first state).

        That is the rate of counted transitions after n jumps, jointly with the count k by then. The count `cap` stands
        for all from there on. A jump costs a product with vectors, where `count_matrices` has one with matrices.
        """
        rates = np.zeros((jumps, cap + 1, self.size))
        rates[0, 0] = self.count_rates
        for before, after in itertools.pairwise(rates):
            counted = before @ self.p1.T
            after[:] = before @ self.p0.T
            after[1:] += counted[:-1]
            after[-1] += counted[-1]
        return rates

    def counted_at_each_jump(self, initial: Array, jumps: int) -> Array:
        """The probability that jump n + 1 is counted and finds the count at k, with the axes (n, count).

        `initial` has the probabilities of the count and the state at the start. Higher counts than it has are dropped.
        """
        joint, probabilities = initial, np.zeros((jumps, len(initial)))
        for n in range(jumps):
            counted, joint = joint @ self.p1, joint @ self.p0
            joint[1:] += counted[:-1]
            probabilities[n] = counted.sum(axis=1)
        return probabilities


def absorption_tail(survival: Array, decay_factor: float, mean_jumps: float) -> float:
    """P(T > t) for the time T at which a uniformized chain is absorbed: the sum of Poisson(q t; n) survival[n].

    survival[n] is the probability that n jumps do not absorb the chain. Past the array's end, each jump multiplies it
    by `decay_factor`. `mean_jumps` is q t.
    """
    if mean_jumps == 0:
        return float(survival[0])
    jumps, weights = poisson_bulk(mean_jumps)
    past_the_end = np.maximum(jumps - (len(survival) - 1), 0)
    return float(weights @ (survival[jumps - past_the_end] * decay_factor**past_the_end))
