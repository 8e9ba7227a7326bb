"""What every ccdf offers, and how percentiles and atoms are kept clear of rounding."""

import math
from abc import ABC, abstractmethod

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.numerics.special import Array


def tail_level(percentile: float) -> float:
    """The tail probability at a percentile, subtracted in decimal so that 99.9999999999 keeps its digits."""
    whole, _, decimals = np.format_float_positional(percentile).partition(".")
    hundred = int("100" + "0" * len(decimals))
    return (hundred - int(whole + decimals)) / hundred


def snap(x: Array) -> Array:
    """Values within rounding of a whole number, moved onto it: a change of unit must not step off an atom."""
    nearest = np.round(x)
    return np.where(np.abs(x - nearest) <= INPUT_ROUNDING * np.abs(nearest), nearest, x)


class Ccdf(ABC):
    """The distribution of a result that is never negative, known through its tail P(X > x)."""

    whole_atoms = False
    """Whether there may be atoms at whole numbers."""

    @abstractmethod
    def tail(self, x: Array) -> Array:
        """P(X > x); NaN where the accuracy promise is not met."""

    @abstractmethod
    def percentile(self, percentile: float) -> float:
        """The least x with P(X <= x) >= percentile / 100. Raises ConvergenceError if it cannot be confirmed."""

    def integral(self) -> float:
        """The integral of the tail, which is the mean; NaN unless it costs next to nothing."""
        return math.nan
