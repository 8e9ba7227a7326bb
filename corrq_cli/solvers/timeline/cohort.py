"""Requests that arrive at some times, followed from shift to shift until they have left.

Within a shift, what becomes of a request is what would if the shift lasted for ever, less what would become of it from
where it stands at the shift's end. When d servers come, the first d in line begin their service, and the others move up
by d. Servers that leave do not move the line.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.timeline.shifts import Shift
from corrq_cli.solvers.waiting_line import Service

FEW_IN_SERVICE = 1e-14
"""So small a share of a cohort adds nothing to its mean service time."""


class Means(NamedTuple):
    """What becomes of one arrival, for each time of arrival."""

    served: Array
    """The probability of that."""
    wait: Array
    """The mean of its wait if it is served, and otherwise 0."""
    in_line: Array
    """The mean of its time in line, whether it is served or gives up."""


class Leg:
    """A cohort in one shift. The arrays have a line or an entry for each time of arrival."""

    def __init__(
        self, service: Service, age: Array, length: Array, line: Array, at_once: Array, before: "Leg | None"
    ) -> None:
        """`age` is the time since arrival. `at_once` begin their service as the leg begins, and `line` wait."""
        self.service, self.age, self.length, self.line, self.at_once = service, age, length, line, at_once
        self._before, self.is_last = before, bool(np.isinf(length[0]))
        self.is_empty = not line.shape[1]

    @cached_property
    def line_at_end(self) -> Array:
        """Where those who still wait at the leg's end stand."""
        return self.line[:, :0] if self.is_last or self.is_empty else self.service.moved(self.line, self.length)

    def _if_for_ever(self, line: Array, age: Array) -> Array:
        """The `Means` of those in this line, if the shift had no end."""
        places = line.shape[1]
        served, rates = self.service.served(places), self.service.rates(places)
        each = np.array([served, served * np.cumsum(1 / rates), np.arange(1, places + 1) / rates]) @ line.T
        return np.array([each[0] + 0 * age, each[1] + age * each[0], each[2] + 0 * age])

    @cached_property
    def _beyond_the_end(self) -> Array:
        """The `Means` that those who are still in line at the end would have, if the shift went on."""
        if self.service.is_at_rest or not self.line_at_end.shape[1]:
            return np.zeros((3, len(self.age)))
        return self._if_for_ever(self.line_at_end, self.age + self.length)

    @cached_property
    def means(self) -> Array:
        """What the leg adds to the `Means`."""
        means = np.array([self.at_once, self.at_once * self.age, 0 * self.age])
        if self.service.is_at_rest:
            means[2] = self.line.sum(axis=1) * self.length
        elif not self.is_empty:
            means += np.maximum(self._if_for_ever(self.line, self.age) - self._beyond_the_end, 0)
        return means

    def _weighted(self, probabilities: Array) -> Array:
        """The share that is served from the line, with these probabilities for each place."""
        return np.asarray((self.line * probabilities) @ self.service.served(self.line.shape[1]))

    def waiting_if_for_ever(self, times: Array) -> Array:
        """The share that would begin its service later than these times from the leg's start, if it had no end."""
        if self.is_empty or not self.service.servers:
            return 0 * self.age
        return np.asarray(self._weighted(self.service.still_waiting(times, self.line.shape[1])) + 0 * self.age)

    def waiting(self, times: Array) -> Array:
        """The share that begins its service in this leg, but later than these times from its start."""
        return np.asarray(np.maximum(self.waiting_if_for_ever(times) - self._beyond_the_end[0], 0))

    @cached_property
    def in_service_at_first(self) -> Array:
        """The share that is in service as the leg begins."""
        return self.at_once + (self._before.in_service_at_end if self._before else 0.0)

    def in_service(self, times: Array) -> Array:
        """The share that is in service at these times from the leg's start."""
        busy = self.in_service_at_first * np.exp(-self.service.rate * times)
        if self.is_empty or not self.service.servers:
            return np.asarray(busy)
        return np.asarray(busy + self._weighted(self.service.in_service(times, self.line.shape[1])))

    @cached_property
    def in_service_at_end(self) -> Array:
        """The share that is in service as the leg ends."""
        return 0 * self.age if self.is_last else self.in_service(self.length)

    def followed_by(self, shift: Shift) -> "Leg":
        """The leg of the next shift."""
        coming, line = max(shift.service.servers - self.service.servers, 0), self.line_at_end
        age, length = self.age + self.length, np.full(len(self.age), shift.length)
        return Leg(shift.service, age, length, line[:, coming:], line[:, :coming].sum(axis=1) + 0 * age, self)


class Cohort:
    """Arrivals at a few times in one stage."""

    def __init__(self, found: Array, before_the_end: Array, shifts: Iterator[Shift]) -> None:
        """`found` is as in a `Panel`. The times are those to the stage's end, and `shifts` follow that."""
        service, left = next(shifts)
        age = np.zeros(len(before_the_end))
        self._shifts = shifts
        self._legs = [Leg(service, age, before_the_end + left, found[:, 1:], found[:, 0] + age, None)]

    @cached_property
    def _in_line(self) -> list[Leg]:
        """The legs up to the last in which any wait."""
        last = next(place for place, leg in enumerate(self._each_leg()) if not leg.line_at_end.shape[1])
        return self._legs[: last + 1]

    def _go_on(self) -> None:
        """Add a leg."""
        self._legs.append(self._legs[-1].followed_by(next(self._shifts)))

    def _each_leg(self) -> Iterator[Leg]:
        """The legs, for as long as they are asked for."""
        for place in count():
            if place == len(self._legs):
                self._go_on()
            yield self._legs[place]
            if self._legs[place].is_last:
                return

    @property
    def legs_in_line(self) -> int:
        """The number of shifts through which any of it waits."""
        return len(self._in_line)

    @property
    def size(self) -> int:
        """About how many numbers it holds."""
        return sum(2 * leg.line.size + 100 for leg in self._legs)

    @cached_property
    def means(self) -> Means:
        """The means, from all the legs."""
        return Means(*sum((leg.means for leg in self._in_line), np.zeros((3, 1))))

    @cached_property
    def service_time(self) -> Array:
        """The mean of an arrival's service time if it is served, and otherwise 0."""
        total = 0 * self._legs[0].age
        for place, leg in enumerate(self._each_leg()):
            entered = leg.in_service_at_first - leg.at_once + leg.means[0]
            total = total + (entered - leg.in_service_at_end) / leg.service.rate
            if (
                place + 1 >= len(self._in_line)
                and leg.in_service_at_end.max() <= FEW_IN_SERVICE * self.means.served.max()
            ):
                break
        return np.asarray(total)

    def tail(self, x: float, of: Quantity) -> Array:
        """The probability that an arrival is served, with a wait or a delay above x.

        The time x after each of its arrivals must lie in one and the same shift.
        """
        for place, leg in enumerate(self._each_leg()):
            if (leg.age + leg.length).mean() > x:
                # In the first leg all have the same time, which is worked out once.
                times = np.clip(x - leg.age, 0, leg.length) if place else np.array([x])
                if leg.service.servers and not leg.service.patience_rate:
                    # All who wait are served in the end, whatever the later shifts are.
                    waiting = leg.waiting_if_for_ever(times)
                else:
                    waiting = leg.waiting(times) + sum(later.means[0] for later in self._in_line[place + 1 :])
                return np.asarray(waiting + leg.in_service(times) if of is Quantity.DELAY else waiting)
            is_gone = of is Quantity.WAIT or not leg.in_service_at_end.any()
            if place + 1 >= len(self._in_line) and is_gone:
                break
        return np.zeros(len(self._legs[0].age))


def calm_shift(shifts: Iterator[Shift]) -> Iterator[Shift]:
    """The first of these shifts without its end, for a cohort that does not meet that."""
    return iter([next(shifts)._replace(length=math.inf)])
