"""How fine a ripple a tail can have at x, for `Inverter`: two series that both missed it would agree, and be wrong.

When a queue rises again and again by nearly the same amount, its tail falls in steps. Noise of the variance v, gathered
on the way up to x, damps a ripple of the frequency w by exp(-v w^2 / 2). Each function gives the w at which that leaves
nothing of it.
"""

import math

FADED = 16.0
"""exp(-16) = 1e-7, of a ripple that is under a fifth of the tail to begin with."""


def of_counts(x: float) -> float:
    """The frequency for packets that come in Poisson numbers: it takes x or more of them, so v is at least x."""
    return math.sqrt(2 * FADED / max(x, 1.0))


def reach_of_counts(rise: float) -> float:
    """The x beyond which Poisson noise has wiped out even the slowest ripple of steps that are at most so high."""
    return 2 * FADED * (rise / (2 * math.pi)) ** 2


def of_stages(stages: float, x: float) -> float:
    """The frequency for rises that are Erlang with so many stages: n have v = x^2 / (n stages), and w = 2 pi n / x."""
    return FADED * stages / (math.pi * x)
