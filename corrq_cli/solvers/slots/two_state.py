"""Two-state modulated arrivals in closed form, for arrays of queues.

A member of the family is fixed by its mean, the variance and lag-one correlation of its rate, and `drop`: how far
its low rate lies below the mean.

With two states, det F(z) of `chain` has one zero inside the unit disc, which fixes the idle probabilities. The moments
then follow from the balances of the recursion's square and cube. After Hajek and He, section II. The root is bracketed,
and the caller bounds the rounding of the second moment.
"""

from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.roots import crossing
from corrq_cli.numerics.special import Array, exp_remainder

FIRST_PLACES = np.concatenate([[0, 1e-5], np.linspace(0, 1, 13)[1:-1], [1 - 1e-5, 1]])
"""Along a family, on a log scale. A point just inside each end tells an extreme at the end from one near it."""
ZOOMS = 12
"""Each narrows the search fourfold, to 1e-7 in all. The mean is flat at its extreme, so that fixes it to rounding."""


class Members(NamedTuple):
    """A batch of two-state processes, by their moments and their `drop`."""

    mean: Array
    variance: Array
    correlation: Array
    drop: Array

    @property
    def rates(self) -> tuple[Array, Array]:
        """The low and the high rate."""
        return self.mean - self.drop, self.mean + self.variance / self.drop

    @property
    def shares(self) -> tuple[Array, Array]:
        """The stationary probabilities of the low and the high state."""
        total = self.variance + self.drop**2
        return self.variance / total, self.drop**2 / total

    @property
    def switches(self) -> tuple[Array, Array]:
        """The probabilities of going from low to high, and from high to low."""
        low, high = self.shares
        return np.minimum((1 - self.correlation) * high, 1.0), np.minimum((1 - self.correlation) * low, 1.0)

    def transitions(self) -> Array:
        """The transition matrix, when there is a single member."""
        up, down = np.ravel(self.switches)
        return np.array([[1 - up, up], [down, 1 - down]])

    def _root(self) -> tuple[Array, Array, Array]:
        """e = 1 - z at the one root inside the unit disc, and exp(-rate * e) - 1 + rate * e for each rate."""
        (low, high), (up, down) = self.rates, self.switches

        def determinant(e: Array) -> Array:
            kept_low, kept_high = np.expm1(-low * e), np.expm1(-high * e)
            d_low, d_high = 1 + kept_low / e, 1 + kept_high / e
            return np.asarray(e * d_low * d_high - up * (1 + kept_low) * d_high - down * (1 + kept_high) * d_low)

        e = crossing(determinant, np.full(np.shape(low), 2.0), np.array(1e-100))
        return e, exp_remainder(-low * e), exp_remainder(-high * e)

    def moments(self) -> tuple[Array, Array]:
        """E[q] and E[q^2], from the moment balances of the recursion. For c >= 0 the mean's terms are all positive."""
        (low, high), (p_low, p_high), slack = self.rates, self.shares, 1 - self.mean
        e, r_low, r_high = self._root()
        r = p_low * r_low + p_high * r_high
        memory, gap = self.correlation / (1 - self.correlation), high - low
        # The mean growth of the queue over the slots in the high state.
        growth = p_low * p_high * (gap * r + slack * (r_high - r_low)) / (e * slack + r)
        mean = ((self.variance + self.mean**2) / 2 + gap * memory * growth) / slack
        in_low, in_high = p_low * mean - memory * growth, p_high * mean + memory * growth
        square_growth = 2 * in_high * (high - 1) + p_high * high**2 - growth
        sources = in_low * (low + (low - 1) ** 2) + in_high * (high + (high - 1) ** 2)
        return mean, (sources + (p_low * low**3 + p_high * high**3) / 3 + gap * memory * square_growth) / slack

    def idle(self) -> Array:
        """The probabilities that a slot is idle and in the low, or the high, state."""
        e = self._root()[0]
        weights = np.array([p * (e + np.expm1(-rate * e)) for p, rate in zip(self.shares, self.rates, strict=True)])
        return np.asarray((1 - self.mean) * weights / weights.sum(axis=0))


def drops(mean: Array, variance: Array, correlation: Array) -> tuple[Array, Array]:
    """The least and the greatest `drop`. The least is 0, and not reached, unless the correlation is negative."""
    negative = np.maximum(-correlation, 0) + 0.0
    return np.sqrt(negative * variance), np.minimum(mean, np.where(negative > 0, np.sqrt(variance / negative), np.inf))


def _search(sign: int, family: tuple[Array, Array, Array]) -> tuple[Array, Array]:
    """The least (sign 1) or the greatest (-1) mean queue of families of negative correlation, and its `drop`.

    The mean need not be monotonic there, so it is sampled, and then sampled again around the best sample.
    """
    least, most = drops(*family)
    least = np.minimum(least, most)
    values, where = np.empty(len(most)), np.empty(len(most))
    rows, places = np.arange(len(most)), np.tile(FIRST_PLACES, (len(most), 1))
    for zoom in range(ZOOMS):
        drop = most[rows, None] * (least / most)[rows, None] ** places
        queues = Members(*np.broadcast_arrays(*(moment[rows, None] for moment in family), drop)).moments()[0]
        best, each, last = (sign * queues).argmin(axis=1), np.arange(len(rows)), places.shape[1] - 1
        values[rows], where[rows] = queues[each, best], drop[each, best]
        inside = (best > 0) & (best < last) | (zoom > 0)
        if not inside.any():
            break
        low, high = (places[each, (best + side).clip(0, last)][inside] for side in (-1, 1))
        rows, places = rows[inside], low[:, None] + (high - low)[:, None] * np.linspace(0, 1, 9)
    return values, where


def extremes(mean: Array, variance: Array, correlation: Array) -> tuple[Array, Array]:
    """The least and the greatest mean queue of each family (rows 0 and 1), and the `drop` at each."""
    most = drops(mean, variance, correlation)[1]
    # With c > 0 the mean rises with the low rate, towards a limit: see docs/mmpp-variation.md.
    limit = (variance * (1 + correlation) / (1 - correlation) + mean**2) / (2 * (1 - mean))
    values = np.array([Members(mean, variance, correlation, most).moments()[0], limit])
    where = np.array([most, np.where(correlation * variance > 0, 0.0, most)])
    negative = correlation * variance < 0
    if negative.any():
        family = mean[negative], variance[negative], correlation[negative]
        for row, sign in enumerate((1, -1)):
            values[row, negative], where[row, negative] = _search(sign, family)
    return values, where
