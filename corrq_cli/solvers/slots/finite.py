"""The slot queue with room for K packets: q' = max(min(q + A, K) - 1, 0).

It is a chain of levels (see `solvers.levels`). A long cycle is solved by the matrix of one whole period instead, when
that is less work.
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.numerics import markov
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array, log_factorials, upper_sums
from corrq_cli.progress import each
from corrq_cli.solvers import levels
from corrq_cli.solvers.levels import MOST_KEPT, MOST_OPERATIONS, TooLargeError

CALL_OPERATIONS = 3e5
"""What the calls of one step cost, in multiplications."""
BAND = 128
"""Columns of a period's matrix that are multiplied at a time."""


class Counts(NamedTuple):
    """The arrivals A in a slot, with a row for each state."""

    chances: Array
    """P(A = k). The last column holds all the counts from there on."""
    excess: Array
    """E[max(A - k, 0)]."""

    @staticmethod
    def poisson(rates: Array, room: int) -> "Counts":
        # Past twelve deviations and forty more lies under 1e-30.
        most = min(float(rates.max()), room)
        width = math.ceil(most + 12 * math.sqrt(most) + 40)
        if len(rates) * width > MOST_KEPT:
            raise TooLargeError
        k, mean = np.arange(width), rates[:, None]
        chances = np.exp(np.where(k > 0, k * np.log(mean), 0.0) - mean - log_factorials(width))
        chances /= np.where(mean > room, 1.0, chances.sum(axis=1, keepdims=True))
        reached = upper_sums(chances)
        excess = upper_sums(np.pad(reached[:, 1:], ((0, 0), (0, 1))))
        # For a rate beyond the buffer, the sums from 0 are the ones in which nothing cancels.
        below = np.cumsum(chances, axis=1) - chances
        reached = np.where(mean > room, 1 - below, reached)
        excess = np.where(mean > room, mean - k + np.cumsum(below, axis=1), excess)
        last = min(room, max(int(np.flatnonzero(reached.max(axis=0) > 1e-36 * min(most, 1))[-1]), 2))
        return Counts(np.column_stack([chances[:, :last], reached[:, last]]), excess[:, : last + 1])

    def mixed(self, shares: Array) -> "Counts":
        """One state, whose rate is drawn afresh in every slot."""
        return Counts((shares @ self.chances)[None], (shares @ self.excess)[None])


class FiniteQueue(NamedTuple):
    queue: Array
    """P(q = k)."""
    wait: Array
    """The same for the wait of a packet that is not lost."""
    loss: float


def _summed_up(joint: Array, counts: Counts) -> FiniteQueue:
    """From the chance of each queue before a slot, and of that slot's state."""
    room, near = len(joint), min(len(joint), counts.excess.shape[1] - 1)
    queue, offered = joint.sum(axis=1), float(joint.sum(axis=0) @ counts.excess[:, 0])
    lost = float((joint[::-1][:near] * counts.excess.T[1 : near + 1]).sum())
    # Each level is crossed as often up as down, so as many packets wait k slots as there are slots that leave k.
    alone = joint[0] @ counts.chances[:, 1] + (joint[1] @ counts.chances[:, 0] if room > 1 else 0.0)
    served = np.append(alone, queue[1:])
    if not abs(served.sum() + lost - offered) <= MOMENT_TOLERANCE / 10 * offered:
        raise ConvergenceError("the solver could not confirm that the packets served and lost add up")
    return FiniteQueue(queue, served / served.sum(), lost / offered)


def of_chain(counts: Counts, transitions: Array, room: int) -> FiniteQueue:
    if counts.chances.size * len(transitions) > MOST_KEPT:
        raise TooLargeError
    moves = counts.chances.T[:, :, None] * transitions
    from_zero = moves[1:].copy()
    from_zero[0] += moves[0]
    return _summed_up(levels.LevelReduction(moves, from_zero).stationary(room), counts)


def _after_slot(before: Array, chances: Array) -> Array:
    """Laws of the queue, one a row, after a slot with these chances of arrivals."""
    room, reach = before.shape[1], len(chances)
    padded, reached = np.append(chances, 0.0), np.append(upper_sums(chances), 0.0)
    # First the packets present once the slot's have come, from 0 to `room`.
    present = np.empty((len(before), room + 1))
    for start in range(0, room, BAND):
        stop, lowest = min(start + BAND, room), max(start - reach, 0)
        steps = np.arange(start, stop) - np.arange(lowest, stop)[:, None]
        present[:, start:stop] = before[:, lowest:stop] @ padded[np.clip(steps, -1, reach)]
    present[:, room] = before @ reached[np.minimum(room - np.arange(room), reach)]
    present[:, 1] += present[:, 0]
    return present[:, 1:]


def of_cycle(counts: Counts, room: int) -> FiniteQueue:
    slots, reach = counts.chances.shape
    by_period = slots * (room**2 * min(reach + BAND, room) + CALL_OPERATIONS * (1 + room // BAND)) + 3 * room**3
    if by_period > min(room * (slots**3 * (reach + 3) + CALL_OPERATIONS * slots), MOST_OPERATIONS):
        return of_chain(counts, np.roll(np.eye(slots), 1, axis=1), room)
    period = np.eye(room)
    for chances in each("slots", counts.chances):
        period = _after_slot(period, chances)
        # Numbers next to underflow are slow, and can never matter.
        period[period < 1e-250] = 0
    joint = [markov.long_run(period)[None]]
    for chances in counts.chances[:-1]:
        joint.append(_after_slot(joint[-1], chances))
    return _summed_up(np.concatenate(joint).T / slots, counts)
