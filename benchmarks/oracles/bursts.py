"""A slot queue whose bursts repeat, so that its tail falls in steps: the whole Fourier series, in extended precision.

A silent state starts a burst with the chance `start`. A burst has a slot at each of the rates, which are so high that
none is ever idle, and another burst follows at once with the chance `again`.
"""

import math

import numpy as np

from benchmarks.oracles import Oracle

TILT, DECAY_LENGTHS = 0.6, 75
"""The share of the tail's decay that the circle takes out; the series then wraps round after exp(-30)."""


def oracle(rates, start, again):
    rates, start, again = np.array(rates, np.longdouble), np.longdouble(start), np.longdouble(again)
    bursts = start / (1 - again)
    load = bursts * rates.sum() / (1 + bursts * len(rates))

    def lap_and_divisor(s):
        growth = np.expm1(rates.sum() * np.expm1(s) - len(rates) * s)
        return 1 + growth, np.expm1(s) - start * growth / (1 - again - again * growth)

    def queue(s):
        """E[exp(s q)]: after a silent slot, and after each slot of a burst."""
        lap, divisor = lap_and_divisor(s)
        within = sum(np.exp(total * np.expm1(s) - slots * s) for slots, total in enumerate(np.cumsum(rates), 1))
        return (1 - load) * np.expm1(s) / divisor * (1 + start * within / (1 - again * lap))

    decay, beyond = np.longdouble(0), np.longdouble(0.1)
    for _ in range(50):
        lap, divisor = lap_and_divisor(middle := (decay + beyond) / 2)
        decay, beyond = (middle, beyond) if again * lap < 1 and divisor > 0 else (decay, middle)
    count = math.ceil(DECAY_LENGTHS / decay / 2)
    s = TILT * decay + 1j * np.arccos(np.longdouble(-1)) * (np.arange(count) + 0.5) / count
    terms = (queue(s) - 1) / np.expm1(s)

    def tail(k):
        return float((terms * np.exp(-s * k)).real.mean()) if k >= 0 else 1.0

    step = decay * 1e-7
    return Oracle({"mean_queue": float(queue(1j * step).imag / step)}, lambda points: list(map(tail, points)))
