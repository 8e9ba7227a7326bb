"""The `trace` command's model."""

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from corrq_cli.errors import InputError
from corrq_cli.models import classic, laws
from corrq_cli.models.laws import Law
from corrq_cli.models.protocol import Columns, Faults, Model, Point, Points, each_point
from corrq_cli.numerics.special import Array
from corrq_cli.traces import replay, textbook
from corrq_cli.traces.shuffle import shuffled
from corrq_cli.traces.statistics import correlation
from corrq_cli.traces.trace import Trace

CORRELATIONS = ["corr_size_gap_before", "corr_size_gap_after", "gap_autocorrelation"]


class TraceModel(Model):
    """What `trace` and `fit` share: a trace, and a link set by its rate or by its load."""

    slow = True

    def __init__(self, trace: Trace) -> None:
        self.trace, self.count, self.duration = trace, len(trace.sizes), trace.duration
        self.offered = float(trace.sizes.sum()) / self.duration
        """Bytes a second."""

    def load(self, points: Points) -> Array:
        return np.asarray(points["load"] if "load" in points else 8 * self.offered / points["link_rate"])

    def link(self, point: Point) -> replay.Link:
        speed = self.offered / point["load"] if "load" in point else point["link_rate"] / 8
        return replay.Link(speed, point.get("buffer", math.inf), point.get("buffer_bytes", math.inf))

    def screen(self, points: Points, faults: Faults) -> Array:
        return self.load(points)


class Replay(TraceModel):
    def columns(self, given: Collection[str]) -> list[str]:
        delays = ["mean_wait", "mean_delay", "std_delay", "max_delay", "loss"]
        own = ["mean_queue", *delays, "autocorrelation"] if self.trace.slot else [*delays, *CORRELATIONS]
        return ["link_rate", "packets", "duration", *own]

    def screen(self, points: Points, faults: Faults) -> Array:
        if self.trace.slot and "buffer" in points:
            raise InputError("totals per slot have no packets to count; give --buffer a size, such as 64kB")
        load = self.load(points)
        if (load >= 1).any():
            faults.notes.append(
                "at a load of 1 or more the result depends on the trace's length, and the baselines are empty"
            )
        return load

    @cached_property
    def _correlations(self) -> dict[str, float]:
        gaps, sizes = self.trace.gaps[1:], self.trace.sizes
        if self.trace.slot:
            return {"autocorrelation": correlation(sizes[1:], sizes[:-1])}
        found = correlation(sizes[1:], gaps), correlation(sizes[:-1], gaps), correlation(gaps[1:], gaps[:-1])
        return dict(zip(CORRELATIONS, found, strict=True))

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        links, unit, one = (
            list(map(self.link, each_point(points))),
            points["time_unit"].seconds,
            np.ones(len(faults.ok)),
        )
        wait, delay, spread, worst, loss, queue = np.array([replay.summarise(self.trace, link) for link in links]).T
        correlations = self._correlations if any("corr" in name for name in wanted) else {}
        return {
            "link_rate": np.array([8 * link.speed for link in links]),
            "packets": self.count * one,
            "duration": self.duration / unit * one,
            "mean_wait": wait / unit,
            "mean_delay": delay / unit,
            "std_delay": spread / unit,
            "max_delay": worst / unit,
            "loss": loss,
            "mean_queue": queue,
            **{name: value * one for name, value in correlations.items()},
        }

    def warning(self, percentile: float) -> str | None:
        if self.count * min(laws.level(percentile), percentile / 100) < 10:
            return f"the trace is too short for percentile {percentile:g}: fewer than 10 rows lie beyond it"
        return None

    def _replayed(self, trace: Trace, point: Point, of: str) -> Law | None:
        link, unit = self.link(point), point["time_unit"].seconds
        if trace.slot:
            return laws.Affine(
                replay.SlotWait(*replay.slot_queue(trace, link)), float(of == "delay"), trace.slot / unit
            )
        law = replay.observed(trace, link, of)
        return law and laws.Affine(law, unit=1 / unit)

    def law(self, point: Point, of: str) -> Law | None:
        return self._replayed(self.trace, point, of)

    @cached_property
    def _shuffled(self) -> Trace:
        return shuffled(self.trace)

    @cached_property
    def _gaps(self) -> tuple[Array, Array]:
        return textbook.condensed(self.trace.gaps[1:])

    @cached_property
    def _sizes(self) -> tuple[Array, Array]:
        return textbook.condensed(self.trace.sizes)

    def _service(self, point: Point) -> float:
        """The mean service time in seconds."""
        return self.offered * self.duration / self.count / self.link(point).speed

    def _no_wait(self, point: Point) -> float:
        return textbook.gim1_no_wait(self._gaps[0] / self._service(point), self._gaps[1])

    def _defined(self, name: str, point: Point) -> bool:
        return bool(self.load(point) < 1) and (name == "shuffled" or not self.trace.slot)

    def _baseline(self, name: str, point: Point) -> float:
        if name == "shuffled":
            return replay.summarise(self._shuffled, self.link(point)).delay
        if name == "gim1":
            return self._service(point) / self._no_wait(point)
        load, sizes = float(self.load(point)), self.trace.sizes
        return self._service(point) * (
            1 + load * float(sizes @ sizes / sizes.sum() ** 2) * self.count / (2 * (1 - load))
        )

    def baseline_mean(self, name: str, points: Points) -> Array:
        means = [
            self._baseline(name, point) if self._defined(name, point) else math.nan for point in each_point(points)
        ]
        return np.asarray(np.array(means) / points["time_unit"].seconds)

    def baseline_law(self, name: str, point: Point, of: str) -> Law | None:
        if not self._defined(name, point):
            return None
        if name == "shuffled":
            return self._replayed(self._shuffled, point, of)
        service = self._service(point) / point["time_unit"].seconds
        if name == "gim1":
            return classic.memoryless_law(service, self._no_wait(point), of)
        sizes, chances = self._sizes
        return laws.Affine(
            textbook.mg1_law(float(self.load(point)), sizes / (sizes @ chances), chances, of), unit=service
        )
