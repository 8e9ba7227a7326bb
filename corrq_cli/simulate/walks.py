"""A walk through a Markov chain."""

from bisect import bisect_right

import numpy as np

from corrq_cli.core.loops import loop
from corrq_cli.numerics.special import Array

CERTAIN = 2.0
"""The limit of a state's last event: above every draw, however the sum of the probabilities was rounded."""


@loop("taken")
def _walk(draws: Array, limits: Array, firsts: Array, targets: Array, state: int, taken: Array) -> None:
    """Write the event that each uniform draw picks into `taken`, moving from state to state."""
    for step, draw in enumerate(draws):
        event = bisect_right(limits, draw, firsts[state], firsts[state + 1])
        taken[step] = event
        state = targets[event]


class Walk:
    """A Markov chain whose transitions are labelled events, of which several may lead to one state."""

    def __init__(self, limits: Array) -> None:
        """A row for each state has the running sums of its events' probabilities.

        Event k leads to the state k modulo the number of states.
        """
        limits = np.where(limits >= limits[:, -1:] * (1 - 1e-15), CERTAIN, limits)
        states, self._events = np.nonzero(np.diff(limits, prepend=0.0) > 0)
        self._limits, self._targets = limits[states, self._events], self._events % len(limits)
        self._firsts = np.searchsorted(states, np.arange(len(limits) + 1))

    def events(self, state: int, draws: Array) -> Array:
        """An event for each uniform draw, from this state on."""
        taken = np.zeros(len(draws), dtype=np.int64)
        _walk(draws, self._limits, self._firsts, self._targets, state, taken)
        return np.asarray(self._events[taken])
