"""What `trace` and `fit` share: a trace, and a link that is set by its rate or by its load."""

import math
from typing import TYPE_CHECKING

from corrq_cli.core.columns import Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.faults import Faults
from corrq_cli.core.model import Measures, Model
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Given, require_one_way
from corrq_cli.core.points import Point, Points
from corrq_cli.models.buffers import BUFFER, BUFFER_BYTES
from corrq_cli.models.packets import patience_of
from corrq_cli.models.trace.interface import BUCKET, LINK_RATE, LOAD, SCALE, SERVERS, SPEED
from corrq_cli.numerics.special import Array
from corrq_cli.traces.trace import Link, Trace

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words


FEWEST_EVENTS = 10
SANE_LOADS = (0.002, 10)
"""Milliseconds read as seconds put a load of up to 2 below the first. The reverse mistake passes the second."""


class TraceModel(Model[Points], Measures):
    def __init__(self, trace: Trace) -> None:
        self.trace, self.count, self.duration = trace, len(trace.sizes), trace.duration
        self.offered = float(trace.sizes.sum()) / self.duration
        """Bytes a second."""

    def check(self, given: Given) -> None:
        if not self.trace.has_services:
            require_one_way(given, (LINK_RATE,), (LOAD,))
        elif other := next((parameter for parameter in (LINK_RATE, LOAD, BUFFER_BYTES) if parameter in given), None):
            raise InputError(
                f"{Option.SERVICE_COLUMN} needs no link and has no bytes, so leave out {other}; "
                f"{SCALE} changes the load"
            )

    def system(self, points: Points) -> Points:
        return points

    def link_columns(self) -> list[Column]:
        return [] if self.trace.has_services else [SPEED]

    def _offered_to_each(self, points: Points) -> Array:
        return self.offered * points.get(SCALE, 1.0) / points.get(SERVERS, 1.0)

    def load(self, points: Points) -> Array:
        return points[LOAD] if LOAD in points else self._offered_to_each(points) / points.get(LINK_RATE, 1.0)

    def link(self, point: Point) -> Link:
        speed = self._offered_to_each(point.as_batch())[0] / point[LOAD] if LOAD in point else point.get(LINK_RATE, 1.0)
        buffer = point.get(BUFFER, math.inf), point.get(BUFFER_BYTES, math.inf)
        servers, scale = int(point.get(SERVERS, 1)), point.get(SCALE, 1.0)
        return Link(float(speed), *buffer, servers, scale, point.get(BUCKET, None), patience_of(point))

    def check_load(self, points: Points, faults: Faults) -> Array:
        """The load. One that no real link has suggests that the file's units were mistaken."""
        load, options = self.load(points), self.trace.assumed_units
        if LINK_RATE in points and options and not ((load > SANE_LOADS[0]) & (load < SANE_LOADS[1])).all():
            faults.warnings.append(
                f"the load is under {SANE_LOADS[0]:g} or over {SANE_LOADS[1]:g}. The file names no unit, so seconds "
                f"and bytes were assumed; if that is wrong, give {' or '.join(map(str, options))}"
            )
        return load

    def sample_warning(self, probability: float, subject: str) -> str | None:
        if self.count * probability >= FEWEST_EVENTS:
            return None
        rows = "slots" if self.trace.slot else "packets"
        return (
            f"the trace is too short for {subject}: that rests on fewer than {FEWEST_EVENTS} of its "
            f"{self.count:,} {rows}, so it says little about more of such traffic"
        )

    def traffic_in_words(self, point: Point, words: "Words") -> str:
        """The trace, and what serves it."""
        link, trace = self.link(point), self.trace
        count = f"{self.count:,} {'totals per slot' if trace.slot else 'requests' if trace.has_services else 'packets'}"
        faster = f", {words.number(link.scale)} times as fast," if SCALE in point else ""
        if trace.has_services:
            servers = "servers on one line" if words.is_solved(SERVERS) else words.count(link.servers, "server")
            return f"the trace's {count}{faster} at {servers}"
        links = words.count(link.servers, "link") if SERVERS in point else "a link"
        speed = "" if words.is_solved(LINK_RATE) else f" of {words.link_rate(link.speed)}"
        return f"the trace's {count}{faster} through {links}{speed}"
