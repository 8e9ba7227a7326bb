"""Means and chances of a correlated series, with 95% intervals by batch means, in constant memory.

Batch means cannot speak of an event that most batches never saw. There the interval is at least the chance of an event
that the whole run could have missed: 3 / n for n independent trials (the rule of three), where n is the run's length
over the number of neighbouring values that are, in effect, one trial.
"""

import math

import numpy as np

from corrq_cli.core.estimates import Estimate
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.streams import BATCHES, SLICES

STUDENT = 2.093
"""The 97.5th percentile of Student's t with BATCHES - 1 degrees of freedom."""
RULE_OF_THREE = 3.0
"""exp(-3) is 5%: an event that is expected three times is missed in one run of twenty."""
WIDEST_INTERVAL = 0.2
"""Relative to the mean. Batch means that vary more than this are too skewed for Student's t."""
HIGHEST_CORRELATION = 0.45
"""Between neighbouring slices. At this, neighbouring batches are correlated by about 0.08."""
FEWEST_MEMORIES = 400
"""A queue forgets its past in about 1 / (1 - load)^2 packets, and each batch should span 20 such times."""
LONGER = "raise --simulate"


def ratio(sums: Array, counts: Array) -> Estimate:
    """The ratio of the totals over the batches."""
    if np.count_nonzero(counts) < 2:
        return Estimate(math.nan, math.nan)
    value = float(sums.sum() / counts.sum())
    return Estimate(value, STUDENT * float(np.std(sums - value * counts, ddof=1) / counts.mean()) / math.sqrt(BATCHES))


def chance(events: Array, trials: Array, unseen: float) -> Estimate:
    """The share of the trials in which an event came. `unseen` is the chance of one that the run could have missed."""
    found = ratio(events, trials)
    if min(np.count_nonzero(events), np.count_nonzero(trials - events)) >= BATCHES / 2:
        return found
    return Estimate(found.value, float(np.maximum(found.half_width, unseen)), unseen)


class Mean:
    """A running mean."""

    def __init__(self) -> None:
        self._sums, self._counts = np.zeros(BATCHES * SLICES), np.zeros(BATCHES * SLICES)
        self._squares = 0.0

    def add(self, number: int, total: float, count: float) -> None:
        self._sums[number] += total
        self._counts[number] += count

    def add_values(self, number: int, values: Array) -> float:
        """Like `add`, and keeps what `unseen` needs too. Returns the values' total."""
        total = float(values.sum())
        self.add(number, total, len(values))
        self._squares += float(values @ values)
        return total

    @property
    def count(self) -> float:
        return float(self._counts.sum())

    def _by_batch(self) -> tuple[Array, Array]:
        return self._sums.reshape(BATCHES, -1).sum(axis=1), self._counts.reshape(BATCHES, -1).sum(axis=1)

    def estimate(self) -> Estimate:
        return ratio(*self._by_batch())

    def as_chance(self, unseen: float) -> Estimate:
        """The estimate, where the values are 0 or 1."""
        return chance(*self._by_batch(), unseen)

    def as_amount(self, unseen: float, typical: float) -> Estimate:
        """The estimate, where values other than 0 may be rare. `typical` is the size of one."""
        found = self.estimate()
        if np.count_nonzero(self._by_batch()[0]) >= BATCHES / 2:
            return found
        return Estimate(found.value, float(np.maximum(found.half_width, unseen * typical)), unseen)

    def unseen(self) -> float:
        """The chance of an event that this run could have missed, given how slowly its values change."""
        mean, half_width, _ = self.estimate()
        variance = self._squares / max(self.count, 1) - mean**2
        # So many independent values would give a mean as good as this one.
        trials = variance / (half_width / STUDENT) ** 2 if min(variance, half_width) > 1e-9 * mean else self.count
        return RULE_OF_THREE / max(min(trials, self.count), RULE_OF_THREE)

    def _is_doubtful(self) -> bool:
        mean, half_width, _ = self.estimate()
        if half_width <= 1e-9 * mean:
            return False
        misses = self._sums - mean * self._counts
        uncorrelated = misses[1:] @ misses[:-1] <= HIGHEST_CORRELATION * misses @ misses
        return not (half_width <= WIDEST_INTERVAL * mean and uncorrelated)

    def warnings(self, load: float) -> tuple[str, ...]:
        """A warning if the batches cannot be trusted, for a queue that is unlimited and has this load."""
        if self._is_doubtful() or self.count * (1 - load) ** 2 < FEWEST_MEMORIES:
            return (f"the run is too short for this load and traffic, so its intervals may be too narrow; {LONGER}",)
        return ()
