"""Bursts of bytes that a source cuts into packets.

The packets of a burst are independent draws of the flow's size, and the last is cut short to what is left. The first
arrives when the burst starts, and each later one its own length at the peak rate after the one before.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.numerics.special import Array

MOST_STEPS = 2000
"""The packets of a burst up to which its mean count is summed step by step."""
MOST_VALUES = 50
"""Of a burst's size. With more, the sizes that are left over are not listed one by one."""


class Bursts(NamedTuple):
    """The bursts of one flow."""

    size: Distribution
    peak: float
    """The size that a source sends in a unit of time during a burst."""
    has_pauses: bool = False
    """Whether the flow's gaps are the pauses between bursts, and not the times from one start to the next."""

    @property
    def duration(self) -> float:
        """The mean time for which a burst lasts."""
        return self.size.mean / self.peak

    def packets(self, packet: Distribution) -> float:
        """The mean number of packets in a burst: exact if they have one size, and otherwise a rough guide."""
        if packet.variance > 0:
            return max(self.size.mean / packet.mean + packet.moment(2) / (2 * packet.mean**2), 1.0)
        return _mean_count(self.size, packet.mean)

    def packet_sizes(self, packet: Distribution) -> Distribution:
        """The sizes of all the packets, if the last ones have few values; otherwise those of the uncut packets."""
        if packet.variance > 0 or not isinstance(self.size, Discrete) or len(self.size.values) > MOST_VALUES:
            return packet
        bursts, probabilities = self.size.support()
        counts, last = cut(bursts, packet.mean)
        sizes, places = np.unique(np.append(last, packet.mean), return_inverse=True)
        numbers = np.bincount(
            places, np.append(probabilities * (counts > 0), probabilities @ np.maximum(counts - 1, 0))
        )
        return Discrete(tuple(sizes[numbers > 0].tolist()), tuple((numbers[numbers > 0] / numbers.sum()).tolist()))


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
