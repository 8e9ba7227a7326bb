"""The ccdf of a slot queue from its transform, and the queue whose slots are independent.

With independent arrivals A in each slot, E[z^q] = (1 - load) (z - 1) / (z - E[z^A]).
"""

from collections.abc import Callable

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Affine, OnLattice
from corrq_cli.core.ccdf.inverted import InvertedCcdf
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.inversion import Inverter
from corrq_cli.numerics.roots import last_inside
from corrq_cli.numerics.special import LOG_LARGEST, Array, exp_remainder

SLOWEST_DECAY = 1e-18
"""Per packet. A load within rounding of 1 gives about 1e-16."""
FINELY = 24
"""Steps of bisection that find a rate of decay to a relative 3e-6, well inside the inversion's nearest line."""


def queue_ccdf(
    transform: Callable[[Array], Array],
    abscissa: float,
    most_terms: int = 300_000,
    ripple: Callable[[float], float] = lambda _: 0.0,
) -> ComputedCcdf:
    """The ccdf with this transform of its tail, the sum of exp(s k) P(q > k). `ripple` is as in `solvers.ripples`."""
    return InvertedCcdf(Inverter(transform, abscissa, True, most_terms, least_frequency=ripple), 1 / abscissa)


def quantity_ccdf(queue: ComputedCcdf, load: float, of: Quantity) -> Ccdf:
    """The ccdf of the queue, the wait or the delay.

    Each level is crossed as often up as down, so a packet's wait has P(wait > k) = P(q > k) / load.
    """
    if of is Quantity.QUEUE:
        return queue
    wait = OnLattice(queue, 1 / load)
    return Affine(wait, 1.0) if of is Quantity.DELAY else wait


def independent_mean(load: Array, pairs: Array) -> Array:
    """The mean queue when the slots' arrivals A are independent, given E[A] and E[A (A - 1)]."""
    return np.asarray(pairs / (2 * (1 - load)))


def independent_ccdf(rates: Array, probabilities: Array) -> ComputedCcdf:
    """The queue's ccdf with Poisson arrivals whose rate is drawn afresh in every slot."""
    slack = 1 - float(rates @ probabilities)

    def excess(w: Array) -> Array:
        """(E[(1 + w)^A] - 1) / w - load."""
        blocks = np.array_split(w, 1 + len(w) * len(rates) // 100_000)
        return np.concatenate([exp_remainder(np.outer(block, rates)) @ probabilities / block for block in blocks])

    def transform(s: Array) -> Array:
        w = np.expm1(s)
        more = excess(w)
        return np.asarray(more / (w * (slack - more)))

    # A rare state with a huge rate makes the decay slower than any load does.
    slowest = np.array([1e-7 * SLOWEST_DECAY])
    abscissa = last_inside(lambda s: excess(np.expm1(s)) < slack, slowest, np.array([LOG_LARGEST]), 45)
    return queue_ccdf(transform, float(abscissa[0]))
