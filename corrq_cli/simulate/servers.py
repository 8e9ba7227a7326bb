"""Renewal or Markov arrivals at one FIFO line with any number of servers."""

import math
from bisect import bisect_right
from collections import deque
from heapq import heapreplace

import numpy as np

from corrq_cli.core.arrivals import Markov
from corrq_cli.core.columns import MEAN_DELAY
from corrq_cli.core.distributions import Distribution, pick
from corrq_cli.core.errors import RowError
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import Fifo
from corrq_cli.simulate.measure import Recursion, Stretch
from corrq_cli.simulate.packets import Traffic

MOST_MOVES = 300
"""Changes of state for each packet."""
EVENTS_AT_A_TIME = 8192


def renewal_traffic(rng: np.random.Generator, gaps: Distribution, service: Distribution) -> Traffic:
    return lambda count: (gaps.sample(rng, count), service.sample(rng, count))


def markov_traffic(rng: np.random.Generator, chain: Markov, services: tuple[Distribution, ...]) -> Traffic:
    if (moves := chain.stationary @ chain.moves.sum(axis=1) / chain.rate) > MOST_MOVES:
        raise RowError(
            f"the chain changes state {moves:.3g} times for each packet, and a simulation allows {MOST_MOVES}"
        )
    # An event is a kind of packet, or none, and the next state.
    limits = np.cumsum(np.hstack([*chain.kinds, chain.moves]), axis=1) / chain.leaving[:, None]
    table, size = np.where(limits >= limits[:, -1:] * (1 - 1e-15), 2.0, limits).tolist(), chain.size
    state, since_last = int(pick(rng, tuple(chain.stationary.tolist()), 1)[0]), 0.0
    gaps, kinds = np.zeros(0), np.zeros(0, dtype=int)

    def more() -> tuple[Array, Array]:
        nonlocal state, since_last
        first, events = state, []
        for draw in rng.random(EVENTS_AT_A_TIME).tolist():
            events.append(event := bisect_right(table[state], draw))
            state = event % size
        kind, after = np.divmod(events, size)
        stays = rng.standard_exponential(len(events)) / chain.leaving[np.append(first, after[:-1])]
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
        for kind, law in enumerate(services):
            sizes[own == kind] = law.sample(rng, int(np.count_nonzero(own == kind)))
        return before, sizes

    return draw


class Servers:
    """The next packet in line takes the first server that falls free. `room` counts the packets in service too."""

    def __init__(self, servers: int, room: float = math.inf) -> None:
        self._free, self._places = [0.0] * servers, room - servers
        self._starts: deque[float] = deque()
        """Of the packets that may still be waiting."""

    def waits(self, gaps: Array, services: Array) -> Array:
        """Each packet's wait; NaN if it is lost. A departure that coincides with an arrival comes first."""
        free, starts, places, waits = self._free, self._starts, self._places, []
        times, limited = np.cumsum(gaps), places < math.inf
        slack = 1e-12 * float(times[-1])
        for now, service in zip(times.tolist(), services.tolist(), strict=True):
            start = free[0] if free[0] > now + slack else now
            if limited and start > now:
                while starts and starts[0] <= now + slack:
                    starts.popleft()
                if len(starts) >= places:
                    waits.append(math.nan)
                    continue
                starts.append(start)
            heapreplace(free, start + service)
            waits.append(start - now)
        # The clock starts again with each block, so that its rounding does not grow.
        end = float(times[-1])
        self._free, self._starts = [time - end for time in free], deque(time - end for time in starts if time > end)
        return np.array(waits)


def shared_line(traffic: Traffic, of: Quantity, load: float, servers: int, room: int | None) -> Recursion:
    line = Fifo() if servers == 1 and room is None else Servers(servers, room or math.inf)

    def advance(count: int) -> Stretch:
        gaps, services = traffic(count)
        waits = line.waits(gaps, services)
        if room:
            waits, services = waits[~np.isnan(waits)], services[~np.isnan(waits)]
        delays = waits + services
        return Stretch(delays, waits if of is Quantity.WAIT else delays, count * bool(room), count - len(waits), waits)

    return Recursion(advance, MEAN_DELAY, 0.0 if room or load >= 1 else load)
