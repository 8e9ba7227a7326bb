"""The results of a chunk as they are filled in, and why some rows have none."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from corrq_cli.errors import RowError
from corrq_cli.models.protocol import Faults
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array

OUT_OF_RANGE = "the numbers here pass the range of double precision; try less extreme values"


class Failure(NamedTuple):
    rows: Array
    status: str
    reason: Callable[[], str]
    """Words for the first of the rows."""


class Outcome:
    def __init__(self, size: int) -> None:
        self.size = size
        self.columns: dict[str, Array] = {}
        self.ok = np.ones(size, dtype=bool)
        self.failures: list[Failure] = []
        self.notes: list[str] = []

    def put(self, name: str, rows: Array, values: Any) -> None:
        text = isinstance(values, str) or (isinstance(values, np.ndarray) and values.dtype.kind in "OU")
        if name not in self.columns:
            self.columns[name] = np.full(self.size, None) if text else np.full(self.size, np.nan)
        self.columns[name][rows] = values

    def fail(self, rows: Array, status: str, reason: Callable[[], str] | str) -> None:
        rows = rows[self.ok[rows]]
        if len(rows):
            self.ok[rows] = False
            self.failures.append(Failure(rows, status, (lambda: reason) if isinstance(reason, str) else reason))

    def record(self, rows: Array, faults: Faults) -> None:
        """Take over a model's faults for these rows."""
        self.notes += faults.notes
        for places, status, reason in faults.found:
            self.fail(rows[places], status, lambda reason=reason, first=int(places[0]): reason(first))  # type: ignore[misc]

    @contextmanager
    def guard(self, rows: Array) -> Iterator[None]:
        """Let a failure cost these rows and no others."""
        try:
            yield
        except RowError as error:
            self.fail(rows, error.status, str(error))
        except ConvergenceError as error:
            self.fail(rows, "inexact", str(error))
        except (ArithmeticError, ValueError):
            self.fail(rows, "inexact", OUT_OF_RANGE)

    def spread(self, starts: Array) -> None:
        """Copy what is known of the first row of each run to the rest of it."""
        if len(starts) < self.size:
            source = np.repeat(starts, np.diff(starts, append=self.size))
            self.columns = {name: column[source] for name, column in self.columns.items()}
            self.failures = [f._replace(rows=np.flatnonzero(np.isin(source, f.rows))) for f in self.failures]
            self.ok = self.ok[source]

    def statuses(self) -> Array:
        statuses = np.full(self.size, "ok", dtype=object)
        for failure in self.failures:
            statuses[failure.rows] = failure.status
        return statuses
