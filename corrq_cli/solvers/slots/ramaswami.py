"""The tail of a modulated queue level by level, in positive terms, from the first-passage matrix.

In the terms of `first_passage`, z I - A(z) = (I - U(z)) (z I - G). The row t_k = P(q > k, state) therefore follows
Ramaswami's recursion, from "A stable recursion for the steady state vector in Markov chains of M/G/1 type":

    t_k (I - U_0) = stationary * (sum over j > k of U_j) + sum over j = 1..k of t_(k-j) U_j

A level costs the square of the number of states, where each point of a transform costs the cube.

Each value carries a bound on the error that G's residual could leave in it. Where that is too large, the caller inverts
the transform.
"""

import numpy as np

from corrq_cli.core.accuracy import TAIL_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.numerics.special import EPSILON, TINY, Array, upper_sums
from corrq_cli.progress import each
from corrq_cli.solvers.slots.first_passage import CUT, GMatrix

LEVELS_A_STATE, MOST_LEVELS = 100, 10_000
"""Further out, inverting the transform is the quicker."""
RARE_MOVES = 100
"""A path whose probability is 1e-12 can have made log(1e12) = 28 unlikely moves; the rest is a margin."""


class RamaswamiTail(ComputedCcdf):
    """The queue's ccdf by the recursion. Where that would be slow, its error is infinite."""

    lattice = whole_atoms = True

    def __init__(self, found: GMatrix, transitions: Array, stationary: Array, mean: float) -> None:
        n, jumps = len(transitions), len(found.counts) - 1
        self.scale, self._most_levels = mean, min(LEVELS_A_STATE * n, MOST_LEVELS)
        u = np.zeros((jumps + 1, n, n))
        for j in range(jumps - 1, -1, -1):
            u[j] = found.counts[j + 1, :, None] * transitions + u[j + 1] @ found.matrix
        self._visits = np.linalg.inv(np.eye(n) - u[0])
        self._sources = upper_sums((stationary @ u[1:-1]).T).T
        self._u = u[1:-1].reshape(-1, n)
        self._latest, self._tails = np.zeros(len(self._u)), list[float]()
        # Each slot of a path adds a row of residuals to its relative error, and no level takes more slots than the
        # longest mean passage. A rare path also makes some rare moves, whose entries of G may be relatively worse.
        slots = float(np.abs(np.linalg.solve(np.eye(n) - u.sum(axis=0), np.ones(n))).max())
        residuals = np.abs(found.residual) + CUT
        self._error_a_level = 2 * slots * (float(residuals.sum(axis=1).max()) + 4 * EPSILON)
        self._error_of_rare_moves = RARE_MOVES * float((residuals / np.maximum(found.matrix, TINY)).max())
        self._left_out = CUT * slots * jumps

    def _extend(self, top: int) -> None:
        """Carry the recursion on to the level `top`."""
        for level in each("levels", range(len(self._tails), top + 1)):
            source = self._sources[level] if level < len(self._sources) else 0.0
            row = (source + self._latest @ self._u) @ self._visits
            self._latest = np.concatenate([row, self._latest[: -len(row)]])
            self._tails.append(float(row.sum()))

    def estimate(self, x: Array) -> tuple[Array, Array]:
        relative = self._error_of_rare_moves + self._error_a_level * (x + 1)
        value, error = np.zeros(len(x)), np.full(len(x), np.inf)
        near = (x < self._most_levels) & (relative < TAIL_TOLERANCE / 10)
        if near.any():
            self._extend(int(x[near].max()))
            value[near] = np.array(self._tails)[x[near].astype(int)]
            error[near] = relative[near] * value[near] + self._left_out
        return value, error
