"""Which solver a queue has, if any."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals, poisson_arrivals
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.derived import Truncated
from corrq_cli.core.distributions.base import Distribution, variance_of
from corrq_cli.core.distributions.continuous import Gamma, Lognormal
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.solvers import textbook
from corrq_cli.solvers.queue import exponential
from corrq_cli.solvers.queue.system import Solution, System

if TYPE_CHECKING:
    from corrq_cli.solvers.queue.markov_workload import MarkovWorkload

HEAVY_LOAD = 0.99
"""Above it the mesh can lose digits, so gaps that are made of phases go as a chain."""
FAR_BEYOND = 80.0
"""Lengths over which the tail falls by a factor e."""
LARGEST_CAPACITY, SMALL_CAPACITY, FEW_STATES, BATCH_RATE = 30_000, 200, 16, 300.0
"""A state whose rate is over the last of these, per service, brings what is nearly a batch."""
AMPLE_CAPACITIES, UNFELT_LOSS = (8, 32, 128), 1e-14
"""The buffers that are tried, and the loss that changes no moment, relative to the wait's share of the delay."""
NEVER_WAITS = 1e-20
"""The buffer's sums leave out 1e-30, so a smaller share than this would lack its digits, and counts as 0."""
Route = Callable[[], Solution] | str
"""The solver, or what stands in the way of one. Each solver is imported only when it is needed."""


def _workload_ccdf(
    workload: "MarkovWorkload", chain: MarkovArrivals, services: tuple[Distribution, ...], of: Quantity
) -> Ccdf:
    """The ccdf of MAP/G/1's wait or delay.

    A constant service has kinks and near jumps, which a buffer too large to matter gives with no inversion.
    """
    from corrq_cli.solvers.queue.markov_buffer import MarkovBuffer

    service = services[0]
    if len(services) == 1 and service.variance == 0:
        capacity = math.ceil(FAR_BEYOND / (workload.decay * service.mean)) + 3
        is_cheap = chain.size <= FEW_STATES or capacity <= SMALL_CAPACITY
        if capacity <= LARGEST_CAPACITY and (is_cheap or chain.exit_rates.max() * service.mean > BATCH_RATE):
            ccdf = MarkovBuffer(chain, [(1.0, service)], capacity).ccdf(of)
            return Truncated(ccdf, math.inf, 1e3 * math.exp(-FAR_BEYOND))
    return workload.ccdf(of)


def _with_ample_buffer(chain: MarkovArrivals, services: tuple[Distribution, ...]) -> Solution | None:
    """The solution of MAP/G/1 where hardly a packet waits, as that of a small buffer which is too large to matter.

    The finite queue's sums of positive terms keep the digits that the contour integrals lose.
    """
    from corrq_cli.solvers.queue.markov_buffer import MarkovBuffer

    for capacity in AMPLE_CAPACITIES if chain.has_independent_kinds else ():
        found = MarkovBuffer(chain, list(zip(chain.shares.tolist(), services, strict=True)), capacity).solve()
        if found.wait < NEVER_WAITS * found.delay:
            return found._replace(wait=0.0, loss=0.0)
        if found.loss <= UNFELT_LOSS * found.wait / found.delay:
            return found._replace(loss=0.0)
    return None


def _with_markov_arrivals(chain: MarkovArrivals, services: tuple[Distribution, ...]) -> Solution:
    """The solution of MAP/G/1."""
    from corrq_cli.solvers.queue.markov_workload import FaintWaitError, MarkovWorkload

    workload = MarkovWorkload(chain, services)
    try:
        solution = workload.solve()
    except FaintWaitError:
        if (found := _with_ample_buffer(chain, services)) is None:
            raise
        solution = found
    return solution._replace(ccdf=partial(_workload_ccdf, workload, chain, services))


def _pollaczek_khinchine(system: System) -> Solution:
    """The solution of M/G/1: its moments in closed form, and its ccdf as that of Markov arrivals with one state."""
    rate, idle = system.rate, 1 - system.load
    mean, second_moment, third_moment = (system.service_moment(k) for k in (1, 2, 3))
    wait = textbook.mg1_wait(rate, second_moment, idle)
    variance = textbook.mg1_wait_variance(rate, second_moment, third_moment, idle) + variance_of(system.service_mixture)

    def ccdf(of: Quantity) -> Ccdf:
        from corrq_cli.solvers.queue.markov_workload import MarkovWorkload

        chain = poisson_arrivals(rate * np.array(system.shares))
        workload = MarkovWorkload(chain, system.services).with_idle_probability(idle)
        return _workload_ccdf(workload, chain, system.services, of)

    has_ccdf = not any(isinstance(service, Lognormal) for service in system.services)
    return Solution(idle, wait, wait + mean, math.sqrt(variance), ccdf if has_ccdf else None)


def _with_exponential_service(system: System) -> Route:
    """The route of M/M/c, GI/M/c or MAP/M/c, with or without a buffer."""
    if system.is_poisson:
        return partial(exponential.with_poisson_arrivals, system)
    if not isinstance(system.arrivals, MarkovArrivals):
        from corrq_cli.solvers.queue import renewal_servers

        return partial(renewal_servers.solve, system, system.arrivals)
    from corrq_cli.solvers.queue import markov_servers

    return partial(markov_servers.solve, system, system.arrivals)


def _with_a_buffer(system: System, capacity: int) -> Route:
    """The route of one server with a buffer, which needs arrivals that are a MAP."""
    from corrq_cli.solvers.queue.markov_buffer import MarkovBuffer

    chain = system.chain
    if chain is None:
        return "a buffer, unless the gaps or the service are made of exponential phases"
    if not chain.has_independent_kinds:
        return "a buffer and kinds of packet that depend on the state"
    return lambda: MarkovBuffer(chain, system.service_mixture, capacity).solve()


def _with_renewal_arrivals(gaps: Distribution, service: Distribution) -> Route:
    """The route of GI/G/1."""
    from corrq_cli.solvers.queue.renewal import lattice, methods
    from corrq_cli.solvers.queue.renewal.walk import RandomWalk

    walk = RandomWalk(gaps, service)
    if walk.never_rises:
        return partial(methods.without_waiting, service)
    if not (isinstance(gaps, Discrete) and isinstance(service, Discrete)):
        return partial(methods.solve, service, methods.methods(walk))
    if step := lattice.common_step(gaps, service):
        return partial(methods.solve, service, [partial(lattice.on_a_lattice, gaps, service, step)])
    return "discrete gaps and services that share no step"


def route(system: System) -> Route:
    """The solver of a system, or the words for what stands in the way of an exact answer."""
    if system.work_capacity is not None:
        return "a buffer in bytes and packets of several sizes"
    alone = system.servers == 1 and system.capacity is None
    if system.has_exponential_service and not (
        alone and isinstance(system.arrivals, MarkovArrivals) and not system.is_poisson
    ):
        return _with_exponential_service(system)
    if system.servers > 1:
        return "several servers, unless the service is exponential"
    if alone and system.is_poisson:
        return partial(_pollaczek_khinchine, system)
    if any(isinstance(service, Lognormal) for service in system.services):
        return "a lognormal service, except in M/G/1"
    if system.capacity:
        return _with_a_buffer(system, system.capacity)
    chain = system.chain
    # A density that is infinite at 0 is no trouble to a transform, and much to a mesh.
    is_steep = isinstance(service := system.services[0], Gamma) and service.shape < 1
    if chain and (chain is system.arrivals or system.load > HEAVY_LOAD or (is_steep and chain.size <= FEW_STATES)):
        return partial(_with_markov_arrivals, chain, system.services)
    assert not isinstance(system.arrivals, MarkovArrivals)
    return _with_renewal_arrivals(system.arrivals, system.services[0])
