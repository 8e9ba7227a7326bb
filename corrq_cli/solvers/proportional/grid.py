"""Transforms as polynomials on the real axis, and their divided differences, for many queues at once."""

from functools import cache

import numpy as np

from corrq_cli.numerics.special import Array, log_slope

JUST_OFF = 1.2e-16
"""Over half the spacing of doubles below 1, so that adding it changes any place."""


@cache
def _nodes(count: int) -> tuple[Array, Array]:
    """Chebyshev-Radau nodes on [0, 1), which hold the start and leave out infinity, and their barycentric weights."""
    nodes = np.sin(np.pi * np.arange(count) / (2 * count - 1)) ** 2
    return nodes, 1 / np.prod(4 * (nodes[:, None] - nodes) + np.eye(count), axis=1)


class Grid:
    """Nodes in s from `start` to `end`, a row for each function.

    A function T is held as (s + pole) * T(s) at the nodes, and that is taken to be a polynomial in
    log((s + pole) / (s + corner)). One of `end` and `corner` is infinite.
    """

    def __init__(self, count: int, start: Array, end: Array, pole: Array, corner: Array) -> None:
        self._nodes, self._weights = _nodes(count)
        self._start, self.pole = start[:, None], pole[:, None]
        self._near, self._bend = self._start + self.pole, 1 / corner[:, None]
        self._span = np.where(
            self._bend > 0, -np.log(self._bend * self._near), np.log1p((end - start)[:, None] / self._near)
        )
        grown = np.expm1(self._span * self._nodes)
        self.s = self._start + self._near * grown / (1 - self._bend * self._near * (1 + grown))

    def _place(self, z: Array) -> Array:
        """The variable u in [0, 1) in which the functions are polynomials, at the points z."""
        past = z - self._start
        return np.asarray((np.log1p(past / self._near) - np.log1p(self._bend * past)) / self._span)

    def reading(self, z: Array) -> Array:
        """The rows that give T(z) from what is held, for one z per function."""
        gaps = self._place(z[:, None]) - self._nodes
        terms = self._weights / np.where(gaps == 0, 1e-100, gaps)
        return np.asarray(terms / (terms.sum(axis=1, keepdims=True) * (z[:, None] + self.pole)))

    def value(self, held: Array, z: Array) -> Array:
        """T(z), for one z per function."""
        return np.asarray((self.reading(z) * held).sum(axis=1))

    def roughness(self, held: Array) -> Array:
        """About the size of the two highest Chebyshev coefficients, relative to the function."""
        highest = [
            np.abs((held * weights).sum(axis=1)) for weights in (self._weights, self._weights * (2 * self._nodes - 1))
        ]
        return np.asarray(np.maximum(*highest) / (np.abs(self._weights).sum() * np.abs(held).max(axis=1)))

    def slope_from_zero(self, held: Array, z: float) -> Array:
        """The divided difference T[0, z] on a grid from 0, with the first node divided out so that nothing cancels."""
        nodes, pole = self._nodes[1:], self.pole[:, 0]
        place = self._place(np.full_like(self.pole, z))
        gaps = place - nodes
        terms = self._weights[1:] / np.where(gaps == 0, 1e-100, gaps)
        rise = (terms * (held[:, 1:] - held[:, :1])).sum(axis=1) / (terms * nodes).sum(axis=1)
        pace = place / z if z else (1 / self.pole - self._bend) / self._span
        return np.asarray((rise * pace[:, 0] - held[:, 0] / pole) / (z + pole))

    def difference(self, z: Array, weight: Array | float) -> Array:
        """The matrices from T to weight * T[s, z], with z either one value per function or one per node."""
        # With the place u, T[s, z] = T[u(s), u(z)] * u[s, z]: the barycentric formula gives the first factor, and
        # `pace` is the second, in a form that does not cancel as z nears s. The diagonal makes constants exact.
        s, nodes = self.s, self._nodes
        place = self._place(z)
        # A place exactly on a node is moved off it by less than its own rounding error.
        place = np.where(nodes[np.searchsorted(nodes, place).clip(0, len(nodes) - 1)] == place, place + JUST_OFF, place)
        terms = self._weights / (place[:, :, None] - nodes)
        step = place - nodes
        pace = (1 - self._bend * self._near) / ((1 + self._bend * (z - self._start)) * (s + self.pole))
        ratio = (z - s) * pace
        pace = np.where(np.abs(ratio) < 0.5, pace * log_slope(ratio) / self._span, step / (z - s))
        scale = weight * pace * (s + self.pole) / ((z + self.pole) * step * np.einsum("pij->pi", terms))
        matrix: Array = terms * scale[:, :, None]
        diagonal = np.einsum("pii->pi", matrix)
        diagonal[...] = 0
        diagonal[...] = -np.einsum("pij->pi", matrix) - weight / (z + self.pole)
        return matrix
