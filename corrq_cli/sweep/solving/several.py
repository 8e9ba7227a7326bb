"""The value that meets several targets.

Each target is solved alone. The values that meet them all end where one of them is just met, so the answer is one of
those solutions, and its target is the one that binds.
"""

from collections.abc import Sequence

import numpy as np

from corrq_cli.core.errors import Status
from corrq_cli.core.wording import listed
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.chunk import BadRow
from corrq_cli.sweep.solving.goal import Goal


def binding_targets(goals: Sequence[Goal], values: Array, meets_all: Array) -> Array:
    """For each row, the index of the goal whose solution is the answer. The arrays have a line for each goal.

    Where the targets pull in opposite ways both ends qualify. A resource then takes the least, and any other option
    the solution of the earlier target.
    """
    order = values if goals[0].parameter.is_resource else np.zeros_like(values)
    return np.asarray(np.argmin(np.where(meets_all, order, np.inf), axis=0))


def why_none(goals: Sequence[Goal], values: Array, failures: Sequence[BadRow | None]) -> BadRow:
    """Why no solution of one row meets all the targets. `failures` has the reason for each that has none alone."""
    if failure := next(filter(None, failures), None):
        return failure
    parameter = goals[0].parameter
    alone = [f"{goal.condition} at {value:.6g}" for goal, value in zip(goals, values.tolist(), strict=True)]
    return BadRow(f"no {parameter} meets all the targets; alone, it just meets {listed(alone)}", Status.UNSOLVED)
