"""The search for one row.

Probes walk outwards from a moderate load until the target is passed, so that the slow and delicate ends of the range
are visited only when they are needed. The crossing is then closed in on.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise, permutations

import numpy as np

from corrq_cli.core.accuracy import TAIL_TOLERANCE
from corrq_cli.core.columns import LOSS
from corrq_cli.core.errors import InputError, RowError, Status
from corrq_cli.core.interface import OF, SIMULATE, TIME_UNIT
from corrq_cli.numerics.roots import first_whole, minimum, scalar_crossing, whole_crossing
from corrq_cli.numerics.special import Array
from corrq_cli.progress import task
from corrq_cli.sweep.chunk import BadRow, Chunk
from corrq_cli.sweep.context import Context
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.solving.goal import Goal
from corrq_cli.sweep.solving.probes import LARGEST, Probes
from corrq_cli.sweep.solving.resolution import simulated_in, unresolved
from corrq_cli.sweep.solving.several import binding_targets, why_none
from corrq_cli.sweep.solving.together import solved_together
from corrq_cli.sweep.solving.trials import LEVELLED_OFF, Trials

EXACT_TOLERANCE = 1e-13
LOSS_TOLERANCE = 1e-10
"""A loss is costly, and is known to fewer digits."""
NOISY_DIGITS = 4
"""For a simulated column, closing in on more digits than these would be a waste."""
OVERSHOOT, LEAST_GROWTH = 1.1, 1.1
"""A costly option goes so much further than its trend asks for, and grows by at least this factor a step."""
STEPS_TOWARDS_FAILURE = 6
"""Bisections between the last value that could be computed and the first that could not."""


def _unsolved(reason: str) -> RowError:
    return RowError(reason, Status.UNSOLVED)


class _Search:
    def __init__(self, trials: Trials, goal: Goal, probes: Probes, warnings: list[str]) -> None:
        self._trials, self._goal, self._probes, self._warnings = trials, goal, probes, warnings
        self._option, self._name, self._target = goal.parameter, trials.name, trials.target
        self._lost_at: tuple[float, float] | None = None
        """The last value that was computed while the column was heading for the target, and the next."""

    @property
    def _is_costly(self) -> bool:
        """Whether the work grows with the option's value, so that it pays to pass the answer by little."""
        return self._goal.parameter.is_costly and not self._trials.simulated

    def _crossed(self, misses: Callable[[float], bool]) -> tuple[float, float] | None:
        """Two neighbouring values of which only the first misses."""
        for a, b in pairwise(self._trials.known()):
            if misses(a) != misses(b):
                return (a, b) if misses(a) else (b, a)
        return None

    def _follow_the_trend(self, next_probe: float) -> None:
        """Try the values at which the last two results point, while those are short of the next probe."""
        trials = self._trials
        while len(known := trials.known()) >= 2:
            before, last = known[-2:]
            if not 0 < trials.excess(last) < trials.excess(before):
                return
            further = (last - before) * trials.excess(last) / (trials.excess(before) - trials.excess(last))
            value = float(math.ceil(max(last + OVERSHOOT * further, LEAST_GROWTH * last)))
            if value >= next_probe or math.isnan(trials.result(value)):
                return

    def _bracket(self) -> tuple[float, float] | None:
        trials, values, first = self._trials, self._probes.values, self._probes.first
        sides = [values[first + 1 :], values[:first][::-1]]
        if sides[0] and not abs(trials.excess(sides[0][0])) <= abs(trials.excess(values[first])):
            sides.reverse()
        for value in [values[first], *sides[0], *sides[1]]:
            if self._is_costly:
                self._follow_the_trend(value)
            if not self._crossed(trials.misses):
                trials.result(value)
            if found := self._crossed(trials.misses):
                return found
        if not trials.simulated:
            look = self._look_between_whole_probes if self._goal.whole else self._look_between_probes
            look()
        self._look_towards_failure()
        return self._crossed(trials.misses)

    def _look_between_probes(self) -> None:
        """A peak or a dip may reach the target although no probe does."""
        trials, known = self._trials, self._trials.known()
        sign = 1 if known and trials.misses(known[0]) else -1
        best = min(range(len(known)), key=lambda k: sign * trials.badness(known[k]), default=0)
        if 0 < best < len(known) - 1:
            points = [(value, sign * trials.badness(value)) for value in known[best - 1 : best + 2]]
            minimum(lambda value: sign * trials.badness(value), points, 1e-4 * (points[2][0] - points[0][0]))

    def _next_towards_the_best(self) -> float | None:
        """A whole number that may be better than any so far; None if the best has been closed in on."""
        trials, known = self._trials, self._trials.known()
        least = min(map(trials.excess, known))
        # Where the column has levelled off, the best is the first of the level values, and nothing lies beyond it.
        level = [value for value in known if trials.excess(value) <= least * (1 + LEVELLED_OFF)]
        best, place = level[0], known.index(level[0])
        neighbours = [value for value in known[max(place - 1, 0) : place + 2] if value not in level]
        if abs(gap := max((value - best for value in neighbours), key=abs, default=0.0)) <= 1:
            return None
        # At an end of the range, one step shows whether the column is still improving there.
        return best + (gap // 2 if 0 < place < len(known) - 1 else math.copysign(1, gap))

    def _look_between_whole_probes(self) -> None:
        """A peak may meet the target although every probe misses it."""
        trials = self._trials
        while trials.known() and all(map(trials.misses, trials.known())):
            if (value := self._next_towards_the_best()) is None or math.isnan(trials.result(value)):
                return

    def _look_towards_failure(self) -> None:
        """The target may be passed between the last probe that could be computed and the first that could not."""
        trials = self._trials
        edge = trials.edge_of_the_computable()
        if edge is None or trials.has_levelled_off(*edge):
            return
        for _ in range(STEPS_TOWARDS_FAILURE):
            if edge is None or self._crossed(trials.misses):
                break
            middle = math.sqrt(edge[0] * edge[1]) if min(edge) > 0 else sum(edge) / 2
            trials.result(float(round(middle)) if self._goal.whole else middle)
            edge = trials.edge_of_the_computable()
        self._lost_at = edge

    def _without_result(self, what: str) -> RowError:
        """The row is `unsolved` only if no value was lost to the solver."""
        if reasons := list(self._trials.uncomputed.values()):
            return RowError(f"{what}: {reasons[-1]}", Status.INEXACT)
        trouble = self._probes.trouble or self._trials.trouble
        return _unsolved(f"{what}: {trouble}" if trouble else what)

    def _incomputable(self) -> RowError:
        return self._without_result(f"{self._name} passes {self._target:g} where it cannot be computed")

    def _whole_crossing(self, missing: float, meeting: float) -> float:
        trials = self._trials
        if self._is_costly and missing < meeting:
            found = float(whole_crossing(lambda value: trials.excess(float(value)), int(missing), int(meeting)))
        else:
            found = float(first_whole(lambda value: trials.excess(float(value)) <= 0, int(missing), int(meeting)))
        if math.isnan(trials.result(found) + trials.result(found + math.copysign(1, missing - found))):
            raise self._incomputable()
        return found

    def _crossing(self, missing: float, meeting: float) -> float:
        trials = self._trials
        noisy = missing in trials.simulated
        exact = LOSS_TOLERANCE if trials.column.subject == LOSS else EXACT_TOLERANCE
        found = scalar_crossing(trials.excess, missing, meeting, 10.0**-NOISY_DIGITS if noisy else exact)
        if math.isnan(found):
            raise self._incomputable()
        if noisy:
            return float(f"{found:.{NOISY_DIGITS}g}")
        if trials.is_tail_at_zero:
            return found
        if trials.excess(found) < -TAIL_TOLERANCE and trials.result(found) != self._target:
            self._warnings.append(
                f"{self._name} jumps past {self._target:g}; {self._option} is at the jump, "
                "on the side within the target"
            )
        # The fewest digits that give the same result, as far as the ten printed ones show.
        for digits in (10, 11, 12):
            excess = trials.excess(tidy := float(f"{found:.{digits}g}"))
            if abs(excess - trials.excess(found)) <= 1e-9 and excess <= 1e-11:
                return tidy
        return found

    def _whole_when_all_meet(self, known: list[float]) -> float | None:
        """The last value if the column worsens to an end of the option's range, and otherwise the first."""
        first, last = self._trials.badness(known[0]), self._trials.badness(known[-1])
        if last < first or (last == first and self._goal.parameter.is_resource):
            return known[0] if known[0] == self._probes.values[0] else None
        if known[-1] != self._probes.values[-1]:
            return None
        if known[-1] < LARGEST or self._goal.between:
            return known[-1]
        self._warnings.append(f"{self._name} is within the target at any {self._option}, so the least is given")
        return known[0]

    def _start_of_plateau(self) -> float | None:
        """Where the column reaches a target that it never passes, as a cdf reaches 1."""
        result = self._trials.result
        if (ends := self._crossed(lambda value: result(value) != self._target)) is None:
            return None
        found = scalar_crossing(lambda value: float(result(value) != self._target), *ends, 1e-10)
        return ends[1] if abs(found - ends[1]) <= 1e-9 * abs(found) else found

    def _uncrossed(self, known: list[float]) -> float:
        trials = self._trials
        if not trials.misses(known[0]):
            if self._goal.parameter.is_resource and known[0] == 0:
                return 0.0
            found = self._whole_when_all_meet(known) if self._goal.whole else self._start_of_plateau()
            if found is not None:
                return found
        reached = [trials.result(value) for value in known]
        span = f"as {self._option} goes from {known[0]:.8g} to {known[-1]:.8g}"
        if self._lost_at:
            last, beyond = self._lost_at
            raise RowError(
                f"{self._name} is {trials.result(last):.6g} at {self._option} {last:.8g}, and may reach "
                f"{self._target:g} beyond that, where it could not be computed: {trials.uncomputed[beyond]}",
                Status.INEXACT,
            )
        if min(reached) == max(reached):
            raise _unsolved(f"{self._name} stays at {reached[0]:.6g} {span}, so the target picks no value")
        # A simulation is too rough for a search between the probes.
        verdict = "was not {} at any value tried" if trials.simulated else "cannot be {}"
        raise _unsolved(
            f"{self._name} {verdict.format(f'{self._target:g}')}: "
            f"it runs from {min(reached):.6g} to {max(reached):.6g} {span}"
        )

    def vouch_for(self, value: float) -> None:
        """A simulated answer stands only if its run could have seen the target missed."""
        trials = self._trials
        badness = trials.badness(value)
        if (found := trials.simulated.get(value)) is None:
            return
        if reason := unresolved(trials.column, self._target, found):
            raise _unsolved(reason)
        if self._goal.whole and badness + found.half_width > trials.sign * self._target:
            self._warnings.append(
                f"at {self._option} {value:g} the interval of {self._name} reaches past the target, which may be "
                f"missed; raise {SIMULATE} to be sure"
            )

    def _found(self) -> float:
        bracket = self._bracket() if self._probes.values else None
        if not (known := self._trials.known()):
            raise self._without_result(f"no value of {self._option} gives a {self._goal.column.name}")
        if bracket is None:
            return self._uncrossed(known)
        return self._whole_crossing(*bracket) if self._goal.whole else self._crossing(*bracket)

    def run(self) -> float:
        try:
            found = self._found()
        except RowError as error:
            # If no run of this length could tell, that matters more than which of them was too short.
            if error.status is Status.INEXACT and (simulated := self._trials.simulated):
                self.vouch_for(min(simulated, key=lambda value: abs(self._trials.excess(value))))
            raise
        self.vouch_for(found)
        return found


def _solved(evaluator: Evaluator, goal: Goal, row: Chunk, context: Context, warnings: list[str]) -> float:
    aim, neighbours = goal.aim(context), np.array([column[0] for column in row.numbers.values()])
    with task("solving", None, "tried") as shown:
        trials = Trials(evaluator, goal, row, aim.value, shown)
        return _Search(trials, goal, Probes(trials.screen, aim, goal.whole, neighbours), warnings).run()


def _context_of(chunk: Chunk, row: int, context: Context) -> Context:
    point = chunk.points(np.array([row]))
    return Context(point.get(TIME_UNIT, None), point[OF].kind if OF in point else context.asked, context.work)


def _solved_alone(
    evaluator: Evaluator, goal: Goal, chunk: Chunk, context: Context, warnings: list[str]
) -> tuple[Array, dict[int, BadRow]]:
    """Each row's solution for one target, and why the rows that have none have none."""
    values, failures, good = np.full(chunk.size, np.nan), {}, np.flatnonzero(chunk.is_good)
    for rows in chunk.batches(good) if evaluator.has_formulas else ():
        # The search of each row reports a target that cannot be read.
        with suppress(InputError):
            aim = goal.aim(_context_of(chunk, int(rows[0]), context))
            values[rows] = solved_together(evaluator, goal, chunk.take(rows), aim)
    for row in good[np.isnan(values[good])].tolist():
        try:
            own = _context_of(chunk, row, context)
            values[row] = _solved(evaluator, goal, chunk.take(np.array([row])), own, warnings)
        except RowError as error:
            failures[row] = BadRow(str(error), error.status)
        except InputError as error:
            failures[row] = BadRow(str(error))
    return values, failures


def _meets(evaluator: Evaluator, goal: Goal, chunk: Chunk, context: Context) -> Array:
    """Whether each row meets a target. A simulated one does only if its run could have seen the target missed."""
    meets = np.zeros(chunk.size, dtype=bool)
    good = np.flatnonzero(chunk.is_good & ~np.isnan(chunk.numbers[goal.parameter]))
    is_quick = evaluator.has_formulas and evaluator.is_quick(chunk.take(good))
    for rows in chunk.batches(good) if is_quick else good[:, None]:
        with suppress(InputError):
            target = goal.aim(_context_of(chunk, int(rows[0]), context)).value
            outcome = evaluator.only(goal.column, target).evaluate(chunk.take(rows))
            found = simulated_in(outcome, goal.column)
            if goal.column in outcome.values and not (found and unresolved(goal.column, target, found)):
                meets[rows] = goal.is_met(outcome.values[goal.column], target) & outcome.faults.ok
    return meets


def solve(
    evaluator: Evaluator, goals: Sequence[Goal], chunk: Chunk, context: Context, warnings: list[str]
) -> tuple[Chunk, list[str]]:
    """The chunk's rows with the solved option filled in, and those that have no solution marked.

    With several targets, it also gives the one that binds in each row that is solved. `context` holds for the rows that
    do not say their own unit of time or quantity.
    """
    parameter = goals[0].parameter
    # The parts of a point are found once, at any value of the option.
    chunk = chunk.with_numbers(parameter, np.full(chunk.size, goals[0].stand_in(context)))
    chunk = evaluator.with_parts(chunk)
    remarks: list[list[str]] = [[] for _ in goals]
    alone = [_solved_alone(evaluator, goal, chunk, context, own) for goal, own in zip(goals, remarks, strict=True)]
    values = np.array([own for own, _ in alone])
    meets_all = ~np.isnan(values)
    for k, other in permutations(range(len(goals)), 2):
        meets_all[k] &= _meets(evaluator, goals[other], chunk.with_numbers(parameter, values[k]), context)
    binding, is_solved = binding_targets(goals, values, meets_all), meets_all.any(axis=0)
    for row in np.flatnonzero(chunk.is_good & ~is_solved).tolist():
        chunk.bad[row] = why_none(goals, values[:, row], [failures.get(row) for _, failures in alone])
    for k in sorted(set(binding[is_solved].tolist())):
        warnings += remarks[k]
    solved = chunk.with_numbers(parameter, np.where(is_solved, values[binding, np.arange(chunk.size)], np.nan))
    return solved, [goals[k].condition for k in binding[is_solved].tolist()] if len(goals) > 1 else []
