"""Slot queues by the classical route: the generating function's roots in the unit disc, in 100 digits."""

import mpmath
from mpmath import exp, mpf

from benchmarks.oracles import Oracle, agreed, euler_sum

precise = mpmath.workdps(100)


def _from_generating_function(queue, load, highest_rate=0):
    """A high rate puts steps in the tail, and the series must reach all that Poisson noise leaves of them."""
    h = mpf(10) ** -25
    below, above = (mpmath.re(queue(1 + step)) for step in (-h, h))
    mean = (above - below) / (2 * h)
    square = (above - 2 + below) / h**2 + mean

    @precise
    def tail(k):
        if k < 0:
            return 1.0
        n = max(k, 13)
        radius = mpf(10) ** (-mpf(13) / n)
        more = int(2.2 * n**0.5) * (n < highest_rate**2)
        points = [radius * mpmath.expjpi(mpf(j) / n) for j in range(min(n + 1, 260 + more))]
        terms = [mpmath.re((1 - queue(z)) / (1 - z) / z**k) / n for z in points]
        terms[0] /= 2
        if len(terms) == n + 1:
            return float(sum(terms) - terms[-1] / 2)
        return agreed(euler_sum(terms[: 170 + more], 70), euler_sum(terms, 100), 1e-8)

    values = {"mean_queue": mean, "std_delay": mpmath.sqrt(square / load - (mean / load) ** 2)}
    return Oracle({name: float(value) for name, value in values.items()}, lambda points: [tail(int(k)) for k in points])


@precise
def reversible_chain(rates, transitions):
    """For a birth-death chain the roots are real: each is a fixed point of one eigenvalue."""
    n, rates, p = len(rates), list(map(mpf, rates)), mpmath.matrix(transitions)
    for i in range(n):
        p[i, i] += 1 - sum(p[i, :])
    weights = [mpf(1)]
    for i in range(1, n):
        weights.append(weights[-1] * p[i - 1, i] / p[i, i - 1])
    load = mpmath.fdot(weights, rates) / sum(weights)

    def spectrum(z):
        half = [exp(rate * (z - 1) / 2) for rate in rates]
        mirror = mpmath.matrix(n)
        for i in range(n):
            for j in range(n):
                mirror[i, j] = half[i] * half[j] * mpmath.sqrt(p[i, j] * p[j, i])
        return mpmath.eigsy(mirror), half

    conditions = [[1] * n]
    for k in range(n - 1):
        root = mpmath.findroot(
            lambda z, k=k: spectrum(z)[0][0][k] - z,
            (-1, 1),
            solver="anderson",
            tol=mpf(10) ** -190,
            maxsteps=400,
            verify=False,
        )
        # The null vector is solved for afresh, since the eigenvector's tiny entries have no correct digits.
        sizes = list(map(abs, spectrum(root)[0][1][:, k]))
        pinned = sizes.index(max(sizes))
        system = root * mpmath.eye(n) - mpmath.diag([exp(rate * (root - 1)) for rate in rates]) * p
        system[pinned, :] = mpmath.eye(n)[pinned, :]
        try:
            conditions.append(list(mpmath.lu_solve(system, mpmath.eye(n)[:, pinned])))
        except ZeroDivisionError:
            # Two rates in the thousands put two roots nearer to 0 than these digits can tell apart.
            return Oracle({}, lambda points: [None] * len(points))
    idle = mpmath.lu_solve(mpmath.matrix(conditions), [1 - load] + [0] * (n - 1))

    def queue(z):
        system = z * mpmath.eye(n) - mpmath.diag([exp(rate * (z - 1)) for rate in rates]) * p
        return (z - 1) * mpmath.fdot(idle, mpmath.lu_solve(system, [1] * n))

    return _from_generating_function(queue, load, max(rates))


@precise
def two_state(mean, variance, correlation, low):
    """The member by the paper's (2.7)."""
    mean, variance, c, low = map(mpf, (mean, variance, correlation, low))
    high = variance / (mean - low) + mean
    up, down = (1 - c) * (mean - low) / (high - low), (1 - c) * (high - mean) / (high - low)
    return reversible_chain([low, high], [[1 - up, up], [down, 1 - down]])


@precise
def cycle(rates):
    """The roots of z^n = exp(n * load * (z - 1)) are values of Lambert's function."""
    n, rates = len(rates), list(map(mpf, rates))
    load = sum(rates) / n

    def reach(z):
        """What an idle slot i is multiplied by on its way to the end of the cycle."""
        return [exp(sum(rates[i + 1 :]) * (z - 1)) * z**i for i in range(n)]

    roots = [-mpmath.lambertw(-load * exp(-load) * mpmath.expjpi(mpf(2 * k) / n)) / load for k in range(1, n)]
    idle = [
        x.real for x in mpmath.lu_solve(mpmath.matrix([[1] * n, *map(reach, roots)]), [n * (1 - load)] + [0] * (n - 1))
    ]

    def queue(z):
        now, total = (z - 1) * mpmath.fdot(idle, reach(z)) / (z**n - exp(n * load * (z - 1))), 0
        for rate, chance in zip(rates, idle, strict=True):
            now = (now * exp(rate * (z - 1)) + (z - 1) * chance) / z
            total += now
        return total / n

    return _from_generating_function(queue, load)


@precise
def turned_cycle(period, mean, base, harmonic, phase):
    """The rates by the inverse Fourier transform, as the paper defines them."""
    burst = period * (mpf(mean) - mpf(base))
    turn = {harmonic: mpmath.expj(phase), period - harmonic: mpmath.expj(-phase)}
    waves = [
        sum(turn.get(k, 1) * mpmath.expjpi(mpf(2 * k * i) / period) for k in range(1, period)) for i in range(period)
    ]
    return cycle([mpf(mean) + burst * wave.real / period for wave in waves])


@precise
def filtered(messages, burst, correlation):
    """Equation (4.9), from the first two moments of the messages and of the burst."""
    (x1, x2), (v1, v2), alpha = map(mpf, messages), map(mpf, burst), 1 - mpf(correlation)
    y1, y2 = x1 * v1 / alpha, (v1 / alpha) ** 2 * x2 + x1 * ((2 - alpha) * v2 - v1**2) / alpha**2
    batch = (y2 - y1) / (2 * (1 - y1))
    return Oracle({"batch_queue": float(batch), "mean_queue": float(batch - (1 - alpha) / alpha**2 * x1 * v1)})
