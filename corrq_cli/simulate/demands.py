"""What a system's parameters demand of a run. The run itself cannot show what it has not met.

A run that missed the rare long services, or in which a slow chain never switched, looks steady and has narrow
intervals. So these are worked out beforehand, and set the warm-up, the length and the warnings. They are orders of
magnitude, and no result depends on their digits.
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.core.distributions.base import Distribution, Mixture
from corrq_cli.numerics.special import TINY, Array, upper_sums

FORGOTTEN = 1e-3
"""The start is forgotten when this share of its effect is left."""
SURELY_FILLED = 1.2
"""The filling time is a mean, so a warm-up is this much longer."""
SELDOM_REACHED = 4.0
"""A wait is out of a queue's usual range if its steady density is under exp(-this) of the highest."""


class Need(NamedTuple):
    """The fewest steps in which a run can meet something often enough, and words for that thing."""

    length: float = 0.0
    what: str = ""


class Demands(NamedTuple):
    """What a system demands of a run's length and warm-up. Its times are counted in packets or slots."""

    load: float = 0.0
    """The load, if the queue is slow to forget its past as that nears 1 and `relaxation` is not known; otherwise 0."""
    memory: float = 0.0
    """The longest services, or the time in which the arrivals' chain forgets its state."""
    skewness: float = 0.0
    """Of what one packet adds to the mean wait. That of a mean over n packets is smaller by the root of n."""
    relaxation: float = 0.0
    """The time over which the queue's length stays much the same."""
    filling: float = 0.0
    """The time that the queue takes from empty to its usual length."""
    rarest: Need = Need()
    """For the traffic that matters and comes least often."""
    under_way: float = 0.0
    """The packets of all the bursts that are being sent at a time. The more they are, the slower is a run."""


def longest_service(services: Mixture) -> float:
    """The length that bounds the services which bring all but a FORGOTTEN share of the work."""
    rules = [(share, *distribution.quadrature(np.zeros(0))) for share, distribution in services]
    lengths = np.concatenate([nodes for _, nodes, _ in rules])
    order = np.argsort(lengths)
    work = upper_sums(np.concatenate([share * weights * nodes for share, nodes, weights in rules])[order])
    return float(lengths[order][work >= FORGOTTEN * work[0]][-1])


def skewness(services: Mixture, spare_servers: float) -> float:
    """The skewness of what one packet adds to the waits of the others.

    With at most one server to spare, one long service holds up all who come, and adds its square to their waits. A
    queue that a buffer limits has the `spare_servers` infinity.
    """
    power, mean = 2 if spare_servers <= 1 else 1, sum(share * distribution.mean for share, distribution in services)
    if not mean > 0:
        return 0.0
    second, third = (
        sum(share * distribution.scaled(1 / mean).moment(k * power) for share, distribution in services) for k in (2, 3)
    )
    return float(third / second**1.5)


def chain_memory(links: Array) -> float:
    """The relaxation time in which a chain forgets its state, given its rates; or the slots, given probabilities."""
    moves = links - np.diag(np.diag(links))
    speeds = np.sort(np.abs(np.linalg.eigvals(moves - np.diag(moves.sum(axis=1)))))
    return -math.log(FORGOTTEN) / max(float(speeds[1]), TINY) if len(speeds) > 1 else 0.0


def unlimited_relaxation(load: float, variance: float) -> float:
    """The relaxation time of a queue with no limit. `variance` is that of the work which comes in a unit of time."""
    return variance / (1 - load) ** 2 if load < 1 else 0.0


def _level_of_balance(load: float, limit: Distribution) -> float:
    """The wait at which those who still join bring a load of 1; or 0, if all together bring less."""
    low, high = 0.0, float(limit.breaks()[-1])
    while load > 1 and high - low > 1e-12 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if load * limit.tail(np.array([middle]))[0] > 1 else (low, middle)
    return low


def held_down(load: float, variance: float, limit: Distribution) -> tuple[float, float]:
    """The relaxation time and the filling time of a queue that nobody joins who would wait past a `limit`.

    The limit is a patience, or the time that a full buffer takes to send. The wait w is taken as a diffusion with the
    drift load * P(limit > w) - 1, and with the `variance` of `unlimited_relaxation`. It relaxes in the time that it
    takes to diffuse across its usual range.
    """
    if not limit.mean > 0:
        return 0.0, 0.0
    level, steps = _level_of_balance(load, limit), np.geomspace(1e-12, 1, 200)
    below, above = level * (1 - steps[::-1]), level + steps * float(limit.breaks()[-1])
    waits = np.concatenate([below, [level], above])
    log_density = 2 * (load * limit.limited_mean(waits) - waits) / max(variance, TINY)
    usual = waits[log_density >= log_density[len(below)] - SELDOM_REACHED]
    climb = below[below <= usual[0]]
    filling = np.diff(climb) @ (1 / (load * limit.tail(climb[1:]) - 1)) if level else 0.0
    return (float(np.ptp(usual)) ** 2 / (4 * variance) if variance else 0.0), SURELY_FILLED * float(filling)
