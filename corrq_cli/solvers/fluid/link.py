"""The fluid queue in the caller's units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf, snap
from corrq_cli.core.ccdf.closed_forms import ZERO
from corrq_cli.core.ccdf.computed import promised
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.solvers.fluid.queue import FluidMeans, FluidQueue


@dataclass(frozen=True)
class FluidLink:
    """ON-OFF sources on a link. `peak`, `mean` and `burst` are one source's, and `rate` is the link's."""

    sources: int
    peak: float
    mean: float
    burst: float
    rate: float
    buffer: float
    """The time in which the link sends a full buffer."""

    @property
    def on_period(self) -> float:
        """The mean ON period, which is the solver's unit of time."""
        return self.burst / self.peak

    @property
    def normalised(self) -> tuple[int, float, float, float]:
        """The sources, their rate of switching on, the link's rate and the buffer, for a peak and a burst of 1."""
        link = float(snap(np.array(self.rate / self.peak)))
        return self.sources, self.mean / (self.peak - self.mean), link, self.buffer * self.rate / self.burst

    @cached_property
    def _queue(self) -> FluidQueue | None:
        """The solved queue; None if all the sources together are no faster than the link."""
        return FluidQueue(*self.normalised) if self.normalised[2] < self.sources else None

    def loss(self) -> float:
        """The share of the fluid that is lost; NaN if it cannot be confirmed."""
        queue = self._queue
        return float(promised(np.array(queue.loss), queue.loss_error)) if queue else 0.0

    def means(self) -> FluidMeans:
        """The mean content, and the mean and deviation of a bit's delay."""
        found = queue.means() if (queue := self._queue) else FluidMeans(0.0, 0.0, 0.0)
        return FluidMeans(found.queue * self.burst, found.delay * self.on_period, found.std_delay * self.on_period)

    def ccdf(self) -> Ccdf:
        """The ccdf of a bit's delay."""
        return Affine(queue, unit=self.on_period) if (queue := self._queue) else ZERO
