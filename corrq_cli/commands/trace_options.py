"""The options with which `trace` and `fit` read their file."""

import re
from functools import partial
from typing import TYPE_CHECKING

from corrq_cli.commands.arguments import Arguments, Setting, Switch, rare
from corrq_cli.commands.command import Invocation
from corrq_cli.commands.options import SOLVE
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Input
from corrq_cli.core.options import Option
from corrq_cli.core.units import SECOND, SECONDS, Kind
from corrq_cli.core.wording import counted
from corrq_cli.models.buffers import BUFFER, BUFFER_BYTES
from corrq_cli.models.trace.interface import BUCKET, LINK_RATE, LOAD

if TYPE_CHECKING:
    from corrq_cli.traces.account import Account
    from corrq_cli.traces.conditions import Condition
    from corrq_cli.traces.reading import FileUnit, Reading
    from corrq_cli.traces.trace import Trace

FILE = (
    "a pcap or pcapng capture, a table or workbook, JSON, an access log, or the text of tcpdump or candump; "
    "it may be compressed, and - is standard input"
)


def _time_unit(text: str) -> "FileUnit":
    from corrq_cli.inputs.quantities import amount
    from corrq_cli.traces.reading import FileUnit

    return FileUnit(text, amount(text, Kind.TIME, SECOND))


def _period(text: str) -> float:
    return float(_time_unit(text).worth)


def _size_unit(text: str) -> "FileUnit":
    from corrq_cli.inputs.quantities import in_bytes
    from corrq_cli.traces.reading import FileUnit

    is_rate = bool(re.search(r"(?i)(/s|/sec|ps)$", text.strip()))
    return FileUnit(text, in_bytes(text, Kind.LINK_RATE if is_rate else Kind.SIZE), is_rate)


def _condition(option: Option, text: str) -> "Condition":
    from corrq_cli.traces.conditions import condition

    return condition(text, option)


def _bytes(text: str) -> float:
    from corrq_cli.inputs.quantities import quantity

    return float(quantity(text, Kind.SIZE))


TIME_COLUMN = Setting(
    Option.TIME_COLUMN, "The column of times, by name or by number from 1. It may be two, as date,time.", str, "COLUMN"
)
END_COLUMN = Setting(
    Option.END_COLUMN,
    "The column of the times at which requests end. It stands in for --time-column or --service-column.",
    str,
    "COLUMN",
)
SIZE_COLUMN = Setting(Option.SIZE_COLUMN, "The column of sizes, by name or by number from 1.", str, "COLUMN")
INPUT_TIME_UNIT = Setting(
    Option.INPUT_TIME_UNIT,
    "The unit of the times in the file, as ms, d or 100ns. [default: the header's, else s]",
    _time_unit,
    "UNIT",
    choices=tuple(SECONDS),
)
SIZE_UNIT = Setting(
    Option.SIZE_UNIT,
    "The unit of the sizes in the file, as bit, kB or 512B; with --counts also a rate, as B/s. "
    "[default: the header's, else byte]",
    _size_unit,
    "UNIT",
    choices=("byte", "bit", "kB"),
)
PACKET_SIZE = Setting(
    Option.PACKET_SIZE,
    "One size for every packet, as 1500B. It is for a file of times or of packet counts.",
    str,
    "SIZE",
)
GAPS = Switch(Option.GAPS, "The times are gaps (inter-arrival times). Each is the gap before its packet.")
GAPS_AFTER = Switch(Option.GAPS_AFTER, "The same, but each is the gap after its packet.")
COUNTS = Switch(Option.COUNTS, "The file has one total per slot.")
CUMULATIVE = Switch(
    Option.CUMULATIVE, "With --counts, the values are readings of a counter, which may wrap or be reset."
)
SLOT = Setting(Option.SLOT, "With --counts, a slot's length, as 10ms. [default: from the times, else 1s]", str, "TIME")
PER = Setting(Option.PER, "The values are rates for so long, as 1h or 1s, and not counts.", _period, "TIME")
DATE_ORDER = Setting(
    Option.DATE_ORDER, "For dates like 01/02/24: day, month or year first.", str, choices=("dmy", "mdy", "ymd")
)
SERVICE_COLUMN = Setting(
    Option.SERVICE_COLUMN,
    "In a log of requests, the column of service times. They are numbers, or as 00:02:23, and need no link.",
    str,
    "COLUMN",
)
SERVICE_UNIT = Setting(
    Option.SERVICE_UNIT,
    "The unit of those numbers. [default: the header's, else --input-time-unit]",
    _time_unit,
    "UNIT",
    choices=tuple(SECONDS),
)
WHERE = Setting(
    Option.WHERE,
    "Keep only the rows that match, as dport=443. The sign may be !=, < or >. Repeat to narrow. "
    "A capture has src, dst, sport, "
    "dport, protocol, dscp, vlan, interface and length.",
    partial(_condition, Option.WHERE),
    "NAME=VALUE",
    repeatable=True,
)
BY = Setting(Option.BY, "A row for each value of this column or field. All the traffic is replayed.", str, "COLUMN")
PRIORITY = Setting(
    Option.PRIORITY,
    "The packets that match go first, as dscp=46. It takes what --where takes. Repeated, the first is the highest.",
    partial(_condition, Option.PRIORITY),
    "NAME=VALUE",
    repeatable=True,
)
FRAME_OVERHEAD = Setting(
    Option.FRAME_OVERHEAD,
    "Add this to every size, as 24B. That is Ethernet's checksum, preamble and gap. It may be negative.",
    _bytes,
    "SIZE",
)
PREVIEW = Switch(Option.PREVIEW, "Show how FILE is read, and stop. It needs no link.")
READING = (
    PREVIEW,
    TIME_COLUMN,
    SIZE_COLUMN,
    rare(INPUT_TIME_UNIT),
    rare(SIZE_UNIT),
    SERVICE_COLUMN,
    rare(SERVICE_UNIT),
    rare(END_COLUMN),
    PACKET_SIZE,
    FRAME_OVERHEAD,
    WHERE,
    GAPS,
    rare(GAPS_AFTER),
    COUNTS,
    rare(CUMULATIVE),
    SLOT,
    rare(Setting(PER.name, f"With --counts: {PER.help[0].lower()}{PER.help[1:]}", _period, "TIME")),
    rare(DATE_ORDER),
)


def _check(arguments: Arguments, counts: bool) -> None:
    if arguments.has(GAPS) and arguments.has(GAPS_AFTER):
        raise InputError(f"give {GAPS} or {GAPS_AFTER}, not both")
    if counts and (arguments.has(GAPS) or arguments.has(GAPS_AFTER)):
        raise InputError(f"{COUNTS} reads one total per slot and no gaps; give the slot's length with {SLOT}")
    for other in (SIZE_COLUMN, SIZE_UNIT, PACKET_SIZE, FRAME_OVERHEAD, COUNTS, CUMULATIVE):
        for own in (SERVICE_COLUMN, END_COLUMN):
            if arguments.has(own) and arguments.has(other):
                raise InputError(f"{own} takes the place of sizes, so leave out {other}")
    if all(map(arguments.has, (TIME_COLUMN, END_COLUMN, SERVICE_COLUMN))):
        raise InputError(f"any two of {TIME_COLUMN}, {END_COLUMN} and {SERVICE_COLUMN} give the third; leave one out")
    if arguments.has(END_COLUMN) and (arguments.has(GAPS) or arguments.has(GAPS_AFTER)):
        raise InputError(f"{END_COLUMN} needs times, and not gaps")
    if (unit := arguments[SIZE_UNIT]) and unit.is_rate and (not counts or arguments.has(PACKET_SIZE)):
        raise InputError(f"{SIZE_UNIT} {unit.text} is for one rate a slot; add {COUNTS}, with no {PACKET_SIZE}")
    if arguments.has(SERVICE_UNIT) and not arguments.has(SERVICE_COLUMN):
        raise InputError(f"{SERVICE_UNIT} is the unit of {SERVICE_COLUMN}; add that")
    if counts and arguments.has(FRAME_OVERHEAD) and not arguments.has(PACKET_SIZE):
        raise InputError(f"totals of bytes have no frames to add {FRAME_OVERHEAD} to")
    if counts and (arguments.has(BY) or arguments.has(PRIORITY)):
        raise InputError(f"{BY} and {PRIORITY} need packets, and {COUNTS} has totals per slot")
    if arguments.has(PER) and not (arguments.has(COUNTS) and not arguments.has(CUMULATIVE)):
        raise InputError(f"{PER} is for a rate in each slot; give it with {COUNTS}, and without {CUMULATIVE}")
    if arguments.has(SLOT) and not counts:
        raise InputError(f"{SLOT} is the length of a slot of {COUNTS}; add {COUNTS}")
    if arguments.has(PACKET_SIZE) and arguments.has(SIZE_COLUMN) and not counts:
        raise InputError(f"give {PACKET_SIZE} or {SIZE_COLUMN}, not both")


def _packet_size(arguments: Arguments) -> float | None:
    """In bytes. A bare number is in --size-unit."""
    from corrq_cli.inputs.quantities import has_unit, quantity

    text, unit = arguments[PACKET_SIZE], arguments[SIZE_UNIT]
    if text is None:
        return None
    try:
        if (size := quantity(text, Kind.SIZE)) <= 0:
            raise InputError("it must be above 0")
    except InputError as error:
        raise InputError(f"{PACKET_SIZE}: {error}") from error
    return float(size * unit.worth if unit and not has_unit(text) else size)


def _has_services(arguments: Arguments) -> bool:
    return arguments.has(SERVICE_COLUMN) or arguments.has(END_COLUMN)


def _reading(arguments: Arguments, by_load: bool) -> "Reading":
    from corrq_cli.traces.reading import Reading, Timing

    counts = arguments.has(COUNTS) or arguments.has(CUMULATIVE)
    _check(arguments, counts)
    timing = (
        Timing.GAPS_AFTER
        if arguments.has(GAPS_AFTER)
        else Timing.GAPS_BEFORE
        if arguments.has(GAPS)
        else Timing.ARRIVALS
    )
    in_bytes = arguments.has(BUFFER_BYTES) or any(text[-1:].isalpha() for text in arguments.texts(BUFFER))
    in_bytes |= arguments.has(BUCKET) or arguments[SOLVE] == BUCKET.name
    return Reading(
        time_column=arguments[TIME_COLUMN],
        size_column=arguments[SIZE_COLUMN] or arguments[SERVICE_COLUMN],
        end_column=arguments[END_COLUMN],
        time_unit=arguments[INPUT_TIME_UNIT],
        size_unit=arguments[SIZE_UNIT] or arguments[SERVICE_UNIT],
        packet_size=_packet_size(arguments),
        timing=timing,
        counts=counts,
        cumulative=arguments.has(CUMULATIVE),
        slot=arguments[SLOT],
        per=arguments[PER],
        date_order=arguments[DATE_ORDER],
        sizes_are_relative=by_load and not in_bytes and not arguments.has(FRAME_OVERHEAD),
        sizes_are_services=_has_services(arguments),
        frame_overhead=arguments[FRAME_OVERHEAD] or 0.0,
        where=arguments.each(WHERE),
        by=arguments[BY],
        priorities=arguments.each(PRIORITY),
    )


def _may_have_rate(arguments: Arguments) -> bool:
    return arguments.has(LINK_RATE) or arguments.has(SOLVE) or arguments.cases is not None


def _assembled(invocation: Invocation) -> tuple["Trace", "Account"]:
    from corrq_cli.inputs.source import Source
    from corrq_cli.traces.assembly import assemble
    from corrq_cli.traces.readers import read_records, read_table
    from corrq_cli.traces.readers.behaviour import is_value

    arguments, hints, notes = invocation
    reading = _reading(arguments, by_load=arguments.has(LOAD) or not _may_have_rate(arguments))
    if not isinstance(file := arguments.file, str):
        return assemble(file.name, read_table(file, Input(file.name, hints, notes), reading), reading, notes)
    with Source(file, hints, notes, suits=lambda cells: any(map(is_value, cells))) as source:
        return assemble(source.name, read_records(source, reading), reading, notes)


def read(invocation: Invocation, needs_link: bool = True, has_groups: bool = False) -> "Trace":
    """The trace that the arguments name. `has_groups` says that the command takes --by."""
    arguments = invocation.arguments
    if needs_link and not (_may_have_rate(arguments) or arguments.has(LOAD) or _has_services(arguments)):
        raise InputError(
            f"give {LINK_RATE}, such as 10Mbit/s, or {LOAD}, such as 0.8; or, for a log of requests, {SERVICE_COLUMN}. "
            f"{PREVIEW} shows how the file is read"
        )
    trace, account = _assembled(invocation)
    if account.left_out and has_groups and not trace.slot:
        invocation.notes.warn(
            f"the {counted(account.left_out, account.records.unit[:-1])} that {WHERE} drops "
            f"{'does' if account.left_out == 1 else 'do'} not compete with the rest; to see "
            f"one kind among the others, use {Option.BY.set_to(arguments.each(WHERE)[0].field)} in its place"
        )
    return trace


def preview(invocation: Invocation) -> list[str] | None:
    """The lines of --preview, if it is asked for."""
    if not invocation.arguments.has(PREVIEW):
        return None
    lines = _assembled(invocation)[1].preview()
    # They say all that the first note does.
    del invocation.notes[0]
    return lines
