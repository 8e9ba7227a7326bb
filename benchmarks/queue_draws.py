"""Random points of `queue`, by the solver that they reach. See `draws`."""

import math
from functools import partial

import numpy as np

from benchmarks.buffer_draws import _any_load
from benchmarks.draws import _dist, _listed, _load, _log
from benchmarks.oracles import queue
from benchmarks.oracles.finite_slots import _stationary


def _typed(matrix):
    return ";".join(map(_listed, matrix))


def _phase_type(rng, mean, most=4):
    """A DIST, its chances of starting in each phase, and the matrix of its phases."""
    if rng.random() < 0.6:
        k = rng.randint(1, most)
        return f"erlang:mean={mean!r},k={k}", np.eye(k)[0], (np.eye(k, k=1) - np.eye(k)) * k / mean
    scv = _log(rng, 1.1, 12)
    start = (1 + np.array([1, -1]) * math.sqrt((scv - 1) / (scv + 1))) / 2
    return f"hyperexp:mean={mean!r},scv={scv!r}", start, np.diag(-2 * start / mean)


def _chain(rng, states, rate, spread):
    """Rates of changing state without an arrival and with one, as much as a factor `spread` apart."""
    shape = (states, states)
    moves = np.reshape([rng.choice([0, _log(rng, 1 / spread, 1)]) for _ in range(states**2)], shape)
    moves = (moves + _log(rng, 1 / spread, 1) * np.roll(np.eye(states), 1, axis=1)) * (1 - np.eye(states))
    arrivals = np.diag([*(rng.choice([0, _log(rng, 0.03, 3)]) for _ in range(states - 1)), 1.0])
    if rng.random() < 0.5:
        arrivals[-1, 0] = _log(rng, 1 / spread, 1)
    if rng.random() < 0.3 and spread > 100:
        # A very fast state, which brings a batch.
        arrivals[-1, 0] += 0.5
        pace = _log(rng, 1, math.sqrt(spread))
        moves[-1], arrivals[-1] = pace * moves[-1], pace * arrivals[-1]
    factor = rate / float(_stationary((moves + arrivals).astype(np.longdouble)) @ arrivals.sum(axis=1))
    return moves * factor, arrivals * factor


def _arrivals(rng, rate, spread):
    if rng.random() < 0.4:
        text, start, phases = _phase_type(rng, 1 / rate, 3)
        return {"arrivals": text}, phases, np.outer(-phases.sum(axis=1), start)
    moves, arrivals = _chain(rng, rng.randint(2, 3), rate, spread)
    return {"d0": _typed(moves), "d1": _typed(arrivals)}, moves, arrivals


def _finite(rng):
    mean, servers = _log(rng, 1e-6, 1e3), rng.choice([1, 1, round(_log(rng, 2, 60))])
    service, start, phases = _phase_type(rng, mean) if servers == 1 else (f"exp:mean={mean!r}", [1], [[-1 / mean]])
    options, *chain = _arrivals(rng, max(_any_load(rng), 0.02) * servers / mean, rng.choice([30, 1e9]))
    room = servers - 1 + round(_log(rng, 1, 40))
    options |= {"service": service, "servers": servers, "buffer": room}
    return options, partial(queue.brute_force, *chain, start, phases, servers, room)


def _servers(rng):
    mean, servers = _log(rng, 1e-6, 1e3), round(_log(rng, 2, 60))
    options, *chain = _arrivals(rng, rng.uniform(0.05, 0.5) * servers / mean, 3)
    options |= {"service": f"exp:mean={mean!r}", "servers": servers}
    return options, partial(queue.unlimited, *chain, [1], [[-1 / mean]], servers, servers + 170)


def _one_server(rng):
    mean, load = _log(rng, 1e-6, 1e3), max(_load(rng), 1e-4)
    service, size = _dist(rng, mean)
    if rng.random() < 0.35:
        text, start, phases = _phase_type(rng, mean / load, 2)
        while len(start) == 1:
            text, start, phases = _phase_type(rng, mean / load, 2)
        options, moves, arrivals = {"arrivals": text}, phases, np.outer(-phases.sum(axis=1), start)
    else:
        moves, arrivals = _chain(rng, 2, load / mean, rng.choice([30, 1e4, 1e9]))
        # Splitting each state into alike ones changes nothing in the queue, and makes the chain large.
        copies = rng.choice([1, 1, 2, 8])
        mixing = np.array([[rng.random() for _ in range(copies)] for _ in range(copies)])
        mixing /= mixing.sum(axis=1, keepdims=True)
        options = {"d0": _typed(np.kron(moves, mixing)), "d1": _typed(np.kron(arrivals, mixing))}
    return options | {"service": service}, partial(queue.two_states, (moves[0, 1], moves[1, 0]), [arrivals], [size])


def _seldom_waiting(rng):
    """Nearly regular gaps, typed as a chain, at so light a load that hardly a packet waits."""
    mean, stages = _log(rng, 1e-6, 1e3), rng.randint(3, 6)
    service, start, phases = _phase_type(rng, mean, 3)
    pace = stages * _log(rng, 1e-4, 0.03) / mean
    moves, arrivals = pace * np.eye(stages, k=1), pace * np.eye(stages, k=1 - stages)
    options = {"d0": _typed(moves), "d1": _typed(arrivals), "service": service}
    return options, partial(queue.unlimited, moves, arrivals, start, phases, 1, 40)


DRAWS = {
    "queue": _one_server,
    "queue --buffer": _finite,
    "queue --servers": _servers,
    "queue where few wait": _seldom_waiting,
}
