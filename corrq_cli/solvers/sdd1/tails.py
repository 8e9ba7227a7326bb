"""The distribution of a cell's delay, in cell times.

By Inoue and Takine's Theorem 1, cell i + 1 of M + 1 has the delay

    max(G, V) + Z + i - M + 1                                                                              (1)

Look back M cell times from its arrival: Z counts the cells so far of the other messages begun in that window, G is the
time from the window's start to its first message, and V is the workload at its start had the earlier messages come as
batches. Given the number n of messages in the window, V is the workload of a plain sum-of-D/D/1 queue. The tail is
summed directly, in positive terms, and its only error is the probability of the n that are left out.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

from corrq_cli.core.ccdf.base import snap
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.numerics.poisson import small_poisson_pmf
from corrq_cli.numerics.special import Array, binomial_pmf, log_factorials, upper_sums
from corrq_cli.progress import each
from corrq_cli.solvers.slots.queue_ccdf import independent_ccdf

NEGLIGIBLE = 1e-22
"""The probability of the counts n that are left out: a ten-billionth of the smallest promised tail."""
MOST_ARRIVALS = 30
"""Fewer than one message falls in a window on average, so more than this come with a probability below 1 / 30! = 4e-33.
"""
LOG_UNDERFLOW = -650.0
"""Smaller terms are dropped, because their products would be subnormal numbers, which are slow."""
CACHED_TERMS = 20_000
"""An array of so many terms stays in the processor's cache."""
UNSEEN = 1e-14
"""A share of a sum that is within its rounding."""
MOST_KEPT = 100_000
WorkloadTail = Callable[[Array, int], Array]
"""P(V > y) for y >= 0 in message times: a row for each n below the second argument, a column for each y."""


def periodic_workload(sources: int, span: float) -> WorkloadTail:
    """V's tail by the ballot formula (Lemma 5), for `sources` - n messages spread over `span` message times."""
    logs = log_factorials(sources + 1)
    b = np.arange(sources, dtype=float)
    log_choose = logs[sources] - logs[:-1] - logs[:0:-1]

    def workload(y: Array, counts: int) -> Array:
        n = np.arange(counts)[:, None]
        fewer = np.cumprod(
            np.vstack([np.ones(sources), np.maximum(sources - b - n[:-1], 0) / (sources - n[:-1])]), axis=0
        )
        result = np.zeros((counts, len(y)))
        size = max(1, CACHED_TERMS // max(sources, 1))
        for k in range(0, len(y), size):
            first = int(min(y[k : k + size].min(), sources)) + 1
            share = np.maximum(b[first:] - y[k : k + size, None], 0) / span
            rest = 1 / (1 - share)
            log = log_choose[first:] + b[first:] * np.log(share) - (sources - 1 - b[first:]) * np.log(rest)
            terms = np.exp(log, out=np.zeros_like(log), where=log > LOG_UNDERFLOW)
            for row in range(counts):
                result[row, k : k + size] = terms @ fewer[row, first:]
                terms *= rest
        result *= (span - sources + n + y) / span
        if sources:
            result[0] += (np.clip(sources - y, 0, span) / span) ** sources
        return np.where(y < sources - n - span, 1.0, np.minimum(result, 1.0))

    return workload


def poisson_workload(load: float) -> WorkloadTail:
    """V's tail in M/D/1: it passes k + f when the slotted queue and the arrivals of a time 1 - f together pass k."""
    slotted = independent_ccdf(np.array([load]), np.ones(1))
    known: dict[float, float] = {}

    def workload(y: Array, counts: int) -> Array:
        arrivals = np.arange(MOST_ARRIVALS)
        levels, back = np.unique(np.maximum(np.floor(y)[:, None] - arrivals, -1), return_inverse=True)
        fresh = [level for level in levels.tolist() if level not in known]
        if fresh:
            known.update(zip(fresh, slotted.tail(np.array(fresh)).tolist(), strict=True))
        tails = np.array([known[level] for level in levels.tolist()])[back].reshape(len(y), -1)
        probabilities = small_poisson_pmf(load * (1 - y % 1), MOST_ARRIVALS)
        return np.tile((tails * probabilities).sum(axis=1), (counts, 1))

    return workload


def _covered(ends: Array, length: int) -> Array:
    """The whole numbers from 0 that lie in a run of this length up to any of the ends, which are in order."""
    starts = np.maximum(np.maximum(ends - length, np.append(-1, ends[:-1])) + 1, 0)
    return np.concatenate([np.arange(start, end + 1) for start, end in zip(starts, ends, strict=True)])


def _sheared(rows: Array, width: int) -> Array:
    """A view whose row l is rows[l, l : l + width]."""
    assert len(rows) - 1 + width <= rows.shape[1]
    down, across = rows.strides
    return as_strided(rows, (len(rows), width), (down + across, across), writeable=False)


class CellWait(ComputedCcdf):
    """The ccdf of the wait of a cell picked at random from `indices` (counted from 0): its delay less one cell time."""

    whole_atoms = True

    def __init__(self, cells: int, indices: Sequence[int], window: Array, workload: WorkloadTail, scale: float) -> None:
        """`window` has the probabilities of each n."""
        self._cells, self._indices, self._workload = cells, np.array(indices), workload
        self._window = window[upper_sums(window) > NEGLIGIBLE]
        self.scale = scale
        self._at_wholes: dict[int, Array] = {}
        self._totals = [np.ones(1)]
        for _ in self._window[1:]:
            self._totals.append(np.convolve(self._totals[-1], np.append(0, np.ones(cells - 1) / (cells - 1))))
        probabilities = np.zeros(len(self._totals[-1]) + 1)
        for probability, pmf in zip(self._window, self._totals, strict=True):
            probabilities[: len(pmf)] += probability * pmf
        self._at_least = upper_sums(probabilities)
        """P(Z >= k)."""

    @staticmethod
    def periodic(others: int, cells: int, period: float, indices: Sequence[int]) -> "CellWait":
        """The wait among so many other periodic sources."""
        window = binomial_pmf(others, (cells - 1) / period, min(others + 1, MOST_ARRIVALS))
        workload = periodic_workload(others, (period - cells + 1) / cells)
        scale = cells * min(1 / max(1 - others * cells / period, 1e-9), math.sqrt(others))
        return CellWait(cells, indices, window, workload, scale)

    @staticmethod
    def poisson(load: float, cells: int, indices: Sequence[int]) -> "CellWait":
        """The wait in the limit of many sources, whose messages start as a Poisson stream."""
        window = small_poisson_pmf(load * (cells - 1) / cells, MOST_ARRIVALS)
        return CellWait(cells, indices, window, poisson_workload(load), cells / (1 - load))

    def _late_start(self, fraction: float, levels: Array, below: Array) -> Array:
        """P(V <= g < G and Z + g = level + fraction), summed over g = fraction, 1 + fraction, ...: a row per count."""
        span = self._cells - 1
        result = np.zeros((span + 1, len(levels)))
        near = np.flatnonzero((levels >= 0) & (levels < len(self._window) * span))
        if not len(near):
            return result
        whole = np.arange(span)[:, None]
        places, top = levels[near] - whole, int(levels[near].max())
        # Row l is the distribution of Z on the event that no message starts in the window's first l + fraction.
        totals = np.ones((span, 1))
        for n, probability in enumerate(self._window):
            size = totals.shape[1]
            picked = np.take_along_axis(totals, places.clip(0, size - 1), axis=1) * ((places >= 0) & (places < size))
            result[1:, near] += probability * below[n, :, None] * picked
            if n + 1 < len(self._window):
                padded = np.zeros((span, size + 2 * span))
                padded[:, span : span + size] = totals
                above, width = upper_sums(padded), min(size + span, top + 1)
                inner = _sheared(above[:, 1:], width) - above[:, span : span + width]
                totals = (inner + (1 - fraction) * _sheared(padded, width)) / span
        return np.cumsum(result, axis=0)

    def _workload_at(self, wholes: Array, fraction: float) -> Array:
        """V's tail so many cell times out. A search for a percentile comes back to the same whole numbers."""
        if fraction or len(self._at_wholes) > MOST_KEPT:
            return self._workload((wholes + fraction) / self._cells, len(self._window))
        fresh = [whole for whole in wholes.tolist() if whole not in self._at_wholes]
        if fresh:
            found = self._workload(np.array(fresh) / self._cells, len(self._window))
            self._at_wholes.update(zip(fresh, found.T, strict=True))
        return np.array([self._at_wholes[whole] for whole in wholes.tolist()]).T

    def _tails(self, wholes: Array, fraction: float) -> Array:
        """The tail of equation (1) at these whole numbers plus one fraction, summed over n and Z."""
        span = self._cells - 1
        wanted = wholes[:, None] + span - self._indices - 1
        levels, back = np.unique(wanted, return_inverse=True)
        back = back.reshape(wanted.shape)
        needed = np.union1d(_covered(levels, len(self._totals[-1])), np.arange(-1, span))
        workload = np.column_stack([np.ones(len(self._window)), self._workload_at(needed[1:], fraction)])
        # The places of level - Z in `needed`, whose first entry stands for all that are negative.
        places = np.maximum(np.searchsorted(needed, levels)[:, None] - np.arange(len(self._totals[-1])), 0)
        pairs = enumerate(zip(self._window, self._totals, strict=True))
        tail = sum(
            (probability * (workload[n, places[:, : len(z)]] @ z) for n, (probability, z) in pairs),
            np.zeros(len(levels)),
        )
        # A late start needs Z within a message's length of the level, which far out is too rare to change the sum.
        if (self._at_least[(levels - span).clip(0, len(self._at_least) - 1)] <= UNSEEN * tail).all():
            return np.asarray(tail[back].mean(axis=1))
        late = self._late_start(fraction, levels, 1 - workload[:, 1 : span + 1])
        return np.asarray((tail[back] + late[span - self._indices, back]).mean(axis=1))

    def estimate(self, x: Array) -> tuple[Array, Array]:
        x = np.minimum(snap(x), 2.0**52)
        # Leaving out the rarest counts n is the only approximation.
        result = self._workload(x, 1)[0] if self._cells == 1 else self._by_fraction(x)
        return result, np.minimum(NEGLIGIBLE, 1e-4 * result)

    def _by_fraction(self, x: Array) -> Array:
        """The tail at each x. Places with the same fractional part share their tables."""
        wholes, fractions = np.floor(x).astype(np.int64) + 1, x % 1
        result = np.empty(len(x))
        for fraction in each("tails", set(fractions.tolist())):
            rows = np.flatnonzero(fractions == fraction)
            for block in np.array_split(rows, math.ceil(len(rows) * self._cells**2 / 200_000)):
                if len(block):
                    result[block] = self._tails(wholes[block], fraction)
        return result
