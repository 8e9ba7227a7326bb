"""Running a network and summing it up by flow, node and size."""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from corrq_cli.errors import UnstableError
from corrq_cli.models.network import Network
from corrq_cli.models.protocol import Ask, Cells
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import Fifo
from corrq_cli.simulate.network.events import Events
from corrq_cli.simulate.network.feed_forward import FeedForward, node_order
from corrq_cli.simulate.network.traffic import Engine, Hop, Sources, hops_of
from corrq_cli.simulate.streams import WARMUP, blocks, generator, warmup_of
from corrq_cli.simulate.tally import Mean, Spread, too_short

DEFAULT_LENGTH = 1_000_000
MOST_QUEUED = 1_000_000
END_TO_END = -1
Bins = tuple[tuple[float, ...], ...] | None
"""For each flow, the edges of its size bins."""


class _Row:
    """The tallies of one row of results."""

    def __init__(self, ask: Ask, rows: int, unit: float) -> None:
        self._of, self._unit = ask.of, unit
        self._wait, self._delay, self._loss, self._size = Mean(), Mean(), Mean(), Mean()
        # Large networks get coarser histograms, to bound the memory.
        self._spread = Spread(ask, 11 if rows <= 24 else 7, unit) if ask.at or ask.percentiles else None

    def add(self, number: int, waits: Array, sizes: Array, pace: float) -> None:
        """`pace` is the service time of a unit of size."""
        wait, size, count = float(waits.sum()), float(sizes.sum()), len(waits)
        self._wait.add(number, wait * self._unit, count)
        self._delay.add(number, (wait + size * pace) * self._unit, count)
        self._size.add(number, size, count)
        self._loss.add(number, 0.0, count)
        if self._spread:
            self._spread.add(number, waits if self._of == "wait" else waits + sizes * pace)

    def lose(self, number: int, count: int) -> None:
        self._loss.add(number, count, count)

    def cells(self, load: float, **more: Any) -> Cells:
        points, notes = self._spread.cells() if self._spread else ({}, [])
        means = self._wait.cells("mean_wait") | self._delay.cells("mean_delay") | self._loss.cells("loss")
        values = {**means, **self._size.cells("mean_size"), **points, "messages": self._wait.count, **more}
        return Cells(values, (*too_short(self._delay, load), *notes))


def _check_backlog(network: Network, engine: Engine, limit: float) -> None:
    """Behind a finite buffer, or on looping routes, only the run can show that a node is overloaded."""
    for (f, hop), count in engine.remaining().items():
        node = network.nodes[network.flows[f].route[hop]]
        if count > (limit if node.buffer is None else MOST_QUEUED):
            raise UnstableError(
                f"node {node.name} is overloaded: its queue grew to {count:,} messages; "
                "raise its speed, lower its traffic or give it a smaller buffer"
            )


def _in_bin(sizes: Array, low: float, high: float) -> Array:
    return (sizes >= low) & (sizes < high)


@lru_cache(maxsize=2)
def run(network: Network, ask: Ask, bins: Bins = None, unit: float = 1.0) -> dict[tuple[int, int, int], Cells]:
    """Results by flow, hop (or END_TO_END) and size bin. `unit` is the network's unit of time in the user's."""
    count = ask.length or DEFAULT_LENGTH
    warmup, order, hops = warmup_of(ask, count), node_order(network), hops_of(network)
    engine: Engine = Events(network) if order is None else FeedForward(network, order)
    sources = Sources(network, generator(ask.seed, network))
    ranges = [list(pairwise(edges)) for edges in bins] if bins else [[(0.0, np.inf)]] * len(network.flows)
    places = [*hops, *((f, END_TO_END) for f in range(len(network.flows)))]
    keys = [(f, hop, b) for f, hop in places for b in range(len(ranges[f]))]
    rows = {key: _Row(ask, len(keys), unit) for key in keys}
    paces = [[1 / network.nodes[node].speed for node in flow.route] for flow in network.flows]
    lost: dict[Hop, int] = dict.fromkeys(hops, 0)
    for number, length in blocks(warmup, count):
        for (f, hop), passage in engine.advance(*sources.take(length)).items():
            lost[f, hop] += len(passage.lost_sizes)
            for b, (low, high) in enumerate(ranges[f] if number != WARMUP else ()):
                chosen = _in_bin(passage.sizes, low, high) if bins else slice(None)
                rows[f, hop, b].add(number, passage.waits[chosen], passage.sizes[chosen], paces[f][hop])
                if hop + 1 == len(paces[f]):
                    rows[f, END_TO_END, b].add(number, passage.waited[chosen], passage.sizes[chosen], sum(paces[f]))
                for place in (hop, END_TO_END) if len(passage.lost_sizes) else ():
                    rows[f, place, b].lose(number, int(_in_bin(passage.lost_sizes, low, high).sum()))
        _check_backlog(network, engine, MOST_QUEUED)
    loads, thinned, remaining = network.loads(), network.thinned(), engine.remaining()
    if order is None or thinned:
        _check_backlog(network, engine, 100 + 5 * (count + warmup) ** 0.5 if max(loads) >= 1 else 100 + count / 20)
    # Only an unlimited queue is slow to forget its past as the load nears 1.
    loads = [load * (load < 1 and node.buffer is None) for load, node in zip(loads, network.nodes, strict=True)]
    results = {}
    for (f, hop, b), row in rows.items():
        span = range(len(paces[f])) if hop == END_TO_END else [hop]
        results[f, hop, b] = row.cells(
            0.0 if bins else max(loads[network.flows[f].route[k]] for k in span),
            warmup=warmup,
            arrivals=engine.arrived[f, span[0]],
            served=engine.served[f, span[-1]],
            lost=sum(lost[f, k] for k in span),
            remaining=sum(remaining[f, k] for k in span),
        )
    return results


@lru_cache(maxsize=2)
def run_given_size(network: Network, ask: Ask, size: float) -> dict[tuple[int, int, int], Cells]:
    """Results for a message of one size in a FIFO line.

    Later messages cannot delay earlier ones there, so every arrival also tries what that size would have met.
    """
    count, flow = ask.length or DEFAULT_LENGTH, network.flows[0]
    warmup, rng, paces = warmup_of(ask, count), generator(ask.seed, network), [1 / node.speed for node in network.nodes]
    rows = {hop: _Row(ask, len(paces) + 1, 1.0) for hop in (*range(len(paces)), END_TO_END)}
    queues = [Fifo() for _ in paces]
    for number, length in blocks(warmup, count):
        gaps, sizes, given = flow.gaps.sample(rng, length), flow.size.sample(rng, length), np.full(length, size)
        # How much later than the real message the trial one reaches the node.
        behind, waited = np.zeros(length), np.zeros(length)
        for hop, pace in enumerate(paces):
            last = queues[hop].delay
            delays = queues[hop].waits(gaps, sizes * pace) + sizes * pace
            before = np.append(last, delays[:-1])
            waits = before - gaps - behind
            waits *= waits > 1e-9 * flow.size.mean * pace
            gaps, behind, waited = gaps + delays - before, behind + waits + size * pace - delays, waited + waits
            if number != WARMUP:
                rows[hop].add(number, waits, given, pace)
        if number != WARMUP:
            rows[END_TO_END].add(number, waited, given, sum(paces))
    return {(0, hop, 0): row.cells(max(network.loads()), warmup=warmup) for hop, row in rows.items()}
