"""What a run knows about the user's files before it opens one, and what it has to say about them afterwards."""

from typing import NamedTuple

ZIP, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""How workbooks start: xlsx and ods are zip files."""


class FileHints(NamedTuple):
    """What the user said about the form of input files, where they cannot speak for themselves."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    outputs: tuple[str, ...] = ()
    """The files that the run will replace. None of them may be read as input."""


class Note(NamedTuple):
    text: str
    is_warning: bool


class Notes(list[Note]):
    """What the user is told before the work starts."""

    def tell(self, text: str) -> None:
        self.append(Note(text, is_warning=False))

    def warn(self, text: str) -> None:
        self.append(Note(text, is_warning=True))


class Input:
    """Something that the user gave a run to read: a file, or a table in memory."""

    is_workbook = False

    def __init__(self, name: str, hints: FileHints, notes: Notes) -> None:
        self.name, self.hints, self.notes = name, hints, notes


class Form(NamedTuple):
    """How a sheet was saved. None is what it does not show."""

    encoding: str = "utf-8"
    """As Python names it, so that writing gives the same byte-order mark."""
    line_end: str = "\n"
    delimiter: str | None = None
    decimal: str | None = None
    names_delimiter: bool = False
    """It starts with a line such as sep=;"""


class NamedKeys(NamedTuple):
    """A flow whose name and keys came apart from each other, and so need no splitting."""

    name: str
    pairs: list[tuple[str, str]]
