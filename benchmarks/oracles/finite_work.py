"""proportional and onoff with a buffer, backwards: the long-run mean of a reward g solves u + g = r + E[u(next work)].

corrq solves forwards, for the tails. Here each expectation is a plain quadrature over the ON and OFF periods. The mean
ON period is 1, and the overhead is absent, constant or Erlang.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre

from benchmarks.oracles import Oracle, agreed

FADING = np.array([0, 2, 5, 9, 14, 20, 27, 35, 44, 54])


class _Mesh:
    def __init__(self, edges, order):
        self.edges, self.order, self._rule = edges, order, legendre.leggauss(order + 2)
        local = chebyshev.chebpts1(order)
        self._coefficients = np.linalg.inv(chebyshev.chebvander(local, order - 1))
        self.x = (edges[:-1, None] + np.diff(edges)[:, None] * (local + 1) / 2).ravel()

    def quadrature(self, cuts, end):
        cuts = np.unique(np.clip([0, *cuts, end], 0, end))
        halves = np.diff(cuts)[:, None] / 2
        return (cuts[:-1, None] + halves * (self._rule[0] + 1)).ravel(), (halves * self._rule[1]).ravel()

    def row(self, x, weights):
        """The weighted sum of a function's values at x, from those at the nodes."""
        panel = np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.edges) - 2)
        local = np.clip(2 * (x - self.edges[panel]) / np.diff(self.edges)[panel] - 1, -1, 1)
        row = np.zeros((len(self.edges) - 1, self.order))
        np.add.at(row, panel, weights[:, None] * chebyshev.chebvander(local, self.order - 1))
        return (row @ self._coefficients).ravel()


def _edges(factors, constant, room, limit):
    kinks, latest = {0.0, room, limit}, {room, limit}
    for _ in range(5 if constant or len(factors) > 1 else 9):
        shifted = {x - constant for x in latest}
        latest = {x for x in shifted | {x / a for x in shifted for a, _ in factors if a} if 0 < x < room}
        latest = set(sorted(latest)[-8 if limit == room else -16 :])
        kinks |= latest
    # With a factor of 1, a constant overhead carries the jump at the buffer all the way down.
    kinks |= {*np.arange(room, 0, -constant)[:30]} if constant else set()
    ends = 0.25 * 2.0 ** np.arange(6)
    edges = np.array(sorted(kinks | {*np.linspace(0, room, 12), *ends[ends < room], *(room - ends[ends < room])}))
    return edges[np.append(True, np.diff(edges) > 1e-9)]


def _means(factors, p_off, off_rate, overhead, room, order, limit):
    """The loss, the delay's mean and deviation, and its tail at the limit."""
    stages, mean = overhead
    constant = 0.0 if stages else mean
    mesh = _Mesh(_edges(factors, constant, room, limit), order)

    def beyond(slack):
        if not stages:
            return 1.0 * (slack < constant)
        y = np.maximum(slack, 0) * stages / mean
        return np.exp(-y) * sum(y**k / math.factorial(k) for k in range(stages))

    def with_overhead(start):
        j, weights = mesh.quadrature([*mesh.edges - start, *FADING * mean / stages], room - start)
        y = j * stages / mean
        return mesh.row(
            start + j, weights * stages / mean * y ** (stages - 1) * np.exp(-y) / math.factorial(stages - 1)
        )

    def packet(work):
        """Where the work goes with a packet that is taken, before its random overhead, and with one that is lost."""
        taken, lost, goals = 0, 0, mesh.edges - constant
        for a, chance in factors:
            cuts = [
                *FADING,
                *work - mesh.edges,
                *(goals / a if a else []),
                *((goals - work) / (a - 1) if a != 1 else []),
            ]
            t, weights = mesh.quadrature(cuts, FADING[-1])
            wait, weights = np.maximum(work - t, 0), chance * weights * np.exp(-t)
            delay = wait + a * t + constant
            taken += mesh.row(delay, weights * (delay <= room))
            lost += mesh.row(wait, weights * beyond(room - wait - a * t))
        return taken, lost

    def pause(work):
        t, weights = mesh.quadrature([*work - mesh.edges, *FADING / off_rate], FADING[-1] / off_rate)
        return mesh.row(np.maximum(work - t, 0), weights * off_rate * np.exp(-off_rate * t))

    identity = np.eye(len(mesh.x))
    taken, lost = (np.array(part) for part in zip(*map(packet, mesh.x), strict=True))
    taken = taken @ np.array([with_overhead(x) for x in mesh.x]) if stages else taken
    before = (1 - p_off) * identity + p_off * np.array([pause(x) for x in mesh.x]) if p_off else identity
    system = identity - before @ (taken + lost)
    system[:, 0] = 1
    rewards = np.column_stack([lost.sum(axis=1), taken @ mesh.x, taken @ mesh.x**2, taken @ (mesh.x > limit)])
    loss, first, second, beyond_limit = np.linalg.solve(system, before @ rewards)[0]
    return (
        loss,
        first / (1 - loss),
        math.sqrt(abs(second / (1 - loss) - (first / (1 - loss)) ** 2)),
        beyond_limit / (1 - loss),
    )


def oracle(factors, p_off, off_rate, overhead, room):
    """`overhead` is its number of stages (0 for a constant) and its mean."""

    def twice(limit):
        found = (_means(factors, p_off, off_rate, overhead, room, order, limit) for order in (11, 16))
        return list(zip(*found, strict=True))

    def tails(points):
        return [agreed(*twice(x)[-1], 2e-7) if 0 < x < room else None for x in points]

    tolerances = {"loss": 2e-7, "mean_delay": 2e-9, "std_delay": 2e-9}
    pairs = zip(tolerances, twice(room), strict=False)
    return Oracle({name: agreed(*pair, tolerances[name]) for name, pair in pairs}, tails)
