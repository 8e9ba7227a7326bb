"""Chains with modest rates, by Neuts's first-passage matrix G. It gives up on any for which it cannot vouch.

With P the transitions, the chain is of M/G/1 type with the blocks A_k = diag(P(k packets in a slot)) P. G_ij is the
probability that a queue which starts in state i is in state j when it has first fallen by one. It is the stochastic
solution of

    G = A_0 + U_0 G,        where U_j = sum over m >= 0 of A_(j+1+m) G^m                                   (1)

A slot is idle, and the next state j, with the probability (1 - load) g_j, where g is G's stationary vector.

The plain iteration is slow when states last long. Each step is therefore corrected by what Newton's method would do if
P and G were diagonal, and Anderson's acceleration makes up for the rest.

After Neuts, "Structured Stochastic Matrices of M/G/1 Type and Their Applications". The residual of (1) must be at
rounding, G must be stochastic, and the error that the residual could leave in the moments is bounded.
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.numerics.anderson import Anderson
from corrq_cli.numerics.poisson import small_poisson_pmf
from corrq_cli.numerics.special import EPSILON, Array, exp_slope, upper_sums

HIGHEST_RATE, MOST_COUNTS = 8.0, 64
"""At this rate so many packets in a slot have the probability 2e-35. Beyond it the sums are too long to pay."""
CUT = 1e-22
"""The probability of the counts that are left out: a ten-billionth of the smallest promised tail."""
STRIDE = 4
"""A sum of 28 powers of G takes 11 products in groups of four, by Paterson and Stockmeyer's scheme."""
SETTLED, NEAR = 3e-15, 1e-3
"""Sums of a row of residuals: rounding, and the size below which the correction no longer changes."""
FAINT, NEARLY_SETTLED = 1e-5, 1e-13
"""Counts whose probability is so small a share of the last residual are left out of a step, until the residual is this.
"""
PATIENCE, SLOWEST_GAIN = 10, 0.03
"""The iteration is given up unless so many steps shrink the residual by this factor."""
NEWTON_STEPS = 12


class GMatrix(NamedTuple):
    """G, with the counts from which it was found and the residual of equation (1)."""

    counts: Array
    """P(k packets in a slot), a row for each k and a column for each state."""
    matrix: Array
    """G."""
    residual: Array


def _counts(rates: Array) -> Array:
    """P(k packets in a slot), with a row for each k up to the CUT and a column for each state."""
    probabilities = np.ascontiguousarray(small_poisson_pmf(rates, MOST_COUNTS).T)
    needed = max(2, int(np.count_nonzero(upper_sums(probabilities[:, rates.argmax()]) > CUT)))
    return np.asarray(probabilities[: 1 + STRIDE * math.ceil((needed - 1) / STRIDE)])


def _u0(grouped: Array, transitions: Array, g: Array) -> Array:
    """U_0. `grouped` has the probabilities of 1, 2, ... packets, with the shape (states, groups, STRIDE)."""
    powers = np.empty((STRIDE, *g.shape))
    powers[0] = transitions
    for k in range(1, STRIDE):
        np.matmul(powers[k - 1], g, out=powers[k])
    groups, leap = grouped @ powers.transpose(1, 0, 2), np.linalg.matrix_power(g, STRIDE)
    total = groups[:, -1]
    for k in range(groups.shape[1] - 2, -1, -1):
        total = total @ leap
        total += groups[:, k]
    return np.asarray(total)


def _diagonal_g(rates: Array, stays: Array) -> Array:
    """The probability that the queue falls by one before the state changes: the least d = stay exp(rate (d - 1))."""
    probability = np.zeros(len(rates))
    for _ in range(NEWTON_STEPS):
        image = stays * np.exp(rates * (probability - 1))
        probability += (image - probability) / (1 - rates * image)
    return probability


def g_matrix(rates: Array, transitions: Array, stationary: Array) -> GMatrix | None:
    """G, if the iteration settles."""
    if rates.max() > HIGHEST_RATE:
        return None
    n, counts, diagonal_g = len(rates), _counts(rates), _diagonal_g(rates, transitions.diagonal())
    grouped, down = counts[1:].T.reshape(n, -1, STRIDE).copy(), counts[0, :, None] * transitions
    # With diagonal matrices, Newton's step is the plain one times this, entry by entry.
    column = (rates * diagonal_g)[:, None]
    newton_factor = (1 - column * exp_slope(-column)) / (
        1 - column * exp_slope(rates[:, None] * (diagonal_g - diagonal_g[:, None]))
    )
    g, mixer, norms = np.diag(diagonal_g) + np.outer(1 - diagonal_g, stationary), Anderson(n * n), [np.inf] * PATIENCE
    rests = upper_sums(grouped.sum(axis=2).max(axis=0))
    while True:
        groups = len(rests) if norms[-1] < NEARLY_SETTLED else int((rests > FAINT * min(norms[-1], 1)).sum())
        u0 = _u0(grouped[:, : max(groups, 1)], transitions, g)
        residual = down + u0 @ g - g
        norms.append(float(np.abs(residual).sum(axis=1).max()))
        if norms[-1] <= SETTLED and groups == len(rests):
            # The equation has other solutions, but none of them is stochastic.
            is_stochastic = g.min() >= -SETTLED and np.abs(g.sum(axis=1) - 1).max() <= n * SETTLED
            return GMatrix(counts, g, residual) if is_stochastic else None
        if not norms[-1] < SLOWEST_GAIN * norms[-1 - PATIENCE]:
            return None
        if norms[-1] > NEAR or len(norms) == PATIENCE + 1:
            visits = np.linalg.inv(np.eye(n) - u0)
            stationary_of_g = np.linalg.solve((np.eye(n) - g + 1).T, np.ones(n))
        step = (visits @ residual) * newton_factor
        # The rows must go on summing to 1.
        step -= np.outer(step.sum(axis=1) + g.sum(axis=1) - 1, stationary_of_g)
        g = mixer.next(g, step)


def _moments(rates: Array, transitions: Array, stationary: Array, fundamental: Array, idle: Array) -> Array:
    """E[q] and E[q^2] for each row of idle probabilities, by the moment balances of the recursion."""
    load = float(rates @ stationary)
    # Multiply the recursion, its square and its cube by the state's indicator. Each equation fixes a moment by
    # state up to a multiple of the stationary vector, and the sum of the next one fixes that multiple.
    reach = fundamental @ (rates - load)
    growth = stationary * (rates - 1) @ transitions + idle
    mean = (stationary @ rates**2 / 2 + growth @ reach) / (1 - load)
    by_state = np.outer(mean, stationary) + growth @ fundamental
    square_growth = (2 * by_state * (rates - 1) + stationary * rates**2) @ transitions - growth
    sources = by_state @ (rates + (rates - 1) ** 2) + stationary @ rates**3 / 3
    return np.array([mean, (sources + square_growth @ reach) / (1 - load)])


def solve(found: GMatrix, rates: Array, transitions: Array, stationary: Array) -> tuple[Array, float, float] | None:
    """x, E[q] and E[q^2], as `Chain.solution` gives them."""
    slack = 1 - float(rates @ stationary)
    # This inverts I - G on the rows that sum to 0, and its mean row is g.
    inverse = np.linalg.inv(np.eye(len(rates)) - found.matrix + 1 / len(rates))
    stationary_of_g = inverse.mean(axis=0)
    fundamental = np.linalg.inv(np.eye(len(rates)) - transitions + stationary)
    moments = _moments(rates, transitions, stationary, fundamental, slack * np.vstack([stationary_of_g, inverse]))
    # A passage from g takes 1 / slack slots, and each adds the residual to G's error. That reaches g through the rows
    # of the inverse, and the moments are linear in g.
    error = float(np.abs(found.residual).sum(axis=1).max() + 4 * EPSILON) / slack
    doubt = error * np.abs(moments[:, 1:]).max(axis=1)
    # Ordinary elimination blurs the weak links of a chain that mixes slowly, and at a light load the balances cancel.
    largest_terms = moments[:, 0] + [rates.max(), 1.0]
    doubt += 8 * EPSILON * np.abs(fundamental).sum(axis=1).max() / slack * largest_terms
    mean, square = moments[:, 0].tolist()
    return (slack * stationary_of_g, mean, square) if (doubt < MOMENT_TOLERANCE / 10 * moments[:, 0]).all() else None
