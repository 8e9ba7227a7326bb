"""From the intervals and the options to the timeline and its rows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.errors import LimitError, RowError
from corrq_cli.core.intervals import MOST_INTERVALS, Interval, Intervals
from corrq_cli.core.options import Option
from corrq_cli.core.points import Point
from corrq_cli.core.timeline import Stage, Timeline
from corrq_cli.core.units import Kind
from corrq_cli.models.packets import EXPONENTIAL, batch_of, patience_of
from corrq_cli.models.timeline.interface import (
    ARRIVAL_RATE,
    INITIAL,
    SCALE,
    SERVERS,
    SERVICE,
    SERVICE_TIME,
    STEP,
    WAITING_ROOM,
)

MOST_ARRIVALS = 1e12
"""In one interval."""


class Row(NamedTuple):
    """A row of output."""

    stage: int
    interval: int
    """The input's, of which it is the whole or a step."""
    start: float


class Outline(NamedTuple):
    """A timeline with its rows. A stage that is no row is a gap between two intervals."""

    timeline: Timeline
    rows: tuple[Row, ...]

    def with_plan(self, plan: Sequence[int]) -> "Outline":
        """The outline with these servers in its intervals. In a gap, the last that there were stay."""
        intervals, stages, last = {row.stage: row.interval for row in self.rows}, list[Stage](), 0
        for place, stage in enumerate(self.timeline.stages):
            servers = plan[intervals[place]] if place in intervals else last
            stages.append(stage if servers == stage.servers else stage._replace(servers=servers))
            last = servers or last
        return self._replace(timeline=self.timeline._replace(stages=tuple(stages)))


def _steps(interval: Interval, step: float) -> list[tuple[float, float]]:
    """The start and the length of each of an interval's rows. The last may be shorter than the step."""
    if (count := math.ceil(interval.duration / step - SUM_ROUNDING)) <= 1:
        return [(interval.start, interval.duration)]
    lengths = [step] * (count - 1) + [interval.duration - (count - 1) * step]
    return [(interval.start + k * step, length) for k, length in enumerate(lengths)]


def _service_time(interval: Interval, point: Point, is_from_a_file: bool) -> float:
    if SERVICE_TIME in point and (is_from_a_file or interval.service_time is None):
        return point[SERVICE_TIME]
    if interval.service_time is None and SERVICE not in point:
        cure = (
            f"name its column with {Option.SERVICE_COLUMN}" if is_from_a_file else "give the first stage service_time="
        )
        raise RowError(f"the service time is not known; add {SERVICE_TIME}, such as 3min, or {cure}")
    return interval.service_time or point[SERVICE].distribution.mean


def _servers(interval: Interval, point: Point, is_from_a_file: bool) -> int:
    if SERVERS in point and (is_from_a_file or interval.servers is None):
        return int(point[SERVERS])
    if interval.servers is None and is_from_a_file:
        raise RowError(
            f"the servers are not known; add {SERVERS}, name their column with {Option.SERVERS_COLUMN}, "
            f"or find them with {Option.SOLVE.set_to(SERVERS.name)}"
        )
    return 1 if interval.servers is None else interval.servers


def _rate(interval: Interval, point: Point) -> float:
    if (rate := point.get(ARRIVAL_RATE, None) if interval.rate is None else interval.rate) is None:
        raise RowError("the first stage has no rate; give it one, as in '10min rate=5/s'")
    rate *= point.get(SCALE, 1.0) * (batch.mean if (batch := batch_of(point)) else 1)
    if rate * interval.duration > MOST_ARRIVALS:
        raise LimitError(f"an interval has {rate * interval.duration:.3g} arrivals, and the limit is 1e12")
    return rate


def outline_of(intervals: Intervals, point: Point) -> Outline:
    service, step, is_from_a_file = point.get(SERVICE, EXPONENTIAL), point.get(STEP, math.inf), bool(intervals.file)
    if service.kind is Kind.SIZE or not service.distribution.mean > 0:
        raise RowError(f"{SERVICE} is a time with a mean above 0, such as lognormal:mean=3min,cv=1")
    if (count := sum(max(own.duration / step, 1) for own in intervals.rows)) > MOST_INTERVALS:
        raise LimitError(f"this {STEP} gives {count:,.0f} rows, and the limit is {MOST_INTERVALS:,}; make it longer")
    stages, rows, plan, end = list[Stage](), list[Row](), list[int](), 0.0
    for number, interval in enumerate(intervals.rows):
        if interval.start - end > SUM_ROUNDING * interval.start:
            stages.append(stages[-1]._replace(duration=interval.start - end, rate=0.0))
        plan.append(_servers(interval, point, is_from_a_file))
        whole = Stage(
            interval.duration, _rate(interval, point), plan[-1], _service_time(interval, point, is_from_a_file)
        )
        for start, length in _steps(interval, step):
            rows.append(Row(len(stages), number, start))
            stages.append(whole._replace(duration=length))
        end = interval.start + interval.duration
    shape = service.distribution.scaled(1 / service.distribution.mean)
    patience, room = patience_of(point), point.get(WAITING_ROOM, math.inf)
    if patience and not patience.mean:
        raise RowError(f"a patience of 0 leaves no room to wait; give {WAITING_ROOM.set_to(0)} in its place")
    timeline = Timeline(tuple(stages), point[INITIAL], shape, patience, room, batch_of(point))
    return Outline(timeline, tuple(rows)).with_plan(plan)
