"""The traffic of `queue`, with renewal or Markov arrivals, and the recursion of the system that it feeds."""

import math

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.columns import MEAN_DELAY
from corrq_cli.core.distributions.base import Distribution, variance_of
from corrq_cli.core.distributions.discrete import Discrete, constant, draw_indices
from corrq_cli.core.distributions.mixed import draw_by_kind
from corrq_cli.core.errors import RowError
from corrq_cli.core.station import Buffer, Station
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.census import Census
from corrq_cli.simulate.demands import Demands, chain_memory, held_down, longest_service, skewness, unlimited_relaxation
from corrq_cli.simulate.idle_times import SPARSE_LOAD, IdleTimes
from corrq_cli.simulate.measure import Feed, Recursion, Stretch
from corrq_cli.simulate.packets import Traffic, line_recursion
from corrq_cli.simulate.station.arrivals import Packets
from corrq_cli.simulate.station.engines import StationLine, line_for
from corrq_cli.simulate.walks import Walk
from corrq_cli.solvers.queue.system import System

MOST_MOVES = 300
"""Changes of state for each packet."""
EVENTS_AT_A_TIME = 8192


def renewal_traffic(rng: np.random.Generator, gaps: Distribution, service: Distribution) -> Traffic:
    """Packets with independent gaps and services."""
    return lambda count: (gaps.sample(rng, count), service.sample(rng, count))


def markov_traffic(rng: np.random.Generator, chain: MarkovArrivals, services: tuple[Distribution, ...]) -> Traffic:
    """The packets of a marked MAP, from its stationary state on, each with a service of its kind."""
    if (moves := chain.stationary @ chain.hidden.sum(axis=1) / chain.rate) > MOST_MOVES:
        raise RowError(
            f"the chain changes state {moves:.3g} times for each packet, and a simulation allows {MOST_MOVES}"
        )
    # An event is a kind of packet, or none, and the next state.
    walk = Walk(np.cumsum(np.hstack([*chain.d1_by_kind, chain.hidden]), axis=1) / chain.exit_rates[:, None])
    state, since_last = int(draw_indices(rng, tuple(chain.stationary.tolist()), 1)[0]), 0.0
    gaps, kinds = np.zeros(0), np.zeros(0, dtype=int)

    def more() -> tuple[Array, Array]:
        nonlocal state, since_last
        kind, after = np.divmod(walk.events(state, rng.random(EVENTS_AT_A_TIME)), chain.size)
        stays = rng.standard_exponential(len(after)) / chain.exit_rates[np.append(state, after[:-1])]
        state = int(after[-1])
        stays[0] += since_last
        comes = kind < len(services)
        spans = np.bincount(np.cumsum(comes) - comes, stays, int(comes.sum()) + 1)
        since_last = float(spans[-1])
        return spans[:-1], kind[comes]

    def draw(count: int) -> tuple[Array, Array]:
        nonlocal gaps, kinds
        while len(gaps) < count:
            fresh = more()
            gaps, kinds = np.append(gaps, fresh[0]), np.append(kinds, fresh[1])
        (before, gaps), (own, kinds) = np.split(gaps, [count]), np.split(kinds, [count])
        return before, draw_by_kind(rng, services, own)

    return draw


def _time_scales(system: System) -> tuple[float, float]:
    """The queue's relaxation time and its filling time. With two limits, the one that it reaches first holds it."""
    arrivals, servers, service = system.arrivals, system.servers, system.service_moment(1)
    gaps_scv = 1.0 if isinstance(arrivals, MarkovArrivals) else arrivals.variance / arrivals.mean**2
    variance = system.rate * (variance_of(system.service_mixture) + gaps_scv * service**2) / servers**2
    limits = [system.patience] if system.patience else []
    if system.is_limited:
        most_work = system.work_capacity or (system.capacity or 0) * service
        limits.append(constant(max(most_work / servers - service, 0.0)))
    if not limits:
        return unlimited_relaxation(system.load, variance), 0.0
    return min((held_down(system.load, variance, limit) for limit in limits), key=sum)


def demands_of(system: System) -> Demands:
    """What the system demands of a run."""
    services, arrivals, (relaxation, filling) = system.service_mixture, system.arrivals, _time_scales(system)
    bursts = chain_memory(arrivals.hidden + arrivals.d1) if isinstance(arrivals, MarkovArrivals) else 0.0
    is_held_down = system.is_limited or system.patience is not None
    return Demands(
        memory=system.rate * max(longest_service(services), bursts),
        skewness=skewness(services, math.inf if is_held_down else system.servers * (1 - system.load)),
        relaxation=system.rate * relaxation,
        filling=system.rate * filling,
    )


def _with_short_idle_times(traffic: Traffic) -> Traffic:
    """The traffic without the stretches in which the system is surely empty."""
    idle_times = IdleTimes()

    def draw(count: int) -> tuple[Array, Array]:
        gaps, services = traffic(count)
        return idle_times.cut(gaps, services), services

    return draw


def _line(system: System) -> StationLine:
    """The system's one FIFO line. A packet's size is its service time."""
    limits = Buffer.of(system.capacity, system.work_capacity)
    station = Station(servers=system.servers, buffer=limits, is_impatient=system.patience is not None)
    line = line_for(
        station, has_ties=isinstance(system.arrivals, Discrete) and isinstance(system.services[0], Discrete)
    )
    assert line
    return line


def system_queue(traffic: Traffic, of: Quantity, system: System, rng: np.random.Generator) -> Recursion:
    """The recursion of the system. `traffic` draws its packets, and `rng` their patience and the times of counting."""
    line, patience, census = _line(system), system.patience, Census(rng, system.rate)
    capacity = system.servers / system.rate if system.load > 1 else math.inf
    feed = Feed(system.rate, system.servers)
    if system.load * system.servers < SPARSE_LOAD and of is not Quantity.NUMBER:
        traffic = _with_short_idle_times(traffic)

    def waits_of(gaps: Array, services: Array) -> Array:
        return line(Packets(gaps, services, services))

    if patience is None and of is not Quantity.NUMBER:
        recursion = line_recursion(
            traffic, waits_of, of, demands_of(system), can_lose=system.is_limited, measures_waits=True
        )
        return recursion._replace(capacity=capacity, feed=feed)

    def advance(count: int) -> Stretch:
        gaps, services = traffic(count)
        patiences = patience.sample(rng, count) if patience else np.full(count, math.inf)
        waits = line(Packets(gaps, services, services, patiences))
        delays, is_served, gives_up = waits + services, np.isfinite(waits), np.isinf(waits)
        if of is Quantity.NUMBER:
            asked = census.numbers(gaps, np.where(gives_up, patiences, delays))
        else:
            asked = (waits if of is Quantity.WAIT else delays)[is_served]
        lost, abandoned = int(np.isnan(waits).sum()), int(gives_up.sum())
        return Stretch(
            delays[is_served],
            asked,
            count * system.is_limited,
            lost,
            waits[is_served],
            count * bool(patience),
            abandoned,
            float(patiences[gives_up].sum()),
        )

    return Recursion(advance, MEAN_DELAY, demands_of(system), feed=feed, capacity=capacity)
