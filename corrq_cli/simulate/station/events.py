"""The arrays of `event_loop`, built from stations and kept from one window of time to the next."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import SUM_ROUNDING
from corrq_cli.core.balancers import Balancer
from corrq_cli.core.station import Station
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.station.arrivals import NONE, Arrivals, Schedule
from corrq_cli.simulate.station.dealing import Dealer
from corrq_cli.simulate.station.event_loop import (
    COMING,
    GONE,
    RUNNING,
    WAITING,
    Hops,
    Log,
    Messages,
    Stations,
    run_events,
)
from corrq_cli.simulate.station.round_robin import Rounds
from corrq_cli.simulate.station.thinking import SINCE, Thinkers


class Step(NamedTuple):
    """One hop of a route."""

    station: int
    traffic_class: int
    is_whole: bool = False
    """Whether its services are whole numbers but for rounding."""


def wholes(count: int) -> Array:
    """So many whole zeros."""
    return np.zeros(count, dtype=np.int64)


def entering(times: Array, hops: Array, sizes: Array, waited: Array, patiences: Array = NONE) -> Messages:
    """Messages that come at these times, which are in order."""
    states, serials = np.full(len(times), COMING), wholes(len(times))
    return Messages(times, states, hops, serials, waited, sizes, patiences, NONE, NONE, wholes(0))


def _floats(values: Sequence[float]) -> Array:
    """An array of these values."""
    return np.array(values, dtype=float)


def _stations(stations: Sequence[Station]) -> Stations:
    """The stations as arrays, empty and idle."""
    first_servers = np.cumsum([0, *(1 if own.cores else own.servers for own in stations)])
    return Stations(
        _floats([own.speed for own in stations]),
        np.array([own.is_impatient or not own.discipline.keeps_order for own in stations]),
        np.array([own.is_impatient for own in stations]),
        _floats([own.discipline.of_size for own in stations]),
        _floats([own.discipline.of_arrival for own in stations]),
        _floats([own.buffer.messages for own in stations]),
        _floats([own.buffer.size for own in stations]) * (1 + SUM_ROUNDING),
        np.full(len(stations), math.inf),
        wholes(len(stations)),
        first_servers,
        np.full(first_servers[-1], -math.inf),
        np.array([own.servers for own in stations]),
        float(stations[0].cores or math.inf),
    )


def _those_left(messages: Messages) -> Messages:
    """The messages that have not gone, in the order in which the next call must have them."""
    left = np.flatnonzero(messages.states != GONE)
    left = left[np.argsort(messages.serials[left], kind="stable")]
    return Messages(*(column[left] if len(column) else column for column in messages))


class EventEngine:
    """Stations and routes. The hops are numbered along the routes, one route after another."""

    def __init__(
        self,
        stations: Sequence[Station],
        routes: Sequence[Sequence[Step]],
        balancer: Balancer | None = None,
        population: int = 0,
    ) -> None:
        """A balancer deals the messages out over the stations. The `population` is that of the users, if any."""
        self._dealer, self._users = Dealer.of(balancer, len(stations)), Thinkers.of(population)
        steps = [step for route in routes for step in route]
        classes = [stations[step.station].classes[step.traffic_class] for step in steps]
        lengths = [len(route) for route in routes]
        self.first_hops = np.cumsum(lengths) - lengths
        self._first_of_own_route = np.repeat(self.first_hops, lengths)
        self.hops = Hops(
            np.array([step.station for step in steps]),
            np.array([k + 1 == length for length in lengths for k in range(length)]),
            np.array([step.is_whole for step in steps]),
            _floats(
                [
                    stations[step.station].discipline.rank(own.priority, 0.0)
                    for step, own in zip(steps, classes, strict=True)
                ]
            ),
            _floats([own.buffer.messages for own in classes]),
            _floats([own.buffer.size for own in classes]) * (1 + SUM_ROUNDING),
            wholes(len(steps)),
            wholes(len(steps)),
        )
        self._stations, self._rounds = _stations(stations), Rounds.of([own.quantum for own in classes])
        self.present, self._serial = entering(NONE, wholes(0), NONE, NONE), 0

    def _log_lengths(self, messages: Messages) -> Array:
        """The most entries that each part of the log can get."""
        if self._dealer.lines > 1:
            return np.array([len(messages.hops)])
        # A hop can be reached only by the messages that are there, or earlier on its route.
        before = np.append(0, np.cumsum(np.bincount(messages.hops, minlength=len(self.hops.served))))
        return np.asarray(before[1:] - before[self._first_of_own_route])

    def run(self, messages: Messages, horizon: float, tie: float) -> list[Log]:
        """Run these messages, which begin with those `present`, and call the horizon 0.

        Returns each hop's log, or behind a balancer one for them all. With users the horizon is the last arrival.
        """
        lengths, users = self._log_lengths(messages), self._users
        self.hops.log_ends[: len(lengths)] = starts = np.cumsum(lengths) - lengths
        log = Log(wholes(lengths.sum()), *np.empty((2, lengths.sum())))
        if len(users.state):
            _, batches, unfinished = np.unique(messages.batches, return_inverse=True, return_counts=True)
            messages, users = messages._replace(batches=batches), users._replace(unfinished=unfinished)
        self._serial = run_events(
            messages,
            self.hops,
            self._stations,
            self._rounds,
            self._dealer,
            users,
            log,
            self._serial,
            horizon - tie,
            tie,
        )
        if len(users.state):
            horizon = float(messages.entered[-1])
            users.state[SINCE] -= horizon
        self.present = _those_left(messages)
        self.present.times[self.present.states != RUNNING] -= horizon
        for times in (self.present.entered, self._stations.free_times, self._stations.choice_times):
            times -= horizon
        return [
            Log(*(column[start:end] for column in log)) for start, end in zip(starts, self.hops.log_ends, strict=False)
        ]

    def after_those_present(self, messages: Messages) -> Messages:
        """The messages that are `present`, and then these new ones."""
        return Messages(*map(np.concatenate, zip(self.present, messages, strict=True)))


def engine_of(station: Station, population: int = 0) -> EventEngine:
    """The engine of one station. Behind a balancer, each of its servers is a station of its own."""
    if station.balancer and station.servers > 1:
        lines = [station._replace(servers=1)] * station.servers
        return EventEngine(lines, [[Step(line, 0)] for line in range(len(lines))], station.balancer, population)
    return EventEngine([station], [[Step(0, own)] for own in range(len(station.classes))], population=population)


class EventServers:
    """One station on the event engine."""

    def __init__(self, station: Station) -> None:
        self._engine = engine_of(station)
        self._is_impatient = station.is_impatient

    def schedule(self, arrivals: Arrivals, horizon: float, tie: float) -> Schedule:
        """The schedule up to the horizon. A station that keeps the order settles each message as it comes."""
        engine, count = self._engine, len(arrivals.times)
        is_waiting = engine.present.states == WAITING
        known, fresh = int(is_waiting.sum()), slice(int(is_waiting.sum()), None)
        patiences = arrivals.patiences[fresh] if self._is_impatient else NONE
        new = entering(
            arrivals.times[fresh], arrivals.classes[fresh], arrivals.sizes[fresh], np.zeros(count - known), patiences
        )
        # For each of the engine's messages, its place among the arrivals.
        places = np.append(np.cumsum(is_waiting) - 1, np.arange(known, count))
        starts = np.full(count, math.inf)
        for log in engine.run(engine.after_those_present(new), horizon, tie):
            own = places[log.messages]
            starts[own] = np.where(np.isinf(log.waits), -math.inf, arrivals.times[own] + log.waits)
        begun = np.flatnonzero(np.isfinite(starts))
        return Schedule(starts, begun[np.argsort(starts[begun], kind="stable")])
