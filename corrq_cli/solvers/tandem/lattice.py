"""The tandem paper's two algorithms on a grid, solved for their fixed points rather than iterated.

Algorithm 1 is Lindley's recursion at the first node, which is exact for the gridded distributions. Algorithm 2 treats
the first node's idle time as independent of the second node's wait, given the size, and so is an approximation on any
grid.
"""

import math

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.errors import RowError
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.roots import last_inside, scalar_crossing
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.numerics.wiener_hopf import WalkMaximum

MOST_SIZES, MOST_GAPS, MOST_FREQUENCIES = 3000, 1_000_000, 2**23
STEEPEST_TILT = 50.0
"""Per grid point: enough to put all but exp(-50) of a distribution on either of its ends."""
ALIASING = 70.0
"""The transform's length times the tilt. Terms wrap around at half that length, where they have fallen by exp(-35)."""


def reach(distribution: Distribution) -> float:
    """A value that the distribution passes with a probability below 1e-13."""
    breaks = distribution.breaks()
    return float(breaks[np.argmax(distribution.tail(breaks) < 1e-13)])


def gridded(distribution: Distribution, step: float, grade: int | None, most: int) -> Array:
    """Probabilities at 0, step, 2 * step, ..., with the distribution's own mean.

    Each value is shared between its two neighbours on the grid. With a `grade`, the points beyond it are dropped and
    the rest are tilted exponentially to restore the mean.
    """
    count = math.ceil(reach(distribution) / step) + 2
    if count > most:
        raise RowError(f"this step needs {count:,} grid points and the limit is {most:,}; use a larger step")
    values, weights = distribution.quadrature(step * np.arange(count))
    places = np.minimum(np.round(values / step, 9), count - 1.0)
    below = np.minimum(places.astype(int), count - 2)
    probabilities = np.bincount(below, weights * (below + 1 - places), count)
    probabilities += np.bincount(below + 1, weights * (places - below), count)
    probabilities = np.trim_zeros(probabilities, "b")
    if grade is not None and len(probabilities) > grade + 1:
        kept, k = probabilities[: grade + 1], np.arange(grade + 1)
        if (
            not distribution.mean / step < grade
            or not kept[k < distribution.mean / step].any()
            or not kept[k > distribution.mean / step].any()
        ):
            raise RowError(
                f"a mean of {distribution.mean:g} does not fit on {grade} steps of {step:g}; "
                "raise the grade or the step"
            )

        def tilted(tilt: float) -> Array:
            """The tilt is offset to be positive, since the root finder's tolerance is relative."""
            exponents = (tilt - STEEPEST_TILT) * k
            return np.asarray(kept * np.exp(exponents - exponents[kept > 0].max()))

        probabilities = tilted(
            scalar_crossing(lambda t: float(tilted(t) @ (k - distribution.mean / step)), 2 * STEEPEST_TILT, 1.0)
        )
    return np.asarray(probabilities / probabilities.sum())


def convolve(a: Array, b: Array) -> Array:
    """The probabilities of a sum of two independent lattice variables."""
    size = len(a) + len(b) - 1
    if len(a) * len(b) < 1e7:
        return np.convolve(a, b)
    length = 1 << size.bit_length()
    return np.asarray(np.maximum(np.fft.irfft(np.fft.rfft(a, length) * np.fft.rfft(b, length), length)[:size], 0))


def first_wait(gaps: Array, sizes: Array) -> Array:
    """Algorithm 1's fixed point: the probabilities of the first node's wait, by `numerics.wiener_hopf`."""
    if np.flatnonzero(sizes)[-1] <= np.flatnonzero(gaps)[0]:
        return np.ones(1)
    up, down = np.arange(len(sizes)), np.arange(len(gaps))

    def inside(s: Array) -> Array:
        rise, fall = sizes @ np.expm1(s[0] * up), gaps @ np.expm1(-s[0] * down)
        return np.array([rise + fall + rise * fall < 0])

    # Tilting by half of Cramer's root moves the circle of the transform clear of the logarithm's zeros.
    tilt = float(last_inside(inside, np.array([1e-12]), np.array([300 / len(sizes)]), 14)[0]) / 2
    length = 1 << math.ceil(math.log2(max(ALIASING / tilt, 2 * (len(sizes) + len(gaps)))))
    if length > MOST_FREQUENCIES:
        raise ConvergenceError("the load is too near 1 for a grid this fine; use a larger step")
    transform = np.fft.rfft(sizes * np.exp(tilt * up), length) * np.fft.rfft(gaps * np.exp(-tilt * down), length).conj()
    wait = WalkMaximum(transform, tilt).probabilities()
    if not abs(wait.sum() - 1) < 1e-8:
        raise ConvergenceError("the first node's wait did not converge on this grid; use a larger step")
    return np.asarray(wait)


def second_backlog(gaps: Array, sizes: Array, wait: Array) -> Array:
    """Algorithm 2's fixed point: the distribution of V, where a message of size x is delayed max(V, x) at node 2.

    With I the first node's idle time after a message of size x, V' = max(max(V, x) - I, 0): a finite Markov chain.
    """
    n = len(sizes)
    # slack[k] = P(gap - wait = k) for k >= 0. After a message of size x the node idles for max(that - x, 0).
    wait = wait[: len(gaps)]
    slack = np.pad(convolve(gaps, wait[::-1])[len(wait) - 1 :], (0, 2 * n))
    k = np.arange(n)
    idle = slack[k[:, None] + k]
    idle[:, 0] = 1 - upper_sums(slack)[k + 1]
    idle *= sizes[:, None]
    # idle[x, i] = P(size = x, I = i). A size up to V lowers V by I; a larger one (`own`) takes V's place first.
    drop = k[:, None] - k
    own = np.take_along_axis(idle, drop.clip(0), axis=1) * (drop >= 0)
    moves = np.take_along_axis(np.cumsum(idle, axis=0), drop.clip(0), axis=1) * (drop >= 0)
    moves[:-1] += np.cumsum(own[::-1], axis=0)[::-1][1:]
    moves[:, 0] = 1 - moves[:, 1:].sum(axis=1)
    system = np.eye(n) - moves.T + 1
    return np.asarray(np.maximum(np.linalg.solve(system, np.ones(n)), 0))
