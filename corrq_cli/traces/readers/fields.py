"""What the text formats have in common: rows of named fields, and the way from those to records."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Generator, Iterator, Mapping
from contextlib import closing, suppress
from itertools import islice
from typing import IO

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Input
from corrq_cli.core.options import Option
from corrq_cli.core.units import Kind
from corrq_cli.inputs.decimals import Decimals
from corrq_cli.inputs.rows import Row
from corrq_cli.inputs.source import Source
from corrq_cli.traces.conditions import Condition, Filter, Values
from corrq_cli.traces.groups import Sorter, TooManyValuesError
from corrq_cli.traces.intervals import headings
from corrq_cli.traces.readers import kinds, not_requests, roles, series
from corrq_cli.traces.readers.columns import Columns, Joined, Selection
from corrq_cli.traces.readers.converter import Converter
from corrq_cli.traces.reading import Clock, Collector, ColumnUse, Origin, Packets, Reading, Records

SAMPLE_LINES = 300
MOST_SEARCHED = 30_000
"""Rows that are looked through for a sample of those that --where picks."""
BLOCK_ROWS = 20_000
BLOCK_CHARACTERS = 1 << 18


class Fields(ABC):
    """An input as rows of fields."""

    header: list[str]
    sample: list[Row]
    """The rows of the first lines."""
    delimiter = ""
    unit = "rows"
    known: Selection | None = None
    """The columns that the format itself names."""
    known_titles = ("", "")
    """How to speak of those two."""
    in_seconds: Collection[int] = ()
    """The columns that the input itself gives in seconds, whatever their headers say."""
    may_hold_rates = False
    """Whether the format is one in which values are rates as often as counts."""

    def __init__(self, source: Input, reading: Reading) -> None:
        self.source, self.reading = source, reading
        self.skipped: Counter[str] = Counter()

    @abstractmethod
    def first_rows(self) -> Generator[Row, None, None]:
        """The rows from the start, for a look at them. Nothing is counted."""

    def data_rows(self) -> Iterator[Row]:
        """All the rows of data. Each other line is counted in `skipped`."""
        return self.first_rows()

    @abstractmethod
    def blocks(self, converter: Converter) -> Iterator[Packets]:
        """All the packets. Each line is read, counted in `skipped`, or blamed in an error."""

    def values_of(self, column: int) -> Values:
        """How --where compares a column."""
        cells = {cell for row in self.sample if (cell := row.cell(column))}
        if not cells or not all(re.fullmatch(r"[0-9a-f]+|[0-9A-F]+", cell) for cell in cells):
            return Values.PLAIN
        # 1e5 alone may be a number, but 1E2 beside 100 is not.
        has_letters = any(re.search("[a-df]", cell, re.IGNORECASE) for cell in cells)
        are_codes = len(set(map(len, cells))) == 1 and not all(map(str.isdecimal, cells))
        return Values.HEXADECIMAL if has_letters or are_codes else Values.PLAIN

    def finish(self, chosen: Selection) -> None:  # noqa: B027
        """Say what the user should know about this file, now that it has been read."""


class TextFields(Fields):
    """A text file as rows of fields."""

    source: Source

    def text_blocks(self, reader: IO[str], skip: int = 0) -> Iterator[tuple[str, bool]]:
        """Whole lines, after so many, and whether they are the last."""
        lines = self.source.lines_of(reader)
        for _ in range(skip):
            next(lines)
        while block := reader.read(BLOCK_CHARACTERS):
            at_end = len(block) < BLOCK_CHARACTERS
            if not block.endswith("\n"):
                block += next(lines, "")
            self.source.check_length(block)
            yield block, at_end


def in_blocks(rows: Iterator[Row], converter: Converter) -> Iterator[Packets]:
    while block := list(islice(rows, BLOCK_ROWS)):
        yield converter.convert(block)


def _picked_sample(fields: Fields, conditions: list[Condition], tested: Joined) -> list[Row]:
    """The evidence is that of the rows that are read. A mistake in them is blamed later, when all are."""
    sample, trial = list[Row](), Filter(conditions)
    with closing(fields.first_rows()) as rows, suppress(InputError):
        for row in islice(rows, MOST_SEARCHED):
            if trial.passes([row.cell(column) for column in tested]):
                sample.append(row)
            if len(sample) == SAMPLE_LINES:
                break
    return sample or fields.sample


class _SeveralQuantitiesError(InputError):
    """The sizes are of several kinds of record, and the message says so."""


def _check_series(columns: Columns, chosen: Selection, tested: Joined, fields: Fields) -> None:
    """Refuse totals of several series that come one after another. Those that take turns add up, with a warning."""
    times = columns.texts(chosen.time)
    if fields.reading.counts and not (fields.known or tested) and (not chosen.time or len(set(times[:2])) > 1):
        with closing(fields.first_rows()) as rows:
            series.refuse_several(columns, rows, chosen.time, chosen.size)


def _check_kinds(columns: Columns, chosen: Selection, fields: Fields) -> None:
    if fields.known or not (mixed := kinds.mixture(columns, chosen)):
        return
    if mixed.has_several_quantities and not fields.reading.size_column:
        raise columns.question(
            f"{mixed.worded(columns)}; or take them all with {Option.SIZE_COLUMN}", error_type=_SeveralQuantitiesError
        )
    fields.source.notes.warn(f"{columns.name}: {mixed.worded(columns)}")


def _origins(fields: Fields, columns: Columns, converter: Converter) -> tuple[Origin | None, Origin | None]:
    chosen, known, time, size = converter.chosen, fields.known, None, None
    if known and (chosen.time or chosen.end) == known.time:
        time = Origin(fields.known_titles[0])
    elif clock := chosen.time or chosen.end:
        time = Origin(columns.title(*clock), columns.heading(clock[0]))
    if chosen.time and chosen.end:
        size = Origin(f"there to {columns.title(*chosen.end)}", columns.heading(chosen.end[0]))
    elif known and chosen.size == known.size and not fields.reading.sizes_are_services:
        size = Origin(fields.known_titles[1], unit=Kind.SIZE)
    elif chosen.size:
        unit = None if converter.unit_in_cells is Kind.NUMBER else converter.unit_in_cells
        unit = Kind.TIME if chosen.size[0] in fields.in_seconds else unit
        said = columns.described(chosen.size[0])
        may_be_rates = fields.may_hold_rates or headings.is_a_bare_rate(said)
        size = Origin(
            columns.title(*chosen.size), columns.heading(chosen.size[0]), unit, headings.period_of(said), may_be_rates
        )
    return time, size


def _uses(columns: Columns, decision: roles.Decision, tested: Mapping[int, Option]) -> list[ColumnUse]:
    chosen, found = decision.chosen, []
    places = {"time": chosen.time, "end": chosen.end, "size": chosen.size, "service": chosen.size}
    for k in columns.filled:
        own = [role for role in decision.reasons if k in places[role]]
        why = (
            decision.reasons[own[0]]
            if own
            else decision.passed_over.get(k, f"{tested[k]} tests it" if k in tested else "")
        )
        found.append(ColumnUse(k + 1, columns.heading(k), own, why, columns.values[k].cells[0]))
    return found


def read_fields(fields: Fields) -> Records:
    source, reading = fields.source, fields.reading
    columns = Columns(source.name, fields.header, fields.sample, reading.date_order)
    tested = tuple(columns.named(*named) for named in reading.tested_fields)
    conditions, priorities = (
        [one._replace(values=fields.values_of(columns.named(one.field, one.option))) for one in own]
        for own in (reading.where, reading.priorities)
    )
    if conditions:
        sample = _picked_sample(fields, conditions, tested[: len(conditions)])
        columns = Columns(source.name, fields.header, sample, reading.date_order)
    sorter = Sorter(reading.by, priorities)
    collector, where = Collector(source.name), Filter(conditions)
    try:
        decision = roles.decide(columns, reading, fields.known, source.notes)
        converter = Converter(
            columns, decision.chosen, reading, Decimals(source, fields.delimiter), where, sorter, tested
        )
        _check_series(columns, decision.chosen, tested, fields)
        _check_kinds(columns, decision.chosen, fields)
        not_requests.check(columns, decision.chosen, reading, source.notes)
        for packets in fields.blocks(converter):
            collector.add(packets)
            sorter.check()
    except (_SeveralQuantitiesError, series.SeveralSeriesError, TooManyValuesError):
        raise
    except InputError as error:
        if not fields.known and (mixed := kinds.mixture(columns, None)):
            error.add_note(f"Perhaps the cause: {mixed.worded(columns)}")
        raise
    where.check(source.name, source.notes)
    fields.skipped[f"row outside {Option.WHERE}"] = where.left_out
    fields.finish(decision.chosen)
    time, size = _origins(fields, columns, converter)
    times = decision.chosen.time or decision.chosen.end
    is_known = (fields.known and times == fields.known.time) or any(column in fields.in_seconds for column in times)
    clock = Clock.SECONDS if is_known and converter.clock is Clock.NUMBERS else converter.clock
    uses = _uses(columns, decision, {k: option for k, (_, option) in zip(tested, reading.tested_fields, strict=True)})
    return Records(
        collector.packets(), time, size, clock, fields.skipped, fields.unit, *converter.calendar, uses, sorter
    )
