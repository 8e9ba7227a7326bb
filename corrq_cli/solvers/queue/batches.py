"""M^X/M/c: Poisson batches at servers with exponential service, with any buffer and any exponential patience.

The number present falls by one at a time, at the rates mu_n of `levels`. With batches of the size X at the rate lambda,
the flows across the cut above n balance:

    mu_n+1 pi_n+1 = lambda * sum over i <= n of pi_i P(X > n - i)                                          (1)

A request has k of its own batch ahead of it with the probability P(X > k) / E[X]. So the right side is also the rate of
the requests that find n ahead in all, and the wait follows from that. What fits in a buffer is admitted. All the terms
are positive, and the check is that of `levels`.

If P(X > k) = q^k, the right side of (1) is pi_n (lambda + q mu_n), as in a birth-and-death process.
"""

import math
from functools import partial

import numpy as np

from corrq_cli.core.distributions.counts import Count, Geometric, probabilities_of
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.solvers.queue.levels import CUT, FIRST_LEVELS, Levels, Rates, birth_and_death, falling_rates
from corrq_cli.solvers.queue.system import System

MOST_WORK, STEP_COST = 2e10, 8000
"""Levels times the sizes of a batch; and the sizes that cost as much as a level itself."""
RESCALED_FROM = 1e100


def across_cuts(rising: Array, falling: Rates, top: float) -> Array:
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
    rate, falling = system.rate / batch.mean, partial(falling_rates, system)
    if isinstance(batch, Geometric):
        present = birth_and_death(system, lambda numbers: rate + (1 - 1 / batch.mean) * falling(numbers))
        lost = present[-1] * (system.rate + (batch.mean - 1) * float(falling(np.array(len(present) - 1.0))))
    else:
        rising = rate * upper_sums(probabilities_of(batch))[1:]
        present = across_cuts(rising, falling, system.capacity or math.inf)
        # A batch that finds k places left loses all but k.
        lost = present[::-1][: len(rising)] @ upper_sums(rising)[: len(present)]
    admitted = present[1:] * falling(np.arange(1.0, len(present)))
    return Levels(present, np.append(admitted, lost * (len(admitted) == system.capacity)) / system.rate, system.rate)
