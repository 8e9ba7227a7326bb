"""The value that meets all the targets.

Each target is searched for alone. The values that meet them all end where one of them is just met, so the answer is one
of those solutions, and its target is the one that binds.
"""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from corrq_cli.core.errors import Status
from corrq_cli.core.wording import listed
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.chunk import BadRow, Chunk
from corrq_cli.sweep.context import Context
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.findings import Findings
from corrq_cli.sweep.parts import with_parts
from corrq_cli.sweep.solving.goal import Goal
from corrq_cli.sweep.solving.search import meets, search


def _binding_targets(goals: Sequence[Goal], values: Array, meets_all: Array) -> Array:
    """For each row, the index of the goal whose solution is the answer. The arrays have a line for each goal.

    Where the targets pull in opposite ways both ends qualify. A resource then takes the least, and any other option
    the solution of the earlier target.
    """
    order = values if goals[0].parameter.is_resource else np.zeros_like(values)
    return np.asarray(np.argmin(np.where(meets_all, order, np.inf), axis=0))


def _why_none(goals: Sequence[Goal], values: Array, failures: Sequence[BadRow | None]) -> BadRow:
    """Why no solution of one row meets all the targets. `failures` has the reason for each that has none alone."""
    if failure := next(filter(None, failures), None):
        return failure
    parameter = goals[0].parameter
    alone = [f"{goal.condition} at {value:.6g}" for goal, value in zip(goals, values.tolist(), strict=True)]
    return BadRow(f"no {parameter} meets all the targets; alone, it just meets {listed(alone)}", Status.UNSOLVED)


def solve(
    evaluator: Evaluator, goals: Sequence[Goal], chunk: Chunk, context: Context, warnings: list[str]
) -> tuple[Chunk, Findings]:
    """The chunk's rows with the solved option filled in, and those that have no solution marked.

    `context` holds for the rows that do not say their own unit of time or quantity.
    """
    # The parts of a point are found once, at any value of the option.
    chunk = chunk.with_numbers(goals[0].parameter, np.full(chunk.size, goals[0].stand_in(context)))
    return solve_rows(evaluator, goals, with_parts(evaluator, chunk), context, warnings)


def solve_rows(
    evaluator: Evaluator, goals: Sequence[Goal], chunk: Chunk, context: Context, warnings: list[str]
) -> tuple[Chunk, Findings]:
    """The same for a chunk that has its parts, each of which gets its own answer."""
    parameter = goals[0].parameter
    alone = [search(evaluator, goal, chunk, context) for goal in goals]
    values = np.array([own.answers for own in alone])
    meets_all = ~np.isnan(values)
    for k, other in permutations(range(len(goals)), 2):
        meets_all[k] &= meets(evaluator, goals[other], chunk.with_numbers(parameter, values[k]), context)
    binding, is_solved = _binding_targets(goals, values, meets_all), meets_all.any(axis=0)
    for row in np.flatnonzero(chunk.is_good & ~is_solved).tolist():
        chunk.bad[row] = _why_none(goals, values[:, row], [own.failures.get(row) for own in alone])
    findings = Findings()
    for k in sorted(set(binding[is_solved].tolist())):
        binds = is_solved & (binding == k)
        warnings += alone[k].warnings
        findings.bindings[goals[k].column] += int(binds.sum())
        findings.is_least.update(alone[k].is_least[binds].tolist())
    answers = np.where(is_solved, values[binding, np.arange(chunk.size)], np.nan)
    return chunk.with_numbers(parameter, answers), findings
