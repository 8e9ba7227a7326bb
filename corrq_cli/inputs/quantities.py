"""One number, with or without a unit, read exactly."""

import re
from fractions import Fraction
from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.interface import LINK_RATE
from corrq_cli.core.units import BITS_PER_BYTE, Kind, TimeUnit, is_time_unit, worth
from corrq_cli.core.wording import quoted

LARGEST = 10**30
PI = Fraction("3.141592653589793")
_DECIMAL = r"(?:[0-9]{1,40}\.?[0-9]{0,60}|\.[0-9]{1,60})(?:[eE][+-]?[0-9]{1,3})?"
_QUANTITY = re.compile(rf"([+-]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?\s*([^\W\d_][\w/]*|/[^\W\d_]+|%)?")
_UNIT = re.compile(r"(?<=[\d.])\s*(?![eE][+-]?\d)(/?[^\W\d_]+(?:/[^\W\d_]+)?)")

_SHORT_LINK_RATE = re.compile(r"([kKMGTg]|[mt](?=bit))(?:b|[Bb]its?|bE|ig)?")
"""10G, 20Mbit and tc's 10mbit, which as a link's rate can mean nothing else."""


def split(text: str) -> tuple[Fraction, str]:
    """The number and the unit's text."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if not match or (match[2] and not Fraction(match[2])):
        raise InputError(f"{quoted(text)} is not a number; write it like 0.5, 1e-3 or 1/3")
    value = Fraction(match[1]) / Fraction(match[2] or 1)
    if value and not Fraction(1, LARGEST) <= abs(value) <= LARGEST:
        raise InputError(f"{quoted(text)} is out of range; numbers other than 0 must lie between 1e-30 and 1e30")
    return (value / 100, "") if match[3] == "%" else (value, match[3] or "")


class Measure(NamedTuple):
    """A number and its unit. What it is worth depends on what it measures, and on the run's unit of time."""

    number: Fraction
    unit: str
    text: str
    """For messages."""

    @property
    def spaced(self) -> str:
        """The text with a blank before its unit, as in 5 ms."""
        return re.sub(r"^([-+\d.]+(?:e[-+]?\d+)?+)(?=[^\W\d_])", r"\1 ", self.text.strip())

    def worth(self, kind: Kind = Kind.NUMBER, clock: TimeUnit | None = None) -> Fraction:
        """Its value as one of this kind on the user's side (see core.units), where times are in `clock`.

        A bare number is taken to be in those units already.
        """
        unit = self.unit
        if not unit:
            return self.number
        if kind is Kind.ANGLE and unit == "pi":
            return self.number * PI
        if kind in (Kind.RATE, Kind.PER_SECOND) and "/" in self.text and is_time_unit(unit):
            # 100/30min is so many in that time.
            unit = f"/{unit}"
        if kind is Kind.LINK_RATE and (short := _SHORT_LINK_RATE.fullmatch(unit)):
            unit = f"{short[1]}bit/s"
        if (factor := worth(unit, kind, clock)) is not None:
            return self.number * factor
        if kind in (Kind.TIME, Kind.RATE):
            raise InputError(
                f"{quoted(self.text)} has a unit, but the model's own times have none; describe the model in units "
                f"too, with {LINK_RATE} or the like, or leave the unit out"
            )
        raise InputError(f"{quoted(self.text)} is not a plain number; write it with no unit, like 0.5, 1e-3 or 1/3")


def measure(text: str) -> Measure:
    """One number, with its unit if it has one. A multiple of pi, such as -3pi/4, has that for its unit."""
    if "pi" in text and (match := re.fullmatch(r"\s*([+-]?)([\d./eE+-]*?)\s*\*?pi(?:/(.+))?", text)):
        if not (divisor := quantity(match[3] or "1")):
            raise InputError(f"{quoted(text)} divides by 0")
        return Measure(quantity(match[1] + (match[2] or "1")) / divisor, "pi", text)
    return Measure(*split(text), text)


def quantity(text: str, kind: Kind = Kind.NUMBER, clock: TimeUnit | None = None) -> Fraction:
    """The worth of the `measure` in a text."""
    return measure(text).worth(kind, clock)


def amount(text: str, kind: Kind, clock: TimeUnit | None = None) -> Fraction:
    """A unit, or so many of one: ms, 100ns, kB, 512B."""
    typed = text.strip()
    value = quantity(typed if re.match(r"[\d.+-]", typed) else f"1{typed}", kind, clock) if typed else Fraction(0)
    if value <= 0 or not has_unit(f"1{typed}"):
        raise InputError(f"{quoted(text)} should be a unit or an amount above 0, such as ms, 100ns, kB or 512B")
    return value


def in_bytes(text: str, kind: Kind) -> Fraction:
    """The `amount` of a size in bytes, or of a link's rate in bytes a second."""
    return amount(text, kind) / (BITS_PER_BYTE if kind is Kind.LINK_RATE else 1)


def units_in(text: str) -> list[str]:
    """The units that the numbers in a text carry."""
    return _UNIT.findall(text)


def has_unit(text: str) -> bool:
    return bool(_UNIT.search(text))


def has_time_unit(text: str) -> bool:
    return any(map(is_time_unit, re.findall(r"(?<=[\d.])\s*([^\W\d_]+)", text)))


def is_data_unit(unit: str) -> bool:
    """Whether it is bytes or bits, or either per second."""
    return bool(re.match(r"(?i)[kmgt](?![a-z])|(?:[kmgt]i?|kilo|mega|giga)?(?:b|octet)", unit))


def has_data_unit(text: str) -> bool:
    return any(map(is_data_unit, units_in(text)))
