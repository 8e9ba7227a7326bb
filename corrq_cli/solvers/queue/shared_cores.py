"""Requests that share C cores: with n in service, each runs at min(1, C / n) of full speed. There may be T threads.

The number present is that of `levels`, and gives the mean delay by Little's law. If no request ever waits for a thread,
the queue is symmetric in Kelly's sense, and both hold for any service. With exponential service, one request's service
is the time to absorption of a chain whose state is the number present. See Masuyama and Takine, "Sojourn time
distribution in a MAP/M/1 processor-sharing queue".

A request that waits starts its service in the state T + m, where m have come behind it. The queue is reversible, so m
is distributed as the number that a waiting request finds ahead, and given m its wait was Erlang with m + 1 stages of
the rate C mu. With patience that does not hold, and the numbers ahead and behind are followed together.

With q_k the probability of being in service after k jumps of the uniformized chain, at the rate Lambda,

    P(delay > x) = P(wait > x) + sum over k of Poisson(Lambda x; k) q_k                                    (1)

All the terms are positive. The check is that the chain's mean service is the one of Little's law.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.poisson import poisson_reach
from corrq_cli.numerics.special import Array, log_factorials
from corrq_cli.numerics.uniformization import absorption_tail
from corrq_cli.solvers.queue.levels import Levels, falling_rates, in_one_line, rising_rates
from corrq_cli.solvers.queue.system import Solution, System

RAREST, LEFT_OUT = 1e-28, 1e-21
"""The levels that are followed, relative to the likeliest; and all that the others may take from a tail."""
MOST_WORK, STEP_COST = 4e9, 2000
"""Jumps times states; and the states that cost as much as a jump itself."""
SETTLED_WITHIN = 1e-11
"""The change in the shape of those in service, since half as many jumps, at which it is taken to stay."""
LAZINESS = 1.02
"""The chain stays put at some jumps, since it would otherwise swing between odd and even states."""
LONGEST_IMPATIENT_LINE = 600


class InService(NamedTuple):
    """One request's chain. Its states are the numbers present, from `first` on, and its arrays are rates."""

    first: int
    rising: Array
    falling: Array
    ending: Array

    @staticmethod
    def of(system: System, levels: Levels) -> "InService":
        """The chain on the levels that matter."""
        kept = np.flatnonzero(levels.present > RAREST * levels.present.max())
        numbers = np.arange(max(kept[0], 1), min(kept[-1] + 1, levels.top) + 1.0)
        busy = np.minimum(numbers, system.servers)
        ending = np.minimum(system.at_full_speed / busy, 1) / system.services[0].mean
        rising, falling = rising_rates(system, numbers), np.maximum(falling_rates(system, numbers) - ending, 0)
        rising[-1] = falling[0] = 0
        return InService(int(numbers[0]), rising, falling, ending)

    def on_states(self, values: Array, first: int) -> Array:
        """Values for the numbers from `first` on, with 0 for the states that they do not reach."""
        padded = np.concatenate([np.zeros(first), values, np.zeros(self.first + len(self.ending))])
        return padded[self.first : self.first + len(self.ending)]

    def earned(self, rewards: Array) -> Array:
        """The mean of what accrues at these rates until the service ends, from each state. Nothing is subtracted."""
        rising, falling, leaving, sums = self.rising.tolist(), self.falling.tolist(), [0.0], [0.0]
        ends = 0.0
        for rises, falls, ending, reward in zip(rising, falling, self.ending.tolist(), rewards.tolist(), strict=True):
            share = falls and falls / leaving[-1]
            ends = ending + share * ends
            leaving.append(ends + rises)
            sums.append(reward + share * sums[-1])
        means = [0.0]
        for rises, rate, total in zip(rising[::-1], leaving[:0:-1], sums[:0:-1], strict=True):
            means.append((total + rises * means[-1]) / rate)
        return np.array(means[:0:-1])


class _Entries(NamedTuple):
    """When and in which states requests begin their service."""

    rate: float
    """Lambda."""
    first_jump: int
    by_jump: Iterator[Array]
    """The probabilities of each state, at that jump and at each later one."""


def _patient_entries(system: System, chain: InService, at_once: Array, waiting: Array) -> _Entries:
    """The entries where nobody gives up. Both arrays have the probability of beginning in each state."""
    rate = LAZINESS * float((chain.rising + chain.falling + chain.ending).max())
    moves_up = system.at_full_speed / system.services[0].mean / rate
    places = np.flatnonzero(waiting)
    if not len(places):
        return _Entries(rate, 0, iter([at_once]))
    behind = chain.first + places - system.servers
    first = max(int((behind[0] - poisson_reach(float(behind[0]))) / moves_up), 0) * (not at_once.any())
    last = int((behind[-1] + 1 + 2 * poisson_reach(float(behind[-1]))) / moves_up)

    def by_jump() -> Iterator[Array]:
        factorials, log_stays = log_factorials(last + 1), math.log1p(-moves_up)
        logs = np.log(waiting[places]) + (behind + 1) * math.log(moves_up) - behind * log_stays - factorials[behind]
        yield at_once
        for earlier in range(first, last):
            # The last move up is at this jump, and the others were among the earlier ones.
            entering, some = np.zeros(len(waiting)), slice(max(earlier + 1 - behind[0], 0))
            stays = earlier - behind[some]
            ways = factorials[earlier] - factorials[np.maximum(stays, 0)]
            entering[places[some]] = np.exp(logs[some] + ways + earlier * log_stays) * (stays >= 0)
            yield entering

    return _Entries(rate, first, by_jump())


def _impatient_entries(system: System, chain: InService, at_once: Array, ahead: Array, theta: float) -> _Entries:
    """The entries with patience. `ahead` has the probability of joining the line with each number ahead."""
    places, capacity = np.arange(len(ahead)), system.at_full_speed / system.services[0].mean
    waiting = places[:, None] + 1 + places
    rising = rising_rates(system, system.servers + waiting.ravel()).reshape(waiting.shape) * (waiting < len(ahead))
    leaving = (rising + capacity + theta * waiting) * (waiting <= len(ahead))
    rate = LAZINESS * float(max(leaving.max(), (chain.rising + chain.falling + chain.ending).max()))
    moves_up, one_behind_leaves = (capacity + theta * places[:, None]) / rate, theta * places / rate
    rises, stays = rising / rate, 1 - leaving / rate

    def by_jump() -> Iterator[Array]:
        # Its axes are the numbers ahead and behind.
        line = np.outer(ahead, places == 0)
        yield at_once
        while len(line := line[: np.flatnonzero(np.append(1, line.sum(axis=1)) > RAREST)[-1]]):
            yield chain.on_states(line[0] * moves_up[0], system.servers)
            after = line * stays[: len(line)]
            after[:-1] += line[1:] * moves_up[1 : len(line)]
            after[:, 1:] += line[:, :-1] * rises[: len(line), :-1]
            after[:, :-1] += line[:, 1:] * one_behind_leaves[1:]
            line = after

    return _Entries(rate, 0, by_jump())


class _Delay(ComputedCcdf):
    """Equation (1). The jumps are taken as far as they are needed."""

    def __init__(self, chain: InService, entries: _Entries, wait: Ccdf, mean: float) -> None:
        self._chain, self._entries, self._wait, self.scale = chain, entries, wait, mean
        self._masses, self._decay_factor = np.zeros(entries.first_jump), 0.0
        self._jumps, self._is_complete = self._each_mass(), False

    def _each_mass(self) -> Iterator[float]:
        """Each q_k, until it is negligible or falls by a constant factor."""
        chain, rate = self._chain, self._entries.rate
        rises, falls, ends = chain.rising[:-1] / rate, chain.falling[1:] / rate, chain.ending / rate
        stays, now = 1 - (chain.rising + chain.falling + chain.ending) / rate, np.zeros(len(ends))
        shape, next_look = now, 64
        for jump in count():
            if jump * (len(now) + STEP_COST) > MOST_WORK:
                raise ConvergenceError("this delay spans too many events, with too many present, to be followed")
            after = now * stays
            after[1:] += now[:-1] * rises
            after[:-1] += now[1:] * falls
            entering = next(self._entries.by_jump, None)
            now = after if entering is None else after + entering
            yield (mass := float(now.sum()))
            if entering is None and mass < RAREST:
                return
            if entering is None and jump >= next_look:
                if np.abs(now / mass - shape).sum() < SETTLED_WITHIN:
                    self._decay_factor = 1 - float(now @ ends) / mass
                    return
                shape, next_look = now / mass, 2 * jump

    def _in_service(self, x: float) -> float:
        """The sum in equation (1)."""
        jumps = self._entries.rate * x
        if not self._is_complete and (lacking := int(jumps + poisson_reach(jumps)) + 1 - len(self._masses)) > 0:
            more = [mass for _, mass in zip(range(lacking), self._jumps, strict=False)]
            self._masses, self._is_complete = np.append(self._masses, more), len(more) < lacking
        beyond = jumps - poisson_reach(jumps) - len(self._masses)
        if beyond > 0 and self._decay_factor**beyond < RAREST:
            return 0.0
        return absorption_tail(self._masses, self._decay_factor, jumps)

    def estimate(self, x: Array) -> tuple[Array, float]:
        return self._wait.tail(x) + np.array([self._in_service(own) for own in x.tolist()]), LEFT_OUT


def _confirm(service: float, by_little: float) -> None:
    """Raise ConvergenceError unless the two mean services agree."""
    if not abs(service / by_little - 1) <= MOMENT_TOLERANCE:
        raise ConvergenceError("the solver could not confirm the time on the cores against the number present")


def solve(system: System, levels: Levels) -> Solution:
    """The solution where there can be more requests in service than cores."""
    line, threads = in_one_line(system, levels), min(system.servers, levels.top)
    numbers = np.arange(levels.top + 1)
    throughput = levels.present @ np.minimum(numbers, system.at_full_speed) / system.services[0].mean
    service = float(levels.present @ np.minimum(numbers, threads) / throughput)
    means = line._replace(delay=line.wait + service, std_delay=math.nan, ccdf=None)
    if not system.has_exponential_service:
        return means
    chain, found = InService.of(system, levels), levels.found[:-1] * (levels.rate / throughput)
    at_once, ahead = chain.on_states(found[:threads], 1), found[threads : chain.first + len(chain.ending) - 1]
    if system.patience and len(ahead):
        if len(ahead) > LONGEST_IMPATIENT_LINE:
            return means
        entries = partial(_impatient_entries, system, chain, at_once, ahead, 1 / system.patience.mean)
    else:
        waiting = chain.on_states(ahead, threads)
        entries = partial(_patient_entries, system, chain, at_once, waiting)
        times = chain.earned(np.ones(len(waiting)))
        _confirm(float((at_once + waiting) @ times), service)
        # Those who begin in the state T + m have waited for m + 1 departures.
        waits = (chain.first + np.arange(len(waiting)) - threads + 1) * system.services[0].mean / system.at_full_speed
        of_wait = line.std_delay**2 - (line.delay - line.wait) ** 2
        of_service = (at_once + waiting) @ chain.earned(2 * times) - service**2
        means = means._replace(std_delay=math.sqrt(of_wait + of_service + 2 * (waiting * waits) @ (times - service)))

    def ccdf(of: Quantity) -> Ccdf:
        assert line.ccdf
        wait = line.ccdf(Quantity.WAIT)
        return wait if of is Quantity.WAIT else _Delay(chain, entries(), wait, means.delay)

    return means._replace(ccdf=ccdf)
