"""Which solver a queue has, if any."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.arrivals import MOST_STATES, MarkovArrivals, every_nth, poisson_arrivals
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ZERO, lattice_ccdf
from corrq_cli.core.ccdf.derived import Term, Truncated, WeightedSum
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma, Lognormal, is_exponential
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.solvers.queue import exponential, numbers, poisson_queues
from corrq_cli.solvers.queue.poisson_queues import PoissonQueues, Solutions
from corrq_cli.solvers.queue.system import NEVER_WAITS, UNLIMITED, Solution, System, service_ccdf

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
NUMBER_CAPACITIES, UNREACHED_NUMBER = [4**k for k in range(3, 10)], 1e-26
"""The buffers that are tried for the number present, and the probability of their top levels that is as good as 0."""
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


def _number_at_one_server(chain: MarkovArrivals, services: tuple[Distribution, ...]) -> Ccdf:
    """The ccdf of the number present in MAP/G/1, as that of a buffer which is too large to matter."""
    from corrq_cli.solvers.queue.markov_buffer import MarkovBuffer

    for capacity in NUMBER_CAPACITIES:
        levels = MarkovBuffer(
            chain, list(zip(chain.shares.tolist(), services, strict=True)), capacity
        ).at_random_times()
        if levels[-capacity // 16 :].sum() < UNREACHED_NUMBER:
            return Truncated(lattice_ccdf(levels), math.inf, UNREACHED_NUMBER * capacity)
    raise ConvergenceError(f"over {capacity:,} may be present, which is beyond the solver's limit; give it a buffer")


def _with_number(solver: Callable[[], Solution], system: System) -> Solution:
    """The solution of one server with no buffer, with the ccdf of the number present if that follows."""
    chain = system.chain
    if chain is None or not chain.has_independent_kinds or _has_lognormal_service(system):
        return solver()
    return solver()._replace(number=partial(_number_at_one_server, chain, system.services))


def _has_lognormal_service(system: System) -> bool:
    """Whether some kind's service has no transform."""
    return any(isinstance(service, Lognormal) for service in system.services)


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
    return solution._replace(ccdf=partial(_workload_ccdf, workload, chain, services), number=None)


def _pollaczek_khinchine(system: System) -> Solution:
    """The solution of M/G/1: its moments in closed form, and its ccdf as that of Markov arrivals with one state."""

    def ccdf(of: Quantity) -> Ccdf:
        from corrq_cli.solvers.queue.markov_workload import MarkovWorkload

        chain = poisson_arrivals(system.rate * np.array(system.shares))
        workload = MarkovWorkload(chain, system.services).with_idle_probability(1 - system.load)
        return _workload_ccdf(workload, chain, system.services, of)

    solution = poisson_queues.pollaczek_khinchine(PoissonQueues.of(system)).only_row()
    return solution._replace(ccdf=None if _has_lognormal_service(system) else ccdf)


def _erlang_c(system: System) -> Solution:
    """The solution of M/M/c."""
    solution, load = poisson_queues.erlang_c(PoissonQueues.of(system)).only_row(), system.load
    waits = solution.wait * system.servers * (1 - load) / system.services[0].mean
    head = partial(poisson_queues.below_the_servers, system, solution.no_wait)
    return solution._replace(number=lambda: numbers.with_tail(head(), lambda j: waits * load**j))


def _erlang_b(system: System) -> Solution:
    """The solution of M/G/c/c."""
    solution = poisson_queues.erlang_b(PoissonQueues.of(system)).only_row()

    def ccdf(of: Quantity) -> Ccdf:
        own = [Term(share, service_ccdf(service)) for share, service in system.service_mixture]
        return ZERO if of is Quantity.WAIT else WeightedSum(own, solution.delay)

    def number() -> Ccdf:
        return lattice_ccdf(np.append(poisson_queues.below_the_servers(system, 1 - solution.loss), solution.loss))

    return solution._replace(ccdf=ccdf, number=number)


def _with_exponential_service(system: System) -> Route:
    """The route of M/M/c, GI/M/c or MAP/M/c, with or without a buffer."""
    if system.is_poisson:
        return (
            partial(exponential.with_poisson_arrivals, system, system.capacity)
            if system.capacity
            else partial(_erlang_c, system)
        )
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


def _in_turn(system: System, chain: MarkovArrivals) -> Solution:
    """The solution of MAP/D/c. The servers take the packets in turn, so each is one server that gets every c-th."""
    return _with_markov_arrivals(every_nth(chain, system.servers), system.services)


def _with_several_servers(system: System) -> Route:
    """The route of several servers whose service is not exponential."""
    from corrq_cli.solvers.queue import constant_servers, phase_servers

    chain = system.chain
    if chain is None or len(system.services) > 1:
        return "several servers, unless the service is exponential or the gaps are made of exponential phases"
    if system.services[0].variance > 0:
        if phase_servers.suits(system, chain):
            return partial(phase_servers.solve, system, chain)
        return "several servers, unless the service is constant or has few enough exponential stages"
    if system.capacity:
        return "a constant service at several servers and a buffer"
    if system.is_poisson:
        return partial(constant_servers.with_poisson_arrivals, system)
    if constant_servers.suits(system, chain):
        return partial(constant_servers.with_markov_arrivals, system, chain)
    if chain.size * system.servers <= MOST_STATES:
        return partial(_in_turn, system, chain)
    return "so many servers with so many states of arrivals"


def _never_waiting(solver: Callable[[], Solution]) -> Solution:
    """The solution with no patience at all, from that with no room to wait."""
    solution = solver()
    return solution._replace(loss=0.0, abandoned=solution.loss)


def _poisson_and_impatient(system: System, patience: Distribution) -> Solution:
    """The solution of M/M/c+G."""
    from corrq_cli.solvers.queue.impatient import OfferedWaits

    offered = OfferedWaits(PoissonQueues.of(system), patience)
    return offered.solve().only_row()._replace(number=partial(offered.number, system))


def _with_patience(system: System, patience: Distribution) -> Route:
    """The route of a queue that has room to wait, and whose packets may abandon it."""
    if patience.mean == 0:
        solver = route(system._replace(capacity=system.servers, patience=None))
        return solver if isinstance(solver, str) else partial(_never_waiting, solver)
    if not system.has_exponential_service:
        return "patience, unless the service is exponential"
    if system.is_poisson and system.capacity is None:
        return partial(_poisson_and_impatient, system, patience)
    if not (is_exponential(patience) and (chain := system.chain)):
        return "this patience, unless the arrivals are Poisson and there is no buffer"
    from corrq_cli.solvers.queue import markov_impatient

    return partial(markov_impatient.solve, system, chain, patience)


def _with_one_server(system: System) -> Route:
    """The route of one server with no buffer."""
    if system.is_poisson:
        return partial(_pollaczek_khinchine, system)
    chain = system.chain
    # A density that is infinite at 0 is no trouble to a transform, and much to a mesh.
    is_steep = isinstance(service := system.services[0], Gamma) and service.shape < 1
    if chain and (chain is system.arrivals or system.load > HEAVY_LOAD or (is_steep and chain.size <= FEW_STATES)):
        return partial(_with_markov_arrivals, chain, system.services)
    assert not isinstance(system.arrivals, MarkovArrivals)
    return _with_renewal_arrivals(system.arrivals, system.services[0])


def _of_each_server(solver: Callable[[], Solution], servers: int) -> Solution:
    """The solution of servers that have lines of their own, from that of one. Their numbers present are correlated."""
    solution = solver()
    return solution._replace(number=None, impatient_number=servers * solution.impatient_number, rate=None)


def _with_a_balancer(system: System) -> Route:
    """The route of servers that each have their own line."""
    from corrq_cli.solvers.queue.balancers import one_server

    if (alone := one_server(system)) is None:
        return "this balancer and these arrivals"
    solver = route(alone)
    return solver if isinstance(solver, str) else partial(_of_each_server, solver, system.servers)


def _by_levels(system: System) -> Solution:
    """The solution of a queue with users, batches or cores, whose number present is a Markov chain."""
    from corrq_cli.solvers.queue import levels

    if system.batch:
        from corrq_cli.solvers.queue.batches import levels_of

        found = levels_of(system, system.batch)
    else:
        found = levels.one_by_one(system)
    service, is_shared = system.services[0], system.at_full_speed < min(system.servers, found.top)
    # If users never think, the same number always share the cores, and each runs at an even pace.
    if is_shared and not (system.users and not system.users.think_time and system.has_exponential_service):
        from corrq_cli.solvers.queue import shared_cores

        return levels.checked(shared_cores.solve(system, found), found)
    solution = levels.checked(levels.in_one_line(system, found), found)
    if system.has_exponential_service:
        return solution
    # Nobody waits, so a delay is a service.
    return solution._replace(
        std_delay=math.sqrt(service.variance), ccdf=lambda of: ZERO if of is Quantity.WAIT else service_ccdf(service)
    )


def _with_users_batches_or_cores(system: System) -> Route:
    """The route of one line that has any of those."""
    users, batch, service = system.users, system.batch, system.services[0]
    if not system.is_poisson or len(system.services) > 1:
        return "batches or shared cores, unless the arrivals are Poisson"
    if batch and (users or system.cores):
        return "batches beside users or shared cores"
    most = min(system.capacity or UNLIMITED, users.population if users else UNLIMITED)
    if system.servers >= most and (not batch or system.has_exponential_service):
        return partial(_by_levels, system._replace(patience=None))
    if system.patience and not system.patience.mean:
        return _with_patience(system, system.patience)
    if system.patience and not is_exponential(system.patience):
        return "users, batches or shared cores, and a patience that is not exponential"
    if system.has_exponential_service:
        return partial(_by_levels, system)
    if (
        system.servers > 1
        or system.patience
        or (system.capacity and not (users and system.capacity >= users.population))
    ):
        return "users, batches or limited threads, unless the service is exponential or there is one plain server"
    from corrq_cli.solvers.queue import one_server_batches, one_server_users

    if batch:
        return partial(one_server_batches.solve, system.rate / batch.mean, batch, service)
    assert users
    return partial(one_server_users.solve, users, service)


def route(system: System) -> Route:
    """The solver of a system, or the words for what stands in the way of an exact answer."""
    # Cores that are never shared, and a balancer with one server, change nothing.
    if system.cores and system.cores >= system.servers:
        return route(system._replace(cores=None))
    if system.balancer:
        return _with_a_balancer(system) if system.servers > 1 else route(system._replace(balancer=None))
    if system.work_capacity is not None:
        return "a buffer in bytes and packets of several sizes"
    if not system.is_plain:
        return _with_users_batches_or_cores(system)
    if system.capacity == system.servers and system.is_poisson:
        return partial(_erlang_b, system)
    if system.patience and system.capacity != system.servers:
        return _with_patience(system, system.patience)
    alone = system.servers == 1 and system.capacity is None
    if system.has_exponential_service and not (
        alone and isinstance(system.arrivals, MarkovArrivals) and not system.is_poisson
    ):
        return _with_exponential_service(system)
    if system.servers > 1:
        return _with_several_servers(system)
    if _has_lognormal_service(system) and not (alone and system.is_poisson):
        return "a lognormal service, except in M/G/1 and M/G/c/c"
    if system.capacity:
        return _with_a_buffer(system, system.capacity)
    solver = _with_one_server(system)
    return solver if isinstance(solver, str) else partial(_with_number, solver, system)


def _with_any_patience(queues: PoissonQueues, patience: Distribution) -> Solutions:
    """The solutions of M/M/c+G."""
    from corrq_cli.solvers.queue.impatient import OfferedWaits

    return OfferedWaits(queues, patience).solve()


def batch_route(queues: PoissonQueues) -> Callable[[], Solutions] | None:
    """The solver that takes all these queues at once, if there is one. With exponential service it gives ccdfs too."""
    if queues.is_loss_system:
        return partial(poisson_queues.erlang_b, queues)
    if not is_exponential(queues.shape):
        is_mg1 = queues.patience is None and bool((queues.servers == 1).all())
        return partial(poisson_queues.pollaczek_khinchine, queues) if is_mg1 else None
    if queues.patience is None:
        return partial(poisson_queues.erlang_c, queues)
    return partial(_with_any_patience, queues, queues.patience) if queues.patience.mean > 0 else None
