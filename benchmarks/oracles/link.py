"""`link` with priorities, by the textbook's transforms as they are printed."""

import math

import gmpy2
from gmpy2 import mpfr

from benchmarks.oracles import Oracle, euler_tail
from benchmarks.oracles.proportional import overhead_transform

MOST_TERMS = 3000


def _busy_period(above, s):
    """E[exp(-s G)] for a busy period G of the flows above, from Takacs's equation, by Steffensen's method."""
    rate = sum(own for own, _, _ in above)

    def step(g):
        return sum(own * service(s + rate * (1 - g)) for own, service, _ in above) / rate

    g = mpfr(0)
    for _ in range(3000):
        once = step(g)
        if abs(once - g) < mpfr(2) ** (-0.6 * gmpy2.get_context().precision):
            return once
        twice = step(once)
        jump = g - (once - g) ** 2 / (twice - 2 * once + g)
        g = jump if abs(jump) < 1 else twice
    raise ArithmeticError("the busy period did not settle")


def by_priority(flows, chosen, of):
    """Each flow has a priority, a rate and a service as `overhead_transform` takes it. `chosen` are indices."""
    with gmpy2.context(precision=800):
        return _by_priority(flows, chosen, of)


def _by_priority(flows, chosen, of):
    streams, left = {}, mpfr(1)
    for priority in sorted({flow[0] for flow in flows}, reverse=True):
        own = [(mpfr(rate), *overhead_transform(law, 1)[:2]) for level, rate, law in flows if level == priority]
        load = sum(rate * mean for rate, _, mean in own)
        streams[priority] = [(rate * min(left / load, 1), service, mean) for rate, service, mean in own]
        left = max(left - load, 0)

    def wait(priority, s):
        above = [stream for level, own in streams.items() if level > priority for stream in own]
        below = [stream for level, own in streams.items() if level < priority for stream in own]
        u = s + sum(rate for rate, _, _ in above) * (1 - _busy_period(above, s)) if above else s
        ahead, behind = (
            sum(r * (1 - service(u)) for r, service, _ in part) for part in (above + streams[priority], below)
        )
        return (left * u + behind) / (u - ahead)

    def transform(s, quantity):
        waits = {priority: wait(priority, s) for priority in {flows[f][0] for f in chosen}}
        parts = [
            (rate, waits[priority] * (overhead_transform(law, 1)[0](s) if quantity == "delay" else 1))
            for priority, rate, law in (flows[f] for f in chosen)
        ]
        return sum(mpfr(rate) * part for rate, part in parts) / sum(mpfr(rate) for rate, _ in parts)

    h = mpfr("1e-40") / max(mean for own in streams.values() for _, _, mean in own)
    values = {f"mean_{quantity}": float((1 - transform(h, quantity)) / h) for quantity in ("wait", "delay")}
    sizes = [size for _, _, law in flows if law[0] == "discrete" for size, _ in law[1] if size > 0]

    def tail(x):
        # Two series that both stop short of the ripple from whole packets would agree, and both be wrong.
        count = 900 + int(2 * x / min(sizes, default=math.inf))
        return euler_tail(lambda s: transform(s, of), x, min(count, MOST_TERMS))

    return Oracle(values, lambda points: list(map(tail, points)))
