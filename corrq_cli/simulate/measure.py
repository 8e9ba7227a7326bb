"""Running one queue's recursion and summing it up."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.core.columns import (
    ABANDONED,
    LOSS,
    MEAN_WAIT,
    MEAN_WAITING,
    SERVICE_LEVEL,
    TAIL,
    THROUGHPUT,
    UTILIZATION,
    Column,
)
from corrq_cli.core.estimates import Estimate, Estimates, Query
from corrq_cli.core.units import Kind
from corrq_cli.numerics.special import Array
from corrq_cli.progress import task
from corrq_cli.simulate.batches import LONGER, OVERWORKED, RULE_OF_THREE, Mean, doubts, run_warnings
from corrq_cli.simulate.demands import Demands
from corrq_cli.simulate.histogram import Histogram
from corrq_cli.simulate.lengths import FIRST_LENGTH, is_enough, stages_for, vouched_for, warmup_of
from corrq_cli.simulate.streams import BLOCK, WARMUP, blocks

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
    waited_in_vain: float = 0.0
    """By those, together."""
    work: float | None = None
    """The service times of those served, if that is not what their delays have beyond their waits."""
    elapsed: float | None = None
    """The time that passed, if the packets have no fixed rate. The `Feed` then has a rate of 1."""


class Feed(NamedTuple):
    """What turns the means for each packet into means over time, by Little's law."""

    rate: float
    servers: int


class Recursion(NamedTuple):
    """A queue that can be run step by step, and what is measured of it."""

    advance: Callable[[int], Stretch]
    """Runs so many more steps."""
    mean: Column
    """What the averaged values are."""
    demands: Demands
    least_value: float = 0.0
    """If the averaged values can be 0 nearly always, the size of one that is not."""
    feed: Feed | None = None
    """With this the run gives the service level, the throughput, the utilization and the mean queue too."""
    capacity: float = math.inf
    """The work that the servers can do for each packet that comes, if more may be offered. It needs the waits."""


class Plan(NamedTuple):
    """A run whose steps are not the packets that --simulate counts, and which has no warm-up."""

    steps: int
    block: int
    """The most steps at a time."""


class _Tally:
    """What the stretches of a run have given so far."""

    def __init__(self, recursion: Recursion, query: Query) -> None:
        self._recursion, self._histogram = recursion, Histogram(query)
        self._mean, self._waits, self._losses, self._abandoned, self._work = (Mean() for _ in range(5))
        self._served, self._queued = Mean(), Mean()
        counts_the_late = recursion.feed and query.at and query.of.kind is Kind.TIME
        self._late = Histogram(query._replace(percentiles=())) if counts_the_late else None

    def add(self, slice_number: int, stretch: Stretch, steps: int) -> None:
        """Count what so many steps gave in a slice."""
        total = self._mean.add_values(slice_number, stretch.averaged)
        self._losses.add(slice_number, stretch.lost, stretch.offered)
        if stretch.waits is not None:
            waited = self._waits.add_values(slice_number, stretch.waits)
            span = steps if stretch.elapsed is None else stretch.elapsed
            self._work.add(slice_number, total - waited if stretch.work is None else stretch.work, span)
            self._queued.add(slice_number, waited + stretch.waited_in_vain, span)
            self._served.add(slice_number, len(stretch.waits), span)
        self._histogram.add(slice_number, stretch.asked)
        self._abandoned.add(slice_number, stretch.abandoned, stretch.impatient)
        if self._late:
            self._late.add(slice_number, np.append(stretch.asked, np.full(steps - len(stretch.asked), math.inf)))

    def make_space(self) -> None:
        """Get ready for a stage that doubles the run."""
        means = (self._mean, self._waits, self._losses, self._abandoned, self._work, self._served, self._queued)
        for kept in (*means, self._histogram, self._late):
            if kept:
                kept.make_space()

    def over_time(self, feed: Feed) -> dict[Column, Estimate]:
        """The throughput, the utilization and the mean queue."""
        unseen, can_refuse = self._mean.unseen(), self._losses.count or self._abandoned.count
        served = self._served.as_probability(max(unseen, RULE_OF_THREE / self._served.count) if can_refuse else 0.0)
        for_each_packet = {
            THROUGHPUT: (served, feed.rate),
            UTILIZATION: (self._work.estimate(), feed.rate / feed.servers),
            MEAN_WAITING: (self._queued.as_amount(unseen, self._mean.estimate().value), feed.rate),
        }
        return {
            column: own._replace(value=own.value * factor, half_width=own.half_width * factor)
            for column, (own, factor) in for_each_packet.items()
        }

    def estimates(self, length: int, warmup: int) -> Estimates:
        """The estimates and their warnings."""
        recursion, mean, unseen = self._recursion, self._mean, self._mean.unseen()
        points, warnings = self._histogram.estimates(unseen)
        if self._waits.count:
            points[MEAN_WAIT] = self._waits.as_amount(unseen, mean.estimate().value)
        for column, share, rarity in ((LOSS, self._losses, FEW_LOSSES), (ABANDONED, self._abandoned, FEW_GIVE_UP)):
            if share.count:
                points[column] = share.as_probability(max(unseen, RULE_OF_THREE / share.count))
                if points[column].unseen:
                    warnings.append(rarity)
        if self._late and (missed := self._late.estimates(unseen)[0].get(TAIL)):
            points[SERVICE_LEVEL] = missed._replace(value=1 - missed.value)
        of_run = run_warnings(mean, recursion.demands, length)
        means = {recursion.mean: mean, MEAN_WAIT: self._waits, LOSS: self._losses, ABANDONED: self._abandoned}
        measured = {column: own for column, own in means.items() if own.count}
        return Estimates(
            {recursion.mean: mean.as_amount(unseen, recursion.least_value), **points},
            length,
            warmup,
            (*of_run, *warnings),
            doubts={} if of_run else doubts(measured, recursion.demands, length),
            is_short=bool(of_run),
            flaw=OVERWORKED if self._work.exceeds(recursion.capacity) else "",
        )


def measure(recursion: Recursion, query: Query, plan: Plan | None = None) -> Estimates:
    """The estimates of one run: a warm-up, and then the batches. Raises UnsteadyError if it is too short."""
    first, tally = query.length or FIRST_LENGTH, _Tally(recursion, query)
    warmup, (count, block) = 0 if plan else warmup_of(query, [recursion.demands]), plan or (first, BLOCK)
    stages = stages_for(recursion.demands, query, warmup, first)
    for stage in range(stages.stop):
        if stage:
            tally.make_space()
        with task("simulating", count << (stage - 1) if stage else warmup + count, is_loop=True) as current:
            for slice_number, steps in blocks(warmup, count, stage, block):
                stretch = recursion.advance(steps)
                current.done += steps
                if slice_number != WARMUP:
                    tally.add(slice_number, stretch, steps)
        found = tally.estimates(first << stage, warmup)
        if stage in stages and is_enough(found, query):
            break
    # These follow from the others, and so have no say in how long the run is.
    over_time = tally.over_time(recursion.feed) if recursion.feed else {}
    return vouched_for(found._replace(values={**found.values, **over_time}))
