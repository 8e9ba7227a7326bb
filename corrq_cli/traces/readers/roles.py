"""Which columns hold the times, the ends and the sizes or services. All of that is decided here.

An option settles a role, and so does a format. Otherwise the candidates are gathered, each with the evidence of its
header and of its values. One is taken only if the evidence rules the others out; if rivals remain, the user is asked.
"""

from collections.abc import Collection
from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.options import Option
from corrq_cli.core.wording import plain
from corrq_cli.traces.readers import evidence
from corrq_cli.traces.readers.columns import Columns, Joined, Selection
from corrq_cli.traces.readers.evidence import Candidate, Strength
from corrq_cli.traces.readers.names import Meaning, is_wiresharks, names_a_date, names_a_start, names_an_instant
from corrq_cli.traces.reading import Reading, Timing

MOST_NAMED = 8


class Decision(NamedTuple):
    chosen: Selection
    reasons: dict[str, str]
    """For each role that a column has, why."""
    passed_over: dict[int, str]
    """The other columns that had some evidence, with it."""


class _Decider:
    def __init__(self, columns: Columns, reading: Reading, notes: Notes) -> None:
        self._columns, self._reading, self._notes = columns, reading, notes
        self.reasons: dict[str, str] = {}
        self.passed_over: dict[int, str] = {}

    def _main(self, candidate: Candidate) -> int:
        """The column by which a user names it."""
        return next((k for k in candidate.columns if self._columns.values[k].is_times_alone), candidate.columns[0])

    def _ask(self, rivals: list[Candidate], role: str, option: Option) -> InputError:
        listed = " or ".join(self._columns.title(*one.columns) for one in rivals[:MOST_NAMED])
        has_several_dates = len({self._main(one) for one in rivals}) < len(rivals)
        cure = option.set_to("DATE,TIME") if has_several_dates else option
        remarks = {self._main(one): one.evidence for one in rivals[:MOST_NAMED]}
        return self._columns.question(f"the {role} could be {listed}; say which with {cure}", remarks)

    def _only(self, rivals: list[Candidate], candidates: list[Candidate], role: str, option: Option) -> Candidate:
        """The one that is left of the candidates. If several are, the user is asked."""
        if len(rivals) > 1:
            raise self._ask(rivals, role, option)
        self.reasons[role] = rivals[0].evidence
        self.passed_over |= {
            self._main(one): f"not the {role}: {one.evidence}" for one in candidates if one not in rivals
        }
        return rivals[0]

    def _best(self, candidates: list[Candidate], role: str, option: Option) -> Candidate:
        rivals = [one for one in candidates if not any(other.beats(one) for other in candidates)]
        return self._only(rivals, candidates, role, option)

    def _warn_of_runners_up(self, best: Candidate, others: list[Candidate], role: str, option: Option) -> None:
        if others:
            columns = self._columns
            listed = " or ".join(columns.title(*one.columns) for one in others[:MOST_NAMED])
            self._notes.warn(
                f"{columns.name}: the {role} is taken from {columns.title(*best.columns)}, and not from {listed}; "
                f"{option} says which"
            )

    def _named_clock(self, asked: str, role: str, option: Option) -> Joined:
        columns = self._columns
        self.reasons[role] = f"{option} names it"
        if "," in asked and plain(asked) not in map(plain, columns.header):
            return tuple(columns.named(part.strip(), option) for part in asked.split(","))
        clocks = columns.clocks(column := columns.named(asked, option))
        # A date that is named goes with the times that stand beside it.
        clocks = [clock for clock in clocks if clock[:2] == (column, column + 1)] or clocks
        if len(clocks) > 1:
            raise self._ask(
                [Candidate(clock, Strength.SOME, Strength.SOME, "it fits") for clock in clocks], role, option
            )
        return clocks[0]

    def _without_copies(self, candidates: list[Candidate]) -> list[Candidate]:
        """Without the clocks that only repeat another, which is named as well."""
        columns = self._columns
        # Several of Wireshark's clocks in one export all tell the same time, and its numbers have every digit.
        frames = [
            one
            for one in candidates
            if one.by_header is Strength.STRONG and is_wiresharks(columns.heading(one.columns[0]))
        ]
        if len(frames) > 1:
            kept = min(frames, key=lambda one: columns.is_stamped(one.columns))
            candidates = [one for one in candidates if one == kept or one not in frames]
        distinct: list[Candidate] = []
        for one in sorted(candidates, key=lambda one: -one.by_header)[: 4 * MOST_NAMED]:
            same = next(
                (
                    k
                    for k, kept in enumerate(distinct)
                    if evidence.tell_the_same_time(columns, kept.columns, one.columns)
                ),
                None,
            )
            if same is None:
                distinct.append(one)
            else:
                distinct[same] = distinct[same]._replace(by_values=max(distinct[same].by_values, one.by_values))
        return sorted(distinct, key=lambda one: one.columns)

    def _is_on_a_calendar(self, candidate: Candidate) -> bool:
        return self._columns.is_stamped(candidate.columns) or self._columns.values[candidate.columns[0]].is_epoch

    def _gives_way(self, one: Candidate, other: Candidate) -> bool:
        """Whether a clock is no rival to another. A better name alone never settles it between two that both fit."""
        columns, heading = self._columns, self._columns.heading(self._main(one))
        if not (other.by_header and other.by_values) or evidence.is_bare_date(columns, other.columns):
            return other.beats(one) and not one.by_values and not evidence.is_bare_date(columns, one.columns)
        if evidence.is_bare_date(columns, one.columns):
            # Small numbers may be the times within each day, and would fold the days onto one another.
            return self._is_on_a_calendar(other)
        if columns.meanings[self._main(one)] is Meaning.END:
            return columns.meanings[self._main(other)] is not Meaning.END
        if not one.by_header:
            return other.by_values is Strength.STRONG or not self._is_on_a_calendar(one)
        if len(set(columns.texts(one.columns))) == 1:
            return True
        if one.by_values is Strength.STRONG or names_a_start(heading):
            return False
        if one.by_values:
            # Durations rise by chance in a short file.
            return one.by_header < other.by_header and not names_an_instant(heading)
        # A duration is often called `time` too.
        is_duration = self._is_on_a_calendar(other) and not self._is_on_a_calendar(one)
        return one.by_header <= other.by_header or is_duration

    def _clock(self, candidates: list[Candidate]) -> Joined:
        columns, candidates = self._columns, self._without_copies(candidates)
        rivals = [
            one for one in candidates if not any(self._gives_way(one, other) for other in candidates if other != one)
        ]
        best = self._only(rivals or candidates, candidates, "time", Option.TIME_COLUMN)
        named = [one for one in candidates if one != best and one.by_header is Strength.STRONG]
        self._warn_of_runners_up(
            best, [one for one in named if not evidence.is_bare_date(columns, one.columns)], "time", Option.TIME_COLUMN
        )
        if columns.meanings[self._main(best)] is Meaning.END and not self._reading.counts:
            self._notes.warn(
                f"{columns.name}: {columns.title(*best.columns)} is read as times of arrival, but is named like ends; "
                f"if it is, name it with {Option.END_COLUMN} beside a {Option.SERVICE_COLUMN}, and otherwise with "
                f"{Option.TIME_COLUMN}"
            )
        return best.columns

    def _arrivals(self, taken: Collection[int]) -> Joined:
        columns = self._columns
        if named := evidence.named_times(columns, taken):
            used = [*taken, *(k for one in named for k in one.columns)]
            return self._clock(named + evidence.unnamed_times(columns, used, by_custom=False))
        if gaps := columns.with_meaning(Meaning.GAP, Meaning.GAP_AFTER):
            option = Option.GAPS_AFTER if columns.meanings[gaps[0]] is Meaning.GAP_AFTER else Option.GAPS
            raise InputError(
                f"{columns.name}: {columns.title(gaps[0])} looks like inter-arrival times; add {option}, or name it "
                f"with {Option.TIME_COLUMN} if it is not"
            )
        if found := evidence.unnamed_times(columns, taken, by_custom=True):
            return self._best(found, "time", Option.TIME_COLUMN).columns
        raise columns.question(
            "no column's header or values show it to hold times of arrival; "
            f"name one with {Option.TIME_COLUMN}, add {Option.GAPS} "
            f"for inter-arrival times, or {Option.COUNTS} for totals per slot"
        )

    def _gaps(self, taken: Collection[int]) -> Joined:
        columns = self._columns
        if not (found := evidence.gaps(columns, taken)):
            raise columns.question(f"no column could hold the gaps; name one with {Option.TIME_COLUMN}")
        are_after = all(columns.meanings[one.columns[0]] is Meaning.GAP_AFTER for one in found)
        if are_after and self._reading.timing is Timing.GAPS_BEFORE:
            raise InputError(
                f"{columns.name}: {columns.title(*found[0].columns)} looks like the gap after each packet; use "
                f"{Option.GAPS_AFTER}, or name it with {Option.TIME_COLUMN} if it is not"
            )
        return self._best(found, "time", Option.TIME_COLUMN).columns

    def _slot_times(self, taken: Collection[int]) -> Joined:
        """Totals per slot need no times. But a column that could be theirs is not passed over for slots of a second."""
        columns = self._columns
        if len(columns.filled) == 1:
            return ()
        if named := evidence.named_times(columns, taken):
            return self._clock(named)
        steady = evidence.steady_steps(columns, taken)
        if sure := [one for one in steady if one.by_values is Strength.STRONG]:
            return self._best(sure, "time", Option.TIME_COLUMN).columns
        if steady and not self._reading.slot and (taken or len(columns.numbers) > 1):
            raise columns.question(
                f"{columns.title(*steady[0].columns)} could hold the slots' times; "
                f"name it with {Option.TIME_COLUMN}, or else "
                f"give the slot's length with {Option.SLOT}",
                {one.columns[0]: one.evidence for one in steady},
            )
        return ()

    def _size(self, taken: Collection[int]) -> int:
        columns, counts = self._columns, self._reading.counts
        cure = f"name one with {Option.SIZE_COLUMN}" + (
            "" if counts else f", or give every packet a size with {Option.PACKET_SIZE}"
        )
        ends = [k for k in columns.with_meaning(Meaning.END) if k not in taken]
        lengths = [k for k in columns.with_meaning(Meaning.DURATION, Meaning.LIKE_A_CLOCK) if k not in taken]
        if ends:
            cure = (
                f"if {columns.title(ends[0])} holds the requests' ends, name it with {Option.END_COLUMN}; "
                f"or else {cure}"
            )
        elif lengths:
            cure = (
                f"if {columns.title(lengths[0])} holds service times, name it with {Option.SERVICE_COLUMN}; "
                f"or else {cure}"
            )
        if not (found := evidence.sizes(columns, taken, counts)):
            totals = "" if counts else f"; for totals per slot add {Option.COUNTS}"
            raise columns.question(f"no column's header or values show it to hold sizes; {cure}{totals}")
        best = self._best(found, "size", Option.SIZE_COLUMN)
        (size,) = best.columns
        if best.by_values is not Strength.STRONG:
            close = [one for one in found if one != best and best.by_header - one.by_header <= 1]
            self._warn_of_runners_up(best, close, "size", Option.SIZE_COLUMN)
        among_text = any(k not in columns.numbers and k not in columns.stamps for k in columns.filled)
        doubt = columns.values[size].doubt_as_sizes(among_text and not columns.heading(size), counts)
        if doubt and not best.by_header:
            raise columns.question(
                f"{columns.title(size)} is the only one left for the sizes, and looks like {doubt}; {cure}"
            )
        if (ends or lengths) and columns.heading(size) and not (best.by_header or counts):
            self._notes.warn(
                f"{columns.name}: {columns.title(size)} is read as sizes only because no other column is left; {cure}"
            )
        return size

    def _time(self, known: Selection | None, taken: Collection[int]) -> Joined:
        reading = self._reading
        if reading.time_column:
            return self._named_clock(reading.time_column, "time", Option.TIME_COLUMN)
        if reading.end_column and reading.size_column:
            return ()
        if known:
            self.reasons["time"] = "the format has it there"
            return known.time
        if reading.counts:
            return self._slot_times(taken)
        return self._arrivals(taken) if reading.timing is Timing.ARRIVALS else self._gaps(taken)

    def _warn_of_unread_dates(self, clock: Joined) -> None:
        columns = self._columns
        if not (clock and columns.values[clock[0]].is_times_alone) or self._reading.timing is not Timing.ARRIVALS:
            return
        for k in columns.filled:
            if k not in clock and names_a_date(columns.heading(k)) and len(set(columns.values[k].cells)) > 1:
                self._notes.warn(
                    f"{columns.name}: {columns.title(k)} is not read as dates, so a new day begins whenever the time "
                    "falls far back; unless the rows are in order and no day is missing, write them as 2025-03-31"
                )

    def selection(self, known: Selection | None) -> Selection:
        columns, reading = self._columns, self._reading
        role, size = "service" if reading.sizes_are_services else "size", list[int]()
        end = self._named_clock(reading.end_column, "end", Option.END_COLUMN) if reading.end_column else ()
        named_by = Option.SERVICE_COLUMN if reading.sizes_are_services else Option.SIZE_COLUMN
        if reading.size_column:
            size, self.reasons[role] = (
                [columns.named(reading.size_column, named_by)],
                f"{named_by} names it",
            )
        elif known and reading.needs_sizes:
            size, self.reasons[role] = list(known.size), "the format has it there"
        own_end = [k for k in end if len(end) == 1 or not columns.values[k].is_dates_alone]
        time = self._time(known, [*size, *own_end])
        self._warn_of_unread_dates(time or end)
        if not size and reading.needs_sizes:
            size = [self._size(time)]
        for option, other in ((Option.TIME_COLUMN, time), (Option.END_COLUMN, end)):
            if size and size[0] in other:
                raise InputError(f"{option} and {named_by} name the same column")
        if end and time == end:
            raise InputError(
                f"{Option.END_COLUMN} names the column of the times; add {Option.SERVICE_COLUMN}, or name the starts"
            )
        has_own_units = size and not (reading.size_unit or reading.cumulative or reading.packet_size)
        return Selection(time, columns.with_its_unit(size[0]) if has_own_units else tuple(size), end)


def decide(columns: Columns, reading: Reading, known: Selection | None, notes: Notes) -> Decision:
    """`known` are the columns that the format itself names."""
    decider = _Decider(columns, reading, notes)
    return Decision(decider.selection(known), decider.reasons, decider.passed_over)
