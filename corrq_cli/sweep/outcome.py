"""The results of some rows as they are filled in."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from corrq_cli.core.columns import LOAD, Baseline, Column
from corrq_cli.core.errors import RowError, Status
from corrq_cli.core.faults import Faults
from corrq_cli.core.units import Kind
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array

OUT_OF_RANGE = "the numbers here pass the range of double precision; try less extreme values"
ROW_FAILURES = (RowError, ConvergenceError, OverflowError, np.linalg.LinAlgError)
"""What may go wrong at one point and cost only its row. Anything else is a fault in corrq, and must be seen as one."""


def verdict(error: Exception) -> tuple[Status, str]:
    """The status and the reason for one of the ROW_FAILURES."""
    if isinstance(error, RowError):
        return error.status, str(error)
    return Status.INEXACT, str(error) if isinstance(error, ConvergenceError) else OUT_OF_RANGE


def empty_baseline(baseline: Baseline, error: Exception) -> str:
    """The warning for one of the ROW_FAILURES in a baseline."""
    return f"some cells of the {baseline.name} baseline are empty: {verdict(error)[1]}"


class Sampling(NamedTuple):
    """How far a simulated value can be trusted, beyond what its interval says."""

    length: int
    unseen: float


class Outcome:
    def __init__(self, size: int, faults: Faults | None = None) -> None:
        self.size, self.faults = size, faults or Faults(size)
        self.values: dict[Column, Array] = {}
        self.sampling: dict[Column, Sampling] = {}
        """For the last row that was simulated. --solve, which reads it, evaluates one row at a time."""

    def put(self, column: Column, rows: Array, values: Any) -> None:
        if column not in self.values:
            self.values[column] = np.full(self.size, None if column.kind is Kind.TEXT else np.nan)
        self.values[column][rows] = values

    @contextmanager
    def guard(self, rows: Array) -> Iterator[None]:
        """Let a failure cost these rows and no others."""
        try:
            yield
        except ROW_FAILURES as error:
            self.faults.fail(rows, *verdict(error))

    def absorb(self, part: "Outcome", rows: Array) -> None:
        """Take over the outcome of some of the rows."""
        self.faults.absorb(part.faults, rows)
        self.sampling |= part.sampling
        for column, values in part.values.items():
            self.put(column, rows, values)

    def repeated(self, source: Array) -> "Outcome":
        """The outcome of more rows, each of which is the row here with the index in `source`."""
        outcome = Outcome(len(source), self.faults.repeated(source))
        outcome.values = {column: values[source] for column, values in self.values.items()}
        return outcome

    def empty_the_failed(self) -> None:
        """Leave the rows that are not `ok` with their loads alone."""
        for column, values in self.values.items() if self.faults.failures else ():
            if column != LOAD:
                values[~self.faults.ok] = None

    def statuses(self) -> Array:
        statuses = np.full(self.size, Status.OK.value, dtype=object)
        for failure in self.faults.failures:
            statuses[failure.rows] = failure.status.value
        return statuses
