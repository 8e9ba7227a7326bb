"""Names as people type them, and users' text made safe to show."""

import math
import re
from collections.abc import Iterable, Sequence

_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def quoted(text: str) -> str:
    """A user's text, cut short, for a message."""
    return "'" + (text if len(text) <= 60 else text[:57] + "...") + "'"


def plain(name: str) -> str:
    """A header without its letter case, blanks, dashes and underscores."""
    return re.sub("[\\s_\\-\u2010-\u2015\u200b\ufeff]+", "", name).casefold()


def closest(word: str, names: Iterable[str], cutoff: float = 0.6) -> str | None:
    import difflib

    known = {plain(name): name for name in names}
    return next((known[match] for match in difflib.get_close_matches(plain(word), known, 1, cutoff)), None)


def nearest(word: str, names: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    names = list(names)
    if match := closest(word, names):
        return f"; did you mean '{match}'?"
    return f"; choose from {', '.join(names[:40])}" + (", ..." if len(names) > 40 else "")


def example_lines(example: str, width: int) -> list[str]:
    """A command broken before its options and its flows, so that it can still be pasted."""
    lines = [""]
    for piece in re.split(r"(?= --| '\w+ \w+=)", example):
        if len(lines[-1] + piece) > width - 2:
            lines[-1:] = [lines[-1] + " \\", "   "]
        lines[-1] += piece
    return lines


def counted(count: int, thing: str) -> str:
    """Such as `1 row` or `1,200 lines of detail`."""
    noun, *rest = re.split(r"(?= of | outside )", thing, maxsplit=1)
    return f"{count:,} {noun}{'' if count == 1 else 's'}{''.join(rest)}"


def listed(names: Sequence[str]) -> str:
    """Such as `a, b and c`."""
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def in_round_figures(length: float) -> str:
    """The length of a run as it would be typed, rounded up to one digit."""
    exponent = math.floor(math.log10(length))
    digit = math.ceil(length / 10**exponent)
    return f"1e{exponent + 1}" if digit == 10 else f"{digit}e{exponent}"
