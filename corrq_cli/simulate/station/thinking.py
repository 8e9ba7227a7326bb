"""Users in the event engine: each sends a batch of messages, waits until they have all gone, and thinks.

Thinking takes an exponential time, so only the number who think matters. The next batch comes when they have together
thought for as long as its first message's `time` says.
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.core.loops import for_loops
from corrq_cli.numerics.special import Array

THINKING, SINCE, THOUGHT = range(3)


class Thinkers(NamedTuple):
    """Both arrays are empty if the messages come at times of their own."""

    state: Array
    """How many are THINKING, SINCE when, and how long they had THOUGHT by then, since the last batch."""
    unfinished: Array
    """The messages of each batch that have not gone."""

    @staticmethod
    def of(population: int) -> "Thinkers":
        """So many users, who all think."""
        return Thinkers(np.array([population, 0.0, 0.0] if population else []), np.zeros(0, dtype=np.int64))


@for_loops
def time_of_sending(users: Thinkers, thought: float) -> float:
    """When the users will have thought so long, unless one more joins them first."""
    state = users.state
    if state[THINKING] == 0:
        return math.inf
    return float(state[SINCE] + max(thought - state[THOUGHT], 0.0) / state[THINKING])


@for_loops
def send(users: Thinkers, time: float) -> None:
    """One user stops thinking."""
    users.state[THINKING] -= 1
    users.state[SINCE], users.state[THOUGHT] = time, 0.0


@for_loops
def answer(users: Thinkers, batch: int, time: float) -> None:
    """A message has gone. If it was the last of its batch, its user thinks again."""
    state = users.state
    users.unfinished[batch] -= 1
    if users.unfinished[batch] == 0:
        state[THOUGHT] += (time - state[SINCE]) * state[THINKING]
        state[THINKING] += 1
        state[SINCE] = time
