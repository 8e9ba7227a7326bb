"""The buffered queue with a factor of exactly 1, no pause and no overhead, which has a closed form.

Then D' = max(D, ON): the work is the longest ON period since the last loss, and only a loss empties the buffer B. That
takes exp(B) packets, which leaves the integral equation of `finite` singular but for rounding. The work is at most x
if the latest ON period over x was also over B, which has the chance exp(x - B). Time is in mean ON periods.
"""

import math

import numpy as np

from corrq_cli.core.laws import Formula, Law
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array, exp_remainder
from corrq_cli.solvers.proportional.finite import FiniteMeans
from corrq_cli.solvers.proportional.queue import Queues

LEAST_ROOM = 2.0
"""Below it the moments' formulas cancel, and the integral equation does well."""
FAR_BELOW = 100.0
"""So far below the buffer a tail is 1 to rounding."""


def suits(queue: Queues, room: float) -> bool:
    is_plain = queue.p_off[0] == 0 and queue.overhead.mean == 0
    return bool(is_plain and (queue.factors == 1).all() and room >= LEAST_ROOM)


def loss(room: float) -> float:
    return math.exp(-room)


def means(room: float) -> FiniteMeans:
    """What a delay leaves of the buffer is exponential, cut off at the buffer."""
    odds = loss(room) / (1 - loss(room))
    variance = 1 - room**2 * odds * (1 + odds)
    return FiniteMeans(room - 2 + 2 * room * odds, room - 1 + room * odds, math.sqrt(variance), room * odds)


def law(room: float, of: Quantity, rate: float) -> Law:
    """In the caller's time, of which one unit is `rate` ON periods."""

    def tail(x: Array) -> Array:
        left = np.clip(room - x * rate, 0, FAR_BELOW)
        chance = np.exp(-left) * exp_remainder(left) if of is Quantity.WAIT else -np.expm1(-left)
        return np.asarray(chance / (1 - loss(room)))

    return Formula(tail, room / rate / 2)
