"""One number, with or without a unit, read exactly."""

import re
from fractions import Fraction

from corrq_cli.errors import InputError
from corrq_cli.inputs.words import quoted

LARGEST = 10**30
_DECIMAL = r"(?:[0-9]{1,40}\.?[0-9]{0,60}|\.[0-9]{1,60})(?:[eE][+-]?[0-9]{1,3})?"
_QUANTITY = re.compile(rf"([+-]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?\s*([^\W\d_][\w/]*|/s|%)?")
SECONDS = {
    name: Fraction(seconds)
    for name, seconds in {"ns": "1e-9", "us": "1e-6", "ms": "1e-3", "s": "1", "min": "60", "h": "3600"}.items()
}
_TIME_WORDS = {"µs": "us", "μs": "us", "usec": "us", "nsec": "ns", "msec": "ms", "sec": "s", "seconds": "s", "hr": "h"}
_DATA = re.compile(r"(?i)([kmgt]i?)?(bits?|bytes?|octets?|b)(ps|/s|/sec)?")


class TimeUnit(str):
    """The name of a unit of time."""

    @property
    def seconds(self) -> float:
        return float(SECONDS[self])


def time_unit(text: str) -> TimeUnit:
    name = text.strip().lower()
    if (name := _TIME_WORDS.get(name, name)) not in SECONDS:
        raise InputError(f"{quoted(text)} is not a unit of time; use one of {', '.join(SECONDS)}")
    return TimeUnit(name)


def split(text: str) -> tuple[Fraction, str]:
    """The number and the unit's text."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if not match or (match[2] and not Fraction(match[2])):
        raise InputError(f"{quoted(text)} is not a number; write it like 0.5, 1e-3 or 1/3")
    value = Fraction(match[1]) / Fraction(match[2] or 1)
    if value and not Fraction(1, LARGEST) <= abs(value) <= LARGEST:
        raise InputError(f"{quoted(text)} is out of range; numbers other than 0 must lie between 1e-30 and 1e30")
    return (value / 100, "") if match[3] == "%" else (value, match[3] or "")


def _bits(unit: str, per_second: bool) -> int:
    """A unit of data, or of data per second, in bits. Only the case of a lone b tells bits from bytes."""
    match = _DATA.fullmatch(unit)
    if not match or bool(match[3]) != per_second:
        kind = "link rate, such as 10Gbit/s, 100Mbps or 12MB/s" if per_second else "size, such as 1500B, 4KiB or 512bit"
        raise InputError(f"{quoted(unit)} is not the unit of a {kind}")
    prefix, base = (match[1] or "").lower(), match[2]
    if base == "B" and (match[3] or "").isupper():
        raise InputError(f"{quoted(unit)} could be bits or bytes; write bit/s or B/s")
    scale: int = (1024 if prefix.endswith("i") else 1000) ** (" kmgt".index(prefix[:1] or " "))
    return scale * (1 if base == "b" or base.lower().startswith("bit") else 8)


def quantity(text: str, kind: str = "number", unit: TimeUnit | None = None) -> Fraction:
    """A value of this kind: a `time` in the given unit, a `size` in bytes, a `link_rate` in bits a second.

    A bare number is taken to be in those units already. An `angle` may be a multiple of pi.
    """
    if kind == "angle" and (match := re.fullmatch(r"\s*([+-]?)(.*?)\*?pi(?:/(.+))?", text)):
        divisor = quantity(match[3] or "1") or quantity("1/0")
        return quantity(match[1] + (match[2] or "1")) / divisor * Fraction("3.141592653589793")
    value, suffix = split(text)
    if not suffix or (kind, suffix) == ("frequency", "/s"):
        return value
    if kind == "time":
        seconds = SECONDS[time_unit(suffix)]
        if unit is None:
            raise InputError(
                f"{quoted(text)} has a unit, but time has none here; physical units start with --link-rate"
            )
        return value * seconds / SECONDS[unit]
    if kind in ("size", "link_rate"):
        return value * _bits(suffix, kind == "link_rate") / (8 if kind == "size" else 1)
    raise InputError(f"{quoted(text)} is not a plain number; write it like 0.5, 1e-3 or 1/3")


def has_unit(text: str) -> bool:
    """Whether any number in the text carries a unit."""
    return bool(re.search(r"[\d.]\s*(?![eE][+-]?\d)(?:[^\W\d_]|/s)", text))
