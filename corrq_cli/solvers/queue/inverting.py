"""What the Markov solvers share to turn the transform of a tail into a ccdf: limits, ripples and kinks."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.closed_forms import ClosedForm
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Term, WeightedSum
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.numerics.inversion import Transform
from corrq_cli.numerics.special import Array, exp_remainder, exp_slope, sum_of_exponentials
from corrq_cli.solvers import ripples

MOST_ENTRIES = 300_000_000
"""The matrix entries that one series may work through, in about a minute."""
NARROW = 0.1
HARMONICS, FADED = 3, 30.0
"""Of the ripple that narrow services leave, the harmonics that count; and exp(-30) = 1e-13 of one is none."""


def most_terms(states: int) -> int:
    """The evaluations that one series may take, where each solves a system of so many states."""
    return max(3000, min(600_000, MOST_ENTRIES // states**2))


def is_narrow(service: Distribution) -> bool:
    """Whether the service can leave a ripple on the wait's tail, as a constant does."""
    return service.mean > 0 and (isinstance(service, Discrete) or service.variance < NARROW * service.mean**2)


def ripple_of_services(services: Sequence[Distribution], mean: float, count: float) -> float:
    """The highest frequency of the ripple on a sum of about `count` services, whose mean is `mean`.

    The sum's transform at the k-th harmonic is at most about exp(-2 pi^2 k^2 scv count), so many services smooth it.
    """
    if not any(map(is_narrow, services)):
        return 0.0
    least_scv = min(
        0.0 if isinstance(distribution, Discrete) else distribution.variance / distribution.mean**2
        for distribution in services
    )
    fading = 2 * np.pi**2 * least_scv * count
    return 2 * np.pi / mean * sum(fading * k**2 < FADED for k in range(1, HARMONICS + 1))


def ripple_of_rounds(chain: MarkovArrivals, services: Sequence[Distribution], x: float) -> float:
    """The frequency of the ripple that the chain's rounds leave on a tail, as in `solvers.ripples`."""
    # A fixed number of services varies less than as many exponential stages. Narrow ones have a ripple of their own.
    least_scv = min(distribution.variance / distribution.mean**2 for distribution in services if distribution.mean > 0)
    return ripples.of_stages(max(chain.stages, chain.train / max(least_scv, NARROW)), x)


def kinked(
    transform: Transform,
    at_zero: float,
    drops: list[tuple[Distribution, float]],
    inverted: Callable[[Transform, float], ComputedCcdf],
) -> ComputedCcdf:
    """The ccdf of a wait whose density drops, by each amount in `drops`, at a time with the distribution beside it.

    An atom of such a distribution puts a kink in the tail, where inversion is slow.
    """
    kinks = [
        (value, probability * density)
        for distribution, density in drops
        if isinstance(distribution, Discrete)
        for value, probability in zip(distribution.values, distribution.probabilities, strict=True)
        if value > 0
    ]
    return without_kinks(transform, at_zero, kinks, inverted)


def without_kinks(
    transform: Transform,
    at_zero: float,
    kinks: Sequence[tuple[float, float]],
    inverted: Callable[[Transform, float], ComputedCcdf],
    widest: float = math.inf,
) -> ComputedCcdf:
    """The ccdf of a wait whose density drops at each of these places, by the amount beside it.

    A known function with the opposite kinks is added to the tail, and taken off again afterwards. It reaches at most
    `widest` past the last kink.
    """
    if not kinks:
        return inverted(transform, at_zero)
    places, slopes = np.array(kinks).T
    # Each part of it is level up to its kink, and then falls to 0 along a parabola.
    width = min(places.min(), at_zero / slopes.sum(), widest)
    heights = slopes * width / 2

    def smoothed(t: Array) -> Array:
        along, at_the_kinks = t * width, sum_of_exponentials(t, places, heights)
        # Near t = 0 the subtraction would lose digits.
        level, near = (at_the_kinks - heights.sum()) / t, np.abs(t) * (places @ heights) < heights.sum()
        level[near] = exp_slope(t[near, None] * places) @ (places * heights)
        remainder, near = sum_of_exponentials(t, np.array([width]), np.ones(1)) - 1 - along, np.abs(along) < 1
        remainder[near] = exp_remainder(along[near])
        square = along * along
        parabola = np.where(np.abs(along) < 1e-5, 1 / 3 + along / 12, (2 * remainder - square) / (square * along))
        return np.asarray(transform(t) + level + at_the_kinks * width * parabola)

    added = ClosedForm(lambda x: np.clip(1 - (x[:, None] - places) / width, 0, 1) ** 2 @ heights, 1.0)
    whole = inverted(smoothed, at_zero + heights.sum())
    return WeightedSum([Term(1.0, whole), Term(-1.0, added)], whole.scale)
