"""MAP/M/c+M: Markov arrivals, exponential service and exponential patience, with or without a buffer.

It is the QBD of `markov_servers`, whose level n falls at the rate min(n, c) mu + max(n - c, 0) theta, where theta is
the rate of abandoning. Without a buffer the levels are cut, and the cut is raised until next to nothing reaches it.

An arrival that finds j waiting is served with the probability c mu / (c mu + (j + 1) theta). If it is, its wait is a
sum of exponential times at the rates r_i = c mu + i theta, for i from 1 to j + 1. That is the time for a linear birth
process to pass j, so with p = exp(-theta x) and a = c mu / theta

    P(W > x | j) = sum over m <= j of C(a + m, m) p^(a + 1) (1 - p)^m                                      (1)

The delay's tail is inverted from the product of the r_i / (r_i - t). See Palm, "Research on telephone traffic carried
by full availability groups". The check is that the servers finish as many as the arrivals' side says are served.
"""

import math

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ClosedForm, lattice_ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Truncated
from corrq_cli.core.ccdf.inverted import InvertedCcdf
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import level_reduction, qbd
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import Inverter, in_blocks
from corrq_cli.numerics.special import TINY, Array, upper_sums
from corrq_cli.solvers.queue.inverting import most_terms
from corrq_cli.solvers.queue.system import LEAST_PROBABILITY, Solution, System

FIRST_PLACES, MOST_PLACES = 64, 1 << 18
"""Of waiting, in the first cut and in the last."""
UNREACHED = 1e-25
"""The share of the waiting arrivals, or of the time spent waiting, that may be at the cut."""
INSIDE_THE_POLE = 1 - 1e-9
STEEPEST_TILT = 500.0
"""Per mean delay: the transform there is still a double."""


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


def _wait_ccdf(served: Array, c_mu: float, theta: float) -> ComputedCcdf:
    """The wait's ccdf by equation (1). `served` has the share of the served who found 0, 1, ... waiting."""
    m, at_least = np.arange(len(served)), upper_sums(served)
    log_binomials = np.append(0.0, np.cumsum(np.log1p(c_mu / theta / m[1:])))

    def tail(x: float) -> float:
        births = m * math.log(max(-math.expm1(-theta * x), TINY))
        return float(np.exp(log_binomials + births - (c_mu + theta) * x) @ at_least)

    ccdf = ClosedForm(np.vectorize(tail, otypes=[float]), 1 / c_mu)
    return Truncated(ccdf, math.inf, UNREACHED)


def _delay_ccdf(served: Array, rates: Array, service: Distribution, mean: float) -> ComputedCcdf:
    """The delay's ccdf, by inversion. `rates` are the r_i."""
    at_least = upper_sums(served)

    def transform(t: Array) -> Array:
        # A stage adds its own mean, weighted by the transform up to its end.
        ends = np.cumprod(rates / (rates - t[:, None]), axis=1)
        return np.asarray((service.mean + ends @ (at_least / rates)) / (1 - t * service.mean))

    blocked = in_blocks(transform, math.isqrt(len(rates)) + 1)
    steepest = min(service.abscissa * INSIDE_THE_POLE, STEEPEST_TILT / mean)
    inverter = Inverter(blocked, steepest, False, most_terms(math.isqrt(len(rates)) + 1))
    return Truncated(InvertedCcdf(inverter, mean, 1.0), math.inf, UNREACHED)


def solve(system: System, chain: MarkovArrivals, patience: Distribution) -> Solution:
    """The solution of MAP/M/c+M, or with a capacity of MAP/M/c/K+M."""
    servers, service, theta = system.servers, system.services[0], 1 / patience.mean
    stationary, c_mu = _levels(chain, system, theta), servers / service.mean
    found, levels = stationary @ chain.d1.sum(axis=1) / chain.rate, stationary.sum(axis=1)
    waiting = found[servers:-1] * (found[servers:-1].sum() > LEAST_PROBABILITY)
    rates = c_mu + theta * np.arange(1, len(waiting) + 1)
    served, total = waiting * c_mu / rates, float(found[:servers].sum() + waiting @ (c_mu / rates))
    busy = np.minimum(np.arange(len(levels)), servers) @ levels
    if not abs(busy / (chain.rate * total * service.mean) - 1) <= MOMENT_TOLERANCE:
        raise ConvergenceError("the solver could not confirm that those who are served and those who leave add up")
    served, no_wait = served / total, float(found[:servers].sum()) / total
    means, variances = np.cumsum(1 / rates), np.cumsum(1 / rates**2)
    wait = float(served @ means)
    variance = no_wait * wait**2 + float(served @ (variances + (means - wait) ** 2))

    def ccdf(of: Quantity) -> Ccdf:
        if of is Quantity.WAIT:
            return _wait_ccdf(served, c_mu, theta)
        return _delay_ccdf(served, rates, service, wait + service.mean)

    abandoned = float(waiting @ (theta * np.arange(1, len(waiting) + 1) / rates))
    return Solution.of_wait(no_wait, wait, variance, service, ccdf)._replace(
        loss=float(found[-1]) if len(found) - 1 == system.capacity and found[-1] > LEAST_PROBABILITY else 0.0,
        number=lambda: Truncated(lattice_ccdf(levels), math.inf, UNREACHED),
        abandoned=abandoned,
        # By Little's law, those who wait are the rate of abandoning over theta.
        impatient_number=chain.rate * (abandoned / theta - total * wait),
    )
