"""The values of an option that are worth trying. They are found by the model's cheap `screen` alone."""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.core.columns import LOAD
from corrq_cli.core.errors import Status
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.outcome import Outcome
from corrq_cli.sweep.solving.goal import Aim

SMALLEST, LARGEST = 1e-12, 1e15
"""The sizes of value that are looked at, unless --between says otherwise."""
PER_DECADE = 8
APPROACH = np.array([0.5, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6])
"""Relative distances from the end of a valid range, where results often change fastest."""
CLOSE_PROBES = (1e-6, 1e6)
"""Where close probes are asked for, they are PER_DECADE to a decade within this range."""
EASY_LOAD = 0.6
"""The search starts near this load, where every solver is quick and sure."""
Screen = Callable[[Array], Outcome]


class Probes:
    """`values` are valid and in order, and `first` is the index of the one to try first."""

    def __init__(self, screen: Screen, aim: Aim, whole: bool, neighbours: Array, are_close: bool) -> None:
        """Valid ranges can be narrow, but then they lie beside one of the row's other values: the `neighbours`."""
        self._are_close = are_close
        self._screen, self._aim, self._whole = screen, aim, whole
        self.values: list[float] = []
        self.first, self.trouble = 0, ""
        grid = self._grid(neighbours)
        if not len(grid):
            return
        screened = screen(grid)
        valid = np.flatnonzero(screened.faults.ok)
        if not len(valid):
            self.trouble = screened.faults.failures[-1].reason()
            return
        runs = np.split(valid, np.flatnonzero(np.diff(valid) > 1) + 1)
        values = np.unique(np.clip([probe for run in runs for probe in self._across(grid, run)], aim.low, aim.high))
        screened = screen(values)
        values, loads = values[screened.faults.ok], screened.values[LOAD][screened.faults.ok]
        # Where the load does not depend on the option, the value nearest to 1 wins.
        awkwardness = np.abs(np.nan_to_num(loads) - EASY_LOAD) + 1e-3 * np.abs(np.log10(np.abs(values) + 1e-9))
        self.values, self.first = values.tolist(), int(np.argmin(awkwardness))

    def _grid(self, neighbours: Array) -> Array:
        _, low, high = self._aim
        decades = round(math.log10(LARGEST / SMALLEST))
        spaced = 10.0 ** np.linspace(math.log10(SMALLEST), math.log10(LARGEST), decades * PER_DECADE + 1)
        even = np.linspace(low, high, 65) if high - low < math.inf else np.zeros(0)
        near = np.outer(neighbours, [0.9, 0.99, 1]).ravel()
        grid = np.concatenate([spaced, -spaced, near, even, np.arange(33), [low, high]])
        grid = np.round(grid) if self._whole else grid
        return np.unique(grid[np.isfinite(grid) & (grid >= low) & (grid <= high)])

    def _across(self, grid: Array, run: Array) -> list[float]:
        """Probes for one valid range: one a decade, a dozen evenly spaced if it is bounded, and its ends."""
        values = grid[run]
        decades = np.sign(values) * (20 + np.floor(np.log10(np.abs(values) + 1e-19)))
        probes: list[float] = [*values[np.unique(decades, return_index=True)[1]].tolist(), float(values[-1])]
        if self._are_close:
            probes += values[(values >= CLOSE_PROBES[0]) & (values <= CLOSE_PROBES[1])].tolist()
        if np.ptp(values) < LARGEST / 1e4:
            probes += values[np.searchsorted(values, np.linspace(values[0], values[-1], 13)[:-1])].tolist()
        for end, beyond in ((run[0], run[0] - 1), (run[-1], run[-1] + 1)):
            if 0 <= beyond < len(grid) and (grid[beyond] or self._whole):
                probes += self._near_end(float(grid[end]), float(grid[beyond]))
        return probes

    def _near_end(self, inside: float, outside: float) -> list[float]:
        while abs(outside - inside) > (1 if self._whole else 1e-13 * abs(outside) + 1e-30):
            between = np.linspace(inside, outside, 17)
            between = np.round(between) if self._whole else between
            first_invalid = int(np.argmin(self._screen(between).faults.ok))
            inside, outside = float(between[first_invalid - 1]), float(between[first_invalid])
        near = inside - math.copysign(inside, outside - inside) * APPROACH
        if self._whole:
            return [*np.round(near).tolist(), inside]
        # Next to instability the values are huge and out of reach, so that end itself is left out.
        unstable = self._screen(np.array([outside])).faults.failures[0].status is Status.UNSTABLE
        return [*near.tolist(), *([] if unstable else [inside])]
