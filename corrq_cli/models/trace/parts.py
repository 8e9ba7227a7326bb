"""One unbroken replay, summed up for a part of its packets: those of a group, of a stretch of time, or of both."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.columns import ALL
from corrq_cli.core.errors import LimitError
from corrq_cli.core.units import Quantity
from corrq_cli.models.trace.interface import WINDOW
from corrq_cli.numerics.special import Array
from corrq_cli.traces import replay
from corrq_cli.traces.trace import Link, Summary, Trace

MOST_WINDOWS = 100_000


def starts(duration: float, window: float) -> list[float]:
    if (count := math.floor(duration / window + SUM_ROUNDING) + 1) > MOST_WINDOWS:
        raise LimitError(f"this {WINDOW} gives {count:,} rows, and the limit is {MOST_WINDOWS:,}; make it longer")
    return [k * window for k in range(count)]


class Packets(NamedTuple):
    """Some packets of a replay."""

    waits: Array
    services: Array
    sizes: Array
    work: float
    """The service time of them all, lost or not, at each server."""
    span: float
    """The time in which they may arrive."""

    def summary(self) -> Summary:
        return replay.summed_up([(self.waits, self.services)], len(self.waits))

    @property
    def byte_loss(self) -> float:
        total = float(self.sizes.sum())
        return float(self.sizes[np.isnan(self.waits)].sum()) / total if total else math.nan

    def ccdf(self, of: Quantity) -> Ccdf | None:
        values = self.waits + self.services * (of is Quantity.DELAY)
        values = values[np.isfinite(values)]
        return replay.Observed(values) if len(values) else None


class Replayed:
    def __init__(self, trace: Trace, link: Link) -> None:
        self._trace, self.link, self._times = trace, link, np.cumsum(trace.gaps) / link.scale
        self._waits, self._services = (np.concatenate(part) for part in zip(*replay.packets(trace, link), strict=True))

    @cached_property
    def _members(self) -> dict[str, Array]:
        return self._trace.groups.members() if self._trace.groups else {}

    def _of_group(self, group: str, first: int, stop: int) -> Array | slice:
        if group == ALL or self._trace.groups is None:
            return slice(first, stop)
        return self._members[group][slice(*np.searchsorted(self._members[group], [first, stop]).tolist())]

    def part(self, group: str, window: tuple[float, float] | None) -> Packets:
        """The packets of a group, or of ALL, within a window that has this start and length."""
        first, stop, span = 0, len(self._times), float(self._times[-1])
        if window:
            # A packet that comes at a window's edge, but for rounding, is in the later one.
            start, length = window
            first, stop = np.searchsorted(
                self._times, np.array([start, start + length]) - SUM_ROUNDING * length
            ).tolist()
            # The last window ends with the trace, unless its packets all come at its start.
            span = span - start if SUM_ROUNDING * length < span - start < length else length
        own = self._of_group(group, first, stop)
        work = float(self._trace.sizes[own].sum()) / (self.link.speed * self.link.servers)
        return Packets(self._waits[own], self._services[own], self._trace.sizes[own], work, span)
