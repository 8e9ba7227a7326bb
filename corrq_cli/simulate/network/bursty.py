"""Sources whose sizes and times depend on each other: those that send bursts, and those of a traffic file."""

import math
from abc import ABC, abstractmethod

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.bursts import Bursts, cut
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.mixed import parts_of
from corrq_cli.core.network import Flow
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.network.copies import Copies, Redrawing, rests_of
from corrq_cli.simulate.network.engine import NONE
from corrq_cli.simulate.streams import BLOCK
from corrq_cli.simulate.system import markov_traffic

Packets = tuple[Array, Array]
"""Times and sizes."""
FEWEST_DRAWN = 256
"""Packets of one Markov source at a time, so that numpy's cost for each call is small beside them."""


class Bursty(ABC):
    """The merged packets of one flow's sources. Times are in ticks."""

    def __init__(self, flow: Flow, rng: np.random.Generator) -> None:
        self._flow, self._rng = flow, rng
        self.known_until = 0.0
        self._held: Packets = (NONE, NONE)
        """Every packet before that time has been given out. These come at or after it."""

    @abstractmethod
    def _draw(self, count: int) -> list[Packets]:
        """Draw about so many more packets, and move `known_until` to a time before which none is left to draw."""

    def more(self, count: int) -> Packets:
        """About so many further packets, in order of time; there may be none."""
        # Each draw sorts those that are held again, so where they are many it brings as many.
        count = max(count, len(self._held[0])) if len(self._held[0]) > BLOCK else count
        times, sizes = map(np.concatenate, zip(self._held, *self._draw(count), strict=True))
        if (times[1:] < times[:-1]).any():
            order = np.argsort(times, kind="stable")
            times, sizes = times[order], sizes[order]
        ready = int(np.searchsorted(times, self.known_until))
        self._held = times[ready:], sizes[ready:]
        return times[:ready], sizes[:ready]

    def restart_clock(self, elapsed: float) -> None:
        """Call the time `elapsed` 0."""
        self.known_until -= elapsed
        self._held = self._held[0] - elapsed, self._held[1]


def _cut_evenly(bursts: Array, packet: float) -> tuple[Array, Array, Array]:
    """Each packet's burst, the bytes of that before it, and its size, where packets have one size."""
    counts, last = cut(bursts, packet)
    owners, ends = np.repeat(np.arange(len(bursts)), counts), np.cumsum(counts)
    sizes = np.full(len(owners), packet)
    sizes[ends[counts > 0] - 1] = last[counts > 0]
    return owners, (np.arange(len(owners)) - (ends - counts)[owners]) * packet, sizes


def _cut_at_random(rng: np.random.Generator, bursts: Array, packet: Distribution) -> tuple[Array, Array, Array]:
    """Each packet's burst, the bytes of that before it, and its size, where sizes vary."""
    parts, done, unfinished = [(np.zeros(0, dtype=int), NONE, NONE)], np.zeros(len(bursts)), np.flatnonzero(bursts)
    while len(unfinished):
        counts = np.ceil((bursts - done)[unfinished] / packet.mean).astype(np.int64) + 1
        owners, sizes, lasts = np.repeat(unfinished, counts), packet.sample(rng, counts.sum()), np.cumsum(counts) - 1
        before = np.cumsum(sizes) - sizes
        before -= np.repeat(before[lasts + 1 - counts], counts)
        before += done[owners]
        left = bursts[owners] - before
        kept = left > SUM_ROUNDING * bursts[owners]
        parts.append((owners[kept], before[kept], np.minimum(sizes, left)[kept]))
        done[unfinished] = (before + sizes)[lasts]
        unfinished = unfinished[done[unfinished] < bursts[unfinished]]
    owners, before, sizes = map(np.concatenate, zip(*parts, strict=True))
    return owners, before, sizes


def cut_into_packets(rng: np.random.Generator, flow: Flow, bursts: Array, is_whole: bool) -> tuple[Array, Array, Array]:
    """Each packet's burst, its time from the start of that, and its size. The times are whole ticks if `is_whole`."""
    assert flow.bursts
    if not flow.bursts.is_cut:
        return np.arange(len(bursts)), np.zeros(len(bursts)), bursts
    if flow.size.variance == 0:
        owners, before, sizes = _cut_evenly(bursts, flow.size.mean)
    else:
        owners, before, sizes = _cut_at_random(rng, bursts, flow.size)
    sent = before + sizes
    # A pause ends with the burst's first bit, and any other start is the arrival of its first packet.
    if not flow.bursts.has_pauses:
        sent -= np.bincount(owners, sizes * (before == 0), len(bursts))[owners]
    offsets = sent / flow.bursts.peak
    return owners, np.rint(offsets) if is_whole else offsets, sizes


class _Bursts(Bursty):
    """Sources that cut bursts into packets, as in `core.bursts`."""

    def __init__(self, flow: Flow, bursts: Bursts, is_whole: bool, rng: np.random.Generator) -> None:
        """`is_whole` says that the times within a burst are whole ticks."""
        super().__init__(flow, rng)
        self._bursts, self._is_whole, self._packets_each = bursts, is_whole, bursts.packets(flow.size)

    def _packets(self, starts: Array, bursts: Array) -> Packets:
        """The packets of the bursts with these starts and sizes."""
        owners, offsets, sizes = cut_into_packets(self._rng, self._flow, bursts, self._is_whole)
        return starts[owners] + offsets, sizes


class TimedBursts(_Bursts):
    """Bursts that start at the times which the flow's gaps and phases give."""

    def __init__(
        self, flow: Flow, bursts: Bursts, is_whole: bool, redrawing: Redrawing | None, rng: np.random.Generator
    ) -> None:
        super().__init__(flow, bursts, is_whole, rng)
        self._starts = Copies(flow._replace(bursts=None), 0.0, redrawing, rng)

    def _draw(self, count: int) -> list[Packets]:
        """Draw the bursts that bring about so many packets."""
        starts = self._starts.more(math.ceil(count / self._packets_each))
        self.known_until = self._starts.known_until
        return [self._packets(starts, self._bursts.size.sample(self._rng, len(starts)))]

    def restart_clock(self, elapsed: float) -> None:
        """Call the time `elapsed` 0."""
        super().restart_clock(elapsed)
        self._starts.restart_clock(elapsed)


class PausedBursts(_Bursts):
    """ON-OFF sources, whose gaps are the pauses between their bursts."""

    def __init__(self, flow: Flow, bursts: Bursts, rng: np.random.Generator) -> None:
        super().__init__(flow, bursts, False, rng)
        self._next = flow.gaps.sample(rng, flow.sources)
        if flow.sources > 1:
            self._begin_within_bursts()

    def _begin_within_bursts(self) -> None:
        """Start as many sources in the middle of a burst as are there in the steady state, lest they keep in step."""
        flow, bursts = self._flow, self._bursts
        sending = np.flatnonzero(self._rng.random(flow.sources) < bursts.duration / flow.cycle)
        starts = self._rng.random(len(sending)) * min(flow.size.mean, bursts.size.mean) / bursts.peak
        rests = rests_of(bursts.size, self._rng, (len(sending),))
        self._held = self._packets(starts, rests)
        self._next[sending] += starts + rests / bursts.peak

    def _draw(self, count: int) -> list[Packets]:
        """Draw the bursts that start within the time in which so many packets come."""
        flow, parts = self._flow, []
        self.known_until += max(count / flow.rate, flow.cycle / flow.sources)
        each = math.ceil(count / (flow.sources * self._packets_each))
        while len(due := np.flatnonzero(self._next < self.known_until)):
            bursts = self._bursts.size.sample(self._rng, len(due) * each)
            cycles = bursts / self._bursts.peak + flow.gaps.sample(self._rng, len(bursts))
            starts = np.cumsum(np.column_stack([self._next[due], cycles.reshape(len(due), each)]), axis=1)
            parts.append(self._packets(starts[:, :-1].ravel(), bursts))
            self._next[due] = starts[:, -1]
        return parts

    def restart_clock(self, elapsed: float) -> None:
        """Call the time `elapsed` 0."""
        super().restart_clock(elapsed)
        self._next -= elapsed


class MarkovSources(Bursty):
    """Independent copies of a traffic file's chain."""

    def __init__(self, flow: Flow, chain: MarkovArrivals, rng: np.random.Generator) -> None:
        super().__init__(flow, rng)
        sizes = tuple(size for _, size in parts_of(flow.size))
        self._sources = [markov_traffic(rng, chain, sizes) for _ in range(flow.sources)]
        self._last = np.zeros(flow.sources)
        """The time of each source's latest packet."""

    def _draw(self, count: int) -> list[Packets]:
        """Draw each source on until the time in which so many packets come has passed."""
        parts, each = [], max(count // len(self._sources), FEWEST_DRAWN)
        self.known_until += max(count, FEWEST_DRAWN) / self._flow.rate
        while len(due := np.flatnonzero(self._last < self.known_until)):
            for source in due.tolist():
                gaps, sizes = self._sources[source](each)
                parts.append((self._last[source] + np.cumsum(gaps), sizes))
                self._last[source] = parts[-1][0][-1]
        return parts

    def restart_clock(self, elapsed: float) -> None:
        """Call the time `elapsed` 0."""
        super().restart_clock(elapsed)
        self._last -= elapsed
