"""The columns that could have a role, each with what speaks for it. `roles` decides between them."""

from collections.abc import Collection
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.numerics.special import Array
from corrq_cli.traces.readers.columns import Columns, Joined
from corrq_cli.traces.readers.names import Meaning, is_wiresharks
from corrq_cli.traces.readers.stamps import Stamps

DISORDER = 0.3
"""Times of which this share go back, and as many forward, are out of order."""


class Strength(IntEnum):
    NONE = 0
    SOME = 1
    STRONG = 2


class Candidate(NamedTuple):
    columns: Joined
    by_header: Strength
    by_values: Strength
    evidence: str
    """Both, in words."""

    def beats(self, other: "Candidate") -> bool:
        """Whether it has at least as much evidence of each kind, and more of one."""
        own, its = (self.by_header, self.by_values), (other.by_header, other.by_values)
        return own != its and own[0] >= its[0] and own[1] >= its[1]


def _worded(header: Strength, role: str, values: str) -> str:
    named = {Strength.STRONG: f"its header names {role}", Strength.SOME: f"its header suggests {role}"}
    return ", and ".join(filter(None, (named.get(header), values)))


@lru_cache(maxsize=16)
def first_times(columns: Columns, clock: Joined) -> Array | None:
    """The sample's times in the file's own unit, from the first; None if any cannot be read."""
    if not columns.is_stamped(clock):
        values = columns.values[clock[0]].values
        return values - values[0] if len(values) == len(columns.sample) and len(clock) == 1 else None
    texts = columns.texts(clock)
    reader = Stamps(columns.date_order, texts)
    try:
        parts = np.array([reader.parts(text) for text in texts])
    except InputError:
        return None
    return np.asarray((parts - parts[0]).sum(axis=1))


def tell_the_same_time(columns: Columns, one: Joined, other: Joined) -> bool:
    """Whether the first clock is the second in another form or unit, and no coarser."""
    own, its = first_times(columns, one), first_times(columns, other)
    if own is None or its is None or not (own.any() and its.any()):
        return False
    unit = 1000.0 ** round(np.log10(np.abs(own).max() / np.abs(its).max()) / 3)
    # The other may be cut to whole seconds or milliseconds, and both may be rounded to microseconds.
    grain = next((grain for grain in (1.0, 1e-3) if np.allclose(its / grain, np.round(its / grain), 0, 1e-3)), 1e-5)
    return bool(np.abs(own / unit - its).max() < min(grain, np.abs(its).max() / 2))


def is_bare_date(columns: Columns, clock: Joined) -> bool:
    return columns.is_stamped(clock) and all(columns.values[k].is_dates_alone for k in clock)


def _stamped(columns: Columns, clock: Joined) -> tuple[Strength, str]:
    if is_bare_date(columns, clock):
        return Strength.SOME, "it holds dates with no time of day"
    kind = "times of day" if any(columns.values[k].is_times_alone for k in clock) else "dates"
    if (times := first_times(columns, clock)) is None:
        return Strength.STRONG, f"it holds {kind}"
    if not times.any():
        return Strength.NONE, f"its {kind} are all the same"
    if min(np.mean(np.diff(times) < 0), np.mean(np.diff(times) > 0)) > DISORDER:
        return Strength.NONE, f"its {kind} are out of order"
    return Strength.STRONG, f"it holds {kind}"


def _numeric(columns: Columns, column: int) -> tuple[Strength, str]:
    values = columns.values[column]
    if not values.is_numbers:
        return Strength.NONE, "it holds few numbers"
    if values.is_epoch and not values.is_constant:
        return Strength.STRONG, "its values are as large as times since 1970"
    if values.is_in_order:
        return Strength.STRONG if values.is_long_rise else Strength.SOME, "its values rise"
    if values.is_constant:
        return Strength.NONE, "its values are all the same"
    return (
        (Strength.SOME, "its values mostly move one way")
        if values.is_roughly_in_order
        else (Strength.NONE, "its values are out of order")
    )


def _as_time(columns: Columns, clock: Joined) -> Candidate:
    # Where a date is shared, the times of day have the name that counts.
    named = next((k for k in clock if columns.values[k].is_times_alone), clock[0])
    meaning, is_stamped = columns.meanings[named], columns.is_stamped(clock)
    header = {Meaning.CLOCK: Strength.STRONG, Meaning.LIKE_A_CLOCK: Strength.SOME}.get(meaning, Strength.NONE)
    values, shown = _stamped(columns, clock) if is_stamped else _numeric(columns, clock[0])
    evidence = (
        f"its header suggests an end, and {shown}" if meaning is Meaning.END else _worded(header, "a time", shown)
    )
    # Dates say what they are as well as a vague name does.
    return Candidate(clock, max(header, Strength.SOME) if is_stamped else header, values, evidence)


def _could_be_a_clock(columns: Columns, column: int) -> bool:
    meaning, values = columns.meanings[column], columns.values[column]
    if meaning is Meaning.CLOCK:
        return column in columns.with_meaning(Meaning.CLOCK)
    if values.is_stamps:
        return not meaning.is_length_of_time
    return meaning in (Meaning.LIKE_A_CLOCK, Meaning.END) and values.could_be_times


def named_times(columns: Columns, taken: Collection[int]) -> list[Candidate]:
    """The clocks that a header or dates show."""
    own = [k for k in range(columns.width) if k not in taken and _could_be_a_clock(columns, k)]
    clocks = list(dict.fromkeys(clock for k in own for clock in columns.clocks(k)))
    clocks = [clock for clock in clocks if not any(set(clock) < set(other) for other in clocks)]
    # A date may serve the ends too, but no column that has a role of its own starts a time.
    return [_as_time(columns, clock) for clock in clocks if not set(clock[1:2] or clock) <= set(taken)]


def _unnamed(columns: Columns, taken: Collection[int]) -> list[int]:
    return [k for k in columns.numbers if columns.meanings[k] is Meaning.UNKNOWN and k not in taken]


def unnamed_times(columns: Columns, taken: Collection[int], by_custom: bool) -> list[Candidate]:
    """The bare numbers that behave like times. `by_custom`: if there are none, those that stand where times do."""
    own = _unnamed(columns, taken)
    like = [k for k in own if columns.values[k].is_like_times]
    if by_custom and (len(own) == 1 or (own and len(columns.numbers) == 2)):
        first = columns.values[own[0]]
        if first.is_like_times or (first.could_be_times and not like):
            return [Candidate((own[0],), Strength.NONE, Strength.SOME, "it comes first, where times usually do")]
    if by_custom and like:
        # A short run of whole numbers shows too little to be taken, and too much to be passed over.
        like = [k for k in own if k in like or (columns.values[k].is_in_order and not columns.values[k].is_row_numbers)]
    return [Candidate((k,), Strength.NONE, Strength.STRONG, _numeric(columns, k)[1]) for k in like]


def gaps(columns: Columns, taken: Collection[int]) -> list[Candidate]:
    """The columns that could hold inter-arrival times. Only those of the best kind are rivals."""
    unnamed = _unnamed(columns, taken)
    kinds = {
        "its header names gaps": columns.with_meaning(Meaning.GAP, Meaning.GAP_AFTER),
        "its header names a time": columns.with_meaning(Meaning.CLOCK, Meaning.LIKE_A_CLOCK),
        "it holds hours, minutes and seconds": columns.stamps,
        "it holds numbers, and comes first": unnamed[:1] if len(columns.numbers) == 2 else unnamed,
        "its header names a duration": columns.with_meaning(Meaning.DURATION),
    }
    for evidence, found in kinds.items():
        if found := [k for k in found if k not in taken]:
            return [Candidate((k,), Strength.SOME, Strength.SOME, evidence) for k in found]
    return []


def steady_steps(columns: Columns, taken: Collection[int]) -> list[Candidate]:
    """The columns that rise as the times of slots do. Strong are those that stand first or are times since 1970."""
    found = []
    for k in columns.numbers:
        values, meaning = columns.values[k], columns.meanings[k]
        is_counter = values.is_row_numbers and not values.is_epoch
        may_be_the_totals = meaning in (Meaning.SIZE, Meaning.LIKE_A_SIZE) and not taken
        if k in taken or is_counter or may_be_the_totals or not values.is_evenly_spaced:
            continue
        is_first_of_two = columns.numbers[0] == k and len(columns.numbers) == 2
        is_sure = meaning is Meaning.UNKNOWN and (is_first_of_two or (k == columns.numbers[0] and values.is_epoch))
        if is_sure or len(values.values) > 2:
            strength = Strength.STRONG if is_sure else Strength.SOME
            found.append(Candidate((k,), Strength.NONE, strength, "its values rise by a steady step"))
    return found


def sizes(columns: Columns, taken: Collection[int], counts: bool) -> list[Candidate]:
    found = []
    exact = columns.with_meaning(Meaning.SIZE)
    for k in range(columns.width):
        values, meaning = columns.values[k], columns.meanings[k]
        holds = "it holds amounts with units" if values.is_amounts else "it holds numbers" if values.is_numbers else ""
        if k in taken or not (holds or k in exact):
            continue
        header = Strength.STRONG if k in exact else Strength.SOME if meaning is Meaning.LIKE_A_SIZE else Strength.NONE
        is_alone = counts and len(columns.filled) == 1 and meaning is Meaning.OTHER
        if header or meaning is Meaning.UNKNOWN or is_alone:
            # Of Wireshark's many lengths, the frame's is the one that the link carries.
            is_frames = k in exact and is_wiresharks(columns.heading(k))
            evidence = "it is Wireshark's length of the frame" if is_frames else _worded(header, "a size", holds)
            own = max(header, Strength.SOME) if values.is_amounts else header
            found.append(Candidate((k,), own, Strength.STRONG if is_frames else Strength.SOME, evidence))
    if len(found) > 1 and columns.numbers:
        first = columns.numbers[0]
        found = [
            one for one in found if one.by_header or one.columns != (first,) or not columns.values[first].is_row_numbers
        ]
    return found
