"""Bracketing the answer of one row, whatever the shape of its column; and saying why there is none, if there is none.

Probes walk outwards from a moderate load until the target is passed, so that the slow and delicate ends of the range
are visited only when they are needed.
"""

import math
from collections.abc import Callable, Iterator
from itertools import chain, pairwise

from corrq_cli.core.errors import RowError, Status
from corrq_cli.core.interface import SIMULATE
from corrq_cli.numerics.roots import minimum, scalar_crossing
from corrq_cli.sweep.solving.history import LEVELLED_OFF, History
from corrq_cli.sweep.solving.probes import LARGEST, Probes
from corrq_cli.sweep.solving.resolution import unresolved

OVERSHOOT, LEAST_GROWTH = 1.1, 1.1
"""A costly option goes so much further than its trend asks for, and grows by at least this factor a step."""
STEPS_TOWARDS_FAILURE = 6
"""Bisections between the last value that could be computed and the first that could not."""


def _unsolved(reason: str) -> RowError:
    return RowError(reason, Status.UNSOLVED)


class Probing:
    def __init__(self, trials: History, warnings: list[str]) -> None:
        self._trials, self._goal, self._warnings = trials, trials.goal, warnings
        self._option, self._name, self._target = trials.goal.parameter, trials.name, trials.target
        self._probes = Probes(trials.screen_all, trials.aim, trials.goal.whole, trials.neighbours, trials.is_careful)
        self._lost_at: tuple[float, float] | None = None
        """The last value that was computed while the column was heading for the target, and the next."""

    def _crossed(self, misses: Callable[[float], bool]) -> tuple[float, float] | None:
        """Two neighbouring values of which only the first misses."""
        for a, b in pairwise(self._trials.known()):
            if misses(a) != misses(b):
                return (a, b) if misses(a) else (b, a)
        return None

    def _follow_the_trend(self, next_probe: float) -> None:
        """Try the values at which the last two results point, while those are short of the next probe."""
        trials = self._trials
        while len(known := trials.known()) >= 2:
            before, last = known[-2:]
            if not 0 < trials.excess_at(last) < trials.excess_at(before):
                return
            further = (last - before) * trials.excess_at(last) / (trials.excess_at(before) - trials.excess_at(last))
            value = float(math.ceil(max(last + OVERSHOOT * further, LEAST_GROWTH * last)))
            if value >= next_probe or math.isnan(trials.result(value)):
                return

    def _while_promising(self, side: list[float]) -> Iterator[float]:
        """The probes of one side. A careful search leaves it once a value misses by more than the one before."""
        trials, before = self._trials, self._probes.values[self._probes.first]
        for value in side:
            yield value
            is_worse = trials.excess_at(value) > max(trials.excess_at(before), 0) * (1 + LEVELLED_OFF)
            if trials.is_careful and (is_worse or value in trials.uncomputed):
                return
            before = value

    def bracket(self) -> tuple[float, float] | None:
        """A value that misses the target and one that meets it; None if all that give a result do the same."""
        trials, values, first = self._trials, self._probes.values, self._probes.first
        if not values:
            return None
        sides = [values[first + 1 :], values[:first][::-1]]
        if sides[0] and not abs(trials.excess_at(sides[0][0])) <= abs(trials.excess_at(values[first])):
            sides.reverse()
        for value in chain([values[first]], *map(self._while_promising, sides)):
            if trials.is_costly:
                self._follow_the_trend(value)
            if not self._crossed(trials.misses):
                trials.result(value)
            if found := self._crossed(trials.misses):
                return found
        if not trials.simulated:
            look = self._look_between_whole_probes if self._goal.whole else self._look_between_probes
            look()
        self._look_towards_failure()
        return self._crossed(trials.misses)

    def _look_between_probes(self) -> None:
        """A peak or a dip may reach the target although no probe does."""
        trials, known = self._trials, self._trials.known()
        sign = 1 if known and trials.misses(known[0]) else -1
        best = min(range(len(known)), key=lambda k: sign * trials.badness(known[k]), default=0)
        if 0 < best < len(known) - 1:
            points = [(value, sign * trials.badness(value)) for value in known[best - 1 : best + 2]]
            minimum(lambda value: sign * trials.badness(value), points, 1e-4 * (points[2][0] - points[0][0]))

    def _next_towards_the_best(self) -> float | None:
        """A whole number that may be better than any so far; None if the best has been closed in on."""
        trials, known = self._trials, self._trials.known()
        least = min(map(trials.excess_at, known))
        # Where the column has levelled off, the best is the first of the level values, and nothing lies beyond it.
        level = [value for value in known if trials.excess_at(value) <= least * (1 + LEVELLED_OFF)]
        best, place = level[0], known.index(level[0])
        neighbours = [value for value in known[max(place - 1, 0) : place + 2] if value not in level]
        if abs(gap := max((value - best for value in neighbours), key=abs, default=0.0)) <= 1:
            return None
        # At an end of the range, one step shows whether the column is still improving there.
        return best + (gap // 2 if 0 < place < len(known) - 1 else math.copysign(1, gap))

    def _look_between_whole_probes(self) -> None:
        """A peak may meet the target although every probe misses it."""
        trials = self._trials
        while trials.known() and all(map(trials.misses, trials.known())):
            if (value := self._next_towards_the_best()) is None or math.isnan(trials.result(value)):
                return

    def _look_towards_failure(self) -> None:
        """The target may be passed between the last probe that could be computed and the first that could not."""
        trials = self._trials
        edge = trials.edge_of_the_computable()
        if edge is None or trials.has_levelled_off(*edge):
            return
        for _ in range(STEPS_TOWARDS_FAILURE):
            if edge is None or self._crossed(trials.misses):
                break
            middle = math.sqrt(edge[0] * edge[1]) if min(edge) > 0 else sum(edge) / 2
            trials.result(float(round(middle)) if self._goal.whole else middle)
            edge = trials.edge_of_the_computable()
        self._lost_at = edge

    def _without_result(self, what: str) -> RowError:
        """The row is `unsolved` only if no value was lost to the solver."""
        if reasons := list(self._trials.uncomputed.values()):
            return RowError(f"{what}: {reasons[-1]}", Status.INEXACT)
        trouble = self._probes.trouble or self._trials.trouble
        return _unsolved(f"{what}: {trouble}" if trouble else what)

    def incomputable(self) -> RowError:
        """The error for a bracket within which the column has no value."""
        return self._without_result(
            f"{self._name} passes {self._trials.result_in_words(self._target)} where it cannot be computed"
        )

    def _whole_when_all_meet(self, known: list[float]) -> float | None:
        """The last value if the column worsens to an end of the option's range, and otherwise the first."""
        first, last = self._trials.badness(known[0]), self._trials.badness(known[-1])
        if last < first or (last == first and self._goal.parameter.is_resource):
            return known[0] if known[0] == self._probes.values[0] else None
        if known[-1] != self._probes.values[-1]:
            return None
        if known[-1] < LARGEST or self._goal.between:
            return known[-1]
        self._warnings.append(f"{self._name} is within the target at any {self._option}, so the least is given")
        return known[0]

    def _start_of_plateau(self) -> float | None:
        """Where the column reaches a target that it never passes, as a cdf reaches 1."""
        result = self._trials.result
        if (ends := self._crossed(lambda value: result(value) != self._target)) is None:
            return None
        found = scalar_crossing(lambda value: float(result(value) != self._target), *ends, 1e-10)
        return ends[1] if abs(found - ends[1]) <= 1e-9 * abs(found) else found

    def without_a_bracket(self) -> float:
        """The answer where every value meets the target. Otherwise it raises the RowError that says why."""
        trials = self._trials
        if not (known := trials.known()):
            raise self._without_result(f"no value of {self._option} gives a {self._goal.column.name}")
        if not trials.misses(known[0]):
            if self._goal.parameter.is_resource and known[0] == 0:
                return 0.0
            found = self._whole_when_all_meet(known) if self._goal.whole else self._start_of_plateau()
            if found is not None:
                return found
        raise self._why_no_answer(known)

    def _why_no_answer(self, known: list[float]) -> RowError:
        """The error for a row in which all of these values miss the target, or all meet it."""
        trials, name, target = self._trials, self._name, self._trials.result_in_words(self._target)

        def at(value: float) -> str:
            return f"{trials.result_in_words(trials.result(value))} at {trials.option_in_words(value)}"

        if self._lost_at:
            last, beyond = self._lost_at
            return RowError(
                f"{name} is {at(last)}, and may reach {target} beyond that, where it could not be computed: "
                f"{trials.uncomputed[beyond]}",
                Status.INEXACT,
            )
        nearest = min(known, key=lambda value: abs(trials.excess_at(value)))
        best = trials.result_in_words(trials.result(nearest))
        # A simulation is too rough for a search between the probes.
        verdict = f"was not {target} at any value tried" if trials.simulated else f"cannot be {target}"
        if trials.misses(nearest) and nearest in trials.without_waiting:
            return _unsolved(f"{name} {verdict}: service alone, with no wait at all, has a {name} of {best}")
        if len({trials.result(value) for value in known}) == 1:
            span = f"from {trials.option_in_words(known[0])} to {trials.option_in_words(known[-1])}"
            return _unsolved(f"{name} stays at {best} {span}, so the target picks no value")
        if trials.misses(nearest):
            return _unsolved(f"{name} {verdict}: the best is {at(nearest)}")
        return _unsolved(f"{name} {verdict}: it is better than that at every value, and at worst {at(nearest)}")

    def vouch_for(self, value: float) -> None:
        """A simulated answer stands only if its run could have seen the target missed."""
        trials = self._trials
        badness = trials.badness(value)
        if (found := trials.simulated.get(value)) is None:
            return
        if reason := unresolved(trials.column, self._target, found):
            raise _unsolved(reason)
        if self._goal.whole and badness + found.half_width > trials.sign * self._target:
            self._warnings.append(
                f"at {self._option} {value:g} the interval of {self._name} reaches past the target, which may be "
                f"missed; raise {SIMULATE} to be sure"
            )
