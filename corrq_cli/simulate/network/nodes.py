"""One node's work on a window of arrivals in time order.

Each returns the messages' starting times: NaN for one that is lost, infinity for one that has not been chosen yet.
"""

import math
from heapq import heappop, heappush

import numpy as np

from corrq_cli.core.network import Node
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.network.clock import tie_width


class Server:
    """A node's state between windows."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._free = -math.inf
        self._departures: list[float] = []

    def starts(self, times: Array, services: Array, ranks: Array | None, horizon: float) -> Array:
        """`ranks` is None at a node that keeps the order of arrival."""
        tie = tie_width(horizon)
        if not len(times):
            starts = times
        elif ranks is not None:
            starts = self._by_rank(times, services, ranks, horizon, tie)
        elif self._node.buffer is None:
            starts = self._fifo(times, services)
        else:
            starts = self._finite_fifo(times, services, self._node.buffer, tie)
        self._free -= horizon
        self._departures = [time - horizon for time in self._departures if time > horizon]
        return starts

    def _fifo(self, times: Array, services: Array) -> Array:
        ahead = np.cumsum(services)
        ahead -= services
        starts: Array = times - ahead
        starts[0] = max(starts[0], self._free)
        np.fmax.accumulate(starts, out=starts)
        starts += ahead
        self._free = float(starts[-1] + services[-1])
        return starts

    def _finite_fifo(self, times: Array, services: Array, buffer: int, tie: float) -> Array:
        # A message finds room if the one admitted `buffer` places before it has gone.
        room = min(buffer, len(times) + len(self._departures))
        departures = [-math.inf] * (room - len(self._departures)) + self._departures
        free, oldest, lost = self._free, 0, list[int]()
        leave = departures.append
        for time, service in zip(times.tolist(), services.tolist(), strict=True):
            if departures[oldest] - tie > time:
                lost.append(oldest + len(lost))
            else:
                free = (free if free > time else time) + service
                leave(free)
                oldest += 1
        self._free, self._departures = free, departures[-room:]
        admitted = np.ones(len(times), dtype=bool)
        admitted[lost] = False
        starts = np.full(len(times), np.nan)
        starts[admitted] = np.array(departures[room:]) - services[admitted]
        return starts

    def _by_rank(self, arrivals: Array, lengths: Array, ranking: Array, horizon: float, tie: float) -> Array:
        count, buffer = len(arrivals), self._node.buffer or math.inf
        times, services, ranks = [*arrivals.tolist(), math.inf], lengths.tolist(), ranking.tolist()
        starts = [math.inf] * count
        waiting: list[tuple[float, int]] = []
        free, k, time, end = self._free, 0, times[0], horizon - 2 * tie
        while waiting or k < count:
            if not waiting and time > free + tie:
                free = time
                # The commonest case: a message finds the node idle, and nobody comes with it.
                if times[k + 1] > free + tie:
                    starts[k] = free
                    free += services[k]
                    k += 1
                    time = times[k]
                    continue
            choice = free + tie
            while time <= choice:
                if buffer > count or len(waiting) + (time + tie < free) < buffer:
                    heappush(waiting, (ranks[k], k))
                else:
                    starts[k] = math.nan
                k += 1
                time = times[k]
            if free >= end:
                break
            if waiting:
                chosen = heappop(waiting)[1]
                starts[chosen] = free
                free += services[chosen]
        self._free = free
        return np.array(starts)
