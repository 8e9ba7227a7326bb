"""A sheet's header: where it is, and what each column is."""

import re
from collections.abc import Mapping, Sequence

from corrq_cli.core.columns import LOAD, LOAD_FACTOR, STATUS, Column, Role
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Note, Notes
from corrq_cli.core.interface import ASKING, TIME_UNIT, Interface
from corrq_cli.core.options import Option, flag
from corrq_cli.core.parameters import Given, Parameter
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import closest, nearest, plain, quoted
from corrq_cli.inputs import rows
from corrq_cli.inputs.headers import unit_in, without_brackets
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.source import Source
from corrq_cli.inputs.supplied import taker
from corrq_cli.sweep import releases
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.clock import may_have_units
from corrq_cli.sweep.columns import result_named
from corrq_cli.sweep.request import Request

MISSING = ("", "na", "n/a", "null", "none", "-")
LINES_LOOKED_AT = 100
NEARLY = 0.74
"""How like an option's name a header must be to draw a warning, by difflib's measure."""
_BARE_UNIT = re.compile(r"(.{1,60}?) *[(\[](?:1(?=/))?(%|/[^\W\d_]+|[kMG]?pps|[kMG]?Hz)[)\]]")
"""A header whose unit is a per cent or that of a rate."""


def _with_unit(catalogue: Catalogue, cell: str) -> tuple[Parameter, str] | None:
    """The parameter and the unit of a header such as `period (us)`, `link_rate_Gbps` or `rate (1/s)`."""
    if catalogue.is_key(cell):
        return None
    if (bare := _BARE_UNIT.fullmatch(cell)) and (parameter := catalogue.find(bare[1])):
        return (parameter, bare[2]) if parameter.kind is (Kind.NUMBER if bare[2] == "%" else Kind.RATE) else None
    if (unit := unit_in(cell)) is None or unit.text[0].isdigit():
        return None
    name = without_brackets(cell)
    if name == cell:
        name = re.sub(rf"([ _]in)?[ _/]?{re.escape(unit.text)}$", "", cell)
    if (parameter := catalogue.find(name)) is None:
        return None
    parameter = taker(parameter, [unit.text])
    fits = {
        Kind.TIME: unit.seconds,
        Kind.ASKED: unit.seconds,
        Kind.SIZE: unit.bytes,
        Kind.WORK: unit.bytes,
        Kind.LINK_RATE: unit.bits_a_second,
        Kind.TEXT: may_have_units(parameter) and (unit.seconds or unit.bytes),
    }
    return (parameter, unit.text) if fits.get(parameter.kind) else None


def _near(catalogue: Catalogue, cell: str) -> str | None:
    """The option that a header was probably meant to name."""
    names, bare = catalogue.names, re.sub(r"\s*[(\[].*", "", cell[:100])
    longer = (name for name in names if len(name) > 3 and plain(bare).startswith(plain(name)))
    return closest(bare, names, NEARLY) or next(longer, None)


def _names_an_option(catalogue: Catalogue, cell: str) -> bool:
    return catalogue.knows(cell.lstrip("#")) or (len(cell) < 60 and _with_unit(catalogue, cell) is not None)


def find_header(source: Source, catalogue: Catalogue) -> tuple[str, Row]:
    """The delimiter, and the first of the widest rows that name most options."""
    head, name = source.head(LINES_LOOKED_AT), source.name
    found = [
        (delimiter, line, cells)
        for delimiter in rows.delimiters(head, source.hints)
        for line, cells in rows.rows(head, delimiter, None)
    ]
    if not found:
        raise InputError(f"{name} is empty")
    counts = [sum(_names_an_option(catalogue, cell) for cell in cells) for _, _, cells in found]
    if not any(counts):
        cells = [cell for _, _, row in found[:60] for cell in row[:60]]
        near = next((f"; is {quoted(cell)} meant to be '{m}'?" for cell in cells if (m := _near(catalogue, cell))), "")
        raise InputError(f"{name} has no header row that names an option ({', '.join(catalogue.names[:8])}){near}")
    best = max(range(len(found)), key=lambda k: (counts[k], len(found[k][2]), -found[k][1]))
    delimiter, line, cells = found[best]
    # With one column there is no delimiter, and a comma is a decimal comma or part of a value.
    return delimiter if len(cells) > 1 else "\t", Row(line, cells)


class Header:
    def __init__(
        self,
        name: str,
        row: Row,
        notes: Notes,
        catalogue: Catalogue,
        interface: Interface,
        request: Request,
        unworkable: Mapping[int, str],
    ) -> None:
        """`unworkable` has the columns that cannot work as the options that they name, each with the reason."""
        self.name, self.notes, (self.line, self.cells) = name, notes, row
        self._catalogue, self._interface, self._command = catalogue, interface, request.command
        self.parameters: dict[Parameter, int] = {}
        """The place of each one's column. A parameter and its twin for values with a unit may share one."""
        self.units: dict[Parameter, str] = {}
        """The units that the header names, for the cells that name none."""
        self.labels: dict[int, Column] = {}
        self.results: list[Column] = []
        self.former_labels: list[int] = []
        """The columns of options that the first release would not have taken as such."""
        self._names = [re.sub(r"[\s-]+", "_", cell).lower() for cell in self.cells]
        self.own = STATUS.name in self._names and LOAD.name in self._names
        """Whether the sheet is corrq's own output."""
        declared = self._declared_labels(request.labels)
        found = self._options_named(request.values, declared)
        unused = self._unused(found, request.values, unworkable)
        for place, cell in enumerate(self.cells):
            if place in declared:
                self.add_label(place, cell)
            elif place in found and place not in unused:
                self._add_parameter(*found[place], place)
            else:
                self._add_other(place, unused.get(place))

    def _declared_labels(self, names: Sequence[str]) -> set[int]:
        """The places of the columns that --labels names."""
        known = [plain(cell) for cell in self.cells]
        for name in names:
            if not name or plain(name) not in known:
                others = nearest(name, filter(None, self.cells))
                raise InputError(f"{Option.LABELS}: {self.name} has no column {quoted(name)}{others}")
        return {place for place, name in enumerate(known) if name in map(plain, names)}

    def _options_named(self, typed: Given, declared: set[int]) -> dict[int, tuple[Parameter, str]]:
        """For each column that names an option, that and the unit."""
        cells = {place: cell for place, cell in enumerate(self.cells) if place not in declared}
        named = [*typed, *filter(None, (self._catalogue.find(cell.lstrip("#")) for cell in cells.values()))]
        found = {place: self._parameter(cell, named, self._before(place)) for place, cell in cells.items()}
        return {place: one for place, one in found.items() if one}

    def _unused(
        self, found: Mapping[int, tuple[Parameter, str]], typed: Given, unworkable: Mapping[int, str]
    ) -> dict[int, Note]:
        """The columns that name an option and do not set it, each with the reason."""
        unused = {}
        for place, (parameter, _) in found.items():
            cell = quoted(self.cells[place])
            if place in unworkable:
                why = f"column {cell} does not set {parameter}, since no row would be valid: {unworkable[place]}"
                unused[place] = Note(why, is_warning=True)
            elif self._is_too_new(parameter, place) and not self._was_written_as_an_option(place, found):
                why = (
                    f"column {cell} does not set {parameter}, since older sheets may have a label of that name; "
                    f"head it '{flag(parameter.name)}' to set the option, or name it in {Option.LABELS}"
                )
                unused[place] = Note(why, is_warning=True)
        inputs = [*typed, *(parameter for place, (parameter, _) in found.items() if place not in unused)]
        for place, (parameter, _) in found.items():
            # Beside the paper's parameters, the rates that they were worked out from are labels.
            is_asked_for = self.cells[place].startswith("--") and self._is_newer(parameter)
            if (
                place not in unused
                and not is_asked_for
                and (ruling := next((p for p in parameter.replaces if p in inputs), None))
            ):
                why = f"{ruling.name} is given, so column {quoted(self.cells[place])} is a label"
                unused[place] = Note(why, is_warning=False)
        return unused

    def _before(self, place: int) -> list[str]:
        """The names to the left of a column. A `load` that only --columns can have put first is a result there."""
        names, load = self._names[:place], self._catalogue.find(LOAD.name)
        if load and self._is_newer(load) and LOAD.name in names:
            is_first = not any(map(self._catalogue.knows, names[: names.index(LOAD.name)]))
            return [name for name in names if not (is_first and name == LOAD.name)]
        return names

    def _is_newer(self, parameter: Parameter) -> bool:
        return releases.is_newer(parameter, self._command, releases.LAST_TO_CLAIM_LABELS)

    def _is_too_new(self, parameter: Parameter, place: int) -> bool:
        return self._is_newer(parameter) and not self.cells[place].startswith("--")

    def _was_written_as_an_option(self, place: int, found: Mapping[int, tuple[Parameter, str]]) -> bool:
        """corrq writes the labels, then the options, and then the results.

        A release always wrote one of its own options, so a column is no label if it follows one, or if there is none.
        """
        if not self.own or STATUS.name in self._names[:place]:
            return False
        released = [k for k, (p, _) in found.items() if not self._is_newer(p) and p not in (TIME_UNIT, *ASKING)]
        return not released or min(released) < place

    def _add_other(self, place: int, unused: Note | None) -> None:
        """A column that sets no option is a result or a label."""
        cell, result = self.cells[place], result_named(self._names[place], self._interface)
        if result and (self.own or not unused or result == LOAD):
            self._add_result(result, cell)
            if self.own or not (unused and unused.is_warning):
                return
        elif cell:
            self.add_label(place, cell)
            if not unused:
                self._warn_if_nearly_an_option(cell)
        if unused:
            self.notes.append(unused._replace(text=f"{self.name}: {unused.text}"))

    def _parameter(self, cell: str, named: Given, before: list[str]) -> tuple[Parameter, str] | None:
        """The parameter that a header sets, and the unit that it names."""
        if parameter := self._catalogue.find(cell.lstrip("#")):
            as_result = {*parameter.result_after, *(() if LOAD_FACTOR.name in self._names else parameter.factor_after)}
            return None if self.own and not as_result.isdisjoint(before) else (parameter, "")
        found = _with_unit(self._catalogue, cell)
        return found if found and found[0] not in named else None

    def _add_parameter(self, parameter: Parameter, unit: str, place: int) -> None:
        if parameter in self.parameters:
            raise InputError(
                f"{self.name}, line {self.line}: two columns are named {quoted(self.cells[place])}; keep one"
            )
        self.parameters[parameter] = place
        if unit:
            self.units[parameter] = unit
        # The first release read no units in headers.
        had_no_such_header = unit or releases.is_newer(parameter, self._command, releases.FIRST)
        is_marked = self.cells[place].startswith("--")
        if had_no_such_header and releases.had_command(releases.FIRST, self._command) and not is_marked:
            self.former_labels.append(place)

    def _add_result(self, result: Column, cell: str) -> None:
        self.results.append(result)
        if not self.own:
            self.notes.warn(f"{self.name}: column {quoted(cell)} is named like a result, and is left out")

    def add_label(self, place: int, name: str) -> None:
        taken = any(label.name == name for label in self.labels.values())
        self.labels[place] = Column(f"{name}_{place + 1}" if taken else name, Kind.TEXT, role=Role.LABEL)

    def _warn_if_nearly_an_option(self, cell: str) -> None:
        if (match := _near(self._catalogue, cell)) and (meant := self._catalogue.find(match)):
            is_newer = self._is_newer(meant)
            self.notes.warn(
                f"{self.name}: column {quoted(cell)} passes through as a label; "
                f"if it is meant to set {meant}, name it '{flag(meant.name) if is_newer else match}'"
            )
