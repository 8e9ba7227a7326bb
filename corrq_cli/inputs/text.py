"""Users' files as they really save them: the one place that opens, unpacks and decodes."""

import codecs
import csv
import io
import os
import re
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from corrq_cli.core.errors import InputError, OverwriteError
from corrq_cli.core.files import FileHints, Form, Notes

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


def _refuse_if_output(file: IO[bytes], name: str, outputs: tuple[str, ...]) -> None:
    for path in outputs:
        if is_same_file(file, path):
            raise OverwriteError(f"writing {path} would destroy {name}, which this run reads; name another output file")


def is_same_file(file: IO[bytes], path: str) -> bool:
    """Whether an open file is the regular file at this path, under any of its names."""
    try:
        status = os.fstat(file.fileno())
        return stat.S_ISREG(status.st_mode) and os.path.samestat(status, os.stat(path))
    except OSError:
        return False


class Source:
    """A file or standard input (`-`), gzipped or not, that can be read more than once."""

    def __init__(self, path: str, hints: FileHints, notes: Notes, replaceable_by: str | None = None) -> None:
        """It must be none of the run's outputs, except the one that is named here."""
        self.name = "standard input" if path == "-" else path
        self.notes, self.encoding = notes, hints.encoding
        if path == "-" and sys.stdin is None:
            raise InputError("cannot read standard input: it is closed")
        with ExitStack() as stack:
            try:
                self._file: IO[bytes] = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            except (OSError, ValueError) as error:
                raise InputError(f"cannot read {self.name}: {getattr(error, 'strerror', error)}") from error
            _refuse_if_output(self._file, self.name, tuple(name for name in hints.outputs if name != replaceable_by))
            self.is_output = replaceable_by is not None and is_same_file(self._file, replaceable_by)
            if path == "-" or not self._file.seekable():
                spool = stack.enter_context(tempfile.SpooledTemporaryFile(1 << 22))
                try:
                    shutil.copyfileobj(self._file, spool)
                except OSError as error:
                    raise InputError(f"cannot read {self.name}: {error.strerror}") from error
                self._file = spool
            self._opened = stack.pop_all()

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._opened.close()

    @property
    def is_packed(self) -> bool:
        self._file.seek(0)
        return self._file.read(2) == b"\x1f\x8b"

    def form(self, delimiter: str | None, decimal: str | None) -> Form:
        """How the text was saved, given what its reader found out."""
        declared = _declared_delimiter(self.head(1))
        with self.content() as stream:
            start = stream.read(1 << 16)
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        encoding = marked or self.encoding or "utf-8"
        line_end = "\r\n" if "\r\n" in start.decode(encoding, "replace") else "\n"
        return Form(encoding, line_end, delimiter, decimal, declared is not None)

    @contextmanager
    def content(self) -> Iterator[io.BufferedIOBase]:
        """The content from its start."""
        packed = self.is_packed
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
        with self.content() as stream:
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
                self.notes.warn(
                    f"{self.name} is not UTF-8 and was read as Windows-1252; --encoding names another code page"
                )
                return "cp1252"
        return "utf-8"

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        """The text from its start, with every kind of line end made a newline."""
        self.encoding = self.encoding or self._detect_encoding()
        with self.content() as stream:
            try:
                name = codecs.lookup(self.encoding).name
                reader = io.TextIOWrapper(stream, "utf-8-sig" if name == "utf-8" else name)  # type: ignore[type-var]
            except LookupError as error:
                raise InputError(f"--encoding '{self.encoding}' is not known; try utf-8, cp1250 or cp1251") from error
            try:
                yield reader
            except UnicodeError as error:
                raise InputError(
                    f"{self.name} is not in {self.encoding}; name its code page with --encoding"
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


def _declared_delimiter(head: list[str]) -> str | None:
    first = head[0].rstrip("\n").strip('"') if head else ""
    return first[4] if len(first) == 5 and first.lower().startswith("sep=") else None


def delimiters(head: list[str], hints: FileHints, candidates: tuple[str, ...] = DELIMITERS) -> tuple[str, ...]:
    """The delimiters worth trying: the one that the user or the file's `sep=` line declares, or else all."""
    declared = hints.delimiter or _declared_delimiter(head)
    return (declared,) if declared else candidates
