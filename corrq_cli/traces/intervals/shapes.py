"""Tables that have a column for each day, or their times across the header, turned into a row for each interval."""

from corrq_cli.inputs.decimals import is_number
from corrq_cli.inputs.rows import Row, is_total
from corrq_cli.traces.intervals import cells, headings
from corrq_cli.traces.intervals.grid import Grid
from corrq_cli.traces.readers.stamps import is_date_alone, is_stamp

FEWEST_ACROSS, FEWEST_BARE_HOURS = 3, 8
DAY, TIME, HOUR, VALUE = "day", "time", "hour", "value"


def _is_a_day(cell: str) -> bool:
    return cells.weekday(cell) is not None or (is_date_alone(cell) and is_stamp(cell))


def _is_a_time(cell: str) -> bool:
    return (
        cells.time_of_day(cell) is not None or cells.span(cell) is not None or (is_stamp(cell) and not _is_a_day(cell))
    )


def _times_across(header: list[str]) -> tuple[list[int], str]:
    """The places of the times in a header, and what they are."""
    if len(times := [k for k, cell in enumerate(header) if _is_a_time(cell)]) >= FEWEST_ACROSS:
        return times, TIME
    hours = [k for k, cell in enumerate(header) if cell.isdecimal() and len(cell) <= 2]
    in_turn = [(int(header[hours[0]]) + k) % 24 for k in range(len(hours))] if hours else []
    are_hours = len(hours) >= FEWEST_BARE_HOURS and [int(header[k]) % 24 for k in hours] == in_turn
    return hours * are_hours, HOUR


def _labels(grid: Grid, used: list[int]) -> list[int]:
    """The other columns, but for those that sum up a row."""
    others = [k for k in grid.columns.filled if k not in used]
    for k in (k for k in others if is_total(grid.columns.heading(k))):
        grid.source.notes.tell(f"{grid.name}: {grid.columns.title(k)} sums up the others, and is left out")
    return [k for k in others if not is_total(grid.columns.heading(k))]


def _from_across(grid: Grid, times: list[int], kind: str) -> Grid:
    """Each line is a day or a series; or one measure, such as the calls or their handling time."""
    labels, header = _labels(grid, times), grid.header
    for k in labels:
        names = list(dict.fromkeys(grid.cells(k)))
        if (
            len(names) > 1
            and any(map(headings.as_arrivals, names))
            and any(headings.names_a_service(own) or headings.names_servers(own) for own in names)
        ):
            rest = [other for other in labels if other != k]
            groups: dict[tuple[str, ...], dict[str, Row]] = {}
            for row in grid.rows:
                groups.setdefault(tuple(map(row.cell, rest)), {})[row.cell(k)] = row
            rows = [
                Row(
                    next(iter(own.values())).line,
                    [*key, header[time], *(own[name].cell(time) if name in own else "" for name in names)],
                )
                for key, own in groups.items()
                for time in times
            ]
            return grid.with_rows(rows, [*map(grid.columns.heading, rest), kind, *names])
    rows = [
        Row(row.line, [*map(row.cell, labels), header[k], row.cell(k)])
        for row in grid.rows
        for k in times
        if row.cell(k)
    ]
    return grid.with_rows(rows, [*map(grid.columns.heading, labels), kind, VALUE])


def _from_days(grid: Grid, days: list[int]) -> Grid:
    labels = _labels(grid, days)
    rows = [
        Row(row.line, [grid.header[k], *map(row.cell, labels), row.cell(k)])
        for k in days
        for row in grid.rows
        if row.cell(k)
    ]
    return grid.with_rows(rows, [DAY, *map(grid.columns.heading, labels), VALUE])


def as_rows(grid: Grid, named: list[str]) -> Grid:
    """The grid with a row for each interval. It is the same one if it has that, or an option names one of its days."""
    first, rest = grid.rows[0], grid.rows[1:]
    is_headed_by_times = rest and _times_across(first.cells)[0] and not _times_across(rest[0].cells)[0]
    if not grid.header and is_headed_by_times and any(map(is_number, rest[0].cells)):
        grid = grid.with_rows(rest, first.cells)
    times, kind = _times_across(grid.header)
    if times:
        grid.source.notes.tell(f"{grid.name} has its times across the header")
        return _from_across(grid, times, kind)
    days = [k for k, cell in enumerate(grid.header) if _is_a_day(cell) and grid.mostly(k, is_number)]
    if len(days) < 2 or any(name.isdecimal() or _is_a_day(name) for name in named):
        return grid
    grid.source.notes.tell(f"{grid.name} has a column for each day, and they are taken one after another")
    return _from_days(grid, days)
