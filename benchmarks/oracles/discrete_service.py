"""MAP/G/1 with a small buffer and a service of a few values, from the dense chain of the number and the state."""

import itertools
import math

import numpy as np
from scipy import special, stats

from benchmarks.oracles import Oracle
from benchmarks.oracles.finite_slots import _stationary


def oracle(moves, arrivals, services, room):
    """`services` are (value, probability) pairs. The tails are those of the wait."""
    n, rates = len(moves), arrivals.sum(axis=1)
    d0 = moves * (1 - np.eye(n))
    d0 -= np.diag(d0.sum(axis=1) + rates)
    # During a service the number present, from 1 to room, only rises.
    rising = np.eye(room, k=1) + np.diag([0] * (room - 1) + [1])
    fastest = -d0.diagonal().min()
    tick = np.eye(room * n) + (np.kron(np.eye(room), d0) + np.kron(rising, arrivals)) / fastest
    mean_ticks = fastest * max(value for value, _ in services)
    counts = np.arange(int(mean_ticks + 14 * math.sqrt(mean_ticks) + 60))
    powers = np.array(list(itertools.accumulate([np.eye(room * n)] + [tick] * counts[-1], np.matmul)))
    over_a_service = np.tensordot(sum(p * stats.poisson.pmf(counts, fastest * v) for v, p in services), powers, 1)
    # From the number at the end of one service to that at the start of the next.
    idling = np.linalg.inv(-d0)
    to_next = np.kron(np.eye(room, k=-1), np.eye(n))
    to_next[:n, :n] = idling @ arrivals
    starts = _stationary(np.maximum(over_a_service @ to_next, 1e-300).astype(np.longdouble)).astype(float)
    per_tick = (starts @ powers).reshape(-1, room, n) @ rates

    def finding(time):
        """Per service, the packets that come within this time of its start and find 1, 2, ... present."""
        return special.gammainc(counts + 1, fastest * time) @ per_tick / fastest

    def tail(x):
        total = 0.0
        for ahead in range(room - 1):
            for taken in itertools.combinations_with_replacement(services, ahead):
                orders = math.factorial(ahead) / math.prod(math.factorial(taken.count(one)) for one in services)
                work, weight = sum(v for v, _ in taken), orders * math.prod(p for _, p in taken)
                total += weight * sum(p * finding(np.clip(v + work - x, 0, v))[ahead] for v, p in services)
        return total

    found = sum(p * finding(v) for v, p in services)
    # Little's law: the time that packets spend waiting during one service, which takes one packet.
    present = (starts @ powers).reshape(-1, room, n).sum(axis=2) @ np.arange(room)
    wait = sum(p * special.gammainc(counts + 1, fastest * v) @ present for v, p in services) / fastest
    values = {"loss": found[-1] / (1 + found[-1]), "mean_wait": wait, "p_no_wait": (starts @ over_a_service)[:n].sum()}
    return Oracle(values, lambda points: list(map(tail, points)))
