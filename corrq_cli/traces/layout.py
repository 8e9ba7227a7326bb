"""Working out a text trace's delimiter, header and columns from its first lines."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.wording import nearest, plain, quoted
from corrq_cli.inputs import text
from corrq_cli.inputs.decimals import is_number
from corrq_cli.traces.stamps import DATE_THEN_TIME, is_stamp

_TIME = re.compile(
    r"(frame\.|_ws\.col\.|abs|rel|arrival|unix|epoch)*(date)?(t|ts|time|timestamp|date|seconds|secs?|epoch|arrival)s?(epoch|relative|utc)?"
)
_GAP = re.compile(r".*(delta|gap|interarrival|iat).*")
_SIZE = re.compile(r"(frame\.|_ws\.col\.|packet|pkt|frame|wire)*(len|length|size|bytes|bits|octets)")
_COUNTER = re.compile(r"(frame\.|_ws\.col\.|packet|pkt)?(no\.?|number|num|nr|id|index|seq|slot|#|)")
_UNIT = re.compile(r"(.*?)(?:[\s_]*[(\[](?:in )?(\w+)[)\]]|[\s_](ns|us|µs|ms|s|bits|bytes))")


class Choice(NamedTuple):
    """What the user said about the columns."""

    time: str | None
    size: str | None
    needs_time: bool
    needs_size: bool
    gaps: bool


class Layout(NamedTuple):
    delimiter: str
    first_line: int
    header: list[str]
    sample: list[tuple[int, list[str]]]
    time: int | None = None
    size: int | None = None

    def title(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.header[column]})" if self.header and self.header[column] else "")

    def unit(self, column: int | None) -> str:
        """The unit that a column's header names, as in `time (ms)`."""
        match = _UNIT.fullmatch(self.header[column].lower()) if self.header and column is not None else None
        return (
            match[2] or match[3]
            if match
            else "bits" * bool(column is not None and self.header and plain(self.header[column]) == "bits")
        )


def split_rows(lines: Iterable[str], delimiter: str, name: str, first: int = 1) -> Iterator[tuple[int, list[str]]]:
    if delimiter == text.BLANKS:
        lines = (DATE_THEN_TIME.sub(r"\1T\2", line) for line in lines)
    return text.rows(lines, delimiter, name, first)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def _shape(head: list[str], delimiter: str, name: str) -> tuple[Layout, list[int]]:
    """The table as this delimiter splits it, and its columns of numbers or dates."""
    rows = [row for row in split_rows(head, delimiter, name) if not set("".join(row[1])) <= set("-=+|")]
    data = [
        (line, cells)
        for line, cells in rows
        if not text.is_comment(cells) and (any(map(_is_value, cells)) or all(map(text.is_spoilt, cells)))
    ]
    seen = Counter(k for _, cells in data for k, cell in enumerate(cells) if _is_value(cell))
    if not (columns := sorted(k for k, count in seen.items() if count >= 0.6 * len(data))):
        return Layout(delimiter, 1, [], []), []
    # A title may hold a number too. It is told from a damaged first row by its length, or by a header below it.
    whole = next((row for row in data if all(k < len(row[1]) and _is_value(row[1][k]) for k in columns)), data[0])
    lines = {line for line, _ in data}
    last_text = max((line for line, cells in rows if line < whole[0] and line not in lines), default=0)
    data = [row for row in data if row[0] >= whole[0] or (row[0] > last_text and len(row[1]) == len(whole[1]))]
    above = [cells for line, cells in rows if line < data[0][0]]
    header = list(above[-1]) if above else []
    if header and header[0].startswith("#") and header[0] != "#" * (delimiter != text.BLANKS):
        header = [header[0].lstrip("# "), *header[1:]] if header[0].lstrip("# ") else header[1:]
    if len(header) > len(data[0][1]) and delimiter == text.BLANKS:
        header = re.findall(r"\S+(?: [(\[]\w+[)\]])?", " ".join(header))
    fits = (
        columns[-1] < len(header)
        and all(header[k] for k in columns[1:])
        and (delimiter != text.BLANKS or len(header) == len(data[0][1]))
    )
    return Layout(delimiter, data[0][0], header if fits else [], data), columns


def _named(layout: Layout, asked: str, option: str) -> int:
    names = [plain(header) for header in layout.header]
    if names.count(plain(asked)) == 1:
        return names.index(plain(asked))
    width = max(len(cells) for _, cells in layout.sample)
    if asked.isdecimal() and len(asked) < 9 and 1 <= int(asked) <= width:
        return int(asked) - 1
    cure = (
        nearest(asked, layout.header)
        if layout.header and plain(asked) not in names
        else f"; give a number from 1 to {width}"
    )
    raise InputError(f"{option}: there is no one column {quoted(asked)}{cure}")


def _pick(layout: Layout, candidates: list[int], what: str, name: str) -> int:
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        cures = {
            "size": "give every packet one with --packet-size, or use --counts for totals per slot",
            "time": "use --counts for totals per slot",
        }
        raise InputError(f"{name} has no column that could be the {what}; name it with --{what}-column, {cures[what]}")
    listed = " or ".join(map(layout.title, candidates[:8]))
    raise InputError(f"{name}: the {what} could be {listed}; say which with --{what}-column")


def _best_shape(source: text.Source, hints: FileHints, choice: Choice) -> tuple[Layout, list[int]]:
    head, name = source.head(300), source.name
    tried = [
        _shape(head, delimiter, name) for delimiter in text.delimiters(head, hints, ("\t", ";", "|", text.BLANKS, ","))
    ]
    # A comma that leaves a header short, or that the user calls the decimal mark, is not the delimiter.
    lone = choice.needs_time + choice.needs_size == 1 or hints.decimal == ","
    if len(tried) > 1 and tried[0][1] and (tried[0][0].header or lone) and not tried[-1][0].header:
        tried.pop()
    # Blanks and commas also occur inside dates and numbers, so the other delimiters win if they give a table at all.
    sure = [shape for shape in tried[:3] if len(shape[1]) > 1 or (shape[1] and len(shape[0].sample[0][1]) > 1)]
    layout, columns = max(sure or tried, key=lambda shape: (len(shape[1]), bool(shape[0].header)))
    if not columns:
        raise InputError(
            f"{name} is neither a pcap or pcapng capture nor a table: its first lines hold no rows of numbers"
        )
    split_in_two = layout.delimiter == "," and not layout.header and len(layout.sample[0][1]) == 2 and tried[0][1]
    if split_in_two and not hints.delimiter and any(re.match(r"0\d", cells[-1]) for _, cells in layout.sample):
        raise InputError(
            f"{name} may have one column with decimal commas; say so with --input-decimal ',', "
            "or else --input-delimiter ','"
        )
    return layout, columns


def _bare_name(layout: Layout, column: int) -> str:
    """A column's header without its case and its unit."""
    header = layout.header[column].lower() if layout.header else "?"
    return plain(match[1] if (match := _UNIT.fullmatch(header)) else header)


def find_layout(source: text.Source, hints: FileHints, choice: Choice) -> Layout:
    (layout, columns), name = _best_shape(source, hints, choice), source.name
    names = {k: _bare_name(layout, k) for k in columns}
    dated = [k for k in columns if k < len(layout.sample[0][1]) and is_stamp(layout.sample[0][1][k])]
    columns = [k for k in columns if not _COUNTER.fullmatch(names[k])] or columns
    time = _named(layout, choice.time, "--time-column") if choice.time else None
    size = _named(layout, choice.size, "--size-column") if choice.size else None
    gaps, times = ([k for k in columns if pattern.fullmatch(names[k])] for pattern in (_GAP, _TIME))
    sizes = [k for k in columns if _SIZE.fullmatch(names[k]) and k != time]
    if time is None and choice.needs_time:
        rest = [k for k in columns if k != size and k not in sizes]
        found = (
            gaps
            if choice.gaps and gaps
            else times or dated or (rest[:1] if len(rest) <= 2 and not sizes and size is None else rest)
        )
        # Several clocks in one export all tell the same time.
        time = _pick(layout, found[:1] if all(names[k].startswith("frame.") for k in found) else found, "time", name)
        if time in gaps and not choice.gaps:
            raise InputError(
                f"{name}: {layout.title(time)} looks like inter-arrival times; add --gaps, or name it with "
                "--time-column if it is not"
            )
    if size is None and choice.needs_size:
        size = _pick(
            layout, sizes or [k for k in columns if k != time and k not in (*gaps, *times, *dated)], "size", name
        )
    if time is not None and time == size:
        raise InputError("--time-column and --size-column name the same column")
    return layout._replace(time=time, size=size)
