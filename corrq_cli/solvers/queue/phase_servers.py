"""MAP/PH/c and MAP/PH/c/K: several servers with Erlang or hyperexponential service, as a QBD (see `numerics.qbd`).

The level is the number present. The phase is the state of the arrivals, and the number of busy servers in each stage.
While all are busy, their stages move by S0 with no departure, and by S1 with one and the start that follows it.

Without a buffer the levels from c on are matrix-geometric. The offered wait then moves as a fluid queue does: it falls
with time, and each arrival raises it by the time to one more departure. Its first return to a level is Neuts's G. With
p the share of the arrivals that take the last free server, by the phase that they leave, and d = D1 1, the wait has
the density

    p exp(K x) G d,        K = S0 + G D1                                                                   (1)

See Asmussen and Moller, "Calculation of the steady state waiting time distribution in GI/PH/c and MAP/PH/c queues".
With a buffer, a packet that finds j waiting waits for j + 1 departures, which is followed by uniformization.

Either way the mean wait must be that of Little's law, from the levels' probabilities: that is the check.
"""

from functools import partial

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.arrivals import MarkovArrivals, states_of_copies
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import lattice_ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import level_reduction, markov, qbd
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.poisson import poisson_reach
from corrq_cli.numerics.powers import Exponential
from corrq_cli.numerics.special import EPSILON, Array
from corrq_cli.numerics.uniformization import absorption_tail
from corrq_cli.solvers.queue import numbers
from corrq_cli.solvers.queue.phase_type import BusyServers, as_phase_type, stages_of
from corrq_cli.solvers.queue.system import LEAST_PROBABILITY, Solution, System

MOST_PHASES, MOST_SERVERS = 620, 200
"""They take in 100 servers of two stages with six states of arrivals, and hold a point to some seconds."""
MOST_ENTRIES = 20_000_000
"""Of the matrices of all the levels, with a buffer."""
MOST_WORK = 2e10
"""Multiplications in the uniformization of one tail."""
JUMP_OVERHEAD = 20_000
"""What numpy's calls cost in one jump, in multiplications."""
LEFT_OUT = 1e-30
ROUNDINGS_A_STEP = 8


def suits(system: System, chain: MarkovArrivals) -> bool:
    """Whether the service has stages, and the QBD is within the limits."""
    if len(system.services) > 1 or not (stages := stages_of(system.services[0])) or stages > MOST_PHASES:
        return False
    phases = chain.size * states_of_copies(stages, system.servers)
    is_small = phases <= MOST_PHASES and system.servers <= MOST_SERVERS
    return is_small and ((system.capacity or system.servers) - system.servers) * phases**2 <= MOST_ENTRIES


class _Pool:
    """The blocks of one queue. A phase is numbered by the servers' state first."""

    def __init__(self, system: System, chain: MarkovArrivals) -> None:
        self.chain, self.servers, self.service = chain, system.servers, as_phase_type(system.services[0])
        self._busy, self._same = BusyServers(self.service), np.eye(chain.size)
        self.s0 = self._busy.move(self.servers)
        self.s1 = self._busy.end(self.servers) @ self._busy.start(self.servers - 1)
        self.all_busy = self._level(np.eye(len(self.s0)), self.s0, self.s1)

    def _level(self, starts: Array, moves: Array, ends: Array) -> qbd.Level:
        """The blocks of a level at which the servers start, move and end by these matrices."""
        local = np.kron(moves, self._same) + np.kron(np.eye(len(moves)), self.chain.hidden)
        return qbd.Level(np.kron(starts, self.chain.d1), local, np.kron(ends, self._same))

    def blocks(self, n: int) -> qbd.Level:
        """The blocks of level n."""
        if n > self.servers:
            return self.all_busy
        starts = self._busy.start(n) if n < self.servers else np.eye(len(self.s0))
        return self._level(starts, self._busy.move(n), self._busy.end(n) if n else np.zeros((1, 1)))

    def found(self, row: Array) -> Array:
        """The probability that an arrival finds each state of the servers, from a level's row."""
        return np.asarray(row.reshape(-1, self.chain.size) @ self.chain.d1.sum(axis=1) / self.chain.rate)


def _check_little(wait: float, in_line: float, rate: float) -> None:
    """Raise ConvergenceError unless the mean wait fits the mean number waiting. `rate` is that of the admitted."""
    if not abs(wait * rate - in_line) <= MOMENT_TOLERANCE * in_line + LEAST_PROBABILITY:
        raise ConvergenceError(
            "the solver could not confirm a relative 1e-8 for these servers; try a load further from 1"
        )


class _MatrixExponential(ComputedCcdf):
    """A tail that is a row, times exp(K x), times a column."""

    def __init__(self, row: Array, matrix: Array, column: Array, scale: float) -> None:
        self._row, self._exponential, self._column, self.scale = row, Exponential(matrix), column, scale

    def estimate(self, x: Array) -> tuple[Array, Array]:
        values = np.array([self._exponential.after(self._row, place) @ self._column for place in x.tolist()])
        return values, values * ROUNDINGS_A_STEP * EPSILON * (1 + self._exponential.rate * x)


def _unlimited(system: System, pool: _Pool) -> Solution:
    """The solution of MAP/PH/c, by equation (1)."""
    chain, servers, (up, local, down) = pool.chain, system.servers, pool.all_busy
    assert not isinstance(down, float)
    g = qbd.g_matrix(up, local, down)
    r = qbd.rate_matrix(up, local, down, g)
    reductions, censored = qbd.reduce_levels(pool.blocks, servers, servers + 1)
    *below, full = level_reduction.back_substitute_unequal(censored + up @ g, reductions, servers + 1)
    sum_of_powers, head = np.linalg.inv(np.eye(len(r)) - r), np.array([row.sum() for row in below])
    total = float(head.sum() + (full @ sum_of_powers).sum())
    all_busy, no_wait = full @ sum_of_powers / total, sum(float(pool.found(row).sum()) for row in below) / total

    p = below[-1] @ pool.blocks(servers - 1).up / (total * chain.rate) * (all_busy.sum() > LEAST_PROBABILITY)
    s0 = pool.s0 - np.diag(pool.s0.sum(axis=1) + pool.s1.sum(axis=1))
    k, ends = np.kron(s0, np.eye(chain.size)) + g @ up, g @ up.sum(axis=1)
    integral = np.linalg.inv(-k)
    survival = integral @ ends
    wait, second_moment = float(p @ integral @ survival), 2 * float(p @ integral @ integral @ survival)
    _check_little(wait, float((all_busy @ r @ sum_of_powers).sum()), chain.rate)

    def ccdf(of: Quantity) -> Ccdf:
        own, mean = pool.service, system.services[0].mean
        if of is Quantity.WAIT:
            return _MatrixExponential(p, k, survival, wait + mean / servers)
        # The packet's own service follows, as further phases.
        matrix = np.block([[k, np.outer(ends, own.starts)], [np.zeros((len(own.starts), len(k))), own.generator]])
        row, column = np.append(p, no_wait * own.starts), np.append(survival, np.ones(len(own.starts)))
        return _MatrixExponential(row, matrix, column, wait + mean)

    solution = Solution.of_wait(no_wait, wait, second_moment - wait**2, system.services[0], ccdf)
    return solution._replace(number=partial(numbers.matrix_geometric, head / total, all_busy, r))


class _Departures(ComputedCcdf):
    """The time until a packet has seen its departures, and perhaps its own service, by uniformization."""

    def __init__(self, pool: _Pool, ahead: Array, no_wait: float, of: Quantity, scale: float) -> None:
        """`ahead` has the probabilities of finding 0, 1, ... waiting, by the state of the servers."""
        exits, own, self.scale = pool.s0.sum(axis=1) + pool.s1.sum(axis=1), pool.service, scale
        self._rate = float(exits.max())
        self._stays, self._departs = (pool.s0 + np.diag(self._rate - exits)) / self._rate, pool.s1 / self._rate
        self._serves = np.eye(len(own.starts)) + own.generator / self._rate
        self._starts = own.starts * (of is Quantity.DELAY)
        self._ahead, self._in_service = ahead, no_wait * self._starts
        self._survival, self._work = [float(ahead.sum() + self._in_service.sum())], 0.0

    def _jump(self) -> None:
        """Add one jump's probability of not being done."""
        departed = self._ahead @ self._departs
        self._in_service = self._in_service @ self._serves + departed[:1].sum() * self._starts
        self._ahead = self._ahead @ self._stays
        self._ahead[:-1] += departed[1:]
        if len(self._ahead) and self._ahead[-1].sum() < LEFT_OUT / MOST_ENTRIES:
            self._ahead = self._ahead[:-1]
        self._survival.append(float(self._ahead.sum() + self._in_service.sum()))
        self._work += JUMP_OVERHEAD + 2 * self._ahead.size * len(self._stays)

    def estimate(self, x: Array) -> tuple[Array, Array]:
        needed = self._rate * x + poisson_reach(self._rate * x)
        while len(self._survival) <= needed.max() and self._survival[-1] > LEFT_OUT and self._work < MOST_WORK:
            self._jump()
        survival = np.array(self._survival)
        within = np.minimum(self._rate * x, 2 * len(survival) + 1000)
        values = np.array([absorption_tail(survival, 0.0, jumps) for jumps in within.tolist()])
        return values, LEFT_OUT + survival[-1] * (needed >= len(survival))


def _limited(system: System, pool: _Pool, capacity: int) -> Solution:
    """The solution of MAP/PH/c/K."""
    servers = system.servers
    reductions, censored = qbd.reduce_levels(pool.blocks, capacity, servers + 1)
    # At the top level an arrival is lost, and changes the phase alone.
    levels = level_reduction.back_substitute_unequal(censored + pool.all_busy.up, reductions, capacity + 1)
    found = [pool.found(row) for row in levels]
    taken, loss = sum(float(row.sum()) for row in found[:-1]), float(found[-1].sum())
    ahead = np.reshape(found[servers:-1], (-1, len(pool.s0))) / taken
    no_wait = sum(float(row.sum()) for row in found[:servers]) / taken
    # The first two moments of the time to j + 1 departures, from each state, follow from those to j.
    sojourn, (first, second) = markov.inverse(pool.s0, pool.s1.sum(axis=1)), np.zeros((2, len(pool.s0)))
    wait = second_moment = 0.0
    for row in ahead:
        first = sojourn @ (1 + pool.s1 @ first)
        second = sojourn @ (2 * first + pool.s1 @ second)
        wait, second_moment = wait + float(row @ first), second_moment + float(row @ second)
    probabilities = np.array([row.sum() for row in levels])
    _check_little(wait, float(np.arange(capacity - servers + 1) @ probabilities[servers:]), pool.chain.rate * taken)

    def ccdf(of: Quantity) -> Ccdf:
        return _Departures(pool, ahead, no_wait, of, wait + system.services[0].mean / servers)

    solution = Solution.of_wait(no_wait, wait, second_moment - wait**2, system.services[0], ccdf)
    return solution._replace(loss=loss * (loss > LEAST_PROBABILITY), number=partial(lattice_ccdf, probabilities))


def solve(system: System, chain: MarkovArrivals) -> Solution:
    """The solution of MAP/PH/c, or with a capacity of MAP/PH/c/K."""
    pool = _Pool(system, chain)
    return _limited(system, pool, system.capacity) if system.capacity else _unlimited(system, pool)
