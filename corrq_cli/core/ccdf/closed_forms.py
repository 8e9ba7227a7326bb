"""Ccdfs that are known as formulas or as tables of probabilities."""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf, tail_level
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import TINY, Array, exp_slope, upper_sums


class ClosedForm(ComputedCcdf):
    """A ccdf whose tail is a formula, and has no error to speak of."""

    def __init__(self, tail: Callable[[Array], Array], scale: float, lattice: bool = False) -> None:
        self._tail, self.scale = tail, scale
        self.lattice = self.whole_atoms = lattice

    def estimate(self, x: Array) -> tuple[Array, float]:
        return self._tail(x), 0.0


ZERO = ClosedForm(np.zeros_like, 1.0)


def lattice_ccdf(probabilities: Array) -> ComputedCcdf:
    """The ccdf of a result on 0, 1, 2, ... with these probabilities."""
    tails = np.append(upper_sums(probabilities)[1:], 0.0)
    return ClosedForm(lambda x: tails[np.minimum(x, len(tails) - 1).astype(int)], 1.0, lattice=True)


class _Exponential(Ccdf):
    """An atom at 0 and an exponential tail, whose percentiles need no search."""

    def __init__(self, mean: float, probability: float) -> None:
        self._mean, self._probability = mean, probability

    def tail(self, x: Array) -> Array:
        return np.where(x < 0, 1.0, self._probability * np.exp(-np.abs(x) / self._mean))

    def percentile(self, percentile: float) -> float:
        excess = math.log(max(self._probability, TINY) / tail_level(percentile))
        if not math.isfinite(self._mean * excess):
            raise ConvergenceError(f"percentile {percentile:.15g} is beyond the range of numbers here")
        return self._mean * excess if excess > INPUT_ROUNDING else 0.0


def exponential_ccdf(mean: float, probability: float = 1.0) -> Ccdf:
    """The ccdf of a result that with this probability is exponential with this mean, and otherwise 0."""
    return _Exponential(mean, probability) if mean > 0 else ZERO


def two_exponentials_tail(x: Array, mean: Array | float, extra: Array | float, probability: Array | float) -> Array:
    """The tail of an exponential variable plus, with this probability, an independent one of mean `extra` > 0."""
    slow, fast = np.maximum(mean, extra), np.minimum(mean, extra)
    both = np.exp(-x / slow) * (1 + x / slow * exp_slope(x / slow - x / fast))
    return np.asarray((1 - probability) * np.exp(-x / mean) + probability * both)


def two_exponentials_ccdf(mean: float, extra: float, probability: float) -> Ccdf:
    """The ccdf with `two_exponentials_tail`."""
    if not extra > 0:
        return exponential_ccdf(mean)
    return ClosedForm(lambda x: two_exponentials_tail(x, mean, extra, probability), max(mean, extra))
