"""What a system's parameters demand of a run. The run itself cannot show what it has not met.

A run that missed the rare long services, or in which a slow chain never switched, looks steady and has narrow
intervals. So these are worked out beforehand, and set the warm-up and the warnings.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.network import Flow, Network
from corrq_cli.numerics.special import TINY, Array, upper_sums

FORGOTTEN = 1e-3
"""The start is forgotten when this share of its effect is left."""


class Demands(NamedTuple):
    """What a system demands of a run's length and warm-up."""

    load: float = 0.0
    """The load, if the queue is slow to forget its past as that nears 1; otherwise 0."""
    memory: float = 0.0
    """The packets or slots that pass during the longest services, or while the arrivals' chain forgets its state."""
    skewness: float = 0.0
    """Of what one packet adds to the mean wait. That of a mean over n packets is smaller by the root of n."""


def longest_service(services: Mixture) -> float:
    """The length that bounds the services which bring all but a FORGOTTEN share of the work."""
    rules = [(share, *distribution.quadrature(np.zeros(0))) for share, distribution in services]
    lengths = np.concatenate([nodes for _, nodes, _ in rules])
    order = np.argsort(lengths)
    work = upper_sums(np.concatenate([share * weights * nodes for share, nodes, weights in rules])[order])
    return float(lengths[order][work >= FORGOTTEN * work[0]][-1])


def skewness(services: Mixture, spare_servers: float) -> float:
    """The skewness of what one packet adds to the waits of the others.

    With at most one server to spare, one long service holds up all who come, and adds its square to their waits. A
    queue that a buffer limits has the `spare_servers` infinity.
    """
    power, mean = 2 if spare_servers <= 1 else 1, sum(share * distribution.mean for share, distribution in services)
    if not mean > 0:
        return 0.0
    second, third = (
        sum(share * distribution.scaled(1 / mean).moment(k * power) for share, distribution in services) for k in (2, 3)
    )
    return float(third / second**1.5)


def chain_memory(links: Array) -> float:
    """The relaxation time in which a chain forgets its state, given its rates; or the slots, given probabilities."""
    moves = links - np.diag(np.diag(links))
    speeds = np.sort(np.abs(np.linalg.eigvals(moves - np.diag(moves.sum(axis=1)))))
    return -math.log(FORGOTTEN) / max(float(speeds[1]), TINY) if len(speeds) > 1 else 0.0


def lump(flow: Flow) -> float:
    """The size of the message, the train or the burst in which a typical byte of a flow comes."""
    size = flow.bursts.size if flow.bursts else flow.size
    return flow.train * size.moment(2) / size.mean


def source_memory(flow: Flow) -> float:
    """The time for which the longest bursts of a source last, or in which its chain forgets its state."""
    if flow.chain:
        return chain_memory(flow.chain.hidden + flow.chain.d1)
    return longest_service([(1.0, flow.bursts.size)]) / flow.bursts.peak if flow.bursts else 0.0


def of_nodes(network: Network) -> list[Demands]:
    """The demands of each node, counted in the messages of the whole network."""
    rate, found = sum(flow.rate for flow in network.flows), []
    for index, (node, load) in enumerate(zip(network.nodes, network.loads(), strict=True)):
        flows = [flow for flow in network.flows if index in flow.route]
        own_rate = sum(flow.rate for flow in flows)
        services = [(flow.rate / own_rate, flow.size.scaled(1 / node.speed)) for flow in flows]
        if not services:
            found.append(Demands())
            continue
        spare = math.inf if node.is_limited else node.servers * (1 - load)
        slowing_load = load if load < 1 and not node.is_limited else 0.0
        bursts = [lump(flow) / node.speed / (1 - slowing_load) ** 2 for flow in flows if flow.bursts]
        found.append(
            Demands(
                slowing_load,
                rate * max(longest_service(services), *bursts, *map(source_memory, flows)),
                skewness(services, spare) * math.sqrt(rate / own_rate),
            )
        )
    return found


def along(nodes: Sequence[Demands]) -> Demands:
    """The demands of nodes that a message passes one after the other."""
    loads, memories, skewnesses = zip(*nodes, strict=True)
    return Demands(max(loads), sum(memories), max(skewnesses))


def of_network(network: Network) -> Demands:
    """The demands of the route with the longest memory."""
    nodes = of_nodes(network)
    return max((along([nodes[node] for node in flow.route]) for flow in network.flows), key=lambda own: own.memory)
