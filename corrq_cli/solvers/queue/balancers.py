"""The queue of one server behind a balancer that does not look at the lines.

Under `random` each of c servers gets the arrivals thinned to 1 / c, and under `round-robin` every c-th of them. Poisson
arrivals so give M/G/1 and E_c/G/1. All the servers are alike, so a request fares as it does in that one queue.
"""

import numpy as np

from corrq_cli.core.arrivals import MOST_STATES, MarkovArrivals, every_nth
from corrq_cli.core.balancers import RANDOM, ROUND_ROBIN
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma, is_exponential
from corrq_cli.core.distributions.counts import Count, compounded, probabilities_of
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.solvers.queue.system import System

LARGEST_THINNED_BATCH = 10_000
Arrivals = Distribution | MarkovArrivals


def _thinned(system: System) -> Arrivals | None:
    """The arrivals of which each is kept with the probability 1 / c; None unless they are a MAP."""
    arrivals, share = system.arrivals, 1 / system.servers
    if not isinstance(arrivals, MarkovArrivals) and is_exponential(arrivals):
        return arrivals.scaled(system.servers)
    if (chain := system.chain) is None:
        return None
    passing = (1 - share) * chain.d1
    return MarkovArrivals(chain.hidden + passing - np.diag(passing.diagonal()), share * chain.d1_by_kind)


def _in_turn(system: System) -> Arrivals | None:
    """Every c-th arrival; None unless the sum of c gaps has a known distribution, or they are a small enough MAP."""
    arrivals, servers = system.arrivals, system.servers
    if not isinstance(arrivals, MarkovArrivals):
        if is_exponential(arrivals):
            return Gamma(servers, arrivals.mean)
        if isinstance(arrivals, Gamma):
            return Gamma(servers * arrivals.shape, arrivals.scale)
        if arrivals.variance == 0:
            return arrivals.scaled(servers)
    chain = system.chain
    return every_nth(chain, servers) if chain and chain.size * servers <= MOST_STATES else None


def _share_of(batch: Count, servers: int) -> Count | None:
    """How many of a batch go to one server, if each picks at random; None if the batch is too large."""
    if len(sizes := probabilities_of(batch)) > LARGEST_THINNED_BATCH:
        return None
    own = compounded(sizes, np.array([1 - 1 / servers, 1 / servers]))
    return Discrete(tuple(map(float, np.flatnonzero(own))), tuple(own[own > 0].tolist()))


def one_server(system: System) -> System | None:
    """The queue of one of the servers; None if that cannot be described alone."""
    alone = system._replace(servers=1, balancer=None)
    if system.users or system.cores:
        return None
    if system.batch:
        share = _share_of(system.batch, system.servers) if system.balancer == RANDOM else None
        return alone._replace(batch=share) if share else None
    arrivals = _thinned(system) if system.balancer == RANDOM else None
    arrivals = _in_turn(system) if system.balancer == ROUND_ROBIN else arrivals
    return alone._replace(arrivals=arrivals) if arrivals else None
