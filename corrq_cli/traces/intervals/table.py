"""A table of intervals, as a timeline."""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.intervals import MOST_INTERVALS, Clock, Interval, Intervals
from corrq_cli.core.options import Option
from corrq_cli.core.units import Kind, spoken
from corrq_cli.inputs.headers import unit_in
from corrq_cli.numerics.special import TINY, Array
from corrq_cli.traces import sense
from corrq_cli.traces.file_units import SECONDS
from corrq_cli.traces.intervals import headings, measures, picking, samples, spans
from corrq_cli.traces.intervals.cells import HOUR
from corrq_cli.traces.intervals.when import When, when_of
from corrq_cli.traces.readers import series
from corrq_cli.traces.readers.fields import Fields
from corrq_cli.traces.reading import FileUnit, Reading
from corrq_cli.traces.totals import given_slot


class Wishes(NamedTuple):
    """What the user says of a timeline's file, beyond what a trace's `Reading` has."""

    arrivals_column: str | None = None
    servers_column: str | None = None
    service_column: str | None = None
    service_unit: FileUnit | None = None
    are_gaps: bool = False
    needs_servers: bool = True
    needs_service: bool = True

    @property
    def named_columns(self) -> list[str]:
        return [name for name in (self.arrivals_column, self.servers_column, self.service_column) if name]


class Read(NamedTuple):
    intervals: Intervals
    sources: list[str]
    """What was taken from which column."""


def slot_of(reading: Reading) -> float | None:
    """The seconds of --slot."""
    return given_slot(reading.slot, reading.time_unit or SECONDS) if reading.slot else None


class _Table:
    def __init__(self, fields: Fields, wishes: Wishes) -> None:
        self._reading, self._wishes = fields.reading, wishes
        self._notes, self._name = fields.source.notes, fields.source.name
        self._may_hold_rates = fields.may_hold_rates
        most_rows = picking.MOST_ROWS if fields.reading.where else MOST_INTERVALS
        grid, self._tested = picking.whole(fields, wishes.named_columns, most_rows)
        distinct = {tuple(row.cells): row for row in reversed(grid.rows)}
        self._grid, columns = grid, grid.columns
        self._service = self._column(wishes.service_column, Option.SERVICE_COLUMN, wishes.needs_service)
        self._servers = self._column(wishes.servers_column, Option.SERVERS_COLUMN, wishes.needs_servers)
        named = [columns.named(wishes.arrivals_column, Option.ARRIVALS_COLUMN)] if wishes.arrivals_column else []
        taken = [k for k in (*named, self._service, self._servers) if k is not None]
        self._when = when = when_of(grid, self._reading, taken) or When(np.zeros(0), ())
        self._arrivals = (
            named[0]
            if named
            else measures.arrivals_column(columns, [*taken, *when.columns, *self._tested], wishes.are_gaps)
        )
        series.refuse_several(
            columns, grid.rows, when.columns * bool(len(when.times)), [*taken, self._arrivals, *self._tested]
        )
        # Without a day, the same times and values may be those of the next.
        is_dated = len(when.times) and len(np.unique(when.times)) < len(when.times)
        if is_dated and (repeats := len(grid.rows) - len(distinct)):
            self._notes.warn(samples.repeats_in_words(self._name, repeats))
            self._grid = grid.with_rows([row for row in grid.rows if distinct[tuple(row.cells)] is row])
            self._when = when_of(self._grid, self._reading, taken) or when

    def _column(self, asked: str | None, option: Option, is_needed: bool) -> int | None:
        columns = self._grid.columns
        if asked:
            return columns.named(asked, option)
        if option is Option.SERVERS_COLUMN:
            return measures.named_like(columns, headings.names_servers, "servers", option) if is_needed else None
        return measures.named_like(columns, headings.names_a_service, "service time", option) if is_needed else None

    def _places(self) -> tuple[Array, Array, Array | None]:
        """The distinct times in order, the place of each row among them, and their lengths if those are known."""
        when, slot, count = self._when, slot_of(self._reading), len(self._grid.rows)
        if not len(when.times):
            if slot is None:
                self._notes.warn(
                    f"{self._name} has no times, so each row is taken for one second; "
                    f"{Option.SLOT} gives another length"
                )
            return np.arange(count) * (slot or 1.0), np.arange(count), np.full(count, slot or 1.0)
        times, firsts, places = np.unique(when.times, return_index=True, return_inverse=True)
        if len(times) < count and not self._tested:
            row = self._grid.rows[min(set(range(count)) - set(firsts.tolist()))]
            raise InputError(
                f"{self._name}, line {row.line} has the time of an earlier row, and other values; keep one series, "
                f"with {Option.WHERE} if a column names it. If the rows are single requests, give {Option.SLOT} and "
                f"leave out {Option.ARRIVALS_COLUMN}"
            )
        if len(times) > MOST_INTERVALS:
            raise InputError(
                f"{self._name} has {len(times):,} intervals, and the limit is {MOST_INTERVALS:,}; "
                f"pick some with {Option.WHERE}"
            )
        return (
            times,
            places,
            np.full(len(times), slot) if slot else None if when.lengths is None else when.lengths[firsts],
        )

    def _heading(self) -> str:
        """What says what the arrivals' values are: their header, or else the name of their series."""
        return self._grid.columns.described(self._arrivals)

    def _gaps_as_rates(self, values: Array) -> Array:
        stated, title = unit_in(self._heading()), self._grid.columns.title(self._arrivals)
        if not (unit := (stated and stated.seconds) or (self._reading.time_unit and self._reading.time_unit.worth)):
            raise InputError(
                f"{self._name}: {title} names no unit; give that of the gaps with {Option.INPUT_TIME_UNIT}"
            )
        if not values.all():
            raise self._grid.blamed(self._grid.rows[int(values.argmin())], self._arrivals, "is a mean gap of 0")
        return 1 / (values * float(unit))

    def _period(self, lengths: Array, values: Array) -> float | None:
        """The seconds for which the values are rates; None if they are counts."""
        heading, title = self._heading(), self._grid.columns.title(self._arrivals)
        if period := self._reading.per or headings.period_of(heading):
            return period
        is_a_rate = headings.is_a_bare_rate(heading) and not np.allclose(lengths, HOUR)
        if is_a_rate or self._may_hold_rates:
            raise InputError(samples.which_rate(self._name, title, float(np.median(lengths))))
        if headings.is_any_value(heading) and (values % 1).any():
            self._notes.warn(
                f"{self._name}: {title} is read as counts, though they are not whole; "
                f"if they are rates, give {Option.PER}"
            )
        return None

    def _doubt_a_counter(self, values: Array) -> None:
        """Values that only rise may be a counter's readings. They are taken for that if their header suggests it."""
        is_named_so = headings.names_a_total(self._heading()) and not self._wishes.arrivals_column
        if is_named_so and len(values) > 2 and (np.diff(values) >= 0).all() and values[-1] > values[0]:
            raise InputError(
                f"{self._name}: {self._grid.columns.title(self._arrivals)} only rises, as a counter's readings do; "
                f"give their differences, as Prometheus's rate() does. If they are counts, name them with "
                f"{Option.ARRIVALS_COLUMN}"
            )
        if sense.only_rises(values):
            self._notes.warn(
                f"{self._name}: the values only rise, as a counter's readings do; if so, give their differences"
            )

    def _clock(self, starts: Array, places: Array) -> Clock | None:
        if not (clock := self._when.clock):
            return None
        offsets = np.zeros(len(starts))
        offsets[places] = 0 if self._when.offsets is None else self._when.offsets
        changes = np.flatnonzero(np.diff(offsets)) + 1
        shifts = zip((starts[changes] - starts[0]).tolist(), (offsets[changes] - offsets[0]).tolist(), strict=True)
        return clock._replace(first=clock.first + float(starts[0] + offsets[0]), shifts=tuple(shifts))

    def _services(self, places: Array, weights: Array) -> list[float | None]:
        """Each interval's mean service time. One that has none takes that of the one before."""
        if self._service is None:
            return [None] * (int(places.max()) + 1)
        own = measures.service_times(self._grid, self._service, self._wishes.service_unit)
        if (lacking := np.isnan(own) & (weights > 0)).any():
            line = self._grid.rows[int(lacking.argmax())].line
            self._notes.warn(
                f"{self._name}, line {line} has arrivals and no service time, and so takes that of its neighbour"
            )
        weights = np.where(np.isnan(own), 0, weights + TINY)
        return list(
            carried_on(np.bincount(places, np.nan_to_num(own) * weights), np.bincount(places, weights)).tolist()
        )

    def read(self) -> Read:
        grid, wishes, when, title = self._grid, self._wishes, self._when, self._grid.columns.title
        times, places, stated = self._places()
        order = np.argsort(places, kind="stable")
        values = grid.numbers(self._arrivals, may_be_missing=True)
        values[order] = samples.filled_in(self._name, values[order], self._notes)
        if len(times) == len(values):
            self._doubt_a_counter(values[order])
        usual = np.diff(times) if stated is None and len(times) > 1 else np.ones(1) if stated is None else stated
        period = 1.0 if wishes.are_gaps else self._period(np.array([np.median(usual)]), values)
        values = self._gaps_as_rates(values) if wishes.are_gaps else values
        backwards = slice(None, None, -1 if when.are_ends else 1)
        sign, in_turn = backwards.step, None if stated is None else stated[backwards]
        lengths = spans.lengths_of(
            self._name, sign * times[backwards], in_turn, bool(period), bool(when.clock), self._notes
        )[backwards]
        starts, rates = times - lengths * when.are_ends, np.bincount(places, values) / (period or lengths)
        servers = (
            [None] * len(times)
            if self._servers is None
            else np.bincount(places, measures.servers(grid, self._servers)).astype(int).tolist()
        )
        rows = map(
            Interval,
            (starts - starts[0]).tolist(),
            lengths.tolist(),
            rates.tolist(),
            servers,
            self._services(places, values),
        )
        kind = "mean gaps" if wishes.are_gaps else f"rates per {spoken(period, Kind.TIME)}" if period else "counts"
        roles = (
            ("ends" if when.are_ends else "times", when.columns * bool(len(when.times))),
            (kind, [self._arrivals]),
            ("service times", [self._service]),
            ("servers", [self._servers]),
        )
        sources = [
            f"{role} from {title(*sorted(k for k in own if k is not None))}"
            for role, own in roles
            if own and None not in own
        ]
        return Read(Intervals(tuple(rows), self._clock(starts, places), self._name), sources)


def carried_on(totals: Array, counts: Array) -> Array:
    """The means. Where there is none it is the one before, or at the start the first that there is."""
    is_known = counts > 0
    places = np.maximum.accumulate(np.where(is_known, np.arange(len(counts)), int(is_known.argmax())))
    return np.asarray(totals[places] / counts[places])


def read_table(fields: Fields, wishes: Wishes) -> Read:
    return _Table(fields, wishes).read()
