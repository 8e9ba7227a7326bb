"""What arrivals find over a stretch of time, held as polynomials through the nodes of Gauss's rule."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.quadrature import ORDER, gauss, to_legendre
from corrq_cli.numerics.special import Array, upper_sums

TOLERANCE, FAINTEST = 1e-7, 1e-19
"""The last coefficients of a panel's polynomials may be so large, relative to each tail's mean or absolutely."""
MOST_PANELS = 2000


class Panel(NamedTuple):
    """A stretch of a stage. Its ends are times from the stage's start."""

    start: float
    end: float
    found: Array
    """A line for each node, or one for all the times. In it are the probabilities that an arrival finds a free server,
    that it waits with nobody ahead, with one ahead, and so on."""
    is_calm: bool = False
    """Whether those who arrive leave before the servers or their pace change. `found` is then the mean over it."""

    @property
    def times(self) -> Array:
        """The times of its nodes."""
        return nodes(self.start, self.end)

    def part(self, start: float, end: float) -> "Panel":
        """The panel between these two times."""
        if len(self.found) == 1 or (start, end) == (self.start, self.end):
            return Panel(start, end, self.found)
        places = 2 * (nodes(start, end) - self.start) / (self.end - self.start) - 1
        weights = _legendre_values(places) @ to_legendre()
        return Panel(start, end, np.maximum(weights @ self.found, 0))


def nodes(start: float, end: float) -> Array:
    """The nodes of Gauss's rule between two times."""
    return np.asarray(start + (end - start) * gauss(ORDER)[0])


def _legendre_values(places: Array) -> Array:
    """Legendre's polynomials at places between -1 and 1, with a line for each place."""
    return np.asarray(np.cos(np.arccos(np.clip(places, -1, 1))[:, None] * np.arange(ORDER)) @ _from_chebyshev())


@cache
def _from_chebyshev() -> Array:
    """The matrix that turns the values of Chebyshev's polynomials into those of Legendre's."""
    at_nodes = np.cos(np.arccos(2 * gauss(ORDER)[0] - 1)[:, None] * np.arange(ORDER))
    return np.linalg.inv(to_legendre() @ at_nodes)


def roughness(values: Array) -> Array:
    """The size of the last two coefficients of the polynomials through these values, given as a line a node."""
    return np.asarray(np.abs(to_legendre()[-2:] @ values).sum(axis=0))


def graded(first_width: float, length: float, growth: float) -> list[float]:
    """Distances below this length that grow by a factor, for a function that changes ever more slowly."""
    distances = [first_width]
    while distances[-1] * growth**0.5 < length:
        distances.append(distances[-1] * growth)
    return distances[:-1]


def fitted(found_at: Callable[[Array], Array], edges: list[float], mean: Array) -> list[Panel]:
    """Panels between these edges, halved until they follow what arrivals find. `mean` is its mean over them all."""
    allowed, pending, panels = TOLERANCE * upper_sums(mean) + FAINTEST, list(pairwise(edges))[::-1], list[Panel]()
    while pending:
        if len(panels) + len(pending) > MOST_PANELS:
            raise ConvergenceError("the number present changes too abruptly here to be followed")
        start, end = pending.pop()
        found = found_at(nodes(start, end))
        if (np.abs(upper_sums(to_legendre()[-2:] @ found)).sum(axis=0) <= allowed).all():
            panels.append(Panel(start, end, found))
        else:
            pending += [((start + end) / 2, end), (start, (start + end) / 2)]
    return panels
