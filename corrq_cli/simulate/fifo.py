"""One FIFO queue, a block of packets at a time."""

import numpy as np

from corrq_cli.numerics.special import Array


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


class Fifo:
    """Carries the last packet's delay from one block to the next."""

    def __init__(self) -> None:
        self.delay = 0.0

    def waits(self, gaps: Array, services: Array) -> Array:
        """Each packet's wait, given the gap before it and its service time."""
        steps = np.empty(len(gaps))
        steps[0] = self.delay - gaps[0]
        np.subtract(services[:-1], gaps[1:], out=steps[1:])
        waits = reflect(steps)
        self.delay = float(waits[-1] + services[-1])
        return waits
