"""The search for one row.

Probes walk outwards from a moderate load until the target is passed, so that the slow and delicate ends of the range
are visited only when they are needed. The crossing is then closed in on.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from corrq_cli.core.accuracy import TAIL_TOLERANCE
from corrq_cli.core.columns import CDF, LOSS, TAIL
from corrq_cli.core.errors import InputError, RowError, Status
from corrq_cli.core.interface import OF, TIME_UNIT
from corrq_cli.numerics.roots import first_whole, minimum, scalar_crossing
from corrq_cli.numerics.special import LOG_SMALLEST, TINY, Array
from corrq_cli.progress import Task, task
from corrq_cli.sweep.chunk import BadRow, Chunk
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.reading import Context
from corrq_cli.sweep.solving.goal import Goal
from corrq_cli.sweep.solving.probes import LARGEST, Probes
from corrq_cli.sweep.solving.resolution import Simulated, unresolved

EXACT_TOLERANCE = 1e-13
LOSS_TOLERANCE = 1e-10
"""A loss is costly, and is known to fewer digits."""
NOISY_DIGITS = 4
"""For a simulated column, closing in on more digits than these would be a waste."""


def _unsolved(reason: str) -> RowError:
    return RowError(reason, Status.UNSOLVED)


class _Search:
    def __init__(
        self, evaluator: Evaluator, goal: Goal, row: Chunk, context: Context, warnings: list[str], shown: Task
    ) -> None:
        self._evaluator, self._goal, self._row, self._warnings = evaluator, goal, row, warnings
        self._aim, self._shown = goal.aim(context), shown
        self._option, self._name = goal.parameter.flag, goal.column.name
        self._seen: dict[float, float] = {}
        self._simulated: dict[float, Simulated] = {}
        self._trouble = ""
        """Why the first value that gave no result gave none."""

    def _trial(self, values: Array) -> Chunk:
        return self._row.take(np.zeros(len(values), dtype=int)).with_numbers(self._goal.parameter, values)

    def _result(self, value: float) -> float:
        """The target's column at this value of the option; NaN where there is none."""
        if value not in self._seen:
            self._shown.title, self._shown.done = f"trying {self._option} {value:.6g}", len(self._seen)
            outcome, column = self._evaluator.evaluate(self._trial(np.array([value]))), self._goal.column
            self._seen[value] = float(outcome.values[column][0]) if column in outcome.values else math.nan
            if (sampled := TAIL if column == CDF else column) in outcome.sampling:
                self._simulated[value] = Simulated(
                    float(outcome.values[sampled.interval][0]), outcome.sampling[sampled]
                )
            if outcome.faults.failures and not self._trouble:
                self._trouble = f": {outcome.faults.failures[0].reason()}"
        return self._seen[value]

    def _excess(self, value: float) -> float:
        """Positive where the column misses the target.

        It is a logarithm where it can be, which makes a tail nearly linear. A column at or below 0 comes before any
        logarithm that a double can give.
        """
        target = self._aim.value
        ratio = (self._result(value) - target) / (abs(target) or 1.0)
        if ratio == 0 and self._goal.settings.target.strict:
            return TINY
        if ratio < -0.5 and min(self._result(value), target) > 0:
            return math.log(self._result(value)) - math.log(target)
        return math.log1p(ratio) if ratio > -1 else ratio + LOG_SMALLEST

    def _known(self) -> list[float]:
        return sorted(value for value, result in self._seen.items() if not math.isnan(result))

    def _crossed(self, misses: Callable[[float], bool]) -> tuple[float, float] | None:
        """Two neighbouring values of which only the first misses."""
        for a, b in pairwise(self._known()):
            if misses(a) != misses(b):
                return (a, b) if misses(a) else (b, a)
        return None

    def _misses(self, value: float) -> bool:
        return self._excess(value) > 0

    def _bracket(self, probes: Probes) -> tuple[float, float] | None:
        start = probes.values[probes.first]
        sides = [probes.values[probes.first + 1 :], probes.values[: probes.first][::-1]]
        if sides[0] and not abs(self._excess(sides[0][0])) <= abs(self._excess(start)):
            sides.reverse()
        for value in [start, *sides[0], *sides[1]]:
            self._result(value)
            if found := self._crossed(self._misses):
                return found
        if not self._goal.whole and not self._simulated:
            self._look_between_probes()
        return self._crossed(self._misses)

    def _look_between_probes(self) -> None:
        """A peak or a dip may reach the target although no probe does."""
        known = self._known()
        sign = 1 if known and self._misses(known[0]) else -1
        best = min(range(len(known)), key=lambda k: sign * self._result(known[k]), default=0)
        if 0 < best < len(known) - 1:
            points = [(value, sign * self._result(value)) for value in known[best - 1 : best + 2]]
            minimum(lambda value: sign * self._result(value), points, 1e-4 * (points[2][0] - points[0][0]))

    def _incomputable(self) -> RowError:
        return _unsolved(f"{self._name} passes {self._aim.value:g} where it cannot be computed{self._trouble}")

    def _whole_crossing(self, missing: float, meeting: float) -> float:
        found = float(first_whole(lambda value: self._excess(float(value)) <= 0, int(missing), int(meeting)))
        if math.isnan(self._result(found + math.copysign(1, missing - found))):
            raise self._incomputable()
        return found

    def _crossing(self, missing: float, meeting: float) -> float:
        noisy = missing in self._simulated
        exact = LOSS_TOLERANCE if self._goal.column.subject == LOSS else EXACT_TOLERANCE
        found = scalar_crossing(self._excess, missing, meeting, 10.0**-NOISY_DIGITS if noisy else exact)
        if math.isnan(found):
            raise self._incomputable()
        if noisy:
            return float(f"{found:.{NOISY_DIGITS}g}")
        if self._excess(found) < -TAIL_TOLERANCE and self._result(found) != self._aim.value:
            self._warnings.append(
                f"{self._name} jumps past {self._aim.value:g}; {self._option} is at the jump, "
                "on the side within the target"
            )
        # The fewest digits that give the same result, as far as the ten printed ones show.
        for digits in (10, 11, 12):
            excess = self._excess(tidy := float(f"{found:.{digits}g}"))
            if abs(excess - self._excess(found)) <= 1e-9 and excess <= 1e-11:
                return tidy
        return found

    def _whole_when_all_meet(self, known: list[float], probes: Probes) -> float | None:
        """The last value if the column rises to an end of the option's range, and otherwise the first."""
        first, last = self._result(known[0]), self._result(known[-1])
        if last < first or (last == first and self._goal.parameter.is_resource):
            return known[0] if known[0] == probes.values[0] else None
        if known[-1] != probes.values[-1]:
            return None
        if known[-1] < LARGEST or self._goal.settings.between:
            return known[-1]
        self._warnings.append(f"{self._name} is within the target at any {self._option}, so the least is given")
        return known[0]

    def _start_of_plateau(self) -> float | None:
        """Where the column reaches a target that it never passes, as a cdf reaches 1."""
        target = self._aim.value
        if (ends := self._crossed(lambda value: self._result(value) != target)) is None:
            return None
        found = scalar_crossing(lambda value: float(self._result(value) != target), *ends, 1e-10)
        return ends[1] if abs(found - ends[1]) <= 1e-9 * abs(found) else found

    def _uncrossed(self, known: list[float], probes: Probes) -> float:
        if not self._misses(known[0]):
            if self._goal.parameter.is_resource and known[0] == 0:
                return 0.0
            found = self._whole_when_all_meet(known, probes) if self._goal.whole else self._start_of_plateau()
            if found is not None:
                return found
        reached = [self._result(value) for value in known]
        span = f"as {self._option} goes from {known[0]:.8g} to {known[-1]:.8g}"
        if min(reached) == max(reached):
            raise _unsolved(f"{self._name} stays at {reached[0]:.6g} {span}, so the target picks no value")
        raise _unsolved(
            f"{self._name} cannot be {self._aim.value:g}: it runs from {min(reached):.6g} to {max(reached):.6g} {span}"
        )

    def _vouch_for(self, value: float) -> None:
        """A simulated answer stands only if its run could have seen the target missed."""
        result, target = self._result(value), self._aim.value
        if (found := self._simulated.get(value)) is None:
            return
        if reason := unresolved(self._goal.column, target, found):
            raise _unsolved(reason)
        if self._goal.whole and result + found.half_width > target:
            self._warnings.append(
                f"at {self._option} {value:g} the interval of {self._name} reaches past the target, which may be "
                "missed; raise --simulate to be sure"
            )

    def run(self) -> float:
        neighbours = np.array([column[0] for column in self._row.numbers.values()])
        probes = Probes(
            lambda values: self._evaluator.screen(self._trial(values)), self._aim, self._goal.whole, neighbours
        )
        bracket = self._bracket(probes) if probes.values else None
        if not (known := self._known()):
            trouble = f": {probes.trouble}" if probes.trouble else self._trouble
            raise _unsolved(f"no value of {self._option} gives a {self._name}{trouble}")
        if bracket is None:
            found = self._uncrossed(known, probes)
        else:
            found = self._whole_crossing(*bracket) if self._goal.whole else self._crossing(*bracket)
        self._vouch_for(found)
        return found


def solve(evaluator: Evaluator, goal: Goal, chunk: Chunk, context: Context, warnings: list[str]) -> Chunk:
    """The chunk's rows with the solved option filled in, and those that have no solution marked.

    `context` holds for the rows that do not say their own unit of time or quantity.
    """
    _, low, high = goal.aim(context)
    # The parts of a point are found once, at any value of the option.
    chunk = chunk.with_numbers(goal.parameter, np.full(chunk.size, np.clip(1.0 if goal.whole else 0.5, low, high)))
    chunk, lean = evaluator.with_parts(chunk), evaluator.only(goal.column)
    values = np.full(chunk.size, np.nan)
    for row in range(chunk.size):
        if row in chunk.bad:
            continue
        point = chunk.points(np.array([row]))
        own = Context(point.get(TIME_UNIT, None), point[OF].kind if OF in point else context.asked, context.work)
        try:
            with task("solving", None, "tried") as shown:
                values[row] = _Search(lean, goal, chunk.take(np.array([row])), own, warnings, shown).run()
        except RowError as error:
            chunk.bad[row] = BadRow(str(error), error.status)
        except InputError as error:
            chunk.bad[row] = BadRow(str(error))
    return chunk.with_numbers(goal.parameter, values)
