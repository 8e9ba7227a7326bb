"""What goes into a station's engine, and what comes out."""

from typing import NamedTuple, Protocol

import numpy as np

from corrq_cli.numerics.special import Array

NONE = np.zeros(0)


class Packets(NamedTuple):
    """A block of packets, for a station that keeps their order."""

    gaps: Array
    services: Array
    sizes: Array
    patiences: Array = NONE


class Arrivals(NamedTuple):
    """A window's messages in order of arrival. They begin with those that the last window left waiting.

    What a station has no use for may be left out.
    """

    times: Array
    services: Array
    sizes: Array = NONE
    classes: Array = NONE
    patiences: Array = NONE


class Schedule(NamedTuple):
    """When a window's messages start their service."""

    starts: Array
    """For each message: NaN if it is lost, infinity if it has not been chosen yet, and minus that if it gave up."""
    order: Array | None = None
    """The messages that have started, in that order; None if it is that of their arrival."""


class Scheduler(Protocol):
    """An engine that takes its messages a window of time at a time."""

    def schedule(self, arrivals: Arrivals, horizon: float, tie: float) -> Schedule:
        """The schedule up to the horizon, which is then called 0. Times within `tie` coincide."""
