"""The description of a network, shared by its simulation and its textbook baseline."""

from typing import NamedTuple

from corrq_cli.models.distributions import Distribution


class Node(NamedTuple):
    name: str
    speed: float = 1.0
    shortest_first: bool = False
    buffer: int | None = None


class Flow(NamedTuple):
    name: str
    gaps: Distribution
    size: Distribution
    route: tuple[int, ...]
    """Indices of nodes; none comes twice."""


class Network(NamedTuple):
    nodes: tuple[Node, ...]
    flows: tuple[Flow, ...]

    def loads(self) -> list[float]:
        """The work offered to each node, were nothing lost on the way."""
        loads = [0.0] * len(self.nodes)
        for flow in self.flows:
            for node in flow.route:
                loads[node] += flow.size.mean / flow.gaps.mean / self.nodes[node].speed
        return loads

    def thinned(self) -> set[int]:
        """The nodes that some flow reaches through a finite buffer."""
        found: set[int] = set()
        for flow in self.flows:
            lossy = [hop for hop, node in enumerate(flow.route) if self.nodes[node].buffer is not None]
            found.update(flow.route[lossy[0] + 1 :] if lossy else ())
        return found
