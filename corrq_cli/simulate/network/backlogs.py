"""Queues that grow without bound during a run: finding them, and keeping them from filling the memory.

A flow that a node cannot keep up with always has messages waiting there, and that is all that the other flows feel of
it. So once it has enough in store, the whole of its next window is turned away. Unlike a buffer, that favours no flow
and no size.
"""

import math

import numpy as np

from corrq_cli.core.errors import RowError, Status
from corrq_cli.core.network import Network
from corrq_cli.core.overload import Fate, Hop, fates, swamped
from corrq_cli.simulate.demands import Demands
from corrq_cli.simulate.network.engine import Engine
from corrq_cli.simulate.streams import BATCHES, SLICES

MOST_QUEUED = 1_000_000
"""Messages of a flow at a node. A longer queue ends the run."""
SURELY_GROWING = 100_000
"""Messages. A queue that may be overloaded, and has grown so long, is taken to be."""
WINDOWS_IN_STORE, FEWEST_IN_STORE = 1.5, 1000
"""What a starved line keeps: its share of so many windows, and so many messages more, lest it ever run dry."""
SHORT_QUEUE, DEVIATIONS = 100, 5.0
"""A stable queue stays within so many messages, and so many deviations of a random walk over its arrivals."""
STEADY_GROWTH = 4.0
"""Standard errors, of a queue's mean growth in a batch. The growth of a stable one sums to nearly nothing."""
WANDERING = 0.8
"""The correlation of a queue's length from one slice to the next, above which a run holds few of its swings."""


def _grows(lengths: list[int]) -> bool:
    """Whether a queue that had these lengths, one after another, grew all along."""
    steps = np.diff(np.take(lengths, np.linspace(0, len(lengths) - 1, BATCHES + 1).astype(int)))
    return bool(steps.mean() > STEADY_GROWTH * steps.std() / math.sqrt(BATCHES))


def _wanders(lengths: list[int]) -> bool:
    """Whether a queue that had these lengths, one after another, kept to no level."""
    some = np.take(lengths, np.linspace(0, len(lengths) - 1, min(len(lengths), BATCHES * SLICES)).astype(int))
    swings = some - some.mean()
    return bool(some.max() > SHORT_QUEUE / 4 and swings[1:] @ swings[:-1] > WANDERING * (swings @ swings))


class Backlogs:
    """Watches the queues of one run."""

    def __init__(self, network: Network, engine: Engine, window: int, demands: Demands, has_loops: bool) -> None:
        """A `window` is so many messages."""
        self._network, self._engine, self._fates = network, engine, fates(network)
        self._has_loops = has_loops
        self._store = min(max(WINDOWS_IN_STORE * window, demands.memory, demands.relaxation), SURELY_GROWING)
        self._rate = sum(flow.rate for flow in network.flows)
        self.unstable = {hop for hop, fate in self._fates.items() if fate is Fate.UNSTABLE}
        self.drifting: set[Hop] = set()
        """The hops that may be overloaded, and whose queues neither settled nor clearly grew."""
        self._lines: list[list[Hop]] = []
        """The hops that share each line in which a flow may starve."""
        for node in range(len(network.nodes)):
            for level in network.levels(node):
                hops = [(f, network.flows[f].route.index(node)) for f in level.flows]
                if any(self._fates[hop] is not Fate.STABLE for hop in hops):
                    self._lines += (
                        [[hop] for hop in hops if self._fates[hop] is not Fate.STABLE] if level.weights else [hops]
                    )
        self._history: list[list[int]] = [[] for _ in self._lines]
        """The length of each such line after each window that was measured."""
        thinned = network.thinned()
        self.overloaded = [
            node for node, load in enumerate(network.loads()) if load > 1 and node not in thinned and self._sheds(node)
        ]
        """The nodes that are offered a known load above 1, and keep up by losing messages."""

    def _sheds(self, node: int) -> bool:
        """Whether all the flows are sure to be stable, at a node and before it."""
        routes = {f: flow.route for f, flow in enumerate(self._network.flows) if node in flow.route}
        return all(self._fates[f, hop] is Fate.STABLE for f in routes for hop in range(routes[f].index(node) + 1))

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

    def _mark(self, line: list[Hop], count: int) -> None:
        """Call a line unstable. Raises RowError if its node is then left with no stable flow."""
        self.unstable.update(line)
        if (node := self._node(line[0])) in swamped(self._network, self.unstable):
            raise self._overloaded(node, count)

    def _check_the_others(self, remaining: dict[Hop, int], longest: float) -> None:
        """Raise RowError if a queue that should be stable is past `longest`, or with a buffer past what may be kept."""
        for hop, count in remaining.items():
            can_lose = self._network.can_lose(self._network.flows[hop[0]], self._node(hop))
            if count > (MOST_QUEUED if can_lose else longest):
                raise self._overloaded(self._node(hop), count)

    def watch(self, is_measured: bool) -> None:
        """After a window: mark the lines that are surely growing, and close those that have enough in store."""
        remaining = self._engine.remaining()
        for line, history in zip(self._lines, self._history, strict=True):
            count = sum(remaining.pop(hop) for hop in line)
            if is_measured:
                history.append(count)
            if count > SURELY_GROWING:
                self._mark(line, count)
            if self.unstable.issuperset(line):
                share = sum(self._network.flows[f].rate for f, _ in line) / self._rate
                for hop in line:
                    self._engine.close(hop, count > FEWEST_IN_STORE + share * self._store)
        self._check_the_others(remaining, MOST_QUEUED)

    def judge(self, length: int, warmup: int) -> None:
        """After a stage of this length: find the overloads that only the run can show."""
        remaining, arrived, self.drifting = self._engine.remaining(), self._engine.arrived, set()
        # Where every offered load is below 1, the evidence must be far stronger.
        is_offered_too_much = max(self._network.loads()) >= 1
        limit = SHORT_QUEUE + (DEVIATIONS * math.sqrt(length + warmup) if is_offered_too_much else length / BATCHES)
        for line, history in zip(self._lines, self._history, strict=True):
            count = sum(remaining.pop(hop) for hop in line)
            # A thin flow's queue is held to its own arrivals.
            own_limit = DEVIATIONS * math.sqrt(sum(arrived[hop] for hop in line))
            if count > limit or (count > own_limit and _grows(history)):
                self._mark(line, count)
            elif _wanders(history):
                self.drifting.update(line)
        if self._has_loops or self._network.thinned():
            self._check_the_others(remaining, limit)
