"""Numbers in cells, with a decimal point or a decimal comma."""

import re

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Input
from corrq_cli.core.options import Option

_NUMBER = re.compile(r"([+-]?)([.,]*+\d[\d.,]*+)((?:[eE][+-]?\d+)?\s*[^\d.,]*)")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d*)?") for mark, group in (".,", ",.")}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_SPACED = re.compile("(?<=\\d)[ \u00a0\u202f\u2009'\u2019](?=\\d{3}(?!\\d))")


def _parts(cell: str) -> tuple[str, str, str] | None:
    cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    cell = _SPACED.sub("", cell.removeprefix("=").strip("\"'").replace("−", "-"))
    match = _NUMBER.fullmatch(cell)
    return (match[1], match[2], match[3]) if match else None


def _mark(digits: str, rest: str) -> str:
    """The decimal mark that these digits show: none (''), a point, a comma, or either ('?', as in 1,500)."""
    if _EITHER.fullmatch(digits) and rest[:1] not in ("e", "E"):
        return "?"
    marks = [char for char in digits if char in ".,"]
    if len(marks) <= 1:
        return "".join(marks)
    return next((mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(digits)), "")


def is_number(cell: str) -> bool:
    """Whether a cell holds one number, in any of the ways of writing it."""
    parts = _parts(cell)
    if not parts or not re.fullmatch(r"([eE][+-]?\d+)?%?", parts[2]):
        return False
    return parts[1].isdecimal() or (bool(_mark(*parts[1:])) and not parts[1].endswith(","))


def roughly(cell: str) -> float:
    """The value of a cell that `is_number`, before its file's decimal mark is known: 1,500 counts as 1500."""
    sign, digits, rest = _parts(cell) or ("", "0", "")
    if _mark(digits, rest) == ",":
        digits = digits.replace(".", "").replace(",", ".")
    return float(sign + digits.replace(",", "") + rest.removesuffix("%"))


class Decimals:
    """Learns a file's decimal mark from its cells, and then rewrites them with a point."""

    def __init__(self, source: Input, delimiter: str) -> None:
        self._name, self._delimiter, self.mark = source.name, delimiter, source.hints.decimal
        # A workbook's numbers come with points, whatever its text cells show; and so do those of a log or of JSON.
        self._points_are_decimal = source.is_workbook or not delimiter
        self._seen: set[str] = set()
        self._hinted: set[str] = set()
        self._doubts: dict[str, tuple[int, str]] = {}

    @property
    def is_shown(self) -> bool:
        """Whether any cell has a decimal mark."""
        return bool(self._seen or self._hinted or self._doubts)

    @property
    def has_seen_point(self) -> bool:
        """Whether a needed cell has a point that can only be a decimal one."""
        return "." in self._seen

    def observe(self, cell: str, line: int, needed: bool = True) -> None:
        """Note a cell. One that is not `needed` counts only if those that are leave the question open."""
        if cell.isdigit() or not (parts := _parts(cell)):
            return
        mark = _mark(*parts[1:])
        if mark == "?" and needed and not (self._points_are_decimal and "." in parts[1]):
            self._doubts.setdefault(parts[1][-4], (line, cell))
        elif mark in (".", ","):
            (self._seen if needed else self._hinted).add(mark)

    def settle(self) -> None:
        """Choose the mark, or refuse a file in which 1,500 could be 1.5 or 1500."""
        marks = self._seen or self._hinted
        if self.mark is None and len(marks) == 1:
            self.mark = next(iter(marks))
        if self.mark is None:
            doubt = self._doubts.get(",") or (self._doubts.get(".") if marks or self._delimiter == ";" else None)
            if doubt:
                raise InputError(
                    f"{self._name}, line {doubt[0]}: '{doubt[1]}' could be a fraction or thousands; "
                    f"name the decimal mark with {Option.INPUT_DECIMAL.set_to(',')} or "
                    f"{Option.INPUT_DECIMAL.set_to('.')}"
                )
            self.mark = "."

    def standard(self, cell: str) -> str:
        """The cell with a decimal point and no thousands separators. What is not a number is left as it is."""
        if not (parts := _parts(cell)):
            return cell
        sign, digits, rest = parts
        mark = _mark(digits, rest)
        if mark == "?":
            mark = "." if self._points_are_decimal and "." in digits else self.mark or "."
        return (
            sign + digits.replace("," if mark == "." else ".", "").replace(",", ".") + rest
            if mark
            else sign + digits + rest
        )
