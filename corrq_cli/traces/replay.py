"""A trace through a FIFO link that starts empty. Times are in seconds."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, SUM_ROUNDING
from corrq_cli.core.laws import Law, level
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import Fifo
from corrq_cli.simulate.streams import BLOCK
from corrq_cli.traces.slot_replay import SlotReplay
from corrq_cli.traces.trace import Link, Summary, Trace


def _unlimited(trace: Trace, speed: float) -> Iterator[tuple[Array, Array]]:
    fifo = Fifo()
    for start in range(0, len(trace.sizes), BLOCK):
        services = trace.sizes[start : start + BLOCK] / speed
        # A gap longer than all the work in sight empties the queue anyhow, and cutting it keeps the sums small.
        gaps = np.minimum(trace.gaps[start : start + BLOCK], fifo.delay + services.sum())
        yield fifo.waits(gaps, services), services


def _limited(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    """A departure that coincides with an arrival, but for rounding, comes first."""
    present: deque[tuple[float, float]] = deque()
    now = free = held = 0.0
    for start in range(0, len(trace.sizes), BLOCK):
        waits, services = [], []
        gaps, sizes = trace.gaps[start : start + BLOCK].tolist(), trace.sizes[start : start + BLOCK].tolist()
        for gap, size in zip(gaps, sizes, strict=True):
            now += gap
            slack = (free - now + gap) * SUM_ROUNDING
            while present and present[0][0] <= now + slack:
                departure, freed = present.popleft()
                held -= freed
                # The clock sums gaps and the departures sum services. Each tie resets the drift between the two.
                if departure >= now - slack:
                    now = departure
            if not present:
                now = free = held = 0.0
            if len(present) < link.packets and held + size <= link.bytes:
                waits.append(free - now)
                services.append(size / link.speed)
                free += services[-1]
                held += size
                present.append((free, size))
        # In a long busy period the clock would grow, and its rounding with it.
        if len(present) < BLOCK:
            present = deque((departure - now, size) for departure, size in present)
            now, free = 0.0, free - now
        yield np.array(waits), np.array(services)


def _packets(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    """The waits and service times of the packets that are not lost, a block at a time."""
    return _unlimited(trace, link.speed) if link.packets == link.bytes == math.inf else _limited(trace, link)


def summarise(trace: Trace, link: Link) -> Summary:
    if trace.slot:
        return SlotReplay(trace.sizes, trace.slot, link).summary()
    blocks = []
    for waits, services in _packets(trace, link):
        if len(waits):
            delays, count = waits + services, len(waits)
            mean, worst = delays.sum() / count, delays.max()
            delays -= mean
            blocks.append((count, waits.sum() / count, mean, delays @ delays / count, worst))
    if not blocks:
        return Summary(math.nan, math.nan, math.nan, math.nan, loss=1.0)
    counts, waits, means, variances, highs = np.array(blocks).T
    shares = counts / counts.sum()
    mean = float(shares @ means)
    return Summary(
        wait=float(shares @ waits),
        delay=mean,
        std_delay=math.sqrt(shares @ (variances + (means - mean) ** 2)),
        worst=float(highs.max()),
        loss=float(len(trace.sizes) - counts.sum()) / len(trace.sizes),
    )


class Observed(Law):
    """The distribution of the values themselves."""

    def __init__(self, values: Array) -> None:
        self._values = values
        values.sort()

    def tail(self, x: Array) -> Array:
        within = np.searchsorted(self._values, x * (1 + SUM_ROUNDING), side="right")
        return (len(self._values) - within) / len(self._values)

    def percentile(self, percentile: float) -> float:
        beyond = math.floor(level(percentile) * len(self._values) * (1 + INPUT_ROUNDING))
        return float(self._values[max(len(self._values) - 1 - beyond, 0)])


def observed(trace: Trace, link: Link, of: Quantity) -> Law | None:
    """The law of the waits or the delays; None if every packet is lost."""
    if trace.slot:
        return SlotReplay(trace.sizes, trace.slot, link).law(of)
    values, count = np.empty(len(trace.sizes)), 0
    for waits, services in _packets(trace, link):
        values[count : count + len(waits)] = waits + services if of is Quantity.DELAY else waits
        count += len(waits)
    return Observed(values[:count]) if count else None
