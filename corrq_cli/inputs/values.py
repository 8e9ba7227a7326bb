"""Lists and ranges of numbers. A range is never written out: its values are computed from their places."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.quantities import has_unit, quantity
from corrq_cli.numerics.special import Array, significant

MOST_ROWS = 10_000_000
Reader = Callable[[str], Fraction]


class _Run(NamedTuple):
    """Values from `start` to `stop`, evenly spaced. Only a `range` is exact; the others are rounded to 12 digits."""

    spacing: str
    start: Fraction
    stop: Fraction
    size: int

    def at(self, places: Array) -> Array:
        steps = max(self.size - 1, 1)
        if self.spacing == "log":
            return significant(float(self.start) * float(self.stop / self.start) ** (places / steps), 12)
        step = (self.stop - self.start) / steps
        scale = math.lcm(self.start.denominator, step.denominator)
        first, stride = int(self.start * scale), int(step * scale)
        if max(scale, abs(first) + abs(stride) * steps) < 2**53:
            values = (first + stride * places) / scale
        else:
            values = np.array([(first + stride * place) / scale for place in places.tolist()])
        return values if self.spacing == "range" else significant(values, 12)


def _run(text: str, read: Reader) -> _Run:
    parts = [part.strip() for part in text.split(":")]
    if parts[0] in ("lin", "log"):
        if len(parts) != 4 or (count := quantity(parts[3])).denominator != 1 or count < 2:
            raise InputError(f"{quoted(text)} should be {parts[0]}:START:STOP:COUNT, with a whole COUNT of 2 or more")
        start, stop = read(parts[1]), read(parts[2])
        if parts[0] == "log" and min(start, stop) <= 0:
            raise InputError(f"{quoted(text)} needs a START and a STOP above 0")
        return _Run(parts[0], start, stop, int(count))
    if len(parts) == 1:
        return _Run("range", value := read(text), value, 1)
    if len(parts) != 3:
        raise InputError(f"{quoted(text)} should be START:STOP:STEP, such as 0.1:0.9:0.1")
    start, stop, step = map(read, parts)
    if abs(step) > abs(stop - start):
        swapped = 0 < abs(stop) <= abs(step - start)
        hint = (
            f"; the order is START:STOP:STEP, not MATLAB's, so try {parts[0]}:{parts[2]}:{parts[1]}" if swapped else ""
        )
        raise InputError(f"{quoted(text)} has a step larger than its span{hint or '; the order is START:STOP:STEP'}")
    if step * (stop - start) <= 0:
        raise InputError(f"{quoted(text)} needs a step other than 0 that leads from its start towards its stop")
    steps = (stop - start) // step
    return _Run("range", start, start + steps * step, steps + 1)


def range_ends(item: str) -> list[str]:
    """The parts of a number or a range that are values, rather than a spacing or a count."""
    parts = item.strip().split(":")
    return parts[1:3] if parts[0] in ("lin", "log") else parts


class Values:
    """What a numeric option was given: numbers and ranges, separated by commas."""

    def __init__(self, text: str, read: Reader = quantity, whole: bool = False) -> None:
        self._runs, self._whole = [_run(item, read) for item in text.split(",")], whole
        ends = [end for item in text.split(",") for end in range_ends(item)]
        if has_unit(text) and "pi" not in text and any(not has_unit(end) and read(end) for end in ends):
            raise InputError(f"{quoted(text)} gives a unit to some values only; give it to each")
        self.count = sum(run.size for run in self._runs)
        if self.count > MOST_ROWS:
            raise InputError(f"{quoted(text)} has {self.count:,} values; a sweep is limited to {MOST_ROWS:,} rows")
        for run in self._runs:
            step = (run.stop - run.start) / max(run.size - 1, 1) if run.spacing == "range" else Fraction(0)
            if whole and (run.start.denominator, run.stop.denominator, step.denominator) != (1, 1, 1):
                raise InputError(f"{quoted(text)} must be whole numbers")
        self.smallest = float(min(min(run.start, run.stop) for run in self._runs))
        self.largest = float(max(max(run.start, run.stop) for run in self._runs))
        self._firsts = np.cumsum([0, *(run.size for run in self._runs)])

    def at(self, places: Array) -> Array:
        """The values at these places."""
        places, back = np.unique(places, return_inverse=True)
        cuts = np.searchsorted(places, self._firsts).tolist()
        spans = zip(self._runs, self._firsts, cuts, cuts[1:], strict=False)
        values = np.concatenate([run.at(places[a:b] - first) for run, first, a, b in spans if b > a])[back]
        return np.round(values) if self._whole else values

    def listed(self, most: int) -> list[float]:
        """All the values."""
        if self.count > most:
            raise InputError(f"{self.count:,} values are given, and the limit is {most:,}")
        return [float(value) for value in self.at(np.arange(self.count))]
