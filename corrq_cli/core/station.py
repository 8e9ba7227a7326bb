"""A station: servers with one queue in front of them. `queue`, `trace`, `link` and `network` all simulate this.

No service is interrupted, and a limit counts the messages in service. At equal times a departure comes first, then the
arrivals, and only then does a server choose.
"""

import math
from typing import NamedTuple

from corrq_cli.core.balancers import Balancer
from corrq_cli.core.disciplines import FIRST_COME, Discipline


class Buffer(NamedTuple):
    """The most that may be present. A message that would pass either limit is lost."""

    messages: float = math.inf
    size: float = math.inf
    """Of those present together."""

    @staticmethod
    def of(messages: float | None, size: float | None) -> "Buffer":
        """The buffer with these limits, of which None stands for no limit."""
        return Buffer(float(messages or math.inf), float(size or math.inf))

    @property
    def is_limited(self) -> bool:
        return min(self) < math.inf


class Users(NamedTuple):
    """Sources that each wait until what they sent has gone, and then think for an exponential time."""

    population: int
    think_time: float


class TrafficClass(NamedTuple):
    """Messages that a station treats alike."""

    priority: float = 0.0
    quantum: float = 0.0
    """Its share in deficit round robin among the classes of its priority; 0 if they share one line."""
    buffer: Buffer = Buffer()


class Station(NamedTuple):
    speed: float = 1.0
    """The size that one server gets through in a unit of time."""
    servers: int = 1
    buffer: Buffer = Buffer()
    discipline: Discipline = FIRST_COME
    classes: tuple[TrafficClass, ...] = (TrafficClass(),)
    is_impatient: bool = False
    """Whether each message has a patience, and leaves unserved when it has waited so long."""
    can_close: bool = False
    """Whether it may be told to turn a class away for a while."""
    cores: int | None = None
    """If the messages in service share so many, and the servers are only threads."""
    balancer: Balancer | None = None
    """If each server has its own line, and its own buffer."""

    @property
    def is_limited(self) -> bool:
        return self.buffer.is_limited or any(own.buffer.is_limited for own in self.classes)

    @property
    def counts_by_class(self) -> bool:
        """Whether it must know how much of each class is present, or has been served."""
        return self.can_close or any(own.quantum or own.buffer.is_limited for own in self.classes)
