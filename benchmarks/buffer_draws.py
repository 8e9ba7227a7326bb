"""Random points with a buffer, and of the fluid queue and of filtered's distribution. See `draws`."""

from functools import partial

import numpy as np

from benchmarks.draws import _listed, _load, _log, _mix, _shares
from benchmarks.oracles import filtered, finite_slots, finite_work, fluid


def _any_load(rng):
    return rng.choice([_load(rng), _load(rng), rng.uniform(0.3, 1), 1.0, 1 + _log(rng, 1e-4, 4)])


def _slots(rng):
    n, room = rng.choice([1, 2, 3, rng.randint(4, 16)]), round(_log(rng, 1, 120))
    room, is_cycle = min(room, 360 // n), rng.random() < 0.4
    moves = np.array([[rng.choice([0, _log(rng, 1e-6, 1)]) for _ in range(n)] for _ in range(n)]) / (2 * n)
    moves = (moves + _log(rng, 1e-5, 0.5) * np.roll(np.eye(n), 1, axis=1)) * (1 - np.eye(n))
    chain = np.roll(np.eye(n), 1, axis=1) if is_cycle else moves + np.diag(1 - moves.sum(axis=1))
    shares = finite_slots._stationary(chain.astype(np.longdouble)).astype(float)
    rates = np.array([*(rng.choice([0, rng.random(), _log(rng, 1e-3, 1e3)]) for _ in range(n - 1)), 1.0])
    rates *= _any_load(rng) / (rates @ shares)
    traffic = {"rates": _listed(rates), "transitions": ";".join(map(_listed, chain))}
    options = {"cycle": _listed(rates)} if is_cycle else traffic
    return options | {"buffer": room}, partial(finite_slots.oracle, rates.tolist(), chain.tolist(), room)


def _work(rng, most_factors=2, most_packets=60):
    values = {rng.choice([0.0, 1.0, rng.random(), 1 + 3 * rng.random(), _log(rng, 0.05, 30)]) for _ in range(2)}
    values = sorted(values, reverse=True)[: rng.choice([1, 1, most_factors])]
    factors = list(zip(values, _shares(rng, len(values)), strict=True))
    stages, mean = rng.choice([0, 1, 2, 5]), _log(rng, 0.1, 3) if rng.random() < 0.5 or not values[0] else 0.0
    service = sum(a * g for a, g in factors) + mean
    pause, p_off = service / max(_any_load(rng), 0.02) - 1, rng.choice([1.0, rng.uniform(0.05, 1)])
    p_off, off_rate = (p_off, p_off / pause) if pause > 0.01 else (0.0, 1.0)
    room, stages = mean + service * _log(rng, 0.3, most_packets), stages if mean else 0
    overhead = f"gamma:mean={mean!r},scv=1/{stages}" if stages else mean or None
    options = {**_mix(factors), "p-off": p_off, "off-rate": off_rate, "overhead": overhead, "buffer": room}
    return options, partial(finite_work.oracle, factors, p_off, off_rate, (stages, mean), room)


def _fluid(rng):
    sources, peak, burst = round(_log(rng, 1, 90)), 2.0 ** rng.randint(10, 36), _log(rng, 1, 1e7)
    # In half of the draws some number of sources fills the link exactly.
    link = rng.choice(
        [rng.randint(1, sources) % sources or 0.5, sources * rng.choice([rng.random(), _log(rng, 1e-3, 1)])]
    )
    limited = rng.random() < 0.7
    load = _any_load(rng) if limited else _load(rng)
    mean, buffer = min(load * link / sources, 0.999) * peak, burst * _log(rng, 1e-2, 1e3) if limited else None
    options = {"sources": sources, "peak-rate": peak, "mean-rate": mean, "burst-size": burst, "link-rate": link * peak}
    return options | {"buffer": buffer}, partial(fluid.oracle, sources, peak, mean, burst, link * peak, buffer)


def _filtered(rng):
    load, chances = max(_load(rng), 1e-3), _shares(rng, 2)
    if rng.random() < 0.5:
        bursts, c = rng.sample(range(1, 9), 2), rng.choice([0.0, rng.uniform(0, 0.85)])
        law = ",".join(f"{v}@{p!r}" for v, p in zip(bursts, chances, strict=True))
        options, size = {"burst": f"discrete:{law}", "correlation": c}, np.dot(bursts, chances) / (1 - c)
        message = partial(filtered.geometric_life, bursts, chances, c)
    else:
        responses = [[rng.randint(2, 6), 0, *(rng.randint(1, 3) for _ in range(rng.randint(0, 9)))] for _ in range(2)]
        options = {"response": ";".join(f"{_listed(r)}@{p!r}" for r, p in zip(responses, chances, strict=True))}
        size, message = np.dot(list(map(sum, responses)), chances), partial(filtered.fixed_response, responses, chances)
    rate, poisson = float(load / size), rng.random() < 0.6
    messages = f"poisson:mean={rate!r}" if poisson else f"discrete:0@{1 - rate / 2!r},2@{rate / 2!r}"
    return {"messages": messages, **options}, partial(filtered.oracle, rate, poisson, message)


DRAWS = {
    "mmpp --buffer": _slots,
    "onoff --buffer": _work,
    "onoff --buffer --percentiles": partial(_work, most_factors=1, most_packets=12),
    "fluid": _fluid,
    "filtered --percentiles": _filtered,
}
