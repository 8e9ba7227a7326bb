"""A balancer in the event engine: the line that a message joins."""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.balancers import IN_TURN, Balancer
from corrq_cli.core.loops import for_loops
from corrq_cli.numerics.special import Array


class Dealer(NamedTuple):
    """The lines are the engine's first stations, each with one hop. With one line there is nothing to deal."""

    lines: int
    looks_at: int
    """As in `Balancer`."""
    turn: Array
    """Its one entry is the line that was last taken in turn."""

    @staticmethod
    def of(balancer: Balancer | None, lines: int) -> "Dealer":
        """The dealer of a balancer, or one that does nothing."""
        return Dealer(lines if balancer else 1, balancer.looks_at if balancer else 1, np.zeros(1, dtype=np.int64))


@for_loops
def _least_busy(present: list[int], first: int, draw: float) -> int:
    """The line with the fewest present. The draw settles a tie, unless the lines are empty and so all alike."""
    fewest, ties = present[first], 0
    for k in range(len(present)):
        line = (first + k) % len(present)
        if present[line] == 0:
            return line
        if present[line] < fewest:
            fewest, ties = present[line], 0
        ties += present[line] == fewest
    left = int(draw * ties)
    for line in range(len(present)):
        left -= present[line] == fewest
        if left < 0:
            return line
    return first


@for_loops
def deal(dealer: Dealer, present: list[int], draw: float) -> int:
    """The line for a message. Its one uniform draw picks a first line, and what is left of that does the rest."""
    lines = dealer.lines
    if dealer.looks_at == IN_TURN:
        dealer.turn[0] = (dealer.turn[0] + 1) % lines
        return int(dealer.turn[0])
    first = int(draw * lines)
    if dealer.looks_at == 1:
        return first
    if dealer.looks_at >= lines:
        return _least_busy(present, first, draw * lines - first)
    second = (first + 1 + int((draw * lines - first) * (lines - 1))) % lines
    return second if present[second] < present[first] else first
