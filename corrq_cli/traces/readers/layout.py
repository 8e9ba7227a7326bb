"""A table's delimiter, header and first row of data, worked out from its first lines."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.inputs import rows
from corrq_cli.inputs.headers import unit_in
from corrq_cli.inputs.rows import BLANKS, Row, is_comment, is_damaged_number, is_spoilt
from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers.behaviour import MOST_CELLS, is_value
from corrq_cli.traces.readers.names import Meaning, meaning_of
from corrq_cli.traces.readers.stamps import held_together
from corrq_cli.traces.reading import Reading

CANDIDATES = ("\t", ";", "|", BLANKS, ",")
UNMISTAKABLE = CANDIDATES[:3]
"""Blanks and commas also occur inside dates, numbers and words."""
_FIELDS = re.compile(r"#\s?[Ff]ields:?\s")
"""How Zeek and the W3C's log format start the line of their columns' names."""
CELLS_LOOKED_AT = 200
"""Of a row."""


class Layout(NamedTuple):
    delimiter: str
    data: list[Row]
    """The rows of data among the first lines."""
    values: list[int]
    """The columns that hold numbers or dates."""
    above: list[Row]
    """The titles and comments before the data."""
    header: list[str] = []  # noqa: RUF012
    header_row: Row | None = None

    @property
    def width(self) -> int:
        return Counter(len(cells) for _, cells in self.data).most_common(1)[0][0]


def split(
    lines: Iterable[str], delimiter: str, name: str | None, first: int = 1, beyond: Iterable[str] = ()
) -> Iterator[Row]:
    if delimiter in (BLANKS, ","):
        lines = (held_together(line, delimiter) for line in lines)
    return rows.rows(lines, delimiter, name, first, beyond)


def is_ruler(cells: list[str]) -> bool:
    text = "".join(cells)
    return len(text) > 2 and not text.strip("-=+|:_ ")


def _shape(head: list[str], delimiter: str) -> Layout:
    """The table as this delimiter splits it, without its header."""
    table = [row for row in split(head, delimiter, None) if not is_ruler(row.cells)]
    alone = all(len(cells) == 1 for _, cells in table if not cells[0].startswith("#"))
    found = {line: [k for k, cell in enumerate(cells[:CELLS_LOOKED_AT]) if is_value(cell)] for line, cells in table}
    data = [
        row for row in table if not is_comment(row.cells, alone) and (found[row.line] or all(map(is_spoilt, row.cells)))
    ]
    seen = Counter(k for row in data for k in found[row.line])
    if not (values := sorted(k for k, count in seen.items() if count >= MOST_CELLS * len(data))):
        return Layout(delimiter, [], [], table)
    whole = next((row for row in data if set(values) <= set(found[row.line])), data[0])
    # The rows just above the first whole one are damaged data, and no titles, if they have its width and numbers.
    start = table.index(whole)
    for place in reversed(range(start)):
        cells = table[place].cells
        if not is_comment(cells, alone) or not cells[0].strip("#"):
            like_data = any(
                k in found[table[place].line] or is_damaged_number(cells[k]) for k in values if k < len(cells)
            )
            in_values = [cells[k] for k in values if k < len(cells)]
            beside_comment = not cells[0].strip("#") and any(is_comment(row.cells, True) for row in table[:start])
            if len(cells) != len(whole.cells) or not like_data or beside_comment or _names_columns(in_values):
                break
            start = place
    later = [row for row in data if row.line > whole.line]
    return Layout(
        delimiter,
        [*(row for row in table[start:] if row.line <= whole.line and not is_comment(row.cells, alone)), *later],
        values,
        table[:start],
    )


def _names_columns(cells: list[str]) -> bool:
    """Whether a row names a time, and so is a header even if other columns are headed by numbers such as 50%."""
    return any(meaning_of(cell) in (Meaning.CLOCK, Meaning.LIKE_A_CLOCK) for cell in cells)


def _readings_as_header(row: Row, layout: Layout, line: str) -> Iterator[list[str]]:
    """The ways in which a row above the data could be its header."""
    cells = row.cells
    if declared := _FIELDS.match(line):
        names = line[declared.end() :].strip()
        cells, line = names.split("\t") if "\t" in names else names.split(), names
    elif cells[0].startswith(("#", "%", "//")) and (cells[0] != "#" or layout.delimiter == BLANKS):
        # A commented header, which may start with a word of its own such as #fields.
        first = cells[0].lstrip("#%/ ")
        if first:
            yield [first, *cells[1:]]
        if layout.delimiter != BLANKS and len(cells) > layout.width:
            yield cells[1:]
        cells = [first, *cells[1:]] if first else cells[1:]
    yield cells
    if layout.delimiter == BLANKS:
        text = " ".join(cells)
        yield re.findall(r"\S+(?: [(\[][^)\]]{1,30}[)\]]| in \w+)?", text)
        yield re.split(r"\s{2,}|\t", line.strip().lstrip("#% "))
        # The date and the time of day were joined into one cell.
        yield re.sub(r"(?i)\b(date|datum) (time|zeit|uhrzeit)\b", r"\2", text).split()


def _fits(header: list[str], layout: Layout) -> bool:
    named = layout.values[-1] < len(header) and all(header[k] for k in layout.values[1:])
    numbers = all(is_value(header[k]) for k in layout.values if k < len(header))
    return named and not numbers and (layout.delimiter != BLANKS or len(header) == len(layout.data[0].cells))


def _with_header(layout: Layout, head: list[str]) -> Layout:
    """The header is the row above the data that fits it and names most; of equals, the last that is no comment."""
    candidates = [
        (row, header)
        for row in layout.above[-20:]
        for header in _readings_as_header(row, layout, head[row.line - 1])
        if _fits(header, layout)
    ]

    def merit(candidate: tuple[Row, list[str]]) -> tuple[bool, int, bool, int]:
        row, header = candidate
        meant = sum(meaning_of(header[k]) is not Meaning.UNKNOWN and not _is_unit(header[k]) for k in layout.values)
        return bool(_FIELDS.match(head[row.line - 1])), meant, not is_comment(row.cells), row.line

    if not candidates:
        return layout
    row, header = max(candidates, key=merit)
    used = [row]
    is_declared = _FIELDS.match(head[row.line - 1])
    if (
        (below := layout.above[-1]) != row
        and not is_declared
        and any(map(_is_unit, below.cells))
        and len(below.cells) <= len(header)
    ):
        # A row of units under the names.
        units = [*(cell.strip("#()[] ") for cell in below.cells), *[""] * len(header)]
        header = [f"{name} ({unit})" if unit.strip("-") else name for name, unit in zip(header, units, strict=False)]
        used.append(below)
    return layout._replace(header=header, header_row=row, above=[other for other in layout.above if other not in used])


def _is_unit(cell: str) -> bool:
    unit = unit_in(f"({cell.strip('()[] ')})") if cell else None
    return bool(unit and unit.is_known and " " not in cell.strip())


def _settle_commas(tried: dict[str, Layout], source: Source, reading: Reading) -> None:
    """Lines such as 0,5 could be two columns, or one with decimal commas. Drop the reading that the evidence is
    against."""
    single, double = tried.get("\t"), tried.get(",")
    if not (single and double and single.width == 1 and double.width > 1) or double.header:
        return
    tails = [cells[-1] for _, cells in double.data if len(cells) > 1]
    like_fractions = len(tails) < len(double.data) or any(re.match(r"0\d", tail) for tail in tails)
    one_is_enough = reading.counts or not reading.needs_sizes
    short = max(map(len, tails)) <= 2
    if single.header or source.hints.decimal == "," or (one_is_enough and (like_fractions or short)):
        del tried[","]
    elif one_is_enough or any(re.match(r"0\d", tail) for tail in tails):
        raise InputError(
            f"{source.name} may have one column with decimal commas; say so with {Option.INPUT_DECIMAL.set_to(',')}, "
            f"or else {Option.INPUT_DELIMITER.set_to(',')}"
        )


def find_layout(source: Source, head: list[str], reading: Reading) -> Layout:
    shapes = [_shape(head, delimiter) for delimiter in rows.delimiters(head, source.hints, CANDIDATES)]
    tried = {shape.delimiter: _with_header(shape, head) for shape in shapes if shape.values}
    if not tried:
        error = InputError(
            f"{source.name} is neither a capture, a log of a known kind nor a table: its first lines hold no rows of "
            "numbers. They are:"
        )
        for line in head[:3]:
            error.add_note(f"    {line.rstrip()[:100]}")
        raise error
    _settle_commas(tried, source, reading)
    most_rows = max(len(layout.data) for layout in tried.values())

    def merit(layout: Layout) -> tuple[bool, int, bool, bool, int]:
        return (
            len(layout.data) >= 0.8 * most_rows,
            min(len(layout.values), 2),
            len(layout.header) == layout.width > 1,
            layout.delimiter in UNMISTAKABLE and layout.width > 1,
            len(layout.values),
        )

    return max(tried.values(), key=merit)
