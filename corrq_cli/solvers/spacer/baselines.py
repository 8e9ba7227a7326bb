"""The textbook queues that share a spacer's marginal distributions, in mean service times; NaN where unstable."""

import numpy as np

from corrq_cli.core.accuracy import LOAD_ROUNDING
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import textbook
from corrq_cli.solvers.spacer.increment import Increment, Terms


def mm1_no_wait(gap: Terms) -> Array:
    """The probability of no wait in M/M/1 with the same mean gap."""
    return np.where(gap.mean > 1 + LOAD_ROUNDING, 1 - 1 / gap.mean, np.nan)


def gim1_no_wait(gap: Terms) -> Array:
    """The probability of no wait in GI/M/1 with the same gaps."""
    probability = textbook.gim1_root(lambda s: gap.transforms(-s[:, None])[1][:, 0], np.ones(len(gap.weight)))
    return np.where(gap.mean > 1 + LOAD_ROUNDING, probability, np.nan)


def gim1_waits(gap: Terms, no_wait: Array) -> Array:
    """1 - no_wait with all its digits: the gap's transform at the root."""
    return np.asarray(gap.transforms(-no_wait[:, None])[0][:, 0] + (1 - gap.probability))


def heavy_traffic_wait(u: Increment) -> Array:
    """The mean wait by Kingman's heavy-traffic law, with E[U^2] as in the paper's equation (17)."""
    slack = -(u.up.mean + u.down.mean)
    return np.where(slack > 0, (u.up.square + u.down.square) / (2 * slack), np.nan)
