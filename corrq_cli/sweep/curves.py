"""The second stage of evaluation: the distributions and the simulation of one point, for all its values of `at`."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf, tail_level
from corrq_cli.core.columns import (
    CDF,
    MEAN_DELAY,
    MEAN_NUMBER,
    MEAN_QUEUE,
    MEAN_WAIT,
    P_NO_WAIT,
    STD_DELAY,
    TAIL,
    Baseline,
    Column,
    percentile_column,
)
from corrq_cli.core.errors import Status, UnsteadyError
from corrq_cli.core.estimates import Bar, Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import AT, OF, SEED, SIMULATE, WARMUP
from corrq_cli.core.invariants import Known, check_distribution, lawful
from corrq_cli.core.model import Model
from corrq_cli.core.points import Points, SolvedPoint
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.columns import Asked
from corrq_cli.sweep.outcome import ROW_FAILURES, Outcome, Sampling, empty_baseline
from corrq_cli.sweep.scaling import scale_of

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


class Curves:
    def __init__(self, model: Model, asked: Asked, wanted: Collection[Column], bar: Bar | None) -> None:
        self._model, self._asked, self._wanted, self._bar = model, asked, wanted, bar
        self.has_points = any(column.percentile or column.subject in (TAIL, CDF) for column in wanted)
        """Whether any percentile or tail is wanted."""
        self._simulates = any(column.simulated for column in wanted)
        # A point's laws are kept while its rows last, which may be for several chunks.
        self._last_point: object = None
        self._ccdfs: dict[Baseline | None, Ccdf | None] = {}

    def are_needed(self, points: Points) -> bool:
        return bool(self._asked.percentiles) or self._model.estimates or AT in points or SIMULATE in points

    def _ccdf(self, baseline: Baseline | None, point: SolvedPoint, of: Quantity) -> Ccdf | None:
        identity = [(parameter, value) for parameter, value in point.values.items() if parameter != AT]
        if identity != self._last_point:
            self._last_point, self._ccdfs = identity, {}
        if baseline not in self._ccdfs:
            model = self._model
            self._ccdfs[baseline] = model.baseline_ccdf(baseline, point, of) if baseline else model.ccdf(point, of)
        return self._ccdfs[baseline]

    def _known(self, baseline: Baseline | None, point: SolvedPoint, of: Quantity) -> Known:
        """What the row's means, and the model, say of the quantity."""
        if of not in _MEANS:
            return Known()
        if baseline:
            return Known(point.result_or_nan(_MEANS[of].of_baseline(baseline)))
        mean = point.result_or_nan(_MEANS[of])
        if of is Quantity.DELAY:
            return Known(mean, point.result_or_nan(STD_DELAY), services=self._model.own_services(point))
        return Known(mean, positive=1 - point.result_or_nan(P_NO_WAIT)) if of is Quantity.WAIT else Known(mean)

    def _wanted_points(self, baseline: Baseline | None) -> tuple[dict[Column, float], bool]:
        """The percentiles that are wanted of the model or of a baseline, by column, and whether its tail is."""
        percentiles = {percentile_column(p).of_baseline(baseline): p for p in self._asked.percentiles}
        wants_tail = any(column.of_baseline(baseline) in self._wanted for column in (TAIL, CDF))
        return {column: p for column, p in percentiles.items() if column in self._wanted}, wants_tail

    def _distribution(self, baseline: Baseline | None, point: SolvedPoint, query: Query) -> dict[Column, Array | float]:
        percentiles, wants_tail = self._wanted_points(baseline)
        tails = bool(query.at) and wants_tail
        if not (percentiles or tails) or not self._model.has_ccdf(point, baseline):
            return {}
        if (ccdf := self._ccdf(baseline, point, query.of)) is None:
            return {}
        at = np.array(query.at if tails else ())
        quantiles = {p: ccdf.percentile(p) for p in percentiles.values()}
        at_places = ccdf.tail(at) if tails else at
        if not self._model.is_measured:
            check_distribution(ccdf, quantiles, at, at_places, self._known(baseline, point, query.of))
        found: dict[Column, Array | float] = {column: quantiles[p] for column, p in percentiles.items()}
        return found | ({TAIL.of_baseline(baseline): at_places} if tails else {})

    def _exact(self, point: SolvedPoint, query: Query, rows: Array, outcome: Outcome) -> None:
        for column, values in self._distribution(None, point, query).items():
            outcome.put(column, rows, values)
            unconfirmed = np.isnan(outcome.values[column][rows])
            outcome.faults.fail(
                rows[unconfirmed], Status.INEXACT, "this tail could not be confirmed to a relative 1e-6"
            )
        for baseline in self._asked.baselines:
            try:
                for column, values in self._distribution(baseline, point, query).items():
                    outcome.put(column, rows, values)
            except ROW_FAILURES as error:
                outcome.faults.warnings.append(empty_baseline(baseline, error))

    def _at_once(
        self, ccdfs: "Ccdfs", baseline: Baseline | None, points: Points, means: Mapping[Column, Array]
    ) -> tuple[dict[Column, Array], Array]:
        """The distribution points of a batch, and which of its rows have passed the checks."""

        percentiles, wants_tail = self._wanted_points(baseline)
        found = {column: ccdfs.percentiles(p) for column, p in percentiles.items()}
        x, t = list(found.values()), [np.full(points.count, tail_level(p)) for p in percentiles.values()]
        if AT in points and wants_tail:
            found[TAIL.of_baseline(baseline)] = tails = ccdfs.tail(np.arange(points.count), points[AT])
            x, t = [*x, points[AT]], [*t, tails]
        if not found:
            return {}, np.ones(points.count, dtype=bool)
        of, unknown = points.get(OF, Quantity.DELAY), np.full(points.count, np.nan)
        known = Known(means.get(_MEANS[of].of_baseline(baseline), unknown))
        if baseline is None and of is Quantity.WAIT:
            known = known._replace(positive=1 - means[P_NO_WAIT])
        elif baseline is None:
            # The rows' services differ in their means alone.
            services = self._model.own_services(points.point(0))
            unit = (means[MEAN_DELAY] - means[MEAN_WAIT]) / sum(share * own.mean for share, own in services)
            known = known._replace(deviation=means[STD_DELAY], services=services, service_unit=unit)
        return found, lawful(np.column_stack(x), np.column_stack(t), len(percentiles), known)

    def add_at_once(self, points: Points, rows: Array, outcome: Outcome) -> Array:
        """Fill in these rows together, if the model can, and return those that are done. `add` takes the rest."""
        model, asked = self._model, self._asked
        if not (model.has_formulas and len(rows) > 1) or SIMULATE in points or len(asked.percentiles) > MOST_AT_ONCE:
            return rows[:0]
        points = points.take(rows)
        if not self.has_points:
            return rows if model.is_quick(points, needs_ccdfs=False) else rows[:0]
        means, is_done = {column: values[rows] for column, values in outcome.values.items()}, np.ones(len(rows), bool)
        for baseline in (None, *asked.baselines):
            if (ccdfs := model.ccdfs(points, points.get(OF, Quantity.DELAY), baseline)) is None:
                return rows[:0]
            found, is_lawful = self._at_once(ccdfs, baseline, points, means)
            is_done &= is_lawful
            for column, values in found.items():
                outcome.put(column, rows[is_lawful], values[is_lawful])
        return np.asarray(rows[is_done])

    def _record(self, found: Estimates, beside_exact: bool, rows: Array, outcome: Outcome) -> None:
        outcome.faults.warnings += found.warnings
        outcome.put(WARMUP.column, rows, found.warmup)
        for subject, estimate in found.values.items():
            column = subject.of_simulation if beside_exact else subject
            if subject in found.doubts and column in self._wanted:
                outcome.faults.warnings.append(found.doubts[subject])
            outcome.put(column, rows, estimate.value)
            outcome.put(column.interval, rows, estimate.half_width)
            if not found.saw_everything:
                outcome.sampling[column] = Sampling(found.length, float(np.max(estimate.unseen)))
        if beside_exact:
            return
        for column, fact in found.facts.items():
            outcome.put(column, rows, fact)
        if not found.may_be_empty and any(np.isnan(estimate.value).any() for estimate in found.values.values()):
            outcome.faults.fail(rows, Status.INEXACT, f"the run saw too few messages here to measure; raise {SIMULATE}")

    def _simulated(self, point: SolvedPoint, query: Query, rows: Array, outcome: Outcome) -> None:
        if self._model.estimates:
            faults = Faults(len(rows))
            found = self._model.estimate(point, query, faults)
            outcome.faults.absorb(faults, rows)
            if found:
                self._record(found, False, rows, outcome)
        try:
            if query.length and self._simulates and (found := self._model.simulate(point, query)):
                self._record(found, True, rows, outcome)
        except UnsteadyError as error:
            # The exact results stand without their check.
            outcome.faults.warnings.append(f"the simulated columns are empty: {error}")

    def _bar_for(self, typed: Points, row: int) -> Bar | None:
        """A search's target as a simulation gives it, in the model's units."""
        if self._bar is None:
            return None
        column, value = self._bar
        if column == CDF:
            return Bar(TAIL, 1 - value)
        return Bar(column, float(scale_of(typed).at(row).to_model(value, column.kind)))

    def add(self, typed: Points, points: Points, rows: Array, outcome: Outcome) -> None:
        """Fill in rows that differ in `at` alone. `points` are the `typed` ones in the model's units."""
        first = int(rows[0])
        means = {column: values[first] for column, values in outcome.values.items()}
        point = SolvedPoint(points.point(first), typed.point(first), means)
        query = Query(
            of=point.get(OF, self._model.interface.quantities[0]),
            percentiles=self._asked.percentiles,
            at=tuple(points[AT][rows].tolist()) if AT in points else (),
            length=int(point[SIMULATE]) if SIMULATE in point else None,
            warmup=int(point[WARMUP]) if WARMUP in point else None,
            seed=int(point.get(SEED, 0)),
            bar=self._bar_for(typed, first),
        )
        with outcome.guard(rows):
            self._exact(point, query, rows, outcome)
            self._simulated(point, query, rows, outcome)
