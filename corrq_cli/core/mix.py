"""A random proportionality factor: --alpha, and the other values that --mix lists."""

from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.special import Array


class Mix(NamedTuple):
    """The other factors and their probabilities, and the probability that is left for alpha."""

    factors: tuple[float, ...] = ()
    chances: tuple[float, ...] = ()
    rest: float = 1.0

    def with_alpha(self, alpha: Array) -> tuple[Array, Array]:
        """The factors that can occur, a row for each alpha, and their probabilities."""
        factors = np.column_stack([alpha, np.broadcast_to(self.factors, (len(alpha), len(self.factors)))])
        chances = np.array([self.rest, *self.chances])
        return factors[:, chances > 0], chances[chances > 0]


ALPHA_ALONE = Mix()


def average(values: Array, chances: Array) -> Array:
    """Each row's expectation, summed so that it does not depend on the other rows."""
    return np.asarray((values * chances).sum(axis=-1))
