"""The fast path for JSON with a record on each line: msgspec cuts the chosen fields out of a block of lines."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from corrq_cli.traces.readers import by_column
from corrq_cli.traces.readers.converter import Converter
from corrq_cli.traces.readers.json_scanner import DECODER
from corrq_cli.traces.reading import Packets

Path = tuple[str, ...]
"""The keys that lead to a field."""
MISSING = msgspec.Raw(b'""')


def _record_type(paths: set[Path]) -> tuple[Any, dict[Path, str]]:
    """A type that has these fields alone, each as its raw text; and the dotted attribute of each."""
    fields: list[tuple[str, Any, Any]] = []
    keys, attributes = dict[str, str](), dict[Path, str]()
    for number, key in enumerate(sorted({path[0] for path in paths})):
        name = f"field{number}"
        keys[name] = key
        if (key,) in paths:
            fields.append((name, msgspec.Raw, MISSING))
            attributes[key,] = name
        else:
            inner, own = _record_type({path[1:] for path in paths if path[0] == key})
            fields.append((name, inner, inner()))
            attributes |= {(key, *path): f"{name}.{attribute}" for path, attribute in own.items()}
    return msgspec.defstruct("Record", fields, rename=keys, frozen=True, gc=False), attributes


def _as_cell(raw: bytes) -> str:
    """As the general way gives it, where tshark's lists of one stand for their value."""
    value = DECODER.decode(raw.decode())
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return str(value).strip() if isinstance(value, str | bool) else ""


class PlainLines:
    def __init__(self, converter: Converter, paths: Mapping[int, Path]) -> None:
        """`paths` has those of the converter's columns."""
        self._converter = converter
        record, attributes = _record_type(set(paths.values()))
        self._decoder = msgspec.json.Decoder(record)
        self._getters = {column: attrgetter(attributes[path]) for column, path in paths.items()}

    def read(self, block: str) -> Packets | None:
        """None unless each line is one record, whose chosen fields are plain."""
        try:
            records = self._decoder.decode_lines(block)
        except (msgspec.DecodeError, RecursionError, UnicodeError):
            return None
        if not self._converter.takes_columns or len(records) != block.count("\n") + (not block.endswith("\n")):
            return None
        raw = {column: list(map(bytes, map(getter, records))) for column, getter in self._getters.items()}

        def tested(column: int) -> list[str]:
            cells = {text: _as_cell(text) for text in set(raw[column])}
            return list(map(cells.__getitem__, raw[column]))

        def plain(column: int) -> by_column.Cells | None:
            cells = by_column.cells_of(raw[column])
            return None if cells is None or b"\\" in b"".join(raw[column]) else np.strings.strip(cells, b'"')

        return self._converter.convert_columns({column: plain(column) for column in self._converter.chosen.all}, tested)
