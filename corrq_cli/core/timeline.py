"""A queue whose load and servers change: stages one after another, each with Poisson arrivals at its own rate.

Servers that leave are picked at random, finish the request that they hold, and take no more. A stage's service time
sets the pace of whatever is in service during it. After the last stage, the last servers that there were stay.
"""

import math
from collections.abc import Sequence
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.distributions.counts import Count


class Start(StrEnum):
    """How a timeline starts, unless that is with a given number present."""

    EMPTY = "empty"
    STEADY = "steady"
    """In the first stage's steady state."""
    CYCLE = "cycle"
    """As if the timeline repeated for ever, before and after."""


class Stage(NamedTuple):
    duration: float
    rate: float
    servers: int
    service_time: float

    @property
    def capacity(self) -> float:
        """The requests that its servers can finish in a unit of time."""
        return self.servers / self.service_time

    @property
    def arrivals(self) -> float:
        return self.rate * self.duration


class Timeline(NamedTuple):
    stages: Sequence[Stage]
    start: Start | int = Start.EMPTY
    service: Distribution = Hyperexponential((1.0,))
    """Its shape, with a mean of 1."""
    patience: Distribution | None = None
    waiting_places: float = math.inf
    batch: Count | None = None
    """The requests that come together, if they do. The stages' rates count requests all the same."""

    @property
    def afterwards(self) -> Stage:
        """What follows the last stage, unless the timeline is a cycle."""
        last_servers = next((stage.servers for stage in reversed(self.stages) if stage.servers), 0)
        return Stage(math.inf, 0.0, last_servers, self.stages[-1].service_time)

    def stage_at(self, place: int) -> Stage:
        """The stage at a place that may be beyond the last."""
        if place < len(self.stages) or self.start is Start.CYCLE:
            return self.stages[place % len(self.stages)]
        return self.afterwards

    @property
    def is_never_served(self) -> bool:
        """Whether it has requests, and no server in any stage."""
        if any(stage.servers for stage in self.stages):
            return False
        return self.start not in (0, *Start) or any(stage.rate for stage in self.stages)

    @property
    def is_held_down(self) -> bool:
        """Whether the line stays short at any load."""
        return self.patience is not None or self.waiting_places < math.inf

    @property
    def load_of_a_cycle(self) -> float:
        """A cycle's arrivals over what it can serve. Each server that leaves takes one more request with it."""
        leaving = sum(max(one.servers - other.servers, 0) for one, other in pairwise((*self.stages, self.stages[0])))
        served = sum(stage.capacity * stage.duration for stage in self.stages) + leaving
        return sum(stage.arrivals for stage in self.stages) / served
