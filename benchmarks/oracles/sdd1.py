"""Theorems 2 and 4 of Inoue and Takine as printed (with the sign in (30) mended), in 60 digits."""

from functools import cache
from math import comb, floor

import mpmath
from mpmath import mpf

from benchmarks.oracles import Oracle


def cdf(v, others, m, period, i):
    """P(S_i <= v); m is the paper's M. Over 26 messages in m cell times have a chance below 1e-28, and are left out."""
    whole, span = floor(v), period - m

    @cache
    def work(offset, k):
        y = v + offset
        return 1 - sum(
            (span - (m + 1) * k + y)
            / (span - (m + 1) * j + y)
            * mpmath.binomial(k, j)
            * share**j
            * (1 - share) ** (k - j)
            for j in range(floor(y / (m + 1)) + 1, k + 1)
            for share in [((m + 1) * j - y) / span]
        )

    @cache
    def ways(j, k2, k3, gap):
        if j < 0 or not k2 + k3:
            return int(j == 0)
        if k2:
            return sum(ways(j - step, k2 - 1, k3, gap) for step in range(i + 1, m - gap + 1))
        return sum(ways(j - step, 0, k3 - 1, 0) for step in range(1, i + 1))

    total = 0
    for n in range(min(others, 26) + 1 if m else 1):
        k1, inner = others - n, 0
        for j in range(min(whole, n * m + 1)):
            inner += ways(j, 0, n, 0) * work(m - i - 1 - j, k1) if ways(j, 0, n, 0) else 0
        for k4 in range(1, n + 1):
            for k3 in range(n - k4 + 1):
                k2, part = n - k4 - k3, 0
                for gap in range(m - i):
                    for j in range(k4 * (m - gap), min(whole - gap + m - i - 1, n * m + 1)):
                        if count := ways(j - k4 * (m - gap), k2, k3, gap + 1):
                            part += count * work(m - i - 1 - j, k1)
                    if count := ways(whole - (k4 - 1) * (m - gap) - i - 1, k2, k3, gap + 1):
                        part += (1 - (1 - v + whole) ** k4) * count * work(gap - whole, k1)
                inner += comb(n, k4) * comb(n - k4, k3) * part
        total += comb(others, n) * (span / period) ** k1 / period**n * inner
    return total


@mpmath.workdps(60)
def oracle(sources, cells, period, cell):
    others, period = sources - 1, mpf(period)
    term, total = 1, 0
    for k in range(others, 0, -1):
        term *= k * cells / period
        total += term
    wait = cells * total / 2 + others * cells / period * (cell - 1 - mpf(cells - 1) / 2)

    @mpmath.workdps(60)
    def tails(points):
        found = [1 - cdf(mpf(x), others, cells - 1, period, cell - 1) if x >= 1 else 1 for x in points]
        return [float(tail) if tail > 1e-25 else 0.0 for tail in found]

    return Oracle({"mean_wait": float(wait)}, tails)
