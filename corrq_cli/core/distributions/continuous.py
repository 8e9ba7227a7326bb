"""The distributions with a density.

An exponential distribution is a `Hyperexponential` of one phase, and an Erlang distribution is a `Gamma`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import draw_indices
from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.special import (
    Array,
    exp_remainder,
    exp_slope,
    log_one_plus,
    log_slope,
)


@dataclass(frozen=True)
class Hyperexponential(Distribution):
    """A mixture of exponential distributions, with these means and probabilities."""

    means: tuple[float, ...]
    probabilities: tuple[float, ...] = (1.0,)

    def __repr__(self) -> str:
        return f"Exponentials(means={self.means!r}, chances={self.probabilities!r})"

    @property
    def abscissa(self) -> float:
        return 1 / max(self.means)

    def moment(self, k: int) -> float:
        return math.factorial(k) * float(np.dot(self.probabilities, np.power(self.means, k)))

    def scaled(self, factor: float) -> Hyperexponential:
        return Hyperexponential(tuple(m * factor for m in self.means), self.probabilities)

    def tail(self, x: Array) -> Array:
        return np.asarray(np.exp(-np.maximum(x, 0)[..., None] / self.means) @ np.array(self.probabilities))

    def cdf(self, x: Array) -> Array:
        return np.asarray(-np.expm1(-np.maximum(x, 0)[..., None] / self.means) @ np.array(self.probabilities))

    def limited_mean(self, x: Array) -> Array:
        return sum((-p * m * np.expm1(-x / m) for m, p in zip(self.means, self.probabilities, strict=True)), 0 * x)

    def density(self, x: Array) -> Array:
        return np.asarray(np.exp(-x[..., None] / self.means) @ np.divide(self.probabilities, self.means))

    def tail_transform(self, s: Array) -> Array:
        return sum((p * m / (1 + m * s) for m, p in zip(self.means, self.probabilities, strict=True)), 0 * s)

    def log_mgf(self, z: Array) -> Array:
        return np.asarray(np.log(sum(p / (1 - m * z) for m, p in zip(self.means, self.probabilities, strict=True))))

    def breaks(self) -> Array:
        # Each phase in steps of 4 means up to 76, where exp(-x) is 1e-33; and steps of a factor 4 between the phases.
        steps = np.append([0, 1, 2], np.arange(4, 80, 4.0))
        slowest, fastest = max(self.means), min(self.means)
        between = fastest * 4.0 ** np.arange(math.ceil(math.log(slowest / fastest, 4)))
        return np.array(sorted({*np.outer(self.means, steps).ravel().tolist(), *between.tolist()}))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        draws = rng.standard_exponential(count)
        draws *= (
            self.means[0]
            if len(self.means) == 1
            else np.array(self.means).take(draw_indices(rng, self.probabilities, count))
        )
        return draws


@dataclass(frozen=True)
class Gamma(Distribution):
    """The gamma distribution, of mean shape * scale."""

    shape: float
    scale: float

    def __repr__(self) -> str:
        return f"Gamma(shape={self.shape!r}, unit={self.scale!r})"

    @property
    def abscissa(self) -> float:
        return 1 / self.scale

    @property
    def phases(self) -> int | None:
        """The number of exponential phases, if it is an Erlang distribution."""
        return round(self.shape) if abs(self.shape - round(self.shape)) <= 1e-12 * self.shape else None

    @property
    def variance(self) -> float:
        return self.shape * self.scale**2

    def moment(self, k: int) -> float:
        return math.prod((self.shape + j) * self.scale for j in range(k))

    def scaled(self, factor: float) -> Gamma:
        return Gamma(self.shape, self.scale * factor)

    def tail(self, x: Array) -> Array:
        from scipy.special import gammaincc

        return np.asarray(gammaincc(self.shape, np.maximum(x, 0) / self.scale))

    def cdf(self, x: Array) -> Array:
        from scipy.special import gammainc

        return np.asarray(gammainc(self.shape, np.maximum(x, 0) / self.scale))

    def limited_mean(self, x: Array) -> Array:
        return np.asarray(self.mean * Gamma(self.shape + 1, self.scale).cdf(x) + x * self.tail(x))

    def density(self, x: Array) -> Array:
        k, ratio = self.shape, np.maximum(x / self.mean, 1e-300)
        peak = k * math.log(k) - k - math.lgamma(k)
        return np.asarray(np.exp(peak + k * (np.log(ratio) - (ratio - 1))) / (ratio * self.mean))

    def tail_transform(self, s: Array) -> Array:
        return np.asarray(self.mean * log_slope(self.scale * s) * exp_slope(-self.shape * log_one_plus(self.scale * s)))

    def log_mgf(self, z: Array) -> Array:
        return -self.shape * log_one_plus(-self.scale * z)

    def breaks(self) -> Array:
        k, deviation = self.shape, max(math.sqrt(self.shape), 2.0)
        # Twelve deviations leave 1e-33 of a normal distribution. The right side also allows for an exponential tail.
        bulk = np.arange(max(k - 12 * deviation, 0.0), k + 13 * deviation + 60, 1.5 * deviation)
        if bulk[0] == 0:
            # The density is a power of x near 0, so the breaks close in on 0 until the rest cannot matter.
            bulk = np.append(bulk[1] * 4.0 ** -np.arange(math.ceil(min(30 / k + 2, 48)), 0, -1), bulk[1:])
        return bulk * self.scale

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.gamma(self.shape, self.scale, count)


@dataclass(frozen=True)
class Uniform(Distribution):
    """The uniform distribution between two different values."""

    low: float
    high: float

    @property
    def longest(self) -> float:
        return self.high

    @property
    def variance(self) -> float:
        return (self.high - self.low) ** 2 / 12

    def moment(self, k: int) -> float:
        return sum(self.low**j * self.high ** (k - j) for j in range(k + 1)) / (k + 1)

    def scaled(self, factor: float) -> Uniform:
        return Uniform(self.low * factor, self.high * factor)

    def tail(self, x: Array) -> Array:
        return np.clip((self.high - x) / (self.high - self.low), 0, 1)

    def limited_mean(self, x: Array) -> Array:
        within = np.clip(x, self.low, self.high) - self.low
        return np.asarray(np.minimum(x, self.low) + within * (1 - within / (2 * (self.high - self.low))))

    def density(self, x: Array) -> Array:
        return ((x >= self.low) & (x < self.high)) / (self.high - self.low)

    def tail_transform(self, s: Array) -> Array:
        width = self.high - self.low
        y = np.where(np.abs(width * s) < 1e-100, 1e-100, width * s)
        return np.asarray(
            self.low * exp_slope(-self.low * s) + np.exp(-self.low * s) * width * exp_remainder(-y) / y**2
        )

    def log_mgf(self, z: Array) -> Array:
        dominant, other = np.where(z.real > 0, self.high, self.low), np.where(z.real > 0, self.low, self.high)
        return np.asarray(z * dominant + np.log(exp_slope(z * (other - dominant))))

    def breaks(self) -> Array:
        return np.array([self.low, self.high])

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.uniform(self.low, self.high, count)


@dataclass(frozen=True)
class Lognormal(Distribution):
    """The distribution of median * exp(sigma * a standard normal variable). It has no transform to the left of 0."""

    median: float
    sigma: float

    def __repr__(self) -> str:
        return f"Lognormal(median={self.median!r}, spread={self.sigma!r})"

    @property
    def abscissa(self) -> float:
        return 0.0

    @property
    def variance(self) -> float:
        return self.mean**2 * math.expm1(self.sigma**2)

    def moment(self, k: int) -> float:
        return self.median**k * math.exp((k * self.sigma) ** 2 / 2)

    def scaled(self, factor: float) -> Lognormal:
        return Lognormal(self.median * factor, self.sigma)

    def _normal(self, x: Array) -> Array:
        return np.asarray(np.log(np.maximum(x / self.median, 1e-300)) / self.sigma)

    def tail(self, x: Array) -> Array:
        from scipy.special import ndtr

        return np.asarray(ndtr(-self._normal(x)))

    def cdf(self, x: Array) -> Array:
        from scipy.special import ndtr

        return np.asarray(ndtr(self._normal(x)))

    def limited_mean(self, x: Array) -> Array:
        by_length = Lognormal(self.median * math.exp(self.sigma**2), self.sigma)
        return np.asarray(self.mean * by_length.cdf(x) + x * self.tail(x))

    def density(self, x: Array) -> Array:
        z = self._normal(x)
        return np.asarray(np.exp(-z * (z / 2 + self.sigma)) / (self.median * self.sigma * math.sqrt(2 * math.pi)))

    def tail_transform(self, s: Array) -> Array:
        nodes, weights = composite(self.breaks())
        return np.asarray(exp_slope(-s[..., None] * nodes) @ (weights * nodes * self.density(nodes)))

    def breaks(self) -> Array:
        # Twelve deviations, and further to the right for the sake of the third moment.
        return self.median * np.exp(self.sigma * np.arange(-12, 12.5 + 3 * self.sigma, min(1, 0.7 / self.sigma)))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.median * np.exp(self.sigma * rng.standard_normal(count))


def is_exponential(distribution: Distribution) -> bool:
    """Whether a distribution is exponential."""
    return isinstance(distribution, Hyperexponential) and len(distribution.means) == 1
