"""Values of a positive, decreasing function from its transform, to a relative accuracy however small they are."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from corrq_cli.numerics.special import Array

DAMPING = 32.0
FIRST_TERMS = 192


@cache
def _window(terms: int) -> Array:
    return np.array([math.erfc((j / terms - 0.5) * 11.3) / 2 for j in range(terms)])


class Inverter:
    """Inverts T(s), the sum (on a lattice) or the integral of exp(s * x) * f(x) over x >= 0, for s below `abscissa`.

    The Bromwich line is put near the saddle point of T(s) * exp(-s * x), so that rounding is relative to f(x). The
    trapezoid rule on it is a Fourier series, cut by a smooth window. Each value is computed with ever longer periods
    and more terms until two results agree, which checks aliasing, the cut and rounding at once. Lines are shared by
    all x of an octave.
    """

    def __init__(self, transform: Callable[[Array], Array], abscissa: float, lattice: bool, most_terms: int) -> None:
        self._transform, self._lattice, self._most_terms = transform, lattice, most_terms
        self._tilts = abscissa * np.append(2.0 ** (-np.arange(36, 0, -1) / 3), [0.9, 0.999])
        sizes = transform(self._tilts + 0j).real * (-np.expm1(-self._tilts) if lattice else self._tilts)
        self._log_bounds = np.where(sizes > 0, np.log(sizes), np.inf)
        self._lines: dict[tuple[float, float], Array] = {}

    def _series(self, x: float, tilt: float, period: float, terms: int) -> float:
        whole = self._lattice and 2 * terms >= period
        terms = int(period) // 2 if whole else terms
        shift = tilt - DAMPING / period
        frequencies = np.pi * (2 * np.arange(terms) + 1) / period
        line = self._lines.get((tilt, period), np.zeros(0))
        if len(line) < terms:
            line = np.append(line, self._transform(shift + 1j * frequencies[len(line) :]))
            self._lines[tilt, period] = line
        waves = (line[:terms] * np.exp(-1j * frequencies * x)).real
        return float(2 / period * np.exp(-shift * x) * (waves.sum() if whole else waves @ _window(terms)))

    def value(self, x: float) -> tuple[float, float]:
        """f(x) and an estimate of its absolute error."""
        bounds = self._log_bounds - self._tilts * x
        if bounds.min() < -700:
            return 0.0, 0.0
        tilt = float(self._tilts[np.flatnonzero(bounds <= bounds.min() + 6)[-1]])
        period = 2.0 ** math.ceil(math.log2(4 * max(x, 8.0) if self._lattice else 4 * x))
        terms = FIRST_TERMS
        last = self._series(x, tilt, period, terms)
        best = (0.0, float(np.exp(bounds.min())))
        while True:
            period, terms = 2 * period, 3 * terms if not self._lattice or terms < period else terms
            if (min(terms, period / 2) if self._lattice else terms) > self._most_terms:
                return best
            value = self._series(x, tilt, period, terms)
            error = abs(value - last)
            if error < best[1]:
                best = (value, error)
            if error <= 1e-7 * value or error < 1e-21:
                return value, error
            last = value
