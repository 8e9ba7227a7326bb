"""Random points over each exact model's whole range: a command line, and how to get the oracle for it."""

import math
from functools import partial

import numpy as np

from benchmarks.oracles import bursts, proportional, sdd1, slots, spacer, tandem


def _log(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _load(rng):
    return rng.choice([_log(rng, 1e-6, 0.1), rng.uniform(0.1, 0.9), rng.uniform(0.1, 0.9), 1 - _log(rng, 1e-4, 0.1)])


def _shares(rng, count):
    """Probabilities in 256ths, which sum to 1 exactly."""
    return (np.diff([0, *sorted(rng.sample(range(1, 256), count - 1)), 256]) / 256).tolist()


def _factors(rng):
    """The first is alpha. Factors at and around 0 and 1 are as common as ordinary ones."""
    near = _log(rng, 1e-6, 0.1)
    count = rng.choice([1, 1, 2, 2, 3])
    values = {
        rng.choice([0.0, near, 1 - near, 1.0, 1 + near, *(rng.uniform(0, 2.5) for _ in range(4))]) for _ in range(count)
    }
    return list(zip(rng.sample(sorted(values), len(values)), _shares(rng, len(values)), strict=True))


def _mix(factors):
    return {"alpha": factors[0][0], "mix": ",".join(f"{a!r}@{g!r}" for a, g in factors[1:]) or None}


def _dist(rng, mean):
    """A DIST of this mean, as text and as the oracles take it."""
    kind = rng.choice(["constant", "exp", "gamma", "hyperexp", "uniform", "discrete"])
    if kind == "constant":
        return repr(mean), ("discrete", ((mean, 1.0),))
    if kind == "uniform":
        low = mean * rng.choice([0, rng.random()])
        return f"uniform:low={low!r},high={2 * mean - low!r}", ("uniform", low, 2 * mean - low)
    if kind == "discrete":
        values, shares = [rng.choice([0, rng.random()]), 1 + rng.random(), 2 + 3 * rng.random()], _shares(rng, 3)
        pairs = tuple((v * mean / float(np.dot(values, shares)), g) for v, g in zip(values, shares, strict=True))
        return "discrete:" + ",".join(f"{v!r}@{g!r}" for v, g in pairs), ("discrete", pairs)
    scv = {"exp": 1.0, "gamma": _log(rng, 0.02, 10), "hyperexp": _log(rng, 1.1, 50)}[kind]
    text = f"exp:mean={mean!r}" if kind == "exp" else f"{kind}:mean={mean!r},scv={scv!r}"
    return text, ("gamma" if kind == "gamma" else "hyperexp", mean, scv)


def _ratio(rng):
    return rng.choice(
        [1.0, _log(rng, 0.03, 30), _log(rng, 0.03, 30), _log(rng, 10**-4.5, 10**4.5), _log(rng, 1e-9, 1e9)]
    )


def _on_off(rng, pauses):
    rate, of, load = _log(rng, 1e-6, 1e9), rng.choice(["delay", "wait"]), _load(rng)
    p_off, off_rate = (rng.choice([1.0, rng.random(), _log(rng, 1e-4, 1)]), rate * _ratio(rng)) if pauses else (0, 0)
    work, factors = load * (1 + (p_off and p_off * rate / off_rate)), _factors(rng)
    own, (text, overhead) = sum(a * g for a, g in factors), (None, None)
    if own < work and (own == 0 or rng.random() < 0.5):
        text, overhead = _dist(rng, (work - own) / rate)
    elif not (own < 0.9999 * work / load and rng.random() < 0.4):
        share = rng.choice([1, rng.random()])
        factors = [(a * work * share / own, g) for a, g in factors]
        text, overhead = _dist(rng, work * (1 - share) / rate) if share < 1 else (None, None)
    options = {**_mix(factors), "rate": rate, "overhead": text, "of": of} | (
        {"p-off": p_off, "off-rate": off_rate} if pauses else {}
    )
    return options, partial(proportional.oracle, factors, rate, p_off, off_rate, overhead, of)


def _spacer(rng):
    while True:
        mu, of, load, factors = _log(rng, 1e-6, 1e9), rng.choice(["delay", "wait"]), _load(rng), _factors(rng)
        p, nu = (rng.choice([rng.random(), _log(rng, 1e-6, 1)]), _ratio(rng)) if rng.random() < 0.5 else (0.0, 1.0)
        own = sum(g * a * (1 - p / (1 + a * nu)) for a, g in factors)
        jitter = (1 / load - own) / (1 - p) if own < 1 / load and rng.random() < 0.8 else None
        if jitter or own > 1.0001:
            break
    options = {
        **_mix(factors),
        "service-rate": mu,
        "jitter-rate": jitter and mu / jitter,
        "p-early": p,
        "early-rate": nu * mu,
        "of": of,
    }
    return options, partial(spacer.oracle, factors, mu, options["jitter-rate"], p, nu * mu, of)


def _sdd1(rng):
    sources, cells = rng.choice(
        [
            (round(_log(rng, 2, 5000)), 1),
            (rng.randint(2, 9), rng.randint(2, 12)),
            (round(_log(rng, 10, 120)), rng.randint(2, 3)),
        ]
    )
    period, cell = sources * cells / rng.choice([1, *(_load(rng) for _ in range(7))]), rng.randint(1, cells)
    return {"sources": sources, "cells": cells, "period": period, "cell": cell}, partial(
        sdd1.oracle, sources, cells, period, cell
    )


def _mmpp_variation(rng):
    mean = _load(rng)
    variance = mean * _log(rng, 1e-4, 10)
    c = rng.choice([rng.random(), 1 - _log(rng, 1e-4, 0.1), -rng.random() * min(1, mean**2 / variance)])
    least, most = (math.sqrt(-c * variance), min(mean, math.sqrt(variance / -c))) if c < 0 else (mean / 1000, mean)
    low = mean - _log(rng, least, most) if c < 0 or rng.random() < 0.8 else 0.0
    return {"mean": mean, "rate-variance": variance, "correlation": c, "low-rate": low}, partial(
        slots.two_state, mean, variance, c, low
    )


def _psmp_variation(rng):
    period, mean, phase = rng.randint(3, 30), _load(rng), rng.uniform(-math.pi, math.pi)
    base, harmonic = mean * rng.uniform(0.8, 1), rng.randint(1, (period - 1) // 2)
    options = {"period": period, "mean": mean, "base-rate": base, "harmonic": harmonic, "phase": phase}
    return options, partial(slots.turned_cycle, period, mean, base, harmonic, phase)


def _listed(values):
    return ",".join(map(repr, np.asarray(values).tolist()))


def _mmpp(rng):
    load = _load(rng)
    if rng.random() < 0.3:
        rates = np.array(
            [rng.choice([0, rng.random(), _log(rng, 1e-3, 30)]) for _ in range(rng.randint(0, 19))] + [1.0]
        )
        rates *= load / rates.mean()
        return {"cycle": _listed(rates)}, partial(slots.cycle, rates.tolist())
    n, pace = rng.choice([2, 3]), rng.choice([0.5, _log(rng, 1e-4, 0.5)])
    chain, weights = np.zeros((n, n)), [1.0]
    for i in range(n - 1):
        chain[i, i + 1], chain[i + 1, i] = (
            pace * rng.choice([rng.random(), _log(rng, 1e-4, 1)]),
            pace * rng.uniform(0.1, 1),
        )
        weights.append(weights[-1] * chain[i, i + 1] / chain[i + 1, i])
    chain += np.diag(1 - chain.sum(axis=1))
    rates = np.array(
        [rng.choice([0, rng.random()]), *(rng.choice([rng.random(), _log(rng, 1, 1e5)]) for _ in range(n - 1))]
    )
    rates *= load * sum(weights) / (rates @ weights)
    if rates.max() > 10_000:
        return _mmpp(rng)
    # Splitting each state into alike ones changes nothing in the queue, and makes the chain large and irreversible.
    copies = rng.choice([1, 1, 2, 8])
    mixing = np.array([[rng.random() for _ in range(copies)] for _ in range(copies)])
    matrix = np.kron(chain, mixing / mixing.sum(axis=1, keepdims=True))
    options = {"rates": _listed(np.repeat(rates, copies)), "transitions": ";".join(map(_listed, matrix))}
    return options, partial(slots.reversible_chain, rates.tolist(), chain.tolist())


def _repeated_bursts(rng):
    rates = [_log(rng, 40, 500) for _ in range(rng.choice([1, 1, 2, 3]))]
    again, load = rng.uniform(0.4, 0.8), _log(rng, 1e-3, 0.6)
    start, pause = load * (1 - again) / sum(rates), len(rates)
    chain = np.eye(pause + 1, k=1)
    chain[pause - 1, [0, pause]] = again, 1 - again
    chain[pause, [0, pause]] = start, 1 - start
    options = {"rates": _listed([*rates, 0]), "transitions": ";".join(map(_listed, chain))}
    return options, partial(bursts.oracle, rates, start, again)


def _long_cycle(rng):
    """A short cycle, typed many times over, is the same queue."""
    rates = np.array([rng.choice([0, rng.random(), _log(rng, 1e-3, 10)]) for _ in range(rng.randint(1, 9))] + [1.0])
    rates *= rng.uniform(0.02, 0.9) / rates.mean()
    repeats = math.ceil(_log(rng, 600, 2000) / len(rates))
    return {"cycle": _listed(np.tile(rates, repeats))}, partial(slots.cycle, rates.tolist())


def _filtered(rng):
    load, c, size = (
        _load(rng),
        rng.choice([0.0, rng.random(), 1 - _log(rng, 1e-4, 0.1)]),
        rng.choice([1.0, _log(rng, 1, 1000)]),
    )
    rate = load * (1 - c) / size
    options = {"messages": f"poisson:mean={rate!r}", "burst": f"geometric:mean={size!r}", "correlation": c}
    with slots.mpmath.workdps(100):
        x, v = slots.mpf(rate), slots.mpf(size)
        return options, partial(slots.filtered, (x, x + x * x), (v, 2 * v * v - v), c)


def _tandem(rng, family):
    # Five rows share a size law and a load, and with them the oracle's slow part.
    mean, load = _log(family, 1e-9, 1e6), _load(family)
    text, size = _dist(family, mean)
    node, given = rng.choice([2, 2, 3, round(_log(rng, 3, 1000))]), rng.choice([None, None, mean * _log(rng, 0.01, 3)])
    options = {"load": load, "size": text, "nodes": node, "node": node, "given-size": given}
    return options, partial(tandem.oracle, size, load, node, given)


DRAWS = {
    "proportional": partial(_on_off, pauses=False),
    "onoff": partial(_on_off, pauses=True),
    "spacer": _spacer,
    "sdd1": _sdd1,
    "mmpp-variation": _mmpp_variation,
    "psmp-variation": _psmp_variation,
    "mmpp": _mmpp,
    "mmpp with repeated bursts": _repeated_bursts,
    "mmpp with a long cycle": _long_cycle,
    "filtered": _filtered,
    "tandem": _tandem,
}
