"""Random pools of servers: with patience, with constant or staged service, and the number present. See `draws`."""

from functools import partial

import numpy as np

from benchmarks.draws import _dist, _log
from benchmarks.oracles import impatient, pool_states
from benchmarks.queue_draws import _arrivals, _phase_type

QUANTITIES = ("delay", "wait", "number")


def _any_arrivals(rng, rate, spread):
    if rng.random() < 0.3:
        return {"rate": rate}, np.zeros((1, 1)), np.array([[rate]])
    return _arrivals(rng, rate, spread)


def _any_patience(rng):
    servers, of = round(_log(rng, 1, 10_000)), rng.choice(QUANTITIES)
    load = rng.choice([1.0, _log(rng, 0.3, 10), *[max(1 + rng.uniform(-4, 3) / servers**0.5, 0.05)] * 2])
    text, law = _dist(rng, _log(rng, 1e-3, 100))
    options = {"rate": load * servers, "servers": servers, "patience": text, "of": of}
    return options, partial(impatient.oracle, load * servers, servers, law, of)


def _without_patience(chain, servers):
    found = pool_states.staged(*chain, [1], [[-1]], servers, servers, 0.0, "number")
    found.values["abandoned"] = found.values.pop("loss")
    return found


def _markov_patience(rng):
    servers, of, theta = round(_log(rng, 1, 30)), rng.choice(QUANTITIES), _log(rng, 0.5, 50)
    options, *chain = _arrivals(rng, rng.uniform(0.3, 1.5) * servers, 10)
    places = rng.choice([None, None, rng.randint(0, 30)])
    if rng.random() < 0.1:
        # With no patience at all, those who would be lost give up.
        options |= {"servers": servers, "patience": 0, "of": "number"}
        return options, partial(_without_patience, chain, servers)
    options |= {"servers": servers, "patience": f"exp:rate={theta!r}", "waiting-room": places, "of": of}
    capacity = -(servers + 500) if places is None else servers + places
    return options, partial(pool_states.staged, *chain, [1], [[-1]], servers, capacity, theta, of)


def _staged(rng):
    mean, of = _log(rng, 1e-6, 1e3), rng.choice(QUANTITIES)
    service, start, phases = _phase_type(rng, mean, 3)
    servers, places = rng.randint(2, 12 if len(start) < 3 else 4), rng.choice([None, rng.randint(0, 20)])
    load = rng.uniform(0.05, 0.4) if places is None else _log(rng, 0.1, 3)
    options, *chain = _any_arrivals(rng, load * servers / mean, 3 if places is None else 1e4)
    options |= {"service": service, "servers": servers, "waiting-room": places, "of": of}
    capacity = -(servers + 150) if places is None else servers + places
    return options, partial(pool_states.staged, *chain, start, phases, servers, capacity, 0.0, of)


def _number(rng):
    """The queues whose waits are drawn elsewhere."""
    servers, places = rng.choice([1, rng.randint(2, 30)]), rng.choice([None, None, 0, rng.randint(1, 20)])
    service, start, phases = _phase_type(rng, 1.0, 3) if servers == 1 else ("exp:mean=1", [1], [[-1]])
    load = rng.uniform(0.05, 0.6) if places is None else _log(rng, 0.1, 3)
    options, *chain = _any_arrivals(rng, load * servers, 3)
    options |= {"service": service, "servers": servers, "waiting-room": places, "of": "number"}
    capacity = -(servers + 300) if places is None else servers + places
    return options, partial(pool_states.staged, *chain, start, phases, servers, capacity, 0.0, "number")


def _constant_poisson(rng):
    servers, of = round(_log(rng, 2, 10_000)), rng.choice(["wait", "number"])
    load = max(1 - _log(rng, 0.05, 5) / servers**0.5, rng.uniform(0.01, 0.3))
    options = {"rate": load * servers, "service": 1, "servers": servers, "of": of}
    return options, partial(pool_states.constant_poisson, load * servers, servers, of)


def _constant_markov(rng):
    servers, load = rng.randint(2, 4), rng.uniform(0.1, 0.6)
    options = {"service": 1, "servers": servers, "of": "wait"}
    if rng.random() < 0.15:
        # Two states with one rate are a Poisson stream, however fast they switch.
        options |= {"rates": f"{load * servers},{load * servers}", "switching": "0,3000;5000,0"}
        return options, partial(pool_states.constant_poisson, load * servers, servers, "wait")
    arrivals, *chain = _arrivals(rng, load * servers, 3)
    return options | arrivals, partial(pool_states.constant_in_turn, *chain, servers)


DRAWS = {
    "queue --patience": _any_patience,
    "queue --patience with bursts": _markov_patience,
    "queue --servers with stages": _staged,
    "queue --servers with constant service": _constant_poisson,
    "queue --servers with constant service and bursts": _constant_markov,
    "queue --of number": _number,
}
