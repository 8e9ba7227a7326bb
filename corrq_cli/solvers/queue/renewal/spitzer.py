"""GI/G/1 by Spitzer's identity, with the Wiener-Hopf factor found by Fourier transforms along one vertical line.

Let phi(z) = E[exp(z U)] for the step U. On the line z = c + i w, with 0 < c < decay, L(z) = -log(1 - phi(z)) is the
transform of the measure nu = sum over n of (the distribution of n steps) / n. If L+ is the transform of nu's part on x
> 0,

    E[exp(z W)] = p0 exp(L+(z)),        p0 = P(W = 0) = exp(-L+(0)),

and the k-th cumulant of W is Pollaczek's integral of k! L(z) / z^(k + 1) along the line, over 2 pi. The integrals are
trapezoid sums. Their spacing sets a period in x, and a smooth window cuts them at a highest frequency. The sums
converge faster than any power of that frequency if nu is smooth near 0, whatever corners it has elsewhere. So this
suits narrow distributions and distributions with atoms, whose many corners a mesh would have to follow one by one.

After Spitzer, "A combinatorial lemma and its application to probability theory". A lattice needs no window, and has the
simpler `numerics.wiener_hopf`. Two lines with different periods must agree, and the result must be a fixed point of
Lindley's recursion.
"""

import math
from functools import cached_property

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE, TAIL_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf, promised
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.inversion import window
from corrq_cli.numerics.special import EPSILON, Array, log_one_plus
from corrq_cli.progress import each
from corrq_cli.solvers.queue.renewal.walk import RandomWalk, UnconfirmedError, Wait
from corrq_cli.solvers.queue.system import plus_atoms

ALIASING = 30.0
"""The tilted measure falls by exp(-30) = 1e-13 of its size within half a period."""
FIRST_FREQUENCY = 30.0
"""Per standard deviation of the widest density. The window passes 9 of them, where a normal distribution's transform is
3e-18. Two sums that both stopped short of a narrow distribution's ripples would agree.
"""
GENTLE_TILT = 1.5
"""Per standard deviation of the service. The tilt of half the decay suits the wait, but within the service's bulk it
can magnify the errors of the delay's tail beyond use."""
FEWEST_TERMS, MOST_TERMS = 1 << 10, 1 << 21
"""The most take about two seconds and 400 MB."""
LONGER_PERIOD = 1.02
"""Each finer line's period is longer by this factor, so that two lines share neither nodes nor aliasing."""
SAFETY = 10.0
"""Two lines must agree so many times better than the promise, since their errors may fall slowly and by turns."""


class _Line:
    """One resolution: the frequencies w_k = 2 pi k / period, for 0 <= k < terms. The negative ones are conjugates."""

    def __init__(self, walk: RandomWalk, tilt: float, period: float, terms: int) -> None:
        self._walk, self._tilt, self._period, self.terms = walk, tilt, period, terms
        self._z = tilt + 2j * np.pi / period * np.arange(terms)
        self._window = window(terms)
        self._phi = np.exp(walk.log_mgf(self._z))
        self._log_factor = -log_one_plus(-self._phi)
        self._series: dict[Quantity, Array] = {}
        # The delay's series is centred on the tilted service, so that a long one neither overflows nor wraps around.
        self._origins = {Quantity.WAIT: 0.0, Quantity.DELAY: float(walk.service.log_mgf(np.array([tilt]))[0]) / tilt}

    def _weighted(self, values: Array) -> Array:
        """The terms of the trapezoid sum, whose real parts add up to the integral along the line over 2 pi."""
        terms = values * self._window * (2 / self._period)
        terms[0] /= 2
        return np.asarray(terms)

    @cached_property
    def cumulants(self) -> Array:
        """-log P(W = 0), and the wait's mean and variance."""
        # The first step's share of nu is the roughest, and its mass on x > 0 is known.
        mass = self._walk.step_tail(0.0) + self._weighted((self._log_factor - self._phi) / self._z).real.sum()
        per_square = self._weighted(self._log_factor / self._z**2)
        return np.array([mass, per_square.real.sum(), 2 * (per_square / self._z).real.sum()])

    @property
    def rounding_of_mean(self) -> float:
        """What rounding leaves in the wait's mean. No finer line has less."""
        return EPSILON * float(np.abs(self._weighted(self._log_factor / self._z**2)).sum())

    @property
    def no_wait(self) -> float:
        """P(W = 0)."""
        return math.exp(-self.cumulants[0])

    @cached_property
    def _positive_wait(self) -> Array:
        """E[exp(z W); W > 0].

        Keeping half a period of nu convolves L with the Fourier coefficients of that half's indicator. Those end where
        the two supports stop overlapping, so the product of two transforms of four times the length is exact.
        """
        size, lags = 4 * self.terms, np.arange(1, 2 * self.terms + 1)
        indicator = np.append(0.5, lags % 2 * 1j / (np.pi * lags))
        kept = np.fft.irfft(self._log_factor * self._window, size) * np.fft.irfft(indicator, size)
        return np.asarray(self.no_wait * np.expm1(size * np.fft.rfft(kept)[: self.terms]))

    def after_waiting(self, of: Quantity, x: float) -> tuple[float, float]:
        """P(W > 0 and W + X > x), and a bound on its rounding. X is a service for the delay, a step for the wait."""
        if of not in self._series:
            z = self._z
            added = self._phi if of is Quantity.WAIT else np.exp(self._walk.service.log_mgf(z) - z * self._origins[of])
            self._series[of] = self._weighted(self._positive_wait * added / z)
        terms, y = self._series[of], x - self._origins[of]
        if abs(y) > self._period / 2:
            return 0.0, math.inf if y < 0 else self._chernoff(of, y)
        # With k = row * width + column, the waves take a few exponentials and one product of a matrix and a vector.
        width, turn = 1 << self.terms.bit_length() // 2, -2j * np.pi * y / self._period
        rows = terms.reshape(-1, width) @ np.exp(turn * np.arange(width))
        total, damping = (rows @ np.exp(turn * width * np.arange(len(rows)))).real, math.exp(-self._tilt * y)
        return float(total) * damping, EPSILON * self._chernoff(of, y)

    def _chernoff(self, of: Quantity, y: float) -> float:
        """Chernoff's bound on the probability that `after_waiting` gives."""
        return float(self._series[of][0].real) * self._period * self._tilt * math.exp(-self._tilt * y)


class _Lines:
    """Ever finer lines, each made when it is first needed."""

    def __init__(self, walk: RandomWalk, tilt: float, most_terms: int) -> None:
        self.walk, self.tilt, self.most_terms, self._made = walk, tilt, most_terms, dict[int, _Line]()
        smallness = -float(walk.log_mgf(np.array([tilt]))[0])
        self._period = 2 * (ALIASING + smallness) / tilt
        terms = FIRST_FREQUENCY / walk.widest_density * self._period / (2 * np.pi)
        self._first_terms = 1 << math.ceil(math.log2(max(terms, FEWEST_TERMS)))
        self.count = (most_terms // self._first_terms).bit_length()
        self.first = 1
        """The coarsest that is worth comparing with the one before it."""

    def __getitem__(self, index: int) -> _Line:
        if index not in self._made:
            period = self._period * LONGER_PERIOD**index
            self._made[index] = _Line(self.walk, self.tilt, period, self._first_terms << index)
        return self._made[index]


class _Tail(ComputedCcdf):
    """The ccdf of W + X, where X is a step for the wait and a service for the delay.

    P(W + X > x) = p0 P(X > x) + P(W > 0 and W + X > x). The first term is known, and has the sharpest corners.
    """

    def __init__(self, lines: _Lines, wait: Wait, of: Quantity) -> None:
        """`lines` are those that gave the moments."""
        self._walk, self._choices, self._of, self._no_wait = lines.walk, [lines], of, wait.no_wait
        self._waits, service = -math.expm1(-lines[lines.first].cumulants[0]), lines.walk.service
        self.scale = wait.mean / self._waits
        if of is Quantity.DELAY:
            self.scale += service.mean
            if (gentle := GENTLE_TILT / math.sqrt(service.variance)) < lines.tilt:
                self._choices.append(_Lines(lines.walk, gentle, lines.most_terms))

    def _lines_for(self, x: float) -> _Lines:
        """The lines whose terms are the smallest at x, by Chernoff's bound."""
        if len(self._choices) == 1:
            return self._choices[0]
        tilts = np.array([lines.tilt for lines in self._choices])
        sizes = self._walk.log_mgf(tilts) + self._walk.service.log_mgf(tilts) - tilts * x
        return self._choices[int(sizes.argmin())]

    def _at(self, x: float) -> tuple[float, float]:
        """The tail at x and its error, on ever finer lines until two agree."""
        walk, lines = self._walk, self._lines_for(x)
        if self._of is Quantity.WAIT and x == 0:
            return self._waits, 0.0
        own = walk.step_tail(x) if self._of is Quantity.WAIT else float(walk.service.tail(np.array([x]))[0])
        # The second term lies between P(W > 0) P(X > x) and P(W > 0). That settles it below the service's bulk.
        best = self._no_wait * own + self._waits * (1 + own) / 2, self._waits * (1 - own) / 2
        for index in range(lines.first, lines.count):
            if not np.isnan(promised(np.array(best[0]), best[1] * SAFETY)):
                break
            value, rounding = lines[index].after_waiting(self._of, x)
            error = abs(value - lines[index - 1].after_waiting(self._of, x)[0]) + rounding
            if error < best[1]:
                best = self._no_wait * own + value, error
        return best

    def estimate(self, x: Array) -> tuple[Array, Array]:
        values, errors = np.array([self._at(place) for place in each("tails", x.tolist())]).reshape(-1, 2).T
        return values, errors


def _check_fixed_point(line: _Line, walk: RandomWalk) -> None:
    """Raise unless P(W > 0), from Pollaczek's integral, is P(W + U > 0), from the factor."""
    waits = -math.expm1(-line.cumulants[0])
    after_a_step = line.no_wait * walk.step_tail(0.0) + line.after_waiting(Quantity.WAIT, 0.0)[0]
    if not abs(after_a_step - waits) <= TAIL_TOLERANCE / SAFETY * waits:
        raise UnconfirmedError


def _first_confirmed(lines: _Lines) -> int:
    """The index of the first line that agrees with the one before it."""
    for index in range(1, lines.count):
        fine, coarse = lines[index].cumulants, lines[index - 1].cumulants
        # The first cumulant's absolute error is the relative error of P(W = 0).
        allowed = MOMENT_TOLERANCE / SAFETY * np.minimum(fine, [1.0, np.inf, np.inf])
        if (np.abs(fine - coarse) <= allowed).all():
            return index
        if lines[index].rounding_of_mean > abs(allowed[1]):
            break
    raise UnconfirmedError


def on_a_line(walk: RandomWalk, most_terms: int = MOST_TERMS) -> Wait:
    """The wait, for any gaps and service of which at least one has a density."""
    lines = _Lines(walk, walk.decay / 2, most_terms)
    lines.first = _first_confirmed(lines)
    line = lines[lines.first]
    _check_fixed_point(line, walk)

    def ccdf(of: Quantity) -> ComputedCcdf:
        if of is Quantity.DELAY and isinstance(walk.service, Discrete):
            return plus_atoms(_Tail(lines, wait, Quantity.WAIT), walk.service)
        return _Tail(lines, wait, of)

    _, mean, variance = line.cumulants.tolist()
    wait = Wait(line.no_wait, mean, variance, ccdf)
    return wait
