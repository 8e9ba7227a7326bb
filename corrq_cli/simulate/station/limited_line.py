"""One server in order of arrival, with a limit on the packets or on their size. It keeps the ties of a trace."""

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, SUM_ROUNDING
from corrq_cli.core.loops import loop
from corrq_cli.core.station import Buffer
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.station.arrivals import Packets


@loop("departures", "lengths", "waits")
def _within_limits(
    gaps: Array,
    sizes: Array,
    services: Array,
    departures: Array,
    lengths: Array,
    known: int,
    held: float,
    most_packets: float,
    most_bytes: float,
    waits: Array,
) -> tuple[int, int, float, float]:
    """Write the waits of the packets that are admitted into `waits`.

    The packets present at time 0 have the first `known` of the `departures` and `lengths`, and are `held` bytes.
    Returns the range of those arrays that is present at the end, its bytes, and the time. A departure that coincides
    with an arrival, but for rounding, comes first.
    """
    oldest, now, free = 0, 0.0, departures[known - 1] if known else 0.0
    for k, gap in enumerate(gaps):
        now += gap
        slack = (free - now + gap) * SUM_ROUNDING
        while oldest < known and departures[oldest] <= now + slack:
            # The clock sums gaps and the departures sum services. Each tie resets the drift between the two.
            if departures[oldest] >= now - slack:
                now = departures[oldest]
            held -= lengths[oldest]
            oldest += 1
        if oldest == known:
            now = free = held = 0.0
        size = sizes[k]
        if known - oldest < most_packets and held + size <= most_bytes:
            waits[k] = free - now
            free += services[k]
            held += size
            departures[known], lengths[known] = free, size
            known += 1
    return oldest, known, held, now


class LimitedLine:
    """Each block copies the packets that are present, so it should be at least as long as they can be many."""

    def __init__(self, limits: Buffer) -> None:
        self._most_packets, self._most_bytes = limits.messages, limits.size * (1 + INPUT_ROUNDING)
        self._departures: Array = np.zeros(0)
        self._lengths: Array = np.zeros(0)
        self._held = 0.0

    def waits(self, packets: Packets) -> Array:
        """Each packet's wait; NaN if it is lost."""
        waits, known = np.full(len(packets.gaps), np.nan), len(self._lengths)
        present = np.append(self._departures, waits), np.append(self._lengths, waits)
        own = packets.gaps, np.ascontiguousarray(packets.sizes), packets.services
        oldest, known, self._held, now = _within_limits(
            *own, *present, known, self._held, self._most_packets, self._most_bytes, waits
        )
        # In a long busy period the clock would grow, and its rounding with it.
        self._departures, self._lengths = present[0][oldest:known] - now, present[1][oldest:known]
        return waits
