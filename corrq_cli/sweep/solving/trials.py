"""A batch of rows at the values of the option that a search tries, and how far each result is from the target."""

import numpy as np

from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.core.columns import TAIL
from corrq_cli.core.errors import Status
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import AT
from corrq_cli.core.points import Points
from corrq_cli.numerics.special import LOG_SMALLEST, TINY, Array
from corrq_cli.sweep import checks
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.outcome import Outcome
from corrq_cli.sweep.solving.goal import Aim, Goal
from corrq_cli.sweep.solving.wording import value_in_words


class Trials:
    """The rows are checked once. A trial changes one value, and only that is checked again.

    A percentile is 0 exactly when the tail at 0 is within its level, so that tail stands in for such a target. Just
    past the edge the percentile is too small to be confirmed to any relative accuracy, while the tail is smooth.
    """

    def __init__(self, evaluator: Evaluator, goal: Goal, typed: Points, aim: Aim) -> None:
        self.goal, self.aim, self.count = goal, aim, typed.count
        self.is_careful = evaluator.model.interface.bears_any_load
        """Whether values must be tried in short steps, and no further than they come nearer to the target."""
        self.column, self.target, self.name = goal.column, aim.value, goal.column.name
        self.sign = -1 if goal.is_lower_limit else 1
        """1 where the column must stay low, and -1 where it must stay high."""
        percentile = None if goal.column.is_interval or goal.parameter == AT else goal.column.percentile
        self.is_tail_at_zero = False
        if percentile and aim.value == 0 and not (goal.is_lower_limit or goal.is_strict):
            self.is_tail_at_zero, typed = True, typed.with_values({AT: np.zeros(typed.count)})
            self.column, self.target = TAIL.beside(goal.column), tail_level(percentile)
            self.name = f"the share above 0 (for a {goal.column.name} of 0)"
        self._typed, self._evaluator = typed, evaluator.only(self.column, self.target)
        others = [parameter for parameter in evaluator.parameters if parameter is not goal.parameter]
        self.faults = checks.check(evaluator.model, others, typed)
        """Those that the rows have at any value."""

    def _at(self, rows: Array, values: Array) -> tuple[Points, Faults]:
        faults = self.faults.repeated(rows)
        checks.check_domain(self.goal.parameter, values, faults)
        return self._typed.take(rows).with_values({self.goal.parameter: values}), faults

    def result_in_words(self, result: float) -> str:
        return value_in_words(result, self.column, self._with_the_option)

    def option_in_words(self, value: float) -> str:
        """The option with this value."""
        return f"{self.goal.parameter} {value_in_words(value, self.goal.parameter.column, self._with_the_option)}"

    @property
    def _with_the_option(self) -> Points:
        return self._typed.with_values({self.goal.parameter: np.zeros(self.count)})

    def is_quick(self, rows: Array, values: Array) -> bool:
        """Whether the model gives the column at all these values at once."""
        return self._evaluator.is_quick(self._at(rows, values)[0], self._evaluator.needs_ccdfs)

    def screen(self, rows: Array, values: Array) -> Outcome:
        """The load of each of these rows at its value, and which of them are invalid or unstable."""
        return self._evaluator.screened(*self._at(rows, values))

    def outcome(self, rows: Array, values: Array) -> Outcome:
        return self._evaluator.results(*self._at(rows, values))

    def results_in(self, outcome: Outcome) -> Array:
        """The target's column; NaN where there is none."""
        return outcome.values[self.column] if self.column in outcome.values else np.full(outcome.size, np.nan)

    def excess_of(self, results: Array) -> Array:
        """A measure that is positive where the column misses the target.

        It is a logarithm where it can be, which makes a tail nearly linear. A column at or below 0 comes before any
        logarithm that a double can give.
        """
        ratio = (results - self.target) / (abs(self.target) or 1.0)
        logs = np.where(ratio > -1, np.log1p(ratio), ratio + LOG_SMALLEST)
        if self.target > 0:
            logs = np.where((ratio < -0.5) & (results > 0), np.log(results) - np.log(self.target), logs)
        return np.where((ratio == 0) & self.goal.is_strict, TINY, self.sign * logs)

    def excess(self, rows: Array, values: Array) -> Array:
        """The excess of each of these rows at its value: infinite if it is unstable there, and NaN if it fails."""
        outcome = self.outcome(rows, values)
        excess = self.excess_of(self.results_in(outcome))
        for failure in outcome.faults.failures:
            excess[failure.rows] = np.inf if failure.status is Status.UNSTABLE else np.nan
        return excess
