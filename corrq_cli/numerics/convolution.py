"""Matrices of convolution operators on a mesh: each row gives the result at one node from the values at all nodes."""

from collections.abc import Callable

import numpy as np

from corrq_cli.numerics.panels import Panels
from corrq_cli.numerics.quadrature import gauss
from corrq_cli.numerics.special import Array

REACH = 42.0
"""A kernel exp(-t) is cut here, where it has fallen to 6e-19: a hundredth of the rounding of what comes before."""
EXPONENTIAL_NODES = 32
"""Enough for a panel's polynomial times exp(-t) over the whole REACH."""
SPARSE_FROM, SPARSE_SHARE = 30, 0.3
"""With fewer panels than this, or more than this share of the blocks filled, one dense product is the quicker."""


def _decaying(mesh: Panels, panel: Array, start: Array, length: Array, rate: float, sign: int) -> Array:
    """The integrals of exp(-rate * t) times each basis function at start + sign * t, for t up to `length`."""
    nodes, weights = gauss(EXPONENTIAL_NODES)
    length = np.minimum(np.maximum(length, 0), REACH / rate)[:, None]
    t = length * nodes
    places = mesh.place(start, panel)[:, None] + sign * t / mesh.widths[panel, None]
    return mesh.weighted_basis(places, length * weights * np.exp(-rate * t))


def exponential(mesh: Panels, start: Array, length: Array, rate: float, sign: int) -> Array:
    """The matrix whose row i integrates exp(-rate * t) * g(start[i] + sign * t) over t from 0 to length[i].

    The function g is taken as constant beyond the last edge; a backward integral must not pass the first edge.
    """
    every, rows = np.arange(mesh.count), np.arange(len(start))
    entries, exits = (mesh.edges[:-1], mesh.edges[1:])[::sign]
    first = mesh.locate(start)
    to_entry, to_exit = sign * (entries - start[:, None]), sign * (exits - start[:, None])
    later = sign * (every - first[:, None]) > 0
    crossed = later & (to_exit <= length[:, None])
    damping = np.exp(-rate * np.maximum(to_entry, 0))
    # Three kinds of panel: those crossed whole, the one where the integral starts, and the one where it ends.
    row, last = np.nonzero(later & ~crossed & (to_entry < length[:, None]) & (damping > 0))
    pieces = _decaying(
        mesh,
        np.concatenate([every, first, last]),
        np.concatenate([entries, start, entries[last]]),
        np.concatenate([mesh.widths, np.minimum(length, to_exit[rows, first]), length[row] - to_entry[row, last]]),
        rate,
        sign,
    )
    matrix: Array = (damping * crossed)[:, :, None] * pieces[: mesh.count]
    matrix[rows, first] = pieces[mesh.count : mesh.count + len(rows)]
    matrix[row, last] = damping[row, last, None] * pieces[mesh.count + len(rows) :]
    if sign > 0:
        to_end = to_exit[:, -1]
        matrix[:, -1, -1] -= (
            np.exp(-rate * np.maximum(to_end, 0))
            * np.expm1(-rate * np.maximum(length - np.maximum(to_end, 0), 0))
            / rate
        )
    return matrix.reshape(len(start), -1)


def shifts(mesh: Panels, offsets: Array, weights: Array) -> Array:
    """The matrix whose row i sums weight * g(x[i] - offset) over the offsets that do not pass 0."""
    matrix = np.zeros((len(mesh.x), mesh.count, mesh.order))
    for offset, weight in zip(offsets, weights, strict=True):
        rows = np.flatnonzero(mesh.inside >= offset)
        panel = mesh.locate(mesh.inside[rows] - offset)
        matrix[rows, panel] += weight * mesh.basis(mesh.place(mesh.x[rows] - offset, panel))
    return matrix.reshape(len(mesh.x), -1)


def backward(mesh: Panels, kernel: Callable[[Array], Array], breaks: Array) -> Array:
    """The matrix whose row i integrates kernel(t) * g(x[i] - t) over t from breaks[0] to x[i].

    The kernel must be smooth between the breaks.
    """
    nodes, weights = gauss(16)
    matrix = np.zeros((len(mesh.x), mesh.count, mesh.order))
    for panel in range(mesh.count):
        far = mesh.x - mesh.edges[panel]
        low = np.maximum((mesh.x - mesh.edges[panel + 1])[:, None], breaks[:-1])
        high = np.minimum(far[:, None], breaks[1:])
        row, piece = np.nonzero(high > low)
        length = (high - low)[row, piece, None]
        t = low[row, piece, None] + length * nodes
        places = np.clip((far[row, None] - t) / mesh.widths[panel], 0, 1)
        np.add.at(matrix[:, panel], row, mesh.weighted_basis(places, length * weights * kernel(t)))
    return matrix.reshape(len(mesh.x), -1)


def forward(mesh: Panels, kernel: Callable[[Array], Array], breaks: Array) -> Array:
    """The matrix whose row i integrates kernel(t) * g(x[i] + t) over t between the first break and the last."""
    nodes, weights = gauss(16)
    matrix = np.zeros((len(mesh.x), mesh.count, mesh.order))
    # One more panel runs from the last edge on, where g is constant.
    for panel, (start, stop) in enumerate(zip(mesh.edges, [*mesh.edges[1:], np.inf], strict=True)):
        panel = min(panel, mesh.count - 1)
        low, high = np.maximum((start - mesh.x)[:, None], breaks[:-1]), np.minimum((stop - mesh.x)[:, None], breaks[1:])
        row, piece = np.nonzero(high > low)
        length = (high - low)[row, piece, None]
        t = low[row, piece, None] + length * nodes
        places = np.clip(((mesh.x - mesh.edges[panel])[row, None] + t) / mesh.widths[panel], 0, 1)
        np.add.at(matrix[:, panel], row, mesh.weighted_basis(places, length * weights * kernel(t)))
    return matrix.reshape(len(mesh.x), -1)


def product(mesh: Panels, left: Array, right: Array) -> Array:
    """left @ right, skipping the blocks of `right` that are empty, as most are for shifts and for narrow kernels."""
    if mesh.count < SPARSE_FROM:
        return np.asarray(left @ right)
    filled = np.asarray(right.reshape(mesh.count, mesh.order, mesh.count, mesh.order).any(axis=(1, 3)))
    if filled.mean() > SPARSE_SHARE:
        return np.asarray(left @ right)
    rows, result = np.ascontiguousarray(left.T), np.empty_like(left)
    for panel in range(mesh.count):
        used, own = np.repeat(filled[:, panel], mesh.order), slice(panel * mesh.order, (panel + 1) * mesh.order)
        result[own] = right[used, own].T @ rows[used]
    return result.T
