"""Pools of servers in `queue` and `trace`: patience, a waiting room, any service, and the number present."""

import heapq
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.oracles.pools import erlang_b, hyperexponential_wait
from benchmarks.oracles.renewal import balanced_phases
from tests.helpers import ROOT, column, covers, near, refused, row, rows, run, tail_moments

BURSTS = "--rates 1,5 --switching '0,0.2;0.5,0'"


@pytest.mark.parametrize("service", ["exp:mean=1", "1", "lognormal:mean=1,scv=9", "discrete:0@0.5,2@0.5"])
def test_no_room_to_wait_is_erlangs_b_for_any_service(service):
    found = row(f"queue --rate 25 --servers 30 --waiting-room 0 --service {service} --of number --at 29")
    assert (found["method"], found["mean_wait"]) == ("exact", 0)
    assert [found["loss"], found["tail"], found["gim1_loss"]] == near([erlang_b(25, 30)] * 3)


@pytest.mark.parametrize("service", ["exp:mean=1", "uniform:low=0,high=2"])
def test_no_patience_is_erlangs_b_too(service):
    found = row(f"queue --rate 25 --servers 30 --patience 0 --service {service} --of wait --at 0")
    assert (found["abandoned"], found["service_level"]) == near((erlang_b(25, 30), 1 - erlang_b(25, 30)))


def test_the_waiting_room_is_the_buffer_less_the_servers():
    one, other = (row(f"queue {BURSTS} --servers 3 {limit}") for limit in ("--waiting-room 4", "--buffer 7"))
    assert (one["kendall"], one["loss"], one["mg1_loss"]) == ("MMPP/M/3/7", other["loss"], other["mg1_loss"])
    for buffer in ("7", "7kB"):
        assert "--waiting-room and --buffer both" in refused(f"queue --load 0.5 --waiting-room 4 --buffer {buffer}")


@pytest.mark.parametrize("arrivals", ["--rate 12", "--rates 12,12 --switching '0,1;2,0'"])
def test_patience_as_long_as_a_service_leaves_a_poisson_number_present(arrivals):
    """Everyone then leaves at one rate, served or not, as in M/M/infinity."""
    found = rows(f"queue {arrivals} --servers 10 --patience exp:mean=1 --of number --at 5,10,40")
    assert [one["tail"] for one in found] == near(stats.poisson.sf([5, 10, 40], 12))
    waiting = stats.poisson.sf(np.arange(10, 99), 12).sum()
    assert (found[0]["mean_number"], found[0]["abandoned"], found[0]["service_level"]) == (
        near(12),
        near(waiting / 12),
        None,
    )


def test_one_server_with_a_timeout_is_barrers_queue():
    load, timeout = 1.3, 2.0
    growth = math.exp((load - 1) * timeout)
    expected = load * (1 - load) * growth / (1 - load**2 * growth)
    assert row(f"queue --load {load} --patience {timeout}")["abandoned"] == near(expected)


def test_endless_patience_is_erlangs_c():
    asked = "queue --rate 9 --servers 10 --percentiles 99"
    assert row(f"{asked} --patience 1e6")["p99"] == near(row(asked)["p99"])


def test_baselines_have_the_same_patience():
    asked = "--servers 3 --patience exp:mean=2 --of wait --at 0.5"
    found = row(f"queue {BURSTS} {asked}")
    poisson = row(f"queue --rate {found['rate']!r} {asked}")
    for name in ("abandoned", "mean_delay", "tail", "service_level"):
        assert found[f"mg1_{name}"] == near(poisson[name])
    assert found["abandoned"] > 2 * poisson["abandoned"]


def test_hyperexponential_service_at_a_hundred_servers():
    found = row("queue --rate 90 --servers 100 --service hyperexp:mean=1,scv=4 --compare none")
    assert found["mean_wait"] == near(hyperexponential_wait(90, *balanced_phases(1, 4), 100, 1000))


def test_six_states_at_a_hundred_servers_of_two_stages_are_within_the_limit():
    ring = ";".join(",".join(map(str, line)) for line in np.roll(np.eye(6, dtype=int), 1, axis=1))
    asked = "--servers 100 --service erlang:mean=1,k=2 --method exact --compare none"
    found = row(f"queue --rates {','.join(['80'] * 6)} --switching '{ring}' {asked}")
    assert found["mean_wait"] == near(row(f"queue --rate 80 {asked}")["mean_wait"])


def test_a_pool_beyond_its_solvers_reach_goes_to_the_simulator():
    assert "the run is too short" in refused("queue --load 0.9999999 --servers 2 --service 1 --simulate 1e4", 1)


@pytest.mark.parametrize(
    "line",
    [
        "--rate 11 --servers 10 --patience uniform:low=0,high=2 --of wait --at 0.2",
        "--rate 11 --servers 10 --patience lognormal:mean=1,scv=2 --at 1",
        f"{BURSTS} --servers 2 --waiting-room 3 --patience exp:mean=1 --at 1",
        f"{BURSTS} --servers 3 --waiting-room 2 --service erlang:mean=1,k=3 --at 1.2",
        f"{BURSTS} --servers 4 --service 1 --of number --at 5",
        "--rate 11 --servers 10 --patience 1 --of number --at 15",
    ],
)
def test_the_simulation_agrees(line):
    found = row(f"queue {line} --simulate 2e5 --compare none")
    names = [name for name in ("loss", "abandoned", "mean_delay", "tail", "service_level") if found.get(name)]
    assert found["method"] == "exact"
    assert [name for name in names if not covers(found, name, found[name])] == []


def test_what_has_no_solver_is_simulated_and_says_so():
    line = "queue --rate 11 --servers 10 --service gamma:mean=1,scv=1.001 --patience 1 --of wait --at 0.2"
    found, exact = row(f"{line} --simulate 2e5"), row("queue --rate 11 --servers 10 --patience 1 --of wait --at 0.2")
    assert (found["method"], found["kendall"]) == ("simulate", "M/G/10+D")
    assert all(covers(found, name, exact[name], prefix="") for name in ("abandoned", "service_level", "mean_wait"))
    assert found["gim1_service_level"] == near(exact["service_level"])
    assert "patience, unless the service is exponential" in refused(f"{line} --method exact", 1)
    number = row("queue --load 0.5 --service lognormal:mean=1,scv=1 --of number --at 0 --simulate 1e5")
    assert (number["method"], covers(number, "tail", 0.5, prefix="")) == ("exact+simulate", True)


@settings(max_examples=25)
@given(st.floats(0.2, 3), st.integers(1, 300), st.floats(0.01, 10), st.sampled_from(["{}", "exp:mean={}"]))
def test_a_further_server_helps_and_the_servers_carry_those_who_stay(load, servers, patience, form):
    line = f"queue --rate {load * servers} --servers {servers},{servers + 1} --patience {form.format(patience)}"
    fewer, more = rows(f"{line} --at 0.1 --of wait --compare none")
    assert more["abandoned"] <= fewer["abandoned"]
    assert more["service_level"] >= fewer["service_level"]
    busy = load * servers * (1 - fewer["abandoned"])
    assert busy <= min(servers, fewer["mean_number"]) * (1 + 1e-9)


def test_advice_where_a_target_needs_an_option():
    assert "add --patience" in refused("queue --rate 9 --solve servers --target abandoned=0.1")
    assert "add --answer-within" in refused("queue --rate 9 --solve servers --target service_level=0.8")
    assert "is a time" in refused("queue --rate 9 --patience 3kB", 1)


def test_a_stored_sheet_keeps_its_labels_that_are_now_names(tmp_path):
    (tmp_path / "old.csv").write_text("rate,servers,patience,waiting_room\n9,10,low,east wing\n")
    found = row(f"queue --from {tmp_path / 'old.csv'}")
    assert (found["kendall"], found["patience"], found["waiting_room"]) == ("M/M/10", "low", "east wing")


def test_a_week_from_a_sheet():
    line = f"queue --from {ROOT}/examples/week.csv --of wait --at 20s --solve servers --target cdf=0.8"

    def agents(offered, service):
        for c in range(int(offered) + 1, 99):
            loss = erlang_b(offered, c)
            if loss / (1 - offered / c * (1 - loss)) * math.exp(-(c - offered) * 20 / service) <= 0.2:
                return c

    week = ((64, 200), (118, 190), (171, 180), (42, 240))
    assert list(column(line, "servers")) == [agents(calls * service / 1800, service) for calls, service in week]


def by_events(times, services, ranks, servers, patience, capacity):
    """Each request's wait, or what became of it. At one time: departures, then arrivals, then starts, then timeouts."""
    fates, busy, waiting = {}, [], []
    for now in range(max(times) + sum(services) + 1):
        while busy and busy[0] <= now:
            heapq.heappop(busy)
        for k in np.flatnonzero(np.array(times) == now):
            # One that gives up at this very time has left its place, unless a server is free for it.
            staying = [j for place, j in enumerate(waiting) if times[j] + patience > now or place < servers - len(busy)]
            if len(busy) + len(staying) >= capacity:
                fates[k] = "lost"
            else:
                waiting.append(k)
        waiting.sort(key=lambda k: ranks[k])
        while waiting and len(busy) < servers:
            k = waiting.pop(0)
            fates[k] = now - times[k]
            heapq.heappush(busy, now + services[k])
        fates |= {k: "abandoned" for k in waiting if times[k] + patience <= now}
        waiting = [k for k in waiting if k not in fates]
    return [fates[k] for k in range(len(times))]


@pytest.mark.parametrize(("more", "capacity"), [("", math.inf), ("--buffer 5", 5), ("--priority kind=0", math.inf)])
@pytest.mark.parametrize("servers", [1, 3])
def test_a_replay_with_a_timeout_against_plain_events(servers, more, capacity, tmp_path, monkeypatch):
    monkeypatch.setattr("corrq_cli.traces.replay.SHORT_BLOCK", 64)
    rng = np.random.default_rng(servers)
    times, services, kinds = (
        np.cumsum(rng.integers(0, 4, 400)),
        rng.integers(1, 4 * servers, 400),
        rng.integers(0, 2, 400),
    )
    lines = [f"{time},{service},{kind}" for time, service, kind in zip(times, services, kinds, strict=True)]
    (tmp_path / "log.csv").write_text("\n".join(["time_s,duration_s,kind", *lines]))
    line = f"trace {tmp_path / 'log.csv'} --service-column 2 --servers {servers} --patience 6s {more}"
    expected = by_events(list(times), list(services), kinds * ("priority" in more), servers, 6, capacity)
    assert [one["wait"] if one["fate"] == "served" else one["fate"] for one in rows(f"{line} --per-packet")] == expected
    found, waits = row(f"{line} --of wait --at 2s"), np.array([fate for fate in expected if not isinstance(fate, str)])
    assert (found["abandoned"], found["loss"]) == near(
        (expected.count("abandoned") / 400, expected.count("lost") / 400)
    )
    assert (found["mean_wait"], found["service_level"]) == near((waits.mean(), (waits <= 2).sum() / 400))
    assert found["abandoned"] > 0


def test_a_sampled_queue_replays_to_its_model_with_any_patience(tmp_path):
    run(f"queue --rate 11/s --service-time 1s --servers 10 --patience 1s --sample 1e5 -o {tmp_path / 'log.csv'}")
    asked = "--servers 10 --patience exp:mean=1s"
    found = row(f"trace {tmp_path / 'log.csv'} --service-column size {asked}")
    exact = row(f"queue --rate 11/s --service-time 1s {asked}")["abandoned"]
    assert [found["abandoned"], found["shuffled_abandoned"]] == near([exact] * 2, 0.05)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("totals.txt --counts --slot 10ms --load 0.6", "--patience needs packets"),
        ("packets.csv --load 0.6 --bucket 9kB", "leave out --patience"),
    ],
)
def test_what_a_replay_with_patience_refuses(line, words):
    assert words in refused(f"trace {ROOT}/examples/{line} --patience 1s")


def test_the_deviation_of_a_pool_with_stages_is_that_of_its_tail():
    line = "queue --load 0.7 --servers 3 --service erlang:mean=1,k=2"
    found, (_, deviation) = row(line), tail_moments(line, [0, 1, 2, 4, 8, 16, 32])
    assert found["std_delay"] == near(deviation, 1e-6)
