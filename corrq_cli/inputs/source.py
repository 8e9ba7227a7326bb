"""Users' files as they really save them: the one place that opens, unpacks and decodes."""

import codecs
import io
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, TYPE_CHECKING

from corrq_cli.core.errors import InputError, OverwriteError
from corrq_cli.core.files import OLD_WORKBOOK, ZIP, FileHints, Form, Input, Notes
from corrq_cli.core.options import Option
from corrq_cli.inputs import packing
from corrq_cli.progress import task

if TYPE_CHECKING:
    from corrq_cli.inputs.workbooks import Suits

LONGEST_LINE = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
FROM_PARQUET = """duckdb -csv -c "select * from read_parquet('FILE')\""""
FROM_SQLITE = 'sqlite3 -csv -header FILE "select * from TABLE_NAME"'
FROM_DUCKDB = 'duckdb -csv FILE -c "select * from TABLE_NAME"'
_NOT_TEXT = {
    OLD_WORKBOOK: "is a workbook in the old .xls format, or has a password; save it as .xlsx or CSV",
    ZIP: "is a zip file inside a packed one; unpack it first",
    b"\x04\x22\x4d\x18": "is packed with lz4; unpack it with lz4 -d",
    b"7z\xbc\xaf\x27\x1c": "is a 7z archive; take the file out of it",
    b"PAR1": f"is a Parquet file; save it as CSV, or pipe it in: {FROM_PARQUET} | corrq trace -",
    b"SQLite format 3\x00": f"is an SQLite database; save a table as CSV, or pipe it: {FROM_SQLITE} | corrq trace -",
    b"ARROW1": "is an Arrow or Feather file; save it as CSV",
    b"%PDF-": "is a PDF document; save the table as CSV",
}
TAR_MARK, DUCKDB_MARK = slice(257, 262), slice(8, 12)


class NotTextError(InputError):
    """A file is binary, and of no kind that is known here."""


def _is_same_file(file: IO[bytes], path: str) -> bool:
    """Whether an open file is the regular file at this path, under any of its names."""
    try:
        status = os.fstat(file.fileno())
        return stat.S_ISREG(status.st_mode) and os.path.samestat(status, os.stat(path))
    except OSError:
        return False


def split_path(path: str) -> tuple[str, str | None]:
    """A file's path and, from a name such as book.xlsx#Links, the worksheet in it."""
    marks = [] if os.path.exists(path) else [place for place, char in enumerate(path) if char == "#"]
    # Both the file and the worksheet may have a # in their names.
    return next(((path[:k], path[k + 1 :]) for k in reversed(marks) if os.path.isfile(path[:k])), (path, None))


def _marked_encoding(start: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)


class Source(Input):
    """A file or standard input (`-`), packed or not, that can be read more than once.

    A workbook reads as the tab-separated text of one of its worksheets, a line for each row.
    """

    def __init__(
        self, path: str, hints: FileHints, notes: Notes, suits: "Suits" = any, replaceable_by: str | None = None
    ) -> None:
        """It must be none of the run's outputs, except the one that is named here."""
        super().__init__("standard input" if path == "-" else path, hints, notes)
        self._encoding = hints.encoding
        path, worksheet = split_path(path)
        with ExitStack() as stack:
            self._file = self._open(path, stack)
            self.is_output = any(_is_same_file(self._file, output) for output in hints.outputs)
            for output in hints.outputs:
                if output != replaceable_by and _is_same_file(self._file, output):
                    raise OverwriteError(
                        f"writing {output} would destroy {self.name}, which this run reads; name another output file"
                    )
            if path == "-" or not self._file.seekable():
                self._spool(stack)
            start = self._file.read(packing.LONGEST_MAGIC)
            self.is_packed, self.is_workbook = packing.is_packed(start), start.startswith(ZIP)
            if self.is_workbook:
                self._take_worksheet(worksheet, suits)
            elif worksheet is not None:
                raise InputError(f"{path} is no workbook, so it has no worksheet '{worksheet}'")
            self._opened = stack.pop_all()

    def _open(self, path: str, stack: ExitStack) -> IO[bytes]:
        if path == "-" and sys.stdin is None:
            raise InputError("cannot read standard input: it is closed")
        try:
            return sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {self.name}: {getattr(error, 'strerror', error)}") from error

    def _spool(self, stack: ExitStack) -> None:
        spool = stack.enter_context(tempfile.SpooledTemporaryFile(1 << 22))  # noqa: SIM115
        try:
            shutil.copyfileobj(self._file, spool)
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from error
        spool.seek(0)
        self._file = spool

    def _take_worksheet(self, worksheet: str | None, suits: "Suits") -> None:
        from corrq_cli.inputs.workbooks import worksheet_text

        self._file = io.BytesIO(worksheet_text(self._file, self.name, worksheet, suits, self.notes).encode())
        self._encoding, self.hints = "utf-8", self.hints._replace(delimiter="\t")

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._opened.close()

    @contextmanager
    def being_read(self) -> Iterator[None]:
        """Shows how far the reading has come in the file, however it is unpacked and parsed."""
        size = self._file.seek(0, os.SEEK_END)
        descriptor = self._file.fileno() if isinstance(self._file, io.BufferedReader) else None

        def position() -> float:
            with suppress(OSError):
                return 0 if descriptor is None else os.lseek(descriptor, 0, os.SEEK_CUR)
            # It was closed a moment ago.
            return size

        with task(f"reading {os.path.basename(self.name)}", None if descriptor is None else size or None) as current:
            current.watch = position
            yield

    def content(self) -> IO[bytes]:
        """The bytes from their start, unpacked."""
        self._file.seek(0)
        return io.BufferedReader(packing.Unpacked(self._file, self.name), 1 << 16) if self.is_packed else self._file

    def _is_utf8(self) -> bool:
        stream, decoder = self.content(), codecs.getincrementaldecoder("utf-8")()
        try:
            while block := stream.read(1 << 20):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
        return True

    def _detect_encoding(self) -> str:
        start = self.content().read(4096)
        for magic, words in _NOT_TEXT.items():
            if start.startswith(magic):
                raise InputError(f"{self.name} {words}")
        if start[TAR_MARK] == b"ustar":
            raise InputError(f"{self.name} is a tar archive; take the file out of it")
        if start[DUCKDB_MARK] == b"DUCK" and 0 in start:
            raise InputError(f"{self.name} is a DuckDB database; pipe a table in: {FROM_DUCKDB} | corrq trace -")
        if marked := _marked_encoding(start):
            return marked
        for name, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
            if high.count(0) > len(high) / 2 and not low.count(0) > len(low) / 8:
                return name
        if 0 in start:
            raise NotTextError(f"{self.name} is not text: byte {start.index(0)} is 0")
        if self._is_utf8():
            return "utf-8"
        self.notes.warn(
            f"{self.name} is not UTF-8 and was read as Windows-1252; {Option.ENCODING} names another code page"
        )
        return "cp1252"

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        """The text from its start, with every kind of line end made a newline."""
        self._encoding = self._encoding or self._detect_encoding()
        try:
            name = codecs.lookup(self._encoding).name
            reader = io.TextIOWrapper(self.content(), "utf-8-sig" if name == "utf-8" else name)
        except LookupError as error:
            raise InputError(
                f"{Option.ENCODING} '{self._encoding}' is not known; try utf-8, cp1250 or cp1251"
            ) from error
        try:
            yield reader
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is not in {self._encoding}; name its code page with {Option.ENCODING}"
            ) from error
        finally:
            if not reader.closed:
                reader.detach()

    def check_length(self, line: str) -> None:
        if len(line) >= LONGEST_LINE:
            raise InputError(f"{self.name} has a line of over {LONGEST_LINE:,} characters; it is not a table")

    def lines_of(self, reader: IO[str]) -> Iterator[str]:
        """The lines that are left in an open text."""
        while line := reader.readline(LONGEST_LINE):
            self.check_length(line)
            yield line

    def lines(self) -> Iterator[str]:
        with self.text() as reader:
            yield from self.lines_of(reader)

    def head(self, count: int) -> list[str]:
        """The first lines, up to two of the longest in all."""
        lines: list[str] = []
        room = 2 * LONGEST_LINE
        with self.text() as reader:
            while len(lines) < count and room > 0 and (line := reader.readline(LONGEST_LINE)):
                lines.append(line)
                room -= len(line)
        return lines

    def form(self) -> Form:
        """The encoding and the line ends with which the text was saved."""
        start = self.content().read(1 << 16)
        encoding = _marked_encoding(start) or self._encoding or "utf-8"
        return Form(encoding, "\r\n" if "\r\n" in start.decode(encoding, "replace") else "\n")
