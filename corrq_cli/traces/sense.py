"""Checks that what was read makes sense as traffic. Each names the likely cure."""

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.options import Option
from corrq_cli.core.units import SECONDS, Kind
from corrq_cli.core.wording import counted
from corrq_cli.numerics.special import Array
from corrq_cli.traces.reading import Clock, FileUnit, Packets, Records
from corrq_cli.traces.trace import Trace

LOOKED_AT = 100_000
"""The checks on the look of the values need only so many of them."""
EPOCHS = (
    (1e11, 1e14, "milliseconds since 1970", "ms"),
    (1e14, 1e17, "microseconds since 1970", "us"),
    (1e17, 2e17, "Windows file times", "100ns"),
    (6e17, 7e17, ".NET ticks", "100ns"),
    (2e17, np.inf, "nanoseconds since 1970", "ns"),
)
"""What times of each size usually are. As seconds, the least of them would be past the year 5000."""
RECENT = (1e9, 2.2e9)
"""2001 to 2039, in seconds since 1970."""
SINCE_1970 = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
ALMOST_ALL = 0.9
SPREADSHEET_DAYS = (32_874, 54_789)
"""1990 to 2050, as spreadsheets count days."""
HOUR = 3600.0
MANY_TIES = 0.05
"""Of the rows. A clock that is fine enough gives fewer the time of the row before."""
MOSTLY = 0.3
"""Of the steps between rows. Half of them go back if the values are gaps; a merged capture has far fewer."""


def _first_times(packets: Packets) -> Array:
    return np.asarray(packets.coarse[:LOOKED_AT] + packets.fine[:LOOKED_AT])


def typical_time(packets: Packets) -> float:
    """The median of the first times, if they lie near one another as those of a calendar do; otherwise 0."""
    times = _first_times(packets)
    return float(middle) if np.percentile(times, 1) > 0.9 * (middle := np.median(times)) else 0.0


def is_recent(seconds: float) -> bool:
    """Whether so many seconds since 1970 are a date of our time."""
    return RECENT[0] <= seconds < RECENT[1]


def check_stated_unit(name: str, title: str, typical: float, unit: FileUnit, notes: Notes) -> None:
    """For times whose header names a unit, and whose size may tell of another."""
    shown = next((short for short in SINCE_1970 if is_recent(typical * SECONDS[short])), None)
    if shown is None or SECONDS[shown] == unit.worth:
        return
    looks = f"times like {typical:.0f} look like {SINCE_1970[shown]} since 1970"
    doubt = f"{name}: {title} is headed as {unit.text}, but {looks}"
    if unit.worth > SECONDS[shown]:
        raise InputError(
            f"{doubt}; say which with {Option.INPUT_TIME_UNIT.set_to(shown)} or "
            f"{Option.INPUT_TIME_UNIT.set_to(unit.text)}"
        )
    # A clock that counts from a machine's start can be this large too.
    notes.warn(f"{doubt}. They are read as {unit.text}; if they are not, add {Option.INPUT_TIME_UNIT.set_to(shown)}")


def check_services_are_not_ends(name: str, records: Records, time: FileUnit, service: FileUnit, notes: Notes) -> None:
    """Ends follow their starts closely, and durations have nothing to do with them."""
    assert records.size
    starts, services = _first_times(records.packets), records.packets.sizes[:LOOKED_AT]
    is_on_a_clock = records.clock is not Clock.NUMBERS and records.size.unit is Kind.TIME
    if is_on_a_clock:
        starts = starts % (24 * HOUR)
    elif time.worth != service.worth and records.size.unit:
        return
    after = services - starts
    if np.mean(after >= 0) < ALMOST_ALL or np.median(after) > np.median(starts) / 2:
        return
    doubt = f"{name}: {records.size.title} looks like the times at which the requests end, and not like durations"
    if (is_on_a_clock and np.median(starts) > HOUR) or np.median(starts) > RECENT[0]:
        raise InputError(f"{doubt}; name it with {Option.END_COLUMN} in place of {Option.SERVICE_COLUMN}")
    if only_rises(services):
        notes.warn(f"{doubt}; if it is, name it with {Option.END_COLUMN}")


def check_size_of_times(name: str, packets: Packets, notes: Notes) -> None:
    """For times whose unit nothing has named."""
    times = _first_times(packets)
    typical = float(np.median(times))
    for low, high, meaning, unit in EPOCHS:
        if low <= typical < high:
            raise InputError(
                f"{name}: times like {typical:.0f} are too large for seconds, and look like {meaning}; "
                f"add {Option.INPUT_TIME_UNIT.set_to(unit)}"
            )
    if SPREADSHEET_DAYS[0] <= times.min() <= times.max() < SPREADSHEET_DAYS[1]:
        notes.warn(
            f"{name}: times like {times[0]:.10g} are read as seconds, but look like a spreadsheet's dates; "
            f"if they count days, add {Option.INPUT_TIME_UNIT.set_to('d')}"
        )


class Order:
    """Watches the steps from each row's time to the next, in the file's own order."""

    def __init__(self, clock: Clock, seconds: float) -> None:
        self._local, self._seconds = clock in (Clock.LOCAL_DATES, Clock.TIMES_OF_DAY), seconds
        self.early = self._late = 0
        self._jump: tuple[int, float] | None = None
        self._long_steps = 0

    def add(self, first: int, steps: Array) -> None:
        self.early += int(np.count_nonzero(steps < 0))
        self._late += int(np.count_nonzero(steps > 0))
        if self._local or self.early:
            seconds = steps * self._seconds
            # A clock that is put forward or back adds an hour to one step, or takes one from it.
            jumps = ((seconds >= HOUR) & (seconds <= 1.5 * HOUR) & self._local) | (
                abs(seconds + 0.75 * HOUR) <= HOUR / 4
            )
            self._long_steps += int(np.count_nonzero(np.abs(seconds) >= HOUR / 2))
            if self._jump is None and jumps.any():
                self._jump = first + int(jumps.argmax()), float(seconds[jumps.argmax()])

    def report(self, name: str, count: int, notes: Notes) -> None:
        # Where long steps are common, as in a quiet log, one of an hour means nothing.
        if self._jump and self._long_steps <= max(1, count / 1000) and count > 2:
            row, seconds = self._jump
            notes.warn(
                f"{name}: the clock seems to jump {'forward' if seconds > 0 else 'back'} an hour after row "
                f"{row + 1:,}; if daylight saving began or ended there, export the times in UTC"
            )
        if not self.early:
            return
        moving = self.early + self._late
        if self._late <= 0.05 * moving and self.early > 2:
            notes.warn(
                f"{name} runs from the latest row to the earliest; sorted by time. If it holds gaps, add {Option.GAPS}"
            )
        elif self.early >= MOSTLY * moving:
            notes.warn(
                f"{name}: {self.early:,} of {count:,} rows are earlier than the row before, and were sorted by time; "
                f"if the values are inter-arrival times, add {Option.GAPS}"
            )
        else:
            notes.warn(
                f"{counted(self.early, 'row')} {'is' if self.early == 1 else 'are'} earlier than the row before; "
                "sorted by time"
            )


def only_rises(values: Array) -> bool:
    """Whether values behave like a running total: too many rises for chance, or rises that are small beside them."""
    steps = np.diff(values[:LOOKED_AT])
    rises, falls = int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0))
    if rises < max(2, len(steps) / 5):
        return False
    small = np.median(steps[steps > 0]) < 0.05 * np.median(values[:LOOKED_AT])
    return bool((rises >= 7 and falls <= rises / 20) or (small and falls <= rises / 4))


def check_gaps_are_not_times(name: str, gaps: Array, notes: Notes) -> None:
    if only_rises(gaps):
        notes.warn(
            f"{name}: the gaps only rise, as times of arrival do; if that is what they are, leave out {Option.GAPS}"
        )


def check_sizes_are_not_readings(name: str, sizes: Array, counts: bool, notes: Notes) -> None:
    if only_rises(sizes):
        notes.warn(
            f"{name}: the {'totals' if counts else 'sizes'} only rise, as a counter's readings do; if that is what "
            f"they are, add {Option.CUMULATIVE if counts else f'{Option.COUNTS} {Option.CUMULATIVE}'}"
        )


def check_resolution_of_ends(name: str, packets: Packets, seconds: float, service_seconds: float, notes: Notes) -> None:
    """Ends that a coarse clock has lumped together give starts that differ, and so look fine afterwards."""
    steps = np.diff(np.sort((packets.coarse[:LOOKED_AT] - packets.coarse[0]) + packets.fine[:LOOKED_AT])) * seconds
    if len(steps) < 10 or not steps.any() or np.mean(steps == 0) < MANY_TIES:
        return
    if (grain := float(steps[steps > 0].min())) > np.median(packets.sizes[:LOOKED_AT]) * service_seconds / 2:
        notes.warn(
            f"{name}: its clock counts {'whole seconds' if grain == 1 else f'steps of {grain:.3g} s'}, which is coarse "
            "beside its service times, so requests seem to come together and the waits are of the clock's making. "
            f"In nginx, add msec=$msec to the log_format, and use {Option.END_COLUMN.set_to('msec')}"
        )


def check_assumed_service_unit(name: str, title: str, trace: Trace, unit: FileUnit) -> None:
    """A service that outlasts the whole trace tells of a smaller unit."""
    if (longest := float(trace.sizes.max())) > trace.duration:
        raise InputError(
            f"{name}: {title} names no unit. In {unit.text}, one service would take {longest:.6g} s, and the whole "
            f"trace has {trace.duration:.6g} s; give the unit with {Option.SERVICE_UNIT}, such as ms (as k6 writes), "
            f"ns (vegeta) or {unit.text}"
            + f"; or if it holds the requests' ends, name it with {Option.END_COLUMN}"
            * only_rises(trace.sizes)
        )


def check_gaps(name: str, gaps: Array, unit_assumed: bool, notes: Notes) -> None:
    count, some = len(gaps), gaps[1:LOOKED_AT]
    moving = some[some > 0]
    if count >= 10 and len(moving) < len(some) / 2:
        notes.warn(
            f"{name}: over half of the packets have the very time of the one before; if the clock is coarser than the "
            "traffic, these bursts and their delays are of its making"
        )
    if count >= 10 and gaps.max() > 0.99 * gaps.sum():
        notes.warn(
            f"{name}: one gap, before packet {int(gaps.argmax()) + 1:,} in order of time, is over 99% of the duration "
            "and so sets the load; check that row's time"
        )
    whole = len(moving) and not (moving % 1).any()
    if unit_assumed and whole and np.median(moving) >= (5 if count >= 20 else 100):
        notes.warn(
            f"{name}: the times are read as seconds, but are whole numbers about {np.median(moving):,.0f} apart; "
            f"if they are milliseconds, add {Option.INPUT_TIME_UNIT.set_to('ms')} (or us, or ns)"
        )
