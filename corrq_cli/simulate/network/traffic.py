"""Messages entering a network, a window of time at a time, and what an engine reports about each window."""

from typing import NamedTuple, Protocol

import numpy as np

from corrq_cli.models.network import Network
from corrq_cli.numerics.special import Array

Hop = tuple[int, int]
"""A flow's index, and a place on its route."""
NONE = np.zeros(0)


class Passage(NamedTuple):
    """The messages of one hop whose fate was settled in a window."""

    waits: Array
    sizes: Array
    waited: Array
    """The total wait on the route so far, this hop's included."""
    lost_sizes: Array


class Engine(Protocol):
    arrived: dict[Hop, int]
    served: dict[Hop, int]

    def advance(self, entering: list[tuple[Array, Array]], horizon: float) -> dict[Hop, Passage]:
        """Run from time 0 to the horizon, given each flow's arrival times and sizes; then call the horizon time 0."""

    def remaining(self) -> dict[Hop, int]:
        """The messages waiting or in service."""


def hops_of(network: Network) -> list[Hop]:
    return [(f, hop) for f, flow in enumerate(network.flows) for hop in range(len(flow.route))]


def tie_width(horizon: float) -> float:
    """Times this close are equal: they differ by rounding alone."""
    return horizon * 2.0**-46


class Sources:
    """The flows' own arrivals."""

    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        self._flows, self._rng = network.flows, rng
        rates = np.array([1 / flow.gaps.mean for flow in self._flows])
        self._shares = rates / rates.sum()
        self._ahead = [flow.gaps.sample(rng, 1) for flow in self._flows]

    def _extend(self, f: int, count: int) -> None:
        gaps = self._flows[f].gaps.sample(self._rng, count)
        gaps[0] += self._ahead[f][-1]
        self._ahead[f] = np.append(self._ahead[f], np.cumsum(gaps, out=gaps))

    def take(self, count: int) -> tuple[list[tuple[Array, Array]], float]:
        """The next `count` messages of all flows together (more, if the last ties), and the time of the one after."""
        for f, share in enumerate(self._shares):
            if (short := int(count * share * (1.02 if share < 1 else 1)) + 1 - len(self._ahead[f])) > 0:
                self._extend(f, short)
        while True:
            ends = [float(times[-1]) for times in self._ahead]
            known = [times[: np.searchsorted(times, min(ends), side="right")] for times in self._ahead]
            if sum(map(len, known)) > count:
                break
            self._extend(int(np.argmin(ends)), max(16, count // 50))
        horizon = float((known[0] if len(known) == 1 else np.partition(np.concatenate(known), count))[count])
        entering = []
        for f, times in enumerate(self._ahead):
            cut = int(np.searchsorted(times, horizon - tie_width(horizon)))
            entering.append((times[:cut], self._flows[f].size.sample(self._rng, cut)))
            self._ahead[f] = times[cut:] - horizon
        return entering, horizon
