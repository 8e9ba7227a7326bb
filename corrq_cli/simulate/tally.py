"""Means, tails and percentiles of a correlated series, with 95% intervals by batch means, in constant memory."""

import math
from typing import Any

import numpy as np

from corrq_cli.models.laws import level
from corrq_cli.models.protocol import Ask, percentile_column
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.simulate.streams import BATCHES, SLICES

STUDENT = 2.093
"""The 97.5th percentile of Student's t with BATCHES - 1 degrees of freedom."""
OCTAVES = 64
LONGER = "raise --simulate"


def _ratio(sums: Array, counts: Array) -> tuple[float, float]:
    """The ratio of the totals over the batches, and its half-width."""
    if np.count_nonzero(counts) < 2:
        return math.nan, math.nan
    ratio = float(sums.sum() / counts.sum())
    return ratio, STUDENT * float(np.std(sums - ratio * counts, ddof=1) / counts.mean()) / math.sqrt(BATCHES)


class Mean:
    """A running mean."""

    def __init__(self) -> None:
        self._sums, self._counts = np.zeros(BATCHES * SLICES), np.zeros(BATCHES * SLICES)

    def add(self, number: int, total: float, count: int) -> None:
        self._sums[number] += total
        self._counts[number] += count

    @property
    def count(self) -> float:
        return float(self._counts.sum())

    def cells(self, name: str) -> dict[str, float]:
        mean, half = _ratio(self._sums.reshape(BATCHES, -1).sum(axis=1), self._counts.reshape(BATCHES, -1).sum(axis=1))
        return {name: mean, f"{name}_ci": half}

    def doubtful(self) -> bool:
        """Whether neighbouring slices are so alike, or the interval so wide, that the batches cannot be trusted."""
        mean, half = self.cells("mean").values()
        misses = self._sums - mean * self._counts
        return not half <= 1e-9 * mean and not (
            half <= 0.2 * mean and misses[1:] @ misses[:-1] <= 0.45 * misses @ misses
        )


class Spread:
    """Exact counts above each `at`, and a histogram whose bins are the leading bits of each value."""

    def __init__(self, ask: Ask, bits: int = 11, unit: float = 1.0) -> None:
        """Values arrive in the simulation's own time; `unit` is that time in the user's."""
        self._ask, self._bits, self._unit = ask, bits, unit
        self._order = np.argsort(ask.at)
        # A value that is on an atom but for rounding does not count as beyond it.
        self._limits = np.array(ask.at)[self._order] / unit * (1 + 1e-9)
        self._between = np.zeros((BATCHES, len(ask.at) + 1))
        self._totals = np.zeros(BATCHES)
        self._size = (OCTAVES << bits) * bool(ask.percentiles)
        self._counts, self._sums = np.zeros(self._size, dtype=np.int64), np.zeros(self._size)
        self._closed: list[tuple[Array, Array]] = []
        self._base: int | None = None

    def _close_batches(self, count: int) -> None:
        while len(self._closed) < count:
            bins = np.flatnonzero(self._counts)
            self._closed.append((bins.astype(np.int32), self._counts[bins].astype(np.float32)))
            self._counts[bins] = 0

    def add(self, number: int, values: Array) -> None:
        batch = number // SLICES
        self._totals[batch] += len(values)
        if len(self._limits) == 1:
            self._between[batch, 1] += np.count_nonzero(values > self._limits[0])
        elif len(self._limits):
            self._between[batch] += np.bincount(np.searchsorted(self._limits, values), minlength=len(self._limits) + 1)
        if not self._size or not len(values):
            return
        self._close_batches(batch)
        values = np.ascontiguousarray(values, dtype=float)
        bins = values.view(np.int64) >> (52 - self._bits)
        if self._base is None and values.any():
            self._base = int(bins.max()) - (40 << self._bits)
        bins = np.clip(bins - (self._base or 0), 0, self._size - 1)
        np.add.at(self._counts, bins, 1)
        np.add.at(self._sums, bins, values)

    def _percentile(self, percentile: float, counts: Array) -> tuple[float, float, bool]:
        total, target = self._totals.sum(), level(percentile)
        used = np.flatnonzero(counts)
        beyond, values = 1 - np.cumsum(counts[used]) / total, self._sums[used] / counts[used]

        def place(tail: float) -> int:
            return min(int(np.searchsorted(-beyond, -tail - 1e-15)), len(used) - 1)

        found = place(target)
        reached = np.array([n[bins >= used[found]].sum(dtype=float) for bins, n in self._closed])
        passed = np.array([n[bins > used[found]].sum(dtype=float) for bins, n in self._closed])
        half = max(_ratio(reached, self._totals)[1], _ratio(passed, self._totals)[1])
        value = float(values[found])
        width = (
            max(value - values[place(target + half)], values[place(target - half)] - value) + value * 2.0**-self._bits
        )
        enough = total * min(target, 1 - target) >= 100 and np.count_nonzero(reached) >= 0.75 * BATCHES
        return value * self._unit, float(width) * self._unit, bool(enough)

    def cells(self) -> tuple[dict[str, Any], list[str]]:
        """The distribution points that were asked for, and warnings."""
        cells: dict[str, Any] = {}
        notes: list[str] = []
        if np.count_nonzero(self._totals) < 2:
            return cells, notes
        self._close_batches(BATCHES * bool(self._size))
        counts = np.zeros(self._size)
        for bins, batch in self._closed:
            counts[bins] += batch
        for percentile in self._ask.percentiles:
            name = percentile_column(percentile)
            cells[name], cells[f"{name}_ci"], enough = self._percentile(percentile, counts)
            if not enough:
                notes.append(f"the run is too short for percentile {percentile:g}: few values lie beyond it; {LONGER}")
        if len(self._limits):
            above = upper_sums(self._between[:, 1:])[:, np.argsort(self._order)]
            tail, half = np.array([_ratio(column, self._totals) for column in above.T]).T
            # Nothing seen in n trials bounds a chance by 3 / n, at best.
            cells["tail"], cells["tail_ci"] = tail, np.where(tail > 0, half, 3 / self._totals.sum())
            if (np.count_nonzero(above, axis=0) < BATCHES / 2).any():
                notes.append(f"the run saw few or no values beyond some --at, so those tails are rough; {LONGER}")
        return cells, notes


def too_short(mean: Mean, load: float) -> list[str]:
    """A warning if a run cannot be trusted at this load: a queue forgets its past in about 1 / (1 - load)^2 packets."""
    if mean.doubtful() or mean.count * (1 - load) ** 2 < 400:
        return [f"the run is too short for this load and traffic, so its intervals may be too narrow; {LONGER}"]
    return []
