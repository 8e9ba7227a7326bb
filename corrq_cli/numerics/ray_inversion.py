"""Values of a function from a transform whose singularities all lie on the positive real axis.

The transform T(s) is the integral of exp(s x) f(x) over x >= 0. Bromwich's line can then be bent into two rays from 0
that lean to the right, along which exp(-s x) dies away. Panels that grow in proportion serve every scale of x at once,
where a Fourier series needs as many terms as its longest scale is times its shortest. The error is absolute.
"""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.special import EPSILON, Array

ANGLES = (1.31, 1.22)
"""From the real axis, in radians, of the ray and of the one that checks it. A pole of order n is at most 1 / sin(angle)
to the n times larger on a ray than at 0, so they are steep."""
GROWTH = 1.25
"""Of each panel over the one before. At these angles a pole lies over a panel's length from the ray."""
NODES = 14
"""On each panel."""
FADED = 40.0
"""The ray ends where exp(-s x) has fallen by exp(-40) = 4e-18."""
PANELS_AT_A_TIME = 16


class _Ray:
    """The quadrature of Bromwich's integral along one ray from 0. The conjugate ray makes it an imaginary part."""

    def __init__(self, transform: Callable[[Array], Array], first_panel: float, angle: float) -> None:
        self._transform, self._direction, self._edges = transform, np.exp(1j * angle), np.array([0.0, first_panel])
        self._nodes, self._terms = self._along(self._edges)

    def _along(self, edges: Array) -> tuple[Array, Array]:
        """The Gauss nodes between these distances from 0, and their weights times the transform."""
        lengths, weights = composite(edges, NODES)
        nodes = lengths * self._direction
        return nodes, self._transform(nodes) * weights * self._direction / np.pi

    def value(self, x: float) -> tuple[float, float]:
        """f(x), and the rounding of the sum. The ray is lengthened as far as x needs."""
        while self._edges[-1] * self._direction.real * x < FADED:
            self._edges = self._edges[-1] * GROWTH ** np.arange(PANELS_AT_A_TIME + 1)
            nodes, terms = self._along(self._edges)
            self._nodes, self._terms = np.append(self._nodes, nodes), np.append(self._terms, terms)
        waves = self._terms * np.exp(-self._nodes * x)
        return float(waves.sum().imag), EPSILON * float(np.abs(waves).sum())


class RayInverter:
    """Inverts one transform along two pairs of rays that share no node. Their difference is the error."""

    def __init__(self, transform: Callable[[Array], Array], longest_scale: float) -> None:
        """The transform must be smooth from 0 to 1 / `longest_scale`."""
        self._rays = [_Ray(transform, 0.25 / longest_scale, angle) for angle in ANGLES]

    def value(self, x: float) -> tuple[float, float]:
        """f(x) for x > 0, and an estimate of its absolute error."""
        (value, rounding), (other, _) = (ray.value(x) for ray in self._rays)
        error = abs(value - other) + rounding
        return (value, error) if math.isfinite(error) else (0.0, math.inf)
