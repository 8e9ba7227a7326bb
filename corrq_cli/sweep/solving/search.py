"""The search for one target: each row's answer is bracketed, and `closing` closes in on it.

`by_load` brackets the plain rows of a batch all at once. Any row that this does not settle goes to `probing`.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import TAIL_TOLERANCE
from corrq_cli.core.errors import InputError, RowError, Status
from corrq_cli.core.interface import OF, TIME_UNIT
from corrq_cli.core.points import Points
from corrq_cli.core.requirement import ON_TARGET
from corrq_cli.numerics.roots import whole_crossing
from corrq_cli.numerics.special import Array
from corrq_cli.progress import task
from corrq_cli.sweep.chunk import BadRow, Chunk
from corrq_cli.sweep.context import Context
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.solving.by_load import at_a_time, brackets_by_load
from corrq_cli.sweep.solving.closing import Brackets
from corrq_cli.sweep.solving.goal import Aim, Goal
from corrq_cli.sweep.solving.history import History
from corrq_cli.sweep.solving.probing import Probing
from corrq_cli.sweep.solving.resolution import simulated_in, unresolved
from corrq_cli.sweep.solving.trials import Trials


class Searched(NamedTuple):
    """What the search for one target found in the rows of a chunk."""

    answers: Array
    """NaN in the rows that have none."""
    is_least: Array
    """Whether an answer is the least value that meets the target, rather than the greatest."""
    failures: dict[int, BadRow]
    warnings: list[str]


def aim_in(goal: Goal, typed: Points, context: Context) -> Aim:
    """The goal in the units of a batch. `context` holds unless that says its own quantity."""
    return goal.aim(Context(typed.get(TIME_UNIT, None), typed[OF].kind if OF in typed else context.asked, context.work))


def _plain_answers(trials: Trials) -> tuple[Array, Array]:
    """The answers of the rows that `by_load` can bracket, with NaN in the others; and which are least values."""
    answers, is_least = np.full(trials.count, np.nan), np.zeros(trials.count, dtype=bool)
    if (brackets := brackets_by_load(trials)) is None:
        return answers, is_least
    is_least[brackets.rows] = brackets.missing < brackets.meeting
    if trials.goal.whole:
        answers[brackets.rows] = brackets.whole_answers(at_a_time(brackets.rows))
    else:
        found, excess = brackets.exact_answers()
        answers[brackets.rows] = np.where(np.abs(excess) <= ON_TARGET, found, np.nan)
    return answers, is_least


def _within(trials: History, missing: float, meeting: float, warnings: list[str]) -> float:
    """The answer within one row's bracket; NaN if the column cannot be computed there."""
    if trials.goal.whole and trials.is_costly and missing < meeting:
        found = float(whole_crossing(lambda value: trials.excess_at(float(value)), int(missing), int(meeting)))
        return math.nan if math.isnan(trials.result(found) + trials.result(found - 1)) else found
    brackets = Brackets(trials, np.zeros(1, dtype=int), np.array([missing]), np.array([meeting]))
    if trials.goal.whole:
        return float(brackets.whole_answers()[0])
    if missing in trials.simulated:
        return float(brackets.noisy_answers()[0])
    (answer,), (excess,) = brackets.exact_answers()
    if excess < -TAIL_TOLERANCE and not trials.is_tail_at_zero:
        warnings.append(
            f"{trials.name} jumps past {trials.result_in_words(trials.target)}; {trials.goal.parameter} is at the "
            "jump, on the side within the target"
        )
    return float(answer)


def _probed_answer(trials: History, warnings: list[str]) -> tuple[float, bool]:
    """The answer of one row, and whether it is a least value. Raises the RowError that says why there is none."""
    probing = Probing(trials, warnings)
    try:
        bracket = probing.bracket()
        answer = _within(trials, *bracket, warnings) if bracket else probing.without_a_bracket()
        if math.isnan(answer):
            raise probing.incomputable()
    except RowError as error:
        # If no run of this length could tell, that matters more than which of them was too short.
        if error.status is Status.INEXACT and trials.simulated:
            probing.vouch_for(min(trials.simulated, key=lambda value: abs(trials.excess_at(value))))
        raise
    probing.vouch_for(answer)
    return answer, bracket[0] < bracket[1] if bracket else answer < trials.known()[-1]


def search(evaluator: Evaluator, goal: Goal, chunk: Chunk, context: Context) -> Searched:
    found = Searched(np.full(chunk.size, np.nan), np.zeros(chunk.size, dtype=bool), {}, [])
    answers, is_least, failures, warnings = found
    for rows in chunk.batches(chunk.is_good.nonzero()[0]):
        typed = chunk.points(rows)
        try:
            aim = aim_in(goal, typed, context)
        except InputError as error:
            failures |= dict.fromkeys(rows.tolist(), BadRow(str(error)))
            continue
        if evaluator.model.interface.eases_with_less_load:
            answers[rows], is_least[rows] = _plain_answers(Trials(evaluator, goal, typed, aim))
        for row in rows[np.isnan(answers[rows])].tolist():
            try:
                with task("solving", None, "tried") as shown:
                    trials = History(evaluator, goal, chunk.points(np.array([row])), aim, shown)
                    answers[row], is_least[row] = _probed_answer(trials, warnings)
            except (RowError, InputError) as error:
                failures[row] = BadRow(str(error), error.status if isinstance(error, RowError) else Status.INVALID)
    return found


def meets(evaluator: Evaluator, goal: Goal, chunk: Chunk, context: Context) -> Array:
    """Whether each row meets a target. A simulated one does only if its run could have seen the target missed."""
    is_met, values = np.zeros(chunk.size, dtype=bool), chunk.numbers[goal.parameter]
    for rows in chunk.batches(np.flatnonzero(chunk.is_good & ~np.isnan(values))):
        typed, every = chunk.points(rows), np.arange(len(rows))
        with suppress(InputError):
            trials = Trials(evaluator, goal, typed, aim_in(goal, typed, context))
            for some in [every] if trials.is_quick(every, values[rows]) else every[:, None]:
                outcome = trials.outcome(some, values[rows[some]])
                found = simulated_in(outcome, trials.column)
                if not (found and unresolved(trials.column, trials.target, found)):
                    is_met[rows[some]] = (
                        goal.requirement(trials.target).is_met(trials.results_in(outcome)) & outcome.faults.ok
                    )
    return is_met
