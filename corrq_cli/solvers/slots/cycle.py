"""Poisson arrivals whose rate runs through a cycle of n slots.

Slot i is busy exactly when, for some k >= 1, slot i - k was idle and k packets came in the k slots since. So the idle
probabilities y solve a linear system with non-negative coefficients,

    1 - y_i = sum over k >= 1 of y_(i-k) P(k packets in the slots from i - k + 1 to i)                     (1)

whose terms are taken a lap of the cycle at a time. Squaring and cubing q' = q + A - 1 + idle then gives the moments,
and the generating function is carried round the cycle and inverted for the tail.

After Hajek and He, section III. The y must average 1 - load, which no step uses: that is the check.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.poisson import poisson_log_peak
from corrq_cli.numerics.quadrature import composite
from corrq_cli.numerics.roots import last_inside
from corrq_cli.numerics.special import LOG_LARGEST, Array, exp_remainder
from corrq_cli.solvers import ripples
from corrq_cli.solvers.slots import laps
from corrq_cli.solvers.slots.queue_ccdf import SLOWEST_DECAY, queue_ccdf

LOG_NEGLIGIBLE = -200.0
"""Smaller probabilities are raised to this, which changes nothing and keeps slow subnormal numbers out of the solver.
"""
SURELY_BUSY = 70.0
"""A slot whose probability of being idle is below exp(-70) = 4e-31, by Chernoff's bound, needs no unknown."""
SLOW_LAPS = 6.0
"""The terms fall by exp(-n (load - 1 - log load)) a lap. Below exp(-6) a lap, the integral is cheaper than the sum."""
LONG_CYCLE, LIGHT_LOAD = 700, 0.01
"""From so many slots on `laps` is the quicker. Below this load the probabilities that it cuts off could matter."""
FADED = 40.0
"""The integrand has a factor exp(-n load (1 - cos angle)) or smaller, and is cut where that is exp(-40) = 4e-18."""
PANEL_PHASE = 16.0
"""The radians through which the integrand may turn on one Gauss panel."""
BURST_EXPONENT = 500.0
"""A burst's terms grow as exp(burst * (z - 1)), which must stay clear of overflow."""


def _abscissa(load: float) -> float:
    """The tail's decay rate from below: the positive root of load (exp(s) - 1) = s."""

    def inside(s: Array) -> Array:
        return np.asarray(load * exp_remainder(s) < (1 - load) * s)

    return float(last_inside(inside, np.array([SLOWEST_DECAY]), np.array([LOG_LARGEST]), 30)[0])


@lru_cache(maxsize=64)
def _lap(n: int, lap: int) -> tuple[Array, Array]:
    """The matrices of k = i - l + lap * n and of log P(Poisson(k) = k) over slots i and l, with -inf if k < 1."""
    k = np.arange(lap * n + n - 1, lap * n - n, -1, dtype=float)
    safe = np.maximum(k, 1)
    peak = np.where(k < 1, -np.inf, poisson_log_peak(safe))
    return sliding_window_view(safe, n)[::-1], sliding_window_view(peak, n)[::-1]


def _one_lap(totals: Array, total: float, lap: int, kept: slice) -> Array:
    """P(k packets in the k slots from l + 1 to i), for the k of one lap."""
    k, peak = (part[kept, kept] for part in _lap(len(totals), lap))
    totals, result = totals[kept], np.empty(k.shape)
    for row in range(0, len(totals), 64):
        rows = slice(row, row + 64)
        # P(Poisson(m) = k) = P(Poisson(k) = k) * exp(k (log(m / k) - (m / k - 1))).
        ratio = np.maximum(totals[rows, None] + lap * total - totals, 0) / k[rows]
        np.exp(np.maximum((np.log(ratio) - (ratio - 1)) * k[rows] + peak[rows], LOG_NEGLIGIBLE), out=result[rows])
    return result


def _later_laps(totals: Array, load: float, kept: slice) -> Array:
    """The sum over all laps from the third, which is a geometric series under Cauchy's integral for each term.

    With z = exp(s), P(Poisson(m) = k) is the mean of exp(m (z - 1) - k s) around a circle. Each further lap multiplies
    that by exp(turn), and the rest splits into a factor for slot i (`to`) and one for slot l (`since`).
    """
    n = len(totals)
    radius = min((1 - load) / 2, 1 / n)
    ahead = totals - np.arange(n)
    # The second bound is the width of the integrand's bell.
    widest = min(PANEL_PHASE / (np.ptp(ahead) + 3 * n * (1 - load)), 0.7 / math.sqrt(n))
    end = math.acos(max(1 - FADED / (n * load), -1))
    near = radius * 2.0 ** np.arange(max(0, math.ceil(math.log2(widest / radius))))
    angle, weights = composite(np.concatenate([[0], near[near < end], np.arange(widest, end, widest), [end]]))
    s = radius + 1j * angle
    rest = exp_remainder(s)
    turn = n * (load * rest - (1 - load) * s)
    waves = np.outer(ahead[kept], s) + np.outer(totals[kept], rest)
    to, since = np.exp(waves) * (weights / np.pi * np.exp(2 * turn) / -np.expm1(turn)), np.exp(-waves)
    return np.asarray(np.hstack([to.real, -to.imag]) @ np.hstack([since.real, since.imag]).T)


def solve(rates: Array) -> tuple[Array, float, float]:
    """Each slot's probability of being idle, E[q] and E[q^2]."""
    n, load = len(rates), float(rates.mean())
    if n >= LONG_CYCLE and load >= LIGHT_LOAD and n * (load - 1 - math.log(load)) >= SLOW_LAPS:
        found = laps.solve(rates)
        # The idle share is known, and was not used: that makes it a check.
        if found and abs(found[0].mean() - (1 - load)) <= MOMENT_TOLERANCE / 100 * (1 - load):
            return found
    return by_system(rates)


def by_system(rates: Array) -> tuple[Array, float, float]:
    """Each slot's probability of being idle, E[q] and E[q^2] by equation (1), for any cycle."""
    n, load, turn = len(rates), float(rates.mean()), int(rates.argmax())
    rates = np.roll(rates, -turn)
    totals = np.cumsum(rates)
    # The cycle now starts with its largest burst, so the slots that are surely busy come first.
    slots = np.arange(1, n + 1)
    kept = slice(int(np.argmin((totals > slots) & (totals - slots - slots * np.log(totals / slots) > SURELY_BUSY))), n)
    kernel = _one_lap(totals, n * load, 0, kept) + _one_lap(totals, n * load, 1, kept)
    if n * (load - 1 - math.log(load)) < SLOW_LAPS:
        kernel += _later_laps(totals, load, kept)
    else:
        lap, size = 1, 1.0
        while size > 1e-18 * load**2 and size > 1e-80:
            lap += 1
            more = _one_lap(totals, n * load, lap, kept)
            kernel += more
            size = float(more.max())
    sides = np.column_stack([np.ones(len(kernel)), kernel.sum(axis=1)])
    kernel[np.diag_indices(len(kernel))] += 1
    # Whichever of idle and busy is the rarer is solved for, so that it keeps its digits.
    idle, busy = np.zeros(n), np.ones(n)
    idle[kept], busy[kept] = np.linalg.solve(kernel, sides).T
    growth = rates - 1 + idle if load > 0.5 else rates - busy
    if not abs(growth.sum()) <= MOMENT_TOLERANCE / 10 * n * load * (1 - load):
        raise ConvergenceError("the solver could not confirm a relative 1e-8 for this cycle")

    def by_slot(steps: Array, source: float) -> Array:
        """The moment before each slot, from its steps and its balance over the cycle."""
        offsets = np.cumsum(steps) - steps
        return np.asarray(offsets + (source - offsets @ (1 - rates)) / (n * (1 - load)))

    # Squaring and cubing q' = q + A - 1 + idle, and summing over the cycle, gives the two balances.
    mean = by_slot(growth, rates @ rates / 2)
    square = by_slot(
        2 * mean * (rates - 1) + rates**2 - growth, mean @ (rates + (rates - 1) ** 2) + (rates**3).sum() / 3
    )
    return np.roll(idle, turn), float(mean.mean()), float(square.mean())


def ccdf(rates: Array, idle: Array) -> ComputedCcdf:
    """The ccdf of the queue in a slot picked at random."""
    n, load = len(rates), float(rates.mean())

    def transform(s: Array) -> Array:
        # t is the tail's transform after each slot. It is linear in its value before the first: own + gain * that.
        w, back = np.expm1(s), np.exp(-s)
        own, gain = np.zeros_like(s), np.ones_like(s)
        own_sum, gain_sum = np.zeros_like(s), np.zeros_like(s)
        for rate, probability in zip(rates.tolist(), idle.tolist(), strict=True):
            more = np.expm1(rate * w)
            step = (1 + more) * back
            own = own * step + (more / w - (1 - probability)) * back
            gain *= step
            own_sum += own
            gain_sum += gain
        return np.asarray((own_sum - gain_sum * own / np.expm1(n * (load * exp_remainder(s) - (1 - load) * s))) / n)

    # Past the second bound the terms of a burst overflow.
    burst = float(np.ptp(np.cumsum(rates - load))) + load
    abscissa = min(_abscissa(load), math.log1p(BURST_EXPONENT / burst))
    # Like bursts within a lap put steps in the tail. It takes several laps to get far above them, and that evens out.
    smooth_from = 2 * burst + 20 * math.sqrt(n)
    return queue_ccdf(
        transform, abscissa, max(20_000, 5_000_000 // n), lambda x: ripples.of_counts(x) * (x < smooth_from)
    )
