"""What the header of a column of intervals says that it holds."""

import re
from enum import IntEnum
from itertools import pairwise

from corrq_cli.core.errors import InputError
from corrq_cli.core.units import SECOND, Kind
from corrq_cli.inputs.headers import without_brackets, word_set, words
from corrq_cli.inputs.quantities import amount

_OFFERED = word_set("offered offer arrivals arriving incoming inbound received volume demand nco lambda angeboten")
_COUNTED = word_set(
    "call calls contacts request requests req reqs count counts rate rps qps rpm tps pps customers jobs visits hits "
    "chats emails tickets orders patients messages packets events transactions queries forecast anrufe appels llamadas"
)
_NOT_ALL_THAT_CAME = word_set(
    "answered answer ans handled abandoned abandon abandons abn completed served missed failed failure failures error "
    "errors dropped lost user users level percent pct sla outbound cumulative running service id"
)
_SERVERS = word_set("agent agents server servers replica replicas staff staffed workers pods instances operators fte")
_OF_EACH_SERVER = word_set("per time id name cost occupancy utilization utilisation")
_ANY_VALUE = word_set("value values val y n amount")
_COUNTED_IN = word_set("packets pkts bytes bits octets requests req reqs calls ops events msgs messages queries")
_PERIOD = re.compile(
    r"(?i)(?:/ ?|(?:(?<![a-z])per|(?<=[a-z])(?-i:Per))[ _]?)(\d+)?[ _]?"
    r"(half[ _-]?hour|milliseconds?|seconds?|minutes?|hours?|days?|secs?|mins?|hrs?|ms|s|h|d)(?![a-z])"
)
_SHORT_PERIODS = {"rps": 1, "qps": 1, "tps": 1, "pps": 1, "rpm": 60, "qpm": 60, "rph": 3600, "hourly": 3600}


class Arrivals(IntEnum):
    """How surely a header names the arrivals."""

    NO = 0
    A_COUNT = 1
    OFFERED = 2


def as_arrivals(header: str) -> Arrivals:
    found = set(words(header))
    if found & _NOT_ALL_THAT_CAME or names_a_service(header) or names_servers(header) or "%" in header:
        return Arrivals.NO
    if found & _OFFERED or {"arrival", "rate"} <= found:
        return Arrivals.OFFERED
    return Arrivals.A_COUNT if found & _COUNTED and not found & {"time", "duration", "size"} else Arrivals.NO


def leaves_some_out(header: str) -> bool:
    """Whether a header names a part of the arrivals, such as the calls answered, or something else that is counted."""
    return not _NOT_ALL_THAT_CAME.isdisjoint(words(header))


def names_a_service(header: str) -> bool:
    """Whether a header names the whole mean service time. Talk time is only a part of it."""
    found = set(words(header))
    is_a_mean = "total" not in found and "sum" not in found
    return is_a_mean and bool(
        found & {"aht", "tmo", "dmt"}
        or (
            found & {"handle", "handling", "service"}
            and found & {"time", "duration", "s", "sec", "seconds", "min", "minutes", "ms"}
            and "level" not in found
        )
    )


def names_servers(header: str) -> bool:
    found = set(words(header))
    return bool(found & _SERVERS) and not found & _OF_EACH_SERVER


def names_a_total(header: str) -> bool:
    return not {"total", "counter", "cum"}.isdisjoint(words(header))


def is_any_value(header: str) -> bool:
    """Whether a header says nothing of what its values are."""
    return set(words(without_brackets(header))) <= _ANY_VALUE


def period_of(header: str) -> float | None:
    """The seconds for which a header's values are a rate: those of `per hour`, `/s`, `packets_sec` or `rps`."""
    if match := _PERIOD.search(header):
        try:
            unit = "30min" if match[2].lower().startswith("half") else f"{match[1] or 1}{match[2]}"
            return float(amount(unit, Kind.TIME, SECOND))
        except InputError:
            return None
    found = words(header)
    if any(one in _COUNTED_IN and other in ("sec", "s") for one, other in pairwise(found)):
        return 1.0
    return next((float(_SHORT_PERIODS[word]) for word in found if word in _SHORT_PERIODS), None)


def without_its_period(header: str) -> str:
    return re.sub(r"(?i)[_ ](sec|s)\b", "", _PERIOD.sub("", header))


def is_a_bare_rate(header: str) -> bool:
    """Whether a header says that its values are rates, and not for how long."""
    return not {"rate", "rates", "lambda", "intensity"}.isdisjoint(words(header)) and period_of(header) is None
