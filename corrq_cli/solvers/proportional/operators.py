"""The proportional queue's own step, equation (1) of `tails`, as a matrix on a mesh.

Each tail is held multiplied by exp(decay * x). The steps that any single-server queue has are in
`solvers.tail_operators`.
"""

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential, Uniform
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.numerics import convolution
from corrq_cli.numerics.panels import Panels, distinct
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import tail_operators
from corrq_cli.solvers.proportional.queue import Queues

KINK_GENERATIONS, SCALED_GENERATIONS, MOST_NEW_KINKS = 60, 6, 20_000
"""Each generation is one derivative smoother than the last. Those that a factor moves are also far weaker."""


def _proportional(mesh: Panels, a: float, decay: float) -> Array:
    """The matrix from F_Y to the integral in F_X, for one factor."""
    if a == 0:
        return tail_operators.subtract_exponential(mesh, 1.0, decay)
    if a == 1:
        return np.diag(-np.expm1(-mesh.x))
    sign, mean = (1 if a < 1 else -1), abs(1 - a)
    return convolution.exponential(mesh, mesh.x, mesh.x * (mean / a), 1 / mean + sign * decay, sign) / mean


def own_tail(mesh: Panels, q: Queues, decay: float, independent: bool = False) -> tuple[Array, Array, Array | None]:
    """The arrays of F_X = source + step F_D and F_Y = pause F_D. With `independent`, those of the M/G/1 queue.

    `pause` is None where there are no OFF periods.
    """
    x = mesh.x
    source, step = np.zeros(len(x)), np.zeros((len(x), len(x)))
    for a, probability in zip(q.factors[0].tolist(), q.probabilities, strict=True):
        if a > 0:
            source += probability * np.exp((decay - 1 / a) * x)
        if not independent:
            step += probability * _proportional(mesh, a, decay)
        elif a > 0:
            step += probability * tail_operators.add(mesh, Hyperexponential((a,)), decay)
        else:
            step[np.diag_indices(len(x))] += probability
    pause = None
    if independent:
        pause = tail_operators.subtract_exponential(mesh, float(q.gap[0]), decay)
    elif q.p_off[0] > 0:
        pause = q.p_off[0] * tail_operators.subtract_exponential(mesh, 1 / float(q.off_rate[0]), decay)
        pause[np.diag_indices(len(x))] += 1 - q.p_off[0]
    return source, step if pause is None else convolution.product(mesh, step, pause), pause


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
