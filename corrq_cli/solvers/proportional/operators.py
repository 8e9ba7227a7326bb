"""The steps of the recursion, as matrices on a mesh. Each tail is held multiplied by exp(decay * x)."""

import math

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential, Uniform
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.numerics import convolution
from corrq_cli.numerics.panels import Panels, distinct
from corrq_cli.numerics.special import TINY, Array
from corrq_cli.solvers.proportional.queue import Queues

ROW_SUM_ROUNDING = 3e-14
KINK_GENERATIONS, SCALED_GENERATIONS, MOST_NEW_KINKS = 60, 6, 20_000
"""Each generation is one derivative smoother than the last. Those that a factor moves are also far weaker."""


def subtract(mesh: Panels, mean: float, decay: float) -> Array:
    """From the tail of V to that of max(V - an exponential variable, 0)."""
    return convolution.exponential(mesh, mesh.x, np.full(len(mesh.x), np.inf), 1 / mean + decay, 1) / mean


def _add(mesh: Panels, distribution: Distribution, decay: float) -> Array:
    """From the tail of V to P(V + J > x >= J), for an independent J of this law."""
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


def _proportional(mesh: Panels, a: float, decay: float) -> Array:
    """From F_Y to the integral in F_X, for one factor."""
    if a == 0:
        return subtract(mesh, 1.0, decay)
    if a == 1:
        return np.diag(-np.expm1(-mesh.x))
    sign, mean = (1 if a < 1 else -1), abs(1 - a)
    return convolution.exponential(mesh, mesh.x, mesh.x * (mean / a), 1 / mean + sign * decay, sign) / mean


def own_tail(mesh: Panels, q: Queues, decay: float, independent: bool = False) -> tuple[Array, Array, Array | None]:
    """F_X = source + step F_D, and F_Y = pause F_D. With `independent`, those of the M/G/1 queue."""
    x = mesh.x
    source, step = np.zeros(len(x)), np.zeros((len(x), len(x)))
    for a, probability in zip(q.factors[0].tolist(), q.probabilities, strict=True):
        if a > 0:
            source += probability * np.exp((decay - 1 / a) * x)
        if not independent:
            step += probability * _proportional(mesh, a, decay)
        elif a > 0:
            step += probability * _add(mesh, Hyperexponential((a,)), decay)
        else:
            step[np.diag_indices(len(x))] += probability
    pause = None
    if independent:
        pause = subtract(mesh, float(q.gap[0]), decay)
    elif q.p_off[0] > 0:
        pause = q.p_off[0] * subtract(mesh, 1 / float(q.off_rate[0]), decay)
        pause[np.diag_indices(len(x))] += 1 - q.p_off[0]
    return source, step if pause is None else convolution.product(mesh, step, pause), pause


def with_overhead(mesh: Panels, overhead: Distribution, decay: float) -> tuple[Array, Array]:
    """The tail of X + J is the first of these, plus the second times F_X."""
    exact = mesh.inside if isinstance(overhead, Discrete) else mesh.x
    return overhead.tail(exact) * np.exp(decay * mesh.x), _add(mesh, overhead, decay)


def balance(step: Array) -> Array:
    """The matrix I - step.

    Far from the ends each row of `step` sums to 1, since the decay rate is Cramer's root. At high load a rounding error
    that all those sums share would shift that rate, magnified by 1 / (1 - load)^2, so it is taken out.
    """
    loss, matrix = 1 - step.sum(axis=1), -step
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, np.where(np.abs(loss) < ROW_SUM_ROUNDING, 0.0, loss) - matrix.sum(axis=1))
    return matrix


def kinks(overhead: Distribution, factors: Array, end: float) -> Array:
    """Where the tails may jump or bend, the sharpest first: the overhead's corners, their multiples and sums."""
    if not isinstance(overhead, Discrete | Uniform) or overhead.mean == 0:
        return np.zeros(0)
    corners = overhead.breaks()
    found, sums, latest = [corners], corners, corners
    for generation in range(KINK_GENERATIONS):
        if generation < SCALED_GENERATIONS and len(latest) * len(factors) * len(corners) < MOST_NEW_KINKS:
            scaled = distinct(np.outer(np.append(factors, 1.0), latest).ravel())
            latest = distinct(np.add.outer(scaled, corners).ravel())
            found += [scaled, latest]
        if len(sums) * len(corners) < MOST_NEW_KINKS:
            sums = distinct(np.add.outer(sums, corners).ravel())
            found.append(sums)
    places = np.concatenate(found)
    return places[(places > 0) & (places < end)]
