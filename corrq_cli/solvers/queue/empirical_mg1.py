"""M/G/1 whose service has thousands of distinct values, as the sizes of a trace have.

By Pollaczek and Khinchine's formula the wait is a geometric sum of residual services R, whose density is P(S > x) /
E[S]:

    E[exp(-s W)] = (1 - rho) / (1 - rho E[exp(-s R)])

R is put on a fine grid, and the formula is applied to its tilted Fourier transform. This is a baseline beside a replay,
and is outside the accuracy promise: nothing checks the grid's error, which is far below that of the trace as a sample.
The exact solvers would have to follow a corner at every sum of sizes.
"""

import math

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ClosedForm
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.roots import last_inside
from corrq_cli.numerics.special import LOG_LARGEST, Array, upper_sums

GRID = 1 << 18
DECAY_LENGTHS = 32
"""The grid reaches this many times 1 / decay, where the tail is 1e-14."""


def empirical_mg1_ccdf(load: float, sizes: Array, probabilities: Array, of: Quantity) -> Ccdf:
    """The ccdf of the wait or the delay, for sizes in rising order whose mean is 1."""

    def inside(s: Array) -> Array:
        return np.array([load * (np.expm1(s[0] * sizes) @ probabilities) < s[0]])

    decay = float(last_inside(inside, np.array([1e-15]), np.array([LOG_LARGEST / sizes.max()]), 20)[0])
    step = (DECAY_LENGTHS / decay + 2 * sizes.max()) / GRID
    x = step * np.arange(GRID)
    # The residual's mass in each cell is shared between the cell's ends, through the second integral of the tail.
    passed = np.searchsorted(sizes, x[: math.ceil(sizes.max() / step) + 3])
    above = [np.append(upper_sums(probabilities * sizes**k), 0.0)[passed] for k in (0, 1, 2)]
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
        return np.array(
            [
                wait_tail(value * (1 + INPUT_ROUNDING) - sizes * (1 - INPUT_ROUNDING)) @ probabilities
                for value in at.tolist()
            ]
        )

    return ClosedForm(wait_tail if of is Quantity.WAIT else delay_tail, 1 / decay)
