"""The day that a date names, where it may leave its order or its year unsaid."""

import re
from contextlib import suppress
from datetime import date as Date
from datetime import datetime

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option

SHORTEST_MONTH = 28
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
FIRST_DAY = Date(1970, 1, 1).toordinal()
COMMON_YEAR, LEAP_DAY = 1970, (2, 29)
NOT_IN_THE_CALENDAR = "is not a date in the calendar"


def _day_number(year: int, month: int, day: int) -> int:
    try:
        return Date(year, month, day).toordinal() - FIRST_DAY
    except ValueError as error:
        raise InputError(NOT_IN_THE_CALENDAR) from error


def _in_order(parts: list[str], order: str) -> int:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    return _day_number(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))


def _month(name: str) -> int:
    return MONTHS.index(name[:3].lower()) + 1


def could_be_six_digits_of_a_date(cell: str) -> bool:
    month, day = "(?:0[1-9]|1[0-2])", "(?:0[1-9]|[12][0-9]|3[01])"
    return bool(re.fullmatch(rf"\d\d{month}{day}|{day}{month}\d\d|{month}{day}\d\d", cell))


class Dates:
    """Reads a file's dates, in its order, as days since 1970."""

    def __init__(self, order: str | None, samples: list[str]) -> None:
        """`order` is dmy, mdy or ymd. Without it the samples may show which a date like 13/02/2024 is."""
        pairs = [(int(m[1]), int(m[2])) for cell in samples if (m := re.match(r"(\d\d?)[-/](\d\d?)[-/]\d", cell))]
        shown = "dmy" if any(a > 12 for a, _ in pairs) else "mdy" if any(b > 12 for _, b in pairs) else None
        self._order, self._may_be_year_first = order or shown, order is None
        self._known: dict[str, int] = {}
        self._first_short: tuple[int, int] | None = None
        """The first date of the form 25-06-09: its day in the usual order, and with the year first."""
        self.shift: int | None = 0
        """What must be added to all the days to give the true ones; None while the file leaves that open."""
        self._latest = self._last = (0, 0, 0)
        self._leap_years: set[int] = set()
        """These three follow the dates that have no year, whose years are counted from the first."""

    def _without_year(self, month: int, day: int) -> int:
        """It is in the year that puts it nearest to the date before. A year has a 29th of February if one is seen."""
        year, last_month, _ = self._last
        year += round((last_month - month) / 12) if last_month else 0
        if (month, day) == LEAP_DAY and year not in self._leap_years:
            if self._latest > (year, *LEAP_DAY):
                raise InputError("comes after later dates, which were read as of a common year; sort the file by time")
            self._leap_years.add(year)
        self._last, self.shift = (year, month, day), None
        self._latest = max(self._latest, self._last)
        within = _day_number(COMMON_YEAR, *((3, 1) if (month, day) == LEAP_DAY else (month, day)))
        return 365 * year + within + sum((leap, *LEAP_DAY) < self._last for leap in self._leap_years)

    def _short(self, parts: list[str], order: str) -> int:
        """Three pairs of digits. Only the days between them matter, so the order is settled when the date changes."""
        readings = {}
        for own in (order, "ymd"):
            with suppress(InputError):
                readings[own] = _in_order(parts, own)
        if not readings:
            raise InputError(NOT_IN_THE_CALENDAR)
        if self._first_short is None:
            if len(readings) == 2:
                self._first_short, self.shift = (readings[order], readings["ymd"]), None
                return readings[order]
            self._order, self._may_be_year_first = next(iter(readings)), False
            return readings[self._order]
        firsts = dict(zip((order, "ymd"), self._first_short, strict=True))
        steps = {own: day - firsts[own] for own, day in readings.items()}
        nearest = min(steps, key=lambda own: abs(steps[own]))
        if len(steps) == 1 or abs(steps[order] - steps["ymd"]) > SHORTEST_MONTH:
            self._order, self._may_be_year_first, self.shift = nearest, False, firsts[nearest] - firsts[order]
        return firsts[order] + steps[nearest]

    def _of_numbers(self, text: str, parts: list[str]) -> int:
        if len(parts[0]) == 4:
            return _in_order(parts, "ymd")
        is_short = all(len(part) == 2 for part in parts)
        if (order := self._order or ("dmy" if "." in text else None)) is None:
            choices = "dmy, mdy or ymd" if is_short else "dmy or mdy"
            raise InputError(
                f"could have its day or its month first; say which with {Option.DATE_ORDER.set_to(choices)}"
            )
        if is_short and self._may_be_year_first:
            return self._short(parts, order)
        return _in_order(parts, order) - (self.shift or 0)

    def _of_six_digits(self, text: str) -> int:
        """A date such as 250303. While it is the only one, its order does not matter."""
        if self._order:
            return _in_order([text[:2], text[2:4], text[4:]], self._order)
        if self._known:
            raise InputError(
                "has a date of six digits, which could be in any order; "
                f"say which with {Option.DATE_ORDER.set_to('ymd, dmy or mdy')}"
            )
        self.shift = None
        return 0

    def day(self, text: str) -> int:
        if text in self._known:
            return self._known[text]
        parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"[A-Za-z]+|\d+", text)
        names = [part for part in parts if part.isalpha()]
        numbers = [int(part) for part in parts if part.isdigit()]
        if names and len(numbers) == 1:
            return self._without_year(_month(names[0]), numbers[0])
        if len(text) == 6 and text.isdigit():
            found = self._of_six_digits(text)
        elif names:
            found = _day_number(numbers[1], _month(names[0]), numbers[0])
        elif len(parts) == 2:
            try:
                found = datetime.strptime("".join(parts), "%Y%j").toordinal() - FIRST_DAY
            except ValueError as error:
                raise InputError(NOT_IN_THE_CALENDAR) from error
        else:
            found = self._of_numbers(text, parts)
        self._known[text] = found
        return found
