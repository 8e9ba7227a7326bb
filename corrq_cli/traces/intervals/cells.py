"""The ways in which people write an interval: 8AM, 08:00-08:15, 23-24, Mon."""

import re
from typing import NamedTuple

from corrq_cli.core.units import DAY

HOUR = 3600
_WEEKDAYS = {
    name: day
    for names in (
        "mon tue wed thu fri sat sun",
        "monday tuesday wednesday thursday friday saturday sunday",
        "mon tues weds thur fri sat sun",
        "mo tu we thurs fr sa su",
        "mo di mi do fr sa so",
        "montag dienstag mittwoch donnerstag freitag samstag sonntag",
        "lundi mardi mercredi jeudi vendredi samedi dimanche",
        "lunes martes miércoles jueves viernes sábado domingo",
    )
    for day, name in enumerate(names.split())
} | {"th": 3}
_TIME = re.compile(r"(?i)(\d{1,2})(?:([:h.]?)(\d\d)(?::(\d\d))?|(h))?\s*(?:([ap])\.? ?m?\.?)?")
_DAY_IN_FRONT = r"(?:(.*?\d{4}.*?|[^\W\d]+),?[ T_])?"
_END_OF_A_RANGE = r"(\d[\d:.h]*\s?(?:[ap][m. ]{0,4})?)"
_RANGE = re.compile(rf"(?i){_DAY_IN_FRONT}{_END_OF_A_RANGE}\s*(?:[-\u2013\u2014~]|to|bis)\s*{_END_OF_A_RANGE}")
_WITH_A_WEEKDAY = re.compile(r"([^\W\d]+)\.?,?[ _]+(.+)")
MISSING = frozenset(("null", "nan", "n/a", "na", "none", "undefined"))
"""What stands for a sample that was not taken."""


class Span(NamedTuple):
    """A range of times of day, in seconds from midnight."""

    start: int
    end: int
    day: str = ""
    """The date or the weekday that its cell begins with."""


def weekday(cell: str) -> int | None:
    """From 0, which is Monday."""
    return _WEEKDAYS.get(cell.lower().rstrip("."))


def after_its_weekday(cell: str) -> tuple[int, str] | None:
    """The weekday that a cell such as `Mon 08:00` begins with, and the rest."""
    match = _WITH_A_WEEKDAY.fullmatch(cell)
    return (day, match[2]) if match and (day := weekday(match[1])) is not None else None


def time_of_day(cell: str, may_be_bare: bool = False) -> int | None:
    """The seconds from midnight. A bare one is an hour, or has its minutes joined on, as 830."""
    if not (match := _TIME.fullmatch(cell.strip())):
        return None
    hour, minute, second, half = int(match[1]), int(match[3] or 0), int(match[4] or 0), (match[6] or "").lower()
    is_bare = not (half or match[5] or match[2] in (":", "h"))
    if (is_bare and not may_be_bare) or minute > 59 or second > 59 or hour > (12 if half else 24):
        return None
    return HOUR * (hour % 12 + 12 * (half == "p") if half else hour) + 60 * minute + second


def span(cell: str) -> Span | None:
    """A range such as 08:00-08:15, 6AM-7AM, 11-12pm or 23-24. It may run past midnight."""
    if not (match := _RANGE.fullmatch(cell.strip())):
        return None
    start, end = (time_of_day(part, may_be_bare=True) for part in match.group(2, 3))
    if start is None or end is None:
        return None
    if re.search("(?i)[ap]", match[3]) and not re.search("(?i)[ap]", match[2]):
        # The start is the last time before the end at which a clock of twelve hours shows it.
        start = (end - 1 - (end - 1 - start) % (12 * HOUR)) % DAY
    return Span(start % DAY, start % DAY + ((end - start) % DAY or DAY), match[1] or "")
