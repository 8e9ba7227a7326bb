"""Tails as Legendre series on panels, and what adding or taking away a random time does to them, by Galerkin's method.

A tail is an array with the axes (panel, degree, column). The columns hold its dependence on the unknowns of a linear
system, and the last of them its constant part. A tail is 1 below 0, and 0 beyond the last edge.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy import sparse


class Mesh:
    def __init__(self, edges, order):
        self.edges, self.order, self.widths = edges, order, np.diff(edges)
        self.size = len(self.widths) * order
        self._nodes, self._weights = leggauss(order + 6)

    def unknown(self):
        return np.eye(self.size, self.size + 1).reshape(-1, self.order, self.size + 1)

    def _panel(self, x):
        return np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.widths) - 1)

    def _basis(self, x, panel):
        return legvander(np.clip(2 * (x - self.edges[panel]) / self.widths[panel] - 1, -1, 1), self.order - 1)

    def _rows(self, panel, values):
        columns = panel[:, None] * self.order + np.arange(self.order)
        starts = self.order * np.arange(len(panel) + 1)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(panel), self.size))

    def at(self, x):
        """The matrix that evaluates a series, as 0 outside the mesh."""
        panel = self._panel(x)
        return self._rows(panel, self._basis(x, panel) * ((x >= 0) & (x < self.edges[-1]))[:, None])

    def _projection(self, breaks):
        """Points, and the matrix that makes a series of the values there of a function smooth between the breaks."""
        cuts = np.union1d(self.edges, np.clip(breaks, 0, self.edges[-1]))
        halves = np.diff(cuts)[:, None] / 2
        x, panel = (cuts[:-1, None] + halves * (self._nodes + 1)).ravel(), self._panel(cuts[:-1])
        weights, panel = (halves * self._weights / self.widths[panel, None]).ravel(), panel.repeat(len(self._nodes))
        return x, self._rows(panel, self._basis(x, panel) * weights[:, None] * (2 * np.arange(self.order) + 1)).T

    def _applied(self, matrix, constant, tail):
        result = matrix @ tail.reshape(self.size, -1)
        result[:, -1] += constant
        return result.reshape(tail.shape)

    def plus_constant(self, tail, pairs):
        """After adding a time that has these values and chances."""
        x, project = self._projection(np.concatenate([self.edges + value for value, _ in pairs]))
        shifted = sum(chance * self.at(x - value) for value, chance in pairs)
        return self._applied(project @ shifted, project @ sum(chance * (x < value) for value, chance in pairs), tail)

    def _within_panel(self, low, high, panel):
        """The rows that integrate a series over the part of [low, high] that lies in the panel."""
        low, high = np.maximum(low, self.edges[panel]), np.minimum(high, self.edges[panel + 1])
        halves = np.maximum(high - low, 0)[:, None] / 2
        basis = self._basis(low[:, None] + halves * (self._nodes + 1), panel[:, None])
        return self._rows(panel, halves * (self._weights @ basis))

    def plus_uniform(self, tail, low, high):
        x, project = self._projection(np.concatenate([self.edges + low, self.edges + high]))
        first, last, panels = self._panel(x - high), self._panel(x - low), np.arange(len(self.widths))
        ends = self._within_panel(x - high, x - low, first)
        ends += self._within_panel(x - high, np.where(last > first, x - low, 0), last)
        matrix = (project @ ends).toarray()
        matrix[:, :: self.order] += project @ (((panels > first[:, None]) & (panels < last[:, None])) * self.widths)
        return self._applied(matrix / (high - low), project @ np.clip((high - x) / (high - low), 0, 1), tail)

    def plus_exponential(self, tail, mean):
        """Solves u + mean u' = tail from upwind. A negative mean takes the time away, and stops at 0."""
        if mean == 0:
            return tail
        k = np.arange(self.order)
        entering, leaving = (-1.0) ** k, np.ones(self.order)
        slopes = 2.0 * ((k[:, None] > k) & ((k[:, None] - k) % 2 == 1))
        panels, inflow = range(len(self.widths)), np.zeros(tail.shape[-1])
        if mean > 0:
            inflow[-1] = 1
        else:
            entering, leaving, panels = leaving, entering, reversed(panels)
        masses = self.widths[:, None, None] * np.diag(1 / (2 * k + 1))
        inverses = np.linalg.inv(masses + abs(mean) * np.outer(leaving, leaving) - mean * slopes)
        result, responses = inverses @ masses @ tail, abs(mean) * inverses @ entering
        for panel in panels:
            result[panel] += np.outer(responses[panel], inflow)
            inflow = leaving @ result[panel]
        return result

    def stretched_rest(self, tail, factor):
        """exp(-x / factor) (1 - tail(x / factor))."""
        x, project = self._projection(factor * np.concatenate([self.edges, np.arange(0, 120, 2)]))
        fading = np.exp(-x / factor)
        return self._applied(project @ self.at(x / factor).multiply(-fading[:, None]), project @ fading, tail)
