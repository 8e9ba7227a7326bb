"""What a network's parameters demand of a run, for each flow at each of its nodes.

A flow feels the traffic that can hold it up: that of its own priority and above, or all if they share a buffer. Of
lower priorities it feels only the packet that is being sent. See `simulate.demands` for the terms.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.core.distributions.continuous import is_exponential
from corrq_cli.core.distributions.discrete import constant
from corrq_cli.core.estimates import Query
from corrq_cli.core.network import Flow, Network, Node
from corrq_cli.core.overload import Hop, fair_share
from corrq_cli.core.wording import quoted
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.demands import (
    SURELY_FILLED,
    Demands,
    Need,
    chain_memory,
    held_down,
    longest_service,
    skewness,
    unlimited_relaxation,
)
from corrq_cli.simulate.lengths import FIRST_LENGTH, PRECISION
from corrq_cli.simulate.streams import BATCHES

FELT = 0.002
"""A flow matters to a mean if it brings this share of the work that an arrival finds."""
FELT_IN_A_MEETING = 0.02
"""Sources with phases that seldom meet matter if they add, on average, half this share to a message's own time."""
LARGEST_EXPONENT = 100.0
"""No run is that many e-folds long."""
LEAST_DRIFT = 0.02
"""Of the capacity. A queue with a limit is taken to empty or to fill at least so fast, however near 1 its load is."""


def _lump(flow: Flow) -> float:
    """The size of the message, the train or the burst in which a typical byte of a flow comes."""
    size = flow.bursts.size if flow.bursts else flow.size
    # Gaps of 0 join a geometric number of them into one.
    joined = float(flow.gaps.cdf(np.zeros(1))[0]) if flow.lattice else 0.0
    lump = flow.train * (size.moment(2) / size.mean + 2 * size.mean * joined / (1 - joined))
    return lump * (flow.sources if isinstance(flow.phase, float) else 1)


def _variance(flow: Flow) -> float:
    """The variance of the size that a flow brings in a long time, over that time."""
    size, pace = flow.bursts.size if flow.bursts else flow.size, flow.offered / flow.sources
    pausing = 1 - pace / flow.bursts.peak if flow.bursts and flow.bursts.has_pauses else 1.0
    return flow.sources * (flow.train * size.variance * pausing**2 + pace**2 * flow.gaps.variance) / flow.cycle


def _source_memory(flow: Flow) -> float:
    """The time for which a source's longest bursts or lulls last, or in which its chain forgets its state."""
    if flow.chain:
        return chain_memory(flow.chain.hidden + flow.chain.d1)
    has_lulls = not is_exponential(flow.gaps) and flow.gaps.variance > flow.gaps.mean**2
    lulls = longest_service([(1.0, flow.gaps)]) / flow.sources if has_lulls else 0.0
    return max(lulls, longest_service([(1.0, flow.bursts.size)]) / flow.bursts.peak if flow.bursts else 0.0)


def _time_to_be_seen(flow: Flow) -> float:
    """The time in which a flow sends often enough to be measured: once in a batch, and more if its bursts vary."""
    size = flow.bursts.size.scaled(1 / flow.bursts.size.mean) if flow.bursts else constant(1.0)
    starts = BATCHES * size.moment(4) / size.moment(2) ** 2
    return flow.cycle * max(starts / flow.sources, BATCHES if flow.is_periodic else 0)


def _longest_stay(owner: Flow | Node, size: float, speed: float) -> float:
    """The time that a full buffer takes to send, given the mean size of its messages."""
    return min(owner.buffer_bytes or math.inf, (owner.buffer or math.inf) * size) / speed


class Scales(NamedTuple):
    """The time scales of one flow's queue at one node."""

    relaxation: float
    filling: float
    drift: float
    """The share of the capacity by which the queue gains or loses on its traffic."""
    ahead: Array
    """For each of the node's flows, whether it can hold this one up."""


class _Node:
    """The flows through one node, with work measured in the time that all its servers take for it."""

    def __init__(self, network: Network, index: int) -> None:
        node, self._levels = network.nodes[index], network.levels(index)
        self.indices = [f for level in self._levels for f in level.flows]
        """Of its flows, from the highest priority down. The arrays here are in this order."""
        flows, speed = [network.flows[f] for f in self.indices], node.speed * node.servers
        self._ranks = np.repeat(np.arange(len(self._levels)), [len(level.flows) for level in self._levels])
        rates, self.loads = np.array([(flow.rate, flow.offered / speed) for flow in flows]).T
        self._buffers = np.array([_longest_stay(flow, flow.size.mean, speed) for flow in flows])
        self._shared_buffer = _longest_stay(node, self.loads.sum() * speed / rates.sum(), speed)
        self._is_thinned = index in network.thinned()
        self._variances = np.minimum([_variance(flow) / speed**2 for flow in flows], self.loads * self._buffers)
        self._lumps = np.array([_lump(flow) for flow in flows]) / speed
        self._packets = np.array([flow.size.moment(2) / flow.size.mean for flow in flows]) / speed
        services = [
            (rate / rates.sum(), flow.size.scaled(1 / node.speed)) for rate, flow in zip(rates, flows, strict=True)
        ]
        spare = math.inf if node.is_limited else node.servers * (1 - self.loads.sum())
        self.longest_service = longest_service(services)
        if node.discipline.of_arrival < 0:
            self.longest_service = max(self.longest_service, self._busy_period())
        self.skewness = skewness(services, spare) / math.sqrt(rates.sum())
        """Of what a unit of time adds to the waits."""

    def _busy_period(self) -> float:
        """Roughly the time that full buffers take to empty, for which a message that latecomers pass may wait."""
        load, variance = float(self.loads.sum()), float(self._variances.sum())
        limit = min(self._shared_buffer, float(self._buffers.sum()))
        if load <= 1 or limit == math.inf:
            return 0.0
        # The probability that a walk with this drift and variance falls so far is exp(-exponent).
        exponent = 2 * (load - 1) * limit / variance if variance else math.inf
        return limit * math.exp(min(exponent, LARGEST_EXPONENT))

    def _with_buffers(self, ahead: Array) -> tuple[float, float]:
        """The relaxation and filling times of the buffers that fill first, until the other flows fit the node."""
        load, times = float(self.loads[ahead].sum()), self._buffers / self.loads
        limited = np.flatnonzero(ahead & (self._buffers < math.inf))
        limited = limited[np.lexsort((times[limited], -self._ranks[limited]))]
        full = limited[: np.searchsorted(np.cumsum(self.loads[limited]), load - 1) + 1]
        limit = min(self._shared_buffer, self._buffers[full].sum() if len(full) else math.inf)
        if limit == math.inf:
            return 0.0, 0.0
        relaxation, filling = held_down(load, float(self._variances[ahead].sum()), constant(float(limit)))
        if load > 1 and limit < self._shared_buffer:
            filling = max(filling, SURELY_FILLED * float(times[full].max()))
        return relaxation, filling

    def _unlimited_load(self, k: int) -> float:
        """The load with which a flow that has no buffer must keep up. Those of its priority that have one give way."""
        rank, level = self._ranks[k], self._levels[self._ranks[k]]
        above, beside = float(self.loads[self._ranks < rank].sum()), self._ranks == rank
        if level.weights is None:
            return above + float(self.loads[beside & (self._buffers == math.inf)].sum())
        share = fair_share(1 - above, self.loads[beside].tolist(), level.weights, level.flows.index(self.indices[k]))
        return 1 - share + float(self.loads[k])

    def scales(self, k: int) -> Scales:
        """The time scales of the flow at this place."""
        ahead = (self._ranks <= self._ranks[k]) | (self._shared_buffer < math.inf)
        relaxation, filling = self._with_buffers(ahead)
        drift = max(abs(1 - float(self.loads[ahead].sum())), LEAST_DRIFT)
        # Where losses here or upstream decide how much traffic is left, only the run can tell.
        is_known = not self._is_thinned and (self._buffers[self._ranks < self._ranks[k]] == math.inf).all()
        if (
            min(self._buffers[k], self._shared_buffer) == math.inf
            and is_known
            and (load := self._unlimited_load(k)) < 1
        ):
            variance = float(self._variances[ahead].sum())
            relaxation, drift = max(relaxation, unlimited_relaxation(load, variance)), 1 - load
        return Scales(relaxation, filling, drift, ahead)

    def felt(self, scales: Scales, rarest: float) -> Array:
        """Which flows matter to one that has these scales, if events of the probability `rarest` are asked about."""
        found = self.loads * np.where(scales.ahead, self._lumps, self._packets)
        return np.asarray((found > FELT * found.sum()) | (self.loads / scales.drift > rarest))

    def meetings(self, k: int, scales: Scales, phased_sources: Array) -> float:
        """How many of a flow's sources meet another source in one draw of the phases, or 1 if that hardly matters."""
        if not phased_sources[k]:
            return 1.0
        others = np.where(phased_sources > 0, self.loads, 0.0)
        others[k] *= 1 - 1 / phased_sources[k]
        if others @ np.where(scales.ahead, self._lumps, self._packets) < FELT_IN_A_MEETING * self._packets[k]:
            return 1.0
        return float(phased_sources[k] * (others.sum() + self.loads[k] / phased_sources[k]))


class NetworkDemands:
    """The demands of a network's rows, counted in the messages of all its flows together."""

    def __init__(self, network: Network, query: Query) -> None:
        self._flows, self.rate = network.flows, sum(flow.rate for flow in network.flows)
        self._memories = [_source_memory(flow) for flow in network.flows]
        self._times_to_be_seen = [_time_to_be_seen(flow) for flow in network.flows]
        self._under_way = sum(flow.rate * flow.bursts.duration for flow in network.flows if flow.bursts)
        self.of_hops: dict[Hop, Demands] = {}
        self.felt: set[int] = set()
        """The flows that matter to some row other than their own."""
        self.clearing: dict[Hop, float] = {}
        """The time in which a hop's queue forgets that the phases were drawn afresh."""
        self.draws: dict[Hop, int] = {}
        """The draws of the phases in which a hop's sources meet others often enough to be measured."""
        rarest = min((PRECISION * tail_level(percentile) for percentile in query.percentiles), default=math.inf)
        for index in sorted({node for flow in network.flows for node in flow.route}):
            can_lose = any(network.can_lose(flow, index) for flow in network.flows if index in flow.route)
            # Whatever is rarer than one in the run is within the interval of a share.
            shown = 1 / (query.length or FIRST_LENGTH) if query.at or can_lose else math.inf
            self._add_node(network, index, min(rarest, shown))

    def _add_node(self, network: Network, index: int, rarest: float) -> None:
        """Work out the demands of each flow through a node."""
        node = _Node(network, index)
        flows = [self._flows[f] for f in node.indices]
        cycles, has_phase = np.array([flow.cycle for flow in flows]), np.array([flow.has_a_phase for flow in flows])
        phased_sources = np.where(has_phase, [flow.sources for flow in flows], 0.0)
        for k, f in enumerate(node.indices):
            hop, scales = (f, self._flows[f].route.index(index)), node.scales(k)
            felt = np.compress(node.felt(scales, rarest), node.indices).tolist()
            self.felt.update(felt)
            seldom = max([f, *felt], key=self._times_to_be_seen.__getitem__)
            self.of_hops[hop] = Demands(
                memory=self.rate * max(node.longest_service, *(self._memories[other] for other in (f, *felt))),
                skewness=node.skewness * math.sqrt(self.rate),
                relaxation=self.rate * scales.relaxation,
                filling=self.rate * scales.filling,
                rarest=Need(
                    self.rate * self._times_to_be_seen[seldom],
                    f"flow {quoted(self._flows[seldom].name)}, which seldom sends",
                ),
            )
            self.draws[hop] = math.ceil(BATCHES / min(node.meetings(k, scales, phased_sources), 1.0))
            # A draw leaves at most one more burst of each source. As much again may come before that has been cleared,
            # or else it is cleared within whole periods.
            redrawn = scales.ahead & has_phase
            extra = float((node.loads * cycles)[redrawn].sum()) / scales.drift
            self.clearing[hop] = max(extra + min(extra, cycles[redrawn].max(initial=0.0)), 4 * scales.relaxation)

    def of(self, hops: Iterable[Hop]) -> Demands:
        """The demands of a row that covers these hops. The times along a flow's route add up."""
        routes: dict[int, list[Demands]] = {}
        for f, hop in hops:
            routes.setdefault(f, []).append(self.of_hops[f, hop])
        every = [own for route in routes.values() for own in route]
        return Demands(
            memory=max(sum(own.memory for own in route) for route in routes.values()),
            skewness=max(own.skewness for own in every),
            relaxation=max(own.relaxation for own in every),
            filling=max(sum(own.filling for own in route) for route in routes.values()),
            rarest=max(own.rarest for own in every),
            under_way=self._under_way,
        )
