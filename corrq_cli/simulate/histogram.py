"""Tails and percentiles of a correlated series, with 95% intervals, in constant memory."""

import math

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.core.columns import TAIL, Column, percentile_column
from corrq_cli.core.estimates import Estimate, Query
from corrq_cli.core.interface import AT
from corrq_cli.numerics.special import EPSILON, Array, upper_sums
from corrq_cli.simulate.batches import LONGER, RULE_OF_THREE, probability, ratio
from corrq_cli.simulate.streams import BATCHES, SLICES, joined_in_pairs

FINE_BITS, COARSE_BITS = 11, 7
"""A bin holds the values that share their exponent and so many leading bits: it is 0.05% or 0.8% wide."""
FRACTION_BITS = 52
OCTAVES, OCTAVES_BELOW = 64, 40
"""The bins span so many factors of 2, of which so many lie below the largest of the first values."""
FEWEST_BEYOND = 100
"""Values beyond a percentile, for it to pass without a warning."""


class Histogram:
    """Exact counts above each `at`, and bins from which the percentiles are read."""

    def __init__(self, query: Query, bits: int = FINE_BITS) -> None:
        self._percentiles, self._bits = query.percentiles, bits
        self._order = np.argsort(query.at)
        # A value that is on an atom but for rounding does not count as beyond it.
        self._limits = np.array(query.at)[self._order] * (1 + SUM_ROUNDING)
        self._between = np.zeros((BATCHES, len(query.at) + 1))
        self._totals = np.zeros(BATCHES)
        self._size = OCTAVES << bits if query.percentiles else 0
        self._counts, self._sums = np.zeros(self._size, dtype=np.int64), np.zeros(self._size)
        self._closed: list[tuple[Array, Array]] = []
        """For each finished batch, the bins that it used and their counts."""
        self._first_bin: int | None = None

    def _close_batches(self, count: int) -> None:
        """Set aside the bins of the first `count` batches, in a compact form."""
        while len(self._closed) < count:
            bins = np.flatnonzero(self._counts)
            self._closed.append((bins.astype(np.int32), self._counts[bins].astype(np.float32)))
            self._counts[bins] = 0

    def make_space(self) -> None:
        """Join the batches in pairs, so that a run of twice the length fits."""
        self._between, self._totals = joined_in_pairs(self._between), joined_in_pairs(self._totals)
        self._close_batches(BATCHES)
        closed, self._closed = self._closed, []
        for batch, (bins, counts) in enumerate(closed):
            self._counts[bins] += counts.astype(np.int64)
            self._close_batches((batch + 1) // 2)

    def add(self, slice_number: int, values: Array) -> None:
        """Count these values in a slice."""
        batch = slice_number // SLICES
        self._totals[batch] += len(values)
        if len(self._limits) == 1:
            self._between[batch, 1] += np.count_nonzero(values > self._limits[0])
        elif len(self._limits):
            self._between[batch] += np.bincount(np.searchsorted(self._limits, values), minlength=len(self._limits) + 1)
        if not self._size or not len(values):
            return
        self._close_batches(batch)
        values = np.ascontiguousarray(values, dtype=float)
        bins = values.view(np.int64) >> (FRACTION_BITS - self._bits)
        if self._first_bin is None and values.any():
            self._first_bin = int(bins.max()) - (OCTAVES_BELOW << self._bits)
        bins = np.clip(bins - (self._first_bin or 0), 0, self._size - 1)
        np.add.at(self._counts, bins, 1)
        np.add.at(self._sums, bins, values)

    def _percentile(self, percentile: float, counts: Array, unseen: float) -> tuple[Estimate, bool]:
        """A percentile's estimate, and whether enough values lie beyond it. Its interval inverts that of the tail."""
        total, target = self._totals.sum(), tail_level(percentile)
        used = np.flatnonzero(counts)
        beyond, values = 1 - np.cumsum(counts[used]) / total, self._sums[used] / counts[used]

        def place(tail: float) -> int:
            return min(int(np.searchsorted(-beyond, -tail - 4 * EPSILON)), len(used) - 1)

        found = place(target)
        value = float(values[found])
        reached = np.array([count[bins >= used[found]].sum(dtype=float) for bins, count in self._closed])
        passed = np.array([count[bins > used[found]].sum(dtype=float) for bins, count in self._closed])
        doubt = max(ratio(reached, self._totals).half_width, ratio(passed, self._totals).half_width)
        half_width = max(value - values[place(target + doubt)], values[place(target - doubt)] - value)
        expected_beyond = total * min(target, 1 - target)
        if unseen and expected_beyond < RULE_OF_THREE:
            # The percentile may well lie past every value of the run, by any amount.
            half_width = math.nan
        enough = expected_beyond >= FEWEST_BEYOND and np.count_nonzero(reached) >= 0.75 * BATCHES
        estimate = Estimate(value, float(half_width) + value * 2.0**-self._bits, 0.0 if enough else unseen)
        return estimate, bool(enough)

    def estimates(self, unseen: float) -> tuple[dict[Column, Estimate], list[str]]:
        """The distribution points that were asked for, and warnings. For `unseen`, see simulate.batches."""
        found: dict[Column, Estimate] = {}
        warnings: list[str] = []
        if np.count_nonzero(self._totals) < 2:
            return found, warnings
        if unseen:
            unseen = max(unseen, min(RULE_OF_THREE / self._totals.sum(), 1.0))
        if self._percentiles:
            self._close_batches(BATCHES)
            counts = np.zeros(self._size)
            for bins, count in self._closed:
                counts[bins] += count
            for percentile in self._percentiles:
                found[percentile_column(percentile)], enough = self._percentile(percentile, counts, unseen)
                if not enough:
                    warnings.append(
                        f"the run is too short for percentile {percentile:g}: few values lie beyond it; {LONGER}"
                    )
        if len(self._limits):
            above = upper_sums(self._between[:, 1:])[:, np.argsort(self._order)]
            found[TAIL] = Estimate(*np.array([probability(events, self._totals, unseen) for events in above.T]).T)
            if unseen and (np.count_nonzero(above, axis=0) < BATCHES / 2).any():
                warnings.append(f"the run saw few or no values beyond some {AT}, so those tails are rough; {LONGER}")
        return found, warnings
