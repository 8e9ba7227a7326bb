"""The `psmp-variation` command's model: a burst once a period, with the phase of one harmonic turned."""

import math
from collections.abc import Collection
from functools import lru_cache

import numpy as np

from corrq_cli.models.laws import Law
from corrq_cli.models.protocol import Columns, Faults, Point, Points, each_point, point_at
from corrq_cli.models.slots import cycle
from corrq_cli.models.slots.queue_law import MOMENT_COLUMNS, SlotModel, moment_columns
from corrq_cli.numerics.roots import minimum
from corrq_cli.numerics.special import Array

EXTREMES = ["min_queue", "max_queue", "variation", "min_phase", "max_phase"]
SAMPLES = 18


def _shape(period: float, harmonic: float, phase: float | None) -> Array:
    """Equation (3.4) as rate = mean + (mean - base) * shape. Without a phase, each slot's least and greatest shape."""
    angles = 2 * np.pi * (harmonic * np.arange(period) % period) / period
    shape = -1 - 2 * np.cos(angles)
    shape[0] += period
    return np.append(shape - 2, shape + 2) if phase is None else shape + 2 * np.cos(angles + phase)


@lru_cache(maxsize=256)
def _base_range(period: float, harmonic: float, phase: float | None) -> tuple[float, float]:
    """The base rates, as multiples of the mean, at which no rate is negative."""
    shape = _shape(period, harmonic, phase)
    return max(1 + 1 / shape.min(), 0.0), 1 + 1 / shape.max()


def _fits(point: Point, phase: float | None) -> bool:
    low, high = _base_range(point["period"], point["harmonic"], phase)
    return bool(low - 1e-12 <= point["base_rate"] / point["mean"] <= high + 1e-12)


def _rates(period: float, harmonic: float, mean: float, base: float, phase: float) -> Array:
    return np.asarray(np.maximum(mean + (mean - base) * _shape(period, harmonic, phase), 0))


def _family(point: Point) -> tuple[float, float, float, float]:
    return point["period"], point["harmonic"], point["mean"], point["base_rate"]


def rates_of(point: Point) -> Array:
    """The cycle of the member that --phase picks."""
    return _rates(*_family(point), point["phase"])


@lru_cache(maxsize=64)
def _extremes(period: float, harmonic: float, mean: float, base: float) -> tuple[float, ...]:
    def queue(phase: float) -> float:
        return cycle.solve(_rates(period, harmonic, mean, base, phase))[1]

    if mean == base:
        return queue(0.0), queue(0.0), 0.0, 0.0, 0.0
    step = 2 * math.pi / SAMPLES
    samples = np.array([queue(k * step) for k in range(SAMPLES)])

    def lowest(sign: int) -> tuple[float, float]:
        values = sign * samples
        before, after = np.roll(values, 1), np.roll(values, -1)
        # A dip can hold the extreme only if it is within its own depth of the best sample.
        dips = (values <= before) & (values <= after) & (3 * values - before - after <= values.min())
        found = [
            minimum(
                lambda phase: sign * queue(phase),
                [((k - 1) * step, before[k]), (k * step, values[k]), ((k + 1) * step, after[k])],
                1e-4,
            )
            for k in sorted(np.flatnonzero(dips), key=lambda k: values[k])[:3]
        ]
        phase, value = min(found, key=lambda pair: pair[1])
        return sign * value, round(math.remainder(phase, 2 * math.pi), 5) + 0.0

    (least, at_least), (most, at_most) = lowest(1), lowest(-1)
    return least, most, most / least - 1, at_least, at_most


class PeriodicFamily(SlotModel):
    slow = True

    def columns(self, given: Collection[str]) -> list[str]:
        return [*([*MOMENT_COLUMNS, "min_rate", "max_rate"] if "phase" in given else []), *EXTREMES]

    def screen(self, points: Points, faults: Faults) -> Array:
        load = self.check_load(points, faults, "the queue is stable for --mean below 1")
        top = (points["period"] - 1) // 2
        faults.add(
            points["harmonic"] > top, "invalid", lambda i: f"with this --period, --harmonic is at most {top[i]:g}"
        )

        def allowed(i: int) -> str:
            point = point_at(points, i)
            low, high = (
                end * point["mean"] for end in _base_range(point["period"], point["harmonic"], point.get("phase"))
            )
            when = "at this phase" if "phase" in point else "at some phases"
            return f"a rate is negative {when}; --base-rate must be between {low:.8g} and {high:.8g}"

        each = (point_at(points, i) if ok else None for i, ok in enumerate(faults.ok))
        faults.add(np.array([p is not None and not _fits(p, p.get("phase")) for p in each]), "invalid", allowed)
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        each = each_point(points)
        columns: Columns = {}
        if any(name in wanted for name in EXTREMES):
            found = [_extremes(*_family(point)) if _fits(point, None) else (math.nan,) * 5 for point in each]
            columns.update(zip(EXTREMES, np.array(found).T, strict=True))
        if "phase" in points:
            rows = [(*cycle.solve(rates)[1:], rates.min(), rates.max()) for rates in map(rates_of, each)]
            mean, square, columns["min_rate"], columns["max_rate"] = np.array(rows).T
            columns.update(moment_columns(points["mean"], mean, square))
        return columns

    def queue(self, point: Point) -> Law:
        rates = rates_of(point)
        return cycle.law(rates, cycle.solve(rates)[0])
