"""The options with which `trace` and `fit` read their file."""

import re
from functools import partial
from typing import TYPE_CHECKING

from corrq_cli.commands.arguments import Arguments, Setting, Switch
from corrq_cli.commands.command import Invocation
from corrq_cli.core.errors import InputError
from corrq_cli.core.units import BITS_PER_BYTE, SECOND, SECONDS, Kind
from corrq_cli.models.buffers import BUFFER, BUFFER_BYTES
from corrq_cli.models.trace.interface import LINK_RATE, LOAD

if TYPE_CHECKING:
    from corrq_cli.sweep.settings import SweepSettings
    from corrq_cli.traces.account import Account
    from corrq_cli.traces.conditions import Condition
    from corrq_cli.traces.reading import FileUnit, Reading
    from corrq_cli.traces.trace import Trace

FILE = (
    "a pcap or pcapng capture, a table or workbook, JSON, an access log, or the text of tcpdump or candump; "
    "it may be compressed, and - is standard input"
)


def _file_unit(text: str, kind: Kind) -> "FileUnit":
    from corrq_cli.inputs.quantities import amount
    from corrq_cli.traces.reading import FileUnit

    return FileUnit(text, amount(text, kind, SECOND))


def _size_unit(text: str) -> "FileUnit":
    if not re.search(r"(?i)(/s|/sec|ps)$", text.strip()):
        return _file_unit(text, Kind.SIZE)
    unit = _file_unit(text, Kind.LINK_RATE)
    return unit._replace(worth=unit.worth / BITS_PER_BYTE, is_rate=True)


def _condition(text: str) -> "Condition":
    from corrq_cli.traces.conditions import condition

    return condition(text)


def _bytes(text: str) -> float:
    from corrq_cli.inputs.quantities import quantity

    return float(quantity(text, Kind.SIZE))


TIME_COLUMN = Setting(
    "time_column", "The column of times, by name or by number from 1; or two, as date,time.", str, "COLUMN"
)
END_COLUMN = Setting(
    "end_column",
    "The column of the times at which requests end. It stands in for --time-column or --service-column.",
    str,
    "COLUMN",
)
SIZE_COLUMN = Setting("size_column", "The column of sizes, by name or by number from 1.", str, "COLUMN")
INPUT_TIME_UNIT = Setting(
    "input_time_unit",
    "The unit of the times in the file, as ms, d or 100ns. [default: the header's, else s]",
    partial(_file_unit, kind=Kind.TIME),
    "UNIT",
    choices=(*SECONDS, "d"),
)
SIZE_UNIT = Setting(
    "size_unit",
    "The unit of the sizes in the file, as bit, kB or 512B; with --counts also a rate, as B/s. "
    "[default: the header's, else byte]",
    _size_unit,
    "UNIT",
    choices=("byte", "bit", "kB"),
)
PACKET_SIZE = Setting(
    "packet_size", "One size for every packet, as 1500B, for a file of times or of packet counts.", str, "SIZE"
)
GAPS = Switch("gaps", "The times are inter-arrival times: each is the gap before its packet.")
GAPS_AFTER = Switch("gaps_after", "The same, but each is the gap after its packet.")
COUNTS = Switch("counts", "The file has one total per slot.")
CUMULATIVE = Switch("cumulative", "With --counts, the values are readings of a counter, which may wrap or be reset.")
SLOT = Setting("slot", "With --counts, a slot's length, as 10ms. [default: from the times, else 1s]", str, "TIME")
DATE_ORDER = Setting(
    "date_order", "For dates like 01/02/24: day, month or year first.", str, choices=("dmy", "mdy", "ymd")
)
SERVICE_COLUMN = Setting(
    "service_column",
    "In place of sizes and a link, the column of service times: numbers, or as 00:02:23.",
    str,
    "COLUMN",
)
SERVICE_UNIT = Setting(
    "service_unit",
    "The unit of those numbers. [default: the header's, else --input-time-unit]",
    partial(_file_unit, kind=Kind.TIME),
    "UNIT",
    choices=tuple(SECONDS),
)
WHERE = Setting(
    "where",
    "Keep the rows whose column meets this: NAME=VALUE, or !=, <, >. Repeat to narrow. A capture has src, dst, sport, "
    "dport, protocol, vlan, interface and length.",
    _condition,
    "NAME=VALUE",
    repeatable=True,
)
FRAME_OVERHEAD = Setting(
    "frame_overhead",
    "Add this to every size: 24B for Ethernet's checksum, preamble and gap. It may be negative.",
    _bytes,
    "SIZE",
)
PREVIEW = Switch("preview", "Show how FILE is read, and stop. It needs no link.")
READING = (
    PREVIEW,
    TIME_COLUMN,
    SIZE_COLUMN,
    INPUT_TIME_UNIT,
    SIZE_UNIT,
    SERVICE_COLUMN,
    SERVICE_UNIT,
    END_COLUMN,
    PACKET_SIZE,
    FRAME_OVERHEAD,
    WHERE,
    GAPS,
    GAPS_AFTER,
    COUNTS,
    CUMULATIVE,
    SLOT,
    DATE_ORDER,
)


def _check(arguments: Arguments, counts: bool) -> None:
    if arguments.has(GAPS) and arguments.has(GAPS_AFTER):
        raise InputError("give --gaps or --gaps-after, not both")
    if counts and (arguments.has(GAPS) or arguments.has(GAPS_AFTER)):
        raise InputError("--counts reads one total per slot and no gaps; give the slot's length with --slot")
    for other in (SIZE_COLUMN, SIZE_UNIT, PACKET_SIZE, FRAME_OVERHEAD, COUNTS, CUMULATIVE):
        for own in (SERVICE_COLUMN, END_COLUMN):
            if arguments.has(own) and arguments.has(other):
                raise InputError(f"{own.flag} takes the place of sizes, so leave out {other.flag}")
    if all(map(arguments.has, (TIME_COLUMN, END_COLUMN, SERVICE_COLUMN))):
        raise InputError("any two of --time-column, --end-column and --service-column give the third; leave one out")
    if arguments.has(END_COLUMN) and (arguments.has(GAPS) or arguments.has(GAPS_AFTER)):
        raise InputError("--end-column needs times, and not gaps")
    if (unit := arguments[SIZE_UNIT]) and unit.is_rate and (not counts or arguments.has(PACKET_SIZE)):
        raise InputError(f"--size-unit {unit.text} is for one rate a slot; add --counts, with no --packet-size")
    if arguments.has(SERVICE_UNIT) and not arguments.has(SERVICE_COLUMN):
        raise InputError("--service-unit is the unit of --service-column; add that")
    if counts and arguments.has(FRAME_OVERHEAD) and not arguments.has(PACKET_SIZE):
        raise InputError("totals of bytes have no frames to add --frame-overhead to")
    if arguments.has(SLOT) and not counts:
        raise InputError("--slot is the length of a slot of --counts; add --counts")
    if arguments.has(PACKET_SIZE) and arguments.has(SIZE_COLUMN) and not counts:
        raise InputError("give --packet-size or --size-column, not both")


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
        raise InputError(f"--packet-size: {error}") from error
    return float(size * unit.worth if unit and not has_unit(text) else size)


def _has_services(arguments: Arguments) -> bool:
    return arguments.has(SERVICE_COLUMN) or arguments.has(END_COLUMN)


def _reading(arguments: Arguments, sweep: "SweepSettings", by_load: bool) -> "Reading":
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
    in_bytes = BUFFER_BYTES in sweep.typed or any(text[-1:].isalpha() for text in sweep.typed.get(BUFFER, ()))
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
        date_order=arguments[DATE_ORDER],
        sizes_are_relative=by_load and not in_bytes and not arguments.has(FRAME_OVERHEAD),
        sizes_are_services=_has_services(arguments),
        frame_overhead=arguments[FRAME_OVERHEAD] or 0.0,
        where=arguments.each(WHERE),
    )


def _may_have_rate(sweep: "SweepSettings") -> bool:
    return bool(LINK_RATE in sweep.typed or sweep.solve or sweep.sheet)


def _assembled(invocation: Invocation) -> tuple["Trace", "Account"]:
    from corrq_cli.inputs.source import Source
    from corrq_cli.traces.assembly import assemble
    from corrq_cli.traces.readers import read_records
    from corrq_cli.traces.readers.behaviour import is_value

    arguments, sweep, notes = invocation
    reading = _reading(arguments, sweep, by_load=LOAD in sweep.typed or not _may_have_rate(sweep))
    with Source(arguments.file, sweep.hints, notes, suits=lambda cells: any(map(is_value, cells))) as source:
        return assemble(source.name, read_records(source, reading), reading, notes)


def read(invocation: Invocation, needs_link: bool = True) -> "Trace":
    """The trace that the command line names."""
    arguments, sweep, _ = invocation
    if needs_link and not (_may_have_rate(sweep) or LOAD in sweep.typed or _has_services(arguments)):
        raise InputError(
            "give --link-rate, such as 10Mbit/s, or --load, such as 0.8; or, for a log of requests, --service-column. "
            "--preview shows how the file is read"
        )
    return _assembled(invocation)[0]


def preview(invocation: Invocation) -> list[str] | None:
    """The lines of --preview, if it is asked for."""
    if not invocation.arguments.has(PREVIEW):
        return None
    lines = _assembled(invocation)[1].preview()
    # They say all that the first note does.
    del invocation.notes[0]
    return lines
