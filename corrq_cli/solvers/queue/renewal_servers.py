"""GI/M/c, with or without a buffer, by the number that each packet finds.

That number rises by at most one, so the balance across each level gives its probability from those of the higher ones,
in positive terms. Departures are ticks of a stream at the rate of all the servers, which an idle server lets pass.
"""

import math

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.solvers import textbook
from corrq_cli.solvers.queue.exponential import from_found, from_geometric
from corrq_cli.solvers.queue.poisson_weights import NEGLIGIBLE, most_events, poisson_weights
from corrq_cli.solvers.queue.system import Solution, System

MOST_JUMPS, MOST_ENTRIES = 400_000, 6e9
FADED = 70.0
"""exp(-70) is negligible beside any probability that is promised."""
LEAST_DIVISOR, LARGE = 1e-180, 1e80


def _all_busy(probabilities: Array, places: int) -> Array:
    """Weights of finding from one less than the servers up to the buffer, which holds so many `places` more."""
    reached = np.append(upper_sums(probabilities), np.full(places + 2, probabilities[-1]))
    width, stays = (
        len(probabilities) if probabilities[-1] < NEGLIGIBLE else places + 2,
        max(probabilities[0], LEAST_DIVISOR),
    )
    found = np.zeros(places + 2)
    found[-1] = 1
    for j in range(places, -1, -1):
        # A packet that is lost leaves as many present as the last that is taken.
        higher = found[j + 1 : min(j + 1 + width, places + 1)]
        found[j] = (higher @ reached[2 : 2 + len(higher)] + found[-1] * reached[places + 1 - j]) / stays
        if found[j] > LARGE:
            found[j:] /= found[j]
    return found


def _some_idle(probabilities: Array, present: Array, servers: int, steps: int) -> tuple[Array, float]:
    """Weights of finding fewer than `servers` - 1, and the factor by which they were scaled down.

    `present` weighs the numbers from `servers` on that an arrival leaves present.
    """
    steps = min(steps, len(probabilities) - 1)
    width = min(steps, servers) + 1
    if servers * steps * width > MOST_ENTRIES:
        raise ConvergenceError("so many servers with so long or so varied gaps are beyond the solver's limit")
    present, padded = present[: len(probabilities)], np.pad(probabilities[:-1], (0, len(present) + 1))
    # The ticks that are left once those of the waiting packets have gone.
    left = np.correlate(padded[: steps + len(present)], present)[:steps]
    left_over = present @ (upper_sums(padded)[steps : steps + len(present)] + probabilities[-1])
    falling = np.maximum(np.arange(servers + 1) - np.arange(width)[:, None], 0) / servers
    # A row for each size of fall, and a column for each number at the start.
    now, falls, from_top = np.zeros_like(falling), np.zeros_like(falling), np.zeros(width)
    now[0] = 1
    for step in range(steps):
        live = slice(min(step + 1, width))
        falls[live] += probabilities[step] * now[live]
        from_top[live] += left[step] * now[live, -1]
        moved = now[live] * falling[live]
        now[live] -= moved
        now[1 : live.stop + 1] += moved[: width - 1]
    falls += probabilities[steps:].sum() * now
    at_least, from_top = upper_sums(falls.T), upper_sums(from_top + left_over * now[:, -1])
    # Each entry holds the flow down across its level, until its turn comes to be divided.
    found, scale = np.zeros(servers + width), 1.0
    found[2:width] = from_top[2:]
    for down in range(2, servers + 1):
        level = servers - down
        found[down] /= max(falls[0, level + 1], LEAST_DIVISOR)
        if (size := found[down]) > LARGE:
            found, scale = found / size, scale / size
        found[down + 1 : down + width - 1] += found[down] * at_least[level + 1, 2:]
    return found[2 : servers + 1][::-1], scale


def _check_balance(system: System, found: Array, busy: float) -> None:
    """From the probabilities of finding 0, 1, ... present, and that of leaving all the servers at work.

    Levels are crossed as often up as down, which gives the share of time with each number of servers at work. Nothing
    above made these shares fit into 1, and with the time when all are idle they must.
    """
    shares = np.append(found / np.arange(1, len(found) + 1), busy / system.servers) * system.load * system.servers
    if not 0 < shares.sum() <= 1 + MOMENT_TOLERANCE:
        raise ConvergenceError("the solver could not confirm the balance of this queue")


def solve(system: System, gaps: Distribution) -> Solution:
    servers, rate = system.servers, system.servers / system.services[0].mean
    steps = math.ceil(servers * (math.log(servers) + FADED)) if servers > 1 else 0
    if system.capacity:
        places = system.capacity - servers
    else:
        last = float(textbook.gim1_root(gaps.tail_transform, np.array([1 / rate]))[0])
        # One less this keeps its digits when it is small.
        nodes, weights = gaps.quadrature(np.arange(0, 800, 8) / (rate * last))
        ratio = float(weights @ np.exp(-rate * last * nodes)) if last > 0.5 else 1 - last
        if servers == 1:
            return from_geometric(system, last, ratio, last)
        places = math.ceil(min(FADED / last, 2 * MOST_JUMPS))
    if min(most_events(gaps, rate), steps + places) > MOST_JUMPS:
        raise ConvergenceError("gaps so long beside the service time are beyond the solver's limit")
    probabilities = poisson_weights(gaps, rate, steps + places + 2)
    if system.capacity:
        top = _all_busy(probabilities, places)
        present = np.append(top[:-2], top[-2:].sum())
        few, scale = _some_idle(probabilities, present, servers, steps) if servers > 1 else (np.zeros(0), 1.0)
        found = np.append(few, top * scale)
        found /= found.sum()
        _check_balance(system, found[: servers - 1], float(found[servers - 1 : -1].sum()))
        return from_found(system, found)
    few, scale = _some_idle(probabilities, ratio ** np.arange(min(places, len(probabilities))), servers, steps)
    total = few.sum() + scale / last
    _check_balance(system, few / total, scale / last / total)
    return from_geometric(system, float(few.sum()) + scale, scale * ratio / last, last)
