"""The papers' transform equation as printed, poles and all, in 80-digit arithmetic; tails by Euler's inversion.

The unknown is E[exp(-s D)] itself. gmpy2, mpmath's own back end, is called directly because this route is the slow one.
Where the inversion does not agree with itself, `proportional_in_time` gives the tails.
"""

import gmpy2
import numpy as np
from gmpy2 import const_pi, cos, exp, log, mpc, mpfr

from benchmarks.oracles import Oracle, agreed, euler_sum, proportional_in_time

gmpy2.get_context().precision = 270
MOST_TERMS = 4000


def overhead_transform(law, rate):
    """E[exp(-s J)] in units of 1 / rate, J's mean, and how far below 0 s may go."""
    kind, *p = law or ("discrete", [(0, 1)])
    if kind == "discrete":
        pairs = [(mpfr(v) * rate, mpfr(c)) for v, c in p[0]]
        return lambda s: sum(c * exp(-s * v) for v, c in pairs), sum(c * v for v, c in pairs), mpfr("inf")
    if kind == "uniform":
        low, high = mpfr(p[0]) * rate, mpfr(p[1]) * rate
        return lambda s: (exp(-s * low) - exp(-s * high)) / (s * (high - low)), (low + high) / 2, mpfr("inf")
    mean, scv = mpfr(p[0]) * rate, mpfr(p[1])
    if kind == "gamma":
        return lambda s: (1 + s * mean * scv) ** (-1 / scv), mean, 1 / (mean * scv)
    q = (1 + gmpy2.sqrt((scv - 1) / (scv + 1))) / 2
    return lambda s: sum(c / (1 + s * mean / (2 * c)) for c in (q, 1 - q)), mean, 2 * (1 - q) / mean


def _solve(matrix):
    n = len(matrix)
    for k in range(n):
        pivot = k + max(range(n - k), key=lambda i: abs(matrix[k + i, k]))
        matrix[[k, pivot]] = matrix[[pivot, k]]
        matrix[k + 1 :, k:] -= np.outer(matrix[k + 1 :, k] / matrix[k, k], matrix[k, k:])
    x = np.zeros(n, dtype=object)
    for k in reversed(range(n)):
        x[k] = (matrix[k, n] - matrix[k, k + 1 : n] @ x[k + 1 :]) / matrix[k, k]
    return x


class _Transform:
    def __init__(self, factors, p, mu, overhead, count):
        self.factors, self.p, self.mu = factors, p, mu
        self.overhead, self.extra, self.reach = overhead
        self.service = sum(a * g for a, g in factors) + self.extra
        top, low = max(a for a, _ in factors), min(mu, 1)
        scales = [mu, 1, *(1 / a for a, _ in factors if a), *([1 / self.extra] if self.extra else [])]
        self.bend = 0 if top < 0.95 else 1 / (max(scales) * 1.12**count)
        self.ends = self._map(low), self._map((1 / (1 - top) + mu) * 1.3) if top < 0.95 else -log(self.bend)
        angles = [const_pi() * (2 * j + 1) / (2 * count) for j in range(count)]
        self.nodes = np.array([cos(t) for t in angles])
        self.weights = np.array([(-1) ** j * gmpy2.sin(t) for j, t in enumerate(angles)])
        u = [exp((self.ends[0] + self.ends[1] + x * (self.ends[1] - self.ends[0])) / 2) for x in self.nodes]
        self.at_mu = self._row(mu)
        norm = self._left_row(mpfr(1) + mpfr(10) ** -40) + p / mu * self.at_mu
        rows = []
        for j, s in enumerate(v / (1 - self.bend * v) for v in u):
            unit = np.zeros(count, dtype=object)
            unit[j] = 1
            left = self._pause(s, unit, self.at_mu)
            right = sum(g * (left - s / (1 + a * s) * self._left_row(1 + a * s)) / (1 + a * s - s) for a, g in factors)
            rows.append([*(unit - self.overhead(s) * right), (-1) ** j, 0])
        rows.append([*norm, 0, 1 + p / mu - self.service])
        self.values = _solve(np.array(rows, dtype=object) + mpfr(0))[:-1]
        self.d_mu, self.y_one = self.at_mu @ self.values, self._left_row(mpfr(1) + mpfr(10) ** -40) @ self.values

    def _map(self, s):
        return log(s / (1 + self.bend * s))

    def _place(self, s):
        return (2 * self._map(s) - self.ends[0] - self.ends[1]) / (self.ends[1] - self.ends[0])

    def _row(self, s):
        terms = self.weights / (self._place(s) - self.nodes)
        return terms / terms.sum()

    def _pause(self, s, at_s, at_mu):
        return at_s * (1 - self.p) + (at_s * self.mu - at_mu * s) * (self.p / (self.mu - s)) if self.p else at_s

    def _left_row(self, s):
        return self._pause(s, self._row(s), self.at_mu)

    def step(self, s):
        """E[exp(-s (service - gap))]."""
        return self.overhead(s) * self._pause(s, 1, 0) * sum(g / (1 + a * s - s) for a, g in self.factors)

    def delay(self, s, budget=27):
        """The equation is applied until s is where the polynomial can be trusted."""
        branches = max(sum(a > 0 for a, _ in self.factors), 1.08)
        known = 0
        for a, g in self.factors:
            z = 1 + a * s
            if a:
                x = complex(self._place(z))
                near = abs(x - 1) + abs(x + 1) < 2.03 or budget < branches
                at_z = self._row(z) @ self.values if near else self.delay(z, budget / branches)
            left = self._pause(z, at_z, self.d_mu) if a else self.y_one
            known += g * (self._pause(s, 0, self.d_mu) - s / z * left) / (z - s)
        return self.overhead(s) * known / (1 - self.step(s))

    def wait(self, s):
        return (self._pause(s, self.delay(s), self.d_mu) - s * self.y_one) / (1 - s)

    def decay(self):
        low, high = mpfr(0), min(self.reach, 1 / max(1e-30, *(a for a, _ in self.factors)), 200 / self.service)
        for _ in range(70):
            middle = (low + high) / 2
            low, high = (middle, high) if self.step(-middle) < 1 else (low, middle)
        return low

    def moments(self):
        h = self.decay() * mpfr(10) ** -14
        one, two, three = (log(self.delay(k * h)) for k in (1, 2, 3))
        mean = (2.5 * one - 4 * two + 1.5 * three) / h
        return mean - self.service, mean, gmpy2.sqrt(abs(one - 2 * two + three)) / h, self.y_one

    def terms_for_ripples(self, atoms, x):
        """Many fixed services in a row ripple the tail. Two series that stop short of that agree, and are wrong."""
        packets, decay = x / max(self.extra, 1e-300), self.decay()
        frequencies = [2 * const_pi() * harmonic / atom for atom in atoms if atom for harmonic in (1, 2, 3)]
        lasting = [w for w in frequencies if packets > 20 and abs(self.step(mpc(-decay, w))) ** packets > 1e-9]
        return int(1.2 * max(lasting, default=0) * x / const_pi())

    def tails(self, of, points, terms):
        x, decay, transform = mpfr(points[0]), self.decay(), self.wait if of == "wait" else self.delay
        line = [mpc(12 / x - decay, k * const_pi() / x) for k in range(terms)]
        values = [(1 - transform(s)) / s / (1 if k else 2) for k, s in enumerate(line)]
        return [euler_sum([(v * exp(s * y)).real for s, v in zip(line, values, strict=True)], 22) / x for y in points]


def oracle(factors, rate, p_off, off_rate, overhead, of):
    rate = mpfr(rate)
    # Exact coincidences are moved by far less than can be seen.
    mu = mpfr(off_rate) / rate * (1 + mpfr(10) ** -30) if p_off else mpfr(1)
    arguments = [(mpfr(a), mpfr(g)) for a, g in factors], mpfr(p_off), mu, overhead_transform(overhead, rate)
    fine = _Transform(*arguments, 56)
    for count in (76, 110, 160):
        coarse, fine = fine, _Transform(*arguments, count)
        found = [agreed(a, b, 1e-11) for a, b in zip(coarse.moments(), fine.moments(), strict=True)]
        if None not in found:
            break
    units = [float(rate)] * 3 + [1]
    names = ("mean_wait", "mean_delay", "std_delay", "p_no_wait")

    atoms = {mpfr(v) * rate: c for v, c in overhead[1]} if overhead and overhead[0] == "discrete" else {}

    def tails(points):
        if not points[0]:
            no_service = dict(factors).get(0, 0) * (atoms.get(0, 0) if overhead else 1)
            return [1 - fine.y_one * (1 if of == "wait" else no_service)] * len(points)
        scaled = [mpfr(x) * rate for x in points]
        if (more := fine.terms_for_ripples(atoms, scaled[0])) < MOST_TERMS:
            series = zip(coarse.tails(of, scaled, 45 + more), fine.tails(of, scaled, 70 + more), strict=True)
            if None not in (inverted := [agreed(a, b, 1e-8) for a, b in series]):
                return inverted
        queue = proportional_in_time.Queue(factors, p_off, float(1 / mu), overhead, float(rate))
        return proportional_in_time.tails(queue, of, list(map(float, scaled)), float(fine.decay()))

    return Oracle({name: value and value / unit for name, value, unit in zip(names, found, units, strict=True)}, tails)
