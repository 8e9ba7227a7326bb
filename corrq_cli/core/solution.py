"""What a model finds for a batch of queues. The means are ready, and a distribution is worked out when asked for."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.columns import Column
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.invariants import Bounds
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array

if TYPE_CHECKING:
    from corrq_cli.core.ccdf.batch import Ccdfs

Results = dict[Column, Array]
"""A value for each row of a batch, or one value for them all."""
Obstacle = str | ConvergenceError
"""What stands in the way of an exact answer: words that follow "no exact answer with", or a solver's failure."""


def stacked(rows: Sequence[Mapping[Column, float | str | None]]) -> Results:
    """The results of a batch, from those of each of its rows."""
    return {column: np.array([row[column] for row in rows]) for column in rows[0]}


class Solution(NamedTuple):
    means: Results
    ccdf: Callable[[int, Quantity], Ccdf | None] = lambda row, of: None
    """A row's exact distribution of a quantity, where there is one."""
    ccdfs: "Callable[[Quantity], Ccdfs | None]" = lambda of: None
    """Those of all the rows, where they come at once."""

    # What theory says without solving the queue. A row that contradicts it is `inexact`.
    bounds: Mapping[Column, Bounds] = {}
    services: Callable[[int], Mixture] = lambda row: ()
    """A mixture such that a row's delay is at least a draw from it."""

    # What is left to a simulation, in a model that `estimates`. See sweep.method.
    obstacles: Mapping[int, Obstacle] = {}
    """For the rows that have no exact answer. Their means are NaN."""
    why_no_ccdf: Callable[[int, Quantity], str] = lambda row, of: ""
    """Why a row with exact means has no exact distribution of a quantity, if it has none."""
