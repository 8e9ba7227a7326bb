"""Cutting short the times in which a system is surely empty.

A clock that has run for years cannot hold a nanosecond. So where packets are very sparse, a gap that is longer than all
the work before it is cut to little more than that work. No wait changes, and the times stay small.
"""

import numpy as np

from corrq_cli.numerics.special import Array

SPARSE_LOAD = 1e-5
"""With less work than this in a unit of time, a block's times have too few digits left for its waits."""
MARGIN = 2.0
"""A gap that is cut stays so many times the work before it."""


class IdleTimes:
    """Cuts the gaps of one run, a block at a time."""

    def __init__(self) -> None:
        self._work = 0.0
        """Of the packets since the last gap that was cut."""

    def cut(self, gaps: Array, work: Array) -> Array:
        """The gaps, each of which comes before a packet that keeps the system busy for so long at most."""
        before = self._work + np.cumsum(work) - work
        long = np.flatnonzero(gaps > MARGIN * before)
        shortened, self._work = gaps.copy(), float(before[-1] + work[-1])
        if len(long):
            shortened[long] = MARGIN * np.diff(before[long], prepend=0.0)
            self._work -= float(before[long[-1]])
        return shortened
