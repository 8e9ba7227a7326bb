"""A trace through a FIFO link that starts empty. Times are in seconds."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import starmap

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, SUM_ROUNDING
from corrq_cli.core.laws import Law, level
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import Fifo
from corrq_cli.simulate.servers import Servers
from corrq_cli.simulate.streams import BLOCK
from corrq_cli.traces.slot_replay import SlotReplay
from corrq_cli.traces.trace import Link, Summary, Trace


def _unlimited(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    fifo = Fifo()
    for start in range(0, len(trace.sizes), BLOCK):
        services = trace.sizes[start : start + BLOCK] / link.speed
        # A gap longer than all the work in sight empties the queue anyhow, and cutting it keeps the sums small.
        gaps = np.minimum(trace.gaps[start : start + BLOCK] / link.scale, fifo.delay + services.sum())
        yield fifo.waits(gaps, services), services


def _limited(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    """A departure that coincides with an arrival, but for rounding, comes first."""
    present: deque[tuple[float, float]] = deque()
    now = free = held = 0.0
    for start in range(0, len(trace.sizes), BLOCK):
        waits = []
        gaps, sizes = (
            (trace.gaps[start : start + BLOCK] / link.scale).tolist(),
            trace.sizes[start : start + BLOCK].tolist(),
        )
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
                free += size / link.speed
                held += size
                present.append((free, size))
            else:
                waits.append(math.nan)
        # In a long busy period the clock would grow, and its rounding with it.
        if len(present) < BLOCK:
            present = deque((departure - now, size) for departure, size in present)
            now, free = 0.0, free - now
        yield np.array(waits), trace.sizes[start : start + BLOCK] / link.speed


def _shared(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    servers, longest = Servers(link.servers, link.packets), 0.0
    for start in range(0, len(trace.sizes), BLOCK):
        services = trace.sizes[start : start + BLOCK] / link.speed
        waits = servers.waits(
            np.minimum(trace.gaps[start : start + BLOCK] / link.scale, longest + services.sum()), services
        )
        longest = float(np.fmax.reduce(waits + services, initial=longest))
        yield waits, services


def packets(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    """Each packet's wait, or NaN if it is lost, and its service time; a block at a time."""
    if link.servers > 1:
        return _shared(trace, link)
    return _unlimited(trace, link) if link.packets == link.bytes == math.inf else _limited(trace, link)


def _taken(waits: Array, services: Array) -> tuple[Array, Array]:
    if not math.isnan(waits.sum()):
        return waits, services
    return waits[~np.isnan(waits)], services[~np.isnan(waits)]


def summed_up(blocks: Iterable[tuple[Array, Array]], offered: int) -> Summary:
    parts, seen = [], 0
    for block in blocks:
        # The block in which the trace's second half begins is two parts.
        cut = min(max(offered // 2 - seen, 0), len(block[0]))
        for is_late, piece in enumerate((slice(cut), slice(cut, None))):
            waits, services = _taken(block[0][piece], block[1][piece])
            if count := len(waits):
                delays = waits + services
                mean, worst = delays.sum() / count, delays.max()
                delays -= mean
                parts.append((count, waits.sum() / count, mean, delays @ delays / count, worst, is_late))
        seen += len(block[0])
    if not parts:
        return Summary(math.nan, math.nan, math.nan, math.nan, loss=1.0 if offered else math.nan)
    counts, waits, means, variances, highs, late = np.array(parts).T
    shares = counts / counts.sum()
    mean = float(shares @ means)
    halves = np.array([half * shares @ means / (half @ shares) for half in (late, 1 - late)])
    return Summary(
        wait=float(shares @ waits),
        delay=mean,
        std_delay=math.sqrt(shares @ (variances + (means - mean) ** 2)),
        worst=float(highs.max()),
        loss=float(offered - counts.sum()) / offered,
        halves_ratio=float(halves.max() / halves.min()),
    )


def summarise(trace: Trace, link: Link) -> Summary:
    if trace.slot:
        return SlotReplay(trace.sizes, trace.slot / link.scale, link).summary()
    return summed_up(packets(trace, link), len(trace.sizes))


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
    """The law of the waits or the delays, or of the queue of totals; None if every packet is lost."""
    if trace.slot:
        slots = SlotReplay(trace.sizes, trace.slot / link.scale, link)
        return Observed(slots.queues.copy()) if of is Quantity.QUEUE else slots.law(of)
    values, count = np.empty(len(trace.sizes)), 0
    for waits, services in starmap(_taken, packets(trace, link)):
        values[count : count + len(waits)] = waits + services if of is Quantity.DELAY else waits
        count += len(waits)
    return Observed(values[:count]) if count else None
