"""One node's work on a window of arrivals in time order."""

import math
from heapq import heappop, heappush

import numpy as np

from corrq_cli.core.loops import loop
from corrq_cli.core.network import Node
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.classes import Schedule
from corrq_cli.simulate.fifo import reflect
from corrq_cli.simulate.network.clock import tie_width
from corrq_cli.simulate.servers import BufferedServer, Servers


@loop("starts", "order")
def _by_rank(
    services: Array,
    times: Array,
    ranks: Array,
    buffer: float,
    free: float,
    end: float,
    tie: float,
    starts: Array,
    order: Array,
) -> tuple[float, int]:
    """Serve by rank until `end`, and return when the server falls free and the number that have started.

    `times` ends with one more entry, infinity.
    """
    count, k, time, turn = len(services), 0, times[0], 0
    # The best message that waits is kept out of the heap, which a short queue then never needs.
    best, others = -1, [(0.0, 0)][:0]
    while best >= 0 or k < count:
        if best < 0 and time > free + tie:
            free = time
            if free < end and times[k + 1] > free + tie:
                # It finds the node idle, and has no rival.
                starts[k], order[turn] = free, k
                free += services[k]
                turn, k, time = turn + 1, k + 1, times[k + 1]
                continue
        choice = free + tie
        while time <= choice:
            if buffer <= count and len(others) + (best >= 0) + (time + tie < free) >= buffer:
                starts[k] = math.nan
            elif best < 0:
                best = k
            elif ranks[k] < ranks[best]:
                heappush(others, (ranks[best], best))
                best = k
            else:
                heappush(others, (ranks[k], k))
            k += 1
            time = times[k]
        if free >= end:
            break
        if best >= 0:
            starts[best], order[turn] = free, best
            turn += 1
            free += services[best]
            best = heappop(others)[1] if len(others) > 0 else -1
    return free, turn


class Server:
    """A node's state between windows. One with several servers must keep the order of arrival."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._free = -math.inf
        """When the one server falls free."""
        self._servers = Servers(node.servers, node.buffer or math.inf) if node.servers > 1 else None
        self._buffered = BufferedServer(node.buffer) if node.buffer and node.keeps_order else None

    def schedule(self, times: Array, services: Array, ranks: Array | None, horizon: float) -> Schedule:
        """When each of a window's messages starts its service. `ranks` is None at a node that keeps their order."""
        tie = tie_width(horizon)
        if self._servers:
            return Schedule(times + self._servers.waits_at(times, services, horizon, tie))
        if self._buffered:
            return Schedule(self._buffered.starts_at(times, services, horizon, tie))
        if not len(times):
            found = Schedule(times)
        elif ranks is not None:
            found = self._by_rank(times, services, ranks, horizon - 2 * tie, tie)
        else:
            found = self._first_come(times, services)
        self._free -= horizon
        return found

    def _first_come(self, times: Array, services: Array) -> Schedule:
        """The schedule of one server with no buffer limit, by Lindley's recursion."""
        steps = np.empty(len(times))
        steps[0] = self._free - times[0] if self._free > times[0] else 0.0
        np.subtract(times[:-1], times[1:], out=steps[1:])
        steps[1:] += services[:-1]
        starts = np.add(reflect(steps), times, out=steps)
        self._free = float(starts[-1] + services[-1])
        return Schedule(starts)

    def _by_rank(self, times: Array, services: Array, ranks: Array, end: float, tie: float) -> Schedule:
        """The schedule of one server that ranks its messages, up to the time `end`."""
        starts, order = np.full(len(times), math.inf), np.zeros(len(times), dtype=np.int64)
        buffer, times = float(self._node.buffer or math.inf), np.append(times, math.inf)
        self._free, count = _by_rank(services, times, ranks, buffer, self._free, end, tie, starts, order)
        return Schedule(starts, order[:count])
