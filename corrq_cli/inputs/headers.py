"""The words of a column's header, and the unit that it names."""

import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.units import SECOND, Kind
from corrq_cli.inputs.quantities import amount

_BRACKETED = re.compile(r"\s*[(\[{]([^(\[{}\])]*)[)\]}]")
_TOKEN = re.compile(r"[^\W_]+(?:/s(?:ec)?\b)?")
_HUMP = re.compile(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?:(?<=time)|(?<=stamp)|(?<=^ts))(?=[mun]s$)")
_REMARKS = frozenset(
    [
        "abs",
        "absolute",
        "arrival",
        "bin",
        "capture",
        "captured",
        "date",
        "day",
        "elapsed",
        "epoch",
        "frame",
        "from",
        "gmt",
        "hh",
        "in",
        "ip",
        "iso",
        "l2",
        "l3",
        "local",
        "mm",
        "of",
        "on",
        "orig",
        "original",
        "packet",
        "payload",
        "per",
        "posix",
        "rel",
        "relative",
        "since",
        "slot",
        "ss",
        "start",
        "sum",
        "the",
        "time",
        "total",
        "unix",
        "utc",
        "wire",
    ]
)
"""Words in brackets that say something other than a unit."""
_UNITS_OF_NO_FIXED_SIZE = frozenset(
    [
        "ticks",
        "tick",
        "cycles",
        "jiffies",
        "clocks",
        "sectors",
        "blocks",
        "pages",
        "words",
        "flits",
        "cells",
        "pps",
        "packets/s",
        "kb",
        "mb",
        "gb",
        "kib",
        "mib",
    ]
)
"""A lower-case b could be a bit or a byte, in a header whose letters all have one case."""


class HeaderUnit(NamedTuple):
    """One of a header's unit, in each measure that fits. A unit that is not known fits none."""

    text: str
    seconds: Fraction | None = None
    bytes: Fraction | None = None
    bits_a_second: Fraction | None = None

    @property
    def is_known(self) -> bool:
        return any(self[1:])


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def without_brackets(header: str) -> str:
    return _BRACKETED.sub("", header).strip()


def words(header: str) -> list[str]:
    """In lower case, split at marks and at humps."""
    return [word.lower() for token in _TOKEN.findall(header) for word in _HUMP.split(token) if word]


@lru_cache(maxsize=1024)
def _known(text: str) -> HeaderUnit | None:
    if text in _UNITS_OF_NO_FIXED_SIZE or text == "b":
        return None
    for kind, field in ((Kind.TIME, "seconds"), (Kind.SIZE, "bytes"), (Kind.LINK_RATE, "bits_a_second")):
        try:
            return HeaderUnit(text, **{field: amount(text, kind, SECOND)})
        except InputError:
            continue
    return None


def _in_brackets(text: str) -> HeaderUnit | None:
    text = re.sub(r"^(in |x ?(?=\d))", "", text.strip())
    if found := _known(text):
        return found
    tokens = _TOKEN.findall(text)
    units = [unit for token in tokens if token != "day" and (unit := _known(token))]
    # Digits before a unit are a factor that was not understood. After it they are a date, as in `s since 1970`.
    if len(units) == 1 and not re.search(r"[\d/]", text[: text.index(units[0].text)]):
        return units[0]
    return None if all(token.lower() in _REMARKS for token in tokens) else HeaderUnit(text)


def _endings(token: str) -> list[str]:
    """A token, and its ends from each hump on: sizeKiB gives KiB too."""
    return [token, *(token[hump.start() :] for hump in _HUMP.finditer(token))]


def _among_words(header: str) -> HeaderUnit | None:
    tokens = _TOKEN.findall(header)
    if not tokens:
        return None
    # Short words are units only at the end: s_port and min_time have none. `day` alone is a calendar's.
    last = [text for text in _endings(tokens[-1]) if text != header or len(text) > 1]
    inner = [word for word in words(header) if len(word) > 1 and word != "min"]
    for text in (*last, *reversed(inner)):
        if text.lower() not in ("b", "d", "day") and (unit := _known(text)):
            return unit
        if text.lower() in _UNITS_OF_NO_FIXED_SIZE:
            return HeaderUnit(text)
    return None


def unit_in(header: str) -> HeaderUnit | None:
    """The unit of headers such as `time (ms)`, `size_kB`, `timeToNextSeconds` and `bytes per second`."""
    header = re.sub(r"(?i)[_ ]?per[_ ]?(second|sec|s)\b", "/s", header[:200])
    for text in _BRACKETED.findall(header):
        if unit := _in_brackets(text):
            return unit
    return _among_words(without_brackets(header))
