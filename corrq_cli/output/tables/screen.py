"""Strips of text side by side. Too many for the screen are split into panels, so that no number is ever cut."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import click

GAP = 2


class Strip(NamedTuple):
    """A column as it stands on the screen."""

    heading: tuple[str, str]
    cells: Sequence[str]
    numeric: bool = True

    @property
    def width(self) -> int:
        return max(map(_width, (*self.heading, *self.cells)))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _filled(keys: list[Strip], panel: list[Strip]) -> list[Strip]:
    kept = [any(line) for line in zip(*(strip.cells for strip in panel), strict=True)]
    return [strip._replace(cells=list(compress(strip.cells, kept))) for strip in keys + panel]


class Screen(NamedTuple):
    width: int
    colour: bool
    header: bool

    def fits(self, columns: list[Strip]) -> bool:
        return sum(column.width + GAP for column in columns) - GAP <= self.width

    def bold(self, text: str) -> str:
        return click.style(text, bold=True) if self.colour else text

    def panels(self, keys: list[Strip], groups: list[list[Strip]], sparse: bool = False) -> list[str]:
        """With `sparse`, a panel leaves out the lines in which it has nothing."""
        room = self.width + GAP - sum(key.width + GAP for key in keys)
        panels: list[list[Strip]] = [[]]
        for group in groups:
            together = sum(column.width + GAP for column in group) <= room
            for piece in [group] if together else [[column] for column in group]:
                if panels[-1] and sum(column.width + GAP for column in panels[-1] + piece) > room:
                    panels.append([])
                panels[-1] += piece
        return [self.grid(_filled(keys, panel) if sparse else keys + panel) for panel in panels if panel]

    def grid(self, columns: list[Strip]) -> str:
        widths = [column.width for column in columns]

        def line(texts: Sequence[str]) -> str:
            pads = [" " * (width - _width(text)) for text, width in zip(texts, widths, strict=True)]
            return (
                (" " * GAP)
                .join(p + t if c.numeric else t + p for t, p, c in zip(texts, pads, columns, strict=True))
                .rstrip()
            )

        headings = [line([column.heading[k] for column in columns]) for k in (0, 1) if self.header]
        head = [self.bold(text) for text in headings if text]
        rule = [line(["-" * width for width in widths])] if head else []
        return "\n".join([*head, *rule, *map(line, zip(*(column.cells for column in columns), strict=True))])
