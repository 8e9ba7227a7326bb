"""The means of a batch of queues, each by the first route that confirms them."""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.proportional.moments import moments
from corrq_cli.solvers.proportional.queue import Queues


class Means(NamedTuple):
    """The moments and the probability of no wait, in the caller's time; NaN where no route could confirm them."""

    wait: Array
    delay: Array
    std_delay: Array
    no_wait: Array


def _from_tails(queue: Queues) -> Array:
    """The row of `moments` from the tails, for scales so far apart that the transform's collocation does not settle."""
    from corrq_cli.solvers.proportional.tails import Tails

    fine, coarse = Tails(queue, Quantity.WAIT, tolerance=MOMENT_TOLERANCE / 10).moments()
    return np.where(np.abs(fine - coarse) <= MOMENT_TOLERANCE / 2 * fine, fine, np.nan)


def means(q: Queues) -> Means:
    """The means of each queue of the batch."""
    # With nothing to serve, nobody waits.
    found = np.tile([0.0, 0.0, 1.0], (len(q.rate), 1))
    working = np.flatnonzero(q.service > 0)
    if len(working):
        found[working] = moments(q.take(working))
    for row in np.flatnonzero(np.isnan(found).any(axis=1)):
        found[row] = _from_tails(q.take(np.array([row])))
    wait, variance, no_wait = found.T
    return Means(
        wait / q.rate,
        wait / q.rate + q.service / q.rate,
        np.sqrt(variance + q.overhead.variance * q.overhead_scale**2) / q.rate,
        np.minimum(no_wait, 1.0),
    )
