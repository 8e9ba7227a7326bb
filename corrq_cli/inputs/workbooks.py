"""xlsx and ods workbooks, read by calamine.

calamine holds a worksheet as one dense block, and reports an error cell or a formula that was never calculated as
empty. So the XML is looked over first: for a block too large to hold, and for those cells, which must not pass for
empty ones and take a default.
"""

import csv
import datetime
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import python_calamine

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.packing import check_growth
from corrq_cli.inputs.source import Suits

MOST_CELLS = 20_000_000
"""In the block from A1 to a worksheet's last row and column."""
ROWS_LOOKED_AT = 100
UNCALCULATED = "#UNCALCULATED!"
_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,7})")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ElementTree.ParseError,
    NotImplementedError,
    RuntimeError,
)


class _Survey(NamedTuple):
    height: int
    width: int
    spoilt: dict[tuple[int, int], str]
    """The error cells, by row and column from 0."""


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


def _count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,12}", text):
        raise ElementTree.ParseError(f"{quoted(text)} is not a count")
    return int(text)


def _xml_rows(part: IO[bytes], *names: str) -> Iterator[ElementTree.Element]:
    """The elements with these names, each forgotten once it has been looked at."""
    for _, element in ElementTree.iterparse(part):
        if _local(element.tag) in names:
            yield element
            element.clear()


def _survey_xlsx_sheet(part: IO[bytes]) -> _Survey:
    height = width = number = 0
    spoilt = {}
    for row in _xml_rows(part, "row"):
        number, column = _count(row.get("r", str(number + 1))), 0
        for cell in row:
            column += 1
            if reference := cell.get("r"):
                if not (match := _REFERENCE.fullmatch(reference.upper())):
                    raise ElementTree.ParseError(f"{quoted(reference)} is not a cell")
                number = int(match[2])
                column = sum((ord(letter) - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(match[1])))
            if len(cell):
                height, width = max(height, number), max(width, column)
                parts = {_local(child.tag): child.text for child in cell}
                if cell.get("t") == "e":
                    spoilt[number - 1, column - 1] = parts.get("v") or "#N/A"
                elif "f" in parts and not parts.get("v") and cell.get("t", "n") == "n":
                    spoilt[number - 1, column - 1] = UNCALCULATED
    return _Survey(height, width, spoilt)


def _survey_xlsx(archive: zipfile.ZipFile, worksheet: str) -> _Survey:
    sheets = map(_attributes, ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"))
    link = {sheet["name"]: sheet["id"] for sheet in sheets}[worksheet]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {entry.attrib["Id"]: entry.attrib["Target"] for entry in links}[link]
    with archive.open(posixpath.normpath(posixpath.join("xl", target)).lstrip("/")) as part:
        return _survey_xlsx_sheet(part)


def _survey_ods(archive: zipfile.ZipFile) -> dict[str, _Survey]:
    surveys: dict[str, _Survey] = {}
    height = width = number = 0
    spoilt: dict[tuple[int, int], str] = {}
    with archive.open("content.xml") as part:
        for element in _xml_rows(part, "table-row", "table"):
            if _local(element.tag) == "table":
                surveys[_attributes(element).get("name", "")] = _Survey(height, width, spoilt)
                height, width, number, spoilt = 0, 0, 0, {}
                continue
            first, column = number, 0
            number += _count(_attributes(element).get("number-rows-repeated", "1"))
            for cell in element:
                found = _attributes(cell)
                start, column = column, column + _count(found.get("number-columns-repeated", "1"))
                if len(cell) or "value-type" in found or "formula" in found:
                    height, width = number, max(width, column)
                    if "error" in [value for name, value in cell.attrib.items() if _local(name) == "value-type"]:
                        spoilt[first, start] = "".join(cell.itertext()).strip() or "#N/A"
                    elif "formula" in found and "value-type" not in found and not len(cell):
                        spoilt[first, start] = UNCALCULATED
    return surveys


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(value).splitlines())


class _Workbook:
    def __init__(self, file: IO[bytes], name: str) -> None:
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
        # calamine reads all of an ods file as it opens it, and an xlsx file a worksheet at a time.
        self._surveys = {} if "xl/workbook.xml" in names else _survey_ods(self._archive)
        self._check_size(list(self._surveys.values()))
        file.seek(0)
        self._book = python_calamine.CalamineWorkbook.from_filelike(file)
        self.names = self._book.sheet_names
        self.visible = [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.visible == python_calamine.SheetVisibleEnum.Visible
            and sheet.typ == python_calamine.SheetTypeEnum.WorkSheet
        ]

    def _check_size(self, surveys: list[_Survey]) -> None:
        if sum(survey.height * survey.width for survey in surveys) > MOST_CELLS:
            raise InputError(
                f"{self._name} spans over {MOST_CELLS:,} cells, which is the limit; clear stray cells, "
                "or save it as CSV"
            )

    def rows(self, worksheet: str) -> list[list[str]]:
        survey = self._surveys.get(worksheet) or _survey_xlsx(self._archive, worksheet)
        self._check_size([survey])
        found = self._book.get_sheet_by_name(worksheet).to_python(skip_empty_area=False)
        rows = [[_text(value) for value in row] for row in found]
        for (row, column), text in survey.spoilt.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
        return rows


def _chosen_rows(book: _Workbook, name: str, worksheet: str | None, suits: Suits, notes: Notes) -> list[list[str]]:
    if worksheet is not None:
        if worksheet not in book.names:
            raise InputError(f"{name}: there is no worksheet {quoted(worksheet)}{nearest(worksheet, book.names)}")
        return book.rows(worksheet)
    first: list[list[str]] = []
    suitable: list[str] = []
    for candidate in book.visible:
        rows = book.rows(candidate)
        if any(map(suits, rows[:ROWS_LOOKED_AT])):
            suitable.append(candidate)
        if not first or suitable == [candidate]:
            first = rows
    if len(suitable) > 1:
        others = ", ".join(map(quoted, suitable[1:6]))
        notes.warn(
            f"{name}: the worksheet {quoted(suitable[0])} is read, and not {others}; "
            f"to pick one, name the file as '{name}#{suitable[1]}'"
        )
    return first


def worksheet_text(file: IO[bytes], name: str, worksheet: str | None, suits: Suits, notes: Notes) -> str:
    """The named worksheet, or else the first visible one that suits, as tab-separated text."""
    try:
        rows = _chosen_rows(_Workbook(file, name), name, worksheet, suits, notes)
    except (*_DAMAGE, OSError, ValueError, python_calamine.CalamineError) as error:
        raise InputError(f"{name} is not a readable workbook ({error}); save it again, or as CSV") from error
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue()
