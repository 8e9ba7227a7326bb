"""The distributions of whole numbers: the messages in a slot, and the packets in a burst."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from corrq_cli.core.distributions.base import Variate
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.poisson import poisson_pmf
from corrq_cli.numerics.special import (
    Array,
)

RAREST, MOST_COUNTS = 1e-25, 100_000


def _whole_numbers(first: int, end: float) -> Array:
    if end > MOST_COUNTS:
        raise ConvergenceError("this law of counts has too many values for the solver")
    return np.arange(first, end)


class Count(Variate, Protocol):
    """The distribution of a whole number."""

    def pgf_less_one(self, h: Array) -> Array:
        """E[(1 + h)^X] - 1, for real or complex h: the generating function in the form that keeps its digits near 1."""

    def support(self) -> tuple[Array, Array]:
        """The values in rising order and their probabilities, up to where under 1e-22 is left."""


def probabilities_of(count: Count) -> Array:
    """The probabilities of 0, 1, 2 and so on."""
    values, probabilities = count.support()
    return np.bincount(values.astype(int), probabilities)


def compounded(numbers: Array, each: Array) -> Array:
    """The probabilities of a sum of independent counts, from those of how many there are and those of each."""
    if each.tolist() == [0, 1]:
        return numbers
    total = numbers[-1:]
    for probability in numbers[-2::-1]:
        total = np.convolve(total, each)
        total[0] += probability
    return total


@dataclass(frozen=True)
class Poisson:
    """A Poisson count."""

    mean: float

    @property
    def variance(self) -> float:
        return self.mean

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.poisson(self.mean, count)

    def pgf_less_one(self, h: Array) -> Array:
        return np.asarray(np.expm1(self.mean * h))

    def support(self) -> tuple[Array, Array]:
        values = _whole_numbers(0, self.mean + 10 * math.sqrt(self.mean) + 30)
        probabilities = poisson_pmf(self.mean, len(values))
        return values[probabilities > RAREST], probabilities[probabilities > RAREST]


@dataclass(frozen=True)
class Geometric:
    """A geometric count on 1, 2, ..."""

    mean: float

    @property
    def variance(self) -> float:
        return self.mean * (self.mean - 1)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.geometric(1 / self.mean, count)

    def pgf_less_one(self, h: Array) -> Array:
        return np.asarray(self.mean * h / (1 - (self.mean - 1) * h))

    def support(self) -> tuple[Array, Array]:
        values = _whole_numbers(1, -self.mean * math.log(RAREST))
        probabilities = (1 - 1 / self.mean) ** (values - 1) / self.mean
        return values[probabilities > RAREST], probabilities[probabilities > RAREST]
