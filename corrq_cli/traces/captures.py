"""pcap and pcapng files. Only times and lengths on the wire are read, and no length field sets the size of a read."""

import io
import struct
import zlib

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.traces.trace import Collector

LONGEST_RECORD = 1 << 24
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 10**6, 16),
    b"\xa1\xb2\xc3\xd4": (">", 10**6, 16),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9, 16),
    b"\xa1\xb2\x3c\x4d": (">", 10**9, 16),
    b"\x34\xcd\xb2\xa1": ("<", 10**6, 24),
    b"\xa1\xb2\xcd\x34": (">", 10**6, 24),
}
"""By magic number: the byte order, ticks in a second, and the length of a packet's header."""
_SECTION = b"\x0a\x0d\x0d\x0a"
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_RESOLUTION, _OFFSET = 9, 14


def is_capture(start: bytes) -> bool:
    return start[:4] in _PCAP or start[:4] == _SECTION


class _Reader:
    """Parses whole records from a buffer that is topped up a megabyte at a time."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._offset = 0
        """Of the buffer's start in the file."""
        self._packets: list[float] = []
        """Seconds, their fraction and the length, for each packet of the buffer."""

    def _damaged(self, place: int, why: str) -> InputError:
        where = f"{self._name} is damaged at byte {self._offset + place:,}"
        return InputError(f"{where}: {why}; pcapfix or editcap may save the part before it")

    def _parse(self, data: bytes) -> int:
        """Read the whole records in the data and return their length."""
        raise NotImplementedError

    def read(self, stream: io.BufferedIOBase, notes: Notes) -> Collector:
        collector, data, cut = Collector(self._name), b"", False
        while True:
            try:
                more = stream.read1(1 << 20)
            except (EOFError, zlib.error):
                more, cut = b"", True
            if not more:
                break
            data += more
            used = self._parse(data)
            data, self._offset = data[used:], self._offset + used
            collector.add(*np.array(self._packets).reshape(-1, 3).T)
            self._packets.clear()
        if data or cut:
            notes.warn(
                f"{self._name} ends in mid-packet at byte {self._offset:,}; the {collector.count:,} packets "
                "before are used"
            )
        return collector


class _Pcap(_Reader):
    def __init__(self, name: str, magic: bytes) -> None:
        super().__init__(name)
        order, self._ticks, self._header = _PCAP[magic]
        self._unpack = struct.Struct(f"{order}4I").unpack_from

    def _parse(self, data: bytes) -> int:
        place, end = 0 if self._offset else 24, len(data)
        if place > end:
            return 0
        unpack, header, ticks, packets = self._unpack, self._header, self._ticks, self._packets
        while place + header <= end:
            seconds, fraction, kept, length = unpack(data, place)
            if not kept <= length <= LONGEST_RECORD or not length:
                raise self._damaged(place, f"a packet of {length:,} bytes cannot have {kept:,} of them captured")
            if fraction > ticks:
                raise self._damaged(place, "a timestamp's fraction is more than a second")
            if place + header + kept > end:
                break
            packets += (seconds, fraction / ticks, length)
            place += header + kept
        return place


class _Pcapng(_Reader):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._order = "<"
        self._clocks: list[tuple[int, int]] = []
        """Each interface's ticks in a second, and its offset in seconds."""

    def _interface(self, data: bytes, place: int, end: int) -> None:
        ticks, offset, option = 10**6, 0, place + 16
        while option + 4 <= end:
            code, length = struct.unpack_from(f"{self._order}HH", data, option)
            if option + 4 + length > end:
                raise self._damaged(option, "an option runs past the end of its block")
            if (code, length) == (_RESOLUTION, 1):
                ticks = (2 if data[option + 4] & 0x80 else 10) ** (data[option + 4] & 0x7F)
            elif (code, length) == (_OFFSET, 8):
                (offset,) = struct.unpack_from(f"{self._order}q", data, option + 4)
            option = option + 4 + (length + 3) // 4 * 4 if code else end
        self._clocks.append((ticks, offset))

    def _packet(self, data: bytes, place: int, size: int, old: bool) -> None:
        if size < 32:
            raise self._damaged(place, "a packet block is too short")
        interface, high, low, kept, length = struct.unpack_from(
            self._order + ("H2x4I" if old else "5I"), data, place + 8
        )
        if interface >= len(self._clocks):
            raise self._damaged(place, f"a packet names interface {interface}, which the file does not describe")
        if kept > size - 32 or not kept <= length <= LONGEST_RECORD:
            raise self._damaged(place, f"a packet of {length:,} bytes claims {kept:,} captured in a block of {size:,}")
        ticks, offset = self._clocks[interface]
        seconds, fraction = divmod(high << 32 | low, ticks)
        self._packets += (float(seconds + offset), fraction / ticks, length)

    def _parse(self, data: bytes) -> int:
        place = 0
        while place + 12 <= len(data):
            section = data[place : place + 4] == _SECTION
            if section:
                if (
                    order := {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}.get(data[place + 8 : place + 12])
                ) is None:
                    raise self._damaged(place, "a section has no byte-order mark")
                self._order, self._clocks = order, []
            kind, size = struct.unpack_from(f"{self._order}II", data, place)
            if size < 12 or size % 4 or size > LONGEST_RECORD:
                raise self._damaged(place, f"a block claims to be {size:,} bytes long")
            if place + size > len(data):
                break
            if data[place + size - 4 : place + size] != data[place + 4 : place + 8]:
                raise self._damaged(place, "a block's two lengths differ")
            if kind in (_PACKET, _OLD_PACKET):
                self._packet(data, place, size, kind == _OLD_PACKET)
            elif kind == _INTERFACE:
                self._interface(data, place, place + size - 4)
            elif kind == _SIMPLE_PACKET:
                raise InputError(
                    f"{self._name}, byte {self._offset + place:,}: simple packet blocks have no times to replay"
                )
            place += size
        return place


def read_capture(stream: io.BufferedIOBase, magic: bytes, name: str, notes: Notes) -> Collector:
    return (_Pcapng(name) if magic == _SECTION else _Pcap(name, magic)).read(stream, notes)
