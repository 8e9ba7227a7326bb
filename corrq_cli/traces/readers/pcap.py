"""The pcap format: a file header, and then a header before each packet."""

import struct

from corrq_cli.inputs.source import Source
from corrq_cli.traces.readers.frames import LONGEST_RECORD, FrameReader, has_own_header
from corrq_cli.traces.reading import Reading

MAGIC = {
    b"\xd4\xc3\xb2\xa1": ("<", 10**6, 16),
    b"\xa1\xb2\xc3\xd4": (">", 10**6, 16),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9, 16),
    b"\xa1\xb2\x3c\x4d": (">", 10**9, 16),
    b"\x34\xcd\xb2\xa1": ("<", 10**6, 24),
    b"\xa1\xb2\xcd\x34": (">", 10**6, 24),
}
"""By magic number: the byte order, ticks in a second, and the length of a packet's header."""
FILE_HEADER = 24


class Pcap(FrameReader):
    def __init__(self, source: Source, magic: bytes, reading: Reading) -> None:
        super().__init__(source, reading)
        self._order, self._ticks, self._header = MAGIC[magic]
        self._unpack = struct.Struct(f"{self._order}4I").unpack_from
        self._link_type = 0

    def parse(self, data: bytes) -> int:
        place, end = 0, len(data)
        if not self.offset:
            if end < FILE_HEADER:
                return 0
            # The upper half of the field says whether the frames keep their checksums.
            self._link_type = struct.unpack_from(f"{self._order}I", data, FILE_HEADER - 4)[0] & 0xFFFF
            self.link_types.add(self._link_type)
            place = FILE_HEADER
        unpack, header, ticks, numbers = self._unpack, self._header, self._ticks, self.numbers
        unusual = has_own_header(self._link_type) or self.tests_fields
        while place + header <= end:
            seconds, fraction, kept, length = unpack(data, place)
            if kept > LONGEST_RECORD or length > LONGEST_RECORD:
                raise self.damaged(place, f"a packet claims to be {max(kept, length):,} bytes long")
            if fraction > ticks:
                raise self.damaged(place, "a timestamp's fraction is more than a second")
            if place + header + kept > end:
                break
            if length < kept or not length:
                if not (seconds or fraction or kept) and (numbers or self.offset):
                    raise self.damaged(place, "there are zeros where a packet should be")
                self.shorter_than_captured += 1
            if unusual:
                frame = data[place + header : place + header + kept]
                if not self.tests_fields or self.is_picked(self._link_type, frame, 0, length):
                    self.add_unusual(self._link_type, frame, seconds, fraction / ticks, length, place)
            else:
                numbers += (seconds, fraction / ticks, length)
            place += header + kept
        return place
