"""Distributions of results, each known through its tail P(X > x)."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from corrq_cli.core.accuracy import DEEPEST_TAIL, INPUT_ROUNDING, TAIL_TOLERANCE
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.roots import scalar_crossing, whole_crossing
from corrq_cli.numerics.special import EPSILON, TINY, Array, exp_slope, upper_sums
from corrq_cli.progress import Task, each, task

LEADING_DIGITS = 1e-3
"""The relative error that is good enough beyond the promise, and on the way to a percentile."""
FALLBACK_FROM = 0.5
"""The share of the promise that an error may use before another route is tried."""


def level(percentile: float) -> float:
    """The tail probability at a percentile, subtracted in decimal so that 99.9999999999 keeps its digits."""
    whole, _, decimals = np.format_float_positional(percentile).partition(".")
    hundred = int("100" + "0" * len(decimals))
    return (hundred - int(whole + decimals)) / hundred


def snap(x: Array) -> Array:
    """Values within rounding of a whole number, moved onto it: a change of unit must not step off an atom."""
    nearest = np.round(x)
    return np.where(np.abs(x - nearest) <= INPUT_ROUNDING * np.abs(nearest), nearest, x)


def promised(chance: Array, error: Array | float) -> Array:
    """Chances as they may be printed: NaN where their absolute error breaks the promise."""
    # Beyond the promise a value stands while its leading digits do, and is 0 once it is lost in its error.
    deep = np.where(chance + error < LEADING_DIGITS * DEEPEST_TAIL, 0.0, np.nan)
    deep = np.where((chance + error < DEEPEST_TAIL) & (error <= LEADING_DIGITS * chance), chance, deep)
    return np.asarray(np.clip(np.where(error <= TAIL_TOLERANCE * chance, chance, deep), 0, 1))


class Law(ABC):
    """The distribution of a quantity that is never negative."""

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


class ComputedLaw(Law):
    """A law that can estimate its tail and the error of that. The verdicts on accuracy are passed here alone."""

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
    def __init__(self, law: ComputedLaw, percentile: float, shown: Task) -> None:
        self._law, self._level, self._shown = law, level(percentile), shown
        self._seen: dict[float, tuple[float, float]] = {}
        self._unconfirmed = ConvergenceError(
            f"percentile {percentile:.15g} could not be confirmed to a relative 1e-6 here"
        )

    def _tail_and_error(self, x: float) -> tuple[float, float]:
        if x not in self._seen:
            value, error = self._law.estimate(np.array([x]))
            self._seen[x] = (float(value[0]), float(np.max(error)))
            self._shown.done += 1
        return self._seen[x]

    def _excess(self, x: float) -> float:
        """The logarithm of the tail over the level, which is nearly linear in x."""
        tail, error = self._tail_and_error(x)
        if not error <= max(abs(tail - self._level), LEADING_DIGITS * self._level) or math.isnan(tail):
            raise self._unconfirmed
        return math.log(max(tail, TINY) / self._level)

    def _is_met(self, x: float) -> bool:
        # A tail can equal the level exactly, but for rounding.
        return self._excess(float(x)) <= INPUT_ROUNDING

    def _bracket(self) -> tuple[float, float]:
        """A value short of the percentile and one at or past it; neighbours, if there may be atoms."""
        law = self._law
        low, high = 0.0, float(math.ceil(law.scale) if law.whole_atoms else law.scale) or 1.0
        while not self._is_met(high):
            low, high = high, 2 * high
            if math.isinf(high):
                raise self._unconfirmed
        if law.whole_atoms:
            high = float(whole_crossing(lambda x: self._excess(float(x)) - INPUT_ROUNDING, int(low), int(high)))
            low = high - 1
        return low, high

    def _confirm(self, before: float, after: float) -> None:
        """The level must be passed between these two, whichever way the errors point."""
        if self._is_met(before) or not self._is_met(after):
            raise self._unconfirmed
        (above, error_above), (below, error_below) = self._seen[before], self._seen[after]
        if above - error_above <= self._level or below + error_below > self._level * (1 + TAIL_TOLERANCE / 1000):
            raise self._unconfirmed

    def run(self) -> float:
        if self._is_met(0):
            return 0.0
        low, high = self._bracket()
        if self._law.lattice:
            # Past a million, the tolerance spans more than the one step.
            slack = math.floor(high * TAIL_TOLERANCE)
            self._confirm(low - max(slack - 1, 0), high + slack)
            return high
        # A search would close in on a jump only slowly.
        inside = [atom for atom in self._law.atoms if low < atom <= high]
        place = bisect_left(inside, True, key=self._is_met)
        low, high = inside[place - 1] if place else low, inside[place] if place < len(inside) else high
        if place < len(inside) and not self._is_met(high * (1 - 100 * INPUT_ROUNDING)):
            self._confirm(high * (1 - 100 * INPUT_ROUNDING), high)
            return high
        on_atom = self._law.whole_atoms and not self._is_met(high * (1 - 100 * INPUT_ROUNDING))
        x = high if on_atom else scalar_crossing(self._excess, low, high, INPUT_ROUNDING)
        if math.isnan(x):
            raise self._unconfirmed
        self._confirm(x * (1 - TAIL_TOLERANCE), x * (1 + TAIL_TOLERANCE))
        return x


class Formula(ComputedLaw):
    """A tail in closed form."""

    def __init__(self, tail: Callable[[Array], Array], scale: float, lattice: bool = False) -> None:
        self._tail, self.scale = tail, scale
        self.lattice = self.whole_atoms = lattice

    def estimate(self, x: Array) -> tuple[Array, float]:
        return self._tail(x), 0.0


ZERO = Formula(np.zeros_like, 1.0)


def counts(chances: Array) -> ComputedLaw:
    """The law on 0, 1, 2, ... with these probabilities."""
    tails = np.append(upper_sums(chances)[1:], 0.0)
    return Formula(lambda x: tails[np.minimum(x, len(tails) - 1).astype(int)], 1.0, lattice=True)


class _Exponential(Law):
    def __init__(self, mean: float, chance: float) -> None:
        self._mean, self._chance = mean, chance

    def tail(self, x: Array) -> Array:
        return np.where(x < 0, 1.0, self._chance * np.exp(-np.abs(x) / self._mean))

    def percentile(self, percentile: float) -> float:
        excess = math.log(max(self._chance, TINY) / level(percentile))
        if not math.isfinite(self._mean * excess):
            raise ConvergenceError(f"percentile {percentile:.15g} is beyond the range of numbers here")
        return self._mean * excess if excess > INPUT_ROUNDING else 0.0


def exponential(mean: float, chance: float = 1.0) -> Law:
    """With this chance an exponential variable of this mean, and otherwise 0."""
    return _Exponential(mean, chance) if mean > 0 else ZERO


def two_exponentials(mean: float, extra: float, chance: float) -> Law:
    """An exponential variable, plus with this chance an independent one of mean `extra`."""
    if not extra > 0:
        return exponential(mean)
    slow, fast = max(mean, extra), min(mean, extra)

    def tail(x: Array) -> Array:
        both = np.exp(-x / slow) * (1 + x / slow * exp_slope(x / slow - x / fast))
        return np.asarray((1 - chance) * np.exp(-x / mean) + chance * both)

    return Formula(tail, slow)


class Inversion(Protocol):
    def value(self, x: float) -> tuple[float, float]:
        """A tail at x, and an estimate of its absolute error."""


class Inverted(ComputedLaw):
    """A tail found from its transform."""

    def __init__(self, inverter: Inversion, scale: float, at_zero: float | None = None) -> None:
        """A continuous law is given its tail at 0, where inversion fails; a lattice law needs none."""
        self._inverter, self.scale, self._at_zero = inverter, scale, at_zero
        self.lattice = self.whole_atoms = at_zero is None

    def _value(self, x: float) -> tuple[float, float]:
        if self._at_zero is not None and x < 1e-30 * self.scale:
            return self._at_zero, 0.0
        return self._inverter.value(x)

    def estimate(self, x: Array) -> tuple[Array, Array]:
        places, back = np.unique(x, return_inverse=True)
        pairs = np.array([self._value(place) for place in each("tails", places.tolist())])
        return pairs[back, 0], pairs[back, 1]


class Term(NamedTuple):
    weight: float
    law: ComputedLaw
    shift: float = 0.0


class Sum(ComputedLaw):
    """A tail that is a weighted sum of others, each moved right by its shift."""

    def __init__(self, terms: list[Term], scale: float) -> None:
        self._terms, self.scale = terms, scale
        self.atoms = tuple(sorted({term.shift + atom for term in terms for atom in (0.0, *term.law.atoms)}))

    def estimate(self, x: Array) -> tuple[Array, Array]:
        total, doubt = np.zeros(len(x)), np.zeros(len(x))
        for weight, law, shift in self._terms:
            past = np.where(np.abs(x - shift) <= INPUT_ROUNDING * shift, 0.0, x - shift)
            value, error = law.estimate(np.maximum(past, 0))
            total += weight * np.where(past < 0, 1.0, value)
            doubt += abs(weight) * (past >= 0) * (error + 4 * EPSILON * np.abs(value))
        return total, doubt

    def integral(self) -> float:
        return sum(weight * (shift + law.integral()) for weight, law, shift in self._terms)


class Truncated(ComputedLaw):
    """A law that ends at `longest`, and from whose tail as much as `left_out` is missing."""

    def __init__(self, law: ComputedLaw, longest: float, left_out: float) -> None:
        self._law, self._longest, self._left_out, self.scale = law, longest, left_out, law.scale
        self.atoms = law.atoms

    def estimate(self, x: Array) -> tuple[Array, Array]:
        within = x < self._longest * (1 - INPUT_ROUNDING)
        value, error = self._law.estimate(x * within)
        return value * within, (error + self._left_out) * within


class WithFallback(ComputedLaw):
    """A quick law, and a slower one that is made only if the first is ever in doubt."""

    def __init__(self, law: ComputedLaw, fallback: Callable[[], ComputedLaw]) -> None:
        self._law, self._fallback = law, cache(fallback)
        self.scale, self.lattice, self.whole_atoms, self.atoms = law.scale, law.lattice, law.whole_atoms, law.atoms

    def estimate(self, x: Array) -> tuple[Array, Array | float]:
        value, error = self._law.estimate(x)
        if (error <= FALLBACK_FROM * TAIL_TOLERANCE * value).all():
            return value, error
        value, error = value.copy(), error + np.zeros(len(x))
        if len(doubtful := np.flatnonzero(np.isnan(promised(value, error / FALLBACK_FROM)))):
            other, its_error = self._fallback().estimate(x[doubtful])
            better = ~(error[doubtful] <= its_error)
            value[doubtful] = np.where(better, other, value[doubtful])
            error[doubtful] = np.where(better, its_error, error[doubtful])
        return value, error

    def integral(self) -> float:
        return math.nan if self._fallback.cache_info().currsize else self._law.integral()


class Affine(Law):
    """The law of (X + shift) * unit."""

    def __init__(self, law: Law, shift: float = 0.0, unit: float = 1.0) -> None:
        self._law, self._shift, self._unit = law, shift, unit

    def tail(self, x: Array) -> Array:
        x = x / self._unit
        return self._law.tail((snap(x) if self._law.whole_atoms or self._shift else x) - self._shift)

    def percentile(self, percentile: float) -> float:
        return (self._law.percentile(percentile) + self._shift) * self._unit

    def integral(self) -> float:
        return (self._law.integral() + self._shift) * self._unit


class OnLattice(ComputedLaw):
    """The law whose tail is `weight` times another's, read at whole numbers alone."""

    lattice = whole_atoms = True

    def __init__(self, law: ComputedLaw, weight: float = 1.0) -> None:
        self._law, self._weight, self.scale = law, weight, law.scale * weight

    def estimate(self, x: Array) -> tuple[Array, Array | float]:
        value, error = self._law.estimate(x)
        return value * self._weight, error * self._weight
