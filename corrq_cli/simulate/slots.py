"""The recursion q' = max(q + A - 1, 0), and the arrival processes of the slot models."""

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from corrq_cli.models.distributions import Discrete, Poisson, Variate, constant, pick
from corrq_cli.models.protocol import Ask, Cells, Point, as_points
from corrq_cli.models.slots.mmpp_variation import members
from corrq_cli.models.slots.psmp_variation import rates_of
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import measure, reflect, stream_for

Arrivals = Callable[[int], Array]
"""Draws the arrivals of the next slots."""


def _queue(arrivals: Arrivals, ask: Ask, load: float) -> Cells:
    last = 0.0

    def advance(count: int) -> tuple[Array, Array]:
        nonlocal last
        counts = arrivals(count).astype(np.int64)
        steps = counts - 1.0
        steps[0] += last
        queue = reflect(steps)
        before, last = np.append(last, queue[:-1]), float(queue[-1])
        if ask.of == "queue":
            return queue, queue
        # A packet waits for the queue that it finds and for those ahead of it in its slot.
        waits = np.repeat(before - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        return queue, waits + (ask.of == "delay")

    return measure(advance, ask, "mean_queue", load)


def chain_arrivals(rates: Array, transitions: Array, rng: np.random.Generator) -> Arrivals:
    """The chain moves from stay to stay, so one that seldom switches costs little."""
    moves = transitions - np.diag(np.diag(transitions))
    leave = moves.sum(axis=1)
    limits = np.cumsum(moves / np.maximum(leave, 1e-300)[:, None], axis=1)
    limits = np.where(limits >= limits[:, -1:], 2.0, limits).tolist()
    leave = leave.clip(1e-15, 1)
    states = np.zeros(1, dtype=int)
    stays = rng.geometric(leave[states]).astype(float)

    def draw(count: int) -> Array:
        nonlocal states, stays
        while stays.sum() <= count:
            state = int(states[-1])
            if len(rates) == 2:
                fresh = (state + 1 + np.arange(4096)) % 2
            else:
                fresh = np.array([state := bisect_right(limits[state], u) for u in rng.random(4096).tolist()])
            states, stays = np.append(states, fresh), np.append(stays, rng.geometric(leave[fresh]))
        ends = np.cumsum(stays)
        last = int(np.searchsorted(ends, count, side="right"))
        lengths = np.diff(np.minimum(ends[: last + 1], count), prepend=0).astype(int)
        result = rng.poisson(np.repeat(rates[states[: last + 1]], lengths))
        states, stays = states[last:], np.append(ends[last] - count, stays[last + 1 :])
        return result

    return draw


def cycle_arrivals(rates: Array, rng: np.random.Generator) -> Arrivals:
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


def _response_arrivals(point: Point, rng: np.random.Generator) -> Arrivals:
    table, chances = point["response"].table, point["response"].chances
    owed = np.zeros(table.shape[1])

    def draw(count: int) -> Array:
        nonlocal owed
        born = np.repeat(np.arange(count), point["messages"].sample(rng, count).astype(int))
        kinds, totals = pick(rng, chances, len(born)), np.append(owed, np.zeros(count))
        for lag, packets in enumerate(table.T):
            np.add.at(totals, born + lag, packets.take(kinds))
        owed = totals[count:]
        return totals[:count]

    return draw


def matching_process(mean: float, variance: float, correlation: float) -> tuple[Variate, Variate, str]:
    """Messages and bursts that give these moments, and the options that would name them."""

    def words(law: Discrete) -> str:
        return "discrete:" + ",".join(f"{v:g}@{p:.10g}" for v, p in zip(law.values, law.chances, strict=True) if p > 0)

    if variance >= mean:
        # Poisson messages need E[V^2] / E[V] = variance / mean, which two neighbouring bursts give.
        ratio = variance / mean
        low = math.floor(ratio)
        upper = low * (ratio - low) / (2 * low + 1 - ratio)
        burst = Discrete((float(low), low + 1.0), (1 - upper, upper))
        rate = mean * (1 - correlation) / burst.mean
        return Poisson(rate), burst, f"--messages poisson:mean={rate:.10g} --burst {words(burst)}"
    rate = mean * (1 - correlation)
    two = max(rate**2 + (variance - mean) * (1 - correlation**2), 0) / 2
    messages = Discrete((0.0, 1.0, 2.0), (1 - rate + two, rate - 2 * two, two))
    return messages, constant(1.0), f"--messages {words(messages)} --burst 1"


def filtered(point: Point, ask: Ask, load: float) -> Cells:
    rng = stream_for(point, ask)
    if "response" in point:
        return _queue(_response_arrivals(point, rng), ask, load)
    if "burst" in point:
        return _queue(burst_arrivals(point["messages"], point["burst"], point["correlation"], rng), ask, load)
    messages, burst, words = matching_process(point["mean"], point["variance"], point["correlation"])
    found = _queue(burst_arrivals(messages, burst, point["correlation"], rng), ask, load)
    note = f"many processes have these moments, and their tails differ; the one simulated is {words}"
    return Cells(found.values, (note, *found.notes))


def mmpp(point: Point, ask: Ask, load: float) -> Cells:
    rng = stream_for(point, ask)
    if "cycle" in point:
        return _queue(cycle_arrivals(point["cycle"].values, rng), ask, load)
    chain = point["transitions"]
    return _queue(chain_arrivals(point["rates"].values[chain.states], chain.matrix, rng), ask, load)


def mmpp_variation(point: Point, ask: Ask, load: float) -> Cells:
    member = members(as_points(point))
    return _queue(chain_arrivals(np.ravel(member.rates), member.transitions(), stream_for(point, ask)), ask, load)


def psmp_variation(point: Point, ask: Ask, load: float) -> Cells:
    return _queue(cycle_arrivals(rates_of(point), stream_for(point, ask)), ask, load)
