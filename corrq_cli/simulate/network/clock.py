"""The unit of time in which a network is run, chosen so that times which should be equal are.

Sums of 0.125 ms and of 1 ms drift apart in binary, a little with every message, until the tie rule sees two times where
there is one. So the gaps and the service times that take only a few values are made whole numbers of one tick. Sums of
whole numbers are exact, however long the run.
"""

import math
from fractions import Fraction

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import Discrete, constant
from corrq_cli.core.network import Flow, Network
from corrq_cli.core.overload import Hop
from corrq_cli.numerics.rationals import as_typed, common_divisor
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.idle_times import SPARSE_LOAD
from corrq_cli.simulate.streams import BLOCK

FINEST_TICK = 2.0**-44
"""Relative to a window of messages. Times of up to 512 windows are then still exact in a double."""
TICKS_IN_AN_EPOCH = 1000
"""At the least, so that rounding one to whole ticks hardly lengthens it."""
SHORTENED_LOAD = 0.01
"""About the least that a sparse network has, once its idle times are cut."""
TIE_WIDTH = 2.0**-46
"""Relative to a window: 64 roundings, and under a tick."""


def tie_width(horizon: float) -> float:
    """Times this close are equal. This serves the times that are not whole, as a departure and the next arrival are."""
    return horizon * TIE_WIDTH


class Clock:
    """A network's tick, and the network in that unit of time."""

    def __init__(self, network: Network, epoch: float = math.inf, times_services: bool = True) -> None:
        """An `epoch` is to be many ticks long. Without `times_services` it is a clock for the gaps alone."""
        work = sum(flow.offered * network.pace(flow.route) for flow in network.flows)
        self.is_sparse = times_services and work < SPARSE_LOAD
        """Whether the network is run without its long idle times."""
        window = BLOCK / sum(flow.rate for flow in network.flows) * (work / SHORTENED_LOAD if self.is_sparse else 1)
        self._finest = window * FINEST_TICK
        self._tick = Fraction(0)
        self._taken: dict[tuple[Distribution, float], bool] = {}
        # The gaps come first, since their drift never ends. A service time's ends with its busy period.
        self._whole_gaps = [self._take(flow.gaps, 1.0) for flow in network.flows]
        phases = [flow.phase if isinstance(flow.phase, float) else None for flow in network.flows]
        whole_phases = [bool(phase and self._take(constant(phase), 1.0)) for phase in phases]
        self.whole_services = {
            (f, hop): times_services and self._take_sizes(flow, network.nodes[node].speed)
            for f, flow in enumerate(network.flows)
            for hop, node in enumerate(flow.route)
        }
        self.whole_bursts = [
            bool(times_services and flow.bursts and self._take_sizes(flow, flow.bursts.peak)) for flow in network.flows
        ]
        """For each flow, whether the times between the packets of a burst are whole."""
        while self._tick > max(epoch / TICKS_IN_AN_EPOCH, 2 * self._finest):
            self._tick /= 2
        self.tick = float(self._tick) or 1.0
        """In the network's own time."""
        nodes = tuple(node._replace(speed=node.speed * self.tick) for node in network.nodes)
        flows = tuple(
            flow._replace(
                gaps=self._in_ticks(flow.gaps, whole),
                bursts=flow.bursts and flow.bursts._replace(peak=flow.bursts.peak * self.tick),
                chain=flow.chain and flow.chain.faster(self.tick),
            )
            for flow, whole in zip(network.flows, self._whole_gaps, strict=True)
        )
        flows = tuple(
            flow._replace(phase=self._in_ticks(constant(phase), whole).mean) if phase else flow
            for flow, phase, whole in zip(flows, phases, whole_phases, strict=True)
        )
        self.network = Network(nodes, flows)
        """The same network with time in ticks."""

    def _take(self, distribution: Distribution, speed: float) -> bool:
        """Whether the tick divides these values over this speed. It is made to, unless it would become too fine."""
        if (distribution, speed) not in self._taken:
            tick = None
            if isinstance(distribution, Discrete):
                times = (as_typed(value) / as_typed(speed) for value in distribution.values)
                tick = common_divisor((self._tick, *times), self._finest)
            self._tick = self._tick if tick is None else tick
            self._taken[distribution, speed] = tick is not None
        return self._taken[distribution, speed]

    def _take_sizes(self, flow: Flow, speed: float) -> bool:
        """Whether the tick divides the times of a flow's messages at this speed, those that end a burst included."""
        return self._take(flow.size, speed) and (flow.bursts is None or self._take(flow.bursts.size, speed))

    def _in_ticks(self, gaps: Distribution, whole: bool) -> Distribution:
        """The distribution of a time in ticks, with its values exact if they are `whole`."""
        if whole and isinstance(gaps, Discrete):
            return Discrete(tuple(float(as_typed(value) / self._tick) for value in gaps.values), gaps.probabilities)
        return gaps.scaled(1 / self.tick)

    def services(self, hop: Hop, sizes: Array) -> Array:
        """The service times of a flow's messages at one of its nodes."""
        times = sizes / self.network.nodes[self.network.flows[hop[0]].route[hop[1]]].speed
        return np.rint(times, out=times) if self.whole_services[hop] else times

    def spacing(self, f: int) -> float:
        """The time between the messages of a flow's train: the mean service time at its first node."""
        flow = self.network.flows[f]
        if flow.size.variance == 0:
            return float(self.services((f, 0), np.array([flow.size.mean]))[0])
        return flow.size.mean / self.network.nodes[flow.route[0]].speed

    def rounded_up(self, times: Array) -> Array:
        """Times in ticks as whole ones, if any times are whole."""
        return np.asarray(np.ceil(times * (1 - INPUT_ROUNDING))) if self._tick else times

    def in_ticks(self, time: float) -> float:
        """One of the network's own times, rounded up."""
        return float(self.rounded_up(np.array(time / self.tick)))

    def restart_at(self, time: float) -> float:
        """The time, or one just before it, that can be subtracted from whole times without rounding."""
        if not any(self._whole_gaps):
            return time
        grain = 2.0 ** math.floor(math.log2(self._finest / self.tick))
        return math.floor(time / grain) * grain
