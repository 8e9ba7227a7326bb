"""Erlang and hyperexponential services as phase-type distributions, and the busy servers counted by their stage."""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential
from corrq_cli.numerics.special import Array


class PhaseType(NamedTuple):
    """A time that starts in a stage, moves among the stages, and ends."""

    starts: Array
    moves: Array
    """The rates between the stages, with zeros on the diagonal."""
    ends: Array

    @property
    def generator(self) -> Array:
        """The rates among the stages, with the diagonal."""
        return np.asarray(self.moves - np.diag(self.moves.sum(axis=1) + self.ends))


def stages_of(service: Distribution) -> int | None:
    """The number of stages, if the distribution is Erlang or hyperexponential."""
    if isinstance(service, Hyperexponential):
        return len(service.means)
    return service.phases if isinstance(service, Gamma) else None


def as_phase_type(service: Distribution) -> PhaseType:
    """The stages of a distribution that has some."""
    if isinstance(service, Hyperexponential):
        return PhaseType(
            np.array(service.probabilities), np.zeros((len(service.means),) * 2), 1 / np.array(service.means)
        )
    assert isinstance(service, Gamma)
    stages = np.eye(service.phases or 0)
    return PhaseType(stages[0], np.eye(len(stages), k=1) / service.scale, stages[-1] / service.scale)


class BusyServers:
    """The states of n busy servers, for each n. A state says how many are in each stage."""

    def __init__(self, service: PhaseType) -> None:
        self._service, self._units = service, np.eye(len(service.starts), dtype=int)
        self._states = [np.zeros((1, len(service.starts)), dtype=int)]
        self._successors: list[Array] = []
        """For each n, state and stage: the state of n + 1 servers, where one more is in that stage."""

    def _successors_of(self, busy: int) -> Array:
        """The successors of the states of so many servers."""
        while len(self._successors) <= busy:
            grown = (self._states[-1][:, None] + self._units).reshape(-1, len(self._units))
            places: dict[bytes, int] = {}
            successors = np.array([places.setdefault(state.tobytes(), len(places)) for state in grown])
            self._states.append(grown[np.unique(successors, return_index=True)[1]])
            self._successors.append(successors.reshape(-1, len(self._units)))
        return self._successors[busy]

    def start(self, busy: int) -> Array:
        """The probabilities with which one more service leads from the states of so many servers."""
        successors = self._successors_of(busy)
        matrix = np.zeros((len(successors), len(self._states[busy + 1])))
        matrix[np.arange(len(successors))[:, None], successors] = self._service.starts
        return matrix

    def end(self, busy: int) -> Array:
        """The rates at which one of so many servers finishes."""
        successors, others = self._successors_of(busy - 1), self._states[busy - 1]
        matrix = np.zeros((len(self._states[busy]), len(others)))
        matrix[successors, np.arange(len(others))[:, None]] = (others + 1) * self._service.ends
        return matrix

    def move(self, busy: int) -> Array:
        """The rates at which one of so many servers changes its stage."""
        if busy == 0:
            return np.zeros((1, 1))
        successors, others = self._successors_of(busy - 1), self._states[busy - 1]
        matrix = np.zeros((len(self._states[busy]),) * 2)
        for before, after in np.argwhere(self._service.moves).tolist():
            matrix[successors[:, before], successors[:, after]] = (others[:, before] + 1) * self._service.moves[
                before, after
            ]
        return matrix
