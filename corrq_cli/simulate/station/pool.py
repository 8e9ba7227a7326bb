"""A FIFO line of several servers that must know who is present: its buffer counts bytes, or packets abandon it."""

import math
from heapq import heappop, heappush, heapreplace

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, SUM_ROUNDING
from corrq_cli.core.loops import loop
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.station.arrivals import Packets


@loop("free_times", "leaving", "lengths", "waits")
def _with_those_present(
    times: Array,
    services: Array,
    patiences: Array,
    free_times: Array,
    leaving: Array,
    lengths: Array,
    known: int,
    most_work: float,
    capacity: float,
    slack: float,
    waits: Array,
) -> int:
    """Write the waits of the packets that are admitted into `waits`, and return how many are present at the end.

    The first `known` of `leaving` and `lengths` are a heap of when those present leave, with their service times.
    With no limit nobody is kept there. `free_times` is a heap too.
    """
    free, present, held = list(free_times), [(math.inf, 0.0)], 0.0
    is_limited = min(most_work, capacity) < math.inf
    for k in range(known):
        heappush(present, (leaving[k], lengths[k]))
        held += lengths[k]
    for k, now in enumerate(times):
        while present[0][0] <= now + slack:
            held -= heappop(present)[1]
        if len(present) == 1:
            held = 0.0
        if held + services[k] <= most_work and len(present) <= capacity:
            start = free[0] if free[0] > now + slack else now
            if start <= now + patiences[k] + slack:
                leaves, waits[k] = start + services[k], start - now
                heapreplace(free, leaves)
            else:
                leaves, waits[k] = now + patiences[k], math.inf
            if is_limited:
                heappush(present, (leaves, services[k]))
                held += services[k]
    for k, time in enumerate(free):
        free_times[k] = time
    known = len(present) - 1
    for k in range(known):
        leaving[k], lengths[k] = heappop(present)
    return known


class Pool:
    """A packet is lost if it finds `capacity` present, or if its service time and theirs would pass `most_work`."""

    def __init__(self, servers: int, most_work: float = math.inf, capacity: float = math.inf) -> None:
        self._capacity = float(capacity)
        self._free, self._most_work = np.zeros(servers), most_work * (1 + SUM_ROUNDING)
        self._leaving: Array = np.zeros(0)
        self._lengths: Array = np.zeros(0)

    def waits(self, packets: Packets) -> Array:
        """Each packet's wait: NaN if it is lost, and infinity if it would be longer than its patience.

        A departure that coincides with an arrival comes first.
        """
        gaps, services, _, patiences = packets
        times, waits = np.cumsum(gaps), np.full(len(gaps), np.nan)
        leaving, lengths, end = np.append(self._leaving, waits), np.append(self._lengths, waits), float(times[-1])
        known = _with_those_present(
            times,
            services,
            patiences if len(patiences) else np.full(len(gaps), math.inf),
            self._free,
            leaving,
            lengths,
            len(self._leaving),
            self._most_work,
            self._capacity,
            INPUT_ROUNDING * end,
            waits,
        )
        # The clock starts again with each block, so that its rounding does not grow.
        self._free -= end
        self._leaving, self._lengths = leaving[:known] - end, lengths[:known]
        return waits
