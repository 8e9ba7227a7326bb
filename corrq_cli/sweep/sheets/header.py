"""A sheet's header: where it is, and what each column is."""

import re
from collections.abc import Mapping, Sequence

from corrq_cli.core.columns import LOAD, LOAD_FACTOR, STATUS, Column, Role
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Note, Notes
from corrq_cli.core.interface import ASKING, TIME_UNIT, Interface
from corrq_cli.core.options import Option, flag
from corrq_cli.core.parameters import Given, Parameter, known_as
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import closest, listed, nearest, plain, quoted
from corrq_cli.inputs import rows
from corrq_cli.inputs.headers import unit_in, without_brackets
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.source import Source
from corrq_cli.inputs.supplied import taker
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.clock import may_have_units
from corrq_cli.sweep.columns import result_named
from corrq_cli.sweep.request import Request
from corrq_cli.sweep.sheets.own_output import FirstCells, written_results
from corrq_cli.sweep.sheets.releases import History, Reading

MISSING = ("", "na", "n/a", "null", "none", "-")
LINES_LOOKED_AT = 100
NO_LABELS = "none"
"""The word with which --labels says that every header which names an option sets it."""
NEARLY = 0.74
"""How like an option's name a header must be to draw a warning, by difflib's measure."""
SHORT_NAME = 3
"""A name of so few letters, such as `at`, is part of too many words for a longer header to be taken for it."""
_BARE_UNIT = re.compile(r"(.{1,60}?) *[(\[](?:1(?=/))?(%|/[\d.]* ?[^\W\d_]+|[kMG]?[prqt]ps|rp[mh]|[kMG]?Hz)[)\]]")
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
    if meant := known_as(bare, catalogue):
        return meant.name
    names = [name for name in names if len(name) > SHORT_NAME or len(name) >= len(bare)]
    longer = (name for name in names if len(name) > SHORT_NAME and plain(bare).startswith(plain(name)))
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
        first_cells: FirstCells,
        notes: Notes,
        catalogue: Catalogue,
        interface: Interface,
        request: Request,
        history: History,
        reading: Reading,
    ) -> None:
        self.name, self.notes, (self.line, self.cells) = name, notes, row
        self._catalogue, self._history = catalogue, history
        self.parameters: dict[Parameter, int] = {}
        """The place of each one's column. A parameter and its twin for values with a unit may share one."""
        self.units: dict[Parameter, str] = {}
        """The units that the header names, for the cells that name none."""
        self.labels: dict[int, Column] = {}
        self.former_labels: list[int] = []
        """The columns of options that the first release would not have taken as such."""
        self._names = [re.sub(r"[\s-]+", "_", cell).lower() for cell in self.cells]
        self.own = STATUS.name in self._names and LOAD.name in self._names
        """Whether the sheet is headed as corrq's own output is."""
        declared, has_no_others = self._declared_labels(request.labels)
        self._as_today = has_no_others or reading.as_today
        found = self._options_named(request.values, declared)
        self.later_options = [place for place in found if self._may_be_an_old_label(place, found)]
        """The columns that are labels only because some release did not have their options."""
        unused = self._unused(found, request.values, reading.given_up)
        options = [place for place in found if place not in (*unused, *self.later_options)]
        written = written_results(self._names, first_cells, options, request.columns, interface, history)
        self.results = {place: result for place, result in written.items() if place not in declared}
        """Those of an earlier run, by their places."""
        self.later_options = [place for place in self.later_options if place not in self.results]
        for place, cell in enumerate(self.cells):
            if place in options:
                self._add_parameter(*found[place], place)
            elif cell and place not in self.results:
                self.add_label(place, cell)
                if place in unused:
                    notes.append(unused[place]._replace(text=f"{name}: {unused[place].text}"))
                elif place not in (*found, *declared) and not result_named(self._names[place], interface):
                    self._warn_if_nearly_an_option(cell)
        self._warn_of_later_options()

    def _declared_labels(self, names: Sequence[str]) -> tuple[set[int], bool]:
        """The places of the columns that --labels names, and whether it says `none`. A column may have that name."""
        known, said = [plain(cell) for cell in self.cells], [plain(name) for name in names]
        for name in names:
            if not name or plain(name) not in (*known, NO_LABELS):
                others = nearest(name, filter(None, self.cells))
                raise InputError(f"{Option.LABELS}: {self.name} has no column {quoted(name)}{others}")
        return {place for place, name in enumerate(known) if name in said}, NO_LABELS in set(said) - set(known)

    def _options_named(self, typed: Given, declared: set[int]) -> dict[int, tuple[Parameter, str]]:
        """For each column that names an option, that and the unit."""
        cells = {place: cell for place, cell in enumerate(self.cells) if place not in declared}
        named = [*typed, *filter(None, (self._catalogue.find(cell.lstrip("#")) for cell in cells.values()))]
        found = {place: self._parameter(cell, named, self._before(place)) for place, cell in cells.items()}
        return {place: one for place, one in found.items() if one}

    def _unused(
        self, found: Mapping[int, tuple[Parameter, str]], typed: Given, given_up: Mapping[int, str]
    ) -> dict[int, Note]:
        """The columns that name an option and cannot set it, each with the reason."""
        unused = {}
        for place, obstacle in given_up.items():
            cell, (parameter, _) = quoted(self.cells[place]), found[place]
            why = f"column {cell} does not set {parameter}, since no row would be valid: {obstacle}"
            unused[place] = Note(why, is_warning=True)
        left = {place: one[0] for place, one in found.items() if place not in (*unused, *self.later_options)}
        inputs = [*typed, *left.values()]
        for place, parameter in left.items():
            # Beside the paper's parameters, the rates that they were worked out from are labels.
            is_asked_for = self._insists(place) and self._history.came_later(parameter)
            if not is_asked_for and (ruling := next((p for p in parameter.replaces if p in inputs), None)):
                why = f"{ruling.name} is given, so column {quoted(self.cells[place])} is a label"
                unused[place] = Note(why, is_warning=False)
        return unused

    def _before(self, place: int) -> list[str]:
        """The names to the left of a column. A `load` that only --columns can have put first is a result there."""
        names, load = self._names[:place], self._catalogue.find(LOAD.name)
        if load and self._history.came_later(load) and LOAD.name in names:
            is_first = not any(map(self._catalogue.knows, names[: names.index(LOAD.name)]))
            return [name for name in names if not (is_first and name == LOAD.name)]
        return names

    def _insists(self, place: int) -> bool:
        """Whether a header is to be taken for its option, whatever the releases took it for."""
        return self._as_today or self.cells[place].startswith("--")

    def _may_be_an_old_label(self, place: int, found: Mapping[int, tuple[Parameter, str]]) -> bool:
        if self._insists(place) or not self._history.came_later(found[place][0]):
            return False
        return not self._was_written_as_an_option(place, found)

    def _was_written_as_an_option(self, place: int, found: Mapping[int, tuple[Parameter, str]]) -> bool:
        """corrq writes the labels, then the options, and then the results.

        A release always wrote one of its own options, so a column is no label if it follows one, or if there is none.
        """
        if not self.own or STATUS.name in self._names[:place]:
            return False
        released = [k for k, (p, _) in found.items() if not (self._history.came_later(p) or p in (TIME_UNIT, *ASKING))]
        return not released or min(released) < place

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
        if self._history.was_a_label_at_first(parameter, bool(unit)) and not self._insists(place):
            self.former_labels.append(place)

    def add_label(self, place: int, name: str) -> None:
        taken = any(label.name == name for label in self.labels.values())
        self.labels[place] = Column(f"{name}_{place + 1}" if taken else name, Kind.TEXT, role=Role.LABEL)

    def _warn_if_nearly_an_option(self, cell: str) -> None:
        if (match := _near(self._catalogue, cell)) and (meant := self._catalogue.find(match)):
            name = flag(meant.name) if self._history.came_later(meant) else match
            self.notes.warn(
                f"{self.name}: column {quoted(cell)} passes through as a label; "
                f"if it is meant to set {meant}, name it '{name}'"
            )

    def _warn_of_later_options(self) -> None:
        if not (names := [quoted(self.cells[place]) for place in self.later_options]):
            return
        subject = f"column {names[0]} is a label" if len(names) == 1 else f"columns {listed(names)} are labels"
        self.notes.warn(
            f"{self.name}: {subject}, as in sheets that are older than the options so named. To set the options, add "
            f"{Option.LABELS.set_to(NO_LABELS)}; to keep the labels without this warning, name them in {Option.LABELS}"
        )
