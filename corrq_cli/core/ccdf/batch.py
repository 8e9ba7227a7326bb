"""The ccdfs of many queues at once, for the closed forms that a sweep takes as arrays."""

import math
from abc import ABC, abstractmethod

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf, tail_level
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.roots import crossing
from corrq_cli.numerics.special import TINY, Array

MOST_DOUBLINGS = 200
"""Of the mean, in search of a value past a percentile."""


class Ccdfs(ABC):
    """A ccdf for each row of a batch. None has an atom but at 0."""

    scales: Array
    """For each row a typical value above 0, from which searches start."""

    @abstractmethod
    def tails(self, rows: Array, x: Array) -> Array:
        """P(X > x) in each of these rows, at its own x >= 0. The accuracy promise holds."""

    def tail(self, rows: Array, x: Array) -> Array:
        """The tails at any x."""
        return np.where(x < 0, 1.0, self.tails(rows, np.abs(x)))

    def percentiles(self, percentile: float) -> Array:
        """A percentile of every row; NaN where the search does not close."""
        rows, level = np.arange(len(self.scales)), tail_level(percentile)

        def log_ratio(x: Array) -> Array:
            return np.asarray(np.log(np.maximum(self.tails(rows, x), TINY) / level))

        low, high = np.zeros(len(rows)), self.scales
        is_zero = log_ratio(low) <= INPUT_ROUNDING
        for _ in range(MOST_DOUBLINGS):
            if not (is_short := log_ratio(high) > 0).any():
                break
            low, high = np.where(is_short, high, low), np.where(is_short, 2 * high, high)
        return np.where(is_zero, 0.0, np.where(is_short, np.nan, crossing(log_ratio, low, high, INPUT_ROUNDING / 100)))


class OnlyRow(Ccdf):
    """The ccdf of a batch of one."""

    def __init__(self, ccdfs: Ccdfs) -> None:
        self._ccdfs = ccdfs

    def tail(self, x: Array) -> Array:
        return self._ccdfs.tail(np.zeros(len(x), dtype=int), x)

    def percentile(self, percentile: float) -> float:
        if not math.isfinite(found := float(self._ccdfs.percentiles(percentile)[0])):
            raise ConvergenceError(f"percentile {percentile:.15g} is beyond the range of numbers here")
        return found
