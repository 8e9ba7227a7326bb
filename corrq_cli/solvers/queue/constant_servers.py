"""M/D/c and MAP/D/c: several servers whose service takes a constant time D.

Those in service at one moment have all gone a time D later, and none of the others has. So with A the arrivals in that
time, the number waiting at any moment obeys Crommelin's recursion

    Q' = max(Q + A - c, 0),        and the number present is Q + A                                         (1)

A packet waits over x if k c or more are ahead of it in the line at the time u = k D - x before it comes, where k is the
least whole number that makes u positive. Those are the Q of that moment and the arrivals since, so (Franx)

    P(W > x) = P(Q + the arrivals in a time u >= k c), as seen by an arrival at its end                    (2)

With Poisson arrivals, (1) is a random walk on a lattice, and Spitzer's identity gives Q by Fourier transforms on a
circle through the saddle point. With Markov arrivals, so many values of Q are taken together as one level that the
chain is a QBD.

See Franx, "A simple solution for the M/D/c waiting time distribution". The check is that the servers that are idle,
E[max(c - Q - A, 0)], are c - lambda D. With Markov arrivals, the mean of (2) must also be that of Little's law.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ZERO
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import markov, qbd
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.poisson import poisson_bulk, poisson_pmf, poisson_reach
from corrq_cli.numerics.powers import Powers
from corrq_cli.numerics.roots import ROUGHLY, last_inside
from corrq_cli.numerics.special import EPSILON, Array, exp_remainder, exp_slope, log_one_plus, upper_sums
from corrq_cli.numerics.uniformization import Uniformized
from corrq_cli.solvers.queue.during_service import during_service
from corrq_cli.solvers.queue.poisson_weights import most_events
from corrq_cli.solvers.queue.system import NEVER_WAITS, Solution, System, plus_atoms

ALIASING = 75.0
"""The length of the Fourier transform, in lengths over which the tilted probabilities fall by a factor e."""
LONGEST_TRANSFORM = 1 << 24
MOST_PHASES, MOST_JUMPS = 1000, 2000
"""Of the QBD, and of the uniformized arrivals in one service. The first holds a point to some ten seconds."""
ROUNDINGS = 16
"""Of the largest tilted probability: the error that the Fourier transforms leave in each."""
LEFT_OUT = 1e-30
"""The probability of the arrivals that are left out."""
UNCONFIRMED = "the solver could not confirm a relative 1e-8 for these servers; try a load further from 1"


class Waiting(NamedTuple):
    """The distribution of Q, and the arrivals that follow it. Rows have an entry for each state of the arrivals."""

    head: Array
    """The probabilities of Q = 0 .. c - 1."""
    at_least: Callable[[Array], tuple[Array, Array | float]]
    """P(Q >= i) for some neighbouring i, and its absolute error."""
    found_after: Callable[[float], Array]
    """For a time u, a row for each number of arrivals in it: its probability as an arrival at the end sees it."""
    in_a_service: Array
    """The same for the time D, as a random time sees it."""


def _passes(waiting: Waiting, arrivals: Array, least: float) -> tuple[float, float]:
    """The probability that Q and these arrivals come to at least so many, and its error."""
    tails, errors = waiting.at_least(np.clip(least - np.arange(len(arrivals)), 0, 2.0**62).astype(np.int64))
    return float((tails * arrivals).sum()), float((errors * arrivals).sum()) + LEFT_OUT


class _Wait(ComputedCcdf):
    """The wait's ccdf, by equation (2)."""

    def __init__(self, waiting: Waiting, servers: int, service: float, scale: float) -> None:
        self._waiting, self._servers, self._service, self.scale = waiting, servers, service, scale

    def estimate(self, x: Array) -> tuple[Array, Array]:
        k = np.floor(x / self._service) + 1
        times = np.clip(k * self._service - x, 0, self._service)
        pairs = zip(times.tolist(), (k * self._servers).tolist(), strict=True)
        values, errors = np.array([_passes(self._waiting, self._waiting.found_after(u), n) for u, n in pairs]).T
        return values, errors


class _Number(ComputedCcdf):
    """The ccdf of the number present, by equation (1)."""

    lattice = whole_atoms = True

    def __init__(self, waiting: Waiting) -> None:
        self._waiting = waiting

    def estimate(self, x: Array) -> tuple[Array, Array]:
        values, errors = np.array([_passes(self._waiting, self._waiting.in_a_service, n + 1) for n in x.tolist()]).T
        return values, errors


def _solution(system: System, waiting: Waiting, wait: float, second_moment: float) -> Solution:
    """The solution, from Q and the wait's first two moments. Raises ConvergenceError unless the idle servers fit."""
    servers, service = system.servers, system.services[0]
    assert isinstance(service, Discrete)
    # For each number of arrivals below c: the probability that a server is then idle, and the mean number that are.
    some_idle = np.cumsum(waiting.head, axis=0)
    idle, some_idle = np.cumsum(some_idle, axis=0)[::-1], some_idle[::-1]
    arrivals, found = waiting.in_a_service[:servers], waiting.found_after(service.mean)[:servers]
    if not abs((idle[: len(arrivals)] * arrivals).sum() / (servers * (1 - system.load)) - 1) <= MOMENT_TOLERANCE:
        raise ConvergenceError(UNCONFIRMED)
    if wait < NEVER_WAITS * service.mean:
        wait = second_moment = 0.0

    def ccdf(of: Quantity) -> Ccdf:
        own = _Wait(waiting, servers, service.mean, wait + service.mean / servers) if wait else ZERO
        return own if of is Quantity.WAIT else plus_atoms(own, service)

    no_wait = float((some_idle[: len(found)] * found).sum())
    solution = Solution.of_wait(no_wait, wait, second_moment - wait**2, service, ccdf)
    return solution._replace(number=partial(_Number, waiting))


def _poisson_arrivals(mean: float) -> Array:
    """The probabilities of 0, 1, ... arrivals, as a column."""
    if mean == 0:
        return np.ones((1, 1))
    counts, probabilities = poisson_bulk(mean)
    return np.append(np.zeros(counts[0]), probabilities)[:, None]


def _by_spitzer(load: float, servers: int) -> tuple[Array, Array]:
    """The probabilities of Q = 0, 1, ... with Poisson arrivals, and the error of each."""
    # The steps' generating function is least at the tilt -log(load), and under 1 from 0 to the decay rate.
    tilt = -math.log(load)
    decay = float(
        last_inside(lambda s: load * exp_slope(s) < 1, np.array([tilt]), np.array([2 * tilt + 1]), ROUGHLY)[0]
    )
    least = max(ALIASING / max(decay - tilt, min(tilt, 1) / 4), 4 * poisson_reach(float(servers)))
    if least > LONGEST_TRANSFORM:
        raise ConvergenceError(UNCONFIRMED)
    length = 1 << math.ceil(math.log2(least))
    s = tilt - 2j * np.pi * np.arange(length // 2 + 1) / length
    # The logarithm of E[exp(s (A - c))], written about the saddle point so that no large terms cancel.
    exponent = servers * (exp_remainder(s - tilt) + (-np.expm1(-tilt) - tilt))
    logs = np.where(exponent.real < -1, -log_one_plus(-np.exp(exponent)), -np.log(-np.expm1(exponent)))
    ladder, k = np.fft.irfft(logs, length), np.arange(length // 2)
    ladder[0] = ladder[length // 2 :] = 0
    untilt = np.exp(-tilt * k)
    empty = math.exp(-float(ladder[: length // 2] @ untilt))
    tilted = empty * np.fft.irfft(np.expm1(np.fft.rfft(ladder)), length)[: length // 2]
    probabilities = np.maximum(tilted, 0) * untilt
    probabilities[0] = empty
    return probabilities, ROUNDINGS * EPSILON * float(np.abs(tilted).max()) * untilt


def with_poisson_arrivals(system: System) -> Solution:
    """The solution of M/D/c. The wait's moments are the factorial moments of Q, over powers of lambda."""
    probabilities, errors = _by_spitzer(system.load, system.servers)
    tails, doubts = (np.append(upper_sums(part), 0.0)[:, None] for part in (probabilities, errors))

    def at_least(i: Array) -> tuple[Array, Array]:
        places = np.minimum(i, len(probabilities))
        return tails[places], doubts[places]

    head = np.append(probabilities, np.zeros(system.servers))[: system.servers, None]
    rate, k = system.rate, np.arange(len(probabilities))
    waiting = Waiting(
        head, at_least, lambda u: _poisson_arrivals(rate * u), _poisson_arrivals(system.load * system.servers)
    )
    return _solution(system, waiting, float(k @ probabilities) / rate, float(k * (k - 1.0) @ probabilities) / rate**2)


def _level_size(system: System, most_arrivals: float) -> int:
    """The values of Q in one level: a multiple of c that no step passes."""
    return system.servers * math.ceil(max(most_arrivals / system.servers - 1, 1))


def suits(system: System, chain: MarkovArrivals) -> bool:
    """Whether the QBD of MAP/D/c is within the limits."""
    service, fastest = system.services[0], float(chain.d1.sum(axis=1).max())
    if chain.exit_rates.max() * service.mean > MOST_JUMPS:
        return False
    most_arrivals = np.count_nonzero(upper_sums(_poisson_arrivals(fastest * service.mean)[:, 0]) > LEFT_OUT)
    return _level_size(system, int(most_arrivals)) * chain.size <= MOST_PHASES


def _blocks(counts: Array, servers: int, size: int) -> tuple[Array, Array, Array, Array]:
    """The QBD's blocks up, local and down, and the local block of level 0, in which Q stops at 0."""
    states, places = counts.shape[1], np.arange(size)
    padded = np.concatenate([counts, np.zeros((1, states, states))])

    def block(shift: int) -> Array:
        arrivals = places + shift - places[:, None] + servers
        return padded[np.where((arrivals >= 0) & (arrivals < len(counts)), arrivals, -1)].transpose(0, 2, 1, 3)

    up, local, down = block(size), block(0), block(-size)
    lowest = local.copy()
    lowest[:, :, 0] += down.sum(axis=2)
    up, local, down, lowest = (part.reshape(size * states, -1) for part in (up, local, down, lowest))
    return up, local, down, lowest


def _wait_moments(sums: list[Array], residual_moments: Array, system: System) -> tuple[float, float]:
    """The wait's first two moments, by the integral of equation (2).

    `sums` are those of the levels' rows times 1, n and n^2, each with the axes (place in the level, state).
    """
    servers, (arrivals, residuals, _) = system.servers, residual_moments
    # The whole services that an arrival waits beyond the residual of one: those of its level, and of its place there.
    each_level, own = (
        len(sums[0]) // servers,
        np.add.outer(np.arange(len(sums[0])), np.arange(len(arrivals))) // servers,
    )
    services = [own, each_level + 0 * own]
    pairs = [own * (own - 1), each_level * (2 * own - 1), each_level**2 + 0 * own]

    def expected(factors: list[Array], weights: Array) -> float:
        return sum(float((factor * (row @ weights.T)).sum()) for factor, row in zip(factors, sums, strict=False))

    service, rate = system.services[0].mean, system.rate
    first = expected(services, arrivals) / rate
    return first, (service * expected(pairs, arrivals) + 2 * expected(services, residuals)) / rate


def with_markov_arrivals(system: System, chain: MarkovArrivals) -> Solution:
    """The solution of MAP/D/c."""
    servers, service, uniformized = system.servers, system.services[0], Uniformized(chain.hidden, chain.d1)
    counts, residual_moments = during_service(uniformized, [(1.0, service)], MOST_PHASES * servers)
    size = _level_size(system, len(counts) - 1)
    up, local, down, lowest = _blocks(counts, servers, size)
    g = qbd.g_matrix(up, local, down)
    r = qbd.rate_matrix(up, local, down, g)
    sum_of_powers, first_level = np.linalg.inv(np.eye(len(r)) - r), markov.long_run(lowest + up @ g)
    first_level /= (first_level @ sum_of_powers).sum()
    # The sums over the levels n >= 1, and over all levels of n and of n^2 times their rows.
    higher = first_level @ r @ sum_of_powers
    times_n = higher @ sum_of_powers
    sums = [row.reshape(size, -1) for row in (first_level + higher, times_n, 2 * times_n @ sum_of_powers - times_n)]
    wait, second_moment = _wait_moments(sums, residual_moments, system)
    in_line = size * sums[1].sum() + np.arange(size) @ sums[0].sum(axis=1)
    if not abs(in_line / system.rate - wait) <= MOMENT_TOLERANCE * max(wait, NEVER_WAITS * service.mean):
        raise ConvergenceError(UNCONFIRMED)
    powers, jumps = Powers(r), math.ceil(most_events(service, uniformized.rate))
    by_jumps = uniformized.count_rates_by_first_state(len(counts) - 1, jumps) / system.rate

    @lru_cache(maxsize=64)
    def tails_in(level: int) -> Array:
        row = powers.after(first_level, level)
        above = (row @ r @ sum_of_powers).reshape(size, -1).sum(axis=0)
        return np.asarray(upper_sums(row.reshape(size, -1).T).T + above)

    def at_least(i: Array) -> tuple[Array, float]:
        levels = range(int(i.min()) // size, int(i.max()) // size + 1)
        return np.concatenate(list(map(tails_in, levels)))[i - levels[0] * size], 0.0

    def found_after(u: float) -> Array:
        return np.tensordot(poisson_pmf(uniformized.rate * u, jumps), by_jumps, 1)

    waiting = Waiting(first_level.reshape(size, -1)[:servers], at_least, found_after, counts.sum(axis=2))
    return _solution(system, waiting, wait, second_moment)
