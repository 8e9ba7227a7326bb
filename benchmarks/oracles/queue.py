"""`queue` by two classical routes: brute force on the states, and the one root of a two-state chain's transform."""

import gmpy2
import numpy as np
from gmpy2 import mpfr

from benchmarks.oracles import Oracle, euler_tail
from benchmarks.oracles.finite_slots import _stationary
from benchmarks.oracles.proportional import overhead_transform


def brute_force(d0, d1, start, phases, servers, room):
    """The service is of phase type: it starts by `start`, and moves by the matrix `phases`. Several servers have
    one."""
    d0, d1, start, phases = (np.array(part, np.longdouble) for part in (d0, d1, start, phases))
    n, m, ends = len(d0), len(start), -phases.sum(axis=1)
    same, restart = np.eye(m), np.outer(np.ones(m), start)
    rates = np.zeros((room + 1, n * m, room + 1, n * m), np.longdouble)
    for level in range(room + 1):
        # An idle server keeps the phase in which its next service will start.
        rates[level, :, level] = np.kron(d0, same) + np.kron(np.eye(n), phases) * bool(level)
        rates[level, :, min(level + 1, room)] += np.kron(d1, same)
        if level:
            rates[level, :, level - 1] = np.kron(np.eye(n), ends[:, None] * restart) * min(level, servers)
    matrix = rates.reshape((room + 1) * n * m, -1)
    np.fill_diagonal(matrix, 0)
    found = np.einsum("lnm,n->lm", _stationary(matrix).reshape(room + 1, n, m), d1.sum(axis=1))
    loss, taken = found[-1].sum() / found.sum(), found[:-1] / found[:-1].sum()
    # The packet's way out is a chain of its own: a row for each number of departures that it still waits for.
    places = np.vstack([taken[:servers].sum(), *taken[servers:]]) if m == 1 else taken
    speeds = np.array([1, *[servers] * (len(places) - 1)], np.longdouble)[:, None]
    fastest = servers * -phases.diagonal().min()

    def tick(now):
        later = now + speeds * (now @ phases) / fastest
        later[:-1] += np.outer((speeds * now)[1:] @ ends, start) / fastest
        return later

    alive = []
    while places.sum() > 1e-32:
        alive.append(places.sum())
        places = tick(places)
    alive, ticks = np.array(alive), np.arange(len(alive))
    mean, square = alive.sum() / fastest, 2 * alive @ (ticks + 1) / fastest**2

    def tail(x):
        logs = np.append(0, np.cumsum(np.log(fastest * x / ticks[1:])))
        return float(np.exp(logs - fastest * x) @ alive)

    values = {
        "loss": loss,
        "mean_delay": mean,
        "std_delay": np.sqrt(square - mean**2),
        "p_no_wait": taken[:servers].sum(),
    }
    return Oracle({name: float(value) for name, value in values.items()}, lambda points: list(map(tail, points)))


def unlimited(*queue):
    """By brute force, with a buffer that the caller knows to be large enough."""
    values, tails = brute_force(*queue)
    return Oracle(
        values if values.pop("loss") < 1e-24 else {}, tails if values else lambda points: [None] * len(points)
    )


def two_states(moves, kinds, sizes, chosen=None):
    """One server. `moves` are the two rates of switching with no arrival, and `sizes` are as `overhead_transform`
    takes. The results are those of the `chosen` kinds, or of all."""
    with gmpy2.context(precision=800):
        return _two_states(moves, kinds, sizes, chosen or range(len(kinds)))


def _two_states(moves, kinds, sizes, chosen):
    kinds = [np.array([[mpfr(rate) for rate in row] for row in kind]) for kind in kinds]
    transforms, means, _ = zip(*(overhead_transform(size, 1) for size in sizes), strict=True)
    arrivals, d0 = sum(kinds), np.array([[0, mpfr(moves[0])], [mpfr(moves[1]), 0]])
    pi = np.array([d0[1, 0] + arrivals[1, 0], d0[0, 1] + arrivals[0, 1]])
    pi, d0 = pi / pi.sum(), d0 - np.diag((d0 + arrivals).sum(axis=1))
    own = sum(kinds[k] for k in chosen)
    rate, load = (pi @ own).sum(), sum((pi @ kind).sum() * mean for kind, mean in zip(kinds, means, strict=True))

    def adjugate(s):
        f = d0 + np.diag([s, s]) + sum(kind * b(s) for kind, b in zip(kinds, transforms, strict=True))
        return np.array([[f[1, 1], -f[0, 1]], [-f[1, 0], f[0, 0]]]), f[0, 0] * f[1, 1] - f[0, 1] * f[1, 0]

    low, high = mpfr("1e-40"), -4 * d0.diagonal().min()
    for _ in range(820):
        middle = gmpy2.sqrt(low * high)
        low, high = (middle, high) if adjugate(middle)[1] < 0 else (low, middle)
    null = max(adjugate(low)[0].T, key=lambda column: abs(column).sum())
    idle = np.array([null[1], -null[0]]) * (1 - load) / (null[1] - null[0])

    def delay(s):
        matrix, determinant = adjugate(s)
        work = s * idle @ matrix / determinant
        return sum((work @ kinds[k]).sum() * transforms[k](s) for k in chosen) / rate

    h = mpfr("1e-30") / max(means)
    mean, square = (delay(-h) - delay(h)) / (2 * h), (delay(h) - 2 + delay(-h)) / h**2

    values = {
        "mean_delay": mean,
        "std_delay": gmpy2.sqrt(square - mean**2),
        "p_no_wait": (idle @ own).sum() / rate,
    }
    return Oracle(
        {name: float(value) for name, value in values.items()}, lambda points: [euler_tail(delay, x) for x in points]
    )
