"""--solve: the value of one option at which a column meets a target.

The cheap `screen` maps the option's valid range. Probes then walk outwards from a moderate load until the target is
passed, so that the slow and delicate ends of the range are visited only when they are needed.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corrq_cli.inputs.words import flag
from corrq_cli.numerics.roots import first_whole, minimum, scalar_crossing
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.chunk import BadRow, Chunk
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.outcome import Outcome
from corrq_cli.sweep.spec import Parameter

_APPROACH = np.array([0.5, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6])


class Goal(NamedTuple):
    parameter: Parameter
    column: str
    value: float
    low: float
    high: float
    noisy: bool
    """The column is simulated, so that closing in on the last digit would be a waste."""

    @property
    def whole(self) -> bool:
        return self.parameter.kind == "whole"

    @property
    def start(self) -> float:
        """A value in the option's domain, for use before the search."""
        return float(np.clip(1.0 if self.whole else 0.5, self.low, self.high))


class _Search:
    """The search for one row."""

    def __init__(self, evaluator: Evaluator, goal: Goal, row: Chunk) -> None:
        self._evaluator, self._goal, self._row = evaluator, goal, row
        self._seen: dict[float, float] = {}
        self._trouble = ""

    def _trial(self, values: Array) -> Chunk:
        return self._row.take(np.zeros(len(values), dtype=int)).with_numbers(self._goal.parameter.name, values)

    def _screen(self, values: Array) -> Outcome:
        return self._evaluator.screen(self._trial(values))

    def column(self, value: float) -> float:
        """The target column at this value of the option; NaN where there is none."""
        if value not in self._seen:
            outcome = self._evaluator.evaluate(self._trial(np.array([value])))
            self._seen[value] = (
                float(outcome.columns.get(self._goal.column, [math.nan])[0]) if outcome.ok[0] else math.nan
            )
            self._trouble = self._trouble or "".join(f": {failure.reason()}" for failure in outcome.failures[:1])
        return self._seen[value]

    def excess(self, value: float) -> float:
        """Positive where the column is above the target; on a scale that suits both tails and means."""
        scale = abs(self._goal.value) or 1.0
        ratio = (self.column(value) - self._goal.value) / scale
        return math.log1p(ratio) if ratio > -1 else ratio - 700

    def _grid(self) -> Array:
        goal = self._goal
        spaced = 10.0 ** np.linspace(-12, 15, 27 * 8 + 1)
        # Valid ranges can be narrow, but then they lie beside another of the row's values.
        others = np.array([column[0] for column in self._row.numbers.values()])
        even = np.linspace(goal.low, goal.high, 65) if goal.high - goal.low < math.inf else np.zeros(0)
        grid = np.concatenate(
            [spaced, -spaced, np.outer(others, [0.9, 0.99, 1]).ravel(), even, np.arange(33), [goal.low, goal.high]]
        )
        grid = np.round(grid) if goal.whole else grid
        return np.unique(grid[np.isfinite(grid) & (grid >= goal.low) & (grid <= goal.high)])

    def _edge(self, inside: float, outside: float) -> list[float]:
        """Probes at and near the end of a valid range."""
        while abs(outside - inside) > (1 if self._goal.whole else 1e-13 * abs(outside) + 1e-30):
            between = np.linspace(inside, outside, 17)
            between = np.round(between) if self._goal.whole else between
            last = int(np.argmin(self._screen(between).ok))
            inside, outside = float(between[last - 1]), float(between[last])
        near = inside - math.copysign(inside, outside - inside) * _APPROACH
        if self._goal.whole:
            return [*np.round(near).tolist(), inside]
        # Next to instability the values are huge and out of reach, so that end itself is left out.
        return [
            *near.tolist(),
            *([inside] if self._screen(np.array([outside])).failures[0].status != "unstable" else []),
        ]

    def _probes(self) -> tuple[list[float], int]:
        """Valid values in order, and which to try first."""
        grid = self._grid()
        screened = self._screen(grid)
        valid = np.flatnonzero(screened.ok)
        if not len(valid):
            self._trouble = "".join(f": {failure.reason()}" for failure in screened.failures[-1:])
            return [], 0
        probes: list[float] = []
        for run in np.split(valid, np.flatnonzero(np.diff(valid) > 1) + 1):
            values = grid[run]
            decades = np.unique(np.sign(values) * (20 + np.floor(np.log10(np.abs(values) + 1e-19))), return_index=True)[
                1
            ]
            probes += [*values[decades].tolist(), float(values[-1])]
            if np.ptp(values) < 1e11:
                probes += values[np.searchsorted(values, np.linspace(values[0], values[-1], 13)[:-1])].tolist()
            for end, beyond in ((run[0], run[0] - 1), (run[-1], run[-1] + 1)):
                if 0 <= beyond < len(grid) and (grid[beyond] or self._goal.whole):
                    probes += self._edge(float(grid[end]), float(grid[beyond]))
        values = np.unique(np.clip(probes, self._goal.low, self._goal.high))
        screened = self._screen(values)
        values, loads = values[screened.ok], screened.columns["load"][screened.ok]
        awkward = np.abs(loads - 0.6) + 1e-3 * np.abs(np.log10(np.abs(values) + 1e-9))
        return values.tolist(), int(np.argmin(awkward))

    def _bracket(self, probes: list[float], start: int) -> tuple[float, float] | None:
        """Two neighbouring values with the target between them: the one above it first."""
        sides = [probes[start + 1 :], probes[:start][::-1]]
        if sides[0] and not abs(self.excess(sides[0][0])) <= abs(self.excess(probes[start])):
            sides.reverse()
        for value in [probes[start], *sides[0], *sides[1]]:
            self.column(value)
            if found := self._crossed():
                return found
        # A peak or a dip between the probes may still reach the target.
        known = self._known()
        sign = 1 if known and self.excess(known[0]) > 0 else -1
        best = min(range(len(known)), key=lambda k: sign * self.column(known[k]), default=0)
        if 0 < best < len(known) - 1 and not self._goal.whole and not self._goal.noisy:
            points = [(value, sign * self.column(value)) for value in known[best - 1 : best + 2]]
            minimum(lambda value: sign * self.column(value), points, 1e-4 * (points[2][0] - points[0][0]))
        return self._crossed()

    def _known(self) -> list[float]:
        return sorted(value for value, column in self._seen.items() if not math.isnan(column))

    def _crossed(self) -> tuple[float, float] | None:
        for a, b in pairwise(self._known()):
            if (self.excess(a) > 0) != (self.excess(b) > 0):
                return (a, b) if self.excess(a) > 0 else (b, a)
        return None

    def run(self, notes: list[str]) -> float | str:
        """The value, or why there is none."""
        goal, name = self._goal, flag(self._goal.parameter.name)
        probes, start = self._probes()
        bracket = self._bracket(probes, start) if probes else None
        if not (known := self._known()):
            return f"no value of {name} gives a {goal.column}{self._trouble}"
        if bracket is None:
            met = [value for value in known if self.excess(value) == 0 or (goal.whole and self.excess(value) < 0)]
            if met and (not goal.whole or met[-1] == probes[-1]):
                return met[-1]
            reached = [self.column(value) for value in known]
            return (
                f"{goal.column} cannot be {goal.value:g}: it runs from {min(reached):.6g} to {max(reached):.6g} "
                f"as {name} goes from {known[0]:.8g} to {known[-1]:.8g}"
            )
        if goal.whole:
            found = float(first_whole(lambda value: self.excess(float(value)) <= 0, *map(int, bracket)))
            unsure = math.isnan(self.column(found + math.copysign(1, bracket[0] - found)))
        else:
            found = scalar_crossing(self.excess, *bracket, 1e-4 if goal.noisy else 1e-13)
            unsure = math.isnan(found)
        if unsure:
            return f"{goal.column} passes {goal.value:g} where it cannot be computed{self._trouble}"
        if goal.whole or goal.noisy:
            return found if goal.whole else float(f"{found:.4g}")
        if self.excess(found) < -1e-6:
            notes.append(
                f"{goal.column} jumps past {goal.value:g}; {name} is at the jump, on the side within the target"
            )
        for digits in (10, 11, 12):
            if -1e-9 + self.excess(found) <= self.excess(tidy := float(f"{found:.{digits}g}")) <= 1e-11:
                return tidy
        return found


def solve(evaluator: Evaluator, goal: Goal, chunk: Chunk, notes: list[str]) -> Chunk:
    """The chunk with the solved option filled in, and the rows that have no solution marked."""
    values, lean = np.full(chunk.size, np.nan), evaluator.only(goal.column)
    for row in range(chunk.size):
        if row not in chunk.bad:
            found = _Search(lean, goal, chunk.take(np.array([row]))).run(notes)
            if isinstance(found, str):
                chunk.bad[row] = BadRow(found, status="unsolved")
            else:
                values[row] = found
    return chunk.with_numbers(goal.parameter.name, values)
