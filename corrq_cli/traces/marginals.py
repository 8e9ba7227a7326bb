"""The textbook queues that share a trace's marginal laws."""

import math
from functools import cached_property

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ClosedForm
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.roots import last_inside
from corrq_cli.numerics.special import LOG_LARGEST, Array, upper_sums
from corrq_cli.solvers import textbook
from corrq_cli.traces.trace import Trace

GRID = 1 << 18
DECAY_LENGTHS = 32
"""The grid reaches this many times 1 / decay, where the tail is 1e-14."""
KEPT_BITS, DROPPED_BITS, OCTAVES = 13, 39, 50


def _condensed(values: Array) -> tuple[Array, Array]:
    """The law of the values, with those that agree to 13 bits merged into their mean; smooth averages move by 1e-9."""
    base = int(np.array([values.max()]).view(np.int64)[0] >> DROPPED_BITS) - (OCTAVES << KEPT_BITS)
    counts, sums = np.zeros((2, (OCTAVES << KEPT_BITS) + 1))
    for start in range(0, len(values), 1 << 20):
        block = values[start : start + (1 << 20)]
        bins = np.maximum((block.view(np.int64) >> DROPPED_BITS) - base, 0)
        counts += np.bincount(bins, minlength=len(counts))
        sums += np.bincount(bins, block, len(counts))
    used = counts > 0
    return sums[used] / counts[used], counts[used] / len(values)


def _mg1_ccdf(load: float, sizes: Array, probabilities: Array, of: Quantity) -> Ccdf:
    """Pollaczek and Khinchin's sum of residual service times, on a fine grid. The mean size is 1.

    Thousands of distinct sizes are too many for the mesh solver, and the grid's error is far below the trace's own.
    """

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


class Marginals:
    """The baselines on a link of so many bytes a second, whose load must be below 1. Times are in seconds."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._mean_size, self._rate = float(trace.sizes.mean()), len(trace.sizes) / trace.duration

    @cached_property
    def _gaps(self) -> tuple[Array, Array]:
        return _condensed(self._trace.gaps[1:])

    @cached_property
    def _sizes(self) -> tuple[Array, Array]:
        return _condensed(self._trace.sizes)

    def _gim1_no_wait(self, service: float) -> float:
        gaps, probabilities = self._gaps

        def transform(s: Array) -> Array:
            return np.asarray(-np.expm1(-np.outer(s, gaps / service)) @ probabilities / s)

        return float(textbook.gim1_root(transform, np.ones(1))[0])

    def gim1_delay(self, speed: float) -> float:
        service = self._mean_size / speed
        return service / self._gim1_no_wait(service)

    def gim1_ccdf(self, speed: float, of: Quantity) -> Ccdf:
        service = self._mean_size / speed
        return textbook.gim1_ccdf(service, self._gim1_no_wait(service), of)

    def mg1_delay(self, speed: float) -> float:
        sizes, service = self._trace.sizes, self._mean_size / speed
        square = float(sizes @ sizes) / len(sizes) / speed**2
        return service + self._rate * square / (2 * (1 - self._rate * service))

    def mg1_ccdf(self, speed: float, of: Quantity) -> Ccdf:
        (sizes, probabilities), service = self._sizes, self._mean_size / speed
        return Affine(_mg1_ccdf(self._rate * service, sizes / (sizes @ probabilities), probabilities, of), unit=service)
