import math
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.accuracy import LOAD_ROUNDING, SUM_ROUNDING
from corrq_cli.core.ccdf.base import Ccdf, tail_level
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.columns import (
    ABANDONED,
    ALL,
    LOSS,
    MEAN_DELAY,
    MEAN_QUEUE,
    MEAN_WAIT,
    SCHEDULED,
    SERVICE_LEVEL,
    STD_DELAY,
    Baseline,
    Column,
    Role,
)
from corrq_cli.core.errors import InputError, LimitError, RowError
from corrq_cli.core.estimates import Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import AT, OF
from corrq_cli.core.latest import Latest
from corrq_cli.core.layout import Layout
from corrq_cli.core.listing import Listing
from corrq_cli.core.model import HasParts, Lists, Part
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Given
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Results, Solution
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.models.buffers import BUFFER, BUFFER_BYTES, NO_LIMIT, has_buffer
from corrq_cli.models.packets import patience_in_words
from corrq_cli.models.shared import MAX_DELAY, PATIENCE
from corrq_cli.models.staffing import SHRINKAGE, scheduled
from corrq_cli.models.trace import parts
from corrq_cli.models.trace.interface import (
    AUTOCORRELATION,
    BUCKET,
    BYTE_LOSS,
    CORR_SIZE_GAP_AFTER,
    CORR_SIZE_GAP_BEFORE,
    DURATION,
    FLOW,
    FLOW_LOAD,
    GAP_AUTOCORRELATION,
    GIM1,
    INTERFACE,
    LOAD,
    PACKETS,
    SCALE,
    SERVERS,
    SHUFFLED,
    SPEED,
    START,
    WINDOW,
    WINDOW_LOAD,
)
from corrq_cli.models.trace.link import FEWEST_EVENTS, TraceModel
from corrq_cli.models.trace.parts import Packets, Replayed
from corrq_cli.numerics.special import Array
from corrq_cli.traces import replay
from corrq_cli.traces.groups import TooManyValuesError
from corrq_cli.traces.marginals import Marginals
from corrq_cli.traces.shuffle import shuffled
from corrq_cli.traces.statistics import correlation
from corrq_cli.traces.trace import Link, Summary, Trace

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words


WIDEST_HALVES, FEWEST_FOR_HALVES = 2, 100
MOST_GROUPS, FEW_GROUPS = 1000, 100
"""The rows of --by. Past the second, they must have two packets each on average."""
MOST_PARTS = 1_000_000
DELAYS = [MEAN_WAIT, MEAN_DELAY, STD_DELAY, MAX_DELAY]
CORRELATIONS = [CORR_SIZE_GAP_BEFORE, CORR_SIZE_GAP_AFTER, GAP_AUTOCORRELATION]


def _per_packet(trace: Trace, link: Link) -> Iterator[tuple[Array, ...]]:
    now, done, groups = 0.0, 0, trace.groups
    for waits, services in replay.packets(trace, link):
        own = slice(done, done + len(waits))
        times = now + np.cumsum(trace.gaps[own]) / link.scale
        now, done = float(times[-1]), own.stop
        # A nanosecond's thousandth is below any clock, and above the rounding of the sum.
        fates = np.where(np.isnan(waits), "lost", np.where(np.isinf(waits), "abandoned", "served"))
        served_after = np.where(np.isinf(waits), np.nan, waits)
        yield (
            np.round(times, 12),
            trace.sizes[own],
            served_after,
            served_after + services,
            fates,
            *([np.array(groups.names, dtype=object)[groups.classes[own]]] if groups and groups.field else []),
        )


class Replay(TraceModel, HasParts, Lists[Points]):
    interface = INTERFACE

    def __init__(self, trace: Trace) -> None:
        super().__init__(trace)
        self._groups = trace.groups.sizes() if trace.groups and trace.groups.field else None
        """With --by, the packets in each group."""
        self._priorities = trace.groups.priorities if trace.groups else ()
        self._replays = {False: Latest[Replayed](), True: Latest[Replayed]()}
        """The last of the trace itself, and of the shuffled one."""

    def check(self, given: Given) -> None:
        super().check(given)
        if self.trace.slot and BUFFER in given:
            raise InputError(f"totals per slot have no packets to count; give {BUFFER} a size, such as 64kB")
        if self.trace.slot and (SERVERS in given or WINDOW in given):
            raise InputError(f"{SERVERS} and {WINDOW} need packets, and {Option.COUNTS} has totals per slot")
        if PATIENCE in given and self.trace.slot:
            raise InputError(f"{PATIENCE} needs packets, and {Option.COUNTS} has totals per slot")
        if SERVERS in given and BUFFER_BYTES in given:
            raise InputError(f"with {SERVERS}, give {BUFFER} in packets")
        if START in given and WINDOW not in given:
            raise InputError(f"{START} picks a window; add {WINDOW}, such as 1s")
        if FLOW in given and self._groups is None:
            raise InputError(f"{FLOW} picks a group; add {Option.BY}, with the column that tells the groups apart")
        if BUCKET in given:
            self._check_policer(given)

    def _check_policer(self, given: Given) -> None:
        if self.trace.slot or self.trace.has_services:
            raise InputError(f"{BUCKET} needs packets that have sizes in bytes")
        others = [
            *(str(p) for p in (BUFFER, BUFFER_BYTES, SERVERS, PATIENCE) if p in given),
            *(str(c.option) for c in self._priorities),
        ]
        if others or OF in given:
            other = others[0] if others else f"{Option.PERCENTILES} and {AT}"
            raise InputError(f"with {BUCKET} there is a policer and no queue, so nothing waits; leave out {other}")

    def refuse_too_many_groups(self) -> None:
        """For a run that would print a row for each."""
        count = len(self._groups or ())
        if self._groups and self.trace.groups and (count > MOST_GROUPS or count > max(FEW_GROUPS, self.count / 2)):
            cure = f"pick some of its {count:,} with {FLOW}, or name a column of kinds"
            raise TooManyValuesError(str(self.trace.groups.field), self._groups, cure)

    def described(self, points: Points, row: int, words: "Words") -> list[str]:
        point = points.point(row)
        traffic = self.traffic_in_words(point, words)
        if BUCKET in point:
            depth = "" if words.is_solved(BUCKET) else f"holds {words.size(point[BUCKET])} and "
            return [
                f"A replay of {traffic.replace('a link', 'a policer')}, whose bucket {depth}starts full.",
                "A packet that finds too few tokens is lost, and none is delayed.",
            ]
        if words.is_solved(BUFFER, BUFFER_BYTES):
            buffer = "The buffer counts what is in service."
        elif BUFFER in point:
            buffer = f"The buffer holds {words.number(point[BUFFER])}, counting those in service."
        elif BUFFER_BYTES in point:
            buffer = f"The buffer holds {words.size(point[BUFFER_BYTES])}, counting what is being sent."
        else:
            buffer = NO_LIMIT
        first = ", then ".join(one.field + one.sign + one.value for one in self._priorities)
        return [
            f"A replay of {traffic}, {'' if first else 'in order and '}from an empty queue.",
            first and f"Those with {first} go first, but none interrupts another.",
            buffer,
            patience_in_words(point, "request" if self.trace.has_services else "packet", words),
        ]

    def _has_parts(self, given: Given) -> bool:
        return WINDOW in given or self._groups is not None

    def _own_columns(self, given: Given) -> list[Column]:
        losses = [LOSS, *[BYTE_LOSS] * (not self.trace.has_services)]
        own = losses if BUCKET in given else [*DELAYS, *losses, *[ABANDONED] * (PATIENCE in given)]
        own += [SCHEDULED] * (SHRINKAGE in given)
        if self._has_parts(given):
            own_load = [WINDOW_LOAD if WINDOW in given else FLOW_LOAD] * (LOAD in given)
            return [*self.link_columns(), *own_load, PACKETS, DURATION, *own]
        own = [MEAN_QUEUE, *own, AUTOCORRELATION] if self.trace.slot else [*own, *CORRELATIONS]
        return [*self.link_columns(), PACKETS, DURATION, *own]

    def _main_columns(self, given: Given) -> list[Column]:
        load = LOAD.column if LOAD not in given else WINDOW_LOAD if WINDOW in given else FLOW_LOAD
        if BUCKET in given:
            return [LOSS, load]
        unserved = [LOSS] * has_buffer(given) + [ABANDONED] * (PATIENCE in given)
        return [*unserved, MEAN_WAIT if self.trace.has_services else MEAN_DELAY, MAX_DELAY, load]

    def layout(self, given: Given) -> Layout:
        compared = plotted = [LOSS if BUCKET in given else MEAN_DELAY]
        if PATIENCE in given:
            compared = [*[LOSS] * (BUFFER in given or BUFFER_BYTES in given), ABANDONED, MEAN_DELAY]
        if WINDOW in given and BUCKET not in given:
            plotted = [MEAN_DELAY, MAX_DELAY, WINDOW_LOAD if LOAD in given else LOAD.column]
        # The textbook queues have no groups, no policer and no patience.
        is_plain = not (self.trace.groups or BUCKET in given or PATIENCE in given)
        left_out = [b for b in INTERFACE.baselines if WINDOW in given or not (b == SHUFFLED or is_plain)]
        # The shuffled trace's service level needs its loss, which is printed only beside its abandoned.
        has_hidden_loss = has_buffer(given) and PATIENCE not in given
        return Layout(
            self._own_columns(given),
            simulated=compared,
            compared={SHUFFLED: [LOSS] * has_hidden_loss + compared} | dict.fromkeys(left_out, ()),
            is_printed=lambda column: not (has_hidden_loss and column == LOSS.of_baseline(SHUFFLED)),
            plotted=plotted,
            without_points=left_out,
            has_service_level=True,
            on_request=[BYTE_LOSS, *[SERVICE_LEVEL] * (PATIENCE not in given)],
            main=self._main_columns(given),
            parts=(*[FLOW] * (self._groups is not None), *[START] * (WINDOW in given)),
        )

    def _group_parts(self, point: Point) -> list[Part]:
        if self._groups is None:
            return [{}]
        names = [*(name for name, _ in self._groups.most_common()), ALL]
        if FLOW not in point:
            return [{FLOW: name} for name in names]
        alike = [name for name in names if name.casefold() == point[FLOW].casefold()]
        if not alike:
            raise RowError(f"no packet has {quoted(point[FLOW])} there{nearest(point[FLOW], names)}")
        return [{FLOW: point[FLOW] if point[FLOW] in alike else alike[0]}]

    def parts(self, point: Point) -> list[Part]:
        if START in point or WINDOW not in point:
            return self._group_parts(point)
        groups, starts = self._group_parts(point), parts.starts(self.duration / point.get(SCALE, 1.0), point[WINDOW])
        if len(groups) * len(starts) > MOST_PARTS:
            raise LimitError(f"this gives over {MOST_PARTS:,} rows; lengthen {WINDOW}, or pick a group with {FLOW}")
        return [{**group, START: start} for group in groups for start in starts]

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
        if (load >= 1).any() and BUCKET not in points and PATIENCE not in points:
            faults.warnings.append(
                "at a load of 1 or more the result depends on the trace's length, and the baselines are empty"
            )
        return load

    def _packets(self, point: Point, is_shuffled: bool = False) -> Packets:
        """Those that a row is about."""
        link = self.link(point)
        replayed = self._replays[is_shuffled].get(
            link, lambda: Replayed(self._shuffled if is_shuffled else self.trace, link)
        )
        window = (point[START], point[WINDOW]) if WINDOW in point else None
        return replayed.part(point.get(FLOW, ALL), window)

    def _solve_parts(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        rows = []
        for point in points.each():
            own = self._packets(point)
            rows.append((self.link(point).speed, own.work / own.span, len(own.waits), own.span, *own.summary()[:6]))
        results = dict(
            zip((SPEED, LOAD.column, PACKETS, DURATION, *DELAYS, LOSS, ABANDONED), np.array(rows).T, strict=True)
        )
        rarest = min((tail_level(column.percentile) for column in wanted if column.percentile), default=math.inf)
        if WINDOW not in points and results[PACKETS].min() * rarest < FEWEST_EVENTS <= self.count * rarest:
            faults.warnings.append(f"in some groups these percentiles rest on fewer than {FEWEST_EVENTS} packets")
        faults.allow_empty(np.isnan(results[MEAN_DELAY]), *DELAYS)
        faults.allow_empty(results[PACKETS] == 0, LOSS, ABANDONED)
        return results | dict.fromkeys((WINDOW_LOAD, FLOW_LOAD), results[LOAD.column])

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

    def _solve_whole(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        links = [self.link(point) for point in points.each()]
        if set(wanted) == {LOSS}:
            return {LOSS: np.array([replay.loss(self.trace, link) for link in links])}
        summaries = np.array([replay.summarise(self.trace, link) for link in links])
        wait, delay, std_delay, worst, loss, abandoned, queue, halves_ratio = summaries.T
        if self.count >= FEWEST_FOR_HALVES and (halves_ratio > WIDEST_HALVES).any():
            faults.warnings.append(
                f"the mean delays of the trace's two halves differ by over a factor of {WIDEST_HALVES}, so more of "
                f"this traffic may behave otherwise; {WINDOW} shows when the delay happens"
            )
        faults.allow_empty(loss + abandoned == 1, *DELAYS)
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
            ABANDONED: abandoned,
            MEAN_QUEUE: queue,
        }
        if any(column in wanted for column in (*CORRELATIONS, AUTOCORRELATION)):
            for column, value in self._correlations.items():
                # A constant series has no correlation.
                faults.allow_empty(math.isnan(value), column)
                results[column] = np.array([value])
        return results

    def implied(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        return {SCHEDULED: scheduled(points.get(SERVERS, 1.0), points[SHRINKAGE])} if SHRINKAGE in points else {}

    def _byte_losses(self, points: Points, faults: Faults) -> Array:
        if self.trace.slot:
            return np.array([replay.loss(self.trace, self.link(point)) for point in points.each()])
        losses = np.array([self._packets(point).byte_loss for point in points.each()])
        faults.allow_empty(np.isnan(losses), BYTE_LOSS)
        return losses

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
        of_bytes = {BYTE_LOSS: self._byte_losses(points, faults)} if BYTE_LOSS in wanted else {}
        if self._has_parts(points):
            means = self._solve_parts(points, faults, wanted) | of_bytes
            return Solution(means, lambda row, of: self._packets(points.point(row)).ccdf(of))
        means = self._solve_whole(points, faults, wanted) | of_bytes
        return Solution(means, lambda row, of: replay.observed(self.trace, self.link(points.point(row)), of))

    def listing(self, points: Points, run: Run) -> Listing:
        point = points.point(0)
        if self.trace.slot or WINDOW in point:
            raise InputError(f"{Option.PER_PACKET} lists every packet, so leave out {Option.COUNTS} and {WINDOW}")
        size = Column("size", Kind.TIME if self.trace.has_services else Kind.SIZE)
        time = Column("time", Kind.TIME, role=Role.INPUT)
        columns = (time, size, Column("wait", Kind.TIME), Column("delay", Kind.TIME), Column("fate", Kind.TEXT))
        if FLOW in point:
            raise InputError(f"{Option.PER_PACKET} lists every packet, each with its group, so leave out {FLOW}")
        group = [FLOW.column] * (self._groups is not None)
        return Listing((*columns, *group), self.count, _per_packet(self.trace, self.link(point)))

    @cached_property
    def _shuffled(self) -> Trace:
        return shuffled(self.trace)

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals(self.trace)

    def _is_defined(self, baseline: Baseline, point: Point) -> bool:
        return bool(PATIENCE in point or self.load(point.as_batch())[0] < 1 - LOAD_ROUNDING) and (
            baseline == SHUFFLED or not (self.trace.slot or point.get(SERVERS, 1) > 1)
        )

    def _shuffled_summary(self, point: Point) -> Summary:
        if self._has_parts(point):
            return self._packets(point, is_shuffled=True).summary()
        return replay.summarise(self._shuffled, self.link(point))

    def _baseline_delay(self, baseline: Baseline, point: Point) -> float:
        if not self._is_defined(baseline, point):
            return math.nan
        link = self.link(point)
        if baseline == SHUFFLED:
            return self._shuffled_summary(point).delay
        # Faster arrivals are a slower link on a faster clock.
        delay = self._marginals.gim1_delay if baseline == GIM1 else self._marginals.mg1_delay
        return delay(link.speed / link.scale) / link.scale

    def _baseline_means(self, baseline: Baseline, points: Points) -> Results:
        is_shuffled_in_a_buffer = baseline == SHUFFLED and has_buffer(points)
        if BUCKET in points or PATIENCE in points or is_shuffled_in_a_buffer:
            _, delay, _, _, loss, abandoned, *_ = np.array([self._shuffled_summary(point) for point in points.each()]).T
            delay = np.where([self._is_defined(baseline, point) for point in points.each()], delay, np.nan)
            return {LOSS: loss} if BUCKET in points else {LOSS: loss, ABANDONED: abandoned, MEAN_DELAY: delay}
        return {MEAN_DELAY: np.array([self._baseline_delay(baseline, point) for point in points.each()])}

    def baseline(self, baseline: Baseline, points: Points, own: Solution | None) -> Solution:
        means = self._baseline_means(baseline, points)
        return Solution(means, lambda row, of: self._baseline_ccdf(baseline, points.point(row), of))

    def _baseline_ccdf(self, baseline: Baseline, point: Point, of: Quantity) -> Ccdf | None:
        if not self._is_defined(baseline, point):
            return None
        link = self.link(point)
        if self._has_parts(point):
            return self._packets(point, is_shuffled=True).ccdf(of)
        if baseline == SHUFFLED:
            return replay.observed(self._shuffled, link, of)
        ccdf = (self._marginals.gim1_ccdf if baseline == GIM1 else self._marginals.mg1_ccdf)(
            link.speed / link.scale, of
        )
        return ccdf and Affine(ccdf, unit=1 / link.scale)
