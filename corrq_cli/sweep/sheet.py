"""A sheet of parameter points, read twice: once to check and count it, and once as the rows are needed."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from corrq_cli.errors import InputError
from corrq_cli.inputs import text
from corrq_cli.inputs.decimals import Decimals
from corrq_cli.inputs.quantities import TimeUnit
from corrq_cli.inputs.values import MOST_ROWS
from corrq_cli.inputs.words import closest, flag, plain, quoted
from corrq_cli.sweep import cells
from corrq_cli.sweep.chunk import BadRow, Chunk, Words
from corrq_cli.sweep.columns import is_result
from corrq_cli.sweep.spec import Command, Options, Parameter

Row = tuple[int, list[str]]
_KEY = re.compile(r"(nodes|flows)\..+\.\w+")
_MISSING = ("", "na", "n/a", "null", "none", "-")


class Sheet:
    """Its columns are parameters, results of an earlier run (which are computed afresh), or labels."""

    def __init__(
        self, options: Options, command: Command, known: Mapping[str, Parameter], keyed: Callable[[str], Parameter]
    ) -> None:
        self._options, self._known = options, {plain(name): parameter for name, parameter in known.items()}
        self._source = text.Source(options["from"], options["hints"].encoding)
        self.name, self.notes = self._source.name, self._source.notes
        self._keyed = keyed if command.keyed else None
        self._delimiter, self._line, self._header = self._find_header()
        self.parameters: dict[int, Parameter] = {}
        self.labels: dict[int, str] = {}
        self.results: list[str] = []
        self._sort_columns(command)
        self._decimals = Decimals(self.name, self._delimiter, options["hints"].decimal)
        self.count = self._survey()
        self._stream, self._next = self._rows(), 0
        self._last: Row = (0, [])
        self._words: dict[tuple[str, str], tuple[Any, Any]] = {}

    def _is_option(self, header: str) -> bool:
        return plain(header.lstrip("#")) in self._known or bool(self._keyed and _KEY.fullmatch(header))

    def _find_header(self) -> tuple[str, int, list[str]]:
        head = self._source.head(100)
        found = [
            (sum(map(self._is_option, row)), len(row), -line, -k, delimiter, row)
            for k, delimiter in enumerate(text.delimiters(head, self._options["hints"]))
            for line, row in text.rows(head, delimiter, self.name)
        ]
        if not found:
            raise InputError(f"{self.name} is empty")
        matches, _, line, _, delimiter, header = max(found, key=lambda candidate: candidate[:4])
        if not matches:
            names = [parameter.name for parameter in self._known.values()]
            near = next(
                (f"; is {quoted(c)} meant to be '{m}'?" for f in found[:60] for c in f[5] if (m := self._near(c))), ""
            )
            raise InputError(f"{self.name} has no header row that names an option ({', '.join(names[:8])}){near}")
        # With one column there is no delimiter, and a comma is a decimal comma or part of a value.
        return delimiter if len(header) > 1 else "\t", -line, header

    def _near(self, header: str) -> str | None:
        names = [parameter.name for parameter in self._known.values()]
        bare = re.sub(r"\s*[(\[].*", "", header)
        return closest(bare, names, 0.74) or next(
            (n for n in names if len(n) > 3 and plain(bare).startswith(plain(n))), None
        )

    def _sort_columns(self, command: Command) -> None:
        names = [re.sub(r"[\s-]+", "_", header).lower() for header in self._header]
        self.own = "status" in names and "load" in names
        for place, (header, name) in enumerate(zip(self._header, names, strict=True)):
            parameter = self._known.get(plain(header.lstrip("#")))
            if parameter is None and self._keyed and _KEY.fullmatch(header):
                parameter = self._keyed(header)
            if parameter and not (self.own and parameter.result_after in names[:place]):
                if parameter in self.parameters.values():
                    raise InputError(
                        f"{self.name}, line {self._line}: two columns are named {quoted(header)}; keep one"
                    )
                self.parameters[place] = parameter
            elif parameter or is_result(name, command):
                self.results.append(name)
                if not self.own:
                    self.notes.append(f"{self.name}: column {quoted(header)} is named like a result, and is left out")
            elif header:
                self._add_label(place, header)
                if match := self._near(header):
                    self.notes.append(
                        f"{self.name}: column {quoted(header)} passes through as a label; "
                        f"if it is meant to set {flag(match)}, name it '{match}'"
                    )

    def _add_label(self, place: int, name: str) -> None:
        self.labels[place] = f"{name}_{place + 1}" if name in self.labels.values() else name

    def _rows(self) -> Iterator[Row]:
        for line, row in text.rows(self._source.lines(), self._delimiter, self.name):
            # A label such as #1 is no comment.
            comment = text.is_comment(row) and (0 not in self.labels or not any(row[1:]))
            if line > self._line and row != self._header and not comment:
                yield line, row

    def _survey(self) -> int:
        count, unnamed = 0, [place for place, header in enumerate(self._header) if not header]
        numeric = [place for place, parameter in self.parameters.items() if parameter.kind != "text"]
        others = [place for place in range(len(self._header)) if place not in self.parameters]
        for count, (line, row) in enumerate(self._rows(), 1):
            if count > MOST_ROWS:
                raise InputError(f"{self.name} has over {MOST_ROWS:,} rows, the limit for a sweep; split it")
            for place in numeric + others if count < 1000 else numeric:
                if place < len(row):
                    self._decimals.observe(row[place], line, place in numeric)
            for place in unnamed:
                if place < len(row) and row[place] and place not in self.labels:
                    self._add_label(place, f"column_{place + 1}")
        if not count:
            raise InputError(f"{self.name} has a header on line {self._line} but no rows below it")
        self.labels = dict(sorted(self.labels.items()))
        self._decimals.settle()
        return count

    def _word(self, parameter: Parameter, cell: str) -> tuple[Any, Any]:
        if (parameter.name, cell) not in self._words:
            if len(self._words) > 10_000:
                self._words.clear()
            # A constant DIST is a number like any other, and an apostrophe is a spreadsheet's mark of text.
            value = self._decimals.standard(cell) if parameter.repeats == "numbers" else cell
            self._words[parameter.name, cell] = cells.word(parameter, re.sub("^'(?=[-=+@])", "", value), self._options)
        return self._words[parameter.name, cell]

    def read(self, first: int, stop: int, unit: TimeUnit | None) -> Chunk:
        """Rows `first` to `stop`; each call may repeat only the last row of the one before."""
        rows = [self._last] if first < self._next else []
        while self._next < stop:
            self._last, self._next = next(self._stream), self._next + 1
            if self._next > first:
                rows.append(self._last)
        chunk = Chunk(len(rows), {}, {}, {}, np.array([line for line, _ in rows]), {})
        width = len(self._header)
        table = [row + [""] * (width - len(row)) for _, row in rows]
        for k, row in enumerate(table):
            if any(row[width:]):
                chunk.bad[k] = BadRow(
                    f"it has {len(row)} cells and the header {width}; quote cells that hold the delimiter"
                )
        for place, name in self.labels.items():
            chunk.labels[name] = np.array([row[place] or None for row in table], dtype=object)
        # The unit of time is read first, because other cells are converted to it.
        units: list[Any] = [unit] * len(rows)
        for place, parameter in sorted(self.parameters.items(), key=lambda item: item[1].name != "time_unit"):
            values = [self._cell(chunk, k, place, row[place], units[k]) for k, row in enumerate(table)]
            if parameter.kind != "text":
                chunk.numbers[parameter.name] = np.array(values, dtype=float)
                continue
            found = {pair[1]: pair[0] for pair in values if pair}
            column = Words.of([pair and pair[1] for pair in values])
            chunk.words[parameter.name] = column._replace(values=[found[shown] for shown in column.texts])
            if parameter.name == "time_unit":
                units = [pair[0] if pair else unit for pair in values]
        return chunk

    def _cell(self, chunk: Chunk, row: int, place: int, cell: str, unit: TimeUnit | None) -> Any:
        parameter = self.parameters[place]
        if cell.lower() in _MISSING and (not cell or parameter.default is None):
            return None
        try:
            if parameter.kind == "text":
                return self._word(parameter, cell)
            return cells.number(parameter, self._decimals.standard(cell), unit)
        except InputError as error:
            bad = chunk.bad.setdefault(row, BadRow(f"column {place + 1} ({parameter.name}): {error}", {}))
            chunk.bad[row] = bad._replace(cells={**bad.cells, parameter.name: cell})
            return None
