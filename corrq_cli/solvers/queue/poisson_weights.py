"""The number of events of a Poisson stream that fall within a random time."""

import math

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.numerics.special import Array, log_factorials

NEGLIGIBLE = 1e-33


def spread(mean: float) -> float:
    """Under 1e-33 of a Poisson law lies further than this from its mean."""
    return 13 * math.sqrt(mean) + 45


def most_ticks(distribution: Distribution, rate: float) -> float:
    mean = rate * float(distribution.breaks()[-1])
    return mean + spread(mean)


def ticks(distribution: Distribution, rate: float, most: float = math.inf) -> Array:
    """Their probabilities. The last entry holds all the counts from there on, and is negligible unless `most` cuts."""
    count = math.ceil(min(most_ticks(distribution, rate), most))
    if isinstance(distribution, Hyperexponential):
        odds = rate * np.array(distribution.means)
        reached = np.exp(-np.outer(np.arange(count + 1), np.log1p(1 / odds))) * distribution.probabilities
        return np.append(reached[:-1] @ (1 / (1 + odds)), reached[-1].sum())
    # A Poisson probability is smooth over a few of its deviations.
    nodes, weights = distribution.quadrature(
        (2.0 * np.arange(math.sqrt(count + 2 * spread(count)) / 2 + 2)) ** 2 / rate
    )
    probabilities, logs = np.zeros(count + 1), log_factorials(math.ceil(count + 4 * spread(count)))
    for mean, weight in zip((rate * nodes).tolist(), weights.tolist(), strict=True):
        if mean == 0 or mean - spread(mean) > count:
            probabilities[0 if mean == 0 else count] += weight
            continue
        # The probability of no event at all is a divisor elsewhere, so it is kept for as long as a double can hold it.
        k = np.arange(0 if mean < 1000 else int(mean - spread(mean)), min(int(mean + spread(mean)), len(logs)))
        terms = np.exp(k * math.log(mean) - mean - logs[k])
        np.add.at(probabilities, np.minimum(k, count), terms * (weight / terms.sum()))
    return probabilities
