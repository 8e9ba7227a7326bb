"""Moments of the delay and the wait, for many queues at once, by collocation of the transform equation.

Write T_V(s) for the Laplace transform of P(V > x), f[s, z] for a divided difference, X = D - J and
Y = max(D - OFF, 0). With ON of mean 1, the recursion says

    T_D(s) = T_J(s) + (1 - s T_J(s)) T_X(s)                                                  (1)
    T_Y(s) = (1 - p) T_D(s) - p mu T_D[s, mu]                                                (2)
    T_X(s) = E[a / (1 + a s) - T_Y[s, 1 + a s]]        over the factor a                     (3)

The divided differences hold the removable poles that force the paper into special cases. Every route returns rows of
E[W], var(X) and P(W = 0); those that collocate add their solution's roughness.

The recursion is that of Cidon, Guerin, Khamisy and Sidi. A row stands once successive resolutions agree, and
where rounding, which they would share, is bounded by itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.core.mix import average
from corrq_cli.numerics.roots import ROUGHLY
from corrq_cli.numerics.special import EPSILON, Array
from corrq_cli.solvers.proportional.grid import Grid
from corrq_cli.solvers.proportional.queue import Queues

RESOLUTIONS = ((17, 1.0), (22, 1.0), (28, 1.0), (36, 2.0), (48, 5.0), (64, 20.0), (90, 200.0), (130, 1e4), (170, 1e4))
"""Nodes, and how far past the service's scales the logarithmic stretch of an unbounded interval reaches."""
AGREEMENT = 2e-9
"""Between two resolutions: a fifth of the promise."""
SMOOTH = 2e-13
"""A solution whose last Chebyshev coefficients are this small is resolved: its agreement with another is no chance."""
NOISY_FROM = 36
"""Differentiation magnifies rounding as the fourth power of the nodes, and from here on that can near AGREEMENT."""
BOUNDED_BELOW = 0.9
"""With every factor below this, the fixed points 1 / (1 - a) are near enough for an interval that ends."""
HIGH_LOAD_FROM = 0.3
"""Below this load the Taylor series' terms are far larger than the wait that they add up to."""
LEAST_IDLE_SHARE = 2e-3
"""The equations near s = 0 cancel as the square of the idle share, which costs 5e-11 here."""
CACHED_ENTRIES = 60_000
"""So many matrix entries stay in the processor's cache."""
Route = Callable[[Queues, Array, int, float], Array]
"""Takes the queues, their rates of decay, and one of the RESOLUTIONS."""


def _apply(matrix: Array, held: Array) -> Array:
    """Each matrix of a stack times its own vector."""
    return np.asarray((matrix @ held[:, :, None])[:, :, 0])


def _add_to_diagonal(matrix: Array, amount: Array | float) -> None:
    """Add the amount to the diagonal of each matrix of a stack, in place."""
    np.einsum("pii->pi", matrix)[...] += amount


def _grid(q: Queues, start: Array, pole: Array, count: int, reach: float) -> Grid:
    """An interval that s -> 1 + a s maps into itself, and that holds every removable pole."""
    largest = q.factors.max(axis=1)
    off = np.where(q.p_off > 0, q.off_rate, 0.0)
    # The fastest rate in the model. Beyond it the transforms change no more than 1 / s does.
    corner = np.maximum(np.maximum(1 / np.where(q.factors > 0, q.factors, np.inf).min(axis=1), off), 1.0)
    if q.overhead.mean > 0:
        corner = np.maximum(corner, 1 / q.overhead_moment(1))
    end = np.maximum(1 / (1 - largest) + off, pole) * 1.1 + 1
    return Grid(count, start, end, pole, np.where(largest < BOUNDED_BELOW, np.inf, 4 * reach * corner))


def _operators(q: Queues, grid: Grid) -> tuple[Array, Array | None]:
    """The matrices from T_D to E[T_Y[s, 1 + a s]], and from T_D to T_Y (None without OFF periods)."""
    step = np.zeros(())
    for a, probability in zip(q.factors.T[:, :, None], q.probabilities, strict=True):
        part = grid.difference(1 + a * grid.s if a.any() else 1 + a, probability)
        step = np.add(part, step, out=part) if step.ndim else part
    if not q.p_off.any():
        return step, None
    pause = grid.difference(q.off_rate[:, None], -(q.p_off * q.off_rate)[:, None])
    _add_to_diagonal(pause, 1 - q.p_off[:, None])
    return step @ pause, pause


def _at_low_load(q: Queues, decay: Array, count: int, reach: float) -> Array:
    """Solve for T_X from s = 0 and read the moments there. Nothing cancels as the load falls to 0.

    W = max(Y - ON, 0) has T_W(s) = -T_Y[s, 1]. So E[W] = -T_Y[0, 1] and P(W > 0) = T_Y(1); and E[X^2] = -2 T_X'(0).
    """
    grid = _grid(q, 0 * decay, decay, count, reach)
    step, pause = _operators(q, grid)
    s, a = grid.s, q.factors[:, None, :]
    source = (s + grid.pole) * average(a / (1 + a * s[:, :, None]), q.probabilities)
    # Equation (1) reads T_D = t_overhead + weight * T_X.
    t_overhead, weight = np.zeros_like(s), np.ones_like(s)
    if q.overhead.mean > 0:
        transform = q.overhead_transform(s)
        t_overhead, weight = transform * (s + grid.pole), 1 - s * transform
        source -= _apply(step, t_overhead)
        step *= weight[:, None, :]
    _add_to_diagonal(step, 1.0)
    t_x = np.linalg.solve(step, source[:, :, None])[:, :, 0]
    t_d = t_overhead + weight * t_x
    t_y = t_d if pause is None else _apply(pause, t_d)
    wait = -grid.slope_from_zero(t_y, 1.0)
    variance = -2 * grid.slope_from_zero(t_x, 0.0) - (wait + q.factor_moment(1)) ** 2
    no_wait = np.where(q.p_off > 0, 1 - grid.value(t_y, np.ones(len(decay))), q.slack)
    return np.column_stack([wait, variance, no_wait, grid.roughness(t_x)])


class _Readings(NamedTuple):
    """All that the moments need of the transforms: their values away from s = 0."""

    slope: Array
    """T_Y'(1)."""
    curve: Array
    """T_Y''(1) / 2."""
    at_off_rate: Array
    """T_D(mu)."""


def _from_taylor_series(q: Queues, readings: _Readings) -> tuple[Array, Array]:
    """E[W] and var(X), from the terms in s and s^2 of equation (3) at s = 0. E[W] is NaN where rounding spoils them.

    Write T_V(s) = v0 - v1 s + v2 s^2, so that v0 = E[V] and v1 = E[V^2] / 2, and let o = p / mu, the mean pause.
    Equations (1) and (2) give the series of T_D and T_Y from that of T_X:

        d0 = E[J] + x0                                      y0 = d0 - p T_D(mu)
        d1 = E[J^2] / 2 + E[J] x0 + x1                      y1 = d1 - o (d0 - T_D(mu))
        d2 = E[J^3] / 6 + E[J^2] x0 / 2 + E[J] x1 + x2      y2 = d2 - o (d1 - (d0 - T_D(mu)) / mu)

    With b = 1 - a, equation (3) is T_X(s) = E[a / (1 + a s) + (T_Y(s) - T_Y(1 + a s)) / (1 - b s)], whose terms are

        x0 = E[a] + E[W],    where E[W] = y0 - T_Y(1)
        x1 = E[a^2] + y1 + E[a] T_Y'(1) - E[b] E[W]
        x2 = E[a^3] + y2 - E[a^2] T_Y''(1) / 2 - E[b] y1 - E[a b] T_Y'(1) + E[b^2] E[W]

    In the second x1 cancels, and leaves x0 with the coefficient o + E[b] - E[J]: the mean gap less the mean service,
    or `slack`. In the third x2 cancels, and leaves x1 with the same coefficient.
    """
    a1, a2, a3 = (q.factor_moment(k) for k in (1, 2, 3))
    j1, j2, j3 = (q.overhead_moment(k) for k in (1, 2, 3))
    # The moments of 1 - a, summed as such so that factors near 1 keep their digits.
    b1, b2 = average(1 - q.factors, q.probabilities), average((1 - q.factors) ** 2, q.probabilities)
    pause = q.p_off / q.off_rate

    x0 = (a2 + j2 / 2 - pause * (j1 - readings.at_off_rate) + (readings.slope + b1) * a1) / q.slack
    wait = x0 - a1

    beyond_pause = j1 + x0 - readings.at_off_rate
    from_service = a3 + j3 / 6 + j2 * x0 / 2
    from_pauses = pause * beyond_pause * (1 / q.off_rate + b1)
    from_overhead = (pause + b1) * (j2 / 2 + j1 * x0)
    from_idling = readings.curve * a2 + readings.slope * (a1 - a2)
    x1 = (from_service + from_pauses - from_overhead - from_idling + b2 * wait) / q.slack
    variance = 2 * x1 - x0**2

    # Rounding in these sums is the same at every resolution, so comparing resolutions cannot reveal it.
    largest_terms = 1 + a3 + pause / q.off_rate * (1 / q.off_rate + x0)
    rounding = 4 * EPSILON * largest_terms / q.slack
    return np.where(rounding < AGREEMENT * variance, wait, np.nan), variance


def _at_high_load(q: Queues, decay: Array, count: int, reach: float) -> Array:
    """Solve away from s = 0 for H = 1 / s - T, which shrinks with the idle time and so keeps its digits at high load.

    H_V is the transform of P(V <= x), and obeys equations (1) to (3) without their sources. That leaves its scale
    free, and one more fact fixes it: the mean idle time per packet, p H_D(mu) + H_Y(1), is the mean gap less the
    mean service.
    """
    one = np.ones(len(decay))
    grid = _grid(q, np.minimum(q.off_rate, 1.0), 0 * one, count, reach)
    step, pause = _operators(q, grid)
    idle_time = grid.reading(one)
    if pause is not None:
        idle_time = (idle_time[:, None, :] @ pause)[:, 0] + q.p_off[:, None] * grid.reading(q.off_rate)
    # Equation (1) reads H_D = weight * H_X.
    weight = np.ones_like(grid.s)
    if q.overhead.mean > 0:
        weight -= grid.s * q.overhead_transform(grid.s)
        step *= weight[:, None, :]
    _add_to_diagonal(step, 1.0)
    # As in the tau method, the equations' highest mode makes room for the condition on the idle time.
    mode = np.broadcast_to((-1.0) ** np.arange(count)[:, None], (len(one), count, 1))
    step += mode * (idle_time * weight / q.gap[:, None])[:, None, :]
    h_d = weight * np.linalg.solve(step, mode)[:, :, 0] * (q.slack / q.gap)[:, None]
    h_y = h_d if pause is None else _apply(pause, h_d)

    from_one = grid.difference(one[:, None], 1.0)
    h_y_slope = _apply(from_one, h_y)
    readings = _Readings(
        slope=-1 - grid.value(h_y_slope, one),
        curve=1 - grid.value(_apply(from_one, h_y_slope), one),
        at_off_rate=1 / q.off_rate - grid.value(h_d, q.off_rate),
    )
    no_wait = np.where(q.p_off > 0, grid.value(h_y, one), q.slack)
    return np.column_stack([*_from_taylor_series(q, readings), no_wait, grid.roughness(h_d)])


def _one_factor(alpha: Array) -> Array:
    """One factor below 1 and nothing else: D is a sum of exponentials of mean (1 - a) a^i / (1 - a^i), i >= 1.

    Their means and variances are Lambert series, summed in Clausen's form, whose terms fall as a^(n^2). The terms for
    n = 1 are taken out in closed form, along with the packet's own service.
    """
    log, sums = np.log(alpha)[:, None], np.zeros((2, len(alpha)))
    rows, n = np.arange(len(alpha)), np.arange(2.0, 18.0)
    while len(rows):
        weight, power, rest = np.exp(n * n * log[rows]), np.exp(n * log[rows]), -np.expm1(n * log[rows])
        terms = np.array([(1 + power) / rest, ((n - 1) * (1 + power) + power / rest) / rest])
        sums[:, rows] += (weight * terms).sum(axis=2)
        unfinished = weight[:, -1] > 1e-20 * alpha[rows] ** 2
        rows, n = rows[unfinished], n[-1] + np.arange(1, 2 * len(n) + 1)
    return np.column_stack([alpha**2 + (1 - alpha) * sums[0], alpha**2 + (1 - alpha) ** 2 * sums[1], 1 - alpha])


def _attempt(route: Route, q: Queues, decay: Array, count: int, reach: float) -> Array:
    """A route's rows, with NaN for each queue whose matrix is singular."""
    try:
        return route(q, decay, count, reach)
    except np.linalg.LinAlgError:
        if len(decay) == 1:
            return np.full((1, 4), np.nan)
        return np.concatenate(
            [_attempt(route, q.take(k), decay[k], count, reach) for k in np.arange(len(decay))[:, None]]
        )


def _refine(route: Route, queues: Queues, decay: Array, pending: Array, result: Array) -> None:
    """Raise the resolution for these rows until two in a row agree.

    Two can agree by chance while the solution is still rough, or once rounding shows; then it takes three.
    """
    last, agreed_before = np.full((len(pending), 3), np.nan), np.zeros(len(pending), dtype=bool)
    for count, reach in RESOLUTIONS:
        if not len(pending):
            return
        size = max(1, CACHED_ENTRIES // count**2)
        blocks = [pending[k : k + size] for k in range(0, len(pending), size)]
        found = np.concatenate([_attempt(route, queues.take(rows), decay[rows], count, reach) for rows in blocks])
        found, smooth = found[:, :3], (found[:, 3] < SMOOTH) & (count < NOISY_FROM)
        agreed = (np.abs(found - last) <= AGREEMENT * found).all(axis=1)
        done = agreed & (smooth | agreed_before)
        result[pending[done]] = found[done]
        pending, last, agreed_before = pending[~done], found[~done], agreed[~done]


def moments(q: Queues) -> Array:
    """Rows of E[W], var(D - J) and P(W = 0); NaN where no route could confirm them."""
    decay = q.decay(ROUGHLY)
    result = np.full((len(decay), 3), np.nan)
    alpha = q.factors.max(axis=1)
    # Nearer to 1, the series would need over a million terms.
    alone = (q.factors.min(axis=1) == alpha) & (q.p_off == 0) & (q.overhead.mean == 0) & (alpha < 1 - 1e-10)
    result[alone] = _one_factor(alpha[alone])
    routes: tuple[tuple[Route, Array], ...] = (
        (_at_high_load, q.service > HIGH_LOAD_FROM * q.gap),
        (_at_low_load, q.slack > LEAST_IDLE_SHARE * q.gap),
    )
    for route, suits in routes:
        _refine(route, q, decay, np.flatnonzero(suits & np.isnan(result[:, 0])), result)
    return result
