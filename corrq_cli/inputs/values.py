"""Lists and ranges of numbers. A range is never written out: its values are computed from their places."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.quantities import LARGEST, Measure, measure, quantity
from corrq_cli.numerics.special import Array, significant

MOST_ROWS = 10_000_000

Worth = Callable[[Measure], Fraction]
"""Gives a number with a unit its value in a run."""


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


class _Range(NamedTuple):
    """One item of a list, as it was written: a number, START:STOP:STEP, or lin: or log: with a count."""

    text: str
    spacing: str
    measures: tuple[Measure, ...]
    count_given: int = 1

    def _stepped(self, start: Fraction, stop: Fraction, step: Fraction) -> _Run:
        if abs(step) > abs(stop - start):
            swapped = ":".join(self.measures[place].text for place in (0, 2, 1))
            hint = f", not MATLAB's, so try {swapped}" if 0 < abs(stop) <= abs(step - start) else ""
            raise InputError(f"{quoted(self.text)} has a step larger than its span; the order is START:STOP:STEP{hint}")
        if step * (stop - start) <= 0:
            raise InputError(
                f"{quoted(self.text)} needs a step other than 0 that leads from its start towards its stop"
            )
        steps = (stop - start) // step
        return _Run("range", start, start + steps * step, steps + 1)

    def run(self, worth: Worth) -> _Run:
        values = [worth(one) for one in self.measures]
        if len(values) == 3:
            return self._stepped(*values)
        if self.spacing == "log" and min(values) <= 0:
            raise InputError(f"{quoted(self.text)} needs a START and a STOP above 0")
        return _Run(self.spacing, values[0], values[-1], self.count_given)


def _range(text: str) -> _Range:
    parts = [part.strip() for part in text.split(":")]
    if parts[0] in ("lin", "log"):
        if len(parts) != 4 or (count := quantity(parts[3])).denominator != 1 or count < 2:
            raise InputError(f"{quoted(text)} should be {parts[0]}:START:STOP:COUNT, with a whole COUNT of 2 or more")
        return _Range(text, parts[0], (measure(parts[1]), measure(parts[2])), int(count))
    if len(parts) not in (1, 3):
        raise InputError(f"{quoted(text)} should be START:STOP:STEP, such as 0.1:0.9:0.1")
    return _Range(text, "range", tuple(map(measure, parts)))


def range_ends(item: str) -> list[str]:
    """The parts of a number or a range that are values, rather than a spacing or a count."""
    parts = item.strip().split(":")
    return parts[1:3] if parts[0] in ("lin", "log") else parts


class Values(ABC):
    """The values of a numeric parameter, in the units of the run."""

    count: int
    smallest: float
    largest: float

    @abstractmethod
    def at(self, places: Array) -> Array:
        """The values at these places."""


class _Runs(Values):
    def __init__(self, runs: list[_Run], whole: bool) -> None:
        self._runs, self._whole = runs, whole
        self.count = sum(run.size for run in runs)
        self.smallest = float(min(min(run.start, run.stop) for run in runs))
        self.largest = float(max(max(run.start, run.stop) for run in runs))
        self._firsts = np.cumsum([0, *(run.size for run in runs)])

    def at(self, places: Array) -> Array:
        places, back = np.unique(places, return_inverse=True)
        cuts = np.searchsorted(places, self._firsts).tolist()
        spans = zip(self._runs, self._firsts, cuts, cuts[1:], strict=False)
        values = np.concatenate([run.at(places[a:b] - first) for run, first, a, b in spans if b > a])[back]
        return np.round(values) if self._whole else values


class Ranges:
    """Numbers and ranges, separated by commas. They are parsed at once, and get their values from a run's units."""

    def __init__(self, text: str) -> None:
        self._text, self._ranges = text, [_range(item) for item in text.split(",")]
        self.units = {one.unit for item in self._ranges for one in item.measures} - {""}

    def values(self, worth: Worth = Measure.worth, whole: bool = False) -> Values:
        runs, text = [item.run(worth) for item in self._ranges], quoted(self._text)
        has_bare = any(one.number and not one.unit for item in self._ranges for one in item.measures)
        if has_bare and self.units - {"pi"}:
            raise InputError(f"{text} gives a unit to some values only; give it to each")
        if (count := sum(run.size for run in runs)) > MOST_ROWS:
            raise InputError(f"{text} has {count:,} values; a sweep is limited to {MOST_ROWS:,} rows")
        for run in runs:
            step = (run.stop - run.start) / max(run.size - 1, 1) if run.spacing == "range" else Fraction(0)
            if whole and (run.start.denominator, run.stop.denominator, step.denominator) != (1, 1, 1):
                raise InputError(f"{text} must be whole numbers")
        return _Runs(runs, whole)

    def listed(self, most: int, worth: Worth = Measure.worth) -> list[float]:
        """All the values."""
        if (values := self.values(worth)).count > most:
            raise InputError(f"{values.count:,} values are given, and the limit is {most:,}")
        return [float(value) for value in values.at(np.arange(values.count))]


def is_in_range(values: Array) -> Array:
    """Where the numbers are of a size that could have been typed."""
    return np.asarray((values == 0) | ((np.abs(values) >= 1 / LARGEST) & (np.abs(values) <= float(LARGEST))))


class Numbers(Values):
    """An array of numbers, which have no units."""

    units: frozenset[str] = frozenset()

    def __init__(self, array: Array, whole: bool = False) -> None:
        if array.ndim > 1 or not array.size:
            raise InputError(f"it takes a number or a flat sequence of them, not an array of shape {array.shape}")
        if array.size > MOST_ROWS:
            raise InputError(f"it has {array.size:,} values; a sweep is limited to {MOST_ROWS:,} rows")
        self._array = array = array.astype(float).ravel()
        for value in array[~is_in_range(array)][:1]:
            raise InputError(f"{value:g} is out of range; numbers other than 0 must lie between 1e-30 and 1e30")
        for value in array[array % 1 != 0][:1] if whole else ():
            raise InputError(f"{value:.17g} is not a whole number")
        self.count, self.smallest, self.largest = array.size, float(array.min()), float(array.max())

    def at(self, places: Array) -> Array:
        return np.asarray(self._array[places])
