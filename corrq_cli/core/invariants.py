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
    """What is known of a quantity X without its distribution, at one point or at each of a batch. NaN is unknown."""

    mean: Array | float = math.nan
    deviation: Array | float = math.nan
    positive: Array | float = math.nan
    """P(X > 0)."""
    services: Mixture = ()
    """A mixture, with shares that sum to at most 1, whose tail is nowhere above that of X."""
    service_unit: Array | float = 1.0
    """The unit in which that mixture is measured."""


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


def _exceeds(value: Array | float, limit: Array | float) -> Array:
    return np.asarray(value > limit * (1 + SLACK) + DEEPEST_TAIL)


def _out_of_order(x: Array, t: Array) -> Array:
    """The points that have a larger tail than one which lies clearly to their left."""
    if len(x) == 1:
        to_the_left = np.searchsorted(x[0], x * (1 - SLACK))
    else:
        to_the_left = (x[:, None, :] < x[:, :, None] * (1 - SLACK)).sum(axis=2)
    least = np.column_stack([np.ones(len(t)), np.minimum.accumulate(t, axis=1)])
    return _exceeds(t, np.take_along_axis(least, to_the_left, axis=1))


def _beyond_the_mean(x: Array, t: Array, mean: Array) -> Array:
    """Where the steps that fit under the tail have more area than the mean. One step gives Markov's bound."""
    areas = np.diff(x, prepend=0.0) * np.maximum(t - DEEPEST_TAIL, 0)
    return np.asarray(areas.sum(axis=1, keepdims=True) > mean * (1 + SLACK))


def _beyond_cantelli(x: Array, t: Array, mean: Array, deviation: Array) -> Array:
    """The points that break Cantelli's bound: at most 1 / (1 + k^2) lies k deviations to one side of the mean."""
    distance, deviation = np.maximum(np.abs(x - mean) - SLACK * np.maximum(x, mean), 0), deviation + SLACK * mean
    with np.errstate(divide="ignore", invalid="ignore"):
        most = 1 / (1 + (distance / deviation) ** 2)
    return np.asarray((distance > 0) & _exceeds(np.where(x > mean, t, 1 - t - SLACK), most))


def _laws(x: Array, t: Array, is_tail: Array, known: Known) -> dict[str, Array]:
    """The points that break each law. The arrays have a row for each queue."""
    order = np.lexsort((-t, x))
    x, t, is_tail = np.take_along_axis(x, order, axis=1), np.take_along_axis(t, order, axis=1), is_tail[order]
    mean, deviation, positive, unit = (np.reshape(value, (-1, 1)) for value in (*known[:3], known.service_unit))
    places = (x * (1 + SLACK) / unit).ravel()
    own_tails = sum(share * own.tail(places).reshape(x.shape) for share, own in known.services)
    too_many_wait = ((x > 0) | is_tail) & _exceeds(t, positive + SLACK)
    return {
        "the tail rises, or the percentiles fall": _out_of_order(x, t),
        "the delay is shorter than the packet's own service": _exceeds(own_tails, t),
        "the tail is too long for the mean": _beyond_the_mean(x, t, mean),
        "a point is too far from the mean for the standard deviation": _beyond_cantelli(x, t, mean, deviation),
        "the distribution disagrees with the share of packets that wait": (
            too_many_wait | (x == 0) & _exceeds(positive - SLACK, t)
        ),
    }


def lawful(x: Array, t: Array, percentiles: int, known: Known) -> Array:
    """The rows of a batch whose points are all numbers, and break no law. So many of the first are percentiles."""
    is_broken = ~((x >= 0) & np.isfinite(x + t))
    for breaks in _laws(x, t, np.arange(x.shape[1]) >= percentiles, known).values():
        is_broken |= breaks
    return np.asarray(~is_broken.any(axis=1))


def check_distribution(ccdf: Ccdf, percentiles: Mapping[float, float], at: Array, tails: Array, known: Known) -> None:
    """Raise ConvergenceError if the percentiles, or the tails at these places, cannot be right."""
    x = np.append(list(percentiles.values()), at)
    t = np.append([tail_level(percentile) for percentile in percentiles], tails)
    kept = np.flatnonzero((x >= 0) & np.isfinite(x + t))
    for law, breaks in _laws(x[None, kept], t[None, kept], kept >= len(percentiles), known).items():
        if breaks.any():
            raise ConvergenceError(contradiction(law))
    mean = float(known.mean)
    if abs(ccdf.integral() - mean) > INTEGRAL_TOLERANCE * mean > 0:
        raise ConvergenceError(contradiction("the tail does not integrate to the mean"))
