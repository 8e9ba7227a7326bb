"""The traffic of `queue`, with renewal or Markov arrivals, and the recursion of the system that it feeds."""

import math

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.columns import MEAN_DELAY
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.distributions.discrete import NOTHING, Discrete, constant, draw_indices
from corrq_cli.core.distributions.mixed import draw_by_kind
from corrq_cli.core.errors import RowError
from corrq_cli.core.station import Buffer, Station
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.batched import Kinds, WholeBatches, one_by_one, whole_batches
from corrq_cli.simulate.census import Census
from corrq_cli.simulate.idle_times import SPARSE_LOAD, IdleTimes
from corrq_cli.simulate.measure import Feed, Recursion, Stretch
from corrq_cli.simulate.packets import Traffic, line_recursion
from corrq_cli.simulate.station.arrivals import Packets
from corrq_cli.simulate.station.engines import line_for
from corrq_cli.simulate.system_demands import demands_of
from corrq_cli.simulate.walks import Walk
from corrq_cli.solvers.queue.system import System

MOST_MOVES = 300
"""Changes of state for each packet."""
EVENTS_AT_A_TIME = 8192


def _renewal_traffic(rng: np.random.Generator, gaps: Distribution, service: Distribution) -> Traffic:
    """Packets with independent gaps and services."""
    return lambda count: (gaps.sample(rng, count), service.sample(rng, count))


def _markov_arrivals(rng: np.random.Generator, chain: MarkovArrivals) -> Kinds:
    """The arrivals of a marked MAP, from its stationary state on."""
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
        comes = kind < len(chain.d1_by_kind)
        spans = np.bincount(np.cumsum(comes) - comes, stays, int(comes.sum()) + 1)
        since_last = float(spans[-1])
        return spans[:-1], kind[comes]

    def draw(count: int) -> tuple[Array, Array]:
        nonlocal gaps, kinds
        while len(gaps) < count:
            fresh = more()
            gaps, kinds = np.append(gaps, fresh[0]), np.append(kinds, fresh[1])
        (before, gaps), (own, kinds) = np.split(gaps, [count]), np.split(kinds, [count])
        return before, own

    return draw


def markov_traffic(rng: np.random.Generator, chain: MarkovArrivals, services: tuple[Distribution, ...]) -> Traffic:
    """The packets of a marked MAP, each with a service of its kind."""
    arrivals = _markov_arrivals(rng, chain)

    def draw(count: int) -> tuple[Array, Array]:
        gaps, kinds = arrivals(count)
        return gaps, draw_by_kind(rng, services, kinds)

    return draw


def _batches_of(rng: np.random.Generator, system: System) -> WholeBatches:
    """The system's requests, a batch at a time. The gaps of users are the times that they think, together."""
    source = Hyperexponential((system.users.think_time,)) if system.users else system.arrivals
    if isinstance(source, MarkovArrivals):
        arrivals = _markov_arrivals(rng, source)
    else:
        arrivals = _renewal_traffic(rng, source, NOTHING)
    return whole_batches(rng, arrivals, system.batch or constant(1), system.services)


def traffic_of(rng: np.random.Generator, system: System) -> Traffic:
    """The packets of a system that has no users."""
    if system.batch:
        return one_by_one(_batches_of(rng, system))
    if isinstance(system.arrivals, MarkovArrivals):
        return markov_traffic(rng, system.arrivals, system.services)
    return _renewal_traffic(rng, system.arrivals, system.services[0])


def _with_short_idle_times(traffic: Traffic) -> Traffic:
    """The traffic without the stretches in which the system is surely empty."""
    idle_times = IdleTimes()

    def draw(count: int) -> tuple[Array, Array]:
        gaps, services = traffic(count)
        return idle_times.cut(gaps, services), services

    return draw


def _station(system: System) -> Station:
    """The system's station. A packet's size is its service time."""
    return Station(
        servers=system.servers,
        buffer=Buffer.of(system.capacity, system.work_capacity),
        is_impatient=system.patience is not None,
        cores=system.cores,
        balancer=system.balancer,
    )


def _on_the_event_engine(batches: WholeBatches, of: Quantity, system: System, rng: np.random.Generator) -> Recursion:
    """The recursion of a system with users, shared cores or a balancer."""
    from corrq_cli.simulate.visiting import Visiting

    advance = Visiting(batches, of, system, _station(system), rng).advance
    feed = Feed(1.0 if system.users else system.rate, system.cores or system.servers)
    is_overloaded = not system.users and system.rate * system.service_moment(1) > system.at_full_speed
    capacity = system.at_full_speed / system.rate if is_overloaded else math.inf
    return Recursion(advance, MEAN_DELAY, demands_of(system), feed=feed, capacity=capacity)


def system_queue(system: System, of: Quantity, source: np.random.Generator, rng: np.random.Generator) -> Recursion:
    """The recursion of the system. `source` draws its packets, and `rng` all else, such as their patience."""
    has_ties = bool(system.batch or isinstance(system.arrivals, Discrete)) and isinstance(system.services[0], Discrete)
    if system.users or (line := line_for(_station(system), has_ties)) is None:
        return _on_the_event_engine(_batches_of(source, system), of, system, rng)
    traffic, patience, census = traffic_of(source, system), system.patience, Census(rng, system.rate)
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
