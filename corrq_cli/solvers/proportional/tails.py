"""Distributions of the delay and the wait, by collocation of the recursion's integral equation on an adaptive mesh.

With ON of mean 1, X = D - J, Y = max(D - OFF, 0) and F for tails,

    F_X(x) = E[exp(-x / a) + integral over t in [0, x / a] of exp(-t) F_Y(x + (1 - a) t)]        over the factor a

and F_D, F_Y and F_W follow by convolution. Each tail is held multiplied by exp(decay * x), which makes it nearly
constant far out: panels can then grow without bound, and errors are relative however deep the tail.
"""

import math

import numpy as np

from corrq_cli.core.distributions import Discrete, Uniform
from corrq_cli.core.errors import RowError
from corrq_cli.core.laws import ZERO, ComputedLaw, Law, WithFallback
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import convolution
from corrq_cli.numerics.panels import SAME_POINT, Panels, distinct
from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.refinement import MOST_PANELS, Functions, Resolved, resolve
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.proportional import operators, own_sizes
from corrq_cli.solvers.proportional.queue import Queues

DECAY_LENGTHS = 90
"""The mesh reaches this many times 1 / decay, where the tail is about 1e-39 and its scaled form long since constant."""
GROWTH = 2.5
"""Of each first panel over the one before."""
FINER = 2e-8
"""The tolerance of a second mesh, where the first does not keep the promise."""
RELATIVE_DOWN_TO = 1e-13
"""Tails below this share of their value at 0 are past the promise, and are held to an absolute accuracy."""


class Tails:
    """The solved tails of one queue or, with `independent`, of the M/G/1 queue with its service law and rate."""

    def __init__(self, queue: Queues, of: Quantity, independent: bool = False, tolerance: float = 3e-7) -> None:
        """The wait's tail is found only if it is asked for."""
        if queue.overhead.abscissa == 0:
            raise RowError("a lognormal service has no exact distribution")
        self._queue, self.of, self._independent = queue, of, independent
        self._factors = queue.factors[0]
        self._overhead = queue.own_overhead
        self.decay = queue.own_decay(independent)
        self.typical = float(queue.service[0])
        corners = self._overhead.breaks() if isinstance(self._overhead, Discrete | Uniform) else np.zeros(1)
        end = DECAY_LENGTHS / self.decay + 2 * corners[-1]
        scales = np.array([*self._factors, self._overhead.mean, 1 / self.decay])
        start = scales[scales > 0].min() / 2
        edges = np.geomspace(start, end, math.ceil(math.log(end / start, GROWTH)) + 1)
        if corners[-1] > 0:
            # The mesh's own edges keep clear of the corners: a sliver beside one would only waste a panel.
            edges = edges[np.abs(np.log(edges[:, None] / corners[corners > 0])).min(axis=1) > 0.2]
        kinks = operators.kinks(self._overhead, np.zeros(0) if independent else self._factors, end)
        edges = distinct(np.concatenate([[0.0], edges, corners[:100]]))
        self.resolved: Resolved = resolve(self._solve, edges, kinks, self._floor, tolerance)

    def _floor(self, x: Array, values: Array) -> Array:
        return np.asarray(RELATIVE_DOWN_TO * abs(values[0]) * np.exp(self.decay * x))

    def _solve(self, mesh: Panels) -> Functions:
        """F_X = source + step F_D and F_D = F_J + add F_X, solved for F_X (`own`)."""
        decay = self.decay
        source, step, pause = operators.own_tail(mesh, self._queue, decay, self._independent)
        if self._overhead.mean > 0:
            overhead, add = operators.with_overhead(mesh, self._overhead, decay)
            own = np.linalg.solve(operators.balance(convolution.product(mesh, step, add)), source + step @ overhead)
            delay = overhead + add @ own
        else:
            delay = own = np.linalg.solve(operators.balance(step), source)
        if self.of is not Quantity.WAIT:
            return {"own": own, "delay": delay}
        left = delay if pause is None else pause @ delay
        wait = left if self._independent else operators.subtract(mesh, 1.0, decay) @ left
        return {"own": own, "delay": delay, "wait": wait}

    def _rule(self, mesh: Panels) -> tuple[Array, Array]:
        """Nodes and weights that integrate a tail from its scaled form."""
        x, weights = composite(distinct(np.append(mesh.edges, np.arange(0, DECAY_LENGTHS, 6) / self.decay)))
        return x, weights * np.exp(-self.decay * x)

    def mean_wait(self) -> float:
        r = self.resolved
        x, weights = self._rule(r.mesh)
        if self.of is Quantity.WAIT:
            return float(r.mesh.evaluate(r.values["wait"], x) @ weights)
        return float(r.mesh.evaluate(r.values["own"], x) @ weights - self._queue.factor_moment(1)[0])

    def moments(self) -> tuple[Array, Array]:
        """E[W], var(D - J) and P(W = 0), on the fine mesh and on the coarse one. It needs the wait's tail."""

        def on(mesh: Panels, values: Functions) -> Array:
            x, weights = self._rule(mesh)
            wait, own = (mesh.evaluate(values[name], x) * weights for name in ("wait", "own"))
            no_wait = 1 - values["wait"][0] if self._queue.p_off[0] > 0 else self._queue.slack[0]
            return np.array([wait.sum(), 2 * own @ x - own.sum() ** 2, no_wait])

        r = self.resolved
        return on(r.mesh, r.values), on(r.coarse_mesh, r.coarse_values)


class ScaledLaw(ComputedLaw):
    """A tail that is held multiplied by exp(decay * x), in the caller's time, of which one unit is `rate` of its
    own."""

    def __init__(
        self, resolved: Resolved, name: str, decay: float, rate: float, typical: float, bias: float = 0.0
    ) -> None:
        """`bias` is a relative error of the decay that both orders may share."""
        self._resolved, self._name, self._decay, self._rate, self._bias = resolved, name, decay, rate, bias
        self.scale = typical / rate

    def estimate(self, x: Array) -> tuple[Array, Array]:
        r, x = self._resolved, x * self._rate
        scaling, miss = np.exp(-self._decay * x), r.errors[self._name][r.mesh.locate(x * (1 + SAME_POINT))]
        value = r.mesh.evaluate(r.values[self._name], x) * scaling
        coarse = r.coarse_mesh.evaluate(r.coarse_values[self._name], x) * scaling
        # The panel's worst difference is the coarse order's error; the fine order's is far smaller.
        relative = np.where(x > 0, miss / 10, 0.0) + self._bias * self._decay * x
        return value, relative * np.abs(value) + np.abs(value - coarse)


class MeshLaw(ScaledLaw):
    """One of the solved tails."""

    def __init__(self, tails: Tails, rate: float, mean_wait: float) -> None:
        """`mean_wait` comes from another route, in ON periods, or is NaN. It exposes errors that both orders share."""
        bias = float(np.nan_to_num(abs(tails.mean_wait() - mean_wait) * tails.decay))
        super().__init__(tails.resolved, tails.of.value, tails.decay, rate, max(tails.typical, 1 / tails.decay), bias)


def _on_a_mesh(queue: Queues, of: Quantity, mean_wait: float) -> ComputedLaw:
    rate, tails = float(queue.rate[0]), Tails(queue, of)
    law = MeshLaw(tails, rate, mean_wait * rate)
    if tails.resolved.mesh.count >= MOST_PANELS:
        return law
    # Far out, a small error in the rate of decay has added up.
    return WithFallback(law, lambda: MeshLaw(Tails(queue, of, tolerance=FINER), rate, mean_wait * rate))


def unlimited_law(queue: Queues, of: Quantity, mean_wait: float) -> Law:
    """`mean_wait` is in the caller's time, or NaN."""
    if not queue.service[0] > 0:
        return ZERO
    if own_sizes.suits(queue) and (law := own_sizes.law(queue, of)):
        return WithFallback(law, lambda: _on_a_mesh(queue, of, mean_wait))
    return _on_a_mesh(queue, of, mean_wait)
