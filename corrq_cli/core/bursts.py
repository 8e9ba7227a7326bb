"""Bursts of bytes that a source cuts into packets.

The packets of a burst are independent draws of the flow's size, and the last is cut short to what is left. The first
arrives when the burst starts, and each later one its own length at the peak rate after the one before.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.numerics.special import Array

MOST_STEPS = 2000
"""The packets of a burst up to which its mean count is summed step by step."""
MOST_VALUES = 50
"""Of a burst's size. With more, the sizes that are left over are not listed one by one."""
MOST_CUTS = 100_000
"""The places at which a burst's size may gain a packet, up to which the moments of the sizes are summed."""


class Bursts(NamedTuple):
    """The bursts of one flow."""

    size: Distribution
    peak: float
    """The size that a source sends in a unit of time during a burst."""
    has_pauses: bool = False
    """Whether the flow's gaps are the pauses between bursts, and not the times from one start to the next."""
    is_cut: bool = True
    """If not, each burst is one message, which comes at its start."""

    @property
    def duration(self) -> float:
        """The mean time for which a burst lasts."""
        return self.size.mean / self.peak

    def packets(self, packet: Distribution) -> float:
        """The mean number of packets in a burst: exact if they have one size, and otherwise a rough guide."""
        if packet.variance > 0:
            return max(self.size.mean / packet.mean + packet.moment(2) / (2 * packet.mean**2), 1.0)
        return _mean_count(self.size, packet.mean)

    def packet_sizes(self, packet: Distribution) -> Distribution | None:
        """The distribution of the sizes of all the packets; None unless it is of a known family."""
        if self.size.longest <= packet.breaks()[0] and not isinstance(self.size, Discrete):
            return self.size
        if packet.variance > 0 or not isinstance(self.size, Discrete) or len(self.size.values) > MOST_VALUES:
            return None
        bursts, probabilities = self.size.support()
        counts, last = cut(bursts, packet.mean)
        sizes, places = np.unique(np.append(last, packet.mean), return_inverse=True)
        numbers = np.bincount(
            places, np.append(probabilities * (counts > 0), probabilities @ np.maximum(counts - 1, 0))
        )
        return Discrete(tuple(sizes[numbers > 0].tolist()), tuple((numbers[numbers > 0] / numbers.sum()).tolist()))

    def sizes_for_means(self, packet: Distribution) -> Distribution | None:
        """A distribution with the mean and the variance of the packets' sizes, which is all that a mean wait needs."""
        if known := self.packet_sizes(packet):
            return known
        first, last = np.ceil(self.size.breaks()[[0, -1]] / packet.mean)
        if packet.variance > 0 or last - first > MOST_CUTS:
            return None
        bursts, weights = self.size.quadrature(packet.mean * np.arange(first, last))
        counts, rests = cut(bursts, packet.mean)
        mean = float(weights @ bursts / (weights @ counts))
        squares = (counts - 1) * (packet.mean - mean) ** 2 + (rests - mean) ** 2
        variance = float(weights @ squares / (weights @ counts))
        return Gamma(mean**2 / variance, variance / mean) if variance > 0 else packet


def cut(bursts: Array, packet: float) -> tuple[Array, Array]:
    """How many packets of one size each burst makes, and the size of its last."""
    counts = np.ceil(bursts / packet * (1 - INPUT_ROUNDING))
    last = bursts - (counts - 1) * packet
    return counts.astype(np.int64), np.where(last > packet - INPUT_ROUNDING * bursts, packet, last)


@lru_cache(maxsize=64)
def _mean_count(burst: Distribution, packet: float) -> float:
    """The mean of what `cut` counts."""
    steps = min(burst.breaks()[-1] / packet, MOST_STEPS)
    values, weights = burst.quadrature(packet * np.arange(1, steps + 1))
    # Past the last step of the quadrature, the last packet of a burst is half full on average.
    is_stepped = isinstance(burst, Discrete) | (values < packet * MOST_STEPS)
    return float(weights @ np.where(is_stepped, cut(values, packet)[0], values / packet + 0.5))
