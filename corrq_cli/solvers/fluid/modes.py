"""The modes exp(z x) phi of the fluid queue: the spectral expansion of Anick, Mitra and Sondhi.

A source's peak rate and its mean ON period are 1, so a mean burst is 1 too. With M the generator of the number of
sources that are on, and D the diagonal matrix of the drifts (that number less the link's rate), the row F(x) of
P(content > x, state) obeys

    F'(x) D = F(x) M,        whose solutions are exp(z x) phi with z phi D = phi M                         (1)

The eigenvalues z are the roots of quadratics. The chain is reversible, so dividing each state's entry by the root of
its probability makes (1) symmetric. In those terms the eigenvectors are orthogonal under D, and the boundary equations
are well conditioned however many sources there are. Each eigenvector comes from continued fractions (a twisted
factorization), so that even its tiny entries have all their digits.
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.special import Array, log_factorials

NO_PIVOT = 1e-150
"""Stands in for a pivot that is exactly 0."""


class Sources(NamedTuple):
    """So many alike sources, and their link."""

    number: int
    on_rate: float
    """One over the mean OFF period."""
    link: float
    """Between 0 and `number`."""

    @property
    def drifts(self) -> Array:
        """The rate at which the content grows in each state: the diagonal of D."""
        return np.arange(self.number + 1) - self.link

    @property
    def offered(self) -> float:
        """The mean input rate of all the sources."""
        return self.number * self.on_rate / (1 + self.on_rate)

    @property
    def slack(self) -> float:
        """The link's rate less the mean input, times 1 + on_rate. It is positive if the queue is stable."""
        return self.link - self.on_rate * (self.number - self.link)

    @property
    def slowest(self) -> float:
        """The eigenvalue next to 0, which is the tail's decay."""
        return -self.number * self.slack / (self.link * (self.number - self.link))

    def roots_of_probabilities(self, odds: float | None = None) -> Array:
        """The root of each state's probability. With other `odds` of being on, the probability over that root."""
        n, on = self.number, np.arange(self.number + 1)
        ways = log_factorials(n + 1)[n] - log_factorials(n + 1) - log_factorials(n + 1)[::-1]
        own = ways + on * math.log(self.on_rate) - n * math.log1p(self.on_rate)
        if odds is None:
            roots: Array = np.exp(own / 2)
            return roots / math.sqrt(roots @ roots)
        logs = ways + on * math.log(odds) - own / 2
        return np.asarray(np.exp(logs - logs.max()))


def _other_eigenvalues(sources: Sources) -> Array:
    """The eigenvalues other than 0 and the slowest: the roots of a quadratic for each k up to half of the sources."""
    n, rate, link = sources
    k = np.arange(1, (n + 1) // 2)
    pairs, square = k * (n - k), (link - k) * (n - k - link)
    half_linear = n / 2 * sources.slack - (1 - rate) * pairs
    larger = -(half_linear + np.copysign((n / 2 - k) * np.sqrt(sources.slack**2 + 4 * rate * pairs), half_linear))
    # A state whose input equals the link's rate takes one root off to infinity.
    middle = [n * (1 + rate) / (2 * link - n)] if n % 2 == 0 and 2 * link != n else []
    return np.concatenate([larger[square != 0] / square[square != 0], -((1 + rate) ** 2) * pairs / larger, middle])


def _eigenvectors(sources: Sources, eigenvalues: Array) -> Array:
    """The eigenvectors, as columns. Their recurrence runs inwards from both ends, to where each is largest."""
    n, on = sources.number, np.arange(sources.number + 1)
    squares = (n - on[:-1]) * sources.on_rate * on[1:]
    diagonal = ((n - on) * sources.on_rate + on)[:, None] + sources.drifts[:, None] * eigenvalues
    rising, falling = diagonal.copy(), diagonal.copy()
    for state in range(n):
        rising[state][rising[state] == 0] = falling[n - state][falling[n - state] == 0] = NO_PIVOT
        rising[state + 1] -= squares[state] / rising[state]
        falling[n - state - 1] -= squares[n - state - 1] / falling[n - state]
    peaks, links = np.abs(rising + falling - diagonal).argmin(axis=0), np.sqrt(squares)[:, None]
    vectors: Array = np.ones_like(diagonal)
    vectors[1:] = np.cumprod(np.where(on[1:, None] > peaks, links / falling[1:], 1.0), axis=0)
    vectors[:-1] *= np.cumprod(np.where(on[:-1, None] < peaks, links / rising[:-1], 1.0)[::-1], axis=0)[::-1]
    return vectors


class Modes(NamedTuple):
    """All the modes at a load of at most 1.

    The first `falling` of them fall from 0, one for each state that fills the queue.
    """

    eigenvalues: Array
    """In rising order: the falling half ends with the slowest, and the other half starts with 0."""
    vectors: Array
    falling: int


def modes(sources: Sources) -> Modes:
    """The eigenvalues and the eigenvectors, of length 1, of equation (1)."""
    others = np.sort(_other_eigenvalues(sources))
    falling, vectors = int(np.count_nonzero(others < 0)), _eigenvectors(sources, others)
    # In the slowest mode the sources are still independent, and are on just often enough to fill the link.
    slowest = sources.roots_of_probabilities(sources.link / (sources.number - sources.link))
    vectors = np.column_stack([vectors[:, :falling], slowest, sources.roots_of_probabilities(), vectors[:, falling:]])
    eigenvalues = np.insert(others, falling, [sources.slowest, 0.0])
    return Modes(eigenvalues, vectors / np.linalg.norm(vectors, axis=0), falling + 1)
