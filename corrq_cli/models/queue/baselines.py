"""The baselines of `queue`: simpler queues, which are solved in the same way."""

from collections.abc import Callable
from functools import cache

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.columns import THROUGHPUT, Baseline
from corrq_cli.core.solution import Solution
from corrq_cli.models.packets import EXPONENTIAL
from corrq_cli.models.queue.interface import GIM1, SHARED
from corrq_cli.models.queue.solutions import of_a_baseline
from corrq_cli.models.queue.systems import Queues
from corrq_cli.models.shared import MG1
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue.poisson_queues import PoissonQueues
from corrq_cli.solvers.queue.system import System

FULL_WITHIN = 1e-15 / MOMENT_TOLERANCE
"""A throughput that is so near the servers' limit has too few digits left for the queue at that rate."""
ANY_LOAD = 0.5
"""It stands in for the rows that have no baseline, so that the others can be solved together."""


def _each(queues: Queues, change: Callable[[System], System]) -> Queues:
    return queues._replace(at=cache(lambda row: change(queues.at(row))))


def in_one_line(system: System) -> System:
    """The queue with no balancer. The servers' buffers are put together too."""
    capacity, work = system.capacity, system.work_capacity
    return system._replace(
        balancer=None, capacity=capacity and capacity * system.servers, work_capacity=work and work * system.servers
    )


def _simpler(baseline: Baseline, queues: Queues) -> Queues:
    """A baseline's queues, which are the very same object if they are no simpler."""
    first, poisson = queues.at(0), queues.poisson
    if baseline == SHARED:
        return _each(queues, in_one_line)
    # With --solve the rows of a batch may differ in whether they have batches.
    has_batches = not poisson and any(system.batch for system in queues.each())
    if baseline == MG1:
        return queues if first.is_poisson and not has_batches else _each(queues, System.with_poisson_arrivals)
    is_renewal = first.renewed() is first and not has_batches
    if baseline != GIM1:
        return queues if is_renewal else _each(queues, System.renewed)
    if is_renewal and first.has_exponential_service:
        return queues
    simpler = _each(queues, lambda system: system.renewed().with_exponential_service())
    return simpler._replace(poisson=poisson and poisson._replace(shape=EXPONENTIAL.distribution))


def _with_poisson_arrivals(queues: Queues, loads: Array) -> Queues:
    """The users' queues with single Poisson arrivals in their place. The loads are on the servers at full speed."""
    first, each = queues.at(0), queues.each()
    services, servers = np.array([(system.services[0].mean, system.at_full_speed) for system in each]).T

    def at(row: int) -> System:
        system = each[row]._replace(users=None, batch=None)
        return system.faster(loads[row] * servers[row] / services[row] / system.rate)

    is_plain = not (first.cores or first.balancer or first.is_limited)
    poisson = PoissonQueues.of(first)._replace(load=loads, mean_service=services, servers=servers, is_loss_system=False)
    return Queues(queues.points, cache(at), poisson if is_plain else None)


def _in_place_of_users(baseline: Baseline, queues: Queues, throughputs: Array) -> Solution:
    """The solution at the users' throughput. It is empty where that is not known, or fills the servers."""
    loads = throughputs * [system.services[0].mean / system.at_full_speed for system in queues.each()]
    exists = loads < (1 - FULL_WITHIN if queues.at(0)._replace(users=None).can_grow else np.inf)
    found = of_a_baseline(_simpler(baseline, _with_poisson_arrivals(queues, np.where(exists, loads, ANY_LOAD))))
    return Solution(
        {column: np.where(exists, values, np.nan) for column, values in found.means.items()},
        lambda row, of: found.ccdf(row, of) if exists[row] else None,
    )


def solve(baseline: Baseline, queues: Queues, own: Solution | None) -> Solution:
    """A baseline's solution. `own` is that of the queues themselves, unless a simulation was asked for."""
    if queues.at(0).users and baseline != SHARED:
        return _in_place_of_users(baseline, queues, own.means[THROUGHPUT]) if own else Solution({})
    simpler = _simpler(baseline, queues)
    return own if own and simpler is queues else of_a_baseline(simpler)
