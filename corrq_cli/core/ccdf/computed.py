"""A ccdf that a solver estimates with an error, and the search for its percentiles.

A solver supplies `estimate` alone. Whether a tail or a percentile keeps the accuracy promise is decided here, once for
all solvers.
"""

import math
from abc import abstractmethod
from bisect import bisect_left

import numpy as np

from corrq_cli.core.accuracy import DEEPEST_TAIL, INPUT_ROUNDING, TAIL_TOLERANCE
from corrq_cli.core.ccdf.base import Ccdf, snap, tail_level
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.roots import scalar_crossing, whole_crossing
from corrq_cli.numerics.special import TINY, Array
from corrq_cli.progress import Task, task

LEADING_DIGITS = 1e-3
"""The relative error that is good enough beyond the promise, and on the way to a percentile."""


def promised(probability: Array, error: Array | float) -> Array:
    """Probabilities as they may be printed: NaN where their absolute error breaks the promise."""
    # Beyond the promise a value stands while its leading digits do, and is 0 once it is lost in its error.
    deep = np.where(probability + error < LEADING_DIGITS * DEEPEST_TAIL, 0.0, np.nan)
    deep = np.where((probability + error < DEEPEST_TAIL) & (error <= LEADING_DIGITS * probability), probability, deep)
    return np.asarray(np.clip(np.where(error <= TAIL_TOLERANCE * probability, probability, deep), 0, 1))


class ComputedCcdf(Ccdf):
    """A ccdf that can estimate its tail and the error of that. The verdicts on accuracy are passed here alone."""

    scale = 1.0
    """A typical value, from which searches start."""
    lattice = False
    """Whether there is nothing but atoms at whole numbers."""
    atoms: tuple[float, ...] = ()
    """Other places at which the tail may jump, in rising order."""

    @abstractmethod
    def estimate(self, x: Array) -> tuple[Array, Array | float]:
        """The tail at finite x >= 0, and its absolute error."""

    def tail(self, x: Array) -> Array:
        value, error = self.estimate(np.floor(snap(np.abs(x))) if self.lattice else np.abs(x))
        return np.where(x < 0, 1.0, promised(value, error))

    def percentile(self, percentile: float) -> float:
        with task(f"percentile {percentile:.15g}", None, "tails tried") as shown:
            return _PercentileSearch(self, percentile, shown).run()


class _PercentileSearch:
    """Finds one percentile, and confirms that the tail passes its level there whichever way the errors point."""

    def __init__(self, ccdf: ComputedCcdf, percentile: float, shown: Task) -> None:
        self._ccdf, self._level, self._shown = ccdf, tail_level(percentile), shown
        self._seen: dict[float, tuple[float, float]] = {}
        self._unconfirmed = ConvergenceError(
            f"percentile {percentile:.15g} could not be confirmed to a relative 1e-6 here"
        )

    def _tail_and_error(self, x: float) -> tuple[float, float]:
        if x not in self._seen:
            value, error = self._ccdf.estimate(np.array([x]))
            self._seen[x] = (float(value[0]), float(np.max(error)))
            self._shown.done += 1
        return self._seen[x]

    def _log_ratio(self, x: float) -> float:
        """The logarithm of the tail over the level, which is nearly linear in x."""
        tail, error = self._tail_and_error(x)
        if not error <= max(abs(tail - self._level), LEADING_DIGITS * self._level) or math.isnan(tail):
            raise self._unconfirmed
        return math.log(max(tail, TINY) / self._level)

    def _is_met(self, x: float) -> bool:
        # A tail can equal the level exactly, but for rounding.
        return self._log_ratio(float(x)) <= INPUT_ROUNDING

    def _bracket(self) -> tuple[float, float]:
        """A value short of the percentile and one at or past it; neighbours, if there may be atoms."""
        ccdf = self._ccdf
        low, high = 0.0, float(math.ceil(ccdf.scale) if ccdf.whole_atoms else ccdf.scale) or 1.0
        while not self._is_met(high):
            low, high = high, 2 * high
            if math.isinf(high):
                raise self._unconfirmed
        if ccdf.whole_atoms:
            high = float(whole_crossing(lambda x: self._log_ratio(float(x)) - INPUT_ROUNDING, int(low), int(high)))
            low = high - 1
        return low, high

    def _confirm(self, before: float, after: float) -> None:
        """Raise unless the tail passes the level between these two, whichever way the errors point."""
        if self._is_met(before) or not self._is_met(after):
            raise self._unconfirmed
        (above, error_above), (below, error_below) = self._seen[before], self._seen[after]
        if above - error_above <= self._level or below + error_below > self._level * (1 + TAIL_TOLERANCE / 1000):
            raise self._unconfirmed

    def run(self) -> float:
        if self._is_met(0):
            return 0.0
        low, high = self._bracket()
        if self._ccdf.lattice:
            # Past a million, the tolerance spans more than the one step.
            slack = math.floor(high * TAIL_TOLERANCE)
            self._confirm(low - max(slack - 1, 0), high + slack)
            return high
        # A search would close in on a jump only slowly.
        inside = [atom for atom in self._ccdf.atoms if low < atom <= high]
        place = bisect_left(inside, True, key=self._is_met)
        low, high = inside[place - 1] if place else low, inside[place] if place < len(inside) else high
        if place < len(inside) and not self._is_met(high * (1 - 100 * INPUT_ROUNDING)):
            self._confirm(high * (1 - 100 * INPUT_ROUNDING), high)
            return high
        on_atom = self._ccdf.whole_atoms and not self._is_met(high * (1 - 100 * INPUT_ROUNDING))
        x = high if on_atom else scalar_crossing(self._log_ratio, low, high, INPUT_ROUNDING)
        if math.isnan(x):
            raise self._unconfirmed
        self._confirm(x * (1 - TAIL_TOLERANCE), x * (1 + TAIL_TOLERANCE))
        return x
