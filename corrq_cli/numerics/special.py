"""Elementary functions in the forms that keep their relative accuracy."""

import math
from functools import cache
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
EPSILON = 2.0**-52
TINY = 1e-300
"""Stands in for 0 in a divisor or a logarithm."""
LOG_SMALLEST = -700.0
"""exp of this is 1e-304, near the smallest double that has all its digits."""
LOG_LARGEST = 600.0
"""exp of this is 4e260, which leaves room for some more factors below the largest double."""
CACHED_ENTRIES = 8192
"""A few arrays of so many doubles stay in the processor's cache."""


def exp_slope(x: Array) -> Array:
    """(exp(x) - 1) / x, real or complex."""
    return np.where(x == 0, 1.0, np.expm1(x) / np.where(x == 0, 1.0, x))


def sum_of_exponentials(z: Array, places: Array, weights: Array) -> Array:
    """The sum of weight * exp(z * place), for each complex z of a flat array.

    The cosine and the sine come from the tangent of half the angle, which numpy works out many times faster.
    """
    total = np.empty(len(z), dtype=complex)
    for start in range(0, len(z), step := max(CACHED_ENTRIES // len(places), 1)):
        own = slice(start, start + step)
        tangents = np.tan(np.outer(places / 2, z.imag[own]))
        squares = tangents * tangents
        sizes = np.exp(np.outer(places, z.real[own])) / (1 + squares)
        total.real[own], total.imag[own] = weights @ (sizes * (1 - squares)), 2 * weights @ (sizes * tangents)
    return total


def exp_remainder(x: Array) -> Array:
    """exp(x) - 1 - x, real or complex."""
    # Below 0.1 the subtraction would lose over a digit, and Taylor's series up to x^11 is exact to rounding.
    small = np.abs(x) < 0.1
    near = np.where(small, x, 0.0)
    series = np.ones_like(near)
    for k in range(11, 2, -1):
        series = 1 + series * near / k
    return np.where(small, series * near * near / 2, np.expm1(x) - x)


def log_one_plus(x: Array) -> Array:
    """log(1 + x). numpy's own loses the digits of a small complex x."""
    if not np.iscomplexobj(x):
        return np.asarray(np.log1p(x))
    real, small = 1 + x.real, np.abs(x) < 0.5
    near = np.where(small, x, 0.0)
    log_size = np.where(small, np.log1p(near.real * (2 + near.real) + near.imag**2) / 2, np.log(np.hypot(real, x.imag)))
    return np.asarray(log_size + 1j * np.arctan2(x.imag, real))


def log_slope(x: Array) -> Array:
    """log(1 + x) / x, real or complex."""
    return np.where(x == 0, 1.0, log_one_plus(x) / np.where(x == 0, 1.0, x))


def power_less_one(x: Array, power: int) -> Array:
    """(1 + x)^power - 1, real or complex, by repeated squaring."""
    result = np.zeros_like(x)
    for bit in f"{power:b}":
        result = result * (2 + result)
        if bit == "1":
            result = result + x + result * x
    return result


@cache
def _log_factorial_table(length: int) -> Array:
    """log(k!) for k below `length`."""
    return np.fromiter(map(math.lgamma, range(1, length + 1)), float, length)


def log_factorials(count: int) -> Array:
    """log(k!) for k = 0 .. count - 1. The tables are kept, and their lengths are powers of 2 so that they are few."""
    return _log_factorial_table(1 << count.bit_length())[:count]


def binomial_pmf(trials: int, probability: float, count: int) -> Array:
    """The first `count` binomial probabilities, for a probability below 1 and a small mean."""
    k = np.arange(1, count)
    ratios = np.maximum(trials - k + 1, 0) / k * probability / (1 - probability)
    return np.cumprod(np.append(math.exp(trials * math.log1p(-probability)), ratios))


def upper_sums(values: Array) -> Array:
    """Sums from each place to the end of the last axis, added from the small end."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def significant(values: Array, digits: int) -> Array:
    """The doubles nearest to the values rounded to `digits` significant decimal digits."""
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])
