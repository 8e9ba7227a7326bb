"""The count matrices P(k, t) of `numerics.uniformization` for stiff chains, by scaling and squaring.

Uniformization gives them over a time so short that it holds at most one jump on average. They are then doubled:

    P(k, 2 t) = sum over j of P(j, t) P(k - j, t)

So the cost grows with log(q t), and not with q t. The integrals of P(k, u) against the Lagrange polynomials of Gauss
nodes are doubled along with them, which lets a caller integrate against any smooth function of time.

Count matrices have the axes (count, first state, last state), and their last count stands for all from there on.
"""

from functools import cache

import numpy as np

from corrq_cli.numerics.poisson import poisson_pmf
from corrq_cli.numerics.quadrature import gauss
from corrq_cli.numerics.special import Array
from corrq_cli.numerics.uniformization import Uniformized

NODES = 16
"""Gauss nodes on an interval of time."""
SHORT_JUMPS = 32
"""The jumps that matter in an interval that has one on average: 1 / 32! is 4e-36."""


def convolve_counts(first: Array, later: Array) -> Array:
    """The count matrices over one interval followed by another, for each of the stack `later`."""
    counts, states = first.shape[:2]
    # A block Toeplitz matrix does the convolution as one product. Its last block row gathers all that passes the cap.
    lags = np.arange(counts)[:, None] - np.arange(counts)
    blocks = np.concatenate([first, np.zeros((1, states, states))])[np.maximum(lags, -1)]
    blocks[-1] = np.cumsum(first[::-1], axis=0)
    toeplitz = blocks.transpose(0, 2, 1, 3).reshape(counts * states, -1)
    return np.asarray((toeplitz @ later.reshape(len(later), counts * states, -1)).reshape(later.shape))


@cache
def _lagrange_on_halves() -> Array:
    """An interval's Lagrange polynomials at the nodes of its two halves, with the axes (half, polynomial, node)."""
    nodes = gauss(NODES)[0]
    places = np.array([nodes, nodes + 1])[:, None, :, None] / 2
    ratios = (places - nodes) / (nodes[:, None, None] - nodes + np.eye(NODES)[:, None])
    return np.asarray(np.where(np.eye(NODES, dtype=bool)[:, None], 1.0, ratios).prod(axis=3))


class IntervalCounts:
    """One chain's count matrices over intervals of any length. Lengths that differ by powers of 2 share their work."""

    def __init__(self, chain: Uniformized, cap: int) -> None:
        self._rate, self._known = chain.rate, dict[float, Array]()
        self._after_jumps = np.zeros((SHORT_JUMPS, cap + 1, chain.size, chain.size))
        for jumps, matrices in enumerate(chain.count_matrices(cap, SHORT_JUMPS)):
            self._after_jumps[jumps, : matrices.shape[1]] = matrices.transpose(1, 2, 0)

    def over(self, length: float) -> Array:
        """A stack of count matrices: P(k, length), and then P(k, u) integrated against each Lagrange polynomial."""
        if length not in self._known:
            self._known[length] = self._short(length) if self._rate * length <= 1 else self._doubled(length / 2)
        return self._known[length]

    def _short(self, length: float) -> Array:
        """The stack of `over` by uniformization, at the interval's end and at its Gauss nodes."""
        nodes, weights = gauss(NODES)
        poisson_weights = poisson_pmf(self._rate * length * np.append(1.0, nodes), SHORT_JUMPS)
        return np.tensordot(poisson_weights * np.append(1.0, length * weights)[:, None], self._after_jumps, 1)

    def _doubled(self, half: float) -> Array:
        """The stack of `over` for twice this length."""
        first, (on_first, on_second) = self.over(half), _lagrange_on_halves()
        whole = convolve_counts(first[0], first)
        whole[1:] = np.tensordot(on_first, first[1:], 1) + np.tensordot(on_second, whole[1:], 1)
        # Each doubling would double the rounding of the total.
        whole[0] /= whole[0].sum(axis=(0, 2))[:, None]
        return whole
