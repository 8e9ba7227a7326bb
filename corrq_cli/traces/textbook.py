"""The textbook queues that share a trace's marginal laws. Times are in mean service times."""

import math

import numpy as np

from corrq_cli.models import classic, laws
from corrq_cli.models.laws import Law
from corrq_cli.numerics.roots import last_inside
from corrq_cli.numerics.special import Array, upper_sums

GRID = 1 << 18


def condensed(values: Array) -> tuple[Array, Array]:
    """The law of the values, with those that agree to 13 bits merged into their mean; smooth averages move by 1e-9."""
    base = int(np.array([values.max()]).view(np.int64)[0] >> 39) - (50 << 13)
    counts, sums = np.zeros((50 << 13) + 1), np.zeros((50 << 13) + 1)
    for start in range(0, len(values), 1 << 20):
        block = values[start : start + (1 << 20)]
        bins = np.maximum((block.view(np.int64) >> 39) - base, 0)
        counts += np.bincount(bins, minlength=len(counts))
        sums += np.bincount(bins, block, len(counts))
    used = counts > 0
    return sums[used] / counts[used], counts[used] / len(values)


def gim1_no_wait(gaps: Array, chances: Array) -> float:
    def transform(s: Array) -> Array:
        return np.asarray(-np.expm1(-np.outer(s, gaps)) @ chances / s)

    return float(classic.gim1_root(transform, np.ones(1))[0])


def mg1_law(load: float, sizes: Array, chances: Array, of: str) -> Law:
    """Pollaczek and Khinchin's sum of residual service times, on a fine grid.

    Thousands of distinct sizes are too many for the mesh solver, and the grid's error is far below the trace's own.
    """

    def inside(s: Array) -> Array:
        return np.array([load * (np.expm1(s[0] * sizes) @ chances) < s[0]])

    decay = float(last_inside(inside, np.array([1e-15]), np.array([600 / sizes.max()]), 20)[0])
    step = (32 / decay + 2 * sizes.max()) / GRID
    x = step * np.arange(GRID)
    # The residual's mass in each cell is shared between the cell's ends, through the second integral of the tail.
    passed = np.searchsorted(sizes, x[: math.ceil(sizes.max() / step) + 3])
    above = [np.append(upper_sums(chances * sizes**k), 0.0)[passed] for k in (0, 1, 2)]
    near = x[: len(passed)]
    cells = np.append(1.0, -np.diff(above[2] - 2 * near * above[1] + near**2 * above[0]) / (2 * step))
    tilt = np.exp(decay / 2 * x)
    residual = np.fft.rfft(-np.diff(cells) * tilt[: len(cells) - 1], 2 * GRID)
    masses = np.fft.irfft((1 - load) / (1 - load * residual))[:GRID] / tilt
    waits = np.maximum(upper_sums(masses) - masses / 2, 0)
    waits[0] = load

    def wait_tail(at: Array) -> Array:
        return np.asarray(np.interp(at, x, waits, left=1.0, right=0.0))

    def delay_tail(at: Array) -> Array:
        return np.array([wait_tail(value * (1 + 1e-12) - sizes * (1 - 1e-12)) @ chances for value in at.tolist()])

    return laws.Formula(wait_tail if of == "wait" else delay_tail, 1 / decay)
