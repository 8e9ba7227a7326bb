"""A random proportionality factor: --alpha, and the other values that --mix lists."""

from typing import NamedTuple

import numpy as np

from corrq_cli.models.protocol import Points
from corrq_cli.numerics.special import Array


class Mix(NamedTuple):
    """The other factors and their probabilities, and the probability that is left for alpha."""

    factors: tuple[float, ...] = ()
    chances: tuple[float, ...] = ()
    rest: float = 1.0


def factors_of(points: Points) -> tuple[Array, Array]:
    """The factors that can occur, a row per point, and their probabilities."""
    mix: Mix = points.get("mix", Mix())
    alpha = np.atleast_1d(points["alpha"])
    factors = np.column_stack([alpha, np.broadcast_to(mix.factors, (len(alpha), len(mix.factors)))])
    chances = np.array([mix.rest, *mix.chances])
    return factors[:, chances > 0], chances[chances > 0]


def average(values: Array, chances: Array) -> Array:
    """Each row's expectation, summed so that it does not depend on the other rows."""
    return np.asarray((values * chances).sum(axis=-1))
