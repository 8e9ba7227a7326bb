"""GI/G/1 by three classical routes, in doubles, from sums of positive terms.

A law is as `draws._dist` gives it: ("discrete", pairs), ("uniform", low, high), ("gamma", mean, scv) or
("hyperexp", mean, scv).
"""

import numpy as np
from scipy import optimize, special, stats

from benchmarks.oracles import Oracle
from benchmarks.oracles.finite_slots import _stationary

MOST_TERMS = 1 << 22
NO_ANSWER = Oracle({}, lambda points: [None] * len(points))


def balanced_phases(mean, scv):
    """The probabilities and the means of a hyperexponential law's two phases."""
    shares = (1 + np.array([1, -1]) * np.sqrt((scv - 1) / (scv + 1))) / 2
    return shares, mean / (2 * shares)


def _moments_of(law):
    """The mean and the variance of a constant or a gamma law."""
    return (law[1][0][0], 0.0) if law[0] == "discrete" else (law[1], law[1] ** 2 * law[2])


def _partial_moments(gaps, service, n):
    """E[T^k; T > 0] for k = 0, 1, 2, where T is the sum of n services less n gaps."""

    def moment(law, j):
        if law[0] == "discrete":
            return (n * law[1][0][0]) ** j
        return special.poch(n / law[2], j) * (law[1] * law[2]) ** j

    def joint(i, j):
        """E[S^i A^j; S > A]. A power of a gamma variable raises its shape."""
        if gaps[0] == "discrete":
            above = special.gammaincc(n / service[2] + i, n * gaps[1][0][0] / (service[1] * service[2]))
        elif service[0] == "discrete":
            above = special.gammainc(n / gaps[2] + j, n * service[1][0][0] / (gaps[1] * gaps[2]))
        else:
            units = service[1] * service[2], gaps[1] * gaps[2]
            above = special.betainc(n / gaps[2] + j, n / service[2] + i, units[0] / sum(units))
        return moment(service, i) * moment(gaps, j) * above

    return joint(0, 0), joint(1, 0) - joint(0, 1), joint(2, 0) - 2 * joint(1, 1) + joint(0, 2)


def spitzer_series(gaps, service):
    """Gamma and constant laws. The wait's k-th cumulant is the sum over n of E[T^k; T > 0] / n. It has no tails."""
    count, first = 64, _partial_moments(gaps, service, np.ones(1))[0]
    while _partial_moments(gaps, service, np.array([count]))[0] > 1e-17 * first:
        if (count := 2 * count) > MOST_TERMS:
            return NO_ANSWER
    n = np.arange(1.0, count + 1)
    mass, wait, variance = (float((terms / n).sum()) for terms in _partial_moments(gaps, service, n))
    mean, own_variance = _moments_of(service)
    values = {"p_no_wait": np.exp(-mass), "mean_delay": wait + mean}
    # The terms are differences, which lose their digits far out in a narrow law's tail.
    if mass > 1e-12:
        values |= {"mean_wait": wait, "std_delay": np.sqrt(variance + own_variance)}
    return NO_ANSWER._replace(values=values)


def _events_in(law, rate):
    """The probabilities of each number of Poisson events within a time of this law, as far as they matter."""
    count = 64
    while True:
        n = np.arange(count)
        if law[0] == "discrete":
            found = sum(share * stats.poisson.pmf(n, rate * value) for value, share in law[1])
        elif law[0] == "uniform":
            low, high = rate * law[1], rate * law[2]
            upper = special.gammainc(n + 1, high) - special.gammainc(n + 1, low)
            lower = special.gammaincc(n + 1, low) - special.gammaincc(n + 1, high)
            found = np.where(n > (low + high) / 2, upper, lower) / (high - low)
        elif law[0] == "gamma":
            found = stats.nbinom.pmf(n, 1 / law[2], 1 / (1 + rate * law[1] * law[2]))
        else:
            phases = zip(*balanced_phases(*law[1:]), strict=True)
            found = sum(share * stats.nbinom.pmf(n, 1, 1 / (1 + rate * mean)) for share, mean in phases)
        if found.sum() > 1 - 1e-9 and found[-1] < 1e-22:
            return found[: np.flatnonzero(found > 1e-22)[-1] + 1]
        count *= 2


def _times_polynomial(row, coefficients, matrix):
    """The row times the sum of coefficients[n] * matrix^n, in blocks of about the square root of their number."""
    width = int(np.sqrt(len(coefficients))) + 1
    rows = [row]
    for _ in range(width - 1):
        rows.append(rows[-1] @ matrix)
    blocks = np.pad(coefficients, (0, -len(coefficients) % width)).reshape(-1, width) @ np.array(rows)
    stride, total = np.linalg.matrix_power(matrix, width), np.zeros_like(row)
    for block in blocks[::-1]:
        total = total @ stride + block
    return total


def phase_type_service(gaps, start, phases, of):
    """Any gaps. The wait is of phase type too: it starts by the row `ladder`, and moves by phases + ends * ladder.

    `ladder` is the least solution of ladder = start * E[exp((phases + ends * ladder) gap)].
    """
    ends, rate, size = -phases.sum(axis=1), -phases.diagonal().min(), len(start)
    weights = _events_in(gaps, rate)

    def step(ladder):
        return _times_polynomial(start, weights, np.eye(size) + (phases + np.outer(ends, ladder)) / rate)

    ladder = np.zeros(size)
    for _ in range(40):
        ladder = step(ladder)
    if ladder.sum() > 0.01:
        ladder = step(optimize.root(lambda row: step(row) - row, ladder, tol=1e-14).x)
    if not (np.abs(step(ladder) - ladder).sum() <= 1e-13 * ladder.sum() and 1e-14 < ladder.sum() < 1 - 1e-4):
        return NO_ANSWER
    waiting = phases + np.outer(ends, ladder)
    # The delay is the packet's own service, and then the wait. That is the same chain, entered by `start`.
    to_go = np.linalg.solve(-waiting, np.ones(size))
    delay, square = start @ to_go, 2 * start @ np.linalg.solve(-waiting, to_go)

    def tail(x):
        events = _events_in(("discrete", ((x, 1.0),)), rate) if x > 0 else np.ones(1)
        return _times_polynomial(ladder if of == "wait" else start, events, np.eye(size) + waiting / rate).sum()

    values = {
        "mean_wait": ladder @ to_go,
        "mean_delay": delay,
        "std_delay": np.sqrt(square - delay**2),
        "p_no_wait": 1 - ladder.sum(),
    }
    return Oracle(values, lambda points: list(map(tail, points)))


def lattice(gaps, services, step, levels=700):
    """Both laws are lists of (whole steps, probability). Lindley's chain is cut at so many levels."""
    moves, waits = np.zeros((levels, levels), np.longdouble), np.arange(levels)
    for gap, p in gaps:
        for service, q in services:
            moves[waits, np.clip(waits + service - gap, 0, levels - 1)] += p * q
    wait = _stationary(moves).astype(float)
    if wait[-20:].sum() > 1e-21:
        return NO_ANSWER
    delay = sum(q * np.roll(np.pad(wait, (0, levels)), service) for service, q in services)
    times = step * np.arange(2 * levels)
    mean = delay @ times
    values = {
        "mean_wait": wait @ times[:levels],
        "std_delay": np.sqrt(delay @ (times - mean) ** 2),
        "p_no_wait": wait[0],
    }
    return Oracle(values, lambda points: [delay[times > x].sum() for x in points])
