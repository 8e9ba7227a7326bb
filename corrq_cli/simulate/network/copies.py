"""The arrivals of a flow that has several sources, trains or a phase. Times are in ticks."""

import math
from functools import lru_cache

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import is_exponential
from corrq_cli.core.network import RANDOM, Flow
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.network.plan import Epochs

STEPS_BETWEEN_BREAKS = 64
"""Of the table from which the rest of a gap is drawn. It is exact for discrete gaps, and within 1e-4 for the others."""
MOST_PHASES = 2**14
"""Drawn at a time. A rare flow may need very many for each of its messages."""
LARGEST_SHIFT = 2.0**53
"""Ticks. A double holds every whole number up to this."""


@lru_cache(maxsize=64)
def _table_of_rests(gaps: Distribution) -> tuple[Array, Array]:
    """The cdf of what is left of a gap at a random time, and the places at which it has those values."""
    breaks = np.union1d(0.0, gaps.breaks())
    places = np.append(np.linspace(breaks[:-1], breaks[1:], STEPS_BETWEEN_BREAKS, endpoint=False).T, breaks[-1])
    return np.maximum.accumulate(gaps.limited_mean(places) / gaps.mean), places


def rests_of(gaps: Distribution, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draws of what is left of a gap at a random time, which is a uniform share of a length-biased one."""
    return np.asarray(np.interp(rng.random(shape), *_table_of_rests(gaps)))


class Redrawing:
    """One flow's view of the epochs. Flows that are given the same seed see the same shifts of the shared clock."""

    def __init__(self, epochs: Epochs, seed: int) -> None:
        self.length, self._rng = epochs.length, np.random.default_rng(seed)
        self._range = min(epochs.common_period, LARGEST_SHIFT)

    def shifts(self, count: int) -> Array:
        """What the shared clock shows at the start of each of the next epochs."""
        return np.asarray(np.floor(self._rng.random(count) * self._range))


class Copies:
    """The merged arrival times of one flow's sources."""

    def __init__(self, flow: Flow, spacing: float, redrawing: Redrawing | None, rng: np.random.Generator) -> None:
        """`spacing` is that of a train's messages."""
        self._flow, self._rng, self._redrawing = flow, rng, redrawing
        self._offsets, self._phase = (
            spacing * np.arange(flow.train),
            flow.phase if isinstance(flow.phase, float) else 0.0,
        )
        self.known_until, self._held = 0.0, np.zeros(0)
        """Every message before that time has been given out. These come at or after it."""
        if redrawing or flow.is_periodic or flow.sources == 1 or is_exponential(flow.gaps):
            self._next = flow.gaps.sample(rng, flow.sources) + self._phase
        else:
            self._next = self._steady_starts(np.zeros(1)).ravel()
        self._ends = np.full(flow.sources, 0.0 if redrawing else math.inf)
        """For each entry of `_next`, when its epoch ends."""

    def _steady_starts(self, shifts: Array) -> Array:
        """Each source's first start, had it been sending for ever; a row for each time on the shared clock."""
        flow, lattice = self._flow, float(self._flow.lattice)
        rests = rests_of(flow.gaps, self._rng, (len(shifts), flow.sources))
        if flow.phase == RANDOM or not lattice:
            return rests
        first_points = (self._phase - np.fmod(shifts, lattice)) % lattice
        return np.asarray(first_points[:, None] + lattice * np.floor(rests / lattice))

    def _begin_epochs(self, redrawing: Redrawing, count: int) -> None:
        """Draw the phases of so many further epochs."""
        beginnings = self.known_until + redrawing.length * np.arange(count)
        self._next = (beginnings[:, None] + self._steady_starts(redrawing.shifts(count))).ravel()
        self._ends = np.repeat(beginnings + redrawing.length, self._flow.sources)

    def more(self, count: int) -> Array:
        """About so many further times, in order; there may be none."""
        flow, parts = self._flow, [self._held]
        span, each = (
            max(count / flow.rate, flow.gaps.mean / flow.sources),
            math.ceil(count / (flow.sources * flow.train)),
        )
        if self._redrawing:
            if self.known_until >= self._ends[-1]:
                self._begin_epochs(
                    self._redrawing, max(min(int(span / self._redrawing.length), MOST_PHASES // flow.sources), 1)
                )
            each = min(each, math.ceil(self._redrawing.length / flow.gaps.mean))
        self.known_until = min(self.known_until + span, float(self._ends[-1]))
        while len(due := np.flatnonzero(self._next < np.minimum(self._ends, self.known_until))):
            gaps = flow.gaps.sample(self._rng, len(due) * each).reshape(len(due), each)
            starts = np.cumsum(np.column_stack([self._next[due], gaps]), axis=1)
            self._next[due], starts = starts[:, -1], starts[:, :-1]
            parts.append((starts[starts < self._ends[due, None]][:, None] + self._offsets).ravel())
        times = np.sort(np.concatenate(parts))
        ready, self._held = np.split(times, [np.searchsorted(times, self.known_until)])
        return np.asarray(ready)

    def restart_clock(self, elapsed: float) -> None:
        """Call the time `elapsed` 0."""
        self.known_until -= elapsed
        self._held, self._next, self._ends = self._held - elapsed, self._next - elapsed, self._ends - elapsed
