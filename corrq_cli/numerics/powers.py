"""A row times any power of a non-negative matrix, or times its exponential, by repeated squaring.

No term is negative, so the smallest entries keep their digits. The relative error is about one rounding for each
factor that the power stands for.
"""

import math
from functools import cached_property

import numpy as np

from corrq_cli.numerics.special import Array

SHORT_JUMPS = 26
"""The jumps that matter in a time that has one on average, where each may double a sum: 2^26 / 26! is 2e-19."""
SMALLEST_KEPT = 1e-150


class Powers:
    """The powers of one matrix. The squares are kept, so that a further power costs only products with rows."""

    def __init__(self, matrix: Array) -> None:
        self._squares = [matrix]

    def after(self, row: Array, power: int) -> Array:
        """The row times this power of the matrix."""
        for place in range(power.bit_length()):
            if not row.any():
                break
            if place == len(self._squares):
                # Numbers too small to be held in full are slow, and cannot matter.
                square = self._squares[-1] @ self._squares[-1]
                self._squares.append(square * (square > SMALLEST_KEPT))
            if power >> place & 1:
                row = row @ self._squares[place]
        return row


class Exponential:
    """The exponential exp(K x) of a matrix K with no negative entry off its diagonal, by uniformization."""

    def __init__(self, matrix: Array) -> None:
        self.rate = float(np.abs(matrix).sum(axis=1).max())
        """At least the fastest rate on the diagonal, and enough that no row of a jump sums to over 2."""
        self._jump = np.eye(len(matrix)) + matrix / self.rate

    def _within_a_step(self, rows: Array, share: float) -> Array:
        """The rows times exp(K share / rate), for a share of at most 1, by Horner's rule."""
        total = rows
        for jumps in range(SHORT_JUMPS, 0, -1):
            total = rows + total @ self._jump * (share / jumps)
        return total * math.exp(-share)

    @cached_property
    def _steps(self) -> Powers:
        """The powers of exp(K / rate)."""
        return Powers(self._within_a_step(np.eye(len(self._jump)), 1.0))

    def after(self, row: Array, x: float) -> Array:
        """The row times exp(K x)."""
        steps, share = divmod(self.rate * x, 1.0)
        row = self._within_a_step(row, share)
        return self._steps.after(row, int(steps)) if steps else row
