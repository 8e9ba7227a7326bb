"""What there is to draw, in the units of its axes. `curves` makes these, and two modules draw them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import DEEPEST_TAIL
from corrq_cli.core.columns import SIMULATION, Column
from corrq_cli.numerics.special import Array


class Scale(NamedTuple):
    label: str
    is_log: bool
    names: Sequence[str] = ()
    """If the axis is a sheet's label, its texts, which stand at 0, 1, 2 and so on."""

    def named_ticks(self, room: int) -> dict[float, str]:
        """As many of the names as fit in so many characters, evenly spaced."""
        stride = math.ceil(len(self.names) / max(room // (max(map(len, self.names)) + 2), 1))
        return {float(place): self.names[place] for place in range(0, len(self.names), stride)}

    def place(self, values: Array) -> Array:
        return np.log10(values) if self.is_log else values


class Curve(NamedTuple):
    x: Array
    y: Array
    interval: Array | None
    group: str
    """The values of the other swept options."""
    subject: Column
    source: str
    """A baseline's title, SIMULATION, or nothing for the model's own."""

    @property
    def is_simulation(self) -> bool:
        return self.source == SIMULATION

    @property
    def is_baseline(self) -> bool:
        return self.source not in ("", SIMULATION)


class Lines(NamedTuple):
    title: str
    x: Scale
    y: Scale
    curves: list[Curve]
    steps: bool
    own_name: str

    def source_name(self, curve: Curve) -> str:
        """Empty if all the curves are the model's, or if the curve's group names its model."""
        is_clear = curve.group.startswith(f"{self.own_name} = ") or not any(other.source for other in self.curves)
        own = "" if is_clear else self.own_name
        return "simulated" if curve.is_simulation else curve.source or own

    def family_name(self, curve: Curve) -> str:
        """What tells a curve from the others of its source."""
        several = len({other.subject for other in self.curves}) > 1
        return ", ".join(filter(None, (curve.subject.name * several, curve.group)))

    def label(self, curve: Curve) -> str:
        return ", ".join(filter(None, (self.source_name(curve), self.family_name(curve)))) or curve.subject.name

    @property
    def heights(self) -> tuple[float, float]:
        """The lowest and the highest value to show. A curve that falls far faster must not flatten the others.

        So a baseline is cut off a little below the model, and one of the model's own below the deepest promised tail.
        """
        lowest = min(float(np.nanmin(curve.y)) for curve in self.curves)
        ends = [float(np.nanmin(curve.y)) for curve in self.curves if not curve.is_baseline] or [lowest]
        own = max(min(ends), min(max(ends), DEEPEST_TAIL))
        highest = max(float(np.nanmax(curve.y)) for curve in self.curves)
        return max(lowest, own * 1e-3) if self.y.is_log else min(lowest, 0.0), highest


class HeatMap(NamedTuple):
    title: str
    x: Scale
    y: Scale
    colour: Scale
    columns: Array
    rows: Array
    """The values of x and of y, in rising order."""
    values: Array
    """For each y and x; NaN where a row has no result."""
    group: str


Figure = Lines | HeatMap


def round_ticks(low: float, high: float, is_log: bool, most: int) -> dict[float, str]:
    """Places from `low` to `high`, which are logarithms on a log scale, and their labels."""
    if not high > low:
        return {low: f"{10**low if is_log else low:.4g}"}
    if is_log and 2 * (high - low) > most:
        stride = math.ceil((high - low) / most)
        powers = range(math.ceil(low / stride - 1e-9) * stride, math.floor(high + 1e-9) + 1, stride)
        return {float(power): f"{10.0**power:g}" for power in powers}
    if is_log:
        digits = (1, 2, 5) if 3 * (high - low) <= most else (1, 3)
        values = [digit * 10.0**power for power in range(math.floor(low), math.ceil(high) + 1) for digit in digits]
        inside = {math.log10(value): f"{value:g}" for value in values if low <= math.log10(value) <= high}
        plain = {math.log10(value): text for value, text in round_ticks(10**low, 10**high, False, most).items()}
        return inside if len(inside) > 2 else plain
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(digit * decade for digit in (1, 2, 5, 10) if (high - low) / (digit * decade) <= most)
    multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return {count * step: f"{count * step:.10g}" for count in multiples}
