"""Bracketed root finding and minimisation."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from corrq_cli.numerics.special import TINY, Array

MOST_STEPS = 300
"""Bisection alone narrows a bracket by 1e90 in so many steps."""
GOLDEN = 0.382
"""The share of the wider side that a golden-section step takes."""
MOST_PARABOLAS = 30
BITS_AT_A_TIME = 8
TO_ROUNDING, ROUGHLY = 56, 9
"""Steps of `last_inside` that narrow a range of 1e22 to a relative 1e-15, and to 10%."""


def _inverse_parabola(a: Any, b: Any, c: Any, fa: Any, fb: Any, fc: Any) -> tuple[Any, Any]:
    """Whether inverse quadratic interpolation is safe, and its zero as a share of the way from a to b."""
    xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
    step = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi), step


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
        smooth, step = _inverse_parabola(a, b, c, fa, fb, fc)
        t = np.clip(np.where(smooth, step, 0.5), least, 1 - least)
    return result


def scalar_crossing(f: Callable[[float], float], above: float, below: float, tolerance: float = 4e-16) -> float:
    """The root that `crossing` finds, for one function of one number and without the cost of arrays."""
    a, b, t = np.float64(above), np.float64(below), 0.5
    fa, fb = np.float64(f(above)), np.float64(f(below))
    if not (fa > 0 >= fb):
        return above if fa <= 0 else below if fb > 0 else math.nan
    for _ in range(MOST_STEPS):
        x = a + t * (b - a)
        fx = np.float64(f(float(x)))
        c, fc, b, fb = (a, fa, b, fb) if (fx > 0) == (fa > 0) else (b, fb, a, fa)
        a, fa = x, fx
        least = (tolerance * max(abs(a), abs(b)) + TINY) / abs(b - a)
        if least >= 0.5:
            return float(b if fa > 0 else a)
        if math.isnan(fx):
            break
        is_safe, step = _inverse_parabola(a, b, c, fa, fb, fc)
        t = min(max(step if is_safe else 0.5, least), 1 - least)
    return math.nan


def last_inside(inside: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    """The edge of a region that holds `low`, by bisection on a log scale; the result is inside."""
    for _ in range(steps):
        middle = np.sqrt(low) * np.sqrt(high)
        holds = inside(middle)
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low


def last_inside_of_one(inside: Callable[[Array], Array], low: float, high: float, steps: int) -> float:
    """The edge that `last_inside` finds, for one region.

    It is asked about many places at a time, which is as cheap as asking about one.
    """
    for _ in range(math.ceil(steps / BITS_AT_A_TIME)):
        places = low * np.exp(math.log(high / low) * np.arange(2**BITS_AT_A_TIME + 1) / 2**BITS_AT_A_TIME)
        first_outside = 1 + int(np.append(inside(places[1:-1]), False).argmin())
        low, high = float(places[first_outside - 1]), float(places[first_outside])
    return low


def whole_crossing(f: Callable[[float], float], above: int, below: int) -> int:
    """The least whole number at which a falling function is 0 or less, given one on each side of it.

    It interpolates for as long as that does better than bisection, which is not long if f is far from a line.
    """
    high, low, widths = f(above), f(below), [math.inf, math.inf]
    while below - above > 1:
        share = high / (high - low) if below - above <= widths[-2] / 4 and math.isfinite(high - low) else 0.5
        widths.append(below - above)
        x = min(max(above + round(share * (below - above)), above + 1), below - 1)
        if (value := f(x)) > 0:
            above, high = x, value
        else:
            below, low = x, value
    return below


def minimum(f: Callable[[float], float], points: list[tuple[float, float]], width: float) -> tuple[float, float]:
    """The place and the value of a minimum, from three (x, f(x)) pairs that are in order and lowest in the middle.

    As in Brent's method, the steps are parabolic, with a golden-section step whenever two have not halved the bracket.
    They end when the bracket is `width` wide.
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
