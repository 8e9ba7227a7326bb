"""The units in which people are shown values: those that they typed, and otherwise those that read best.

Values here are in seconds, per second, bytes and bits a second.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.units import PREFIXES, SECONDS, Kind, TimeUnit, suiting, symbol

_TIMES = {"ps": 1e-12} | {name: float(seconds) for name, seconds in SECONDS.items()}
_PERIODS = ("s", "min", "h", "d")
DIGITS, MOST_DIGITS = 4, 14
"""What people are shown as a rule, and at most."""
RAREST_IN_PER_CENT = 1e-4
READABLE = (0.1, 10_000)
"""A typed unit serves for another value too if that comes to a number in this range."""


class Unit(NamedTuple):
    name: str = ""
    worth: float = 1.0

    @property
    def suffix(self) -> str:
        """What follows a number."""
        return self.name if self.name[:1] in "/%" else f" {self.name}"

    def after(self, number: str) -> str:
        return number and number + self.suffix


PER_CENT = Unit("%", 0.01)


class TypedValue(NamedTuple):
    kind: Kind
    value: float
    unit: Unit


def _per(period: str) -> Unit:
    return Unit(f"/{period}", 1 / _TIMES[period])


def usual_unit(size: float, kind: Kind) -> Unit:
    """The unit in which a value of this size reads best."""
    if kind is Kind.TIME:
        name = suiting(size, _TIMES) if 0 < size < math.inf else "s"
        return Unit(name, _TIMES[name])
    if kind is Kind.RATE:
        return _per(next((period for period in _PERIODS if size * _TIMES[period] >= 1 - INPUT_ROUNDING), "d"))
    prefix = suiting(size, PREFIXES)
    return Unit(prefix + symbol(kind, None), PREFIXES[prefix])


class ShownUnits(NamedTuple):
    typed: tuple[TypedValue, ...] = ()
    clock: TimeUnit | None = None
    """The unit of time, if the user asked for one."""

    def _as_typed(self, values: Iterable[float], kind: Kind) -> Unit | None:
        """The unit of the first of these values that was typed with one."""
        own = [typed for typed in self.typed if typed.kind is kind and typed.value]
        matches = (typed for value in values for typed in own if math.isclose(value, typed.value, rel_tol=1e-9))
        return next((typed.unit for typed in matches), None)

    def _roundest(self, size: float, kind: Kind) -> Unit | None:
        """The typed unit in which a value is written shortest."""
        units = [typed.unit for typed in self.typed if typed.kind is kind]
        readable = [unit for unit in units if READABLE[0] <= size / unit.worth < READABLE[1] or not size]
        return min(readable, key=lambda unit: len(f"{size / unit.worth:.6g}"), default=None)

    def _by_the_clock(self, kind: Kind) -> Unit | None:
        if self.clock is None or kind not in (Kind.TIME, Kind.RATE):
            return None
        return Unit(self.clock, self.clock.seconds) if kind is Kind.TIME else _per(self.clock)

    def of_results(self, size: float, kind: Kind) -> Unit:
        """The unit for results of about this size. A rate is compared with the one that was typed."""
        like_the_typed = self._roundest(size, kind) if kind is Kind.RATE else None
        return self._by_the_clock(kind) or like_the_typed or usual_unit(size, kind)

    def of_inputs(self, values: Iterable[float], size: float, kind: Kind) -> Unit:
        """The unit for values that were given, or follow from those, and are of about this size."""
        like_the_typed = self._roundest(size, kind) if kind in (Kind.TIME, Kind.RATE) else None
        return self._as_typed(values, kind) or self._by_the_clock(kind) or like_the_typed or usual_unit(size, kind)


def unit_of_shares(size: float) -> Unit:
    """Per cent, but for shares as rare as a loss of 1e-9, which nobody quotes so."""
    return Unit() if 0 < size < RAREST_IN_PER_CENT else PER_CENT


def digits_for_share(share: float, digits: int) -> int:
    """At least so many digits, and enough for two of what the share lacks of 1: 99.9997% must not read as 100%."""
    return (
        max(digits, min(1 - math.floor(math.log10(abs(1 - share))), MOST_DIGITS)) if 0 < abs(1 - share) < 1 else digits
    )


def share_in_words(share: float) -> str:
    unit = unit_of_shares(share)
    return unit.after(f"{share / unit.worth:.{digits_for_share(share, DIGITS)}g}")
