"""Markovian arrival processes (MAPs) in continuous time, whose packets may be of several kinds (marked MAPs).

A chain changes state at the rates of D0 with no arrival, and at those of D_k with an arrival of the kind k. D1 is the
sum of the D_k. A Markov-modulated Poisson process (MMPP) has a diagonal D1, and a renewal process with phase-type gaps
has a D1 of rank one.
"""

import hashlib
import math
from collections import Counter
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential
from corrq_cli.numerics import markov
from corrq_cli.numerics.special import Array

MOST_STATES = 200
"""Of a chain that the solvers take."""
MOST_PHASES = 50
"""An Erlang distribution of more phases is not turned into a chain."""


class MarkovArrivals:
    """An irreducible marked MAP. It holds no diagonal of D0, since forming one would lose the slow rates' digits."""

    def __init__(self, hidden: Array, d1_by_kind: Array) -> None:
        """`hidden` is D0 with zeros on its diagonal, and `d1_by_kind` has the matrices D_k."""
        self.hidden, self.d1_by_kind, self.size = hidden, d1_by_kind, len(hidden)
        self.d1: Array = d1_by_kind.sum(axis=0)
        self.rates: Array = d1_by_kind.sum(axis=2)
        """For each kind and state."""
        self.exit_rates: Array = hidden.sum(axis=1) + self.d1.sum(axis=1)

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self.hidden.tobytes() + self.d1_by_kind.tobytes()).hexdigest()

    def __repr__(self) -> str:
        return self._digest

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MarkovArrivals) and other._digest == self._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def stationary(self) -> Array:
        """The stationary vector of D0 + D1."""
        return markov.stationary(self.hidden + self.d1)

    @property
    def rate(self) -> float:
        """The mean arrival rate, lambda."""
        return float(self.stationary @ self.rates.sum(axis=0))

    @cached_property
    def shares(self) -> Array:
        """Each kind's share of the packets."""
        return np.asarray(self.rates @ self.stationary / self.rate)

    @cached_property
    def has_independent_kinds(self) -> bool:
        """Whether each packet's kind is drawn afresh, whatever the states."""
        return bool(np.allclose(self.d1_by_kind, self.shares[:, None, None] * self.d1, rtol=1e-12, atol=0))

    @property
    def is_modulated(self) -> bool:
        """Whether no packet changes the state, which makes it a Markov-modulated Poisson process."""
        return not np.any(self.d1 * (1 - np.eye(self.size)))

    @cached_property
    def renewal_phase(self) -> Array | None:
        """The distribution of the state after a packet, if the process is a renewal one with independent kinds."""
        after = self.stationary @ self.d1 / self.rate
        renews = np.allclose(self.d1, np.outer(self.d1.sum(axis=1), after), rtol=1e-12, atol=0)
        return np.asarray(after) if renews and self.has_independent_kinds else None

    @cached_property
    def stages(self) -> int:
        """The steps of a round of states that may bring many packets, as a burst of Erlang length does; or else 1."""
        return 1 if self.renewal_phase is not None else markov.stages(self.hidden + self.d1)

    @cached_property
    def train(self) -> int:
        """The most packets that a round of states can bring in a fixed number, each by a step of its own."""
        moving = (self.d1 - np.diag(self.d1.diagonal())).any(axis=1)
        return max(1, min(self.stages, int(moving.sum())))

    def faster(self, factor: float) -> "MarkovArrivals":
        """The process with all its rates multiplied by the factor."""
        return MarkovArrivals(self.hidden * factor, self.d1_by_kind * factor)

    def of_one_kind(self) -> "MarkovArrivals":
        """The process with its kinds merged."""
        return MarkovArrivals(self.hidden, self.d1[None])

    def renewed(self) -> "MarkovArrivals":
        """The renewal process with these gaps and shares of the kinds, all drawn independently."""
        after = self.stationary @ self.d1 / self.rate
        return MarkovArrivals(self.hidden, self.shares[:, None, None] * np.outer(self.rates.sum(axis=0), after))


def poisson_arrivals(rates: Array) -> MarkovArrivals:
    """The Poisson process with a rate for each kind."""
    return MarkovArrivals(np.zeros((1, 1)), rates.reshape(-1, 1, 1))


def superposed(first: MarkovArrivals, second: MarkovArrivals) -> MarkovArrivals:
    """Two independent processes together, as a Kronecker sum. The second's kinds follow the first's."""
    one, other = np.eye(first.size), np.eye(second.size)
    kinds = [*(np.kron(kind, other) for kind in first.d1_by_kind), *(np.kron(one, kind) for kind in second.d1_by_kind)]
    return MarkovArrivals(np.kron(first.hidden, other) + np.kron(one, second.hidden), np.array(kinds))


def states_of_copies(states: int, count: int) -> int:
    """The number of states that `copies` gives."""
    return math.comb(states + count - 1, states - 1)


def copies(source: MarkovArrivals, count: int) -> MarkovArrivals:
    """So many independent sources that are alike. A state need only say how many of them are in each of theirs."""
    if count == 1 or source.size == 1:
        return source.faster(count)
    places = {state: k for k, state in enumerate(combinations_with_replacement(range(source.size), count))}
    own = np.concatenate([source.hidden[None], source.d1_by_kind])
    together = np.zeros((len(own), len(places), len(places)))
    for state, row in places.items():
        for before, number in Counter(state).items():
            others = list(state)
            others.remove(before)
            for after in range(source.size):
                together[:, row, places[tuple(sorted([*others, after]))]] += number * own[:, before, after]
    return MarkovArrivals(together[0], together[1:])


def every_nth(chain: MarkovArrivals, n: int) -> MarkovArrivals:
    """The process that keeps one arrival in n. Its state also counts those since the last that it kept."""
    hidden = np.kron(np.eye(n), chain.hidden) + np.kron(np.eye(n, k=1), chain.d1)
    return MarkovArrivals(hidden, np.array([np.kron(np.eye(n, k=1 - n), kind) for kind in chain.d1_by_kind]))


def as_markov(gaps: Distribution) -> MarkovArrivals | None:
    """A renewal process as a MAP, if its gaps are phase-type: hyperexponential or Erlang."""
    if isinstance(gaps, Hyperexponential):
        return MarkovArrivals(
            np.zeros((len(gaps.means),) * 2), np.outer(1 / np.array(gaps.means), gaps.probabilities)[None]
        )
    if isinstance(gaps, Gamma) and (phases := gaps.phases) and phases <= MOST_PHASES:
        return MarkovArrivals(np.eye(phases, k=1) / gaps.scale, np.eye(phases, k=1 - phases)[None] / gaps.scale)
    return None


class Traffic(NamedTuple):
    """The contents of a traffic file."""

    arrivals: MarkovArrivals
    sizes: tuple[Distribution, ...]
    """For each kind."""
    in_bytes: bool
    in_seconds: bool
    """Its rates are per second, and its sizes in bytes or seconds. Otherwise all are in the user's unit of time."""
