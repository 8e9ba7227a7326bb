"""M/G/1//N: the means of N users who think for an exponential time Z, at one server with any service.

With B the service's transform, a busy period serves on average 1 + T requests, where

    T = sum over k from 1 to N - 1 of C(N - 1, k) * product over i <= k of (1 - B(i / Z)) / B(i / Z)       (1)

That is Takacs's sum. One request of each busy period does not wait. A user's cycle is Z plus the delay, and holds N
requests, so

    E[W] = (N - 1) E[S] - Z T / (1 + T)                                                                    (2)

The terms of (1) are positive. Equation (2) subtracts, so it is refused where that would cost the promised digits.
"""

import math

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE, UNCONFIRMED
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.station import Users
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import EPSILON, TINY
from corrq_cli.solvers.queue.system import Solution

TERMS_AT_A_TIME = 256
NEVER_IDLE = 1e30
"""A busy period of so many requests is as good as endless."""
ROUNDINGS = 8
"""That the sum may have gathered, relative to the first term of equation (2)."""


def _takacs_sum(users: Users, service: Distribution) -> float:
    """Equation (1)."""
    population, think_time = users
    total, log_term = 0.0, 0.0
    for first in range(1, population, TERMS_AT_A_TIME):
        k = np.arange(first, min(first + TERMS_AT_A_TIME, population))
        arrives = np.minimum(k / think_time * service.tail_transform(k / think_time), 1)
        logs = log_term + np.cumsum(np.log((population - k) / k * arrives / np.maximum(1 - arrives, TINY)))
        if logs.max() > math.log(NEVER_IDLE):
            return math.inf
        total, log_term = total + math.fsum(np.exp(logs).tolist()), float(logs[-1])
        # No later ratio of two terms is above this one of a constant service, if that is under 1.
        bound = (population - k[-1]) / k[-1] * math.expm1(min(k[-1] * service.mean / think_time, 2))
        if bound < 1 and population * service.mean < 2 * think_time and math.exp(log_term) < EPSILON**2 * total:
            break
    return total


def solve(users: Users, service: Distribution) -> Solution:
    """The means of two users or more."""
    total = _takacs_sum(users, service) if users.think_time else math.inf
    others = (users.population - 1) * service.mean
    wait = others - users.think_time / (1 + 1 / total)
    if not ROUNDINGS * EPSILON * others <= MOMENT_TOLERANCE * wait:
        raise ConvergenceError(UNCONFIRMED)
    delay = wait + service.mean
    return Solution(1 / (1 + total), wait, delay, math.nan, None, rate=users.population / (users.think_time + delay))
