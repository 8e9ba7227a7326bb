"""Which solver the flows of one link have, if any.

In one FIFO line, independent Markov flows add up to one marked MAP, in which each flow has its own kinds of packet. A
flow's wait is the workload as its own packets find it. With priorities, Poisson flows go to `priority`.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial, reduce
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.arrivals import MOST_STATES, MarkovArrivals, copies, poisson_arrivals, states_of_copies, superposed
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Term, WeightedSum
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Lognormal
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.distributions.mixed import parts_of
from corrq_cli.core.network import Network
from corrq_cli.core.units import Quantity
from corrq_cli.solvers import textbook
from corrq_cli.solvers.queue.routes import route as queue_route
from corrq_cli.solvers.queue.system import System, plus_atoms

MOST_KINDS = 400


class FlowSolution(NamedTuple):
    """The results of one flow, or of several together."""

    wait: float
    delay: float
    ccdf: Callable[[Quantity], Ccdf | None] | None
    loss: float = 0.0


Solver = Callable[[tuple[int, ...]], FlowSolution]
"""Gives the solution for the flows with these indices."""


def _kinds(link: Network, flows: Iterable[int]) -> list[tuple[float, Distribution]]:
    """The rate and the service of each kind of packet of these flows."""
    speed = link.nodes[0].speed
    return [
        (link.flows[f].rate * share, size.scaled(1 / speed))
        for f in flows
        for share, size in parts_of(link.flows[f].size)
    ]


def _has_a_transform(link: Network) -> bool:
    """Whether no flow has lognormal sizes."""
    return not any(isinstance(size, Lognormal) for flow in link.flows for _, size in parts_of(flow.size))


def _mean_service(link: Network, flows: Sequence[int]) -> float:
    """The mean service time of these flows' packets."""
    return sum(link.flows[f].offered for f in flows) / sum(link.flows[f].rate for f in flows) / link.nodes[0].speed


def _system(link: Network) -> System:
    """The flows as one queue."""
    every = range(len(link.flows))
    chains = [
        copies(flow.chain, flow.sources)
        if flow.chain
        else poisson_arrivals(np.array([rate for rate, _ in _kinds(link, [f])]))
        for f, flow in enumerate(link.flows)
    ]
    return System(reduce(superposed, chains), tuple(service for _, service in _kinds(link, every)))


def _as_one_queue(link: Network, capacity: int | None = None) -> Solver | str:
    """The solver of one flow, or of Poisson flows, all of which then wait and lose alike."""
    system = _system(link)._replace(capacity=capacity)
    if system.is_poisson and len(set(system.services)) == 1:
        system = System(poisson_arrivals(np.array([system.rate])), system.services[:1], capacity=capacity)
    if isinstance(solver := queue_route(system), str):
        return solver
    solved = cache(solver)

    def solve(flows: Sequence[int]) -> FlowSolution:
        found, services = solved(), {service for _, service in _kinds(link, flows)}

        def ccdf(of: Quantity) -> Ccdf | None:
            assert found.ccdf
            if of is Quantity.WAIT or len(flows) == len(link.flows) or len(system.services) == 1:
                return found.ccdf(of)
            wait, (service, *others) = found.ccdf(Quantity.WAIT), services
            if others or not (isinstance(service, Discrete) and isinstance(wait, ComputedCcdf)):
                return None
            return plus_atoms(wait, service)

        return FlowSolution(found.wait, found.wait + _mean_service(link, flows), found.ccdf and ccdf, found.loss)

    return solve


def _in_one_line(link: Network) -> Solver:
    """The solver of Markov flows in one FIFO line."""
    from corrq_cli.solvers.queue.markov_workload import MarkovWorkload

    system = _system(link)
    assert isinstance(system.arrivals, MarkovArrivals)
    workload = MarkovWorkload(system.arrivals, system.services)
    owners, solved = [f for f, flow in enumerate(link.flows) for _ in parts_of(flow.size)], cache(workload.solve)

    def solve(flows: Sequence[int]) -> FlowSolution:
        chosen = np.isin(owners, flows).astype(float)
        if system.is_poisson:
            workload.with_idle_probability(1 - system.load)
            wait = textbook.mg1_wait(system.rate, system.service_moment(2), 1 - system.load)
        else:
            solved()
            wait = workload.mean_wait(chosen)
        ccdf = partial(workload.ccdf, chosen=chosen) if _has_a_transform(link) else None
        return FlowSolution(wait, wait + _mean_service(link, flows), ccdf)

    return solve


def _by_priority(link: Network) -> Solver:
    """The solver of Poisson flows of several priorities. It takes only flows that the link keeps up with."""
    from corrq_cli.solvers.link.busy_period import Streams
    from corrq_cli.solvers.link.priority import PriorityWait

    carried, left, levels = list[Streams](), 1.0, link.levels(0)
    for level in levels:
        rates, services = zip(*_kinds(link, level.flows), strict=True)
        # Of the first priority that overloads it the link carries what it has time for, and of the rest nothing.
        if (share := min(left / (load := Streams(rates, services).moment(1)), 1.0)) > 0:
            carried.append(Streams(tuple(share * rate for rate in rates), services))
        left = max(left - load, 0.0)

    @cache
    def wait_of(place: int) -> PriorityWait:
        above, below = (reduce(Streams.joined, part, Streams()) for part in (carried[:place], carried[place + 1 :]))
        return PriorityWait(above, carried[place], below)

    def solve(flows: Sequence[int]) -> FlowSolution:
        total = sum(link.flows[f].rate for f in flows)
        parts = [
            (rate / total, wait_of(place), service)
            for place, level in enumerate(levels)
            for rate, service in _kinds(link, (f for f in level.flows if f in flows))
        ]
        wait = sum(share * own.mean for share, own, _ in parts)
        delay = wait + _mean_service(link, flows)

        def ccdf(of: Quantity) -> Ccdf:
            return WeightedSum([Term(share, own.ccdf(service, of)) for share, own, service in parts], delay)

        return FlowSolution(wait, delay, ccdf if _has_a_transform(link) else None)

    return solve


def route(link: Network) -> Solver | str:
    """The solver of a network of one node, or the words for what stands in the way of an exact answer."""
    flows, levels = link.flows, link.levels(0)
    is_poisson = all(flow.is_poisson for flow in flows)
    if link.nodes[0].is_limited or any(flow.is_limited for flow in flows):
        return "a buffer"
    if any(level.weights for level in levels):
        return "weights"
    if not all(flow.is_poisson or flow.chain for flow in flows):
        return "bursts, or gaps that are not exponential"
    if len(levels) > 1:
        return _by_priority(link) if is_poisson else "priorities beside a traffic file"
    states = math.prod(states_of_copies(flow.chain.size, flow.sources) for flow in flows if flow.chain)
    if states > MOST_STATES or len(_kinds(link, range(len(flows)))) > MOST_KINDS:
        return f"over {MOST_STATES} states or {MOST_KINDS} kinds of packet in all"
    if len(flows) == 1 or (is_poisson and len({flow.size for flow in flows}) == 1):
        return _as_one_queue(link)
    return _in_one_line(link) if is_poisson or _has_a_transform(link) else "lognormal sizes beside a traffic file"


def poisson_route(link: Network) -> Solver | str:
    """The solver of the link with Poisson flows in place of its own. It also takes one line with room for packets."""
    flows = tuple(filter(None, (flow.as_poisson() for flow in link.flows)))
    has_known_sizes = all(flow.has_known_sizes for flow in link.flows)
    if len(flows) < len(link.flows) or (link.nodes[0].is_limited and not has_known_sizes):
        return "bursts whose last packets have many sizes"
    solver = _route_of_poisson_flows(link._replace(flows=flows))
    return solver if has_known_sizes or isinstance(solver, str) else lambda own: solver(own)._replace(ccdf=None)


def _route_of_poisson_flows(link: Network) -> Solver | str:
    """The solver of a link whose flows are all Poisson."""
    node, (level, *lower), sizes = link.nodes[0], link.levels(0), {flow.size for flow in link.flows}
    if not node.is_limited or lower or level.weights or any(flow.is_limited for flow in link.flows):
        return route(link)
    capacity, (size, *others) = node.buffer, sizes
    if node.buffer_bytes and not others and size.variance == 0:
        capacity = math.floor(node.buffer_bytes / size.mean * (1 + INPUT_ROUNDING))
    return _as_one_queue(link, capacity) if capacity else "a buffer in bytes and packets of several sizes"
