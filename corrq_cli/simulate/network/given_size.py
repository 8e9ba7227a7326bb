"""What a message of one given size meets along a FIFO line.

Later messages cannot delay earlier ones there, so every arrival also tries what that size would have met.
"""

from functools import lru_cache

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.network import Flow, Network
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import Fifo
from corrq_cli.simulate.lengths import FIRST_LENGTH, is_enough, stages_for, warmup_of
from corrq_cli.simulate.network.demands import NetworkDemands
from corrq_cli.simulate.network.engine import hops_of
from corrq_cli.simulate.network.tallies import END_TO_END, Tally
from corrq_cli.simulate.streams import WARMUP, blocks, generator


def _trial_waits(
    flow: Flow, paces: list[float], queues: list[Fifo], gaps: Array, sizes: Array, size: float
) -> list[Array]:
    """At each node, what a message of this size would have waited in the place of each of the next messages."""
    # `behind` is how much later than the real message the trial one reaches the node.
    behind, found = np.zeros(len(gaps)), []
    for queue, pace in zip(queues, paces, strict=True):
        last_delay = queue.delay
        delays = queue.waits(gaps, sizes * pace) + sizes * pace
        delays_before = np.append(last_delay, delays[:-1])
        waits = delays_before - gaps - behind
        waits *= waits > SUM_ROUNDING * flow.size.mean * pace
        gaps = gaps + delays - delays_before
        behind = behind + waits + size * pace - delays
        found.append(waits)
    return found


@lru_cache(maxsize=2)
def run_given_size(line: Network, query: Query, size: float) -> dict[int, Estimates]:
    """The results at each node and END_TO_END, for a message of this size."""
    flow, rng = line.flows[0], generator(query.seed, line.stream)
    paces = [1 / node.speed for node in line.nodes]
    tallies = {hop: Tally(query, len(paces) + 1, pace) for hop, pace in (*enumerate(paces), (END_TO_END, sum(paces)))}
    demands, queues = NetworkDemands(line, query).of(hops_of(line)), [Fifo() for _ in paces]
    warmup, first = warmup_of(query, [demands]), query.length or FIRST_LENGTH
    stages = stages_for(demands, query, warmup, first)
    for stage in range(stages.stop):
        for tally in tallies.values() if stage else ():
            tally.make_space()
        for number, count in blocks(warmup, first, stage):
            waits = _trial_waits(flow, paces, queues, flow.gaps.sample(rng, count), flow.size.sample(rng, count), size)
            for hop, own in (*enumerate(waits), (END_TO_END, np.sum(waits, axis=0))) if number != WARMUP else ():
                tallies[hop].add(number, own, np.full(count, size))
        found = {hop: tally.measured(demands, first << stage, warmup).estimates for hop, tally in tallies.items()}
        if stage in stages and all(is_enough(own, query) for own in found.values()):
            break
    return found
