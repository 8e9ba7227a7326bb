"""Anderson's acceleration of a fixed-point iteration: "Iterative Procedures for Nonlinear Integral Equations"."""

import numpy as np

from corrq_cli.numerics.special import TINY, Array

MEMORY = 8
"""Of the latest steps. More gain little."""
RIDGE = 1e-12
"""Keeps the least-squares problem solvable when steps are nearly parallel."""


class Anderson:
    """Mixes the latest results of x -> x + step(x), with the weights under which their steps cancel best."""

    def __init__(self, size: int) -> None:
        self._results, self._steps = np.empty((MEMORY, size)), np.empty((MEMORY, size))
        self._products = np.empty((MEMORY, MEMORY))
        self._count = 0

    def next(self, x: Array, step: Array) -> Array:
        place, known = self._count % MEMORY, min(self._count + 1, MEMORY)
        self._count += 1
        self._results[place], self._steps[place] = (x + step).ravel(), step.ravel()
        self._products[place, :known] = self._products[:known, place] = self._steps[:known] @ self._steps[place]
        products = self._products[:known, :known]
        # The steps shrink by many orders, so each is scaled to length 1.
        scales = 1 / np.sqrt(products.diagonal() + TINY)
        weights = scales * np.linalg.solve(products * scales * scales[:, None] + RIDGE * np.eye(known), scales)
        return np.asarray((weights / weights.sum()) @ self._results[:known]).reshape(x.shape)
