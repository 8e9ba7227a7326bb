"""M^X/M/c: Poisson batches at servers with exponential service, with any buffer and any exponential patience.

The number present falls by one at a time, at the rates mu_n of `levels`. With batches of the size X at the rate lambda,
the flows across the cut above n balance:

    mu_n+1 pi_n+1 = lambda * sum over i <= n of pi_i P(X > n - i)                                          (1)

A request has k of its own batch ahead of it with the probability P(X > k) / E[X]. So the right side is also the rate of
the requests that find n ahead in all, and the wait follows from that. What fits in a buffer is admitted. All the terms
are positive, and the check is that of `levels`.
"""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.core.distributions.counts import Count, probabilities_of
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.solvers.queue.levels import CUT, FIRST_LEVELS, Levels, falling_rates
from corrq_cli.solvers.queue.system import System

MOST_WORK, STEP_COST = 2e10, 8000
"""Levels times the sizes of a batch; and the sizes that cost as much as a level itself."""
RESCALED_FROM = 1e100


def across_cuts(rising: Array, falling: Callable[[Array], Array], top: float) -> Array:
    """The probabilities of a chain that falls by one at a time, up to a top level or to one that is hardly reached.

    From any level it rises by more than k at the rate `rising[k]`. `falling` gives the rates of falling from levels.
    """
    width, backwards = len(rising), rising[::-1].copy()
    # The zeros in front stand for the levels below 0.
    weights, level = np.append(np.zeros(width - 1), 1.0), 0
    while level < top and (weights[level:].max() > CUT * weights.max() or level < 2):
        stop = int(min(level + FIRST_LEVELS + level // 4, top))
        if stop * (width + STEP_COST) > MOST_WORK:
            raise ConvergenceError("the batches are too large, at this load, for the solver")
        weights = np.append(weights, np.zeros(stop - level))
        for below, rate in enumerate(falling(np.arange(level + 1.0, stop + 1)).tolist(), level):
            weights[below + width] = weight = backwards.dot(weights[below : below + width]) / rate
            if weight > RESCALED_FROM:
                weights /= weight
        level = stop
    return np.asarray(weights[width - 1 :] / weights.sum())


def levels_of(system: System, batch: Count) -> Levels:
    """The levels of a queue with these batches."""
    rising = upper_sums(probabilities_of(batch))[1:] * (system.rate / batch.mean)
    present = across_cuts(rising, lambda numbers: falling_rates(system, numbers), system.capacity or math.inf)
    admitted = present[1:] * falling_rates(system, np.arange(1.0, len(present)))
    # A batch that finds k places left loses all but k.
    nearly_full = present[::-1][: len(rising)] * (len(admitted) == system.capacity)
    lost = nearly_full @ upper_sums(rising)[: len(nearly_full)]
    return Levels(present, np.append(admitted, lost) / system.rate, system.rate)
