"""The second stage of evaluation: the exact percentiles and tails of a solved batch, each held to the laws."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf, tail_level
from corrq_cli.core.columns import (
    MEAN_DELAY,
    MEAN_NUMBER,
    MEAN_QUEUE,
    MEAN_WAIT,
    P_NO_WAIT,
    STD_DELAY,
    TAIL,
    Baseline,
    Column,
)
from corrq_cli.core.errors import Status
from corrq_cli.core.interface import AT, OF
from corrq_cli.core.invariants import Known, check_distribution, lawful
from corrq_cli.core.latest import Latest
from corrq_cli.core.model import Measures
from corrq_cli.core.solution import Results, Solution
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.batch import Batch
from corrq_cli.sweep.columns import Wanted
from corrq_cli.sweep.means import Solved
from corrq_cli.sweep.outcome import ROW_FAILURES, Outcome, empty_baseline

if TYPE_CHECKING:
    from corrq_cli.core.ccdf.batch import Ccdfs

_MEANS = {
    Quantity.DELAY: MEAN_DELAY,
    Quantity.WAIT: MEAN_WAIT,
    Quantity.QUEUE: MEAN_QUEUE,
    Quantity.NUMBER: MEAN_NUMBER,
}
MOST_AT_ONCE = 8
"""Percentiles, for the rows of a batch to be checked together."""


def quantity_of(batch: Batch) -> Quantity:
    """What the batch's percentiles and tails describe."""
    return batch.typed.get(OF, batch.model.interface.quantities[0])


class _Source(NamedTuple):
    """A solution, and the columns that it fills. A baseline that is the model's own queue shares its points."""

    solution: Solution
    means: Results
    owners: list[Baseline | None]
    columns: dict[Column, Column]
    """For each column, the percentile or the tail that it shows."""
    latest_ccdf: Latest[Ccdf | None]

    @property
    def percentiles(self) -> dict[Column, float]:
        return {point: point.percentile for point in self.columns.values() if point.percentile}

    def known(self, of: Quantity, row: int | None) -> Known:
        """What the means say of the quantity, in one row or in them all."""

        def mean(column: Column | None) -> Array | float:
            if column not in self.means:
                return np.nan
            values = self.means[column]
            return values if row is None else float(values.flat[row % values.size])

        known = Known(mean(_MEANS.get(of)))
        if None not in self.owners:
            return known
        if of is Quantity.DELAY:
            return known._replace(deviation=mean(STD_DELAY), services=self.solution.services(row or 0))
        return known._replace(positive=1 - mean(P_NO_WAIT)) if of is Quantity.WAIT else known

    def put(self, points: Mapping[Column, Array | float], rows: Array, outcome: Outcome) -> None:
        for column, point in self.columns.items():
            if point in points:
                outcome.put(column, rows, points[point])


def _sources(batch: Batch, solved: Solved, wanted: Wanted) -> Iterator[_Source]:
    sources: dict[int, _Source] = {}
    for owner, solution in solved.solutions.items():
        if owner in wanted.points and owner not in batch.layout.without_points:
            means = solved.results if owner is None else solution.means
            source = sources.setdefault(id(solution), _Source(solution, means, [], {}, Latest()))
            source.owners.append(owner)
            source.columns.update(wanted.points[owner])
    return iter(sources.values())


def _of_all_rows(source: _Source, ccdfs: "Ccdfs", batch: Batch) -> tuple[dict[Column, Array], Array]:
    """The points of a whole batch, and which of its rows have passed the checks."""
    points, percentiles, of = batch.points, source.percentiles, quantity_of(batch)
    found = {column: ccdfs.percentiles(p) for column, p in percentiles.items()}
    x, t = list(found.values()), [np.full(batch.count, tail_level(p)) for p in percentiles.values()]
    if AT in points and TAIL in source.columns.values():
        found[TAIL] = ccdfs.tail(np.arange(batch.count), points[AT])
        x, t = [*x, points[AT]], [*t, found[TAIL]]
    if not found:
        return {}, np.ones(batch.count, dtype=bool)
    known = source.known(of, None)
    if known.services:
        # The rows' services differ in their means alone.
        service = source.means[MEAN_DELAY] - source.means[MEAN_WAIT]
        known = known._replace(service_unit=service / sum(share * own.mean for share, own in known.services))
    return found, lawful(np.column_stack(x), np.column_stack(t), len(percentiles), known)


def _of_one_row(source: _Source, batch: Batch, row: int, at: Array) -> dict[Column, Array | float]:
    """The points of one row, with its tail at all these places."""
    percentiles, of = source.percentiles, quantity_of(batch)
    at = at if TAIL in source.columns.values() else at[:0]
    if not (percentiles or len(at)):
        return {}
    if (ccdf := source.latest_ccdf.get((row, of), lambda: source.solution.ccdf(row, of))) is None:
        return {}
    quantiles = {p: ccdf.percentile(p) for p in percentiles.values()}
    tails = ccdf.tail(at) if len(at) else at
    if not isinstance(batch.model, Measures):
        check_distribution(ccdf, quantiles, at, tails, source.known(of, row))
    found: dict[Column, Array | float] = {column: quantiles[p] for column, p in percentiles.items()}
    return found | ({TAIL: tails} if len(at) else {})


class Curves:
    """The distributions of one solved batch. Its methods take any batch that differs only in what is asked of it."""

    def __init__(self, batch: Batch, solved: Solved, wanted: Wanted) -> None:
        self.solved, self._sources = solved, list(_sources(batch, solved, wanted))

    def add_at_once(self, batch: Batch, rows: Array, outcome: Outcome) -> Array:
        """Fill in the batch's rows together, if the model can. Returns which of them are done."""
        is_done = np.ones(batch.count, dtype=bool)
        for source in self._sources:
            ccdfs = source.solution.ccdfs(quantity_of(batch)) if len(source.percentiles) <= MOST_AT_ONCE else None
            if ccdfs is None:
                return np.zeros(batch.count, dtype=bool)
            found, is_lawful = _of_all_rows(source, ccdfs, batch)
            source.put({point: values[is_lawful] for point, values in found.items()}, rows[is_lawful], outcome)
            is_done &= is_lawful
        return is_done

    def add(self, batch: Batch, row: int, at: Array, rows: Array, outcome: Outcome) -> None:
        """Fill in the points of one row of the batch. They go in these rows, one for each value of `at`."""
        for source in self._sources:
            try:
                found = _of_one_row(source, batch, row, at)
            except ROW_FAILURES as error:
                if None in source.owners:
                    raise
                outcome.faults.warnings += [empty_baseline(owner, error) for owner in source.owners if owner]
                continue
            source.put(found, rows, outcome)
            for values in found.values() if None in source.owners else ():
                unconfirmed = rows[np.broadcast_to(np.isnan(values), rows.shape)]
                outcome.faults.fail(unconfirmed, Status.INEXACT, "this tail could not be confirmed to a relative 1e-6")
