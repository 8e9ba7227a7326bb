"""A trace through a link that starts empty, or through a policer that starts full. Times are in seconds."""

import math
from collections.abc import Iterable, Iterator
from itertools import starmap

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, SUM_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf, tail_level
from corrq_cli.core.disciplines import BY_PRIORITY
from corrq_cli.core.station import Buffer, Station, TrafficClass
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import EPSILON, Array
from corrq_cli.progress import task
from corrq_cli.simulate.fifo import LimitedFifo
from corrq_cli.simulate.station.arrivals import NONE, Arrivals, Packets
from corrq_cli.simulate.station.engines import StationLine, line_for, scheduler_for
from corrq_cli.simulate.streams import BLOCK, generator
from corrq_cli.traces.slot_replay import SlotReplay
from corrq_cli.traces.trace import Link, Summary, Trace

SHORT_BLOCK, TIE_ROUNDINGS = 4096, 128
"""With priorities, a time is a sum over a block of so many packets. Two within so many of its roundings coincide."""


def _station(trace: Trace, link: Link) -> Station:
    station = Station(
        link.speed, link.servers, Buffer.of(link.packets, link.bytes), is_impatient=link.patience is not None
    )
    if not (trace.groups and trace.groups.priorities):
        return station
    classes = tuple(TrafficClass(priority=-rank) for rank in range(len(trace.groups.priorities) + 1))
    return station._replace(discipline=BY_PRIORITY, classes=classes)


def _patiences(link: Link, count: int) -> Array:
    """The patience of so many packets, if they have one. Each packet has the same in every run."""
    if link.patience is None:
        return NONE
    rng, starts = generator(0, "patience"), range(0, count, SHORT_BLOCK)
    return np.concatenate([link.patience.sample(rng, min(SHORT_BLOCK, count - start)) for start in starts])


def _in_order(trace: Trace, link: Link, line: StationLine) -> Iterator[tuple[Array, Array]]:
    count, longest = len(trace.sizes), 0.0
    patiences, block = _patiences(link, count), SHORT_BLOCK if link.patience else BLOCK
    if link.servers == 1 and not link.patience and min(link.packets, link.bytes) < math.inf:
        block = max(block, int(min(link.packets, link.bytes / float(trace.sizes[:BLOCK].mean() or 1), count)))
    for start in range(0, count, block):
        own = slice(start, start + block)
        services = trace.sizes[own] / link.speed
        # A gap longer than all the work in sight empties the queue anyhow, and cutting it keeps the sums small.
        gaps = np.minimum(trace.gaps[own] / link.scale, longest + services.sum())
        waits = line(Packets(gaps, services, trace.sizes[own], patiences[own]))
        finite = waits[waits < math.inf] if link.patience else waits
        longest = max(longest, float(np.fmax.reduce(finite, initial=0.0) + services.max()))
        yield waits, services


def _policed(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    """A token bucket loses what a link of its rate would, with room for as many unsent bytes. It delays nothing."""
    bucket = LimitedFifo((link.bucket or 0.0) / link.speed)
    for start in range(0, len(trace.sizes), BLOCK):
        own = slice(start, start + BLOCK)
        waits = bucket.waits(trace.gaps[own] / link.scale, trace.sizes[own] / link.speed)
        yield 0 * waits, np.zeros(len(waits))


def _by_priority(trace: Trace, link: Link, station: Station) -> Iterator[tuple[Array, Array]]:
    """A packet may wait through many blocks, so the waits come only at the end."""
    assert trace.groups
    count, ranks, waits = len(trace.sizes), np.array(trace.groups.ranks, dtype=np.int64), np.empty(len(trace.sizes))
    servers, longest, patiences = scheduler_for(station), float(trace.sizes.max()), _patiences(link, count)
    start, waiting, times = 0, np.zeros(0, dtype=np.int64), np.zeros(0)
    while start < count:
        stop = min(start + max(SHORT_BLOCK, len(waiting)), count)
        # Packets that come at one time stay in one block, since the server chooses among them all.
        while stop < count and trace.gaps[stop] == 0:
            stop += 1
        own = np.append(waiting, np.arange(start, stop))
        sizes = trace.sizes[own]
        # A gap longer than all the work in sight empties the queue anyhow, and cutting it keeps the times small.
        all_the_work = (float(sizes.sum()) + longest) / link.speed
        gaps = np.minimum(trace.gaps[start + 1 : stop + 1] / link.scale, all_the_work)
        arrivals = np.cumsum(np.append(0.0, gaps))
        horizon = float(arrivals[-1]) + (2 * all_the_work if stop == count else 0.0)
        times, tie = np.append(times, arrivals[: stop - start]), TIE_ROUNDINGS * EPSILON * float(arrivals[-1])
        classes, own_patiences = ranks[trace.groups.classes[own]], patiences[own] if link.patience else NONE
        starts, _ = servers.schedule(Arrivals(times, sizes / link.speed, sizes, classes, own_patiences), horizon, tie)
        waits[own] = np.where(np.abs(starts - times) <= tie, 0.0, np.abs(starts - times))
        start, waiting, times = stop, own[starts == math.inf], times[starts == math.inf] - horizon
    for start in range(0, count, BLOCK):
        yield waits[start : start + BLOCK], trace.sizes[start : start + BLOCK] / link.speed


def packets(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    """Each packet's wait and its service time, a block at a time.

    The wait is NaN if it is lost, and infinite if it gives up.
    """
    station = _station(trace, link)
    if link.bucket is not None:
        blocks = _policed(trace, link)
    elif line := line_for(station, has_ties=True):
        blocks = _in_order(trace, link, line)
    else:
        blocks = _by_priority(trace, link, station)
    with task("replaying", len(trace.sizes), is_loop=True) as current:
        for waits, services in blocks:
            current.done += len(waits)
            yield waits, services


def loss(trace: Trace, link: Link) -> float:
    """As `summarise` gives it, but sooner."""
    if trace.slot:
        return summarise(trace, link).loss
    return sum(int(np.count_nonzero(np.isnan(waits))) for waits, _ in packets(trace, link)) / len(trace.sizes)


def _taken(waits: Array, services: Array) -> tuple[Array, Array]:
    if math.isfinite(waits.sum()):
        return waits, services
    return waits[np.isfinite(waits)], services[np.isfinite(waits)]


def summed_up(blocks: Iterable[tuple[Array, Array]], offered: int) -> Summary:
    parts, seen, abandoned = [], 0, 0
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
        seen, abandoned = seen + len(block[0]), abandoned + int(np.count_nonzero(block[0] == math.inf))
    if not parts:
        gave_up = abandoned / offered if offered else math.nan
        return Summary(math.nan, math.nan, math.nan, math.nan, 1 - gave_up, gave_up)
    counts, waits, means, variances, highs, late = np.array(parts).T
    shares = counts / counts.sum()
    mean = float(shares @ means)
    halves = np.array([half * shares @ means / (half @ shares) for half in (late, 1 - late)])
    return Summary(
        wait=float(shares @ waits),
        delay=mean,
        std_delay=math.sqrt(shares @ (variances + (means - mean) ** 2)),
        worst=float(highs.max()),
        loss=float(offered - abandoned - counts.sum()) / offered,
        abandoned=abandoned / offered,
        halves_ratio=float(halves.max() / halves.min()),
    )


def summarise(trace: Trace, link: Link) -> Summary:
    if trace.slot:
        return SlotReplay(trace.sizes, trace.slot / link.scale, link).summary()
    return summed_up(packets(trace, link), len(trace.sizes))


class Observed(Ccdf):
    """The distribution of the values themselves."""

    def __init__(self, values: Array) -> None:
        self._values = values
        values.sort()

    def tail(self, x: Array) -> Array:
        within = np.searchsorted(self._values, x * (1 + SUM_ROUNDING), side="right")
        return (len(self._values) - within) / len(self._values)

    def percentile(self, percentile: float) -> float:
        beyond = math.floor(tail_level(percentile) * len(self._values) * (1 + INPUT_ROUNDING))
        return float(self._values[max(len(self._values) - 1 - beyond, 0)])


def observed(trace: Trace, link: Link, of: Quantity) -> Ccdf | None:
    """The law of the waits or the delays, or of the queue of totals; None if every packet is lost."""
    if trace.slot:
        slots = SlotReplay(trace.sizes, trace.slot / link.scale, link)
        return Observed(slots.queues.copy()) if of is Quantity.QUEUE else slots.ccdf(of)
    values, count = np.empty(len(trace.sizes)), 0
    for waits, services in starmap(_taken, packets(trace, link)):
        values[count : count + len(waits)] = waits + services if of is Quantity.DELAY else waits
        count += len(waits)
    return Observed(values[:count]) if count else None
