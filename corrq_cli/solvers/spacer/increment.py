"""The increment U = B - max(factor * B + J, 0) of the wait, with time counted in mean service times.

In every case U is a mixture of terms, each the sum of two exponential variables of one sign (either may be absent).
A late packet has U = (1 - a) B - J. For an early one, B and the jitter run down together for an exponential time t;
then either B has ended and U = t, or U = t + (1 - a) B' with B' afresh.
"""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.mix import Mix
from corrq_cli.numerics.roots import last_inside
from corrq_cli.numerics.special import Array


class Terms(NamedTuple):
    """A row per point and a column per term: its probability, and the sum and product of its two signed means."""

    weight: Array
    total: Array
    product: Array

    @staticmethod
    def of(weight: Array, first: Array, second: Array) -> "Terms":
        """The terms with these weights and pairs of means, less those that no point has."""
        used = weight.any(axis=0)
        return Terms(weight[:, used], (first + second)[:, used], (first * second)[:, used])

    def take(self, rows: Array | slice) -> "Terms":
        """The terms of these points."""
        return Terms(self.weight[rows], self.total[rows], self.product[rows])

    @property
    def probability(self) -> Array:
        """The terms' total probability."""
        return _sum(self.weight)

    @property
    def mean(self) -> Array:
        """The terms' part in the mean."""
        return _sum(self.weight * self.total)

    @property
    def square(self) -> Array:
        """The terms' part in the second moment."""
        return _sum(2 * self.weight * (self.total**2 - self.product))

    def transforms(self, s: Array) -> tuple[Array, Array]:
        """E[exp(s U)] over these terms, and E[exp(s U) - 1] / s; s has a row per point."""
        value, slope = np.zeros_like(s), np.zeros_like(s)
        # Many terms go in blocks that fit the processor's cache; a few go one by one, so each row's sum has one order.
        size = max(1, 4000 // s.size) if self.weight.shape[1] > 32 else 1
        for k in range(0, self.weight.shape[1], size):
            weight, total, product = (part[:, k : k + size, None] for part in self)
            rise = total - product * s[:, None] if product.any() else total
            term = weight / (1 - s[:, None] * rise)
            value += _over_terms(term)
            slope += _over_terms(term * rise)
        return value, slope


def _over_terms(block: Array) -> Array:
    """The sum along the second axis, which numpy would copy even if it has one entry."""
    return block[:, 0] if block.shape[1] == 1 else np.asarray(block.sum(axis=1))


def _sum(values: Array) -> Array:
    """Row sums in plain order, so that terms of no weight change nothing."""
    return np.cumsum(values, axis=1)[:, -1] if values.shape[1] else np.zeros(len(values))


class Gaps(NamedTuple):
    """The gap after a packet: a row per point and a column per factor."""

    factors: Array
    late: Array
    """The probability of this factor and a late packet."""
    early: Array
    jitter: Array
    """The mean late jitter."""
    race: Array
    """The mean of t."""

    @staticmethod
    def of(alpha: Array, mix: Mix, p_early: Array, jitter_rate: Array, early_rate: Array) -> "Gaps":
        """The gaps of each point, from its parameters in mean service times."""
        factors, probabilities = mix.with_alpha(alpha)
        late, early = np.outer(1 - p_early, probabilities), np.outer(p_early, probabilities)
        return Gaps(
            factors, late, early, 1 / jitter_rate[:, None] + 0 * factors, 1 / (1 + factors * early_rate[:, None])
        )


def gap_terms(gaps: Gaps) -> Terms:
    """The gap's distribution, less its atom at 0."""
    a, late, early, jitter, race = gaps
    return Terms.of(np.hstack([late, early * (1 - race)]), np.hstack([a, a]), np.hstack([jitter, 0 * a]))


class Increment(NamedTuple):
    """U's positive terms, the rest, and the longest and shortest means among the positive ones."""

    up: Terms
    down: Terms
    longest: Array
    shortest: Array

    @staticmethod
    def of(gaps: Gaps) -> "Increment":
        """The increment of each point."""
        a, late, early, jitter, race = gaps
        weight = np.hstack([late, early * race, early * (1 - race)])
        means = np.array([np.hstack([1 - a, race, race]), np.hstack([-jitter, 0 * a, 1 - a])])
        up, down = np.maximum(means, 0), np.minimum(means, 0)
        # The difference of two exponential variables is one or the other, in proportion to their means.
        both_means = (up - down).sum(axis=0)
        up_weight = weight * np.where(both_means > 0, up.sum(axis=0) / both_means, 0.0)
        down_weight = weight * np.where(both_means > 0, -down.sum(axis=0) / both_means, 0.0)
        longest = np.where(up_weight > 0, up.max(axis=0), 0.0).max(axis=1)
        shortest = np.where((up_weight > 0) & (up > 0), up, np.inf).min(axis=(0, 2))
        return Increment(Terms.of(up_weight, *up), Terms.of(down_weight, *down), longest, shortest)

    def take(self, rows: Array | slice) -> "Increment":
        """The increments of these points."""
        return Increment(self.up.take(rows), self.down.take(rows), self.longest[rows], self.shortest[rows])

    def decay(self, steps: int) -> Array:
        """Cramer's root, from below."""

        def inside(s: Array) -> Array:
            return np.asarray((self.up.transforms(s[:, None])[1] + self.down.transforms(s[:, None])[1])[:, 0] < 0)

        return last_inside(inside, 1e-18 / self.longest, 1 / self.longest, steps)

    def exponent(self, s: Array) -> Array:
        """-log((1 - E[exp(s U)]) / (1 - E[exp(s U); U <= 0])), for s between 0 and the decay rate.

        The divisor has no part in the wait's distribution, but it makes the result small when waiting is rare.
        """
        (value, rise), fall = self.up.transforms(s), -self.down.transforms(s)[1]
        inverse = 1 / (self.up.probability[:, None] + s * fall)
        small, whole = -value * inverse, s * (fall - rise) * inverse
        # The ratio is `whole`, and also 1 + `small`. Near 1 the second form keeps the digits of its logarithm.
        excess = small.real * (2 + small.real) + small.imag**2
        near = np.abs(excess) < 0.3
        size = np.log(whole.real**2 + whole.imag**2, out=np.empty(s.shape), where=~near)
        np.log1p(excess, out=size, where=near)
        return np.asarray(-size / 2 - 1j * np.arctan2(np.where(near, small.imag, whole.imag), whole.real))
