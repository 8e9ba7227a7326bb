"""How a file was read, in words: one line for every run, and a page for --preview."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from corrq_cli.core.options import Option
from corrq_cli.core.units import BITS_PER_BYTE, DAY, SECONDS, Kind, spoken
from corrq_cli.core.wording import counted
from corrq_cli.traces import sense
from corrq_cli.traces.file_units import FileUnits
from corrq_cli.traces.reading import Clock, ColumnUse, Reading, Records, Timing
from corrq_cli.traces.trace import Trace

SHOWN_ROWS, SHOWN_COLUMNS, SHOWN_WIDTH = 5, 60, 32
SELDOM = 0.1
_NEW_YEAR_1970 = datetime(1970, 1, 1)


def skipped_in_words(skipped: Mapping[str, int]) -> list[str]:
    return [counted(count, reason) for reason, count in skipped.items() if count]


def preview_page(sections: Mapping[str, list[str]], skipped: Mapping[str, int], in_all: list[str]) -> list[str]:
    """The lines of --preview: those of a reader's own sections that have any, and the two that end every page."""
    last = {"Skipped": skipped_in_words(skipped) or ["nothing"], "In all": in_all}
    every = {**sections, **{title: [f"  {line}" for line in lines] for title, lines in last.items()}}
    return [line for title, lines in every.items() if lines for line in ("", title, *lines)][1:]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(len(row[k]) for row in rows) for k in range(len(rows[0]))]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


class Account(NamedTuple):
    name: str
    records: Records
    reading: Reading
    units: FileUnits
    trace: Trace
    rows: int
    """Those that were read."""
    start: float | None
    """The first time in seconds, as the file counts them."""

    @property
    def left_out(self) -> int:
        """The records that --where dropped."""
        return sum(count for reason, count in self.records.skipped.items() if reason.endswith(str(Option.WHERE)))

    @property
    def _kind_of_time(self) -> str:
        reading, clock = self.reading, self.records.clock
        role = "ends" if reading.times_are_ends else "times" if reading.timing is Timing.ARRIVALS else "gaps"
        if clock is Clock.NUMBERS:
            return f"{role} in {self.units.time.text}"
        if clock is Clock.SECONDS:
            return role
        form = "times of day" if clock is Clock.TIMES_OF_DAY else "dates"
        return f"ends as {form}" if reading.times_are_ends else form

    @property
    def _kind_of_size(self) -> str:
        reading = self.reading
        kinds = {
            "rates": self.units.size.is_rate,
            "counter readings": reading.cumulative,
            "totals per slot": reading.counts,
            "services": reading.sizes_are_services,
        }
        return f"{next((kind for kind, holds in kinds.items() if holds), 'sizes')} in {self.units.size.text}"

    def _moment(self, elapsed: float, digits: str = "seconds") -> str | None:
        """The date or the time of day, so long after the start. None if the file's clock tells neither."""
        clock, epoch = self.records.clock, self.records.epoch
        if self.start is None:
            return None
        if clock is Clock.TIMES_OF_DAY:
            return (_NEW_YEAR_1970 + timedelta(seconds=(self.start + elapsed) % DAY)).time().isoformat(digits)
        is_numeric = clock in (Clock.NUMBERS, Clock.SECONDS)
        if not (sense.is_recent(self.start) if is_numeric else epoch is not None):
            return None
        try:
            return (_NEW_YEAR_1970 + timedelta(seconds=self.start + (epoch or 0) + elapsed)).isoformat(" ", digits)
        except OverflowError:
            return None

    def _span(self) -> str:
        duration = self.trace.duration
        first, last = self._moment(0), self._moment(duration)
        if not (first and last):
            return spoken(duration, Kind.TIME)
        date = first.rpartition(" ")[0]
        zone = " UTC" * (self.records.clock in (Clock.NUMBERS, Clock.SECONDS) or self.records.is_in_utc)
        return f"{spoken(duration, Kind.TIME)} from {first} to {last.removeprefix(f'{date} ')}{zone}"

    def _at_a_glance(self) -> list[str]:
        trace = self.trace
        mean, each_second = float(trace.sizes.mean()), len(trace.sizes) / trace.duration
        bits = spoken(mean * each_second * BITS_PER_BYTE, Kind.LINK_RATE)
        if trace.slot:
            slots = f"{counted(len(trace.sizes), 'slot')} of {spoken(trace.slot, Kind.TIME)}"
            return [self._span(), slots, f"mean total {spoken(mean, Kind.SIZE)}", bits]
        rate = f"{float(f'{each_second:.4g}'):,.12g} a second"
        rate += f" ({each_second * float(SECONDS['h']):.4g} an hour)" if each_second < SELDOM else ""
        if trace.has_services:
            return [self._span(), rate, f"mean service {spoken(mean, Kind.TIME)}"]
        return [self._span(), rate, f"mean size {spoken(mean, Kind.SIZE)}", bits]

    def sources(self) -> list[str]:
        origins = ((self._kind_of_time, self.records.time), (self._kind_of_size, self.records.size))
        return [f"{kind} from {origin.title}" for kind, origin in origins if origin]

    def summary(self) -> str:
        parts = [", ".join(self.sources()), ", ".join(self._at_a_glance())]
        parts += [f"skipped {', '.join(skipped)}"] if (skipped := skipped_in_words(self.records.skipped)) else []
        return f"read {self.rows:,} {self.records.unit} of {self.name}: {'; '.join(parts)}"

    def _unit_of(self, use: ColumnUse) -> str:
        is_time = bool({"time", "end"} & set(use.roles))
        if not use.roles or (is_time and self.records.clock not in (Clock.NUMBERS, Clock.SECONDS)):
            return ""
        is_assumed = (Option.INPUT_TIME_UNIT if is_time else Option.SIZE_UNIT) in self.units.assumed
        return (self.units.time if is_time else self.units.size).text + " (assumed)" * is_assumed

    def _columns(self) -> list[str]:
        uses = [use for place, use in enumerate(self.records.columns) if place < SHOWN_COLUMNS or use.evidence]
        rows = [
            [
                str(use.number),
                use.header[:SHOWN_WIDTH],
                use.first_cell[:SHOWN_WIDTH],
                " and ".join(use.roles),
                self._unit_of(use),
                use.evidence,
            ]
            for use in uses
        ]
        return aligned([["", "header", "first cell", "role", "unit", "evidence"], *rows]) if rows else []

    def _first_rows(self) -> list[str]:
        trace = self.trace
        sizes = trace.sizes[:SHOWN_ROWS].tolist()
        times = np.arange(len(sizes)) * trace.slot if trace.slot else np.cumsum(trace.gaps[:SHOWN_ROWS])
        what = "total (B)" if trace.slot else "service (s)" if trace.has_services else "size (B)"
        rows = [
            [f"{t:.12g}", f"{size:.12g}", self._moment(t, "microseconds") or ""]
            for t, size in zip(times.tolist(), sizes, strict=True)
        ]
        return aligned([["from the start (s)", what, "when" if rows[0][2] else ""], *rows])

    def preview(self) -> list[str]:
        sections = {
            f"{self.name}: {self.rows:,} {self.records.unit}": [f"  {source}" for source in self.sources()],
            "Columns": self._columns(),
            "The first rows, as they are understood": self._first_rows(),
        }
        return preview_page(sections, self.records.skipped, self._at_a_glance())
