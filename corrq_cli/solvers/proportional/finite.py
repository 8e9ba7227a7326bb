"""The queue with a buffer B: a packet whose delay V = W + S would pass it is lost whole, and leaves D' = W.

D is the workload just after an arrival. With X, Y, J, a and the tails F as in `tails`, and L(x) = P(V > B, W <= x),

    F_D(x) = F_V(x) - L(x) below B,        and the loss is F_V(B)                                          (1)
    L'(u)  = E[integral over t of exp(-t) P(J > B - u - a t) dP(Y <= u + t)]        over the factor a       (2)

and F_V follows from F_D as the delay's tail does in `tails`. These are collocated on an adaptive mesh. The tails are
held as they are, on panels narrow enough for their decay, and only the linear system is scaled by that decay.

Every result is found at two orders of polynomial, whose difference is its error. Where the workload that an overloaded
queue never drains is set aside, the solution must show that the rest never empties.
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.distributions.continuous import Uniform
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.mix import average
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.panels import SAME_POINT, Panels, distinct
from corrq_cli.numerics.quadrature import composite, gauss
from corrq_cli.numerics.refinement import MOST_PANELS, Functions, resolve
from corrq_cli.numerics.roots import ROUGHLY, last_inside
from corrq_cli.numerics.special import EPSILON, Array
from corrq_cli.solvers import tail_operators
from corrq_cli.solvers.proportional import operators
from corrq_cli.solvers.proportional.queue import Queues

GROWTH = 2.5
WIDEST = 2.5
"""Of a panel, in lengths over which the tail falls by a factor e."""
ON_BREAKS = np.arange(0, 97, 12.0)
"""Pieces of exp(-t) that one Gauss rule integrates. What lies beyond is far below the least loss that is solved for."""
RELATIVE_DOWN_TO = 1e-14
ABOVE_ROUNDING = 1e-4
"""The other tails are differences of terms as large as F_V, and are not refined below this share of it."""
NEVER_EMPTY = 36.0
"""An overloaded queue stays within so many decay lengths of its buffer, but for a probability of 2e-16."""
NO_WAIT_DECIMALS = 10
"""The probability of no wait is one less a tail, and so has an absolute accuracy."""


def _over_on_period(mesh: Panels, start: Array, a: float, q: Queues, buffer: float) -> Array:
    """The matrix whose row i integrates exp(-t) P(J > buffer - start[i] - a t) g(start[i] + t), up to the buffer."""
    overhead, (nodes, weights) = q.own_overhead, gauss(16)
    corners = (buffer - start[:, None] - overhead.breaks()) / a if a else np.zeros((len(start), 0))
    cuts = np.column_stack([np.tile(ON_BREAKS, (len(start), 1)), corners, mesh.edges - start[:, None]])
    cuts = np.sort(np.clip(cuts, 0, np.clip(buffer - start, 0, ON_BREAKS[-1])[:, None]), axis=1)
    middles = (cuts[:, 1:] + cuts[:, :-1]) / 2
    row, piece = np.nonzero((np.diff(cuts) > 0) & (buffer - start[:, None] - a * middles < overhead.breaks()[-1]))
    length = np.diff(cuts)[row, piece, None]
    t, panel = cuts[row, piece, None] + length * nodes, mesh.locate(start[row] + middles[row, piece])
    kernel = length * weights * np.exp(-t) * overhead.tail(buffer - start[row, None] - a * t)
    matrix = np.zeros((len(start), mesh.count, mesh.order))
    basis = mesh.basis(mesh.place(start[row, None] + t, panel[:, None]))
    np.add.at(matrix, (row, panel), (kernel[:, None, :] @ basis)[:, 0])
    return matrix.reshape(len(start), -1)


def _loss_density(mesh: Panels, a: float, q: Queues, buffer: float) -> Array:
    """The matrix from F_Y to the density of L by equation (2), for one factor."""
    start, count = mesh.inside, len(mesh.x)
    smooth = _over_on_period(mesh, start, a, q, buffer).reshape(count, mesh.count, mesh.order)
    matrix = -(smooth @ mesh.differentiation) / mesh.widths[:, None]
    # A jump of the tail at an edge is an atom of Y.
    t = mesh.edges[1:-1] - start[:, None]
    atoms = np.exp(-np.abs(t)) * (t > 0) * q.own_overhead.tail(buffer - start[:, None] - a * t)
    matrix[:, :-1, -1] += atoms
    matrix[:, 1:, 0] -= atoms
    return np.asarray(matrix.reshape(count, count))


def _fall_below_buffer(q: Queues) -> float:
    """A lower bound on the decay rate of an overloaded queue's free space: Cramer's root of the mirrored walk."""

    def inside(s: Array) -> Array:
        on = average(1 / (1 + (q.factors - 1) * s[:, None]), q.probabilities)
        overhead = 1 - s * q.overhead_transform(s[:, None])[:, 0]
        return np.asarray(on * overhead * (1 + q.p_off * s / (q.off_rate - s)) < 1)

    steepest = 0.9 * np.minimum(q.off_rate, 1.0)
    return float(last_inside(inside, 1e-9 * steepest, steepest, ROUGHLY)[0])


class FiniteMeans(NamedTuple):
    """The moments of the packets that are not lost, and their probability of no wait. Times are in mean ON periods."""

    wait: float
    delay: float
    std_delay: float
    no_wait: float


class FiniteTails:
    """The solved tails of one queue.

    `buffer` is in mean ON periods, and `decay` is that of the unlimited queue's tail, or 0 if it is overloaded.
    """

    def __init__(self, queue: Queues, buffer: float, decay: float, tolerance: float) -> None:
        self._queue, self._decay, self.shift = queue, decay, 0.0
        self._last_offered: Array = np.zeros(0)
        corners = queue.own_overhead.breaks()
        if not decay:
            # The workload that never drains is set aside, so that the rest keeps its digits.
            longest = 3 * queue.factors.max() + corners[-1]
            self.shift = max(buffer - NEVER_EMPTY / _fall_below_buffer(queue) - longest, 0.0)
        self.buffer = buffer = buffer - self.shift
        sharp = np.append(0.0, corners[:100] if isinstance(queue.own_overhead, Discrete | Uniform) else [])
        kinks = operators.kinks(queue.own_overhead, queue.factors[0], buffer)
        images = np.add.outer(np.outer(buffer - sharp, queue.factors[0][:20] ** np.arange(1, 5)[:, None]), sharp[:5])
        kinks = np.concatenate([images.ravel(), np.column_stack([kinks, buffer - kinks]).ravel()])
        self.resolved = resolve(self._solve, self._first_edges(sharp), kinks, self._floor, tolerance)
        if self.shift and not abs(1 - self.resolved.values["wait"][0] - self.loss()[0]) < 1e-10:
            raise ConvergenceError("the solver could not confirm that this overloaded queue never empties")

    def _first_edges(self, corners: Array) -> Array:
        """The mesh that refinement starts from. It closes in on both ends, and an empty panel lies past the buffer."""
        buffer, scales = self.buffer, np.array([*self._queue.factors[0], self._queue.own_overhead.mean, 1.0])
        start = min(scales[scales > 0].min(), buffer / 2)
        steps = np.geomspace(start, buffer / 2, math.ceil(math.log(buffer / 2 / start, GROWTH)) + 1)
        edges, corners = np.append(steps, buffer - steps), np.append(corners, buffer - corners)
        edges = edges[np.abs(edges[:, None] - corners).min(axis=1) > 0.1 * np.minimum(edges, buffer - edges)]
        edges = distinct(np.append(edges, corners[(corners >= 0) & (corners <= buffer)]))
        parts = np.maximum(np.ceil(np.diff(edges) * self._decay / WIDEST), 1).astype(int)
        if parts.sum() > 1.5 * MOST_PANELS:
            raise ConvergenceError("this buffer needs a finer mesh than the solver allows")
        pieces = [np.linspace(edges[k], edges[k + 1], count + 1)[:-1] for k, count in enumerate(parts)]
        return np.concatenate([*pieces, [buffer, buffer + start]])

    def _floor(self, x: Array, values: Array) -> Array:
        """The size below which errors need not be relative: a share of the tails' last stretch, since they end at 0."""
        size = np.abs(values * np.exp(self._decay * np.minimum(x, self.buffer)))
        late = size[x >= min(self.buffer / 2, max(self.buffer - WIDEST / max(self._decay, 1e-300), 0))].max()
        least = np.maximum(0.01 * late * np.exp(-self._decay * x), RELATIVE_DOWN_TO * np.abs(values).max())
        return np.asarray(np.maximum(least, ABOVE_ROUNDING * self._last_offered))

    def _loss_operator(self, mesh: Panels) -> Array:
        """The matrix from F_Y to L, less the probability that a service alone passes the buffer."""
        q, density, at_zero = self._queue, np.zeros((len(mesh.x),) * 2), np.zeros((1, len(mesh.x)))
        # A packet that fills the buffer exactly is taken.
        buffer = self.buffer * (1 + SAME_POINT / 4)
        for a, probability in zip(q.factors[0].tolist(), q.probabilities, strict=True):
            density += probability * _loss_density(mesh, a, q, buffer)
            at_zero += probability * _over_on_period(mesh, np.zeros(1), a, q, buffer)
        return np.asarray(mesh.integrals_of_columns(density) - at_zero)

    def _solve(self, mesh: Panels) -> Functions:
        """The tails of V (`offered`), D, W and X (`own`) on a mesh, by equation (1)."""
        q, end = self._queue, len(mesh.x) - mesh.order
        own_source, own_step, pause = operators.own_tail(mesh, q, 0.0)
        source, step = own_source, own_step
        if q.own_overhead.mean > 0:
            overhead, add = tail_operators.add_with_source(mesh, q.own_overhead, 0.0)
            source, step = overhead + add @ source, add @ step
        loss_operator, too_long = self._loss_operator(mesh), source[end]
        loss_operator = loss_operator if pause is None else loss_operator @ pause
        system = tail_operators.identity_less((step - loss_operator)[:end, :end])
        scale = np.exp(self._decay * mesh.x[:end])
        workload = np.zeros(len(mesh.x))
        workload[:end] = np.linalg.solve(system * scale[:, None] / scale, (source[:end] - too_long) * scale) / scale
        offered, after_pause = source + step @ workload, workload if pause is None else pause @ workload
        loss, lost_up_to = offered[end], too_long + loss_operator @ workload
        # The wait's tail among the packets that are taken is F_W(x) - (loss - L(x)).
        wait = tail_operators.subtract_exponential(mesh, 1.0, 0.0) @ after_pause - loss + lost_up_to
        # F_X is only a step on the way, but the mesh must resolve it too.
        own = own_source + own_step @ workload
        offered[end:], wait[end:], own[end:] = loss, 0.0, 0.0
        self._last_offered = np.abs(offered)
        return {"offered": offered, "workload": workload, "wait": wait, "own": own}

    def _both_orders(self) -> list[tuple[Panels, Functions]]:
        """The mesh and the tails at the fine order, and at the coarse one."""
        return [(self.resolved.mesh, self.resolved.values), (self.resolved.coarse_mesh, self.resolved.coarse_values)]

    def loss(self) -> tuple[float, float]:
        """The loss and its error."""
        fine, coarse = (float(values["offered"][-1]) for _, values in self._both_orders())
        return fine, abs(fine - coarse)

    def tails(self, of: Quantity, x: Array) -> tuple[Array, Array]:
        """P(X > x) among the packets that are taken, on the fine mesh and on the coarse one. x leaves out `shift`."""

        def on(mesh: Panels, values: Functions) -> Array:
            loss = values["offered"][-1]
            tail = mesh.evaluate(values["wait"] if of is Quantity.WAIT else values["offered"] - loss, x)
            return np.asarray(tail / (1 - loss))

        fine, coarse = (on(*solution) for solution in self._both_orders())
        return fine, coarse

    def means(self) -> FiniteMeans | None:
        """The moments, by quadrature of the tails; None if the two orders do not agree to the promised accuracy."""
        edges = self.resolved.mesh.edges[:-1]
        x, weights = composite(edges)
        waits, delays = (np.array(self.tails(of, x)) @ weights for of in (Quantity.WAIT, Quantity.DELAY))
        # About the mean, so that a queue which stays near its buffer keeps the variance's digits.
        x, weights = composite(distinct(np.append(edges, np.clip(delays[0], 0, self.buffer))))
        variances = (np.array(self.tails(Quantity.DELAY, x)) - (x < delays[0])) @ (2 * (x - delays[0]) * weights)
        found = np.array([waits + self.shift, delays + self.shift, variances])
        # A wait or a variance that is exactly 0 comes out as rounding.
        found[np.abs(found) < 10 * SAME_POINT * delays[0] ** np.array([[1], [1], [2]])] = 0
        if not (np.abs(found[:, 0] - found[:, 1]) <= MOMENT_TOLERANCE * found[:, 0]).all():
            return None
        no_wait = round(1 - float(self.tails(Quantity.WAIT, np.zeros(1))[0][0]), NO_WAIT_DECIMALS)
        return FiniteMeans(found[0, 0], found[1, 0], math.sqrt(found[2, 0]), abs(no_wait))


class FiniteCcdf(ComputedCcdf):
    """The ccdf of the delay or the wait of the packets that are taken, in the caller's time."""

    def __init__(self, tails: FiniteTails, of: Quantity, rate: float) -> None:
        self._tails, self._of, self._rate = tails, of, rate
        self.scale = (tails.shift + tails.buffer) / rate / 4

    def estimate(self, x: Array) -> tuple[Array, Array]:
        x = x * self._rate - self._tails.shift
        fine, coarse = self._tails.tails(self._of, np.maximum(x, 0))
        inside = (x >= 0) & (x * (1 + SAME_POINT) < self._tails.buffer)
        loss = self._tails.loss()[0]
        error = np.abs(fine - coarse) + 100 * EPSILON * loss / (1 - loss)
        return np.where(inside, fine, x < 0), np.where(inside, error, 0.0)
