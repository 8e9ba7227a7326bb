"""The slot queue with a capacity of K packets: q' = max(min(q + A, K) - 1, 0).

It is a chain of M/G/1 type with the blocks A_k = diag(P(A = k)) P, which `numerics.level_reduction` solves. A long
cycle is solved by the matrix of one whole period instead, when that is less work. Then

    loss = E[max(q + A - K, 0)] / E[A]

in positive terms. The check is that the packets served and lost add up to those offered.
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.numerics import level_reduction, markov
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.level_reduction import MOST_KEPT, MOST_OPERATIONS, TooLargeError
from corrq_cli.numerics.poisson import poisson_pmf
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.progress import each

CALL_OPERATIONS = 3e5
"""What the calls of one step cost, in multiplications."""
BAND = 128
"""Columns of a period's matrix that are multiplied at a time."""


class Counts(NamedTuple):
    """The arrivals A in a slot, with a row for each state."""

    probabilities: Array
    """P(A = k). The last column holds all the counts from there on."""
    excess: Array
    """E[max(A - k, 0)]."""

    @staticmethod
    def poisson(rates: Array, capacity: int) -> "Counts":
        """The counts of Poisson arrivals at each state's rate, as far as they matter to this capacity."""
        # Past twelve deviations and forty more lies under 1e-30.
        most = min(float(rates.max()), capacity)
        width = math.ceil(most + 12 * math.sqrt(most) + 40)
        if len(rates) * width > MOST_KEPT:
            raise TooLargeError
        k, mean = np.arange(width), rates[:, None]
        probabilities = poisson_pmf(rates, width)
        probabilities /= np.where(mean > capacity, 1.0, probabilities.sum(axis=1, keepdims=True))
        reached = upper_sums(probabilities)
        excess = upper_sums(np.pad(reached[:, 1:], ((0, 0), (0, 1))))
        # For a rate beyond the buffer, the sums from 0 are the ones in which nothing cancels.
        below = np.cumsum(probabilities, axis=1) - probabilities
        reached = np.where(mean > capacity, 1 - below, reached)
        excess = np.where(mean > capacity, mean - k + np.cumsum(below, axis=1), excess)
        last = min(capacity, max(int(np.flatnonzero(reached.max(axis=0) > 1e-36 * min(most, 1))[-1]), 2))
        return Counts(np.column_stack([probabilities[:, :last], reached[:, last]]), excess[:, : last + 1])

    def mixed(self, shares: Array) -> "Counts":
        """The counts of one state, whose rate is drawn afresh in every slot."""
        return Counts((shares @ self.probabilities)[None], (shares @ self.excess)[None])


class FiniteQueue(NamedTuple):
    """The distributions of a finite slot queue, and its loss."""

    queue: Array
    """P(q = k)."""
    wait: Array
    """The same for the wait of a packet that is not lost."""
    loss: float


def _summed_up(stationary: Array, counts: Counts) -> FiniteQueue:
    """The queue's results, from the stationary probabilities of the queue before a slot and that slot's state."""
    capacity, near = len(stationary), min(len(stationary), counts.excess.shape[1] - 1)
    queue, offered = stationary.sum(axis=1), float(stationary.sum(axis=0) @ counts.excess[:, 0])
    lost = float((stationary[::-1][:near] * counts.excess.T[1 : near + 1]).sum())
    # Each level is crossed as often up as down, so as many packets wait k slots as there are slots that leave k.
    alone = stationary[0] @ counts.probabilities[:, 1] + (
        stationary[1] @ counts.probabilities[:, 0] if capacity > 1 else 0.0
    )
    served = np.append(alone, queue[1:])
    if not abs(served.sum() + lost - offered) <= MOMENT_TOLERANCE / 10 * offered:
        raise ConvergenceError("the solver could not confirm that the packets served and lost add up")
    return FiniteQueue(queue, served / served.sum(), lost / offered)


def of_chain(counts: Counts, transitions: Array, capacity: int) -> FiniteQueue:
    """The finite queue whose arrivals are modulated by a chain."""
    if counts.probabilities.size * len(transitions) > MOST_KEPT:
        raise TooLargeError
    blocks = counts.probabilities.T[:, :, None] * transitions
    boundary = blocks[1:].copy()
    boundary[0] += blocks[0]
    return _summed_up(level_reduction.LevelReduction(blocks, boundary).stationary(capacity), counts)


def _after_slot(before: Array, probabilities: Array) -> Array:
    """The distributions of the queue, one a row, after a slot with these probabilities of arrivals."""
    capacity, reach = before.shape[1], len(probabilities)
    padded, reached = np.append(probabilities, 0.0), np.append(upper_sums(probabilities), 0.0)
    # First the packets present once the slot's have come, from 0 to `capacity`.
    present = np.empty((len(before), capacity + 1))
    for start in range(0, capacity, BAND):
        stop, lowest = min(start + BAND, capacity), max(start - reach, 0)
        steps = np.arange(start, stop) - np.arange(lowest, stop)[:, None]
        present[:, start:stop] = before[:, lowest:stop] @ padded[np.clip(steps, -1, reach)]
    present[:, capacity] = before @ reached[np.minimum(capacity - np.arange(capacity), reach)]
    present[:, 1] += present[:, 0]
    return present[:, 1:]


def of_cycle(counts: Counts, capacity: int) -> FiniteQueue:
    """The finite queue whose arrivals run through a cycle."""
    slots, reach = counts.probabilities.shape
    by_period = (
        slots * (capacity**2 * min(reach + BAND, capacity) + CALL_OPERATIONS * (1 + capacity // BAND)) + 3 * capacity**3
    )
    if by_period > min(capacity * (slots**3 * (reach + 3) + CALL_OPERATIONS * slots), MOST_OPERATIONS):
        return of_chain(counts, np.roll(np.eye(slots), 1, axis=1), capacity)
    period = np.eye(capacity)
    for probabilities in each("slots", counts.probabilities):
        period = _after_slot(period, probabilities)
        # Numbers next to underflow are slow, and can never matter.
        period[period < 1e-250] = 0
    stationary = [markov.long_run(period)[None]]
    for probabilities in counts.probabilities[:-1]:
        stationary.append(_after_slot(stationary[-1], probabilities))
    return _summed_up(np.concatenate(stationary).T / slots, counts)
