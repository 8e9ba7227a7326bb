"""Level reduction for finite Markov chains of M/G/1 type, whose level falls by at most one at a time.

The block A_m takes level n >= 1 to level n + m - 1, and the boundary block B_m takes level 0 to level m. Censor the
chain to the levels from n on, and let C_n(m) take its lowest level to level n + m. Then C_0(m) = B_m, and

    L_(n+1) = A_0 (I - C_n(0))^-1,        C_(n+1)(m) = A_(m+1) + L_(n+1) C_n(m + 1)                        (1)

At the top level the jumps that would pass it end there, so its own chain is the sum of the C_top(m). That chain's
stationary vector is pi_top up to a factor, and the level-reduction matrices give the rest: pi_(n-1) = pi_n L_n.

This is the block form of Grassmann, Taksar and Heyman's elimination; see Grassmann and Heyman, "Equilibrium
distribution of block-structured Markov chains with repeating rows". No step subtracts, so a probability of 1e-15 has
all its digits, at any load. Nothing is iterated or cut; the callers check the result by a balance of flows.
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
    """The levels and states together pass the limits on time or memory."""

    def __init__(self) -> None:
        super().__init__("so many states with so many levels are beyond the solver's limit; use fewer, or simulate")


class Convergence:
    """Watches the censored blocks of one level after another, and refuses levels that cost too much."""

    def __init__(self, states: int, products: int) -> None:
        """`products` are the products of two matrices that a level takes."""
        self._most = min(MOST_OPERATIONS / (states**3 * products), MOST_KEPT / states**2)
        self._earlier: Array | None = None

    def is_reached(self, level: int, alike: int, matrix: Array) -> bool:
        """Whether this level's matrix serves for all the higher ones. It is compared each time `alike` has doubled.

        `alike` counts the levels so far that have had the same transitions.
        """
        if level > self._most:
            raise TooLargeError
        if alike < 1 or alike & (alike - 1):
            return False
        earlier, self._earlier = self._earlier, matrix
        return earlier is not None and bool((np.abs(matrix - earlier) <= SETTLED * matrix).all())


def _from_the_top(top: Array, reductions: list[Array], levels: int) -> tuple[list[Array], Array]:
    """A row for each level from the lowest, and the factors that make them proportional to the probabilities."""
    rows, logs = [markov.long_run(top)], np.zeros(levels)
    for level in range(levels - 2, -1, -1):
        row = rows[-1] @ reductions[min(level, len(reductions) - 1)]
        # The levels' probabilities can span more than the range of a double.
        if (total := row.sum()) > 1e50:
            row, logs[level] = row / total, math.log(total)
        rows.append(row)
    return rows[::-1], np.exp(logs - np.cumsum(logs))


def back_substitute_unequal(top: Array, reductions: list[Array], levels: int) -> list[Array]:
    """The stationary probabilities of each level, where the levels may differ in their numbers of states.

    `top` is the chain censored to the top level, and `reductions` are L_1, L_2, ... The last of them serves for all
    further levels.
    """
    rows, scales = _from_the_top(top, reductions, levels)
    scales /= scales @ [row.sum() for row in rows]
    return [row * scale for row, scale in zip(rows, scales.tolist(), strict=True)]


def back_substitute(top: Array, reductions: list[Array], levels: int) -> Array:
    """The stationary probabilities of `back_substitute_unequal` for alike levels, with the axes (level, state)."""
    rows, scales = _from_the_top(top, reductions, levels)
    stationary = np.array(rows) * scales[:, None]
    return np.asarray(stationary / stationary.sum())


class LevelReduction:
    """The levels of an M/G/1-type chain, censored out from the lowest up. Chains that differ in height share them."""

    def __init__(self, blocks: Array, boundary: Array) -> None:
        """`blocks[m]` is A_m, and `boundary[m]` is B_m."""
        reach, self._states = boundary.shape[:2]
        self._down = blocks[0]
        padded = np.pad(blocks[1:], ((0, reach + 1 - len(blocks)), (0, 0), (0, 0)))
        self._up = padded.transpose(1, 0, 2).reshape(self._states, -1)
        # From the lowest level left, to itself and to each level above it.
        self._censored = boundary.transpose(1, 0, 2).reshape(self._states, -1)
        self._reductions, self._tops = list[Array](), [boundary.sum(axis=0)]
        self._convergence, self._has_converged = Convergence(self._states, reach + 3), False

    def _censor_lowest(self) -> None:
        """Take one step of equation (1)."""
        states, level = self._states, len(self._tops)
        higher = self._censored[:, states:]
        reduction = self._down @ markov.inverse(self._censored[:, :states], higher.sum(axis=1))
        censored = self._up.copy()
        censored[:, :-states] += reduction @ higher
        self._has_converged, self._censored = self._convergence.is_reached(level, level, censored), censored
        self._reductions.append(reduction)
        self._tops.append(censored.reshape(states, -1, states).sum(axis=1))

    def stationary(self, levels: int) -> Array:
        """The probability of each level and state. A jump that would pass the top level ends there."""
        for _ in each("levels", range(len(self._tops), levels)):
            if self._has_converged:
                break
            self._censor_lowest()
        return back_substitute(self._tops[min(levels, len(self._tops)) - 1], self._reductions, levels)
