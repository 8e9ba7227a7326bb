"""Deficit round robin, after Shreedhar and Varghese's "Efficient Fair Queuing Using Deficit Round Robin".

The flows of one priority take turns in a fixed order. At each turn a flow gains its quantum of credit, and sends
messages for as long as the credit covers them. A flow that has nothing left to send when its turn ends keeps no credit,
and a server that has been idle starts a fresh round.

Number the turns so that flow f of n has f, f + n, f + 2 n and so on. The turn in which a message will be sent is then
known when it arrives, and the server need only take the earliest. So the discipline is a rank, as the others are.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.loops import for_loops
from corrq_cli.numerics.special import Array

NO_TURN = -1


class Rounds(NamedTuple):
    """The state of one node's rounds, with an entry for each flow."""

    quanta: Array
    """0 for a flow that has no weight."""
    levels: Array
    """The first flow of the same priority."""
    credits: Array
    last_turns: Array
    """The turn that the flow's latest message was given."""
    current_turns: Array
    """At the first flow of each priority: the turn of the last message that began its service."""

    @staticmethod
    def of(quanta: Sequence[float], levels: Sequence[int]) -> "Rounds":
        """The state before the first round."""
        turns = np.full((2, len(quanta)), NO_TURN)
        return Rounds(np.array(quanta, dtype=float), np.array(levels), np.zeros(len(quanta)), turns[0] - 1, turns[1])


def quanta_of(weights: Sequence[float], sizes: Sequence[Distribution]) -> list[float]:
    """The quantum of each flow. The least is the largest message; a size that has no largest counts as its mean."""
    least = max(size.longest if size.longest < math.inf else size.mean for size in sizes)
    return [least * weight / min(weights) for weight in weights]


@for_loops
def next_turn(
    flow: int, count: int, current: int, turn: int, credit: float, quantum: float, size: float
) -> tuple[int, float]:
    """The turn of a message that arrives during the turn `current`, and the credit that it leaves its flow.

    A round has `count` turns. `turn` and `credit` are those of the flow's last message.
    """
    if turn < current:
        turn, credit = current + 1 + (flow - current - 1) % count, quantum
    if size > credit + SUM_ROUNDING * quantum:
        rounds = math.ceil((size - credit) / quantum - SUM_ROUNDING)
        turn, credit = turn + rounds * count, credit + rounds * quantum
    return turn, credit - size


@for_loops
def fresh_round(latest: int, count: int) -> int:
    """A turn that ends a round, and is later than the `latest` that any message was given."""
    return (latest // count + 2) * count - 1
