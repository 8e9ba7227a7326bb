"""Pools of servers by brute force: every state written out, and solved by state reduction."""

import itertools
import math

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr
from scipy import sparse, special, stats

from benchmarks.oracles import Oracle, discrete_service

UNFELT = 1e-21
"""The share of a queue with no limit that may lie at the end of the states."""
LONGEST_CHAIN = 900


def _stationary(matrix, reach):
    """By state reduction, where no move goes further than `reach`."""
    for k in range(len(matrix) - 1, 0, -1):
        near = slice(max(k - reach, 0), k)
        matrix[near, k] /= matrix[k, near].sum()
        matrix[near, near] += np.outer(matrix[near, k], matrix[k, near])
    weights = np.ones(len(matrix), np.longdouble)
    for k in range(1, len(matrix)):
        weights[k] = weights[max(k - reach, 0) : k] @ matrix[max(k - reach, 0) : k, k]
    return (weights / weights.sum()).astype(float)


def _no_answer():
    return Oracle({}, lambda points: [None] * len(points))


def _server_moves(busy, waiting, start, phases):
    """What the servers can do next: the rate, the stages then in use, and whether a service has ended."""
    for place, stage in enumerate(busy):
        others = busy[:place] + busy[place + 1 :]
        for after, rate in enumerate(phases[stage]):
            if after != stage:
                yield rate, tuple(sorted((*others, after))), 0
        ending = -phases[stage].sum()
        if waiting:
            yield from ((ending * share, tuple(sorted((*others, new))), 1) for new, share in enumerate(start))
        else:
            yield ending, others, 1


def _way_out(found, start, phases, theta, of):
    """A packet's own chain, from the (stages, waiting) that it finds: where it starts, its rates, and its good ends."""
    states = {state: k for k, state in enumerate([*found, *range(len(start))])}
    rates, ends = sparse.lil_array((len(states),) * 2), np.zeros(len(states))
    for busy, ahead in found:
        k = states[busy, ahead]
        rates[k, k] -= theta * (ahead + 1)
        if ahead:
            rates[k, states[busy, ahead - 1]] += theta * ahead
        for rate, after, ended in _server_moves(busy, True, start, phases):
            rates[k, k] -= rate
            if ahead or not ended:
                rates[k, states[after, ahead - ended]] += rate
            elif of == "delay":
                rates[[k], len(found) :] += rate * start
            else:
                ends[k] += rate
    rates[len(found) :, len(found) :], ends[len(found) :] = phases, -phases.sum(axis=1)
    return np.array([*found.values(), *0 * start]), rates.tocsr(), ends


def _time_to_be_served(found, no_wait, start, phases, theta, of):
    """The share that are served, the mean of their wait or delay, and its tail."""
    now, rates, ends = _way_out(found, start, phases, theta, of)
    if of == "delay":
        now[len(found) :] = no_wait * start
    fastest, done, least = -rates.diagonal().min(), [], 1e-32 * now.sum()
    tick = (sparse.eye_array(len(now)) + rates / fastest).T.tocsr()
    while now.sum() > least:
        done.append(now @ ends / fastest)
        now = tick @ now
    later, served = np.cumsum(done[::-1])[::-1], sum(done) + no_wait * (of != "delay")
    return (
        served,
        later.sum() / fastest / served,
        lambda x: stats.poisson.pmf(range(len(later)), fastest * x) @ later / served,
    )


def staged(moves, arrivals, start, phases, servers, capacity, theta, of):
    """MAP/PH/c/K+M. `theta` is the rate of abandoning; a negative capacity stands in for none."""
    start, phases, n, top = np.array(start, float), np.array(phases, float), len(moves), abs(capacity)
    states = [
        (busy, max(present - servers, 0))
        for present in range(top + 1)
        for busy in itertools.combinations_with_replacement(range(len(start)), min(present, servers))
    ]
    place, matrix = {state: k for k, state in enumerate(states)}, np.zeros((len(states), n, len(states), n))
    for (busy, waiting), k in place.items():
        matrix[k, :, k] += moves * (1 - np.eye(n))
        if len(busy) < servers:
            for new, share in enumerate(start):
                matrix[k, :, place[tuple(sorted((*busy, new))), 0]] += share * arrivals
        else:
            matrix[k, :, place.get((busy, waiting + 1), k)] += arrivals
        for rate, after, ended in _server_moves(busy, waiting, start, phases):
            matrix[k, :, place[after, max(waiting - ended, 0)]] += rate * np.eye(n)
        if waiting:
            matrix[k, :, place[busy, waiting - 1]] += theta * waiting * np.eye(n)
    reach = 2 * n * math.comb(servers + len(start) - 1, servers) + n
    weights = _stationary(matrix.reshape(len(states) * n, -1), reach).reshape(-1, n)
    present = np.array([len(busy) + waiting for busy, waiting in states])
    seen = weights @ arrivals.sum(axis=1) / (weights @ arrivals.sum(axis=1)).sum()
    loss, no_wait = seen[present == top].sum(), seen[present < servers].sum()
    if capacity < 0 and loss > UNFELT:
        return _no_answer()
    found = {state: share for state, share, own in zip(states, seen, present, strict=True) if servers <= own < top}
    quantity = "wait" if of == "wait" else "delay"
    served, mean, tail = _time_to_be_served(found, no_wait, start, phases, theta, quantity)
    values = {f"mean_{quantity}": mean, "p_no_wait": no_wait / served, "mean_number": present @ weights.sum(axis=1)}
    if capacity > 0:
        values["loss"] = loss
    if theta:
        waiting = np.maximum(present - servers, 0) @ weights.sum(axis=1)
        values["abandoned"] = theta * waiting / (weights @ arrivals.sum(axis=1)).sum()
    return Oracle(values, lambda points: [weights[present > x].sum() if of == "number" else tail(x) for x in points])


def constant_in_turn(moves, arrivals, servers):
    """The wait of MAP/D/c with a service of 1, as that of one server which gets every c-th arrival."""
    hidden = np.kron(np.eye(servers), moves * (1 - np.eye(len(moves)))) + np.kron(np.eye(servers, k=1), arrivals)
    own = np.kron(np.eye(servers, k=1 - servers), arrivals)
    values, tails = discrete_service.oracle(hidden, own, [(1.0, 1.0)], 40)
    return Oracle(values, tails) if values.pop("loss") < UNFELT else _no_answer()


def _by_roots(rate, servers):
    """The moments of M/D/c, from the c roots of z^c = exp(rate (z - 1)) in the unit disc."""
    with gmpy2.context(precision=400):
        load, roots = mpfr(rate) / servers, []
        for k in range(1, servers):
            unit = gmpy2.root_of_unity(servers, k)
            z = mpc(-special.lambertw(-float(load * gmpy2.exp(-load)) * complex(unit))) / load
            for _ in range(4):
                image = unit * gmpy2.exp(load * (z - 1))
                z -= (z - image) / (1 - load * image)
            roots.append(z)
        no_wait = ((servers - mpfr(rate)) / math.prod(1 - z for z in roots)).real

        def waiting(z):
            """The generating function of the number that wait."""
            return (no_wait * (z - 1) * math.prod(z - root for root in roots)).real / (
                z**servers - gmpy2.exp(rate * (z - 1))
            )

        h = mpfr("1e-22")
        above, below = waiting(1 + h), waiting(1 - h)
        wait, square = (above - below) / (2 * h * rate), (above - 2 + below) / (h * rate) ** 2
        values = {"p_no_wait": no_wait, "mean_delay": 1 + wait}
        if wait > 1e-15:
            values |= {"mean_wait": wait, "std_delay": gmpy2.sqrt(square - wait**2)}
        return {name: float(value) for name, value in values.items()}


def constant_poisson(rate, servers, of):
    """M/D/c with a service of 1: the tails come from Crommelin's chain, if that is short enough."""
    k = np.arange(min(math.ceil(30 / (1 - rate / servers)), LONGEST_CHAIN))
    matrix = stats.poisson.pmf(k - k[:, None] + servers, rate)
    matrix[:, 0] = stats.poisson.cdf(servers - k, rate) + 1e-300
    waiting = _stationary(matrix, len(k))

    def tail(x):
        if waiting[-1] > UNFELT:
            return None
        if of == "number":
            return waiting @ stats.poisson.sf(math.floor(x) - k, rate)
        services = math.floor(x) + 1
        return waiting @ stats.poisson.sf(services * servers - 1 - k, rate * (services - x))

    return Oracle(_by_roots(rate, servers), lambda points: list(map(tail, points)))
