"""Running a network and summing it up by flow, node and size."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from corrq_cli.core.errors import RowError, Status
from corrq_cli.core.estimates import Query
from corrq_cli.core.network import Network
from corrq_cli.core.overload import Hop
from corrq_cli.numerics.special import Array
from corrq_cli.progress import task
from corrq_cli.simulate import demands
from corrq_cli.simulate.batches import longer
from corrq_cli.simulate.network.backlogs import MOST_QUEUED, Backlogs
from corrq_cli.simulate.network.clock import Clock
from corrq_cli.simulate.network.copies import Epochs
from corrq_cli.simulate.network.engine import Engine, Passage, hops_of
from corrq_cli.simulate.network.events import Events
from corrq_cli.simulate.network.feed_forward import FeedForward, node_order
from corrq_cli.simulate.network.sources import Sources
from corrq_cli.simulate.network.tallies import END_TO_END, EVERY_FLOW, Counts, Measured, Place, Tally
from corrq_cli.simulate.streams import BATCHES, BLOCK, WARMUP, blocks, generator, lengths_of

LONGEST_EPOCH, ENOUGH_DRAWS = 20_000_000, 200
Bins = tuple[tuple[float, ...], ...] | None
"""For each flow, the edges of its size bins."""


@lru_cache(maxsize=2)
def network_lengths(network: Network, query: Query) -> tuple[int, int]:
    """The messages of the warm-up, and those that are measured."""
    return lengths_of(query, demands.of_network(network).memory)


def _in_bin(sizes: Array, low: float, high: float) -> Array:
    """Which sizes lie from `low` up to, but not at, `high`."""
    return (sizes >= low) & (sizes < high)


class _Run:
    """One simulation of a network, with a tally for each flow, hop and size bin."""

    def __init__(self, network: Network, query: Query, bins: Bins, is_link: bool) -> None:
        self._network, self._query, self._binned = network, query, bins is not None
        self._clock, order = Clock(network), node_order(network)
        self._loops = order is None
        self._engine: Engine = Events(self._clock) if order is None else FeedForward(self._clock, order)
        self._lengths = network_lengths(network, query)
        window = min(max(self._lengths), BLOCK)
        self._backlogs = Backlogs(network, self._engine, window, demands.of_network(network).memory)
        self._ranges = [list(pairwise(edges)) for edges in bins or [(0.0, math.inf)] * len(network.flows)]
        self._lost: dict[Hop, int] = dict.fromkeys(hops_of(network), 0)
        places = [
            Place(f, hop, size_bin)
            for f, flow in enumerate(network.flows)
            for hop in (*range(len(flow.route)), END_TO_END)
            for size_bin in range(len(self._ranges[f]))
        ]
        places += [Place(EVERY_FLOW, END_TO_END)] * (is_link and len(network.flows) > 1)
        self._tallies: dict[Place, Tally] = {}
        for place in places:
            is_one_hop = place.hop == END_TO_END and len(self._hops(place)) == 1
            self._tallies[place] = (
                self._tallies[place._replace(hop=0)]
                if is_one_hop
                else Tally(query, len(places), self._pace(place), self._clock.tick, keeps_longest=is_link)
            )

    def _hops(self, place: Place) -> list[Hop]:
        """The hops that a place covers: one, a whole route, or those of all the flows."""
        if place.flow == EVERY_FLOW:
            return hops_of(self._network)
        every = range(len(self._network.flows[place.flow].route))
        return [(place.flow, hop) for hop in (every if place.hop == END_TO_END else [place.hop])]

    def _nodes(self, place: Place) -> list[int]:
        """The nodes that a place covers."""
        return list(dict.fromkeys(self._network.flows[f].route[hop] for f, hop in self._hops(place)))

    def _pace(self, place: Place) -> float:
        """The service time of a unit of size, over the nodes that a place covers."""
        return sum(1 / self._network.nodes[node].speed for node in self._nodes(place))

    def _add(self, slice_number: int, f: int, hop: int, passage: Passage) -> None:
        """Tally what became of one hop's messages."""
        for size_bin, (low, high) in enumerate(self._ranges[f]):
            here, overall = self._tallies[Place(f, hop, size_bin)], self._tallies[Place(f, END_TO_END, size_bin)]
            # A route of one hop has one tally, and its messages count towards the link's, if that is kept.
            wider = self._tallies.get(Place(EVERY_FLOW, END_TO_END)) if overall is here else overall
            chosen = _in_bin(passage.sizes, low, high) if self._binned else slice(None)
            here.add(slice_number, passage.waits[chosen], passage.sizes[chosen])
            if wider and hop + 1 == len(self._network.flows[f].route):
                wider.add(slice_number, passage.waited[chosen], passage.sizes[chosen])
            if len(passage.lost_sizes):
                lost = int(np.count_nonzero(_in_bin(passage.lost_sizes, low, high)))
                for tally in filter(None, (here, wider)):
                    tally.lose(slice_number, lost)

    def _check_draws(self, epochs: Epochs | None, length: int) -> tuple[str, ...]:
        """The warnings on the draws of random phases. Intervals average over those only if each batch has several."""
        if epochs is None:
            return ()
        each = epochs.length * sum(flow.rate for flow in self._clock.network.flows)
        if each > LONGEST_EPOCH:
            raise RowError(f"one draw of the phases takes {each:.3g} messages, and the limit is {LONGEST_EPOCH:,}")
        advice = longer(each * ENOUGH_DRAWS)
        if length < each * BATCHES:
            raise RowError(f"the run has fewer than {BATCHES} draws of the phases; {advice}", Status.INEXACT)
        return (f"the run has few draws of the phases, so its intervals may be too narrow; {advice}",) * (
            length < each * ENOUGH_DRAWS
        )

    def _advance(self, sources: Sources, slice_number: int, count: int) -> None:
        """Run the next `count` messages."""
        if (window := sources.take(count)) is None:
            return
        for (f, hop), passage in self._engine.advance(window).items():
            self._lost[f, hop] += len(passage.lost_sizes)
            if slice_number != WARMUP:
                self._add(slice_number, f, hop, passage.measured() if sources.epochs else passage)
        self._backlogs.check()

    def run(self) -> dict[Place, Measured]:
        """Run the warm-up and the batches, and return what was measured at each place."""
        network, (warmup, length) = self._network, self._lengths
        sources = Sources(self._clock, generator(self._query.seed, network.stream))
        warnings = self._check_draws(sources.epochs, length)
        with task("simulating", warmup + length, is_loop=True) as current:
            for slice_number, count in blocks(warmup, length):
                self._advance(sources, slice_number, count)
                current.done += count
        loads = network.loads()
        if self._loops or network.thinned() or max(loads) >= 1:
            # Only the run can show overload here. A stable queue stays within some deviations of a random walk; where
            # every offered load is below 1, the evidence must be far stronger.
            limit = 100 + (5 * math.sqrt(length + warmup) if max(loads) >= 1 else length / 20)
            self._backlogs.check(limit, limit if self._loops or network.thinned() else MOST_QUEUED)
        results = self._measured(length, max(loads) <= 1 and self._clock.repeats_after <= length / BATCHES)
        return {place: found._replace(warnings=warnings + found.warnings) for place, found in results.items()}

    def _measured(self, length: int, saw_everything: bool) -> dict[Place, Measured]:
        """The results of each place, with its counts of messages."""
        arrived, served, remaining = self._engine.arrived, self._engine.served, self._engine.remaining()
        network = self._network
        results, of_nodes = {}, demands.of_nodes(network)
        for place, tally in self._tallies.items():
            hops, nodes = self._hops(place), self._nodes(place)
            own = demands.along([of_nodes[node] for node in nodes])
            if self._binned:
                # A bin has too few of the queue's messages for their number to be held to its load.
                own = own._replace(load=0.0)
            can_lose = any(network.can_lose(network.flows[f], network.flows[f].route[hop]) for f, hop in hops)
            lost, left = (sum(counts[hop] for hop in hops) for counts in (self._lost, remaining))
            results[place] = tally.measured(own, length, can_lose, saw_everything)._replace(
                counts=Counts(arrived[hops[0]], served[hops[-1]], lost, left),
                is_unstable=any((f, before) in self._backlogs.unstable for f, hop in hops for before in range(hop + 1)),
            )
        return results


@lru_cache(maxsize=2)
def run(network: Network, query: Query, bins: Bins = None, is_link: bool = False) -> dict[Place, Measured]:
    """The results are kept, since the rows of a network ask for them one by one.

    A network that `is_link` has one node. It gets the longest delays, and a place for all its flows together.
    """
    return _Run(network, query, bins, is_link).run()
