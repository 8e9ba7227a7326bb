"""The nodes after the first, with Poisson arrivals, equal speeds and FIFO. Sizes are scaled to a mean of 1.

Let u(w) be the probability that a first-node busy period holds a message longer than w. The total delay in the h nodes
after the first is h * max(R, own size), with R independent of the own size and

    P(R <= w) = exp(-a(w) - h * b(w)),    a = -log((1 - load) u(w) / P(size > w)),    b = load * integral of u from w

Both a and b are computed without subtraction, so small tails keep their digits.

u solves a busy period's fixed-point equation (see `Downstream._solve`), by Newton's method at each node of an adaptive
mesh. Every result is found at two orders of polynomial, which must agree.
"""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, MOMENT_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Uniform
from corrq_cli.core.distributions.discrete import Discrete, constant
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.panels import Panels, distinct
from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.refinement import Functions, resolve
from corrq_cli.numerics.special import Array, upper_sums

TERMS = 20
"""Of the exponential series for an argument up to 1: the next is 1 / 22! = 9e-22."""
MOST_NEWTON_STEPS = 60
MESH_TOLERANCE = MOMENT_TOLERANCE / 10
Integrand = Callable[[Array, Array, Array], Array]
"""A function of w, a(w) and b(w)."""


def _beyond(a: Array, b: Array, hops: float) -> Array:
    """P(R > w) for so many hops, from a(w) and b(w)."""
    return np.asarray(-np.expm1(-a - hops * b))


class Downstream:
    """The functions a and b for one size distribution at one load."""

    def __init__(self, size: Distribution, load: float) -> None:
        self.size, self._load = size, load
        breaks = size.breaks()
        # A bounded distribution's functions fall to 0 at its largest size, where no relative accuracy is to be had.
        self._floor = 1e-4 if isinstance(size, Discrete | Uniform) else 1e-14
        edges = distinct(np.concatenate([[0.0], breaks[breaks > 1e-12]]))
        self._resolved = resolve(
            self._solve, edges, np.zeros(0), lambda _, g: self._floor * np.abs(g).max(), MESH_TOLERANCE
        )
        self._rules: dict[float, tuple[Array, Array, Array, list[tuple[Array, Array]]]] = {}

    def _solve(self, mesh: Panels) -> Functions:
        """a and b at the nodes, by Newton's method for u.

        A busy period stays within w if its first message does, and so do those begun by the arrivals during it:
        1 - u = E[exp(-load * size * u); size <= w]. With the linear terms gathered, that is
        u * (free + crowding) = P(size > w), where free = 1 - load * E[size; size <= w].
        """
        size, load, w = self.size, self._load, mesh.x
        orders = np.arange(2, TERMS + 2)
        if isinstance(size, Discrete):
            values, probabilities = size.quadrature(w)
            passed = np.searchsorted(values, mesh.inside, side="right")
            longer = size.tail(mesh.inside)
            excess = np.append(upper_sums(values * probabilities), 0.0)[passed]
            moments = np.pad(np.cumsum(probabilities * values ** orders[:, None], axis=1), ((0, 0), (1, 0)))[:, passed]
        else:
            longer, density = size.tail(w), size.density(mesh.inside if isinstance(size, Uniform) else w)
            excess = mesh.integral_from(w * density)
            moments = mesh.integrals_of_columns(w[:, None] ** orders * density[:, None]).T
        # The series of E[exp(-x) - 1 + x; size <= w] for x = load * size * u, which is at most 1 at the root.
        series = moments * np.array([(-load) ** k / math.factorial(k) for k in orders.tolist()])[:, None]
        free = 1 - load + load * excess
        u = longer / free
        for _ in range(MOST_NEWTON_STEPS):
            terms = series * u ** (orders[:, None] - 1)
            step = (u * (free + terms.sum(axis=0)) - longer) / (free + orders @ terms)
            u = u - step
            if (np.abs(step) <= 1e-15 * u).all():
                break
        crowding = (series * u ** (orders[:, None] - 1)).sum(axis=0)
        a, b = np.log1p((load * excess + crowding) / (1 - load)), load * mesh.integral_from(u)
        # Long lines magnify the error of b, so the mesh must resolve their tails too.
        return {"a": a, "b": b, "middle": _beyond(a, b, 30), "far": _beyond(a, b, 1000)}

    def exponents(self, w: Array) -> list[tuple[Array, Array]]:
        """a(w) and b(w) on the fine mesh and on the coarse one."""
        r = self._resolved
        within = w * (1 + INPUT_ROUNDING * isinstance(self.size, Discrete)) < r.mesh.edges[-1]
        return [
            (
                np.maximum(mesh.evaluate(values["a"], w), 0) * within,
                np.maximum(mesh.evaluate(values["b"], w), 0) * within,
            )
            for mesh, values in ((r.mesh, r.values), (r.coarse_mesh, r.coarse_values))
        ]

    @property
    def edges(self) -> Array:
        """The edges of the mesh, between which a and b are smooth."""
        return self._resolved.mesh.edges

    def _integral(self, f: Integrand, given: float | None, weighted: bool = True) -> float:
        """The integral of f times P(size <= w), for a size that is given or drawn; checked on the coarse mesh."""
        cut = 1.0 if given is None else given
        if cut not in self._rules:
            w, weights = composite(distinct(np.append(self.edges, cut)))
            self._rules = {cut: (w, weights, self.size.cdf(w), self.exponents(w))}
        w, weights, shorter, exponents = self._rules[cut]
        if weighted:
            weights = weights * (shorter if given is None else w > given)
        fine, coarse = (float(f(w, a, b) @ weights) for a, b in exponents)
        if not abs(fine - coarse) <= MOMENT_TOLERANCE * fine + 1e-25:
            raise ConvergenceError(
                "the solver could not confirm a relative 1e-8 for this size law; try a less extreme one"
            )
        return fine

    def total_wait(self, hops: int, given: float | None) -> float:
        """The mean of the waits at nodes 2 to hops + 1 together."""
        return hops * self._integral(lambda _, a, b: _beyond(a, b, hops), given)

    def wait(self, node: int, given: float | None) -> float:
        """The mean wait at one node from the second on: a difference of totals, with its terms kept positive."""
        h = node - 1
        return self._integral(
            lambda _, a, b: _beyond(a, b, h) - (h - 1) * np.exp(-a - (h - 1) * b) * np.expm1(-b), given
        )

    def second_node_variance(self, given: float | None) -> float:
        """The variance of max(R, size), taken about the mean size."""
        if given is not None:
            square = self._integral(lambda w, a, b: 2 * (w - given) * _beyond(a, b, 1), given)
        else:

            def about_mean(w: Array, a: Array, b: Array) -> Array:
                cdf = self.size.cdf(w)
                return np.asarray(
                    2
                    * np.abs(w - 1)
                    * np.where(w < 1, cdf * np.exp(-a - b), self.size.tail(w) + cdf * _beyond(a, b, 1))
                )

            square = self._integral(about_mean, None, weighted=False)
        return max(square - self.wait(2, given) ** 2, 0.0)


class SecondNode(ComputedCcdf):
    """The ccdf of the delay max(R, size) or of the wait max(R - size, 0) at the second node."""

    def __init__(self, downstream: Downstream, of: Quantity, given: float | None) -> None:
        self._downstream, self._of = downstream, of
        self._size = downstream.size if given is None else constant(given)

    def estimate(self, x: Array) -> tuple[Array, Array]:
        if self._of is Quantity.DELAY:
            longer = self._size.tail(x * (1 + INPUT_ROUNDING) if isinstance(self._size, Discrete) else x)
            fine, coarse = (longer + (1 - longer) * _beyond(a, b, 1) for a, b in self._downstream.exponents(x))
        else:
            fine, coarse = np.array([self._wait_tail(value) for value in x.tolist()]).T
        error = np.abs(fine - coarse) + 1e-28 * (fine > 0)
        if isinstance(size := self._downstream.size, Uniform):
            # The tail falls to 0 at the largest size, so next to it the last bit of x decides the leading digits.
            error += fine * 1e-15 * x / np.maximum(size.high - x, 1e-300)
        return fine, error

    def _wait_tail(self, x: float) -> list[float]:
        """P(R > size + x), on the fine mesh and on the coarse one."""
        sizes, weights = self._size.quadrature(self._downstream.edges - x)
        return [float(_beyond(a, b, 1) @ weights) for a, b in self._downstream.exponents(sizes + x)]
