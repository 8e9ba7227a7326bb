"""Means and probabilities of a correlated series, with 95% intervals by the method of batch means, in constant memory.

Batch means cannot speak of an event that most batches never saw. There the interval is at least the probability of an
event that the whole run could have missed: 3 / n for n independent trials (the rule of three), where n is the run's
length over the number of neighbouring values that are, in effect, one trial.
"""

import math
from collections.abc import Mapping

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.columns import ABANDONED, LOSS, Column
from corrq_cli.core.estimates import Estimate
from corrq_cli.core.interface import SIMULATE
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.demands import Demands
from corrq_cli.simulate.streams import BATCHES, SLICES, joined_in_pairs

STUDENT = 2.093
"""The 97.5th percentile of Student's t with BATCHES - 1 degrees of freedom."""
RULE_OF_THREE = 3.0
"""exp(-3) is 5%: an event that is expected three times is missed in one run of twenty."""
WIDEST_INTERVAL = 0.2
"""Relative to the mean. Batch means that vary more than this are too skewed for Student's t."""
HIGHEST_CORRELATION = 0.45
"""Between neighbouring slices. At this, neighbouring batches are correlated by about 0.08."""
ENOUGH_RELAXATIONS = 200
"""Each batch should span ten of a queue's relaxation times. Where only the load is known, one is 2 / (1 - load)^2."""
LAWFUL_WITHIN = 3.0
"""Half-widths. An estimate that is further than this beyond a law's bound is not there by chance."""
HIGHEST_SKEWNESS = 2.0
"""Of the mean over a whole run, as the distribution of the services gives it. Beyond this, the mean owes so much to
services which most runs never meet that the intervals hold it in 9 runs of 10 or fewer.
"""
LONGER = f"raise {SIMULATE}"
OVERWORKED = "the run admitted more work than can be served, so its queue was still growing"


def longer(length: float) -> str:
    """The advice to run at least so long."""
    return f"{LONGER} to 1e{math.ceil(math.log10(length))}"


def ratio(sums: Array, counts: Array) -> Estimate:
    """The ratio of the totals over the batches, with the interval of a ratio estimator."""
    if np.count_nonzero(counts) < 2:
        return Estimate(math.nan, math.nan)
    value = float(sums.sum() / counts.sum())
    return Estimate(value, STUDENT * float(np.std(sums - value * counts, ddof=1) / counts.mean()) / math.sqrt(BATCHES))


def probability(events: Array, trials: Array, unseen: float) -> Estimate:
    """The share of the trials in which an event came. `unseen` is the probability of one that the run could miss."""
    found = ratio(events, trials)
    if min(np.count_nonzero(events), np.count_nonzero(trials - events)) >= BATCHES / 2:
        return found
    return Estimate(found.value, float(np.maximum(found.half_width, unseen)), unseen)


class Mean:
    """A running mean, kept as a sum and a count for each slice of each batch."""

    def __init__(self) -> None:
        self._sums, self._counts = np.zeros(BATCHES * SLICES), np.zeros(BATCHES * SLICES)
        self._squares = 0.0

    def add(self, slice_number: int, total: float, count: float) -> None:
        """Add so many values with this total to a slice."""
        self._sums[slice_number] += total
        self._counts[slice_number] += count

    def add_values(self, slice_number: int, values: Array) -> float:
        """Add these values to a slice, and return their total. Their squares are kept too, which `unseen` needs."""
        total = float(values.sum())
        self.add(slice_number, total, len(values))
        self._squares += float(values @ values)
        return total

    def make_space(self) -> None:
        """Join the slices in pairs, so that a run of twice the length fits."""
        self._sums, self._counts = joined_in_pairs(self._sums), joined_in_pairs(self._counts)

    @property
    def count(self) -> float:
        """The number of values so far."""
        return float(self._counts.sum())

    def _by_batch(self) -> tuple[Array, Array]:
        """The sum and the count of each batch."""
        return self._sums.reshape(BATCHES, -1).sum(axis=1), self._counts.reshape(BATCHES, -1).sum(axis=1)

    def estimate(self) -> Estimate:
        return ratio(*self._by_batch())

    def as_probability(self, unseen: float) -> Estimate:
        """The estimate, where the values are 0 or 1."""
        return probability(*self._by_batch(), unseen)

    def as_amount(self, unseen: float, typical: float) -> Estimate:
        """The estimate, where values other than 0 may be rare. `typical` is the size of one."""
        found = self.estimate()
        if np.count_nonzero(self._by_batch()[0]) >= BATCHES / 2:
            return found
        return Estimate(found.value, float(np.maximum(found.half_width, unseen * typical)), unseen)

    def unseen(self) -> float:
        """The probability of an event that this run could have missed, given how slowly its values change."""
        mean, half_width, _ = self.estimate()
        variance = self._squares / max(self.count, 1) - mean**2
        # So many independent values would give a mean as good as this one.
        trials = variance / (half_width / STUDENT) ** 2 if min(variance, half_width) > 1e-9 * mean else self.count
        return RULE_OF_THREE / max(min(trials, self.count), RULE_OF_THREE)

    def exceeds(self, bound: float) -> bool:
        """Whether the mean is surely above this bound."""
        mean, half_width, _ = self.estimate()
        return bool(mean - LAWFUL_WITHIN * half_width > bound * (1 + SUM_ROUNDING))

    def is_doubtful(self) -> bool:
        """Whether the batch means vary too much, or are too correlated, for Student's t."""
        mean, half_width, _ = self.estimate()
        if half_width <= 1e-9 * mean:
            return False
        residuals = self._sums - mean * self._counts
        uncorrelated = residuals[1:] @ residuals[:-1] <= HIGHEST_CORRELATION * residuals @ residuals
        return not (half_width <= WIDEST_INTERVAL * mean and uncorrelated)


def run_warnings(main: Mean, demands: Demands, length: int) -> tuple[str, ...]:
    """What is wrong with every interval of a run of this length. `main` is its mean delay or queue."""
    if demands.memory > length / BATCHES:
        return (
            "the run is too short for the longest services or bursts, so its intervals may be too narrow; "
            + longer(demands.memory * BATCHES),
        )
    relaxation = max(demands.relaxation, 2 / (1 - demands.load) ** 2 if demands.load else 0.0)
    if main.is_doubtful() or length < ENOUGH_RELAXATIONS * relaxation:
        return (f"the run is too short for this load and traffic, so its intervals may be too narrow; {LONGER}",)
    return ()


def doubts(means: Mapping[Column, Mean], demands: Demands, length: int) -> dict[Column, str]:
    """A warning for each of these means whose own interval cannot be trusted."""
    found = {}
    for column, mean in means.items():
        if column not in (LOSS, ABANDONED) and demands.skewness > HIGHEST_SKEWNESS * math.sqrt(length):
            found[column] = (
                "the services have so heavy a tail that the run probably missed long ones which matter, "
                f"so the true means may lie above their intervals; {LONGER}"
            )
        elif mean.is_doubtful():
            found[column] = (
                f"{column.name} rests on few events in this run, so its interval may be too narrow; {LONGER}"
            )
    return found
