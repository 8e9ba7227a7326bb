"""Units: what kinds there are, what they are called, and how values pass between the user and a model.

|           | The user's side   | The model's side           |
|-----------|-------------------|----------------------------|
| time      | --time-unit       | its own unit of time       |
| rate      | per --time-unit   | per its unit of time       |
| size      | bytes             | bytes                      |
| link rate | bits a second     | bytes per its unit of time |

A model's unit of time is its slot, or the time to send one cell, if it has those, and otherwise the second. Where time
has no unit at all, nothing is converted.
"""

import re
from collections.abc import Mapping
from enum import Enum, StrEnum, auto
from fractions import Fraction
from typing import Any, NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import quoted

BITS_PER_BYTE = 8


class Kind(Enum):
    """What a parameter or a column measures."""

    TEXT = auto()
    NUMBER = auto()
    WHOLE = auto()
    ANGLE = auto()
    PROBABILITY = auto()
    PACKETS = auto()
    TIME = auto()
    TIME_SQUARED = auto()
    RATE = auto()
    PER_SECOND = auto()
    SIZE = auto()
    LINK_RATE = auto()
    WORK = auto()
    """A size where the link's rate is known, and otherwise a time."""
    ASKED = auto()
    """That of the quantity which --of names."""


class Quantity(StrEnum):
    """What --percentiles and --at can describe."""

    DELAY = "delay"
    WAIT = "wait"
    QUEUE = "queue"
    MESSAGE = "message"
    WORK = "work"
    STEP = "step"
    NUMBER = "number"

    @property
    def kind(self) -> Kind:
        return Kind.PACKETS if self in (Quantity.QUEUE, Quantity.NUMBER) else Kind.TIME


DAY = 86_400
"""In seconds."""
SECONDS = {
    "ns": Fraction(1, 10**9),
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 10**3),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(DAY),
}
"""The units in which results can be given."""
_OTHER_SECONDS = {"ps": Fraction(1, 10**12)}
_TIME_WORDS = {
    word: name
    for name, words in {
        "ps": "psec picosecond picoseconds",
        "ns": "nsec nsecs nanos nanosec nanosecond nanoseconds",
        "us": "µs μs usec usecs µsec micros microsec microsecond microseconds",
        "ms": "msec msecs millis millisec millisecond milliseconds",
        "s": "sec secs second seconds",
        "min": "mins minute minutes",
        "h": "hr hrs hour hours",
        "d": "day days",
    }.items()
    for word in words.split()
}
_COUNTED_RATE = re.compile(r"([kKMG]?)(?:Hz|pps|/s|(?i:[rqt]p([smh])))")
"""Such as 1.5Mpps; or requests, queries or transactions for each second, minute or hour."""
_DATA = re.compile(r"(?i)(?:([kmgt]i?)|(kilo|mega|giga))?(bits?|bytes?|octets?|b)(ps|/s|/sec)?")


class TimeUnit(str):
    """The name of a unit of time."""

    @property
    def seconds(self) -> float:
        return float(SECONDS[self])


SECOND = TimeUnit("s")


def short_name(unit: str) -> str:
    return _TIME_WORDS.get(unit.lower(), unit.lower())


def time_unit(text: str) -> TimeUnit:
    if (name := short_name(text.strip())) not in SECONDS:
        raise InputError(f"{quoted(text)} is not a unit of time; use one of {', '.join(SECONDS)}")
    return TimeUnit(name)


def _seconds(unit: str) -> Fraction:
    return _OTHER_SECONDS.get(short_name(unit)) or SECONDS[time_unit(unit)]


def is_time_unit(unit: str) -> bool:
    name = short_name(unit)
    return name in SECONDS or name in _OTHER_SECONDS


def _per_second(unit: str) -> Fraction:
    if match := _COUNTED_RATE.fullmatch(unit):
        period = (match[2] or "s").lower().replace("m", "min")
        return Fraction(1000) ** " KMG".index(match[1].upper() or " ") / SECONDS[period]
    if not (unit.startswith("/") and is_time_unit(unit[1:])):
        raise InputError(f"{quoted(unit)} is not the unit of a rate, such as 500000/s, 100/30min, 180rps or 1.5Mpps")
    return 1 / _seconds(unit[1:])


def _bits(unit: str, per_second: bool) -> int:
    """A unit of data, or of data per second, in bits. Only the case of a lone b tells bits from bytes."""
    match = _DATA.fullmatch(unit)
    if not match or bool(match[4]) != per_second:
        kind = "link rate, such as 10Gbit/s, 100Mbps or 12MB/s" if per_second else "size, such as 1500B, 4KiB or 512bit"
        raise InputError(f"{quoted(unit)} is not the unit of a {kind}")
    prefix, base = (match[1] or match[2] or "").lower(), match[3]
    if base == "B" and (match[4] or "").isupper():
        raise InputError(f"{quoted(unit)} could be bits or bytes; write bit/s or B/s")
    scale: int = (1024 if prefix.endswith("i") else 1000) ** (" kmgt".index(prefix[:1] or " "))
    return scale * (1 if base == "b" or base.lower().startswith("bit") else BITS_PER_BYTE)


def worth(unit: str, kind: Kind, clock: TimeUnit | None) -> Fraction | None:
    """One of this unit on the user's side, where times are in `clock`. None if such values take no unit."""
    if kind is Kind.TIME:
        seconds = _seconds(unit)
        return None if clock is None else seconds / SECONDS[clock]
    if kind is Kind.RATE:
        per_second = _per_second(unit)
        return None if clock is None else per_second * SECONDS[clock]
    if kind is Kind.SIZE:
        return Fraction(_bits(unit, per_second=False), BITS_PER_BYTE)
    if kind is Kind.LINK_RATE:
        return Fraction(_bits(unit, per_second=True))
    return _per_second(unit) if kind is Kind.PER_SECOND else None


def symbol(kind: Kind, clock: str | None) -> str:
    """The unit of such values on the user's side; empty if they have none."""
    if kind in (Kind.TIME, Kind.TIME_SQUARED):
        return "" if clock is None else clock + "^2" * (kind is Kind.TIME_SQUARED)
    if kind is Kind.RATE:
        return "" if clock is None else f"/{clock}"
    return {Kind.SIZE: "B", Kind.LINK_RATE: "bit/s", Kind.ANGLE: "rad"}.get(kind, "")


def in_base_units(kind: Kind, clock: str | None) -> float | None:
    """What 1 on the user's side is in seconds, per second, bytes or bits a second. None if it is none of those."""
    if kind in (Kind.TIME, Kind.RATE):
        return None if clock is None else float(SECONDS[clock] ** (1 if kind is Kind.TIME else -1))
    return 1.0 if kind in (Kind.SIZE, Kind.LINK_RATE) else None


PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
ALMOST = 0.9999995
"""Six digits show so much of a unit as 1."""


def suiting(size: float, units: Mapping[str, float]) -> str:
    """The last of the rising units that leaves this size at 1 or more; but 90 s reads better than 1.5 min."""
    fitting = [name for name, unit in units.items() if size >= ALMOST * unit * (2 if name in ("min", "h", "d") else 1)]
    return fitting[-1] if fitting else next(iter(units))


def spoken(value: float, kind: Kind) -> str:
    """Seconds, bytes or bits a second, to four digits and in the unit that reads best."""
    if kind is Kind.TIME:
        units = {name: float(seconds) for name, seconds in SECONDS.items()}
    else:
        units = {prefix + symbol(kind, None): factor for prefix, factor in PREFIXES.items()}
    name = suiting(value, units)
    return f"{value / units[name]:.4g} {name}"


class Scale(NamedTuple):
    """The conversion between the two sides, for one point or for an array of them."""

    clock: TimeUnit | None = None
    model_seconds: Any = 1.0
    """The model's unit of time."""
    asked: Kind = Kind.TIME
    work: Kind = Kind.TIME
    """What Kind.ASKED and Kind.WORK stand for."""

    def _ratio(self, kind: Kind) -> tuple[Any, Any] | None:
        """The sizes of the user's unit and of the model's, in a common measure. None if the two are the same."""
        kind = {Kind.ASKED: self.asked, Kind.WORK: self.work}.get(kind, kind)
        if kind is Kind.LINK_RATE:
            return self.model_seconds, BITS_PER_BYTE
        power = {Kind.TIME: 1, Kind.TIME_SQUARED: 2, Kind.RATE: -1}.get(kind)
        if self.clock is None or power is None:
            return None
        return self.clock.seconds**power, self.model_seconds**power

    def to_model(self, value: Any, kind: Kind) -> Any:
        ratio = self._ratio(kind)
        return value if ratio is None else value * ratio[0] / ratio[1]

    def to_user(self, value: Any, kind: Kind) -> Any:
        ratio = self._ratio(kind)
        return value if ratio is None else value * ratio[1] / ratio[0]

    def at(self, rows: Any) -> "Scale":
        """The scale of some of the points, or of one."""
        return self if isinstance(self.model_seconds, float) else self._replace(model_seconds=self.model_seconds[rows])

    def worded(self, value: float, kind: Kind) -> str:
        """A model's value as the user would type it."""
        number = self.to_user(value, kind)
        prefix = suiting(number, PREFIXES) if kind in (Kind.SIZE, Kind.LINK_RATE) else ""
        return f"{number / PREFIXES[prefix]:.6g}{prefix}{symbol(kind, self.clock)}"
