"""The target's column at each value of the option that the search for one row has tried."""

import math
from itertools import pairwise

import numpy as np

from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.core.columns import TAIL
from corrq_cli.core.errors import Status
from corrq_cli.core.interface import AT
from corrq_cli.numerics.special import LOG_SMALLEST, TINY, Array
from corrq_cli.progress import Task
from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.outcome import Outcome
from corrq_cli.sweep.solving.goal import Goal
from corrq_cli.sweep.solving.resolution import Simulated, simulated_in

LEVELLED_OFF = 1e-4
"""Of the distance that is left to the target, for a step between probes, which are about a decade apart."""


class Trials:
    """A percentile is 0 exactly when the tail at 0 is within its level, so that tail stands in for such a target.

    Just past the edge the percentile is too small to be confirmed to any relative accuracy, while the tail is smooth.
    """

    def __init__(self, evaluator: Evaluator, goal: Goal, row: Chunk, target: float, shown: Task) -> None:
        self._goal, self._row, self._shown = goal, row, shown
        self.column, self.target, self.name = goal.column, target, goal.column.name
        self.sign = -1 if goal.is_lower_limit else 1
        """1 where the column must stay low, and -1 where it must stay high."""
        percentile = None if goal.column.is_interval or goal.parameter == AT else goal.column.percentile
        self.is_tail_at_zero = False
        if percentile and target == 0 and not (goal.is_lower_limit or goal.is_strict):
            self.is_tail_at_zero, self._row = True, row.with_numbers(AT, np.zeros(1))
            self.column, self.target = TAIL.beside(goal.column), tail_level(percentile)
            self.name = f"the share above 0 (for a {goal.column.name} of 0)"
        self._evaluator = evaluator.only(self.column, self.target)
        self._results: dict[float, float] = {}
        self.simulated: dict[float, Simulated] = {}
        self.uncomputed: dict[float, str] = {}
        """The values at which the row is valid and stable, but `inexact`, each with the reason."""
        self.trouble = ""
        """Why the first value that gave no result gave none."""

    def _rows(self, values: Array) -> Chunk:
        return self._row.take(np.zeros(len(values), dtype=int)).with_numbers(self._goal.parameter, values)

    def screen(self, values: Array) -> Outcome:
        """The loads at these values, and which of them are invalid or unstable."""
        return self._evaluator.screen(self._rows(values))

    def result(self, value: float) -> float:
        """The column at this value of the option; NaN where there is none."""
        if value in self._results:
            return self._results[value]
        self._shown.title, self._shown.done = f"trying {self._goal.parameter} {value:.6g}", len(self._results)
        outcome = self._evaluator.evaluate(self._rows(np.array([value])))
        self._results[value] = float(outcome.values[self.column][0]) if self.column in outcome.values else math.nan
        if found := simulated_in(outcome, self.column):
            self.simulated[value] = found
        for failure in outcome.faults.failures:
            self.trouble = self.trouble or failure.reason()
            if failure.status is Status.INEXACT:
                self.uncomputed[value] = failure.reason()
        return self._results[value]

    def badness(self, value: float) -> float:
        """The result, with the sign that makes less of it better."""
        return self.sign * self.result(value)

    def excess(self, value: float) -> float:
        """A measure that is positive where the column misses the target.

        It is a logarithm where it can be, which makes a tail nearly linear. A column at or below 0 comes before any
        logarithm that a double can give.
        """
        result = self.result(value)
        ratio = (result - self.target) / (abs(self.target) or 1.0)
        if ratio == 0 and self._goal.is_strict:
            return TINY
        if ratio < -0.5 and min(result, self.target) > 0:
            return self.sign * (math.log(result) - math.log(self.target))
        return self.sign * (math.log1p(ratio) if ratio > -1 else ratio + LOG_SMALLEST)

    def misses(self, value: float) -> bool:
        return self.excess(value) > 0

    def known(self) -> list[float]:
        """The values that have given a result, in order."""
        return sorted(value for value, result in self._results.items() if not math.isnan(result))

    def edge_of_the_computable(self) -> tuple[float, float] | None:
        """The value whose result is nearest to the target, and its neighbour, if that could not be computed."""
        distances = {value: abs(self.excess(value)) for value in self.known()}
        least = min(distances.values(), default=math.nan)
        for pair in pairwise(sorted([*distances, *self.uncomputed])):
            for value, neighbour in (pair, pair[::-1]):
                if distances.get(value) == least and neighbour in self.uncomputed:
                    return value, neighbour
        return None

    def has_levelled_off(self, value: float, beyond: float) -> bool:
        """Whether the last step to this value, on the way to `beyond`, brought the target no nearer to speak of."""
        behind = [other for other in self.known() if (other - value) * (beyond - value) < 0]
        if not behind:
            return False
        before = min(behind, key=lambda other: abs(other - value))
        return abs(self.excess(before) - self.excess(value)) <= LEVELLED_OFF * abs(self.excess(value))
