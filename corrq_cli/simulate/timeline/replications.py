"""A timeline's requests, drawn and served in several replications at a time."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.timeline import Stage, Start, Timeline
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.streams import generator
from corrq_cli.simulate.system_demands import demands_of
from corrq_cli.simulate.timeline.shifts import Changes, Requests, run_shifts
from corrq_cli.solvers.queue.system import System

RELAXATIONS = 10
"""So many of a queue's relaxation times pass before a steady or a cyclic start."""
SPARE_WORK = 100
"""A cycle is repeated afterwards until its servers have done so many services each, beyond all that has come."""


class Fates(NamedTuple):
    """What became of the requests of some replications. Times are real, and count from the timeline's start."""

    arrivals: Array
    is_counted: Array
    """False for those that were there at the start."""
    starts: Array
    """As in `Requests`."""
    ends: Array
    out_of_line: Array
    """When each left the line, in whatever way."""
    overtime: tuple[Array, Array]
    """From when and until when servers that have left finish their last requests."""


def _settling_time(timeline: Timeline, stage: Stage) -> float:
    """How long a queue like this stage takes to forget that it started empty."""
    if not stage.rate:
        return 0.0
    servers, service = max(stage.servers, 1), timeline.service.scaled(stage.service_time)
    capacity = None if timeline.waiting_places == math.inf else servers + int(timeline.waiting_places)
    system = System(Hyperexponential((1 / stage.rate,)), (service,), servers, capacity, patience=timeline.patience)
    if timeline.batch:
        system = system.faster(1 / timeline.batch.mean)._replace(batch=timeline.batch)
    demands = demands_of(system)
    return (demands.filling + RELAXATIONS * demands.relaxation + 2 * demands.memory) / stage.rate


def _cycles_before(timeline: Timeline) -> int:
    """How many cycles must pass before one is like all that follow."""
    length, arrivals = (
        sum(own) for own in zip(*((stage.duration, stage.arrivals) for stage in timeline.stages), strict=True)
    )
    servers = max(stage.servers for stage in timeline.stages)
    if not arrivals:
        return 0
    mean = Stage(length, arrivals / length, servers, timeline.load_of_a_cycle * servers * length / arrivals)
    return 1 + math.ceil(_settling_time(timeline, mean) / length)


class Unrolled:
    """A timeline with what comes before it and after it written out as stages."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, stages = timeline, timeline.stages
        self._before: tuple[Stage, ...] = ()
        self._cycles = _cycles_before(timeline) if timeline.start is Start.CYCLE else 0
        if timeline.start is Start.STEADY:
            self._before = (stages[0]._replace(duration=_settling_time(timeline, stages[0]) + stages[0].service_time),)
        self.present = 0 if isinstance(timeline.start, Start) else timeline.start
        self.requests = (
            self.present
            + sum(own.arrivals for own in self._before)
            + (1 + self._cycles) * sum(own.arrivals for own in stages)
        )
        """The mean number in one replication."""

    def _stages(self) -> tuple[list[Stage], int]:
        """All the stages, and the place of the timeline's first among them."""
        timeline, stages = self.timeline, self.timeline.stages
        before, after = [*self._before, *list(stages) * self._cycles], list[Stage]()
        if timeline.start is Start.CYCLE and (each := sum(stage.capacity * stage.duration for stage in stages)):
            repeats = math.ceil((2 * self.requests + SPARE_WORK * max(stage.servers for stage in stages)) / each)
            after = [stage._replace(rate=0.0) for stage in stages] * repeats
        return [*before, *stages, *after, timeline.afterwards._replace(duration=0.0)], len(before)

    def replicator(self, seed: int, stream: str) -> "Replicator":
        """Something that runs replications, one call after another."""
        return Replicator(self, *self._stages(), seed, stream)


class Replicator:
    """The requests that it draws do not depend on the servers, so that two plans meet the same ones."""

    def __init__(self, unrolled: Unrolled, stages: list[Stage], first: int, seed: int, stream: str) -> None:
        self._timeline, self._present = unrolled.timeline, unrolled.present
        self._rng, self._picker = generator(seed, stream), generator(seed, f"{stream} servers that leave")
        durations, rates, servers, self._service_times = np.array(stages).T
        self._work_edges, self._arrival_edges = (
            np.cumsum(np.append(0.0, own[:-1])) for own in (durations / self._service_times, durations * rates)
        )
        # They are summed outwards from 0, so that a change of servers falls on a row's end to the last bit.
        earlier = -np.cumsum(durations[:first][::-1])[::-1]
        self._edges = np.concatenate([earlier, [0.0], np.cumsum(durations[first:-1])])
        changes = np.flatnonzero(np.diff(servers, prepend=-1))
        self._change_times, self._servers = (
            np.append(self._work_edges[changes], math.inf),
            np.append(servers[changes], 0).astype(np.int64),
        )
        leaving = [max(int(before - after), 0) for before, after in pairwise(servers[changes])]
        self._leaving_times = np.repeat(self._edges[changes[1:]], leaving)

    def _in_work(self, times: Array) -> Array:
        """Real times on the clock that counts service."""
        beyond = np.maximum(times - self._edges[-1], 0) / self._service_times[-1]
        return np.asarray(np.interp(times, self._edges, self._work_edges) + beyond)

    def _real(self, works: Array) -> Array:
        """Times on the clock that counts service, as real ones."""
        beyond = np.maximum(works - self._work_edges[-1], 0) * self._service_times[-1]
        return np.asarray(np.interp(works, self._work_edges, self._edges) + beyond)

    def _arrivals(self, count: int) -> tuple[Array, Array, Array]:
        """The times of so many replications, which of them are counted, and where each replication's end."""
        batch = self._timeline.batch
        counts = self._rng.poisson(self._arrival_edges[-1] / (batch.mean if batch else 1), count) + self._present
        ends, replications = np.cumsum(counts), np.repeat(np.arange(count), counts)
        is_counted = np.arange(ends[-1]) - (ends - counts)[replications] >= self._present
        # Sorting each share plus its replication's number sorts within the replications.
        shares = np.sort(self._rng.random(ends[-1]) * is_counted + replications) - replications
        times = np.interp(shares * self._arrival_edges[-1], self._arrival_edges, self._edges)
        sizes = np.where(is_counted, batch.sample(self._rng, len(times)), 1).astype(np.int64) if batch else 1
        ends = np.append(0, np.cumsum(sizes))[ends] if batch else ends
        return np.repeat(times * is_counted, sizes), np.repeat(is_counted, sizes), ends

    def run(self, count: int) -> Fates:
        """So many more replications."""
        (times, is_counted, ends), patience = self._arrivals(count), self._timeline.patience
        works = self._timeline.service.sample(self._rng, len(times))
        deadlines = times + (patience.sample(self._rng, len(times)) if patience else math.inf)
        requests = Requests(self._in_work(times), works, self._in_work(deadlines), np.zeros(len(times)))
        left = np.tile(self._leaving_times, count)
        changes = Changes(self._change_times, self._servers, self._picker.random(len(left)), np.zeros(len(left)))
        run_shifts(requests, changes, ends, self._present, float(self._timeline.waiting_places))
        # A request that does not wait must not seem to, through the rounding of the two clocks.
        starts = np.where(requests.starts == requests.times, times, self._real(requests.starts))
        out_of_line = np.where(np.isnan(starts), times, np.minimum(starts, deadlines))
        overtime = left, np.maximum(self._real(changes.free_times), left)
        return Fates(times, is_counted, starts, self._real(requests.starts + works), out_of_line, overtime)
