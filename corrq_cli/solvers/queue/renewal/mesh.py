"""GI/G/1 by Lindley's integral equation for the wait's tail, collocated on an adaptive mesh.

With the service S, the gap A and F for tails, D = W + S and W = max(D - A, 0). By `solvers.tail_operators`,

    F_D = F_S + add F_W,        F_W = subtract F_D

which is a linear system for F_W. Each tail is held as in `solvers.scaled_tails`, and time is in mean services.

After Lindley, "The theory of queues with a single server". The moments must agree at two orders of polynomial, and the
server's idle time must balance.
"""

import math
from functools import partial

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import convolution
from corrq_cli.numerics.panels import Panels, distinct
from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.refinement import Functions, Resolved, resolve
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import tail_operators
from corrq_cli.solvers.queue.renewal.walk import RandomWalk, UnconfirmedError, Wait
from corrq_cli.solvers.queue.system import plus_atoms
from corrq_cli.solvers.scaled_tails import ScaledCcdf, corners_of, first_edges, floor, mesh_end, rule

KINK_GENERATIONS, MOST_NEW_KINKS = 40, 2000
STEEPEST_DECAY = 200.0
"""Per longest service. The tails are scaled by exp(decay * x), which any steeper decay would make overflow."""

IDLE_TOLERANCE = 1e-6
"""For the balance of idle time, relative to the mean gap. It rests on the delay's tail, which is promised no better."""


def _kinks(gaps: Distribution, service: Distribution, end: float) -> Array:
    """Where the tails may jump or bend, the sharpest first."""
    found, latest = [], np.zeros(1)
    for _ in range(KINK_GENERATIONS):
        for corners in (corners_of(service), -corners_of(gaps)):
            latest = np.add.outer(latest[: MOST_NEW_KINKS // len(corners) + 1], corners).ravel()
            latest = distinct(np.append(latest[(latest > 0) & (latest < end)], 0.0))
            found.append(latest[1:])
    return np.concatenate(found)


def _check_idle_time(walk: RandomWalk, found: Resolved, decay: float) -> None:
    """Raise unless the mean idle time before a packet, E[max(A - D, 0)], is the mean gap less the mean service.

    Both orders share one mesh. This balance does not, so it exposes a mesh that is too short or passes over the
    service.
    """
    breaks = walk.gaps.breaks()
    x, weights = composite(distinct(np.concatenate([found.mesh.edges, breaks, np.arange(0, 90, 6) / decay])))
    delay_tail = found.mesh.evaluate(found.values["delay"], x) * np.exp(-decay * x)
    busy = weights @ (walk.gaps.tail(x) * delay_tail)
    if not abs(busy - walk.service.mean) <= IDLE_TOLERANCE * walk.gaps.mean:
        raise UnconfirmedError


def on_a_mesh(own: RandomWalk) -> Wait:
    """The wait, for any gaps and service of which at least one has a density."""
    unit = own.service.mean
    walk = RandomWalk(own.gaps.scaled(1 / unit), own.service.scaled(1 / unit))
    gaps, service = walk.gaps, walk.service
    decay = min(walk.decay, STEEPEST_DECAY / (service.longest if service.longest < math.inf else 1.0))

    def solve(mesh: Panels) -> Functions:
        (tail, add), subtract = (
            tail_operators.add_with_source(mesh, service, decay),
            tail_operators.subtract(mesh, gaps, decay),
        )
        wait = np.linalg.solve(tail_operators.identity_less(convolution.product(mesh, subtract, add)), subtract @ tail)
        return {"wait": wait, "delay": tail + add @ wait}

    def moments(mesh: Panels, values: Functions) -> Array:
        x, weights = rule(mesh, decay)
        weights = weights * mesh.evaluate(values["wait"], x)
        return np.array([weights.sum(), 2 * weights @ x, 1 - values["wait"][0]])

    edges, kinks = first_edges(service, decay, min(1.0, 1 / decay)), _kinks(gaps, service, mesh_end(service, decay))
    for tolerance in (3 * MOMENT_TOLERANCE, MOMENT_TOLERANCE / 30):
        found = resolve(solve, edges, kinks, partial(floor, decay), tolerance)
        fine, coarse = moments(found.mesh, found.values), moments(found.coarse_mesh, found.coarse_values)
        if (np.abs(fine - coarse) <= MOMENT_TOLERANCE * fine).all():
            break
    else:
        raise UnconfirmedError
    _check_idle_time(walk, found, decay)

    def ccdf(of: Quantity) -> ComputedCcdf:
        if of is Quantity.DELAY and isinstance(own.service, Discrete):
            return plus_atoms(ScaledCcdf(found, "wait", decay, 1 / unit, 1 / decay), own.service)
        return ScaledCcdf(found, of.value, decay, 1 / unit, max(1.0, 1 / decay))

    mean, square, no_wait = fine.tolist()
    return Wait(no_wait, mean * unit, (square - mean**2) * unit**2, ccdf)
