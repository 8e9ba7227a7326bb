"""Queues that grow without bound during a run: finding them, and keeping them from filling the memory.

A flow that a node cannot keep up with always has messages waiting there, and that is all that the other flows feel of
it. So once it has enough in store, the whole of its next window is turned away. Unlike a buffer, that favours no flow
and no size.
"""

from corrq_cli.core.errors import RowError, Status
from corrq_cli.core.network import Network
from corrq_cli.core.overload import Fate, Hop, fates, swamped
from corrq_cli.simulate.network.engine import Engine

MOST_QUEUED = 1_000_000
"""Messages of a flow at a node. A longer queue ends the run."""
SURELY_GROWING = 100_000
"""Messages. A queue that may be overloaded, and has grown so long, is taken to be."""
WINDOWS_IN_STORE, FEWEST_IN_STORE = 1.5, 1000
"""What a starved line keeps: its share of so many windows, and so many messages more, lest it ever run dry."""


class Backlogs:
    """Watches the queues of one run."""

    def __init__(self, network: Network, engine: Engine, window: int, memory: float) -> None:
        """A `window` is so many messages. For `memory`, see simulate.demands."""
        self._network, self._engine, self._fates = network, engine, fates(network)
        self._store = min(max(WINDOWS_IN_STORE * window, memory), SURELY_GROWING)
        self._rate = sum(flow.rate for flow in network.flows)
        self.unstable = {hop for hop, fate in self._fates.items() if fate is Fate.UNSTABLE}
        self._lines: list[list[Hop]] = []
        """The hops that share each line in which a flow may starve."""
        for node in range(len(network.nodes)):
            for level in network.levels(node):
                hops = [(f, network.flows[f].route.index(node)) for f in level.flows]
                if any(self._fates[hop] is not Fate.STABLE for hop in hops):
                    self._lines += (
                        [[hop] for hop in hops if self._fates[hop] is not Fate.STABLE] if level.weights else [hops]
                    )

    def _overloaded(self, node: int, count: int) -> RowError:
        """The error for a node whose queue has grown to so many messages."""
        return RowError(
            f"node {self._network.nodes[node].name} is overloaded: its queue grew to {count:,} messages; "
            "raise its speed, lower its traffic or give it a smaller buffer",
            Status.UNSTABLE,
        )

    def _node(self, hop: Hop) -> int:
        """The node of a hop."""
        return self._network.flows[hop[0]].route[hop[1]]

    def check(self, limit: float = SURELY_GROWING, longest: float = MOST_QUEUED) -> None:
        """Mark the lines that have passed the limit, and close those that have enough in store.

        Raises RowError if a node is left with no stable flow, or another queue without a buffer is past `longest`.
        """
        remaining = self._engine.remaining()
        for line in self._lines:
            count, node = sum(remaining.pop(hop) for hop in line), self._node(line[0])
            if count > limit:
                self.unstable.update(line)
                if node in swamped(self._network, self.unstable):
                    raise self._overloaded(node, count)
            if self.unstable.issuperset(line):
                share = sum(self._network.flows[f].rate for f, _ in line) / self._rate
                for hop in line:
                    self._engine.close(hop, count > FEWEST_IN_STORE + share * self._store)
        for hop, count in remaining.items():
            if count > (
                MOST_QUEUED if self._network.can_lose(self._network.flows[hop[0]], self._node(hop)) else longest
            ):
                raise self._overloaded(self._node(hop), count)
