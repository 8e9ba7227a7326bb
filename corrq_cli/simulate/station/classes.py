"""Servers whose traffic is of several classes: each with a priority, perhaps a weight, and perhaps a buffer of its own.

A message that gives up is noticed only when its turn comes, so patience cannot go with a limit here.
"""

import math
from heapq import heapify, heappop, heappush, heappushpop, heapreplace

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.loops import filled, loop
from corrq_cli.core.station import Station
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.station.arrivals import NONE, Arrivals, Schedule
from corrq_cli.simulate.station.round_robin import NOBODY, Rounds, join, take_turn


@loop("credits", "tickets", "free_times", "serving", "serving_sizes", "starts", "order")
def _by_class(
    # For each message. The first `known` were admitted earlier.
    services: Array,
    times: Array,
    sizes: Array,
    classes: Array,
    ranks: Array,
    # The latest time at which each may start; empty if none gives up.
    deadlines: Array,
    # The most that may be present, for each class and last for all together; and the `Rounds`.
    most_messages: Array,
    most_bytes: Array,
    quanta: Array,
    credits: Array,
    tickets: Array,
    # For each server: when it falls free, and the class and the size of its last message.
    free_times: Array,
    serving: Array,
    serving_sizes: Array,
    known: int,
    end: float,
    tie: float,
    starts: Array,
    order: Array,
) -> int:
    """Serve until `end`, and return how many messages have started. `times` ends with infinity."""
    count, every, is_impatient = len(services), len(quanta), len(deadlines) > 0
    is_limited = min(min(most_messages), min(most_bytes)) < math.inf
    # Heaps: of the servers, of those that wait, and of the departures that the counts have yet to take in.
    servers = [(free_times[s], s) for s in range(len(free_times))]
    waiting = [(0.0, 0, 0)][:0]
    lasts, behind = filled(every, NOBODY), filled(count if max(quanta) > 0 else 0, NOBODY)
    for k in range(known):
        if quanta[classes[k]] == 0 or join(k, classes[k], lasts, behind, quanta, credits, tickets):
            waiting.append((ranks[k], tickets[classes[k]], k))
    leaving = [(free_times[s], serving[s], serving_sizes[s]) for s in range(len(free_times))]
    leaving.append((math.inf, serving[0], 0.0))
    heapify(servers)
    heapify(waiting)
    heapify(leaving)
    present, held = filled(every + 1, 0), filled(every + 1, 0.0)
    for own, size in [(classes[k], sizes[k]) for k in range(known)] + [
        (serving[s], serving_sizes[s]) for _, s in servers
    ]:
        present[own], held[own] = present[own] + 1, held[own] + size
        present[every], held[every] = present[every] + 1, held[every] + size

    k, time, started, (free, server) = known, times[known], 0, servers[0]
    now, has_several_servers = times[max(known - 1, 0)], len(servers) > 1
    while k < count or len(waiting) > 0:
        if len(waiting) == 0 and time > free - tie:
            now = time
        if free > now:
            now = free
        # The last to be admitted is kept out of the heap, which a short queue then never needs.
        chosen = -1
        while time <= now + tie:
            own, size = classes[k], sizes[k]
            if is_limited:
                while leaving[0][0] <= time + tie:
                    _, gone, its_size = heappop(leaving)
                    present[gone] -= 1
                    present[every] -= 1
                    held[gone] -= its_size
                    held[every] -= its_size
                if (
                    present[own] >= most_messages[own]
                    or present[every] >= most_messages[every]
                    or held[own] + size > most_bytes[own]
                    or held[every] + size > most_bytes[every]
                ):
                    starts[k] = math.nan
                    k, time = k + 1, times[k + 1]
                    continue
                present[own] += 1
                present[every] += 1
                held[own] += size
                held[every] += size
            if quanta[own] == 0 or join(k, own, lasts, behind, quanta, credits, tickets):
                if chosen >= 0:
                    heappush(waiting, (ranks[chosen], tickets[classes[chosen]], chosen))
                chosen = k
            k, time = k + 1, times[k + 1]
        if now >= end:
            break
        if len(waiting) > 0:
            if chosen < 0:
                chosen = heappop(waiting)[2]
            else:
                chosen = heappushpop(waiting, (ranks[chosen], tickets[classes[chosen]], chosen))[2]
        if chosen >= 0 and quanta[classes[chosen]] > 0:
            own = classes[chosen]
            first = take_turn(chosen, own, sizes[chosen], lasts, behind, quanta, credits, tickets)
            if first != NOBODY:
                heappush(waiting, (ranks[first], tickets[own], first))
            if first == chosen:
                continue
        if is_impatient and chosen >= 0 and now > deadlines[chosen] + tie:
            starts[chosen] = -math.inf
        elif chosen >= 0:
            own, free = classes[chosen], now + services[chosen]
            starts[chosen], order[started] = now, chosen
            free_times[server], serving[server], serving_sizes[server] = free, own, sizes[chosen]
            started += 1
            if is_limited:
                heappush(leaving, (free, own, sizes[chosen]))
            if has_several_servers:
                heapreplace(servers, (free, server))
                free, server = servers[0]
    return started


def ranks_at(station: Station, arrivals: Arrivals) -> Array:
    """Each message's rank under the station's discipline."""
    discipline = station.discipline
    priorities = (
        np.array([own.priority for own in station.classes])[arrivals.classes] if discipline.of_priority else 0.0
    )
    return np.asarray(discipline.rank(priorities, arrivals.sizes, arrivals.times if discipline.of_arrival else 0.0))


class ClassServers:
    """A station's servers, which take their messages a window of time at a time."""

    def __init__(self, station: Station) -> None:
        self._station, self._rounds = station, Rounds.of([own.quantum for own in station.classes])
        self._most_messages, most_bytes = np.array([*(own.buffer for own in station.classes), station.buffer]).T.copy()
        self._most_bytes = most_bytes * (1 + SUM_ROUNDING)
        self._free = np.full(station.servers, -math.inf)
        self._serving, self._serving_sizes = np.zeros(station.servers, dtype=np.int64), np.zeros(station.servers)
        self._left_waiting = 0

    def close(self, own: int, is_closed: bool) -> None:
        """Turn away all that comes of one class, or cease to."""
        self._most_messages[own] = 0 if is_closed else self._station.classes[own].buffer.messages

    def schedule(self, arrivals: Arrivals, horizon: float, tie: float) -> Schedule:
        """The schedule up to the horizon, which is then called 0."""
        times, services, sizes, classes, patiences = arrivals
        starts, order = np.full(len(times), math.inf), np.zeros(len(times), dtype=np.int64)
        deadlines = times + patiences if self._station.is_impatient else NONE
        messages = services, np.append(times, math.inf), sizes, classes, ranks_at(self._station, arrivals), deadlines
        limits, servers = (self._most_messages, self._most_bytes), (self._free, self._serving, self._serving_sizes)
        started = _by_class(
            *messages, *limits, *self._rounds, *servers, self._left_waiting, horizon - 2 * tie, tie, starts, order
        )
        self._free -= horizon
        self._left_waiting = int(np.count_nonzero(starts == math.inf))
        return Schedule(starts, order[:started])
