"""Which columns hold the times and the sizes. A column is taken only on evidence.

The evidence is, in this order: the user's option; the format; a header; and values that behave like times or sizes.
"""

from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import nearest, plain, quoted
from corrq_cli.inputs.headers import unit_in, without_brackets
from corrq_cli.inputs.rows import Row
from corrq_cli.traces.readers import stamps
from corrq_cli.traces.readers.behaviour import Behaviour
from corrq_cli.traces.readers.names import Meaning, meaning_of
from corrq_cli.traces.reading import Reading, Timing

SHOWN_ROWS, SHOWN_COLUMNS, SHOWN_WIDTH = 3, 40, 22


class Selection(NamedTuple):
    time: tuple[int, ...]
    """No column; one; or several that make one time, as a date and a time of day do."""
    size: int | None
    stamped: bool = False
    """The times are dates or times of day, and not numbers."""


class Columns:
    """A table's columns, as its header and its first rows show them."""

    def __init__(self, name: str, header: list[str], sample: list[Row]) -> None:
        self._name, self.header, self._sample = name, header, sample
        self.width = max(len(header), *(len(cells) for _, cells in sample))
        self._values = [Behaviour([row.cell(k) for row in sample]) for k in range(self.width)]
        self._meanings = [meaning_of(self.heading(k)) for k in range(self.width)]
        self._numbers = [k for k, values in enumerate(self._values) if values.is_numbers]
        self._stamps = [k for k, values in enumerate(self._values) if values.is_stamps]
        self._filled = [k for k, values in enumerate(self._values) if any(values.cells)]

    def heading(self, column: int) -> str:
        return self.header[column] if column < len(self.header) else ""

    def title(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.heading(column)})" if self.heading(column) else "")

    def _refusal(self, message: str) -> InputError:
        """The error, with the first values of each column below it."""
        error = InputError(f"{self._name}: {message}. Its columns begin:")
        widest = min(max(map(len, self.header), default=0), 2 * SHOWN_WIDTH)
        for k in self._filled[:SHOWN_COLUMNS]:
            cells = [cell[:SHOWN_WIDTH] for cell in self._values[k].cells[:SHOWN_ROWS]]
            heading = f"{self.heading(k)[:widest]:{widest}}  " if widest else ""
            error.add_note(f"{k + 1:4}  {heading}{' | '.join(cells)}")
        return error

    def named(self, asked: str, option: str) -> int:
        """The column with this header, with this end of a dotted one, or with this number from 1."""
        names, wanted = [plain(heading) for heading in self.header], plain(asked)
        ends = [k for k, name in enumerate(names) if name.endswith(f".{wanted}")]
        bare = [k for k, heading in enumerate(self.header) if plain(without_brackets(heading)) == wanted]
        if names.count(wanted) == 1:
            return names.index(wanted)
        if asked.isdecimal() and len(asked) < 9 and 1 <= int(asked) <= self.width:
            return int(asked) - 1
        if wanted not in names and len(found := bare or ends) == 1:
            return found[0]
        cure = nearest(asked, self.header) if self.header and wanted not in names else ""
        raise InputError(
            f"{option}: there is no one column {quoted(asked)}{cure or f'; give a number from 1 to {self.width}'}"
        )

    def _meaning(self, *meanings: Meaning) -> list[int]:
        """The columns with these meanings. One that is damaged is still the one, unless a sound one has its name."""
        found = [k for k, meaning in enumerate(self._meanings) if meaning in meanings]
        return [k for k in found if k in self._numbers or k in self._stamps] or found

    def _one(self, candidates: list[int], what: str) -> int:
        if len(candidates) > 1:
            listed = " or ".join(map(self.title, candidates[:8]))
            raise self._refusal(f"the {what} could be {listed}; say which with --{what}-column")
        return candidates[0]

    # The times.

    def _completed(self, column: int) -> tuple[int, ...]:
        """A column of times, with the others that belong to it: a date, AM or PM, or the parts of a second."""
        values, after = self._values, column + 1
        dates = [k for k, found in enumerate(values) if found.is_dates_alone and (found.is_stamps or self._is_clock(k))]
        times = [k for k, found in enumerate(values) if found.is_times_alone]
        pairs = [(date, time) for date in dates for time in times if column in (date, time)]
        if len(pairs) > 1:
            pairs = [(date, time) for date, time in pairs if time == date + 1]
        found = pairs[0] if pairs else (column,)
        if values[found[-1]].is_stamps:
            after = found[-1] + 1
            return (*found, after) if after < self.width and values[after].is_halves_of_days else found
        own, rest = unit_in(self.heading(column)), unit_in(self.heading(after))
        if own and rest and own.seconds == 1 and rest.seconds and rest.seconds < 1 and after in self._numbers:
            same_name = self.heading(column).replace(own.text, "") == self.heading(after).replace(rest.text, "")
            return (column, after) if same_name and all(map(str.isdigit, values[column].cells)) else found
        return found

    def _is_clock(self, column: int) -> bool:
        return self._meanings[column] in (Meaning.CLOCK, Meaning.LIKE_A_CLOCK)

    def _one_clock(self, candidates: list[int]) -> tuple[int, ...]:
        clocks = list(dict.fromkeys(map(self._completed, candidates)))
        clocks = [clock for clock in clocks if not any(set(clock) < set(other) for other in clocks)]
        # Several of Wireshark's clocks in one export all tell the same time.
        if len(clocks) > 1 and all("frame" in self.heading(clock[0]).lower() for clock in clocks):
            return min(clocks, key=lambda clock: clock[0] in self._stamps)
        return clocks[0] if len(clocks) == 1 else (self._one([clock[-1] for clock in clocks], "time"),)

    def _named_clock(self, size: int | None) -> tuple[int, ...]:
        """The clock that a header or dates show."""
        named = self._meaning(Meaning.CLOCK)
        dated = [k for k in self._stamps if self._meanings[k] not in (Meaning.DURATION, Meaning.GAP, Meaning.GAP_AFTER)]
        like = [k for k in self._meaning(Meaning.LIKE_A_CLOCK) if self._values[k].could_be_times]
        sound = [k for k in named if k in self._numbers or k in self._stamps]
        for candidates in (sound, dated, like, named):
            if candidates := [k for k in candidates if k != size]:
                return self._one_clock(candidates)
        return ()

    def _unnamed(self, taken: int | None) -> list[int]:
        return [k for k in self._numbers if self._meanings[k] is Meaning.UNKNOWN and k != taken]

    def _clock_by_values(self, size: int | None) -> list[int]:
        candidates = self._unnamed(size)
        like = [k for k in candidates if self._values[k].is_like_times]
        # With no more than a size beside it, the time comes first by custom.
        if len(candidates) == 1 or (len(self._numbers) == 2 and candidates):
            first = self._values[candidates[0]]
            if first.is_like_times or (first.could_be_times and not like):
                return candidates[:1]
        return like

    def _arrivals(self, size: int | None) -> tuple[int, ...]:
        if clock := self._named_clock(size):
            return clock
        if gaps := self._meaning(Meaning.GAP, Meaning.GAP_AFTER):
            option = "--gaps-after" if self._meanings[gaps[0]] is Meaning.GAP_AFTER else "--gaps"
            raise InputError(
                f"{self._name}: {self.title(gaps[0])} looks like inter-arrival times; add {option}, or name it with "
                "--time-column if it is not"
            )
        if found := self._clock_by_values(size):
            return (self._one(found, "time"),)
        raise self._refusal(
            "no column's header or values show it to hold times of arrival; name one with --time-column, add --gaps "
            "for inter-arrival times, or --counts for totals per slot"
        )

    def _gaps(self, size: int | None, timing: Timing) -> tuple[int, ...]:
        named = self._meaning(Meaning.GAP, Meaning.GAP_AFTER)
        if timing is Timing.GAPS_BEFORE and named and all(self._meanings[k] is Meaning.GAP_AFTER for k in named):
            raise InputError(
                f"{self._name}: {self.title(named[0])} looks like the gap after each packet; use --gaps-after, or name "
                "it with --time-column if it is not"
            )
        unnamed = self._unnamed(size)
        by_custom = unnamed[:1] if len(self._numbers) == 2 else unnamed
        clocks = [k for k in self._meaning(Meaning.CLOCK, Meaning.LIKE_A_CLOCK) if k != size]
        if not (found := named or clocks or self._stamps or by_custom or self._meaning(Meaning.DURATION)):
            raise self._refusal("no column could hold the gaps; name one with --time-column")
        return (self._one(found, "time"),)

    def _slot_times(self, size: int | None) -> tuple[int, ...]:
        """Totals per slot need no times, so a column of bare numbers is one only if nothing else can be."""
        if len(self._filled) == 1:
            return ()
        if clock := self._named_clock(size):
            return clock
        unnamed = self._unnamed(size)
        if unnamed and len(self._numbers) == 2 and unnamed[0] == self._numbers[0]:
            first = self._values[unnamed[0]]
            if first.is_evenly_spaced and not first.is_row_numbers:
                return (unnamed[0],)
        return ()

    # The sizes.

    def _size(self, time: tuple[int, ...], counts: bool) -> int:
        for meaning in (Meaning.SIZE, Meaning.LIKE_A_SIZE):
            named = [k for k in self._meaning(meaning) if k not in time]
            if named := [k for k in named if meaning is Meaning.SIZE or k in self._numbers]:
                return self._one(named, "size")
        candidates = [k for k in self._unnamed(None) if k not in time]
        if counts and len(self._filled) == 1 and self._numbers and self._meanings[self._numbers[0]] is Meaning.OTHER:
            candidates = self._numbers
        if len(candidates) > 1:
            candidates = [k for k in candidates if not (k == self._numbers[0] and self._values[k].is_row_numbers)]
        cure = "name one with --size-column" + ("" if counts else ", or give every packet a size with --packet-size")
        if durations := [k for k in self._meaning(Meaning.DURATION, Meaning.LIKE_A_CLOCK) if k not in time]:
            cure = f"if {self.title(durations[0])} holds service times, name it with --service-column; or else {cure}"
        if not candidates:
            totals = "" if counts else "; for totals per slot add --counts"
            raise self._refusal(f"no column's header or values show it to hold sizes; {cure}{totals}")
        size = self._one(candidates, "size")
        among_text = any(k not in self._numbers and k not in self._stamps for k in self._filled)
        if doubt := self._values[size].doubt_as_sizes(among_text and not self.heading(size), counts):
            raise self._refusal(
                f"{self.title(size)} is the only one left for the sizes, and looks like {doubt}; {cure}"
            )
        return size

    def _named_time(self, asked: str) -> tuple[int, ...]:
        if "," in asked and plain(asked) not in map(plain, self.header):
            return tuple(self.named(part.strip(), "--time-column") for part in asked.split(","))
        return self._completed(self.named(asked, "--time-column"))

    def _is_stamped(self, time: tuple[int, ...]) -> bool:
        values = self._values[time[0]]
        basic = all(map(stamps.is_basic_stamp, values.cells))
        # Eight digits are a date only under a header that says so; fourteen could be nothing else.
        return values.is_stamps or (basic and (not values.is_dates_alone or "dat" in self.heading(time[0]).lower()))

    def select(self, reading: Reading, known: Selection | None = None) -> Selection:
        """`known` are the columns that the format itself names."""
        option = "--service-column" if reading.sizes_are_services else "--size-column"
        size = self.named(reading.size_column, option) if reading.size_column else None
        if size is None and known and reading.needs_sizes:
            size = known.size
        if reading.time_column:
            time = self._named_time(reading.time_column)
        elif known:
            time = known.time
        elif reading.counts:
            time = self._slot_times(size)
        else:
            time = self._arrivals(size) if reading.timing is Timing.ARRIVALS else self._gaps(size, reading.timing)
        if size is None and reading.needs_sizes:
            size = self._size(time, reading.counts)
        if size in time:
            raise InputError(f"--time-column and {option} name the same column")
        return Selection(time, size, bool(time) and self._is_stamped(time))
