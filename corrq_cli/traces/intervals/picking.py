"""From a file's fields to the grid of its intervals: one row for each, and only those that --where picks."""

from itertools import islice

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.traces.conditions import Filter
from corrq_cli.traces.intervals import shapes
from corrq_cli.traces.intervals.grid import Grid
from corrq_cli.traces.readers.fields import Fields

MOST_ROWS = 2_000_000


def first_rows(fields: Fields, named: list[str]) -> tuple[Grid, bool]:
    """The grid of the first rows, and whether it had to be laid out anew. Nothing is said of it."""
    plain, said = Grid(fields.source, fields.header, fields.sample, fields.delimiter), len(fields.source.notes)
    grid = shapes.as_rows(plain, named)
    del fields.source.notes[said:]
    return grid, grid is not plain


def whole(fields: Fields, named: list[str], most_rows: int = MOST_ROWS) -> tuple[Grid, list[int]]:
    """The grid of all the rows that are picked, and the columns that pick them."""
    source, reading = fields.source, fields.reading
    rows = list(islice(fields.data_rows(), most_rows + 1))
    if len(rows) > most_rows:
        cure = "split it" + f", or pick some with {Option.WHERE}" * (most_rows < MOST_ROWS)
        raise InputError(f"{source.name} has over {most_rows:,} rows, the limit for a table of intervals; {cure}")
    grid = shapes.as_rows(Grid(source, fields.header, rows, fields.delimiter), named)
    tested, where = [grid.columns.named(one.field, Option.WHERE) for one in reading.where], Filter(reading.where)
    picked = []
    for row in grid.rows:
        try:
            picked += [row] * (not tested or where.passes(list(map(row.cell, tested))))
        except InputError as error:
            raise InputError(f"{source.name}, line {row.line}: a cell {error}") from error
    where.check(source.name, source.notes)
    fields.skipped[f"row outside {Option.WHERE}"] = where.left_out
    if not picked:
        raise InputError(f"{source.name} has no values")
    return grid.with_rows(picked), tested
