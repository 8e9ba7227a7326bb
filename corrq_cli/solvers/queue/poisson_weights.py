"""The Poisson weights of uniformization over a random time T, such as a service or a gap.

They are the mixed Poisson probabilities E[Poisson(rate * T; n)]: those of n events of a Poisson process within T.
"""

import math

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.numerics.poisson import poisson_pmf, poisson_reach
from corrq_cli.numerics.special import Array

NEGLIGIBLE = 1e-33
"""The weight that lies beyond `most_events`."""
FIRST_TERM_UNDERFLOWS = 1000.0
"""From this mean on, the probability of no event is 0 in a double."""


def most_events(time: Distribution, rate: float) -> float:
    """A number of events that a Poisson process of this rate all but never passes within the time."""
    mean = rate * float(time.breaks()[-1])
    return mean + poisson_reach(mean)


def poisson_weights(time: Distribution, rate: float, most: float = math.inf) -> Array:
    """The probabilities of 0, 1, 2, ... events within the time.

    The last entry holds all the counts from there on, and is negligible unless `most` cuts the array short.
    """
    count = math.ceil(min(most_events(time, rate), most))
    if isinstance(time, Hyperexponential):
        # Within an exponential time the count is geometric.
        odds = rate * np.array(time.means)
        at_least = np.exp(-np.outer(np.arange(count + 1), np.log1p(1 / odds))) * time.probabilities
        return np.append(at_least[:-1] @ (1 / (1 + odds)), at_least[-1].sum())
    # A Poisson probability is smooth in its mean over a few of its deviations, so the cuts are evenly spaced in the
    # root.
    roots = 2.0 * np.arange(math.sqrt(count + 2 * poisson_reach(count)) / 2 + 2)
    nodes, weights = time.quadrature(roots**2 / rate)
    mixed, end = np.zeros(count + 1), math.ceil(count + 4 * poisson_reach(count))
    for mean, weight in zip((rate * nodes).tolist(), weights.tolist(), strict=True):
        if mean == 0 or mean - poisson_reach(mean) > count:
            mixed[0 if mean == 0 else count] += weight
            continue
        # The probability of no event is a divisor in GI/M/c, so it is kept for as long as a double can hold it.
        first = 0 if mean < FIRST_TERM_UNDERFLOWS else int(mean - poisson_reach(mean))
        stop = min(int(mean + poisson_reach(mean)), end)
        terms = poisson_pmf(mean, stop, first)
        np.add.at(mixed, np.minimum(np.arange(first, stop), count), terms * (weight / terms.sum()))
    return mixed
