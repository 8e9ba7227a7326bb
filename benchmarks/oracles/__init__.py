"""High-precision routes to each exact model. They import nothing from corrq.

Each returns an Oracle: the values of some columns, and a function that gives the tail at a list of points. A value is
None where the route could not confirm it against itself.
"""

from collections.abc import Callable
from math import comb
from typing import NamedTuple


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
