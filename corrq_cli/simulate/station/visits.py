"""One station on the event engine, for requests whose fates are known only when they leave.

That is so with shared cores. With users even the arrivals depend on those fates, and a balancer must see the lines.
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.station import Station
from corrq_cli.numerics.special import EPSILON, Array
from corrq_cli.simulate.station.arrivals import NONE, Packets
from corrq_cli.simulate.station.event_loop import GONE
from corrq_cli.simulate.station.events import engine_of, entering, wholes


class Visits(NamedTuple):
    """Requests that have left, in that order."""

    gaps: Array
    """Since the one before left."""
    waits: Array
    """NaN for those that were lost, and infinity for those that gave up."""
    stays: Array
    """From arrival to leaving."""
    services: Array


class Visited:
    """A station that is run a window at a time. A window ends as its last request arrives."""

    def __init__(self, station: Station, population: int, rng: np.random.Generator) -> None:
        """The `population` of users is 0 if the requests come by themselves. `rng` draws for a balancer."""
        self._engine, self._station, self._rng = engine_of(station, population), station, rng
        self._population, self._batches, self._last_left = population, 0, 0.0
        self._coming_and_going, self.length = (NONE, NONE), 0.0

    @property
    def size(self) -> int:
        """How much each window has to take up before it can begin."""
        return len(self._engine.present.times) + (self._station.servers if self._station.balancer else 0)

    def run(self, packets: Packets, sizes_of_batches: Array) -> Visits:
        """Run one more window. With users, the gap before a batch is how long they think, together."""
        engine, count = self._engine, len(packets.gaps)
        times = packets.gaps if self._population else np.cumsum(packets.gaps)
        batches = self._batches + np.repeat(np.arange(len(sizes_of_batches)), sizes_of_batches)
        self._batches += len(sizes_of_batches)
        new = entering(times, wholes(count), packets.sizes, np.zeros(count), packets.patiences)._replace(
            entered=np.zeros(count),
            draws=self._rng.random(count) if self._station.balancer else NONE,
            batches=batches if self._population else wholes(0),
        )
        messages = engine.after_those_present(new)
        longest = packets.gaps.sum() / max(self._population, 1) + packets.services.sum()
        tie = float(max(SUM_ROUNDING * packets.services.mean(), 4 * EPSILON * longest))
        (log,) = engine.run(messages, math.inf if self._population else float(times[-1]), tie)
        is_unserved = ~np.isfinite(log.waits)
        messages.waited[log.messages[is_unserved]] = log.waits[is_unserved]
        gone = np.flatnonzero(messages.states == GONE)
        gone = gone[np.argsort(messages.times[gone], kind="stable")]
        left, self.length = messages.times[gone], float(messages.entered[-1])
        self._coming_and_going = messages.entered, left
        gaps = np.diff(left, prepend=self._last_left)
        self._last_left = (left[-1] if len(left) else self._last_left) - self.length
        return Visits(gaps, messages.waited[gone], left - messages.entered[gone], messages.sizes[gone])

    def numbers_at(self, times: Array) -> Array:
        """The numbers present at some times within the `length` of the last window."""
        entered, left = self._coming_and_going
        return np.asarray(np.searchsorted(np.sort(entered), times) - np.searchsorted(left, times), dtype=float)
