"""What pcap and pcapng have in common. No length field of a file ever sets the size of a read.

A frame's size is its original length as Wireshark's frame.len shows it: without the header that some link types put
before the frame, which Wireshark keeps apart. Other link types' headers count there, and so draw a warning here.
"""

import shlex
import struct
from abc import ABC, abstractmethod

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.core.wording import counted, nearest, quoted
from corrq_cli.inputs.packing import CutShortError
from corrq_cli.inputs.source import Source
from corrq_cli.numerics.special import Array
from corrq_cli.traces.conditions import CUT_OFF, Condition, Filter
from corrq_cli.traces.groups import Sorter
from corrq_cli.traces.readers import protocols
from corrq_cli.traces.reading import Collector, Packets, Reading

LONGEST_RECORD = 1 << 24
ETHERNET, RAW_IP, LINUX_COOKED, ERF, IPV4, IPV6, LINUX_COOKED_2 = 1, 101, 113, 197, 228, 229, 276
PSEUDO_HEADERS = {123: 4, 139: 4, 196: 5, 201: 4, 204: 1, 209: 5, 245: 2, 254: 4}
"""By link type, the bytes before the frame that Wireshark 4.0 leaves out of its length."""
COUNTED_HEADERS = {
    LINUX_COOKED: "a Linux cooked header of 16 bytes in place of the link's own",
    LINUX_COOKED_2: "a Linux cooked header of 20 bytes in place of the link's own",
    119: "a Prism header",
    127: "a radiotap header",
    163: "an AVS header",
    192: "a PPI header",
    239: "an NFLOG header",
    258: "a PKTAP header",
    189: "a USB capture header",
    220: "a USB capture header",
    249: "a USB capture header",
}
OFFLOADING_LINKS = (ETHERNET, RAW_IP, LINUX_COOKED, LINUX_COOKED_2, IPV4, IPV6)
LARGEST_USUAL, JUMBO = 1600, (8900, 9300)
"""An Ethernet frame with all its tags; and the range of the largest frame on a link with jumbo frames."""
_ERF_TIME, _ERF_LENGTHS = struct.Struct("<II"), struct.Struct(">8xB3xHH")
_ERF_COLOURED = (10, 11, 15, 16, 17, 19, 20)
"""Record types that use the loss counter's field for something else."""
_ERF_NO_PACKET = (27, 48)


def conversion(source: Source) -> str:
    name = shlex.quote(source.name) if source.name != "standard input" else "FILE"
    return f"convert it with Wireshark's editcap: editcap -F pcapng {name} converted.pcapng"


def _field(name: str, option: Option) -> str:
    if (field := name.lower()) not in protocols.FIELDS:
        raise InputError(f"{option}: a capture has no field {quoted(name)}{nearest(field, protocols.FIELDS)}")
    return field


def _for_captures(condition: Condition) -> Condition:
    field, value = _field(condition.field, condition.option), condition.value
    if field == "protocol" and value.isdecimal() and len(value) < 4:
        value = protocols.PROTOCOLS.get(int(value), value)
    if field == "dscp":
        value = str(protocols.DSCP_NAMES.get(value.lower(), value))
    if field in ("src", "dst", "protocol") and condition.sign not in ("=", "!="):
        raise InputError(
            f"{condition.option}: {field} takes = or !=; for a range of addresses write one such as 10.0.0.0/8"
        )
    condition = condition._replace(field=field, value=value)
    if field not in ("src", "dst", "protocol") and value and not condition.has_a_number:
        names = nearest(value.lower(), protocols.DSCP_NAMES) if field == "dscp" else ""
        raise InputError(f"{condition.option}: {field} takes a number, such as 46 or 0x2e, not {quoted(value)}{names}")
    return condition


class FrameReader(ABC):
    """Parses whole records from a buffer that is topped up a megabyte at a time."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self._source, self.filter = source, Filter([_for_captures(one) for one in reading.where])
        self.sorter = Sorter(
            reading.by and _field(reading.by, Option.BY), [_for_captures(one) for one in reading.priorities]
        )
        self.tests_fields = bool(reading.tested_fields)
        self._reading_frames = [
            option for field, option in reading.tested_fields if field.lower() not in ("interface", "length")
        ]
        self._classes: list[int] = []
        """Of each frame in the buffer, if they are sorted."""
        self.offset = 0
        """Of the buffer's start in the file."""
        self.numbers: list[float] = []
        """The seconds, their fraction and the size of each frame in the buffer."""
        self.link_types: set[int] = set()
        self.interfaces: set[object] = set()
        """These two hold only what some frame used."""
        self.dropped = self.shorter_than_captured = self._cut_off = 0

    def damaged(self, place: int, why: str) -> InputError:
        """Some vendors' variants of pcap have its magic number and longer record headers, and end up here too."""
        return InputError(
            f"{self._source.name} cannot be read past byte {self.offset + place:,}: {why}. If Wireshark opens it, "
            f"{conversion(self._source)}; if it is damaged, try pcapfix"
        )

    @abstractmethod
    def parse(self, data: bytes) -> int:
        """Read the whole records in the data and return their length."""

    def is_picked(self, link_type: int, frame: bytes, interface: int, length: int) -> bool:
        """Whether the frame passes the filter. If it does, its class is noted."""
        name = self._source.name
        if self._reading_frames and not protocols.is_understood(link_type):
            raise InputError(
                f"{name} has frames of link type {link_type}, and {self._reading_frames[0]} reads Ethernet, "
                "Linux cooked and raw IP; export its fields with tshark first"
            )
        fields = protocols.fields_of(link_type, frame) if self._reading_frames else {}
        fields = {**fields, "interface": str(interface), "length": str(length)}
        cells = [fields.get(one.field, "") for one in self.filter.conditions]
        if CUT_OFF in cells:
            self._cut_off += 1
            return False
        if (passes := self.filter.passes(cells)) and self.sorter.fields:
            self._classes.append(self.sorter.class_of([fields.get(field, "") for field in self.sorter.fields]))
        return passes

    def add_unusual(
        self, link_type: int, frame: bytes, seconds: float, fraction: float, length: int, place: int
    ) -> None:
        """Add a frame of a link type that has a header of its own."""
        if link_type == ERF:
            if len(frame) < _ERF_LENGTHS.size:
                raise self.damaged(place, "an ERF record is too short for its header")
            (binary_fraction, seconds), (kind, lost, length) = (
                _ERF_TIME.unpack_from(frame),
                _ERF_LENGTHS.unpack_from(frame),
            )
            fraction = binary_fraction / 2**32
            if kind & 0x7F in _ERF_NO_PACKET:
                del self._classes[-1:]
                return
            self.dropped += 0 if kind & 0x7F in _ERF_COLOURED else lost
            self.interfaces.add(("ERF", frame[9] & 3))
        self.numbers += (seconds, fraction, max(length - PSEUDO_HEADERS.get(link_type, 0), 0))

    def read(self) -> Packets:
        stream, collector, data, cut = self._source.content(), Collector(self._source.name), b"", False
        while True:
            try:
                more = stream.read1(1 << 20) if hasattr(stream, "read1") else stream.read(1 << 20)
            except CutShortError:
                more, cut = b"", True
            if not more:
                break
            data += more
            used = self.parse(data)
            data, self.offset = data[used:], self.offset + used
            packets = Packets(*np.array(self.numbers).reshape(-1, 3).T)
            collector.add(packets._replace(classes=np.array(self._classes)))
            self.sorter.check()
            self.numbers.clear()
            self._classes.clear()
        self.filter.check(self._source.name, self._source.notes)
        self._warn(collector.count, bool(data) or cut)
        return collector.packets()

    def _warn(self, count: int, cut: bool) -> None:
        name, notes = self._source.name, self._source.notes
        if cut:
            notes.warn(f"{name} ends in mid-packet at byte {self.offset:,}; the {count:,} packets before are used")
        if self._cut_off:
            notes.warn(
                f"{name}: {Option.WHERE} leaves out {counted(self._cut_off, 'packet')} captured too short to show "
                "its fields"
            )
        ports = [interface for interface in self.interfaces if isinstance(interface, tuple)]
        if (interfaces := max(len(ports), len(self.interfaces) - len(ports))) > 1:
            notes.warn(
                f"{name} has packets of {interfaces} interfaces, which are replayed through one link; a packet that "
                "crossed two of them counts twice"
            )
        if self.dropped:
            notes.warn(
                f"{name} records {counted(self.dropped, 'dropped packet')}, which the replay lacks, "
                "so its load and its delays are too low"
            )

    def warn_of_sizes(self, sizes: Array) -> None:
        name, notes = self._source.name, self._source.notes
        for header in dict.fromkeys(
            COUNTED_HEADERS[kind] for kind in sorted(self.link_types) if kind in COUNTED_HEADERS
        ):
            notes.warn(f"{name}: each size includes {header}, which was never sent")
        if self.shorter_than_captured:
            notes.warn(
                f"{name}: {counted(self.shorter_than_captured, 'packet')} with an original length of 0 or below the "
                "captured one; the original length is used, as in Wireshark"
            )
        largest = sizes.max(initial=0)
        if (
            self.link_types.intersection(OFFLOADING_LINKS)
            and largest > LARGEST_USUAL
            and not JUMBO[0] <= largest <= JUMBO[1]
        ):
            count = int(np.count_nonzero(sizes > (JUMBO[1] if largest > JUMBO[1] else LARGEST_USUAL)))
            notes.warn(
                f"{name} has {counted(count, 'frame')} too long for the wire, up to {largest:,.0f} bytes. They are "
                "probably several packets joined by segmentation offload, and replay as bursts; to avoid that, capture "
                "on a tap, or after ethtool -K DEVICE tso off gso off gro off"
            )


def has_own_header(link_type: int) -> bool:
    return link_type == ERF or link_type in PSEUDO_HEADERS
