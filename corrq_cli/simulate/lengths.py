"""How long a run is, and whether it can have seen the steady state.

A run of a length that the user gave has one stage. Any other doubles its length stage by stage, until its values are
precise enough or it has reached a fixed count. So it depends on the seed, and never on the clock.
"""

import math
from collections.abc import Iterable

import numpy as np

from corrq_cli.core.columns import MEAN_DELAY, MEAN_WAIT, Column
from corrq_cli.core.errors import UnsteadyError
from corrq_cli.core.estimates import Estimate, Estimates, Query
from corrq_cli.core.interface import LONGEST_RUN, SIMULATE, WARMUP
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import in_round_figures
from corrq_cli.simulate.demands import Demands, Need
from corrq_cli.simulate.streams import BATCHES

FIRST_LENGTH, USUAL_LIMIT, UTMOST_LIMIT = 1_000_000, 32_000_000, 128_000_000
"""Of a run that was given no length: its first stage; the most for the sake of precision; and the most at all."""
MANY_UNDER_WAY, SLOW_LIMIT = 100_000, 8_000_000
"""With over so many packets in the bursts that are being sent, such a run stops at this length."""
PRECISION = 0.05
"""The half-width that such a run aims at, relative to the value."""
WITHIN_REACH = 0.25
"""A rare event lengthens a run only if the longest would give it so narrow an interval."""
NEGLIGIBLE_WAIT = 1e-3
"""Of the mean delay. A mean wait that is known so closely is known well enough, however small it is."""
FEWEST_MEMORIES = 3
"""A memory is about seven relaxation times, so each batch then spans one."""
UNFILLED_SHARE = 0.01
"""So much of the measured run may pass before the queue has filled."""
CLEAR_OF_THE_BAR = 2.0
"""Half-widths, which are about four standard errors."""


def _advice(option: str, length: float) -> str:
    """The end of a message about a run that is too short."""
    if length > LONGEST_RUN:
        return f"that would take over {LONGEST_RUN:.0e} packets, which is the limit".replace("+", "")
    return f"that needs {option} {in_round_figures(length)}"


def least_length(demands: Demands) -> Need:
    """The shortest run that can see the steady state."""
    return max(
        demands.rarest,
        Need(FEWEST_MEMORIES * demands.memory, "the longest services or bursts"),
        Need(BATCHES * demands.relaxation, "the slow swings of the queue at this load"),
    )


def _last_stage(demands: Demands, limit: int, first: float) -> int:
    """The last stage of a run that has this limit, unless its packets are slow to draw."""
    return max(math.floor(math.log2((SLOW_LIMIT if demands.under_way > MANY_UNDER_WAY else limit) / first)), 0)


def is_within_reach(demands: Demands, query: Query, first: float = FIRST_LENGTH) -> bool:
    """Whether some stage of a run can see the steady state. `first` is the first one's length."""
    longest = query.length or first * 2 ** _last_stage(demands, UTMOST_LIMIT, first)
    can_fill = query.warmup is not None or demands.filling <= max(longest, UTMOST_LIMIT)
    return least_length(demands).length <= longest + 1 and can_fill


def warmup_of(query: Query, rows: Iterable[Demands]) -> int:
    """How much is run and discarded first, for a run that serves rows with these demands."""
    if query.warmup is not None:
        return query.warmup
    needs = (max(row.memory, row.filling, 2 * row.relaxation) for row in rows if is_within_reach(row, query))
    return max((query.length or FIRST_LENGTH) // 10, int(max(needs, default=0)))


def stages_for(demands: Demands, query: Query, warmup: int, first: float) -> range:
    """The stages that are worth looking at. Stage k has the length `first` * 2^k.

    Raises UnsteadyError if the parameters show that none of them can see the steady state.
    """
    need = least_length(demands)
    if warmup + UNFILLED_SHARE * first < demands.filling:
        raise UnsteadyError(
            f"the queue would still be filling after the warm-up; {_advice(f'{WARMUP}', demands.filling)}"
        )
    if not is_within_reach(demands, query, first):
        raise UnsteadyError(f"the run is too short for {need.what}; {_advice(f'{SIMULATE}', need.length)}")
    if query.length:
        return range(1)
    earliest = max(math.ceil(math.log2(max(need.length - 1, 1) / first)), 0)
    return range(earliest, max(earliest, _last_stage(demands, USUAL_LIMIT, first)) + 1)


def _should_be_sharper(column: Column, estimate: Estimate, found: Estimates) -> bool:
    """Whether a value is short of the precision, and a longer run would help."""
    value, half_width = np.abs(estimate.value), np.asarray(estimate.half_width)
    if column.kind is Kind.PROBABILITY:
        value = np.minimum(value, 1 - value) if column.more_is_better else value
    allowed = PRECISION * value
    if column == MEAN_WAIT:
        allowed = max(allowed, NEGLIGIBLE_WAIT * found.values[MEAN_DELAY].value)
    if column == MEAN_DELAY:
        return not half_width <= allowed
    at_the_limit = half_width * math.sqrt(found.length / USUAL_LIMIT)
    return bool(((half_width > allowed) & (at_the_limit <= WITHIN_REACH * value)).any())


def _is_clear_of_the_bar(found: Estimates, query: Query) -> bool:
    """Whether the run has shown on which side of a search's target it lies."""
    if query.bar is None or (estimate := found.values.get(query.bar.column)) is None:
        return False
    return bool(np.all(np.abs(estimate.value - query.bar.value) > CLEAR_OF_THE_BAR * estimate.half_width))


def is_enough(found: Estimates, query: Query) -> bool:
    """Whether a run may stop at the stage that gave these estimates."""
    if found.flaw:
        return False
    if found.saw_everything or _is_clear_of_the_bar(found, query):
        return True
    return not found.is_short and not any(
        _should_be_sharper(column, estimate, found)
        for column, estimate in found.values.items()
        if query.needs_means or column not in (MEAN_WAIT, MEAN_DELAY)
    )


def vouched_for(found: Estimates) -> Estimates:
    """The estimates of a run's last stage. Raises UnsteadyError if they cannot be the steady state's."""
    if found.flaw:
        raise UnsteadyError(f"{found.flaw}; try {SIMULATE} {in_round_figures(10 * max(found.length, found.warmup))}")
    return found
