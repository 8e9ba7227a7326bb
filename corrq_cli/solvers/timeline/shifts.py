"""A timeline as a request in it meets it: as shifts, in each of which the servers and their pace stay the same."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from corrq_cli.core.timeline import Start, Timeline
from corrq_cli.solvers.timeline.counts import E_FOLDS
from corrq_cli.solvers.waiting_line import Service


class Shift(NamedTuple):
    """Servers at one pace, for a time."""

    service: Service
    length: float


class Shifts:
    """The shifts of a timeline whose patience is exponential."""

    def __init__(self, timeline: Timeline, most_joined: float = math.inf) -> None:
        """A shift is cut after `most_joined` stages. That changes no result, and bounds the work of finding it."""
        self._timeline, self._most_joined = timeline, most_joined
        self._theta = 1 / timeline.patience.mean if timeline.patience else 0.0
        self.has_one_pace = len({stage.service_time for stage in timeline.stages}) == 1
        self._ends: dict[int, tuple[float, int]] = {}
        """For each stage, the time from its end to that of its shift, and the first stage of the next shift."""

    def forget(self) -> None:
        """Look at the timeline afresh, since its servers have changed."""
        self._ends.clear()

    def _service(self, place: int) -> Service:
        """The rates that a request meets in a stage."""
        stage = self._timeline.stage_at(place)
        return Service(stage.servers, 1 / stage.service_time, self._theta)

    def _end(self, stage: int) -> tuple[float, int]:
        """The time from a stage's end to that of its shift, and the first stage of the next shift."""
        if stage not in self._ends:
            timeline, service, stop, left = self._timeline, self._service(stage), stage + 1, 0.0
            count = len(timeline.stages)
            farthest = stage + count if timeline.start is Start.CYCLE else count
            while stop <= farthest and stop - stage < self._most_joined and self._service(stop) == service:
                stop += 1
            if stop > farthest:
                left = math.inf
            for place in reversed(range(stage, stop)):
                self._ends[place] = left, stop
                left += timeline.stage_at(place).duration
        return self._ends[stage]

    def after(self, stage: int) -> Iterator[Shift]:
        """What is left of a stage's shift at the stage's end, and then all the shifts that follow."""
        length, following = self._end(stage)
        yield Shift(self._service(stage), length)
        while length < math.inf:
            stage = following % len(self._timeline.stages) if self._timeline.start is Start.CYCLE else following
            left, following = self._end(stage)
            length = self._timeline.stage_at(stage).duration + left
            yield Shift(self._service(stage), length)

    def calm_margin(self, stage: int, places: int) -> float:
        """How long before a stage's end a request must come to meet no change, with a line of so many places."""
        service, left = next(self.after(stage))
        if left == math.inf:
            return 0.0
        return max(service.longest_wait(places) + (0 if self.has_one_pace else E_FOLDS / service.rate) - left, 0.0)
