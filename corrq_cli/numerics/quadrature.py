"""Gauss-Legendre rules, fixed and adaptive."""

from collections.abc import Callable
from functools import cache

import numpy as np

from corrq_cli.errors import InexactError
from corrq_cli.numerics.special import Array

ORDER = 20


def _legendre(x: Array, degree: int) -> Array:
    rows = [np.ones_like(x), x]
    for k in range(1, degree):
        rows.append(((2 * k + 1) * x * rows[k] - k * rows[k - 1]) / (k + 1))
    return np.array(rows)


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1], by Newton's method on the Legendre recurrence."""
    x = -np.cos(np.pi * (np.arange(count) + 0.75) / (count + 0.5))
    for _ in range(5):
        before, last = _legendre(x, count)[-2:]
        slope = count * (x * last - before) / (x * x - 1)
        x = x - last / slope
    weights = 1 / ((1 - x * x) * slope * slope)
    return (x + 1) / 2, weights / weights.sum()


def composite(edges: Array, count: int = ORDER) -> tuple[Array, Array]:
    """Nodes and weights of a Gauss rule between each pair of neighbouring edges."""
    nodes, weights = gauss(count)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def adaptive(
    f: Callable[[Array], tuple[Array, Array]], edges: Array, narrowest: float, batch: int, most: int
) -> tuple[Array, Array]:
    """Integrate an analytic, vector-valued function; return the integral and the error of each probe.

    f(x) gives the integrand and a few complex probes of it, each with a row per node. A panel is split until the
    probes' Legendre coefficients, extrapolated to the degree that the rule integrates, are at rounding level, or
    until it is `narrowest` wide, where the caller knows the function to be resolved and what is left is noise.
    """
    nodes, weights = gauss(ORDER)
    analysis = _legendre(2 * nodes - 1, ORDER - 1) * weights * (2 * np.arange(ORDER) + 1)[:, None]
    pending = list(zip(edges[-2::-1], edges[:0:-1], strict=True))
    total = error = size = np.zeros(())
    while pending:
        panels, pending = np.array(pending[-batch:]), pending[:-batch]
        most -= len(panels)
        if most < 0:
            raise InexactError("an integral needs more points than the solver allows")
        widths = panels[:, 1] - panels[:, 0]
        values, probes = f((panels[:, :1] + widths[:, None] * nodes).ravel())
        series = np.abs(analysis @ probes.reshape(len(panels), ORDER, -1)) * widths[:, None, None]
        last, earlier = series[:, -2:].max(axis=1), series[:, -8:-6].max(axis=1)
        misses = last * np.minimum(1, last / (earlier + 1e-300)) ** 2
        sizes = series.max(axis=1)
        # Coefficients that have stopped falling, far down, are the function's own rounding: no split can lower them.
        allowed = np.where(last > earlier / 30, 1e-10, 1e-13) * (size + sizes)
        good = (misses <= allowed).all(axis=1) | (widths <= narrowest)
        total = total + (weights * (widths * good)[:, None]).ravel() @ values
        size = size + good @ sizes
        error = error + good @ (misses / 10 + 2e-16 * sizes)
        for left, right in panels[~good]:
            pending += [((left + right) / 2, right), (left, (left + right) / 2)]
    return total, error
