"""Whether a simulation can tell that a target is met, and how long it must be if not."""

import math
from typing import NamedTuple

from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.core.columns import CDF, TAIL, Column
from corrq_cli.core.interface import LONGEST_RUN, SIMULATE
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import in_round_figures
from corrq_cli.sweep.outcome import Outcome, Sampling

WIDEST_SHARE = 0.5
"""A target is resolved if the interval at the answer is within this share of it."""
MARGIN = 4
"""The advised run narrows the interval so much further, since the need is itself read off a short run."""


class Simulated(NamedTuple):
    half_width: float
    sampling: Sampling


def simulated_in(outcome: Outcome, column: Column) -> Simulated | None:
    """How well a column of one row is known, if it was simulated."""
    if (sampled := TAIL if column == CDF else column) not in outcome.sampling:
        return None
    return Simulated(float(outcome.values[sampled.interval][0]), outcome.sampling[sampled])


def _lengthening(column: Column, target: float, found: Simulated) -> float | None:
    """How many times longer the run should be; None if it will do."""
    unseen = found.sampling.unseen
    if column.percentile is not None:
        rarity = min(tail_level(column.percentile), column.percentile / 100)
        if unseen > rarity or math.isnan(found.half_width):
            return MARGIN * max(unseen / rarity, 1.0)
    allowed = WIDEST_SHARE * (min(target, 1 - target) if column.kind is Kind.PROBABILITY else abs(target))
    if found.half_width <= max(allowed, 0.0):
        return None
    if allowed <= 0:
        return math.inf
    excess = found.half_width / allowed
    # The bound on an unseen event falls as the run's length, and an interval as its square root.
    return MARGIN * (excess if unseen else excess**2)


def unresolved(column: Column, target: float, found: Simulated) -> str | None:
    """Why the run that gave this answer cannot vouch for it, if it cannot."""
    if math.isnan(found.half_width) and column.percentile is None:
        return (
            f"{column.name} is only the largest that this run saw, and a longer one may see more; aim at a percentile"
        )
    if (factor := _lengthening(column, target, found)) is None:
        return None
    if math.isinf(factor):
        return f"no {SIMULATE} can show that {column.name} is exactly {target:g}; allow it a margin, such as 1e-4"
    needed = factor * found.sampling.length
    advice = f"{SIMULATE} {in_round_figures(needed)}"
    beyond = f", which is beyond the limit of {LONGEST_RUN:.0e}".replace("+", "") if needed > LONGEST_RUN else ""
    return (
        f"a run of {found.sampling.length:,} is too short to tell whether {column.name} is {target:g}; "
        f"that needs about {advice}{beyond}"
    )
