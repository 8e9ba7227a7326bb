"""A network's flows as the classes of traffic at one of its nodes."""

from corrq_cli.core.network import Flow, Network, Node
from corrq_cli.core.overload import Fate, fates
from corrq_cli.simulate.classes import ClassServers, Limits
from corrq_cli.simulate.round_robin import Rounds, quanta_of


def has_classes(network: Network, node: int) -> bool:
    """Whether a node must tell its flows apart: by their weights, by their buffers, or since it may starve some."""
    flows = {f: flow for f, flow in enumerate(network.flows) if node in flow.route}
    may_starve = any(fates(network)[f, flow.route.index(node)] is not Fate.STABLE for f, flow in flows.items())
    levels = network.levels(node)
    return (
        any(flow.is_limited for flow in flows.values())
        or any(level.weights for level in levels)
        or (may_starve and len(levels) > 1)
    )


def quanta_at(network: Network, node: int) -> dict[int, float]:
    """The quantum of each flow through a node, in the order of the network's flows; 0 if it has no weight."""
    quanta: dict[int, float] = {}
    for flows, weights in network.levels(node):
        own = quanta_of(weights, [network.flows[f].size for f in flows]) if weights else [0.0] * len(flows)
        quanta.update(zip(flows, own, strict=True))
    return dict(sorted(quanta.items()))


def servers_at(network: Network, node: int) -> ClassServers:
    """The servers of a node, with a class for each of its flows."""
    owners: list[Flow | Node] = [*(flow for flow in network.flows if node in flow.route), network.nodes[node]]
    limits = Limits.of((owner.buffer, owner.buffer_bytes) for owner in owners)
    return ClassServers(network.nodes[node].servers, limits, Rounds.of(list(quanta_at(network, node).values())))
