"""Statistics of a trace."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.numerics.special import Array

BLOCK = 1 << 14


class Pair(NamedTuple):
    """The first two moments of two series of equal length."""

    mean_x: float
    mean_y: float
    variance_x: float
    covariance: float
    variance_y: float

    @staticmethod
    def of(x: Array, y: Array) -> "Pair":
        """A block at a time, so that neither series is copied."""
        sums, means = np.zeros(3), np.array([x.mean(), y.mean()])
        for start in range(0, len(x), BLOCK):
            dx, dy = x[start : start + BLOCK] - means[0], y[start : start + BLOCK] - means[1]
            sums += dx @ dx, dx @ dy, dy @ dy
        # A deviation this small is the rounding of the times that the values come from.
        sums[::2] *= sums[::2] > len(x) * (SUM_ROUNDING * means) ** 2
        return Pair(*means.tolist(), *(sums / len(x)).tolist())


def covariance(x: Array, y: Array) -> float:
    return Pair.of(x, y).covariance


def correlation(x: Array, y: Array) -> float:
    """Pearson's; NaN if either series is constant."""
    if not len(x):
        return math.nan
    pair = Pair.of(x, y)
    scale = math.sqrt(pair.variance_x) * math.sqrt(pair.variance_y)
    return pair.covariance / scale if scale else math.nan


def with_error(statistic: Callable[..., float], *series: Array) -> tuple[float, float]:
    """A statistic of the whole series, and its standard error from 16 parts of them."""
    parts = [statistic(*part) for part in zip(*(np.array_split(values, 16) for values in series), strict=True)]
    return statistic(*series), float(np.std(parts, ddof=1)) / 4


def autocovariances(values: Array, lags: int) -> Array:
    """At lags 0 to `lags`."""
    length = 1 << (len(values) + lags).bit_length()
    spectrum = np.abs(np.fft.rfft(values - values.mean(), length)) ** 2
    return np.asarray(np.fft.irfft(spectrum, length)[: lags + 1] / len(values))
