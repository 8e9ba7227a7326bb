"""Users' files as they really save them: the one place that opens, unpacks and decodes."""

import codecs
import csv
import io
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from corrq_cli.errors import InputError

BLANKS = " "
"""As a delimiter: any run of blanks or tabs."""
DELIMITERS = ("\t", ";", ",", "|")
LONGEST_LINE = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


_SPOILT = re.compile(r"(?i)[+-]?(nan|inf|infinity|null|n/?a|#n/a|#[a-z/0]+[!?]|[^\W\d]+ \d*[.,]\d+)")


def is_spoilt(cell: str) -> bool:
    """Whether a cell stands where a number should, like NaN or #DIV/0!, and so is neither a header nor a comment."""
    return bool(_SPOILT.fullmatch(cell))


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not is_spoilt(cells[0])


class Hints(NamedTuple):
    """What the user said about a file's form, where it cannot speak for itself."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None


class Source:
    """A file or standard input (`-`), gzipped or not, that can be read more than once."""

    def __init__(self, path: str, encoding: str | None = None) -> None:
        self.name = "standard input" if path == "-" else path
        self.notes: list[str] = []
        self._encoding = encoding
        try:
            self._file: IO[bytes] = sys.stdin.buffer if path == "-" else open(path, "rb")  # noqa: SIM115
            if path == "-" or not self._file.seekable():
                spool = tempfile.SpooledTemporaryFile(1 << 22)  # noqa: SIM115
                shutil.copyfileobj(self._file, spool)
                self._file = spool
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {self.name}: {getattr(error, 'strerror', error)}") from error

    @contextmanager
    def bytes(self) -> Iterator[io.BufferedIOBase]:
        """The content from its start."""
        self._file.seek(0)
        packed = self._file.read(2) == b"\x1f\x8b"
        self._file.seek(0)
        try:
            if packed:
                import gzip

                yield gzip.GzipFile(fileobj=self._file)
            else:
                yield self._file  # type: ignore[misc]
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{self.name} is damaged or cut short near byte {self._file.tell()}: {error}") from error

    def _detect_encoding(self) -> str:
        with self.bytes() as stream:
            start = stream.read(4096)
            if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                raise InputError(f"{self.name} is a workbook or an archive; save the sheet as CSV")
            if marked := next((name for mark, name in _MARKS.items() if start.startswith(mark)), None):
                return marked
            for name, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
                if high.count(0) > len(high) / 2 and not low.count(0) > len(low) / 8:
                    return name
            if 0 in start:
                raise InputError(f"{self.name} is not text, or is damaged: byte {start.index(0)} is 0")
            decoder = codecs.getincrementaldecoder("utf-8")()
            try:
                decoder.decode(start)
                while block := stream.read(1 << 20):
                    decoder.decode(block)
                decoder.decode(b"", final=True)
            except UnicodeDecodeError:
                self.notes.append(
                    f"{self.name} is not UTF-8 and was read as Windows-1252; --encoding names another code page"
                )
                return "cp1252"
        return "utf-8"

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        """The text from its start, with every kind of line end made a newline."""
        self._encoding = self._encoding or self._detect_encoding()
        with self.bytes() as stream:
            try:
                name = codecs.lookup(self._encoding).name
                reader = io.TextIOWrapper(stream, "utf-8-sig" if name == "utf-8" else name)  # type: ignore[type-var]
            except LookupError as error:
                raise InputError(f"--encoding '{self._encoding}' is not known; try utf-8, cp1250 or cp1251") from error
            try:
                yield reader
            except UnicodeError as error:
                raise InputError(
                    f"{self.name} is not in {self._encoding}; name its code page with --encoding"
                ) from error
            finally:
                if not reader.closed:
                    reader.detach()

    def lines(self) -> Iterator[str]:
        with self.text() as reader:
            while line := reader.readline(LONGEST_LINE):
                if len(line) == LONGEST_LINE:
                    raise InputError(f"{self.name} has a line of over {LONGEST_LINE:,} characters; it is not a table")
                yield line

    def head(self, count: int) -> list[str]:
        with self.text() as reader:
            return [line for _ in range(count) if (line := reader.readline(LONGEST_LINE))]


def rows(lines: Iterable[str], delimiter: str, name: str, first: int = 1) -> Iterator[tuple[int, list[str]]]:
    """The line number and the trimmed cells of each row that is not empty."""
    if delimiter == BLANKS:
        lines = (" ".join(line.split()) for line in lines)
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first
    try:
        for cells in reader:
            cells = [cell.strip().strip("\ufeff\u200b\x1a") for cell in cells]
            if any(cells) and not cells[0].startswith("```"):
                yield number, cells
            number = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, line {number}: a quotation mark is not closed, or a cell is too long") from error


def delimiters(head: list[str], hints: Hints, candidates: tuple[str, ...] = DELIMITERS) -> tuple[str, ...]:
    """The delimiters worth trying: the one that the user or the file's `sep=` line declares, or else all."""
    if hints.delimiter:
        return (hints.delimiter,)
    declared = head[0].rstrip("\n").strip('"') if head else ""
    return (declared[4],) if len(declared) == 5 and declared.lower().startswith("sep=") else candidates
