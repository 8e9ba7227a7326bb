"""MAP/M/c+M: Markov arrivals, exponential service and exponential patience, with or without a buffer.

It is the QBD of `markov_servers`, whose level n falls at the rate min(n, c) mu + max(n - c, 0) theta, where theta is
the rate of abandoning. Without a buffer the levels are cut, and the cut is raised until next to nothing reaches it.

What becomes of an arrival that finds j waiting is in `solvers.waiting_line`, in closed form. See Palm, "Research on
telephone traffic carried by full availability groups". The check is that the servers finish as many as the arrivals'
side says are served.
"""

import math
from functools import partial

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ClosedForm, lattice_ccdf
from corrq_cli.core.ccdf.derived import Truncated
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import level_reduction, qbd
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue.system import LEAST_PROBABILITY, Solution, System
from corrq_cli.solvers.waiting_line import Service

FIRST_PLACES, MOST_PLACES = 64, 1 << 18
"""Of waiting, in the first cut and in the last."""
UNREACHED = 1e-25
"""The share of the waiting arrivals, or of the time spent waiting, that may be at the cut."""


def _stationary(chain: MarkovArrivals, system: System, theta: float, top: int) -> Array:
    """The probabilities up to this level, at which arrivals are turned away, with the axes (level, state)."""
    servers, mu = system.servers, 1 / system.services[0].mean

    def blocks(n: int) -> qbd.Level:
        return qbd.Level(chain.d1, chain.hidden, min(n, servers) * mu + max(n - servers, 0) * theta)

    reductions, censored = qbd.reduce_levels(blocks, top, constant_from=top)
    return level_reduction.back_substitute(censored + chain.d1, reductions, top + 1)


def _levels(chain: MarkovArrivals, system: System, theta: float) -> Array:
    """The probabilities up to the capacity, or up to a level that hardly anything reaches."""
    servers, places = system.servers, FIRST_PLACES
    # So many wait on average, at the least.
    places += math.ceil(max(system.rate - servers / system.services[0].mean, 0) / theta * 1.2)
    while (top := min(servers + places, system.capacity or math.inf)) <= servers + MOST_PLACES:
        stationary = _stationary(chain, system, theta, int(top))
        weights = np.column_stack([np.ones(chain.size), chain.d1.sum(axis=1)])
        if (
            top == system.capacity
            or (stationary[-1] @ weights <= UNREACHED * stationary[servers:].sum(axis=0) @ weights).all()
        ):
            return stationary
        places *= 2
    raise ConvergenceError(f"over {MOST_PLACES:,} may be waiting, which is beyond the solver's limit; give it a buffer")


def _ccdf(served: Array, service: Service, mean: float, no_wait: float, of: Quantity) -> Ccdf:
    """The ccdf of the wait or the delay. `served` has the share of the served who found 0, 1, ... waiting."""

    def tail(x: float) -> float:
        times, at_once = np.array([x]), no_wait * math.exp(-service.rate * x) * (of is Quantity.DELAY)
        if not served.any():
            return at_once
        present = service.still_waiting(times, len(served))
        if of is Quantity.DELAY:
            present = present + service.in_service(times, len(served))
        return at_once + float(present[0] @ served)

    return Truncated(ClosedForm(np.vectorize(tail, otypes=[float]), mean), math.inf, UNREACHED)


def from_arrival_epoch(system: System, found: Array, patience: Distribution) -> Solution:
    """The solution, from the probabilities of each number that an arrival finds. At the last it is turned away."""
    servers, service, theta = system.servers, system.services[0], 1 / patience.mean
    line = Service(servers, 1 / service.mean, theta)
    waiting = found[servers:-1] * (found[servers:-1].sum() > LEAST_PROBABILITY)
    rates, served = line.rates(len(waiting)), waiting * line.served(len(waiting))
    total = float(found[:servers].sum() + served.sum())
    served, no_wait = served / total, float(found[:servers].sum()) / total
    means, variances = np.cumsum(1 / rates), np.cumsum(1 / rates**2)
    wait = float(served @ means)
    variance = no_wait * wait**2 + float(served @ (variances + (means - wait) ** 2))
    ccdf = partial(_ccdf, served, line, wait + service.mean, no_wait)
    abandoned = float(waiting @ (theta * np.arange(1, len(waiting) + 1) / rates))
    return Solution.of_wait(no_wait, wait, variance, service, ccdf)._replace(
        loss=float(found[-1]) if len(found) - 1 == system.capacity and found[-1] > LEAST_PROBABILITY else 0.0,
        abandoned=abandoned,
        # By Little's law, those who wait are the rate of abandoning over theta.
        impatient_number=system.rate * (abandoned / theta - total * wait),
    )


def solve(system: System, chain: MarkovArrivals, patience: Distribution) -> Solution:
    """The solution of MAP/M/c+M, or with a capacity of MAP/M/c/K+M."""
    servers, service = system.servers, system.services[0]
    stationary = _levels(chain, system, 1 / patience.mean)
    found, levels = stationary @ chain.d1.sum(axis=1) / chain.rate, stationary.sum(axis=1)
    line = Service(servers, 1 / service.mean, 1 / patience.mean)
    served = found[:servers].sum() + found[servers:-1] @ line.served(len(found[servers:-1]))
    busy = np.minimum(np.arange(len(levels)), servers) @ levels
    if not abs(busy / (chain.rate * served * service.mean) - 1) <= MOMENT_TOLERANCE:
        raise ConvergenceError("the solver could not confirm that those who are served and those who leave add up")
    solution = from_arrival_epoch(system, found, patience)
    return solution._replace(number=lambda: Truncated(lattice_ccdf(levels), math.inf, UNREACHED))
