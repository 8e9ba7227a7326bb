"""The steps that lead from a trace to its model: targets, sizes, and the search for a chain."""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.traces.markov.search import best_chain
from corrq_cli.traces.markov.shapes import matrices
from corrq_cli.traces.markov.sizes import Sizes, kinds_of
from corrq_cli.traces.markov.targets import targets
from corrq_cli.traces.markov.tuning import Tuner
from corrq_cli.traces.trace import Trace

PIECES = 64
"""Totals have no packets, so the mean total is cut into so many: enough that they flow nearly as a fluid."""
HARDLY_A_QUEUE = 4.0
"""In services: the replay's percentile at the highest load."""


class MarkovFit(NamedTuple):
    """A fitted marked MAP."""

    chain: MarkovArrivals
    """Its rates are per second."""
    sizes: tuple[Distribution, ...]
    """For each kind, in the trace's own unit."""


def fitted(trace: Trace) -> MarkovFit:
    """The model that queues most nearly as the trace does."""
    pieces = PIECES if trace.slot else 1
    mean_size, packets = float(trace.sizes.mean()) / pieces, len(trace.sizes) * pieces
    aims = targets(trace, mean_size)
    if trace.slot:
        sizes = Sizes((1.0,), (Hyperexponential((mean_size,)),))
    else:
        sizes = kinds_of(trace.sizes, hardly_queue=aims.delays.max() < HARDLY_A_QUEUE)
    best = best_chain(Tuner(aims, sizes.scv, packets), has_clock=not trace.slot)
    d0, d1 = matrices(best.shape, best.parameters)
    chain = MarkovArrivals(d0 - np.diag(np.diag(d0)), np.multiply.outer(sizes.shares, d1))
    return MarkovFit(chain.faster(packets / trace.duration), sizes.distributions)
