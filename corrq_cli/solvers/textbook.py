"""Textbook queues that several commands use as baselines."""

from collections.abc import Callable

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ZERO, exponential_ccdf
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.roots import crossing
from corrq_cli.numerics.special import TINY, Array
from corrq_cli.solvers.proportional.queue import Queues


def gim1_root(gap_transform: Callable[[Array], Array], service: Array) -> Array:
    """1 - sigma of the GI/M/1 queue: the probability of no wait. `gap_transform` is the transform of the gap's tail."""
    return crossing(lambda u: gap_transform(u / service) / service - 1, np.full(len(service), TINY), np.ones(1))


def gim1_ccdf(service: float, no_wait: float, of: Quantity, waits: float | None = None) -> Ccdf:
    """The delay or the wait of a GI/M/1 queue. `waits` is 1 - no_wait, where the caller has it to more digits."""
    return exponential_ccdf(service / no_wait, 1.0 if of is Quantity.DELAY else 1 - no_wait if waits is None else waits)


def mg1_ccdf(queue: Queues, of: Quantity) -> Ccdf:
    """The M/G/1 queue with this queue's service law and packet rate."""
    from corrq_cli.solvers.proportional.tails import MeshCcdf, Tails

    rate, load = float(queue.rate[0]), float(queue.service[0] / queue.gap[0])
    sizes = set(queue.factors[0].tolist()) - {0.0}
    if load == 0:
        return ZERO
    if queue.overhead.mean == 0 and len(sizes) == 1:
        # Exponential service, some of it empty: M/M/1 for the packets that are not.
        empty = float(queue.probabilities[queue.factors[0] == 0].sum())
        busy = load if of is Quantity.WAIT else 1 - empty * (1 - load)
        return exponential_ccdf(sizes.pop() / (rate * (1 - load)), busy)
    mean_wait = float(queue.service_square[0] / (2 * queue.slack[0]))
    return MeshCcdf(Tails(queue, of, independent=True), rate, mean_wait)


def poisson_queue_ccdf(rate: float, service: Distribution, of: Quantity) -> Ccdf:
    """The M/G/1 queue with any service law."""
    if isinstance(service, Hyperexponential) and len(service.means) == 1:
        return gim1_ccdf(service.mean, 1 - rate * service.mean, of, rate * service.mean)
    one = np.ones(1)
    return mg1_ccdf(Queues(np.zeros((1, 1)), one, rate * one, 0 * one, one, service, rate * one), of)
