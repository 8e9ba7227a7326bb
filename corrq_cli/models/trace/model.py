import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from corrq_cli.core.accuracy import LOAD_ROUNDING
from corrq_cli.core.columns import LOSS, MEAN_DELAY, MEAN_QUEUE, MEAN_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.faults import Faults
from corrq_cli.core.laws import Law
from corrq_cli.core.model import Results
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Quantity
from corrq_cli.models.buffers import BUFFER
from corrq_cli.models.trace.interface import (
    AUTOCORRELATION,
    CORR_SIZE_GAP_AFTER,
    CORR_SIZE_GAP_BEFORE,
    DURATION,
    GAP_AUTOCORRELATION,
    GIM1,
    INTERFACE,
    MAX_DELAY,
    PACKETS,
    SHUFFLED,
    SPEED,
)
from corrq_cli.models.trace.link import TraceModel
from corrq_cli.numerics.special import Array
from corrq_cli.traces import replay
from corrq_cli.traces.marginals import Marginals
from corrq_cli.traces.shuffle import shuffled
from corrq_cli.traces.statistics import correlation
from corrq_cli.traces.trace import Trace

DELAYS = [MEAN_WAIT, MEAN_DELAY, STD_DELAY, MAX_DELAY]
CORRELATIONS = [CORR_SIZE_GAP_BEFORE, CORR_SIZE_GAP_AFTER, GAP_AUTOCORRELATION]


class Replay(TraceModel):
    interface = INTERFACE

    def check(self, given: Given) -> None:
        super().check(given)
        if self.trace.slot and BUFFER in given:
            raise InputError("totals per slot have no packets to count; give --buffer a size, such as 64kB")

    def columns(self, given: Given) -> list[Column]:
        own = [MEAN_QUEUE, *DELAYS, LOSS, AUTOCORRELATION] if self.trace.slot else [*DELAYS, LOSS, *CORRELATIONS]
        return [SPEED, PACKETS, DURATION, *own]

    def screen(self, points: Points, faults: Faults) -> Array:
        load = self.check_load(points, faults)
        if (load >= 1).any():
            faults.warnings.append(
                "at a load of 1 or more the result depends on the trace's length, and the baselines are empty"
            )
        return load

    @cached_property
    def _correlations(self) -> dict[Column, float]:
        gaps, sizes = self.trace.gaps[1:], self.trace.sizes
        if self.trace.slot:
            return {AUTOCORRELATION: correlation(sizes[1:], sizes[:-1])}
        return {
            CORR_SIZE_GAP_BEFORE: correlation(sizes[1:], gaps),
            CORR_SIZE_GAP_AFTER: correlation(sizes[:-1], gaps),
            GAP_AUTOCORRELATION: correlation(gaps[1:], gaps[:-1]),
        }

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        links = [self.link(point) for point in points.each()]
        wait, delay, std_delay, worst, loss, queue = np.array([replay.summarise(self.trace, link) for link in links]).T
        faults.allow_empty(loss == 1, *DELAYS)
        faults.allow_empty(not self.trace.slot, MEAN_QUEUE)
        results = {
            SPEED: np.array([link.speed for link in links]),
            PACKETS: np.array([self.count], dtype=float),
            DURATION: np.array([self.duration]),
            MEAN_WAIT: wait,
            MEAN_DELAY: delay,
            STD_DELAY: std_delay,
            MAX_DELAY: worst,
            LOSS: loss,
            MEAN_QUEUE: queue,
        }
        if any(column in wanted for column in (*CORRELATIONS, AUTOCORRELATION)):
            for column, value in self._correlations.items():
                # A constant series has no correlation.
                faults.allow_empty(math.isnan(value), column)
                results[column] = np.array([value])
        return results

    def law(self, point: SolvedPoint, of: Quantity) -> Law | None:
        return replay.observed(self.trace, self.link(point), of)

    @cached_property
    def _shuffled(self) -> Trace:
        return shuffled(self.trace)

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals(self.trace)

    def _is_defined(self, baseline: Baseline, point: Point) -> bool:
        return bool(self.load(point.as_batch())[0] < 1 - LOAD_ROUNDING) and (
            baseline == SHUFFLED or not self.trace.slot
        )

    def _baseline_delay(self, baseline: Baseline, point: Point) -> float:
        if not self._is_defined(baseline, point):
            return math.nan
        link = self.link(point)
        if baseline == SHUFFLED:
            return replay.summarise(self._shuffled, link).delay
        return self._marginals.gim1_delay(link.speed) if baseline == GIM1 else self._marginals.mg1_delay(link.speed)

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        return {MEAN_DELAY: np.array([self._baseline_delay(baseline, point) for point in points.each()])}

    def baseline_law(self, baseline: Baseline, point: Point, of: Quantity) -> Law | None:
        if not self._is_defined(baseline, point):
            return None
        link = self.link(point)
        if baseline == SHUFFLED:
            return replay.observed(self._shuffled, link, of)
        return self._marginals.gim1_law(link.speed, of) if baseline == GIM1 else self._marginals.mg1_law(link.speed, of)
