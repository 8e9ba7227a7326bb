"""A timeline that is typed out, as '1min rate=150/s servers=20' '10s rate=260/s'."""

import re
from collections.abc import Sequence

from corrq_cli.core.errors import InputError
from corrq_cli.core.intervals import MOST_INTERVALS, Interval, Intervals
from corrq_cli.core.units import SECOND, Kind
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.entries import LIMITS
from corrq_cli.inputs.quantities import measure

EXAMPLE = "'10min rate=5/s servers=2 service_time=300ms'"
MOST_SERVERS = LIMITS["servers"]
KINDS = {"rate": Kind.RATE, "servers": Kind.WHOLE, "service_time": Kind.TIME}
_OTHER_NAMES = {"arrival_rate": "rate", "agents": "servers", "aht": "service_time"}


def _value(text: str, kind: Kind, bare_time: float) -> float:
    """In seconds, or per second."""
    typed = measure(text)
    value = float(typed.worth(kind, SECOND))
    if not typed.unit:
        value *= {Kind.TIME: bare_time, Kind.RATE: 1 / bare_time}.get(kind, 1)
    if value < 0 or (kind is Kind.TIME and value == 0):
        raise InputError(f"{quoted(text)} must be {'above 0' if kind is Kind.TIME else '0 or more'}")
    if kind is Kind.WHOLE and not (value.is_integer() and value <= MOST_SERVERS):
        raise InputError(f"{quoted(text)} must be a whole number, up to the limit of {MOST_SERVERS:,}")
    return value


def _parsed(text: str, bare_time: float) -> tuple[float, dict[str, float]]:
    """A stage's duration, and the keys that it gives."""
    duration, *pairs = re.split(r"[\s,]*([\w-]+)\s*=\s*", text.strip())
    if not duration:
        raise InputError(f"it should begin with its duration, as in {EXAMPLE}")
    keys: dict[str, float] = {}
    for typed, value in zip(pairs[::2], pairs[1::2], strict=True):
        name = typed.lower().replace("-", "_")
        if name not in KINDS:
            raise InputError(f"{quoted(typed)} is not a key{nearest(_OTHER_NAMES.get(name, name), KINDS)}")
        if name in keys:
            raise InputError(f"it has {name} twice; keep one")
        keys[name] = _value(value, KINDS[name], bare_time)
    return _value(duration, Kind.TIME, bare_time), keys


def of_stages(texts: Sequence[str], bare_time: float) -> Intervals:
    """A key that is left out keeps its last value. `bare_time` is the seconds in a time of 1 with no unit."""
    if len(texts) > MOST_INTERVALS:
        raise InputError(f"there are {len(texts):,} stages, and the limit is {MOST_INTERVALS:,}")
    rows, known, start = list[Interval](), dict[str, float](), 0.0
    for number, text in enumerate(texts, 1):
        try:
            duration, keys = _parsed(text, bare_time)
        except InputError as error:
            raise InputError(f"stage {number}, {quoted(text)}: {error}") from error
        known |= keys
        servers = int(known["servers"]) if "servers" in known else None
        rows.append(Interval(start, duration, known.get("rate"), servers, known.get("service_time")))
        start += duration
    return Intervals(tuple(rows))
