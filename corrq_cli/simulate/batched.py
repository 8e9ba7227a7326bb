"""Traffic in which each arrival brings a batch of requests."""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.counts import Count
from corrq_cli.core.distributions.mixed import draw_by_kind
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.packets import Traffic

Kinds = Callable[[int], tuple[Array, Array]]
"""Draws the next arrivals: the gap before each, and its kind."""
WholeBatches = Callable[[int], tuple[Array, Array, Array]]
"""Draws about so many more requests, and at least one: the gap before each, its service, and each batch's size."""


def whole_batches(
    rng: np.random.Generator, arrivals: Kinds, batch: Count, services: tuple[Distribution, ...]
) -> WholeBatches:
    """The requests of a batch are of its kind, and each has a service of its own."""
    since_last = 0.0

    def draw(count: int) -> tuple[Array, Array, Array]:
        nonlocal since_last
        while True:
            gaps, kinds = arrivals(math.ceil(count / batch.mean))
            sizes = batch.sample(rng, len(gaps)).astype(np.int64)
            # The gap before a batch of nobody goes to the next request.
            before = np.bincount(np.cumsum(sizes) - sizes, gaps, sizes.sum() + 1)
            before[0] += since_last
            since_last = float(before[-1])
            if sizes.any():
                return before[:-1], draw_by_kind(rng, services, np.repeat(kinds, sizes)), sizes[sizes > 0]

    return draw


def one_by_one(batches: WholeBatches) -> Traffic:
    """The requests as packets, of which all but a batch's first have a gap of 0."""
    gaps, services = np.zeros(0), np.zeros(0)

    def draw(count: int) -> tuple[Array, Array]:
        nonlocal gaps, services
        while len(gaps) < count:
            fresh = batches(count)
            gaps, services = np.append(gaps, fresh[0]), np.append(services, fresh[1])
        (before, gaps), (own, services) = np.split(gaps, [count]), np.split(services, [count])
        return before, own

    return draw
