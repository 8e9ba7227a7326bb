"""The traffic of `queue`, with renewal or Markov arrivals, and the recursion of the system that it feeds."""

import math

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.columns import MEAN_DELAY
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import Discrete, draw_indices
from corrq_cli.core.distributions.mixed import draw_by_kind
from corrq_cli.core.errors import RowError
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.demands import FORGOTTEN, Demands, chain_memory, longest_service, skewness
from corrq_cli.simulate.fifo import Fifo, Line
from corrq_cli.simulate.measure import Recursion, Stretch
from corrq_cli.simulate.packets import Traffic, line_recursion
from corrq_cli.simulate.pool import Census, Pool
from corrq_cli.simulate.servers import Servers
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


def _time_to_fill(system: System, patience: Distribution) -> float:
    """The time in which a queue that patience holds down forgets its start. A light load may hold it down sooner."""
    # Those who outwait this are too few to load the servers.
    wait = patience.mean
    while wait > 0 and system.load * patience.tail(np.array([wait]))[0] > 0.5:
        wait *= 2
    by_load = 1 / (system.rate * (1 - system.load) ** 2) if system.load < 1 else math.inf
    return min(wait * -math.log(FORGOTTEN), by_load)


def _demands(system: System) -> Demands:
    """What the system demands of a run."""
    services, arrivals, patience = system.service_mixture, system.arrivals, system.patience
    bursts = chain_memory(arrivals.hidden + arrivals.d1) if isinstance(arrivals, MarkovArrivals) else 0.0
    is_held_down = system.is_limited or patience is not None
    return Demands(
        0.0 if is_held_down or system.load >= 1 else system.load,
        system.rate * max(longest_service(services), bursts, _time_to_fill(system, patience) if patience else 0.0),
        skewness(services, math.inf if is_held_down else system.servers * (1 - system.load)),
    )


def _line(system: System) -> Line:
    """The system's one FIFO line."""
    servers, capacity = system.servers, system.capacity
    if system.work_capacity is not None or system.patience:
        return Pool(servers, system.work_capacity or math.inf, capacity or math.inf)
    has_ties = isinstance(system.arrivals, Discrete) and isinstance(system.services[0], Discrete)
    return Fifo(has_ties) if servers == 1 and capacity is None else Servers(servers, capacity or math.inf)


def system_queue(traffic: Traffic, of: Quantity, system: System, rng: np.random.Generator) -> Recursion:
    """The recursion of the system. `traffic` draws its packets, and `rng` their patience and the times of counting."""
    line, patience, census = _line(system), system.patience, Census(rng, system.rate)
    if patience is None and of is not Quantity.NUMBER:
        return line_recursion(traffic, line, of, _demands(system), can_lose=system.is_limited, measures_waits=True)

    def advance(count: int) -> Stretch:
        gaps, services = traffic(count)
        patiences = patience.sample(rng, count) if patience else np.full(count, math.inf)
        waits = line.waits(gaps, services, patiences) if isinstance(line, Pool) else line.waits(gaps, services)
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
        )

    return Recursion(advance, MEAN_DELAY, _demands(system))
