"""A run of rows on its way from the plan to a model, held by column."""

from typing import Any, NamedTuple

import numpy as np

from corrq_cli.numerics.special import Array


class Words(NamedTuple):
    """A column that is not numeric: for each row, an index into the texts and their values, or -1 for none."""

    codes: Array
    texts: list[Any]
    values: list[Any]

    @staticmethod
    def of(values: list[Any]) -> "Words":
        """A column of values that are their own texts."""
        places = {value: k for k, value in enumerate(dict.fromkeys(v for v in values if v is not None))}
        return Words(np.array([places.get(value, -1) for value in values], dtype=int), list(places), list(places))


class BadRow(NamedTuple):
    """Why a row cannot be used, and the cells that could not be read."""

    reason: str
    cells: dict[str, str] = {}  # noqa: RUF012
    status: str = "invalid"


class Chunk(NamedTuple):
    size: int
    numbers: dict[str, Array]
    """NaN where a row does not give the option."""
    words: dict[str, Words]
    labels: dict[str, Array]
    lines: Array
    """Each row's line in the sheet, or 0."""
    bad: dict[int, BadRow]

    def take(self, rows: Array) -> "Chunk":
        return Chunk(
            len(rows),
            {name: column[rows] for name, column in self.numbers.items()},
            {name: column._replace(codes=column.codes[rows]) for name, column in self.words.items()},
            {name: column[rows] for name, column in self.labels.items()},
            self.lines[rows],
            {k: self.bad[row] for k, row in enumerate(rows.tolist()) if row in self.bad} if self.bad else {},
        )

    def with_numbers(self, name: str, values: Array) -> "Chunk":
        return self._replace(numbers={**self.numbers, name: values})

    def points(self, rows: Array) -> dict[str, Any]:
        """Rows that share their words and give the same options, as a model's points."""
        first = rows[0]
        numbers = {name: column[rows] for name, column in self.numbers.items() if not np.isnan(column[first])}
        return numbers | {name: w.values[w.codes[first]] for name, w in self.words.items() if w.codes[first] >= 0}

    def starts(self) -> Array:
        """The first row of each run of rows that differ in `at` alone."""
        if "at" not in self.numbers:
            return np.arange(self.size)
        columns = [np.nan_to_num(c, nan=-np.inf) if name != "at" else np.isnan(c) for name, c in self.numbers.items()]
        columns += [column.codes for column in self.words.values()]
        if self.bad:
            columns.append(np.array([row + 1 if row in self.bad else 0 for row in range(self.size)]))
        table = np.array(columns)
        return np.flatnonzero(np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0)))

    def groups(self, rows: Array) -> list[Array]:
        """The rows, split into those that can go to a model together."""
        keys = [np.isnan(column[rows]) for column in self.numbers.values()] + [
            w.codes[rows] for w in self.words.values()
        ]
        keys = [key for key in keys if (key != key[:1]).any()]
        if not keys:
            return [rows] if len(rows) else []
        order = np.lexsort(keys)
        table = np.array(keys)[:, order]
        groups = np.split(rows[order], np.flatnonzero((table[:, 1:] != table[:, :-1]).any(axis=0)) + 1)
        return sorted(groups, key=lambda group: int(group[0]))

    def printed(self) -> dict[str, Array]:
        """The labels and inputs, as columns of output."""
        columns = dict(self.labels) | {name: column.copy() for name, column in self.numbers.items()}
        for name, words in self.words.items():
            columns[name] = np.array([*words.texts, None], dtype=object)[words.codes]
        for row, bad in self.bad.items():
            for name, text in bad.cells.items():
                columns[name] = columns[name].astype(object, copy=False)
                columns[name][row] = text
        return columns
