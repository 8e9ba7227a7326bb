"""A table's columns: their names, what their first values show, and which of them belong together."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.core.wording import nearest, plain, quoted
from corrq_cli.inputs.headers import unit_in, without_brackets, words
from corrq_cli.inputs.rows import Row
from corrq_cli.traces.intervals.headings import is_any_value
from corrq_cli.traces.readers import stamps
from corrq_cli.traces.readers.behaviour import Behaviour
from corrq_cli.traces.readers.dates import could_be_six_digits_of_a_date
from corrq_cli.traces.readers.names import Meaning, meaning_of, names_a_date

SHOWN_ROWS, SHOWN_COLUMNS, SHOWN_WIDTH = 3, 40, 22
ZONE_NAMES = frozenset(("zone", "timezone", "tz"))

Joined = tuple[int, ...]
"""No column; one; or several that make one value, as a date and a time of day do, or a number and its unit."""


class Selection(NamedTuple):
    """The columns that are read."""

    time: Joined
    size: Joined
    """Or the service time."""
    end: Joined = ()

    @property
    def all(self) -> Joined:
        return tuple(dict.fromkeys(self.time + self.end + self.size))


def matching(header: list[str], asked: str) -> list[int]:
    """The columns with this header; or else those that have it before a unit, or as the end of a dotted name."""
    names, wanted = [plain(heading) for heading in header], plain(asked)
    whole = [k for k, name in enumerate(names) if name == wanted]
    bare = [k for k, heading in enumerate(header) if plain(without_brackets(heading)) == wanted]
    return whole or bare or [k for k, name in enumerate(names) if name.endswith(f".{wanted}")]


class Columns:
    def __init__(self, name: str, header: list[str], sample: list[Row], date_order: str | None = None) -> None:
        self.name, self.header, self.sample, self.date_order = name, header, sample, date_order
        self.width = max([len(header), *(len(cells) for _, cells in sample)])
        self.values = [Behaviour([row.cell(k) for row in sample]) for k in range(self.width)]
        self.meanings = [meaning_of(self.heading(k)) for k in range(self.width)]
        self.numbers = [k for k, values in enumerate(self.values) if values.is_numbers]
        self.stamps = [k for k, values in enumerate(self.values) if values.is_stamps]
        self.filled = [k for k, values in enumerate(self.values) if any(values.cells)]

    def heading(self, column: int) -> str:
        return self.header[column] if column < len(self.header) else ""

    def title(self, *columns: int) -> str:
        return " and ".join(f"column {k + 1}" + (f" ({self.heading(k)})" if self.heading(k) else "") for k in columns)

    def described(self, column: int) -> str:
        """What says what a column's values are: its header; or if that is such as `value`, the one name in the rows."""
        names = [
            own.cells[0]
            for k, own in enumerate(self.values)
            if k in self.filled and k not in self.numbers and len(set(own.cells)) == 1
        ]
        return " ".join(names) if names and is_any_value(self.heading(column)) else self.heading(column)

    def name_to_type(self, column: int) -> str:
        return self.heading(column) if re.fullmatch(r"[\w.@-]+", self.heading(column)) else str(column + 1)

    def texts(self, joined: Joined) -> list[str]:
        return [" ".join(filter(None, map(row.cell, joined))) for row in self.sample]

    def question(
        self, message: str, remarks: Mapping[int, str] | None = None, error_type: type[InputError] = InputError
    ) -> InputError:
        """An error, with the first values of each column below it, and what is known of some."""
        remarks = remarks or {}
        error = error_type(f"{self.name}: {message}. Its columns begin:")
        widest = min(max(map(len, self.header), default=0), 2 * SHOWN_WIDTH)
        for k in sorted({*self.filled[:SHOWN_COLUMNS], *remarks}):
            cells = [cell[:SHOWN_WIDTH] for cell in self.values[k].cells[:SHOWN_ROWS]]
            heading = f"{self.heading(k)[:widest]:{widest}}  " if widest else ""
            error.add_note(f"{k + 1:4}  {heading}{' | '.join(cells)}" + (f"  <- {remarks[k]}" if k in remarks else ""))
        return error

    def named(self, asked: str, option: Option) -> int:
        """The column that an option names, by its header or by its number from 1."""
        found = matching(self.header, asked)
        is_whole_name = bool(found) and plain(self.header[found[0]]) == plain(asked)
        is_number = asked.isdecimal() and len(asked) < 9 and 1 <= int(asked) <= self.width
        if len(found) == 1 and (is_whole_name or not is_number):
            return found[0]
        if is_number:
            return int(asked) - 1
        if len(found) > 1 and not is_whole_name:
            cure = f"; choose from {', '.join(self.header[k] for k in found[:SHOWN_COLUMNS])}"
        else:
            cure = (
                nearest(asked, self.header) if self.header and not found else f"; give a number from 1 to {self.width}"
            )
        raise InputError(f"{option}: there is no one column {quoted(asked)}{cure}")

    def with_meaning(self, *meanings: Meaning) -> list[int]:
        """The columns with these meanings. One that is damaged is still the one, unless a sound one has its name."""
        found = [k for k, meaning in enumerate(self.meanings) if meaning in meanings]
        return [k for k in found if k in self.numbers or k in self.stamps or self.values[k].is_amounts] or found

    def _has_short_dates(self, column: int) -> bool:
        """Whether it has dates such as 250303. Its header must say so; or with none, its place and its repeats."""
        cells, after = self.values[column].cells, column + 1
        if not all(map(could_be_six_digits_of_a_date, cells)):
            return False
        if self.heading(column):
            return names_a_date(self.heading(column))
        return after < self.width and self.values[after].is_times_alone and len(set(cells)) <= len(cells) / 2

    def _dates_for(self, time: int) -> list[int]:
        """The bare dates that may go with these times of day: those named or placed with them, or else all."""
        clocks = (Meaning.CLOCK, Meaning.LIKE_A_CLOCK)
        dates = [
            k
            for k, found in enumerate(self.values)
            if (found.is_dates_alone and (found.is_stamps or self.meanings[k] in clocks)) or self._has_short_dates(k)
        ]
        own = set(words(self.heading(time))) - {"time"}
        namesakes = [k for k in dates if own and set(words(self.heading(k))) - {"date"} == own]
        return namesakes or [k for k in dates if k == time - 1] or dates

    def _with_its_zone(self, joined: Joined) -> Joined:
        after = joined[-1] + 1
        if after < self.width and self.values[after].is_halves_of_days:
            joined, after = (*joined, after), after + 1
        if any(map(stamps.has_zone, self.texts(joined))):
            return joined
        named = [k for k in range(self.width) if ZONE_NAMES & set(words(self.heading(k)))]
        zones = [k for k in (after, *named) if k < self.width and self.values[k].is_zones(is_named=k in named)]
        return (*joined, *zones[:1])

    def clocks(self, column: int) -> list[Joined]:
        """Each way to complete a column of times: with a date, AM or PM and a zone, or with the parts of a second."""
        values, after = self.values, column + 1
        if values[column].is_times_alone:
            dated: list[Joined] = [(date, column) for date in self._dates_for(column)]
            return [self._with_its_zone(clock) for clock in dated or [(column,)]]
        if values[column].is_dates_alone or self._has_short_dates(column):
            times = [k for k in self.stamps if values[k].is_times_alone and column in self._dates_for(k)]
            times = [k for k in times if not self.meanings[k].is_length_of_time]
            return [self._with_its_zone((column, time)) for time in times] or [(column,)]
        if values[column].is_stamps:
            return [self._with_its_zone((column,))]
        own, rest = unit_in(self.heading(column)), unit_in(self.heading(after))
        if own and rest and own.seconds == 1 and rest.seconds and rest.seconds < 1 and after in self.numbers:
            same_name = self.heading(column).replace(own.text, "") == self.heading(after).replace(rest.text, "")
            if same_name and all(map(str.isdigit, values[column].cells)):
                return [(column, after)]
        return [(column,)]

    def with_its_unit(self, column: int) -> Joined:
        """A column of numbers, and the next if that has their units."""
        has_units = column + 1 < self.width and self.values[column + 1].is_units and column in self.numbers
        return (column, column + 1) if has_units else (column,)

    def is_stamped(self, time: Joined) -> bool:
        """Whether the times are dates or times of day, and not numbers."""
        if not time:
            return False
        values = self.values[time[0]]
        if (
            len(time) > 1
            and self.values[time[1]].is_times_alone
            and all(map(could_be_six_digits_of_a_date, values.cells))
        ):
            return True
        basic = all(map(stamps.is_basic_stamp, values.cells))
        # Eight digits are a date only under a header that says so, or beside a time; fourteen could be nothing else.
        is_said = len(time) > 1 or "dat" in self.heading(time[0]).lower()
        return values.is_stamps or (basic and (not values.is_dates_alone or is_said))
