"""Tails on a mesh, each held multiplied by exp(decay * x).

That makes a tail nearly constant far out: panels can then grow without bound, and errors are relative however deep the
tail.
"""

import math

import numpy as np

from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma, Uniform
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.numerics.panels import SAME_POINT, Panels, distinct
from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.refinement import Resolved
from corrq_cli.numerics.special import Array

DECAY_LENGTHS = 90
"""The mesh reaches this many times 1 / decay past the service, where the tail has fallen by 1e-39."""
BULK_DEVIATIONS = 12
"""A narrow distribution is nearly normal, and leaves 1e-33 beyond so many standard deviations."""
NARROW_SCV = 0.1
"""Below this squared coefficient of variation a distribution's bulk could fall between the nodes of one of the first
panels.
"""
GROWTH = 2.5
"""Of each first panel over the one before."""
RELATIVE_DOWN_TO = 1e-13
"""Tails below this share of their value at 0 are past the promise, and are held to an absolute accuracy."""


def corners_of(distribution: Distribution) -> Array:
    """The places where a distribution's tail jumps or bends."""
    return distribution.breaks() if isinstance(distribution, Discrete | Uniform) else np.zeros(1)


def mesh_end(service: Distribution, decay: float) -> float:
    """The place past which the tails are negligible. They only begin to decay once the service's bulk is behind."""
    bulk_end = service.mean + BULK_DEVIATIONS * math.sqrt(service.variance)
    return float(DECAY_LENGTHS / decay + (2 * service.longest if service.longest < math.inf else bulk_end))


def _landmarks(service: Distribution) -> Array:
    """The places at which the service's tail changes abruptly: its corners, or the flanks of a narrow peak."""
    if isinstance(service, Gamma) and service.variance < NARROW_SCV * service.mean**2:
        return np.asarray(np.maximum(service.mean + math.sqrt(service.variance) * np.array([-6, -2, 2, 6]), 0))
    return corners_of(service)


def first_edges(service: Distribution, decay: float, shortest: float) -> Array:
    """The mesh that refinement starts from. `shortest` is the least of the queue's time scales."""
    landmarks, start, end = _landmarks(service), shortest / 2, mesh_end(service, decay)
    edges = np.geomspace(start, end, math.ceil(math.log(end / start, GROWTH)) + 1)
    if landmarks[-1] > 0:
        # The inner edges keep clear of the landmarks: a sliver beside one would only waste a panel.
        edges = edges[np.abs(np.log(edges[:, None] / landmarks[landmarks > 0])).min(axis=1) > 0.2]
    return distinct(np.concatenate([[0.0, end], edges, landmarks[:100]]))


def floor(decay: float, x: Array, values: Array) -> Array:
    """The scaled size below which errors need not be relative."""
    return np.asarray(RELATIVE_DOWN_TO * abs(values[0]) * np.exp(decay * x))


def rule(mesh: Panels, decay: float) -> tuple[Array, Array]:
    """Nodes and weights that integrate a tail from its scaled form."""
    x, weights = composite(distinct(np.append(mesh.edges, np.arange(0, mesh.edges[-1], 6 / decay))))
    return x, weights * np.exp(-decay * x)


class ScaledCcdf(ComputedCcdf):
    """The ccdf of a tail on a mesh, in the caller's time, of which one unit is `rate` of the mesh's."""

    def __init__(
        self, resolved: Resolved, name: str, decay: float, rate: float, typical: float, bias: float = 0.0
    ) -> None:
        """`bias` is a relative error of the decay that both orders may share."""
        self._resolved, self._name, self._decay, self._rate, self._bias = resolved, name, decay, rate, bias
        self.scale = typical / rate

    def estimate(self, x: Array) -> tuple[Array, Array]:
        r, x = self._resolved, x * self._rate
        scaling, panel_error = np.exp(-self._decay * x), r.errors[self._name][r.mesh.locate(x * (1 + SAME_POINT))]
        value = r.mesh.evaluate(r.values[self._name], x) * scaling
        coarse = r.coarse_mesh.evaluate(r.coarse_values[self._name], x) * scaling
        # The panel's worst difference is the coarse order's error; the fine order's is far smaller.
        relative = np.where(x > 0, panel_error / 10, 0.0) + self._bias * self._decay * x
        return value, relative * np.abs(value) + np.abs(value - coarse)

    def integral(self) -> float:
        mesh, values = self._resolved.mesh, self._resolved.values[self._name]
        x, weights = rule(mesh, self._decay)
        return float(mesh.evaluate(values, x) @ weights) / self._rate
