"""Piecewise polynomials, held as their values at the Chebyshev-Lobatto points of each panel."""

from functools import cache

import numpy as np

from corrq_cli.numerics.quadrature import gauss
from corrq_cli.numerics.special import Array, upper_sums

SAME_POINT = 1e-12
"""Points closer than this, relatively, are one point: a jump may sit on either side of its edge by rounding."""


@cache
def _reference(order: int) -> tuple[Array, Array, Array]:
    """Nodes on [0, 1], barycentric weights, and the matrix from values to Chebyshev coefficients."""
    angles = np.pi * np.arange(order) / (order - 1)
    weights = (-1.0) ** np.arange(order)
    weights[[0, -1]] /= 2
    return (1 - np.cos(angles)) / 2, weights, np.linalg.inv(np.cos(np.outer(angles, np.arange(order))))


def distinct(edges: Array) -> Array:
    """Sorted edges, without those that only rounding tells apart."""
    edges = np.sort(edges)
    return np.asarray(edges[np.append(True, np.diff(edges) > 50 * SAME_POINT * edges[1:])])


class Panels:
    """A mesh. Both ends of each panel are nodes, so a function may jump at an edge and keep both limits."""

    def __init__(self, edges: Array, order: int) -> None:
        self.edges, self.order = edges, order
        self.widths = np.diff(edges)
        self.count = len(self.widths)
        self._nodes, self._barycentric, self._to_chebyshev = _reference(order)
        grid = edges[:-1, None] + self.widths[:, None] * self._nodes
        grid[:, -1] = edges[1:]
        self.x = grid.ravel()
        lean = np.ones(order)
        lean[-1] = -1
        # The nodes moved just inside their panels, for reading the right one-sided limit of a step function.
        self.inside = (grid * (1 + SAME_POINT * lean)).ravel()

    def locate(self, x: Array) -> Array:
        """The panel that holds each x; an edge belongs to the panel on its right."""
        return self.edges[1:-1].searchsorted(x, side="right")

    def basis(self, place: Array) -> Array:
        """The Lagrange basis at places in [0, 1] within a panel, along a new last axis."""
        terms: Array = place[..., None] - self._nodes
        # The barycentric formula. At a node its own term swamps the others, which gives the right limit.
        terms[terms == 0] = 1e-200
        np.divide(self._barycentric, terms, out=terms)
        terms /= (terms @ np.ones(self.order))[..., None]
        return terms

    def weighted_basis(self, places: Array, weights: Array) -> Array:
        """The sum of the weights times the Lagrange basis at the places, for each row of places."""
        terms = places - self._nodes[:, None, None]
        terms[terms == 0] = 1e-200
        np.reciprocal(terms, out=terms)
        totals = (self._barycentric @ terms.reshape(self.order, -1)).reshape(places.shape)
        return np.asarray(np.einsum("nrp,rp->rn", terms, weights / totals) * self._barycentric)

    def place(self, x: Array, panel: Array) -> Array:
        """Where x lies in its panel, from 0 to 1."""
        return np.asarray(np.minimum(np.maximum((x - self.edges[panel]) / self.widths[panel], 0), 1))

    def evaluate(self, values: Array, x: Array) -> Array:
        """The right-continuous interpolant, constant beyond the last edge."""
        panel = self.locate(x * (1 + SAME_POINT))
        return np.asarray((self.basis(self.place(x, panel)) * values.reshape(-1, self.order)[panel]).sum(axis=-1))

    def roughness(self, values: Array) -> Array:
        """The size of each panel's last two Chebyshev coefficients."""
        return np.asarray(np.abs(values.reshape(-1, self.order) @ self._to_chebyshev[-2:].T).max(axis=1))

    def cut_places(self, values: Array) -> Array:
        """Where to split each panel, from 0 to 1: near an end if the function is unresolved there, else midway."""
        grid = values.reshape(-1, self.order)
        # Fourth differences are small wherever the function is resolved. An end must stand out clearly from the middle.
        differences = np.abs(np.diff(grid, 4, axis=1))
        rest = differences[:, 3:-3].max(axis=1) * 12
        left, right = differences[:, 0], differences[:, -1]
        return np.where(left > np.maximum(rest, right), 0.125, np.where(right > rest, 0.875, 0.5))

    @property
    def differentiation(self) -> Array:
        """The differentiation matrix: from the values on a panel of width 1 to the derivatives at its nodes."""
        matrix = (
            self._barycentric / self._barycentric[:, None] / (self._nodes[:, None] - self._nodes + np.eye(self.order))
        )
        return np.asarray(matrix - np.diag(matrix.sum(axis=1)))

    def _pieces(self, values: Array) -> Array:
        """The integrals between neighbouring nodes, a row per panel."""
        return np.asarray(values.reshape(-1, self.order) @ _between_nodes(self.order).T * self.widths[:, None])

    def integrals_of_columns(self, matrix: Array) -> Array:
        """The integral from the first edge to each node, for each column of a matrix."""
        pieces = _between_nodes(self.order) @ matrix.reshape(self.count, self.order, -1) * self.widths[:, None, None]
        return np.cumsum(np.pad(pieces, ((0, 0), (1, 0), (0, 0))).reshape(matrix.shape), axis=0)

    def integral_from(self, values: Array) -> Array:
        """The integral from each node to the last edge."""
        return upper_sums(np.pad(self._pieces(values), ((0, 0), (0, 1))).ravel())


@cache
def _between_nodes(order: int) -> Array:
    """The matrix from the values on a panel of width 1 to the integrals between neighbouring nodes."""
    panel, (nodes, weights) = Panels(np.array([0.0, 1.0]), order), gauss(order)
    steps = np.diff(panel.x)[:, None]
    return np.asarray(weights @ panel.basis(panel.x[:-1, None] + steps * nodes) * steps)
