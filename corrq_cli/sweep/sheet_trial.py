"""Whether a sheet's first rows can work, when its headers are taken in one of the ways of `sweep.releases`."""

from collections.abc import Mapping

import numpy as np

from corrq_cli.core.errors import Status
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.outcome import Outcome

ROWS_TRIED = 100


def _tried(evaluator: Evaluator, chunk: Chunk, is_to_be_solved: bool) -> tuple[Chunk, Outcome]:
    if is_to_be_solved:
        return chunk, evaluator.check(chunk)
    chunk = evaluator.with_parts(chunk)
    return chunk, evaluator.screen(chunk)


def obstacle(evaluator: Evaluator, chunk: Chunk, is_to_be_solved: bool, filled: Mapping[int, Array]) -> str | None:
    """Why the rows cannot be read in this way; None if they can.

    `filled` has the lines in which each doubtful column has a value. One of each column's must give a valid row.
    Rows that are to be solved have a stand-in for one value, and so are only checked for sense.
    """
    with np.errstate(all="ignore"):
        chunk, outcome = _tried(evaluator, chunk, is_to_be_solved)
    invalid = [failure for failure in outcome.faults.failures if failure.status is Status.INVALID]
    is_valid = np.ones(chunk.size, dtype=bool)
    for failure in invalid:
        is_valid[failure.rows] = False
    for lines in (chunk.lines, *filled.values()):
        rows = np.flatnonzero(np.isin(chunk.lines, lines))
        if len(rows) and not is_valid[rows].any():
            return next(failure.reason() for failure in invalid if rows[0] in failure.rows)
    return None
