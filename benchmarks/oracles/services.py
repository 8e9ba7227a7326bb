"""Users, batches, shared cores and balancers: by brute force on the states, and by classical formulas."""

import math
from functools import partial

import gmpy2
import mpmath
import numpy as np
from gmpy2 import mpfr
from scipy import sparse, special, stats
from scipy.sparse.linalg import splu

from benchmarks.oracles import Oracle, euler_tail
from benchmarks.oracles.finite_slots import _stationary
from benchmarks.oracles.proportional import overhead_transform

SERVED = -1
"""What stands for the number ahead of a request that is in service."""


class Pool:
    """Exponential service of mean 1. `coming(n)` is the rate of batches with n present, and `sizes` maps each size to
    its probability. At most `top` may be present."""

    def __init__(self, coming, sizes, threads, cores, theta, top):
        self.coming, self.sizes, self.threads, self.cores, self.theta, self.top = (
            coming,
            sizes,
            threads,
            cores,
            theta,
            top,
        )

    def speed(self, n):
        return min(1, self.cores / min(n, self.threads))

    def leaving(self, n):
        return min(n, self.threads) * self.speed(n) + max(n - self.threads, 0) * self.theta

    def present(self):
        rates = np.zeros((self.top + 1, self.top + 1), np.longdouble)
        for n in range(self.top):
            rates[n + 1, n] = self.leaving(n + 1)
            for size, probability in self.sizes.items():
                rates[n, min(n + size, self.top)] += self.coming(n) * probability
        return _stationary(rates).astype(float)

    def state(self, ahead, n):
        """One request's. Those behind it matter only if they slow it down."""
        if self.cores >= self.threads:
            return (SERVED, 1) if ahead < 0 else (ahead, self.threads + ahead + 1)
        return max(ahead, SERVED), n

    def moves(self, ahead, n):
        """Each state that a request can go to, with the rate of that. None is the end of its service."""
        if self.cores < self.threads and n < self.top:
            yield self.state(ahead, n + 1), self.coming(n)
        if ahead == SERVED:
            yield None, self.speed(n)
            if n > 1:
                yield self.state(SERVED, n - 1), self.leaving(n) - self.speed(n)
            return
        yield self.state(ahead - 1, n - 1), self.leaving(self.threads) + ahead * self.theta
        if behind := n - self.threads - ahead - 1:
            yield self.state(ahead, n - 1), behind * self.theta

    def starts(self, present):
        """The rate at which requests begin in each state; and that of all who come."""
        starts, total = {}, 0.0
        for n, share in enumerate(present):
            for size, probability in self.sizes.items():
                total += (rate := share * self.coming(n) * probability) * size
                for found in range(n, min(n + size, self.top)):
                    state = self.state(found - self.threads, found + 1)
                    starts[state] = starts.get(state, 0.0) + rate
        return starts, total


def _chain(pool, starts):
    """One request's states, its generator, and the rates at which its service ends."""
    states, places, entries, ends = list(starts), {state: k for k, state in enumerate(starts)}, [], []
    for row, state in enumerate(states):
        moves = list(pool.moves(*state))
        entries.append((row, row, -sum(rate for _, rate in moves) - pool.theta * (state[0] != SERVED)))
        ends.append(sum(rate for other, rate in moves if other is None))
        for other, rate in moves:
            if other and other not in places:
                places[other] = len(states)
                states.append(other)
            entries += [(row, places[other], rate)] if other else []
    rows, columns, rates = zip(*entries, strict=True)
    return states, sparse.csc_array((rates, (rows, columns))), np.array(ends)


def by_states(pool, is_cut, of):
    """`is_cut` says that the top is no buffer, and must be out of reach."""
    present = pool.present()
    if is_cut and present[-1] > 1e-24:
        return Oracle({}, lambda points: [None] * len(points))
    starts, rate = pool.starts(present)
    states, generator, ends = _chain(pool, starts)
    start = np.append(list(starts.values()), np.zeros(len(states) - len(starts))) / rate
    waits = np.array([ahead != SERVED for ahead, _ in states])
    # With the pivots on the diagonal, the terms of each sum have one sign, and a tiny mean wait keeps its digits.
    solve = splu(-generator, diag_pivot_thresh=0).solve
    will_be_served = solve(ends)
    served, delays = start @ will_be_served, solve(will_be_served)
    mean, numbers = start @ delays / served, np.arange(len(present))
    values = {
        "mean_delay": mean,
        "mean_wait": start @ solve(will_be_served * waits) / served,
        "mean_number": present @ numbers,
        "p_no_wait": start @ ~waits / served,
        "rate": rate / sum(size * probability for size, probability in pool.sizes.items()),
    }
    if not pool.theta or pool.cores >= pool.threads:
        values["std_delay"] = math.sqrt(2 * start @ solve(delays) / served - mean**2)
    if pool.theta and pool.top > pool.threads:
        values["abandoned"] = pool.theta * present @ np.maximum(numbers - pool.threads, 0) / rate
    if not is_cut and (lost := 1 - start.sum()) > 1e-6:
        values["loss"] = lost

    def tails(points):
        if of == "number":
            return [present[int(x) + 1 :].sum() for x in points]
        fastest = -generator.diagonal().min()
        jump, now, masses = (sparse.eye_array(len(states)) + generator.T / fastest).tocsr(), start, []
        for _ in range(int(fastest * max(points) + 12 * math.sqrt(fastest * max(points)) + 60)):
            masses.append(now @ (will_be_served * (waits | (of == "delay"))) / served)
            now = jump @ now
        return [stats.poisson.pmf(np.arange(len(masses)), fastest * x) @ masses for x in points]

    return Oracle(values, tails)


def many_users(users, think_time, servers):
    """M/M/c//N with a mean service of 1, by the arrival theorem. The tail is that of the wait."""
    with gmpy2.context(precision=200):
        weights = [mpfr(1)]
        for n in range(1, users):
            weights.append(weights[-1] * (users - n) / think_time / min(n, servers))
        total = gmpy2.fsum(weights)
        found = np.array([float(weight / total) for weight in weights[servers:]])
    stages = np.flatnonzero(found > 1e-40) + 1
    wait = found[stages - 1] @ stages / servers
    values = {"mean_delay": wait + 1, "throughput": users / (think_time + wait + 1)}
    return Oracle(values, lambda points: [found[stages - 1] @ special.gammaincc(stages, servers * x) for x in points])


def users_at_one_server(users, think_time, law):
    """M/G/1//N by the chain of the number that a departure leaves behind."""
    with gmpy2.context(precision=600):
        transform, mean = overhead_transform(law, 1)[:2]
        none_sends = [transform(mpfr(k) / think_time).real if k else mpfr(1) for k in range(users)]
        moves = np.zeros((users, users), np.longdouble)
        for left in range(users):
            thinking = users - max(left, 1)
            for k in range(thinking + 1):
                terms = ((-1) ** j * math.comb(k, j) * none_sends[thinking - k + j] for j in range(k + 1))
                moves[left, max(left, 1) - 1 + k] = float(math.comb(thinking, k) * sum(terms))
    np.fill_diagonal(moves, 0)
    empty = _stationary(moves)[0]
    throughput = 1 / (float(mean) + empty * think_time / users)
    return Oracle({"throughput": float(throughput), "mean_delay": float(users / throughput - think_time)})


def batches_at_one_server(rate, sizes, law):
    """M^X/G/1 by its transform, as the textbooks print it. The tail is that of the delay."""

    def transform(s):
        service = overhead_transform(law, 1)[0](s)
        batch = 0
        for size in range(max(sizes), 0, -1):
            batch = (batch + sizes.get(size, 0)) * service
        return (1 - load) * s / (s - rate * (1 - batch)) * service * (1 - batch) / (mean_size * (1 - service))

    with gmpy2.context(precision=400):
        total = sum(map(mpfr, sizes.values()))
        sizes = {size: probability / total for size, probability in sizes.items()}
        mean_size = sum(mpfr(size) * probability for size, probability in sizes.items())
        load, step = rate * mean_size * overhead_transform(law, 1)[1], mpfr(10) ** -25
        near, further = ((1 - transform(k * step).real) / (k * step) for k in (1, 2))
        values = {"mean_delay": float(near), "std_delay": float(gmpy2.sqrt(2 * (near - further) / step - near**2))}
    return Oracle(values, lambda points: [euler_tail(transform, x) for x in points])


def constant_batches(rate, size):
    """M^k/D/1 with a service of 1, by Erlang's formula for the M/D/1 queue of whole batches. The tail is the wait's."""

    def work_beyond(x):
        if x < 0:
            return 1
        terms = (
            (own := mpmath.mpf(rate) * (k * size - x)) ** k / mpmath.factorial(k) * mpmath.exp(-own)
            for k in range(int(x / size) + 1)
        )
        return 1 - (1 - mpmath.mpf(rate) * size) * mpmath.fsum(terms)

    def tail(x):
        with mpmath.workdps(40 + int(x / size)):
            return float(mpmath.fsum(work_beyond(mpmath.mpf(x) - ahead) for ahead in range(size)) / size)

    load = rate * size
    return Oracle({"mean_wait": load * size / (2 * (1 - load)) + (size - 1) / 2}, partial(map, tail))


def balanced(load, servers, is_in_turn):
    """Poisson arrivals and exponential service of mean 1. Each server is M/M/1, or in turn E_c/M/1."""
    stages = servers if is_in_turn else 1
    with mpmath.workdps(60):
        low, high = mpmath.mpf(0), 1 - mpmath.mpf(10) ** -20
        for _ in range(900):
            middle = (low + high) / 2
            is_short = (1 + (1 - middle) / (stages * mpmath.mpf(load))) ** -stages > middle
            low, high = (middle, high) if is_short else (low, middle)
        speed = float(1 - low)
    values = {"mean_delay": 1 / speed, "std_delay": 1 / speed, "mean_number": servers * load / speed}
    return Oracle(values, lambda points: [math.exp(-speed * x) for x in points])
