"""Statistics of a trace."""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.numerics.special import Array

BLOCK = 1 << 16


def covariance(a: Array, b: Array) -> float:
    """Computed a block at a time, so that it copies neither series."""
    mean_a, mean_b = a.mean(), b.mean()
    return sum(float((a[k : k + BLOCK] - mean_a) @ (b[k : k + BLOCK] - mean_b)) for k in range(0, len(a), BLOCK)) / len(
        a
    )


def varies(values: Array) -> bool:
    """Whether the values differ by more than the rounding of the times that they come from."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-8 * values.max())


def correlation(a: Array, b: Array) -> float:
    """Pearson's; NaN if either series is constant."""
    return covariance(a, b) / math.sqrt(covariance(a, a) * covariance(b, b)) if varies(a) and varies(b) else math.nan


def with_error(statistic: Callable[..., float], *series: Array) -> tuple[float, float]:
    """A statistic of the whole series, and its standard error from 16 parts of them."""
    parts = [statistic(*part) for part in zip(*(np.array_split(values, 16) for values in series), strict=True)]
    return statistic(*series), float(np.std(parts, ddof=1)) / 4


def autocovariances(values: Array, lags: int) -> Array:
    """At lags 0 to `lags`."""
    length = 1 << (len(values) + lags).bit_length()
    spectrum = np.abs(np.fft.rfft(values - values.mean(), length)) ** 2
    return np.asarray(np.fft.irfft(spectrum, length)[: lags + 1] / len(values))
