"""What the system of a `queue` demands of a run."""

import math

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.distributions.base import variance_of
from corrq_cli.core.distributions.discrete import constant
from corrq_cli.simulate.demands import (
    FORGOTTEN,
    Demands,
    chain_memory,
    held_down,
    longest_service,
    skewness,
    unlimited_relaxation,
)
from corrq_cli.solvers.queue.system import System

ROUNDS_TO_FILL = 4
"""Each user has sent so many times before a queue that they overload has its usual length."""


def _variability(system: System) -> float:
    """The variance of the packets that come in a long time, over their mean."""
    arrivals, batch = system.arrivals, system.batch
    gaps_scv = 1.0 if isinstance(arrivals, MarkovArrivals) else arrivals.variance / arrivals.mean**2
    return batch.variance / batch.mean + batch.mean * gaps_scv if batch else gaps_scv


def _time_scales(system: System, load: float) -> tuple[float, float]:
    """The queue's relaxation time and its filling time. With two limits, the one that it reaches first holds it."""
    service, rate, servers = system.service_moment(1), system.rate, system.at_full_speed
    if system.balancer:
        # The lines are taken to be as slow as those of a random balancer.
        rate, servers, service = rate / system.servers, 1, service * system.servers / servers
    scv = variance_of(system.service_mixture) / system.service_moment(1) ** 2
    variance = rate * service**2 * (scv + _variability(system)) / servers**2
    limits = [system.patience] if system.patience and not system.cores else []
    if system.patience and system.cores:
        threads = min(system.servers, system.users.population if system.users else system.servers)
        limits.append(constant(system.patience.mean + threads * service / servers))
    if system.is_limited:
        most_work = system.work_capacity or (system.capacity or 0) * service
        limits.append(constant(max(most_work / servers - service, 0.0)))
    if not limits:
        return unlimited_relaxation(load, variance), 0.0
    return min((held_down(load, variance, limit) for limit in limits), key=sum)


def demands_of(system: System) -> Demands:
    """What the system demands of a run."""
    services, arrivals, rate = system.service_mixture, system.arrivals, system.rate
    load = rate * system.service_moment(1) / system.at_full_speed
    relaxation, filling = (rate * time for time in _time_scales(system, load))
    bursts = chain_memory(arrivals.hidden + arrivals.d1) if isinstance(arrivals, MarkovArrivals) else 0.0
    if system.users:
        # The queue has forgotten its past once each user has sent again.
        a_round = system.users.population * system.batch_size
        relaxation = min(relaxation, a_round) if load < 1 else a_round
        filling, rate = ROUNDS_TO_FILL * a_round * (load >= 1), rate / max(load, 1)
    is_held_down = system.is_limited or system.patience or (system.users and load >= 1)
    spare = 1.0 if system.balancer else system.at_full_speed * (1 - load)
    longest_batch = -math.log(FORGOTTEN) * _variability(system) if system.batch else 0.0
    return Demands(
        memory=max(rate * longest_service(services), rate * bursts, longest_batch),
        skewness=skewness(services, math.inf if is_held_down else spare),
        relaxation=relaxation,
        filling=filling,
    )
