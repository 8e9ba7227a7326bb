"""M/M/c+G by adaptive quadrature of the offered wait's density, with Erlang's B by its recursion."""

import itertools
import math

import numpy as np
from scipy import integrate, optimize, special, stats

from benchmarks.oracles import Oracle
from benchmarks.oracles.renewal import balanced_phases


def _patience(law):
    """Its tail, its cdf, the integral of its tail, and the places where it is not smooth."""
    if law[0] == "discrete":
        values, shares = np.array(law[1]).T
        return (
            lambda x: shares @ (values >= x),
            lambda x: shares @ (values < x),
            lambda x: shares @ np.minimum(values, x),
            values.tolist(),
        )
    if law[0] == "uniform":
        _, low, high = law

        def cdf(x):
            return min(max((x - low) / (high - low), 0), 1)

        return lambda x: 1 - cdf(x), cdf, lambda x: min(x, high) - cdf(x) ** 2 * (high - low) / 2, [low, high]
    kind, mean, scv = law
    if kind == "gamma":
        shape, scale = 1 / scv, mean * scv
        return (
            lambda x: special.gammaincc(shape, x / scale),
            lambda x: special.gammainc(shape, x / scale),
            lambda x: mean * special.gammainc(shape + 1, x / scale) + x * special.gammaincc(shape, x / scale),
            [],
        )
    shares, means = balanced_phases(mean, scv) if scv > 1 else (np.ones(1), np.array([mean]))
    return (
        lambda x: shares @ np.exp(-x / means),
        lambda x: shares @ -np.expm1(-x / means),
        lambda x: shares @ (means * -np.expm1(-x / means)),
        [],
    )


def oracle(rate, servers, law, of):
    """The mean service is 1."""
    stays, leaves, area, kinks = _patience(law)

    def exponent(x):
        return rate * area(x) - servers * x

    peak = 0.0
    if rate * stays(1e-300) > servers:
        peak = math.exp(optimize.brentq(lambda y: rate * stays(math.exp(y)) - servers, -690, 40))
    top, steps = exponent(peak), 4.0 ** np.arange(-20, 14) / servers
    centres = [peak, 0.0, *kinks]
    edges = {edge for centre in centres for edge in (centre, *(centre + steps[18:]), *(centre - steps[18:]))}
    edges = sorted(edge for edge in edges | set(steps) if edge >= 0)

    def integral(factor, *more_edges):
        return rate * sum(
            integrate.quad(
                lambda x: factor(x) * math.exp(exponent(x) - top), a, b, epsabs=0, epsrel=1e-11, full_output=True
            )[0]
            for a, b in itertools.pairwise(sorted({*edges, *more_edges}))
            if max(exponent(a), exponent(b)) > top - 150
        )

    # The logarithm of 1 / B(c - 1) weighs the arrivals that find a server free.
    log_free = 0.0
    for count in range(1, servers):
        log_free = np.logaddexp(0, log_free + math.log(count / rate))
    if log_free - top > 300:
        return Oracle({"mean_delay": 1.0}, lambda points: [None] * len(points))
    free = math.exp(log_free - top)
    served, total = free + integral(stays), free + integral(lambda _: 1.0)
    wait = integral(lambda x: x * stays(x)) / served
    variance = (free * wait**2 + integral(lambda x: (x - wait) ** 2 * stays(x))) / served
    values = {
        "mean_wait": wait,
        "std_delay": math.sqrt(variance + 1),
        "p_no_wait": free / served,
        "abandoned": integral(leaves) / total,
        "mean_number": (rate * served + rate * integral(area)) / total,
    }

    def tail(x):
        if of == "wait":
            return integral(lambda w: stays(w) * (w > x), max(x, 0)) / served
        if of == "delay":
            later = integral(lambda w: stays(w) * math.exp(min(w - x, 0)), *np.maximum(x - steps * servers, 0), x)
            return (free * math.exp(-x) + later) / served
        below = stats.poisson.logpmf(np.arange(servers), rate)
        head = free * np.exp(below - special.logsumexp(below))[max(math.floor(x) + 1, 0) :].sum()
        waiting = math.floor(x) + 1 - servers
        return (head + integral(lambda w: special.gammainc(waiting, rate * area(w)) if waiting > 0 else 1.0)) / total

    return Oracle(values, lambda points: list(map(tail, points)))
