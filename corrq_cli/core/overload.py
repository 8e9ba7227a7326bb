"""Which flows a node keeps up with, as far as the offered loads can tell.

A node serves its priorities from the top, each with the capacity that those above leave. The flows of one priority
share one line, and stand or fall together; or they have weights, and each gets its max-min fair share. A flow that may
lose messages, here or upstream, takes anything from none of its load to all of it. So each question is asked twice:
with such flows at their least, and at their most.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum, auto
from functools import lru_cache

from corrq_cli.core.accuracy import LOAD_ROUNDING
from corrq_cli.core.network import Flow, Level, Network
from corrq_cli.core.wording import quoted

Hop = tuple[int, int]
"""A flow's index, and a place on its route."""


class Fate(Enum):
    """What becomes of a flow's queue at a node."""

    STABLE = auto()
    DOUBTFUL = auto()
    """Only a run can tell."""
    UNSTABLE = auto()


def fair_share(capacity: float, loads: Sequence[float], weights: Sequence[float], greedy: int) -> float:
    """The capacity that the flow with the index `greedy` can have, if the others take at most their loads."""
    others = sorted((k for k in range(len(loads)) if k != greedy), key=lambda k: loads[k] / weights[k])
    weight = sum(weights)
    for k in others:
        if loads[k] > capacity * weights[k] / weight:
            break
        capacity, weight = capacity - loads[k], weight - weights[k]
    return capacity * weights[greedy] / weight


def _keep_up(level: Level, capacity: float, loads: list[float]) -> list[bool]:
    """Whether each flow of a level gets more than its load."""
    if level.weights is None:
        return [sum(loads) < capacity - LOAD_ROUNDING] * len(loads)
    return [load < fair_share(capacity, loads, level.weights, k) - LOAD_ROUNDING for k, load in enumerate(loads)]


def _fates_at(network: Network, node: int, is_thinned: Mapping[int, bool]) -> Iterator[tuple[int, Fate]]:
    """The fate of each flow through a node that has no buffer. `is_thinned` says which may have lost on the way."""
    speed = network.nodes[node].speed * network.nodes[node].servers
    least_left = most_left = 1.0
    for level in network.levels(node):
        flows = [network.flows[f] for f in level.flows]
        most = [flow.offered / speed for flow in flows]
        unlimited = [0.0 if flow.is_limited else load for flow, load in zip(flows, most, strict=True)]
        least = [0.0 if is_thinned[f] else load for f, load in zip(level.flows, unlimited, strict=True)]
        # In one line, the flows with buffers give way to the others as it grows.
        surely = _keep_up(level, least_left, most if level.weights else unlimited)
        perhaps = _keep_up(level, most_left, least)
        for k, f in enumerate(level.flows):
            if surely[k] or (flows[k].is_limited and (level.weights or not any(unlimited))):
                yield f, Fate.STABLE
            else:
                yield f, Fate.DOUBTFUL if perhaps[k] else Fate.UNSTABLE
        least_left, most_left = max(least_left - sum(most), 0.0), max(most_left - sum(least), 0.0)


@lru_cache(maxsize=4)
def fates(network: Network) -> dict[Hop, Fate]:
    """The fate of every flow at each of its nodes."""
    found, is_overloaded = dict[Hop, Fate](), [load >= 1 - LOAD_ROUNDING for load in network.loads()]
    for index, node in enumerate(network.nodes):
        hops = {f: flow.route.index(index) for f, flow in enumerate(network.flows) if index in flow.route}
        if node.is_limited or not is_overloaded[index]:
            found |= dict.fromkeys(hops.items(), Fate.STABLE)
            continue
        is_thinned = {
            f: any(network.can_lose(flow, before) or is_overloaded[before] for before in flow.route[: hops[f]])
            for f, flow in enumerate(network.flows)
            if f in hops
        }
        found |= {(f, hops[f]): fate for f, fate in _fates_at(network, index, is_thinned)}
    return found


def swamped(network: Network, unstable: Collection[Hop]) -> list[int]:
    """The nodes at which every flow is unstable."""
    nodes = {(f, hop): node for f, flow in enumerate(network.flows) for hop, node in enumerate(flow.route)}
    return sorted({nodes[hop] for hop in unstable} - {node for hop, node in nodes.items() if hop not in unstable})


def starved(flow: Flow, server: str) -> str:
    """Why the row of an unstable flow has no results."""
    return (
        f"{server} cannot keep up with flow {quoted(flow.name)}; raise its speed, lower the traffic or give the flow a "
        "buffer"
    )
