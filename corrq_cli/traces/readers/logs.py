"""Formats that have one record on a line, in a form of their own."""

import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator

from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers.fields import Converter, Fields, in_blocks
from corrq_cli.traces.reading import Packets

LONGEST_RECORD = 20_000
"""Characters of a line that are looked at, which bounds the time that a pattern can take."""
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def mostly(matches: list[bool]) -> bool:
    return sum(matches) * 2 >= len(matches) > 0


def _cleaned(line: str) -> str:
    """Without a terminal's colours, and with plain blanks."""
    return _COLOUR.sub("", line[:LONGEST_RECORD]).replace("\xa0", " ").rstrip()


def first_records(head: list[str]) -> list[str]:
    """A few lines that are neither blank nor comments."""
    return [_cleaned(line) for line in head if line.strip() and not line.startswith("#")][:20]


class Log(Fields):
    description: str
    """What a line should be."""

    def __init__(self, source: Source, head: list[str]) -> None:
        super().__init__(source)
        self.sample = list(self._rows(head, Counter()))

    @abstractmethod
    def record(self, line: str) -> list[str] | None:
        """The fields of a line, if it is a record."""

    def other_line(self, line: str) -> str | None:
        """What a line is that the format has besides its records, as a reason to skip it."""
        return None

    def _rows(self, lines: Iterable[str], skipped: Counter[str]) -> Iterator[Row]:
        for number, whole in enumerate(lines, 1):
            line = _cleaned(whole)
            if not line:
                continue
            if not line.startswith("#") and (cells := self.record(line)):
                yield Row(number, cells)
            elif reason := "comment" if line.startswith("#") else self.other_line(line):
                skipped[reason] += 1
            else:
                raise InputError(
                    f"{self.source.name}, line {number}: {quoted(line)} is not {self.description}; mend or delete it"
                )

    def blocks(self, converter: Converter) -> Iterator[Packets]:
        return in_blocks(self._rows(self.source.lines(), self.skipped), converter)
