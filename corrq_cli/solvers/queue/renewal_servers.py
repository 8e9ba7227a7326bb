"""GI/M/c, with or without a buffer, by the Markov chain embedded at arrivals: the arrival-epoch distribution pi.

The number found rises by at most one from one arrival to the next. So the flows across the cut above level j balance as

    pi_j P(no departure in a gap, from j + 1) = sum over i > j of pi_i P(fall from i + 1 to j or below)    (1)

which gives each level from the higher ones, in positive terms. The departures in a gap come by uniformization at the
rate c mu of all the servers: with n present, a jump is a departure with the probability min(n, c) / c. Without a buffer
limit, the levels from c - 1 on are geometric, with the ratio sigma of GI/M/1 at the rate c mu.

See Kleinrock, "Queueing Systems", volume 1, chapter 6. The check is that the shares of time which pi implies for each
number of busy servers fit into 1.
"""

import math

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.solvers import textbook
from corrq_cli.solvers.queue.exponential import from_arrival_epoch, from_geometric
from corrq_cli.solvers.queue.poisson_weights import NEGLIGIBLE, most_events, poisson_weights
from corrq_cli.solvers.queue.system import Solution, System

MOST_JUMPS, MOST_ENTRIES = 400_000, 6e9
FADED = 70.0
"""exp(-70) is negligible beside any probability that is promised."""
LEAST_DIVISOR, LARGE = 1e-180, 1e80


def _all_busy(departures: Array, places: int) -> Array:
    """The weights of finding from c - 1 up to the capacity, c + `places`, by equation (1).

    `departures` are the Poisson weights of a gap at the rate c mu.
    """
    at_least = np.append(upper_sums(departures), np.full(places + 2, departures[-1]))
    width, none_depart = (
        len(departures) if departures[-1] < NEGLIGIBLE else places + 2,
        max(departures[0], LEAST_DIVISOR),
    )
    arrival_epoch = np.zeros(places + 2)
    arrival_epoch[-1] = 1
    for j in range(places, -1, -1):
        # A packet that is lost leaves as many present as the last that is taken.
        higher = arrival_epoch[j + 1 : min(j + 1 + width, places + 1)]
        arrival_epoch[j] = (
            higher @ at_least[2 : 2 + len(higher)] + arrival_epoch[-1] * at_least[places + 1 - j]
        ) / none_depart
        if arrival_epoch[j] > LARGE:
            arrival_epoch[j:] /= arrival_epoch[j]
    return arrival_epoch


def _some_idle(weights: Array, present: Array, servers: int, jumps: int) -> tuple[Array, float]:
    """The weights of finding fewer than c - 1 by equation (1), and the factor by which they were scaled down.

    `weights` are the Poisson weights of a gap, of which so many `jumps` empty the servers. `present` weighs the numbers
    from c on that an arrival leaves present.
    """
    jumps = min(jumps, len(weights) - 1)
    width = min(jumps, servers) + 1
    if servers * jumps * width > MOST_ENTRIES:
        raise ConvergenceError("so many servers with so long or so varied gaps are beyond the solver's limit")
    present, padded = present[: len(weights)], np.pad(weights[:-1], (0, len(present) + 1))
    # The jumps that are left once those of the waiting packets have gone.
    jumps_left = np.correlate(padded[: jumps + len(present)], present)[:jumps]
    left_over = present @ (upper_sums(padded)[jumps : jumps + len(present)] + weights[-1])
    falling = np.maximum(np.arange(servers + 1) - np.arange(width)[:, None], 0) / servers
    # A row for each size of fall, and a column for each number at the start.
    after_jumps, falls, from_top = np.zeros_like(falling), np.zeros_like(falling), np.zeros(width)
    after_jumps[0] = 1
    for jump in range(jumps):
        live = slice(min(jump + 1, width))
        falls[live] += weights[jump] * after_jumps[live]
        from_top[live] += jumps_left[jump] * after_jumps[live, -1]
        moved = after_jumps[live] * falling[live]
        after_jumps[live] -= moved
        after_jumps[1 : live.stop + 1] += moved[: width - 1]
    falls += weights[jumps:].sum() * after_jumps
    at_least, from_top = upper_sums(falls.T), upper_sums(from_top + left_over * after_jumps[:, -1])
    # Each entry holds the flow down across its level, until its turn comes to be divided.
    arrival_epoch, scale = np.zeros(servers + width), 1.0
    arrival_epoch[2:width] = from_top[2:]
    for down in range(2, servers + 1):
        level = servers - down
        arrival_epoch[down] /= max(falls[0, level + 1], LEAST_DIVISOR)
        if (size := arrival_epoch[down]) > LARGE:
            arrival_epoch, scale = arrival_epoch / size, scale / size
        arrival_epoch[down + 1 : down + width - 1] += arrival_epoch[down] * at_least[level + 1, 2:]
    return arrival_epoch[2 : servers + 1][::-1], scale


def _check_balance(system: System, arrival_epoch: Array, busy: float) -> None:
    """Raise unless the shares of time with 1, 2, ... c servers at work fit into 1.

    Levels are crossed as often up as down, which gives those shares from the probabilities of finding 0, 1, ... present
    and that of leaving all the servers `busy`. Nothing above made them fit, and with the time when all are idle they
    must.
    """
    shares = (
        np.append(arrival_epoch / np.arange(1, len(arrival_epoch) + 1), busy / system.servers)
        * system.load
        * system.servers
    )
    if not 0 < shares.sum() <= 1 + MOMENT_TOLERANCE:
        raise ConvergenceError("the solver could not confirm the balance of this queue")


def solve(system: System, gaps: Distribution) -> Solution:
    """The solution of GI/M/c, or with a capacity of GI/M/c/K."""
    servers, rate = system.servers, system.servers / system.services[0].mean
    jumps = math.ceil(servers * (math.log(servers) + FADED)) if servers > 1 else 0
    if system.capacity:
        places = system.capacity - servers
    else:
        one_less_sigma = float(textbook.gim1_root(gaps.tail_transform, np.array([1 / rate]))[0])
        # One less this keeps its digits when it is small.
        nodes, gauss_weights = gaps.quadrature(np.arange(0, 800, 8) / (rate * one_less_sigma))
        sigma = (
            float(gauss_weights @ np.exp(-rate * one_less_sigma * nodes))
            if one_less_sigma > 0.5
            else 1 - one_less_sigma
        )
        if servers == 1:
            return from_geometric(system, np.array([one_less_sigma]), sigma, one_less_sigma)
        places = math.ceil(min(FADED / one_less_sigma, 2 * MOST_JUMPS))
    if min(most_events(gaps, rate), jumps + places) > MOST_JUMPS:
        raise ConvergenceError("gaps so long beside the service time are beyond the solver's limit")
    weights = poisson_weights(gaps, rate, jumps + places + 2)
    if system.capacity:
        top = _all_busy(weights, places)
        present = np.append(top[:-2], top[-2:].sum())
        below_servers, scale = _some_idle(weights, present, servers, jumps) if servers > 1 else (np.zeros(0), 1.0)
        arrival_epoch = np.append(below_servers, top * scale)
        arrival_epoch /= arrival_epoch.sum()
        _check_balance(system, arrival_epoch[: servers - 1], float(arrival_epoch[servers - 1 : -1].sum()))
        return from_arrival_epoch(system, arrival_epoch)
    below_servers, scale = _some_idle(weights, sigma ** np.arange(min(places, len(weights))), servers, jumps)
    total = below_servers.sum() + scale / one_less_sigma
    _check_balance(system, below_servers / total, scale / one_less_sigma / total)
    return from_geometric(system, np.append(below_servers, scale), scale * sigma / one_less_sigma, one_less_sigma)
