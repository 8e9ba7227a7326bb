"""Several servers in order of arrival, by Kiefer and Wolfowitz's recursion. A limit counts packets."""

import math
from heapq import heapreplace

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.loops import loop
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.station.arrivals import Arrivals, Schedule


@loop("free_times", "starts", "waits")
def _first_free(
    times: Array,
    services: Array,
    free_times: Array,
    starts: Array,
    known: int,
    places: float,
    slack: float,
    waits: Array,
) -> int:
    """Write the waits of the packets that are admitted into `waits`, and return how many `starts` are then known.

    `starts` has the `known` starting times of packets that had to wait, and gets more. `free_times` is a heap. Without
    a limit on the `places` for waiting, no starts are kept.
    """
    free, oldest = list(free_times), 0
    for k, now in enumerate(times):
        start = free[0] if free[0] > now + slack else now
        if start > now and places < math.inf:
            while oldest < known and starts[oldest] <= now + slack:
                oldest += 1
            if known - oldest >= places:
                continue
            starts[known] = start
            known += 1
        heapreplace(free, start + services[k])
        waits[k] = start - now
    for k, time in enumerate(free):
        free_times[k] = time
    return known


class Servers:
    """A line whose next packet takes the first server that falls free. `capacity` counts those in service too."""

    def __init__(self, servers: int, capacity: float = math.inf) -> None:
        self._free, self._places = np.zeros(servers), float(capacity - servers)
        self._starts: Array = np.zeros(0)
        """Of the packets that may still be waiting."""

    def waits(self, gaps: Array, services: Array) -> Array:
        """Each packet's wait; NaN if it is lost. A departure that coincides with an arrival comes first."""
        times = np.cumsum(gaps)
        return self._waits_at(times, services, float(times[-1]), INPUT_ROUNDING * float(times[-1]))

    def _waits_at(self, times: Array, services: Array, end: float, slack: float) -> Array:
        """The waits of packets that come at these times, from 0 until `end`. Times within `slack` coincide."""
        waits = np.full(len(times), np.nan)
        starts = np.append(self._starts, np.zeros(len(times) if self._places < math.inf else 0))
        known = _first_free(times, services, self._free, starts, len(self._starts), self._places, slack, waits)
        # The clock starts again with each block, so that its rounding does not grow.
        self._free -= end
        self._starts = starts[:known][starts[:known] > end] - end
        return waits

    def schedule(self, arrivals: Arrivals, horizon: float, tie: float) -> Schedule:
        """When each of a window's messages starts its service."""
        return Schedule(arrivals.times + self._waits_at(arrivals.times, arrivals.services, horizon, tie))
