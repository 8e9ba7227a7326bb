"""Totals per slot through a link, by the slot models' recursion. The unit of work is what one slot can serve.

Work waits a whole number of slots. Each level of the queue is crossed as often up as down, so the work that waits more
than k slots is the sum, over the slots, of the part of the queue between k and k + 1. That holds only once the queue is
empty again, so the sums run on past the trace's last slot until its backlog has gone.
"""

import math

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import reflect_with_ties, reflect_within
from corrq_cli.traces.trace import Link, Summary

DECIMALS = 9
"""Rounding to so many keeps a queue that is a whole number on its level."""


class SlotReplay(ComputedCcdf):
    """As a law, the wait in slots."""

    lattice = whole_atoms = True

    def __init__(self, totals: Array, slot: float, link: Link) -> None:
        capacity = link.speed * slot
        arrivals, lost = totals / capacity, 0.0
        self._slot, self._admitted = slot, float(arrivals.sum())
        if link.bytes == math.inf:
            queues = reflect_with_ties(arrivals - 1, gaps=1.0, service=1.0)
        else:
            buffer = link.bytes / capacity
            queues = reflect_within(0.0, arrivals - 1, max(buffer - 1, 0.0))
            admitted = np.minimum(arrivals, buffer - np.append(0.0, queues[:-1]))
            self._admitted, lost = float(admitted.sum()), float((arrivals - admitted).sum())
        self._loss = round(lost / float(arrivals.sum()), 12)
        self.queues = np.round(queues, DECIMALS)
        """What is left at the end of each slot."""
        self._left = max(float(self.queues[-1]) - 1, 0.0)
        """The queue one slot after the last. It then falls by 1 a slot."""

    def estimate(self, x: Array) -> tuple[Array, float]:
        during = np.array([np.clip(self.queues - k, 0, 1).sum() for k in x.tolist()])
        return (during + np.maximum(self._left - x, 0)) / self._admitted, 0.0

    def ccdf(self, of: Quantity) -> Ccdf:
        return Affine(self, float(of is Quantity.DELAY), self._slot)

    def summary(self) -> Summary:
        # E[W] and E[W^2] are the sums of P(W > k) and of (2 k + 1) P(W > k), here in closed form.
        queues, whole, left, slots = self.queues, np.floor(self.queues), self._left, float(math.ceil(self._left))
        first = float(queues.sum()) + left * slots - slots * (slots - 1) / 2
        second = float((whole**2 + (2 * whole + 1) * (queues - whole)).sum())
        second += left * slots**2 - slots * (slots - 1) * (4 * slots + 1) / 6
        wait = first / self._admitted
        return Summary(
            wait=wait * self._slot,
            delay=(wait + 1) * self._slot,
            std_delay=math.sqrt(max(second / self._admitted - wait**2, 0)) * self._slot,
            worst=(math.ceil(queues.max()) + 1) * self._slot,
            loss=self._loss,
            queue=first / len(queues),
        )
