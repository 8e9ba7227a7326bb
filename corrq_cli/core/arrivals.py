"""Markov arrivals in continuous time, whose packets may be of several kinds."""

import hashlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrq_cli.core.distributions import Distribution, Exponentials, Gamma
from corrq_cli.numerics import markov
from corrq_cli.numerics.special import Array

MOST_PHASES = 50
"""An Erlang law of more phases is not turned into a chain."""


class Markov:
    """An irreducible chain. It holds no diagonal of D0, since forming one would lose the slow rates' digits."""

    def __init__(self, moves: Array, kinds: Array) -> None:
        """`moves` are the rates of changing state with no arrival, and `kinds` has a matrix D1 for each kind."""
        self.moves, self.kinds, self.size = moves, kinds, len(moves)
        self.arrivals: Array = kinds.sum(axis=0)
        self.rates: Array = kinds.sum(axis=2)
        """For each kind and state."""
        self.leaving: Array = moves.sum(axis=1) + self.arrivals.sum(axis=1)

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self.moves.tobytes() + self.kinds.tobytes()).hexdigest()

    def __repr__(self) -> str:
        return self._digest

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Markov) and other._digest == self._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def stationary(self) -> Array:
        return markov.stationary(self.moves + self.arrivals)

    @property
    def rate(self) -> float:
        return float(self.stationary @ self.rates.sum(axis=0))

    @cached_property
    def shares(self) -> Array:
        """Of the packets, by kind."""
        return np.asarray(self.rates @ self.stationary / self.rate)

    @cached_property
    def has_independent_kinds(self) -> bool:
        """Whether each packet's kind is drawn afresh, whatever the states."""
        return bool(np.allclose(self.kinds, self.shares[:, None, None] * self.arrivals, rtol=1e-12, atol=0))

    @property
    def is_modulated(self) -> bool:
        """Whether no packet changes the state, which makes it a Markov-modulated Poisson process."""
        return not np.any(self.arrivals * (1 - np.eye(self.size)))

    @cached_property
    def restart(self) -> Array | None:
        """The chance of each state after a packet, if neither that nor its kind depends on the state before."""
        after = self.stationary @ self.arrivals / self.rate
        renews = np.allclose(self.arrivals, np.outer(self.arrivals.sum(axis=1), after), rtol=1e-12, atol=0)
        return np.asarray(after) if renews and self.has_independent_kinds else None

    @cached_property
    def stages(self) -> int:
        """The steps of a round that may bring many packets, as a burst of Erlang length does. Renewals have none."""
        return 1 if self.restart is not None else markov.stages(self.moves + self.arrivals)

    @cached_property
    def train(self) -> int:
        """The most packets that such a round can bring in a fixed number, each by a step of its own."""
        moving = (self.arrivals - np.diag(self.arrivals.diagonal())).any(axis=1)
        return max(1, min(self.stages, int(moving.sum())))

    def faster(self, factor: float) -> "Markov":
        return Markov(self.moves * factor, self.kinds * factor)

    def of_one_kind(self) -> "Markov":
        return Markov(self.moves, self.arrivals[None])

    def renewed(self) -> "Markov":
        """The same law of gaps and the same shares, all drawn independently."""
        after = self.stationary @ self.arrivals / self.rate
        return Markov(self.moves, self.shares[:, None, None] * np.outer(self.rates.sum(axis=0), after))


def poisson(rates: Array) -> Markov:
    """With a rate for each kind."""
    return Markov(np.zeros((1, 1)), rates.reshape(-1, 1, 1))


def as_markov(gaps: Distribution) -> Markov | None:
    """Renewal arrivals as a chain, if their gaps are made of exponential phases."""
    if isinstance(gaps, Exponentials):
        return Markov(np.zeros((len(gaps.means),) * 2), np.outer(1 / np.array(gaps.means), gaps.chances)[None])
    if isinstance(gaps, Gamma) and (phases := gaps.phases) and phases <= MOST_PHASES:
        return Markov(np.eye(phases, k=1) / gaps.unit, np.eye(phases, k=1 - phases)[None] / gaps.unit)
    return None


class Traffic(NamedTuple):
    """A traffic file."""

    arrivals: Markov
    sizes: tuple[Distribution, ...]
    """For each kind."""
    in_bytes: bool
    in_seconds: bool
    """Its rates are per second, and its sizes in bytes or seconds. Otherwise all are in the user's unit of time."""
