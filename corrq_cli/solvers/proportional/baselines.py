"""The textbook queues that share a proportional queue's marginal distributions. Results are in the caller's time."""

from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ZERO, exponential_ccdf
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import textbook
from corrq_cli.solvers.proportional.queue import Queues

if TYPE_CHECKING:
    from corrq_cli.solvers.fluid.link import FluidLink

SHORTEST_SERVICE = 1e-150
"""Stands in for a service time of 0, and can still be squared."""


def _mg1_wait(q: Queues) -> Array:
    """The mean wait of the M/G/1 queue, in mean ON periods."""
    return textbook.mg1_wait(1 / q.gap, q.service_square, q.slack / q.gap)


def mg1_delay(q: Queues) -> Array:
    """The mean delay of the M/G/1 queue with the same service distribution and packet rate."""
    return np.asarray((q.service + _mg1_wait(q)) / q.rate)


def mg1_ccdf(q: Queues, of: Quantity) -> Ccdf:
    """The ccdf of that M/G/1 queue's wait or delay, where there is a single queue.

    Its service, factor * ON + J, is a convolution and no `Distribution`, so `solvers.queue` cannot take it. The mesh of
    `tails` can, with the operators that it has for the model itself.
    """
    from corrq_cli.solvers.proportional.tails import MeshCcdf, Tails

    rate, load = float(q.rate[0]), float(q.service[0] / q.gap[0])
    sizes = set(q.factors[0].tolist()) - {0.0}
    if load == 0:
        return ZERO
    if q.overhead.mean == 0 and len(sizes) == 1:
        # Exponential service, some of it empty: M/M/1 for the packets that are not.
        empty = float(q.probabilities[q.factors[0] == 0].sum())
        busy = load if of is Quantity.WAIT else 1 - empty * (1 - load)
        return exponential_ccdf(sizes.pop() / (rate * (1 - load)), busy)
    mean_wait = float(_mg1_wait(q)[0])
    return MeshCcdf(Tails(q, of, independent=True), rate, mean_wait)


def _gim1_no_wait(q: Queues) -> Array:
    """The probability u of no wait in GI/M/1 with these gaps, in closed form.

    It is the root of T(u / service) = service, where T(s) = (1 + p_off / (off_rate + s)) / (1 + s) is the transform of
    the gap's tail. That is the quadratic u^2 + linear u = constant.
    """
    service = np.maximum(q.service, SHORTEST_SERVICE)
    linear, constant = service * (1 + q.off_rate) - 1, service * q.off_rate * q.slack
    root = np.sqrt(linear**2 + 4 * constant)
    return np.asarray(np.where(linear > 0, 2 * constant / (linear + root), (root - linear) / 2).clip(max=1.0))


def gim1_delay(q: Queues) -> Array:
    """The mean delay of GI/M/1 with the same gaps and the same mean service."""
    return np.asarray(q.service / _gim1_no_wait(q) / q.rate)


def gim1_ccdf(q: Queues, of: Quantity) -> Ccdf:
    """The ccdf of that GI/M/1 queue's wait or delay, where there is a single queue."""
    no_wait = _gim1_no_wait(q)
    s = no_wait / q.service
    waits = (1 - q.p_off + q.p_off * q.off_rate / (q.off_rate + s)) / (1 + s)
    return textbook.gim1_ccdf(float(q.service[0] / q.rate[0]), float(no_wait[0]), of, float(waits[0]))


def fluid_delay(q: Queues) -> Array:
    """The mean workload ahead of a packet's last bit, if it flows in at `factor` times the link's speed; or NaN."""
    excess = q.factors[:, 0] - 1
    defined = (q.factors.min(axis=1) == q.factors.max(axis=1)) & (q.overhead.mean == 0)
    return np.where(defined, np.where(excess > 0, excess / (q.p_off - q.off_rate * excess), 0.0) / q.rate, np.nan)


def fluid_link(q: Queues, buffer: float) -> "FluidLink | None":
    """The fluid counterpart of one queue with a buffer, on a link of rate 1, if it has one.

    Packets with no pause between them are one burst.
    """
    from corrq_cli.solvers.fluid.link import FluidLink

    peak, p_off, rate = float(q.factors[0, 0]), float(q.p_off[0]), float(q.rate[0])
    if q.factors.min() != q.factors.max() or q.overhead.mean > 0 or not peak > peak / q.gap[0]:
        return None
    return FluidLink(1, peak, peak / float(q.gap[0]), peak / (p_off * rate), 1.0, buffer)
