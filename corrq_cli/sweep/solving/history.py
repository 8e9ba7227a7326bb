"""The trials of one row, with all that each value gave. Probing goes back to them, and its messages quote them."""

import math
from itertools import pairwise

import numpy as np

from corrq_cli.core.columns import CDF, MEAN_DELAY, MEAN_WAIT, SERVICE_LEVEL, TAIL
from corrq_cli.core.errors import Status
from corrq_cli.core.interface import OF
from corrq_cli.core.parameters import Number
from corrq_cli.core.points import Points
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.progress import Task
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.outcome import Outcome
from corrq_cli.sweep.solving.goal import Aim, Goal
from corrq_cli.sweep.solving.resolution import Simulated, simulated_in
from corrq_cli.sweep.solving.trials import Trials

LEVELLED_OFF = 1e-4
"""Of the distance that is left to the target, for a step between probes, which are about a decade apart."""
NO_WAIT = 1e-5
"""Of the mean delay. So short a mean wait changes none of the digits that a message gives."""
_ONLY_ROW = np.zeros(1, dtype=int)


class History(Trials):
    def __init__(self, evaluator: Evaluator, goal: Goal, row: Points, aim: Aim, shown: Task) -> None:
        super().__init__(evaluator, goal, row, aim)
        self.neighbours = np.array([row[parameter][0] for parameter in row if isinstance(parameter, Number)])
        """The row's other values."""
        self._shown = shown
        self._results: dict[float, float] = {}
        self._excesses: dict[float, float] = {}
        self.simulated: dict[float, Simulated] = {}
        self.uncomputed: dict[float, str] = {}
        """The values at which the row is valid and stable, but `inexact`, each with the reason."""
        self.without_waiting: set[float] = set()
        """The values at which a column about the delay is that of the service alone."""
        self._is_of_the_delay = self.column == MEAN_DELAY or (
            row.get(OF, None) is Quantity.DELAY
            and (self.column.percentile or self.column in (CDF, TAIL, SERVICE_LEVEL))
        )
        self.trouble = ""
        """Why the first value that gave no result gave none."""

    @property
    def is_costly(self) -> bool:
        """Whether the work grows with the option's value, so that it pays to pass the answer by little."""
        return self.goal.parameter.is_costly and not self.simulated

    def screen_all(self, values: Array) -> Outcome:
        """The loads at these values, and which of them are invalid or unstable."""
        return self.screen(np.zeros(len(values), dtype=int), values)

    def _try(self, value: float) -> None:
        self._shown.title, self._shown.done = f"trying {self.goal.parameter} {value:.6g}", len(self._results)
        outcome = self.outcome(_ONLY_ROW, np.array([value]))
        results = self.results_in(outcome)
        self._results[value], self._excesses[value] = float(results[0]), float(self.excess_of(results)[0])
        if found := simulated_in(outcome, self.column):
            self.simulated[value] = found
        wait, delay = (outcome.values.get(mean, [math.nan])[0] for mean in (MEAN_WAIT, MEAN_DELAY))
        if self._is_of_the_delay and not self.column.source and wait <= NO_WAIT * delay:
            self.without_waiting.add(value)
        for failure in outcome.faults.failures:
            self.trouble = self.trouble or failure.reason()
            if failure.status is Status.INEXACT:
                self.uncomputed[value] = failure.reason()

    def result(self, value: float) -> float:
        """The column at this value of the option; NaN where there is none."""
        if value not in self._results:
            self._try(value)
        return self._results[value]

    def badness(self, value: float) -> float:
        """The result, with the sign that makes less of it better."""
        return self.sign * self.result(value)

    def excess_at(self, value: float) -> float:
        self.result(value)
        return self._excesses[value]

    def excess(self, rows: Array, values: Array) -> Array:
        return np.array([self.excess_at(value) for value in values.tolist()])

    def misses(self, value: float) -> bool:
        return self.excess_at(value) > 0

    def known(self) -> list[float]:
        """The values that have given a result, in order."""
        return sorted(value for value, result in self._results.items() if not math.isnan(result))

    def edge_of_the_computable(self) -> tuple[float, float] | None:
        """The value whose result is nearest to the target, and its neighbour, if that could not be computed."""
        distances = {value: abs(self.excess_at(value)) for value in self.known()}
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
        return abs(self.excess_at(before) - self.excess_at(value)) <= LEVELLED_OFF * abs(self.excess_at(value))
