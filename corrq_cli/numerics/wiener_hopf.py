"""The maximum M of a random walk on the whole numbers, by the Wiener-Hopf factorization of its step U.

Let nu be the sum over n >= 1 of (the distribution of n steps) / n, whose generating function is -log(1 - E[z^U]).
Spitzer's identity ("A combinatorial lemma and its application to probability theory") says that

    log E[z^M] = sum over k > 0 of nu_k (z^k - 1)

So P(M = 0) = exp(-sum of nu_k), and the j-th cumulant of M is the sum of k^j nu_k. Fast Fourier transforms find nu on
the circle |z| = exp(tilt). A tilt of half of Cramer's root keeps the circle clear of the logarithm's zeros, and makes
nu fall equally fast to both sides, so that little of it wraps around.
"""

import math

import numpy as np

from corrq_cli.numerics.special import Array


class WalkMaximum:
    """The distribution of the maximum of a walk that drifts down."""

    def __init__(self, step_transform: Array, tilt: float) -> None:
        """`step_transform` is numpy's rfft of P(U = k) exp(tilt k), over one period in k."""
        self._tilt, tilted = tilt, np.fft.irfft(-np.log(1 - step_transform))
        self._half = len(tilted) // 2
        tilted[0] = tilted[self._half :] = 0
        self._tilted_nu = tilted
        self._k = np.arange(self._half, dtype=float)
        self._untilt = np.exp(-tilt * self._k)
        self._nu = tilted[: self._half] * self._untilt

    def cumulant(self, order: int) -> float:
        """The mean (1) or the variance (2) of M; or for the order 0, -log P(M = 0)."""
        return float(self._nu @ self._k**order)

    @property
    def error_of_mean(self) -> float:
        """The mean's absolute error. What is left of nu at the end of its half period is the noise in all of it."""
        noise = float(np.abs(self._tilted_nu[self._half * 7 // 8 : self._half]).max())
        return noise / math.expm1(self._tilt) ** 2 * math.exp(self._tilt)

    def probabilities(self) -> Array:
        """P(M = k), for k in the first half of the period."""
        relative = np.fft.irfft(np.exp(np.fft.rfft(self._tilted_nu)))[: self._half] * self._untilt
        return np.asarray(np.maximum(relative * math.exp(-self.cumulant(0)), 0))

    def tilted_tails(self) -> tuple[Array, float]:
        """P(M > k) exp(tilt k) for the same k, and their absolute error, which is what the other half holds."""
        z = np.exp(self._tilt - 1j * np.pi * np.arange(self._half + 1) / self._half)
        tails = np.fft.irfft(np.expm1(np.fft.rfft(self._tilted_nu) - self.cumulant(0)) / (z - 1))
        return tails[: self._half], 2 * float(np.abs(tails[self._half : -1]).max())
