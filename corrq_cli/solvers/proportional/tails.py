"""Distributions of the delay and the wait, by collocation of the recursion's integral equation on an adaptive mesh.

With ON of mean 1, the factor a, the overhead J, X = D - J, Y = max(D - OFF, 0) and F for tails,

    F_X(x) = E[exp(-x / a) + integral over t in [0, x / a] of exp(-t) F_Y(x + (1 - a) t)]    over a        (1)
    D = X + J,        W = max(Y - ON, 0)                                                                   (2)

So F_D, F_Y and F_W follow by the convolutions of `solvers.tail_operators`, and (1) is a linear system for F_X. Each
tail is held as in `solvers.scaled_tails`. The error is the difference of two orders of polynomial, and that of the mean
wait from the one which `moments` finds by the transform.
"""

from functools import partial

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ZERO
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import WithFallback
from corrq_cli.core.errors import RowError
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import convolution
from corrq_cli.numerics.panels import Panels
from corrq_cli.numerics.refinement import MOST_PANELS, Functions, Resolved, resolve
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import tail_operators
from corrq_cli.solvers.proportional import operators, own_sizes
from corrq_cli.solvers.proportional.queue import Queues
from corrq_cli.solvers.scaled_tails import ScaledCcdf, first_edges, floor, mesh_end, rule

FINER = 2e-8
"""The tolerance of a second mesh, where the first does not keep the promise."""


class Tails:
    """The solved tails of one queue or, with `independent`, of the M/G/1 queue with its service and rate."""

    def __init__(self, queue: Queues, of: Quantity, independent: bool = False, tolerance: float = 3e-7) -> None:
        """The wait's tail is found only if it is asked for."""
        if queue.overhead.abscissa == 0:
            raise RowError("a lognormal service has no exact distribution")
        self._queue, self.of, self._independent = queue, of, independent
        self._factors = queue.factors[0]
        self._overhead = queue.own_overhead
        self.decay = queue.own_decay(independent)
        self.typical = float(queue.service[0])
        scales = np.array([*self._factors, self._overhead.mean, 1 / self.decay])
        edges = first_edges(self._overhead, self.decay, scales[scales > 0].min())
        stretches = np.zeros(0) if independent else self._factors
        kinks = operators.kinks(self._overhead, stretches, mesh_end(self._overhead, self.decay))
        self.resolved: Resolved = resolve(self._solve, edges, kinks, partial(floor, self.decay), tolerance)

    def _solve(self, mesh: Panels) -> Functions:
        """The tails on a mesh: F_X = source + step F_D and F_D = F_J + add F_X, solved for F_X (`own`)."""
        decay = self.decay
        source, step, pause = operators.own_tail(mesh, self._queue, decay, self._independent)
        if self._overhead.mean > 0:
            overhead, add = tail_operators.add_with_source(mesh, self._overhead, decay)
            own = np.linalg.solve(
                tail_operators.identity_less(convolution.product(mesh, step, add)), source + step @ overhead
            )
            delay = overhead + add @ own
        else:
            delay = own = np.linalg.solve(tail_operators.identity_less(step), source)
        if self.of is not Quantity.WAIT:
            return {"own": own, "delay": delay}
        after_pause = delay if pause is None else pause @ delay
        wait = after_pause if self._independent else tail_operators.subtract_exponential(mesh, 1.0, decay) @ after_pause
        return {"own": own, "delay": delay, "wait": wait}

    def mean_wait(self) -> float:
        """E[W], as the integral of the wait's tail, or that of X's less the mean factor."""
        r = self.resolved
        x, weights = rule(r.mesh, self.decay)
        if self.of is Quantity.WAIT:
            return float(r.mesh.evaluate(r.values["wait"], x) @ weights)
        return float(r.mesh.evaluate(r.values["own"], x) @ weights - self._queue.factor_moment(1)[0])

    def moments(self) -> tuple[Array, Array]:
        """E[W], var(D - J) and P(W = 0), on the fine mesh and on the coarse one. It needs the wait's tail."""

        def on(mesh: Panels, values: Functions) -> Array:
            x, weights = rule(mesh, self.decay)
            wait, own = (mesh.evaluate(values[name], x) * weights for name in ("wait", "own"))
            no_wait = 1 - values["wait"][0] if self._queue.p_off[0] > 0 else self._queue.slack[0]
            return np.array([wait.sum(), 2 * own @ x - own.sum() ** 2, no_wait])

        r = self.resolved
        return on(r.mesh, r.values), on(r.coarse_mesh, r.coarse_values)


class MeshCcdf(ScaledCcdf):
    """The ccdf of the quantity that a `Tails` was solved for."""

    def __init__(self, tails: Tails, rate: float, mean_wait: float) -> None:
        """`mean_wait` comes from another route, in ON periods, or is NaN. It exposes errors that both orders share."""
        bias = float(np.nan_to_num(abs(tails.mean_wait() - mean_wait) * tails.decay))
        super().__init__(tails.resolved, tails.of.value, tails.decay, rate, max(tails.typical, 1 / tails.decay), bias)


def _on_a_mesh(queue: Queues, of: Quantity, mean_wait: float) -> ComputedCcdf:
    """The ccdf by the integral equation, with a finer mesh to fall back on."""
    rate, tails = float(queue.rate[0]), Tails(queue, of)
    ccdf = MeshCcdf(tails, rate, mean_wait * rate)
    if tails.resolved.mesh.count >= MOST_PANELS:
        return ccdf
    # Far out, a small error in the rate of decay has added up.
    return WithFallback(ccdf, lambda: MeshCcdf(Tails(queue, of, tolerance=FINER), rate, mean_wait * rate))


def unlimited_ccdf(queue: Queues, of: Quantity, mean_wait: float) -> Ccdf:
    """The ccdf of the wait or the delay with no buffer limit. `mean_wait` is in the caller's time, or NaN."""
    if not queue.service[0] > 0:
        return ZERO
    if own_sizes.suits(queue) and (ccdf := own_sizes.ccdf(queue, of)):
        return WithFallback(ccdf, lambda: _on_a_mesh(queue, of, mean_wait))
    return _on_a_mesh(queue, of, mean_wait)
