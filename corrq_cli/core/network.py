"""The description of a network or of one link, shared by its simulation, its solvers and its baselines."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Final, Literal, NamedTuple

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.bursts import Bursts
from corrq_cli.core.disciplines import FIRST_COME, SHORTEST_FIRST, Discipline
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential, is_exponential
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.numerics.rationals import as_typed, common_divisor

RANDOM: Final = "random"
NEARLY_PERIODIC = 0.1
"""The scv of the gaps under which a source keeps its phase for more than a period."""
COARSE_LATTICE = 0.01
"""Of the mean gap. Sources that share a finer lattice seldom meet on it."""
FINEST_LATTICE = 1e-12
"""Of the mean gap. Values that have only a finer divisor have none but for rounding."""


@lru_cache(maxsize=1024)
def _lattice(gaps: Discrete) -> Fraction:
    return common_divisor(map(as_typed, gaps.values), FINEST_LATTICE * gaps.mean) or Fraction(0)


class Node(NamedTuple):
    name: str
    speed: float = 1.0
    """Of each server."""
    discipline: Discipline = FIRST_COME
    buffer: int | None = None
    buffer_bytes: float | None = None
    servers: int = 1

    @property
    def keeps_order(self) -> bool:
        return self.discipline.keeps_order

    @property
    def is_limited(self) -> bool:
        return self.buffer is not None or self.buffer_bytes is not None


class Flow(NamedTuple):
    name: str
    gaps: Distribution
    """Between one source's trains or bursts. Beside a `chain`, only their mean counts."""
    size: Distribution
    """Beside a `chain`, it has a part for each kind of packet."""
    route: tuple[int, ...]
    """Indices of nodes; none comes twice."""
    sources: int = 1
    train: int = 1
    phase: float | Literal["random"] | None = None
    """A time is under the `lattice`, or under the mean gap if there is none."""
    priority: float = 0.0
    bursts: Bursts | None = None
    chain: MarkovArrivals | None = None
    """The arrivals of one source, if they come from a traffic file."""
    weight: float | None = None
    buffer: int | None = None
    buffer_bytes: float | None = None
    """Its own limits at each node, the message in service included."""

    @property
    def cycle(self) -> float:
        """The mean time from the start of one source's train or burst to that of its next."""
        return self.gaps.mean + (self.bursts.duration if self.bursts and self.bursts.has_pauses else 0.0)

    @property
    def gap(self) -> float:
        """The mean between messages, of all its sources together. See `Bursts.packets` for where it is rough."""
        return self.cycle / (self.sources * (self.bursts.packets(self.size) if self.bursts else self.train))

    @property
    def rate(self) -> float:
        return 1 / self.gap

    @property
    def offered(self) -> float:
        """The size that all its sources bring in a unit of time."""
        return self.sources * self.bursts.size.mean / self.cycle if self.bursts else self.size.mean / self.gap

    @property
    def is_periodic(self) -> bool:
        return isinstance(self.gaps, Discrete) and len(self.gaps.values) == 1

    @property
    def lattice(self) -> Fraction:
        """The longest time of which every gap is a whole multiple; 0 if there is none."""
        return _lattice(self.gaps) if isinstance(self.gaps, Discrete) else Fraction(0)

    @property
    def is_nearly_periodic(self) -> bool:
        """Whether its gaps vary, but so little that a source is slow to forget its phase."""
        return not self.is_periodic and self.gaps.variance < NEARLY_PERIODIC * self.gaps.mean**2

    @property
    def has_a_phase(self) -> bool:
        """Whether the time at which a source starts shows in its arrivals for long, or for ever."""
        return bool(self.lattice) or self.is_nearly_periodic

    @property
    def is_poisson(self) -> bool:
        is_modulated = self.chain is not None and self.chain.size > 1
        return is_exponential(self.gaps) and self.train == 1 and not (self.bursts or is_modulated)

    @property
    def has_fixed_sizes(self) -> bool:
        return self.size.variance == 0 and not (self.bursts and self.bursts.size.variance > 0)

    @property
    def is_limited(self) -> bool:
        return self.buffer is not None or self.buffer_bytes is not None

    @property
    def has_known_sizes(self) -> bool:
        """Whether the distribution of its packets' sizes is known, those that end a burst included."""
        return self.bursts is None or self.bursts.packet_sizes(self.size) is not None

    def as_poisson(self) -> "Flow | None":
        """The flow as one Poisson stream of independent sizes, with the same load.

        Unless it `has_known_sizes`, they have only the right mean and variance. None if even those are unknown.
        """
        if (size := self.bursts.sizes_for_means(self.size) if self.bursts else self.size) is None:
            return None
        gaps = Hyperexponential((size.mean / self.offered,))
        return self._replace(gaps=gaps, size=size, sources=1, train=1, phase=None, bursts=None, chain=None)


class Level(NamedTuple):
    """The flows of one priority at a node, by their indices."""

    flows: tuple[int, ...]
    weights: tuple[float, ...] | None
    """None if they share one line."""


def _listed(items: list[str]) -> str:
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


class Network(NamedTuple):
    nodes: tuple[Node, ...]
    flows: tuple[Flow, ...]
    has_one_stream: bool = False
    """Whether its random numbers depend on the seed alone, so that the points of a sweep meet the same traffic."""

    @property
    def stream(self) -> str:
        """Names the network's random stream. Its form is fixed, so that a seed gives the same run in every release."""
        if self.has_one_stream:
            return "link"
        nodes = [
            f"Node(name={node.name!r}, speed={node.speed!r}, "
            f"shortest_first={node.discipline == SHORTEST_FIRST}, buffer={node.buffer})"
            for node in self.nodes
        ]
        flows = [f"Flow(name={f.name!r}, gaps={f.gaps!r}, size={f.size!r}, route={f.route!r})" for f in self.flows]
        return f"Network(nodes={_listed(nodes)}, flows={_listed(flows)})"

    def flows_in_step(self) -> list[str]:
        """The flows on a lattice, such as a period, that have no phase, and share a node with another such source."""
        unphased = [
            flow for flow in self.flows if flow.phase is None and flow.lattice > COARSE_LATTICE * flow.gaps.mean
        ]
        sources = Counter[int]()
        for flow in unphased:
            sources.update(dict.fromkeys(flow.route, flow.sources))
        return [flow.name for flow in unphased if any(sources[node] > 1 for node in flow.route)]

    def loads(self) -> list[float]:
        """The work offered to each server of each node, were nothing lost on the way."""
        loads = [0.0] * len(self.nodes)
        for flow in self.flows:
            for node in flow.route:
                loads[node] += flow.offered / (self.nodes[node].speed * self.nodes[node].servers)
        return loads

    def pace(self, nodes: Iterable[int]) -> float:
        """The time for which these nodes together serve a unit of size."""
        return sum(1 / self.nodes[node].speed for node in nodes)

    def can_lose(self, flow: Flow, node: int) -> bool:
        return flow.is_limited or self.nodes[node].is_limited

    def thinned(self) -> set[int]:
        """The nodes that some flow reaches through a finite buffer."""
        found: set[int] = set()
        for flow in self.flows:
            lossy = [hop for hop, node in enumerate(flow.route) if self.can_lose(flow, node)]
            found.update(flow.route[lossy[0] + 1 :] if lossy else ())
        return found

    def levels(self, node: int) -> list[Level]:
        """The flows through a node by their priority there, the highest first."""
        is_ranked, by_priority = bool(self.nodes[node].discipline.of_priority), defaultdict(list)
        for f, flow in enumerate(self.flows):
            if node in flow.route:
                by_priority[flow.priority if is_ranked else 0.0].append(f)
        found = []
        for _, flows in sorted(by_priority.items(), reverse=True):
            weights = [self.flows[f].weight for f in flows]
            is_weighted = is_ranked and len(flows) > 1 and any(weights)
            found.append(Level(tuple(flows), tuple(weight or 1.0 for weight in weights) if is_weighted else None))
        return found
