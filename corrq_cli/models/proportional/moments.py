"""Moments of the delay and the wait, for many queues at once, by collocation of the transform equation.

Write T_V(s) for the Laplace transform of P(V > x), f[s, z] for a divided difference, X = D - J and
Y = max(D - OFF, 0). With ON of mean 1, the recursion says

    T_D(s) = T_J(s) + (1 - s T_J(s)) T_X(s)
    T_Y(s) = (1 - p) T_D(s) - p mu T_D[s, mu]
    T_X(s) = E[a / (1 + a s) - T_Y[s, 1 + a s]]        over the factor a

The divided differences hold the removable poles that force the paper into special cases. Every route returns rows of
E[W], var(X) and P(W = 0); those that collocate add their solution's roughness.
"""

from collections.abc import Callable

import numpy as np

from corrq_cli.models.mix import average
from corrq_cli.models.proportional.grid import Grid
from corrq_cli.models.proportional.queue import Queues
from corrq_cli.numerics.special import EPSILON, Array

# Nodes, and how far past the service's scales the logarithmic stretch of an unbounded interval reaches.
LADDER = ((17, 1.0), (22, 1.0), (28, 1.0), (36, 2.0), (48, 5.0), (64, 20.0), (90, 200.0), (130, 1e4))
AGREEMENT = 2e-9
NOISY_FROM = 36
"""Differentiation magnifies rounding as the fourth power of the nodes, and from here on that can near AGREEMENT."""
Route = Callable[[Queues, Array, int, float], Array]


def _apply(matrix: Array, held: Array) -> Array:
    return np.asarray((matrix @ held[:, :, None])[:, :, 0])


def _grid(q: Queues, start: Array, pole: Array, count: int, reach: float) -> Grid:
    """An interval that s -> 1 + a s maps into itself, and that holds every removable pole."""
    largest = q.factors.max(axis=1)
    off = np.where(q.p_off > 0, q.off_rate, 0.0)
    corner = np.maximum(np.maximum(1 / np.where(q.factors > 0, q.factors, np.inf).min(axis=1), off), 1.0)
    if q.overhead.mean > 0:
        corner = np.maximum(corner, 1 / q.overhead_moment(1))
    end = np.maximum(1 / (1 - largest) + off, pole) * 1.1 + 1
    return Grid(count, start, end, pole, np.where(largest < 0.9, np.inf, 4 * reach * corner))


def _operators(q: Queues, grid: Grid) -> tuple[Array, Array | None]:
    """The matrices from T_D to E[T_Y[s, 1 + a s]], and from T_D to T_Y (None without OFF periods)."""
    step = np.zeros(())
    for a, chance in zip(q.factors.T[:, :, None], q.chances, strict=True):
        part = grid.difference(1 + a * grid.s if a.any() else 1 + a, chance)
        step = np.add(part, step, out=part) if step.ndim else part
    if not q.p_off.any():
        return step, None
    pause = grid.difference(q.off_rate[:, None], -(q.p_off * q.off_rate)[:, None])
    np.einsum("pii->pi", pause)[...] += 1 - q.p_off[:, None]
    return step @ pause, pause


def _light(q: Queues, decay: Array, count: int, reach: float) -> Array:
    """Solve for T_X from s = 0 and read the moments there. Nothing cancels as the load falls to 0."""
    grid = _grid(q, 0 * decay, decay, count, reach)
    step, pause = _operators(q, grid)
    s, a = grid.s, q.factors[:, None, :]
    source = (s + grid.pole) * average(a / (1 + a * s[:, :, None]), q.chances)
    overhead, kept = np.zeros_like(s), np.ones_like(s)
    if q.overhead.mean > 0:
        overhead = q.overhead_transform(s)
        overhead, kept = overhead * (s + grid.pole), 1 - s * overhead
        source -= _apply(step, overhead)
        step *= kept[:, None, :]
    np.einsum("pii->pi", step)[...] += 1
    own = np.linalg.solve(step, source[:, :, None])[:, :, 0]
    left = overhead + kept * own if pause is None else _apply(pause, overhead + kept * own)
    wait = -grid.slope_from_zero(left, 1.0)
    variance = -2 * grid.slope_from_zero(own, 0.0) - (wait + q.factor_moment(1)) ** 2
    no_wait = np.where(q.p_off > 0, 1 - grid.value(left, np.ones(len(decay))), q.slack)
    return np.column_stack([wait, variance, no_wait, grid.roughness(own)])


def _heavy(q: Queues, decay: Array, count: int, reach: float) -> Array:
    """Solve away from s = 0 for H = 1 / s - T, which shrinks with the idle time and so keeps its digits at high load.

    H obeys the equations without their sources, and is scaled so that the mean idle time is the mean gap less the mean
    service. The moments then come from the equations' Taylor series at s = 0.
    """
    one = np.ones(len(decay))
    grid = _grid(q, np.minimum(q.off_rate, 1.0), 0 * one, count, reach)
    step, pause = _operators(q, grid)
    idle = grid.reading(one)
    if pause is not None:
        idle = (idle[:, None, :] @ pause)[:, 0] + q.p_off[:, None] * grid.reading(q.off_rate)
    kept = np.ones_like(grid.s)
    if q.overhead.mean > 0:
        kept -= grid.s * q.overhead_transform(grid.s)
        step *= kept[:, None, :]
    np.einsum("pii->pi", step)[...] += 1
    # The equations leave the scale free. As in the tau method, their highest mode makes room for its condition.
    mode = np.broadcast_to((-1.0) ** np.arange(count)[:, None], (len(one), count, 1))
    step += mode * (idle * kept / q.gap[:, None])[:, None, :]
    delay = kept * np.linalg.solve(step, mode)[:, :, 0] * (q.slack / q.gap)[:, None]
    left = delay if pause is None else _apply(pause, delay)
    around = grid.difference(one[:, None], 1.0)
    first = _apply(around, left)
    t1, t2 = -1 - grid.value(first, one), 1 - grid.value(_apply(around, first), one)
    at_off = 1 / q.off_rate - grid.value(delay, q.off_rate)
    a1, a2, a3 = (q.factor_moment(k) for k in (1, 2, 3))
    m1, m2, m3 = (q.overhead_moment(k) for k in (1, 2, 3))
    b1, b2 = average(1 - q.factors, q.chances), average((1 - q.factors) ** 2, q.chances)
    off = q.p_off / q.off_rate
    own = (a2 + m2 / 2 - off * (m1 - at_off) + (t1 + b1) * a1) / q.slack
    wait, rest = own - a1, m1 + own - at_off
    known = a3 + m3 / 6 + m2 * own / 2 + off * rest * (1 / q.off_rate + b1) - (off + b1) * (m2 / 2 + m1 * own)
    variance = 2 * (known - t2 * a2 - t1 * (a1 - a2) + b2 * wait) / q.slack - own**2
    # Rounding in these sums is the same at every resolution, so comparing resolutions cannot reveal it.
    rounding = 4 * EPSILON * (1 + a3 + off / q.off_rate * (1 / q.off_rate + own)) / q.slack
    wait = np.where(rounding < AGREEMENT * variance, wait, np.nan)
    return np.column_stack(
        [wait, variance, np.where(q.p_off > 0, grid.value(left, one), q.slack), grid.roughness(delay)]
    )


def _plain(alpha: Array) -> Array:
    """One factor below 1 and nothing else: D is a sum of exponentials of mean (1 - a) a^i / (1 - a^i), i >= 1.

    Their means and variances are Lambert series, summed in Clausen's form, whose terms fall as a^(n^2).
    """
    log, sums = np.log(alpha)[:, None], np.zeros((2, len(alpha)))
    rows, n = np.arange(len(alpha)), np.arange(2.0, 18.0)
    while len(rows):
        weight, y, rest = np.exp(n * n * log[rows]), np.exp(n * log[rows]), -np.expm1(n * log[rows])
        sums[:, rows] += (weight * np.array([(1 + y) / rest, ((n - 1) * (1 + y) + y / rest) / rest])).sum(axis=2)
        rows, n = rows[weight[:, -1] > 1e-20 * alpha[rows] ** 2], n[-1] + np.arange(1, 2 * len(n) + 1)
    return np.column_stack([alpha**2 + (1 - alpha) * sums[0], alpha**2 + (1 - alpha) ** 2 * sums[1], 1 - alpha])


def _attempt(route: Route, q: Queues, decay: Array, count: int, reach: float) -> Array:
    try:
        return route(q, decay, count, reach)
    except np.linalg.LinAlgError:
        if len(decay) == 1:
            return np.full((1, 4), np.nan)
        return np.concatenate(
            [_attempt(route, q.take(k), decay[k], count, reach) for k in np.arange(len(decay))[:, None]]
        )


def _climb(route: Route, queues: Queues, decay: Array, pending: Array, result: Array) -> None:
    """Raise the resolution for these rows until two in a row agree.

    Two can agree by chance while the solution is still rough, or once rounding shows; then it takes three.
    """
    last, agreed_before = np.full((len(pending), 3), np.nan), np.zeros(len(pending), dtype=bool)
    for count, reach in LADDER:
        if not len(pending):
            return
        # Blocks small enough that their matrices stay in the processor's cache.
        size = max(1, 60_000 // count**2)
        blocks = [pending[k : k + size] for k in range(0, len(pending), size)]
        found = np.concatenate([_attempt(route, queues.take(rows), decay[rows], count, reach) for rows in blocks])
        found, smooth = found[:, :3], (found[:, 3] < 2e-13) & (count < NOISY_FROM)
        agreed = (np.abs(found - last) <= AGREEMENT * found).all(axis=1)
        done = agreed & (smooth | agreed_before)
        result[pending[done]] = found[done]
        pending, last, agreed_before = pending[~done], found[~done], agreed[~done]


def moments(q: Queues) -> Array:
    """Rows of E[W], var(D - J) and P(W = 0); NaN where no route could confirm them."""
    decay = q.decay(9)
    result = np.full((len(decay), 3), np.nan)
    alpha = q.factors.max(axis=1)
    plain = (q.factors.min(axis=1) == alpha) & (q.p_off == 0) & (q.overhead.mean == 0) & (alpha < 1 - 1e-10)
    result[plain] = _plain(alpha[plain])
    # The light route's equations near s = 0 cancel as the square of the idle share.
    for route, suits in ((_heavy, q.service > 0.3 * q.gap), (_light, q.slack > 2e-3 * q.gap)):
        _climb(route, q, decay, np.flatnonzero(suits & np.isnan(result[:, 0])), result)
    return result
