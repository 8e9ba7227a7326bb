"""Totals per slot: the slot's length from the times, slots that are missing, and counter readings."""

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.options import Option
from corrq_cli.core.units import SECOND, Kind
from corrq_cli.core.wording import counted
from corrq_cli.inputs.quantities import has_unit, quantity
from corrq_cli.numerics.special import Array
from corrq_cli.traces.intervals.samples import filled_in, repeats_in_words
from corrq_cli.traces.reading import MOST_PACKETS, FileUnit, Packets, Reading
from corrq_cli.traces.trace import Trace

JITTER = 0.25
"""A row may come this share of a slot early or late, as a poller's do."""
MOST_IRREGULAR = 0.2
"""If over this share of the rows are further off, the rows are not slots."""
MOST_SLOTS_A_ROW = 1000
COUNTER_BITS = (32, 64)
STEEPEST_WRAP = 4
"""A fall is a wrap if that makes the rise at most this many times the largest other one, and otherwise a reset."""


def given_slot(text: str, unit: FileUnit) -> float:
    try:
        seconds = quantity(text, Kind.TIME, SECOND) * (1 if has_unit(text) else unit.worth)
    except InputError as error:
        raise InputError(f"{Option.SLOT}: {error}") from error
    if seconds <= 0:
        raise InputError(f"{Option.SLOT}: it must be above 0")
    return float(seconds)


def _fits(steps: Array, slot: float) -> bool:
    """Whether the times are about whole numbers of this slot apart."""
    slots = steps / slot
    off = (np.abs(slots - np.round(slots)) > JITTER) | ((steps > 0) & (slots < 1 - JITTER))
    return bool(off.mean() <= MOST_IRREGULAR and np.round(slots).any())


def slot_shown_by(steps: Array) -> float | None:
    """The slot that the times between rows show: the usual step, or the shortest where many slots are missing."""
    moving = np.sort(steps[steps > 0])
    if not len(moving):
        return None
    for usual in (moving[(len(moving) - 1) // 2], moving[len(moving) // 20]):
        if _fits(steps, usual):
            # Over the whole span, so that jitter and rounded times average out.
            return float(f"{steps.sum() / np.round(steps / usual).sum():.12g}")
    return None


def _places(name: str, steps: Array | None, given: float | None, notes: Notes) -> tuple[float | None, Array | None]:
    """The slot's length, and each row's slot if the times show it."""
    if steps is None:
        return given, None
    shown = slot_shown_by(steps)
    if given is None and shown is None:
        raise InputError(
            f"{name}: the times are not evenly spaced, so the rows are not slots; if they are packets, leave out "
            f"{Option.COUNTS}, and otherwise give the slot's length with {Option.SLOT}"
        )
    if given is not None and (shown is None or abs(shown / given - 1) > JITTER / 10):
        spacing = f"are {shown:g} s apart" if shown else "are not evenly spaced"
        notes.warn(f"{name}: the times {spacing}, but each row is taken for one {Option.SLOT} of {given:g} s")
        return given, None
    places = np.append(0, np.cumsum(np.round(steps / shown)))
    if places[-1] > min(MOST_SLOTS_A_ROW * len(places), MOST_PACKETS):
        raise InputError(
            f"{name}: its {len(places):,} rows would span {places[-1]:,.0f} slots of {shown:g} s; check its times, and "
            f"if the rows are packets, leave out {Option.COUNTS}"
        )
    return given or shown, places.astype(np.int64)


def _rises(name: str, readings: Packets, notes: Notes) -> Array:
    """What a counter counted between its readings."""
    high = readings.sizes
    low = np.zeros(len(high)) if readings.size_rests is None else readings.size_rests
    rises: Array = np.diff(high) + np.diff(low)
    falls, largest = np.flatnonzero(rises < 0), rises.max()
    if len(falls) > max(len(rises) / 2, 1):
        raise InputError(
            f"{name}: the values mostly fall, so they are not counter readings; leave out {Option.CUMULATIVE}"
        )
    modulus = next((2.0**bits for bits in COUNTER_BITS if (high + low).max() <= 2.0**bits), np.inf)
    wrapped = (modulus + np.diff(high)[falls]) + np.diff(low)[falls]
    wraps = wrapped <= (STEEPEST_WRAP * largest if largest > 0 else modulus / 2)
    rises[falls] = np.where(wraps, wrapped, (high + low)[falls + 1])
    if wraps.any():
        notes.tell(f"{name}: the counter wraps at 2^{np.log2(modulus):.0f} {counted(int(wraps.sum()), 'time')}")
    if not wraps.all():
        notes.warn(
            f"{name}: the counter was reset {counted(int((~wraps).sum()), 'time')}, first before reading "
            f"{falls[~wraps][0] + 2:,}; such a slot has only what was counted since the reset"
        )
    return rises


def _without_repeats(name: str, packets: Packets, steps: Array, notes: Notes) -> tuple[Packets, Array]:
    """Without the rows that are there twice. That is what rows of one time are, if all such have one value too."""
    is_tied, is_same = steps == 0, np.isclose(packets.sizes[1:], packets.sizes[:-1], rtol=0, atol=0, equal_nan=True)
    if not (is_tied.any() and is_same[is_tied].all()):
        return packets, steps
    notes.warn(repeats_in_words(name, int(is_tied.sum())))
    return packets.take(np.append(True, ~is_tied)), steps[~is_tied]


def _by_slot(name: str, values: Array, places: Array, reading: Reading, are_rates: bool, notes: Notes) -> Array:
    """The value of every slot, from those of the rows that are in these slots."""
    spans = np.diff(places)
    if repeated := int(np.count_nonzero(spans == 0)):
        if reading.cumulative:
            raise InputError(f"{name} has several readings of one time; keep the rows of one counter alone")
        notes.warn(f"{name}: {counted(repeated, 'row')} with the time of another; their totals are added up")
    if missing := int(np.maximum(spans - 1, 0).sum()):
        treated = "the rate before them holds until the next" if are_rates else "they count as empty"
        notes.warn(
            f"{name}: {counted(missing, 'slot')} missing from the times, the first after row "
            f"{int(np.argmax(spans > 1)) + 1:,}; "
            + ("the counter's rise is spread evenly over them" if reading.cumulative else treated)
        )
    if reading.cumulative:
        return np.repeat(values / spans, spans)
    totals, sampled = np.bincount(places, values), np.unique(places)
    return np.repeat(totals[sampled], np.diff(sampled, append=len(totals))) if are_rates else totals


def slotted(
    name: str, packets: Packets, gaps: Array | None, reading: Reading, unit: FileUnit, are_rates: bool, notes: Notes
) -> Trace:
    """The rows as values per slot, in the file's unit of size. `gaps` are in seconds, if the rows have times."""
    given, steps = given_slot(reading.slot, unit) if reading.slot else None, None if gaps is None else gaps[1:]
    if steps is not None and steps.any():
        packets, steps = _without_repeats(name, packets, steps, notes)
    slot, places = _places(name, steps, given, notes)
    values = _rises(name, packets, notes) if reading.cumulative else filled_in(name, packets.sizes, notes)
    if places is not None:
        values = _by_slot(name, values, places, reading, are_rates, notes)
    return Trace(np.zeros(0), values, slot or float(unit.worth))
