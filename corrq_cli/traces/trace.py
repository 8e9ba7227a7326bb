"""Measured traffic in memory."""

from typing import NamedTuple

import numpy as np

from corrq_cli.errors import InputError
from corrq_cli.numerics.special import Array

MOST_PACKETS = 100_000_000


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


class Collector:
    """Gathers blocks of packets. A time comes in two parts, whose sum it is, so that it can have 19 digits."""

    def __init__(self, name: str) -> None:
        self._name, self.count = name, 0
        self._parts: tuple[list[Array], list[Array], list[Array]] = ([], [], [])

    def add(self, coarse: Array, fine: Array, sizes: Array) -> None:
        self.count += len(sizes)
        if self.count > MOST_PACKETS:
            raise InputError(f"{self._name} has over {MOST_PACKETS:,} packets, which is the limit; split it")
        for part, block in zip(self._parts, (coarse, fine, sizes), strict=True):
            part.append(np.array(block, dtype=float))

    def columns(self) -> list[Array]:
        if self.count < 2:
            raise InputError(f"{self._name} has {self.count} packets; a trace needs 2 or more")
        columns = []
        for part in self._parts:
            columns.append(np.concatenate(part))
            part.clear()
        return columns

    def trace(self, notes: list[str], seconds: float = 1.0) -> Trace:
        """The packets in order of time, given the seconds in a unit of their times."""
        coarse, fine, sizes = self.columns()

        def gaps() -> Array:
            found = np.zeros(len(sizes))
            np.subtract(coarse[1:], coarse[:-1], out=found[1:])
            found[1:] += np.diff(fine)
            return found

        if early := np.count_nonzero((found := gaps()) < 0):
            notes.append(
                f"{early:,} {'row is' if early == 1 else 'rows are'} earlier than the row before; sorted by time"
            )
            del found
            order = np.lexsort((fine, coarse))
            for column in (coarse, fine, sizes):
                column[:] = column[order]
            del order
            found = np.maximum(gaps(), 0)
        found *= seconds
        return Trace(found, sizes)
