"""Dates and times of day. Each is read as whole seconds and their fraction, so that it keeps its nanoseconds."""

import copy
import re

from corrq_cli.core.errors import InputError
from corrq_cli.core.units import DAY
from corrq_cli.traces.readers import by_column
from corrq_cli.traces.readers.dates import MONTHS, Dates
from corrq_cli.traces.readers.zones import ABBREVIATION, ZONE, hours_ahead
from corrq_cli.traces.reading import Clock

_MONTH = rf"(?i:{'|'.join(MONTHS)})[a-z]{{0,6}}\.?"
_BLANK = "[ \u00a0\u202f]"
HALF_OF_THE_DAY = r"[AaPp](?:[Mm]\b|\. ?[Mm]\.)"
_BASIC_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
_DATE = (
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{4}[-/]\d{3}"
    rf"|{_MONTH}[ _]{{1,2}}\d{{1,2}},?[ _]\d{{4}}|\d{{1,2}}[-/ _]{_MONTH}[-/ _]\d{{4}}"
    # Syslog's dates have no year.
    rf"|{_MONTH}[ _]{{1,2}}\d{{1,2}}(?=[ _]\d\d?:)"
)
_OFFSET = r"[+-]\d\d(?::?\d\d)?"
_STAMP = re.compile(
    r"\[?(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6},?[ _])?"
    rf"(?:(?P<date>{_DATE}|{_BASIC_DATE}|\d{{6}}(?= \d\d?:))(?:[T_:,@ ]{{1,3}}|$|(?<=\d{{8}})(?=\d{{6}})))?"
    r"(?:(?:(?P<h>\d{1,4}):(?P<m>\d\d)(?::(?P<s>\d\d))?|(?(date)(?P<basic>\d{6})|(?!)))"
    r"(?:[.,](?P<fraction>\d{1,30}))?"
    rf"(?:{_BLANK}|_)?(?P<half>{HALF_OF_THE_DAY}|[AaPp][Mm](?=_))?"
    rf"[ _]?(?P<zone>{ZONE})?[ _]?(?P<offset>{_OFFSET})?(?:[ _]?[A-Z]{{3,5}}|\[[\w/+-]+\])?)?\]?"
)
_ELAPSED = re.compile(r"(?:(\d{1,9})d )?(?:(\d{1,9})h )?(?:(\d{1,9})m )?(\d{1,15})(?:[.,](\d{1,30}))?s")
"""Wireshark's seconds with hours and minutes: 1h 2m 3.5s."""
_FRACTION = re.compile(r"(?<=:\d\d:\d\d)[.,](\d{1,30})")
_SPREAD_OUT = re.compile(
    rf"(?<![\w/.-])(?:{_DATE})[ :@]{{1,3}}\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?:{_BLANK}{HALF_OF_THE_DAY})?"
    rf"(?: [+-]\d\d:?\d\d\b| (?:UTC|GMT)\b|(?= (?P<zone>{ABBREVIATION})(?:\s|$)))?"
)
_COMMA_IN_DATE = re.compile(rf"\b({_MONTH} {{1,2}}\d{{1,2}}),( \d{{4}} (?:@ )?\d\d?:\d\d)")


def _as_one_word(stamp: re.Match[str]) -> str:
    """A zone such as EST also stays where it is, since users' --size-column numbers count it as a column."""
    return "_".join(
        re.split(f",?{_BLANK}+", stamp[0].replace(". m.", ".m.")) + ([stamp["zone"]] if stamp["zone"] else [])
    )


def held_together(line: str, delimiter: str) -> str:
    """The line with each date and time in a form that this delimiter does not split."""
    if delimiter == ",":
        return _COMMA_IN_DATE.sub(r"\1\2", line) if ", " in line else line
    if delimiter == " " and ":" in line:
        return _SPREAD_OUT.sub(_as_one_word, line)
    return line


def _match(cell: str) -> re.Match[str] | None:
    match = _STAMP.fullmatch(cell) if len(cell) < 120 else None
    # A spreadsheet shows a time as 59:58.3 when it hides the hour, which is then lost.
    if not match or (match["fraction"] and not (match["s"] or match["basic"])):
        return None
    return match if match["h"] or match["date"] else None


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date or a time of day, and could be no number or address."""
    if match := _match(cell):
        return not cell.replace(".", "", 1).isdigit() and bool(match["h"] or re.search(r"\d{4}|/", match["date"]))
    return bool(_ELAPSED.fullmatch(cell))


def is_basic_stamp(cell: str) -> bool:
    """Whether a cell of digits alone could be a date, as 20250609 and 20250609075959 could."""
    return cell[:1].isdigit() and _match(cell) is not None and not is_stamp(cell)


def is_date_alone(cell: str) -> bool:
    match = _match(cell)
    return bool(match and not (match["h"] or match["basic"]))


def has_date(cell: str) -> bool:
    match = _match(cell)
    return bool(match and match["date"])


def has_zone(cell: str) -> bool:
    match = _match(cell)
    return bool(match and (match["zone"] or match["offset"]))


def is_time_alone(cell: str) -> bool:
    match = _match(cell)
    return bool(match and not match["date"])


class Stamps:
    """Reads a file's stamps, in its order."""

    def __init__(self, order: str | None, samples: list[str]) -> None:
        """For `order`, see Dates."""
        self._dates = Dates(order, samples)
        self._first: re.Match[str] | None = None
        self._last_time_of_day: int | None = None
        self._last_second = ("", 0.0)
        """The last stamp without its fraction, and its value. Most stamps of a busy trace share it."""

    @property
    def clock(self) -> Clock:
        if self._first is None:
            return Clock.SECONDS
        if not self._first["date"]:
            return Clock.TIMES_OF_DAY
        named = self._first["zone"] and "/" not in self._first["zone"]
        return Clock.ZONED_DATES if named or self._first["offset"] else Clock.LOCAL_DATES

    @property
    def epoch(self) -> float | None:
        """What the seconds lack to be those since 1970, on the file's clock or in UTC; None if that is not known."""
        is_dated = self._first and self._first["date"]
        return self._dates.shift * DAY if is_dated and self._dates.shift is not None else None

    @property
    def is_in_utc(self) -> bool:
        return bool(self._first and (self._first["offset"] or self._first["zone"] in ("Z", "UTC", "GMT")))

    def _time_of_day(self, match: re.Match[str]) -> int:
        basic = match["basic"]
        fields = (basic[:2], basic[2:4], basic[4:]) if basic else (match["h"], match["m"], match["s"])
        hour, minute, second = (int(field or 0) for field in fields)
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"][0] in "Pp")
        # With no date, the hours may count on past a day.
        if (hour > 24 and match["date"]) or minute > 59 or second > 60:
            raise InputError("is not a time of day")
        return 3600 * hour + 60 * minute + second

    def _ahead_of_first(self, match: re.Match[str], first: re.Match[str]) -> int:
        """The seconds by which a stamp's zone is ahead: of UTC if offsets are given, else of the first stamp's."""
        if offset := (match["offset"] or "").replace(":", ""):
            if not first["offset"] and first["zone"] not in ("Z", "UTC", "GMT"):
                raise InputError("has an offset from UTC, and the first time has none; export the times in one way")
            return int(offset[0] + "1") * (3600 * int(offset[1:3]) + 60 * int(offset[3:] or 0))
        hours = hours_ahead(match["zone"] or "", "UTC" if first["offset"] else first["zone"] or "")
        if hours is None:
            raise InputError("is in another time zone than the first time; export the times in UTC")
        return round(3600 * hours)

    def _nearest_day(self, seconds: int) -> int:
        """A time of day that falls back by half a day has passed midnight. One that leaps nearly a day has not yet."""
        last = seconds if self._last_time_of_day is None else self._last_time_of_day
        if seconds < DAY:
            seconds += last // DAY * DAY
            seconds += DAY if last - seconds > DAY / 2 else -DAY if seconds - last > DAY - 3600 else 0
        self._last_time_of_day = seconds
        return seconds

    def _parsed(self, cell: str, is_end: bool) -> tuple[float, float]:
        if elapsed := _ELAPSED.fullmatch(cell):
            days, hours, minutes, whole = (int(field or 0) for field in elapsed.groups()[:4])
            return float(days * DAY + hours * 3600 + minutes * 60 + whole), float("." + (elapsed[5] or "0"))
        if not (match := _match(cell)):
            raise InputError("is not a date and time")
        self._first = self._first or match
        if bool(match["date"]) != bool(self._first["date"]) and not is_end:
            raise InputError(f"has {'a' if match['date'] else 'no'} date, unlike the first time")
        seconds = self._time_of_day(match) - self._ahead_of_first(match, self._first)
        if match["date"]:
            seconds += DAY * self._dates.day(match["date"])
        elif not is_end:
            seconds = self._nearest_day(seconds)
        return float(seconds), float("." + (match["fraction"] or "0"))

    def parts(self, cell: str, is_end: bool = False) -> tuple[float, float]:
        """The whole seconds and their fraction. An end may lack the date that the starts have, and moves no day on."""
        if is_end or not (fraction := _FRACTION.search(cell)):
            self._last_second = ("", 0.0)
            return self._parsed(cell, is_end)
        second = cell[: fraction.start()] + cell[fraction.end() :]
        if second != self._last_second[0]:
            self._last_second = (second, self._parsed(cell, is_end)[0])
        return self._last_second[1], float("." + fraction[1])

    def copy(self) -> "Stamps":
        """One that goes on from here, and leaves this one as it is."""
        other = copy.copy(self)
        other._dates = copy.deepcopy(self._dates)
        return other

    def column(self, cells: by_column.Cells, is_end: bool = False) -> by_column.Parts | None:
        """The parts of many stamps, if they are plain."""
        is_dated = has_date(cells[0].decode("latin-1"))
        return by_column.stamps(cells, lambda cell: self.parts(cell, is_end)[0], by_the_minute=not is_dated)
