"""Timestamps in text. Each is read as a coarse and a fine part, so that epoch times keep their nanoseconds."""

import calendar
import re
import warnings
from datetime import datetime
from decimal import Decimal, InvalidOperation

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.numerics.special import Array

WIDTH = 40
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|[A-Za-z]{3}[a-z]*\.? +\d{1,2},? +\d{4}|\d{1,2}[- ][A-Za-z]{3}[a-z]*[- ]\d{4}"
_STAMP = re.compile(
    rf"(?:(?P<date>{_DATE})[T_, ]*)?"
    r"(?:(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,](?P<fraction>\d+))?)?\s*(?P<half>[AaPp][Mm])?)?"
    r"\s*(?P<zone>[A-Z]{1,5})?\s*(?P<offset>(?<=[\d A-Z])[+-]\d\d:?(?:\d\d)?)?"
)
DATE_THEN_TIME = re.compile(r"(\d[-/.]\d\d?[-/.]\d+) +(\d\d?:\d\d)")


def is_stamp(cell: str) -> bool:
    match = _STAMP.fullmatch(cell)
    return bool(match and (match["h"] or re.search(r"\d{4}", match["date"] or "")))


def decimal_parts(cell: str) -> tuple[float, float]:
    """A number as its whole part (or, past 10^15, its billions) and the rest."""
    try:
        value = Decimal(cell)
        if "_" not in cell and abs(value) < 10**24:
            coarse = int(value) if abs(value) < 10**15 else int(value) // 10**9 * 10**9
            return float(coarse), float(value - coarse)
    except InvalidOperation:
        pass
    raise InputError("is not a time")


def digit_parts(cells: Array) -> tuple[Array, Array]:
    """`decimal_parts` for an array of byte strings of plain digits. Raises ValueError for anything else."""
    chars = np.ascontiguousarray(cells).view(np.uint8).reshape(-1, WIDTH)
    lengths = np.strings.str_len(cells)
    points = np.strings.find(cells, b".")
    points = np.where(points < 0, lengths, points)
    width = int(lengths.max())
    if width == WIDTH or not lengths.all() or points.max() > 19:
        raise ValueError
    digits = np.maximum(chars[:, :width], 48) - 48
    strays = (
        np.count_nonzero(chars[:, :width])
        - np.count_nonzero(chars[:, :width] >= 48)
        - np.count_nonzero(points < lengths)
    )
    if strays or digits.max() > 9:
        raise ValueError
    parts = np.empty((len(cells), 2))
    for point in range(points.min(), points.max() + 1):
        rows = points == point if points.min() < points.max() else slice(None)
        powers = point - np.arange(width) - (np.arange(width) < point)
        coarse = powers >= (9 if point > 15 else 0)
        parts[rows] = digits[rows].astype(float) @ (10.0**powers * np.array([coarse, ~coarse])).T
    return parts[:, 0], parts[:, 1]


def iso_parts(cells: Array) -> tuple[Array, Array]:
    """Seconds and their fractions, for an array of ISO dates with no offset. Raises ValueError for anything else."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            stamps = np.strings.rstrip(cells, b"Z").astype("datetime64[ns]")
        except Warning as error:
            raise ValueError from error
    plausible = np.strings.startswith(cells, b"19") | np.strings.startswith(cells, b"20")
    if np.isnat(stamps).any() or not plausible.all() or np.strings.str_len(cells).min() < 16:
        raise ValueError
    seconds, nanoseconds = np.divmod(stamps.view(np.int64), 10**9)
    return seconds, nanoseconds / 1e9


class Clock:
    """Reads date-times and times of day, one by one."""

    def __init__(self, order: str | None, samples: list[str]) -> None:
        """`order` is dmy or mdy. Without it the samples may show which a date like 13/02/2024 is."""
        pairs = [(int(m[1]), int(m[2])) for cell in samples if (m := re.match(r"(\d\d?)[-/](\d\d?)[-/]\d", cell))]
        self._order = order or (
            "dmy" if any(a > 12 for a, _ in pairs) else "mdy" if any(b > 12 for _, b in pairs) else None
        )
        self._days: dict[str, int] = {}
        self._midnights, self._last = 0, 0
        self._zone: str | None = None

    def _day(self, date: str) -> int:
        a, b, c = re.findall(r"[A-Za-z]+|\d+", date)
        if a.isalpha() or b.isalpha():
            month, day = (a, b) if a.isalpha() else (b, a)
            fields = int(c), _MONTHS.index(month[:3].lower()) + 1, int(day)
        elif len(a) == 4:
            fields = int(a), int(b), int(c)
        elif (order := self._order or ("dmy" if "." in date else None)) is None:
            raise InputError("could have its day or its month first; say which with --date-order dmy or mdy")
        else:
            fields = int(c) + 2000 * (len(c) == 2), int(b if order == "dmy" else a), int(a if order == "dmy" else b)
        return calendar.timegm(datetime(*fields).timetuple())

    def parts(self, cell: str) -> tuple[float, float]:
        if not (match := _STAMP.fullmatch(cell)) or not (match["h"] or match["date"]):
            raise InputError("is not a date and time")
        hour, minute, second = (int(match[name] or 0) for name in "hms")
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"].lower() == "pm")
        if hour > 24 or minute > 59 or second > 60:
            raise InputError("is not a time of day")
        seconds = 3600 * hour + 60 * minute + second
        if offset := (match["offset"] or "").replace(":", ""):
            seconds -= int(offset[0] + "1") * (3600 * int(offset[1:3]) + 60 * int(offset[3:] or 0))
        elif (zone := match["zone"]) and zone != (self._zone or zone):
            raise InputError(f"is in another time zone than {self._zone} before it; export the times in UTC")
        self._zone = self._zone or match["zone"]
        if date := match["date"]:
            try:
                seconds += self._days[date] if date in self._days else self._days.setdefault(date, self._day(date))
            except ValueError as error:
                raise InputError("is not a date in the calendar") from error
        else:
            # A time of day that falls back by more than 20 hours has passed midnight.
            self._midnights += self._last - seconds > 72_000
            self._last, seconds = seconds, seconds + 86_400 * self._midnights
        return float(seconds), float("." + (match["fraction"] or "0"))
