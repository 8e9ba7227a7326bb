"""Closing in on the answers of many rows at once, each of which lies between a value that misses and one that meets."""

import numpy as np

from corrq_cli.core.columns import LOSS
from corrq_cli.core.requirement import ON_TARGET
from corrq_cli.numerics.roots import crossing
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.solving.trials import Trials

EXACT_TOLERANCE = 1e-13
"""Relative, of the option."""
LOSS_TOLERANCE = 1e-10
"""A loss is costly, and is known to fewer digits."""
NOISY_DIGITS = 4
"""For a simulated column, closing in on more digits than these would be a waste."""
PRINTED_DIGITS = (10, 11, 12)


def _rounded(values: Array, digits: int) -> Array:
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])


class Brackets:
    """For some rows of the trials, the nearest value that is known to miss the target and the nearest that meets it."""

    def __init__(self, trials: Trials, rows: Array, missing: Array, meeting: Array) -> None:
        self._trials, self.rows, self.missing, self.meeting = trials, rows, missing, meeting
        self.is_sure = np.ones(len(rows), dtype=bool)
        """False where the column could not be computed at the value that counts as missing."""

    def narrow(self, places: Array, candidates: Array) -> None:
        """Try a line of candidates in each of these brackets. A line runs from the side that misses."""
        count = candidates.shape[1]
        excess = self._trials.excess(np.repeat(self.rows[places], count), candidates.ravel()).reshape(-1, count)
        meets = excess <= 0
        first = np.where(meets.any(axis=1), meets.argmax(axis=1), count)
        lines = np.flatnonzero(first < count)
        self.meeting[places[lines]] = candidates[lines, first[lines]]
        lines = np.flatnonzero(first > 0)
        self.missing[places[lines]] = candidates[lines, first[lines] - 1]
        self.is_sure[places[lines]] = ~np.isnan(excess[lines, first[lines] - 1])

    def whole_answers(self, at_a_time: int = 1) -> Array:
        """The whole numbers that meet the target beside one that misses it; NaN where that is not sure."""
        while len(places := np.flatnonzero(np.abs(self.meeting - self.missing) > 1)):
            missing, width = self.missing[places, None], (self.meeting - self.missing)[places, None]
            count = min(at_a_time, int(np.abs(width).max()) - 1)
            self.narrow(places, missing + np.floor(width * np.arange(1, count + 1) / (count + 1)))
        return np.where(self.is_sure, self.meeting, np.nan)

    def _crossings(self, tolerance: float) -> Array:
        return crossing(lambda values: self._trials.excess(self.rows, values), self.missing, self.meeting, tolerance)

    def noisy_answers(self) -> Array:
        """Where a simulated column passes the target; NaN where it could not be computed on the way."""
        return _rounded(self._crossings(10.0**-NOISY_DIGITS), NOISY_DIGITS)

    def exact_answers(self) -> tuple[Array, Array]:
        """Where an exact column passes the target, and its excess there, which is near 0 unless it jumps."""
        trials = self._trials
        found = self._crossings(LOSS_TOLERANCE if trials.column.subject == LOSS else EXACT_TOLERANCE)
        excess, left = np.full(len(found), np.nan), np.flatnonzero(~np.isnan(found))
        if len(left):
            excess[left] = trials.excess(self.rows[left], found[left])
        # The fewest digits that give the same result, as far as the ten printed ones show.
        for digits in () if trials.is_tail_at_zero else PRINTED_DIGITS:
            if len(left):
                tidy = _rounded(found[left], digits)
                own = trials.excess(self.rows[left], tidy)
                fits = (np.abs(own - excess[left]) <= ON_TARGET) & (own <= ON_TARGET / 100)
                found[left[fits]], left = tidy[fits], left[~fits]
        return found, excess
