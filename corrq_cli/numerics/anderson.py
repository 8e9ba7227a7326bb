"""Anderson's acceleration of a fixed-point iteration: "Iterative Procedures for Nonlinear Integral Equations"."""

import numpy as np

from corrq_cli.numerics.special import TINY, Array

MEMORY = 8
"""How many of the latest iterates are mixed. More gain little."""
RIDGE = 1e-12
"""Keeps the least-squares problem solvable when steps are nearly parallel."""


class Anderson:
    """Mixes the latest iterates of x -> x + residual(x), with the weights under which their residuals cancel best."""

    def __init__(self, size: int) -> None:
        self._iterates, self._residuals = np.empty((MEMORY, size)), np.empty((MEMORY, size))
        self._gram = np.empty((MEMORY, MEMORY))
        self._count = 0

    def next(self, x: Array, residual: Array) -> Array:
        """The next iterate, given the present one and its residual.

        The weights sum to 1 and minimise the norm of the mixed residuals, so they are proportional to G^-1 1 for the
        residuals' Gram matrix G.
        """
        place, known = self._count % MEMORY, min(self._count + 1, MEMORY)
        self._count += 1
        self._iterates[place], self._residuals[place] = (x + residual).ravel(), residual.ravel()
        self._gram[place, :known] = self._gram[:known, place] = self._residuals[:known] @ self._residuals[place]
        gram = self._gram[:known, :known]
        # The steps shrink by many orders, so each is scaled to length 1.
        scales = 1 / np.sqrt(gram.diagonal() + TINY)
        weights = scales * np.linalg.solve(gram * scales * scales[:, None] + RIDGE * np.eye(known), scales)
        return np.asarray((weights / weights.sum()) @ self._iterates[:known]).reshape(x.shape)
