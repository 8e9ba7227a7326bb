"""Every short cut gives what the plain event engine does, packet by packet; and that gives what theory does."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrq_cli.core.disciplines import BY_PRIORITY, DISCIPLINES
from corrq_cli.core.station import Buffer, Station, TrafficClass
from corrq_cli.simulate.station.arrivals import Arrivals, Packets
from corrq_cli.simulate.station.engines import Engine, engine_for, line_for, scheduler_for
from corrq_cli.simulate.station.event_loop import COMING, PAUSED
from corrq_cli.simulate.station.events import EventEngine, EventServers, Step, entering
from corrq_cli.simulate.station.round_robin import NOBODY
from tests.helpers import near, rows

TIE, COUNT = 1e-9, 150
ONE_OF_EACH = {
    Engine.LINDLEY: Station(),
    Engine.ONE_LIMITED: Station(buffer=Buffer(3.0)),
    Engine.FIRST_FREE: Station(0.5, 2, Buffer(5.0)),
    Engine.POOL: Station(0.5, 2, Buffer(6.0, 9.0), is_impatient=True),
    Engine.BY_RANK: Station(buffer=Buffer(6.0), discipline=DISCIPLINES["spt"]),
    Engine.BY_CLASS: Station(
        0.5, 2, Buffer(9.0), BY_PRIORITY, (TrafficClass(1), TrafficClass(0, 4), TrafficClass(0, 8))
    ),
    Engine.EVENTS: Station(1, 1, Buffer(4.0), BY_PRIORITY, (TrafficClass(1), TrafficClass(0)), is_impatient=True),
}
buffers = st.builds(Buffer, st.sampled_from([math.inf, math.inf, 1.0, 4.0]), st.sampled_from([math.inf, math.inf, 7.0]))
classes = st.builds(TrafficClass, st.sampled_from([0.0, 1.0]), st.just(0.0), st.one_of(st.just(Buffer()), buffers))
stations = st.builds(
    Station,
    st.sampled_from([0.5, 1.0]),
    st.integers(1, 3),
    buffers,
    st.sampled_from(list(DISCIPLINES.values())),
    st.one_of(st.just((TrafficClass(),)), st.tuples(classes, classes)),
    st.booleans(),
)


def traffic(station, seed, has_ties):
    rng = np.random.default_rng(seed)
    gaps, sizes = rng.exponential(2 / station.speed / station.servers, COUNT), rng.uniform(0.5, 4, COUNT)
    gaps, sizes = (np.round(gaps), np.ceil(sizes)) if has_ties else (gaps, sizes)
    kinds, patiences = rng.integers(len(station.classes), size=COUNT), rng.exponential(4, COUNT)
    return Arrivals(
        np.cumsum(gaps), sizes / station.speed, sizes, kinds, patiences if station.is_impatient else gaps[:0]
    )


def waits_by(scheduler, arrivals, window):
    """NaN for a message that is lost, and infinity for one that gives up."""
    waits, left, now = np.empty(COUNT), np.zeros(0, dtype=int), 0.0
    while now <= arrivals.times[-1] or len(left):
        own = np.append(left, np.flatnonzero((arrivals.times >= now) & (arrivals.times < now + window)))
        some = Arrivals(*(column[own] if len(column) else column for column in arrivals))
        starts = scheduler.schedule(some._replace(times=some.times - now), window, TIE).starts
        waits[own], left, now = np.abs(starts + now - some.times), own[starts == math.inf], now + window
    return waits


def check(station, seed, has_ties):
    arrivals = traffic(station, seed, has_ties)
    plain = waits_by(EventServers(station), arrivals, 1e4)
    for scheduler in (EventServers(station), scheduler_for(station)):
        np.testing.assert_allclose(waits_by(scheduler, arrivals, 25.0), plain, atol=1e-7)
    if line := line_for(station, has_ties):
        whole = Packets(np.diff(arrivals.times, prepend=0.0), arrivals.services, arrivals.sizes, arrivals.patiences)
        blocks = [Packets(*(column[start : start + 40] for column in whole)) for start in range(0, COUNT, 40)]
        np.testing.assert_allclose(np.concatenate(list(map(line, blocks))), plain, atol=1e-7)


@pytest.mark.parametrize("has_ties", [False, True])
@pytest.mark.parametrize("engine", Engine)
def test_each_engine(engine, has_ties):
    assert engine_for(ONE_OF_EACH[engine]) is engine
    check(ONE_OF_EACH[engine], 0, has_ties)


@settings(max_examples=150)
@given(stations, st.integers(0, 99), st.booleans())
def test_any_station(station, seed, has_ties):
    check(station, seed, has_ties)


def test_sources_that_wait_for_their_answers_are_the_machine_repair_model():
    """Five users think for 4 on average and are served in 1. The server is idle as often as Erlang's B says."""
    users, each, rng = 5, 6000, np.random.default_rng(1)
    count = users * each
    # Each user's requests follow one another. The first ones come last in the arrays, in order of time.
    pauses, followers = rng.exponential(4, count), np.arange(count) - users
    pauses[-users:].sort()
    followers[:users] = NOBODY
    messages = entering(pauses, np.zeros(count, dtype=int), rng.exponential(1, count), np.zeros(count))
    messages = messages._replace(states=np.where(np.arange(count) < count - users, PAUSED, COMING), followers=followers)
    engine, waits = EventEngine([Station()], [[Step(0, 0)]]), []
    while len(messages.times):
        waits += engine.run(messages, 3000.0, TIE)[0].waits.tolist()
        messages = engine.present
    idle = 4**users / math.factorial(users) / sum(4**k / math.factorial(k) for k in range(users + 1))
    assert (len(waits), np.mean(waits) + 1) == (count, near(users / (1 - idle) - 4, 0.04))


def test_a_replay_with_patience_a_priority_and_a_buffer(tmp_path):
    """The second gives up at 3, which leaves the fifth a place; the fourth found none. The third goes first."""
    (tmp_path / "t.csv").write_text("time,service,kind\n0,4,b\n0.5,1,b\n2,1,a\n2.5,1,a\n3.5,1,b\n")
    options = "--service-column service --priority kind=a --buffer 3 --patience 2.5s --per-packet"
    found = [(own["fate"], own["wait"]) for own in rows(f"trace {tmp_path}/t.csv {options}")]
    assert found == [("served", 0), ("abandoned", None), ("served", 2), ("lost", None), ("served", 1.5)]
