"""The textbook's closed forms for M/G/1 and GI/M/1, which solvers, baselines and bounds all take from here.

With the arrival rate lambda, the service S and the load rho = lambda E[S], M/G/1 has

    E[W]   = lambda E[S^2] / (2 (1 - rho))                    (Pollaczek and Khinchine)                    (1)
    var(W) = E[W]^2 + lambda E[S^3] / (3 (1 - rho))           (Takacs)                                     (2)

In GI/M/1 with the gap A and the service rate mu, a packet waits with the probability sigma, the root in (0, 1) of

    sigma = E[exp(-mu (1 - sigma) A)]                                                                      (3)

and the delay is exponential with the rate mu (1 - sigma). See Kleinrock, "Queueing Systems", volume 1. The whole
distribution of M/G/1 comes from `solvers.queue`.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import exponential_ccdf
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.roots import crossing
from corrq_cli.numerics.special import TINY, Array

Real = TypeVar("Real", float, Array)


def mg1_wait(rate: Real, second_moment: Real, idle: Real) -> Real:
    """The mean wait of M/G/1 by equation (1), from lambda, E[S^2] and 1 - rho.

    A caller may know 1 - rho to more digits than it would get from the load.
    """
    wait: Real = rate * second_moment / (2 * idle)
    return wait


def mg1_wait_variance(rate: Real, second_moment: Real, third_moment: Real, idle: Real) -> Real:
    """The variance of the wait of M/G/1, by equation (2)."""
    variance: Real = mg1_wait(rate, second_moment, idle) ** 2 + rate * third_moment / (3 * idle)
    return variance


def priority_wait(residual: float, above: Real, with_own: Real) -> Real:
    """Cobham's mean wait of one priority in M/G/1, from the mean residual service in progress.

    `above` is the load of the higher priorities, and `with_own` adds the packet's own.
    """
    wait: Real = residual / ((1 - above) * (1 - with_own))
    return wait


def gim1_root(gap_transform: Callable[[Array], Array], service: Array) -> Array:
    """1 - sigma, the probability of no wait in GI/M/1, for each mean service; NaN where the search does not close.

    `gap_transform` is the Laplace transform of the gap's tail. In its terms equation (3) has no root at sigma = 1.
    """
    return crossing(lambda u: gap_transform(u / service) / service - 1, np.full(len(service), TINY), np.ones(1))


def gim1_ccdf(service: float, no_wait: float, of: Quantity, waits: float | None = None) -> Ccdf:
    """The ccdf of the delay or the wait in GI/M/1. `waits` is sigma, where the caller has it to more digits."""
    return exponential_ccdf(service / no_wait, 1.0 if of is Quantity.DELAY else 1 - no_wait if waits is None else waits)
