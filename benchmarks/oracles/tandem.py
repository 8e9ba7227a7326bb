"""The busy-period formula for the nodes after the first, as it stands, with its subtractions made in 64 digits."""

from functools import cache, lru_cache
from itertools import pairwise

import mpmath
import numpy as np
from mpmath import exp, mpf

from benchmarks.oracles import Oracle

ORDER = 18
precise = mpmath.workdps(64)


def _law(size):
    """E[exp(-s X); X <= w], the mean, the places where the law is not smooth, and where it ends."""
    kind, *p = size
    if kind == "discrete":
        pairs = [(mpf(v), mpf(c)) for v, c in p[0]]
        return (
            lambda s, w: sum(c * exp(-s * v) for v, c in pairs if v <= w),
            mpmath.fdot(pairs),
            [v for v, _ in pairs],
            max(pairs)[0],
        )
    a, b = mpf(p[0]), mpf(p[1])
    if kind == "uniform":
        return (
            lambda s, w: exp(-s * a) * -mpmath.expm1(-s * (min(max(w, a), b) - a)) / (s * (b - a)),
            (a + b) / 2,
            [a, *(b - (b - a) / 3**k for k in range(1, 22))],
            b,
        )
    if kind == "gamma":

        def part(s, w):
            return mpmath.gammainc(1 / b, 0, w * (s + 1 / (a * b)), regularized=True) * (1 + s * a * b) ** (-1 / b)

        spread = a * mpmath.sqrt(b)
        return (
            part,
            a,
            [*(a / 3**k for k in range(1, 30)), *(a + k * spread for k in range(-6, 10))],
            a + 10 * spread + 55 * a * b,
        )
    q = (1 + mpmath.sqrt((b - 1) / (b + 1))) / 2
    phases = [(c, 2 * c / a) for c in (q, 1 - q)]
    return (
        lambda s, w: sum(c * r / (r + s) * -mpmath.expm1(-(r + s) * w) for c, r in phases),
        a,
        [a * 1.7**k for k in range(-2, 14)],
        55 / phases[1][1],
    )


@cache
def _rule():
    """Chebyshev nodes on [0, 1], and the matrix of integrals from each of them, and from 0, to 1."""
    nodes = [(1 - mpmath.cospi(mpf(2 * j + 1) / (2 * ORDER))) / 2 for j in range(ORDER)]
    powers = mpmath.matrix([[x**k for k in range(ORDER)] for x in nodes])
    areas = mpmath.matrix([[(1 - x ** (k + 1)) / (k + 1) for k in range(ORDER)] for x in (*nodes, mpf(0))])
    return nodes, np.array((areas * powers**-1).tolist())


class _Line:
    def __init__(self, size, load):
        self.part, self.mean, marks, self.end = _law(size)
        self.load, self.rate = mpf(load), mpf(load) / self.mean
        even = [self.end * k / 45 for k in range(46)]
        self.edges = sorted({mpf(0), self.end, *(w for w in marks + even if 0 < w < self.end)})
        self.miss = cache(self._miss)

    def _miss(self, w):
        """1 - m(w), and the cdf."""
        cdf = self.part(mpf(10) ** -80 / self.mean, w)
        before, u = mpf(1), min((1 - cdf) / (1 - self.load), mpf(0.999))
        last = 1 - self.part(self.rate, w) - 1
        for _ in range(200):
            gap = 1 - self.part(self.rate * u, w) - u
            if abs(gap) < 1e-24 * (1 - cdf) + 1e-58:
                break
            before, last, u = u, gap, u - gap * (u - before) / (gap - last)
        return u, cdf

    def pieces(self, start):
        """For each panel from the last back to `start`: its nodes' weights, cdfs, and P(R <= w) as a * b^hops."""
        nodes, areas = _rule()
        beyond, edges = 0, [start, *(w for w in self.edges if w > start)]
        for low, high in reversed(list(pairwise(edges))):
            u, cdf = np.array([self.miss(low + (high - low) * x) for x in nodes]).T
            integrals = beyond + (high - low) * (areas @ u)
            beyond = integrals[-1]
            yield (
                (high - low) * areas[-1],
                cdf,
                (1 - self.load) * u / (1 - cdf),
                np.array([exp(-self.rate * v) for v in integrals[:-1]]),
            )
        self.beyond = beyond

    def total(self, hops, given):
        pieces = self.pieces(mpf(given or 0))
        return hops * sum(
            (weights * (cdf if given is None else 1)) @ (1 - a * b**hops) for weights, cdf, a, b in pieces
        )

    def tail(self, w):
        if w >= self.end:
            return 0.0
        list(self.pieces(w))
        u, cdf = self.miss(w)
        return float(1 - cdf * (1 - self.load) * u / (1 - cdf) * exp(-self.rate * self.beyond))


_line = lru_cache(maxsize=2)(_Line)


@precise
def oracle(size, load, node, given):
    line = _line(size, load)
    wait = line.total(node - 1, given) - line.total(node - 2, given)
    tails = precise(lambda points: [line.tail(mpf(x)) for x in points]) if node == 2 and given is None else None
    return Oracle({"mean_wait": float(wait) if wait > 1e-30 * line.mean else 0.0}, tails)
