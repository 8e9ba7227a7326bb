"""The distributions that users give as DIST: immutable, hashable, and checked by whoever parses them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.special import (
    Array,
    exp_remainder,
    exp_slope,
    log_factorials,
    log_one_plus,
    log_slope,
    power_less_one,
    upper_sums,
)

RAREST, MOST_COUNTS = 1e-25, 100_000


class Variate(Protocol):
    """What counts and times have in common."""

    @property
    def mean(self) -> float: ...

    @property
    def variance(self) -> float: ...

    def sample(self, rng: np.random.Generator, count: int) -> Array: ...


class Count(Variate, Protocol):
    """The law of a whole number."""

    def generating(self, h: Array) -> Array:
        """E[(1 + h)^X] - 1, for real or complex h."""

    def support(self) -> tuple[Array, Array]:
        """Its values in rising order and their probabilities, up to where under 1e-22 is left."""


class Distribution(ABC):
    """The law of a time or a size."""

    @property
    def abscissa(self) -> float:
        """E[exp(s X)] is finite for s below this."""
        return math.inf

    @property
    def longest(self) -> float:
        """The largest value that it can have."""
        return math.inf

    @property
    def mean(self) -> float:
        return self.moment(1)

    @property
    def variance(self) -> float:
        return self.moment(2) - self.mean**2

    @abstractmethod
    def moment(self, k: int) -> float:
        """E[X^k]."""

    @abstractmethod
    def scaled(self, factor: float) -> Distribution:
        """The law of factor * X."""

    @abstractmethod
    def tail(self, x: Array) -> Array:
        """P(X > x)."""

    def cdf(self, x: Array) -> Array:
        """P(X <= x)."""
        return 1 - self.tail(x)

    @abstractmethod
    def density(self, x: Array) -> Array:
        """The density of what is not atoms."""

    @abstractmethod
    def tail_transform(self, s: Array) -> Array:
        """The Laplace transform of the tail, (1 - E[exp(-s X)]) / s, right of -abscissa."""

    def log_mgf(self, z: Array) -> Array:
        """A logarithm of E[exp(z X)], for complex z left of `abscissa`. It stays finite where that overflows."""
        return log_one_plus(z * self.tail_transform(-z))

    @abstractmethod
    def breaks(self) -> Array:
        """Points between which the law is smooth enough for one Gauss rule; under 1e-30 of it lies past the last."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Independent draws."""

    def quadrature(self, cuts: Array) -> tuple[Array, Array]:
        """Nodes and weights for E[f(X)], where f is smooth between the cuts."""
        breaks = self.breaks()
        nodes, weights = composite(np.union1d(breaks, cuts[(cuts > breaks[0]) & (cuts < breaks[-1])]))
        return np.append(breaks[0], nodes), np.append(self.cdf(breaks[:1]), weights * self.density(nodes))


@dataclass(frozen=True)
class Discrete(Distribution):
    """Finitely many values, in rising order; one value is a constant."""

    values: tuple[float, ...]
    chances: tuple[float, ...]

    @property
    def longest(self) -> float:
        return self.values[-1]

    @property
    def variance(self) -> float:
        return float(np.dot(self.chances, (np.array(self.values) - self.mean) ** 2))

    def moment(self, k: int) -> float:
        return float(np.dot(self.chances, np.power(self.values, k)))

    def scaled(self, factor: float) -> Discrete:
        return Discrete(tuple(v * factor for v in self.values), self.chances)

    def tail(self, x: Array) -> Array:
        return np.append(upper_sums(np.array(self.chances)), 0.0)[np.searchsorted(self.values, x, side="right")]

    def density(self, x: Array) -> Array:
        return np.zeros_like(x)

    def tail_transform(self, s: Array) -> Array:
        return sum((p * v * exp_slope(-v * s) for v, p in zip(self.values, self.chances, strict=True)), 0 * s)

    def log_mgf(self, z: Array) -> Array:
        dominant = np.where(z.real > 0, self.values[-1], self.values[0])
        pairs = zip(self.values, self.chances, strict=True)
        return np.asarray(z * dominant + np.log(sum(p * np.exp(z * (v - dominant)) for v, p in pairs)))

    def breaks(self) -> Array:
        return np.array(self.values)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        if len(self.values) == 1:
            return np.full(count, self.values[0])
        return np.array(self.values).take(pick(rng, self.chances, count))

    def quadrature(self, cuts: Array) -> tuple[Array, Array]:
        return self.support()

    def support(self) -> tuple[Array, Array]:
        return np.array(self.values), np.array(self.chances)

    def generating(self, h: Array) -> Array:
        return sum((p * power_less_one(h, int(v)) for v, p in zip(self.values, self.chances, strict=True)), 0 * h)


def constant(value: float) -> Discrete:
    return Discrete((value,), (1.0,))


NOTHING = constant(0.0)


def pick(rng: np.random.Generator, chances: tuple[float, ...], count: int) -> Array:
    """Random indices with these probabilities."""
    draws, limits = rng.random(count), np.cumsum(chances)[:-1]
    # A pass over the draws for each limit beats a binary search while the limits are few.
    if len(limits) > 16:
        return np.searchsorted(limits, draws, side="right")
    index = np.zeros(count, dtype=np.uint8)
    for limit in limits:
        index += draws >= limit
    return index


@dataclass(frozen=True)
class Exponentials(Distribution):
    """A mixture of exponential laws; one of them is the exponential law."""

    means: tuple[float, ...]
    chances: tuple[float, ...] = (1.0,)

    @property
    def abscissa(self) -> float:
        return 1 / max(self.means)

    def moment(self, k: int) -> float:
        return math.factorial(k) * float(np.dot(self.chances, np.power(self.means, k)))

    def scaled(self, factor: float) -> Exponentials:
        return Exponentials(tuple(m * factor for m in self.means), self.chances)

    def tail(self, x: Array) -> Array:
        return np.asarray(np.exp(-np.maximum(x, 0)[..., None] / self.means) @ np.array(self.chances))

    def cdf(self, x: Array) -> Array:
        return np.asarray(-np.expm1(-np.maximum(x, 0)[..., None] / self.means) @ np.array(self.chances))

    def density(self, x: Array) -> Array:
        return np.asarray(np.exp(-x[..., None] / self.means) @ np.divide(self.chances, self.means))

    def tail_transform(self, s: Array) -> Array:
        return sum((p * m / (1 + m * s) for m, p in zip(self.means, self.chances, strict=True)), 0 * s)

    def log_mgf(self, z: Array) -> Array:
        return np.asarray(np.log(sum(p / (1 - m * z) for m, p in zip(self.means, self.chances, strict=True))))

    def breaks(self) -> Array:
        # Each phase in steps of 4 means up to 76, where exp(-x) is 1e-33; and steps of a factor 4 between the phases.
        steps = np.append([0, 1, 2], np.arange(4, 80, 4.0))
        slowest, fastest = max(self.means), min(self.means)
        between = fastest * 4.0 ** np.arange(math.ceil(math.log(slowest / fastest, 4)))
        return np.array(sorted({*np.outer(self.means, steps).ravel().tolist(), *between.tolist()}))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        draws = rng.standard_exponential(count)
        draws *= self.means[0] if len(self.means) == 1 else np.array(self.means).take(pick(rng, self.chances, count))
        return draws


@dataclass(frozen=True)
class Gamma(Distribution):
    """The gamma law, of mean shape * unit."""

    shape: float
    unit: float

    @property
    def abscissa(self) -> float:
        return 1 / self.unit

    @property
    def phases(self) -> int | None:
        """Its number of exponential phases, if it is an Erlang law."""
        return round(self.shape) if abs(self.shape - round(self.shape)) <= 1e-12 * self.shape else None

    @property
    def variance(self) -> float:
        return self.shape * self.unit**2

    def moment(self, k: int) -> float:
        return math.prod((self.shape + j) * self.unit for j in range(k))

    def scaled(self, factor: float) -> Gamma:
        return Gamma(self.shape, self.unit * factor)

    def tail(self, x: Array) -> Array:
        from scipy.special import gammaincc

        return np.asarray(gammaincc(self.shape, np.maximum(x, 0) / self.unit))

    def cdf(self, x: Array) -> Array:
        from scipy.special import gammainc

        return np.asarray(gammainc(self.shape, np.maximum(x, 0) / self.unit))

    def density(self, x: Array) -> Array:
        k, ratio = self.shape, np.maximum(x / self.mean, 1e-300)
        peak = k * math.log(k) - k - math.lgamma(k)
        return np.asarray(np.exp(peak + k * (np.log(ratio) - (ratio - 1))) / (ratio * self.mean))

    def tail_transform(self, s: Array) -> Array:
        return np.asarray(self.mean * log_slope(self.unit * s) * exp_slope(-self.shape * log_one_plus(self.unit * s)))

    def log_mgf(self, z: Array) -> Array:
        return -self.shape * log_one_plus(-self.unit * z)

    def breaks(self) -> Array:
        k, deviation = self.shape, max(math.sqrt(self.shape), 2.0)
        # Twelve deviations leave 1e-33 of a normal law. The right side also allows for an exponential tail.
        bulk = np.arange(max(k - 12 * deviation, 0.0), k + 13 * deviation + 60, 1.5 * deviation)
        if bulk[0] == 0:
            # The density is a power of x near 0, so the breaks close in on 0 until the rest cannot matter.
            bulk = np.append(bulk[1] * 4.0 ** -np.arange(math.ceil(min(30 / k + 2, 48)), 0, -1), bulk[1:])
        return bulk * self.unit

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.gamma(self.shape, self.unit, count)


@dataclass(frozen=True)
class Uniform(Distribution):
    """The uniform law between two different values."""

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
    """The law of median * exp(spread * a standard normal variable). It has no transform to the left of 0."""

    median: float
    spread: float

    @property
    def abscissa(self) -> float:
        return 0.0

    @property
    def variance(self) -> float:
        return self.mean**2 * math.expm1(self.spread**2)

    def moment(self, k: int) -> float:
        return self.median**k * math.exp((k * self.spread) ** 2 / 2)

    def scaled(self, factor: float) -> Lognormal:
        return Lognormal(self.median * factor, self.spread)

    def _normal(self, x: Array) -> Array:
        return np.asarray(np.log(np.maximum(x / self.median, 1e-300)) / self.spread)

    def tail(self, x: Array) -> Array:
        from scipy.special import ndtr

        return np.asarray(ndtr(-self._normal(x)))

    def cdf(self, x: Array) -> Array:
        from scipy.special import ndtr

        return np.asarray(ndtr(self._normal(x)))

    def density(self, x: Array) -> Array:
        z = self._normal(x)
        return np.asarray(np.exp(-z * (z / 2 + self.spread)) / (self.median * self.spread * math.sqrt(2 * math.pi)))

    def tail_transform(self, s: Array) -> Array:
        nodes, weights = composite(self.breaks())
        return np.asarray(exp_slope(-s[..., None] * nodes) @ (weights * nodes * self.density(nodes)))

    def breaks(self) -> Array:
        # Twelve deviations, and further to the right for the sake of the third moment.
        return self.median * np.exp(self.spread * np.arange(-12, 12.5 + 3 * self.spread, min(1, 0.7 / self.spread)))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.median * np.exp(self.spread * rng.standard_normal(count))


def _whole_numbers(first: int, end: float) -> Array:
    if end > MOST_COUNTS:
        raise ConvergenceError("this law of counts has too many values for the solver")
    return np.arange(first, end)


@dataclass(frozen=True)
class Poisson:
    """A Poisson count."""

    mean: float

    @property
    def variance(self) -> float:
        return self.mean

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.poisson(self.mean, count)

    def generating(self, h: Array) -> Array:
        return np.asarray(np.expm1(self.mean * h))

    def support(self) -> tuple[Array, Array]:
        values = _whole_numbers(0, self.mean + 10 * math.sqrt(self.mean) + 30)
        chances = np.exp(values * math.log(self.mean) - self.mean - log_factorials(len(values)))
        return values[chances > RAREST], chances[chances > RAREST]


@dataclass(frozen=True)
class Geometric:
    """A geometric count on 1, 2, ..."""

    mean: float

    @property
    def variance(self) -> float:
        return self.mean * (self.mean - 1)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.geometric(1 / self.mean, count)

    def generating(self, h: Array) -> Array:
        return np.asarray(self.mean * h / (1 - (self.mean - 1) * h))

    def support(self) -> tuple[Array, Array]:
        values = _whole_numbers(1, -self.mean * math.log(RAREST))
        chances = (1 - 1 / self.mean) ** (values - 1) / self.mean
        return values[chances > RAREST], chances[chances > RAREST]
