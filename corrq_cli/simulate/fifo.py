"""One FIFO queue, a block of packets at a time."""

from collections.abc import Callable

import numpy as np

from corrq_cli.models.protocol import Ask, Cells, Point
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.streams import BLOCK, WARMUP, blocks, generator, warmup_of
from corrq_cli.simulate.tally import Mean, Spread, too_short

Advance = Callable[[int], tuple[Array, Array]]
"""Runs a recursion for so many more steps; returns the values to average, and those of the quantity asked for."""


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


def stream_for(point: Point, ask: Ask) -> np.random.Generator:
    return generator(ask.seed, sorted(point.items()))


def measure(advance: Advance, ask: Ask, name: str, load: float, lengths: tuple[int, int, int] | None = None) -> Cells:
    """Run a recursion and sum it up. `lengths` are the warm-up, the run and a block, if not counted in packets."""
    assert ask.length is not None
    warmup = warmup_of(ask, ask.length)
    mean, spread = Mean(), Spread(ask)
    for number, length in blocks(*(lengths or (warmup, ask.length, BLOCK))):
        averaged, asked = advance(length)
        if number != WARMUP:
            mean.add(number, float(averaged.sum()), len(averaged))
            spread.add(number, asked)
    points, notes = spread.cells()
    return Cells({**mean.cells(name), **points, "warmup": 0 if lengths else warmup}, (*too_short(mean, load), *notes))
