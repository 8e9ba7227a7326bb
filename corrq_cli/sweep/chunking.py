"""How many rows go to a model at a time. Large chunks are quicker, and small ones show their results sooner."""

import time
from collections.abc import Iterator
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.plan import Plan

if TYPE_CHECKING:
    from corrq_cli.sweep.solving.goal import Goal

MOST_ROWS = 4096
"""At a time, where they are cheap."""
QUICK_CHUNK, MOST_POINTS = 0.5, 32
"""Seconds; and points, for a chunk whose rows each need a distribution."""


def _is_quick(evaluator: Evaluator, chunk: Chunk, needs_ccdfs: bool) -> bool:
    for rows in chunk.batches(np.flatnonzero(chunk.is_good)):
        typed = chunk.points(rows)
        typed = typed.take(np.flatnonzero(evaluator.checked(typed).ok))
        if typed.count and not evaluator.is_quick(typed, needs_ccdfs):
            return False
    return True


def _is_quick_to_search(evaluator: Evaluator, chunk: Chunk, goal: "Goal", plan: Plan) -> bool:
    # One value alone may be a special case, as a single server is.
    values = np.full(chunk.size, goal.stand_in(plan.context))
    return evaluator.model.interface.eases_with_less_load and all(
        _is_quick(evaluator, chunk.with_numbers(goal.parameter, k * values), evaluator.needs_ccdfs) for k in (1, 2)
    )


def _while_quick(rows_per_point: int) -> Iterator[int]:
    """Chunks of ever more points, whose means are found together, for as long as each is soon done."""
    points = 1
    while True:
        start = time.monotonic()
        yield points * rows_per_point
        is_quick = time.monotonic() - start < QUICK_CHUNK
        points = max(min(4 * points if is_quick else points // 2, MOST_POINTS), 1)


def _pieces(chunk: Chunk, sizes: Iterator[int]) -> Iterator[Chunk]:
    first = 0
    while first < chunk.size:
        stop = first + next(sizes)
        yield chunk.piece(first, stop)
        first = stop


def chunks(plan: Plan, rows: range, evaluator: Evaluator, goal: "Goal | None", workers: int) -> Iterator[Chunk]:
    """Large chunks where the model solves them at once, and small ones elsewhere."""
    per_point = 1 if goal else min(plan.rows_per_point(), MOST_ROWS)
    share = min(-(-len(rows) // workers), MOST_ROWS)
    for chunk in plan.chunks(rows, max(-(-share // per_point), 1) * per_point):
        if chunk.size <= per_point:
            yield chunk
        elif goal:
            yield from [chunk] if _is_quick_to_search(evaluator, chunk, goal, plan) else _pieces(chunk, repeat(1))
        elif _is_quick(evaluator, chunk, evaluator.needs_ccdfs):
            yield chunk
        # Workers take their chunks before they have done the last ones, so the clock says nothing then.
        elif workers == 1 and evaluator.needs_ccdfs and _is_quick(evaluator, chunk, needs_ccdfs=False):
            yield from _pieces(chunk, _while_quick(per_point))
        else:
            yield from _pieces(chunk, repeat(per_point))
