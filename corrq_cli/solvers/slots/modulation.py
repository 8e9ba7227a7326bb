"""The rates and the chain of modulated arrivals, as users give them."""

from functools import cached_property

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.numerics import markov
from corrq_cli.numerics.special import Array

ROW_SUM_TOLERANCE = 1e-8


class Rates:
    """Mean arrivals per slot, one for each state or each slot of a cycle."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def __repr__(self) -> str:
        return self.values.tobytes().hex()


def _listed(states: Array) -> str:
    """A set of states for a message, counted from 1."""
    return "{" + ", ".join(str(state + 1) for state in states[:8]) + (", ...}" if len(states) > 8 else "}")


def recurrent_states(links: Array) -> Array:
    """The states of a chain's one closed class. The others are never seen in the long run."""
    classes = markov.closed_classes(links)
    if len(classes) > 1:
        named = " and ".join(map(_listed, classes[:4])) + (" and more" if len(classes) > 4 else "")
        raise InputError(
            f"the chain has {len(classes)} closed classes, {named}, so the queue depends on where it starts; "
            "link them, or solve each alone"
        )
    return classes[0]


class Transitions:
    """A stochastic matrix, kept on its recurrent states."""

    def __init__(self, matrix: Array) -> None:
        self.size = len(matrix)
        sums = matrix.sum(axis=1)
        for row in np.flatnonzero(np.abs(sums - 1) > ROW_SUM_TOLERANCE)[:1]:
            hint = "; its columns do, so transpose it" if np.allclose(matrix.sum(axis=0), 1) else ""
            raise InputError(
                f"row {row + 1} of the transitions sums to {sums[row]:.10g}, not 1{hint}. "
                "Give more digits, or fractions such as 1/3"
            )
        self.states = recurrent_states(matrix)
        self.matrix: Array = (matrix / sums[:, None])[np.ix_(self.states, self.states)]

    def __repr__(self) -> str:
        return (self.states.tobytes() + self.matrix.tobytes()).hex()

    @cached_property
    def stationary(self) -> Array:
        """The stationary vector of the recurrent states."""
        return markov.stationary(self.matrix)
