"""How a timeline's file was read, in words: one line for every run, and a page for --preview."""

from collections import Counter
from itertools import pairwise

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.intervals import clock_times
from corrq_cli.core.units import Kind, spoken
from corrq_cli.core.wording import counted
from corrq_cli.traces.account import SHOWN_ROWS, aligned, preview_page, skipped_in_words
from corrq_cli.traces.intervals.table import Read


def _at_a_glance(read: Read) -> list[str]:
    rows, clock = read.intervals.rows, read.intervals.clock
    lengths = dict.fromkeys(spoken(length(own.duration for own in rows), Kind.TIME) for length in (min, max))
    end, arrivals = rows[-1].start + rows[-1].duration, sum((own.rate or 0) * own.duration for own in rows)
    span = " to ".join(clock_times(clock, [0, end])) if clock else spoken(end, Kind.TIME)
    gaps = sum(later.start > (own.start + own.duration) * (1 + SUM_ROUNDING) for own, later in pairwise(rows))
    return [
        f"{counted(len(rows), 'interval')} of {' to '.join(lengths)}",
        span,
        *[counted(gaps, "gap")] * bool(gaps),
        f"{float(f'{arrivals:.6g}'):,.12g} arrivals",
    ]


def summary(read: Read, skipped: Counter[str]) -> str:
    parts = [
        ", ".join(read.sources),
        ", ".join(_at_a_glance(read)),
        *(f"skipped {own}" for own in skipped_in_words(skipped)),
    ]
    return f"read {read.intervals.file}: {'; '.join(parts)}"


def preview(read: Read, skipped: Counter[str]) -> list[str]:
    rows, clock = read.intervals.rows[:SHOWN_ROWS], read.intervals.clock
    starts = clock_times(clock, [own.start for own in rows]) if clock else [f"{own.start:.12g} s" for own in rows]
    cells = [
        [
            start,
            spoken(own.duration, Kind.TIME),
            f"{(own.rate or 0) * own.duration:.6g}",
            "" if own.servers is None else str(own.servers),
            spoken(own.service_time, Kind.TIME) if own.service_time else "",
        ]
        for start, own in zip(starts, rows, strict=True)
    ]
    sections = {
        read.intervals.file: [f"  {source}" for source in read.sources],
        "The first intervals, as they are understood": aligned(
            [["start", "duration", "arrivals", "servers", "service time"], *cells]
        ),
    }
    return preview_page(sections, skipped, _at_a_glance(read))
