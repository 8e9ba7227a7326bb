"""A network's nodes as stations, with a class of traffic for each flow that passes."""

from corrq_cli.core.network import Network
from corrq_cli.core.overload import Fate, fates
from corrq_cli.core.station import Buffer, Station, TrafficClass
from corrq_cli.simulate.station.round_robin import quanta_of


def station_at(network: Network, index: int) -> Station:
    """The station of one node. Its classes are in the order of the network's flows."""
    node, levels, classes = network.nodes[index], network.levels(index), {}
    for members, weights in levels:
        flows = [network.flows[f] for f in members]
        quanta = quanta_of(weights, [flow.size for flow in flows]) if weights else [0.0] * len(flows)
        for f, flow, quantum in zip(members, flows, quanta, strict=True):
            classes[f] = TrafficClass(flow.priority, quantum, Buffer.of(flow.buffer, flow.buffer_bytes))
    known = fates(network)
    may_starve = any(known[f, network.flows[f].route.index(index)] is not Fate.STABLE for f in classes)
    return Station(
        node.speed,
        node.servers,
        Buffer.of(node.buffer, node.buffer_bytes),
        node.discipline,
        tuple(classes[f] for f in sorted(classes)),
        can_close=may_starve and len(levels) > 1,
    )
