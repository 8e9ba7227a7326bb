"""Formats that have one record on a line, in a form of their own."""

import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Generator, Iterable, Iterator

from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers.columns import Selection
from corrq_cli.traces.readers.converter import Converter
from corrq_cli.traces.readers.fields import TextFields
from corrq_cli.traces.reading import Packets, Reading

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


class Log(TextFields):
    description: str
    """What a line should be."""

    def __init__(self, source: Source, head: list[str], reading: Reading) -> None:
        super().__init__(source, reading)
        self.sample = list(self._rows(head, Counter()))

    @abstractmethod
    def record(self, line: str) -> list[str] | None:
        """The fields of a line, if it is a record."""

    def other_line(self, line: str) -> str | None:
        """What a line is that the format has besides its records, as a reason to skip it."""
        return None

    def _rows(self, lines: Iterable[str], skipped: Counter[str], first: int = 1) -> Iterator[Row]:
        for number, whole in enumerate(lines, first):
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

    def plain_block(self, block: str, lines: int, converter: Converter) -> Packets | None:
        """The packets of so many lines, if the format has a quicker way than `record` and all the lines suit it."""
        return None

    def checked(self, rows: Iterator[Row], chosen: Selection) -> Iterator[Row]:
        """The rows, less any that the format must leave out. Raises InputError for one that it would misread."""
        return rows

    def first_rows(self) -> Generator[Row, None, None]:
        with self.source.text() as reader:
            yield from self._rows(self.source.lines_of(reader), Counter())

    def blocks(self, converter: Converter) -> Iterator[Packets]:
        line = 1
        with self.source.text() as reader:
            for block, _ in self.text_blocks(reader):
                lines = block.count("\n") + (not block.endswith("\n"))
                if (packets := self.plain_block(block, lines, converter)) is None:
                    rows = self._rows(block.split("\n"), self.skipped, line)
                    packets = converter.convert(self.checked(rows, converter.chosen))
                yield packets
                line += lines
