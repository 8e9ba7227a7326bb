"""From the rows' times to intervals that follow one another, with gaps where nobody arrives."""

from collections import Counter

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.options import Option
from corrq_cli.core.units import DAY, Kind, spoken
from corrq_cli.core.wording import counted
from corrq_cli.numerics.special import Array
from corrq_cli.traces.intervals.when import JOINED_WITHIN
from corrq_cli.traces.totals import JITTER, MOST_IRREGULAR

SHORTEST_NIGHT = 2 * 3600


def _usual_step(steps: Array) -> float:
    """The commonest, and of equals the shortest."""
    counts = Counter(np.round(steps, 6).tolist())
    return float(min(counts, key=lambda step: (-counts[step], step)))


def _nights(times: Array, usual: float, has_a_clock: bool) -> Array:
    """Which steps pass a time at which the file has no row on any day."""
    steps = np.diff(times)
    is_long = (steps - usual >= SHORTEST_NIGHT) & (steps > 2 * usual) & has_a_clock & (usual < DAY)
    of_day, ends = times % DAY, (times[:-1] + usual) % DAY
    for step in np.flatnonzero(is_long).tolist():
        is_long[step] = (
            np.mean((of_day - ends[step] + usual / 2) % DAY < usual)
            < 0.5 * np.mean(np.abs(of_day - of_day[step]) < usual / 2)
            or steps[step] > DAY
        )
    return np.asarray(is_long & (np.diff(times // DAY) > 0))


def _stated(name: str, times: Array, lengths: Array) -> Array:
    """Lengths that the file gives. One that stops just short of the next row lasts until then."""
    if lengths.min() <= 0:
        raise InputError(f"{name}: interval {int(lengths.argmin()) + 1:,} ends before it starts, or as it does")
    gaps = np.diff(times) - lengths[:-1]
    if (overlap := gaps < -JITTER * np.minimum(lengths[:-1], 1)).any():
        raise InputError(
            f"{name}: interval {int(overlap.argmax()) + 1:,} lasts {spoken(lengths[overlap.argmax()], Kind.TIME)}, and "
            f"the next begins within it; check {Option.SLOT} and the times, or keep one series with {Option.WHERE}"
        )
    is_joined = gaps <= np.minimum(JOINED_WITHIN, JITTER * lengths[:-1])
    last = lengths[-1] + (gaps[is_joined][-1] if is_joined.any() else 0.0)
    return np.append(np.where(is_joined, np.diff(times), lengths[:-1]), last)


def lengths_of(
    name: str, times: Array, stated: Array | None, are_rates: bool, has_a_clock: bool, notes: Notes
) -> Array:
    """How long each interval lasts from its time. The times rise."""
    if stated is not None:
        return _stated(name, times, stated)
    if len(times) < 2:
        raise InputError(f"{name} has one row, which does not show how long it is; give that with {Option.SLOT}")
    steps, usual = np.diff(times), _usual_step(np.diff(times))
    is_a_night, is_usual = _nights(times, usual, has_a_clock), np.abs(steps / usual - 1) <= JITTER
    is_skip = (
        ~is_usual
        & ~is_a_night
        & (np.abs(steps / usual - np.round(steps / usual)) <= SUM_ROUNDING + JITTER)
        & (steps > usual)
    )
    is_regular = (
        is_usual.sum() >= (1 - 2 * MOST_IRREGULAR) * np.count_nonzero(~is_a_night)
        and (is_usual | is_a_night | is_skip).all()
    )
    if not (is_regular or are_rates):
        notes.warn(f"{name}: its rows are not evenly spaced, so each is taken to last until the next")
    elif is_regular and is_skip.any():
        missing = int(np.round(steps[is_skip] / usual - 1).sum())
        treated = "the rate before it holds until the next" if are_rates else "nobody arrives in them"
        first = int(is_skip.argmax()) + 1
        notes.warn(f"{name}: {counted(missing, 'interval')} missing, the first after row {first:,}; {treated}")
    is_a_gap = is_a_night | (is_skip & (is_regular and not are_rates))
    return np.append(np.where(is_a_gap, usual, steps), usual)
