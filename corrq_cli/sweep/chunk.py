"""A run of rows on its way from the plan to a model, held by column and in the user's units."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from corrq_cli.core.columns import Column
from corrq_cli.core.errors import LimitError, Status
from corrq_cli.core.interface import AT
from corrq_cli.core.parameters import Number, Parameter, Text
from corrq_cli.core.points import Points
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.outcome import verdict

ABSENT = -1


class TextColumn(NamedTuple):
    """The values of a text parameter: for each row, an index into the texts and their values, or ABSENT."""

    codes: Array
    texts: list[Any]
    values: list[Any]

    @staticmethod
    def of(texts: Sequence[Any], values: Sequence[Any]) -> "TextColumn":
        """From each row's text and value, both None where the row has none."""
        distinct = {text: value for text, value in zip(texts, values, strict=True) if text is not None}
        codes = {text: code for code, text in enumerate(distinct)}
        rows = np.array([codes.get(text, ABSENT) for text in texts], dtype=int)
        return TextColumn(rows, list(distinct), list(distinct.values()))

    def in_use(self) -> "TextColumn":
        """The column without the values that no row has."""
        used = sorted(set(self.codes.tolist()) - {ABSENT})
        codes = np.where(self.codes == ABSENT, ABSENT, np.searchsorted(used, self.codes))
        return TextColumn(codes, [self.texts[k] for k in used], [self.values[k] for k in used])


class BadRow(NamedTuple):
    """Why a row cannot be used, and the cells that could not be read."""

    reason: str
    status: Status = Status.INVALID
    cells: Mapping[Parameter, str] = {}
    is_beyond_limit: bool = False

    @staticmethod
    def of(error: Exception) -> "BadRow":
        """The row that one of the ROW_FAILURES has cost."""
        status, reason = verdict(error)
        return BadRow(reason, status, {}, isinstance(error, LimitError))


def _changes(columns: list[Array], count: int) -> Array:
    """The rows that differ from the row before in any of the columns, and the first row."""
    differs = np.zeros(count, dtype=bool)
    differs[0] = True
    for column in columns:
        differs[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(differs)


def curve_starts(points: Points) -> Array:
    """The first point of each run of points that differ in `at` alone."""
    if AT not in points:
        return np.arange(points.count)
    return _changes([points[p] for p in points if isinstance(p, Number) and p != AT], points.count)


class Chunk(NamedTuple):
    numbers: dict[Number, Array]
    """NaN where a row does not give the option."""
    texts: dict[Text[Any], TextColumn]
    labels: dict[Column, Array]
    lines: Array
    """Each row's line in the sheet, or 0."""
    bad: dict[int, BadRow]
    origins: Array | None = None
    """Where each point has been split into several rows, a number for the point that each row comes from."""

    @property
    def size(self) -> int:
        return len(self.lines)

    @property
    def is_good(self) -> Array:
        """For each row, whether it is not among the `bad`."""
        is_good = np.ones(self.size, dtype=bool)
        is_good[list(self.bad)] = False
        return is_good

    def take(self, rows: Array) -> "Chunk":
        return Chunk(
            {parameter: column[rows] for parameter, column in self.numbers.items()},
            {parameter: column._replace(codes=column.codes[rows]) for parameter, column in self.texts.items()},
            {label: column[rows] for label, column in self.labels.items()},
            self.lines[rows],
            {k: self.bad[row] for k, row in enumerate(rows.tolist()) if row in self.bad} if self.bad else {},
            None if self.origins is None else self.origins[rows],
        )

    def piece(self, first: int, stop: int) -> "Chunk":
        """Some rows with only the values that they use, since a chunk may be sent to a worker."""
        chunk = self.take(np.arange(first, min(stop, self.size)))
        return chunk._replace(texts={parameter: column.in_use() for parameter, column in chunk.texts.items()})

    def with_numbers(self, parameter: Number, values: Array) -> "Chunk":
        return self._replace(numbers={**self.numbers, parameter: values})

    def points(self, rows: Array) -> Points:
        """Rows that share their texts and give the same options."""
        first = rows[0]
        values: dict[Parameter, Any] = {
            p: column[rows] for p, column in self.numbers.items() if not np.isnan(column[first])
        }
        values |= {
            p: column.values[column.codes[first]] for p, column in self.texts.items() if column.codes[first] != ABSENT
        }
        return Points(values, len(rows))

    def curves(self) -> list[Array]:
        """The rows, split into runs that differ in `at` alone. A bad row is a run of its own."""
        rows = np.arange(self.size)
        if AT not in self.numbers:
            return list(rows[:, None])
        columns = [np.isnan(c) if p == AT else np.nan_to_num(c, nan=-np.inf) for p, c in self.numbers.items()]
        columns += [column.codes for column in self.texts.values()]
        columns.append(np.where(self.is_good, ABSENT, rows))
        return np.split(rows, _changes(columns, self.size)[1:])

    def batches(self, rows: Array) -> list[Array]:
        """The rows, split into those that can go to a model together.

        The parts of one point stay next to each other, since they share a simulation that is kept only briefly.
        """
        if len(rows) <= 1:
            return [rows] * len(rows)
        keys = [np.isnan(column[rows]) for column in self.numbers.values()]
        keys += [column.codes[rows] for column in self.texts.values()]
        keys += [] if self.origins is None else [self.origins[rows]]
        keys = [key for key in keys if (key != key[0]).any()]
        if not keys:
            return [rows]
        order = np.lexsort(keys)
        batches = np.split(rows[order], _changes([key[order] for key in keys], len(rows))[1:])
        return sorted(batches, key=lambda batch: int(batch[0]))

    def printed(self) -> dict[Column, Array]:
        """The labels and inputs, as columns of output."""
        columns = self.labels | {parameter.column: column.copy() for parameter, column in self.numbers.items()}
        for parameter, column in self.texts.items():
            columns[parameter.column] = np.array([*column.texts, None], dtype=object)[column.codes]
        for row, bad in self.bad.items():
            for unread, text in bad.cells.items():
                columns[unread.column] = columns[unread.column].astype(object, copy=False)
                columns[unread.column][row] = text
        return columns
