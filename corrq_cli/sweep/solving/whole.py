"""--solve in a model whose rows hang together, as a timeline's do. The answer must meet the targets in all of them.

For the option that the model plans, it finds a value for each part itself. For any other there is one value. That is
searched for in one row, and if another then misses a target, again in the row that misses by most.
"""

from collections.abc import Sequence

import numpy as np

from corrq_cli.core.columns import CDF, LOAD, TAIL
from corrq_cli.core.errors import InputError, RowError, Status
from corrq_cli.core.interface import AT, SIMULATE
from corrq_cli.core.model import PLAN, Plan, Plans
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.batch import Batch
from corrq_cli.sweep.chunk import BadRow, Chunk, TextColumn
from corrq_cli.sweep.context import Context
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.findings import Findings
from corrq_cli.sweep.outcome import ROW_FAILURES
from corrq_cli.sweep.parts import with_parts
from corrq_cli.sweep.solving import several
from corrq_cli.sweep.solving.goal import Goal
from corrq_cli.sweep.solving.search import aim_in

_ONLY_ROW = np.zeros(1, dtype=int)
NOISE = 3
"""Half-widths. Both the value that a search found and the run that checks it have their errors."""
SIMULATED_PLAN = (
    "the plan meets the targets in this simulation, and a row whose interval reaches past one may miss it in truth; "
    f"raise {SIMULATE} to be surer"
)


class _Point:
    """One point, without the choice of its rows."""

    def __init__(self, evaluator: Evaluator, goals: Sequence[Goal], chunk: Chunk, context: Context) -> None:
        self._evaluator, self._goals, self._context, self._option = evaluator, goals, context, goals[0].parameter
        parts = evaluator.model.layout([*chunk.numbers, *chunk.texts]).parts
        chunk = chunk._replace(texts={own: column for own, column in chunk.texts.items() if own not in parts})
        self._chunk = chunk.with_numbers(self._option, np.array([goals[0].stand_in(context)]))
        for failure in evaluator.checked(self._chunk.points(_ONLY_ROW)).failures:
            raise RowError(failure.reason(), failure.status)

    def plan(self, model: Plans[object]) -> Plan:
        batch = Batch(self._evaluator.model, self._chunk.points(_ONLY_ROW))
        aims = [aim_in(goal, batch.typed, self._context) for goal in self._goals]
        requirements = [
            goal.requirement(float(batch.scale.at(0).to_model(aim.value, goal.column.kind)))
            for goal, aim in zip(self._goals, aims, strict=True)
        ]
        run = self._evaluator.run_of(batch, 0, batch.points[AT] if AT in batch.typed else np.zeros(0), True)
        return model.plan(batch.system, requirements, (max(int(aims[0].low), 0), int(aims[0].high)), run)

    def _worst(self, rows: Chunk, value: float, tried: set[int]) -> tuple[int, bool]:
        """The row that is worst off at this value, and whether it misses a target. One with no result meets all.

        A simulated row that was `tried` stands at its target, and so noise alone puts it beyond that half the time.
        """
        rows, shortfalls = rows.with_numbers(self._option, np.full(rows.size, value)), list[Array]()
        misses = np.zeros(rows.size, dtype=bool)
        for goal in self._goals:
            target = aim_in(goal, self._chunk.points(_ONLY_ROW), self._context).value
            evaluator = self._evaluator.only(goal.column, target)
            outcome = evaluator.by_batch(rows, evaluator.results)
            results = outcome.values.get(goal.column, np.full(rows.size, np.nan))
            for failure in outcome.faults.failures:
                raise RowError(f"at {self._option} {value:.6g}, {failure.reason()}", failure.status)
            half_widths = outcome.values.get((TAIL if goal.column == CDF else goal.column).interval, np.nan)
            is_noise = np.isin(np.arange(rows.size), list(tried)) & (abs(results - target) <= NOISE * half_widths)
            misses |= ~np.isnan(results) & ~goal.requirement(target).is_met(results) & ~is_noise
            shortfalls.append((results - target) / (abs(target) or 1) * (-1 if goal.is_lower_limit else 1))
        shortfall = np.nan_to_num(np.fmax.reduce(shortfalls), nan=-np.inf)
        return int(np.argmax(np.where(misses | ~misses.any(), shortfall, -np.inf))), bool(misses.any())

    def value(self, warnings: list[str]) -> tuple[float, Findings]:
        """The one value at which every row meets the targets, and some row only just."""
        rows = with_parts(self._evaluator, self._chunk)
        for bad in rows.bad.values():
            raise RowError(bad.reason, bad.status)
        loads = self._evaluator.by_batch(rows, self._evaluator.screened).values.get(LOAD, np.zeros(rows.size))
        row, failures, tried = int(np.argmax(np.nan_to_num(loads))), list[BadRow](), set[int]()
        while row not in tried:
            tried.add(row)
            remarks: list[str] = []
            solved, findings = several.solve_rows(
                self._evaluator, self._goals, rows.take(np.array([row])), self._context, remarks
            )
            if solved.bad and len(tried) > 1:
                raise RowError(solved.bad[0].reason, solved.bad[0].status)
            failures += solved.bad.values()
            value = float((self._chunk if solved.bad else solved).numbers[self._option][0])
            row, is_missed = self._worst(rows, value, tried)
            if not (is_missed or solved.bad):
                warnings += remarks
                return value, findings
        if len(tried) == 1 and failures:
            raise RowError(failures[0].reason, failures[0].status)
        raise RowError(f"no {self._option} meets the targets in all the rows together", Status.UNSOLVED)


def solve(
    evaluator: Evaluator, goals: Sequence[Goal], chunk: Chunk, context: Context, warnings: list[str]
) -> tuple[Chunk, Findings]:
    """The chunk's rows with their answers, and those that have none marked."""
    model, option, findings = evaluator.model, goals[0].parameter, Findings()
    assert isinstance(model, Plans)
    values, plans = np.full(chunk.size, np.nan), list[Plan | None]([None] * chunk.size)
    for row in np.flatnonzero(chunk.is_good).tolist():
        try:
            point = _Point(evaluator, goals, chunk.take(np.array([row])), context)
            if option == model.planned:
                plans[row] = plan = point.plan(model)
                values[row] = max(plan.values)
                findings.bindings.update(
                    {column: count for column, count in plan.bindings if column in (goal.column for goal in goals)}
                )
                findings.is_least.add(True)
                warnings += [SIMULATED_PLAN] * plan.is_simulated
            else:
                values[row], own = point.value(warnings)
                findings.merge(own)
        except InputError as error:
            chunk.bad[row] = BadRow(str(error))
        except ROW_FAILURES as error:
            chunk.bad[row] = BadRow.of(error)
    chunk = chunk.with_numbers(option, values)
    if option == model.planned:
        chunk = chunk._replace(
            texts={**chunk.texts, PLAN: TextColumn.of([own and str(row) for row, own in enumerate(plans)], plans)}
        )
    return with_parts(evaluator, chunk), findings
