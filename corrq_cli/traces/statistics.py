"""Statistics of a trace."""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.numerics.special import Array

BLOCK = 1 << 14


def _second_moments(a: Array, b: Array) -> Array:
    """var(a), cov(a, b) and var(b), a block at a time so that neither series is copied."""
    sums, mean_a, mean_b = np.zeros(3), a.mean(), b.mean()
    for start in range(0, len(a), BLOCK):
        x, y = a[start : start + BLOCK] - mean_a, b[start : start + BLOCK] - mean_b
        sums += x @ x, x @ y, y @ y
    # A spread this small is the rounding of the times that the values come from.
    sums[::2] *= sums[::2] > len(a) * (1e-9 * np.array([mean_a, mean_b])) ** 2
    return sums / len(a)


def covariance(a: Array, b: Array) -> float:
    return float(_second_moments(a, b)[1])


def varies(values: Array) -> bool:
    return bool(_second_moments(values, values)[0])


def correlation(a: Array, b: Array) -> float:
    """Pearson's; NaN if either series is constant."""
    own_a, shared, own_b = _second_moments(a, b).tolist() if len(a) else (0, 0, 0)
    return float(shared / math.sqrt(own_a * own_b)) if own_a and own_b else math.nan


def with_error(statistic: Callable[..., float], *series: Array) -> tuple[float, float]:
    """A statistic of the whole series, and its standard error from 16 parts of them."""
    parts = [statistic(*part) for part in zip(*(np.array_split(values, 16) for values in series), strict=True)]
    return statistic(*series), float(np.std(parts, ddof=1)) / 4


def autocovariances(values: Array, lags: int) -> Array:
    """At lags 0 to `lags`."""
    length = 1 << (len(values) + lags).bit_length()
    spectrum = np.abs(np.fft.rfft(values - values.mean(), length)) ** 2
    return np.asarray(np.fft.irfft(spectrum, length)[: lags + 1] / len(values))
