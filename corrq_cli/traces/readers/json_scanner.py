"""JSON values from a text of any length. Numbers are kept as their text, so that a time keeps all its digits."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

from corrq_cli.core.errors import InputError

LARGEST_VALUE = 1 << 26
"""Characters of one record, or of a file that is a single object. An array is read a record at a time."""
PIECE = 1 << 18
REMARKS = ("#", "/", "`")
"""How comments and Markdown's fences start."""
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
FROM_NESTED = "jq -c '.PATH[]' FILE"
ONE_ON_EACH_LINE = f"put the records one on each line: {FROM_NESTED} | corrq trace -"
_BLANK = re.compile(r"\s*")
Record = tuple[int, Any]
"""A line, and what starts on it."""


class Scanner:
    """Takes JSON values and marks from a text, a piece of it at a time."""

    def __init__(self, reader: IO[str], name: str, skipped: Counter[str], text: str = "", line: int = 1) -> None:
        """`text` has been taken from the reader already, and starts on this line."""
        self._reader, self._name, self._skipped = reader, name, skipped
        self._text, self._place, self.line = text, 0, line

    def rest_of_lines(self) -> str:
        """What it has read and not used, up to the end of a line."""
        return self._text[self._place :] + self._reader.readline(LARGEST_VALUE)

    def _read_more(self) -> bool:
        held = len(self._text) - self._place
        more = self._reader.read(max(PIECE, min(held, LARGEST_VALUE - held)))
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
            if self._text.startswith(REMARKS, self._place):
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

    def _check_length(self, end: int) -> None:
        if end - self._place > LARGEST_VALUE:
            raise InputError(
                f"{self._name}, line {self.line}: one JSON value has over {LARGEST_VALUE:,} characters, which is the "
                f"limit; {ONE_ON_EACH_LINE}"
            )

    def value(self) -> Record:
        self.peek()
        while True:
            try:
                value, end = DECODER.raw_decode(self._text, self._place)
            except RecursionError as error:
                raise self.error("it is nested too deeply") from error
            except json.JSONDecodeError as error:
                # A value that fails near the end of the piece may only be cut there.
                cut = error.pos > len(self._text) - 40 or error.msg.startswith("Unterminated")
                line = self.line + self._text.count("\n", self._place, error.pos)
                self._check_length(error.pos if not cut else len(self._text))
                if not (cut and self._read_more()):
                    raise self.error(error.msg.lower(), self.line if cut else line) from error
                continue
            self._check_length(end)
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

    def values(self, before_line: float = math.inf) -> Iterator[Record]:
        """Those that follow one another from here, with or without commas: at least one, and all that start so soon."""
        while self.skip(",") or self.peek():
            if self.peek():
                yield self.value()
            if self.peek() and self.line >= before_line:
                return
