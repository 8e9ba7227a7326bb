"""Queues with Poisson arrivals whose results are formulas, for a whole batch at once: M/M/c, M/G/c/c and M/G/1.

With the offered load a = lambda E[S] on c servers, let the odds of a free server be

    F = (sum over k < c of a^k / k!) / (a^c / c!)                                                          (1)

Erlang's B, the loss of M/G/c/c for any service, is 1 / (1 + F). Erlang's C, the probability of waiting in M/M/c, is
1 / (1 + (1 - rho) F), and such a wait is exponential with the rate c mu (1 - rho). M/G/1 is in `solvers.textbook`.

The sum in (1) is taken in logarithms, over the bulk of the Poisson distribution alone. Nothing is iterated.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, UNCONFIRMED
from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.core.ccdf.batch import Ccdfs, OnlyRow
from corrq_cli.core.ccdf.closed_forms import two_exponentials_tail
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.mixed import Mixed
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.poisson import poisson_log_pmf, poisson_reach
from corrq_cli.numerics.special import TINY, Array, log_factorials
from corrq_cli.solvers import textbook
from corrq_cli.solvers.queue.system import LEAST_PROBABILITY, Solution, System

MOST_ENTRIES = 1_000_000
"""Terms of equation (1) that are held at a time."""


class PoissonQueues(NamedTuple):
    """A batch of queues that differ in their numbers alone."""

    load: Array
    mean_service: Array
    servers: Array
    shape: Distribution
    """That of the service, with a mean of 1."""
    patience: Distribution | None = None
    is_loss_system: bool = False
    """Whether there is no room to wait."""

    @staticmethod
    def of(system: System) -> "PoissonQueues":
        """The batch of one system."""
        mean, shares = system.service_moment(1), tuple(system.shares)
        service = system.services[0] if len(shares) == 1 else Mixed(shares, system.services)
        load, means, servers = np.array([[system.load], [mean], [system.servers]])
        return PoissonQueues(
            load, means, servers, service.scaled(1 / mean), system.patience, system.capacity == system.servers
        )

    @property
    def rate(self) -> Array:
        """The arrival rate, lambda."""
        return np.asarray(self.load * self.servers / self.mean_service)


class Solutions(NamedTuple):
    """The results of a batch, as those of a `Solution`. All are NaN in a row whose check has failed."""

    no_wait: Array
    wait: Array
    delay: Array
    std_delay: Array
    ccdfs: Callable[[Quantity], Ccdfs] | None = None
    loss: Array | float = 0.0
    abandoned: Array | float = 0.0
    impatient_number: Array | float = 0.0

    def only_row(self) -> Solution:
        """The solution of a batch of one."""
        ccdfs = self.ccdfs
        no_wait, wait, delay, std_delay, loss, abandoned, impatient = np.hstack([*self[:4], *self[5:]]).tolist()
        if math.isnan(wait):
            raise ConvergenceError(UNCONFIRMED)
        ccdf = (lambda of: OnlyRow(ccdfs(of))) if ccdfs else None
        return Solution(no_wait, wait, delay, std_delay, ccdf, loss, None, abandoned, impatient)


def log_odds_of_a_free_server(offered: Array, servers: Array) -> Array:
    """The logarithm of equation (1), for each row."""
    nearest = np.minimum(offered, servers - 1)
    reach = poisson_reach(nearest)
    first, last = np.maximum(nearest - reach, 0).astype(int), np.minimum(nearest + reach, servers - 1).astype(int)
    factorials, log_offered = log_factorials(int(servers.max()) + 1), np.log(offered)
    width, odds = int((last - first).max()) + 1, np.empty(len(offered))
    for start in range(0, len(offered), step := MOST_ENTRIES // width):
        rows = slice(start, start + step)
        k, c = first[rows, None] + np.arange(width), servers[rows, None].astype(int)
        logs = (k - c) * log_offered[rows, None] - (factorials[np.minimum(k, c)] - factorials[c])
        logs[k > last[rows, None]] = -np.inf
        peak = logs.max(axis=1)
        odds[rows] = peak + np.log(np.exp(logs - peak[:, None]).sum(axis=1))
    return odds


def split(log_odds: Array) -> tuple[Array, Array]:
    """The probabilities of an event with these odds, and of its opposite. Both keep their digits."""
    total = np.logaddexp(log_odds, 0)
    return np.exp(log_odds - total), np.exp(-total) * (total < -math.log(LEAST_PROBABILITY))


class _ErlangsDelay(Ccdfs):
    """The waits or the delays of M/M/c."""

    def __init__(self, waits: Array, mean_wait: Array, mean_service: Array | None) -> None:
        """`waits` is the probability of waiting, `mean_wait` the mean of those who do. Waits have no service."""
        self._waits, self._mean_wait, self._mean_service = waits, mean_wait, mean_service
        self.scales = mean_wait if mean_service is None else mean_service + waits * mean_wait

    def tails(self, rows: Array, x: Array) -> Array:
        """The tails, in closed form."""
        if self._mean_service is None:
            return np.asarray(self._waits[rows] * np.exp(-x / self._mean_wait[rows]))
        return two_exponentials_tail(x, self._mean_service[rows], self._mean_wait[rows], self._waits[rows])

    def percentiles(self, percentile: float) -> Array:
        """The percentiles, of which a wait's need no search."""
        if self._mean_service is not None:
            return super().percentiles(percentile)
        excess = np.log(np.maximum(self._waits, TINY) / tail_level(percentile))
        return np.where(excess > INPUT_ROUNDING, self._mean_wait * excess, 0.0)


def erlang_c(queues: PoissonQueues) -> Solutions:
    """The solutions of M/M/c."""
    load, service, servers = queues[:3]
    no_wait, waits = split(log_odds_of_a_free_server(load * servers, servers) + np.log1p(-load))
    mean = service / (servers * (1 - load))
    deviation = np.sqrt(waits * (2 - waits) * mean**2 + service**2)

    def ccdfs(of: Quantity) -> Ccdfs:
        return _ErlangsDelay(waits, mean, service if of is Quantity.DELAY else None)

    return Solutions(no_wait, waits * mean, waits * mean + service, deviation, ccdfs)


def erlang_b(queues: PoissonQueues) -> Solutions:
    """The solutions of M/G/c/c."""
    load, service, servers = queues[:3]
    _, loss = split(log_odds_of_a_free_server(load * servers, servers))
    return Solutions(np.ones(len(load)), 0 * load, service, service * math.sqrt(queues.shape.variance), loss=loss)


def pollaczek_khinchine(queues: PoissonQueues) -> Solutions:
    """The solutions of M/G/1."""
    load, service, shape = queues.load, queues.mean_service, queues.shape
    second, third = (np.full(len(load), shape.moment(k)) for k in (2, 3))
    wait = textbook.mg1_wait(load, second, 1 - load)
    variance = textbook.mg1_wait_variance(load, second, third, 1 - load) + shape.variance
    return Solutions(1 - load, wait * service, (wait + 1) * service, np.sqrt(variance) * service)


def below_the_servers(system: System, no_wait: float) -> Array:
    """The probabilities of 0 to c - 1 present, which are a Poisson distribution's, where they sum to `no_wait`."""
    logs = poisson_log_pmf(system.load * system.servers, system.servers)
    weights = np.exp(logs - logs.max())
    return np.asarray(weights * (no_wait / weights.sum()))
