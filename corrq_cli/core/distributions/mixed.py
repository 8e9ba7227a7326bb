"""A mixture of distributions, as the sizes of traffic with several kinds of packet are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from corrq_cli.core.distributions.base import Distribution, Mixture, variance_of
from corrq_cli.core.distributions.discrete import draw_indices
from corrq_cli.numerics.special import Array


@dataclass(frozen=True)
class Mixed(Distribution):
    """A value that is drawn from each of the parts with its share."""

    shares: tuple[float, ...]
    parts: tuple[Distribution, ...]

    @property
    def abscissa(self) -> float:
        return min(part.abscissa for part in self.parts)

    @property
    def longest(self) -> float:
        return max(part.longest for part in self.parts)

    @property
    def variance(self) -> float:
        return variance_of(parts_of(self))

    def moment(self, k: int) -> float:
        return sum(share * part.moment(k) for share, part in parts_of(self))

    def scaled(self, factor: float) -> Mixed:
        return Mixed(self.shares, tuple(part.scaled(factor) for part in self.parts))

    def tail(self, x: Array) -> Array:
        return np.asarray(sum(share * part.tail(x) for share, part in parts_of(self)))

    def limited_mean(self, x: Array) -> Array:
        return np.asarray(sum(share * part.limited_mean(x) for share, part in parts_of(self)))

    def density(self, x: Array) -> Array:
        return np.asarray(sum(share * part.density(x) for share, part in parts_of(self)))

    def tail_transform(self, s: Array) -> Array:
        return np.asarray(sum(share * part.tail_transform(s) for share, part in parts_of(self)))

    def breaks(self) -> Array:
        return np.unique(np.concatenate([part.breaks() for part in self.parts]))

    def quadrature(self, cuts: Array) -> tuple[Array, Array]:
        nodes, weights = zip(*(part.quadrature(cuts) for part in self.parts), strict=True)
        return np.concatenate(nodes), np.concatenate(weights) * np.repeat(self.shares, list(map(len, nodes)))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return draw_by_kind(rng, self.parts, draw_indices(rng, self.shares, count))


def parts_of(distribution: Distribution) -> Mixture:
    """The parts of a mixed distribution with their shares, or any other distribution alone."""
    if isinstance(distribution, Mixed):
        return tuple(zip(distribution.shares, distribution.parts, strict=True))
    return ((1.0, distribution),)


def draw_by_kind(rng: np.random.Generator, distributions: Sequence[Distribution], kinds: Array) -> Array:
    """A draw for each of the kinds, which are indices into the distributions."""
    values = np.empty(len(kinds))
    for kind, distribution in enumerate(distributions):
        values[kinds == kind] = distribution.sample(rng, int(np.count_nonzero(kinds == kind)))
    return values
