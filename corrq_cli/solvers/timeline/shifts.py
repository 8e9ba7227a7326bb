"""A timeline as a request in it meets it: as shifts, in each of which the servers and their pace stay the same."""

import math
from collections.abc import Iterator
from itertools import chain, cycle, groupby, islice
from typing import NamedTuple

from corrq_cli.core.timeline import Stage, Start, Timeline
from corrq_cli.solvers.timeline.counts import E_FOLDS
from corrq_cli.solvers.timeline.line import Service


class Shift(NamedTuple):
    """Servers at one pace, for a time."""

    service: Service
    length: float


class Shifts:
    """The shifts of a timeline whose patience is exponential."""

    def __init__(self, timeline: Timeline) -> None:
        self._is_a_cycle, stages = timeline.start is Start.CYCLE, timeline.stages
        theta = 1 / timeline.patience.mean if timeline.patience else 0.0
        self.has_one_pace = len({stage.service_time for stage in stages}) == 1

        def service_of(stage: Stage) -> Service:
            return Service(stage.servers, 1 / stage.service_time, theta)

        self._shifts: list[Shift] = []
        self._places: list[tuple[int, float]] = []
        """For each stage, its shift and the time from the stage's end to the shift's."""
        for service, own in groupby(stages if self._is_a_cycle else (*stages, timeline.afterwards), service_of):
            lefts = [0.0]
            for stage in reversed(list(own)):
                lefts.append(lefts[-1] + stage.duration)
            self._places += [(len(self._shifts), left) for left in reversed(lefts[:-1])]
            self._shifts.append(Shift(service, lefts[-1]))

    def after(self, stage: int) -> Iterator[Shift]:
        """What is left of a stage's shift at the stage's end, and then all the shifts that follow."""
        place, left = self._places[stage]
        if len(self._shifts) == 1:
            return iter([self._shifts[0]._replace(length=math.inf)])
        later = islice(self._shifts, place + 1, None)
        return chain(
            [self._shifts[place]._replace(length=left)], later, cycle(self._shifts) if self._is_a_cycle else ()
        )

    def calm_margin(self, stage: int, places: int) -> float:
        """How long before a stage's end a request must come to meet no change, with a line of so many places."""
        service, left = next(self.after(stage))
        if left == math.inf:
            return 0.0
        return max(service.longest_wait(places) + (0 if self.has_one_pace else E_FOLDS / service.rate) - left, 0.0)
