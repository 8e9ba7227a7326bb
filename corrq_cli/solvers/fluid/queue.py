"""The content Q of the fluid queue, in mean bursts.

With the modes of `modes`, and the buffer B,

    P(Q > x, state) = sum over the modes of weight * phi * exp(z (x - anchor))                             (1)

A falling mode is anchored at 0 and a rising one at B, so that no term overflows. The boundary equations fix the
weights: at 0, (1) is the state's whole probability wherever the queue fills, and at B it is 0 wherever the queue
drains. An overloaded queue is solved by its mirror image: the free space is a stable queue, fed by the sources that are
off.

The weights of the rising modes are checked against those that the modes' orthogonality gives, and each sum of modes
carries a bound on its rounding.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.special import TINY, Array, exp_slope, log_slope
from corrq_cli.solvers.fluid.modes import Modes, Sources, modes

ROUNDING = 3e-15
"""Of each term in a sum of modes."""
NEARLY_ONE_MODE = 0.1
"""In deviations of the number of sources on. With the link this near to their mean, two modes are nearly the same."""
DECAY_LENGTHS = 60.0
_modes = lru_cache(maxsize=2)(modes)


def _ramp(sources: Sources, roots: Array) -> Array:
    """The slowest mode less the constant one, over its eigenvalue. It stays apart from both as the load nears 1."""
    n, rate, link = sources
    on, z = np.arange(n + 1), sources.slowest
    # The probability of being on rises by a factor 1 + up * z, and that of being off by 1 + down * z.
    up, down = -link * (n - link) / (n * n * rate), link * (n - link) / (n * n)
    slope = on * up * log_slope(np.array(up * z)) + (n - on) * down * log_slope(np.array(down * z))
    return np.asarray(roots * slope * exp_slope(slope * z))


class _Stable:
    """The expansion (1) of a queue whose load is at most 1."""

    def __init__(self, sources: Sources, buffer: float) -> None:
        self._sources, self.buffer, found = sources, buffer, _modes(sources)
        self._roots, self._z = sources.roots_of_probabilities(), found.eigenvalues
        self._anchors = np.where(np.arange(len(self._z)) < found.falling, 0.0, min(buffer, 1e300))
        deviation = math.sqrt(sources.offered / (1 + sources.on_rate))
        near = abs(sources.link - sources.offered) < NEARLY_ONE_MODE * deviation and abs(sources.slowest) * buffer < 1
        self._slowest, self._ramp = found.falling - 1, _ramp(sources, self._roots) if near else None
        self._vectors, self._weights = found.vectors, np.zeros(len(self._z))
        self._solve(found)
        # A falling mode's weight is known relative to the largest of them.
        sizes = np.abs(self._weights)
        sizes[: found.falling] = sizes[: found.falling].max()
        self._totals = self._roots @ self._vectors * self._weights
        self._errors = ROUNDING * (self._roots @ np.abs(self._vectors)) * sizes

    def _modes_at(self, x: float) -> Array:
        """The modes at the content x, as columns, without their weights."""
        vectors = self._vectors * np.exp(self._z * (x - self._anchors))
        if self._ramp is not None:
            z = self._sources.slowest
            vectors[:, self._slowest] = self._ramp * math.exp(z * x) + self._roots * x * exp_slope(np.array(z * x))
        return np.asarray(vectors)

    def _solve(self, found: Modes) -> None:
        """Find the weights from the boundary equations."""
        drifts, left, right = self._sources.drifts, slice(found.falling), slice(found.falling, None)
        fills, drains, empty = drifts > 0, drifts < 0, self._modes_at(0.0)
        if math.isinf(self.buffer):
            self._weights[left] = np.linalg.solve(empty[fills, left], self._roots[fills])
            return
        full = self._modes_at(self.buffer)
        if self._ramp is not None:
            system = np.vstack([empty[fills], full[drains]])
            self._weights = np.linalg.solve(system, np.append(self._roots[fills], np.zeros(drains.sum())))
            return
        # By blocks, so that the rising modes' weights keep their digits however little reaches the buffer.
        coupled = np.linalg.solve(empty[fills, left], np.column_stack([self._roots[fills], empty[fills, right]]))
        reflected = full[drains, left] @ coupled
        rising = np.linalg.solve(full[drains, right] - reflected[:, 1:], -reflected[:, 0])
        self._weights = np.append(coupled[:, 0] - coupled[:, 1:] @ rising, rising)
        # Orthogonality gives those weights again from the rare states alone, and so each to its own relative accuracy.
        weighted = self._vectors[:, right] * drifts[:, None]
        norms = (weighted * self._vectors[:, right]).sum(axis=0)
        again = full[fills] @ self._weights @ weighted[fills] / norms
        sound = np.abs(norms) > 1e-3 * np.abs(weighted * self._vectors[:, right]).sum(axis=0)
        scale = np.abs(full[:, left] @ self._weights[left]).max() + np.abs(rising).max() + TINY
        if not np.abs(again - rising)[sound].max(initial=0) <= MOMENT_TOLERANCE * scale:
            raise ConvergenceError("the solver could not confirm the boundary equations of this fluid queue")
        self._weights[right] = np.where(sound, again, rising)

    def tail(self, x: Array) -> tuple[Array, Array]:
        """P(Q > x) for x from 0 to the buffer, where it is the limit from below; and its error."""
        growth = np.exp(self._z * np.where(self._weights == 0, 0.0, x[:, None] - self._anchors))
        if self._ramp is None:
            return growth @ self._totals, growth @ self._errors
        growth[:, self._slowest] = 0
        ramp = self._weights[self._slowest] * x * exp_slope(self._sources.slowest * x)
        return growth @ self._totals + ramp, growth @ self._errors + ROUNDING * np.abs(ramp)

    def overflow(self) -> tuple[float, float]:
        """The rate at which fluid is lost, and its error."""
        rates = np.maximum(self._sources.drifts, 0) * self._roots
        terms = self._modes_at(self.buffer) * self._weights
        return float((rates @ terms).sum()), ROUNDING * float((rates @ np.abs(terms)).sum())

    def grid(self) -> Array:
        """Edges between which one Gauss rule integrates the tail, as far as that can matter."""
        end = min(self.buffer, DECAY_LENGTHS / max(abs(self._sources.slowest), TINY))
        start = min(1 / (np.abs(self._z).max() + TINY), end / 2)
        steps = np.geomspace(start, end / 2, math.ceil(math.log2(end / 2 / start)) + 1)
        return np.concatenate([[0.0], steps, end - steps[-2::-1], [end]])


class FluidMeans(NamedTuple):
    """The mean content, and the mean and deviation of a bit's delay."""

    queue: float
    delay: float
    std_delay: float


class FluidQueue(ComputedCcdf):
    """The ccdf of a random bit's delay, among those that are not lost. Times are in mean ON periods."""

    def __init__(self, count: int, on_rate: float, link: float, buffer: float) -> None:
        """The sources together must be faster than the link."""
        self._sources = sources = Sources(count, on_rate, link)
        self._buffer, self._mirrored = buffer, sources.slack < 0
        # The mirror's mean ON period is the OFF period, and its mean burst is longer by as much.
        mirror = Sources(count, 1 / on_rate, count - sources.link)
        self._stable = _Stable(mirror, buffer * on_rate) if self._mirrored else _Stable(sources, buffer)
        lost, error = (0.0, 0.0) if math.isinf(buffer) else self._stable.overflow()
        # What the mirror loses is what the link could have sent and did not.
        self._carried = sources.link - lost if self._mirrored else sources.offered - lost
        lost += (sources.offered - sources.link) * self._mirrored
        self.loss, self.loss_error = lost / sources.offered, error / sources.offered
        self.scale = min(buffer, 1 / max(abs(sources.slowest), TINY)) / sources.link or 1.0

    def _content(self, x: Array) -> tuple[Array, Array]:
        """P(Q > x) below the buffer, and its error."""
        if not self._mirrored:
            return self._stable.tail(x)
        free_space, error = self._stable.tail((self._buffer - x) * self._sources.on_rate)
        return 1 - free_space, error + ROUNDING

    def estimate(self, x: Array) -> tuple[Array, Array]:
        """The tail and its error. Levels are crossed as often up as down, so a bit finds what a sent bit leaves."""
        x = x * self._sources.link
        below = x < self._buffer * (1 - 1e-12)
        value, error = self._content(np.where(below, x, 0.0))
        weight = below * self._sources.link / self._carried
        return value * weight, error * weight

    def means(self) -> FluidMeans:
        """The moments, by quadrature of the tail. Raises ConvergenceError if rounding could spoil them."""
        x, weights = composite(self._stable.grid()) if self._buffer else (np.zeros(1), np.zeros(1))
        tail, error = self._stable.tail(x)
        if self._mirrored:
            x, weights = x / self._sources.on_rate, weights / self._sources.on_rate
        first, second = float(tail @ weights), float(2 * (tail * x) @ weights)
        link, busy = self._sources.link, self._carried / self._sources.link
        if self._mirrored:
            # A bit leaves the free space of a random time, less the times at which the link is not kept busy.
            idle, queue = self._stable.overflow()[0] / link, self._buffer - first
            first, second = first - idle * self._buffer, second - idle * self._buffer**2
        else:
            queue = first
        variance = second / busy - (first / busy) ** 2
        doubt = float(error @ weights), float(2 * (error * x) @ weights) / busy
        if not (doubt[0] <= MOMENT_TOLERANCE * queue + TINY and doubt[1] <= MOMENT_TOLERANCE * variance + TINY):
            raise ConvergenceError("the solver could not confirm a relative 1e-8 for this fluid queue")
        return FluidMeans(max(queue, 0.0), max(queue, 0.0) / self._carried, math.sqrt(max(variance, 0.0)) / link)
