"""The sizes of a trace as a few kinds of packet, drawn independently. Their mean is the trace's."""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma
from corrq_cli.core.distributions.discrete import constant
from corrq_cli.numerics.special import Array

MOST_KINDS = 5
LEAST_SPREAD = 0.03
"""A kind's standard deviation is at least this share of its own mean and of the mean of all. Bursts of sizes that are
exactly alike would put a near jump in the delay's distribution at every sum of them, which takes minutes to resolve."""
WORTH_A_KIND = 0.01
"""A group is not split if it has under this share of the whole scatter."""


class Sizes(NamedTuple):
    """A mixture of size distributions, one for each kind."""

    shares: tuple[float, ...]
    distributions: tuple[Distribution, ...]

    @property
    def mean(self) -> float:
        """The mean size."""
        return float(np.dot(self.shares, [distribution.mean for distribution in self.distributions]))

    @property
    def scv(self) -> float:
        """The squared coefficient of variation of the sizes."""
        return max(
            float(np.dot(self.shares, [distribution.moment(2) for distribution in self.distributions])) / self.mean**2
            - 1,
            0.0,
        )


def _scatter(sizes: Array) -> float:
    """The sum of squares of the sizes' roots about their mean.

    The few largest sizes make most of the work, but must not take every kind.
    """
    return float(len(sizes) * np.sqrt(sizes).var()) if sizes.min() < sizes.max() else 0.0


def _groups(sizes: Array) -> list[Array]:
    """The sizes in a few groups, in rising order. The most scattered group is split in two, again and again."""
    groups, least = [sizes], WORTH_A_KIND * _scatter(sizes)
    while len(groups) < MOST_KINDS:
        scatters = [_scatter(group) for group in groups]
        place = int(np.argmax(scatters))
        small = groups[place] <= np.sqrt(groups[place]).mean() ** 2
        if scatters[place] <= least or small.all() or not small.any():
            break
        groups[place : place + 1] = [groups[place][small], groups[place][~small]]
    return groups


def _distribution(group: Array, overall_mean: float) -> Distribution:
    """The gamma distribution with a group's mean and variance, though never narrower than LEAST_SPREAD."""
    if (mean := float(group.mean())) == 0:
        return constant(0.0)
    variance = max(float(group.var()), min(LEAST_SPREAD * max(mean, overall_mean), mean) ** 2)
    return Gamma(mean**2 / variance, variance / mean)


def kinds_of(sizes: Array, hardly_queue: bool) -> Sizes:
    """The kinds of packet. One size is kept exactly if the packets `hardly_queue`, since it is most of their delay."""
    if hardly_queue and sizes.min() == sizes.max():
        return Sizes((1.0,), (constant(float(sizes[0])),))
    groups, mean = _groups(sizes), float(sizes.mean())
    return Sizes(
        tuple(len(group) / len(sizes) for group in groups), tuple(_distribution(group, mean) for group in groups)
    )
