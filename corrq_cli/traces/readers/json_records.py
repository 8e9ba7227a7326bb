"""JSON: a record on each line, an array of records, or an object that holds such an array or the columns.

Nested fields get dotted names.
"""

import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.core.wording import plain, quoted
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers import prometheus
from corrq_cli.traces.readers.columns import matching
from corrq_cli.traces.readers.converter import Converter
from corrq_cli.traces.readers.fields import BLOCK_CHARACTERS, SAMPLE_LINES, TextFields, in_blocks
from corrq_cli.traces.readers.json_scanner import LARGEST_VALUE, ONE_ON_EACH_LINE, REMARKS, Record, Scanner
from corrq_cli.traces.readers.logs import mostly
from corrq_cli.traces.readers.names import Meaning, meaning_of
from corrq_cli.traces.reading import Packets, Reading

DEEPEST, MOST_FIELDS = 16, 2000
_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[{\]"]|-?[\d.eE+-]+\s*,))')
_RECORD = re.compile(r'\s*\{\s*"')


def recognises(head: list[str]) -> bool:
    """Records below a title are JSON too, so that they are refused as that and not misread as a table."""
    lines = _without_remarks(head)
    return bool(_START.match("".join(lines)[:10_000])) or mostly([bool(_RECORD.match(line)) for line in lines])


def _without_remarks(head: list[str]) -> list[str]:
    return [line for line in head if line.strip() and not line.lstrip().startswith(REMARKS)]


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


def _fields(record: Any) -> dict[str, str]:
    fields: dict[str, str] = {}
    _flat(record, "", fields)
    return fields


def _names(records: Iterable[Any]) -> list[str]:
    return list(dict.fromkeys(name for record in records for name in _fields(record)))[:MOST_FIELDS]


def _path(record: Any, name: str) -> tuple[str, ...] | None:
    """The keys that lead to a field of this record, through objects alone. A key may have points of its own."""
    for key, inner in record.items() if isinstance(record, dict) else ():
        if key == name and not isinstance(inner, dict):
            return (key,)
        if name.startswith(f"{key}.") and (rest := _path(inner, name[len(key) + 1 :])):
            return (key, *rest)
    return None


def _is_index(record: Any) -> bool:
    """tshark -T ek puts an instruction for Elasticsearch before each record."""
    return isinstance(record, dict) and list(record) == ["index"] and isinstance(record["index"], dict)


class JsonRecords(TextFields):
    unit = "records"

    def __init__(self, source: Source, head: list[str], reading: Reading) -> None:
        super().__init__(source, reading)
        lines = _without_remarks(head)
        self._arrays_are_records = len(lines) > 1 and bool(re.fullmatch(r"\[[^\[{]*\]", lines[0].strip()))
        """A first line that is a whole array, with more lines below it, is a record itself."""
        self._is_a_record_a_line = len(lines) > 2 and all(
            _RECORD.match(line) and line.rstrip().endswith("}") for line in lines[:-1]
        )
        named = (*reading.named_columns, *(field for field, _ in reading.tested_fields))
        self._asked = [part for name in named for part in name.split(",") if not part.isdecimal()]
        self._chosen_list: str | None = None
        with closing(self._data(Counter())) as records:
            first = list(islice(records, SAMPLE_LINES))
            self._examples = [record for _, record in first]
            self._names = _names(self._examples)
            self._look_further(records)
        if not self._names:
            raise InputError(f"{source.name} is JSON, but holds no records with fields; {ONE_ON_EACH_LINE}")
        self.header = [] if all(re.fullmatch(r"(#\d+)?", name) for name in self._names) else self._names
        self.sample = list(self._as_rows(first))
        if self._chosen_list:
            source.notes.tell(
                f"{source.name} holds several lists, and {quoted(self._chosen_list)} has the fields that are needed"
            )

    def _look_further(self, records: Iterator[Record]) -> None:
        """Add the fields of the first later records that have what an option names, or that --where picks."""
        missing = [name for name in self._asked if not matching(self._names, name)]
        wanted = [one for one in self.reading.where if one.sign == "="]

        def is_picked(fields: dict[str, str]) -> bool:
            names = list(fields)
            return all(any(one.holds(fields[names[k]]) for k in matching(names, one.field)) for one in wanted)

        lacks_picked = bool(wanted) and not any(is_picked(_fields(record)) for record in self._examples)
        for _, record in records if missing or lacks_picked else ():
            fields = _fields(record)
            is_first_picked, ends = lacks_picked and is_picked(fields), tuple(map(plain, missing))
            if is_first_picked or any(plain(name).endswith(ends) for name in fields if name not in self._names):
                self._examples.append(record)
                self._names += [name for name in fields if name not in self._names][:MOST_FIELDS]
                missing = [name for name in missing if not matching(self._names, name)]
                lacks_picked &= not is_first_picked
            if not (missing or lacks_picked):
                break

    def _one_list(self, tables: dict[str, list[Any]]) -> list[Any]:
        """Of several lists, the one with the fields that the options name, or else with a time and a size."""
        names = {name: _names(records[:SAMPLE_LINES]) for name, records in tables.items()}
        fitting = [name for name in tables if all(matching(names[name], asked) for asked in self._asked)]
        needs = [(Meaning.CLOCK, Meaning.LIKE_A_CLOCK)] * (not self.reading.time_column)
        needs += [(Meaning.SIZE, Meaning.LIKE_A_SIZE)] * (self.reading.needs_sizes and not self.reading.size_column)
        if len(fitting) > 1:
            meanings = {name: set(map(meaning_of, names[name])) for name in fitting}
            fitting = [name for name in fitting if all(meanings[name].intersection(need) for need in needs)]
        if len(fitting) != 1:
            raise InputError(
                f"{self.source.name} holds several lists of records ({', '.join(list(tables)[:20])}); name a field "
                f"that only one of them has with {Option.TIME_COLUMN} or {Option.SIZE_COLUMN}, or {ONE_ON_EACH_LINE}"
            )
        self._chosen_list = fitting[0]
        return tables[fitting[0]]

    def _unwrapped(self, line: int, whole: dict[str, Any]) -> Iterator[Record]:
        """The records of a file that is one object."""
        if (series := prometheus.series_of(whole)) is not None:
            self.may_hold_rates = True
            return ((line, record) for record in prometheus.records(series))
        # pandas describes its table beside the data.
        whole = {"data": whole["data"]} if whole.keys() == {"schema", "data"} else whole
        arrays = {name: found for name, found in _arrays(whole).items() if len(found) > 1}
        if tables := {name: found for name, found in arrays.items() if isinstance(found[0], dict | list)}:
            records = self._one_list(tables) if len(tables) > 1 else next(iter(tables.values()))
            # It may also name the columns of its rows apart from them.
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
            scanner = Scanner(reader, self.source.name, skipped)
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
            yield from scanner.values()

    @staticmethod
    def _without_indices(records: Iterable[Record], skipped: Counter[str]) -> Generator[Record, None, None]:
        for line, record in records:
            if _is_index(record):
                skipped["index line"] += 1
            else:
                yield line, record

    def _data(self, skipped: Counter[str]) -> Generator[Record, None, None]:
        return self._without_indices(self._records(skipped), skipped)

    def _as_rows(self, records: Iterable[Record]) -> Generator[Row, None, None]:
        for line, record in records:
            fields = _fields(record)
            yield Row(line, [fields.get(name, "") for name in self._names])

    def first_rows(self) -> Generator[Row, None, None]:
        return self._as_rows(self._data(Counter()))

    def data_rows(self) -> Iterator[Row]:
        return self._as_rows(self._data(self.skipped))

    def _by_lines(self, converter: Converter, paths: dict[int, tuple[str, ...]]) -> Iterator[Packets]:
        from corrq_cli.traces.readers.json_lines import PlainLines

        plain_lines, line = PlainLines(converter, paths), 1
        with self.source.text() as reader:
            while block := reader.read(BLOCK_CHARACTERS):
                block += reader.readline(LARGEST_VALUE)
                while block and (packets := plain_lines.read(block)) is None:
                    # The general way takes this block, and the rest of any record that runs on beyond it.
                    scanner = Scanner(reader, self.source.name, self.skipped, block, line)
                    records = scanner.values(before_line=line + block.count("\n"))
                    yield from in_blocks(self._as_rows(self._without_indices(records, self.skipped)), converter)
                    block, line = scanner.rest_of_lines(), scanner.line
                if block and packets:
                    yield packets
                    line += block.count("\n")

    def blocks(self, converter: Converter) -> Iterator[Packets]:
        paths = {
            column: next(filter(None, (_path(record, self._names[column]) for record in self._examples)), ())
            for column in (*converter.chosen.all, *converter.tested)
        }
        # A field that is also the start of another's path cannot be both cut out and looked into.
        are_apart = all(own == other or own != other[: len(own)] for own in paths.values() for other in paths.values())
        if self._is_a_record_a_line and all(paths.values()) and are_apart:
            return self._by_lines(converter, paths)
        return in_blocks(self._as_rows(self._data(self.skipped)), converter)
