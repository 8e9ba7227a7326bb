import math
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.accuracy import LOAD_ROUNDING, SUM_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.columns import LOSS, MEAN_DELAY, MEAN_QUEUE, MEAN_WAIT, STD_DELAY, Baseline, Column, Role
from corrq_cli.core.errors import InputError
from corrq_cli.core.faults import Faults
from corrq_cli.core.listing import Listing
from corrq_cli.core.model import Part, Results
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Given, Parameter
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models.buffers import BUFFER, BUFFER_BYTES, NO_LIMIT
from corrq_cli.models.trace import windows
from corrq_cli.models.trace.interface import (
    AUTOCORRELATION,
    CORR_SIZE_GAP_AFTER,
    CORR_SIZE_GAP_BEFORE,
    DURATION,
    GAP_AUTOCORRELATION,
    GIM1,
    INTERFACE,
    LOAD,
    MAX_DELAY,
    PACKETS,
    SCALE,
    SERVERS,
    SHUFFLED,
    SPEED,
    START,
    WINDOW,
    WINDOW_LOAD,
)
from corrq_cli.models.trace.link import TraceModel
from corrq_cli.models.trace.windows import Windows
from corrq_cli.numerics.special import Array
from corrq_cli.traces import replay
from corrq_cli.traces.marginals import Marginals
from corrq_cli.traces.shuffle import shuffled
from corrq_cli.traces.statistics import correlation
from corrq_cli.traces.trace import Link, Trace

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words


WIDEST_HALVES, FEWEST_FOR_HALVES = 2, 100
DELAYS = [MEAN_WAIT, MEAN_DELAY, STD_DELAY, MAX_DELAY]
CORRELATIONS = [CORR_SIZE_GAP_BEFORE, CORR_SIZE_GAP_AFTER, GAP_AUTOCORRELATION]


def _per_packet(trace: Trace, link: Link) -> Iterator[tuple[Array, ...]]:
    now, done = 0.0, 0
    for waits, services in replay.packets(trace, link):
        own = slice(done, done + len(waits))
        times = now + np.cumsum(trace.gaps[own]) / link.scale
        now, done = float(times[-1]), own.stop
        # A nanosecond's thousandth is below any clock, and above the rounding of the sum.
        yield (
            np.round(times, 12),
            trace.sizes[own],
            waits,
            waits + services,
            np.where(np.isnan(waits), "lost", "served"),
        )


class Replay(TraceModel):
    interface = INTERFACE
    _windows: Windows | None = None

    def check(self, given: Given) -> None:
        super().check(given)
        if self.trace.slot and BUFFER in given:
            raise InputError(f"totals per slot have no packets to count; give {BUFFER} a size, such as 64kB")
        if self.trace.slot and (SERVERS in given or WINDOW in given):
            raise InputError(f"{SERVERS} and {WINDOW} need packets, and {Option.COUNTS} has totals per slot")
        if SERVERS in given and BUFFER_BYTES in given:
            raise InputError(f"with {SERVERS}, give {BUFFER} in packets")
        if START in given and WINDOW not in given:
            raise InputError(f"{START} picks a window; add {WINDOW}, such as 1s")

    def described(self, point: Point, words: "Words") -> list[str]:
        if BUFFER in point:
            buffer = f"The buffer holds {words.number(point[BUFFER])}, counting those in service."
        elif BUFFER_BYTES in point:
            buffer = f"The buffer holds {words.size(point[BUFFER_BYTES])}, counting what is being sent."
        else:
            buffer = NO_LIMIT
        return [f"A replay of {self.traffic_in_words(point, words)}, in order and from an empty queue.", buffer]

    def columns(self, given: Given) -> list[Column]:
        if WINDOW in given:
            return [*self.link_columns(), *([WINDOW_LOAD] if LOAD in given else []), PACKETS, DURATION, *DELAYS, LOSS]
        own = [MEAN_QUEUE, *DELAYS, LOSS, AUTOCORRELATION] if self.trace.slot else [*DELAYS, LOSS, *CORRELATIONS]
        return [*self.link_columns(), PACKETS, DURATION, *own]

    def has_ccdf(self, given: Given, baseline: Baseline | None) -> bool:
        return not (baseline and WINDOW in given)

    def compared(self, given: Given, baseline: Baseline) -> list[Column]:
        return [] if WINDOW in given else [MEAN_DELAY]

    def plotted(self, given: Given) -> list[Column]:
        return (
            [MEAN_DELAY, MAX_DELAY, WINDOW_LOAD if LOAD in given else LOAD.column] if WINDOW in given else [MEAN_DELAY]
        )

    def part_parameters(self, given: Given) -> tuple[Parameter, ...]:
        return (START,) if WINDOW in given else ()

    def parts(self, point: Point) -> list[Part]:
        if START in point or WINDOW not in point:
            return [{}]
        return [{START: start} for start in windows.starts(self.duration / point.get(SCALE, 1.0), point[WINDOW])]

    def screen(self, points: Points, faults: Faults) -> Array:
        load, scale = self.check_load(points, faults), points.get(SCALE, 1.0)
        faults.invalid(
            points.get(BUFFER, math.inf) < points.get(SERVERS, 1.0),
            f"{BUFFER} counts the packets in service, so it must be at least {SERVERS}",
        )
        faults.invalid(
            points.get(START, 0.0) > self.duration / scale * (1 + SUM_ROUNDING),
            lambda row: (
                f"{START} is past the last packet, at {faults.worded(self.duration / scale[row], Kind.TIME, row)}"
            ),
        )
        if (load >= 1).any():
            faults.warnings.append(
                "at a load of 1 or more the result depends on the trace's length, and the baselines are empty"
            )
        return load

    def _windows_of(self, point: Point) -> Windows:
        if self._windows is None or self._windows.link != self.link(point):
            self._windows = Windows(self.trace, self.link(point))
        return self._windows

    def _solve_windows(self, points: Points, faults: Faults) -> Results:
        rows = []
        for point in points.each():
            replayed, window = self._windows_of(point), (point[START], point[WINDOW])
            own = replayed.within(*window)
            link = (replayed.link.speed, replayed.load(*window), own.stop - own.start, replayed.span(*window))
            rows.append((*link, *replayed.summary(own)[:5]))
        results = dict(zip((SPEED, WINDOW_LOAD, PACKETS, DURATION, *DELAYS, LOSS), np.array(rows).T, strict=True))
        faults.allow_empty(~(results[LOSS] < 1), *DELAYS)
        faults.allow_empty(results[PACKETS] == 0, LOSS)
        return results | {LOAD.column: results[WINDOW_LOAD]}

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
        if WINDOW in points:
            return self._solve_windows(points, faults)
        links = [self.link(point) for point in points.each()]
        if set(wanted) == {LOSS}:
            return {LOSS: np.array([replay.loss(self.trace, link) for link in links])}
        summaries = np.array([replay.summarise(self.trace, link) for link in links])
        wait, delay, std_delay, worst, loss, queue, halves_ratio = summaries.T
        if self.count >= FEWEST_FOR_HALVES and (halves_ratio > WIDEST_HALVES).any():
            faults.warnings.append(
                f"the mean delays of the trace's two halves differ by over a factor of {WIDEST_HALVES}, so more of "
                f"this traffic may behave otherwise; {WINDOW} shows when the delay happens"
            )
        faults.allow_empty(loss == 1, *DELAYS)
        faults.allow_empty(not self.trace.slot, MEAN_QUEUE)
        results = {
            SPEED: np.array([link.speed for link in links]),
            PACKETS: np.array([self.count], dtype=float),
            DURATION: self.duration / points.get(SCALE, 1.0),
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

    def ccdf(self, point: SolvedPoint, of: Quantity) -> Ccdf | None:
        if WINDOW in point:
            return self._windows_of(point).ccdf(self._windows_of(point).within(point[START], point[WINDOW]), of)
        return replay.observed(self.trace, self.link(point), of)

    def listing(self, point: SolvedPoint, count: int | None, seed: int) -> Listing:
        if self.trace.slot or WINDOW in point:
            raise InputError(f"{Option.PER_PACKET} lists every packet, so leave out {Option.COUNTS} and {WINDOW}")
        size = Column("size", Kind.TIME if self.trace.has_services else Kind.SIZE)
        time = Column("time", Kind.TIME, role=Role.INPUT)
        columns = (time, size, Column("wait", Kind.TIME), Column("delay", Kind.TIME), Column("fate", Kind.TEXT))
        return Listing(columns, self.count, _per_packet(self.trace, self.link(point)))

    @cached_property
    def _shuffled(self) -> Trace:
        return shuffled(self.trace)

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals(self.trace)

    def _is_defined(self, baseline: Baseline, point: Point) -> bool:
        return bool(self.load(point.as_batch())[0] < 1 - LOAD_ROUNDING) and (
            baseline == SHUFFLED or not (self.trace.slot or point.get(SERVERS, 1) > 1)
        )

    def _baseline_delay(self, baseline: Baseline, point: Point) -> float:
        if not self._is_defined(baseline, point):
            return math.nan
        link = self.link(point)
        if baseline == SHUFFLED:
            return replay.summarise(self._shuffled, link).delay
        # Faster arrivals are a slower link on a faster clock.
        delay = self._marginals.gim1_delay if baseline == GIM1 else self._marginals.mg1_delay
        return delay(link.speed / link.scale) / link.scale

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        return {MEAN_DELAY: np.array([self._baseline_delay(baseline, point) for point in points.each()])}

    def baseline_ccdf(self, baseline: Baseline, point: Point, of: Quantity) -> Ccdf | None:
        if not self._is_defined(baseline, point):
            return None
        link = self.link(point)
        if baseline == SHUFFLED:
            return replay.observed(self._shuffled, link, of)
        ccdf = (self._marginals.gim1_ccdf if baseline == GIM1 else self._marginals.mg1_ccdf)(
            link.speed / link.scale, of
        )
        return ccdf and Affine(ccdf, unit=1 / link.scale)
