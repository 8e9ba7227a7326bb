"""Every short cut gives what the plain event engine does, packet by packet; and that gives what theory does."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrq_cli.core.balancers import LEAST_BUSY, ROUND_ROBIN
from corrq_cli.core.disciplines import BY_PRIORITY, DISCIPLINES
from corrq_cli.core.station import Buffer, Station, TrafficClass
from corrq_cli.simulate.station.arrivals import Arrivals, Packets
from corrq_cli.simulate.station.engines import Engine, engine_for, line_for, scheduler_for
from corrq_cli.simulate.station.events import EventServers
from corrq_cli.simulate.station.visits import Visited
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
    cores=st.none(),
    balancer=st.none(),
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


def visits(station, gaps, services, population=0, windows=1):
    """Each request's wait and stay, in the order in which they leave. A last one comes when all have gone."""
    visited, found = Visited(station, population, np.random.default_rng(0)), []
    columns = (np.array_split(np.append(own, last), windows) for own, last in ((gaps, 1e4), (services, 1.0)))
    for own_gaps, own in zip(*columns, strict=True):
        left = visited.run(Packets(own_gaps, own, own), np.ones(len(own), dtype=int))
        found += zip(left.waits.tolist(), left.stays.tolist(), strict=True)
    return np.array(found)


@pytest.mark.parametrize("windows", [1, 2, 4])
@pytest.mark.parametrize(
    ("station", "expected"),
    [
        # The first has 3 left when the second comes, and 2.5 when the third does. The three then share for 1.5.
        (Station(servers=9, cores=1), [(0, 2.5), (0, 2.5), (0, 6)]),
        # The third waits for the second's thread.
        (Station(servers=2, cores=1), [(0, 2), (1, 3), (0, 6)]),
        (Station(servers=2, balancer=ROUND_ROBIN), [(0, 1), (0, 4), (2, 3)]),
        (Station(servers=2, balancer=LEAST_BUSY), [(0, 1), (0, 1), (0, 4)]),
    ],
)
def test_cores_and_balancers_worked_out_by_hand(station, expected, windows):
    assert visits(station, [0, 1, 1], [4, 1, 1], windows=windows) == pytest.approx(np.array(expected))


def test_cores_that_are_never_shared_are_plain_servers():
    rng = np.random.default_rng(0)
    gaps, services = rng.exponential(0.4, COUNT), rng.exponential(1, COUNT)
    plain = visits(Station(servers=3, buffer=Buffer(6.0)), gaps, services)
    on_cores = visits(Station(servers=3, buffer=Buffer(6.0), cores=3), gaps, services, windows=7)
    assert on_cores == pytest.approx(plain, nan_ok=True, abs=1e-7)


def test_users_are_the_machine_repair_model():
    """Five users think for 4 on average and are served in 1. The server is idle as often as Erlang's B says."""
    users, rng = 5, np.random.default_rng(1)
    found = visits(Station(), rng.exponential(4, 30_000), rng.exponential(1, 30_000), users, windows=300)
    idle = 4**users / math.factorial(users) / sum(4**k / math.factorial(k) for k in range(users + 1))
    assert (len(found), found[:, 1].mean()) == (30_000, near(users / (1 - idle) - 4, 0.04))


def test_a_replay_with_patience_a_priority_and_a_buffer(tmp_path):
    """The second gives up at 3, which leaves the fifth a place; the fourth found none. The third goes first."""
    (tmp_path / "t.csv").write_text("time,service,kind\n0,4,b\n0.5,1,b\n2,1,a\n2.5,1,a\n3.5,1,b\n")
    options = "--service-column service --priority kind=a --buffer 3 --patience 2.5s --per-packet"
    found = [(own["fate"], own["wait"]) for own in rows(f"trace {tmp_path}/t.csv {options}")]
    assert found == [("served", 0), ("abandoned", None), ("served", 2), ("lost", None), ("served", 1.5)]
