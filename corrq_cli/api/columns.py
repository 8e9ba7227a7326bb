"""From blocks of rows to the arrays that a function returns."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from corrq_cli.api.types import Rows
from corrq_cli.core.columns import Column, Role
from corrq_cli.core.units import Kind
from corrq_cli.inputs.table import is_empty
from corrq_cli.numerics.special import Array

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and bool(_PLAIN_NUMBER.fullmatch(cell)))


def _of_objects(column: Column, values: Array) -> Array:
    """Text, with NaN for an empty cell. An input that takes text is numbers if that is all it was given."""
    cells = [np.nan if cell is None else cell for cell in values.tolist()]
    if column.role is Role.LABEL:
        return np.fromiter(cells, dtype=object, count=len(cells))
    distinct = set(cells)
    if all(isinstance(cell, int) for cell in distinct):
        return np.array(cells, dtype=np.int64)
    if column.role is Role.INPUT and all(map(_is_number, distinct)):
        return np.array(cells, dtype=float)
    return np.array([cell if isinstance(cell, float) else str(cell) for cell in cells], dtype=object)


def _array(column: Column, values: Array) -> Array:
    if values.dtype.kind in "OU":
        return _of_objects(column, values)
    if column.role is Role.LABEL:
        return values
    # The CSV leaves an infinite value empty too.
    values = np.where(np.isfinite(values), values, np.nan)
    is_whole = column.kind is Kind.WHOLE and bool((np.abs(values) < 2**53).all() and (values % 1 == 0).all())
    return values.astype(np.int64) if is_whole else values


def joined(columns: Sequence[Column], blocks: Sequence[Mapping[Column, Array]]) -> Rows:
    return {
        column.name: _array(column, np.concatenate([block[column] for block in blocks] or [np.zeros(0)]))
        for column in columns
    }


def to_columns(rows: Rows) -> dict[str, Array | list[Any]]:
    """A result with None for its empty cells of text, as `polars.DataFrame` and `pyarrow.table` need it."""
    return {
        name: [None if is_empty(cell) else cell for cell in values] if values.dtype == object else values
        for name, values in rows.items()
    }
