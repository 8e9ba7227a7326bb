"""Tables that are in memory already: a dict of columns, or a DataFrame."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import quoted
from corrq_cli.numerics.special import Array


class Table(NamedTuple):
    name: str
    """How messages speak of it."""
    header: list[str]
    columns: list[Array]
    """Each is of numbers, of numpy's dates or durations, or of objects, in which an empty cell is None."""

    @property
    def length(self) -> int:
        return len(self.columns[0])


def is_numeric(values: Array) -> bool:
    return values.dtype.kind in "iuf"


def _is_empty(cell: object) -> bool:
    """None, NaN, and pandas's NA and NaT, which are known by name so that pandas need not be imported."""
    return cell is None or (isinstance(cell, float) and cell != cell) or type(cell).__name__ in ("NAType", "NaTType")


def _column(values: Any) -> Array:
    if getattr(getattr(values, "dtype", None), "tz", None):
        # numpy has no time zones, and pandas gives it such dates in UTC.
        return np.asarray(values, dtype="datetime64[ns]")
    if hasattr(values, "dtype") and (array := np.asarray(values)).ndim == 1 and array.dtype.kind in "iufMm":
        return array
    cells = [None if _is_empty(cell) else cell for cell in values]
    kinds = set(map(type, cells)) - {type(None)}
    if kinds and all(issubclass(kind, int | float | np.integer | np.floating) and kind is not bool for kind in kinds):
        return np.array([np.nan if cell is None else cell for cell in cells])
    return np.fromiter(cells, dtype=object, count=len(cells))


def table_of(columns: Mapping[Any, Any], name: str) -> Table:
    """`columns` needs only `items`, so that a DataFrame will do."""
    header, arrays = [], []
    for heading, values in columns.items():
        if isinstance(values, str | bytes) or not np.iterable(values):
            raise InputError(f"{name}: column {quoted(str(heading))} should be a sequence, with a value for each row")
        header.append(str(heading))
        arrays.append(_column(values))
    if not (arrays and len(arrays[0])):
        raise InputError(f"{name} has no rows")
    for heading, array in zip(header, arrays, strict=True):
        if len(array) != len(arrays[0]):
            raise InputError(
                f"{name}: column {quoted(heading)} has {len(array):,} values, "
                f"but {quoted(header[0])} has {len(arrays[0]):,}"
            )
    return Table(name, header, arrays)
