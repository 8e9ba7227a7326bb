"""Deficit round robin, after Shreedhar and Varghese's "Efficient Fair Queuing Using Deficit Round Robin".

A list holds the flows that have messages waiting. The first sends for as long as its credit covers its next message.
Then it gains a quantum and goes to the tail. A flow leaves the list when its last message starts, and comes back at the
tail with one quantum. Linux's sch_drr does the same.

A flow's place in the list is a ticket, and tickets only rise. So a server keeps each flow's first message in its heap,
in the order of the tickets, and the others are chained behind that one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.loops import for_loops
from corrq_cli.numerics.special import Array

NOBODY, NO_TICKET = -1, 0


class Rounds(NamedTuple):
    """The state of the rounds, with an entry for each flow."""

    quanta: Array
    """0 for a flow that has no weight."""
    credits: Array
    tickets: Array
    """NO_TICKET for a flow that is not in the list. One more entry has the last that was given."""

    @staticmethod
    def of(quanta: Sequence[float]) -> "Rounds":
        """The state before the first round."""
        return Rounds(np.array(quanta, dtype=float), np.zeros(len(quanta)), np.full(len(quanta) + 1, NO_TICKET))


def quanta_of(weights: Sequence[float], sizes: Sequence[Distribution]) -> list[float]:
    """The quantum of each flow. The least is the largest message; a size that has no largest counts as its mean."""
    least = max(size.longest if size.longest < math.inf else size.mean for size in sizes)
    return [least * weight / min(weights) for weight in weights]


@for_loops
def join(
    message: int, flow: int, lasts: list[int], behind: list[int], quanta: Array, credits: Array, tickets: Array
) -> bool:
    """Put a message in its flow's line, and return whether it is the first there.

    `lasts` has each flow's last message that waits, and `behind` the one that follows each message; or NOBODY.
    """
    last, lasts[flow], behind[message] = lasts[flow], message, NOBODY
    if last != NOBODY:
        behind[last] = message
    elif tickets[flow] == NO_TICKET:
        tickets[-1] += 1
        tickets[flow], credits[flow] = tickets[-1], quanta[flow]
    return last == NOBODY


@for_loops
def take_turn(
    message: int,
    flow: int,
    size: float,
    lasts: list[int],
    behind: list[int],
    quanta: Array,
    credits: Array,
    tickets: Array,
) -> int:
    """Let the flow at the head of the list try to send its first message, and return its first one after that.

    That is the same message if the credit did not cover it, and NOBODY if the flow has left the list.
    """
    if size > credits[flow] + SUM_ROUNDING * quanta[flow]:
        tickets[-1] += 1
        tickets[flow], credits[flow] = tickets[-1], credits[flow] + quanta[flow]
        return message
    credits[flow] -= size
    if behind[message] == NOBODY:
        lasts[flow], tickets[flow] = NOBODY, NO_TICKET
    return behind[message]
