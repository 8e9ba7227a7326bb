"""GI/G/1: Lindley's equation for the wait's tail, on an adaptive mesh, or on a lattice where both laws are atoms.

Each tail is held as in `solvers.scaled_tails`. Time is in mean services.
"""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from corrq_cli.core import laws
from corrq_cli.core.accuracy import INPUT_ROUNDING, MOMENT_TOLERANCE
from corrq_cli.core.distributions import Discrete, Distribution, Exponentials, Uniform
from corrq_cli.core.laws import ComputedLaw, Law
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import convolution
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.panels import Panels, distinct
from corrq_cli.numerics.refinement import Functions, resolve
from corrq_cli.numerics.roots import TO_ROUNDING, last_inside
from corrq_cli.numerics.special import TINY, Array
from corrq_cli.solvers.proportional import operators
from corrq_cli.solvers.proportional.queue import DECAY_RANGE, STEEPEST_DECAY
from corrq_cli.solvers.queue.system import Solution, own_law, plus_atoms
from corrq_cli.solvers.scaled_tails import ScaledLaw, corners_of, first_edges, floor, mesh_end, rule

NEVER_WAITS = 1e-25
"""The laws' breaks leave out 1e-30, so a chance of waiting below this counts as 0."""
KINK_GENERATIONS, MOST_NEW_KINKS = 40, 2000
MOST_STEPS, LATTICE_LENGTHS = 1 << 22, 160
"""Points of the lattice's Fourier transform; and its period, in lengths over which the tail falls by a factor e."""


def _discounted(gaps: Distribution, s: float) -> float:
    """E[exp(-s A)], with its digits where it is small."""
    nodes, weights = gaps.quadrature(np.arange(0, 800, 8) / s)
    return float(weights @ np.exp(-s * nodes))


def decay_of(gaps: Distribution, service: Distribution) -> float:
    """Cramer's root, from below."""

    def inside(s: Array) -> Array:
        up, down = service.tail_transform(-s), gaps.tail_transform(s)
        if s[0] * down[0] > 0.5:
            return np.asarray((up >= 0) & ((1 + s * up) * _discounted(gaps, float(s[0])) < 1))
        return np.asarray((up >= 0) & (up * (1 - s * down) < down))

    bounded = service.longest if service.longest < math.inf else service.mean
    limit = np.array([min(service.abscissa, STEEPEST_DECAY / bounded)])
    return float(last_inside(inside, limit * DECAY_RANGE, limit, TO_ROUNDING)[0])


def _subtract(mesh: Panels, gaps: Distribution, decay: float) -> Array:
    """From the tail of D to that of max(D - A, 0)."""
    if isinstance(gaps, Discrete):
        values = np.array(gaps.values)
        return convolution.shifts(mesh, -values, np.exp(-decay * values) * gaps.chances)
    if isinstance(gaps, Exponentials):
        pairs = zip(gaps.means, gaps.chances, strict=True)
        return np.asarray(sum(chance * operators.subtract(mesh, mean, decay) for mean, chance in pairs))
    if isinstance(gaps, Uniform):
        width = gaps.high - gaps.low
        window = convolution.exponential(mesh, mesh.x + gaps.low, np.full(len(mesh.x), width), decay, 1)
        return window * (math.exp(-decay * gaps.low) / width)
    breaks, cuts = gaps.breaks(), np.arange(0, 120, 8) / decay
    breaks = np.union1d(breaks, (breaks[0] + cuts)[breaks[0] + cuts < breaks[-1]])
    matrix = convolution.forward(mesh, lambda t: gaps.density(t) * np.exp(-decay * t), breaks)
    # The mass next to 0 goes on the diagonal. That also makes the row sums exact, which matters at high load.
    total = 1 - decay * gaps.tail_transform(np.array([decay]))[0]
    matrix[np.diag_indices(len(matrix))] += total - matrix.sum(axis=1) if total > 0.01 else gaps.cdf(breaks[:1])
    return matrix


def _kinks(gaps: Distribution, service: Distribution, end: float) -> Array:
    """Where the tails may jump or bend, the sharpest first."""
    found, latest = [], np.zeros(1)
    for _ in range(KINK_GENERATIONS):
        for corners in (corners_of(service), -corners_of(gaps)):
            latest = np.add.outer(latest[: MOST_NEW_KINKS // len(corners) + 1], corners).ravel()
            latest = distinct(np.append(latest[(latest > 0) & (latest < end)], 0.0))
            found.append(latest[1:])
    return np.concatenate(found)


def on_a_mesh(gaps: Distribution, service: Distribution) -> Solution:
    unit = service.mean
    own, gaps, service = service, gaps.scaled(1 / unit), service.scaled(1 / unit)
    decay = decay_of(gaps, service)

    def solve(mesh: Panels) -> Functions:
        (tail, add), subtract = operators.with_overhead(mesh, service, decay), _subtract(mesh, gaps, decay)
        wait = np.linalg.solve(operators.balance(convolution.product(mesh, subtract, add)), subtract @ tail)
        return {"wait": wait, "delay": tail + add @ wait}

    def moments(mesh: Panels, values: Functions) -> Array:
        x, weights = rule(mesh, decay)
        weights = weights * mesh.evaluate(values["wait"], x)
        return np.array([weights.sum(), 2 * weights @ x, 1 - values["wait"][0]])

    edges, kinks = first_edges(service, decay, min(1.0, 1 / decay)), _kinks(gaps, service, mesh_end(service, decay))
    for tolerance in (3 * MOMENT_TOLERANCE, MOMENT_TOLERANCE / 30):
        found = resolve(solve, edges, kinks, partial(floor, decay), tolerance)
        fine, coarse = moments(found.mesh, found.values), moments(found.coarse_mesh, found.coarse_values)
        if (np.abs(fine - coarse) <= MOMENT_TOLERANCE * fine).all():
            break
    else:
        raise ConvergenceError("the solver could not confirm a relative 1e-8 for these laws; use --method simulate")

    def law(of: Quantity) -> Law:
        tail = ScaledLaw(found, of.value, decay, 1 / unit, max(1.0, 1 / decay))
        if of is Quantity.DELAY and isinstance(own, Discrete):
            return plus_atoms(ScaledLaw(found, "wait", decay, 1 / unit, 1 / decay), own)
        return tail

    wait, square, no_wait = fine.tolist()
    return Solution.of_wait(no_wait, wait * unit, (square - wait**2) * unit**2, own, law)


def lattice_step(gaps: Discrete, service: Discrete) -> float | None:
    """A step of which every service less every gap is a multiple, if it is long enough to work with."""
    steps = np.subtract.outer(service.values, gaps.values).ravel()
    sizes, parts = distinct(np.abs(steps)), 1
    for size in (sizes / sizes[-1]).tolist():
        fraction = Fraction(size).limit_denominator(1_000_000)
        parts = math.lcm(parts, fraction.denominator)
        if abs(fraction - size) > INPUT_ROUNDING / 10 or parts > MOST_STEPS:
            return None
    step = float(sizes[-1]) / parts
    return step if LATTICE_LENGTHS / (decay_of(gaps, service) * step) + 16 * parts <= MOST_STEPS else None


def on_a_lattice(gaps: Discrete, service: Discrete, step: float) -> Solution:
    """By Spitzer's identity: the logarithm of the wait's transform is the positive half of that of 1 / (1 - E[z^U])."""
    jumps = np.rint(np.subtract.outer(service.values, gaps.values).ravel() / step).astype(int)
    tilt = decay_of(gaps, service) * step / 2
    size = 1 << math.ceil(math.log2(LATTICE_LENGTHS / (2 * tilt) + 16 * np.abs(jumps).max()))
    places, half = np.arange(size), size // 2
    tilted = np.bincount(jumps % size, np.outer(service.chances, gaps.chances).ravel() * np.exp(tilt * jumps), size)
    weights = np.fft.irfft(-np.log(1 - np.fft.rfft(tilted))) * ((places > 0) & (places < half))
    plain = weights * np.exp(-tilt * places)
    total, mean, variance = (float(plain @ places.astype(float) ** k) for k in range(3))
    ring = np.exp(tilt - 2j * np.pi * places[: half + 1] / size)
    tails = np.fft.irfft(np.expm1(np.fft.rfft(weights) - total) / (ring - 1))
    noise, error = float(np.abs(weights[half * 7 // 8 : half]).max()), 2 * float(np.abs(tails[half:-1]).max())
    if not noise / math.expm1(tilt) ** 2 * math.exp(tilt) <= MOMENT_TOLERANCE * mean:
        raise ConvergenceError("the solver could not confirm a relative 1e-8 for these laws; use --method simulate")
    wait = _Steps(tails[:half], error, tilt, step)
    return Solution.of_wait(
        math.exp(-total),
        mean * step,
        variance * step**2,
        service,
        lambda of: wait if of is Quantity.WAIT else plus_atoms(wait, service),
    )


class _Steps(ComputedLaw):
    def __init__(self, tilted: Array, error: float, tilt: float, step: float) -> None:
        self._tilted, self._error, self._tilt, self._step = tilted, error, tilt, step
        self.scale = step / tilt

    def estimate(self, x: Array) -> tuple[Array, Array]:
        k = np.floor(laws.snap(x / self._step))
        damping = np.exp(-self._tilt * k)
        return self._tilted[np.minimum(k, len(self._tilted) - 1).astype(int)] * damping, self._error * damping


def never_waits(gaps: Distribution, service: Distribution) -> bool:
    if service.longest <= float(gaps.breaks()[0]) * (1 + INPUT_ROUNDING):
        return True
    nodes, weights = gaps.quadrature(service.breaks())
    return bool(weights @ service.tail(nodes) < NEVER_WAITS + TINY)


def without_waiting(service: Distribution) -> Solution:
    return Solution.of_wait(1.0, 0.0, 0.0, service, lambda of: laws.ZERO if of is Quantity.WAIT else own_law(service))
