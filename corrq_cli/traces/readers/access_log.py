"""Web servers' access logs, in the common and the combined format, with any further fields after those."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import starmap
from operator import itemgetter

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers import by_column
from corrq_cli.traces.readers.columns import Selection
from corrq_cli.traces.readers.converter import Converter
from corrq_cli.traces.readers.logs import Log, first_records, mostly
from corrq_cli.traces.reading import Packets, Reading

_LINE = re.compile(
    r"(?P<before>[^\[]{1,500}) \[(?P<time>\d\d?/[A-Za-z]{3}/\d{4}:[^\]]{1,40})\] "
    r'"(?P<request>.*?)" (?P<status>\d{3}|-) (?P<bytes>\d+|-)(?P<rest>(?: .*)?)'
)
_NAME = r"(?:(?P<name>[A-Za-z_][\w.-]{0,40})=)?"
_QUOTED = r'"(?P<quoted>(?:[^"\\]|\\.)*+)"'
_FURTHER = re.compile(rf"{_NAME}(?:{_QUOTED}|(?P<bare>\S+))")
_WITH_ATTEMPTS = re.compile(rf"{_NAME}(?:{_QUOTED}|(?P<bare>(?:[^\s,]+(?:, | : )(?=[\d-]))*\S+))")
"""A request that went to several upstream servers has a value for each, as in `5.0, 0.1`."""
FIELDS = ["host", "user", "time", "method", "path", "protocol", "status", "bytes"]
TIME, BYTES = FIELDS.index("time"), FIELDS.index("bytes")
REQUEST = range(FIELDS.index("method"), FIELDS.index("status"))
COMBINED = ["referer", "agent"]
MOST_FURTHER = 100


def recognises(head: list[str]) -> bool:
    return mostly([bool(_LINE.fullmatch(line)) for line in first_records(head)])


@lru_cache(maxsize=1)
def _plain_line(further: tuple[tuple[str, bool], ...], wanted: tuple[int, ...]) -> re.Pattern[str]:
    """A line with no escape and no retry, with a group for each wanted column.

    `further` has the name of each further field, and whether it is quoted. If it is empty, any may follow.
    """

    def field(column: int, pattern: str) -> str:
        return f"({pattern})" if column in wanted else pattern

    # A class of one character is the quickest. A match that runs over a line's end leaves too few, and so does no harm.
    word = "[^ ]++"
    patterns = (f"(?!#){word}", word, r"\d[^\]]++", word, word, '[^"]++', r"\d\d\d", r"\d++|-")
    host, user, time, method, path, protocol, status, size = starmap(field, enumerate(patterns))
    request = f"{method} {path} {protocol}" if set(wanted) & set(REQUEST) else '[^"]*+'
    rest = ""
    for column, (name, is_quoted) in enumerate(further, len(FIELDS)):
        value = '"' + field(column, '[^"]*+') + '"' if is_quoted else field(column, r'[^\s",]++')
        rest += f" {re.escape(name)}={value}" if name else f" {value}"
    start = rf'^{host} {word} {user} \[{time}\] "{request}" {status} (?:{size})'
    return re.compile(start + (f"{rest}$" if further else "(?: .*+)?$"), re.MULTILINE)


class _Cells(list[str]):
    """A line's cells in the header's order, and how many fields the line had beyond the common ones."""

    def __init__(self, cells: list[str], further: int) -> None:
        super().__init__(cells)
        self.further = further


class AccessLog(Log):
    description = "a request in the common or the combined log format"
    unit = "requests"
    known = Selection((TIME,), (BYTES,))
    known_titles = ("the access log", "its responses, without their headers")

    def __init__(self, source: Source, head: list[str], reading: Reading) -> None:
        rests = [match["rest"] for line in head if (match := _LINE.fullmatch(line.rstrip()))]
        # If every line has such a comma, it parts the fields.
        has_commas = [_FURTHER.findall(rest) != _WITH_ATTEMPTS.findall(rest) for rest in rests]
        self._field = _FURTHER if len(rests) > 1 and all(has_commas) else _WITH_ATTEMPTS
        found = [self._further(rest) for rest in rests]
        self._names = list(dict.fromkeys(name for fields in found for name, _, _ in fields if name))[:MOST_FURTHER]
        self._places = min(max([len(COMBINED), *map(len, found)]), MOST_FURTHER)
        counts = Counter(map(len, found))
        self._usual_count = counts.most_common(1)[0][0] if found else 0
        forms = Counter(
            tuple((match["name"] or "", match["quoted"] is not None) for match in self._field.finditer(rest))
            for rest in rests
            if '"' in rest
        )
        self._usual_form = forms.most_common(1)[0][0] if forms else ()
        """The further fields of the line that was read last."""
        extras = [f"extra{k}" for k in range(1, self._places - len(COMBINED) + 1)]
        named = [f"{name}=" if name in (*FIELDS, *COMBINED) else name for name in self._names]
        self.header = [*FIELDS, *COMBINED, *extras, *named]
        super().__init__(source, head, reading)

    def _further(self, rest: str) -> list[tuple[str, str, str]]:
        """The name, if any, the value and the whole text of each field after the size."""
        fields = [
            (match["name"] or "", value, match[0] if match["name"] else value)
            for match in self._field.finditer(rest)
            for value in [match["bare"] or match["quoted"]]
        ]
        is_combined = rest.lstrip().startswith('"') or ('"' in rest and not any(name for name, _, _ in fields))
        return fields if is_combined or not fields else [("", "", "")] * len(COMBINED) + fields

    def record(self, line: str) -> list[str] | None:
        if not (match := _LINE.fullmatch(line)):
            return None
        # A virtual host may come before the client, its identity and its user.
        host, _, user = ["-", "-", "-", *match["before"].split()][-3:]
        method, path, protocol = [*match["request"].split(" ", 2), "", ""][:3]
        further = self._further(match["rest"])
        by_place = [*(text for _, _, text in further), *[""] * self._places][: self._places]
        by_name = {name: value.rstrip(",") for name, value, _ in further}
        size = "0" if match["bytes"] == "-" else match["bytes"]
        own = [host, user, match["time"], method, path, protocol, match["status"], size]
        return _Cells([*own, *by_place, *(by_name.get(name, "") for name in self._names)], len(further))

    def checked(self, rows: Iterator[Row], chosen: Selection) -> Iterator[Row]:
        by_place = [k for k in chosen.all if self.header[k].startswith("extra") and k < len(FIELDS) + self._places]
        for row in rows:
            if by_place and isinstance(row.cells, _Cells) and row.cells.further > self._usual_count:
                raise InputError(
                    f"{self.source.name}, line {row.line} has more fields than the lines around it, so "
                    f"{self.header[by_place[0]]} may be another of them; mend or delete it, or quote the field that "
                    "has a blank in it"
                )
            yield row

    def _place(self, column: int) -> int | None:
        """Where a column stands in a line of the usual form, if it is there as it is."""
        names = [name for name, _ in self._usual_form]
        if (named := column - len(FIELDS) - self._places) >= 0:
            return len(FIELDS) + names.index(self._names[named]) if self._names[named] in names else None
        further = column - len(FIELDS)
        return column if further < 0 or (further < len(names) and not names[further]) else None

    def plain_block(self, block: str, lines: int, converter: Converter) -> Packets | None:
        places = {column: self._place(column) for column in (*converter.chosen.all, *converter.tested)}
        wanted = sorted({TIME, BYTES, *(place for place in places.values() if place is not None)})
        has_further = wanted[-1] >= len(FIELDS)
        if not converter.takes_columns or None in places.values() or "\x1b" in block:
            return None
        if has_further and (self._usual_form[:1] != (("", True),) or '\\"' in block):
            return None
        found = _plain_line(self._usual_form if has_further else (), tuple(wanted)).findall(block)
        if len(found) != lines:
            return None
        texts = {place: list(map(itemgetter(group), found)) for group, place in enumerate(wanted)}
        if "-" in texts[BYTES]:
            texts[BYTES] = ["0" if size == "-" else size for size in texts[BYTES]]
        by_own = {column: texts[place] for column, place in places.items() if place is not None}
        cells = {column: by_column.cells_of(by_own[column]) for column in converter.chosen.all}
        return converter.convert_columns(cells, by_own.__getitem__)

    def finish(self, chosen: Selection) -> None:
        if self.reading.sizes_are_services and not (self.reading.time_column or self.reading.end_column):
            self.source.notes.warn(
                f"{self.source.name}: its times are read as the requests' starts, as Apache writes them. nginx writes "
                "their ends, and replaying those invents waits; "
                f"say which with {Option.TIME_COLUMN.set_to('time')} or {Option.END_COLUMN.set_to('time')}"
            )
