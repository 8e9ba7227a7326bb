"""What every distribution of a time or a size offers to the solvers and the simulators."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.special import (
    Array,
    log_one_plus,
)


class Variate(Protocol):
    """What counts and times have in common."""

    @property
    def mean(self) -> float: ...

    @property
    def variance(self) -> float: ...

    def sample(self, rng: np.random.Generator, count: int) -> Array: ...


class Distribution(ABC):
    """The distribution of a time or a size X, as a member of a named family."""

    @property
    def abscissa(self) -> float:
        """The abscissa of convergence: E[exp(s X)] is finite for s below it."""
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
        """The distribution of factor * X."""

    @abstractmethod
    def tail(self, x: Array) -> Array:
        """P(X > x)."""

    def cdf(self, x: Array) -> Array:
        """P(X <= x)."""
        return 1 - self.tail(x)

    @abstractmethod
    def limited_mean(self, x: Array) -> Array:
        """E[min(X, x)] for x >= 0, which is the integral of the tail up to x."""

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
        """Points between which the density is smooth enough for one Gauss rule; under 1e-30 lies past the last."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Independent draws."""

    def quadrature(self, cuts: Array) -> tuple[Array, Array]:
        """Nodes and weights for E[f(X)], where f is smooth between the cuts."""
        breaks = self.breaks()
        nodes, weights = composite(np.union1d(breaks, cuts[(cuts > breaks[0]) & (cuts < breaks[-1])]))
        return np.append(breaks[0], nodes), np.append(self.cdf(breaks[:1]), weights * self.density(nodes))


Mixture = Sequence[tuple[float, Distribution]]
"""Pairs of a probability and a distribution: a value is drawn from each distribution with its probability."""


def variance_of(mixture: Mixture) -> float:
    """The variance of a mixture, summed about its mean so that nothing cancels."""
    mean = sum(share * part.mean for share, part in mixture)
    return sum(share * (part.variance + (part.mean - mean) ** 2) for share, part in mixture)
