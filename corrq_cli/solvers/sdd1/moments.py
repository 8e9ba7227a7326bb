"""The first two moments of the cells' waits, by induction on the number of sources.

Each source sends m cells once in a period T. A source's first cell waits for the time-average workload of the k other
sources, and that is made of their own cells' waits. With w_k = E[W_0] among k others,

    w_k = k (m / T) (w_(k-1) + (k - 1) (m / T) (m - 1) / 2 + 1 / 2)                                        (1)

which is Inoue and Takine's Theorem 4. For the second moment, cell i + 1 waits W_0 + C_i, where C_i counts the others'
cells in the i cell times after the first; E[W_0 C_i] follows by conditioning on one other source's phase. Both
recursions have only positive terms, and forget their start geometrically, so they begin only as far back as matters.
"""

from typing import Any

import numpy as np

from corrq_cli.numerics.special import Array

FORGOTTEN = 60.0
"""exp(-60) is 1e-26, which is below rounding even when the second moment multiplies it by the sources squared."""
FEW_POINTS = 8
"""Up to so many, a loop on floats beats one on arrays."""
Powers = tuple[Any, Any, Any]
"""E[i], E[i^2] and E[i^3] of the cell's index i, counted from 0."""


def _random_cell(m: Any) -> Powers:
    """The first three moments of the index of a cell picked at random from m."""
    return (m - 1) / 2, (m - 1) * (2 * m - 1) / 6, m * (m - 1) ** 2 / 4


def _square_terms(m: Any, period: Any, powers: Powers) -> tuple[Any, Any, Any]:
    """c, d, e with E[W_i^2] = E[W_0^2] + k * (c * w + d + (k - 1) * e), for k others and w = E[W_0] with k - 1."""
    i1, i2, i3 = powers
    share = m / period
    # Sums over where another source's message starts: within the i cell times, before them, or across their start.
    own_square = (2 * i3 - 3 * i2 + i1) / 3 + i2 * (m + 1) - i3
    under_way = i1 * m - (i2 + i1) / 2
    overlap = i1 * m * m - m * (i2 + i1) + (2 * i3 + 3 * i2 + i1) / 6
    return 2 * i1 * share, (under_way + own_square) / period, share * overlap / period + i2 * share**2


def _induct(others: Any, m: Any, period: Any, steps: int) -> tuple[Any, Any, Any]:
    """E[W_0] with one source fewer, E[W_0] and E[W_0^2]. Works on arrays and, faster for one point, on floats."""
    share, half = m / period, (m - 1) / 2
    c, d, e = _square_terms(m, period, _random_cell(m))
    before = mean = square = 0 * share
    for back in range(steps - 1, -1, -1):
        k = others - back
        k = k * (k > 0)
        wait = mean + (k - 1) * share * half
        second = square + (k - 1) * (c * before + d + (k - 2) * e)
        before, mean, square = mean, k * share * (wait + 0.5), k * share * (second + wait + 1 / 3)
    return before, mean, square


def waits(sources: Array, cells: Array, period: Array, cell: Array | None) -> tuple[Array, Array, Array]:
    """The first cell's mean wait, and the mean and variance of the wait of this cell, or of one picked at random."""
    others = sources - 1
    fall = -np.log(np.minimum(others * cells / period, 1.0))
    # Going back k sources multiplies their effect by at most exp(-fall * k - k^2 / (2 * others)).
    enough = np.minimum(FORGOTTEN / fall, np.sqrt(2 * FORGOTTEN * others)) + 4
    steps = int(np.minimum(others, enough).max())
    if len(others) <= FEW_POINTS:
        rows = zip(others.tolist(), cells.tolist(), period.tolist(), strict=True)
        before, first, square = np.array([_induct(k, m, t, steps) for k, m, t in rows]).T
    else:
        before, first, square = _induct(others, cells, period, steps)
    powers = _random_cell(cells) if cell is None else (cell - 1, (cell - 1) ** 2, (cell - 1) ** 3)
    c, d, e = _square_terms(cells, period, powers)
    mean = first + others * cells / period * powers[0]
    return first, mean, square + others * (c * before + d + (others - 1) * e) - mean**2
