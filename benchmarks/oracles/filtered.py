"""The distribution of `filtered`: its series summed inside the unit disc, cancellation and all, in 100 digits."""

import gmpy2
import mpmath
from gmpy2 import exp, mpc, mpfr

from benchmarks.oracles import slots


def geometric_life(bursts, chances, correlation, z):
    """The generating functions of a message's packets in its first 1, 2, ... slots, until they stop changing."""
    c, found, limit = mpfr(correlation), [], mpfr(10) ** -80
    ended, going, steps = 0, [mpfr(p) for p in chances], [z**v for v in bursts]
    while max(map(abs, going)) > limit:
        going, limit = [share * step for share, step in zip(going, steps, strict=True)], limit * abs(z)
        found.append(ended + sum(going))
        ended, going = ended + (1 - c) * sum(going), [c * share for share in going]
    return found


def fixed_response(responses, chances, z):
    longest = max(map(len, responses))
    return [sum(p * z ** sum(r[:j]) for r, p in zip(responses, chances, strict=True)) for j in range(1, longest + 1)]


@slots.precise
def oracle(rate, poisson, message):
    """Messages are Poisson, or come in pairs."""
    with gmpy2.context(precision=500):
        h = mpfr(10) ** -40
        load = rate * (message(1 + h)[-1] - message(1 - h)[-1]) / (2 * h)

    def queue(point):
        with gmpy2.context(precision=500):
            z, total, term = mpc(mpfr(str(point.real)), mpfr(str(point.imag))), 1, 1
            for packets in message(z):
                ratio = (exp(rate * (packets - 1)) if poisson else 1 + rate / 2 * (packets**2 - 1)) / z
                term *= ratio
                total += term
            value = (1 - load) * (1 - 1 / z) * (total + term * ratio / (1 - ratio))
            return mpmath.mpc(str(value.real), str(value.imag))

    return slots._from_generating_function(queue, mpmath.mpf(str(load)))
