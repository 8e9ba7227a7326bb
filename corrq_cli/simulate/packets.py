"""The traffic of proportional, onoff and spacer, and the recursion of the queue that it feeds."""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.core.columns import MEAN_DELAY
from corrq_cli.core.distributions.base import Distribution, Mixture
from corrq_cli.core.distributions.discrete import draw_indices
from corrq_cli.core.mix import Mix
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.demands import Demands, skewness
from corrq_cli.simulate.fifo import Fifo, LimitedFifo, Line
from corrq_cli.simulate.measure import Recursion, Stretch

Traffic = Callable[[int], tuple[Array, Array]]
"""Draws the next packets: the gap before each, and its service time."""


def _factors(rng: np.random.Generator, alpha: float, mix: Mix | None, count: int) -> Array | float:
    """The next packets' factors: alpha, or draws from the mix."""
    if mix is None:
        return alpha
    return np.array([alpha, *mix.factors]).take(draw_indices(rng, (mix.rest, *mix.probabilities), count))


def _exponential(rng: np.random.Generator, rate: float, count: int) -> Array:
    """Exponential draws at this rate."""
    draws = rng.standard_exponential(count)
    if rate != 1:
        draws *= 1 / rate
    return draws


def proportional_traffic(
    rng: np.random.Generator,
    *,
    alpha: float,
    rate: float,
    mix: Mix | None = None,
    overhead: Distribution | None = None,
    p_off: float = 0.0,
    off_rate: float = 1.0,
) -> Traffic:
    """Packets whose service is a factor times the ON period before them, plus an overhead."""

    def draw(count: int) -> tuple[Array, Array]:
        gaps = _exponential(rng, rate, count)
        services = gaps * _factors(rng, alpha, mix, count)
        if overhead is not None:
            services += overhead.sample(rng, count)
        if p_off > 0:
            off = _exponential(rng, off_rate, count)
            gaps += off if p_off == 1 else off * (rng.random(count) < p_off)
        return gaps, services

    return draw


def spacer_traffic(
    rng: np.random.Generator,
    *,
    alpha: float,
    service_rate: float,
    mix: Mix | None = None,
    jitter_rate: float | None = None,
    p_early: float = 0.0,
    early_rate: float = 1.0,
) -> Traffic:
    """Packets after each of which the gap is a factor times its service, plus a jitter."""
    next_gap = 0.0

    def draw(count: int) -> tuple[Array, Array]:
        nonlocal next_gap
        services = _exponential(rng, service_rate, count)
        jitter = np.zeros(count) if jitter_rate is None else _exponential(rng, jitter_rate, count)
        if p_early > 0:
            early = rng.random(count) < p_early
            jitter[early] = -_exponential(rng, early_rate, int(early.sum()))
        after = np.maximum(services * _factors(rng, alpha, mix, count) + jitter, 0)
        gaps, next_gap = np.append(next_gap, after[:-1]), float(after[-1])
        return gaps, services

    return draw


def line_recursion(
    traffic: Traffic, line: Line, of: Quantity, demands: Demands, can_lose: bool, measures_waits: bool = False
) -> Recursion:
    """The recursion that feeds the traffic to the line, and measures the packets that are not lost."""

    def advance(count: int) -> Stretch:
        gaps, services = traffic(count)
        waits = line(gaps, services)
        if can_lose:
            admitted = ~np.isnan(waits)
            waits, services = waits[admitted], services[admitted]
        delays = np.add(services, waits, out=services)
        asked = waits if of is Quantity.WAIT else delays
        return Stretch(delays, asked, count * can_lose, count - len(waits), waits if measures_waits else None)

    return Recursion(advance, MEAN_DELAY, demands)


def packet_queue(
    traffic: Traffic, of: Quantity, load: float, buffer: float = math.inf, own_services: Mixture = ()
) -> Recursion:
    """The recursion of one server whose `buffer` is the longest delay that it allows.

    `own_services` are given if they may be heavy-tailed.
    """
    limited = buffer < math.inf
    # A spacer at load 1 is stable if nobody ever waits, and then has no past to forget.
    demands = Demands(load if load < 1 and not limited else 0.0, skewness=skewness(own_services, 1 - load))
    return line_recursion(
        traffic, LimitedFifo(buffer).waits if limited else Fifo().waits, of, demands, can_lose=limited
    )
