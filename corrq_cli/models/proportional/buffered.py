"""One proportional queue with a buffer: which solver serves it, and its baselines."""

import math
from functools import cached_property

import numpy as np

from corrq_cli.core.accuracy import LOAD_ROUNDING, MOMENT_TOLERANCE, NEGLIGIBLE_LOSS, TAIL_TOLERANCE
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.computed import promised
from corrq_cli.core.errors import RowError
from corrq_cli.core.units import Quantity
from corrq_cli.models.buffers import BUFFER, loss_bound
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.solvers.proportional import running_maximum
from corrq_cli.solvers.proportional.finite import FiniteCcdf, FiniteMeans, FiniteTails
from corrq_cli.solvers.proportional.queue import Queues
from corrq_cli.solvers.proportional.tails import unlimited_ccdf

SELDOM_FULL, NEVER_FULL = 40.0, 200.0
"""In lengths over which the tail falls by a factor e. Between the two, the unlimited queue's tail decides."""


class Buffered:
    def __init__(self, queue: Queues, buffer: float) -> None:
        """`buffer` is in the caller's time."""
        self._queue, self._rate = queue, float(queue.rate[0])
        self._buffer, self._solved = buffer * self._rate, dict[float, FiniteTails]()
        stable = queue.slack[0] > LOAD_ROUNDING * queue.gap[0]
        self._decay = queue.own_decay() if stable and queue.service[0] > 0 else 0.0
        self._has_closed_form = running_maximum.suits(queue, self._buffer)

    @cached_property
    def never_fills(self) -> bool:
        """Whether its answers are those of an unlimited buffer."""
        if (
            self._queue.service[0] == 0
            or self._decay * (self._buffer - self._queue.own_overhead.breaks()[-1]) > NEVER_FULL
        ):
            return True
        if self._decay * self._buffer < SELDOM_FULL:
            return False
        unlimited = unlimited_ccdf(self._queue, Quantity.DELAY, math.nan)
        return loss_bound(unlimited, self._buffer / self._rate) < NEGLIGIBLE_LOSS

    def _tails(self, tolerance: float) -> FiniteTails:
        """Solved to this tolerance, or to a finer one already."""
        if not any(known <= tolerance for known in self._solved):
            self._solved[tolerance] = FiniteTails(self._queue, self._buffer, self._decay, tolerance)
        return self._solved[min(self._solved)]

    @property
    def takes_nothing(self) -> bool:
        return bool(self._queue.own_overhead.tail(np.array([self._buffer * (1 + 1e-12)]))[0] >= 1 - 1e-15)

    def loss(self) -> float:
        if self._has_closed_form:
            return running_maximum.loss(self._buffer)
        if self.never_fills or self.takes_nothing:
            return float(self.takes_nothing)
        loss, error = self._tails(TAIL_TOLERANCE / 3).loss()
        return float(promised(np.array(loss), error))

    def _check_some_are_taken(self) -> None:
        if self.takes_nothing:
            raise RowError(f"every packet is lost, since the overhead alone passes the buffer; raise {BUFFER}")

    def _own_means(self) -> FiniteMeans:
        if self._has_closed_form:
            return running_maximum.means(self._buffer)
        for tolerance in (3 * MOMENT_TOLERANCE, MOMENT_TOLERANCE / 100):
            if found := self._tails(tolerance).means():
                return found
        raise ConvergenceError("the solver could not confirm a relative 1e-8 for the delays with this buffer")

    def means(self) -> FiniteMeans:
        """In the caller's time."""
        self._check_some_are_taken()
        wait, delay, std_delay, no_wait = self._own_means()
        return FiniteMeans(wait / self._rate, delay / self._rate, std_delay / self._rate, no_wait)

    def ccdf(self, of: Quantity) -> Ccdf:
        self._check_some_are_taken()
        if self._has_closed_form:
            return running_maximum.ccdf(self._buffer, of, self._rate)
        return FiniteCcdf(self._tails(3 * MOMENT_TOLERANCE), of, self._rate)
