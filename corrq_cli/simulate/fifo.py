"""One FIFO server, a block of packets at a time, by Lindley's recursion W' = max(W + service - gap, 0).

Without a limit, that is a random walk reflected at 0, which numpy can do whole. Slot and fluid queues reflect at their
buffer too. A packet that is lost whole needs a loop. Lines whose limit counts packets are in `simulate.station`.
"""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, SUM_ROUNDING
from corrq_cli.core.loops import loop
from corrq_cli.numerics.special import EPSILON, Array

WALK_ROUNDING = 16 * EPSILON
"""Of a wait, relative to the walk whose rise it is."""


def reflect(steps: Array) -> Array:
    """Lindley's recursion x' = max(x + step, 0) from 0, along the last axis, in place: a walk less its lowest point."""
    first = steps[..., :1]
    np.cumsum(steps, axis=-1, out=steps)
    start = first.copy()
    np.minimum(first, 0, out=first)
    lowest = np.fmin.accumulate(steps, axis=-1)
    first[...] = start
    steps -= lowest
    return steps


def reflect_with_ties(steps: Array, gaps: Array | float, service: float) -> Array:
    """The waits that `reflect` gives, where what rounding leaves of a tie is no wait.

    Each step is a service less one of the `gaps`, and `service` is the size of a typical one.
    """
    # Otherwise the rounding would add up along a train of back-to-back packets.
    steps[np.abs(steps) <= INPUT_ROUNDING * gaps] = 0.0
    resolution = SUM_ROUNDING * service
    if (rounding := -WALK_ROUNDING * float(steps.sum())) > resolution:
        # Long idle times take the walk so far down that it loses digits. A rough pass shows how far each can be cut.
        rough = reflect(steps.copy())
        np.maximum(steps[1:], -2 * (rough[:-1] + rounding), out=steps[1:])
        steps[0] = max(steps[0], 0.0)
    waits = reflect(steps)
    waits[waits <= resolution] = 0.0
    return waits


Line = Callable[[Array, Array], Array]
"""Gives each packet's wait, or NaN if it is lost, from the gaps and the services. It keeps its state between blocks."""


class Fifo:
    """A line with no limit. It carries the last packet's delay from one block to the next."""

    def __init__(self, has_ties: bool = False) -> None:
        """`has_ties` says that a packet may come just as the one before it leaves, as on a lattice or in a trace."""
        self.delay, self._has_ties = 0.0, has_ties

    def waits(self, gaps: Array, services: Array) -> Array:
        """Each packet's wait, given the gap before it and its service time."""
        steps = np.empty(len(gaps))
        steps[0] = self.delay - gaps[0]
        np.subtract(services[:-1], gaps[1:], out=steps[1:])
        waits = reflect_with_ties(steps, gaps, float(services.mean())) if self._has_ties else reflect(steps)
        self.delay = float(waits[-1] + services[-1])
        return waits


def reflect_within(start: float, steps: Array, top: float) -> Array:
    """The walk x' = x + step, reflected at 0 and at `top`.

    A run of such steps is one such step, with bounds of its own. So many short runs are followed at once from 0 and
    from the top, which gives each run's start from the one before, and then once more from those starts.
    """
    length = math.isqrt(len(steps)) + 1
    runs = np.pad(steps, (0, -len(steps) % length)).reshape(-1, length).T.copy()
    bounds = np.outer([0.0, top], np.ones(runs.shape[1]))
    for step in runs:
        np.minimum(np.maximum(bounds + step, 0), top, out=bounds)
    starts = [start]
    for total, low, high in zip(runs.sum(axis=0).tolist(), *bounds.tolist(), strict=True):
        starts.append(min(max(starts[-1] + total, low), high))
    values = np.array(starts[:-1])
    for step in runs:
        values = np.minimum(np.maximum(values + step, 0), top, out=step)
    return runs.T.ravel()[: len(steps)]


@loop("waits")
def _within_buffer(gaps: Array, services: Array, workload: float, buffer: float, waits: Array) -> float:
    """Write the waits of the packets that fit into `waits`, and return the workload after the last arrival."""
    for k, gap in enumerate(gaps):
        workload = workload - gap if workload > gap else 0.0
        if workload + services[k] <= buffer:
            waits[k] = workload
            workload += services[k]
    return workload


class LimitedFifo:
    """A line whose buffer limits the workload: a packet whose delay would pass it is lost whole."""

    def __init__(self, buffer: float) -> None:
        self._buffer, self._workload = buffer * (1 + INPUT_ROUNDING), 0.0

    def waits(self, gaps: Array, services: Array) -> Array:
        """Each packet's wait; NaN if it is lost."""
        waits = np.full(len(gaps), np.nan)
        self._workload = _within_buffer(gaps, services, self._workload, self._buffer, waits)
        return waits
