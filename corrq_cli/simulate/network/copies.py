"""The arrivals of a flow that has several sources, trains or a phase. Times are in ticks."""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.core.network import RANDOM, Flow, Network
from corrq_cli.numerics.special import Array
from corrq_cli.simulate import demands

MOST_SETTLING_PERIODS = 50
RELAXATIONS = 4.0


class Epochs(NamedTuple):
    """The stretches of time for each of which random phases are drawn afresh.

    An epoch's start is not measured, since the queues must forget the last draw.
    """

    length: float
    settling: float

    @staticmethod
    def of(network: Network) -> "Epochs | None":
        """The epochs of a network; None if it has no random phases."""
        if not any(flow.phase == RANDOM for flow in network.flows):
            return None
        period = max(flow.gaps.mean for flow in network.flows if flow.is_periodic)
        load = min(max(network.loads()), 1 - 1 / MOST_SETTLING_PERIODS)
        # A node holds at most a period's work, and gains on it by its idle time in each period. Then the next node
        # does.
        settling = period * (math.ceil(load / (1 - load)) + max(len(flow.route) for flow in network.flows))
        random = [flow for flow in network.flows if not (flow.is_periodic and flow.has_fixed_sizes)]
        if not random:
            return Epochs(settling + period, settling)
        slowest = min(node.speed for node in network.nodes)
        work = max(map(demands.lump, random)) / slowest
        settling = max(settling, RELAXATIONS * work / (1 - load) ** 2, *map(demands.source_memory, random))
        return Epochs(2 * settling, settling)


class Copies:
    """The merged arrival times of one flow's sources."""

    def __init__(self, flow: Flow, spacing: float, epochs: Epochs | None, rng: np.random.Generator) -> None:
        """`spacing` is that of a train's messages."""
        self._flow, self._rng, self._epochs = flow, rng, epochs if flow.phase == RANDOM else None
        self._offsets = spacing * np.arange(flow.train)
        self.known_until, self._held = 0.0, np.zeros(0)
        """Every message before that time has been given out. These come at or after it."""
        self._next = flow.gaps.sample(rng, flow.sources) + (flow.phase if isinstance(flow.phase, float) else 0.0)

    def _with_random_phases(self, count: int, epoch: float) -> Array:
        """About so many further times. Each epoch is a stretch of the traffic that its phases would give for ever."""
        flow, period = self._flow, self._flow.gaps.mean
        draws = math.ceil(count / (flow.rate * epoch))
        firsts = (self._rng.random((draws, flow.sources, 1)) * period + self._offsets) % period
        times = firsts.reshape(draws, -1, 1) + period * np.arange(math.ceil(epoch / period))
        starts = self.known_until + epoch * np.arange(draws)
        self.known_until += draws * epoch
        return np.sort((times + starts[:, None, None])[times < epoch])

    def _with_own_gaps(self, count: int) -> Array:
        """About so many further times, where each source draws its own gaps."""
        flow, parts = self._flow, [self._held]
        self.known_until += max(count / flow.rate, flow.gaps.mean / flow.sources)
        each = math.ceil(count / (flow.sources * flow.train))
        while len(due := np.flatnonzero(self._next < self.known_until)):
            gaps = flow.gaps.sample(self._rng, len(due) * each).reshape(len(due), each)
            starts = np.cumsum(np.column_stack([self._next[due], gaps]), axis=1)
            parts.append((starts[:, :-1, None] + self._offsets).ravel())
            self._next[due] = starts[:, -1]
        times = np.sort(np.concatenate(parts))
        ready, self._held = np.split(times, [np.searchsorted(times, self.known_until)])
        return np.asarray(ready)

    def more(self, count: int) -> Array:
        """About so many further times, in order, and at least one."""
        times = np.zeros(0)
        while not len(times):
            times = self._with_random_phases(count, self._epochs.length) if self._epochs else self._with_own_gaps(count)
        return times

    def restart_clock(self, elapsed: float) -> None:
        """Call the time `elapsed` 0."""
        self.known_until -= elapsed
        self._held, self._next = self._held - elapsed, self._next - elapsed
