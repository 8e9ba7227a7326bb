"""One server's work on a window of arrivals in time order."""

import math
from heapq import heappop, heappush

import numpy as np

from corrq_cli.core.loops import loop
from corrq_cli.core.station import Station
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import reflect
from corrq_cli.simulate.station.arrivals import Arrivals, Schedule
from corrq_cli.simulate.station.classes import ranks_at


class UnlimitedServer:
    """One server in order of arrival and with no limit, by Lindley's recursion."""

    def __init__(self) -> None:
        self._free = -math.inf

    def schedule(self, arrivals: Arrivals, horizon: float, tie: float) -> Schedule:
        """When each of a window's messages starts its service."""
        times, services = arrivals.times, arrivals.services
        starts = np.empty(len(times))
        if len(times):
            starts[0] = self._free - times[0] if self._free > times[0] else 0.0
            np.subtract(times[:-1], times[1:], out=starts[1:])
            starts[1:] += services[:-1]
            np.add(reflect(starts), times, out=starts)
            self._free = float(starts[-1] + services[-1])
        self._free -= horizon
        return Schedule(starts)


@loop("departures", "ends")
def _one_buffered_server(
    times: Array, services: Array, departures: Array, capacity: int, free: float, slack: float, ends: Array
) -> int:
    """Write when each admitted packet leaves into `ends`, and return how many are admitted.

    `departures` starts with the last `capacity` of them, and gets the others. A packet is admitted if the one that was
    admitted `capacity` places before it has gone.
    """
    admitted = 0
    for k, time in enumerate(times):
        if departures[admitted] - slack <= time:
            free = (free if free > time else time) + services[k]
            ends[k] = departures[capacity + admitted] = free
            admitted += 1
    return admitted


class BufferedServer:
    """One server with a capacity in packets. It needs no heap, and so runs up to twice as fast as `Servers`."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._departures: Array = np.zeros(0)
        """Of the packets that are present."""

    def schedule(self, arrivals: Arrivals, horizon: float, tie: float) -> Schedule:
        """When each of a window's messages starts its service."""
        times, services = arrivals.times, arrivals.services
        present, ends = self._departures, np.full(len(times), np.nan)
        if len(times):
            capacity = min(self._capacity, len(times) + len(present))
            departures = np.full(capacity + len(times), -math.inf)
            departures[capacity - len(present) : capacity] = present
            free = float(departures[capacity - 1])
            admitted = _one_buffered_server(times, services, departures, capacity, free, tie, ends)
            present = departures[admitted : admitted + capacity]
        self._departures = present[present > horizon] - horizon
        return Schedule(ends - services)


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


class RankingServer:
    """One server with any discipline, and at most a limit on the messages."""

    def __init__(self, station: Station) -> None:
        self._station, self._free = station, -math.inf

    def schedule(self, arrivals: Arrivals, horizon: float, tie: float) -> Schedule:
        """The schedule up to the horizon, which is then called 0."""
        count, ranks, limit = len(arrivals.times), ranks_at(self._station, arrivals), self._station.buffer.messages
        starts, order, times = (
            np.full(count, math.inf),
            np.zeros(count, dtype=np.int64),
            np.append(arrivals.times, math.inf),
        )
        free, started = _by_rank(
            arrivals.services, times, ranks, limit, self._free, horizon - 2 * tie, tie, starts, order
        )
        self._free = free - horizon
        return Schedule(starts, order[:started])
