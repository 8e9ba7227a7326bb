"""Lines for stderr. On a terminal they wrap at words; elsewhere each stays one line, for logs and grep."""

import errno
import os
import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

import click

from corrq_cli.core.options import flag, worded
from corrq_cli.core.wording import printable

NARROWEST = 40


def is_closed_pipe(error: OSError) -> bool:
    """Windows reports one as an invalid argument."""
    return isinstance(error, BrokenPipeError) or (
        os.name == "nt" and error.errno == errno.EINVAL and not error.filename
    )


def discard(stream: TextIO) -> None:
    """Send all that is still written to a closed pipe nowhere, even as Python exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def even_if_unread(stream: TextIO) -> Iterator[None]:
    """The run goes on, and writes its files, when whoever read this stream has gone."""
    try:
        yield
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        discard(stream)


def wrapped(line: str, width: int, indent: str = "  ") -> str:
    """Broken only at spaces."""
    # An indented line is an exhibit, such as a line of a file or a command to paste.
    if line.startswith(" "):
        return line
    return textwrap.fill(line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def tell(*lines: str) -> None:
    shown = [printable(worded(line, flag)) for line in lines]
    if sys.stderr.isatty():
        width = max(shutil.get_terminal_size().columns, NARROWEST)
        shown = [wrapped(line, width) for line in shown]
    with even_if_unread(sys.stderr):
        click.echo("\n".join(shown), err=True)


def say(message: str) -> None:
    tell(f"corrq: {message}")
