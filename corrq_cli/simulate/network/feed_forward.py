"""The engine that takes a node at a time, on arrays. It needs an order of the nodes that every route follows."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corrq_cli.core.network import Network, Node
from corrq_cli.core.overload import Hop
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.network.clock import Clock, tie_width
from corrq_cli.simulate.network.engine import NONE, Passage, Window, hops_of
from corrq_cli.simulate.network.stations import station_at
from corrq_cli.simulate.station.arrivals import Arrivals, Schedule
from corrq_cli.simulate.station.classes import ClassServers
from corrq_cli.simulate.station.engines import scheduler_for


class Messages(NamedTuple):
    """Messages of one flow: when each reaches or leaves a node, its size, and its total wait so far."""

    times: Array
    sizes: Array
    waited: Array

    def take(self, chosen: Array | slice) -> "Messages":
        """The messages with these indices."""
        return Messages(self.times[chosen], self.sizes[chosen], self.waited[chosen])

    def later(self, elapsed: float) -> "Messages":
        """The messages on a clock that calls the time `elapsed` 0."""
        return self._replace(times=self.times - elapsed)


NOBODY = Messages(NONE, NONE, NONE)


def _join(parts: list[Messages]) -> Messages:
    """The messages of all the parts, one part after another."""
    parts = [part for part in parts if len(part.times)] or [NOBODY]
    return parts[0] if len(parts) == 1 else Messages(*map(np.concatenate, zip(*parts, strict=True)))


def _time_order(times: Array, tie: float) -> Array:
    """The order of arrival, in which times that tie keep the order of their flows."""
    order = np.argsort(times, kind="stable")
    apart = np.diff(times[order]) > tie
    return order if apart.all() else order[np.lexsort((order, np.append(0, np.cumsum(apart))))]


def _unmerged(schedule: Schedule, order: Array, counts: list[int]) -> list[Schedule]:
    """The schedule of each input, from that of all in this order of arrival. The inputs have so many messages."""
    starts, ranges = np.empty(len(order)), list(pairwise(np.cumsum([0, *counts]).tolist()))
    starts[order] = schedule.starts
    if schedule.order is None:
        return [Schedule(starts[low:high]) for low, high in ranges]
    begun = order[schedule.order]
    return [Schedule(starts[low:high], begun.compress((begun >= low) & (begun < high)) - low) for low, high in ranges]


def node_order(network: Network) -> list[int] | None:
    """An order of the nodes that every route follows, if there is one."""
    graph: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(network.nodes)), ()))
    for flow in network.flows:
        for before, after in pairwise(flow.route):
            graph.add(after, before)
    try:
        return list(graph.static_order())
    except CycleError:
        return None


class FeedForward:
    """The engine that runs each node's whole window before the next node's."""

    def __init__(self, clock: Clock, order: list[int]) -> None:
        network = clock.network
        self._clock, hops = clock, hops_of(network)
        self._servers = [scheduler_for(station_at(network, index)) for index in range(len(network.nodes))]
        self._inputs: dict[int, list[Hop]] = {node: [] for node in order}
        for f, hop in hops:
            self._inputs[network.flows[f].route[hop]].append((f, hop))
        self._held = dict.fromkeys(hops, NOBODY)
        """The messages that a node has not yet chosen."""
        self._leaving = dict.fromkeys(hops, NOBODY)
        """Those whose departure is known, and lies past the horizon."""
        self.arrived, self.served = dict.fromkeys(hops, 0), dict.fromkeys(hops, 0)

    def remaining(self) -> dict[Hop, int]:
        return {hop: len(self._held[hop].times) + len(self._leaving[hop].times) for hop in self._held}

    def close(self, hop: Hop, is_closed: bool) -> None:
        flow = self._clock.network.flows[hop[0]]
        if isinstance(server := self._servers[node := flow.route[hop[1]]], ClassServers):
            server.close(self._inputs[node].index(hop), is_closed)

    def _schedules(self, index: int, inputs: list[Messages], services: list[Array], horizon: float) -> list[Schedule]:
        """The schedule of each of a node's inputs, which are merged in order of time."""
        network, server, tie = self._clock.network, self._servers[index], tie_width(horizon)
        node, counts = network.nodes[index], [len(messages.times) for messages in inputs]
        times = np.concatenate([messages.times for messages in inputs])
        order = _time_order(times, tie) if len(inputs) > 1 else slice(None)

        def merged(parts: list[Array]) -> Array:
            return parts[0] if len(parts) == 1 else np.asarray(np.concatenate(parts)[order])

        arrivals = Arrivals(times[order], merged(services))
        if isinstance(server, ClassServers) or not node.keeps_order:
            sizes, classes = merged([own.sizes for own in inputs]), np.repeat(np.arange(len(inputs)), counts)[order]
            arrivals = arrivals._replace(sizes=sizes, classes=classes)
        found = server.schedule(arrivals, horizon, tie)
        return [found] if isinstance(order, slice) else _unmerged(found, order, counts)

    def _settle(
        self, hop: Hop, node: Node, messages: Messages, services: Array, schedule: Schedule, horizon: float
    ) -> tuple[Passage, Messages]:
        """What became of a hop's messages, and those that leave it within the window."""
        tie, lost, (starts, order) = tie_width(horizon), NOBODY, schedule
        if node.buffer is not None or order is not None:
            lost = messages.take(np.flatnonzero(np.isnan(starts)))
        if order is not None:
            self._held[hop] = messages.take(np.flatnonzero(np.isinf(starts))).later(horizon)
        if order is not None or len(lost.times):
            begun = np.flatnonzero(np.isfinite(starts)) if order is None else order
            messages, services, starts = messages.take(begun), services[begun], starts[begun]
        waits = starts - messages.times
        waits *= waits > tie
        done = Messages(starts + services, messages.sizes, messages.waited + waits)
        leaving = _join([self._leaving[hop], done])
        if node.servers > 1:
            leaving = leaving.take(np.argsort(leaving.times, kind="stable"))
        gone = int(np.searchsorted(leaving.times, horizon - tie))
        self._leaving[hop] = leaving.take(slice(gone, None)).later(horizon)
        self.served[hop] += gone
        return Passage(waits, done.sizes, done.waited, lost.sizes, lost.waited), leaving.take(slice(gone))

    def advance(self, window: Window) -> dict[Hop, Passage]:
        passages = {}
        # For each flow, its messages on their way to its next node.
        coming = [Messages(*own, waited) for own, waited in zip(window.entering, window.first_waits(), strict=True)]
        for index, hops in self._inputs.items():
            if not hops:
                continue
            node = self._clock.network.nodes[index]
            inputs = [_join([self._held[hop], coming[hop[0]]]) for hop in hops]
            services = [self._clock.services(hop, own.sizes) for hop, own in zip(hops, inputs, strict=True)]
            schedules = self._schedules(index, inputs, services, window.horizon)
            for k, hop in enumerate(hops):
                self.arrived[hop] += len(coming[hop[0]].times)
                passages[hop], coming[hop[0]] = self._settle(
                    hop, node, inputs[k], services[k], schedules[k], window.horizon
                )
        return passages
