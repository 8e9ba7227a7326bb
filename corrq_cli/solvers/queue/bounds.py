"""Bounds on a queue's mean wait that follow from its distributions alone, to hold the solvers to.

After Kingman, "Inequalities in the Theory of Queues", and Rolski, "Queues with non-stationary input stream: Ross's
conjecture".
"""

import math

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import textbook
from corrq_cli.solvers.queue.poisson_queues import PoissonQueues
from corrq_cli.solvers.queue.system import System
from corrq_cli.solvers.textbook import Real

NEGLIGIBLE_WAIT = 1e-18
"""Per mean service. The solvers may give a shorter wait as 0."""
OVERLAPS = np.array([0.03, 0.1, 0.3, 1.0, 2.0])
"""By how many of the service's deviations, or of its means if it is constant, it may outlast a gap."""


def _least_renewal_wait(gaps: Distribution, service: Distribution) -> float:
    """Kingman's E[max(U, 0)^2] / (-2 E[U]), for U = service - gap, from below.

    The mean square is at least x^2 P(gap <= a) P(service > a + x), for any a and x.
    """
    a, x = np.append(gaps.breaks(), gaps.mean)[:, None], OVERLAPS * (math.sqrt(service.variance) or service.mean)
    square = float((x**2 * gaps.cdf(a) * service.tail(a + x)).max())
    return square / (2 * (gaps.mean - service.mean)) - NEGLIGIBLE_WAIT * service.mean


def most_renewal_wait(gap: Real, gap_variance: Real, service: Real, service_variance: Real, servers: Real) -> Real:
    """Kingman's bound for GI/G/c, from the means and the variances."""
    variance = gap_variance + service_variance / servers + (servers - 1) * (service / servers) ** 2
    bound: Real = variance / (2 * (gap - service / servers))
    return bound


def most_poisson_wait(queues: PoissonQueues) -> Array | float:
    """The most that the mean wait can be in each queue of a batch."""
    if queues.is_loss_system:
        return 0.0
    if queues.patience:
        return queues.patience.longest
    gap, service = 1 / queues.rate, queues.mean_service
    return most_renewal_wait(gap, gap**2, service, queues.shape.variance * service**2, queues.servers)


def mean_wait(system: System) -> tuple[float, float]:
    """The least and the most that the mean wait can be."""
    arrivals, service, alone = system.arrivals, system.services[0], system.servers == 1
    if system.patience:
        return 0.0, system.patience.longest
    if not system.is_plain:
        return 0.0, math.inf
    if system.work_capacity is not None:
        return 0.0, system.work_capacity
    if system.capacity is not None:
        ahead = service.mean if system.has_exponential_service else max(own.longest for own in system.services)
        places = system.capacity - system.servers
        return 0.0, places * ahead / system.servers if places else 0.0
    if not isinstance(arrivals, MarkovArrivals):
        # With Poisson arrivals the mean is a formula itself, and the tails would cost an import.
        least = _least_renewal_wait(arrivals, service) if alone and not system.is_poisson else 0.0
        return least, most_renewal_wait(
            arrivals.mean, arrivals.variance, service.mean, service.variance, system.servers
        )
    if alone and arrivals.is_modulated and len(system.services) == 1:
        # Rolski's theorem: a Poisson stream whose rate varies waits at least as long as a steady one.
        return textbook.mg1_wait(system.rate, service.moment(2), 1 - system.load), math.inf
    return 0.0, math.inf
