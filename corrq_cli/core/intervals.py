"""Load over time as the user gave it, in stages or in a file. Times are in seconds."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from corrq_cli.core.units import DAY

MOST_INTERVALS = 100_000
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Interval(NamedTuple):
    """What it leaves open is None."""

    start: float
    """From the first one's start. An interval may begin later than the one before it ends."""
    duration: float
    rate: float | None
    servers: int | None = None
    service_time: float | None = None


class Clock(NamedTuple):
    """How a file tells the time."""

    first: float
    """The first interval's start, in seconds from a midnight: that of 1970 for dates, and of a Monday for weekdays."""
    has_dates: bool = False
    has_weekdays: bool = False
    shifts: tuple[tuple[float, float], ...] = ()
    """From each of these times since the start, the clock is so much further ahead, as in summer."""


class Intervals(NamedTuple):
    rows: tuple[Interval, ...]
    clock: Clock | None = None
    file: str = ""
    """The name of the file that they come from, if they do."""


def clock_times(clock: Clock, starts: Sequence[float]) -> list[str]:
    """What a file's clock shows at these times from its start, all to the same digits."""
    ahead = [next((own for since, own in reversed(clock.shifts) if since <= start), 0.0) for start in starts]
    seconds = [round(clock.first + start + own, 6) for start, own in zip(starts, ahead, strict=True)]
    digits = next(
        (
            name
            for unit, name in ((60_000, "minutes"), (1000, "seconds"), (1, "milliseconds"))
            if all(round(own * 1e6) % (unit * 1000) == 0 for own in seconds)
        ),
        "microseconds",
    )
    moments = [datetime(1970, 1, 1) + timedelta(seconds=own) for own in seconds]
    if clock.has_dates:
        return [moment.isoformat(" ", digits) for moment in moments]
    days = [f"{WEEKDAYS[int(own // DAY) % len(WEEKDAYS)]} " * clock.has_weekdays for own in seconds]
    return [day + moment.time().isoformat(digits) for day, moment in zip(days, moments, strict=True)]
