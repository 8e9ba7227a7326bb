"""Random points as people type them: round numbers, moderate loads, and laws from very regular to very varied.

They reach the routes of renewal arrivals, and those of a buffer with packets of a few sizes. See `draws`.
"""

from functools import partial

import numpy as np

from benchmarks.draws import _log
from benchmarks.oracles import discrete_service, proportional, queue, renewal
from benchmarks.queue_draws import _arrivals

PACKET_MIX = ((64, 37 / 64), (576, 21 / 64), (1500, 6 / 64))
"""The shares sum to 1 exactly, which the routes in high precision need."""
KINDS = ("constant", "exp", "gamma", "erlang", "uniform", "mix", "hyperexp")


def _rounded(value, digits=3):
    return float(f"{value:.{digits}g}")


def _load(rng):
    return round(rng.uniform(0.05, 0.95), 2)


def _law(rng, mean, kinds=KINDS):
    """A DIST of about this mean, as text and as the oracles take it."""
    kind, mean = rng.choice(kinds), _rounded(mean, 4)
    if kind == "constant":
        return repr(mean), ("discrete", ((mean, 1.0),))
    if kind == "uniform":
        width = _log(rng, 0.01, 1)
        low, high = _rounded(mean * (1 - width), 5), _rounded(mean * (1 + width), 5)
        return f"uniform:low={low},high={high}", ("uniform", low, high)
    if kind == "mix":
        pairs = tuple((_rounded(size * mean / 362.2, 4), share) for size, share in PACKET_MIX)
        return "discrete:" + ",".join(f"{value}@{share}" for value, share in pairs), ("discrete", pairs)
    if kind == "erlang":
        k = rng.choice([2, 3, 5, 10, 30, 100])
        return f"erlang:mean={mean},k={k}", ("gamma", mean, 1 / k)
    if kind == "exp":
        return f"exp:mean={mean}", ("gamma", mean, 1.0)
    scv = _rounded(_log(rng, 3e-4, 10) if kind == "gamma" else _log(rng, 1.5, 25), 2)
    return f"{kind}:mean={mean},scv={scv}", (kind, mean, scv)


def _gamma_and_constant(rng):
    load, unit = _load(rng), rng.choice([1, 1, 1e-6, 60])
    kinds = rng.choice([("constant", "gamma"), ("gamma", "constant"), ("gamma", "gamma")])
    (arrivals, gaps), (service, size) = _law(rng, unit / load, kinds[:1]), _law(rng, unit, kinds[1:])
    return {"arrivals": arrivals, "service": service}, partial(renewal.spitzer_series, gaps, size)


def _phase_type_service(rng):
    (arrivals, gaps), of = _law(rng, 1 / _load(rng)), rng.choice(["delay", "wait"])
    service, (kind, mean, scv) = _law(rng, 1, ["erlang", "erlang", "hyperexp"])
    if kind == "hyperexp":
        start, means = renewal.balanced_phases(mean, scv)
        phases = np.diag(-1 / means)
    else:
        k = round(1 / scv)
        start, phases = np.eye(k)[0], (np.eye(k, k=1) - np.eye(k)) * k / mean
    options = {"arrivals": arrivals, "service": service, "of": of}
    return options, partial(renewal.phase_type_service, gaps, start, phases, of)


def _on_a_lattice(rng):
    def pairs(most):
        count = rng.randint(1, 3)
        shares = np.diff([0, *sorted(rng.sample(range(1, 20), count - 1)), 20]) / 20
        return list(zip(rng.sample(range(1, most), count), shares.tolist(), strict=True))

    step = rng.choice([1, 0.1, 0.125, 1e-3])
    gaps, services = pairs(12), pairs(9)
    while sum(v * p for v, p in services) > 0.85 * sum(v * p for v, p in gaps) or max(services)[0] <= min(gaps)[0]:
        gaps, services = pairs(12), pairs(9)
    arrivals, service = ("discrete:" + ",".join(f"{v * step:.6g}@{p}" for v, p in law) for law in (gaps, services))
    return {"arrivals": arrivals, "service": service}, partial(renewal.lattice, gaps, services, step)


def _poisson_arrivals(rng):
    load, (service, size) = _load(rng), _law(rng, 1)
    # Two states with one rate are a Poisson stream.
    return {"rate": load, "service": service}, partial(queue.two_states, (1.0, 1.0), [load * np.eye(2)], [size])


def _few_sizes_and_a_buffer(rng):
    options, moves, arrivals = _arrivals(rng, round(rng.uniform(0.2, 1.3), 2), 30)
    (service, (_, pairs)), room = _law(rng, 1, ["constant", "mix", "mix"]), rng.randint(2, 12)
    options |= {"service": service, "buffer": room, "of": "wait"}
    return options, partial(discrete_service.oracle, moves, arrivals, pairs, room)


def _on_off(rng):
    load, of = _load(rng), rng.choice(["delay", "wait"])
    alpha = round(rng.uniform(0.05, 0.9) * load, 3)
    text, overhead = _law(rng, 2 * load - alpha)
    options = {"alpha": alpha, "overhead": text, "of": of}
    return options, partial(proportional.oracle, [(alpha, 1.0)], 1.0, 1.0, 1.0, overhead, of)


DRAWS = {
    "onoff with everyday overheads": _on_off,
    "queue with Poisson arrivals": _poisson_arrivals,
    "queue with gamma and constant laws": _gamma_and_constant,
    "queue with any gaps": _phase_type_service,
    "queue on a lattice": _on_a_lattice,
    "queue --buffer with a few sizes": _few_sizes_and_a_buffer,
}
