"""The `fit` command's model: a row for each model that suits the trace, with its prediction put to the test."""

import math
import shlex
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from corrq_cli.errors import InputError, RowError
from corrq_cli.models.protocol import Columns, Faults, Point, Points, each_point
from corrq_cli.models.slots.two_state import extremes
from corrq_cli.numerics.special import Array
from corrq_cli.traces import fitting, replay
from corrq_cli.traces.model import TraceModel
from corrq_cli.traces.trace import Trace

NEAR = 0.25
FEWEST = 100
Predict = Callable[[str, dict[str, str]], float]
"""The mean delay that a command gives with these options. Raises RowError if it gives none."""


class _Ranking(NamedTuple):
    replayed: float
    """In seconds, or in slots for totals per slot."""
    rows: dict[str, tuple[float, str]]
    """Each model's prediction and command, best first."""
    queues: tuple[float, float]
    notes: list[str]


def _queue_range(arrivals: Array) -> tuple[float, float]:
    """The least and the greatest mean queue of two-state processes with the traffic's mean and autocorrelation."""
    variance, correlation = fitting.modulation(arrivals) or (0.0, 0.0)
    least, most = extremes(np.array([arrivals.mean()]), np.array([variance]), np.array([correlation]))[0][:, 0]
    return float(least), float(most)


class Fitted(TraceModel):
    part_columns = ("model",)

    def __init__(self, trace: Trace, predict: Predict) -> None:
        if len(trace.sizes) < FEWEST:
            raise InputError(f"the trace has {len(trace.sizes)} rows, and a fit needs {FEWEST} or more")
        super().__init__(trace)
        self._predict = predict
        self._rankings: dict[float, _Ranking] = {}

    def columns(self, given: Collection[str]) -> list[str]:
        queues = ["replay_mean_queue", "min_queue", "max_queue"] if self.trace.slot else []
        return ["link_rate", "mean_delay", "replay_mean_delay", "error", *queues, "command"]

    def _fits(self, speed: float) -> dict[str, fitting.Fit]:
        if self.trace.slot:
            arrivals = self.trace.sizes / (speed * self.trace.slot)
            return {"mmpp": fitting.mmpp(arrivals), "filtered": fitting.filtered(arrivals)}
        gaps, services = self.trace.gaps[1:], self.trace.sizes / speed
        return {
            "proportional": fitting.proportional(gaps, services[1:]),
            "onoff": fitting.onoff(gaps, services[1:]),
            "spacer": fitting.spacer(gaps, services[:-1]),
            "sdd1": fitting.sdd1(gaps, services[1:], speed),
        }

    def _rank(self, speed: float) -> _Ranking:
        slot, rows, notes = self.trace.slot, {}, []
        replayed = replay.summarise(self.trace, replay.Link(speed)).delay / (slot or 1)
        for name, fit in self._fits(speed).items():
            try:
                if isinstance(fit, str):
                    raise RowError(fit)
                words = [word for option, value in fit.items() for word in (f"--{option}", value)]
                rows[name] = (self._predict(name, fit), shlex.join(["corrq", name, *words]))
            except (RowError, InputError) as error:
                notes.append(f"{name} is left out: {error}")
        rows = dict(sorted(rows.items(), key=lambda row: abs(math.log(row[1][0] / replayed))))
        if rows and abs(miss := min((delay / replayed - 1 for delay, _ in rows.values()), key=abs)) > NEAR:
            notes.append(
                f"no model comes near this traffic: the closest is {abs(miss):.0%} too "
                f"{'high' if miss > 0 else 'low'}. "
                "Do not size a link from these fits; replay the trace with corrq trace"
            )
        return _Ranking(
            replayed, rows, _queue_range(self.trace.sizes / (speed * slot)) if slot else (math.nan, math.nan), notes
        )

    def _ranking(self, point: Point) -> _Ranking:
        if (speed := self.link(point).speed) not in self._rankings:
            self._rankings = {speed: self._rank(speed)}
        return self._rankings[speed]

    def parts(self, point: Point) -> list[dict[str, Any]]:
        if "model" in point or self.load(point) >= 1:
            return [{}]
        return [{"model": name} for name in self._ranking(point).rows] or [{}]

    def screen(self, points: Points, faults: Faults) -> Array:
        load = self.load(points)
        faults.overloaded(load, lambda _: f"the models need a --link-rate above {8 * self.offered:.6g}bit/s")
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        rows, commands = [], []
        for point in each_point(points):
            ranking = self._ranking(point)
            if point.get("model") not in ranking.rows:
                reasons = [note for note in ranking.notes if note.startswith(point.get("model", ""))]
                raise RowError(
                    "; ".join(reasons)
                    or f"{point['model']} is for {'packets' if self.trace.slot else 'totals per slot'}"
                )
            delay, command = ranking.rows[point["model"]]
            unit = 1.0 if self.trace.slot else point["time_unit"].seconds
            queue = (ranking.replayed - 1) * float(self.load(point))
            rows.append(
                (
                    8 * self.link(point).speed,
                    delay / unit,
                    ranking.replayed / unit,
                    round(delay / ranking.replayed - 1, 12) + 0.0,
                    queue,
                    *ranking.queues,
                )
            )
            commands.append(command)
            faults.notes += ranking.notes
        names = ("link_rate", "mean_delay", "replay_mean_delay", "error", "replay_mean_queue", "min_queue", "max_queue")
        return {**dict(zip(names, np.array(rows).T, strict=True)), "command": np.array(commands)}
