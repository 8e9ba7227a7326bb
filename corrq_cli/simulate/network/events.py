"""The discrete-event engine, which runs any network, and is needed where the routes loop among the nodes.

This keeps the arrays of `event_loop` from one window to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.overload import Hop
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.classes import Limits
from corrq_cli.simulate.network.clock import Clock, tie_width
from corrq_cli.simulate.network.engine import NONE, Passage, Window, hops_of
from corrq_cli.simulate.network.event_loop import COMING, GONE, WAITING, run_events
from corrq_cli.simulate.network.flow_classes import quanta_at
from corrq_cli.simulate.round_robin import Rounds


class _Messages(NamedTuple):
    """The arrays of `event_loop` that have an entry for each message."""

    times: Array
    states: Array
    hops: Array
    serials: Array
    waited: Array
    sizes: Array

    def take(self, chosen: Array) -> "_Messages":
        """The messages with these indices."""
        return _Messages(*(column[chosen] for column in self))


class _Log(NamedTuple):
    """An entry for each start of a service, and for each loss, which has the wait NaN."""

    sizes: Array
    waits: Array
    totals: Array

    def passage(self, part: slice) -> Passage:
        """What became of one hop's messages, from its part of the log."""
        sizes, waits, totals = (column[part] for column in self)
        if not (lost := np.isnan(waits)).any():
            return Passage(waits, sizes, totals, NONE, NONE)
        return Passage(waits[~lost], sizes[~lost], totals[~lost], sizes[lost], totals[lost])


def _wholes(count: int) -> Array:
    """So many whole zeros."""
    return np.zeros(count, dtype=np.int64)


class Events:
    """The engine that takes one event at a time."""

    def __init__(self, clock: Clock) -> None:
        network = self._network = clock.network
        self._hops, nodes = hops_of(network), network.nodes
        self._flow_of_hop = np.array([f for f, _ in self._hops])
        self._first_hops = np.searchsorted(self._flow_of_hop, np.arange(len(network.flows)))
        self._hops_left = np.array([len(network.flows[f].route) - hop for f, hop in self._hops])
        node_of_hop = np.array([network.flows[f].route[hop] for f, hop in self._hops])
        own = Limits.of((network.flows[f].buffer, network.flows[f].buffer_bytes) for f, _ in self._hops)
        quanta = [quanta_at(network, node) for node in range(len(nodes))]
        self._own_messages = own.messages
        self._rounds = Rounds.of([quanta[network.flows[f].route[hop]][f] for f, hop in self._hops])
        self._by_hop = (
            node_of_hop,
            self._hops_left == 1,
            np.array([clock.whole_services[hop] for hop in self._hops]),
            self._own_messages,
            own.bytes * (1 + SUM_ROUNDING),
        )
        self._by_node = (
            np.array([node.speed for node in nodes], dtype=float),
            np.array([not node.keeps_order for node in nodes]),
            np.array([node.buffer or math.inf for node in nodes], dtype=float),
            np.array([node.buffer_bytes or math.inf for node in nodes], dtype=float),
        )
        self._choice_times, self._choice_serials = np.full(len(nodes), math.inf), _wholes(len(nodes))
        self._first_servers = np.cumsum([0, *(node.servers for node in nodes)])
        self._free_times = np.full(self._first_servers[-1], -math.inf)
        self._present = _Messages(np.zeros(0), _wholes(0), _wholes(0), _wholes(0), NONE, NONE)
        self._serial = 0
        self._settled = _wholes(len(self._hops))
        """The messages that have begun their service at each hop, or were lost there."""
        self._served = _wholes(len(self._hops))

    def _by_place(self, counts: Array) -> dict[Hop, int]:
        """Counts by hop, from an array in the order of the hops."""
        return dict(zip(self._hops, counts.tolist(), strict=True))

    @property
    def arrived(self) -> dict[Hop, int]:
        waiting = self._present.hops[self._present.states == WAITING]
        return self._by_place(self._settled + np.bincount(waiting, minlength=len(self._hops)))

    @property
    def served(self) -> dict[Hop, int]:
        return self._by_place(self._served)

    def close(self, hop: Hop, is_closed: bool) -> None:
        self._own_messages[self._hops.index(hop)] = 0 if is_closed else self._network.flows[hop[0]].buffer or math.inf

    def remaining(self) -> dict[Hop, int]:
        return self._by_place(np.bincount(self._present.hops, minlength=len(self._hops)))

    def _entering(self, window: Window) -> _Messages:
        """A window's new messages, in order of time."""
        times, sizes = (np.concatenate(column) for column in zip(*window.entering, strict=True))
        hops = np.repeat(self._first_hops, [len(own) for own, _ in window.entering])
        states, waited = np.full(len(times), COMING), np.concatenate(window.first_waits())
        order = np.argsort(times, kind="stable") if len(window.entering) > 1 else slice(None)
        return _Messages(times[order], states, hops[order], _wholes(len(times)), waited[order], sizes[order])

    def _ranks(self, messages: _Messages) -> tuple[Array, Array]:
        """Each message's rank at each hop that it has left, and where in those its hop 0 would be."""
        network = self._network
        if all(node.keeps_order for node in network.nodes):
            return _wholes(len(messages.hops)), NONE
        left = self._hops_left[messages.hops]
        firsts, ranks = np.cumsum(left) - left - messages.hops, np.zeros(left.sum())
        flows = self._flow_of_hop[messages.hops]
        for hop, (f, place) in enumerate(self._hops):
            if not (node := network.nodes[network.flows[f].route[place]]).keeps_order:
                own = np.flatnonzero((flows == f) & (messages.hops <= hop))
                ranks[firsts[own] + hop] = node.discipline(network.flows[f], messages.sizes[own])
        return firsts, ranks

    def _most_passing(self, messages: _Messages) -> Array:
        """The number of messages at each hop or earlier on its route, which bounds its part of the log."""
        before = np.append(0, np.cumsum(np.bincount(messages.hops, minlength=len(self._hops))))
        return np.asarray(before[1:] - before[self._first_hops[self._flow_of_hop]])

    def advance(self, window: Window) -> dict[Hop, Passage]:
        horizon, tie = window.horizon, tie_width(window.horizon)
        messages = _Messages(*map(np.concatenate, zip(self._present, self._entering(window), strict=True)))
        log_lengths = self._most_passing(messages)
        starts = np.cumsum(log_lengths) - log_lengths
        ends, log = starts.copy(), _Log(*np.empty((len(_Log._fields), log_lengths.sum())))
        self._serial = run_events(
            *messages,
            *self._ranks(messages),
            *self._by_hop,
            self._served,
            ends,
            *self._rounds,
            *self._by_node,
            self._choice_times,
            self._choice_serials,
            self._first_servers,
            self._free_times,
            *log,
            self._serial,
            horizon - tie,
            tie,
        )
        present = np.flatnonzero(messages.states != GONE)
        self._present = messages.take(present[np.argsort(messages.serials[present])])
        for times in (self._present.times, self._free_times, self._choice_times):
            times -= horizon
        self._settled += ends - starts
        return {hop: log.passage(slice(start, end)) for hop, start, end in zip(self._hops, starts, ends, strict=True)}
