"""GI/G/1 where the gaps and the services are both discrete, and the wait lies on a lattice.

The wait is the maximum of the walk whose step is a service less a gap, which `numerics.wiener_hopf` finds. The result
stands if what wraps around the transform's period could not change the mean.
"""

import math
from fractions import Fraction

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, MOMENT_TOLERANCE
from corrq_cli.core.ccdf.base import snap
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.panels import distinct
from corrq_cli.numerics.special import Array
from corrq_cli.numerics.wiener_hopf import WalkMaximum
from corrq_cli.solvers.queue.renewal.walk import RandomWalk, UnconfirmedError, Wait
from corrq_cli.solvers.queue.system import plus_atoms

MOST_STEPS, LATTICE_LENGTHS = 1 << 22, 160
"""Points of the lattice's Fourier transform; and its period, in lengths over which the tail falls by a factor e."""
STEEPEST_DECAY = 200.0
"""Per longest service. The probabilities are tilted by half of the decay, and a steeper one could overflow."""


def _decay(gaps: Discrete, service: Discrete) -> float:
    """The decay rate of the wait's tail, held below where the tilt could overflow."""
    return min(RandomWalk(gaps, service).decay, STEEPEST_DECAY / service.longest)


def common_step(gaps: Discrete, service: Discrete) -> float | None:
    """A step of which every service less every gap is a multiple, if it is long enough to work with."""
    steps = np.subtract.outer(service.values, gaps.values).ravel()
    sizes, parts = distinct(np.abs(steps)), 1
    for size in (sizes / sizes[-1]).tolist():
        fraction = Fraction(size).limit_denominator(1_000_000)
        parts = math.lcm(parts, fraction.denominator)
        if abs(fraction - size) > INPUT_ROUNDING / 10 or parts > MOST_STEPS:
            return None
    step = float(sizes[-1]) / parts
    return step if LATTICE_LENGTHS / (_decay(gaps, service) * step) + 16 * parts <= MOST_STEPS else None


def on_a_lattice(gaps: Discrete, service: Discrete, step: float) -> Wait:
    """The wait, where every service less every gap is a multiple of `step`."""
    jumps = np.rint(np.subtract.outer(service.values, gaps.values).ravel() / step).astype(int)
    probabilities = np.outer(service.probabilities, gaps.probabilities).ravel()
    tilt = _decay(gaps, service) * step / 2
    period = 1 << math.ceil(math.log2(LATTICE_LENGTHS / (2 * tilt) + 16 * np.abs(jumps).max()))
    maximum = WalkMaximum(np.fft.rfft(np.bincount(jumps % period, probabilities * np.exp(tilt * jumps), period)), tilt)
    if not maximum.error_of_mean <= MOMENT_TOLERANCE * maximum.cumulant(1):
        raise UnconfirmedError
    wait = _Steps(*maximum.tilted_tails(), tilt, step)
    return Wait(
        math.exp(-maximum.cumulant(0)),
        maximum.cumulant(1) * step,
        maximum.cumulant(2) * step**2,
        lambda of: wait if of is Quantity.WAIT else plus_atoms(wait, service),
    )


class _Steps(ComputedCcdf):
    """A ccdf on a lattice of this step, from its tilted tails and their common error."""

    def __init__(self, tilted: Array, error: float, tilt: float, step: float) -> None:
        self._tilted, self._error, self._tilt, self._step = tilted, error, tilt, step
        self.scale = step / tilt

    def estimate(self, x: Array) -> tuple[Array, Array]:
        k = np.floor(snap(x / self._step))
        damping = np.exp(-self._tilt * k)
        return self._tilted[np.minimum(k, len(self._tilted) - 1).astype(int)] * damping, self._error * damping

    def integral(self) -> float:
        return float(self._tilted @ np.exp(-self._tilt * np.arange(len(self._tilted)))) * self._step
