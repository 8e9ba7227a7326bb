"""The recursion q' = max(q + A - 1, 0), and the arrival processes of the slot models."""

from collections.abc import Callable

import numpy as np

from corrq_cli.core.columns import MEAN_QUEUE
from corrq_cli.core.distributions.base import Variate
from corrq_cli.core.distributions.discrete import draw_indices
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import TINY, Array
from corrq_cli.simulate.demands import Demands
from corrq_cli.simulate.fifo import reflect, reflect_within
from corrq_cli.simulate.measure import Recursion, Stretch
from corrq_cli.simulate.walks import Walk
from corrq_cli.solvers.slots.filtered import Responses

Arrivals = Callable[[int], Array]
"""Draws the arrivals of the next slots."""
STAYS_AT_A_TIME = 4096
LONGEST_MEAN_STAY = 1e15
"""Far longer than any run, and its draws still fit in a whole number."""


def slot_queue(
    arrivals: Arrivals, of: Quantity, load: float, capacity: int | None = None, memory: float = 0.0
) -> Recursion:
    """The recursion of the slot queue. `memory` is the slots in which the arrivals forget their past."""
    last = 0.0

    def advance(count: int) -> Stretch:
        nonlocal last
        counts = arrivals(count).astype(np.int64)
        steps = counts - 1.0
        if capacity is None:
            steps[0] += last
            queue = reflect(steps)
        else:
            queue = reflect_within(last, steps, capacity - 1)
        before, last = np.append(last, queue[:-1]), float(queue[-1])
        offered = lost = 0
        if capacity is not None:
            offered, counts = int(counts.sum()), np.minimum(counts, capacity - before.astype(np.int64))
            lost = offered - int(counts.sum())
        if of is Quantity.QUEUE:
            return Stretch(queue, queue, offered, lost)
        # A packet waits for the queue that it finds and for those ahead of it in its slot.
        waits = np.repeat(before - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        return Stretch(queue, waits + (of is Quantity.DELAY), offered, lost)

    return Recursion(advance, MEAN_QUEUE, Demands(load if capacity is None else 0.0, memory), least_value=1.0)


def chain_arrivals(rates: Array, transitions: Array, rng: np.random.Generator) -> Arrivals:
    """Poisson arrivals modulated by a chain. It moves from stay to stay, so one that seldom switches costs little."""
    moves = transitions - np.diag(np.diag(transitions))
    leave = moves.sum(axis=1)
    walk = Walk(np.cumsum(moves / np.maximum(leave, TINY)[:, None], axis=1))
    leave = leave.clip(1 / LONGEST_MEAN_STAY, 1)
    states = np.zeros(1, dtype=int)
    stays = rng.geometric(leave[states]).astype(float)

    def draw(count: int) -> Array:
        nonlocal states, stays
        while stays.sum() <= count:
            state = int(states[-1])
            if len(rates) == 2:
                fresh = (state + 1 + np.arange(STAYS_AT_A_TIME)) % 2
            else:
                fresh = walk.events(state, rng.random(STAYS_AT_A_TIME))
            states, stays = np.append(states, fresh), np.append(stays, rng.geometric(leave[fresh]))
        ends = np.cumsum(stays)
        last = int(np.searchsorted(ends, count, side="right"))
        lengths = np.diff(np.minimum(ends[: last + 1], count), prepend=0).astype(int)
        result = rng.poisson(np.repeat(rates[states[: last + 1]], lengths))
        states, stays = states[last:], np.append(ends[last] - count, stays[last + 1 :])
        return result

    return draw


def cycle_arrivals(rates: Array, rng: np.random.Generator) -> Arrivals:
    """Poisson arrivals whose rate runs through a cycle, from a random slot on."""
    slot = int(rng.integers(len(rates)))

    def draw(count: int) -> Array:
        nonlocal slot
        start, slot = slot, (slot + count) % len(rates)
        return rng.poisson(rates[np.arange(start, start + count) % len(rates)])

    return draw


def burst_arrivals(messages: Variate, burst: Variate, correlation: float, rng: np.random.Generator) -> Arrivals:
    """Each message brings its burst in every slot of its life, and goes on with probability `correlation`."""
    ends, sizes = np.zeros(0, dtype=np.int64), np.zeros(0)

    def draw(count: int) -> Array:
        nonlocal ends, sizes
        born = np.repeat(np.arange(count), messages.sample(rng, count).astype(int))
        starts = np.append(np.zeros(len(ends), dtype=int), born)
        ends = np.append(ends, born + rng.geometric(1 - correlation, len(born)))
        sizes = np.append(sizes, burst.sample(rng, len(born)))
        changes = np.bincount(starts, sizes, count + 1) - np.bincount(np.minimum(ends, count), sizes, count + 1)
        ends, sizes = ends[ends > count] - count, sizes[ends > count]
        return np.cumsum(changes[:count])

    return draw


def response_arrivals(messages: Variate, responses: Responses, rng: np.random.Generator) -> Arrivals:
    """The packets of messages that each have one of the responses."""
    table, probabilities = responses.table, responses.probabilities
    owed = np.zeros(table.shape[1])

    def draw(count: int) -> Array:
        nonlocal owed
        born = np.repeat(np.arange(count), messages.sample(rng, count).astype(int))
        kinds, totals = draw_indices(rng, probabilities, len(born)), np.append(owed, np.zeros(count))
        for lag, packets in enumerate(table.T):
            np.add.at(totals, born + lag, packets.take(kinds))
        owed = totals[count:]
        return totals[:count]

    return draw
