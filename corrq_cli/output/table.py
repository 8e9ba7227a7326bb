"""Tables for people: what is constant is stated once, and each result stands beside its baselines."""

from collections.abc import Mapping
from itertools import compress

from corrq_cli.core.columns import ALL, LOAD, LOSS_BOUND, STATUS, Baseline, Column, Role
from corrq_cli.core.errors import Status
from corrq_cli.core.interface import OF, SEED, TIME_UNIT, WARMUP
from corrq_cli.core.sentences import Description
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.core.wording import counted, example_lines, listed, printable
from corrq_cli.numerics.special import Array, significant
from corrq_cli.output.messages import wrapped
from corrq_cli.output.records import Emit, Style, Writer
from corrq_cli.output.screen import Screen, Strip
from corrq_cli.output.settings import Caption
from corrq_cli.output.texts import numbers
from corrq_cli.output.units import Units

PAGE = 2000
"""Rows are laid out this many at a time."""
LONGEST_LABEL = 32
LONGEST_TYPED = 10
"""An input with more digits than this was computed, not typed, and is rounded like a result."""
INTERVAL = "+/-"
Page = dict[Column, list[str]]


def _echoes(page: Page, column: Column) -> bool:
    """Whether a column of --simulate repeats the model's own, as it does where the model itself is simulated."""
    subject = column.subject
    return column.simulated and all(
        page.get(subject.of_simulation.interval if interval else subject.of_simulation)
        == page.get(subject.interval if interval else subject)
        for interval in (column.is_interval, True)
    )


def _repeating_baselines(page: Page) -> set[Baseline]:
    """The baselines that are the model itself: wherever one has a cell, the model has the same."""

    def repeats(column: Column) -> bool:
        own = page.get(LOSS_BOUND if column.is_bound else column.subject) or [""] * len(page[column])
        return all(cell in ("", its) for cell, its in zip(page[column], own, strict=True))

    differing = {column.baseline for column in page if column.baseline and not repeats(column)}
    return {column.baseline for column in page if column.baseline} - differing


def _without_repeated_sums(page: Page) -> Page:
    """Without the rows `all` that sum up one row alone, and so repeat it."""
    for column, names in page.items():
        if column.role is Role.INPUT and column.kind is Kind.TEXT and ALL in names:
            rows = list(zip(*(cells for other, cells in page.items() if other != column), strict=True))
            kept = [not (k and name == ALL and rows[k] == rows[k - 1]) for k, name in enumerate(names)]
            return {own: list(compress(cells, kept)) for own, cells in page.items()}
    return page


def _worth_showing(page: Page, keeps_baselines: bool) -> Page:
    simulated = any(page.get(WARMUP.column, []))
    repeating = set() if keeps_baselines else _repeating_baselines(page)
    return {
        column: cells
        for column, cells in _without_repeated_sums(page).items()
        if any(cells)
        and not _echoes(page, column)
        and column.baseline not in repeating
        and column != TIME_UNIT.column
        and (column != SEED.column or simulated)
        and (column != STATUS or set(cells) != {Status.OK})
    }


class Table(Writer):
    def __init__(self, emit: Emit, style: Style, screen: Screen, caption: Caption, as_listed: bool) -> None:
        """With `as_listed`, the user chose the columns: none is moved or left out."""
        self._emit, self._style, self._screen, self._caption = emit, style, screen, caption
        self._as_listed = as_listed or not style.header
        self._page: Page = {column: [] for column in style.columns}
        self._pages, self._description, self.describes = 0, Description(), style.header
        self._quantities: set[str] = set()
        """What the rows' percentiles describe."""

    def _name(self, column: Column) -> str:
        """Beside the delays, a bare p99 would be taken for one of them."""
        counts = [count for count in (Quantity.QUEUE, Quantity.NUMBER) if self._quantities == {count}]
        is_a_count = counts and column.percentile and not column.is_interval
        return printable(column.name) + (f" {counts[0]}" if is_a_count else "")

    def _strip(self, column: Column, cells: list[str]) -> Strip:
        if column.role is Role.LABEL:
            cells = [text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 3] + "..." for text in cells]
        name = INTERVAL if column.is_interval else self._name(LOSS_BOUND if column.is_bound else column.subject)
        return Strip((column.source, name), cells, column.kind is not Kind.TEXT)

    def _numbers(self, column: Column, values: Array) -> list[str]:
        cells = self._style.texts(column, values, None, lambda text: printable(text or ""))
        if self._style.exact_inputs and column.is_given and values.dtype.kind == "f":
            # An input is shown as typed, so that 0.9999999 does not read as 1.
            pairs = zip(cells, numbers(values, self._style.digits), strict=True)
            return [exact if len(exact.lstrip("-0.")) <= LONGEST_TYPED else rounded for exact, rounded in pairs]
        return cells

    def _cells(self, column: Column, values: Mapping[Column, Array]) -> list[str]:
        """Without a header a table is for a script, and has plain numbers."""
        units = Units(values, self._caption.clock_is_named).of_each(column) if self._style.header else None
        if units is None:
            cells = self._numbers(column, values[column])
            return [cell and f"<= {cell}" for cell in cells] if column.is_bound and not self._as_listed else cells
        # Dividing by the unit must not give a typed value digits that it never had.
        scaled = significant(values[column] / [unit.worth for unit in units], 15)
        return [unit.after(cell) for unit, cell in zip(units, self._numbers(column, scaled), strict=True)]

    def describe(self, description: Description) -> None:
        self._description.merge(description)

    def _found(self, page: Page, bindings: Mapping[str, int]) -> str:
        """What --solve found, and the targets that it meets."""
        if not (solved := self._caption.solved) or not (cells := list(filter(None, page.get(solved.option, ())))):
            return ""
        name, target = printable(solved.option.name), printable(listed(list(solved.targets)))
        binds = [
            f"{printable(own)} binds" + f" in {counted(n, 'row')}" * (len(bindings) > 1) for own, n in bindings.items()
        ]
        ending = f"; {listed(binds)}." if binds else "."
        if len(set(cells)) == 1 and all(page[solved.option]):
            return self._screen.bold(f"{name} = {cells[0]} meets {target}{ending}")
        return self._screen.bold(f"Each row's {name} meets {target}{ending}")

    def write(self, values: Mapping[Column, Array]) -> None:
        self._quantities.update(filter(None, values.get(OF.column, ())))
        for column, cells in self._page.items():
            cells += self._cells(column, values)
        if len(cells) >= PAGE:
            self.close()

    def close(self) -> None:
        page, self._page = self._page, {column: [] for column in self._style.columns}
        description, self._description = self._description, Description()
        if page[self._style.columns[0]]:
            parts = (
                self._listed(page)
                if self._as_listed
                else self._arranged(_worth_showing(page, self._caption.keeps_baselines))
            )
            if self._style.header:
                sentences = (self._found(page, description.bindings), printable(description.text()))
                parts.insert(0, "\n".join(wrapped(text, self._screen.width, "") for text in sentences if text))
            self._emit("\n" * bool(self._pages and self._style.header) + "\n\n".join(filter(None, parts)) + "\n")
            self._pages += 1

    def _listed(self, page: Page) -> list[str]:
        strips = {
            column: Strip(("", self._name(column)), cells, column.kind is not Kind.TEXT)
            for column, cells in page.items()
        }
        if self._screen.fits(list(strips.values())) or not self._style.header:
            return [self._screen.grid(list(strips.values()))]
        keys = [strip for column, strip in strips.items() if column.is_given]
        others = [[strip] for column, strip in strips.items() if not column.is_given]
        return self._screen.panels(keys, others) or [self._screen.grid(keys)]

    def _heading(self, constants: Mapping[Column, str]) -> str:
        # A line may break between two settings, and not within one.
        stated = [f"{printable(column.name)} = {text}".replace(" ", "\0") for column, text in constants.items()]
        line = f"{self._caption.title}: {', '.join(stated)}".removesuffix(": ")
        return self._screen.bold(wrapped(line, self._screen.width).replace("\0", " "))

    def _arranged(self, page: Page) -> list[str]:
        count, solved = len(next(iter(page.values()))), self._caption.solved
        # The rows of one curve share their command.
        commands = dict.fromkeys(
            text for column in page if column.role is Role.COMMAND for text in page[column] if text
        )
        page = {column: cells for column, cells in page.items() if column.role is not Role.COMMAND}
        # The rows that were not simulated have no warm-up, which does not make it vary.
        if len(set(warmups := page.get(WARMUP.column, [])) - {""}) == 1:
            page[WARMUP.column] = [max(warmups)] * count
        constants = {column: cells[0] for column, cells in page.items() if len(set(cells)) == 1}
        subjects: dict[Column, list[Column]] = {}
        for column in page:
            if not column.is_given:
                subjects.setdefault(column.subject, []).append(column)
        once = {subject: columns for subject, columns in subjects.items() if all(c in constants for c in columns)}
        if count > 1 and len(once) == len(subjects):
            once = {}
        # The target's column, the load and the comparisons come first, so that they share a panel.
        varying = sorted(
            (subject for subject in subjects if subject not in once),
            key=lambda subject: (
                not solved or subject not in (target.subject for target in solved.targets.values()),
                subject != LOAD,
                not any(column.source for column in subjects[subject]),
            ),
        )
        keys = [column for column in page if column.is_given and column not in constants]
        keys.sort(key=lambda column: bool(solved and column == solved.option))
        keys += [subject for subject in varying if subject.role is Role.HEADING]
        groups = [[self._strip(c, page[c]) for c in subjects[subject]] for subject in varying if subject not in keys]
        return [
            self._heading({column: text for column, text in constants.items() if column.is_given}),
            *self._vertical(once, constants),
            *self._screen.panels([self._strip(column, page[column]) for column in keys], groups),
            "\n".join(line for command in commands for line in example_lines(command, self._screen.width)),
        ]

    def _vertical(self, subjects: Mapping[Column, list[Column]], constants: Mapping[Column, str]) -> list[str]:
        """Results that hold for every row: a line for each, with the baselines beside the model."""
        lines = {
            subject: {(column.source, column.is_interval): constants[column] for column in columns}
            for subject, columns in subjects.items()
        }
        if not lines:
            return []
        sources = sorted(dict.fromkeys(key for line in lines.values() for key in line), key=lambda key: key[0] != "")
        groups: list[list[Strip]] = []
        for source, is_interval in sources:
            heading = "" if len(sources) == 1 else INTERVAL if is_interval else source or self._caption.own_name
            strip = Strip(("", heading), [line.get((source, is_interval), "") for line in lines.values()])
            # An interval stays beside its value.
            if is_interval and groups:
                groups[-1].append(strip)
            else:
                groups.append([strip])
        own = [next((c for c in subjects[subject] if c.is_bound and not c.source), subject) for subject in lines]
        names = Strip(("", ""), list(map(self._name, own)), numeric=False)
        return self._screen.panels([names], groups, sparse=True)
