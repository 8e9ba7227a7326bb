"""What the command line says about the output."""

import os
from collections.abc import Collection, Sequence
from enum import StrEnum
from typing import NamedTuple

from corrq_cli.core.columns import Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.shown_units import ShownUnits

WORKBOOKS = ("xlsx", "xlsm", "xlsb", "xltx", "xls", "ods", "fods", "numbers")


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    TSV = "tsv"
    JSON = "json"


class PlotSettings(NamedTuple):
    terminal: bool = False
    path: str | None = None
    x: tuple[str, ...] = ()
    y: tuple[str, ...] = ()


class Aimed(NamedTuple):
    """One target of --solve."""

    column: Column
    is_lower_limit: bool
    is_strict: bool
    value: str
    """As it was typed."""


class Solved(NamedTuple):
    """What --solve looked for."""

    option: Column
    targets: Sequence[Aimed]


class Caption(NamedTuple):
    """What a table needs to know of its run."""

    units: ShownUnits
    own_name: str = ""
    """As in Interface."""
    solved: Solved | None = None
    keeps_baselines: bool = False
    """The user named them, so they are shown even where they are the model itself."""
    main: Sequence[Column] = ()
    """As in Layout."""
    available: Sequence[Column] = ()
    parts: Sequence[Column] = ()
    of_sheet: Collection[Column] = ()
    echoed: Sequence[Column] = ()
    """The labels and the inputs that no sentence gives."""
    reported: Collection[Column] = ()
    """The inputs that say how a row was obtained."""


class OutputSettings(NamedTuple):
    format: Format | None = None
    path: str | None = None
    columns: tuple[str, ...] = ()
    header: bool = True
    digits: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    strict: bool = False
    plot: PlotSettings | None = None
    saved: str | None = None
    """The file for what the command saves beside its rows."""

    def chosen_format(self, on_terminal: bool) -> Format:
        extension = os.path.splitext(self.path or "")[1][1:].lower()
        if extension in (*WORKBOOKS, "png", "svg", "pdf"):
            raise InputError(
                f"-o cannot write .{extension}; write .csv, which spreadsheets open, or use --plot-file for figures"
            )
        for_sheets = bool(self.delimiter) or self.decimal == ","
        usual = Format.TABLE if on_terminal and not self.path and not for_sheets else Format.CSV
        chosen = self.format or {"tsv": Format.TSV, "json": Format.JSON}.get(extension, usual)
        if for_sheets and chosen in (Format.JSON, Format.TABLE):
            raise InputError(f"--delimiter and --decimal are for CSV and TSV, not for --format {chosen}")
        return chosen
