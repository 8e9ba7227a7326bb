"""Renewal or Markov arrivals at one FIFO line with any number of servers."""

import math
from heapq import heapreplace

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.columns import MEAN_DELAY
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import Discrete, draw_indices
from corrq_cli.core.errors import RowError
from corrq_cli.core.loops import loop
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.demands import Demands, chain_memory, longest_service, skewness
from corrq_cli.simulate.fifo import Fifo
from corrq_cli.simulate.measure import Recursion, Stretch
from corrq_cli.simulate.packets import Traffic
from corrq_cli.simulate.walks import Walk
from corrq_cli.solvers.queue.system import System

MOST_MOVES = 300
"""Changes of state for each packet."""
EVENTS_AT_A_TIME = 8192


def renewal_traffic(rng: np.random.Generator, gaps: Distribution, service: Distribution) -> Traffic:
    return lambda count: (gaps.sample(rng, count), service.sample(rng, count))


def markov_traffic(rng: np.random.Generator, chain: MarkovArrivals, services: tuple[Distribution, ...]) -> Traffic:
    if (moves := chain.stationary @ chain.hidden.sum(axis=1) / chain.rate) > MOST_MOVES:
        raise RowError(
            f"the chain changes state {moves:.3g} times for each packet, and a simulation allows {MOST_MOVES}"
        )
    # An event is a kind of packet, or none, and the next state.
    walk = Walk(np.cumsum(np.hstack([*chain.d1_by_kind, chain.hidden]), axis=1) / chain.exit_rates[:, None])
    state, since_last = int(draw_indices(rng, tuple(chain.stationary.tolist()), 1)[0]), 0.0
    gaps, kinds = np.zeros(0), np.zeros(0, dtype=int)

    def more() -> tuple[Array, Array]:
        nonlocal state, since_last
        kind, after = np.divmod(walk.events(state, rng.random(EVENTS_AT_A_TIME)), chain.size)
        stays = rng.standard_exponential(len(after)) / chain.exit_rates[np.append(state, after[:-1])]
        state = int(after[-1])
        stays[0] += since_last
        comes = kind < len(services)
        spans = np.bincount(np.cumsum(comes) - comes, stays, int(comes.sum()) + 1)
        since_last = float(spans[-1])
        return spans[:-1], kind[comes]

    def draw(count: int) -> tuple[Array, Array]:
        nonlocal gaps, kinds
        while len(gaps) < count:
            fresh = more()
            gaps, kinds = np.append(gaps, fresh[0]), np.append(kinds, fresh[1])
        (before, gaps), (own, kinds), sizes = np.split(gaps, [count]), np.split(kinds, [count]), np.empty(count)
        for kind, distribution in enumerate(services):
            sizes[own == kind] = distribution.sample(rng, int(np.count_nonzero(own == kind)))
        return before, sizes

    return draw


@loop("free_times", "starts", "waits")
def _first_free(
    times: Array,
    services: Array,
    free_times: Array,
    starts: Array,
    known: int,
    places: float,
    slack: float,
    waits: Array,
) -> int:
    """`starts` has the `known` starting times of packets that had to wait, and gets more. Returns how many it then has.

    `free_times` is a heap. Without a limit on the `places` for waiting, no starts are kept.
    """
    free, oldest = list(free_times), 0
    for k, now in enumerate(times):
        start = free[0] if free[0] > now + slack else now
        if start > now and places < math.inf:
            while oldest < known and starts[oldest] <= now + slack:
                oldest += 1
            if known - oldest >= places:
                continue
            starts[known] = start
            known += 1
        heapreplace(free, start + services[k])
        waits[k] = start - now
    for k, time in enumerate(free):
        free_times[k] = time
    return known


class Servers:
    """The next packet in line takes the first server that falls free. `capacity` counts the packets in service too."""

    def __init__(self, servers: int, capacity: float = math.inf) -> None:
        self._free, self._places = np.zeros(servers), float(capacity - servers)
        self._starts: Array = np.zeros(0)
        """Of the packets that may still be waiting."""

    def waits(self, gaps: Array, services: Array) -> Array:
        """Each packet's wait; NaN if it is lost. A departure that coincides with an arrival comes first."""
        times = np.cumsum(gaps)
        return self.waits_at(times, services, float(times[-1]), INPUT_ROUNDING * float(times[-1]))

    def waits_at(self, times: Array, services: Array, end: float, slack: float) -> Array:
        """The same for packets that come from time 0 until `end`. Times within `slack` of each other coincide."""
        waits = np.full(len(times), np.nan)
        starts = np.append(self._starts, np.zeros(len(times) if self._places < math.inf else 0))
        known = _first_free(times, services, self._free, starts, len(self._starts), self._places, slack, waits)
        # The clock starts again with each block, so that its rounding does not grow.
        self._free -= end
        self._starts = starts[:known][starts[:known] > end] - end
        return waits


def _demands(system: System) -> Demands:
    services, arrivals = system.service_mixture, system.arrivals
    bursts = chain_memory(arrivals.hidden + arrivals.d1) if isinstance(arrivals, MarkovArrivals) else 0.0
    return Demands(
        0.0 if system.capacity or system.load >= 1 else system.load,
        system.rate * max(longest_service(services), bursts),
        skewness(services, math.inf if system.capacity else system.servers * (1 - system.load)),
    )


def shared_line(traffic: Traffic, of: Quantity, system: System) -> Recursion:
    """`traffic` draws the system's packets."""
    servers, capacity = system.servers, system.capacity
    has_ties = isinstance(system.arrivals, Discrete) and isinstance(system.services[0], Discrete)
    line = Fifo(has_ties) if servers == 1 and capacity is None else Servers(servers, capacity or math.inf)

    def advance(count: int) -> Stretch:
        gaps, services = traffic(count)
        waits = line.waits(gaps, services)
        if capacity:
            waits, services = waits[~np.isnan(waits)], services[~np.isnan(waits)]
        delays = waits + services
        return Stretch(
            delays, waits if of is Quantity.WAIT else delays, count * bool(capacity), count - len(waits), waits
        )

    return Recursion(advance, MEAN_DELAY, _demands(system))
