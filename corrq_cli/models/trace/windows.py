"""--window: one unbroken replay, summed up for each stretch of time in which packets arrive."""

import math

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.errors import LimitError
from corrq_cli.core.units import Quantity
from corrq_cli.models.trace.interface import WINDOW
from corrq_cli.traces import replay
from corrq_cli.traces.trace import Link, Summary, Trace

MOST_WINDOWS = 100_000


def starts(duration: float, window: float) -> list[float]:
    if (count := math.floor(duration / window + SUM_ROUNDING) + 1) > MOST_WINDOWS:
        raise LimitError(f"this {WINDOW} gives {count:,} rows, and the limit is {MOST_WINDOWS:,}; make it longer")
    return [k * window for k in range(count)]


class Windows:
    def __init__(self, trace: Trace, link: Link) -> None:
        self.link, self._times = link, np.cumsum(trace.gaps) / link.scale
        self._waits, self._services = (np.concatenate(part) for part in zip(*replay.packets(trace, link), strict=True))

    def within(self, start: float, window: float) -> slice:
        """A packet that comes at a window's edge, but for rounding, is in the later one."""
        edges = np.array([start, start + window]) - SUM_ROUNDING * window
        return slice(*np.searchsorted(self._times, edges).tolist())

    def span(self, start: float, window: float) -> float:
        """The last window ends with the trace, unless its packets all come at its start."""
        left = float(self._times[-1]) - start
        return left if SUM_ROUNDING * window < left < window else window

    def load(self, start: float, window: float) -> float:
        work = float(self._services[self.within(start, window)].sum())
        return work / (self.span(start, window) * self.link.servers)

    def summary(self, packets: slice) -> Summary:
        return replay.summed_up([(self._waits[packets], self._services[packets])], len(self._waits[packets]))

    def ccdf(self, packets: slice, of: Quantity) -> Ccdf | None:
        values = self._waits[packets] + self._services[packets] * (of is Quantity.DELAY)
        values = values[~np.isnan(values)]
        return replay.Observed(values) if len(values) else None
