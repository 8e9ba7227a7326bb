"""Lines for stderr. On a terminal they wrap at words; elsewhere each stays one line, for logs and grep."""

import shutil
import sys
import textwrap

import click

from corrq_cli.core.wording import printable

NARROWEST = 40


def wrapped(line: str, width: int) -> str:
    """Broken only at spaces."""
    # An indented line is an exhibit, such as a line of a file or a command to paste.
    if line.startswith(" "):
        return line
    return textwrap.fill(line, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def tell(*lines: str) -> None:
    shown = list(map(printable, lines))
    if sys.stderr.isatty():
        width = max(shutil.get_terminal_size().columns, NARROWEST)
        shown = [wrapped(line, width) for line in shown]
    click.echo("\n".join(shown), err=True)


def say(message: str) -> None:
    tell(f"corrq: {message}")
