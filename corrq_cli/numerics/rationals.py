"""The fractions that doubles stand for, and their common divisors and multiples."""

import math
from collections.abc import Iterable
from fractions import Fraction

from corrq_cli.numerics.special import EPSILON


def as_typed(value: float) -> Fraction:
    """The short decimal, or else the simple fraction, that a double stands for."""
    exact = Fraction(value)
    candidates = (Fraction(f"{value:.12g}"), *(exact.limit_denominator(10**digits) for digits in (3, 6, 9, 12)))
    return next((candidate for candidate in candidates if abs(candidate - exact) <= 4 * EPSILON * exact), exact)


def common_divisor(values: Iterable[Fraction], finest: float) -> Fraction | None:
    """The greatest common divisor; None if it is below `finest`."""
    found = Fraction(0)
    for value in values:
        found = Fraction(math.gcd(found.numerator, value.numerator), math.lcm(found.denominator, value.denominator))
        if 0 < found < finest:
            return None
    return found


def common_multiple(values: Iterable[Fraction], largest: float) -> float:
    """The least common multiple of values above 0; infinity if it is above `largest`, and 0 if there are none."""
    numerator, denominator = 1, 0
    for value in values:
        numerator, denominator = math.lcm(numerator, value.numerator), math.gcd(denominator, value.denominator)
        if Fraction(numerator, denominator) > largest:
            return math.inf
    return numerator / denominator if denominator else 0.0
