"""Captures: telling their formats apart, and reading the two that corrq knows."""

from collections import Counter

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.core.units import Kind
from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers import pcap, pcapng
from corrq_cli.traces.readers.frames import conversion
from corrq_cli.traces.reading import Clock, Origin, Reading, Records, Timing

OTHER_FORMATS = {
    b"snoop\0\0\0": "Sun snoop",
    b"btsnoop\0": "btsnoop",
    b"GMBU": "Microsoft Network Monitor",
    b"RTSS": "Microsoft Network Monitor",
    b"XCP\0": "NetXRay or Windows Sniffer",
    b"TRSNIFF data": "DOS Sniffer",
    b"\x7fver": "OmniPeek",
    b"ObserverPktBuffer": "Viavi Observer",
    b"\x05VNF": "Visual Networks",
    b"iptrace ": "AIX iptrace",
    b"TR\0d\0\0\0": "HP-UX nettl",
    b"\xaa\xaa\xaa\xaa": "InfoVista 5View",
    b"cpse\0": "Colasoft Capsa",
    b"LOGG\x90": "Vector BLF",
}
ERF_TYPES = range(1, 49)


def _is_erf(start: bytes) -> bool:
    """Endace's format has no magic number: its records must follow one another, with like times."""
    length = int.from_bytes(start[10:12])
    second = start[length : length + 16]
    headers = [header for header in (start[:16], second) if len(header) == 16]
    return (
        len(headers) == 2
        and length >= 16
        and all(header[8] & 0x7F in ERF_TYPES and header[12:14] < b"\x01" for header in headers)
        and start[7] == second[7]
    )


def _refuse_options(name: str, reading: Reading) -> None:
    options = {
        Option.TIME_COLUMN: reading.time_column,
        Option.SERVICE_COLUMN if reading.sizes_are_services else Option.SIZE_COLUMN: reading.size_column,
        Option.END_COLUMN: reading.end_column,
        Option.INPUT_TIME_UNIT: reading.time_unit,
        Option.SIZE_UNIT: reading.size_unit,
        Option.GAPS: reading.timing is not Timing.ARRIVALS,
        Option.COUNTS: reading.counts,
        Option.DATE_ORDER: reading.date_order,
    }
    if used := [option for option, value in options.items() if value]:
        raise InputError(f"{name} is a capture, which names its own times and sizes; leave out {used[0]}")


def read(source: Source, reading: Reading) -> Records | None:
    """The packets of a capture; None if the file is none."""
    start = source.content().read(4)
    if start not in pcap.MAGIC and start != pcapng.SECTION:
        start = source.content().read(1 << 17)
        other = next((name for magic, name in OTHER_FORMATS.items() if start.startswith(magic)), None)
        if other or _is_erf(start):
            raise InputError(
                f"{source.name} is a capture in the {other or 'Endace ERF'} format, which corrq does not read; "
                f"{conversion(source)}"
            )
        return None
    _refuse_options(source.name, reading)
    reader = pcapng.Pcapng(source, reading) if start == pcapng.SECTION else pcap.Pcap(source, start, reading)
    packets = reader.read()
    if reading.packet_size is None:
        reader.warn_of_sizes(packets.sizes)
    sizes = Origin("the frames' lengths on the wire", unit=Kind.SIZE)
    return Records(
        packets,
        Origin("the capture"),
        sizes,
        Clock.SECONDS,
        Counter({f"packet outside {Option.WHERE}": reader.filter.left_out}),
        "packets",
        sorter=reader.sorter,
    )
