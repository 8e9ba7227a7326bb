"""What the two engines have in common: each runs a window of time, and reports what became of the messages in it."""

from typing import NamedTuple, Protocol

import numpy as np

from corrq_cli.core.network import Network
from corrq_cli.core.overload import Hop
from corrq_cli.numerics.special import Array

NONE = np.zeros(0)


class Window(NamedTuple):
    """The messages that enter the network from time 0 until just before the horizon."""

    entering: list[tuple[Array, Array]]
    """For each flow, their times and sizes."""
    horizon: float
    waited: list[Array] | None = None
    """For each flow, the wait with which its messages start: 0, or NaN for one that is not to be measured."""

    def first_waits(self) -> list[Array]:
        """The wait with which each flow's messages start."""
        return self.waited or [np.zeros(len(times)) for times, _ in self.entering]


class Passage(NamedTuple):
    """The messages of one hop whose fate was settled in a window."""

    waits: Array
    sizes: Array
    waited: Array
    """The total wait on the route so far, this hop's included."""
    lost_sizes: Array
    lost_waited: Array

    def measured(self) -> "Passage":
        """The passage without the messages whose total wait is NaN."""
        kept, lost = ~np.isnan(self.waited), ~np.isnan(self.lost_waited)
        return Passage(
            self.waits[kept], self.sizes[kept], self.waited[kept], self.lost_sizes[lost], self.lost_waited[lost]
        )


class Engine(Protocol):
    """What runs a network, a window at a time."""

    @property
    def arrived(self) -> dict[Hop, int]:
        """The messages that have reached each hop so far."""

    @property
    def served(self) -> dict[Hop, int]:
        """The messages that have left each hop so far."""

    def advance(self, window: Window) -> dict[Hop, Passage]:
        """Run to the window's horizon, and then call that time 0."""

    def close(self, hop: Hop, is_closed: bool) -> None:
        """Turn away all that comes to a hop of a station that `can_close`, or cease to."""

    def remaining(self) -> dict[Hop, int]:
        """The messages waiting or in service."""


def hops_of(network: Network) -> list[Hop]:
    """Every flow's hops, in order."""
    return [(f, hop) for f, flow in enumerate(network.flows) for hop in range(len(flow.route))]
