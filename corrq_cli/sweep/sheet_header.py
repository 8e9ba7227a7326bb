"""A sheet's header: where it is, and what each column is."""

import re

from corrq_cli.core.columns import LOAD, STATUS, Column, Role
from corrq_cli.core.errors import InputError
from corrq_cli.core.interface import Interface
from corrq_cli.core.parameters import Given, Parameter
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import closest, plain, quoted
from corrq_cli.inputs import rows
from corrq_cli.inputs.headers import unit_in, without_brackets
from corrq_cli.inputs.source import Source
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.clock import may_have_units
from corrq_cli.sweep.columns import result_named
from corrq_cli.sweep.reading import taker
from corrq_cli.sweep.settings import SweepSettings

MISSING = ("", "na", "n/a", "null", "none", "-")
LINES_LOOKED_AT = 100
NEARLY = 0.74
"""How like an option's name a header must be to draw a warning, by difflib's measure."""
_BARE_UNIT = re.compile(r"(.{1,60}?) *[(\[](?:1(?=/))?(%|/[^\W\d_]+|[kMG]?pps|[kMG]?Hz)[)\]]")
"""A header whose unit is a per cent or that of a rate."""
_MEANT_AS_NUMBER = re.compile(r"\W*\d|#")
"""The start of a number, even a mistyped one, or of a spreadsheet's error cell."""


class Header:
    def __init__(self, source: Source, catalogue: Catalogue, interface: Interface, settings: SweepSettings) -> None:
        self._source, self._catalogue, typed = source, catalogue, settings.typed
        self.delimiter, self.line, self.cells = self._find()
        self.parameters: dict[Parameter, int] = {}
        """The place of each one's column. A parameter and its twin for values with a unit may share one."""
        self.units: dict[Parameter, str] = {}
        """The units that the header names, for the cells that name none."""
        self.labels: dict[int, Column] = {}
        self.results: list[Column] = []
        names = [re.sub(r"[\s-]+", "_", cell).lower() for cell in self.cells]
        self.own = STATUS.name in names and LOAD.name in names
        """Whether the sheet is corrq's own output."""
        named = [*typed, *filter(None, (catalogue.find(cell.lstrip("#")) for cell in self.cells))]
        found = [self._parameter(cell, named, names[:place]) for place, cell in enumerate(self.cells)]
        inputs = [*typed, *(one[0] for one in found if one)]
        for place, (cell, one) in enumerate(zip(self.cells, found, strict=True)):
            # Beside the paper's parameters, the rates that they were worked out from are labels.
            ruling = next((other for other in one[0].replaces if other in inputs), None) if one else None
            if one and not ruling and one[0].name in settings.former_labels and self._holds_words(place):
                self.add_label(place, cell)
                source.notes.warn(
                    f"{source.name}: column {quoted(cell)} holds words, so it is a label and does not set {one[0].flag}"
                )
            elif one and not ruling:
                self._add_parameter(one[0], place)
                self.units |= {one[0]: one[1]} if one[1] else {}
            elif (result := result_named(names[place], interface)) and (self.own or not ruling or result == LOAD):
                self._add_result(result, cell)
            elif cell:
                self.add_label(place, cell)
                if ruling:
                    source.notes.tell(f"{source.name}: {ruling.name} is given, so column {quoted(cell)} is a label")
                else:
                    self._warn_if_nearly_an_option(cell)

    def _holds_words(self, place: int) -> bool:
        """Whether a column starts with words, and with nothing that was meant as a number."""
        head = rows.rows(self._source.head(LINES_LOOKED_AT), self.delimiter, None)
        cells = [row[place] for line, row in head if line > self.line and place < len(row) and not rows.is_comment(row)]
        filled = [cell for cell in cells if cell.lower() not in MISSING and cell != self.cells[place]]
        return bool(filled) and not any(map(_MEANT_AS_NUMBER.match, filled))

    def _parameter(self, cell: str, named: Given, before: list[str]) -> tuple[Parameter, str] | None:
        """The parameter that a header sets, and the unit that it names."""
        if parameter := self._catalogue.find(cell.lstrip("#")):
            return None if self.own and parameter.result_after in before else (parameter, "")
        found = self._with_unit(cell)
        return found if found and found[0] not in named else None

    def _with_unit(self, cell: str) -> tuple[Parameter, str] | None:
        """The parameter and the unit of a header such as `period (us)`, `link_rate_Gbps` or `rate (1/s)`."""
        if self._catalogue.is_key(cell):
            return None
        if (bare := _BARE_UNIT.fullmatch(cell)) and (parameter := self._catalogue.find(bare[1])):
            return (parameter, bare[2]) if parameter.kind is (Kind.NUMBER if bare[2] == "%" else Kind.RATE) else None
        if (unit := unit_in(cell)) is None or unit.text[0].isdigit():
            return None
        name = without_brackets(cell)
        if name == cell:
            name = re.sub(rf"([ _]in)?[ _/]?{re.escape(unit.text)}$", "", cell)
        if (parameter := self._catalogue.find(name)) is None:
            return None
        parameter = taker(parameter, [f"1{unit.text}"])
        fits = {
            Kind.TIME: unit.seconds,
            Kind.ASKED: unit.seconds,
            Kind.SIZE: unit.bytes,
            Kind.WORK: unit.bytes,
            Kind.LINK_RATE: unit.bits_a_second,
            Kind.TEXT: may_have_units(parameter) and (unit.seconds or unit.bytes),
        }
        return (parameter, unit.text) if fits.get(parameter.kind) else None

    def _names_an_option(self, cell: str) -> bool:
        return self._catalogue.knows(cell.lstrip("#")) or (len(cell) < 60 and self._with_unit(cell) is not None)

    def _find(self) -> tuple[str, int, list[str]]:
        """The first of the widest rows that name most options."""
        head, name = self._source.head(LINES_LOOKED_AT), self._source.name
        found = [
            (delimiter, line, cells)
            for delimiter in rows.delimiters(head, self._source.hints)
            for line, cells in rows.rows(head, delimiter, None)
        ]
        if not found:
            raise InputError(f"{name} is empty")
        counts = [sum(map(self._names_an_option, cells)) for _, _, cells in found]
        if not any(counts):
            cells = [cell for _, _, row in found[:60] for cell in row[:60]]
            near = next((f"; is {quoted(cell)} meant to be '{m}'?" for cell in cells if (m := self._near(cell))), "")
            raise InputError(
                f"{name} has no header row that names an option ({', '.join(self._catalogue.names[:8])}){near}"
            )
        best = max(range(len(found)), key=lambda k: (counts[k], len(found[k][2]), -found[k][1]))
        delimiter, line, cells = found[best]
        # With one column there is no delimiter, and a comma is a decimal comma or part of a value.
        return delimiter if len(cells) > 1 else "\t", line, cells

    def _near(self, cell: str) -> str | None:
        """The option that a header was probably meant to name."""
        names, bare = self._catalogue.names, re.sub(r"\s*[(\[].*", "", cell[:100])
        longer = (name for name in names if len(name) > 3 and plain(bare).startswith(plain(name)))
        return closest(bare, names, NEARLY) or next(longer, None)

    def _add_parameter(self, parameter: Parameter, place: int) -> None:
        if parameter in self.parameters:
            raise InputError(
                f"{self._source.name}, line {self.line}: two columns are named {quoted(self.cells[place])}; keep one"
            )
        self.parameters[parameter] = place

    def _add_result(self, result: Column, cell: str) -> None:
        self.results.append(result)
        if not self.own:
            self._source.notes.warn(
                f"{self._source.name}: column {quoted(cell)} is named like a result, and is left out"
            )

    def add_label(self, place: int, name: str) -> None:
        taken = any(label.name == name for label in self.labels.values())
        self.labels[place] = Column(f"{name}_{place + 1}" if taken else name, Kind.TEXT, role=Role.LABEL)

    def _warn_if_nearly_an_option(self, cell: str) -> None:
        if (match := self._near(cell)) and (meant := self._catalogue.find(match)):
            self._source.notes.warn(
                f"{self._source.name}: column {quoted(cell)} passes through as a label; "
                f"if it is meant to set {meant.flag}, name it '{match}'"
            )
