"""xlsx and ods workbooks, read by calamine and put right from `workbook_survey`."""

import csv
import datetime
import io
import mmap
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO, Any
from xml.etree import ElementTree

import python_calamine

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.units import DAY
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.packing import check_growth
from corrq_cli.inputs.workbook_survey import Merged, Survey, duration_text, ods_without, survey_ods, survey_xlsx

MOST_CELLS = 20_000_000
"""In the block from A1 to a worksheet's last row and column."""
BYTES_A_CELL, BYTES_A_VALUE = 34, 100
"""What calamine needs for each cell of that block, and on top of that for each that is filled."""
ROWS_LOOKED_AT = 100
Suits = Callable[[list[str]], bool]
"""Whether a row of cells shows that its worksheet is the kind of table that is wanted."""
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ElementTree.ParseError,
    NotImplementedError,
    RuntimeError,
)


class _TooLargeError(InputError):
    pass


def _text(value: Any, days: float | None) -> str:
    """`days` is the cell's own number, if that has digits which calamine's times lack."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if days is not None and isinstance(value, datetime.datetime):
        lost = (days * DAY - value.microsecond / 1e6 + 0.5) % 1 - 0.5
        return str(value + datetime.timedelta(seconds=lost))
    if days is not None and isinstance(value, datetime.timedelta | datetime.time):
        return duration_text(days * DAY)
    if isinstance(value, datetime.timedelta):
        return duration_text(value.total_seconds())
    return " ".join(str(value).splitlines())


def _with_merged_cells(rows: Iterator[list[str]], merged: list[Merged]) -> Iterator[list[str]]:
    """A merged cell's value holds in each of its rows. Across columns only a number does, and not a title."""
    coming, open_ranges = sorted(merged, key=lambda one: -one.rows.start), list[tuple[Merged, str]]()
    for number, row in enumerate(rows):
        while coming and coming[-1].rows.start == number:
            one = coming.pop()
            open_ranges.append((one, "".join(row[one.columns.start : one.columns.start + 1])))
        open_ranges = [(one, text) for one, text in open_ranges if number in one.rows and text]
        for one, text in open_ranges if any(row) else ():
            is_number = text.replace(".", "", 1).isdecimal()
            for column in range(
                one.columns.start, min(one.columns.stop if is_number else one.columns.start + 1, len(row))
            ):
                row[column] = text
        yield row


class _Workbook:
    def __init__(self, file: IO[bytes], name: str, worksheet: str | None) -> None:
        self._name, self._archive = name, zipfile.ZipFile(file)
        members = self._archive.infolist()
        names = {member.filename for member in members}
        if "xl/workbook.bin" in names:
            raise InputError(f"{name} is a binary workbook (.xlsb); save it as .xlsx or CSV")
        if not names & {"xl/workbook.xml", "content.xml"}:
            raise InputError(f"{name} is a zip archive and no workbook; take the file out of it")
        check_growth(name, sum(member.file_size for member in members), file.seek(0, io.SEEK_END))
        # Reading each member to its end confirms the size that it claims.
        if damaged := self._archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its check")
        self._is_ods = "xl/workbook.xml" not in names
        self._surveys = survey_ods(self._archive, MOST_CELLS) if self._is_ods else {}
        unread = [
            place
            for place, (own, survey) in enumerate(self._surveys.items())
            if survey.size > MOST_CELLS or worksheet not in (None, own)
        ]
        self._check_size(name, [survey for place, survey in enumerate(self._surveys.values()) if place not in unread])
        file.seek(0)
        self._book = python_calamine.CalamineWorkbook.from_filelike(
            ods_without(self._archive, unread) if unread else file
        )
        self.names = self._book.sheet_names
        self.visible = [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.visible == python_calamine.SheetVisibleEnum.Visible
            and sheet.typ == python_calamine.SheetTypeEnum.WorkSheet
        ]

    @staticmethod
    def _check_size(name: str, surveys: list[Survey]) -> None:
        cure = "clear stray cells, or save it as CSV"
        if (cells := sum(survey.size for survey in surveys)) > MOST_CELLS:
            raise _TooLargeError(f"{name} spans over {MOST_CELLS:,} cells, which is the limit; {cure}")
        needed = BYTES_A_CELL * cells + BYTES_A_VALUE * sum(survey.filled for survey in surveys)
        try:
            # calamine ends the whole process if it gets no memory, so that is tried first.
            mmap.mmap(-1, needed + 1).close()
        except OSError as error:
            raise _TooLargeError(
                f"{name} spans {cells:,} cells, and the {needed / 1e6:,.0f} MB that they need are not free; {cure}"
            ) from error

    def rows(self, worksheet: str) -> Iterator[list[str]]:
        survey = self._surveys[worksheet] if self._is_ods else survey_xlsx(self._archive, worksheet)
        if not self._is_ods or survey.size > MOST_CELLS:
            self._check_size(f"the worksheet {quoted(worksheet)} of {self._name}", [survey])
        return _with_merged_cells(self._texts(self._book.get_sheet_by_name(worksheet), survey), survey.merged)

    @staticmethod
    def _texts(sheet: python_calamine.CalamineSheet, survey: Survey) -> Iterator[list[str]]:
        # calamine's rows start with the sheet's first, and at the first column that has a value.
        found, left = (sheet.iter_rows(), sheet.start[1]) if sheet.start else (iter(()), 0)
        replaced: dict[int, list[tuple[int, str]]] = {}
        for (number, column), text in survey.texts.items():
            replaced.setdefault(number, []).append((column, text))
        for number in range(survey.height):
            row = [""] * survey.width
            for column, value in enumerate(next(found, []), left):
                if value != "":
                    row[column] = _text(value, survey.days.get((number, column)))
            for column, text in replaced.get(number, ()):
                row[column] = text
            yield row


def _as_text(rows: Iterator[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(row if any(row) else [] for row in rows)
    return text.getvalue()


def _suitable_text(book: _Workbook, name: str, suits: Suits, notes: Notes) -> str:
    """The first visible worksheet that suits, or else the first."""
    text, suitable, too_large = "", list[str](), list[InputError]()
    for candidate in book.visible:
        try:
            rows = book.rows(candidate)
        except _TooLargeError as error:
            too_large.append(error)
            continue
        head = list(islice(rows, ROWS_LOOKED_AT))
        if any(map(suits, head)):
            suitable.append(candidate)
        if not text or suitable == [candidate]:
            text = _as_text(iter(head)) + _as_text(rows)
        del rows
    if too_large and not suitable:
        raise too_large[0]
    for reason in too_large:
        notes.warn(f"the worksheet {quoted(suitable[0])} is read; {reason}")
    if len(suitable) > 1:
        others = ", ".join(map(quoted, suitable[1:6]))
        notes.warn(
            f"{name}: the worksheet {quoted(suitable[0])} is read, and not {others}; "
            f"to pick one, name the file as '{name}#{suitable[1]}'"
        )
    return text


def worksheet_text(file: IO[bytes], name: str, worksheet: str | None, suits: Suits, notes: Notes) -> str:
    """The named worksheet, or else the first visible one that suits, as tab-separated text."""
    try:
        book = _Workbook(file, name, worksheet)
        if worksheet is None:
            return _suitable_text(book, name, suits, notes)
        if worksheet not in book.names:
            raise InputError(f"{name}: there is no worksheet {quoted(worksheet)}{nearest(worksheet, book.names)}")
        return _as_text(book.rows(worksheet))
    except (*_DAMAGE, OSError, ValueError, python_calamine.CalamineError) as error:
        raise InputError(f"{name} is not a readable workbook ({error}); save it again, or as CSV") from error
