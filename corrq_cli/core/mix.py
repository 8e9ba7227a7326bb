"""A random proportionality factor: alpha, and the other values that a mix lists."""

from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.special import Array


class Mix(NamedTuple):
    """A mix's own factors and their probabilities, and the probability that is left for alpha."""

    factors: tuple[float, ...] = ()
    probabilities: tuple[float, ...] = ()
    rest: float = 1.0

    def __repr__(self) -> str:
        """The text that names a random stream, whose form is fixed."""
        return f"Mix(factors={self.factors!r}, chances={self.probabilities!r}, rest={self.rest!r})"

    def with_alpha(self, alpha: Array) -> tuple[Array, Array]:
        """The factors that can occur, a row for each alpha, and their probabilities."""
        factors = np.column_stack([alpha, np.broadcast_to(self.factors, (len(alpha), len(self.factors)))])
        probabilities = np.array([self.rest, *self.probabilities])
        return factors[:, probabilities > 0], probabilities[probabilities > 0]


ALPHA_ALONE = Mix()


def average(values: Array, probabilities: Array) -> Array:
    """Each row's expectation, summed so that it does not depend on the other rows."""
    return np.asarray((values * probabilities).sum(axis=-1))
