"""High-precision routes to each exact model. They import nothing from corrq.

Each returns an Oracle: the values of some columns, and a function that gives the tail at a list of points. A value is
None where the route could not confirm it against itself.
"""

from collections.abc import Callable
from math import comb
from typing import NamedTuple

import gmpy2
from gmpy2 import const_pi, exp, mpc, mpfr


class Oracle(NamedTuple):
    values: dict
    tails: Callable | None = None


def agreed(a, b, tolerance):
    return float(b) if abs(a - b) <= tolerance * abs(b) else None


def euler_sum(terms, averaged):
    """An alternating series, by the binomial average of its last partial sums."""
    sums = [terms[0]]
    for term in terms[1:]:
        sums.append(sums[-1] + term)
    return sum(comb(averaged, k) * s for k, s in enumerate(sums[-averaged - 1 :])) / 2**averaged


def euler_tail(transform, x, count=900):
    """P(X > x) from E[exp(-s X)], by Euler's inversion; None unless two lengths of its series agree."""
    if x <= 0:
        return None
    with gmpy2.context(precision=400):
        points = [mpc(mpfr(35), const_pi() * k) / x for k in range(count)]
        terms = [(-1) ** k * ((1 - transform(s)) / s).real * exp(mpfr(35)) / x for k, s in enumerate(points)]
        terms[0] /= 2
        return agreed(euler_sum(terms[: count // 2], 200), euler_sum(terms, 300), 1e-8)
