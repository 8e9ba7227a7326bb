"""Distributions of the delay and the wait, by collocation of the recursion's integral equation on an adaptive mesh.

With ON of mean 1, X = D - J, Y = max(D - OFF, 0) and F for tails,

    F_X(x) = E[exp(-x / a) + integral over t in [0, x / a] of exp(-t) F_Y(x + (1 - a) t)]        over the factor a

and F_D, F_Y and F_W follow by convolution. Each tail is held multiplied by exp(decay * x), which makes it nearly
constant far out: panels can then grow without bound, and errors are relative however deep the tail.
"""

import math

import numpy as np

from corrq_cli.core.distributions import Discrete, Distribution, Exponentials, Gamma, Uniform
from corrq_cli.core.laws import ComputedLaw
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import convolution
from corrq_cli.numerics.panels import SAME_POINT, Panels, distinct
from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.refinement import Functions, Resolved, resolve
from corrq_cli.numerics.roots import TO_ROUNDING
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.proportional.queue import Queues

DECAY_LENGTHS = 90
"""The mesh reaches this many times 1 / decay, where the tail is about 1e-39 and its scaled form long since constant."""
GROWTH = 2.5
"""Of each first panel over the one before."""
ROW_SUM_ROUNDING = 3e-14
RELATIVE_DOWN_TO = 1e-13
"""Tails below this share of their value at 0 are past the promise, and are held to an absolute accuracy."""
KINK_GENERATIONS, SCALED_GENERATIONS, MOST_NEW_KINKS = 60, 6, 20_000
"""Each generation is one derivative smoother than the last. Those that a factor moves are also far weaker."""


def _subtract(mesh: Panels, mean: float, decay: float) -> Array:
    """From the tail of V to that of max(V - an exponential variable, 0)."""
    return convolution.exponential(mesh, mesh.x, np.full(len(mesh.x), np.inf), 1 / mean + decay, 1) / mean


def _add(mesh: Panels, law: Distribution, decay: float) -> Array:
    """From the tail of V to P(V + J > x >= J), for an independent J of this law."""
    x = mesh.x
    if isinstance(law, Discrete):
        values = np.array(law.values)
        return convolution.shifts(mesh, values, np.exp(decay * values) * law.chances)
    if isinstance(law, Exponentials):
        pairs = zip(law.means, law.chances, strict=True)
        return np.asarray(sum(p / m * convolution.exponential(mesh, x, x, 1 / m - decay, -1) for m, p in pairs))
    if isinstance(law, Uniform):
        longest = np.minimum(x, law.high)
        window = convolution.exponential(mesh, x - longest, np.maximum(longest - law.low, 0), decay, 1)
        return np.asarray(window * (np.exp(decay * longest) / (law.high - law.low))[:, None])
    assert isinstance(law, Gamma)
    tilted = Gamma(law.shape, law.unit / (1 - decay * law.unit))
    matrix = convolution.backward(mesh, tilted.density, tilted.breaks())
    # The mass next to 0 goes on the diagonal. That also makes the row sums exact, which matters at high load.
    matrix[np.diag_indices(len(x))] += tilted.cdf(x) - matrix.sum(axis=1)
    return matrix * math.exp(-law.shape * math.log1p(-decay * law.unit))


def _proportional(mesh: Panels, a: float, decay: float) -> Array:
    """From F_Y to the integral in F_X, for one factor."""
    if a == 0:
        return _subtract(mesh, 1.0, decay)
    if a == 1:
        return np.diag(-np.expm1(-mesh.x))
    sign, mean = (1 if a < 1 else -1), abs(1 - a)
    return convolution.exponential(mesh, mesh.x, mesh.x * (mean / a), 1 / mean + sign * decay, sign) / mean


def _fixed_point(step: Array, source: Array) -> Array:
    """The solution of g = step @ g + source. Overwrites `step`.

    Far from 0 each row of `step` sums to 1, since the decay rate is Cramer's root. At high load a rounding error that
    all those sums share would shift that rate, magnified by 1 / (1 - load)^2, so it is taken out.
    """
    loss = 1 - step.sum(axis=1)
    np.fill_diagonal(step, 0)
    np.fill_diagonal(step, -step.sum(axis=1) - np.where(np.abs(loss) < ROW_SUM_ROUNDING, 0.0, loss))
    return np.linalg.solve(step, -source)


def _kinks(overhead: Distribution, factors: Array, end: float) -> Array:
    """Where the tails may jump or bend, the sharpest first: the overhead's corners, their multiples and sums."""
    if not isinstance(overhead, Discrete | Uniform):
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
    kinks = np.concatenate(found)
    return kinks[(kinks > 0) & (kinks < end)]


class Tails:
    """The solved tails of one queue or, with `independent`, of the M/G/1 queue with its service law and rate."""

    def __init__(self, queue: Queues, independent: bool = False, tolerance: float = 3e-7) -> None:
        self._queue, self._independent = queue, independent
        self._factors = queue.factors[0]
        self._overhead = queue.overhead.scaled(float(queue.rate[0]))
        self.decay = float(queue.decay(TO_ROUNDING, independent)[0])
        self.typical = float(queue.service[0])
        corners = self._overhead.breaks() if isinstance(self._overhead, Discrete | Uniform) else np.zeros(1)
        end = DECAY_LENGTHS / self.decay + 2 * corners[-1]
        scales = np.array([*self._factors, self._overhead.mean, 1 / self.decay])
        start = scales[scales > 0].min() / 2
        edges = np.geomspace(start, end, math.ceil(math.log(end / start, GROWTH)) + 1)
        if corners[-1] > 0:
            # The mesh's own edges keep clear of the corners: a sliver beside one would only waste a panel.
            edges = edges[np.abs(np.log(edges[:, None] / corners[corners > 0])).min(axis=1) > 0.2]
        kinks = _kinks(self._overhead, np.zeros(0) if independent else self._factors, end)
        edges = distinct(np.concatenate([[0.0], edges, corners[:100]]))
        self.resolved: Resolved = resolve(self._solve, edges, kinks, self._floor, tolerance)

    def _floor(self, x: Array, values: Array) -> Array:
        return np.asarray(RELATIVE_DOWN_TO * abs(values[0]) * np.exp(self.decay * x))

    def _solve(self, mesh: Panels) -> Functions:
        """F_X = source + step F_Y, F_Y = pause F_D and F_D = F_J + add F_X, solved for F_X (`own`)."""
        q, decay, x = self._queue, self.decay, mesh.x
        source, step = np.zeros(len(x)), np.zeros((len(x), len(x)))
        for a, chance in zip(self._factors.tolist(), q.chances, strict=True):
            if a > 0:
                source += chance * np.exp((decay - 1 / a) * x)
            if not self._independent:
                step += chance * _proportional(mesh, a, decay)
            elif a > 0:
                step += chance * _add(mesh, Exponentials((a,)), decay)
            else:
                step[np.diag_indices(len(x))] += chance
        pause = None
        if self._independent:
            pause = _subtract(mesh, float(q.gap[0]), decay)
        elif q.p_off[0] > 0:
            pause = q.p_off[0] * _subtract(mesh, 1 / float(q.off_rate[0]), decay)
            pause[np.diag_indices(len(x))] += 1 - q.p_off[0]
        if pause is not None:
            step = convolution.product(mesh, step, pause)
        if self._overhead.mean > 0:
            exact = x if isinstance(self._overhead, Exponentials | Gamma | Uniform) else mesh.inside
            overhead, add = self._overhead.tail(exact) * np.exp(decay * x), _add(mesh, self._overhead, decay)
            own = _fixed_point(convolution.product(mesh, step, add), source + step @ overhead)
            delay = overhead + add @ own
        else:
            delay = own = _fixed_point(step, source)
        left = delay if pause is None else pause @ delay
        wait = left if self._independent else _subtract(mesh, 1.0, decay) @ left
        return {"own": own, "delay": delay, "wait": wait}

    def moments(self) -> tuple[Array, Array]:
        """E[W], var(D - J) and P(W = 0), on the fine mesh and on the coarse one."""

        def on(mesh: Panels, values: Functions) -> Array:
            x, weights = composite(distinct(np.append(mesh.edges, np.arange(0, DECAY_LENGTHS, 6) / self.decay)))
            weights = weights * np.exp(-self.decay * x)
            wait, own = (mesh.evaluate(values[name], x) * weights for name in ("wait", "own"))
            no_wait = 1 - values["wait"][0] if self._queue.p_off[0] > 0 else self._queue.slack[0]
            return np.array([wait.sum(), 2 * own @ x - own.sum() ** 2, no_wait])

        r = self.resolved
        return on(r.mesh, r.values), on(r.coarse_mesh, r.coarse_values)


class MeshLaw(ComputedLaw):
    """One of the solved tails, in the caller's time."""

    def __init__(self, tails: Tails, of: Quantity, rate: float, mean_wait: float) -> None:
        """`mean_wait` comes from another route, in ON periods, or is NaN. It exposes errors that both orders share."""
        self._tails, self._of, self._rate = tails, of.value, rate
        self._bias = float(np.nan_to_num(abs(tails.moments()[0][0] - mean_wait) * tails.decay))
        self.scale = max(tails.typical, 1 / tails.decay) / rate

    def estimate(self, x: Array) -> tuple[Array, Array]:
        r, x = self._tails.resolved, x * self._rate
        held = r.values[self._of]
        value = r.mesh.evaluate(held, x) * np.exp(-self._tails.decay * x)
        miss = r.errors[self._of][r.mesh.locate(x * (1 + SAME_POINT))]
        coarse = r.coarse_mesh.evaluate(r.coarse_values[self._of], x) * np.exp(-self._tails.decay * x)
        # The panel's worst difference is the coarse order's error; the fine order's is far smaller.
        relative = np.where(x > 0, miss / 10, 0.0) + self._bias * self._tails.decay * x
        return value, relative * np.abs(value) + np.abs(value - coarse)
