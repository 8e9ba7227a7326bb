"""A network on the plain event engine, which is needed where the routes loop among the nodes."""

import math
from collections import Counter

import numpy as np

from corrq_cli.core.overload import Hop
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.network.clock import Clock, tie_width
from corrq_cli.simulate.network.engine import NONE, Passage, Window, hops_of
from corrq_cli.simulate.network.stations import station_at
from corrq_cli.simulate.station.event_loop import WAITING, Log, Messages
from corrq_cli.simulate.station.events import EventEngine, Step, entering, wholes


def _passage(log: Log, messages: Messages) -> Passage:
    """What became of one hop's messages, from its log."""
    sizes, waits, totals = messages.sizes[log.messages], log.waits, log.totals
    if not (lost := np.isnan(waits)).any():
        return Passage(waits, sizes, totals, NONE, NONE)
    return Passage(waits[~lost], sizes[~lost], totals[~lost], sizes[lost], totals[lost])


class Events:
    """The engine that takes one event at a time."""

    def __init__(self, clock: Clock) -> None:
        network = self._network = clock.network
        self._hops, passed = hops_of(network), Counter[int]()
        routes = []
        for f, flow in enumerate(network.flows):
            routes.append(
                [Step(node, passed[node], clock.whole_services[f, hop]) for hop, node in enumerate(flow.route)]
            )
            passed.update(flow.route)
        self._engine = EventEngine([station_at(network, node) for node in range(len(network.nodes))], routes)
        self._settled = wholes(len(self._hops))
        """The messages that have begun their service at each hop, or were lost there."""

    def _by_place(self, counts: Array) -> dict[Hop, int]:
        """Counts by hop, from an array in the order of the hops."""
        return dict(zip(self._hops, counts.tolist(), strict=True))

    @property
    def arrived(self) -> dict[Hop, int]:
        present = self._engine.present
        waiting = np.bincount(present.hops[present.states == WAITING], minlength=len(self._hops))
        return self._by_place(self._settled + waiting)

    @property
    def served(self) -> dict[Hop, int]:
        return self._by_place(self._engine.hops.served)

    def close(self, hop: Hop, is_closed: bool) -> None:
        limit = 0 if is_closed else self._network.flows[hop[0]].buffer or math.inf
        self._engine.hops.most_messages[self._hops.index(hop)] = limit

    def remaining(self) -> dict[Hop, int]:
        return self._by_place(np.bincount(self._engine.present.hops, minlength=len(self._hops)))

    def _entering(self, window: Window) -> Messages:
        """A window's new messages, in order of time."""
        times, sizes = (np.concatenate(column) for column in zip(*window.entering, strict=True))
        hops = np.repeat(self._engine.first_hops, [len(own) for own, _ in window.entering])
        order = np.argsort(times, kind="stable") if len(window.entering) > 1 else slice(None)
        return entering(times[order], hops[order], sizes[order], np.concatenate(window.first_waits())[order])

    def advance(self, window: Window) -> dict[Hop, Passage]:
        messages = self._engine.after_those_present(self._entering(window))
        logs = self._engine.run(messages, window.horizon, tie_width(window.horizon))
        self._settled += [len(log.waits) for log in logs]
        return {hop: _passage(log, messages) for hop, log in zip(self._hops, logs, strict=True)}
