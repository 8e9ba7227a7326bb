"""The plan of a network's run: its warm-up, the cycles that it must measure whole, and how its phases are drawn.

Sources with fixed phases repeat their pattern after a common period, and a run measures whole ones. Phases that are
random, or that drift slowly, are drawn afresh for each *epoch*, with every source at a random point of its cycle. The
clock that the fixed phases share is then shifted at random too. That also serves where the common period is too long.
"""

import math
from typing import NamedTuple

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.estimates import Query
from corrq_cli.core.network import RANDOM, Flow, Network
from corrq_cli.core.overload import Fate, Hop, fates
from corrq_cli.numerics.rationals import common_multiple
from corrq_cli.simulate.demands import Demands, Need
from corrq_cli.simulate.lengths import FIRST_LENGTH, is_within_reach, warmup_of
from corrq_cli.simulate.network.demands import NetworkDemands
from corrq_cli.simulate.streams import BATCHES, SLICES

MOST_FOR_WHOLE_PERIODS = 10_000_000
"""Messages, of a run that was given no length. If its batches need more to be whole common periods, it has epochs."""
LONGEST_IN_AN_EPOCH = 8
"""An epoch measures a whole common period if that is at most so many of the longest period."""
MANY_CYCLES = 50
"""With so many in a batch, it hardly matters whether the last is whole."""
SETTLING_REPEATS = 3
"""Of traffic that repeats itself. The first brings every source's first packet, and the link is idle in the second."""
LONGEST_PERIOD = 1e100
"""The common period of many flows can pass the range of a double."""


class Epochs(NamedTuple):
    """The stretches of time for each of which the phases are drawn afresh."""

    settling: float
    """The start of each is not measured, since the queues must forget the last draw."""
    measured: float
    common_period: float
    """Of all the fixed phases; 0 if there are none."""

    @property
    def length(self) -> float:
        """The time from one draw to the next."""
        return self.settling + self.measured


def _common_period(flows: list[Flow]) -> float:
    """The time after which the lattices of the flows with fixed phases meet again."""
    return common_multiple((flow.lattice for flow in flows if flow.lattice and flow.phase != RANDOM), LONGEST_PERIOD)


def _has_loose_phases(flows: tuple[Flow, ...]) -> bool:
    """Whether some source's phase is random, or drifts against that of another."""
    sources = sum(flow.sources for flow in flows if flow.has_a_phase)
    return any(flow.phase == RANDOM or (flow.is_nearly_periodic and sources > 1) for flow in flows)


class Plan:
    """How one network is run for one query."""

    def __init__(self, network: Network, query: Query, may_be_brief: bool = False) -> None:
        """With `may_be_brief`, a network that has nothing random in it is run for a few repeats alone."""
        self._network, self._query, self._demands = network, query, NetworkDemands(network, query)
        self.rate = self._demands.rate
        """Messages in a unit of time."""
        stable = [hop for hop, fate in fates(network).items() if fate is not Fate.UNSTABLE]
        self._hops = [hop for hop in stable if is_within_reach(self._demands.of([hop]), query)] or stable
        """Those for which the run is planned. The others have no answer however it is run."""
        timed = self._timed_flows()
        longest, common = max((flow.gaps.mean for flow in timed), default=0.0), _common_period(timed)
        is_too_long = common > longest and BATCHES * common * self.rate > (query.length or MOST_FOR_WHOLE_PERIODS)
        self.epochs = self._epochs(longest, common) if is_too_long or _has_loose_phases(network.flows) else None
        self.cycle = self.epochs.length if self.epochs else common
        """The time that a batch should hold a whole number of; 0 if there is none."""
        self.sees_everything = self._repeats_itself(common)
        self.length = query.length or FIRST_LENGTH
        """The messages that the first stage measures."""
        self.warmup = warmup_of(query, map(self.demands_of, self._routes()))
        if self.sees_everything and may_be_brief and not query.length:
            self._be_brief()
        elif query.warmup is None and not self.epochs:
            # A source's first burst comes after a gap and its phase.
            self.warmup = max(self.warmup, int(2 * longest * self.rate))
        self.cycles = self._whole_cycles()
        """Those that the first stage measures; 0 if it counts messages."""
        self.length = round(self.cycles * self.cycle * self.rate) if self.cycles else self.length

    def _routes(self) -> list[list[Hop]]:
        """The hops of each row that the run is planned for."""
        flows = dict.fromkeys(f for f, _ in self._hops)
        return [*([hop] for hop in self._hops), *([hop for hop in self._hops if hop[0] == f] for f in flows)]

    def _timed_flows(self) -> list[Flow]:
        """The flows whose phases the run must allow for. One that is very rare and is not felt is left out."""
        longest = (self._query.length or MOST_FOR_WHOLE_PERIODS) / self.rate / BATCHES
        reachable = {f for f, _ in self._hops}
        return [
            flow
            for f, flow in enumerate(self._network.flows)
            if flow.has_a_phase and (flow.gaps.mean <= longest or (f in self._demands.felt and f in reachable))
        ]

    def _epochs(self, longest: float, common: float) -> Epochs:
        """The epochs for flows with this longest period and this common one."""
        flows, clearing = self._network.flows, self._demands.clearing
        bursts = [flow.bursts.duration for flow in flows if flow.bursts and flow.has_a_phase]
        settling = max((sum(clearing[hop] for hop in route) for route in self._routes()), default=0.0)
        settling += max(bursts, default=0.0)
        # A draw for each source should not cost more than the messages that it serves.
        least = max(settling, sum(flow.sources for flow in flows if flow.has_a_phase) / self.rate)
        period = max(longest, common if common <= LONGEST_IN_AN_EPOCH * longest else 0.0) or least
        return Epochs(settling, period * math.ceil(least / period * (1 - INPUT_ROUNDING)), _common_period(list(flows)))

    def _repeats_itself(self, common: float) -> bool:
        """Whether nothing is random, so that every batch goes through all that can happen."""
        flows = self._network.flows
        if self.epochs or not all(flow.is_periodic and flow.has_fixed_sizes for flow in flows):
            return False
        return max(self._network.loads()) <= 1 and common == _common_period(list(flows))

    def _be_brief(self) -> None:
        """Measure the fewest repeats that fill the slices."""
        repeat = round(self.cycle * self.rate)
        self.length = repeat * BATCHES * math.ceil(SLICES / repeat)
        if self._query.warmup is None:
            self.warmup = repeat * (SETTLING_REPEATS + any(flow.phase for flow in self._network.flows))

    def _whole_cycles(self) -> int:
        """The whole cycles that come nearest to the length, if they are few enough to matter."""
        in_a_batch = self.length / (BATCHES * self.cycle * self.rate) if self.cycle else math.inf
        return BATCHES * max(round(in_a_batch), 1) if in_a_batch < MANY_CYCLES else 0

    def demands_of(self, hops: list[Hop]) -> Demands:
        """The demands of a row that covers these hops."""
        demands = self._demands.of(hops)
        if not self.epochs:
            return demands
        draws = max(self._demands.draws[hop] for hop in hops)
        need = Need(draws * self.epochs.length * self.rate, f"{draws:,} draws of the phases")
        return demands._replace(rarest=max(demands.rarest, need))
