"""corrq trace"""

from collections.abc import Collection
from typing import Any

from corrq_cli.commands.shared import LINK_RATE, TIME_UNIT, UNITS, one_way
from corrq_cli.errors import InputError
from corrq_cli.sweep.spec import FROM_ONE, POSITIVE, Command, Options, Parameter, Setting, load

LINK = (
    LINK_RATE._replace(result_after="load"),
    Parameter(
        "load", "Or the load: total service time over the trace's duration.", domain=POSITIVE, result_after="link_rate"
    ),
)
RESULT_UNIT = TIME_UNIT._replace(help="The unit of the results.", default_with=())
READING = (
    Setting("time_column", "The column of times, by name or by number from 1.", "COLUMN"),
    Setting("size_column", "The column of sizes, by name or by number from 1.", "COLUMN"),
    Setting("input_time_unit", "The unit of the times in the file. [default: s]", "UNIT", UNITS),
    Setting("size_unit", "The unit of the sizes in the file. [default: byte]", "", ("byte", "bit")),
    Setting("packet_size", "One size for every packet, as 1500B, for a file of times or of packet counts.", "SIZE"),
    Setting("gaps", "The times are inter-arrival times: each is the gap before its packet."),
    Setting("counts", "The file has one total per slot, and no times."),
    Setting("slot", "With --counts, a slot's length, as 10ms. [default: 1s]", "TIME"),
    Setting("date_order", "For dates like 01/02/2024: day or month first.", "", ("dmy", "mdy")),
)
FILE = "a pcap or pcapng capture or a text table, gzipped or not; - is standard input"


def check_link(given: Collection[str]) -> None:
    one_way(given, ("link_rate",), ("load",))


def read(options: Options) -> Any:
    """The trace that the options name."""
    if not any(options[name] for name in ("link_rate", "load", "solve", "from")):
        raise InputError("give --link-rate, such as 10Mbit/s, or --load, such as 0.8")
    return load("traces.reading:read_trace")(options, options.setdefault("notes", []))


def _build(options: Options) -> Any:
    if any(map(load("inputs.quantities:has_unit"), options["buffer"])):
        options["buffer_bytes"], options["buffer"] = options["buffer_bytes"] + options["buffer"], ()
    return load("traces.model:Replay")(read(options))


COMMAND = Command(
    "trace",
    "Replay a capture or a log through a link.",
    f"""Replays measured traffic through a FIFO link, exactly. The queue starts empty and every packet counts. FILE is
    {FILE}. It may have up to 100,000,000 packets.

    Beside the result go the same gaps and sizes shuffled, and two textbook queues: the difference is what the
    correlation in the traffic costs.""",
    (
        "corrq trace examples/packets.csv --link-rate 10Mbit/s --percentiles 99 --time-unit ms",
        "corrq trace examples/packets.csv --load 0.8 --buffer 4,8,16",
        "corrq trace examples/packets.csv --solve link-rate --target p99=5ms",
    ),
    (
        *LINK,
        Parameter(
            "buffer",
            "Room for so many packets, the one in service included; or a size, as 64kB.",
            "whole",
            domain=FROM_ONE,
        ),
        Parameter("buffer_bytes", "Room for so many bytes.", "size", domain=POSITIVE),
        RESULT_UNIT,
    ),
    _build,
    {
        "link_rate": "In bits a second.",
        "packets": "The packets in the trace; with --counts, the slots.",
        "duration": "From the first packet to the last.",
        "max_delay": "The longest delay.",
        "loss": "The share of packets lost; with --counts, of bytes. Delays are those of the rest.",
        "corr_size_gap_before": "The correlation of a size with the gap before it.",
        "corr_size_gap_after": "And with the gap after it.",
        "gap_autocorrelation": "The correlation of a gap with the next.",
        "mean_queue": "With --counts, the mean backlog, in what one slot can serve.",
        "autocorrelation": "With --counts, the correlation of a total with the next.",
    },
    {
        "shuffled": "The same link, with the gaps and the sizes permuted independently.",
        "mg1": "Poisson arrivals at the same rate and the same sizes, with no limit on the buffer.",
        "gim1": "The same gaps drawn independently, and exponential service, with no limit on the buffer.",
    },
    check=check_link,
    file=FILE,
    settings=READING,
)
