"""The parameters of D' = max(D - OFF - ON, 0) + factor * ON + J, with time counted in mean ON periods."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.mix import Mix, average
from corrq_cli.numerics.roots import TO_ROUNDING, last_inside, last_inside_of_one
from corrq_cli.numerics.special import Array

STEEPEST_DECAY = 200.0
"""Per mean service time. The tails are scaled by exp(decay * x), which any steeper decay would make overflow."""

DECAY_RANGE = 1e-22
"""The slowest decay that is looked for, relative to the steepest. A load within rounding of 1 gives about 1e-16."""


class Queues(NamedTuple):
    """A batch of queues. `rate` is in the caller's time, and J is `overhead_scale` times the overhead."""

    factors: Array
    probabilities: Array
    rate: Array
    p_off: Array
    off_rate: Array
    overhead: Distribution
    overhead_scale: Array

    @staticmethod
    def of(
        alpha: Array,
        mix: Mix,
        rate: Array,
        p_off: Array,
        off_rate: Array,
        overhead: Distribution,
        unit: Array | float = 1.0,
    ) -> "Queues":
        """The batch with these parameters, which are in the caller's time. One of the overhead's units takes `unit`."""
        pausing = np.where(p_off > 0, off_rate / rate, 1.0)
        return Queues(*mix.with_alpha(alpha), rate, p_off, pausing, overhead, rate * unit)

    @property
    def own_overhead(self) -> Distribution:
        """The distribution of J, where there is a single queue."""
        return self.overhead.scaled(float(self.overhead_scale[0]))

    def take(self, rows: Array) -> "Queues":
        """The queues with these indices."""
        return self._replace(
            factors=self.factors[rows],
            rate=self.rate[rows],
            p_off=self.p_off[rows],
            off_rate=self.off_rate[rows],
            overhead_scale=self.overhead_scale[rows],
        )

    def factor_moment(self, k: int) -> Array:
        """E[factor^k]."""
        return average(self.factors**k, self.probabilities)

    def overhead_moment(self, k: int) -> Array:
        """E[J^k]."""
        return np.asarray(self.overhead.moment(k) * self.overhead_scale**k)

    def overhead_transform(self, s: Array) -> Array:
        """The transform of J's tail, with a row of s for each queue."""
        scale = self.overhead_scale[:, None]
        return np.asarray(scale * self.overhead.tail_transform(s * scale))

    @property
    def service(self) -> Array:
        """The mean service time."""
        return np.asarray(self.factor_moment(1) + self.overhead_moment(1))

    @property
    def service_square(self) -> Array:
        """The second moment of the service time."""
        mixed = 2 * self.factor_moment(1) * self.overhead_moment(1)
        return np.asarray(2 * self.factor_moment(2) + mixed + self.overhead_moment(2))

    @property
    def gap(self) -> Array:
        """The mean gap: an ON period, and perhaps an OFF period."""
        return np.asarray(1 + self.p_off / self.off_rate)

    @property
    def slack(self) -> Array:
        """Mean gap less mean service, summed so that factors near 1 keep their digits."""
        return np.asarray(
            average(1 - self.factors, self.probabilities) + self.p_off / self.off_rate - self.overhead_moment(1)
        )

    @property
    def most_delay(self) -> Array:
        """A bound on the mean delay, after Kingman.

        With the idle time I before a packet, the squares of D' - I = D + service - gap balance. In that balance I is
        at most the gap, and its mean square is at least the square of its mean, the slack.
        """
        gap_square = 2 * (self.gap + self.p_off / self.off_rate**2)
        return np.asarray((self.service_square + gap_square - self.slack**2) / (2 * self.slack))

    def decay(self, steps: int) -> Array:
        """The rate at which the delay's tail falls, from below: Cramer's root or the service's own rate."""
        return last_inside(*self._decay_search(False), steps)

    def own_decay(self, independent: bool = False) -> float:
        """The decay rate to rounding, where there is a single queue.

        With `independent`, it is that of the M/G/1 queue with the same service distribution and packet rate.
        """
        inside, low, high = self._decay_search(independent)
        return last_inside_of_one(inside, float(low[0]), float(high[0]), TO_ROUNDING)

    def _decay_search(self, independent: bool) -> tuple[Callable[[Array], Array], Array, Array]:
        """A test of whether a rate lies below Cramer's root, and two rates between which that changes."""
        a = self.factors

        def is_below_root(s: Array) -> Array:
            # Each part of E[exp(s * (service - gap))] is 1 + s * slope; the slopes keep their digits as s nears 0.
            overhead = self.overhead_transform(-s[:, None])[:, 0]
            scale = a if independent else a - 1
            factor = average(scale / (1 - scale * s[:, None]), self.probabilities)
            idle = self.gap / (1 + self.gap * s) if independent else self.p_off / (self.off_rate + s)
            on = average(1 / (1 - scale * s[:, None]), self.probabilities)
            return np.asarray(((factor + overhead * on) * (1 - s * idle) < idle) & (overhead >= 0))

        limit = np.minimum(1 / a.max(axis=1), self.overhead.abscissa / self.overhead_scale)
        limit = np.minimum(limit, STEEPEST_DECAY / self.service)
        return is_below_root, limit * DECAY_RANGE, limit
