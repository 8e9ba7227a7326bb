"""Why some points of a batch have no answer."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import LOAD_ROUNDING, UNCONFIRMED
from corrq_cli.core.columns import Column
from corrq_cli.core.errors import Status
from corrq_cli.core.units import Kind, Scale
from corrq_cli.numerics.special import Array

Mask = Array | bool | np.bool_
Reason = Callable[[int], str] | str
"""The cause and the cure. As a function of the point's index, it is worded only for the points that are reported."""
NO_UNITS = Scale()


class Failure(NamedTuple):
    rows: Array
    status: Status
    reason: Callable[[], str]
    """For the first of the rows."""


class Faults:
    """A point keeps its first fault."""

    def __init__(self, count: int, scale: Scale = NO_UNITS) -> None:
        self.ok = np.ones(count, dtype=bool)
        self.failures: list[Failure] = []
        self.warnings: list[str] = []
        """These leave their rows `ok`."""
        self.undefined: dict[Column, Mask] = {}
        self._scale = scale

    def _record(self, rows: Array, status: Status, reason: Callable[[], str]) -> None:
        rows = rows[self.ok[rows]]
        if len(rows):
            self.ok[rows] = False
            self.failures.append(Failure(rows, status, reason))

    def fail(self, rows: Array, status: Status, reason: Reason) -> None:
        """Give a status to the points with these indices."""
        if len(rows):
            self._record(
                rows, status, partial(str, reason) if isinstance(reason, str) else partial(reason, int(rows[0]))
            )

    def add(self, where: Mask, status: Status, reason: Reason) -> None:
        self.fail(np.flatnonzero(self.ok & where), status, reason)

    def invalid(self, where: Mask, reason: Reason) -> None:
        self.add(where, Status.INVALID, reason)

    def overloaded(self, load: Array, cure: Callable[[int], str]) -> None:
        """Mark the points whose load is 1 or more."""
        self.add(~(load < 1 - LOAD_ROUNDING), Status.UNSTABLE, lambda row: f"load is {load[row]:.6g}; {cure(row)}")

    def inexact(self, where: Mask) -> None:
        """Mark the points at which a solver's own check failed."""
        self.add(where, Status.INEXACT, UNCONFIRMED)

    def allow_empty(self, where: Mask, *columns: Column) -> None:
        """Say that these results do not exist at these points. Any other NaN makes its row `inexact`."""
        for column in columns:
            self.undefined[column] = self.undefined.get(column, False) | where

    def worded(self, value: float, kind: Kind, row: int) -> str:
        """One of the model's values, for a message in the user's own units."""
        return self._scale.at(row).worded(value, kind)

    def absorb(self, part: "Faults", rows: Array) -> None:
        """Take over the faults of a smaller batch, whose points have these indices here."""
        self.warnings += part.warnings
        for failure in part.failures:
            self._record(rows[failure.rows], failure.status, failure.reason)

    def repeated(self, source: Array) -> "Faults":
        """The faults of a larger batch, each of whose points is the point here with the index in `source`."""
        faults = Faults(len(source))
        faults.warnings = list(self.warnings)
        for failure in self.failures:
            faults._record(np.flatnonzero(np.isin(source, failure.rows)), failure.status, failure.reason)
        return faults
