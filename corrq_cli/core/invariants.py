"""What is true of every queue, and needs no solver. No exact row is `ok` until it has been held to this.

A solver's two resolutions can share a blind spot. These inequalities share nothing with any solver, and each costs a
few operations on numbers that are already known.

Each printed point of a distribution is a pair (x, t) with P(X > x) <= t <= P(X >= x): a tail at x, or a percentile x
and its level t. The checks are written for such pairs, so that they hold tails and percentiles to each other too.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import DEEPEST_TAIL, TAIL_TOLERANCE
from corrq_cli.core.ccdf.base import Ccdf, tail_level
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.interface import SIMULATE
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array

SLACK = 10 * TAIL_TOLERANCE
"""Relative. Several promised values go into each inequality, and a distribution may meet it with equality."""
INTEGRAL_TOLERANCE = 1e-4
"""Relative. A tail that is good to a millionth where it is asked for may be less so elsewhere."""


class Known(NamedTuple):
    """What is known of a quantity X without its distribution. NaN is unknown."""

    mean: float = math.nan
    deviation: float = math.nan
    positive: float = math.nan
    """P(X > 0)."""
    services: Mixture = ()
    """A mixture, with shares that sum to at most 1, whose tail is nowhere above that of X."""


class Bounds(NamedTuple):
    """The least and the most that a result can be, for each point of a batch. NaN is no bound."""

    low: Array | float = -math.inf
    high: Array | float = math.inf

    def exclude(self, values: Array) -> Array:
        """Where the values lie outside, by more than the accuracy of either."""
        too_low = values < self.low - SLACK * np.abs(self.low)
        return np.asarray(too_low | (values > self.high + SLACK * np.abs(self.high)))


def least_loss(load: Array) -> Bounds:
    """The bound on the loss from the servers' limit, a carried load of 1. The lost packets must be of the mean size."""
    return Bounds(1 - 1 / load - DEEPEST_TAIL)


def contradiction(what: str) -> str:
    """The reason that is given for a row which breaks one of the laws."""
    return f"the solver's answer failed a check ({what}), so it is withheld; {SIMULATE} gives an estimate"


def _exceeds(value: Array | float, limit: Array | float) -> bool:
    return bool(np.any(value > limit * (1 + SLACK) + DEEPEST_TAIL))


def _out_of_order(x: Array, t: Array) -> bool:
    """Whether a point has a larger tail than one that lies clearly to its left. The x are in order."""
    to_the_left = np.searchsorted(x, x * (1 - SLACK))
    return _exceeds(t, np.append(1.0, np.minimum.accumulate(t))[to_the_left])


def _beyond_the_mean(x: Array, t: Array, mean: float) -> bool:
    """Whether the steps that fit under the tail have more area than the mean. One step gives Markov's bound."""
    return bool(np.diff(x, prepend=0.0) @ np.maximum(t - DEEPEST_TAIL, 0) > mean * (1 + SLACK))


def _beyond_cantelli(x: Array, t: Array, mean: float, deviation: float) -> bool:
    """Whether a point breaks Cantelli's bound: at most 1 / (1 + k^2) lies k deviations to one side of the mean."""
    distance = np.maximum(np.abs(x - mean) - SLACK * np.maximum(x, mean), 0)
    beyond = np.where(x > mean, t, 1 - t - SLACK)[distance > 0]
    return _exceeds(beyond, 1 / (1 + (distance[distance > 0] / (deviation + SLACK * mean)) ** 2))


def _broken(x: Array, t: Array, is_tail: Array, known: Known) -> str | None:
    """The first law that these points break. The x are in order."""
    if _out_of_order(x, t):
        return "the tail rises, or the percentiles fall"
    if _exceeds(sum(share * distribution.tail(x * (1 + SLACK)) for share, distribution in known.services), t):
        return "the delay is shorter than the packet's own service"
    if _beyond_the_mean(x, t, known.mean):
        return "the tail is too long for the mean"
    if _beyond_cantelli(x, t, known.mean, known.deviation):
        return "a point is too far from the mean for the standard deviation"
    most_beyond_zero = t[(x > 0) | is_tail]
    if _exceeds(most_beyond_zero, known.positive + SLACK) or _exceeds(known.positive - SLACK, t[x == 0]):
        return "the distribution disagrees with the share of packets that wait"
    return None


def check_distribution(ccdf: Ccdf, percentiles: Mapping[float, float], at: Array, tails: Array, known: Known) -> None:
    """Raise ConvergenceError if the percentiles, or the tails at these places, cannot be right."""
    x = np.append(list(percentiles.values()), at)
    t = np.append([tail_level(percentile) for percentile in percentiles], tails)
    order = np.lexsort((-t, x))
    order = order[(x[order] >= 0) & np.isfinite(x[order] + t[order])]
    if broken := _broken(x[order], t[order], order >= len(percentiles), known):
        raise ConvergenceError(contradiction(broken))
    if abs(ccdf.integral() - known.mean) > INTEGRAL_TOLERANCE * known.mean > 0:
        raise ConvergenceError(contradiction("the tail does not integrate to the mean"))
