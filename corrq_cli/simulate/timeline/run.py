"""Replications of a timeline, summed up for each of its rows and for them all.

The replications are independent, and are dealt into batches whose totals give the intervals.
"""

import math
from collections.abc import Sequence
from enum import IntEnum, auto

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.columns import (
    ABANDONED,
    END_QUEUE,
    LOSS,
    MEAN_DELAY,
    MEAN_WAIT,
    MEAN_WAITING,
    SERVICE_LEVEL,
    TAIL,
    UTILIZATION,
    Column,
)
from corrq_cli.core.errors import LimitError
from corrq_cli.core.estimates import Estimate, Estimates, Query
from corrq_cli.core.timeline import Timeline
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.progress import task
from corrq_cli.simulate.batches import LONGER, RULE_OF_THREE, WIDEST_INTERVAL, probability, ratio
from corrq_cli.simulate.histogram import COARSE_BITS, FINE_BITS, Histogram
from corrq_cli.simulate.lengths import FIRST_LENGTH, PRECISION, SLOW_LIMIT, UTMOST_LIMIT
from corrq_cli.simulate.streams import BATCHES, SLICES, block_lengths, joined_in_pairs
from corrq_cli.simulate.timeline.replications import Fates, Unrolled

REQUESTS_AT_A_TIME = 200_000
ENOUGH_REPLICATIONS = 100
"""With fewer, a batch has so few that its totals are too skewed for Student's t."""
FEW_VALUES = 2 * BATCHES
BITS_FOR_ROWS = ((100, FINE_BITS), (2000, COARSE_BITS), (math.inf, 5))
"""Up to so many rows, each has a histogram of so many bits."""
FEW_REPLICATIONS = f"the run has under {ENOUGH_REPLICATIONS} replications, so its intervals may be too narrow; {LONGER}"


class Sum(IntEnum):
    """What is added up in each stage."""

    ARRIVED = 0
    SERVED = auto()
    LOST = auto()
    ABANDONED = auto()
    WAIT = auto()
    DELAY = auto()
    LINE_AREA = auto()
    BUSY_TIME = auto()
    LINE_AT_END = auto()
    REPLICATIONS = auto()


def _within(edges: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """How much of these spans lies between each two edges, and how many of them are under way at each later edge."""
    areas, counts = np.zeros(len(edges) - 1), np.zeros(len(edges) - 1)
    for times, sign in ((starts, 1), (ends, -1)):
        times = np.maximum(times, edges[0])
        places = np.searchsorted(edges[1:], times, side="right")
        inside = places < len(areas)
        passed = np.cumsum(np.bincount(places[inside], minlength=len(areas)))
        own = np.bincount(places[inside], edges[1:][places[inside]] - times[inside], len(areas))
        areas, counts = areas + sign * (own + np.append(0, passed[:-1]) * np.diff(edges)), counts + sign * passed
    return np.maximum(areas, 0), counts


def _varies(totals: Array, counts: Array) -> bool:
    """Whether most batches differ from the middle one. They do not if a line is nearly always empty, or always full."""
    means = totals[counts > 0] / counts[counts > 0]
    return bool(np.count_nonzero(~np.isclose(means, np.median(means), rtol=SUM_ROUNDING, atol=0)) >= BATCHES / 2)


def _of_few(mean: Estimate, count: float) -> Estimate:
    """A mean of so many values. A few say little of their spread, so it is then at least that of an exponential."""
    if 0 < count < FEW_VALUES:
        return mean._replace(half_width=max(mean.half_width, 2 * mean.value / math.sqrt(count)))
    return mean


class _Tally:
    """What the replications have given so far. `rows` are the stages that are printed; a last row has all."""

    def __init__(self, timeline: Timeline, rows: Sequence[int], query: Query) -> None:
        self._timeline, self._rows, self._query = timeline, rows, query
        self._edges = np.cumsum([0.0, *(stage.duration for stage in timeline.stages)])
        self._sums = np.zeros((BATCHES, len(Sum), len(timeline.stages)))
        bits = next(bits for most, bits in BITS_FOR_ROWS if len(rows) <= most)
        has_points = query.at or query.percentiles
        self._histograms = [Histogram(query, bits) for _ in range(len(rows) + 1 if has_points else 0)]
        self._late = [Histogram(query._replace(percentiles=())) for _ in self._histograms if query.at]

    def make_space(self) -> None:
        """Get ready for a stage that doubles the run."""
        self._sums = joined_in_pairs(self._sums)
        for histogram in (*self._histograms, *self._late):
            histogram.make_space()

    def _add_points(self, batch: int, stages: Array, values: Array) -> None:
        """Count the values that --of names, which are not finite for those who were not served."""
        order = np.argsort(stages, kind="stable")
        cuts = np.searchsorted(stages[order], np.arange(len(self._edges)))
        parts = [values[order[cuts[row] : cuts[row + 1]]] for row in self._rows]
        for place, own in enumerate([*parts, values]):
            self._histograms[place].add(batch * SLICES, own[np.isfinite(own)])
            if self._late:
                self._late[place].add(batch * SLICES, np.where(np.isnan(own), math.inf, own))

    def add(self, batch: int, fates: Fates, replications: int) -> None:
        """Count some replications in a batch."""
        sums, is_served, count = self._sums[batch], np.isfinite(fates.starts), len(self._edges) - 1
        waited = fates.out_of_line > fates.arrivals
        area, at_end = _within(self._edges, fates.arrivals[waited], fates.out_of_line[waited])
        busy = (
            _within(self._edges, fates.starts[is_served], fates.ends[is_served])[0]
            - _within(self._edges, *fates.overtime)[0]
        )
        sums[Sum.LINE_AREA :] += [area, np.maximum(busy, 0), at_end, np.full(count, replications)]
        own = fates.is_counted & (fates.arrivals >= 0)
        stages = np.minimum(np.searchsorted(self._edges, fates.arrivals[own], side="right"), count) - 1
        waits, delays, is_served = (
            (fates.starts - fates.arrivals)[own],
            (fates.ends - fates.arrivals)[own],
            is_served[own],
        )
        each = (
            None,
            is_served,
            np.isnan(waits),
            np.isinf(waits),
            *(np.where(is_served, times, 0) for times in (waits, delays)),
        )
        sums[: Sum.LINE_AREA] += [np.bincount(stages, values, count) for values in each]
        if self._histograms:
            self._add_points(batch, stages, waits if self._query.of is Quantity.WAIT else delays)

    def _unseen_of_served(self, stages: Sequence[int]) -> float:
        """The share of those served in these stages that may be of a kind that the run has not met."""
        trials = min(self._sums[:, Sum.REPLICATIONS, 0].sum(), self._sums[:, Sum.SERVED, stages].sum())
        return float(RULE_OF_THREE / max(trials, RULE_OF_THREE))

    def _means(self, stages: Sequence[int], unseen: float) -> dict[Column, Estimate]:
        """The results other than the distribution points, of these stages together."""
        own, sums = [self._timeline.stages[stage] for stage in stages], self._sums[:, :, stages].sum(axis=2).T
        replications, service = self._sums[:, Sum.REPLICATIONS, 0], max(stage.service_time for stage in own)
        served = sums[Sum.SERVED]

        def amount(totals: Array, counts: Array, typical: float, unseen: float = unseen) -> Estimate:
            found = ratio(totals, counts)
            if math.isnan(found.value) or _varies(totals, counts):
                return found
            return Estimate(found.value, max(found.half_width, unseen * typical), unseen)

        return {
            MEAN_WAIT: _of_few(amount(sums[Sum.WAIT], served, service, self._unseen_of_served(stages)), served.sum()),
            MEAN_DELAY: _of_few(ratio(sums[Sum.DELAY], served), served.sum()),
            LOSS: probability(sums[Sum.LOST], sums[Sum.ARRIVED], unseen),
            ABANDONED: probability(sums[Sum.ABANDONED], sums[Sum.ARRIVED], unseen),
            MEAN_WAITING: amount(sums[Sum.LINE_AREA], replications * sum(stage.duration for stage in own), 1),
            END_QUEUE: amount(self._sums[:, Sum.LINE_AT_END, stages[-1]], replications, 1),
            UTILIZATION: amount(
                sums[Sum.BUSY_TIME], replications * sum(stage.duration * stage.servers for stage in own), 1
            ),
        }

    def _of_row(self, place: int, stages: Sequence[int], length: int) -> Estimates:
        """The estimates of one row."""
        replications = self._sums[:, Sum.REPLICATIONS, 0].sum()
        values = self._means(stages, unseen := RULE_OF_THREE / replications)
        of_served = self._unseen_of_served(stages)
        points, warnings = self._histograms[place].estimates(of_served) if self._histograms else ({}, [])
        if self._late and (missed := self._late[place].estimates(unseen)[0].get(TAIL)):
            points[SERVICE_LEVEL] = missed._replace(value=1 - missed.value)
        doubts = {
            column: f"{column.name} rests on few events in some rows, so its interval may be too narrow; {LONGER}"
            for column, own in values.items()
            if own.half_width > WIDEST_INTERVAL * own.value and not own.unseen
        }
        warnings += [FEW_REPLICATIONS] * bool(replications < ENOUGH_REPLICATIONS)
        return Estimates(values | points, length, 0, tuple(warnings), may_be_empty=True, doubts=doubts)

    def estimates(self, length: int) -> list[Estimates]:
        """The estimates of each row, and last of them all."""
        return [
            self._of_row(place, own, length) for place, own in enumerate([*([row] for row in self._rows), self._rows])
        ]


def _is_precise(found: Sequence[Estimates]) -> bool:
    """Whether every row's mean delay and percentiles are within the precision that runs aim at."""
    return FEW_REPLICATIONS not in found[-1].warnings and not any(
        estimate.half_width > PRECISION * estimate.value
        for own in found
        for column, estimate in own.values.items()
        if column == MEAN_DELAY or column.percentile
    )


def replicate(timeline: Timeline, rows: Sequence[int], query: Query, stream: str) -> list[Estimates]:
    """The estimates of each of these stages, and last of them all. A run has at least one replication a batch."""
    unrolled = Unrolled(timeline)
    if BATCHES * (each := max(unrolled.requests, 1.0)) > max(UTMOST_LIMIT, query.length or 0):
        raise LimitError(
            f"a simulation of this timeline would take {BATCHES * each:.2g} requests, and the limit is "
            f"{UTMOST_LIMIT:,}; try a part of it, or exponential service and patience"
        )
    tally, replicator = _Tally(timeline, rows, query), unrolled.replicator(query.seed, stream)
    per_batch, batches = math.ceil((query.length or FIRST_LENGTH) / each / BATCHES), range(BATCHES)
    while True:
        with task("simulating", len(batches) * per_batch * each, is_loop=True) as current:
            for batch in batches:
                for count in block_lengths(per_batch, max(int(REQUESTS_AT_A_TIME / each), 1)):
                    tally.add(batch, replicator.run(count), count)
                    current.done += count * each
        found = tally.estimates(length := math.ceil(BATCHES * per_batch * each))
        if query.length or 2 * length > SLOW_LIMIT * 1.1 or _is_precise(found):
            return found
        tally.make_space()
        per_batch, batches = 2 * per_batch, range(BATCHES // 2, BATCHES)
