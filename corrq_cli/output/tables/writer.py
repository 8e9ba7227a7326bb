"""Lays out a table's pages."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from corrq_cli.core.columns import Column, Role
from corrq_cli.core.sentences import Description
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import example_lines, printable
from corrq_cli.numerics.special import Array
from corrq_cli.output.messages import wrapped
from corrq_cli.output.records import Emit, Style, Writer
from corrq_cli.output.settings import Caption
from corrq_cli.output.tables import remarks
from corrq_cli.output.tables.page import Page, Values, without_repeated_sums
from corrq_cli.output.tables.screen import Screen, Strip
from corrq_cli.output.tables.selection import Selection, all_with_news, select
from corrq_cli.sweep.findings import Findings

PAGE = 2000
"""Rows are laid out this many at a time."""
_BEFORE_A_UNIT = re.compile(r"(?<=\d) (?=(?:[pnum]?s|min|h|d|[kMGT]?(?:B|bit/s))\b)")


def _paragraph(text: str, width: int) -> str:
    """The text in lines, none of which ends between a number and its unit."""
    return wrapped(_BEFORE_A_UNIT.sub("\0", text), width, "").replace("\0", " ")


def _bare(values: Values, style: Style, screen: Screen) -> str:
    """Without a header a table is for a script, and has plain numbers in all its columns."""

    def strip(column: Column) -> Strip:
        cells = style.texts(column, values[column], None, lambda text: printable(text or ""))
        return Strip(("", ""), cells, column.kind is not Kind.TEXT)

    return screen.grid(list(map(strip, style.columns)))


def _side_by_side(page: Page, keys: Sequence[Column], results: Sequence[Column], screen: Screen) -> list[str]:
    """A line for each row. A result stays in one panel with the baselines that follow it."""
    groups: list[list[Strip]] = []
    for k, column in enumerate(results):
        if not (k and column.subject == results[k - 1].subject):
            groups.append([])
        groups[-1].append(page.strip(column))
    return screen.panels(list(map(page.strip, keys)), groups) or [screen.grid(list(map(page.strip, keys)))]


def _downwards(page: Page, results: Sequence[Column], screen: Screen) -> list[str]:
    """One row, with a line for each result and the baselines beside the model."""
    lines: dict[str, dict[str, str]] = {}
    for column in results:
        lines.setdefault(page.name(column), {})[page.owner(column)] = page.cells(column)[0]
    owners = sorted(dict.fromkeys(owner for line in lines.values() for owner in line), key=bool)
    headings = [""] if owners == [""] else [owner or page.caption.own_name for owner in owners]
    groups = [
        [Strip(("", heading), [line.get(owner, "") for line in lines.values()])]
        for owner, heading in zip(owners, headings, strict=True)
    ]
    return screen.panels([Strip(("", ""), list(lines), numeric=False)], groups, sparse=True)


def _as_listed(page: Page, columns: Sequence[Column], screen: Screen) -> list[str]:
    if screen.fits(strips := list(map(page.strip, columns))):
        return [screen.grid(strips)]
    if page.count == 1:
        return _downwards(page, [column for column in columns if any(page.cells(column))], screen)
    keys = [column for column in columns if column.is_given and page.varies(column)]
    while len(keys) > 1 and not screen._replace(width=screen.width // 2).fits(list(map(page.strip, keys))):
        keys.pop()
    return _side_by_side(page, keys, [c for c in columns if c not in keys and any(page.cells(c))], screen)


class Table(Writer):
    def __init__(
        self, emit: Emit, style: Style, screen: Screen, caption: Caption, as_listed: bool, digits: int | None
    ) -> None:
        """With `as_listed` the user chose the columns. `digits` are those that the user asked for."""
        self._emit, self._style, self._screen, self._caption = emit, style, screen, caption
        self._as_listed, self._digits, self.describes = as_listed, digits, style.header
        self._blocks: list[Values] = []
        self._rows = self._pages = 0
        self._description, self._findings = Description(), Findings()

    def describe(self, description: Description, findings: Findings) -> None:
        self._description.merge(description)
        self._findings.merge(findings)

    def write(self, values: Mapping[Column, Array]) -> None:
        self._blocks.append(values)
        self._rows += len(values[self._style.columns[0]])
        if self._rows >= PAGE:
            self.close()

    def close(self) -> None:
        if self._rows:
            values = {column: np.concatenate([own[column] for own in self._blocks]) for column in self._blocks[0]}
            text = self._page(values) if self._style.header else _bare(values, self._style, self._screen)
            self._emit("\n" * bool(self._pages and self._style.header) + text + "\n")
            self._pages += 1
        self._blocks, self._rows, self._description, self._findings = [], 0, Description(), Findings()

    def _panels(self, page: Page) -> tuple[list[str], list[Column], Selection | None]:
        """The page's panels, the columns that it shows, and how those were selected unless the user listed them."""
        screen, columns = self._screen, self._style.columns
        if self._as_listed:
            columns = all_with_news(page, columns) if columns is self._caption.available else columns
            # An interval is written in the cell of its value.
            columns = [column for column in columns if not (column.is_interval and column.derived_from in columns)]
            return _as_listed(page, columns, screen), columns, None
        selection = select(page, columns, lambda some: screen.fits(list(map(page.strip, some))))
        if page.count == 1:
            return _downwards(page, selection.results, screen), selection.shown, selection
        return _side_by_side(page, selection.keys, selection.results, screen), selection.shown, selection

    def _page(self, values: Values) -> str:
        page = Page(without_repeated_sums(values, self._caption.parts), self._caption, self._digits, self._findings)
        (panels, shown, selection), width = self._panels(page), self._screen.width
        commands = [column for column in self._style.columns if column.role is Role.COMMAND and selection]
        # The rows of one curve share their command.
        lines = dict.fromkeys(text for column in commands for text in page.cells(column) if text)
        assumed = remarks.assumptions(page, shown, self._description.text(self._caption.units))
        notes = [
            _paragraph(assumed, width),
            *(wrapped(line, width) for line in remarks.legend(shown)),
            remarks.left_out(page, shown, width) if selection else "",
        ]
        headline = _paragraph(remarks.headline(page, selection), width)
        parts = (
            headline and self._screen.bold(headline),
            *panels,
            _paragraph(remarks.findings(page, selection), width),
            "\n".join(piece for line in lines for piece in example_lines(line, width)),
            "\n".join(filter(None, notes)),
        )
        return "\n\n".join(filter(None, parts))
