"""The random walk of a GI/G/1 queue, whose step U is a service S less a gap A. Its maximum is the wait W."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.options import Option
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.roots import TO_ROUNDING, last_inside_of_one
from corrq_cli.numerics.special import Array

NEVER_WAITS = 1e-25
"""The distributions' breaks leave out 1e-30, so a probability of waiting below this counts as 0."""
SLOWEST_DECAY, STEEPEST_DECAY = 1e-20, 1e15
"""Per mean service. A load within rounding of 1 gives about 1e-16, and an overlap within rounding of 0 about 1e14."""


class UnconfirmedError(ConvergenceError):
    """One method for GI/G/1 could not confirm its result. Another may."""

    def __init__(self) -> None:
        super().__init__(
            f"the solver could not confirm a relative 1e-8 for these laws; use {Option.METHOD.set_to('simulate')}"
        )


class Wait(NamedTuple):
    """What each method finds: P(W = 0), and the wait's mean, variance and ccdf."""

    no_wait: float
    mean: float
    variance: float
    ccdf: Callable[[Quantity], ComputedCcdf]
    """Of the wait or of the delay."""


class RandomWalk:
    """The walk with the step U = S - A."""

    def __init__(self, gaps: Distribution, service: Distribution) -> None:
        self.gaps, self.service = gaps, service

    def log_mgf(self, z: Array) -> Array:
        """A logarithm of E[exp(z U)]."""
        return np.asarray(self.service.log_mgf(z) + self.gaps.log_mgf(-z))

    def step_tail(self, x: float) -> float:
        """P(U > x), to a relative accuracy."""
        if isinstance(self.service, Discrete):
            return float(self.gaps.cdf(np.array(self.service.values) - x) @ self.service.probabilities)
        gaps, weights = self.gaps.quadrature(self.service.breaks() - x)
        return float(weights @ self.service.tail(x + gaps))

    @property
    def never_rises(self) -> bool:
        """Whether no packet waits, or too few to count."""
        if self.service.longest <= float(self.gaps.breaks()[0]) * (1 + INPUT_ROUNDING):
            return True
        gaps, weights = self.gaps.quadrature(self.service.breaks())
        return bool(weights @ self.service.tail(gaps) < NEVER_WAITS)

    @cached_property
    def decay(self) -> float:
        """Cramer's root, from below: the positive z at which E[exp(z U)] = 1. The wait's tail falls as exp(-z x)."""

        def is_below(z: Array) -> Array:
            # Near load 1 the two logarithms cancel, while the tails' transforms keep their digits.
            up, down = self.service.tail_transform(-z), self.gaps.tail_transform(z)
            return np.where(z * down > 0.5, self.log_mgf(z) < 0, up * (1 - z * down) < down)

        mean = self.service.mean
        steepest = min(self.service.abscissa, STEEPEST_DECAY / mean)
        return last_inside_of_one(is_below, SLOWEST_DECAY / mean, steepest, TO_ROUNDING)

    @property
    def widest_density(self) -> float:
        """The larger standard deviation, of the distributions that have a density. No feature of U is narrower."""
        return math.sqrt(
            max(
                distribution.variance
                for distribution in (self.gaps, self.service)
                if not isinstance(distribution, Discrete)
            )
        )
