"""The recursion of a `queue` that has users, shared cores or a balancer."""

import numpy as np

from corrq_cli.core.station import Station
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.batched import WholeBatches
from corrq_cli.simulate.measure import Stretch
from corrq_cli.simulate.station.arrivals import NONE, Packets
from corrq_cli.simulate.station.visits import Visited, Visits
from corrq_cli.simulate.streams import BLOCK
from corrq_cli.solvers.queue.system import System

WINDOW_PER_PRESENT = 4
"""A window has so many new requests for each that it must take up, so that taking up costs little."""


class Visiting:
    """Runs the station, and hands out its requests in the order in which they leave."""

    def __init__(
        self, batches: WholeBatches, of: Quantity, system: System, station: Station, rng: np.random.Generator
    ) -> None:
        """`rng` draws the patience, the balancer's picks and the times of counting."""
        self._batches, self._of, self._system, self._rng = batches, of, system, rng
        self._visited = Visited(station, system.users.population if system.users else 0, rng)
        self._left, self._numbers = Visits(NONE, NONE, NONE, NONE), NONE

    def _run_a_window(self) -> None:
        """Add to the requests that have left."""
        system, visited, rng = self._system, self._visited, self._rng
        gaps, services, sizes_of_batches = self._batches(max(BLOCK, WINDOW_PER_PRESENT * visited.size))
        patiences = system.patience.sample(rng, len(gaps)) if system.patience else NONE
        more = visited.run(Packets(gaps, services, services, patiences), sizes_of_batches)
        self._left = Visits(*map(np.concatenate, zip(self._left, more, strict=True)))
        if self._of is Quantity.NUMBER:
            rate = min(system.rate, system.at_full_speed / system.service_moment(1))
            times = rng.uniform(0, visited.length, rng.poisson(rate * visited.length))
            self._numbers = np.append(self._numbers, visited.numbers_at(times))

    def _next(self, count: int) -> tuple[Visits, Array]:
        """So many more requests, and their share of the numbers that were counted."""
        while len(self._left.gaps) < count:
            self._run_a_window()
        numbers, self._numbers = np.split(self._numbers, [len(self._numbers) * count // len(self._left.gaps)])
        taken, self._left = (Visits(*(own[part] for own in self._left)) for part in (slice(count), slice(count, None)))
        return taken, numbers

    def advance(self, count: int) -> Stretch:
        """What so many more requests give."""
        (gaps, waits, stays, services), numbers = self._next(count)
        system, is_served, gives_up = self._system, np.isfinite(waits), np.isinf(waits)
        # Without shared cores, a sum keeps more digits than a difference of two times does.
        delays = (stays if system.cores else waits + services)[is_served]
        return Stretch(
            delays,
            {Quantity.NUMBER: numbers, Quantity.WAIT: waits[is_served]}.get(self._of, delays),
            count * system.is_limited,
            int(np.isnan(waits).sum()),
            waits[is_served],
            count * bool(system.patience),
            int(gives_up.sum()),
            float(stays[gives_up].sum()),
            work=float(services[is_served].sum()),
            elapsed=float(gaps.sum()) if system.users else None,
        )
