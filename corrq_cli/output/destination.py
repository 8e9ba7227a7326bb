"""Where the rows go, and the writer that suits it."""

import codecs
import os
import shutil
import sys
from collections.abc import Callable
from typing import BinaryIO, TextIO

from corrq_cli.core.columns import Column
from corrq_cli.core.files import Form
from corrq_cli.output.records import Delimited, Json, Style, Writer
from corrq_cli.output.settings import Format, OutputSettings

TABLE_DIGITS, RECORD_DIGITS = 6, 10
PLAIN_WIDTH, NARROWEST = 80, 40


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def has_colour(stream: TextIO | None) -> bool:
    return is_terminal(stream) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def width_of(stream: TextIO | None) -> int:
    return max(shutil.get_terminal_size().columns, NARROWEST) if is_terminal(stream) else PLAIN_WIDTH


class Destination:
    """A file, or else standard output."""

    def __init__(self, file: BinaryIO | None, form: Form, before_terminal_write: Callable[[], None]) -> None:
        self.screen = None if file else sys.stdout
        self._stream, self._line_end = file or sys.stdout.buffer, form.line_end
        self._encoder = codecs.getincrementalencoder(form.encoding)("replace")
        self._before_terminal_write = before_terminal_write

    def emit(self, text: str) -> None:
        if is_terminal(self.screen):
            self._before_terminal_write()
        self._stream.write(self._encoder.encode(text.replace("\n", self._line_end)))
        self._stream.flush()


def writer_for(
    destination: Destination,
    settings: OutputSettings,
    form: Form,
    columns: list[Column],
    title: str,
    clock_is_named: bool,
) -> Writer:
    """`form` gives the delimiter and the decimal mark where the settings do not."""
    chosen = settings.chosen_format(is_terminal(destination.screen))
    decimal = settings.decimal or form.decimal or "."
    usual = "\t" if chosen is Format.TSV else ";" if decimal == "," else ","
    # A sheet's own comma gives way if the user now asks for decimal commas.
    kept = None if form.delimiter == settings.decimal == "," != form.decimal else form.delimiter
    digits = settings.digits or (TABLE_DIGITS if chosen is Format.TABLE else RECORD_DIGITS)
    style = Style(
        columns, digits, settings.digits is None, settings.header, settings.delimiter or kept or usual, decimal
    )
    if chosen is Format.JSON:
        return Json(destination.emit, style)
    if chosen is Format.TABLE:
        from corrq_cli.output.screen import Screen
        from corrq_cli.output.table import Table

        screen = Screen(width_of(destination.screen), has_colour(destination.screen), settings.header)
        return Table(destination.emit, style, screen, title, bool(settings.columns), clock_is_named)
    if form.names_delimiter:
        destination.emit(f"sep={style.delimiter}\n")
    return Delimited(destination.emit, style)
