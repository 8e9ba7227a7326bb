"""The recursions of proportional, onoff and spacer."""

from collections.abc import Callable

import numpy as np

from corrq_cli.models.distributions import pick
from corrq_cli.models.mix import Mix
from corrq_cli.models.protocol import Ask, Cells, Point
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import Fifo, measure, stream_for

Traffic = Callable[[int], tuple[Array, Array]]
"""Draws the next packets: the gap before each, and its service time."""


def _factors(point: Point, rng: np.random.Generator, count: int) -> Array | float:
    mix: Mix | None = point.get("mix")
    if mix is None:
        return float(point["alpha"])
    return np.array([point["alpha"], *mix.factors]).take(pick(rng, (mix.rest, *mix.chances), count))


def _exponential(rng: np.random.Generator, rate: float, count: int) -> Array:
    draws = rng.standard_exponential(count)
    if rate != 1:
        draws *= 1 / rate
    return draws


def proportional_traffic(point: Point, rng: np.random.Generator) -> Traffic:
    def draw(count: int) -> tuple[Array, Array]:
        gaps = _exponential(rng, point["rate"], count)
        services = gaps * _factors(point, rng, count)
        if "overhead" in point:
            services += point["overhead"].sample(rng, count)
        if point.get("p_off", 0) > 0:
            off = _exponential(rng, point["off_rate"], count)
            gaps += off if point["p_off"] == 1 else off * (rng.random(count) < point["p_off"])
        return gaps, services

    return draw


def spacer_traffic(point: Point, rng: np.random.Generator) -> Traffic:
    owed = 0.0

    def draw(count: int) -> tuple[Array, Array]:
        nonlocal owed
        services = _exponential(rng, point["service_rate"], count)
        jitter = _exponential(rng, point["jitter_rate"], count) if "jitter_rate" in point else np.zeros(count)
        if point["p_early"] > 0:
            early = rng.random(count) < point["p_early"]
            jitter[early] = -_exponential(rng, point["early_rate"], int(early.sum()))
        after = np.maximum(services * _factors(point, rng, count) + jitter, 0)
        gaps, owed = np.append(owed, after[:-1]), float(after[-1])
        return gaps, services

    return draw


def _queue(traffic: Traffic, ask: Ask, load: float) -> Cells:
    fifo = Fifo()

    def advance(count: int) -> tuple[Array, Array]:
        gaps, services = traffic(count)
        waits = fifo.waits(gaps, services)
        services += waits
        return services, waits if ask.of == "wait" else services

    return measure(advance, ask, "mean_delay", load if load < 1 else 0.0)


def proportional(point: Point, ask: Ask, load: float) -> Cells:
    return _queue(proportional_traffic(point, stream_for(point, ask)), ask, load)


def spacer(point: Point, ask: Ask, load: float) -> Cells:
    return _queue(spacer_traffic(point, stream_for(point, ask)), ask, load)
