"""The engine for any network, with looping routes, several servers or buffers in bytes: one event at a time."""

import math
from heapq import heappop, heappush, heapreplace

import numpy as np

from corrq_cli.simulate.network.clock import Clock, Hop, tie_width
from corrq_cli.simulate.network.engine import Passage, Window, hops_of

Event = tuple[float, int, int, float, float]
"""A time, the hop that a message leaves (or, if negative, ~node that chooses), a serial number, its size and wait."""
Waiting = tuple[float, int, float, int, float, float]
"""A rank, a serial number, the time of arrival, the hop, the size and the wait so far."""


class Events:
    def __init__(self, clock: Clock) -> None:
        network = clock.network
        self._network, self._hops = network, hops_of(network)
        self._flow = [network.flows[f] for f, _ in self._hops]
        self._whole = [clock.whole_services[hop] for hop in self._hops]
        self._ranked = [not node.keeps_order for node in network.nodes]
        self._node = [network.flows[f].route[hop] for f, hop in self._hops]
        self._last = [hop + 1 == len(network.flows[f].route) for f, hop in self._hops]
        self._events: list[Event] = []
        self._free = [[-math.inf] * node.servers for node in network.nodes]
        """For each node, a heap of the times at which its servers fall free."""
        self._held = [0.0] * len(network.nodes)
        self._choosing = [False] * len(network.nodes)
        self._departures: list[list[tuple[float, float]]] = [[] for _ in network.nodes]
        """The same for the times and sizes of the messages whose departure is known."""
        self._waiting: list[list[Waiting]] = [[] for _ in network.nodes]
        self._serial = 0
        self.arrived, self.served = dict.fromkeys(self._hops, 0), dict.fromkeys(self._hops, 0)

    def remaining(self) -> dict[Hop, int]:
        places = [event[1] for event in self._events if event[1] >= 0]
        places += [message[3] for waiting in self._waiting for message in waiting]
        return dict(zip(self._hops, np.bincount(places, minlength=len(self._hops)).tolist(), strict=True))

    def _outside(self, window: Window) -> list[tuple[float, int, float, float]]:
        """The entering messages, latest first."""
        entering, waited = window.entering, np.concatenate(window.first_waits())
        firsts = [self._hops.index((f, 0)) for f in range(len(entering))]
        times, sizes = (np.concatenate(column) for column in zip(*entering, strict=True))
        hops = np.repeat(firsts, [len(pair[0]) for pair in entering])
        order = np.argsort(times, kind="stable")[::-1]
        return [
            (math.inf, 0, 0.0, 0.0),
            *zip(
                times[order].tolist(), hops[order].tolist(), sizes[order].tolist(), waited[order].tolist(), strict=True
            ),
        ]

    def advance(self, window: Window) -> dict[Hop, Passage]:
        horizon, held = window.horizon, self._held
        tie, nodes, events, free = tie_width(horizon), self._network.nodes, self._events, self._free
        outside, serial, end = self._outside(window), self._serial, horizon - tie
        records: list[list[float]] = [[] for _ in self._hops]
        losses: list[list[float]] = [[] for _ in self._hops]
        arrived, served = [0] * len(self._hops), [0] * len(self._hops)
        while True:
            next_time, next_hop, _, _ = outside[-1]
            # Of two arrivals that tie, that of the earlier flow goes first.
            if (
                events
                and events[0][0] < end
                and events[0][0] < next_time + (tie if 0 <= events[0][1] < next_hop else -tie)
            ):
                time, hop, _, size, waited = heappop(events)
                if hop >= 0:
                    served[hop] += 1
                    if self._last[hop]:
                        continue
                    hop += 1
            elif len(outside) > 1:
                time, hop, size, waited = outside.pop()
            else:
                break
            serial += 1
            if hop < 0:
                index, waiting = ~hop, self._waiting[~hop]
                _, _, time, hop, size, waited = heappop(waiting)
            else:
                index, waiting = self._node[hop], self._waiting[self._node[hop]]
                node, departures = nodes[index], self._departures[index]
                arrived[hop] += 1
                while departures and departures[0][0] <= time + tie:
                    held[index] -= heappop(departures)[1]
                if (present := len(departures) + len(waiting)) == 0:
                    held[index] = 0.0
                if present >= (node.buffer or math.inf) or held[index] + size > (node.buffer_bytes or math.inf):
                    losses[hop] += (size, waited)
                    continue
                held[index] += size
                if self._ranked[index]:
                    heappush(waiting, (node.discipline(self._flow[hop], size), serial, time, hop, size, waited))
                    if not self._choosing[index]:
                        self._choosing[index] = True
                        # The node chooses just after all that ties with this moment.
                        heappush(events, (max(free[index][0], time) + 2 * tie, ~index, serial, 0.0, 0.0))
                    continue
            wait = free[index][0] - time if free[index][0] > time + tie else 0.0
            service = size / nodes[index].speed
            departure = time + wait + (round(service) if self._whole[hop] else service)
            heapreplace(free[index], departure)
            records[hop] += (wait, size, waited + wait)
            heappush(events, (departure, hop, serial, size, waited + wait))
            heappush(self._departures[index], (departure, size))
            self._choosing[index] = bool(waiting)
            if waiting:
                heappush(events, (max(free[index][0], time + wait) + 2 * tie, ~index, serial, 0.0, 0.0))
        self._serial = serial
        self._restart_clock(horizon)
        passages = {}
        for k, place in enumerate(self._hops):
            self.arrived[place] += arrived[k]
            self.served[place] += served[k]
            waits, sizes, totals = np.array(records[k]).reshape(-1, 3).T
            passages[place] = Passage(waits, sizes, totals, np.array(losses[k][::2]), np.array(losses[k][1::2]))
        return passages

    def _restart_clock(self, elapsed: float) -> None:
        self._events = [(time - elapsed, hop, serial, size, waited) for time, hop, serial, size, waited in self._events]
        self._free = [[time - elapsed for time in times] for times in self._free]
        self._departures = [[(time - elapsed, size) for time, size in own] for own in self._departures]
        self._waiting = [
            [(rank, serial, time - elapsed, hop, size, waited) for rank, serial, time, hop, size, waited in waiting]
            for waiting in self._waiting
        ]
