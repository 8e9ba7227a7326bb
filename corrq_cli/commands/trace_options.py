"""The options with which `trace` and `fit` read their file."""

from typing import TYPE_CHECKING

from corrq_cli.commands.arguments import Setting, Switch
from corrq_cli.commands.command import Invocation
from corrq_cli.core.errors import InputError
from corrq_cli.core.units import SECONDS
from corrq_cli.models.trace.interface import LINK_RATE, LOAD

if TYPE_CHECKING:
    from corrq_cli.traces.trace import Trace

FILE = "a pcap or pcapng capture or a text table, gzipped or not; - is standard input"

TIME_COLUMN = Setting("time_column", "The column of times, by name or by number from 1.", str, "COLUMN")
SIZE_COLUMN = Setting("size_column", "The column of sizes, by name or by number from 1.", str, "COLUMN")
INPUT_TIME_UNIT = Setting(
    "input_time_unit", "The unit of the times in the file. [default: s]", str, "UNIT", choices=tuple(SECONDS)
)
SIZE_UNIT = Setting("size_unit", "The unit of the sizes in the file. [default: byte]", str, choices=("byte", "bit"))
PACKET_SIZE = Setting(
    "packet_size", "One size for every packet, as 1500B, for a file of times or of packet counts.", str, "SIZE"
)
GAPS = Switch("gaps", "The times are inter-arrival times: each is the gap before its packet.")
COUNTS = Switch("counts", "The file has one total per slot, and no times.")
SLOT = Setting("slot", "With --counts, a slot's length, as 10ms. [default: 1s]", str, "TIME")
DATE_ORDER = Setting("date_order", "For dates like 01/02/2024: day or month first.", str, choices=("dmy", "mdy"))
READING = (TIME_COLUMN, SIZE_COLUMN, INPUT_TIME_UNIT, SIZE_UNIT, PACKET_SIZE, GAPS, COUNTS, SLOT, DATE_ORDER)


def read(invocation: Invocation) -> "Trace":
    """The trace that the command line names."""
    from corrq_cli.inputs.text import Source
    from corrq_cli.traces.reading import Reading, read_trace

    arguments, sweep, notes = invocation
    if not (LINK_RATE in sweep.typed or LOAD in sweep.typed or sweep.solve or sweep.sheet):
        raise InputError("give --link-rate, such as 10Mbit/s, or --load, such as 0.8")
    reading = Reading(
        time_column=arguments[TIME_COLUMN],
        size_column=arguments[SIZE_COLUMN],
        input_time_unit=arguments[INPUT_TIME_UNIT],
        size_unit=arguments[SIZE_UNIT],
        packet_size=arguments[PACKET_SIZE],
        gaps=arguments.has(GAPS),
        counts=arguments.has(COUNTS),
        slot=arguments[SLOT],
        date_order=arguments[DATE_ORDER],
    )
    with Source(arguments.file, sweep.hints, notes) as source:
        return read_trace(source, reading, sweep.hints, notes)
