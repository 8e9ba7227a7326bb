"""JSON: a record on each line, an array of records, or an object that holds such an array or the columns.

Numbers are kept as their text, so that a time in nanoseconds keeps its digits. Nested fields get dotted names.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

from corrq_cli.core.errors import InputError
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers.fields import SAMPLE_LINES, Converter, Fields, in_blocks
from corrq_cli.traces.readers.logs import mostly
from corrq_cli.traces.reading import Packets

LARGEST_VALUE = 1 << 26
"""Characters of one record, or of a file that is a single object. An array is read a record at a time."""
PIECE = 1 << 18
DEEPEST, MOST_FIELDS = 16, 2000
_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[{\]"]|-?[\d.eE+-]+\s*,))')
_RECORD = re.compile(r'\s*\{\s*"')
_REMARKS = ("#", "/", "`")
"""How comments and Markdown's fences start."""
_BLANK = re.compile(r"\s*")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
Record = tuple[int, Any]
"""A line, and what starts on it."""


def recognises(head: list[str]) -> bool:
    """Records below a title are JSON too, so that they are refused as that and not misread as a table."""
    lines = _without_remarks(head)
    return bool(_START.match("".join(lines)[:10_000])) or mostly([bool(_RECORD.match(line)) for line in lines])


def _without_remarks(head: list[str]) -> list[str]:
    return [line for line in head if line.strip() and not line.lstrip().startswith(_REMARKS)]


class _Scanner:
    """Takes JSON values and marks from a text, a piece of it at a time."""

    def __init__(self, reader: IO[str], name: str, skipped: Counter[str]) -> None:
        self._reader, self._name, self._skipped = reader, name, skipped
        self._text, self._place, self.line = "", 0, 1

    def _read_more(self) -> bool:
        more = self._reader.read(max(PIECE, len(self._text) - self._place))
        self._text, self._place = self._text[self._place :] + more, 0
        return bool(more)

    def _move_to(self, place: int) -> None:
        self.line += self._text.count("\n", self._place, place)
        self._place = place

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self._name}, line {line or self.line}: this is not valid JSON: {problem}")

    def peek(self) -> str:
        """The next character that is neither blank nor in a comment; nothing at the end."""
        while True:
            blank = _BLANK.match(self._text, self._place)
            self._move_to(blank.end() if blank else self._place)
            if self._text.startswith(_REMARKS, self._place):
                self._skip_line()
            elif self._place < len(self._text) or not self._read_more():
                return self._text[self._place : self._place + 1]

    def _skip_line(self) -> None:
        self._skipped["comment"] += 1
        while (end := self._text.find("\n", self._place)) < 0:
            self._place = len(self._text)
            if not self._read_more():
                return
        self._place = end

    def skip(self, mark: str) -> bool:
        found = self.peek() == mark
        self._place += found
        return found

    def value(self) -> Record:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._place)
            except RecursionError as error:
                raise self.error("it is nested too deeply") from error
            except json.JSONDecodeError as error:
                # A value that fails near the end of the piece may only be cut there.
                cut = error.pos > len(self._text) - 40 or error.msg.startswith("Unterminated")
                line = self.line + self._text.count("\n", self._place, error.pos)
                if len(self._text) - self._place > LARGEST_VALUE:
                    raise InputError(
                        f"{self._name}, line {self.line}: one JSON value has over {LARGEST_VALUE:,} characters, which "
                        "is the limit; save the records as an array, or one on each line"
                    ) from error
                if not (cut and self._read_more()):
                    raise self.error(error.msg.lower(), self.line if cut else line) from error
                continue
            # So may a number that succeeds there.
            if end < len(self._text) - 40 or not isinstance(value, str) or not (ahead := self._reader.read(PIECE)):
                line = self.line
                self._move_to(end)
                return line, value
            self._text += ahead

    def elements(self) -> Iterator[Record]:
        """Those of the array that starts here."""
        self.skip("[")
        while not self.skip("]"):
            yield self.value()
            if not self.skip(",") and self.peek() != "]":
                raise self.error("the array is not closed" if not self.peek() else "a comma is missing")


def _arrays(value: Any, name: str = "", depth: int = 0) -> dict[str, list[Any]]:
    """The lists in an object, by their dotted names."""
    if isinstance(value, list):
        return {name: value}
    if not isinstance(value, dict) or depth > DEEPEST:
        return {}
    prefix = name and f"{name}."
    return {
        dotted: found
        for key, inner in value.items()
        for dotted, found in _arrays(inner, prefix + key, depth + 1).items()
    }


def _flat(value: Any, name: str, fields: dict[str, str], depth: int = 0) -> None:
    # tshark wraps each value in a list of one.
    if isinstance(value, list) and len(value) == 1 and depth:
        value = value[0]
    if isinstance(value, dict) and depth < DEEPEST:
        for key, inner in value.items():
            _flat(inner, f"{name}.{key}" if name else key, fields, depth + 1)
    elif isinstance(value, list) and not depth:
        for place, inner in enumerate(value[:MOST_FIELDS]):
            _flat(inner, f"#{place}", fields, depth + 1)
    elif isinstance(value, str | bool):
        fields[name] = str(value).strip()


class JsonRecords(Fields):
    unit = "records"

    def __init__(self, source: Source, head: list[str]) -> None:
        super().__init__(source)
        lines = _without_remarks(head)
        self._arrays_are_records = len(lines) > 1 and bool(re.fullmatch(r"\[[^\[{]*\]", lines[0].strip()))
        """A first line that is a whole array, with more lines below it, is a record itself."""
        first = [(line, self._fields(record)) for line, record in islice(self._data(Counter()), SAMPLE_LINES)]
        self._names = list(dict.fromkeys(name for _, fields in first for name in fields))[:MOST_FIELDS]
        if not self._names:
            raise InputError(f"{source.name} is JSON, but holds no records with fields")
        self.header = [] if all(re.fullmatch(r"(#\d+)?", name) for name in self._names) else self._names
        self.sample = [Row(line, [fields.get(name, "") for name in self._names]) for line, fields in first]

    @staticmethod
    def _fields(record: Any) -> dict[str, str]:
        fields: dict[str, str] = {}
        _flat(record, "", fields)
        return fields

    def _unwrapped(self, line: int, whole: dict[str, Any]) -> Iterator[Record]:
        """The records of a file that is one object."""
        arrays = {name: found for name, found in _arrays(whole).items() if len(found) > 1}
        tables = {name: found for name, found in arrays.items() if isinstance(found[0], dict | list)}
        if len(tables) > 1:
            raise InputError(f"{self.source.name} holds several lists of records ({', '.join(tables)}); keep one")
        if tables:
            records = next(iter(tables.values()))
            # pandas names the columns of its rows apart from them.
            if (names := arrays.get("columns")) and all(isinstance(record, list) for record in records):
                records = [dict(zip(map(str, names), record, strict=False)) for record in records]
            return ((line, record) for record in records)
        if not arrays and whole and all(isinstance(column, dict) for column in whole.values()):
            arrays = {name: list(column.values()) for name, column in whole.items()}
        if len({len(column) for column in arrays.values()}) > 1:
            raise InputError(f"{self.source.name}: its lists ({', '.join(arrays)}) differ in length")
        return ((line, dict(zip(arrays, row, strict=True))) for row in zip(*arrays.values(), strict=True))

    def _records(self, skipped: Counter[str]) -> Iterator[Record]:
        with self.source.text() as reader:
            scanner = _Scanner(reader, self.source.name, skipped)
            if scanner.peek() == "[" and not self._arrays_are_records:
                while scanner.peek() == "[":
                    yield from scanner.elements()
                if scanner.peek():
                    raise scanner.error("there is more after the array")
                return
            line, first = scanner.value()
            if isinstance(first, dict) and not scanner.peek():
                yield from self._unwrapped(line, first)
                return
            yield line, first
            while scanner.skip(",") or scanner.peek():
                if scanner.peek():
                    yield scanner.value()

    def _data(self, skipped: Counter[str]) -> Iterator[Record]:
        for line, record in self._records(skipped):
            # tshark -T ek puts an instruction for Elasticsearch before each record.
            if isinstance(record, dict) and list(record) == ["index"] and isinstance(record["index"], dict):
                skipped["index line"] += 1
            else:
                yield line, record

    def _rows(self) -> Iterator[Row]:
        for line, record in self._data(self.skipped):
            fields = self._fields(record)
            yield Row(line, [fields.get(name, "") for name in self._names])

    def blocks(self, converter: Converter) -> Iterator[Packets]:
        return in_blocks(self._rows(), converter)
