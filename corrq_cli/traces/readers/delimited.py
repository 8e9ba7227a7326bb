"""Tables: CSV, columns separated by blanks, and worksheets."""

import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from itertools import islice

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.core.wording import counted, quoted
from corrq_cli.inputs.decimals import is_number
from corrq_cli.inputs.headers import unit_in
from corrq_cli.inputs.rows import BLANKS, Row, is_comment, is_total
from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers.behaviour import is_value
from corrq_cli.traces.readers.columns import Selection
from corrq_cli.traces.readers.converter import Converter
from corrq_cli.traces.readers.fields import TextFields
from corrq_cli.traces.readers.layout import find_layout, is_ruler, split
from corrq_cli.traces.readers.plain_table import PlainTable
from corrq_cli.traces.readers.stamps import held_together, is_stamp
from corrq_cli.traces.reading import Packets, Reading

MOST_TOTALS = 5
"""Rows at a table's end that may sum up the others."""
RAGGED = 0.1
"""If over this share of the rows are longer than usual, the table's rows differ in length by design."""


def _without_remark(cells: list[str]) -> list[str]:
    """A row without the comment at its end, and without empty cells there."""
    end = next((k for k, cell in enumerate(cells) if k and cell.startswith("#") and not is_value(cell)), len(cells))
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


class Delimited(TextFields):
    def __init__(self, source: Source, head: list[str], reading: Reading) -> None:
        super().__init__(source, reading)
        source.check_length(max(head, key=len))
        self._layout = layout = find_layout(source, head, reading)
        self.delimiter, self.header = layout.delimiter, layout.header
        self.sample = [row for row in layout.data if not self._is_total(row)] or layout.data
        self._first_line, self._blank_lines, self._rows = layout.data[0].line, 0, 0
        self._width = layout.width
        if any(len(cells) == len(self.header) for _, cells in self.sample):
            self._width = len(self.header)
        self._same_widths = len({len(cells) for _, cells in self.sample}) == 1
        self._splits_dates = any(held_together(line, self.delimiter) != line for line in head)
        self._usual_count = self._count_if_ending_with_a_number()
        """If the rows end with a number, their cells. Any more would mean that a row's cells have shifted."""

    def _count_if_ending_with_a_number(self) -> int | None:
        counts = Counter(len(_without_remark(cells)) for _, cells in self.sample)
        if (usual := len(_without_remark(self.header))) not in counts:
            usual = counts.most_common(1)[0][0]
            if sum(rows for count, rows in counts.items() if count > usual) > max(1, RAGGED * len(self.sample)):
                return None
        return usual if usual - 1 in self._layout.values else None

    def _is_total(self, row: Row) -> bool:
        return is_total(next(cell for cell in row.cells if cell))

    def _check_width(self, row: Row) -> None:
        if (usual := self._usual_count) is None:
            return
        count = len(_without_remark(row.cells))
        if count > max(usual, len(self.header)) or (count < usual and self.delimiter == BLANKS and usual > 2):
            raise InputError(
                f"{self.source.name}, line {row.line} has {count} cells, but the rows around it have {usual}; "
                "mend or delete it"
            )

    def _data(self, rows: Iterable[Row], chosen: Selection, at_end: bool) -> Iterator[Row]:
        """The rows that are data. The others are counted, each under its reason."""
        rows, header = list(rows), self._layout.header_row
        last_data = max((row.line for row in rows[-MOST_TOTALS - 1 :] if not self._is_total(row)), default=0)
        key = chosen.all[0]
        for row in rows:
            cells = row.cells
            if cells[0][:1].isdigit() and len(cells) == self._width:
                yield row
            elif header and cells == header.cells:
                self.skipped["repeated header"] += 1
            elif is_comment(cells, alone=self._width == 1) and not self._is_labelled(cells, chosen):
                self.skipped["comment"] += 1
            elif is_ruler(cells):
                self.skipped["ruler"] += 1
            elif self._is_total(row) and (
                (at_end and row.line > last_data) or not is_value("".join(cells[key : key + 1]))
            ):
                self.source.notes.warn(f"{self.source.name}, line {row.line} sums up the others, and is left out")
            else:
                if len(cells) != self._width:
                    self._check_width(row)
                yield row

    def _is_labelled(self, cells: list[str], chosen: Selection) -> bool:
        """Whether a row that starts with # is data all the same, with a label such as #7 in a column of labels."""
        if 0 in self._layout.values or len(cells) != self._width or not re.fullmatch(r"#\S+", cells[0]):
            return False
        return all(is_value(cells[column]) for column in chosen.all if column in self._layout.values)

    def first_rows(self) -> Generator[Row, None, None]:
        with self.source.text() as reader:
            lines = islice(self.source.lines_of(reader), self._first_line - 1, None)
            for row in split(lines, self.delimiter, self.source.name, self._first_line):
                if not (is_comment(row.cells) or self._is_total(row) or row.cells == self.header):
                    yield row

    def data_rows(self) -> Iterator[Row]:
        self._account_for_titles()
        with self.source.text() as reader:
            lines = islice(self.source.lines_of(reader), self._first_line - 1, None)
            rows = split(lines, self.delimiter, self.source.name, self._first_line)
            yield from self._data(rows, Selection((), tuple(self._layout.values[:1])), at_end=True)

    def blocks(self, converter: Converter) -> Iterator[Packets]:
        width = self._width if self._same_widths or self._usual_count else None
        plain, line = PlainTable(converter, self.delimiter, width, self._splits_dates), self._first_line
        with self.source.text() as reader:
            further = 0

            def beyond() -> Iterator[str]:
                nonlocal further
                for text in self.source.lines_of(reader):
                    further += 1
                    yield text

            for block, at_end in self.text_blocks(reader, skip=line - 1):
                # A row of totals has plain numbers too, so the block that may end with one goes the general way.
                if packets := None if at_end else plain.read(block):
                    line += block.count("\n")
                else:
                    lines = [f"{text}\n" for text in block.removesuffix("\n").split("\n")]
                    rows = split(lines, self.delimiter, self.source.name, line, beyond())
                    packets = converter.convert(self._data(rows, converter.chosen, at_end))
                    self._blank_lines += (block.rstrip() if at_end else block).count("\n\n")
                    line, further = line + len(lines) + further, 0
                self._rows += len(packets.sizes)
                yield packets

    def _account_for_titles(self) -> None:
        name, notes = self.source.name, self.source.notes
        for line, cells in self._layout.above:
            text = " ".join(filter(None, cells))
            if all(map(is_number, filter(None, cells))):
                notes.warn(f"{name}, line {line}: {quoted(text)} is not a whole row of the table, and is left out")
            elif not text.lower().startswith("sep="):
                self.skipped["comment" if is_comment(cells) else "title line"] += 1

    def _check_unit_in_titles(self, chosen: Selection) -> None:
        """A header that does not line up with the columns is taken for a title. Its unit must not be lost with it."""
        if self.header or not self._layout.above or any(is_stamp(self.sample[0].cell(k)) for k in chosen.time):
            return
        line, cells = self._layout.above[-1]
        for text in re.findall(r"(?:[(\[_]|\bin )([^\W\d_]+)", " ".join(cells)):
            unit = unit_in(f"({text})")
            for worth, given, option in (
                (unit and unit.seconds, self.reading.time_unit or not chosen.time, Option.INPUT_TIME_UNIT),
                (unit and unit.bytes, self.reading.size_unit or not chosen.size, Option.SIZE_UNIT),
            ):
                if worth and worth != 1 and not given:
                    raise InputError(
                        f"{self.source.name}, line {line} names the unit {quoted(text)}, but does not line up with "
                        f"the columns; give the file's unit with {option}"
                    )

    def finish(self, chosen: Selection) -> None:
        self._account_for_titles()
        self._check_unit_in_titles(chosen)
        # In a file that is double-spaced, the blank lines stand for nothing.
        if self._width == 1 and 0 < self._blank_lines < self._rows - 1:
            self.source.notes.warn(
                f"{self.source.name}: {counted(self._blank_lines, 'blank line')} among the values, left out; "
                "if they stand for values, fill them in"
            )
