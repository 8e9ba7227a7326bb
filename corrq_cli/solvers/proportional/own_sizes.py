"""The queue whose every factor is 0: a packet's size owes nothing to its gap, so it is MAP/G/1.

Long bursts of packets of fixed sizes put hundreds of steps in the tail. The transform of `queue.markov_workload`
resolves those, where a mesh runs out of panels.
"""

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.solvers.proportional.queue import Queues


def suits(queue: Queues) -> bool:
    """Whether packets of fixed sizes come, within a burst, faster than they are sent."""
    is_fixed = isinstance(queue.overhead, Discrete) and not queue.factors.any()
    return is_fixed and bool(queue.p_off[0] > 0 and queue.overhead_moment(1)[0] > 1)


def ccdf(queue: Queues, of: Quantity) -> ComputedCcdf | None:
    """The ccdf of the wait or the delay, in the caller's time. None if that solver cannot confirm its own result."""
    from corrq_cli.solvers.queue.markov_workload import MarkovWorkload

    rate, p_off = float(queue.rate[0]), float(queue.p_off[0])
    # The states are ON and OFF, and a packet comes as an ON period ends.
    moves, arrivals = np.array([[0, 0], [queue.off_rate[0], 0]]), np.array([[1 - p_off, p_off], [0, 0]])
    workload = MarkovWorkload(
        MarkovArrivals(moves * rate, arrivals[None] * rate), (queue.own_overhead.scaled(1 / rate),)
    )
    try:
        workload.solve()
    except ConvergenceError:
        return None
    return workload.ccdf(of)
