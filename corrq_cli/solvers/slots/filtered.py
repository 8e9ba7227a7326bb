"""The mean queue of filtered arrivals: messages that each bring packets over the slots that follow them.

While a message keeps the server busy until its last packet (Hajek and He's condition 4.4), departures are those of the
queue in which each message comes as one batch. With B the packets of one slot's new messages,

    E[q] = E[B (B - 1)] / (2 (1 - load)) - the mean number of packets still to come                        (1)

These are closed forms. `filtered_ccdf` checks its transform against them.
"""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from corrq_cli.core.distributions.base import Variate
from corrq_cli.core.distributions.counts import Count, Poisson
from corrq_cli.core.distributions.discrete import Discrete, constant
from corrq_cli.numerics.special import Array


class Responses(NamedTuple):
    """The packets that a message brings in its own slot and the next ones, for each kind of message."""

    packets: tuple[tuple[int, ...], ...]
    probabilities: tuple[float, ...]

    def __repr__(self) -> str:
        """The text that names a random stream, whose form is fixed."""
        return f"Responses(packets={self.packets!r}, chances={self.probabilities!r})"

    @property
    def table(self) -> Array:
        """The packets, with a row for each kind of message and a column for each slot."""
        width = max(map(len, self.packets))
        return np.array([[*row, *[0] * (width - len(row))] for row in self.packets], dtype=float)

    def first_gap(self) -> str | None:
        """A description of the first response that can let the server fall idle before its last packet."""
        for row in self.packets:
            for slot, total in enumerate(accumulate(row)):
                if total <= slot and any(row[slot:]):
                    typed = ",".join(map(str, row))
                    return f"the response {typed} brings {total} packets in its first {slot + 1} slots"
        return None


class Moments(NamedTuple):
    """The load, and the other means of a batch of filtered queues."""

    load: Array
    pairs: Array
    """E[A (A - 1)] of the arrivals in a slot."""
    queue: Array
    to_come: Array
    """The mean number of packets that messages under way have yet to bring."""


def _factorial_moment(count: Variate) -> float:
    """E[N (N - 1)] of a count N."""
    return max(count.variance + count.mean * (count.mean - 1), 0.0)


def of_responses(messages: Variate, responses: Responses) -> Moments:
    """The moments where each message has one of the responses."""
    table, probabilities = responses.table, np.array(responses.probabilities)
    sizes, profile, lags = table.sum(axis=1), probabilities @ table, np.arange(table.shape[1])
    load = np.array([messages.mean * profile.sum()])
    # Pairs within one message, between two messages of one slot, and between messages of different slots.
    pairs = (
        messages.mean * (probabilities @ (table * (table - 1))).sum() + _factorial_moment(messages) * profile @ profile
    )
    pairs += load**2 - messages.mean**2 * (profile @ profile)
    to_come = messages.mean * profile @ lags
    # The batch queue less `to_come`, term by term: the difference is far smaller than either when the load is light.
    crowding = messages.mean * probabilities @ (sizes * (sizes - 1) - 2 * table @ lags)
    queue = (crowding + _factorial_moment(messages) * profile.sum() ** 2 + 2 * load * to_come) / (2 * (1 - load))
    return Moments(load, pairs, queue, np.array([to_come]))


def _of_geometric_lives(load: Array, pairs: Array, correlation: Array) -> Moments:
    """The moments where messages have geometric lives, from E[A] and E[A (A - 1)] of a slot's arrivals."""
    queue = pairs * (1 + correlation) / (1 - correlation) / (2 * (1 - load))
    return Moments(load, pairs, queue, load * correlation / (1 - correlation))


def of_bursts(messages: Variate, burst: Variate, correlation: Array) -> Moments:
    """The moments where a message brings its burst in each slot of its life, and goes on with `correlation`."""
    load = messages.mean * burst.mean / (1 - correlation)
    within = messages.mean * _factorial_moment(burst) / (1 - correlation)
    same_slot = burst.mean**2 * _factorial_moment(messages) / (1 - correlation**2)
    different_slots = load**2 * 2 * correlation / (1 + correlation)
    return _of_geometric_lives(load, within + same_slot + different_slots, correlation)


def of_moments(mean: Array, variance: Array, correlation: Array) -> Moments:
    """The moments from the arrivals' own three, which fix the mean queue of every process of bursts."""
    return _of_geometric_lives(mean, np.maximum(variance - mean + mean**2, 0), correlation)


def least_variance(mean: Array, correlation: Array) -> Array:
    """The least variance of a slot's arrivals: that of single packets from at most one new message a slot."""
    return np.asarray(mean - mean**2 * (1 - correlation) / (1 + correlation))


def matching_process(mean: float, variance: float, correlation: float) -> tuple[Count, Count]:
    """Messages and bursts that give these moments."""
    if variance >= mean:
        # Poisson messages need E[V^2] / E[V] = variance / mean, which two neighbouring bursts give.
        ratio = variance / mean
        low = math.floor(ratio)
        upper = low * (ratio - low) / (2 * low + 1 - ratio)
        burst = Discrete((float(low), low + 1.0), (1 - upper, upper))
        rate = mean * (1 - correlation) / burst.mean
        return Poisson(rate), burst
    rate = mean * (1 - correlation)
    two = max(rate**2 + (variance - mean) * (1 - correlation**2), 0) / 2
    messages = Discrete((0.0, 1.0, 2.0), (1 - rate + two, rate - 2 * two, two))
    return messages, constant(1.0)
