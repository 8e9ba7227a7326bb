"""The engine for any network, even with looping routes, buffers in bytes or several servers that rank: one event at a
time.

This keeps the arrays of `event_loop` from one window to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.special import Array
from corrq_cli.simulate.network.clock import Clock, Hop, tie_width
from corrq_cli.simulate.network.engine import Passage, Window, hops_of
from corrq_cli.simulate.network.event_loop import COMING, GONE, WAITING, run_events


class _Messages(NamedTuple):
    times: Array
    states: Array
    hops: Array
    serials: Array
    waited: Array
    sizes: Array

    def take(self, chosen: Array) -> "_Messages":
        return _Messages(*(column[chosen] for column in self))


class _Log(NamedTuple):
    hops: Array
    messages: Array
    waits: Array
    totals: Array


def _wholes(count: int) -> Array:
    return np.zeros(count, dtype=np.int64)


class Events:
    def __init__(self, clock: Clock) -> None:
        network = self._network = clock.network
        self._hops, nodes = hops_of(network), network.nodes
        self._flow_of_hop = np.array([f for f, _ in self._hops])
        self._first_hops = np.searchsorted(self._flow_of_hop, np.arange(len(network.flows)))
        self._hops_left = np.array([len(network.flows[f].route) - hop for f, hop in self._hops])
        self._by_hop = (
            np.array([network.flows[f].route[hop] for f, hop in self._hops]),
            self._hops_left == 1,
            np.array([clock.whole_services[hop] for hop in self._hops]),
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
        self._present = _Messages(np.zeros(0), _wholes(0), _wholes(0), _wholes(0), np.zeros(0), np.zeros(0))
        self._serial = 0
        self._settled = _wholes(len(self._hops))
        """The messages that have begun their service at each hop, or were lost there."""
        self._served = _wholes(len(self._hops))

    def _by_place(self, counts: Array) -> dict[Hop, int]:
        return dict(zip(self._hops, counts.tolist(), strict=True))

    @property
    def arrived(self) -> dict[Hop, int]:
        waiting = self._present.hops[self._present.states == WAITING]
        return self._by_place(self._settled + np.bincount(waiting, minlength=len(self._hops)))

    @property
    def served(self) -> dict[Hop, int]:
        return self._by_place(self._served)

    def remaining(self) -> dict[Hop, int]:
        return self._by_place(np.bincount(self._present.hops, minlength=len(self._hops)))

    def _entering(self, window: Window) -> _Messages:
        times, sizes = (np.concatenate(column) for column in zip(*window.entering, strict=True))
        hops = np.repeat(self._first_hops, [len(own) for own, _ in window.entering])
        states, waited = np.full(len(times), COMING), np.concatenate(window.first_waits())
        messages = _Messages(times, states, hops, _wholes(len(times)), waited, sizes)
        return messages if len(window.entering) == 1 else messages.take(np.argsort(times, kind="stable"))

    def _ranks(self, messages: _Messages) -> tuple[Array, Array]:
        """Each message's rank at each hop that it has left, and where in those its hop 0 would be."""
        network, left = self._network, self._hops_left[messages.hops]
        if all(node.keeps_order for node in network.nodes):
            return _wholes(len(left)), np.zeros(0)
        firsts, ranks = np.cumsum(left) - left - messages.hops, np.zeros(left.sum())
        flows = self._flow_of_hop[messages.hops]
        for hop, (f, place) in enumerate(self._hops):
            if not (node := network.nodes[network.flows[f].route[place]]).keeps_order:
                own = np.flatnonzero((flows == f) & (messages.hops <= hop))
                ranks[firsts[own] + hop] = node.discipline(network.flows[f], messages.sizes[own])
        return firsts, ranks

    def _passages(self, log: _Log, sizes: Array) -> dict[Hop, Passage]:
        # Small whole numbers are sorted by counting.
        order = np.argsort(log.hops.astype(np.min_scalar_type(len(self._hops))), kind="stable")
        counts = np.bincount(log.hops, minlength=len(self._hops))
        self._settled += counts
        passages = {}
        for place, own in zip(self._hops, np.split(order, np.cumsum(counts[:-1])), strict=True):
            is_lost = np.isnan(log.waits[own])
            begun, lost = own[~is_lost], own[is_lost]
            passages[place] = Passage(
                log.waits[begun],
                sizes[log.messages[begun]],
                log.totals[begun],
                sizes[log.messages[lost]],
                log.totals[lost],
            )
        return passages

    def advance(self, window: Window) -> dict[Hop, Passage]:
        horizon, tie = window.horizon, tie_width(window.horizon)
        messages = _Messages(*map(np.concatenate, zip(self._present, self._entering(window), strict=True)))
        room = int(self._hops_left[messages.hops].sum())
        log = _Log(_wholes(room), _wholes(room), np.zeros(room), np.zeros(room))
        self._serial, length = run_events(
            *messages,
            *self._ranks(messages),
            *self._by_hop,
            self._served,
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
        self._present = messages.take(np.flatnonzero(messages.states != GONE))
        for times in (self._present.times, self._free_times, self._choice_times):
            times -= horizon
        return self._passages(_Log(*(column[:length] for column in log)), messages.sizes)
