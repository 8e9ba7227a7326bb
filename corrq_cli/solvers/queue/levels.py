"""Queues whose number present falls by one at a time, at a rate that depends on that number alone.

With n present, of whom min(n, c) are in service on at most C cores, it falls at the rate

    mu_n = min(n, c, C) mu + max(n - c, 0) theta                                                           (1)

where theta is the rate of giving up. Requests come one by one at the rate lambda_n. That is constant for Poisson
arrivals, and (N - n) / Z for N users who think for Z. The steady state then has

    pi_n+1 / pi_n = lambda_n / mu_n+1                                                                      (2)

and a request finds n with a probability in proportion to lambda_n pi_n. For users that is the steady state of the other
N - 1, by the arrival theorem. Its wait follows from what it finds. The check is Little's law, which holds the time
spent by requests to the number present.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.ccdf.closed_forms import lattice_ccdf
from corrq_cli.core.ccdf.derived import Truncated
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue import exponential
from corrq_cli.solvers.queue.system import Solution, System

CUT = 1e-40
"""Relative to the likeliest level. Those that are rarer change no mean wait that is over 1e-20 of the delay."""
FIRST_LEVELS, MOST_LEVELS = 1024, 1 << 22
TOO_MANY_LEVELS = f"over {MOST_LEVELS:,} may be present, which is beyond the solver's limit"
Rates = Callable[[Array], Array]
"""Gives the rate at each of some levels."""


class Levels(NamedTuple):
    """The number present, from 0 up to the most that can be, or to a level that hardly anything reaches."""

    present: Array
    """Its probabilities at a random time."""
    found: Array
    """The probabilities that a request is admitted with so many ahead of it. The last is that of being lost."""
    rate: float
    """Of all the requests that come."""

    @property
    def top(self) -> int:
        """The highest level."""
        return len(self.present) - 1


def falling_rates(system: System, numbers: Array) -> Array:
    """Equation (1)."""
    served = np.minimum(numbers, system.at_full_speed) / system.services[0].mean
    waiting = np.maximum(numbers - system.servers, 0)
    return np.asarray(served + waiting / system.patience.mean if system.patience else served)


def rising_rates(system: System, numbers: Array) -> Array:
    """The rates lambda_n at which requests come, whether they are admitted or not. Users must take time to think."""
    if system.users:
        return np.asarray((system.users.population - numbers) / system.users.think_time)
    return np.full(len(numbers), system.rate)


def _weights(system: System, rising: Rates, top: int) -> Array:
    """Equation (2) up to a level. The products start from the likeliest, so that their rounding stays small."""
    numbers = np.arange(top + 1.0)
    logs = np.log(rising(numbers[:-1]) / falling_rates(system, numbers[1:]))
    mode = int(np.argmax(np.cumsum(np.append(0.0, logs))))
    below, above = -np.cumsum(logs[:mode][::-1])[::-1], np.cumsum(logs[mode:])
    return np.asarray(np.exp(np.concatenate([below, [0.0], above])))


def birth_and_death(system: System, rising: Rates) -> Array:
    """The probabilities of the levels by equation (2), with these rates lambda_n."""
    most = min(system.capacity or math.inf, system.users.population if system.users else math.inf)
    top = int(min(most, FIRST_LEVELS))
    while (weights := _weights(system, rising, top))[-1] > CUT and top < most:
        if top >= MOST_LEVELS:
            raise ConvergenceError(TOO_MANY_LEVELS)
        top = int(min(4 * top, most))
    weights = weights[: np.flatnonzero(weights > CUT)[-1] + 3]
    return np.asarray(weights / weights.sum())


def one_by_one(system: System) -> Levels:
    """The levels of a queue with users or with Poisson arrivals."""
    users = system.users
    if users and not users.think_time:
        numbers = np.arange(users.population + 1.0)
        rate = float(falling_rates(system, numbers[-1:])[0])
        return Levels(1.0 * (numbers == users.population), 1.0 * (numbers == users.population - 1), rate)
    present = birth_and_death(system, partial(rising_rates, system))
    coming = present * rising_rates(system, np.arange(len(present)))
    coming[-1] *= len(present) - 1 == system.capacity
    return Levels(present, coming / coming.sum(), float(coming.sum()))


def in_one_line(system: System, levels: Levels) -> Solution:
    """The solution if each request is served at an even pace. That is its share of the cores when all are busy."""
    servers = min(system.servers, levels.top)
    slowed = system.services[0].mean * max(servers / system.at_full_speed, 1)
    plain = System(Hyperexponential((1 / levels.rate,)), (Hyperexponential((slowed,)),), servers, levels.top)
    if system.patience:
        from corrq_cli.solvers.queue import markov_impatient

        solution = markov_impatient.from_arrival_epoch(plain, levels.found, system.patience)
    else:
        solution = exponential.from_arrival_epoch(plain, levels.found)
    return solution._replace(
        number=lambda: Truncated(lattice_ccdf(levels.present), math.inf, CUT * MOST_LEVELS), rate=levels.rate
    )


def checked(solution: Solution, levels: Levels) -> Solution:
    """The solution, if it keeps Little's law. Otherwise it raises ConvergenceError."""
    served = 1 - solution.loss - solution.abandoned
    by_requests = levels.rate * served * solution.delay + solution.impatient_number
    # The share that is served comes from a subtraction.
    allowed = MOMENT_TOLERANCE / 10 + 1e-14 / max(served, 1e-14)
    if not abs(by_requests / (levels.present @ np.arange(levels.top + 1)) - 1) <= allowed:
        raise ConvergenceError("the solver could not confirm the delay against the number present")
    return solution
