"""timeline against closed forms, against `queue`, and against what must not matter."""

import math
import re
import shlex
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.oracles import timeline as oracle
from corrq_cli import api
from corrq_cli.solvers.waiting_line import Service
from tests.helpers import ROOT, column, covers, near, refused, row, rows, run
from tests.trace_files import saved

CALLS = f"timeline {ROOT}/examples/calls.csv"
STAGES = [(15, 1, 4, 3), (15, 2.4, 6, 3), (15, 1.5, 8, 4), (15, 0.8, 3, 3)]
"""Each is a duration, a rate, the servers and a service time."""
MEANS = ("mean_wait", "mean_delay", "mean_queue", "end_queue", "utilization")


def typed(stages):
    words = (f"{length} rate={rate} servers={servers} service_time={time}" for length, rate, servers, time in stages)
    return shlex.join(["timeline", *words])


@pytest.mark.parametrize(
    ("options", "theta", "places", "initial"),
    [
        ("", 0, math.inf, 0),
        ("--patience exp:mean=2 --initial 9", 0.5, math.inf, 9),
        ("--waiting-room 3 --initial steady", 0, 3, "steady"),
        ("--waiting-room 4 --patience exp:mean=4 --initial cycle", 0.25, 4, "cycle"),
    ],
)
def test_against_dense_matrices(options, theta, places, initial):
    true = oracle.oracle(STAGES, theta, places, initial, 3, "delay", 20 if places < math.inf else 150)
    found = row(f"{typed(STAGES)} {options} --interval 3 --at 17")
    assert len(true.values) >= len(MEANS)
    assert {name: found[name] for name in true.values} == near(true.values)
    assert [found["tail"]] == near(true.tails([17]), 1e-6)


def test_with_patience_as_long_as_service_the_number_present_is_poisson():
    mean, expected = 0.0, []
    for rate in (9, 2, 14):
        mean = rate + (mean - rate) * math.exp(-0.7)
        expected.append(stats.poisson.expect(lambda n: np.maximum(n - 5, 0), (mean,)))
    line = "timeline '0.7 rate=9' '0.7 rate=2' '0.7 rate=14' --servers 5 --service-time 1 --patience exp:mean=1"
    assert column(line, "end_queue")[:3] == near(expected)


def test_a_cold_start_waits_for_its_server_and_for_those_ahead():
    # One who comes at t waits 10 - t, and then 0.1 for each of the 2 t before it.
    assert row("timeline '10s rate=2/s servers=0' '1min servers=1' --service-time 100ms --interval 1")[
        "mean_wait"
    ] == near(6)


def test_a_backlog_drains_at_the_pace_of_its_servers():
    ends = column("timeline '6h rate=0/s' --initial 100000 --servers 30 --service-time 5s --step 2h", "end_queue")
    assert ends.tolist() == near([99_970 - 43_200, 99_970 - 86_400, 0, 0])


def test_servers_that_leave_take_their_requests_with_them():
    # Nothing finishes. Of 9 present, 6 are in service, and 4 of those go with their servers.
    line = "timeline '1 rate=0 servers=6' '1 servers=2' --service-time 1e15 --initial 9"
    assert column(line, "end_queue")[:2] == near([3, 3])


@pytest.mark.parametrize("options", ["", "--patience exp:mean=3", "--waiting-room 5"])
def test_a_long_interval_ends_in_the_answer_of_queue_which_is_its_baseline(options):
    asked = f"--service-time 2 --servers 7 {options} --of wait --at 1 --percentiles 99"
    found, steady = row(f"timeline '1e4 rate=3' '1e4' {asked} --interval 2"), row(f"queue --rate 3 {asked}")
    for name in ("mean_wait", "mean_delay", "p99", "tail"):
        assert [found[name], found[f"steady_{name}"]] == near([steady[name]] * 2, 1e-6), name


def test_the_baseline_is_empty_where_an_interval_alone_is_overloaded():
    assert [own["steady_mean_wait"] is None for own in rows(typed(STAGES))] == [False, True, False, False, True]


stages = st.lists(
    st.tuples(st.sampled_from([0.5, 2, 7]), st.sampled_from([0.5, 1, 3]), st.integers(1, 4), st.sampled_from([1, 1.5])),
    min_size=1,
    max_size=3,
)
limits = st.sampled_from(["", "--patience exp:mean=2", "--waiting-room 2", "--initial 6"])


@given(stages, limits)
@settings(max_examples=15)
def test_splitting_the_intervals_changes_nothing_in_the_whole(stages, options):
    line = f"{typed(stages)} {options} --at 2 --interval all --compare none"
    whole, split = row(line), row(f"{line} --step 1.3")
    for name in (*MEANS, "tail", "arrivals"):
        assert split[name] == near(whole[name], 1e-7), name


@pytest.mark.parametrize(
    "options",
    ["", "--patience exp:mean=2 --initial 9", "--waiting-room 3 --initial steady", "--initial cycle --scale 0.8"],
)
def test_the_simulation_agrees_with_the_solver(options):
    for found in rows(f"{typed(STAGES)} {options} --answer-within 1 --percentiles 90 --simulate 1e5 --compare none"):
        for name in (*MEANS, "service_level", "p90", *(own for own in ("loss", "abandoned") if own in found)):
            assert covers(found, name, found[name]), (found["interval"], name)


def test_other_laws_are_simulated_and_say_so():
    line = "timeline '2000 rate=0.6' --service 1 --initial steady --interval 1"
    found = row(f"{line} --simulate 2e5")
    assert (found["method"], covers(found, "mean_wait", 0.75, "")) == ("simulate", True)
    assert "a service that is not exponential" in refused(f"{line} --method exact", 1)


def misses_a_target(plan, options, meets):
    staffed = [(length, rate, servers, time) for (length, rate, _, time), servers in zip(STAGES, plan, strict=True)]
    return not all(own["status"] == "ok" and meets(own) for own in rows(f"{typed(staffed)} {options} --compare none"))


@pytest.mark.parametrize(
    ("options", "targets", "meets"),
    [
        ("--answer-within 0.5", "service_level=0.8", lambda own: own["service_level"] >= 0.8),
        ("--percentiles 95 --of wait --step 5", "p95=2", lambda own: own["p95"] <= 2),
        ("--initial cycle", "mean_wait=1", lambda own: own["mean_wait"] <= 1),
        (
            "--patience exp:mean=2 --initial 20",
            "abandoned=0.1 --target utilization=0.75",
            lambda own: own["abandoned"] <= 0.1 and own["utilization"] <= 0.75,
        ),
    ],
)
def test_a_plan_meets_its_targets_and_has_no_server_to_spare(options, targets, meets):
    found = rows(f"{typed(STAGES)} {options} --solve servers --target {targets}")[:-1]
    plan = np.array([int(own["servers"]) for own in found if own["start"] % 15 == 0])
    assert not misses_a_target(plan, options, meets)
    assert all(misses_a_target(plan - one, options, meets) for one in np.eye(len(plan), dtype=int))


def test_a_plan_has_erlangs_numbers_beside_it():
    asked = "--answer-within 20s --solve servers --target service_level=80%"
    erlang = row(f"queue --arrival-rate 175/30min --service-time 320s {asked}")["servers"]
    assert row(f"{CALLS} {asked} --interval 4")["steady_servers"] == erlang
    assert re.search(r"servers +servers +service_level", run(f"{CALLS} {asked} --format table")[1])


def test_a_simulated_plan_is_near_the_exact_one():
    line = f"{typed(STAGES)} --answer-within 0.5 --solve servers --target service_level=0.8"
    assert np.abs(column(f"{line} --method simulate", "servers") - column(line, "servers")).max() <= 1


def test_one_value_of_another_option_meets_the_target_in_every_row_and_only_just():
    found = rows(f"{CALLS} --solve scale --target mean_wait=10s")
    assert (len({own["scale"] for own in found}), max(own["mean_wait"] for own in found)) == (1, near(10, 1e-6))


def test_in_a_night_the_last_servers_stay_and_nobody_arrives(tmp_path):
    text = "start,calls,agents\n2025-03-03 16:00,90,1\n2025-03-03 17:00,90,2\n2025-03-04 09:00,30,1\n"
    found = row(f"timeline {saved(tmp_path, text)} --service-time 1min --interval 3")
    afresh = row("timeline '1h rate=30/h' --service-time 1min --interval 1")
    assert (found["start"], found["mean_wait"]) == ("2025-03-04 09:00", near(afresh["mean_wait"]))


def test_the_sentence_says_how_it_starts_and_what_servers_that_leave_do():
    text = " ".join(run(f"{CALLS} --initial 12 --format table")[1].split())
    assert "It starts with 12 requests present. Servers that leave finish the request that they hold" in text


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("'1min rate=2/s' 'rate=3/s'", 2, "stage 2, 'rate=3/s': it should begin with its duration"),
        ("'1min rate=-2/s'", 2, "stage 1"),
        ("'1min rate=2/s agents=3'", 2, "servers"),
        ("'1min rate=2/s servers=1e5'", 2, "limit of 10,000"),
        ("'1min servers=2'", 1, "the first stage has no rate"),
        ("'1min rate=2/s servers=0' '1min'", 1, "there is never a server"),
        ("'1min rate=2/s' --initial 2e6", 2, "up to 1,000,000"),
        ("'1h rate=0.2/s' --step 1ms", 2, "the limit is 100,000"),
        ("'1min rate=2/s' --initial steady", 1, "load of 2, and so no steady state"),
        ("'1min rate=2/s' --initial cycle", 1, "grows without end"),
        ("'1min rate=0.2/s' --interval 3", 1, "has 1 row"),
        ("'1min rate=0.2/s' --per 1h", 2, "is for a FILE"),
    ],
)
def test_bad_input_names_its_cause(line, code, cause):
    assert cause in " ".join(refused(f"timeline {line} --service-time 1s", code).split())


def test_python_takes_stages_and_tables():
    expected = column("timeline '15min rate=30/15min servers=7' '15min rate=45/15min' --service-time 3min", "mean_wait")
    quarter, service = timedelta(minutes=15), timedelta(minutes=3)
    by_stages = api.timeline(
        {"duration": quarter, "rate": 30 / 900, "servers": 7}, "15min rate=3/min", service_time=service
    )
    frame = pd.DataFrame({"calls": [30, 45]}, index=pd.date_range("2025-03-03 08:00", periods=2, freq="15min"))
    by_table = api.timeline(frame, servers=7, service_time=service)
    assert [*by_stages["mean_wait"], *by_table["mean_wait"]] == near([*expected] * 2)
    assert by_table["start"][1] == "2025-03-03 08:15"


def test_bare_numbers_in_a_stage_are_in_each_rows_own_unit_of_time(tmp_path):
    sheet = saved(tmp_path, "servers,service_time,time_unit\n3,1,min\n3,1,h\n3,1,s\n")
    found = rows(f"timeline '60 rate=2' --interval all --from {sheet}")
    assert [own["duration"] for own in found] == [60, 60, 60]
    assert [own["load"] for own in found] == near([2 / 3] * 3, 1e-12)
    assert [own["mean_wait"] for own in found] == near([found[2]["mean_wait"]] * 3, 1e-9)


def test_output_fed_back_does_not_fall_to_one_server_in_silence(tmp_path):
    line = "timeline '1min rate=2/s'"
    code, first, warnings = run(f"{line} --service-time 200ms --servers 3")
    assert (code, warnings) == (0, "")
    assert "the first stage has no servers=, so it gets 1" in run(f"{line} --from {saved(tmp_path, first)}")[2]
    assert run(f"{line} --servers 3 --from {saved(tmp_path, first)}")[1] == first


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("'20s rate=4/s servers=2 service_time=0.7s' '5.1s servers=0' --initial steady --waiting-room 4", "end_queue"),
        ("'60s rate=4/s servers=0' '60s servers=0' '60s rate=0/s servers=6' --service-time 1s", "utilization"),
        ("'60s rate=2.5/s servers=0' '15s servers=2' --service-time 1s --patience exp:mean=3s --step 5s", "mean_delay"),
    ],
)
def test_intervals_cover_at_a_change_of_servers_where_nothing_varies_and_where_few_are_served(line, name):
    exact, simulated = (rows(f"timeline {line} {more}") for more in ("", "--method simulate --simulate 1e6"))
    pairs = [(own, other) for own, other in zip(exact, simulated, strict=True) if other[name] is not None]
    assert pairs
    for own, other in pairs:
        assert abs(own[name] - other[name]) <= 2 * other[f"{name}_ci"]


def test_a_cycle_with_no_arrivals_and_no_servers_can_be_simulated():
    found = rows("timeline '5s rate=0/s servers=0' --service 1s --initial cycle --waiting-room 4")
    assert [(own["end_queue"], own["status"]) for own in found] == [(0, "ok")] * 2


def test_the_sums_for_those_in_service_stay_short_when_the_times_are_far_apart(monkeypatch):
    lengths, log_births = [], Service._log_births
    monkeypatch.setattr(Service, "_log_births", lambda *own: lengths.append(own[2]) or log_births(*own))
    service, times = Service(4, 1.0, 1 / 3), np.linspace(1, 33, 24)
    together = service.in_service(times, 30)
    assert max(lengths) < 5000
    for time, found in zip(times, together, strict=True):
        assert found == near(service.in_service(np.array([time]), 30)[0])


def test_a_steady_start_with_no_arrivals_and_no_servers_is_exactly_an_empty_one():
    line = "timeline '5s rate=0/s servers=0' '20s rate=1/s servers=2' --service-time 1s --interval 2"
    steady, empty = row(f"{line} --initial steady"), row(line)
    assert (steady["method"], steady["mean_wait"]) == ("exact", near(empty["mean_wait"]))


@pytest.mark.parametrize("seed", range(4))
def test_noise_does_not_hide_the_scale_that_a_simulated_timeline_can_take(seed):
    line = "timeline '30s rate=4/s' '30s rate=4/s' --servers 2 --service-time 1s --solve scale --target mean_wait=0.3s"
    simulated = column(f"{line} --method simulate --simulate 1e5 --seed {seed}", "scale")
    assert simulated == near(column(line, "scale"), 0.05)
