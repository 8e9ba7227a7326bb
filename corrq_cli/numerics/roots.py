"""Bracketed root finding and minimisation."""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.numerics.special import TINY, Array

MOST_STEPS = 300
"""Bisection alone narrows a bracket by 1e90 in so many steps."""
GOLDEN = 0.382
"""The share of the wider side that a golden-section step takes."""
MOST_PARABOLAS = 30
TO_ROUNDING, ROUGHLY = 56, 9
"""Steps of `last_inside` that narrow a range of 1e22 to a relative 1e-15, and to 10%."""


def crossing(f: Callable[[Array], Array], above: Array, below: Array, tolerance: float = 4e-16) -> Array:
    """Where f passes from positive (at `above`) to zero or less (at `below`), element by element.

    Chandrupatla's method: inverse quadratic interpolation where it is safe and bisection elsewhere, so jumps, flat
    stretches and infinite values do no harm. The result lies on the side of `below`, within the relative tolerance
    of the crossing, and does not depend on the other elements. It is NaN where the search did not close.
    """
    a, b = (np.array(end, dtype=float) for end in np.broadcast_arrays(above, below))
    fa, fb = f(a), f(b)
    result = np.where(fa <= 0, a, np.where(fb > 0, b, np.nan))
    pending = (fa > 0) & (fb <= 0)
    # a is the newest point, b the bracket's other end, c the point just dropped, and t the next step from a to b.
    t = np.full(a.shape, 0.5)
    for _ in range(MOST_STEPS):
        if not pending.any():
            break
        x = np.where(pending, a + t * (b - a), a)
        fx = f(x)
        same = (fx > 0) == (fa > 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        least = (tolerance * np.maximum(np.abs(a), np.abs(b)) + TINY) / np.abs(b - a)
        done = pending & (least >= 0.5)
        result = np.where(done, np.where(fa > 0, b, a), result)
        pending &= ~done & ~np.isnan(fx)
        # The inverse parabola through the three points is safe if it is monotonic between a and b.
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        smooth = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
        step = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        t = np.clip(np.where(smooth, step, 0.5), least, 1 - least)
    return result


def scalar_crossing(f: Callable[[float], float], above: float, below: float, tolerance: float = 4e-16) -> float:
    """`crossing` for one function of one number."""
    return float(crossing(lambda x: np.array([f(float(x[0]))]), np.array([above]), np.array([below]), tolerance)[0])


def last_inside(inside: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    """The edge of a region that holds `low`, by bisection on a log scale; the result is inside."""
    for _ in range(steps):
        middle = np.sqrt(low) * np.sqrt(high)
        holds = inside(middle)
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low


def first_whole(holds: Callable[[int], bool], fails_at: int, holds_at: int) -> int:
    """The whole number nearest to `fails_at` at which the condition holds; either end may be the larger."""
    while abs(holds_at - fails_at) > 1:
        middle = (fails_at + holds_at) // 2
        if holds(middle):
            holds_at = middle
        else:
            fails_at = middle
    return holds_at


def minimum(f: Callable[[float], float], points: list[tuple[float, float]], width: float) -> tuple[float, float]:
    """Refine three (x, f(x)) pairs, in order and lowest in the middle, until the outer two are `width` apart.

    Parabolic steps, with a golden-section step whenever two steps have not halved the bracket.
    """
    (a, fa), (b, fb), (c, fc) = points
    spans = [math.inf, math.inf]
    while c - a > width:
        p, q = (b - a) * (fb - fc), (b - c) * (fb - fa)
        wider = c - b if c - b > b - a else a - b
        step = -((b - a) * p - (b - c) * q) / (2 * (p - q)) if p != q else math.inf
        if abs(step) < width / 3:
            step = math.copysign(width / 3, wider)
        elif not a < b + step < c or c - a > spans[-2] / 2 > abs(step) * 8:
            step = GOLDEN * wider
        if len(spans) > MOST_PARABOLAS:
            step = GOLDEN * wider
        spans.append(c - a)
        x = b + step
        fx = f(x)
        if fx < fb:
            a, fa, c, fc = (b, fb, c, fc) if x > b else (a, fa, b, fb)
            b, fb = x, fx
        elif x > b:
            c, fc = x, fx
        else:
            a, fa = x, fx
    return b, fb
