"""The pcapng format: sections of blocks, each section with its own byte order and interfaces."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers.frames import LONGEST_RECORD, FrameReader, has_own_header
from corrq_cli.traces.reading import Reading

SECTION = b"\x0a\x0d\x0d\x0a"
BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
INTERFACE, OLD_PACKET, SIMPLE_PACKET, STATISTICS, PACKET = 1, 2, 3, 5, 6
RESOLUTION, OFFSET = 9, 14
"""Options of an interface."""
PACKET_DROPS, INTERFACE_DROPS, SYSTEM_DROPS = 4, 5, 7
"""An option of a packet, and two of an interface's statistics."""
PACKET_HEADER, UNKNOWN_DROPS = 28, 0xFFFF


class _Interface(NamedTuple):
    link_type: int
    ticks: int
    """In a second."""
    offset: int
    """Seconds."""


class Pcapng(FrameReader):
    def __init__(self, source: Source, reading: Reading) -> None:
        super().__init__(source, reading)
        self._name, self._order = source.name, "<"
        self._interfaces: list[_Interface] = []
        self._drops: dict[tuple[int, int], int] = {}
        """The section's latest statistics, which are running totals, by interface and option."""
        self._drops_in_statistics = self._drops_between_packets = 0

    def _options(self, data: bytes, place: int, end: int) -> Iterator[tuple[int, bytes]]:
        while place + 4 <= end:
            code, length = struct.unpack_from(f"{self._order}HH", data, place)
            if not code:
                return
            if place + 4 + length > end:
                raise self.damaged(place, "an option runs past the end of its block")
            yield code, data[place + 4 : place + 4 + length]
            place += 4 + (length + 3) // 4 * 4

    def _count(self, value: bytes) -> int:
        """A 64-bit counter. All ones stand for one that was not kept."""
        return 0 if len(value) != 8 or value == b"\xff" * 8 else int(struct.unpack(f"{self._order}Q", value)[0])

    def _interface(self, data: bytes, place: int, end: int) -> None:
        ticks, offset = 10**6, 0
        for code, value in self._options(data, place + 16, end):
            if code == RESOLUTION and len(value) == 1:
                ticks = (2 if value[0] & 0x80 else 10) ** (value[0] & 0x7F)
            elif code == OFFSET and len(value) == 8:
                (offset,) = struct.unpack(f"{self._order}q", value)
        self._interfaces.append(_Interface(struct.unpack_from(f"{self._order}H", data, place + 8)[0], ticks, offset))

    def _statistics(self, data: bytes, place: int, end: int) -> None:
        (interface,) = struct.unpack_from(f"{self._order}I", data, place + 8)
        for code, value in self._options(data, place + 20, end):
            if code in (INTERFACE_DROPS, SYSTEM_DROPS):
                self._drops_in_statistics += self._count(value) - self._drops.get((interface, code), 0)
                self._drops[interface, code] = self._count(value)

    def _packet(self, data: bytes, place: int, end: int, old: bool) -> None:
        if place + PACKET_HEADER > end:
            raise self.damaged(place, "a packet block is too short")
        number, *drops, high, low, kept, length = struct.unpack_from(
            self._order + ("2H4I" if old else "5I"), data, place + 8
        )
        if number >= len(self._interfaces):
            raise self.damaged(place, f"a packet names interface {number}, which the file does not describe")
        start = place + PACKET_HEADER
        if start + kept > end or length > LONGEST_RECORD:
            raise self.damaged(
                place, f"a packet of {length:,} bytes claims {kept:,} captured, in a block of {end + 4 - place:,}"
            )
        if drops and drops[0] != UNKNOWN_DROPS:
            self._drops_between_packets += drops[0]
        if not old and (options := start + (kept + 3) // 4 * 4) < end:
            found = self._options(data, options, end)
            self._drops_between_packets += sum(self._count(value) for code, value in found if code == PACKET_DROPS)
        link_type, ticks, offset = self._interfaces[number]
        if self.tests_fields and not self.is_picked(link_type, data[start : start + kept], number, length):
            return
        self.link_types.add(link_type)
        self.interfaces.add(number)
        self.shorter_than_captured += length < kept or not length
        seconds, fraction = divmod(high << 32 | low, ticks)
        if has_own_header(link_type):
            self.add_unusual(
                link_type, data[start : start + kept], float(seconds + offset), fraction / ticks, length, place
            )
        else:
            self.numbers += (float(seconds + offset), fraction / ticks, length)

    def parse(self, data: bytes) -> int:
        place = 0
        while place + 12 <= len(data):
            if data[place : place + 4] == SECTION:
                if (order := BYTE_ORDERS.get(data[place + 8 : place + 12])) is None:
                    raise self.damaged(place, "a section has no byte-order mark")
                self._order, self._interfaces, self._drops = order, [], {}
            kind, size = struct.unpack_from(f"{self._order}II", data, place)
            if size < 12 or size % 4 or size > LONGEST_RECORD:
                raise self.damaged(place, f"a block claims to be {size:,} bytes long")
            if place + size > len(data):
                break
            end = place + size - 4
            if data[end : end + 4] != data[place + 4 : place + 8]:
                raise self.damaged(place, "a block's two lengths differ")
            if kind in (PACKET, OLD_PACKET):
                self._packet(data, place, end, kind == OLD_PACKET)
            elif kind == INTERFACE:
                self._interface(data, place, end)
            elif kind == STATISTICS:
                self._statistics(data, place, end)
            elif kind == SIMPLE_PACKET:
                raise InputError(
                    f"{self._name}, byte {self.offset + place:,}: simple packet blocks have no times to replay"
                )
            place += size
        # A writer may report the same drops in both ways.
        self.dropped = max(self.dropped, self._drops_in_statistics, self._drops_between_packets)
        return place
