"""Exponential service on c servers: the wait follows from the number that a packet finds (at arrival epochs).

A packet that finds n >= c present waits for N = n - c + 1 departures at the rate c mu. So the wait is a mixture of
Erlang distributions, which is phase-type, and

    E[W] = E[N] / (c mu),        var(W) = (var(N) + E[N]) / (c mu)^2                                       (1)
    P(W > x) = sum over k of Poisson(c mu x; k) P(N > k)                                                   (2)

If N is geometric, as it is without a buffer limit, a wait that is not 0 is exponential. With Poisson arrivals a packet
finds the stationary distribution (PASTA), which is Erlang's. All the terms are positive and nothing is iterated.
"""

import math
from functools import partial
from itertools import accumulate

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ClosedForm, exponential_ccdf, lattice_ccdf, two_exponentials_ccdf
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.poisson import poisson_log_pmf
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.numerics.uniformization import absorption_tail
from corrq_cli.solvers.queue import numbers
from corrq_cli.solvers.queue.numbers import at_random_times
from corrq_cli.solvers.queue.system import LEAST_PROBABILITY, Solution, System

FAR_IN_THE_TAIL = 700.0
"""Mean service times. A double cannot hold the probability of a longer one."""


def _phase_type_ccdf(survival: Array, decay_factor: float, rate: float, end: float, scale: float) -> Ccdf:
    """The ccdf of a time that ends at an event of a Poisson process, as in `absorption_tail`. It is 0 past `end`."""

    def tail(x: Array) -> Array:
        return np.array([absorption_tail(survival, decay_factor, rate * t) if t <= end else 0.0 for t in x.tolist()])

    return ClosedForm(tail, scale)


def from_arrival_epoch(system: System, arrival_epoch: Array) -> Solution:
    """The solution of a finite queue, from the weights of each number that a packet can find, up to the capacity."""
    servers, service = system.servers, system.services[0]
    rate, taken = servers / service.mean, arrival_epoch[:-1] / arrival_epoch[:-1].sum()
    # A packet that finds all the servers busy waits for one more departure than there are packets waiting.
    stages = np.append(taken[:servers].sum(), taken[servers:] * (taken[servers:].sum() > LEAST_PROBABILITY))
    mean = float(stages @ np.arange(len(stages)))
    variance = float(stages @ (np.arange(len(stages)) - mean) ** 2) + mean

    def ccdf(of: Quantity) -> Ccdf:
        survival, decay_factor = np.append(upper_sums(stages)[1:], 0.0), 0.0
        if of is Quantity.DELAY:
            # Each further jump ends the packet's own service with a probability of one in `servers`.
            decay_factor = 1 - 1 / servers
            later = accumulate(
                survival.tolist(), lambda tail, waits: decay_factor * tail + waits / servers, initial=1.0
            )
            survival = np.array(list(later))
        end = 2 * len(survival) / rate + FAR_IN_THE_TAIL * service.mean
        return _phase_type_ccdf(survival, decay_factor, rate, end, mean / rate + service.mean)

    loss = float(arrival_epoch[-1] / arrival_epoch.sum())
    solution = Solution.of_wait(float(stages[0]), mean / rate, variance / rate**2, service, ccdf)
    probabilities = at_random_times(arrival_epoch[:-1] / arrival_epoch.sum(), servers, system.load)
    return solution._replace(loss=loss * (loss > LEAST_PROBABILITY), number=partial(lattice_ccdf, probabilities))


def from_geometric(system: System, not_waiting: Array, waits: float, p_first_in_line: float) -> Solution:
    """The solution of an unlimited queue, from the weights of finding each number below c, and of waiting.

    `p_first_in_line` is the probability that a packet which waits has none waiting before it.
    """
    service, total = system.services[0], (no_wait := float(not_waiting.sum())) + waits
    waits, mean = waits / total * (waits / total > LEAST_PROBABILITY), service.mean / (system.servers * p_first_in_line)

    def ccdf(of: Quantity) -> Ccdf:
        return (
            exponential_ccdf(mean, waits) if of is Quantity.WAIT else two_exponentials_ccdf(service.mean, mean, waits)
        )

    def number() -> Ccdf:
        head = at_random_times(not_waiting / total, system.servers, system.load)
        return numbers.with_tail(head, lambda j: system.load * waits * (1 - p_first_in_line) ** j)

    solution = Solution.of_wait(no_wait / total, waits * mean, waits * (2 - waits) * mean**2, service, ccdf)
    return solution._replace(number=number)


def with_poisson_arrivals(system: System, capacity: int) -> Solution:
    """The solution of M/M/c/K, from its birth-and-death process."""
    servers, load = system.servers, system.load
    logs = poisson_log_pmf(load * servers, servers + 1)
    logs = np.append(logs, logs[-1] + np.arange(1, capacity - servers + 1) * math.log(load))
    return from_arrival_epoch(system, np.exp(logs - logs.max()))
