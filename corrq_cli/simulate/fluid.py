"""ON-OFF fluid sources, followed from one switch to the next. A source's peak rate and its mean ON period are 1.

A burst's size is exponential, so its last bit is a bit picked at random. Those are the bits that are measured.
"""

import math

import numpy as np

from corrq_cli.core.columns import MEAN_DELAY
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.demands import Demands
from corrq_cli.simulate.fifo import reflect, reflect_within
from corrq_cli.simulate.measure import Recursion, Stretch


def _switches(rng: np.random.Generator, on: Array, on_rate: float, span: float) -> tuple[Array, Array]:
    """When the sources switch within this span, in order, and by how much each changes the number on.

    `on` is brought up to date. Periods have no memory, so each span draws them afresh.
    """
    times, changes, clocks = [], [], np.zeros(len(on))
    cycles = span * on_rate / (1 + on_rate)
    flips = np.arange(2 * math.ceil(cycles + 2 * math.sqrt(cycles))) % 2 == 1
    while len(active := np.flatnonzero(clocks < span)):
        was_on = on[active, None] ^ flips
        ends = clocks[active, None] + np.cumsum(
            rng.standard_exponential(was_on.shape) / np.where(was_on, 1, on_rate), 1
        )
        within = ends < span
        times.append(ends[within])
        changes.append(np.where(was_on[within], -1, 1))
        on[active] ^= within.sum(axis=1) % 2 == 1
        clocks[active] = ends[:, -1]
    order = np.argsort(np.concatenate(times))
    return np.concatenate(times)[order], np.concatenate(changes)[order]


def fluid_queue(
    rng: np.random.Generator, count: int, on_rate: float, link: float, buffer: float, on_period: float
) -> Recursion:
    """A step is the time in which one burst comes on average. Delays are given in the time of `on_period`."""
    offered, limited = count * on_rate / (1 + on_rate), buffer < math.inf
    on, content = rng.random(count) < offered / count, 0.0

    def advance(bursts: int) -> Stretch:
        nonlocal content
        first, span = int(on.sum()), bursts / offered
        times, changes = _switches(rng, on, on_rate, span)
        sending = first + np.append(0, np.cumsum(changes))
        steps = (sending - link) * np.diff(times, prepend=0.0, append=span)
        if limited:
            contents = reflect_within(content, steps, buffer)
        else:
            steps[0] += content
            contents = reflect(steps)
        content = float(contents[-1])
        found, sending = contents[:-1][changes < 0], sending[:-1][changes < 0]
        # A full queue takes as much as the link sends.
        taken = (found < buffer) | (rng.random(len(found)) * sending < link)
        delays = found[taken] * (on_period / link)
        return Stretch(delays, delays, len(found) * limited, len(found) - len(delays))

    return Recursion(advance, MEAN_DELAY, Demands(0.0 if limited else offered / link), least_value=on_period / link)
