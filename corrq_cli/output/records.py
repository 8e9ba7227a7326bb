"""CSV, TSV and JSON, written as the rows come."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Protocol

import numpy as np

from corrq_cli.numerics.special import Array
from corrq_cli.output import cells


class Writer(Protocol):
    def write(self, columns: dict[str, Array]) -> None: ...

    def close(self) -> None: ...


class Style(NamedTuple):
    names: list[str]
    digits: int
    unrounded: Collection[str]
    """Columns printed with every digit: the inputs, so that output fed back in names the same points."""
    header: bool = True
    delimiter: str = ","
    decimal: str = "."

    def texts(
        self, name: str, column: Array, number: Callable[[str], str] | None, word: Callable[[Any], str]
    ) -> list[str]:
        """A column as text, with each number's text passed through `number` and anything else through `word`."""
        digits = None if name in self.unrounded else self.digits
        if column.dtype.kind == "f":
            texts = cells.numbers(column, digits)
            return list(map(number, texts)) if number else texts
        values = column.tolist()
        known = {
            value: self.texts(name, np.array([value], dtype=float), number, word)[0]
            if cells.is_number(value)
            else word(value)
            for value in set(values)
        }
        return [known[value] for value in values]


class Delimited:
    def __init__(self, emit: Callable[[str], None], style: Style) -> None:
        self._emit, self._style = emit, style
        self._header = style.delimiter.join(map(self._word, style.names)) + "\n" if style.header else ""

    def _quote(self, text: str) -> str:
        # Any of the usual delimiters is quoted, since a spreadsheet may split on one that we did not use.
        return (
            '"' + text.replace('"', '""') + '"' if any(char in text for char in f'",;{self._style.delimiter}') else text
        )

    def _word(self, text: str | None) -> str:
        return self._quote(cells.inert(text)) if text else ""

    def _with_comma(self, text: str) -> str:
        text = text.replace(".", ",")
        return self._quote(text) if self._style.delimiter == "," else text

    def write(self, columns: dict[str, Array]) -> None:
        style = self._style
        number = self._with_comma if style.decimal == "," else None
        texts = [style.texts(name, columns[name], number, self._word) for name in style.names]
        # A lone empty cell is quoted, or it would read as a blank line and the row would lose its place.
        lines = (style.delimiter.join(row) or '""' for row in zip(*texts, strict=True))
        self._emit(self._header + "\n".join(lines) + "\n")
        self._header = ""

    def close(self) -> None:
        self._emit(self._header)


class Json:
    def __init__(self, emit: Callable[[str], None], style: Style) -> None:
        import json

        self._emit, self._style, self._dumps, self._opening = emit, style, json.dumps, "[\n"

    def write(self, columns: dict[str, Array]) -> None:
        pairs = [
            [f"{key}: {text or 'null'}" for text in self._style.texts(name, columns[name], None, self._dumps)]
            for name, key in zip(self._style.names, map(self._dumps, self._style.names), strict=True)
        ]
        self._emit(self._opening + ",\n".join("  {" + ", ".join(row) + "}" for row in zip(*pairs, strict=True)))
        self._opening = ",\n"

    def close(self) -> None:
        self._emit("\n]\n" if self._opening == ",\n" else "[]\n")
