"""Running one queue's recursion and summing it up."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from corrq_cli.core.columns import ABANDONED, LOSS, MEAN_WAIT, SERVICE_LEVEL, TAIL, Column
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.units import Kind
from corrq_cli.numerics.special import Array
from corrq_cli.progress import task
from corrq_cli.simulate.batches import LONGER, RULE_OF_THREE, Mean, doubts, run_warnings
from corrq_cli.simulate.demands import Demands
from corrq_cli.simulate.histogram import Histogram
from corrq_cli.simulate.streams import WARMUP, blocks, lengths_of

FEW_LOSSES = f"the run saw few or no losses, so its loss is rough; {LONGER}"
FEW_GIVE_UP = f"the run saw few or none give up, so that share is rough; {LONGER}"


class Stretch(NamedTuple):
    """What some steps of a recursion gave."""

    averaged: Array
    asked: Array
    """The values of the quantity that --of names."""
    offered: float = 0
    lost: float = 0
    """With a buffer, the packets that came and those of them that were lost."""
    waits: Array | None = None
    """If their mean is wanted too."""
    impatient: int = 0
    abandoned: int = 0
    """With patience, the packets that came and those of them that gave up."""


class Recursion(NamedTuple):
    """A queue that can be run step by step, and what is measured of it."""

    advance: Callable[[int], Stretch]
    """Runs so many more steps."""
    mean: Column
    """What the averaged values are."""
    demands: Demands
    least_value: float = 0.0
    """If the averaged values can be 0 nearly always, the size of one that is not."""
    has_service_level: bool = False


class Plan(NamedTuple):
    """A run whose steps are not the packets that --simulate counts, and which has no warm-up."""

    steps: int
    blocks: Iterable[tuple[int, int]]


def measure(recursion: Recursion, query: Query, plan: Plan | None = None) -> Estimates:
    """The estimates of one run: a warm-up, and then the batches."""
    warmup, length = lengths_of(query, recursion.demands.memory)
    mean, waits, losses, histogram = Mean(), Mean(), Mean(), Histogram(query)
    abandoned, late = Mean(), None
    if recursion.has_service_level and query.at and query.of.kind is Kind.TIME:
        late = Histogram(query._replace(percentiles=()))
    total = warmup + length if plan is None else plan.steps
    with task("simulating", total, is_loop=True) as current:
        for slice_number, steps in blocks(warmup, length) if plan is None else plan.blocks:
            stretch = recursion.advance(steps)
            current.done += steps
            if slice_number != WARMUP:
                mean.add_values(slice_number, stretch.averaged)
                losses.add(slice_number, stretch.lost, stretch.offered)
                if stretch.waits is not None:
                    waits.add_values(slice_number, stretch.waits)
                histogram.add(slice_number, stretch.asked)
                abandoned.add(slice_number, stretch.abandoned, stretch.impatient)
                if late:
                    late.add(slice_number, np.append(stretch.asked, np.full(steps - len(stretch.asked), math.inf)))
    unseen = mean.unseen()
    points, warnings = histogram.estimates(unseen)
    if waits.count:
        points[MEAN_WAIT] = waits.as_amount(unseen, mean.estimate().value)
    for column, share, rarity in ((LOSS, losses, FEW_LOSSES), (ABANDONED, abandoned, FEW_GIVE_UP)):
        if share.count:
            points[column] = share.as_probability(max(unseen, RULE_OF_THREE / share.count))
            if points[column].unseen:
                warnings.append(rarity)
    if late and (missed := late.estimates(unseen)[0].get(TAIL)):
        points[SERVICE_LEVEL] = missed._replace(value=1 - missed.value)
    of_run = run_warnings(mean, recursion.demands, length)
    means = {recursion.mean: mean, MEAN_WAIT: waits, LOSS: losses, ABANDONED: abandoned}
    return Estimates(
        {recursion.mean: mean.as_amount(unseen, recursion.least_value), **points},
        length,
        warmup if plan is None else 0,
        (*of_run, *warnings),
        doubts={} if of_run else doubts({c: own for c, own in means.items() if own.count}, recursion.demands, length),
    )
