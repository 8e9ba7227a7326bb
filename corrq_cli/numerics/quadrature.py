"""Gauss-Legendre rules, fixed and adaptive."""

from collections.abc import Callable
from functools import cache

import numpy as np

from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import EPSILON, TINY, Array
from corrq_cli.progress import task

ORDER = 20
"""Nodes on a panel: exact to degree 39, and so to rounding for exp(x) on a panel up to about 30 wide."""
TOLERANCE = 1e-13
NOISY_TOLERANCE = 1e-10
"""For a panel whose coefficients have stopped falling. They are the integrand's rounding, which no split can lower."""
STILL_FALLING = 30
"""Coefficients that fall by less than this factor over six degrees have stopped."""


def _legendre(degree: int, x: Array) -> tuple[Array, Array]:
    """Legendre's polynomial and its derivative. Importing numpy's own would add a twentieth to a one-liner's time."""
    before, value, derivative = np.zeros_like(x), np.ones_like(x), np.zeros_like(x)
    for k in range(1, degree + 1):
        before, value, derivative = value, ((2 * k - 1) * x * value - (k - 1) * before) / k, k * value + x * derivative
    return value, derivative


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """The nodes and weights of the Gauss-Legendre rule on [0, 1], by Golub and Welsch's eigenvalues."""
    degrees = np.arange(1, count)
    nodes = np.linalg.eigvalsh(np.diag(degrees / np.sqrt(4 * degrees**2 - 1), -1))
    # Those are the zeros of Legendre's polynomial, to 1e-15. Newton's step polishes them, and the weights follow.
    nodes -= np.divide(*_legendre(count, nodes))
    weights = 1 / ((1 - nodes**2) * _legendre(count, nodes)[1] ** 2)
    return (nodes + 1) / 2, weights / weights.sum()


def composite(edges: Array, count: int = ORDER) -> tuple[Array, Array]:
    """Nodes and weights of a Gauss rule between each pair of neighbouring edges."""
    nodes, weights = gauss(count)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


@cache
def to_legendre() -> Array:
    """The matrix from the values at the nodes to the Legendre coefficients."""
    nodes, weights = gauss(ORDER)
    polynomials = np.array([_legendre(degree, 2 * nodes - 1)[0] for degree in range(ORDER)])
    return np.asarray(polynomials * weights * (2 * np.arange(ORDER) + 1)[:, None])


def adaptive(
    f: Callable[[Array], tuple[Array, Array]], edges: Array, narrowest: float, batch: int, most_panels: int
) -> tuple[Array, Array]:
    """Integrate an analytic, vector-valued function; return the integral and the error of each probe.

    f(x) gives the integrand and a few complex probes of it, each with a row per node; it gets `batch` panels at a
    time. A panel is split until the probes' Legendre coefficients, extrapolated towards the degree that the rule
    integrates, are at rounding level, or until it is `narrowest` wide, where the caller knows the function to be
    resolved and what is left is noise.
    """
    nodes, weights = gauss(ORDER)
    pending = list(zip(edges[-2::-1], edges[:0:-1], strict=True))
    total = error = size = np.zeros(())
    with task("integrating", float(edges[-1] - edges[0])) as current:
        while pending:
            panels, pending = np.array(pending[-batch:]), pending[:-batch]
            most_panels -= len(panels)
            if most_panels < 0:
                raise ConvergenceError("an integral needs more points than the solver allows")
            widths = panels[:, 1] - panels[:, 0]
            values, probes = f((panels[:, :1] + widths[:, None] * nodes).ravel())
            series = np.abs(to_legendre() @ probes.reshape(len(panels), ORDER, -1)) * widths[:, None, None]
            sizes, last, six_before = series.max(axis=1), series[:, -2:].max(axis=1), series[:, -8:-6].max(axis=1)
            # Twelve degrees further on, at the pace of the last six. The rule's own error starts twenty further on.
            errors = last * np.minimum(1, last / (six_before + TINY)) ** 2
            tolerance = np.where(last > six_before / STILL_FALLING, NOISY_TOLERANCE, TOLERANCE)
            good = (errors <= tolerance * (size + sizes)).all(axis=1) | (widths <= narrowest)
            total = total + (weights * (widths * good)[:, None]).ravel() @ values
            current.done += float(good @ widths)
            size = size + good @ sizes
            error = error + good @ (errors / 10 + EPSILON * sizes)
            for left, right in panels[~good]:
                middle = (left + right) / 2
                pending += [(middle, right), (left, middle)]
    return total, error
