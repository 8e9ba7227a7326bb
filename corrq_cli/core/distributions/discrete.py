"""Distributions with finitely many values, of which a constant is one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.numerics.special import (
    Array,
    exp_slope,
    power_less_one,
    upper_sums,
)


@dataclass(frozen=True)
class Discrete(Distribution):
    """Finitely many values, in rising order; one value is a constant."""

    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __repr__(self) -> str:
        return f"Discrete(values={self.values!r}, chances={self.probabilities!r})"

    @property
    def longest(self) -> float:
        return self.values[-1]

    @property
    def variance(self) -> float:
        return float(np.dot(self.probabilities, (np.array(self.values) - self.mean) ** 2))

    def moment(self, k: int) -> float:
        return float(np.dot(self.probabilities, np.power(self.values, k)))

    def scaled(self, factor: float) -> Discrete:
        return Discrete(tuple(v * factor for v in self.values), self.probabilities)

    def tail(self, x: Array) -> Array:
        return np.append(upper_sums(np.array(self.probabilities)), 0.0)[np.searchsorted(self.values, x, side="right")]

    def limited_mean(self, x: Array) -> Array:
        passed = np.append(0.0, np.cumsum(np.multiply(self.values, self.probabilities)))
        return np.asarray(passed[np.searchsorted(self.values, x, side="right")] + x * self.tail(x))

    def density(self, x: Array) -> Array:
        return np.zeros_like(x)

    def tail_transform(self, s: Array) -> Array:
        return sum((p * v * exp_slope(-v * s) for v, p in zip(self.values, self.probabilities, strict=True)), 0 * s)

    def log_mgf(self, z: Array) -> Array:
        dominant = np.where(z.real > 0, self.values[-1], self.values[0])
        pairs = zip(self.values, self.probabilities, strict=True)
        return np.asarray(z * dominant + np.log(sum(p * np.exp(z * (v - dominant)) for v, p in pairs)))

    def breaks(self) -> Array:
        return np.array(self.values)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        if len(self.values) == 1:
            return np.full(count, self.values[0])
        return np.array(self.values).take(draw_indices(rng, self.probabilities, count))

    def quadrature(self, cuts: Array) -> tuple[Array, Array]:
        return self.support()

    def support(self) -> tuple[Array, Array]:
        return np.array(self.values), np.array(self.probabilities)

    def pgf_less_one(self, h: Array) -> Array:
        return sum((p * power_less_one(h, int(v)) for v, p in zip(self.values, self.probabilities, strict=True)), 0 * h)


def constant(value: float) -> Discrete:
    return Discrete((value,), (1.0,))


NOTHING = constant(0.0)


def draw_indices(rng: np.random.Generator, probabilities: tuple[float, ...], count: int) -> Array:
    """Random indices with these probabilities."""
    draws, limits = rng.random(count), np.cumsum(probabilities)[:-1]
    # A pass over the draws for each limit beats a binary search while the limits are few.
    if len(limits) > 16:
        return np.searchsorted(limits, draws, side="right")
    index = np.zeros(count, dtype=np.uint8)
    for limit in limits:
        index += draws >= limit
    return index
