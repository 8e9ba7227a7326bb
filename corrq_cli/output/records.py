"""CSV, TSV and JSON, written as the rows come."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corrq_cli.core.columns import Column
from corrq_cli.numerics.special import Array
from corrq_cli.output import texts
from corrq_cli.sweep.findings import Findings

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Description

Emit = Callable[[str], None]


class Writer(ABC):
    describes = False
    """Whether it wants to be told what was solved."""

    def describe(self, description: "Description", findings: Findings) -> None:  # noqa: B027
        """Take the description of the rows that are written next, and what --solve found in them."""

    @abstractmethod
    def write(self, values: Mapping[Column, Array]) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class Style(NamedTuple):
    columns: list[Column]
    digits: int
    exact_inputs: bool
    """Inputs are printed with every digit, so that output fed back in names the same points."""
    header: bool = True
    delimiter: str = ","
    decimal: str = "."

    def texts(
        self, column: Column, values: Array, number: Callable[[str], str] | None, word: Callable[[Any], str]
    ) -> list[str]:
        """A column as text, with each number's text passed through `number` and anything else through `word`."""
        if values.dtype.kind == "f":
            found = texts.numbers(values, None if self.exact_inputs and column.is_given else self.digits)
            return list(map(number, found)) if number else found

        def text(value: Any) -> str:
            if texts.is_number(value):
                return self.texts(column, np.array([value], dtype=float), number, word)[0]
            return word(value)

        listed = values.tolist()
        known = {value: text(value) for value in set(listed)}
        return [known[value] for value in listed]


class Delimited(Writer):
    def __init__(self, emit: Emit, style: Style) -> None:
        self._emit, self._style = emit, style
        names = [self._word(column.name) for column in style.columns]
        self._header = style.delimiter.join(names) + "\n" if style.header else ""

    def _quote(self, text: str) -> str:
        # Any of the usual delimiters is quoted, since a spreadsheet may split on one that we did not use.
        if any(char in text for char in f'",;{self._style.delimiter}'):
            return '"' + text.replace('"', '""') + '"'
        return text

    def _word(self, text: str | None) -> str:
        return self._quote(texts.inert(text)) if text else ""

    def _with_comma(self, text: str) -> str:
        text = text.replace(".", ",")
        return self._quote(text) if self._style.delimiter == "," else text

    def write(self, values: Mapping[Column, Array]) -> None:
        style = self._style
        number = self._with_comma if style.decimal == "," else None
        cells = [style.texts(column, values[column], number, self._word) for column in style.columns]
        # A lone empty cell is quoted, or it would read as a blank line and the row would lose its place.
        lines = (style.delimiter.join(row) or '""' for row in zip(*cells, strict=True))
        self._emit(self._header + "\n".join(lines) + "\n")
        self._header = ""

    def close(self) -> None:
        self._emit(self._header)


class Json(Writer):
    def __init__(self, emit: Emit, style: Style) -> None:
        import json

        self._emit, self._style, self._dumps, self._opening = emit, style, json.dumps, "[\n"

    def _pairs(self, column: Column, values: Array) -> list[str]:
        key = self._dumps(column.name)
        return [f"{key}: {text or 'null'}" for text in self._style.texts(column, values, None, self._dumps)]

    def write(self, values: Mapping[Column, Array]) -> None:
        pairs = [self._pairs(column, values[column]) for column in self._style.columns]
        self._emit(self._opening + ",\n".join("  {" + ", ".join(row) + "}" for row in zip(*pairs, strict=True)))
        self._opening = ",\n"

    def close(self) -> None:
        self._emit("\n]\n" if self._opening == ",\n" else "[]\n")
