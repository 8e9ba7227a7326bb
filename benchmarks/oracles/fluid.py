"""The fluid queue by the papers' spectral expansion as it stands, in as many digits as its boundary equations need."""

import gmpy2
import numpy as np
from gmpy2 import exp, mpfr, sqrt

from benchmarks.oracles import Oracle
from benchmarks.oracles.proportional import _solve


def _digits(sources):
    return gmpy2.context(precision=800 + 150 * sources)


def _eigenvalues(n, rate, link):
    found = []
    for k in range(n // 2 + 1):
        h, g = mpfr(n) / 2 - k, mpfr(n) / 2 - link
        a, b = h * h - g * g, 2 * (1 - rate) * h * h - n * (1 + rate) * g
        c = -((1 + rate) ** 2) * k * (n - k)
        root = sqrt(abs(b * b - 4 * a * c))
        found += (
            [-b / (2 * a)] if h == 0 else [0, -b / a] if k == 0 else [(-b + sign * root) / (2 * a) for sign in (1, -1)]
        )
    return found


def _vector(n, rate, link, z):
    """Forwards through the balance of each state. That of the last is left over, and checks the eigenvalue."""
    phi = [mpfr(0), mpfr(1)]
    for i in range(n + 1):
        phi.append(((z * (i - link) + (n - i) * rate + i) * phi[-1] - (n - i + 1) * rate * phi[-2]) / (i + 1))
    size = max(map(abs, phi))
    assert abs(phi[-1]) < mpfr("1e-40") * size
    return [value / size for value in phi[1:-1]]


def oracle(sources, peak, mean, burst, link_rate, buffer):
    """Rates are in bits a second, and sizes in bytes."""
    with _digits(sources):
        # A nudge parts the cases that the formulas leave out: a load of 1, and a state whose input is the link's rate.
        n, rate, link = sources, mpfr(mean) / (peak - mpfr(mean)), mpfr(link_rate) / peak * (1 + mpfr("1e-25"))
        room, on_period = buffer and mpfr(buffer) / burst, 8 * mpfr(burst) / peak
        chances = np.array([gmpy2.comb(n, i) * rate**i / (1 + rate) ** n for i in range(n + 1)])
        zs = [z for z in _eigenvalues(n, rate, link) if room or z < 0]
        vectors, drifts = np.array([_vector(n, rate, link, z) for z in zs]).T, np.arange(n + 1) - link

        def growth(x):
            return np.array([exp(z * (x - room if z > 0 else x)) for z in zs])

        # P(Q > x, state) is the state's probability at 0 if it fills the queue, and else 0 at the buffer.
        rows = [[*vectors[i] * growth(0), chances[i]] for i in range(n + 1) if drifts[i] > 0]
        rows += [[*vectors[i] * growth(room), mpfr(0)] for i in range(n + 1) if drifts[i] < 0 and room]
        weights = _solve(np.array(rows))
        full = vectors @ (weights * growth(room)) if room else 0 * chances
        offered, lost = chances @ np.arange(n + 1), sum(d * p for d, p in zip(drifts, full, strict=True) if d > 0)
        # Bits arrive in proportion to the sources that are on, and those that overflow are left out.
        by_bits = np.arange(n + 1) @ vectors * weights

        def integrals(power):
            def antiderivative(z, x):
                if z == 0:
                    return x ** (power + 1) / (power + 1)
                return exp(z * (x - room if z > 0 else x)) * (x**power - power / z) / z

            return np.array([(antiderivative(z, room) if room else 0) - antiderivative(z, mpfr(0)) for z in zs])

        first, second = ((k + 1) * by_bits @ integrals(k) - lost * (room or 0) ** (k + 1) for k in (0, 1))
        first, second = first / (offered - lost), second / (offered - lost)
        values = {
            "mean_queue": vectors.sum(axis=0) * weights @ integrals(0) * burst,
            "mean_delay": first / link * on_period,
            "std_delay": sqrt(second - first**2) / link * on_period,
        } | ({"loss": lost / offered} if room else {})

    def tails(delays):
        with _digits(sources):
            contents = [max(delay, 0) / on_period * link for delay in delays]
            return [
                0.0 if room and x >= room else float((by_bits @ growth(x) - lost) / (offered - lost)) for x in contents
            ]

    return Oracle({name: float(value) for name, value in values.items()}, tails)
