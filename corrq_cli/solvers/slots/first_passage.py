"""Chains that mix fast and have modest rates, by their first-passage matrix. It gives up at once on any other.

Neuts's first-passage matrix has the rows G_i = P_i exp(rate_i (G - I)). Split as G = 1 g + E about its stationary
vector g, that is G_i = (1 - exp(-rate_i)) g + exp(-rate_i) P_i exp(rate_i E). When the chain mixes fast E is small:
the series is short and the iteration gains a digit a step. Idle slots lead to state j with the chance (1 - load)
g_j.
"""

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.numerics.special import Array

HIGHEST_RATE = 8.0
"""The exponential series has terms of both signs, which reach 400 at this rate: over that, too many digits are lost."""
MOST_TERMS = 60
"""8^60 / 60! is 2e-28."""
SLOWEST_GAIN = 0.5
"""While each step halves the change, the last change bounds all that is still to come."""
SETTLED = 1e-13


def _first_passage_vector(rates: Array, transitions: Array, stationary: Array) -> Array | None:
    """g, if each step shrinks the change in G enough for the last change to bound the error."""
    column, ones = rates[:, None], np.ones(len(rates))
    quiet, g, passage, change = np.exp(-column), stationary, transitions, 4.0
    while change > SETTLED:
        rest, term = passage - g, quiet * transitions
        fresh = term.copy()
        for k in range(1, MOST_TERMS):
            term = term @ rest
            term *= column / k
            fresh += term
            # Early steps need few digits. The size is the root of the sum of squares, which is the cheapest to get.
            if np.vdot(term, term) < max(1e-2 * change, 1e-15) ** 2:
                break
        # G is this sum plus (1 - exp(-rate)) g, so the next g is the sum's leading left eigenvector.
        g = g @ fresh @ fresh @ fresh
        g /= g.sum()
        fresh += (1 - quiet) * g
        before, change = change, float((np.abs(fresh - passage) @ ones).max())
        if not (change <= SLOWEST_GAIN * before or change <= SETTLED):
            return None
        passage = fresh
    return g


def solve(rates: Array, transitions: Array, stationary: Array) -> tuple[Array, float, float] | None:
    """x, E[q] and E[q^2], as `Chain.solve` gives them, by the moment balances of the recursion."""
    try:
        g = _first_passage_vector(rates, transitions, stationary) if rates.max() <= HIGHEST_RATE else None
        if g is None:
            return None
        fundamental = np.linalg.inv(np.eye(len(rates)) - transitions + stationary)
    except np.linalg.LinAlgError:
        return None
    load = float(rates @ stationary)
    # Multiply the recursion, its square and its cube by the state's indicator. Each equation fixes a moment by
    # state up to a multiple of the stationary vector, and the sum of the next one fixes that multiple.
    idle, reach = (1 - load) * g, fundamental @ (rates - load)
    growth = stationary * (rates - 1) @ transitions + idle
    mean = float(stationary @ rates**2 / 2 + growth @ reach) / (1 - load)
    by_state = mean * stationary + growth @ fundamental
    square_growth = (2 * by_state * (rates - 1) + stationary * rates**2) @ transitions - growth
    sources = by_state @ (rates + (rates - 1) ** 2) + stationary @ rates**3 / 3
    square = float(sources + square_growth @ reach) / (1 - load)
    # An error in g reaches the moments through the fundamental matrix, which is large for a chain that mixes slowly.
    doubt = SETTLED * np.abs(fundamental).sum(axis=1).max() ** 2 * rates.max() / (1 - load)
    return (idle, mean, square) if doubt < MOMENT_TOLERANCE / 10 * mean else None
