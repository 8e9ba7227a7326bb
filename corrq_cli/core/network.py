"""The description of a network, shared by its simulation and its textbook baseline."""

from typing import NamedTuple

from corrq_cli.core.disciplines import Discipline, first_come, shortest_first
from corrq_cli.core.distributions import Distribution


class Node(NamedTuple):
    name: str
    speed: float = 1.0
    discipline: Discipline = first_come
    buffer: int | None = None

    @property
    def keeps_order(self) -> bool:
        return self.discipline is first_come


class Flow(NamedTuple):
    name: str
    gaps: Distribution
    size: Distribution
    route: tuple[int, ...]
    """Indices of nodes; none comes twice."""


class Network(NamedTuple):
    nodes: tuple[Node, ...]
    flows: tuple[Flow, ...]

    @property
    def stream(self) -> str:
        """Names the network's random stream. Its form is fixed, so that a seed gives the same run in every release."""
        nodes = [
            f"Node(name={node.name!r}, speed={node.speed!r}, "
            f"shortest_first={node.discipline is shortest_first}, buffer={node.buffer})"
            for node in self.nodes
        ]
        return f"Network(nodes=({', '.join(nodes)}{',' * (len(nodes) == 1)}), flows={self.flows!r})"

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
