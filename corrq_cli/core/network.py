"""The description of a network, shared by its simulation and its textbook baseline."""

from collections import Counter
from typing import Final, Literal, NamedTuple

from corrq_cli.core.disciplines import Discipline, first_come, shortest_first
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import Discrete

RANDOM: Final = "random"


class Node(NamedTuple):
    name: str
    speed: float = 1.0
    """Of each server."""
    discipline: Discipline = first_come
    buffer: int | None = None
    buffer_bytes: float | None = None
    servers: int = 1

    @property
    def keeps_order(self) -> bool:
        return self.discipline is first_come

    @property
    def is_limited(self) -> bool:
        return self.buffer is not None or self.buffer_bytes is not None


class Flow(NamedTuple):
    name: str
    gaps: Distribution
    """Between one source's trains."""
    size: Distribution
    route: tuple[int, ...]
    """Indices of nodes; none comes twice."""
    sources: int = 1
    train: int = 1
    phase: float | Literal["random"] | None = None
    priority: float = 0.0

    @property
    def gap(self) -> float:
        """The mean between messages, of all its sources together."""
        return self.gaps.mean / (self.sources * self.train)

    @property
    def rate(self) -> float:
        return 1 / self.gap

    @property
    def is_periodic(self) -> bool:
        return isinstance(self.gaps, Discrete) and len(self.gaps.values) == 1


def _listed(items: list[str]) -> str:
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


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
        flows = [f"Flow(name={f.name!r}, gaps={f.gaps!r}, size={f.size!r}, route={f.route!r})" for f in self.flows]
        return f"Network(nodes={_listed(nodes)}, flows={_listed(flows)})"

    def flows_in_step(self) -> list[str]:
        """The periodic flows that have no phase, and share a node with another source that has none."""
        unphased = [flow for flow in self.flows if flow.is_periodic and flow.phase is None]
        sources = Counter[int]()
        for flow in unphased:
            sources.update(dict.fromkeys(flow.route, flow.sources))
        return [flow.name for flow in unphased if any(sources[node] > 1 for node in flow.route)]

    def loads(self) -> list[float]:
        """The work offered to each server of each node, were nothing lost on the way."""
        loads = [0.0] * len(self.nodes)
        for flow in self.flows:
            for node in flow.route:
                loads[node] += flow.size.mean / flow.gap / (self.nodes[node].speed * self.nodes[node].servers)
        return loads

    def thinned(self) -> set[int]:
        """The nodes that some flow reaches through a finite buffer."""
        found: set[int] = set()
        for flow in self.flows:
            lossy = [hop for hop, node in enumerate(flow.route) if self.nodes[node].is_limited]
            found.update(flow.route[lossy[0] + 1 :] if lossy else ())
        return found
