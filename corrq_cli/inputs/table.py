"""Tables that are in memory already: a dict of columns, a DataFrame of pandas or polars, or an Arrow table.

None of those libraries is imported. Each is known by the methods that it has.
"""

import datetime
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import quoted
from corrq_cli.numerics.special import Array

TIME = "time"
"""The heading of an index of times that has no name."""


class Table(NamedTuple):
    name: str
    """How messages speak of it."""
    header: list[str]
    columns: list[Array]
    """Each is of numbers, of numpy's dates or durations, or of objects, in which an empty cell is None."""
    zoned: Mapping[int, Any] = {}
    """The columns of dates that have a time zone, as they were given. Among `columns` they are in UTC."""

    @property
    def length(self) -> int:
        return len(self.columns[0])

    def as_labels(self, place: int) -> Array:
        """A column as it is handed back."""
        return _of_objects(_cells(self.zoned[place])) if place in self.zoned else self.columns[place]


def is_numeric(values: Array) -> bool:
    return values.dtype.kind in "iuf"


def is_empty(cell: Any) -> bool:
    """None, NaN, NaT, and pandas's NA."""
    if isinstance(cell, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(cell != cell)
    return cell is None or type(cell).__name__ in ("NAType", "NaTType", "MaskedConstant")


def as_duration(value: Any) -> np.timedelta64:
    """A duration of Python's, of pandas's or of numpy's, with all its digits."""
    return np.timedelta64(value.to_timedelta64() if hasattr(value, "to_timedelta64") else value)


def _cells(values: Any) -> list[Any]:
    listed = values.to_pylist() if hasattr(values, "to_pylist") else values
    return [None if is_empty(cell) else cell for cell in listed]


def _of_objects(cells: list[Any]) -> Array:
    return np.fromiter(cells, dtype=object, count=len(cells))


def _type_of(values: Any) -> Any:
    """That of a column of numpy, pandas, polars or Arrow; None for a plain sequence."""
    return getattr(values, "dtype", None) if hasattr(values, "dtype") else getattr(values, "type", None)


def _has_a_zone(values: Any) -> bool:
    return any(getattr(_type_of(values), name, None) for name in ("tz", "time_zone"))


def _whole_column(values: Any) -> Array | None:
    """A column of numbers, dates or durations that numpy can take as it is."""
    if _type_of(values) is None or np.ma.is_masked(values):
        return None
    if _has_a_zone(values):
        return np.asarray(values, dtype="datetime64[ns]")
    array = np.asarray(values)
    # Whole numbers beside empty cells would become floats, and a port would be 443.0.
    has_become_float = array.dtype.kind == "f" and "int" in str(_type_of(values)).lower()
    return array if array.ndim == 1 and array.dtype.kind in "iufMm" and not has_become_float else None


def _column(values: Any) -> Array:
    if (array := _whole_column(values)) is not None:
        return array
    cells = _cells(values)
    kinds, is_full = set(map(type, cells)) - {type(None)}, not any(cell is None for cell in cells)

    def are(*types: type) -> bool:
        return bool(kinds) and all(issubclass(kind, types) and kind is not bool for kind in kinds)

    if are(datetime.timedelta, np.timedelta64):
        return np.array([np.timedelta64("NaT", "s") if cell is None else as_duration(cell) for cell in cells])
    if are(np.datetime64):
        return np.array([np.datetime64("NaT", "s") if cell is None else cell for cell in cells])
    has_durations = any(issubclass(kind, np.timedelta64) for kind in kinds)
    if are(int, float, np.integer, np.floating) and not has_durations and (is_full or not are(int, np.integer)):
        return np.array([np.nan if cell is None else cell for cell in cells])
    return _of_objects(cells)


def _of_the_index(frame: Any) -> Iterable[tuple[Any, Any]]:
    """The levels of a pandas index that are columns: those of times, and those with a name."""
    for place, heading in enumerate(frame.index.names):
        level = frame.index.get_level_values(place)
        level = level.to_timestamp() if hasattr(level, "to_timestamp") else level
        heading = TIME if heading is None and level.dtype.kind in "Mm" else heading
        if heading is not None and heading not in frame.columns:
            yield heading, level


def _by_keys(columns: Mapping[Any, Mapping[Any, Any]]) -> Iterable[tuple[Any, Any]]:
    """The columns of a dict of dicts, such as pandas's to_dict gives. Keys that are times are a column too."""
    keys = list(dict.fromkeys(key for column in columns.values() for key in column))
    if TIME not in columns and keys and all(isinstance(key, datetime.date | datetime.timedelta) for key in keys):
        yield TIME, keys
    for heading, column in columns.items():
        yield heading, [column.get(key) for key in keys]


def _headed(table: Any, name: str) -> Iterable[tuple[Any, Any]]:
    if isinstance(table, Mapping):
        is_by_keys = table and all(isinstance(column, Mapping) for column in table.values())
        return _by_keys(table) if is_by_keys else table.items()
    table = table.to_frame() if hasattr(table, "dtype") and hasattr(table, "to_frame") else table
    if hasattr(table, "column_names"):
        return zip(table.column_names, table.columns, strict=True)
    if hasattr(type(table), "get_columns"):
        return ((column.name, column) for column in table.get_columns())
    if hasattr(table, "items"):
        return [*(_of_the_index(table) if hasattr(table, "reset_index") else ()), *table.items()]
    raise InputError(
        f"{name} takes a path, a dict of columns, a DataFrame or an Arrow table, not {type(table).__name__}"
    )


def table_of(table: Any, name: str) -> Table:
    header, arrays, zoned = [], list[Array](), {}
    for heading, values in _headed(table, name):
        if isinstance(values, str | bytes | Mapping | Set) or not np.iterable(values):
            raise InputError(f"{name}: column {quoted(str(heading))} should be a sequence, with a value for each row")
        if _has_a_zone(values):
            zoned[len(arrays)] = values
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
    return Table(name, header, arrays, zoned)
