"""The options with which `timeline` reads its file."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from corrq_cli.commands import trace_options as of_trace
from corrq_cli.commands.arguments import Arguments, Setting, Switch, rare
from corrq_cli.commands.command import Invocation
from corrq_cli.commands.options import SOLVE
from corrq_cli.commands.trace_options import DATE_ORDER, INPUT_TIME_UNIT, PER, SERVICE_UNIT
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Input, Note
from corrq_cli.core.options import Option
from corrq_cli.core.wording import plain
from corrq_cli.models.timeline.interface import SERVERS, SERVICE_TIME

if TYPE_CHECKING:
    from corrq_cli.core.intervals import Intervals
    from corrq_cli.traces.intervals.table import Read, Wishes
    from corrq_cli.traces.reading import Reading

FILE = "a table, a workbook or JSON with a row for each interval, or a log or a capture; - is standard input"

PREVIEW = Switch(Option.PREVIEW, "Show how FILE is read, and stop.")
ARRIVALS_COLUMN = Setting(Option.ARRIVALS_COLUMN, "The column of arrivals, by name or number.", str, "COLUMN")
SERVERS_COLUMN = Setting(Option.SERVERS_COLUMN, "The column of servers.", str, "COLUMN")
SERVICE_COLUMN = Setting(
    Option.SERVICE_COLUMN, "The column of mean service times. In a log, each request's own.", str, "COLUMN"
)
TIME_COLUMN = Setting(Option.TIME_COLUMN, "The column of starts. It may be two, as date,time.", str, "COLUMN")
END_COLUMN = Setting(Option.END_COLUMN, "The column of the intervals' ends, or in a log the requests'.", str, "COLUMN")
GAPS = Switch(Option.GAPS, "The arrivals are mean gaps between them.")
SLOT = Setting(Option.SLOT, "Count a log in slots of this length. In a table, it is each row's length.", str, "TIME")
WHERE = Setting(
    Option.WHERE,
    "Keep only the rows that match, as skill=sales. The sign may be !=, < or >. Rows of one time that are kept add up.",
    of_trace.WHERE.parse,
    "NAME=VALUE",
    repeatable=True,
)
READING = (
    PREVIEW,
    rare(ARRIVALS_COLUMN),
    rare(SERVERS_COLUMN),
    rare(SERVICE_COLUMN),
    rare(TIME_COLUMN),
    rare(END_COLUMN),
    PER,
    rare(GAPS),
    SLOT,
    WHERE,
    INPUT_TIME_UNIT,
    SERVICE_UNIT,
    DATE_ORDER,
)


def _reading(arguments: Arguments) -> "tuple[Reading, Wishes]":
    from corrq_cli.traces.intervals.table import Wishes
    from corrq_cli.traces.reading import Reading

    if arguments.has(GAPS) and arguments.has(PER):
        raise InputError(f"the arrivals are mean gaps or rates, so give {GAPS} or {PER}")
    solved = plain(arguments[SOLVE] or "")
    reading = Reading(
        time_column=arguments[TIME_COLUMN],
        end_column=arguments[END_COLUMN],
        time_unit=arguments[INPUT_TIME_UNIT],
        counts=True,
        slot=arguments[SLOT],
        per=arguments[PER],
        date_order=arguments[DATE_ORDER],
        where=arguments.each(WHERE),
    )
    wishes = Wishes(
        arguments[ARRIVALS_COLUMN],
        arguments[SERVERS_COLUMN],
        arguments[SERVICE_COLUMN],
        arguments[SERVICE_UNIT],
        are_gaps=arguments.has(GAPS),
        needs_servers=not (arguments.has(SERVERS) or solved == plain(SERVERS.name)),
        needs_service=not (arguments.has(SERVICE_TIME) or solved == plain(SERVICE_TIME.name)),
    )
    return reading, wishes


def _of_the_file(invocation: Invocation) -> "tuple[Read, Counter[str]]":
    from corrq_cli.inputs.source import Source
    from corrq_cli.traces.intervals import reader
    from corrq_cli.traces.readers import captures, fields_of
    from corrq_cli.traces.readers.behaviour import is_value
    from corrq_cli.traces.readers.in_memory import InMemory

    arguments, hints, notes = invocation
    reading, wishes = _reading(arguments)
    if not isinstance(file := arguments.file, str):
        return reader.of_fields(InMemory(file, Input(file.name, hints, notes), reading), wishes)
    with Source(file, hints, notes, suits=lambda cells: any(map(is_value, cells))) as source, source.being_read():
        if records := captures.read(source, reader.for_a_log(reading, wishes)):
            return reader.counted_in_slots(source.name, records, reading, wishes, notes), records.skipped
        return reader.of_fields(fields_of(source, reading), wishes)


def _in_any_unit(intervals: "Intervals", bare_time: float) -> "Intervals":
    """A file's intervals have units of their own. This is no lambda, since it is sent to the workers."""
    return intervals


def read(invocation: Invocation) -> "Callable[[float], Intervals]":
    """The intervals of the file or of the stages, for the seconds in a bare time, which each row of a sheet may set."""
    arguments = invocation.arguments
    if arguments.stages:
        from corrq_cli.inputs.stages import of_stages

        for option in filter(arguments.has, READING):
            raise InputError(f"{option} is for a FILE, and here there are stages; leave it out")
        return partial(of_stages, arguments.stages)
    from corrq_cli.traces.intervals.account import summary

    found, skipped = _of_the_file(invocation)
    invocation.notes.insert(0, Note(summary(found, skipped), is_warning=False))
    return partial(_in_any_unit, found.intervals)


def preview(invocation: Invocation) -> list[str] | None:
    """The lines of --preview, if it is asked for."""
    if invocation.arguments.stages or not invocation.arguments.has(PREVIEW):
        return None
    from corrq_cli.traces.intervals import account

    return account.preview(*_of_the_file(invocation))
