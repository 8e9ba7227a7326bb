"""What a workbook's XML shows and calamine does not.

calamine holds a worksheet as one dense block. It reports an error cell, a formula that was never calculated and the
lower cells of a merged range as empty, and rounds times to milliseconds. So the XML is looked over first.
"""

import io
import itertools
import posixpath
import re
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import IO, NamedTuple
from xml.etree import ElementTree

from corrq_cli.core.units import DAY
from corrq_cli.core.wording import quoted

UNCALCULATED = "#UNCALCULATED!"
_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,7})")
_FRACTION = re.compile(r"\d{0,9}\.\d{6,30}|\d(?:\.\d{1,30})?[eE]-\d\d?")
_ODS_DURATION = re.compile(r"P(?:(\d{1,9})D)?T(\d{1,9})H(\d{1,9})M(\d{1,9}(?:\.\d{1,30})?)S")
_ODS_TABLE = re.compile(rb"(<(\w+:)?table\s[^>]*(?<!/)>).*?(</(?(2)\2)table>)", re.DOTALL)

Cell = tuple[int, int]
"""A row and a column, from 0."""


class Merged(NamedTuple):
    rows: range
    columns: range


@dataclass
class Survey:
    """Of one worksheet."""

    height: int = 0
    width: int = 0
    filled: int = 0
    texts: dict[Cell, str] = field(default_factory=dict)
    """The cells whose text is not what calamine gives."""
    days: dict[Cell, float] = field(default_factory=dict)
    """The formatted numbers that would have digits below a millisecond, if they are dates or durations."""
    merged: list[Merged] = field(default_factory=list)

    @property
    def size(self) -> int:
        return self.height * self.width


def duration_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 9), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:012.9f}".removesuffix("000")


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


def _count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,12}", text):
        raise ElementTree.ParseError(f"{quoted(text)} is not a count")
    return int(text)


def _elements(part: IO[bytes], *names: str) -> Iterator[ElementTree.Element]:
    """The elements with these names, each forgotten once it has been looked at."""
    for _, element in ElementTree.iterparse(part):
        if _local(element.tag) in names:
            yield element
            element.clear()


def _place(reference: str) -> Cell:
    if not (match := _REFERENCE.fullmatch(reference.upper())):
        raise ElementTree.ParseError(f"{quoted(reference)} is not a cell")
    column = sum((ord(letter) - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(match[1])))
    return int(match[2]) - 1, column - 1


def _note_xlsx_cell(survey: Survey, cell: ElementTree.Element, place: Cell) -> None:
    survey.height, survey.width = max(survey.height, place[0] + 1), max(survey.width, place[1] + 1)
    survey.filled += 1
    parts, kind = {_local(child.tag): child.text for child in cell}, cell.get("t", "n")
    value = parts.get("v") or ""
    if kind == "e":
        survey.texts[place] = value or "#N/A"
    elif kind == "n" and "f" in parts and not value:
        survey.texts[place] = UNCALCULATED
    elif kind == "n" and cell.get("s", "0") != "0" and _FRACTION.fullmatch(value):
        milliseconds = float(value) * DAY * 1000
        # Spreadsheets keep 15 digits.
        if abs(milliseconds - round(milliseconds)) > 1e-14 * milliseconds:
            survey.days[place] = float(value)


def _survey_xlsx_sheet(part: IO[bytes]) -> Survey:
    survey, row = Survey(), -1
    for element in _elements(part, "row", "mergeCell"):
        if _local(element.tag) == "mergeCell":
            corners = element.attrib["ref"].split(":")
            (top, left), (bottom, right) = _place(corners[0]), _place(corners[-1])
            survey.merged.append(Merged(range(top, bottom + 1), range(left, right + 1)))
            continue
        row, column = _count(element.get("r", str(row + 2))) - 1, -1
        for cell in element:
            row, column = _place(reference) if (reference := cell.get("r")) else (row, column + 1)
            if len(cell):
                _note_xlsx_cell(survey, cell, (row, column))
    return survey


def survey_xlsx(archive: zipfile.ZipFile, worksheet: str) -> Survey:
    sheets = map(_attributes, ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"))
    link = {sheet["name"]: sheet["id"] for sheet in sheets}[worksheet]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {entry.attrib["Id"]: entry.attrib["Target"] for entry in links}[link]
    with archive.open(posixpath.normpath(posixpath.join("xl", target)).lstrip("/")) as part:
        return _survey_xlsx_sheet(part)


def _ods_text(cell: ElementTree.Element, found: dict[str, str]) -> str | None:
    """A cell's text, if calamine would give another."""
    if "error" in [value for name, value in cell.attrib.items() if _local(name) == "value-type"]:
        return "".join(cell.itertext()).strip() or "#N/A"
    if "formula" in found and "value-type" not in found and not len(cell):
        return UNCALCULATED
    if duration := _ODS_DURATION.fullmatch(found.get("time-value", "")):
        days, hours, minutes, seconds = (float(part or 0) for part in duration.groups())
        return duration_text(days * DAY + hours * 3600 + minutes * 60 + seconds)
    return None


def _note_ods_row(survey: Survey, element: ElementTree.Element, rows: range, most_cells: int) -> None:
    columns = range(0)
    for cell in element:
        found = _attributes(cell)
        columns = range(columns.stop, columns.stop + _count(found.get("number-columns-repeated", "1")))
        if not (len(cell) or "value-type" in found or "formula" in found):
            continue
        survey.height, survey.width = rows.stop, max(survey.width, columns.stop)
        survey.filled += len(rows) * len(columns)
        if survey.size <= most_cells and (text := _ods_text(cell, found)):
            survey.texts.update({(row, column): text for row in rows for column in columns})
        down, across = (_count(found.get(f"number-{way}-spanned", "1")) for way in ("rows", "columns"))
        if down * across > 1:
            survey.merged.append(
                Merged(range(rows.start, rows.start + down), range(columns.start, columns.start + across))
            )


def survey_ods(archive: zipfile.ZipFile, most_cells: int) -> dict[str, Survey]:
    """Of a worksheet that spans more than `most_cells`, only the size is known."""
    surveys: dict[str, Survey] = {}
    survey, rows = Survey(), range(0)
    with archive.open("content.xml") as part:
        for element in _elements(part, "table-row", "table"):
            if _local(element.tag) == "table":
                surveys[_attributes(element).get("name", "")] = survey
                survey, rows = Survey(), range(0)
            else:
                rows = range(rows.stop, rows.stop + _count(_attributes(element).get("number-rows-repeated", "1")))
                _note_ods_row(survey, element, rows, most_cells)
    return surveys


def ods_without(archive: zipfile.ZipFile, emptied: Collection[int]) -> IO[bytes]:
    """The workbook with the worksheets at these places left empty, since calamine reads all of an ods file at once."""
    places = itertools.count()
    content = _ODS_TABLE.sub(
        lambda table: table[1] + table[3] if next(places) in emptied else table[0], archive.read("content.xml")
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, content if name == "content.xml" else archive.read(name))
    file.seek(0)
    return file
