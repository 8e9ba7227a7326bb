"""Many linear systems x A = b with one sparse pattern, solved side by side.

As in `markov.inverse`, each A is given by the negatives of its off-diagonal entries (its links) and by its row sums,
so that a pivot can be summed from the rest of its row, and weak links keep their digits. But negative row sums can grow
along a path until that sum cancels; the pivot is then taken from the diagonal. There is no exchange of rows, so A must
be diagonally dominant under some scaling.
"""

from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.special import Array


class _Step(NamedTuple):
    """The elimination of one state. All but `state` and `sources` are slots of the working array."""

    state: int
    sources: Array
    """The states that still have a link into this one, and last of all b."""
    incoming: Array
    outgoing: Array
    """Its links to the states that are left, and its row sum."""
    bypasses: Array
    """From each source to each of those."""


class Elimination:
    """The plan for one pattern. The state that adds the fewest links goes first, by Markowitz's rule."""

    def __init__(self, pattern: Array) -> None:
        n = self._size = len(pattern)
        # Row n holds b, and column n the row sums. Both are updated just as links are.
        linked = np.ones((n + 1, n + 1), dtype=bool)
        linked[:n, :n] = pattern
        np.fill_diagonal(linked, False)
        self.rows, self.columns = np.nonzero(linked[:n, :n])
        """The places of the links, in the order in which `solve` takes them."""
        self._row_of_link = (self.rows == np.arange(n)[:, None]).astype(float)
        left, order = np.arange(n), []
        remaining = linked.copy()
        while len(left):
            state = int(left[np.argmin(remaining[left].sum(axis=1) * remaining[:, left].sum(axis=0))])
            sources, targets = np.flatnonzero(remaining[:, state]), np.flatnonzero(remaining[state])
            order.append((state, sources, targets))
            remaining[np.ix_(sources, targets)] = True
            np.fill_diagonal(remaining, False)
            linked |= remaining
            remaining[state] = remaining[:, state] = False
            left = left[left != state]
        # The diagonal gathers the links from each state back to itself.
        np.fill_diagonal(linked, True)
        self._slots = np.cumsum(linked).reshape(linked.shape) - 1
        self._steps = [
            _Step(
                state,
                sources,
                self._slots[sources, state],
                self._slots[state, targets],
                self._slots[np.ix_(sources, targets)],
            )
            for state, sources, targets in order
        ]
        self.entries = int(linked.sum())
        """Of the working array, for each system."""
        self.products = sum(step.bypasses.size for step in self._steps)
        """The multiplications for each system."""

    def solve(self, links: Array, sums: Array, b: Array) -> Array:
        """Each x as a column, from a column of links and one of row sums for each system, and one b for all."""
        n = self._size
        entries = np.zeros((self.entries, sums.shape[1]), dtype=complex)
        entries[self._slots[self.rows, self.columns]] = links
        entries[self._slots[:n, n]] = sums
        entries[self._slots[n, :n]] = b[:, None]
        diagonal = sums + self._row_of_link @ links
        # The rounding of each is in proportion to the sizes of all that went into it.
        sizes, summed, weights = np.abs(diagonal), np.vstack([np.abs(sums), np.zeros(sums.shape[1])]), []
        for step in self._steps:
            outgoing = entries[step.outgoing]
            by_diagonal = diagonal[step.state] - entries[self._slots[step.state, step.state]]
            pivot = np.where(summed[step.state] < sizes[step.state], outgoing.sum(axis=0), by_diagonal)
            weights.append(entries[step.incoming] * (1 / pivot))
            summed[step.sources] += np.abs(weights[-1]) * summed[step.state]
            entries[step.bypasses] += weights[-1][:, None] * outgoing
        x = np.ones((n + 1, sums.shape[1]), dtype=complex)
        for step, weight in zip(reversed(self._steps), reversed(weights), strict=True):
            x[step.state] = (x[step.sources] * weight).sum(axis=0)
        return x[:n]
