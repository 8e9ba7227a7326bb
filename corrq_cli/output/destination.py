"""Where the rows go, and the writer that suits it."""

import codecs
import os
import shutil
import sys
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, BinaryIO, TextIO

from corrq_cli.core.columns import Column
from corrq_cli.core.files import Form
from corrq_cli.core.wording import counted
from corrq_cli.numerics.special import Array
from corrq_cli.output.messages import NARROWEST, even_if_unread, say
from corrq_cli.output.records import Delimited, Emit, Json, Style, Writer
from corrq_cli.output.settings import Caption, Format, OutputSettings
from corrq_cli.sweep.findings import Findings

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Description

BARE_TABLE_DIGITS, RECORD_DIGITS = 6, 10
PLAIN_WIDTH = 80
LINES_BESIDE_A_PLOT = 25


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def has_colour(stream: TextIO | None) -> bool:
    return is_terminal(stream) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def width_of(stream: TextIO | None) -> int:
    return max(shutil.get_terminal_size().columns, NARROWEST) if is_terminal(stream) else PLAIN_WIDTH


class Destination:
    """A file, or else standard output."""

    def __init__(
        self, file: BinaryIO | None, form: Form, before_terminal_write: Callable[[], None], must_finish: bool = False
    ) -> None:
        """`must_finish` says that the run has files to write, and so goes on if its pipe is closed."""
        self.screen = None if file else sys.stdout
        self._stream, self._line_end = file or sys.stdout.buffer, form.line_end
        self._encoder = codecs.getincrementalencoder(form.encoding)("replace")
        self._before_terminal_write = before_terminal_write
        self._must_finish = must_finish

    def emit(self, text: str) -> None:
        if is_terminal(self.screen):
            self._before_terminal_write()
        with even_if_unread(self.screen) if self.screen and self._must_finish else nullcontext():
            self._stream.write(self._encoder.encode(text.replace("\n", self._line_end)))
            self._stream.flush()


class _IfShort(Writer):
    """A table that is left out if it would be too long to see together with the plot that follows it."""

    def __init__(self, table: Callable[[Emit], Writer], emit: Emit) -> None:
        self._texts: list[str] = []
        self._table, self._emit, self._rows = table(self._texts.append), emit, 0
        self.describes = self._table.describes

    def describe(self, description: "Description", findings: Findings) -> None:
        self._table.describe(description, findings)

    def write(self, values: Mapping[Column, Array]) -> None:
        self._rows += len(next(iter(values.values())))
        if self._rows <= LINES_BESIDE_A_PLOT:
            self._table.write(values)

    def close(self) -> None:
        self._table.close()
        if max(self._rows, (text := "".join(self._texts)).count("\n")) <= LINES_BESIDE_A_PLOT:
            self._emit(text)
        else:
            say(f"the table of {counted(self._rows, 'row')} is left out; --format table prints it, and -o saves it")


def writer_for(
    destination: Destination,
    settings: OutputSettings,
    form: Form,
    columns: list[Column],
    caption: Callable[[], Caption],
) -> Writer:
    """`form` gives the delimiter and the decimal mark where the settings do not."""
    chosen = settings.chosen_format(is_terminal(destination.screen))
    decimal = settings.decimal or form.decimal or "."
    usual = "\t" if chosen is Format.TSV else ";" if decimal == "," else ","
    # A sheet's own comma gives way if the user now asks for decimal commas.
    kept = None if form.delimiter == settings.decimal == "," != form.decimal else form.delimiter
    digits = settings.digits or (BARE_TABLE_DIGITS if chosen is Format.TABLE else RECORD_DIGITS)
    style = Style(
        columns, digits, settings.digits is None, settings.header, settings.delimiter or kept or usual, decimal
    )
    if chosen is Format.JSON:
        return Json(destination.emit, style)
    if chosen is Format.TABLE:
        from corrq_cli.output.tables.screen import Screen
        from corrq_cli.output.tables.writer import Table

        screen = Screen(width_of(destination.screen), has_colour(destination.screen), settings.header)
        table = partial(
            Table,
            style=style,
            screen=screen,
            caption=caption(),
            as_listed=bool(settings.columns),
            digits=settings.digits,
        )
        is_beside_a_plot = settings.plot and settings.plot.terminal and not settings.format
        return _IfShort(table, destination.emit) if is_beside_a_plot else table(destination.emit)
    if form.names_delimiter:
        destination.emit(f"sep={style.delimiter}\n")
    return Delimited(destination.emit, style)
