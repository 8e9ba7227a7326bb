"""The columns of a table of intervals that hold its arrivals, its service times and its servers."""

import re
from collections.abc import Callable, Collection

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.core.units import SECOND, Kind
from corrq_cli.inputs.decimals import is_number
from corrq_cli.inputs.headers import unit_in
from corrq_cli.inputs.quantities import has_time_unit, quantity
from corrq_cli.inputs.stages import MOST_SERVERS
from corrq_cli.numerics.special import Array
from corrq_cli.traces.intervals import headings
from corrq_cli.traces.intervals.cells import MISSING
from corrq_cli.traces.intervals.grid import Grid
from corrq_cli.traces.readers.columns import Columns
from corrq_cli.traces.readers.names import Meaning
from corrq_cli.traces.reading import FileUnit

SURELY_SECONDS = 30
"""A handling time of so much or more is not in minutes, as a rule."""
_DURATION = re.compile(r"(?:(\d{1,3}):)?(\d{1,3}):(\d\d(?:\.\d+)?)")


def _only(columns: Columns, rivals: list[int], role: str, option: Option) -> int | None:
    if len(rivals) > 1:
        listed = " or ".join(map(columns.title, rivals))
        raise columns.question(f"the {role} could be {listed}; say which with {option}")
    return next(iter(rivals), None)


def named_like(columns: Columns, is_named: Callable[[str], bool], role: str, option: Option) -> int | None:
    """The one column whose header names a role, if there is one."""
    rivals = [
        k for k in columns.filled if is_named(columns.heading(k)) and (k in columns.numbers or role == "service time")
    ]
    return _only(columns, rivals, role, option)


def named_arrivals(columns: Columns, are_gaps: bool) -> list[int]:
    """The columns whose headers name the arrivals best."""
    if are_gaps:
        return [k for k in columns.numbers if columns.meanings[k] in (Meaning.GAP, Meaning.GAP_AFTER)]
    ranks = {k: headings.as_arrivals(columns.heading(k)) for k in columns.numbers}
    best = [k for k, rank in ranks.items() if rank and rank == max(ranks.values())]
    # Beside a column that rises and falls, one that only rises is its running total.
    return [k for k in best if not (columns.values[k].is_long_rise and "total" in columns.heading(k).lower())] or best


def arrivals_column(columns: Columns, taken: Collection[int], are_gaps: bool) -> int:
    """The column that is named so; or else the only one that is left, unless it is named as something else."""
    if (
        named := _only(
            columns,
            [k for k in named_arrivals(columns, are_gaps) if k not in taken],
            "arrivals",
            Option.ARRIVALS_COLUMN,
        )
    ) is not None:
        return named
    left = [k for k in columns.numbers if k not in taken]
    if not are_gaps and (gaps := [k for k in left if columns.meanings[k] in (Meaning.GAP, Meaning.GAP_AFTER)]):
        raise columns.question(f"{columns.title(gaps[0])} looks like the mean gaps between arrivals; add {Option.GAPS}")
    if partial := [k for k in left if headings.leaves_some_out(columns.heading(k))]:
        raise columns.question(
            f"no column is named as all that arrive, such as the calls offered, and {columns.title(partial[0])} is not "
            f"that; name one with {Option.ARRIVALS_COLUMN}"
        )
    left = [
        k
        for k in left
        if not (headings.names_servers(columns.heading(k)) or headings.names_a_service(columns.heading(k)))
    ]
    left = [k for k in left if columns.meanings[k] not in (Meaning.DURATION, Meaning.SIZE, Meaning.LIKE_A_SIZE)]
    if (only := _only(columns, left, "arrivals", Option.ARRIVALS_COLUMN)) is None:
        raise columns.question(f"no column could hold the arrivals; name one with {Option.ARRIVALS_COLUMN}")
    return only


def service_times(grid: Grid, column: int, given: FileUnit | None) -> Array:
    """In seconds. NaN where a row has none, as when nobody called."""
    standard, title = grid.standard(column), grid.columns.title(column)
    is_bare = grid.mostly(column, is_number)

    def seconds(cell: str) -> float | None:
        if not cell.strip("-") or cell.lower() in MISSING:
            return np.nan
        if clock := _DURATION.fullmatch(cell):
            return None if is_bare else 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
        if has_time_unit(cell) == is_bare and cell != "0":
            return None
        value = float(quantity(standard(cell), Kind.TIME, SECOND))
        return value if value >= 0 else None

    values = np.array(grid.each(column, seconds, "a time, written as the others are"))
    values[values == 0] = np.nan
    if np.isnan(values).all():
        raise InputError(f"{grid.name}: {title} has no service time above 0")
    if not is_bare:
        return values
    stated = unit_in(grid.columns.heading(column))
    if unit := (given and given.worth) or (stated and stated.seconds):
        return np.asarray(values * float(unit))
    if np.nanmedian(values) < SURELY_SECONDS:
        raise grid.columns.question(f"{title} names no unit; give it with {Option.SERVICE_UNIT}, such as min or s")
    grid.source.notes.warn(f"{grid.name}: {title} names no unit, and is read in s; {Option.SERVICE_UNIT} names another")
    return values


def servers(grid: Grid, column: int) -> Array:
    values = grid.numbers(column)
    if values.max() > MOST_SERVERS:
        raise grid.blamed(grid.rows[int(values.argmax())], column, f"is beyond the limit of {MOST_SERVERS:,} servers")
    if (values % 1).any():
        grid.source.notes.warn(
            f"{grid.name}: {grid.columns.title(column)} has parts of a server, which are rounded down"
        )
    return np.floor(values)
