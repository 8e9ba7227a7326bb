"""A trace through a FIFO link that starts empty. Work is counted in bytes, so one pass serves any unit of time."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corrq_cli.models.laws import Law, level
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import Fifo, reflect
from corrq_cli.traces.trace import Trace

BLOCK = 16384
TIE = 1 + 1e-9
"""A departure that coincides with an arrival, but for rounding, comes first."""


class Link(NamedTuple):
    speed: float
    """Bytes a second."""
    packets: float = math.inf
    """The buffer's limits, the packet in service included."""
    bytes: float = math.inf


class Summary(NamedTuple):
    """In seconds, over the packets that were not lost."""

    wait: float
    delay: float
    spread: float
    worst: float
    loss: float
    queue: float = math.nan


def _unlimited(trace: Trace, speed: float) -> Iterator[tuple[Array, Array]]:
    fifo = Fifo()
    for start in range(0, len(trace.sizes), BLOCK):
        services = trace.sizes[start : start + BLOCK] / speed
        # A gap longer than all the work in sight empties the queue anyhow, and cutting it keeps the sums small.
        gaps = np.minimum(trace.gaps[start : start + BLOCK], fifo.delay + services.sum())
        yield fifo.waits(gaps, services), services


def _limited(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    present: deque[tuple[float, float]] = deque()
    now = free = held = 0.0
    for start in range(0, len(trace.sizes), BLOCK):
        waits, services = [], []
        for gap, size in zip(*(column[start : start + BLOCK].tolist() for column in trace[:2]), strict=True):
            now += gap
            slack = (free - now + gap) * (TIE - 1)
            while present and present[0][0] <= now + slack:
                held -= present.popleft()[1]
            if not present:
                now = free = held = 0.0
            if len(present) < link.packets and held + size <= link.bytes:
                waits.append(free - now)
                services.append(size / link.speed)
                free += services[-1]
                held += size
                present.append((free, size))
        yield np.array(waits), np.array(services)


def _packets(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    """Waits and service times, a block at a time."""
    return _unlimited(trace, link.speed) if link.packets == link.bytes == math.inf else _limited(trace, link)


def slot_queue(trace: Trace, link: Link) -> tuple[Array, float]:
    """The queue after each slot and the total admitted, both in what one slot can serve."""
    assert trace.slot
    capacity = link.speed * trace.slot
    arrivals = trace.sizes / capacity
    if link.bytes == math.inf:
        return np.round(reflect(arrivals - 1), 9), float(arrivals.sum())
    queues, queue, admitted = [], 0.0, 0.0
    for amount in arrivals.tolist():
        amount = min(amount, link.bytes / capacity - queue)
        queues.append(queue := max(queue + amount - 1, 0.0))
        admitted += amount
    return np.round(queues, 9), admitted


def summarise(trace: Trace, link: Link) -> Summary:
    if trace.slot:
        queue, admitted = slot_queue(trace, link)
        wait, whole = float(queue.sum()) / admitted, np.floor(queue)
        square = float((whole**2 + (2 * whole + 1) * (queue - whole)).sum()) / admitted
        loss = (
            0.0
            if link.bytes == math.inf
            else max(1 - admitted * link.speed * trace.slot / float(trace.sizes.sum()), 0.0)
        )
        times = (wait, wait + 1, math.sqrt(max(square - wait**2, 0)), math.ceil(queue.max()) + 1)
        return Summary(*(time * trace.slot for time in times), round(loss, 12), float(queue.mean()))  # type: ignore[call-arg]
    rows = []
    for waits, services in _packets(trace, link):
        if len(waits):
            delays, count = waits + services, len(waits)
            mean, worst = delays.sum() / count, delays.max()
            delays -= mean
            rows.append((count, waits.sum() / count, mean, delays @ delays / count, worst))
    if not rows:
        return Summary(math.nan, math.nan, math.nan, math.nan, 1.0)
    counts, waits, means, variances, highs = np.array(rows).T
    shares = counts / counts.sum()
    mean = float(shares @ means)
    spread = math.sqrt(shares @ (variances + (means - mean) ** 2))
    return Summary(
        float(shares @ waits),
        mean,
        spread,
        float(highs.max()),
        float(len(trace.sizes) - counts.sum()) / len(trace.sizes),
    )


class Observed(Law):
    """The distribution of the values themselves."""

    def __init__(self, values: Array) -> None:
        self._values = values
        values.sort()

    def tail(self, x: Array) -> Array:
        return (len(self._values) - np.searchsorted(self._values, x * TIE, side="right")) / len(self._values)

    def percentile(self, percentile: float) -> float:
        beyond = math.floor(level(percentile) * len(self._values) * (1 + 1e-12))
        return float(self._values[max(len(self._values) - 1 - beyond, 0)])


def observed(trace: Trace, link: Link, of: str) -> Law | None:
    """The law of the packets' waits or delays, in seconds."""
    values, count = np.empty(len(trace.sizes)), 0
    for waits, services in _packets(trace, link):
        values[count : count + len(waits)] = waits + services if of == "delay" else waits
        count += len(waits)
    return Observed(values[:count]) if count else None


class SlotWait(Law):
    """The whole slots that a byte waits: each level of the queue is crossed as often up as down."""

    lattice = whole_atoms = True

    def __init__(self, queue: Array, admitted: float) -> None:
        self._queue, self._admitted = queue, admitted

    def estimate(self, x: Array) -> tuple[Array, float]:
        return np.array([np.clip(self._queue - k, 0, 1).sum() for k in x.tolist()]) / self._admitted, 0.0
