"""Lines of text as rows of cells. No row is lost to a quotation mark that is never closed."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.inputs.decimals import is_number

BLANKS = " "
"""As a delimiter: any run of blanks or tabs."""
DELIMITERS = ("\t", ";", ",", "|")
_PADDING = "\ufeff\u200b\x1a"

_NO_NUMBER = re.compile(r"(?i)[+-]?(nan|inf|infinity|null|n/?a|err:\d+|[^\W\d]+ \d*[.,]\d+)")
_NOT_AVAILABLE = "n/?[abdv]|i/t|н/д|δ/υ|yok|saknas|hiányzik|není_k_dispozici|nedostupný|getting_data"  # noqa: RUF001
_ERROR_CELL = re.compile(rf"(?i)#({_NOT_AVAILABLE}|[¡¿]?[^\W\d][\w/. ]{{0,24}}[!?])|#{{4,19}}|#{{200,}}")
_SHOUTED = re.compile(r"#[^\sa-z\d]{2,25}|#{3,}")
_TOTAL = re.compile(
    r"(?i)(grand |sub-?)?(totals?|totale|totaal|sum|summe|somme|suma|summa|gesamt|gesamtergebnis|итого|合计|合計|"
    r"average|mittelwert|moyenne)\b"
)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """Empty if the row ends before this column."""
        return self.cells[column] if column < len(self.cells) else ""


def is_spoilt(cell: str) -> bool:
    """Whether a cell stands where a number should, like NaN, or #DIV/0! in any language."""
    if cell.startswith("#"):
        return bool(_ERROR_CELL.fullmatch(cell)) and (" " not in cell or cell.isupper())
    return bool(_NO_NUMBER.fullmatch(cell))


def is_damaged_number(cell: str) -> bool:
    """Whether a cell is too like a number to be a header: 12x, 0.5.1 or #REF!."""
    return is_spoilt(cell) or (bool(re.match(r"[+-]?[.,]?\d", cell)) and 2 * sum(map(str.isalpha, cell)) <= len(cell))


def is_comment(cells: list[str], alone: bool = False) -> bool:
    """Whether a row is a comment, and not one that starts with an error cell. `alone`: the table has one column."""
    first = cells[0]
    if not first.startswith("#"):
        return False
    if not any(cells[1:]):
        # Among several columns, a line of hashes is a ruler.
        return not is_spoilt(first) or (not alone and not first.strip("#"))
    # Error cells have more names than any list holds, but they are in capitals and have their row's numbers beside
    # them.
    shouted = _SHOUTED.fullmatch(first) and first == first.upper() and is_number(cells[1])
    return not (shouted or (is_spoilt(first) and (first.strip("#") or any(map(is_number, cells[1:])))))


def is_total(cell: str) -> bool:
    """Whether a cell labels a row that sums up the others."""
    return bool(_TOTAL.match(cell))


def declared_delimiter(head: list[str]) -> str | None:
    """That of a first line such as sep=;"""
    first = head[0].rstrip("\n").strip('"') if head else ""
    return first[4] if len(first) == 5 and first.lower().startswith("sep=") else None


def delimiters(head: list[str], hints: FileHints, candidates: tuple[str, ...] = DELIMITERS) -> tuple[str, ...]:
    """The delimiters worth trying: the one that the user or the file declares, or else all."""
    declared = hints.delimiter or declared_delimiter(head)
    return (declared,) if declared else candidates


class _UnclosedQuoteError(Exception):
    pass


def _looks_like_a_row(line: str, first: list[str], width: int, delimiter: str) -> bool:
    """Whether a line inside a quoted cell has the width of its row, and a number where the row's first line has one."""
    cells = line.split(delimiter)
    numbers = (is_number(a.strip()) and is_number(b.strip()) for a, b in zip(first, cells, strict=False))
    return min(len(first), len(cells)) >= width and any(numbers)


def _quoted_row(line: str, following: Iterator[str], delimiter: str, taken: list[str]) -> list[str]:
    """The cells of a row that has quotation marks. The further lines that it spans are added to `taken`."""

    def more() -> Iterator[str]:
        for extra in following:
            taken.append(extra)
            yield extra
        raise _UnclosedQuoteError

    try:
        cells = next(csv.reader(chain([line], more()), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise _UnclosedQuoteError from error
    # A second stray mark closes the first, and the rows between them would vanish into one cell.
    if any(_looks_like_a_row(extra, line.split(delimiter), len(cells), delimiter) for extra in taken):
        raise _UnclosedQuoteError
    return cells


def _own_line(line: str, delimiter: str) -> list[str]:
    return [cell.strip().strip('"') for cell in line.split(delimiter)]


def _one_blank_apart(lines: Iterable[str]) -> Iterator[str]:
    return (" ".join(line.split()) + "\n" for line in lines)


def rows(
    lines: Iterable[str], delimiter: str, name: str | None, first: int = 1, beyond: Iterable[str] = ()
) -> Iterator[Row]:
    """The trimmed cells of each row that is not empty. A quoted cell may run on into the lines `beyond`.

    With no `name` the delimiter is only being tried, and a quotation mark that is not closed ends with its line.
    """
    own, spare = (_one_blank_apart(part) if delimiter == BLANKS else iter(part) for part in (lines, beyond))
    returned: deque[str] = deque()

    def upcoming() -> Iterator[str]:
        while (line := returned.popleft() if returned else next(own, None)) is not None:
            yield line

    number = first
    for line in upcoming():
        taken: list[str] = []
        if '"' not in line:
            cells = line.split(delimiter)
        else:
            # A comment ends with its line, whatever marks it holds.
            following = iter(()) if line.lstrip().startswith("#") else chain(upcoming(), spare)
            try:
                cells = _quoted_row(line, following, delimiter, taken)
            except _UnclosedQuoteError:
                if name is not None and (taken or not line.lstrip().startswith("#")):
                    raise InputError(
                        f'{name}, line {number}: a quotation mark is not closed; close it, or write "" for one that '
                        "belongs to a quoted cell's text"
                    ) from None
                returned.extendleft(reversed(taken))
                cells, taken = _own_line(line, delimiter), []
        cells = [cell.strip().strip(_PADDING) for cell in cells]
        if any(cells) and not cells[0].startswith("```"):
            yield Row(number, cells)
        number += 1 + len(taken)
