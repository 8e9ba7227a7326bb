"""The busy period of Poisson traffic, by which a higher priority stretches every wait of a lower one.

Let kind k arrive at the rate lambda_k, with M_k the moment generating function of its service, and let
Lambda(z) = sum of lambda_k (M_k(z) - 1). Work V, together with all that overtakes it meanwhile, takes a time T with

    E[exp(t T)] = E[exp(z V)],        where z - Lambda(z) = t                                              (1)

That is Takacs's functional equation. For real z, z - Lambda(z) is concave, and its peak z* is a branch point. To
the left of z* the map z -> t + Lambda(z) contracts, so (1) has one root there, for complex t too.

Where services have atoms, so has T. By Kendall's identity, for V = v and a sum y of services,

    P(T = v + y) = v / (v + y) * P(the work that arrives within v + y is y)                                (2)

A root of (1) is accepted only once its residual is rounding.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import EPSILON, Array, sum_of_exponentials
from corrq_cli.solvers.queue.service_sums import successive_sums

MOST_STEPS = 100
"""Next to the branch point the secant method first halves its error at each step, some twenty times."""
RESIDUAL_ROUNDINGS = 16
MOST_ATOMS = 20_000
"""Past so many the atoms lie so close, and are each so light, that none needs attention of its own."""
FAINTEST_ATOM = 1e-22
MANY_POINTS = 200
"""From so many on, it pays to take the atoms of all the streams together."""
COMPLEX_STEP = 1e-9
"""Relative. The slope of an analytic function is its imaginary part so far off the axis, with no subtraction."""


class Streams(NamedTuple):
    """Poisson streams: a rate and a service for each kind of packet."""

    rates: tuple[float, ...] = ()
    services: tuple[Distribution, ...] = ()

    def joined(self, other: "Streams") -> "Streams":
        """The streams of both."""
        return Streams(self.rates + other.rates, self.services + other.services)

    def moment(self, k: int) -> float:
        """The sum of lambda E[S^k], which for k = 1 is the load."""
        return sum(rate * service.moment(k) for rate, service in zip(self.rates, self.services, strict=True))

    def tail_transform(self, z: Array) -> Array:
        """Lambda(z) / z, which is the load at 0."""
        if len(z) < MANY_POINTS or z.dtype.kind != "c" or not all(isinstance(own, Discrete) for own in self.services):
            return self._of_each_stream(z)
        places, rates = np.array(list(self.atoms().items())).reshape(-1, 2).T
        # Near 0 the subtraction would lose digits.
        is_near = np.abs(z) * self.moment(1) <= rates.sum()
        values = (sum_of_exponentials(z, places, rates) - rates.sum()) / z if len(rates) else 0 * z
        values[is_near] = self._of_each_stream(z[is_near])
        return values

    def _of_each_stream(self, z: Array) -> Array:
        """Lambda(z) / z, as the sum of the services' own transforms."""
        pairs = zip(self.rates, self.services, strict=True)
        return sum((rate * service.tail_transform(-z) for rate, service in pairs), 0 * z)

    def atoms(self) -> dict[float, float]:
        """The rate at which each discrete service time arrives."""
        rates = defaultdict[float, float](float)
        for rate, service in zip(self.rates, self.services, strict=True):
            if isinstance(service, Discrete):
                for value, probability in zip(service.values, service.probabilities, strict=True):
                    rates[value] += rate * probability
        return dict(sorted(rates.items()))


def stretched(above: Streams, z: Array) -> Array:
    """The t of equation (1), for each z."""
    return np.asarray(z * (1 - above.tail_transform(z)))


def is_before_the_branch_point(above: Streams, z: Array) -> Array:
    """Whether each real z > 0 lies below z*."""
    return np.asarray(stretched(above, z * (1 + COMPLEX_STEP * 1j)).imag > 0)


def unstretched(above: Streams, t: Array, rightmost: float) -> Array:
    """The z of equation (1) for each complex t, by the secant method. No root may lie right of `rightmost` <= z*."""
    if not above.rates:
        return t
    roots, pending = t.copy(), np.arange(len(t))
    before, residual_before = t, stretched(above, t) - t
    z = before - residual_before
    for _ in range(MOST_STEPS):
        z = np.minimum(z.real, rightmost) + 1j * z.imag
        residual = stretched(above, z) - t
        rounding = RESIDUAL_ROUNDINGS * EPSILON * (np.abs(z) + np.abs(t))
        roots[pending], left = z, ~(np.abs(residual) <= rounding)
        if not left.any():
            return roots
        slope = (residual - residual_before) / (z - before)
        # The true slope lies within 1 of 1. Any other comes from rounding, or from too long a step.
        slope = np.where(np.abs(slope - 1) < 1, slope, 1.0)
        pending, t, before, residual_before = pending[left], t[left], z[left], residual[left]
        z = before - residual_before / slope[left]
    raise ConvergenceError("the busy period of the higher priorities did not settle")


def atoms_of_busy_periods(above: Streams, starts: Mapping[float, float], longest: float) -> tuple[Array, Array]:
    """The values of T up to `longest` in rising order, and their weights by equation (2).

    `starts` has a weight for each v.
    """
    rates = {value: rate for value, rate in above.atoms().items() if value > 0}
    v, weights = np.array([(value, weight) for value, weight in starts.items() if value > 0]).reshape(-1, 2).T
    discrete_rate, rate = sum(rates.values()), sum(above.rates) - above.atoms().get(0.0, 0.0)
    places, masses = [v], [weights * np.exp(-rate * v)]
    if rates and len(v):
        service = Discrete(tuple(rates), tuple(own / discrete_rate for own in rates.values()))
        for count, (sums, probabilities) in enumerate(islice(successive_sums(service, longest), 1, None), 1):
            if sum(map(len, places)) > MOST_ATOMS:
                break
            times = v[:, None] + sums
            poisson = np.exp(count * np.log(discrete_rate * times) - rate * times - math.lgamma(count + 1))
            places.append(times.ravel())
            masses.append(((weights * v)[:, None] / times * poisson * probabilities).ravel())
            if masses[-1].max() < min(FAINTEST_ATOM * weights.max(), masses[-2].max()):
                break
    all_places, order = np.concatenate(places), np.argsort(np.concatenate(places))
    firsts = np.flatnonzero(np.diff(all_places[order], prepend=0.0) > INPUT_ROUNDING * all_places[order])
    return all_places[order][firsts], np.add.reduceat(np.concatenate(masses)[order], firsts) if len(firsts) else v
