"""The buffered queue with a factor of exactly 1, no pause and no overhead, which has a closed form.

Then D' = max(D, ON): the workload is the longest ON period since the last loss, and only a loss empties the buffer B.
That takes exp(B) packets, which leaves the integral equation of `finite` singular but for rounding. The workload is at
most x if the latest ON period over x was also over B, so with time in mean ON periods

    P(D <= x) = exp(x - B),        and the loss is P(ON > B) = exp(-B)
"""

import math

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ClosedForm
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array, exp_remainder
from corrq_cli.solvers.proportional.finite import FiniteMeans
from corrq_cli.solvers.proportional.queue import Queues

LEAST_BUFFER = 2.0
"""Below it the moments' formulas cancel, and the integral equation does well."""
FAR_BELOW = 100.0
"""So far below the buffer a tail is 1 to rounding."""


def suits(queue: Queues, buffer: float) -> bool:
    """Whether the queue has this closed form, and a buffer at which its terms do not cancel."""
    is_plain = queue.p_off[0] == 0 and queue.overhead.mean == 0
    return bool(is_plain and (queue.factors == 1).all() and buffer >= LEAST_BUFFER)


def loss(buffer: float) -> float:
    """The share of the packets that are lost."""
    return math.exp(-buffer)


def means(buffer: float) -> FiniteMeans:
    """The moments. What a delay leaves of the buffer is exponential, cut off at the buffer."""
    odds = loss(buffer) / (1 - loss(buffer))
    variance = 1 - buffer**2 * odds * (1 + odds)
    return FiniteMeans(buffer - 2 + 2 * buffer * odds, buffer - 1 + buffer * odds, math.sqrt(variance), buffer * odds)


def ccdf(buffer: float, of: Quantity, rate: float) -> Ccdf:
    """The ccdf of the wait or the delay in the caller's time, of which one unit is `rate` ON periods."""

    def tail(x: Array) -> Array:
        left = np.clip(buffer - x * rate, 0, FAR_BELOW)
        probability = np.exp(-left) * exp_remainder(left) if of is Quantity.WAIT else -np.expm1(-left)
        return np.asarray(probability / (1 - loss(buffer)))

    return ClosedForm(tail, buffer / rate / 2)
