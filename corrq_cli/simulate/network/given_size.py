"""What a message of one given size meets along a FIFO line.

Later messages cannot delay earlier ones there, so every arrival also tries what that size would have met.
"""

from functools import lru_cache

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.estimates import Query
from corrq_cli.core.network import Network
from corrq_cli.simulate.demands import of_network
from corrq_cli.simulate.fifo import Fifo
from corrq_cli.simulate.network.run import network_lengths
from corrq_cli.simulate.network.tallies import END_TO_END, Measured, Place, Tally
from corrq_cli.simulate.streams import WARMUP, blocks, generator


@lru_cache(maxsize=2)
def run_given_size(line: Network, query: Query, size: float) -> dict[Place, Measured]:
    """The results at each node and end to end, for a message of this size."""
    flow, rng = line.flows[0], generator(query.seed, line.stream)
    paces = [1 / node.speed for node in line.nodes]
    tallies = {hop: Tally(query, len(paces) + 1, pace) for hop, pace in (*enumerate(paces), (END_TO_END, sum(paces)))}
    queues, (warmup, length) = [Fifo() for _ in paces], network_lengths(line, query)
    for number, count in blocks(warmup, length):
        gaps, sizes, given = flow.gaps.sample(rng, count), flow.size.sample(rng, count), np.full(count, size)
        # `behind` is how much later than the real message the trial one reaches the node.
        behind, waited = np.zeros(count), np.zeros(count)
        for hop, pace in enumerate(paces):
            last_delay = queues[hop].delay
            delays = queues[hop].waits(gaps, sizes * pace) + sizes * pace
            delays_before = np.append(last_delay, delays[:-1])
            waits = delays_before - gaps - behind
            waits *= waits > SUM_ROUNDING * flow.size.mean * pace
            gaps = gaps + delays - delays_before
            behind = behind + waits + size * pace - delays
            waited = waited + waits
            if number != WARMUP:
                tallies[hop].add(number, waits, given)
        if number != WARMUP:
            tallies[END_TO_END].add(number, waited, given)
    demands = of_network(line)
    return {Place(0, hop): tally.measured(demands, length) for hop, tally in tallies.items()}
