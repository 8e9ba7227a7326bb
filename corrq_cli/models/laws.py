"""Distributions of results, each known through its tail P(X > x)."""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.errors import InexactError
from corrq_cli.numerics.inversion import Inverter
from corrq_cli.numerics.roots import first_whole, scalar_crossing
from corrq_cli.numerics.special import Array, exp_slope, upper_sums

TOLERANCE = 1e-6
DEEPEST = 1e-12
TIE = 1 + 1e-12
"""A tail within this factor of a percentile's level meets it: such ties are exact but for rounding."""


def level(percentile: float) -> float:
    """The tail probability at a percentile, subtracted in decimal so that 99.9999999999 keeps its digits."""
    whole, _, decimals = np.format_float_positional(percentile).partition(".")
    hundred = int("100" + "0" * len(decimals))
    return (hundred - int(whole + decimals)) / hundred


def snap(x: Array) -> Array:
    """Values within rounding of a whole number, moved onto it: a change of unit must not step off an atom."""
    nearest = np.round(x)
    return np.where(np.abs(x - nearest) <= 1e-12 * np.maximum(np.abs(nearest), 1) * (nearest != 0), nearest, x)


class Law:
    """The distribution of a quantity that is never negative."""

    scale = 1.0
    """A typical value, from which searches start."""
    whole_atoms = False
    """Whether there may be atoms at whole numbers."""
    lattice = False
    """Whether there is nothing but those atoms."""

    def estimate(self, x: Array) -> tuple[Array, Array | float]:
        """The tail at finite x >= 0, and its absolute error."""
        raise NotImplementedError

    def tail(self, x: Array) -> Array:
        """P(X > x); NaN where the accuracy promise is not met."""
        value, error = self.estimate(np.floor(snap(np.abs(x))) if self.lattice else np.abs(x))
        # Beyond the promise a value stands while its leading digits do, and is 0 once it is lost in its error.
        deep = np.where(value + error < 1e-3 * DEEPEST, 0.0, np.nan)
        deep = np.where((value + error < DEEPEST) & (error <= 1e-3 * value), value, deep)
        return np.where(x < 0, 1.0, np.clip(np.where(error <= TOLERANCE * value, value, deep), 0, 1))

    def percentile(self, percentile: float) -> float:
        """The least x with P(X <= x) >= percentile / 100."""
        target = level(percentile)
        seen: dict[float, tuple[float, float]] = {}
        unconfirmed = InexactError(f"percentile {percentile:g} could not be confirmed to a relative 1e-6 here")

        def excess(x: float) -> float:
            if x not in seen:
                value, error = self.estimate(np.array([x]))
                seen[x] = (float(value[0]), float(np.max(error)))
            tail, doubt = seen[x]
            if not doubt <= max(abs(tail - target), 1e-3 * target) or math.isnan(tail):
                raise unconfirmed
            return math.log(max(tail, 1e-300) / target)

        def met(x: float) -> bool:
            return excess(float(x)) <= TIE - 1

        if met(0):
            return 0.0
        low, high = 0.0, float(math.ceil(self.scale) if self.whole_atoms else self.scale) or 1.0
        while not met(high) and high < 1e300:
            low, high = high, 2 * high
        if self.whole_atoms:
            high = float(first_whole(met, int(low), int(high)))
            low = high - 1
        if self.lattice:
            # Past a million, the tolerance spans more than the one step.
            slack = math.floor(high * TOLERANCE)
            x, near = high, (low - max(slack - 1, 0), high + slack)
        else:
            before = high * (1 - 1e-10)
            x = high if self.whole_atoms and not met(before) else scalar_crossing(excess, low, high, 1e-12)
            near = (x * (1 - TOLERANCE), x * (1 + TOLERANCE))
        # The level must be passed within the tolerance, whichever way the errors point.
        if math.isnan(x) or met(near[0]) or not met(near[1]):
            raise unconfirmed
        if seen[near[0]][0] - seen[near[0]][1] <= target or sum(seen[near[1]]) > target * (1 + 1e-9):
            raise unconfirmed
        return x


class Formula(Law):
    """A tail in closed form."""

    def __init__(self, tail: Callable[[Array], Array], scale: float, lattice: bool = False) -> None:
        self._tail, self.scale = tail, scale
        self.lattice = self.whole_atoms = lattice

    def estimate(self, x: Array) -> tuple[Array, float]:
        return self._tail(x), 0.0


ZERO = Formula(np.zeros_like, 1.0)


def counts(chances: Array) -> Law:
    """The law on 0, 1, 2, ... with these probabilities."""
    tails = np.append(upper_sums(chances)[1:], 0.0)
    return Formula(lambda x: tails[np.minimum(x, len(tails) - 1).astype(int)], 1.0, lattice=True)


def exponential(mean: float, chance: float = 1.0) -> Law:
    """With this chance an exponential variable of this mean, and otherwise 0."""
    return Formula(lambda x: chance * np.exp(-x / mean), mean) if mean > 0 else ZERO


def two_exponentials(mean: float, extra: float, chance: float) -> Law:
    """An exponential variable, plus with this chance an independent one of mean `extra`."""
    if not extra > 0:
        return exponential(mean)
    slow, fast = max(mean, extra), min(mean, extra)

    def tail(x: Array) -> Array:
        both = np.exp(-x / slow) * (1 + x / slow * exp_slope(x / slow - x / fast))
        return np.asarray((1 - chance) * np.exp(-x / mean) + chance * both)

    return Formula(tail, slow)


class Inverted(Law):
    """A tail found from its transform."""

    def __init__(self, inverter: Inverter, scale: float, at_zero: float | None = None) -> None:
        """A continuous law is given its tail at 0, where inversion fails; a lattice law needs none."""
        self._inverter, self.scale, self._at_zero = inverter, scale, at_zero
        self.lattice = self.whole_atoms = at_zero is None

    def estimate(self, x: Array) -> tuple[Array, Array]:
        places, back = np.unique(x, return_inverse=True)
        pairs = np.array(
            [
                (self._at_zero, 0.0)
                if self._at_zero is not None and v < 1e-30 * self.scale
                else self._inverter.value(v)
                for v in places.tolist()
            ]
        )
        return pairs[back, 0], pairs[back, 1]


class Affine(Law):
    """The law of (X + shift) * unit."""

    def __init__(self, law: Law, shift: float = 0.0, unit: float = 1.0) -> None:
        self._law, self._shift, self._unit = law, shift, unit

    def tail(self, x: Array) -> Array:
        x = x / self._unit
        return self._law.tail((snap(x) if self._law.whole_atoms or self._shift else x) - self._shift)

    def percentile(self, percentile: float) -> float:
        return (self._law.percentile(percentile) + self._shift) * self._unit


class Derived(Law):
    """The law whose tail is `weight` times another's, read at whole numbers alone."""

    lattice = whole_atoms = True

    def __init__(self, law: Law, weight: float = 1.0) -> None:
        self._law, self._weight, self.scale = law, weight, law.scale * weight

    def estimate(self, x: Array) -> tuple[Array, Array | float]:
        value, error = self._law.estimate(x)
        return value * self._weight, error * self._weight
