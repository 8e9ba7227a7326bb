"""Chains of levels and states, in which the level falls by at most one at a time.

When the lowest level is censored out of such a chain, only the level above it changes, and it becomes the lowest in
turn. No step subtracts, so a chance of 1e-15 has all its digits, at any load.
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


class Settling:
    """Watches the matrices of one level after another, and refuses those that cost too much."""

    def __init__(self, states: int, products: int) -> None:
        """`products` are the products of two matrices that a level takes."""
        self._most = min(MOST_OPERATIONS / (states**3 * products), MOST_KEPT / states**2)
        self._earlier: Array | None = None

    def is_settled(self, level: int, alike: int, matrix: Array) -> bool:
        """`alike` counts the levels so far that have had the same transitions."""
        if level > self._most:
            raise TooLargeError
        if alike < 1 or alike & (alike - 1):
            return False
        earlier, self._earlier = self._earlier, matrix
        return earlier is not None and bool((np.abs(matrix - earlier) <= SETTLED * matrix).all())


def from_the_top(top: Array, descents: list[Array], levels: int) -> Array:
    """The chance of each level and state.

    `top` is the chain censored to the top level. Each of the `descents` gives a level's chances from those of the level
    above, and the last of them serves for all further levels.
    """
    joint, scales = np.empty((levels, len(top))), np.zeros(levels)
    joint[-1] = chances = markov.long_run(top)
    for level in range(levels - 2, -1, -1):
        chances = chances @ descents[min(level, len(descents) - 1)]
        # The levels' chances can span more than the range of a double.
        if (total := chances.sum()) > 1e50:
            chances, scales[level] = chances / total, math.log(total)
        joint[level] = chances
    joint *= np.exp(scales - np.cumsum(scales))[:, None]
    return np.asarray(joint / joint.sum())


def stationary(moves: Array, from_zero: Array, levels: int) -> Array:
    """The chance of each level and state. A jump that would pass the top level ends there.

    `moves[m]` takes the level up by m - 1, and `from_zero[m]` takes level 0 to level m.
    """
    reach, states = from_zero.shape[:2]
    down = moves[0]
    up = np.pad(moves[1:], ((0, reach + 1 - len(moves)), (0, 0), (0, 0))).transpose(1, 0, 2).reshape(states, -1)
    # From the lowest level left, to itself and to each level above it.
    jumps = from_zero.transpose(1, 0, 2).reshape(states, -1)
    descents: list[Array] = []
    settling = Settling(states, reach + 3)
    for level in each("levels", range(1, levels)):
        higher = jumps[:, states:]
        descents.append(down @ markov.inverse(jumps[:, :states], higher.sum(axis=1)))
        jumps = up.copy()
        jumps[:, :-states] += descents[-1] @ higher
        if settling.is_settled(level, level, jumps):
            break
    return from_the_top(jumps.reshape(states, -1, states).sum(axis=1), descents, levels)
