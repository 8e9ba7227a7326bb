"""The paper's own route: the roots of the increment's transform, from its polynomial, in 120 digits."""

import mpmath
import numpy as np
from mpmath import mpf

from benchmarks.oracles import Oracle


def _product(factors):
    result = np.array([mpf(1)])
    for constant, slope in factors:
        result = np.append(result * constant, 0) + np.append(0, result * slope)
    return result


@mpmath.workdps(120)
def oracle(factors, service_rate, jitter_rate, p_early, early_rate, of):
    mu, p = mpf(service_rate), mpf(p_early)
    nu = mpf(early_rate or 1) / mu * (1 + mpf(10) ** -35)
    # E[exp(t U)] as a sum of terms, each a linear numerator over named linear factors.
    below, terms = {"jitter": (1, mu / mpf(jitter_rate))} if jitter_rate and p < 1 else {}, []
    for k, (a, g) in enumerate(factors):
        a, g = mpf(a) + mpf(10) ** -30 * (k + 1) * (a != 1), mpf(g)
        below["own", k] = (1, a - 1)
        terms.append(((g * (1 - p), 0), {("own", k), "jitter"}))
        if p:
            below["race", k] = (1 + a * nu, -1)
            terms.append(((g * p * (1 + a * nu), g * p * (a - 1)), {("own", k), ("race", k)}))
    polynomial = np.append(_product(below.values()), 0)
    for above, names in terms:
        part = _product([above, *(factor for name, factor in below.items() if name not in names)])
        polynomial[: len(part)] -= part
    coefficients = np.trim_zeros(polynomial[1:], "b").tolist()
    roots = mpmath.polyroots(coefficients, maxsteps=2000, extraprec=600, asc=True) if len(coefficients) > 1 else []
    roots = [root for root in roots if root.real > 0]
    poles = [-constant / mpf(slope) for constant, slope in below.values() if slope < 0]
    mean, variance = (mpmath.re(sum(r**-k for r in roots) - sum(r**-k for r in poles)) for k in (1, 2))
    values = {
        "mean_wait": mean / mu,
        "std_wait": mpmath.sqrt(abs(variance)) / mu,
        "p_no_wait": mpmath.re(mpmath.fprod(roots) / mpmath.fprod(poles)),
    }
    rates = roots + [mpf(1)] * (of == "delay")

    @mpmath.workdps(120)
    def tails(points):
        weights = [
            mpmath.fprod(1 - r / pole for pole in poles)
            / mpmath.fprod(1 - r / other for other in rates if other is not r)
            for r in rates
        ]
        return [
            float(mpmath.re(sum(w * mpmath.exp(-r * mu * x) for w, r in zip(weights, rates, strict=True))))
            for x in points
        ]

    return Oracle({name: float(value) if abs(value * mu) > 1e-50 else 0.0 for name, value in values.items()}, tails)
