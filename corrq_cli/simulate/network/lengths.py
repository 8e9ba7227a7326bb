"""How long a link is run when the user does not say."""

import math

from corrq_cli.core.estimates import Query
from corrq_cli.core.network import Network
from corrq_cli.simulate.network.clock import Clock
from corrq_cli.simulate.network.copies import Epochs
from corrq_cli.simulate.network.run import ENOUGH_DRAWS
from corrq_cli.simulate.streams import BATCHES, DEFAULT_LENGTH, SLICES

LONGEST_UNASKED = 10_000_000
"""Packets. A link that needs more gets the advice to ask for them."""
SETTLING_REPEATS = 3
"""Of traffic that repeats itself. The first brings every source's first packet, and the link is idle in the second."""


def with_lengths(link: Network, query: Query) -> Query:
    """The query with a length and a warm-up that suit the link's periodic flows.

    With nothing random, a few whole repeats of the traffic show all that there is. Random phases need many draws.
    """
    if query.length:
        return query
    rate, repeat = sum(flow.rate for flow in link.flows), Clock(link).repeats_after
    if repeat * BATCHES <= LONGEST_UNASKED and link.loads()[0] < 1:
        last_start = max(flow.phase for flow in link.flows if isinstance(flow.phase, float))
        repeats = SETTLING_REPEATS + math.ceil(last_start * rate / repeat)
        if repeats * repeat <= LONGEST_UNASKED:
            length = int(repeat) * BATCHES * math.ceil(SLICES / repeat)
            return query._replace(length=length, warmup=int(repeats * repeat) if query.warmup is None else query.warmup)
    epochs = Epochs.of(link)
    needed = math.ceil(epochs.length * rate * (ENOUGH_DRAWS + 1)) if epochs else 0
    return query._replace(length=min(max(DEFAULT_LENGTH, needed), LONGEST_UNASKED))
