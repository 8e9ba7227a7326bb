"""TOML files, read within limits, with the line of each mistake."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any, NoReturn

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints, Notes
from corrq_cli.inputs.source import Source
from corrq_cli.inputs.spellings import doubt_of_bits

DEEPEST, LONGEST_WHOLE_NUMBER = 32, 1000
_TOKEN = re.compile(
    r'''(?P<skipped>\#[^\n]*|"""(?:[^\\]|\\.)*?"{3,5}|\'\'\'.*?\'{3,5})'''
    r"""|(?P<word>"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|[\w+-]++)"""
    r"""|(?P<mark>[^ \t])""",
    re.DOTALL,
)


class TomlFile:
    def __init__(self, path: str, hints: FileHints, notes: Notes, what: str, largest: int) -> None:
        """`what` is the kind of file, and `largest` its limit in characters."""
        with Source(path, hints, notes) as source, source.text() as reader:
            self.name, self._text = source.name, reader.read(largest + 1)
        if len(self._text) > largest:
            raise InputError(f"{self.name} is over {largest:,} characters, the limit for {what}")
        self._check_limits()
        try:
            self.tables: dict[str, Any] = tomllib.loads(self._text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{self.name} is not valid TOML: {error}") from error
        if doubt := doubt_of_bits(token["word"] or "" for token in _TOKEN.finditer(self._text)):
            notes.warn(f"{self.name}: {doubt}")

    def _line(self, position: int) -> str:
        return f"{self.name}, line {self._text.count(chr(10), 0, position) + 1}"

    def _check_limits(self) -> None:
        """Refuse what the parser would crash on or take minutes over: deep brackets, long dotted keys, huge numbers."""
        brackets = dots = 0
        for token in _TOKEN.finditer(self._text):
            mark = token["mark"]
            if mark in ('"', "'"):
                # A string that is not closed. The parser stops here too, and has the better words for it.
                return
            if mark:
                brackets += (mark in "[{") - (mark in "]}")
                dots = dots + 1 if mark == "." else 0
            if max(brackets, dots) > DEEPEST:
                raise InputError(
                    f"{self._line(token.start())}: tables and lists are nested over {DEEPEST} deep, which is the limit"
                )
            word = token["word"] or ""
            if len(word) > LONGEST_WHOLE_NUMBER and not dots and re.match(r"[+-]?\d", word):
                raise InputError(
                    f"{self._line(token.start())}: a number has over {LONGEST_WHOLE_NUMBER:,} digits, which is the "
                    "limit; values must lie between 1e-30 and 1e30"
                )

    def _keys(self) -> Iterator[tuple[tuple[str, ...], int, bool]]:
        """Each key and each table's header: its whole path, its position, and whether it is a header."""
        table: tuple[str, ...] = ()
        # What each open bracket belongs to, and the words since the last mark that was no dot.
        within: list[tuple[str, ...]] = []
        words: list[re.Match[str]] = []
        path, is_value = table, False
        for token in _TOKEN.finditer(self._text):
            mark, names = token["mark"], tuple(word[0].strip("\"'") for word in words)
            if mark == "=" and words:
                path, is_value = (*(within[-1] if within else table), *names), True
                yield path, words[0].start(), False
            elif mark == "]" and words and not is_value:
                table = names
                yield table, words[0].start(), True
            elif is_value and mark in ("[", "{"):
                within.append(path)
            elif within and mark in ("]", "}"):
                path = within.pop()
            elif mark == "\n" and not within:
                is_value = False
            words = [*words, token] if token["word"] else words if mark == "." else []

    def _position(self, place: tuple[str, ...], table: int) -> int:
        """Of the key that shares the longest start with this place."""
        best, position, headers = 0, 0, 0
        for path, start, is_header in self._keys():
            headers += is_header and path == place[:1]
            shared = max(count for count in range(len(place) + 1) if path[:count] == place[:count])
            # An array of tables that is written inline has no headers to count.
            if shared > best and (not table or headers in (0, table)):
                best, position = shared, start
        return position

    def fail(self, place: tuple[str, ...], message: str, table: int = 0) -> NoReturn:
        """Blame the key with these parts. `table` says in which of an array of tables it is, counted from 1."""
        raise InputError(f"{self._line(self._position(place, table))}, {'.'.join(place)}: {message}")
