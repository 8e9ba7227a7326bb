"""Running a network and summing it up by flow, node and size."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from corrq_cli.core.errors import RowError
from corrq_cli.core.estimates import Query
from corrq_cli.core.network import Network
from corrq_cli.core.overload import Hop
from corrq_cli.core.wording import quoted
from corrq_cli.numerics.special import Array
from corrq_cli.progress import task
from corrq_cli.simulate.batches import OVERWORKED, Mean, longer
from corrq_cli.simulate.lengths import is_enough, stages_for, vouched_for
from corrq_cli.simulate.network.backlogs import Backlogs
from corrq_cli.simulate.network.clock import Clock
from corrq_cli.simulate.network.engine import Engine, Passage, Window, hops_of
from corrq_cli.simulate.network.events import Events
from corrq_cli.simulate.network.feed_forward import FeedForward, node_order
from corrq_cli.simulate.network.plan import Plan
from corrq_cli.simulate.network.sources import Sources
from corrq_cli.simulate.network.sparse import SparseSources
from corrq_cli.simulate.network.tallies import END_TO_END, EVERY_FLOW, Counts, Measured, Place, Tally
from corrq_cli.simulate.streams import BLOCK, WARMUP, block_lengths, generator, slice_lengths

ENOUGH_DRAWS = 200
"""Of the phases, for the intervals to average over them."""
SMALL_BIN = 0.01
"""A bin of sizes that has under this share of the fullest one's messages does not lengthen a run."""
Bins = tuple[tuple[float, ...], ...] | None
"""For each flow, the edges of its size bins."""


def _in_bin(sizes: Array, low: float, high: float) -> Array:
    """Which sizes lie from `low` up to, but not at, `high`."""
    return (sizes >= low) & (sizes < high)


class _Run:
    """One simulation of a network, with a tally for each flow, hop and size bin. It goes on a stage at a time."""

    def __init__(self, network: Network, query: Query, bins: Bins, is_link: bool) -> None:
        self._network, self._binned = network, bins is not None
        self.plan = plan = Plan(network, query, may_be_brief=is_link)
        clock = Clock(network, plan.epochs.length if plan.epochs else math.inf)
        order, rng = node_order(network), generator(query.seed, network.stream)
        self._sources = (
            SparseSources(network, clock, rng, plan.epochs) if clock.is_sparse else Sources(clock, rng, plan.epochs)
        )
        self._engine: Engine = Events(clock) if order is None else FeedForward(clock, order)
        window, every_hop = min(max(plan.length, plan.warmup), BLOCK), hops_of(network)
        self._backlogs = Backlogs(network, self._engine, window, plan.demands_of(every_hop), has_loops=order is None)
        self._ranges = [list(pairwise(edges)) for edges in bins or [(0.0, math.inf)] * len(network.flows)]
        self._lost: dict[Hop, int] = dict.fromkeys(every_hop, 0)
        self._admitted = {node: Mean() for node in self._backlogs.overloaded}
        """The share of the offered work that each such node took in."""
        places = [
            Place(f, hop, size_bin)
            for f, flow in enumerate(network.flows)
            for hop in (*range(len(flow.route)), END_TO_END)
            for size_bin in range(len(self._ranges[f]))
        ]
        places += [Place(EVERY_FLOW, END_TO_END)] * (is_link and len(network.flows) > 1)
        self._tallies: dict[Place, Tally] = {}
        for place in places:
            is_one_hop = place.hop == END_TO_END and len(self.hops(place)) == 1
            self._tallies[place] = (
                self._tallies[place._replace(hop=0)]
                if is_one_hop
                else Tally(query, len(places), network.pace(self._nodes(place)), clock.tick, keeps_longest=is_link)
            )
        self._stages: list[dict[Place, Measured] | RowError] = []

    def hops(self, place: Place) -> list[Hop]:
        """The hops that a place covers: one, a whole route, or those of all the flows."""
        if place.flow == EVERY_FLOW:
            return hops_of(self._network)
        every = range(len(self._network.flows[place.flow].route))
        return [(place.flow, hop) for hop in (every if place.hop == END_TO_END else [place.hop])]

    def _nodes(self, place: Place) -> list[int]:
        """The nodes that a place covers."""
        return list(dict.fromkeys(self._network.flows[f].route[hop] for f, hop in self.hops(place)))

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
        if admitted := self._admitted.get(self._network.flows[f].route[hop]):
            served = float(passage.sizes.sum())
            admitted.add(slice_number, served, served + float(passage.lost_sizes.sum()))

    def _slices(self, stage: int) -> Iterator[tuple[int, Iterable[Window]]]:
        """The windows of each slice of a stage. The first stage begins with the warm-up."""
        plan, sources = self.plan, self._sources

        def counted(length: int) -> Iterator[Window]:
            return (window for count in block_lengths(length) for window in sources.of_messages(count))

        if stage == 0:
            yield WARMUP, counted(plan.warmup)
        if stage == 0 and plan.cycles:
            yield WARMUP, sources.of_cycles(0, plan.cycle, BLOCK)
        for number, length in slice_lengths(plan.cycles or plan.length, stage):
            yield number, sources.of_cycles(length, plan.cycle, BLOCK) if plan.cycles else counted(length)

    def _run_stage(self, stage: int) -> None:
        """Run the warm-up and the first batches, or double the run."""
        kept: list[Tally | Mean] = [*dict.fromkeys(self._tallies.values()), *self._admitted.values()]
        for own in kept if stage else ():
            own.make_space()
        total = self.plan.length << (stage - 1) if stage else self.plan.warmup + self.plan.length
        with task("simulating", total, is_loop=True) as current:
            for slice_number, windows in self._slices(stage):
                for window in windows:
                    for (f, hop), passage in self._engine.advance(window).items():
                        self._lost[f, hop] += len(passage.lost_sizes)
                        if slice_number != WARMUP:
                            self._add(slice_number, f, hop, passage.measured() if self.plan.epochs else passage)
                    self._backlogs.watch(is_measured=slice_number != WARMUP)
                    current.done = min(current.done + sum(len(times) for times, _ in window.entering), total)
        self._backlogs.judge(self.plan.length << stage, self.plan.warmup)

    def _flaw(self, place: Place) -> str:
        """Why the run shows that a place's values are not the steady state's, if it does."""
        loads = self._network.loads()
        if any(node in self._admitted and self._admitted[node].exceeds(1 / loads[node]) for node in self._nodes(place)):
            return OVERWORKED
        for f, hop in self.hops(place):
            if any((f, before) in self._backlogs.drifting for before in range(hop + 1)):
                name = quoted(self._network.flows[f].name)
                return f"the queue of flow {name} never settled, so it may be just overloaded"
        return ""

    def _few_draws(self, length: int) -> tuple[str, ...]:
        """The warning on the draws of the phases. Intervals average over those only if each batch has several."""
        needed = self.plan.cycle * self.plan.rate * ENOUGH_DRAWS if self.plan.epochs else 0
        if length >= round(needed):
            return ()
        return (f"the run has few draws of the phases, so its intervals may be too narrow; {longer(needed)}",)

    def _measured(self, length: int) -> dict[Place, Measured]:
        """The results of each place, with its counts of messages."""
        arrived, served, remaining = self._engine.arrived, self._engine.served, self._engine.remaining()
        network, plan, results, few_draws = self._network, self.plan, {}, self._few_draws(length)
        for place, tally in self._tallies.items():
            hops = self.hops(place)
            can_lose = any(network.can_lose(network.flows[f], network.flows[f].route[hop]) for f, hop in hops)
            lost, left = (sum(counts[hop] for hop in hops) for counts in (self._lost, remaining))
            found = tally.measured(plan.demands_of(hops), length, plan.warmup, can_lose, plan.sees_everything)
            results[place] = found._replace(
                estimates=found.estimates._replace(
                    warnings=few_draws + found.estimates.warnings,
                    is_short=found.estimates.is_short or bool(few_draws),
                    flaw=self._flaw(place),
                ),
                counts=Counts(arrived[hops[0]], served[hops[-1]], lost, left),
                unstable_flow=next(
                    (f for f, hop in hops for before in range(hop + 1) if (f, before) in self._backlogs.unstable), None
                ),
            )
        return results

    def at(self, stage: int) -> dict[Place, Measured]:
        """The results after this stage. Raises RowError if a node is overloaded by then."""
        for number in range(stage + 1):
            if number == len(self._stages):
                try:
                    self._run_stage(number)
                    self._stages.append(self._measured(self.plan.length << number))
                except RowError as error:
                    self._stages.append(error)
            if isinstance(found := self._stages[number], RowError):
                raise found
        assert not isinstance(found, RowError)
        return found


_kept_run = lru_cache(maxsize=2)(_Run)
"""The rows of a network ask for their results one by one."""


def _deciding(results: dict[Place, Measured], place: Place) -> list[Measured]:
    """The results that say when a row's run may stop: all those of its flow, so that they come from one stage."""
    own = [found for other, found in results.items() if place.flow in (other.flow, EVERY_FLOW)]
    most = 0 if place.flow == EVERY_FLOW else max(found.messages for found in own)
    return [found for found in own if found.unstable_flow is None and found.messages >= SMALL_BIN * most]


def measured_at(network: Network, query: Query, place: Place, bins: Bins = None, is_link: bool = False) -> Measured:
    """The results of one place. They do not depend on which others are asked for.

    A network that `is_link` has one node. It gets the longest delays, and a place for all its flows together. Raises
    UnsteadyError if the run is too short.
    """
    run = _kept_run(network, query.of_the_run, bins, is_link)
    for stage in stages_for(run.plan.demands_of(run.hops(place)), query, run.plan.warmup, run.plan.length):
        results = run.at(stage)
        if (found := results[place]).unstable_flow is not None:
            return found
        deciding = [found] if query.bar else _deciding(results, place)
        if all(is_enough(own.estimates, query) for own in deciding):
            break
    return found._replace(estimates=vouched_for(found.estimates))
