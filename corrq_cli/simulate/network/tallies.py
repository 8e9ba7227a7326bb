"""What is measured of one flow at one node, or from end to end."""

import math
from typing import NamedTuple

from corrq_cli.core.columns import LOSS, MEAN_DELAY, MEAN_WAIT
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.batches import Mean, doubts, run_warnings
from corrq_cli.simulate.demands import Demands
from corrq_cli.simulate.histogram import COARSE_BITS, FINE_BITS, Histogram

END_TO_END = EVERY_FLOW = -1
MOST_FINE_HISTOGRAMS = 24
"""Each takes 2 MB. Larger networks get coarser ones."""


class Place(NamedTuple):
    """What a tally is of."""

    flow: int
    """Or EVERY_FLOW, on one link."""
    hop: int
    """Or END_TO_END."""
    size_bin: int = 0


class Counts(NamedTuple):
    """Messages in the whole run, warm-up included."""

    arrived: int = 0
    served: int = 0
    lost: int = 0
    remaining: int = 0


class Measured(NamedTuple):
    """The results of one place."""

    estimates: Estimates
    mean_size: float
    messages: float
    counts: Counts = Counts()
    longest_delay: float = math.nan
    unstable_flow: int | None = None
    """One of its flows whose queue grows without bound, here or earlier on its route."""


class Tally:
    """The running means and the histogram of one place."""

    def __init__(self, query: Query, places: int, pace: float, tick: float = 1.0, keeps_longest: bool = False) -> None:
        """`pace` is the service time of a unit of size, and `tick` the unit of the waits that will be added."""
        self._of, self._pace, self._tick = query.of, pace, tick
        self._wait, self._delay, self._loss, self._size = Mean(), Mean(), Mean(), Mean()
        self._longest = 0.0 if keeps_longest else math.nan
        bits = FINE_BITS if places <= MOST_FINE_HISTOGRAMS else COARSE_BITS
        self._histogram = Histogram(query, bits) if query.at or query.percentiles else None

    def add(self, slice_number: int, waits: Array, sizes: Array) -> None:
        """Count messages with these waits and sizes in a slice."""
        if self._tick != 1:
            waits = waits * self._tick
        size, count = float(sizes.sum()), len(waits)
        wait = self._wait.add_values(slice_number, waits)
        self._delay.add(slice_number, wait + size * self._pace, count)
        self._size.add(slice_number, size, count)
        self._loss.add(slice_number, 0.0, count)
        if self._histogram:
            self._histogram.add(slice_number, waits if self._of is Quantity.WAIT else waits + sizes * self._pace)
        if self._longest >= 0:
            self._longest = float((waits + sizes * self._pace).max(initial=self._longest))

    def lose(self, slice_number: int, count: int) -> None:
        """Count so many lost messages in a slice."""
        self._loss.add(slice_number, count, count)

    def make_space(self) -> None:
        """Get ready for a stage that doubles the run."""
        for kept in (self._wait, self._delay, self._loss, self._size, self._histogram):
            if kept:
                kept.make_space()

    def measured(
        self, demands: Demands, length: int, warmup: int, can_lose: bool = False, saw_everything: bool = False
    ) -> Measured:
        """The estimates and their warnings. `length` is the whole run's.

        A run that went through all of a periodic system's states `saw_everything`, and missed nothing.
        """
        unseen = 0.0 if saw_everything else self._wait.unseen()
        points, warnings = self._histogram.estimates(unseen) if self._histogram else ({}, [])
        mean_size = self._size.estimate().value
        wait, delay = self._wait.as_amount(unseen, mean_size * self._pace), self._delay.estimate()
        if wait.unseen:
            # Waits that the run could have missed are missing from the delays too.
            delay = delay._replace(half_width=max(delay.half_width, wait.half_width))
        means = {MEAN_WAIT: wait, MEAN_DELAY: delay, LOSS: self._loss.as_probability(unseen if can_lose else 0.0)}
        of_run = () if saw_everything else run_warnings(self._delay, demands, length)
        own = {MEAN_WAIT: self._wait, MEAN_DELAY: self._delay, LOSS: self._loss}
        doubted = {} if saw_everything or of_run else doubts(own, demands, length)
        found = Estimates(means | points, length, warmup, (*of_run, *warnings), doubts=doubted)
        return Measured(
            found._replace(saw_everything=saw_everything, is_short=bool(of_run)),
            mean_size,
            self._wait.count,
            longest_delay=self._longest if self._wait.count else math.nan,
        )
