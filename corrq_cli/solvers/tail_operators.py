"""The steps of Lindley's recursion as matrices that act on tails, for the solvers that collocate on a mesh.

Each tail F(x) = P(V > x) is held multiplied by exp(decay * x), as in `solvers.scaled_tails`. With J independent of V,

    P(V + J > x)         = P(J > x) + E[F(x - J); J <= x]                                                  (1)
    P(max(V - J, 0) > x) = E[F(x + J)]                                                                     (2)

The expectations are convolutions, whose matrices come from `numerics.convolution`.
"""

import math

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential, Uniform
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.numerics import convolution
from corrq_cli.numerics.panels import Panels
from corrq_cli.numerics.special import TINY, Array

ROW_SUM_ROUNDING = 3e-14


def subtract_exponential(mesh: Panels, mean: float, decay: float) -> Array:
    """The matrix of equation (2) for an exponential J of this mean."""
    return convolution.exponential(mesh, mesh.x, np.full(len(mesh.x), np.inf), 1 / mean + decay, 1) / mean


def add(mesh: Panels, distribution: Distribution, decay: float) -> Array:
    """The matrix of the expectation in equation (1)."""
    x = mesh.x
    if isinstance(distribution, Discrete):
        values = np.array(distribution.values)
        return convolution.shifts(mesh, values, np.exp(decay * values) * distribution.probabilities)
    if isinstance(distribution, Hyperexponential):
        pairs = zip(distribution.means, distribution.probabilities, strict=True)
        return np.asarray(sum(p / m * convolution.exponential(mesh, x, x, 1 / m - decay, -1) for m, p in pairs))
    if isinstance(distribution, Uniform):
        longest = np.minimum(x, distribution.high)
        window = convolution.exponential(mesh, x - longest, np.maximum(longest - distribution.low, 0), decay + TINY, 1)
        return np.asarray(window * (np.exp(decay * longest) / (distribution.high - distribution.low))[:, None])
    assert isinstance(distribution, Gamma)
    tilted = Gamma(distribution.shape, distribution.scale / (1 - decay * distribution.scale))
    matrix = convolution.backward(mesh, tilted.density, tilted.breaks())
    # The mass next to 0 goes on the diagonal. That also makes the row sums exact, which matters at high load.
    matrix[np.diag_indices(len(x))] += tilted.cdf(x) - matrix.sum(axis=1)
    return matrix * math.exp(-distribution.shape * math.log1p(-decay * distribution.scale))


def add_with_source(mesh: Panels, distribution: Distribution, decay: float) -> tuple[Array, Array]:
    """The two terms of equation (1): the tail of J, and the matrix of the expectation."""
    exact = mesh.inside if isinstance(distribution, Discrete) else mesh.x
    return distribution.tail(exact) * np.exp(decay * mesh.x), add(mesh, distribution, decay)


def subtract(mesh: Panels, distribution: Distribution, decay: float) -> Array:
    """The matrix of equation (2)."""
    if isinstance(distribution, Discrete):
        values = np.array(distribution.values)
        return convolution.shifts(mesh, -values, np.exp(-decay * values) * distribution.probabilities)
    if isinstance(distribution, Hyperexponential):
        pairs = zip(distribution.means, distribution.probabilities, strict=True)
        return np.asarray(sum(probability * subtract_exponential(mesh, mean, decay) for mean, probability in pairs))
    if isinstance(distribution, Uniform):
        width = distribution.high - distribution.low
        window = convolution.exponential(mesh, mesh.x + distribution.low, np.full(len(mesh.x), width), decay, 1)
        return window * (math.exp(-decay * distribution.low) / width)
    breaks, cuts = distribution.breaks(), np.arange(0, 120, 8) / decay
    breaks = np.union1d(breaks, (breaks[0] + cuts)[breaks[0] + cuts < breaks[-1]])
    matrix = convolution.forward(mesh, lambda t: distribution.density(t) * np.exp(-decay * t), breaks)
    # The mass next to 0 goes on the diagonal. That also makes the row sums exact, which matters at high load.
    total = 1 - decay * distribution.tail_transform(np.array([decay]))[0]
    matrix[np.diag_indices(len(matrix))] += total - matrix.sum(axis=1) if total > 0.01 else distribution.cdf(breaks[:1])
    return matrix


def identity_less(step: Array) -> Array:
    """The matrix I - step.

    Far from the ends each row of `step` sums to 1, since the decay rate is Cramer's root. At high load a rounding error
    that all those sums share would shift that rate, magnified by 1 / (1 - load)^2, so it is taken out.
    """
    loss, matrix = 1 - step.sum(axis=1), -step
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, np.where(np.abs(loss) < ROW_SUM_ROUNDING, 0.0, loss) - matrix.sum(axis=1))
    return matrix
