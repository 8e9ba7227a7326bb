"""A burst once a period, with the phase of one harmonic of the rates turned (Hajek and He, section III).

All the phases give rates with the same mean and autocorrelation. `cycle` solves each member, and the extremes over the
phase are found by sampling it and refining each dip that could hold one.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.numerics.roots import minimum
from corrq_cli.numerics.special import Array
from corrq_cli.progress import task
from corrq_cli.solvers.slots import cycle

SAMPLES = 18
"""Of the phase. The mean queue is nearly one sine wave in it."""
MOST_DIPS = 3
USUAL_REFINEMENTS = 7
"""For each extreme. It only scales the progress bar."""
PHASE_TOLERANCE = 1e-4
"""The mean is flat at its extremes, so this fixes it to about 1e-9."""


def _shape(period: float, harmonic: float, phase: float | None) -> Array:
    """Equation (3.4) as rate = mean + (mean - base) * shape. Without a phase, each slot's least and greatest shape."""
    angles = 2 * np.pi * (harmonic * np.arange(period) % period) / period
    shape = -1 - 2 * np.cos(angles)
    shape[0] += period
    return np.append(shape - 2, shape + 2) if phase is None else shape + 2 * np.cos(angles + phase)


@lru_cache(maxsize=256)
def _relative_base_range(period: float, harmonic: float, phase: float | None) -> tuple[float, float]:
    """The least and the greatest base rate, over the mean, at which no rate is negative."""
    shape = _shape(period, harmonic, phase)
    return max(1 + 1 / shape.min(), 0.0), 1 + 1 / shape.max()


class Family(NamedTuple):
    """The cycles of rates that differ only in the phase of one harmonic."""

    period: float
    harmonic: float
    mean: float
    base: float

    def base_range(self, phase: float | None) -> tuple[float, float]:
        """The base rates at which no rate is negative: at this phase, or with None at any."""
        low, high = _relative_base_range(self.period, self.harmonic, phase)
        return low * self.mean, high * self.mean

    def exists(self, phase: float | None) -> bool:
        """Whether no rate is negative: at this phase, or with None at any."""
        low, high = self.base_range(phase)
        return bool(low - INPUT_ROUNDING * self.mean <= self.base <= high + INPUT_ROUNDING * self.mean)

    def rates(self, phase: float) -> Array:
        """The rate of each slot of the member with this phase."""
        shape = _shape(self.period, self.harmonic, phase)
        return np.asarray(np.maximum(self.mean + (self.mean - self.base) * shape, 0))


@lru_cache(maxsize=4)
def member(family: Family, phase: float) -> tuple[Array, float, float]:
    """Each slot's probability of being idle, E[q] and E[q^2]."""
    return cycle.solve(family.rates(phase))


class Extreme(NamedTuple):
    """An extreme of the mean queue, and the phase at which it lies."""

    queue: float
    phase: float


def _extreme(mean_queue: Callable[[float], float], samples: Array, sign: int) -> Extreme:
    """The least (sign 1) or the greatest (-1) mean queue, given its values at evenly spaced phases."""
    step, values = 2 * math.pi / SAMPLES, sign * samples
    before, after = np.roll(values, 1), np.roll(values, -1)
    # A dip can hold the extreme only if it is within its own depth of the best sample.
    dips = (values <= before) & (values <= after) & (3 * values - before - after <= values.min())
    found = [
        minimum(
            lambda phase: sign * mean_queue(phase),
            [((k - 1) * step, before[k]), (k * step, values[k]), ((k + 1) * step, after[k])],
            PHASE_TOLERANCE,
        )
        for k in sorted(np.flatnonzero(dips), key=lambda k: values[k])[:MOST_DIPS]
    ]
    phase, value = min(found, key=lambda pair: pair[1])
    return Extreme(sign * value, round(math.remainder(phase, 2 * math.pi), 5) + 0.0)


@lru_cache(maxsize=64)
def extremes(family: Family) -> tuple[Extreme, Extreme]:
    """The least and the greatest mean queue over the phase."""
    if family.mean == family.base:
        flat = Extreme(member(family, 0.0)[1], 0.0)
        return flat, flat
    with task("phases", SAMPLES + 2 * USUAL_REFINEMENTS) as current:

        def mean_queue(phase: float) -> float:
            current.done += 1
            return member(family, phase)[1]

        samples = np.array([mean_queue(k * (2 * math.pi / SAMPLES)) for k in range(SAMPLES)])
        return _extreme(mean_queue, samples, 1), _extreme(mean_queue, samples, -1)
