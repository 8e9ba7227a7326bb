"""A ccdf that is found from its transform, by one of the inverters of `numerics`."""

from typing import Protocol

import numpy as np

from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.numerics.special import Array
from corrq_cli.progress import each


class Inversion(Protocol):
    """What the inverters of `numerics` have in common."""

    def value(self, x: float) -> tuple[float, float]:
        """A tail at x, and an estimate of its absolute error."""


class InvertedCcdf(ComputedCcdf):
    """A tail found from its transform."""

    def __init__(self, inverter: Inversion, scale: float, at_zero: float | None = None) -> None:
        """A continuous result is given its tail at 0, where inversion fails; one on a lattice needs none."""
        self._inverter, self.scale, self._at_zero = inverter, scale, at_zero
        self.lattice = self.whole_atoms = at_zero is None

    def _value(self, x: float) -> tuple[float, float]:
        if self._at_zero is not None and x < 1e-30 * self.scale:
            return self._at_zero, 0.0
        return self._inverter.value(x)

    def estimate(self, x: Array) -> tuple[Array, Array]:
        places, back = np.unique(x, return_inverse=True)
        pairs = np.array([self._value(place) for place in each("tails", places.tolist())])
        return pairs[back, 0], pairs[back, 1]
