"""The arrivals of a network that is nearly always empty, such as one with bursts a day apart on a fast link.

The time of a message is kept in two parts: the start of its burst, on a slow clock, and its place within that, on the
network's own. Gaps are taken between the parts, and cut as `simulate.idle_times` says, before the two are added.
"""

import math
from collections.abc import Iterator

import numpy as np

from corrq_cli.core.distributions.discrete import constant
from corrq_cli.core.network import RANDOM, Flow, Network, Node
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.idle_times import IdleTimes
from corrq_cli.simulate.network.bursty import cut_into_packets
from corrq_cli.simulate.network.clock import Clock
from corrq_cli.simulate.network.engine import Window
from corrq_cli.simulate.network.plan import Epochs
from corrq_cli.simulate.network.sources import Sources

MESSAGE = np.dtype([("start", float), ("offset", float), ("size", float), ("waited", float), ("flow", np.int64)])
"""Its start is on the slow clock. For `waited`, see Window."""


def _starts_of(flow: Flow) -> Flow:
    """The flow with one message for each of its trains or bursts. A fixed phase is left to the offsets."""
    flow = flow._replace(route=(0,), train=1, phase=RANDOM if flow.phase == RANDOM else None)
    if flow.bursts is None:
        return flow
    return flow._replace(size=constant(float(flow.bursts.size.breaks()[-1])), bursts=flow.bursts._replace(is_cut=False))


class SparseSources:
    """Gives windows as `Sources` does, from which the long idle times are missing."""

    def __init__(self, network: Network, clock: Clock, rng: np.random.Generator, epochs: Epochs | None) -> None:
        starts = Network((Node("slow clock"),), tuple(map(_starts_of, network.flows)))
        slow_clock = Clock(starts, epochs.length if epochs else math.inf, times_services=False)
        self._starts, self._ticks = Sources(slow_clock, rng, epochs), slow_clock.tick / clock.tick
        self._clock, self._rng, self._idle_times = clock, rng, IdleTimes()
        self._share = sum(flow.rate for flow in starts.flows) / sum(flow.rate for flow in network.flows)
        """Starts for each message."""
        self._paces = np.array([clock.network.pace(flow.route) for flow in clock.network.flows])
        self._held = np.zeros(0, MESSAGE)
        """The messages that have been drawn, and come after the last window."""
        self._owed = 0.0

    def _messages(self, f: int, starts: Array, sizes: Array, waited: Array) -> Array:
        """The messages of a flow's trains or bursts, given the starts and the sizes of those."""
        flow = self._clock.network.flows[f]
        if flow.bursts:
            owners, offsets, sizes = cut_into_packets(self._rng, flow, sizes, self._clock.whole_bursts[f])
        else:
            owners, places = np.divmod(np.arange(len(starts) * flow.train), flow.train)
            offsets = places * self._clock.spacing(f)
            sizes = sizes if flow.train == 1 else flow.size.sample(self._rng, len(owners))
        messages = np.zeros(len(owners), MESSAGE)
        messages["start"], messages["waited"], messages["size"], messages["flow"] = (
            starts[owners],
            waited[owners],
            sizes,
            f,
        )
        messages["offset"] = offsets + (flow.phase if isinstance(flow.phase, float) else 0.0)
        return messages

    def _shortened(self, starts: Window) -> Iterator[Window]:
        """The window of the messages that come within this one of starts, if there are any."""
        fresh = (
            self._messages(f, *own, waited)
            for f, (own, waited) in enumerate(zip(starts.entering, starts.first_waits(), strict=True))
        )
        messages = np.concatenate([self._held, *fresh])
        rough = messages["start"] + messages["offset"] / self._ticks
        order = np.lexsort((messages["offset"], rough))
        messages, self._held = np.split(messages[order], [np.searchsorted(rough[order], starts.horizon)])
        # The gap after the last message is counted to the horizon, and the next window's first from there.
        gaps = np.diff(messages["start"], prepend=0.0, append=starts.horizon) * self._ticks
        gaps += np.diff(messages["offset"], prepend=0.0, append=0.0)
        work = np.append(messages["size"] * self._paces[messages["flow"]], 0.0)
        # Whole ticks keep the ties between the later messages.
        shortened = self._idle_times.cut(np.maximum(gaps, 0.0), work)
        times = np.cumsum(np.where(shortened < gaps, self._clock.rounded_up(shortened), shortened))
        self._held["start"] -= starts.horizon
        if times[-1] > 0:
            own = [np.flatnonzero(messages["flow"] == f) for f in range(len(self._paces))]
            entering = [(times[places], messages["size"][places]) for places in own]
            yield Window(entering, float(times[-1]), [messages["waited"][places] for places in own])

    def of_messages(self, count: int) -> Iterator[Window]:
        """The windows of about so many further messages."""
        self._owed += count * self._share
        due, self._owed = int(self._owed), self._owed % 1
        for window in self._starts.of_messages(due):
            yield from self._shortened(window)

    def of_cycles(self, count: int, cycle: float, most: int) -> Iterator[Window]:
        """The windows of so many further cycles, with about `most` messages in each."""
        for window in self._starts.of_cycles(count, cycle, max(int(most * self._share), 1)):
            yield from self._shortened(window)
