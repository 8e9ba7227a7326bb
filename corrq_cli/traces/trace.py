"""Measured traffic in memory."""

import math
from array import array
from typing import NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.numerics.special import Array

MOST_PACKETS = 100_000_000
BLOCK = 1 << 15


class Trace(NamedTuple):
    gaps: Array
    """Seconds from the packet before; the first is 0. Gaps keep the nanoseconds that epoch times in a double lose."""
    sizes: Array
    """Bytes."""
    slot: float | None = None
    """If the sizes are totals per slot, the slot's length in seconds."""

    @property
    def duration(self) -> float:
        return len(self.sizes) * self.slot if self.slot else float(self.gaps.sum())


class Link(NamedTuple):
    speed: float
    """Bytes a second."""
    packets: float = math.inf
    """The buffer's limits, the packet in service included."""
    bytes: float = math.inf


class Summary(NamedTuple):
    """Of a replay: in seconds, over the packets that were not lost."""

    wait: float
    delay: float
    std_delay: float
    worst: float
    loss: float
    queue: float = math.nan


class Collector:
    """Gathers blocks of packets. A time comes in two parts, whose sum it is, so that it can have 19 digits."""

    def __init__(self, name: str) -> None:
        self._name, self.count = name, 0
        # Unlike a list of blocks, these grow in place and need no second copy at the end.
        self._parts = [array("d") for _ in range(3)]

    def add(self, coarse: Array, fine: Array, sizes: Array) -> None:
        self.count += len(sizes)
        if self.count > MOST_PACKETS:
            raise InputError(f"{self._name} has over {MOST_PACKETS:,} packets, which is the limit; split it")
        for part, block in zip(self._parts, (coarse, fine, sizes), strict=True):
            part.frombytes(np.asarray(block, dtype=float).tobytes())

    def columns(self) -> list[Array]:
        """Hands over the two parts of the times, and the sizes."""
        if self.count < 2:
            raise InputError(f"{self._name} has {self.count} packets; a trace needs 2 or more")
        parts, self._parts = self._parts, []
        return [np.frombuffer(part) for part in parts]

    def trace(self, notes: Notes, seconds: float = 1.0) -> Trace:
        """The packets in order of time, given the seconds in a unit of their times."""
        coarse, fine, sizes = self.columns()
        blocks = [slice(start, start + BLOCK + 1) for start in range(0, len(sizes) - 1, BLOCK)]
        if early := sum(np.count_nonzero(np.diff(coarse[block]) + np.diff(fine[block]) < 0) for block in blocks):
            notes.warn(
                f"{early:,} {'row is' if early == 1 else 'rows are'} earlier than the row before; sorted by time"
            )
            order = np.lexsort((fine, coarse))
            for column in (coarse, fine, sizes):
                column[:] = column[order]
        # The gaps take the place of the fine parts, from the end back.
        for block in reversed(blocks):
            fine[block][1:] = np.maximum(np.diff(coarse[block]) + np.diff(fine[block]), 0) * seconds
        fine[0] = 0
        return Trace(fine, sizes)
