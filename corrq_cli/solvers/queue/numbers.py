"""Ccdfs of the number present at a random time, from what the solvers know of its probabilities."""

from collections.abc import Callable
from functools import cache

import numpy as np

from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.numerics.powers import Powers
from corrq_cli.numerics.special import Array, upper_sums


def with_tail(head: Array, beyond: Callable[[int], float], error: float = 0.0) -> ComputedCcdf:
    """The ccdf of a number that is 0, 1, ... with the probabilities of `head`.

    `beyond(j)` is the probability that it is at least j more than the length of `head`.
    """
    return _WithTail(np.append(upper_sums(head)[1:], 0.0), cache(beyond), error)


class _WithTail(ComputedCcdf):
    """A lattice ccdf that is a table, and then a function. `error` is absolute."""

    lattice = whole_atoms = True

    def __init__(self, within: Array, beyond: Callable[[int], float], error: float) -> None:
        self._within, self._beyond, self._error = within, beyond, error

    def estimate(self, x: Array) -> tuple[Array, float]:
        last = len(self._within) - 1
        tails = [self._within[min(n, last)] + self._beyond(max(n - last, 0)) for n in map(int, x.tolist())]
        return np.array(tails), self._error


def matrix_geometric(head: Array, sums: Array, r: Array) -> ComputedCcdf:
    """The ccdf of a QBD's level. Past the `head` the levels have the rows pi R^j, and `sums` is pi (I - R)^-1."""
    powers = Powers(r)
    return with_tail(head, lambda j: float(powers.after(sums, j).sum()))


def at_random_times(arrival_epoch: Array, servers: int, load: float) -> Array:
    """The probabilities of 0, 1, ... present with exponential service, from those that an arrival finds.

    Each level is left upwards as often as the next is left downwards. The first entry is not worked out, since no
    tail needs it.
    """
    busy = np.minimum(np.arange(1, len(arrival_epoch) + 1), servers)
    return np.append(np.nan, arrival_epoch * load * servers / busy)
