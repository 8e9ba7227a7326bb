"""A long cycle that forgets its past within a few laps, by power iteration.

The queue's distribution is carried from slot to slot until a lap leaves it as it was. Every term is positive, and the
work grows with the period alone, where that of `cycle`'s system grows as its cube. The caller checks the share of idle
slots.
"""

import numpy as np

from corrq_cli.numerics.poisson import poisson_pmf
from corrq_cli.numerics.special import TINY, Array

CUT = 1e-24
"""Smaller probabilities at the far end of a distribution are dropped."""
REPEATED = 1e-11
"""The change that a lap may make in the distribution, weighted by the square of the queue and relative to the mean of
that.
"""
MOST_LAPS = 8
WIDTH_STEP = 8


def _arrivals(rates: Array) -> list[Array]:
    """Each slot's Poisson probabilities, as far as they are above the cut."""
    widths = WIDTH_STEP * np.ceil((rates + 11 * np.sqrt(rates) + 12) / WIDTH_STEP).astype(int)
    pmfs = [rates] * len(rates)
    for width in set(widths.tolist()):
        slots = np.flatnonzero(widths == width)
        probabilities = poisson_pmf(np.maximum(rates[slots], TINY), width)
        for slot, pmf in zip(slots.tolist(), probabilities / probabilities.sum(axis=1, keepdims=True), strict=True):
            pmfs[slot] = pmf
    return pmfs


def _lap(queue: Array, arrivals: list[Array], size: int) -> tuple[Array, Array, Array]:
    """The queue's distribution after a lap, each slot's idle probability, and the distribution in a random slot."""
    idle, total = np.empty(len(arrivals)), np.zeros(size)
    for slot, pmf in enumerate(arrivals):
        present = np.convolve(queue, pmf)
        idle[slot] = present[0]
        present[1] += present[0]
        queue = present[1 : len(present) - int((present[::-1] > CUT).argmax())]
        total[: len(queue)] += queue
    return queue, idle, total / len(arrivals)


def solve(rates: Array) -> tuple[Array, float, float] | None:
    """Each slot's probability of being idle, E[q] and E[q^2]; None if the distribution has not repeated in time."""
    arrivals, start = _arrivals(rates), np.ones(1)
    for _ in range(MOST_LAPS):
        size = len(start) + sum(map(len, arrivals))
        end, idle, average = _lap(start, arrivals, size)
        levels = np.arange(size, dtype=float)
        change = np.abs(np.pad(end, (0, size - len(end))) - np.pad(start, (0, size - len(start))))
        mean, square = float(average @ levels), float(average @ levels**2)
        if change @ levels**2 <= REPEATED * square and change @ levels <= REPEATED * mean:
            return idle, mean, square
        start = end
    return None
