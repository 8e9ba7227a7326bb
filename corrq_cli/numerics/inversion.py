"""Values of a positive, decreasing function from its transform, to a relative accuracy however small they are.

The transform T(s) is the integral (on a lattice, the sum) of exp(s x) f(x) over x >= 0. The trapezoid rule for
Bromwich's integral, on the line Re s = c with the spacing 2 pi / period, is the Fourier series

    f(x) - exp(c * period) f(x + period) + ... = (2 / period) exp(-c x) * sum over k of Re[T(c + i w_k) exp(-i w_k x)]

with w_k = (2 k + 1) pi / period. See Abate and Whitt, "The Fourier-series method for inverting transforms of
probability distributions". It errs in three ways: by the later terms on the left (aliasing), by the cut of the series,
and by rounding. The line is put near the saddle point of T(s) exp(-s x), so that rounding is relative to f(x).
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.special import LOG_SMALLEST, Array, upper_sums
from corrq_cli.progress import series_blocks

DAMPING = 32.0
"""The line lies this many periods' reciprocals left of the tilt, which shrinks the aliasing by exp(-32) = 1e-14."""
FIRST_TERMS = 192
"""The window over so many terms leaves an error near rounding when x is an eighth to a quarter of the period."""
WINDOW_STEEPNESS = 11.3
"""erfc(11.3 / 2) / 2 = 7e-16: the gentlest slope at which the window starts at 1 and ends at 0 to double precision."""
PASSED = 0.3
"""The share of the terms that the window passes nearly whole."""
JUMP_PER_SLOPE = 10.0
"""Half a jump is about so many times the difference of two series' slopes on it, over their highest frequency."""
TILT_ALLOWANCE = 6.0
"""A steeper tilt aliases less, so the steepest is taken whose terms are within exp(6) = 400 of the saddle point's."""
TABULATED_LENGTHS = 40
"""Half of the period, in lengths over which f falls by a factor e."""
CUT_SHARE = 4.0
"""If the cut of the series explains under 1 / this of a disagreement, more terms will not end it."""
MOST_DOUBLINGS = 5
"""Of the period. By then the aliasing is gone, and what is left is the transform's rounding."""
AGREEMENT = 1e-7
"""Between two series, relative to the value: a tenth of what is promised of a tail."""
NEGLIGIBLE_ERROR = 1e-21
"""An absolute error that is still a billionth of the smallest value that callers promise, 1e-12."""


CACHED_ENTRIES = 200_000
"""So many matrix entries stay in the processor's cache."""

Transform = Callable[[Array], Array]
"""T(s), for an array of complex s."""


def in_blocks(transform: Transform, states: int) -> Transform:
    """A transform that evaluates this one a block of s at a time, where each s takes a matrix of so many states."""
    size = max(1, CACHED_ENTRIES // states**2)
    return lambda s: np.concatenate([transform(s[block]) for block in series_blocks(len(s), size)])


@lru_cache(maxsize=32)
def window(terms: int) -> Array:
    """Weights for the terms of a series, which fall from 1 to 0 like erfc.

    A sharp cut would make the jump of f at 0 ring at every x (the Gibbs phenomenon).
    """
    bell = np.exp(-(((np.arange(terms) / terms - 0.5) * WINDOW_STEEPNESS) ** 2))
    # Each half is summed from its small end, so that the weights near 1 are as true as those near 0.
    rising, falling = (np.cumsum(bell) - bell) / bell.sum(), upper_sums(bell) / bell.sum()
    return np.asarray(np.where(falling < 0.5, falling, 1 - rising))


def _waves(angle: float, terms: int) -> Array:
    """exp(-i (2 k + 1) angle) for each term k, as the products of two short lists of exponentials."""
    steps = np.arange(side := math.isqrt(terms) + 1)
    return np.outer(np.exp(-2j * side * angle * steps), np.exp(-1j * angle * (2 * steps + 1))).ravel()[:terms]


class _PartialSum(NamedTuple):
    """The Fourier series at one x, summed over finitely many terms."""

    value: float
    slope: float
    frequency: float
    """The highest in the series."""


def _disagreement(found: _PartialSum, other: _PartialSum, may_jump: bool) -> float:
    """How far two sums of the series are apart, which estimates the error of the better.

    On a jump every series gives its midpoint, and only their slopes disagree.
    """
    slopes = JUMP_PER_SLOPE * abs(found.slope - other.slope) / found.frequency if may_jump else 0.0
    return abs(found.value - other.value) + slopes


class Inverter:
    """Inverts one transform, which must be analytic where the real part of s is below `abscissa`.

    Each value is computed with ever longer periods and more terms until two results agree, which checks all three
    errors at once. Periods are powers of 2, so that all x of an octave share the transform's values.
    """

    def __init__(
        self,
        transform: Transform,
        abscissa: float,
        lattice: bool,
        most_terms: int,
        leftmost: float = -math.inf,
        least_frequency: Callable[[float], float] = lambda _: 0.0,
        added_to: Callable[[float], float] = lambda _: 0.0,
    ) -> None:
        """The transform is never asked for an s whose real part is below `leftmost`, which is at most 0.

        `least_frequency` is the highest of any ripple that f may have near x. Two series that both missed it would
        agree. `added_to` is what the caller will add to f(x), so that a small part of a sum needs few digits.
        """
        self._leftmost, self._least_frequency, self._added_to = leftmost, least_frequency, added_to
        self._transform, self._lattice, self._most_terms = transform, lattice, most_terms
        # The candidates for the saddle point: three to an octave, and two next to the abscissa for the far tail.
        self._tilts = abscissa * np.append(2.0 ** (-np.arange(36, 0, -1) / 3), [0.9, 0.999])
        # The series' terms are about size * exp(-tilt * x).
        sizes = transform(self._tilts + 0j).real * (-np.expm1(-self._tilts) if lattice else self._tilts)
        self._log_sizes = np.where(sizes > 0, np.log(sizes), np.inf)
        self._contours: dict[tuple[float, float], Array] = {}

    def _series(self, x: float, tilt: float, period: float, terms: int) -> _PartialSum:
        """The module's series at x, on the line c = tilt - DAMPING / period, windowed over so many terms."""
        # On a lattice the series has period / 2 different terms, and needs no window once it holds them all.
        complete = self._lattice and 2 * terms >= period
        terms = int(period) // 2 if complete else terms
        shift = tilt - DAMPING / period
        frequencies = np.pi * (2 * np.arange(terms) + 1) / period
        line = self._contours.get((tilt, period), np.zeros(0))
        if len(line) < terms:
            line = np.append(line, self._transform(shift + 1j * frequencies[len(line) :]))
            self._contours[tilt, period] = line
        waves = line[:terms] * _waves(np.pi * x / period, terms) * (1.0 if complete else window(terms))
        value, slope = (
            2 / period * np.exp(-shift * x) * np.array([waves.sum(), waves @ (shift + 1j * frequencies)]).real
        )
        return _PartialSum(float(value), float(slope), float(frequencies[-1]))

    def _is_affordable(self, period: float, terms: int) -> bool:
        """Whether a series stays within the limit on evaluations of the transform."""
        return (min(terms, period / 2) if self._lattice else terms) <= self._most_terms

    def value(self, x: float) -> tuple[float, float]:
        """f(x) and an estimate of its absolute error."""
        log_bounds = self._log_sizes - self._tilts * x
        if log_bounds.min() < LOG_SMALLEST:
            return 0.0, 0.0
        tilt = float(self._tilts[np.flatnonzero(log_bounds <= log_bounds.min() + TILT_ALLOWANCE)[-1]])
        period = 2.0 ** math.ceil(math.log2(4 * max(x, 8.0) if self._lattice else 4 * x))
        terms, ripple = FIRST_TERMS, self._least_frequency(x)
        may_jump = ripple > 0 and not self._lattice
        while tilt - DAMPING / period < self._leftmost:
            period, terms = 2 * period, 2 * terms
        terms = max(terms, math.ceil(ripple * period / (2 * np.pi * PASSED)))
        # Chernoff's bound: f decreases, so the part of T up to x is at least what the constant f(x) would give.
        bounds = np.exp(log_bounds) / -np.expm1(-self._tilts * (x + self._lattice))
        best, doublings, added = (0.0, float(bounds.min())), 0, self._added_to(x)
        while doublings <= MOST_DOUBLINGS and self._is_affordable(2 * period, 3 * terms):
            # Only two periods check each other for aliasing and rounding, so no other comparison gives an error.
            found = self._series(x, tilt, 2 * period, 3 * terms)
            error = _disagreement(found, self._series(x, tilt, period, terms), may_jump)
            if error <= AGREEMENT * (found.value + added) or error < NEGLIGIBLE_ERROR:
                return found.value, error
            if error < best[1]:
                best = found.value, error
            # The same line, cut sooner, costs nothing and shows whether the terms or the period fell short.
            if self._lattice:
                period, terms = 2 * period, 3 * terms
            elif _disagreement(found, self._series(x, tilt, 2 * period, 2 * terms), may_jump) < error / CUT_SHARE:
                period, terms, doublings = 2 * period, 2 * terms, doublings + 1
            else:
                terms *= 3
        return best


class Tabulated:
    """Inverts a transform on a lattice at every x at once, by one fast Fourier transform half way to the abscissa.

    The tilted values fall below rounding within the period, so what its end holds is the error of them all.
    """

    def __init__(self, transform: Transform, abscissa: float) -> None:
        self._tilt, terms = abscissa / 2, self.terms(abscissa)
        self._tilted = np.fft.irfft(transform(self._tilt - 1j * np.pi * np.arange(terms + 1) / terms))
        self._error = 2 * float(np.abs(self._tilted[-terms // 8 :]).max())

    @staticmethod
    def terms(abscissa: float) -> int:
        """The number of evaluations that the table of a transform with this abscissa takes."""
        return math.ceil(TABULATED_LENGTHS / abscissa) + 32

    def value(self, x: float) -> tuple[float, float]:
        """f(x) at a whole x, and an estimate of its absolute error."""
        damping = math.exp(-self._tilt * x)
        return float(self._tilted[int(x)]) * damping if x < len(self._tilted) else 0.0, self._error * damping
