"""Tables for people: what is constant is stated once, and each result stands beside its baselines."""

import textwrap
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from corrq_cli.inputs.words import example_lines, printable
from corrq_cli.numerics.special import Array
from corrq_cli.output.cells import numbers
from corrq_cli.output.records import Style
from corrq_cli.output.screen import Column, Screen

PAGE = 2000
"""Rows are laid out this many at a time."""
LONGEST_LABEL = 32
_BESIDE_KEYS = ("size_from", "size_to", "status")
"""Results that say what a row is, and so are repeated in every panel."""


class Layout(NamedTuple):
    title: str
    labels: Collection[str]
    inputs: Collection[str]
    """The labels and inputs, which say what a row is."""
    sources: Sequence[str]
    """The prefixes of the columns that are compared with the model's: the baselines and `sim`."""
    as_listed: bool
    """The user chose the columns: none is moved or left out."""
    width: int
    colour: bool


class Table:
    def __init__(self, emit: Callable[[str], None], style: Style, layout: Layout) -> None:
        self._emit, self._style, self._layout = emit, style, layout
        self._cells: dict[str, list[str]] = {name: [] for name in style.names}
        self._words: set[str] = set()
        self._screen = Screen(layout.width, layout.colour, style.header)
        self._pages = 0

    def write(self, columns: dict[str, Array]) -> None:
        for name, cells in self._cells.items():
            texts = self._style.texts(name, columns[name], None, lambda text: printable(text or ""))
            if name in self._style.unrounded and columns[name].dtype.kind == "f":
                # An input is shown as typed, so that 0.9999999 does not read as 1; a computed one is rounded.
                texts = [
                    a if len(a.lstrip("-0.")) <= 10 else b
                    for a, b in zip(texts, numbers(columns[name], 6), strict=True)
                ]
            cells += texts
            if columns[name].dtype.kind == "O":
                self._words.add(name)
        if len(cells) >= PAGE:
            self.close()

    def close(self) -> None:
        cells, self._cells = self._cells, {name: [] for name in self._style.names}
        if count := len(cells[self._style.names[0]]):
            as_listed = self._layout.as_listed or not self._style.header
            parts = self._listed(cells) if as_listed else self._arranged(self._worth_showing(cells), count)
            self._emit("\n" * bool(self._pages and self._style.header) + "\n\n".join(filter(None, parts)) + "\n")
            self._pages += 1

    def _listed(self, cells: dict[str, list[str]]) -> list[str]:
        columns = [Column(("", printable(name)), texts, name not in self._words) for name, texts in cells.items()]
        if self._screen.fits(columns) or not self._style.header:
            return [self._screen.grid(columns)]
        keys = [column for name, column in zip(cells, columns, strict=True) if name in self._layout.inputs]
        return self._screen.panels(keys, [[column] for column in columns if column not in keys]) or [
            self._screen.grid(keys)
        ]

    def _worth_showing(self, cells: dict[str, list[str]]) -> dict[str, list[str]]:
        def repeats(name: str) -> bool:
            own = name.removeprefix("sim_")
            return own != name and all(
                cells[f"sim_{n}"] == cells.get(n) for n in (own, own.removesuffix("_ci") + "_ci")
            )

        return {
            name: column
            for name, column in cells.items()
            if any(column) and not repeats(name) and (name != "status" or set(column) != {"ok"})
        }

    def _split(self, name: str) -> tuple[str, str]:
        """Whose result a column is ('' for the model's), and of what."""
        source, _, rest = name.partition("_")
        return (source, rest) if source in self._layout.sources and name not in self._layout.inputs else ("", name)

    def _arranged(self, cells: dict[str, list[str]], count: int) -> list[str]:
        commands = [example_lines(text, self._layout.width) for text in cells.pop("command", []) if text]
        if len(set(warmups := cells.get("warmup", [])) - {""}) == 1:
            cells["warmup"] = [max(warmups)] * count
        constant = [name for name, column in cells.items() if len(set(column)) == 1]
        stated = [
            f"{printable(name)}\0=\0{cells[name][0]}".replace(" ", "\0")
            for name in constant
            if name in self._layout.inputs
        ]
        wrapped = textwrap.fill(
            f"{self._layout.title}: {', '.join(stated)}".removesuffix(": "),
            self._layout.width,
            subsequent_indent="  ",
            break_on_hyphens=False,
        )
        parts = [self._screen.bold(wrapped.replace("\0", " "))]
        quantities: dict[str, list[str]] = {}
        for name in cells:
            if name not in self._layout.inputs:
                quantities.setdefault(self._split(name)[1].removesuffix("_ci"), []).append(name)
        once = {quantity: names for quantity, names in quantities.items() if set(names) <= set(constant)}
        if count > 1 and len(once) == len(quantities):
            once = {}
        parts += self._vertical(
            {quantity: {name: cells[name][0] for name in names} for quantity, names in once.items()}
        )
        keys = [self._column(name, cells) for name in cells if name in self._layout.inputs and name not in constant]
        # The load and the comparisons come first, so that they share a panel.
        order = sorted(
            (q for q in quantities if q not in once),
            key=lambda q: (q != "load", not any(self._split(name)[0] for name in quantities[q])),
        )
        keys += [self._column(name, cells) for name in _BESIDE_KEYS if name in order]
        groups = [[self._column(name, cells) for name in quantities[q]] for q in order if q not in _BESIDE_KEYS]
        return parts + self._screen.panels(keys, groups) + ["\n".join(line for command in commands for line in command)]

    def _column(self, name: str, cells: dict[str, list[str]]) -> Column:
        (source, quantity), texts = self._split(name), cells[name]
        if name in self._layout.labels:
            texts = [text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 3] + "..." for text in texts]
        interval = quantity.endswith("_ci") and name not in self._layout.inputs
        return Column((source, "+/-" if interval else printable(quantity)), texts, name not in self._words)

    def _vertical(self, quantities: dict[str, dict[str, str]]) -> list[str]:
        """Results that hold for every row: a line for each, with the baselines beside the model."""
        grid: dict[str, dict[tuple[str, str], str]] = {}
        for quantity, texts in quantities.items():
            for name, text in texts.items():
                source = self._split(name)[0]
                grid.setdefault(quantity, {})[source, "+/-" if name.endswith("_ci") else source or "model"] = text
        if not grid:
            return []
        sources = sorted(dict.fromkeys(key for row in grid.values() for key in row), key=lambda key: key[0] != "")
        columns = [
            Column(("", key[1] * (len(sources) > 1)), [row.get(key, "") for row in grid.values()]) for key in sources
        ]
        return self._screen.panels([Column(("", ""), list(grid), False)], [[column] for column in columns])
