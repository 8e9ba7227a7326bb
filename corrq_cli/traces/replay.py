"""A trace through a link that starts empty, or through a policer that starts full. Times are in seconds."""

import math
from collections.abc import Iterable, Iterator
from itertools import starmap

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, SUM_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf, tail_level
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.loops import loop
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import EPSILON, Array
from corrq_cli.progress import task
from corrq_cli.simulate.classes import ClassServers, Limits
from corrq_cli.simulate.fifo import Fifo, LimitedFifo
from corrq_cli.simulate.pool import Pool
from corrq_cli.simulate.round_robin import Rounds
from corrq_cli.simulate.servers import Servers
from corrq_cli.simulate.streams import BLOCK, generator
from corrq_cli.traces.slot_replay import SlotReplay
from corrq_cli.traces.trace import Link, Summary, Trace

SHORT_BLOCK, TIE_ROUNDINGS = 4096, 128
"""With priorities, a time is a sum over a block of so many packets. Two within so many of its roundings coincide."""


def _unlimited(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    fifo = Fifo(has_ties=True)
    for start in range(0, len(trace.sizes), BLOCK):
        services = trace.sizes[start : start + BLOCK] / link.speed
        # A gap longer than all the work in sight empties the queue anyhow, and cutting it keeps the sums small.
        gaps = np.minimum(trace.gaps[start : start + BLOCK] / link.scale, fifo.delay + services.sum())
        yield fifo.waits(gaps, services), services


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
    """The packets present at time 0 have the first `known` of the `departures` and `lengths`, and are `held` bytes.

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


def _limited(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    departures, lengths, held, start = np.zeros(0), np.zeros(0), 0.0, 0
    while start < len(trace.sizes):
        # Each block copies the packets that are present, so it is at least as long as they are many.
        own, known = slice(start, start + max(BLOCK, len(lengths))), len(lengths)
        gaps, sizes = trace.gaps[own] / link.scale, np.ascontiguousarray(trace.sizes[own])
        services, waits, start = sizes / link.speed, np.full(len(sizes), np.nan), own.stop
        departures, lengths = np.append(departures, waits), np.append(lengths, waits)
        oldest, known, held, now = _within_limits(
            gaps, sizes, services, departures, lengths, known, held, float(link.packets), float(link.bytes), waits
        )
        # In a long busy period the clock would grow, and its rounding with it.
        departures, lengths = departures[oldest:known] - now, lengths[oldest:known]
        yield waits, services


def _shared(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    servers, longest = Servers(link.servers, link.packets), 0.0
    for start in range(0, len(trace.sizes), BLOCK):
        services = trace.sizes[start : start + BLOCK] / link.speed
        waits = servers.waits(
            np.minimum(trace.gaps[start : start + BLOCK] / link.scale, longest + services.sum()), services
        )
        longest = float(np.fmax.reduce(waits + services, initial=longest))
        yield waits, services


def _patiences(patience: Distribution, count: int) -> Iterator[Array]:
    """The patience of so many packets, a short block at a time. Each packet has the same in every run."""
    rng = generator(0, "patience")
    return (patience.sample(rng, min(SHORT_BLOCK, count - start)) for start in range(0, count, SHORT_BLOCK))


def _impatient(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    assert link.patience
    pool, longest = Pool(link.servers, link.bytes / link.speed, link.packets), 0.0
    patiences = _patiences(link.patience, len(trace.sizes))
    for start in range(0, len(trace.sizes), SHORT_BLOCK):
        services = trace.sizes[start : start + SHORT_BLOCK] / link.speed
        gaps = np.minimum(trace.gaps[start : start + SHORT_BLOCK] / link.scale, longest + services.sum())
        waits = pool.waits(gaps, services, next(patiences))
        longest = float(np.max(waits + services, initial=longest, where=np.isfinite(waits)))
        yield waits, services


def _policed(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    """A token bucket loses what a link of its rate would, with room for as many unsent bytes. It delays nothing."""
    bucket = LimitedFifo((link.bucket or 0.0) / link.speed)
    for start in range(0, len(trace.sizes), BLOCK):
        own = slice(start, start + BLOCK)
        waits = bucket.waits(trace.gaps[own] / link.scale, trace.sizes[own] / link.speed)
        yield 0 * waits, np.zeros(len(waits))


def _by_priority(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    """A packet may wait through many blocks, so the waits come only at the end."""
    assert trace.groups
    count, ranks, waits = len(trace.sizes), np.array(trace.groups.ranks, dtype=float), np.empty(len(trace.sizes))
    limits = Limits.of([(None, None), (link.packets, link.bytes)])
    servers, longest = ClassServers(link.servers, limits, Rounds.of([0.0])), float(trace.sizes.max())
    start, waiting, times = 0, np.zeros(0, dtype=np.int64), np.zeros(0)
    patiences = np.concatenate(list(_patiences(link.patience, count))) if link.patience else None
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
        messages = times, sizes / link.speed, sizes, np.zeros_like(own), ranks[trace.groups.classes[own]]
        starts, _ = servers.schedule(*messages, horizon, tie, None if patiences is None else times + patiences[own])
        waits[own] = np.where(np.abs(starts - times) <= tie, 0.0, np.abs(starts - times))
        start, waiting, times = stop, own[starts == math.inf], times[starts == math.inf] - horizon
    for start in range(0, count, BLOCK):
        yield waits[start : start + BLOCK], trace.sizes[start : start + BLOCK] / link.speed


def packets(trace: Trace, link: Link) -> Iterator[tuple[Array, Array]]:
    """Each packet's wait and its service time, a block at a time.

    The wait is NaN if it is lost, and infinite if it gives up.
    """
    if link.bucket is not None:
        replay = _policed
    elif trace.groups and trace.groups.priorities:
        replay = _by_priority
    elif link.patience:
        replay = _impatient
    else:
        replay = _shared if link.servers > 1 else _unlimited if link.packets == link.bytes == math.inf else _limited
    with task("replaying", len(trace.sizes), is_loop=True) as current:
        for waits, services in replay(trace, link):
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
