"""Poisson probabilities, P(N = k) = exp(-m) m^k / k!, in the forms that keep their digits for each size of the mean m.

The counts k run along the last axis of a result, after the axes of the means.
"""

from typing import TypeVar

import numpy as np

from corrq_cli.numerics.special import Array, log_factorials

STIRLING_FROM = 60
"""From here on three terms of Stirling's series are exact to rounding, and k log k - log k! would cancel."""


Means = TypeVar("Means", float, Array)


def poisson_reach(mean: Means) -> Means:
    """The distance from the mean beyond which lies under 1e-33 of a Poisson distribution."""
    reach: Means = 13 * mean**0.5 + 45
    return reach


def poisson_log_pmf(mean: Array | float, count: int, first: int = 0) -> Array:
    """log P(N = k) for k = first .. count - 1. A mean may be 0."""
    k, means = np.arange(first, count), np.asarray(mean)[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        log_powers = np.where(k > 0, k * np.log(means), 0.0)
    return np.asarray(log_powers - means - log_factorials(count)[first:])


def poisson_pmf(mean: Array | float, count: int, first: int = 0) -> Array:
    """P(N = k) for k = first .. count - 1, at any mean, with a relative error of about m log m roundings."""
    return np.asarray(np.exp(poisson_log_pmf(mean, count, first)))


def small_poisson_pmf(mean: Array | float, count: int) -> Array:
    """P(N = k) for k = 0 .. count - 1, exact to rounding, at means so small that exp(-m) does not underflow."""
    means = np.asarray(mean)[..., None]
    return np.cumprod(np.concatenate([np.exp(-means), means / np.arange(1, count)], axis=-1), axis=-1)


def poisson_bulk(mean: float) -> tuple[Array, Array]:
    """The counts within `poisson_reach` of a mean above 0, and their probabilities.

    As in Fox and Glynn's "Computing Poisson Probabilities", each follows from the one before and the total is then
    made 1. So no factorial is needed, and a mean of millions costs only its bulk.
    """
    k = np.arange(max(int(mean - poisson_reach(mean)), 0), int(mean + poisson_reach(mean)))
    log_ratios = np.append(0.0, np.cumsum(np.log(mean / k[1:])))
    weights = np.exp(log_ratios - log_ratios.max())
    return k, weights / weights.sum()


def poisson_log_peak(k: Array) -> Array:
    """log P(N = k) where the mean is k itself, for whole k >= 1.

    At any other mean, log P(N = k) is this plus k (log(m / k) - (m / k - 1)), in which no large terms cancel.
    """
    stirling: Array = -np.log(2 * np.pi * k) / 2 - (1 / 12 - (1 / 360 - 1 / (1260 * k**2)) / k**2) / k
    direct = k * np.log(k) - k - log_factorials(STIRLING_FROM + 1)[np.minimum(k, STIRLING_FROM).astype(int)]
    return np.where(k > STIRLING_FROM, stirling, direct)
