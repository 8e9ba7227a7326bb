"""The engine for networks whose nodes can be put in an order that every route follows: a node at a time, on arrays."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corrq_cli.models.network import Network
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.network.nodes import Server
from corrq_cli.simulate.network.traffic import NONE, Hop, Passage, hops_of, tie_width


class Messages(NamedTuple):
    times: Array
    sizes: Array
    waited: Array

    def take(self, chosen: Array | slice) -> "Messages":
        return Messages(self.times[chosen], self.sizes[chosen], self.waited[chosen])

    def later(self, elapsed: float) -> "Messages":
        return self._replace(times=self.times - elapsed)


NOBODY = Messages(NONE, NONE, NONE)


def _join(parts: list[Messages]) -> Messages:
    parts = [part for part in parts if len(part.times)] or [NOBODY]
    return parts[0] if len(parts) == 1 else Messages(*map(np.concatenate, zip(*parts, strict=True)))


def _time_order(times: Array, tie: float) -> Array:
    """The order of arrival, in which times that tie keep the order of their flows."""
    order = np.argsort(times, kind="stable")
    apart = np.diff(times[order]) > tie
    return order if apart.all() else order[np.lexsort((order, np.append(0, np.cumsum(apart))))]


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
    def __init__(self, network: Network, order: list[int]) -> None:
        self._network, hops = network, hops_of(network)
        self._servers = [Server(node) for node in network.nodes]
        self._inputs: dict[int, list[Hop]] = {node: [] for node in order}
        for f, hop in hops:
            self._inputs[network.flows[f].route[hop]].append((f, hop))
        self._held, self._leaving = dict.fromkeys(hops, NOBODY), dict.fromkeys(hops, NOBODY)
        self.arrived, self.served = dict.fromkeys(hops, 0), dict.fromkeys(hops, 0)

    def remaining(self) -> dict[Hop, int]:
        return {hop: len(self._held[hop].times) + len(self._leaving[hop].times) for hop in self._held}

    def advance(self, entering: list[tuple[Array, Array]], horizon: float) -> dict[Hop, Passage]:
        tie, passages = tie_width(horizon), {}
        coming = [Messages(times, sizes, np.zeros(len(times))) for times, sizes in entering]
        for index, hops in self._inputs.items():
            if not hops:
                continue
            node, server = self._network.nodes[index], self._servers[index]
            inputs = [_join([self._held[hop], coming[hop[0]]]) for hop in hops]
            if len(hops) == 1:
                starts = server.starts(inputs[0].times, inputs[0].sizes / node.speed, horizon, tie)
            else:
                times, sizes = (np.concatenate([messages[k] for messages in inputs]) for k in (0, 1))
                order, starts = _time_order(times, tie), np.empty(len(times))
                starts[order] = server.starts(times[order], sizes[order] / node.speed, horizon, tie)
            for hop, messages in zip(hops, inputs, strict=True):
                own, starts = starts[: len(messages.times)], starts[len(messages.times) :]
                self.arrived[hop] += len(coming[hop[0]].times)
                lost = NONE
                if node.shortest_first or node.buffer is not None:
                    lost, self._held[hop] = messages.sizes[np.isnan(own)], messages.take(np.isinf(own)).later(horizon)
                    begun = np.flatnonzero(np.isfinite(own))
                    begun = begun[np.argsort(own[begun], kind="stable")] if node.shortest_first else begun
                    messages, own = messages.take(begun), own[begun]
                waits = own - messages.times
                waits *= waits > tie
                done = Messages(own + messages.sizes / node.speed, messages.sizes, messages.waited + waits)
                passages[hop] = Passage(waits, done.sizes, done.waited, lost)
                done = _join([self._leaving[hop], done])
                gone = int(np.searchsorted(done.times, horizon - tie))
                coming[hop[0]], self._leaving[hop] = done.take(slice(gone)), done.take(slice(gone, None)).later(horizon)
                self.served[hop] += gone
        return passages
