"""Counting those present in a simulated queue."""

import numpy as np

from corrq_cli.numerics.special import Array


class Census:
    """The number present at random times, which are on average as many as the packets."""

    def __init__(self, rng: np.random.Generator, rate: float) -> None:
        self._rng, self._rate = rng, rate
        self._leaving: Array = np.zeros(0)

    def numbers(self, gaps: Array, stays: Array) -> Array:
        """The counts that are taken during these gaps. A packet that is lost has a stay of NaN."""
        times = np.cumsum(gaps)
        end, is_admitted = float(times[-1]), ~np.isnan(stays)
        leaving = np.sort(np.append(self._leaving, (times + stays)[is_admitted]))
        probes = np.sort(self._rng.uniform(0, end, self._rng.poisson(self._rate * end)))
        counts = len(self._leaving) + np.searchsorted(times[is_admitted], probes) - np.searchsorted(leaving, probes)
        self._leaving = leaving[leaving > end] - end
        return np.asarray(counts, dtype=float)
