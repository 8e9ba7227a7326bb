"""A timeline's file: a table of intervals, or a log of single requests that is counted in slots."""

import math
from collections import Counter

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.intervals import MOST_INTERVALS, Clock, Interval, Intervals
from corrq_cli.core.options import Option
from corrq_cli.core.units import Kind, spoken
from corrq_cli.core.wording import counted
from corrq_cli.numerics.special import Array
from corrq_cli.traces import sense
from corrq_cli.traces.assembly import assemble
from corrq_cli.traces.intervals import measures, picking
from corrq_cli.traces.intervals.table import Read, Wishes, carried_on, read_table, slot_of
from corrq_cli.traces.readers.evidence import first_times
from corrq_cli.traces.readers.fields import Fields, read_fields
from corrq_cli.traces.readers.names import Meaning
from corrq_cli.traces.reading import Clock as TraceClock
from corrq_cli.traces.reading import Reading, Records
from corrq_cli.traces.totals import slot_shown_by

SHORTEST_LAST = 0.1
"""Of a slot. A shorter rest of a log has too few requests to show a rate, and joins the slot before it."""
SPREADS_LIKE_EXPONENTIAL, NEARLY_CONSTANT = (0.7, 1.4), 0.05
"""Coefficients of variation."""


def is_a_log(fields: Fields, wishes: Wishes) -> bool:
    """Whether the rows are single requests: the format says so, or their times are not those of intervals."""
    if fields.known:
        return True
    grid, is_laid_out_anew = picking.first_rows(fields, wishes.named_columns)
    columns = grid.columns
    if (
        is_laid_out_anew
        or wishes.arrivals_column
        or fields.reading.per
        or measures.named_arrivals(columns, wishes.are_gaps)
    ):
        return False
    clocks = [
        k
        for k in columns.filled
        if k in columns.stamps
        or columns.meanings[k] in (Meaning.CLOCK, Meaning.LIKE_A_CLOCK, Meaning.END)
        or columns.values[k].is_epoch
    ]
    clocks = clocks or [
        k for k in columns.numbers if columns.values[k].is_long_rise and not columns.values[k].is_evenly_spaced
    ]
    found = [
        times
        for k in clocks
        for clock in columns.clocks(k)[:1]
        if (times := first_times(columns, clock)) is not None and times.any()
    ]
    if not found or len(columns.filled) == 1:
        return bool(found)
    has_values = any(k not in clocks and columns.meanings[k] is Meaning.UNKNOWN for k in columns.numbers)
    return not has_values or all(slot_shown_by(np.diff(np.unique(times))) is None for times in found)


def for_a_log(reading: Reading, wishes: Wishes) -> Reading:
    """How a trace's reader gets the requests' times, and their services if a column has those."""
    has_services = bool(wishes.service_column or (reading.end_column and reading.time_column))
    if not has_services and reading.end_column:
        reading = reading._replace(time_column=reading.end_column, end_column=None)
    return reading._replace(
        counts=False,
        slot=None,
        size_column=wishes.service_column,
        size_unit=wishes.service_unit,
        sizes_are_services=has_services,
        packet_size=None if has_services else 1.0,
        sizes_are_relative=True,
    )


def _clock_of(records: Records, start: float | None) -> Clock | None:
    if start is None or records.clock is TraceClock.TIMES_OF_DAY:
        return None if start is None else Clock(start)
    if records.clock in (TraceClock.NUMBERS, TraceClock.SECONDS):
        return Clock(start, has_dates=True) if sense.is_recent(start) else None
    return Clock(start + (records.epoch or 0), has_dates=records.epoch is not None)


def _mention_the_spread(name: str, services: Array, notes: Notes) -> None:
    """Only the means of a log's services are used, which is worth saying if they are far from exponential."""
    cv, (least, most) = services.std() / services.mean(), SPREADS_LIKE_EXPONENTIAL
    if not least < cv < most:
        shape = f"gamma:mean=1,cv={cv:.2g}" if cv > NEARLY_CONSTANT else "1"
        notes.tell(
            f"{name}: its services have a cv of {cv:.2g}, and are taken as exponential (cv 1) unless {Option.SERVICE} "
            f"gives their shape, as {Option.SERVICE.set_to(shape)} does"
        )


def counted_in_slots(name: str, records: Records, reading: Reading, wishes: Wishes, notes: Notes) -> Read:
    """The slots count from the first request, and the last ends with the log."""
    trace, account = assemble(name, records, for_a_log(reading, wishes), notes)
    del notes[0]
    if (slot := slot_of(reading)) is None:
        raise InputError(
            f"{name} is a log of single requests over {spoken(trace.duration, Kind.TIME)}; give {Option.SLOT}, such as "
            f"5min, to count them in slots. If its rows are intervals, name the counts with {Option.ARRIVALS_COLUMN}"
        )
    times = np.cumsum(trace.gaps)
    # The last request of a coarse clock may have come at any time within its tick.
    end = trace.duration + max(trace.duration / (len(times) - 1), float(trace.gaps[trace.gaps > 0].min()))
    count = max(math.ceil(min(end / slot - SHORTEST_LAST, trace.duration / slot + SUM_ROUNDING)), 1)
    if count > MOST_INTERVALS:
        raise InputError(
            f"this {Option.SLOT} gives {count:,} intervals, and the limit is {MOST_INTERVALS:,}; make it longer"
        )
    places = np.minimum(times / slot + SUM_ROUNDING, count - 1).astype(np.int64)
    lengths = np.append(np.full(count - 1, slot), end - (count - 1) * slot)
    counts = np.bincount(places, minlength=count)
    services: list[float | None] = [None] * count
    if trace.has_services:
        totals = np.bincount(places, trace.sizes, count)
        services = list(carried_on(totals, counts * (totals > 0)).tolist())
        _mention_the_spread(name, trace.sizes, notes)
    rows = (
        Interval(k * slot, length, rate, None, own)
        for k, (length, rate, own) in enumerate(
            zip(lengths.tolist(), (counts / lengths).tolist(), services, strict=True)
        )
    )
    sources = [f"{counted(len(times), 'request')} counted in slots", *account.sources()[: 1 + trace.has_services]]
    return Read(Intervals(tuple(rows), _clock_of(records, account.start), name), sources)


def of_fields(fields: Fields, wishes: Wishes) -> tuple[Read, Counter[str]]:
    """The intervals, and the lines that were left out by their reasons."""
    reading, source = fields.reading, fields.source
    if not is_a_log(fields, wishes):
        return read_table(fields, wishes), fields.skipped
    fields.reading = for_a_log(reading, wishes)
    return counted_in_slots(source.name, read_fields(fields), reading, wishes, source.notes), fields.skipped
