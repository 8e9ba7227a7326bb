"""Ccdfs that are made from others: by mixing, shifting, scaling or cutting them, or by falling back on a second."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, TAIL_TOLERANCE
from corrq_cli.core.ccdf.base import Ccdf, snap
from corrq_cli.core.ccdf.computed import ComputedCcdf, promised
from corrq_cli.numerics.special import EPSILON, Array

FALLBACK_FROM = 0.5
"""The share of the promise that an error may use before another route is tried."""


class Term(NamedTuple):
    """One part of a `WeightedSum`."""

    weight: float
    ccdf: ComputedCcdf
    shift: float = 0.0


class WeightedSum(ComputedCcdf):
    """A tail that is a weighted sum of others, each moved right by its shift."""

    def __init__(self, terms: list[Term], scale: float) -> None:
        self._terms, self.scale = terms, scale
        self.atoms = tuple(sorted({term.shift + atom for term in terms for atom in (0.0, *term.ccdf.atoms)}))

    def estimate(self, x: Array) -> tuple[Array, Array]:
        total, doubt = np.zeros(len(x)), np.zeros(len(x))
        for weight, ccdf, shift in self._terms:
            past = np.where(np.abs(x - shift) <= INPUT_ROUNDING * shift, 0.0, x - shift)
            value, error = ccdf.estimate(np.maximum(past, 0))
            total += weight * np.where(past < 0, 1.0, value)
            doubt += abs(weight) * (past >= 0) * (error + 4 * EPSILON * np.abs(value))
        return total, doubt

    def integral(self) -> float:
        return sum(weight * (shift + ccdf.integral()) for weight, ccdf, shift in self._terms)


class Truncated(ComputedCcdf):
    """A ccdf that ends at `longest`, and from whose tail as much as `left_out` is missing."""

    def __init__(self, ccdf: ComputedCcdf, longest: float, left_out: float) -> None:
        self._ccdf, self._longest, self._left_out, self.scale = ccdf, longest, left_out, ccdf.scale
        self.lattice, self.whole_atoms, self.atoms = ccdf.lattice, ccdf.whole_atoms, ccdf.atoms

    def estimate(self, x: Array) -> tuple[Array, Array]:
        within = x < self._longest * (1 - INPUT_ROUNDING)
        value, error = self._ccdf.estimate(x * within)
        return value * within, (error + self._left_out) * within


class WithFallback(ComputedCcdf):
    """A quick ccdf, and a slower one that is made only if the first is ever in doubt."""

    def __init__(self, ccdf: ComputedCcdf, fallback: Callable[[], ComputedCcdf]) -> None:
        self._ccdf, self._fallback = ccdf, cache(fallback)
        self.scale, self.lattice, self.whole_atoms, self.atoms = ccdf.scale, ccdf.lattice, ccdf.whole_atoms, ccdf.atoms

    def estimate(self, x: Array) -> tuple[Array, Array | float]:
        value, error = self._ccdf.estimate(x)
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
        return math.nan if self._fallback.cache_info().currsize else self._ccdf.integral()


class Affine(Ccdf):
    """The ccdf of (X + shift) * unit."""

    def __init__(self, ccdf: Ccdf, shift: float = 0.0, unit: float = 1.0) -> None:
        self._ccdf, self._shift, self._unit = ccdf, shift, unit

    def tail(self, x: Array) -> Array:
        x = x / self._unit
        return self._ccdf.tail((snap(x) if self._ccdf.whole_atoms or self._shift else x) - self._shift)

    def percentile(self, percentile: float) -> float:
        return (self._ccdf.percentile(percentile) + self._shift) * self._unit

    def integral(self) -> float:
        return (self._ccdf.integral() + self._shift) * self._unit


class OnLattice(ComputedCcdf):
    """The ccdf whose tail is `weight` times another's, read at whole numbers alone."""

    lattice = whole_atoms = True

    def __init__(self, ccdf: ComputedCcdf, weight: float = 1.0) -> None:
        self._ccdf, self._weight, self.scale = ccdf, weight, ccdf.scale * weight

    def estimate(self, x: Array) -> tuple[Array, Array | float]:
        value, error = self._ccdf.estimate(x)
        return value * self._weight, error * self._weight
