"""Messages entering a network, a window of time at a time."""

import math
from collections.abc import Iterator

import numpy as np

from corrq_cli.numerics.special import Array
from corrq_cli.simulate.network.bursty import Bursty, MarkovSources, PausedBursts, TimedBursts
from corrq_cli.simulate.network.clock import Clock, tie_width
from corrq_cli.simulate.network.copies import Copies, Redrawing
from corrq_cli.simulate.network.engine import NONE, Window
from corrq_cli.simulate.network.plan import Epochs

SPARE = 1.02
"""Each flow draws a little more than its share of a window, so that one draw is nearly always enough."""


class Sources:
    """The flows' own arrivals."""

    def __init__(self, clock: Clock, rng: np.random.Generator, epochs: Epochs | None = None) -> None:
        self._clock, self._flows, self._rng = clock, clock.network.flows, rng
        rates = np.array([flow.rate for flow in self._flows])
        self._rate, self._shares = float(rates.sum()), rates / rates.sum()
        self._epochs, self._in_epoch = epochs and Epochs(*map(clock.in_ticks, epochs)), 0.0
        self._shared_seed = int(rng.integers(2**63)) if epochs else 0
        self._bursty = {f: source for f in range(len(self._flows)) if (source := self._bursty_source(f))}
        self._copies = {
            f: Copies(flow, clock.spacing(f), self._redrawing(f), rng)
            for f, flow in enumerate(self._flows)
            if (flow.sources > 1 or flow.train > 1 or flow.phase or (epochs and flow.has_a_phase))
            and f not in self._bursty
        }
        self._ahead = [NONE] * len(self._flows)
        """For each flow, the times that are drawn but not yet taken."""
        self._sizes_ahead = dict.fromkeys(self._bursty, NONE)
        """Their sizes, in the flows that draw the two together."""
        for f in range(len(self._flows)):
            self._extend(f, 1)
        self._owed = 0

    def _bursty_source(self, f: int) -> Bursty | None:
        """The source of a flow that has bursts or a chain."""
        flow = self._flows[f]
        if flow.bursts is None:
            return MarkovSources(flow, flow.chain, self._rng) if flow.chain else None
        if flow.bursts.has_pauses:
            return PausedBursts(flow, flow.bursts, self._rng)
        return TimedBursts(flow, flow.bursts, self._clock.whole_bursts[f], self._redrawing(f), self._rng)

    def _redrawing(self, f: int) -> Redrawing | None:
        """The epochs, if a flow's phases are drawn afresh in them."""
        return Redrawing(self._epochs, self._shared_seed) if self._epochs and self._flows[f].has_a_phase else None

    def _extend(self, f: int, count: int) -> None:
        """Draw about so many more arrival times of a flow."""
        if f in self._bursty:
            times, sizes = self._bursty[f].more(count)
            self._sizes_ahead[f] = np.append(self._sizes_ahead[f], sizes)
        elif f in self._copies:
            times = self._copies[f].more(count)
        else:
            gaps = self._flows[f].gaps.sample(self._rng, count)
            gaps[0] += self._ahead[f][-1] if len(self._ahead[f]) else 0.0
            times = np.cumsum(gaps, out=gaps)
        self._ahead[f] = np.append(self._ahead[f], times)

    def _known_until(self, f: int) -> float:
        """A time before which all of a flow's messages have been drawn."""
        source = self._bursty.get(f) or self._copies.get(f)
        return source.known_until if source else float(self._ahead[f][-1])

    def _sizes(self, f: int, count: int) -> Array:
        """Take the sizes of a flow's next messages."""
        if f not in self._bursty:
            return self._flows[f].size.sample(self._rng, count)
        sizes, self._sizes_ahead[f] = self._sizes_ahead[f][:count], self._sizes_ahead[f][count:]
        return sizes

    def _time_after(self, count: int) -> float | None:
        """The first time that is later than the first `count` messages; None if it has not been drawn yet."""
        known_until = min(map(self._known_until, range(len(self._flows))))
        known = [times[: np.searchsorted(times, known_until, side="right")] for times in self._ahead]
        if sum(map(len, known)) <= count:
            return None
        times = known[0] if len(known) == 1 else np.partition(np.concatenate(known), count)
        last = float(times[count - 1] if len(known) == 1 else times[:count].max())
        later = times[count:][times[count:] > last + 2 * tie_width(last)]
        return float(later.min()) if len(later) else None

    def of_messages(self, count: int) -> Iterator[Window]:
        """The window of the next `count` messages of all flows together.

        Messages that tie stay in one window, which may then hold more. The next holds so many fewer, or is left out.
        """
        self._owed += count
        if self._owed > 0:
            yield self._take(math.inf)

    def of_cycles(self, count: int, cycle: float, most: int) -> Iterator[Window]:
        """The windows of so many further cycles, with about `most` messages in each. An epoch is finished first."""
        if self._epochs:
            left = count * self._epochs.length + (self._epochs.length - self._in_epoch if self._in_epoch else 0.0)
        else:
            left = count * self._clock.in_ticks(cycle)
        while left > 0:
            self._owed = min(most, int(left * self._rate) + 1)
            window = self._take(left)
            left -= window.horizon
            yield window
        self._owed, self._in_epoch = 0, 0.0

    def _take(self, longest: float) -> Window:
        """The window of the messages that are owed, or of those that come within the time `longest`."""
        for f, share in enumerate(self._shares):
            short = int(self._owed * share * (SPARE if share < 1 else 1)) + 1 - len(self._ahead[f])
            # A rare flow may be known to have nothing in this window.
            if short > 0 and (len(self._ahead[f]) or self._known_until(f) < self._owed / self._rate):
                self._extend(f, short)
        while (horizon := self._time_after(self._owed)) is None:
            self._extend(min(range(len(self._flows)), key=self._known_until), max(16, self._owed // 50))
        horizon = min(self._clock.restart_at(horizon), longest)
        entering = []
        for f, times in enumerate(self._ahead):
            cut = int(np.searchsorted(times, horizon - tie_width(horizon)))
            entering.append((times[:cut], self._sizes(f, cut)))
            self._ahead[f] = times[cut:] - horizon
            self._owed -= cut
        for copies in self._copies.values():
            copies.restart_clock(horizon)
        for bursty in self._bursty.values():
            bursty.restart_clock(horizon)
        if self._epochs is None:
            return Window(entering, horizon)
        length, settling = self._epochs.length, self._epochs.settling
        waited = [np.where((times + self._in_epoch) % length < settling, np.nan, 0.0) for times, _ in entering]
        self._in_epoch = (self._in_epoch + horizon) % length
        return Window(entering, horizon, waited)
