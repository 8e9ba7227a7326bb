"""Chains of levels and states, in which the level falls by at most one at a time.

When the lowest level is censored out of such a chain, only the level above it changes, and it becomes the lowest in
turn. No step subtracts, so a probability of 1e-15 has all its digits, at any load.
"""

import math

import numpy as np

from corrq_cli.numerics import markov
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array
from corrq_cli.progress import each

MOST_OPERATIONS, MOST_KEPT = 5e11, 3e7
"""Multiplications, which hold a point to about half a minute; and matrix entries in memory."""
SETTLED = 1e-13
"""If a level's matrix is this near to that of the level half as high, all the higher ones are the same."""


class TooLargeError(ConvergenceError):
    def __init__(self) -> None:
        super().__init__("so many states with so many levels are beyond the solver's limit; use fewer, or simulate")


class Convergence:
    """Watches the matrices of one level after another, and refuses those that cost too much."""

    def __init__(self, states: int, products: int) -> None:
        """`products` are the products of two matrices that a level takes."""
        self._most = min(MOST_OPERATIONS / (states**3 * products), MOST_KEPT / states**2)
        self._earlier: Array | None = None

    def is_reached(self, level: int, alike: int, matrix: Array) -> bool:
        """`alike` counts the levels so far that have had the same transitions."""
        if level > self._most:
            raise TooLargeError
        if alike < 1 or alike & (alike - 1):
            return False
        earlier, self._earlier = self._earlier, matrix
        return earlier is not None and bool((np.abs(matrix - earlier) <= SETTLED * matrix).all())


def back_substitute(top: Array, reductions: list[Array], levels: int) -> Array:
    """The probability of each level and state.

    `top` is the chain censored to the top level. Each of the `reductions` gives a level's probabilities from those of
    the level above, and the last of them serves for all further levels.
    """
    joint, scales = np.empty((levels, len(top))), np.zeros(levels)
    joint[-1] = probabilities = markov.long_run(top)
    for level in range(levels - 2, -1, -1):
        probabilities = probabilities @ reductions[min(level, len(reductions) - 1)]
        # The levels' probabilities can span more than the range of a double.
        if (total := probabilities.sum()) > 1e50:
            probabilities, scales[level] = probabilities / total, math.log(total)
        joint[level] = probabilities
    joint *= np.exp(scales - np.cumsum(scales))[:, None]
    return np.asarray(joint / joint.sum())


class LevelReduction:
    """The levels of an M/G/1-type chain, censored out from the lowest up. Chains that differ in height share them."""

    def __init__(self, moves: Array, from_zero: Array) -> None:
        """`moves[m]` takes the level up by m - 1, and `from_zero[m]` takes level 0 to level m."""
        reach, self._states = from_zero.shape[:2]
        self._down = moves[0]
        padded = np.pad(moves[1:], ((0, reach + 1 - len(moves)), (0, 0), (0, 0)))
        self._up = padded.transpose(1, 0, 2).reshape(self._states, -1)
        # From the lowest level left, to itself and to each level above it.
        self._jumps = from_zero.transpose(1, 0, 2).reshape(self._states, -1)
        self._reductions, self._tops = list[Array](), [from_zero.sum(axis=0)]
        self._convergence, self._has_converged = Convergence(self._states, reach + 3), False

    def _censor_lowest(self) -> None:
        states, level = self._states, len(self._tops)
        higher = self._jumps[:, states:]
        reduction = self._down @ markov.inverse(self._jumps[:, :states], higher.sum(axis=1))
        jumps = self._up.copy()
        jumps[:, :-states] += reduction @ higher
        self._has_converged, self._jumps = self._convergence.is_reached(level, level, jumps), jumps
        self._reductions.append(reduction)
        self._tops.append(jumps.reshape(states, -1, states).sum(axis=1))

    def stationary(self, levels: int) -> Array:
        """The probability of each level and state. A jump that would pass the top level ends there."""
        for _ in each("levels", range(len(self._tops), levels)):
            if self._has_converged:
                break
            self._censor_lowest()
        return back_substitute(self._tops[min(levels, len(self._tops)) - 1], self._reductions, levels)
