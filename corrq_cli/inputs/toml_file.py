"""TOML files, read within limits, with the line of each mistake."""

import re
import tomllib
from typing import Any, NoReturn

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints, Notes
from corrq_cli.inputs.source import Source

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

    def fail(self, place: tuple[str, ...], message: str) -> NoReturn:
        """Blame the key with these parts, at the line where it seems to stand."""
        position = 0
        for part in place:
            found = re.compile(rf"^[^#\n]*?(?<![\w-]){re.escape(part)}(?![\w-])", re.M).search(self._text, position)
            position = found.start() if found else position
        raise InputError(f"{self._line(position)}, {'.'.join(place)}: {message}")
