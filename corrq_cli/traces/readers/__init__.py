"""A reader for each format of trace. The format is recognised first, and every reader yields the same records."""

from collections.abc import Callable
from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Input
from corrq_cli.inputs.source import NotTextError, Source
from corrq_cli.inputs.table import Table
from corrq_cli.traces.readers import access_log, candump, captures, delimited, json_records, tcpdump
from corrq_cli.traces.readers.fields import SAMPLE_LINES, Fields, read_fields
from corrq_cli.traces.readers.frames import conversion
from corrq_cli.traces.readers.in_memory import InMemory
from corrq_cli.traces.reading import Reading, Records


class TextFormat(NamedTuple):
    recognises: Callable[[list[str]], bool]
    """From the first lines."""
    fields: Callable[[Source, list[str], Reading], Fields]
    is_also_a_table: bool = True
    """Its lines can be split at blanks too, which is what a user who counts columns means."""


TEXT_FORMATS = (
    TextFormat(json_records.recognises, json_records.JsonRecords, is_also_a_table=False),
    TextFormat(access_log.recognises, access_log.AccessLog),
    TextFormat(candump.recognises, candump.Candump),
    TextFormat(tcpdump.recognises, tcpdump.Tcpdump),
)


def fields_of(source: Source, reading: Reading) -> Fields:
    try:
        head = source.head(SAMPLE_LINES)
    except NotTextError as error:
        raise NotTextError(f"{error}. If it is a capture of some other format, {conversion(source)}") from error
    if not head:
        raise InputError(f"{source.name} is empty")
    numbered = any(column and column.isdecimal() for column in reading.named_columns)
    for candidate in () if source.hints.delimiter else TEXT_FORMATS:
        if not (numbered and candidate.is_also_a_table) and candidate.recognises(head):
            return candidate.fields(source, head, reading)
    return delimited.Delimited(source, head, reading)


def _read(fields: Fields) -> Records:
    if fields.reading.counts:
        from corrq_cli.traces.intervals.as_totals import with_plain_times

        fields = with_plain_times(fields)
    return read_fields(fields)


def read_records(source: Source, reading: Reading) -> Records:
    with source.being_read():
        return captures.read(source, reading) or _read(fields_of(source, reading))


def read_table(table: Table, source: Input, reading: Reading) -> Records:
    return _read(InMemory(table, source, reading))
