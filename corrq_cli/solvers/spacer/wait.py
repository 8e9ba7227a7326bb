"""The wait's moments and distribution, from the Wiener-Hopf factor written as a Cauchy integral.

W is an atom and a sum of exponentials, but with early jitter their rates can coincide or be complex. The integral
needs no roots, so equal and nearly equal factors are no special case. With phi the increment's `exponent`,

    log E[exp(s W)] = (1 / (2 pi i)) * integral of phi(z) * s / (z (z - s)) dz

up a vertical line between 0 and the decay rate, right of s. Expanding in s gives the cumulants.

Cidon, Guerin, Khamisy and Sidi find the roots themselves. Here the trapezoid rule must agree with that of half its
nodes, and the model holds the mean to Kingman's bounds.
"""

import math

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import exponential_ccdf, two_exponentials_ccdf
from corrq_cli.core.ccdf.inverted import InvertedCcdf
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.inversion import Inverter
from corrq_cli.numerics.special import Array, exp_slope
from corrq_cli.solvers.spacer.increment import Increment

LINE_PLACE = 0.55
"""As a share of the decay rate: about midway between the singularities, since that rate is found from below."""
LAST_STRETCH = 3.7
"""The map runs this far past its bend. That multiplies |z| by exp(exp(3.7)) = 4e17; the integrand falls as 1 / z."""
NODE_COUNTS = (52, 104, 208, 416, 832)
AGREEMENT = 4e-9
"""Between a rule and that of half its nodes. Doubling the nodes squares the error, so the finer is far better."""
CACHED_TERMS = 8000
"""So many complex terms stay in the processor's cache."""
FAR_OUT = 30.0
"""The distribution's lines run to exp(30) times the fastest rate, where what is left of the integral is 1e-13."""
STEPS_FROM_POLE = 5.5
"""The trapezoid rule errs by exp(-2 pi distance / step) for a pole at that distance: here 1e-15."""
FINEST_STEP, COARSEST_STEP = 2.0**-11, 0.07


def _integrals(u: Increment, centre: Array, count: int) -> tuple[Array, Array]:
    """The trapezoid rule on a doubly exponential map of the line: with `count` nodes, and with every other one."""
    # Nodes are evenly spaced in log |z| as far as the fastest rate (the bend), and then move out ever faster.
    bend = np.log(4 / (u.shortest * centre))[:, None] + 1
    step = (bend + LAST_STRETCH) / count
    tau = step * np.arange(count)
    stretch = 2 * np.exp(-bend)
    inner = np.sinh(tau)
    outer = np.sinh(tau + stretch * inner)
    z = centre[:, None] * (1 + 1j * outer)
    dz_dt = np.sqrt(1 + outer**2) * (1 + stretch * np.sqrt(1 + inner**2))
    term = u.exponent(z) * (centre[:, None] * step / np.pi * dz_dt)
    term[:, 0] /= 2
    inverse, parts = 1 / z, []
    for _ in range(3):
        term *= inverse
        parts.append(term.real.copy())
    terms = np.stack(parts, axis=1)
    return terms.sum(axis=2), 2 * terms[:, :, ::2].sum(axis=2)


def moments(u: Increment) -> Array:
    """Rows of -log P(W = 0), E[W] and var(W) / 2; NaN where they could not be confirmed."""
    result = np.where(u.longest[:, None] > 0, np.full(3, np.nan), 0.0)
    pending = np.flatnonzero(u.longest > 0)
    if not len(pending):
        return result
    centre = np.zeros(len(result))
    centre[pending] = u.take(pending).decay(8) * LINE_PLACE
    for count in NODE_COUNTS:
        size = max(1, CACHED_TERMS // count)
        for k in range(0, len(pending), size):
            rows = pending[k : k + size]
            fine, coarse = _integrals(u.take(rows), centre[rows], count)
            result[rows] = np.where((np.abs(fine - coarse) <= AGREEMENT * fine).all(axis=1)[:, None], fine, np.nan)
        pending = pending[np.isnan(result[pending, 0])]
    return result


class _Factor:
    """log E[exp(s W)] at complex s, for one point.

    There are two lines, at a quarter and at three quarters of the decay rate, and each s takes the farther one. Where
    that lies to its left, the pole at z = s has been crossed, and its residue is added.
    """

    def __init__(self, u: Increment, decay: float) -> None:
        self._u, self._decay = u, decay
        self._lines: dict[tuple[bool, float], tuple[Array, Array]] = {}

    def _line(self, right: bool, step: float) -> tuple[Array, Array]:
        """The nodes and weights of the Cauchy integral on the right line or the left one, at this spacing."""
        if (right, step) not in self._lines:
            centre = self._decay * (0.75 if right else 0.25)
            t = np.arange(0, math.log(1 / (self._u.shortest[0] * centre)) + FAR_OUT, step)
            z = centre + 0.25j * self._decay * np.sinh(t)
            weights = self._u.exponent(z[None])[0] / z * np.cosh(t) * (0.25 * self._decay * step / (2 * np.pi))
            self._lines[right, step] = np.append(z[:0:-1].conj(), z), np.append(weights[:0:-1].conj(), weights)
        return self._lines[right, step]

    def __call__(self, s: Array) -> Array:
        result = np.empty_like(s)
        right = s.real < self._decay / 2
        # The pole at z = s must be some steps away from the line, as seen in the line's own parameter.
        clearance = np.abs(np.arcsinh((s - self._decay * np.where(right, 0.75, 0.25)) / (0.25j * self._decay)).imag)
        steps = 2.0 ** np.floor(np.log2(np.clip(clearance / STEPS_FROM_POLE, FINEST_STEP, COARSEST_STEP)))
        for side, step in set(zip(right.tolist(), steps.tolist(), strict=True)):
            z, weights = self._line(side, step)
            rows = np.flatnonzero((right == side) & (steps == step))
            for block in np.array_split(rows, math.ceil(len(rows) / max(1, 100_000 // len(z)))):
                result[block] = s[block] * (1 / (z - s[block, None]) @ weights)
            if not side:
                result[rows] += self._u.exponent(s[None, rows])[0]
        return result


def ccdf(u: Increment, of: Quantity, waits: float, mean: float) -> Ccdf:
    """The ccdf of the wait or the delay of one point, in mean service times, given P(W > 0) and E[W]."""
    if waits == 0 or (u.longest[0] == u.shortest[0] and not u.up.product.any()):
        # With one kind of upward step, a wait that is not 0 is exponential.
        scale = mean / waits if waits else 0.0
        return exponential_ccdf(scale, waits) if of is Quantity.WAIT else two_exponentials_ccdf(1.0, scale, waits)
    decay = float(u.decay(60)[0])
    factor = _Factor(u, decay)

    def transform(s: Array) -> Array:
        log = factor(s)
        wait = exp_slope(log) * log / s
        return np.asarray(wait if of is Quantity.WAIT else (wait + 1) / (1 - s))

    abscissa = decay if of is Quantity.WAIT else min(decay, 1.0)
    inverter = Inverter(transform, abscissa, lattice=False, most_terms=2000)
    return InvertedCcdf(inverter, 1 / abscissa, waits if of is Quantity.WAIT else 1.0)
