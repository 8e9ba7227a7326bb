"""GI/G/1 with gamma gaps that are more varied than exponential ones (shape a < 1, unit b).

Such gaps pile up near 0, so the wait's tail has an infinite slope at 0 or before every sum of services, and neither a
mesh nor a Fourier series can follow it. But the step's transform phi(z) = E[exp(z S)] (1 + b z)^-a has one branch cut,
z <= -1 / b, and 1 - phi has no zero left of 0. So the Wiener-Hopf factor is an integral along that cut:

    E[exp(z W)] = p0 z / (z + 1 / b) exp(-J(z)) / (1 - phi(z)),        p0 = (E[A] - E[S]) exp(J(0)) / b,
    J(z) = integral over y > 1 / b of eta(y) / (y + z), over pi,          eta(y) = arg(1 - phi(-y + i0)).

The walk cannot pass x before the services alone have. If discrete ones do so with the n-th, by d, then

    P(W > x) = sum over those first passages of their probability times G(n, d),        G(n, d) = P(W + d > n gaps),

and G is a contour integral of E[exp(z W)] exp(z d) (1 + b z)^(-n a) / z, on a path that bends left, where exp(z d)
dies away. Far out, where the corners have faded, and for services with a density, the tail is inverted instead.

Here p0 = P(W = 0), A is a gap and S a service; for the factorization see Asmussen, "Applied Probability and Queues",
chapter VIII. Every integral is taken at two resolutions. Besides, p0 and P(W > 0) come by different integrals, and must
sum to 1.
"""

import math
from functools import cached_property

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, MOMENT_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.inverted import InvertedCcdf
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.inversion import Inverter, in_blocks
from corrq_cli.numerics.panels import Panels
from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.special import EPSILON, Array
from corrq_cli.progress import each
from corrq_cli.solvers.queue.renewal.walk import RandomWalk, UnconfirmedError, Wait
from corrq_cli.solvers.queue.service_sums import successive_sums
from corrq_cli.solvers.queue.system import plus_atoms

FADED = 40.0
"""exp(-40) = 4e-18 is where each integrand is cut."""
FINE, COARSE = (0.125, 16), (0.17, 12)
"""The trapezoid's spacing in log(b y - 1) along the cut, and the nodes on a panel of the contour or of log d."""
BESIDE_THE_CUT = 8
"""An inversion's line can cross the cut's direction at a tenth of a radian, which takes so many times the nodes."""
LONGEST_CUT = 300
"""In log(b y - 1). It suffices if the shapes of the gaps and the service add up to 0.14."""
RISING_RATIO, BENDING_RATIO = 1.3, 2.0
"""Of each panel of the contour to the one before: on the way up, where many gaps make it oscillate, and then left."""
BEND = 2 * np.pi / 3
"""The angle of the contour's second leg. It keeps clear of the cut, and |1 + b z| stays above its first value."""
MOST_SHAPE, MOST_SUMS = 40.0, 300_000
"""First passages are summed up to the x at which the gaps' shapes add up to this, or the sums of services are so many.
Corners further out are too faint to slow an inversion."""
MOST_TERMS = 100_000
"""Of an inversion, each of which integrates along the cut."""


class _Factor:
    """The Wiener-Hopf factor E[exp(z W)] at one resolution, and the contour of the integrals over it."""

    def __init__(self, walk: RandomWalk, gaps: Gamma, resolution: tuple[float, int]) -> None:
        self._walk, self._gaps, (self._spacing, self.order) = walk, gaps, resolution
        places = np.arange(LONGEST_CUT + 1.0)
        self._end = places[np.append(self._size_on_cut(places[:-1]) < math.exp(-FADED), True).argmax()]
        self._rule = self._trapezoid(self._spacing)
        self.no_wait = (gaps.mean - walk.service.mean) / gaps.scale * math.exp(self._along_cut(np.zeros(1))[0])

    def _size_on_cut(self, places: Array) -> Array:
        """|phi(-y)|, at places log(b y - 1)."""
        service = self._walk.service.log_mgf(-(1 + np.exp(places)) / self._gaps.scale)
        return np.asarray(np.exp(service - self._gaps.shape * places))

    def _trapezoid(self, spacing: float) -> tuple[Array, Array]:
        """The nodes b y - 1, and their weights in J."""
        places = np.arange(-FADED, self._end + spacing, spacing)
        eta = np.angle(1 - self._size_on_cut(places) * np.exp(-1j * np.pi * self._gaps.shape))
        return np.exp(places), eta * np.exp(places) * spacing / np.pi

    def _along_cut(self, z: Array) -> Array:
        """J(z)."""
        shifted = 1 + self._gaps.scale * z
        is_beside = np.abs(np.angle(shifted)).max() > BEND
        nodes, weights = self._trapezoid(self._spacing / BESIDE_THE_CUT) if is_beside else self._rule
        return np.asarray(1 / (shifted[:, None] + nodes) @ weights)

    def mgf(self, z: Array) -> Array:
        """E[exp(z W)]."""
        falling = z / (z + 1 / self._gaps.scale) * np.exp(-self._along_cut(z))
        return np.asarray(self.no_wait * falling / -np.expm1(self._walk.log_mgf(z)))

    def contour(self, length: float) -> tuple[Array, Array]:
        """Nodes z, and weights with which the imaginary part of a sum of f(z) is the integral of f E[exp(z W)] / z."""
        tilt = self._walk.decay / 2
        height = tilt + 1 / self._gaps.scale

        def leg(first: float, last: float, ratio: float) -> tuple[Array, Array]:
            edges = np.geomspace(first, last, math.ceil(math.log(last / first, ratio)) + 1)
            return composite(np.append(0.0, edges), self.order)

        up, up_weights = leg(tilt / 4, height, RISING_RATIO)
        left, left_weights = leg(height / 4, length / -math.cos(BEND) + height, BENDING_RATIO)
        z = np.append(tilt + 1j * up, tilt + 1j * height + np.exp(1j * BEND) * left)
        return z, np.append(1j * up_weights, np.exp(1j * BEND) * left_weights) * self.mgf(z) / (np.pi * z)

    def moments(self) -> Array:
        """P(W > 0), E[W] and E[W^2], each as that of max(W + U, 0)."""
        z, weights = self.contour((1 + math.exp(self._end)) / self._gaps.scale)
        weights = weights * np.exp(self._walk.log_mgf(z))
        return np.array([weights.sum(), (weights / z).sum(), 2 * (weights / z**2).sum()]).imag


class _Overshoots:
    """G(n, d) at one resolution, tabulated for each n as a piecewise polynomial in log d."""

    def __init__(self, factor: _Factor, gaps: Gamma, service: Discrete, most_services: int) -> None:
        self._least = INPUT_ROUNDING * service.values[0]
        span = math.log(service.longest / self._least)
        # The panels narrow towards the longest overshoot, where G grows as exp(decay * d).
        edges = np.append(np.linspace(0, span - 3, math.ceil(span / 1.5)), span - np.array([2, 1.2, 0.7, 0.3, 0]))
        self._mesh = Panels(edges, factor.order)
        z, weights = factor.contour(FADED / self._least)
        by_count = np.exp(np.outer(np.arange(1, most_services + 1), gaps.log_mgf(-z))) * weights
        by_overshoot = np.exp(np.outer(z, self._least * np.exp(self._mesh.x)))
        table = by_count.real @ by_overshoot.imag + by_count.imag @ by_overshoot.real
        self._table = table.reshape(most_services, self._mesh.count, factor.order)

    def __call__(self, earlier_services: Array, overshoots: Array) -> Array:
        logs = np.log(np.maximum(overshoots / self._least, 1))
        panels = self._mesh.locate(logs)
        basis = self._mesh.basis(self._mesh.place(logs, panels))
        return np.asarray(np.einsum("ij,ij->i", basis, self._table[earlier_services, panels]))


class _FirstPassages:
    """P(W > x) for x up to `reach`."""

    def __init__(self, factors: list[_Factor], gaps: Gamma, service: Discrete, reach: float) -> None:
        self._service, generations = service, list(successive_sums(service, reach))
        counts = np.repeat(np.arange(len(generations)), [len(sums.values) for sums in generations])
        values, probabilities = (np.concatenate(part) for part in zip(*generations, strict=True))
        order = np.argsort(values)
        self._counts, self._values, self._probabilities = counts[order], values[order], probabilities[order]
        self._tables = [_Overshoots(factor, gaps, service, len(generations)) for factor in factors]

    def tail(self, x: float) -> tuple[float, float]:
        """The value and its error. A sum within rounding of x has not passed it."""
        totals, passed = np.zeros(len(self._tables)), x * (1 + INPUT_ROUNDING)
        for last, probability in zip(self._service.values, self._service.probabilities, strict=True):
            before = slice(*np.searchsorted(self._values, [passed - last, passed], side="right"))
            counts, overshoots = self._counts[before], self._values[before] + last - x
            totals += [probability * self._probabilities[before] @ table(counts, overshoots) for table in self._tables]
        return float(totals[0]), float(abs(totals[0] - totals[1]) + EPSILON * abs(totals[0]))


def _inverted(factor: _Factor, walk: RandomWalk, of: Quantity) -> ComputedCcdf:
    """The ccdf of the wait or the delay, by a Fourier series of the factor."""

    def transform(t: Array) -> Array:
        own = np.exp(walk.service.log_mgf(t)) if of is Quantity.DELAY else 1.0
        return np.asarray((factor.mgf(t) * own - 1) / t)

    inverter = Inverter(in_blocks(transform, states=30), walk.decay, False, MOST_TERMS)
    return InvertedCcdf(inverter, 1 / walk.decay, 1.0 if of is Quantity.DELAY else 1 - factor.no_wait)


class _WithCorners(ComputedCcdf):
    """The wait's tail for a discrete service: by first passages near 0, and by inversion far out."""

    def __init__(self, factors: list[_Factor], far: ComputedCcdf, gaps: Gamma, service: Discrete) -> None:
        self._factors, self._far, self._gaps, self._service, self.scale = factors, far, gaps, service, far.scale
        # Sums of k values with a total below x are about as many as the volume of a simplex.
        values = np.array(service.values)
        log_volume = math.log(MOST_SUMS) + math.lgamma(len(values) + 1) + np.log(values).sum()
        sums_reach = math.exp(log_volume / len(values)) - values.sum()
        self._reach = min(MOST_SHAPE / gaps.shape * service.mean, sums_reach)

    @cached_property
    def _near(self) -> _FirstPassages:
        """The sums over first passages, which are made only if a tail near 0 is asked for."""
        return _FirstPassages(self._factors, self._gaps, self._service, self._reach * (1 + 2 * INPUT_ROUNDING))

    def estimate(self, x: Array) -> tuple[Array, Array]:
        values, errors, is_near = np.zeros(len(x)), np.zeros(len(x)), x <= self._reach
        for place in each("tails", np.flatnonzero(is_near).tolist()):
            values[place], errors[place] = self._near.tail(float(x[place]))
        if not is_near.all():
            values[~is_near], errors[~is_near] = self._far.estimate(x[~is_near])
        return values, errors


def along_the_cut(gaps: Gamma, service: Distribution) -> Wait:
    """The wait, for a shape below 1 and a service that is never 0."""
    walk = RandomWalk(gaps, service)
    factors = [_Factor(walk, gaps, resolution) for resolution in (FINE, COARSE)]
    fine, coarse = (factor.moments() for factor in factors)
    (waits, mean, square), no_wait = fine.tolist(), factors[0].no_wait
    # P(W = 0) comes from the factor at 0, and P(W > 0) from a step of the recursion along the whole contour.
    if not max(*np.abs(coarse / fine - 1), abs(no_wait + waits - 1)) <= MOMENT_TOLERANCE / 10:
        raise UnconfirmedError

    def ccdf(of: Quantity) -> ComputedCcdf:
        if not isinstance(service, Discrete):
            return _inverted(factors[0], walk, of)
        wait = _WithCorners(factors, _inverted(factors[0], walk, Quantity.WAIT), gaps, service)
        return wait if of is Quantity.WAIT else plus_atoms(wait, service)

    return Wait(no_wait, mean, square - mean**2, ccdf)
