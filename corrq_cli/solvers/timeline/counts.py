"""The number present in one stage, as a birth-death chain, and its distribution.

With n present, of whom min(n, c) are in service, arrivals come at the rate lambda unless the waiting room is full, and
departures at the rate

    mu_n = min(n, c) mu + max(n - c, 0) theta                                                              (1)

The steady state has pi_n+1 / pi_n = lambda / mu_n+1. When d of the c servers leave, the busy ones among them are
hypergeometric, and their requests drop out of the count. That is the exhaustive discipline of Ingolfsson and others,
"A Survey and Experimental Comparison of Service-Level-Approximation Methods for Nonstationary M(t)/M/s(t) Queueing
Systems with Exhaustive Discipline".
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.poisson import poisson_reach
from corrq_cli.numerics.special import Array, log_factorials, upper_sums

NEGLIGIBLE = 1e-24
"""The probability that may be cut off at a time. A million such cuts leave a tail of 1e-12 good to 1e-6."""
E_FOLDS = -math.log(NEGLIGIBLE)
DEVIATIONS = math.sqrt(2 * E_FOLDS)
"""A normal distribution has a negligible tail beyond so many standard deviations."""
MOST_STATES = 2_000_000


class Counts(NamedTuple):
    """A distribution on the whole numbers from `first` on."""

    first: int
    probabilities: Array

    @staticmethod
    def exactly(count: int) -> "Counts":
        """The distribution of a number that is known."""
        return Counts(count, np.ones(1))

    @property
    def stop(self) -> int:
        """One more than the last number."""
        return self.first + len(self.probabilities)

    @property
    def numbers(self) -> Array:
        """The numbers that have a probability."""
        return np.arange(self.first, self.stop)

    def on(self, first: int, stop: int) -> Array:
        """The probabilities of the numbers in this range."""
        values, low, high = np.zeros(max(stop - first, 0)), max(first, self.first), min(stop, self.stop)
        if low < high:
            values[low - first : high - first] = self.probabilities[low - self.first : high - self.first]
        return values

    def trimmed(self, negligible: float = NEGLIGIBLE) -> "Counts":
        """The distribution without its negligible ends."""
        values = self.probabilities
        kept = np.flatnonzero((np.cumsum(values) > negligible) & (upper_sums(values) > negligible))
        return Counts(self.first + int(kept[0]), values[kept[0] : kept[-1] + 1])

    def distance(self, other: "Counts", floor: float) -> float:
        """The largest relative difference of the two tails. One under `floor` is measured against that."""
        first, stop = min(self.first, other.first), max(self.stop, other.stop)
        own, others = upper_sums(self.on(first, stop)), upper_sums(other.on(first, stop))
        return float((np.abs(own - others) / np.maximum(others, floor)).max())


def mixture(parts: list[tuple[float, Counts]]) -> Counts:
    """The sum of some distributions, each with its weight."""
    first, stop = min(part.first for _, part in parts), max(part.stop for _, part in parts)
    return Counts(first, sum((weight * part.on(first, stop) for weight, part in parts), np.zeros(stop - first)))


def after_a_change(counts: Counts, before: int, after: int) -> Counts:
    """The number present once the servers have gone from `before` to `after`."""
    if after >= before:
        return counts
    leaving, logs = before - after, log_factorials(before + 1)
    first = max(counts.first - leaving, 0)
    # Where all the servers are busy, each that leaves takes a request.
    values = counts.on(first + leaving, counts.stop + leaving) * (np.arange(first, counts.stop) >= after)
    gone = np.arange(leaving + 1)
    for busy in range(counts.first, min(counts.stop, before)):
        own = gone[max(busy - after, 0) : min(busy, leaving) + 1]
        ways = -logs[own] - logs[leaving - own] - logs[busy - own] - logs[after - busy + own]
        weights = np.exp(ways - ways.max())
        values[busy - own - first] += counts.probabilities[busy - counts.first] / weights.sum() * weights
    return Counts(first, values).trimmed()


class Chain(NamedTuple):
    """One stage's rates: lambda, c, mu and theta; and the places to wait."""

    rate: float
    servers: int
    service_rate: float
    patience_rate: float
    waiting_places: float

    @property
    def capacity(self) -> float:
        """The rate of departures from service when all the servers are busy."""
        return self.servers * self.service_rate

    @property
    def most(self) -> float:
        """The most that can be present."""
        return self.servers + self.waiting_places

    def births(self, numbers: Array) -> Array:
        """The rate of admissions with so many present."""
        return np.where(numbers < self.most, self.rate, 0.0)

    def deaths(self, numbers: Array | int) -> Array:
        """Equation (1)."""
        busy = np.minimum(numbers, self.servers)
        return np.asarray(busy * self.service_rate + (numbers - busy) * self.patience_rate)

    def log_steady(self, stop: int) -> Array:
        """The logarithms of the steady state on the numbers below `stop`. The rate must be above 0."""
        logs = np.append(0.0, np.cumsum(np.log(self.rate / self.deaths(np.arange(1, stop)))))
        return np.asarray(logs - logs.max() - math.log(np.exp(logs - logs.max()).sum()))

    def steady_stop(self) -> float:
        """A number that the steady state does not reach; infinite if there is no steady state."""
        offered, stops = self.rate / self.service_rate, [self.most + 1]
        if offered + poisson_reach(offered) < self.servers:
            stops.append(offered + poisson_reach(offered))
        if self.rate < self.capacity:
            load = self.rate / self.capacity
            stops.append(self.servers + 1 + (E_FOLDS - math.log1p(-load)) / -math.log(load))
        if self.patience_rate:
            waiting = self.rate / self.patience_rate
            stops.append(self.servers + max(waiting - self.capacity / self.patience_rate, 0) + poisson_reach(waiting))
        return min(stops)


@lru_cache(maxsize=64)
def steady_state(chain: Chain) -> Counts | None:
    """The chain's steady state; None if it has none, or one that is too wide to hold."""
    if not chain.deaths(1):
        return None
    if not chain.rate:
        return Counts.exactly(0)
    stop = chain.steady_stop()
    return Counts(0, np.exp(chain.log_steady(math.ceil(stop)))).trimmed() if stop <= MOST_STATES else None
