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
        """From parameters in the caller's time. One of the overhead's units takes the time `unit`."""
        pausing = np.where(p_off > 0, off_rate / rate, 1.0)
        return Queues(*mix.with_alpha(alpha), rate, p_off, pausing, overhead, rate * unit)

    @property
    def own_overhead(self) -> Distribution:
        """The law of J, where there is a single queue."""
        return self.overhead.scaled(float(self.overhead_scale[0]))

    def take(self, rows: Array) -> "Queues":
        return self._replace(
            factors=self.factors[rows],
            rate=self.rate[rows],
            p_off=self.p_off[rows],
            off_rate=self.off_rate[rows],
            overhead_scale=self.overhead_scale[rows],
        )

    def factor_moment(self, k: int) -> Array:
        return average(self.factors**k, self.probabilities)

    def overhead_moment(self, k: int) -> Array:
        return np.asarray(self.overhead.moment(k) * self.overhead_scale**k)

    def overhead_transform(self, s: Array) -> Array:
        """The transform of J's tail, with a row of s for each queue."""
        scale = self.overhead_scale[:, None]
        return np.asarray(scale * self.overhead.tail_transform(s * scale))

    @property
    def service(self) -> Array:
        return np.asarray(self.factor_moment(1) + self.overhead_moment(1))

    @property
    def service_square(self) -> Array:
        mixed = 2 * self.factor_moment(1) * self.overhead_moment(1)
        return np.asarray(2 * self.factor_moment(2) + mixed + self.overhead_moment(2))

    @property
    def gap(self) -> Array:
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
        """The same to rounding, where there is a single queue.

        With `independent`, that of the M/G/1 queue with the same service law and packet rate.
        """
        inside, low, high = self._decay_search(independent)
        return last_inside_of_one(inside, float(low[0]), float(high[0]), TO_ROUNDING)

    def _decay_search(self, independent: bool) -> tuple[Callable[[Array], Array], Array, Array]:
        """Whether the tail falls faster than a rate, and the rates between which that changes."""
        a = self.factors

        def inside(s: Array) -> Array:
            # Each part of E[exp(s * (service - gap))] is 1 + s * slope; the slopes keep their digits as s nears 0.
            overhead = self.overhead_transform(-s[:, None])[:, 0]
            scale = a if independent else a - 1
            factor = average(scale / (1 - scale * s[:, None]), self.probabilities)
            idle = self.gap / (1 + self.gap * s) if independent else self.p_off / (self.off_rate + s)
            on = average(1 / (1 - scale * s[:, None]), self.probabilities)
            return np.asarray(((factor + overhead * on) * (1 - s * idle) < idle) & (overhead >= 0))

        limit = np.minimum(1 / a.max(axis=1), self.overhead.abscissa / self.overhead_scale)
        limit = np.minimum(limit, STEEPEST_DECAY / self.service)
        return inside, limit * DECAY_RANGE, limit
