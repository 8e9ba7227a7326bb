"""Compressed files, unpacked as they are read."""

import io
from collections.abc import Callable
from typing import IO, TYPE_CHECKING, NamedTuple, Protocol

from corrq_cli.core.errors import InputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

ALWAYS_ALLOWED, LARGEST_RATIO = 100_000_000, 500
"""Past so many bytes, a file may grow by this factor. Traces shrink by 5 to 50; only one pattern repeated does more."""
PIECE, PADDING = 1 << 13, b"\0\r\n"


class CutShortError(InputError):
    """The packed data end early, or are damaged. What was read before that is good."""


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...

    @property
    def needs_input(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _Streams:
    """Packed streams, one after another. Python's readers of xz and bzip2 drop all that follows padding or damage."""

    def __init__(self, file: IO[bytes], new: Callable[[], _Decompressor]) -> None:
        self._file, self._new, self._current = file, new, new()

    def _after_the_padding(self) -> bytes:
        data = self._current.unused_data.lstrip(PADDING)
        while not data and (more := self._file.read(PIECE)):
            data = more.lstrip(PADDING)
        return data

    def read1(self, size: int, /) -> bytes:
        while True:
            data = b""
            if self._current.eof:
                if not (data := self._after_the_padding()):
                    return b""
                self._current = self._new()
            elif self._current.needs_input and not (data := self._file.read(PIECE)):
                raise EOFError("the data end before their stream does")
            if unpacked := self._current.decompress(data, size):
                return unpacked


class _Unpacker(NamedTuple):
    stream: io.BufferedIOBase | _Streams
    error: type[Exception] = OSError
    """How it reports damage, besides OSError and EOFError."""


def _gzip(file: IO[bytes]) -> _Unpacker:
    import gzip
    import zlib

    return _Unpacker(gzip.GzipFile(fileobj=file, mode="rb"), zlib.error)


def _bzip2(file: IO[bytes]) -> _Unpacker:
    import bz2

    return _Unpacker(_Streams(file, bz2.BZ2Decompressor))


def _xz(file: IO[bytes]) -> _Unpacker:
    import lzma

    return _Unpacker(_Streams(file, lzma.LZMADecompressor), lzma.LZMAError)


def _zstd(file: IO[bytes]) -> _Unpacker:
    import sys

    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    return _Unpacker(zstd.ZstdFile(file), zstd.ZstdError)


_PACKINGS: dict[bytes, Callable[[IO[bytes]], _Unpacker]] = {
    b"\x1f\x8b": _gzip,
    b"\xfd7zXZ\x00": _xz,
    b"\x28\xb5\x2f\xfd": _zstd,
    # A parallel zstd starts with a frame to skip.
    b"\x50\x2a\x4d\x18": _zstd,
    **{b"BZh%d1AY&SY" % level: _bzip2 for level in range(1, 10)},
}
LONGEST_MAGIC = max(map(len, _PACKINGS))


def is_packed(start: bytes) -> bool:
    return start.startswith(tuple(_PACKINGS))


def check_growth(name: str, unpacked: int, packed: int) -> None:
    if unpacked > max(ALWAYS_ALLOWED, LARGEST_RATIO * packed):
        raise InputError(
            f"{name} unpacks to over {LARGEST_RATIO} times its size and over {ALWAYS_ALLOWED // 10**6} MB, which is "
            "the limit; if it is what you meant, unpack it first"
        )


class Unpacked(io.RawIOBase):
    """The content of a packed file. Closing it leaves the file open."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file, self._name, self._count = file, name, 0
        file.seek(0)
        start = file.read(LONGEST_MAGIC)
        file.seek(0)
        self._unpacker = next(opener for magic, opener in _PACKINGS.items() if start.startswith(magic))(file)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        try:
            data = self._unpacker.stream.read1(len(view))
        except (OSError, EOFError, self._unpacker.error) as error:
            place = self._file.tell()
            raise CutShortError(f"{self._name} is damaged or cut short near byte {place:,}: {error}") from error
        view[: len(data)] = data
        self._count += len(data)
        check_growth(self._name, self._count, self._file.tell())
        return len(data)
