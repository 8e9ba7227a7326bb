"""Measured traffic in memory."""

import math
from typing import NamedTuple

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.options import Option
from corrq_cli.numerics.special import Array
from corrq_cli.traces.groups import Groups

BLOCK = 1 << 15


class Trace(NamedTuple):
    gaps: Array
    """Seconds from the packet before; the first is 0. Gaps keep the nanoseconds that epoch times in a double lose."""
    sizes: Array
    """Bytes."""
    slot: float | None = None
    """If the sizes are totals per slot, the slot's length in seconds."""
    assumed_units: tuple[Option, ...] = ()
    """The options that would name the units which its file left to be assumed."""
    has_services: bool = False
    """The sizes are service times in seconds, which a link of speed 1 serves."""
    groups: Groups | None = None

    @property
    def duration(self) -> float:
        return len(self.sizes) * self.slot if self.slot else float(self.gaps.sum())


class Link(NamedTuple):
    speed: float
    """Bytes a second."""
    packets: float = math.inf
    """The buffer's limits, the packet in service included."""
    bytes: float = math.inf
    servers: int = 1
    scale: float = 1.0
    """The packets arrive so much faster."""
    bucket: float | None = None
    """The depth in bytes of a policer, which takes the place of the queue."""
    patience: Distribution | None = None


class Summary(NamedTuple):
    """Of a replay: in seconds, over the packets that were served."""

    wait: float
    delay: float
    std_delay: float
    worst: float
    loss: float
    abandoned: float = 0.0
    queue: float = math.nan
    halves_ratio: float = 1.0
    """Of the mean delays in the two halves of the trace, the larger over the smaller."""
