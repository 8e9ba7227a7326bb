"""What a model must offer. Sweeps, distribution points, baselines, --solve and the formats are written against this."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from corrq_cli.models.laws import Law
from corrq_cli.numerics.special import Array

Points = Mapping[str, Any]
"""Parameter points by option name. A numeric option is an array with a value per point. Any other (a DIST, a mix, a
word) is one value that all the points share. An option that was not given is absent."""

Point = Mapping[str, Any]
"""One parameter point, with floats in place of the arrays."""

Columns = dict[str, Array]

MOMENT_TOLERANCE = 1e-8
ROUNDING = 1e-14
"""A load this near to 1 is 1: the difference comes from writing decimal inputs in binary."""


def point_at(points: Points, index: int) -> dict[str, Any]:
    """One of the points."""
    return {name: float(v[index]) if isinstance(v, np.ndarray) else v for name, v in points.items()}


def each_point(points: Points) -> list[dict[str, Any]]:
    """The points one by one. Where no option is numeric there is one."""
    count = max((len(v) for v in points.values() if isinstance(v, np.ndarray)), default=1)
    return [point_at(points, index) for index in range(count)]


def subset(points: Points, chosen: Array) -> dict[str, Any]:
    """Some of the points, by mask or by index."""
    return {name: v[chosen] if isinstance(v, np.ndarray) else v for name, v in points.items()}


def as_points(point: Point) -> dict[str, Any]:
    """One point as a batch of one."""
    return {name: np.array([v]) if isinstance(v, float) else v for name, v in point.items()}


class Faults:
    """Why some points of a batch have no answer. A point keeps its first fault."""

    def __init__(self, count: int) -> None:
        self.ok = np.ones(count, dtype=bool)
        self.found: list[tuple[Array, str, Callable[[int], str]]] = []
        self.notes: list[str] = []
        """Warnings that leave their rows `ok`."""

    def add(self, where: Array | bool | np.bool_, status: str, reason: Callable[[int], str] | str) -> None:
        """Give these points a status. The reason, cause and cure, is worded only for those that are reported."""
        fresh = self.ok & where
        if fresh.any():
            self.ok &= ~fresh
            self.found.append(
                (np.flatnonzero(fresh), status, (lambda _: reason) if isinstance(reason, str) else reason)
            )

    def overloaded(self, load: Array, cure: Callable[[int], str]) -> None:
        """Mark the points whose load is 1 or more."""
        self.add(~(load < 1 - ROUNDING), "unstable", lambda i: f"load is {load[i]:.6g}; {cure(i)}")

    def inexact(self, where: Array | bool | np.bool_) -> None:
        """Mark the points at which a solver's own check failed."""
        self.add(where, "inexact", "the solver could not confirm a relative 1e-8 here; try less extreme values")


class Ask(NamedTuple):
    """What is wanted of one point beyond its means."""

    of: str
    percentiles: tuple[float, ...]
    at: tuple[float, ...]
    length: int | None
    """The length of a simulation, if the user gave one."""
    warmup: int | None
    seed: int


class Cells(NamedTuple):
    """Results for one point: a number or a word per column, or an array with a value for each `at`."""

    values: dict[str, Any]
    notes: tuple[str, ...] = ()


class Model:
    """A queue. `screen` and `solve` work on arrays of points; the rest work on one point."""

    measure = "delay"
    """What the baselines' and the simulation's mean is the mean of."""
    slow = False
    """Whether a point takes long enough that points should be handed out one at a time."""
    part_columns: tuple[str, ...] = ()
    """The columns that tell apart the rows of one point, such as `node`."""
    simulated = False
    """Whether results may come from simulation without --simulate, and so carry intervals."""
    has_law = True
    simulating = False
    """Set for a run with --simulate, in which a point that has no exact answer is still of use."""

    def columns(self, given: Collection[str]) -> list[str]:
        """The result columns after `load`, for these options."""
        raise NotImplementedError

    def screen(self, points: Points, faults: Faults) -> Array:
        """Return the load, and mark the invalid and unstable points. This must be cheap."""
        raise NotImplementedError

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        """Results at points that passed `screen`. NaN is an empty cell; those not `wanted` may be left out."""
        raise NotImplementedError

    def law(self, point: Point, of: str) -> Law | None:
        """The exact distribution of the quantity, where there is one."""
        return None

    def baseline_mean(self, name: str, points: Points) -> Array:
        """A baseline's mean; NaN where it is undefined."""
        raise NotImplementedError

    def baseline_law(self, name: str, point: Point, of: str) -> Law | None:
        """A baseline's distribution of the quantity, where it has one."""
        return None

    def warning(self, percentile: float) -> str | None:
        """What the user should know about this percentile."""
        return None

    def parts(self, point: Point) -> list[dict[str, Any]]:
        """The values of `part_columns` for each row of this point."""
        return [{}]

    def estimate(self, point: Point, ask: Ask) -> Cells:
        """For a `simulated` model, the cells that `solve` and `law` leave open."""
        raise NotImplementedError


def percentile_column(percentile: float) -> str:
    """The name of a percentile's column."""
    return "p" + np.format_float_positional(percentile, trim="-")
