"""A planner's words: their options, columns, units and messages."""

import csv
import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corrq_cli import api
from tests.helpers import ROOT, column, covers, near, refused, row, rows, run
from tests.trace_files import saved

CALLS = "queue --arrival-rate 200/h --service-time 3min"
FLOWS = "throughput,utilization,mean_queue"
REQUESTS = f"trace {ROOT}/examples/requests.csv --service-column duration_ms"


def header(line):
    return run(line)[1].split("\n")[0].split(",")


@given(st.floats(0.2, 30), st.integers(1, 20), st.integers(0, 30), st.sampled_from([0, 0.3, 4]))
def test_the_flows_are_those_of_the_chain(rate, servers, places, theta):
    present = np.arange(servers + places + 1)
    busy, waiting = np.minimum(present, servers), np.maximum(present - servers, 0)
    weights = np.cumprod(np.append(1, rate / (busy + theta * waiting)[1:]))
    weights /= weights.sum()
    patience = f"--patience exp:rate={theta}" * bool(theta)
    found = row(
        f"queue --rate {rate!r} --servers {servers} --waiting-room {places} {patience} --columns {FLOWS},status"
    )
    expected = [weights @ busy, weights @ busy / servers, weights @ waiting]
    assert [found[name] for name in FLOWS.split(",")] == near(expected)


@pytest.mark.parametrize(
    "options",
    [
        "--load 0.7 --service 1 --servers 3",
        "--load 1.2 --servers 4 --patience 0.5",
        "--load 0.9 --patience uniform:low=0,high=3 --servers 2",
        "--rates 0.2,2.5 --switching '0,0.2;0.5,0' --patience exp:mean=2 --buffer 6",
        f"--traffic {ROOT}/examples/traffic/bursts.toml --load 0.7",
        "--load 1.1 --service gamma:mean=1,scv=3 --buffer 4",
    ],
)
def test_the_simulated_flows_cover_the_exact(options):
    found = row(f"queue {options} --simulate 2e5 --columns all")
    assert found["method"] == "exact"
    assert [name for name in FLOWS.split(",") if not covers(found, name, found[name])] == []


def test_a_buffer_of_bytes_loses_long_packets_and_so_more_work_than_packets():
    found = row("queue --link-rate 1M --load 1.5 --packet-size discrete:100B@0.5,1500B@0.5 --buffer 3kB --columns all")
    assert found["utilization"] + 2 * found["utilization_ci"] < min(1.5 * (1 - found["loss"]), 1)


def test_the_new_columns_come_only_on_request():
    plain = header(f"{CALLS} --servers 12 --of wait --at 20s")
    assert not {"service_level", *FLOWS.split(",")} & set(plain)
    assert [
        name for name in header(f"{CALLS} --servers 12 --answer-within 20s") if "service_level" not in name
    ] == plain
    assert "utilization" in header(f"{CALLS} --solve servers --target utilization=70%")


def test_a_throughput_is_a_least_target():
    assert row(f"{CALLS} --waiting-room 0 --solve servers --target throughput=190/h")["servers"] == 15


@pytest.mark.parametrize(
    "line", [f"{CALLS} --servers 12", f"{CALLS} --buffer 13 --servers 11", f"{REQUESTS} --servers 3"]
)
def test_answer_within_is_the_wait_of_all_arrivals(line):
    short, long = row(f"{line} --answer-within 0.05s"), row(f"{line} --of wait --at 0.05s")
    assert short["service_level"] == near((1 - long.get("loss", 0)) * long["cdf"])


def test_a_shuffled_trace_s_service_level_counts_its_losses():
    found = row(f"{REQUESTS} --servers 3 --buffer 4 --answer-within 1h --columns all")
    assert found["shuffled_service_level"] == near(1 - found["shuffled_loss"]) != 1


def test_answer_within_from_a_sheet_and_solved_for(tmp_path):
    sheet = saved(tmp_path, "team,--answer-within (s)\nsales,10\nhelp,60\n")
    levels = column(f"{CALLS} --servers 12 --from {sheet}", "service_level")
    assert levels.tolist() == column(f"{CALLS} --servers 12 --answer-within 10s,1min", "service_level").tolist()
    assert row(f"{CALLS} --servers 12 --solve answer-within --target service_level={levels[1]}")["at"] == near(60, 1e-7)
    assert "leave one out" in refused(f"{CALLS} --answer-within 1s --at 2s")
    assert "is about the wait" in refused(f"{CALLS} --answer-within 1s --of delay")


@given(st.integers(1, 500), st.integers(0, 99))
def test_scheduled_is_rounded_up_and_no_further(servers, percent):
    found = row(f"queue --load 0.5 --servers {servers} --shrinkage {percent}%")
    assert found["scheduled"] == -(-100 * servers // (100 - percent))


def test_shrinkage_changes_no_other_result():
    line = "queue --load 0.7 --servers 3 --service lognormal:mean=1,cv=1 --simulate 1e4"
    assert row(line).items() <= row(f"{line} --shrinkage 30%").items()
    assert row(f"{REQUESTS} --servers 7 --shrinkage 30%")["scheduled"] == 10


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("--arrival-rate 180rps --service-rate 200/s", "--arrival-rate 180/s --service-time 5ms"),
        ("--arrival-rate 1.8kqps --service-rate 600krpm", "--arrival-rate 1800/s --service-time 0.1ms"),
        ("--rate 3/s --service-rate 5/s --service 1", "--rate 3/s --service 0.2s"),
        ("--rate 10/s --service gamma:mean=50ms,sd=0.1s", "--rate 10/s --service gamma:mean=50ms,cv=2"),
        (
            "--link-rate 10mbit --mean-rate 500kbit --packet-size 1kB",
            "--link-rate 10M --mean-rate 500k --packet-size 1kB",
        ),
    ],
)
def test_other_ways_to_give_a_value(typed, plain):
    assert row(f"queue {typed}")["mean_delay"] == near(row(f"queue {plain}")["mean_delay"])


def test_days_and_a_rate_in_a_header(tmp_path):
    line = "queue --arrival-rate 12/day --service-time 4.5d --servers 60"
    assert row(f"{line} --time-unit d")["mean_wait"] == near(row(line)["mean_wait"] / 86_400)
    sheet = saved(tmp_path, "--arrival-rate (/30min),--service-time (s),servers\n100,180,12\n")
    assert row(f"queue --from {sheet}")["mean_wait"] == row(f"{CALLS} --servers 12")["mean_wait"]


def test_a_row_with_no_arrivals_needs_no_servers_and_can_be_fed_back(tmp_path):
    line = "queue --arrival-rate 200/h,0/h --service-time 3min --answer-within 20s --shrinkage 30%"
    search = f"{line} --solve servers --target service_level=80%"
    assert [(own["servers"], own["scheduled"], own["status"]) for own in rows(search)] == [(14, 20, "ok"), (0, 0, "ok")]
    assert column(f"{search} --between 2:99", "servers").tolist() == [14, 2]
    assert run(f"queue --from {saved(tmp_path, written := run(search)[1])}")[1] == written
    assert "--service-time is -1" in refused("queue --arrival-rate 0 --service-time -1", 1)
    assert "--servers is 0" in refused("queue --arrival-rate 1 --servers 0", 1)


def test_a_label_named_like_a_new_column_stays_as_it_is(tmp_path):
    sheet = saved(tmp_path, "throughput,rate,utilization,mean_queue\n7,0.5,8,9\n")
    for options in ("", "--columns throughput,utilization,mean_queue,status"):
        assert [row(f"queue --from {sheet} {options}")[name] for name in FLOWS.split(",")] == ["7", "8", "9"]


@pytest.mark.parametrize("after", ["mean_number", "tail", "status"])
@pytest.mark.parametrize("name", [*FLOWS.split(","), "service_level"])
def test_nor_is_one_written_over_that_was_added_to_old_output(tmp_path, name, after):
    names, cells = csv.reader(io.StringIO(run("queue --rate 0.5 --at 9")[1]))
    place = names.index(after) + 1
    lines = [[*own[:place], added, *own[place:]] for own, added in ((names, name), (cells, "0.123"))]
    sheet = saved(tmp_path, "".join(",".join(own) + "\n" for own in lines))
    assert row(f"queue --from {sheet}")[name] == "0.123"


def test_a_policer_s_loss_in_bytes(tmp_path):
    packets = saved(tmp_path, "time,size\n0,1000\n0.001,900\n0.002,100\n")
    line = f"trace {packets} --link-rate 8k --bucket 1200B"
    found = row(f"{line} --columns loss,byte_loss,status")
    assert (found["loss"], found["byte_loss"], "byte_loss" in header(line)) == (near(1 / 3), near(0.45), False)


@pytest.mark.parametrize(
    ("options", "warns"),
    [("--at 20s", True), ("--at 20s --of delay", False), ("--at 5min", False), ("--at 0s:600s:20s", False)],
)
def test_an_at_far_under_the_service_was_probably_meant_for_the_wait(options, warns):
    assert ("--answer-within" in run(f"{CALLS} --servers 12 {options}")[2]) == warns


def test_a_target_that_service_alone_misses_says_so():
    message = refused("queue --arrival-rate 800/s --service-time 28ms --solve servers --target p99=100ms", 1)
    assert f"cannot be 100 ms: service alone, with no wait at all, has a p99 of {28 * math.log(100):.4g} ms" in message
    assert "the best is 17.12 s at --servers 13" in refused(
        f"{CALLS} --solve servers --target mean_wait=1s --between 1:13", 1
    )


def test_aht_in_a_sheet_is_the_service_time(tmp_path):
    assert "meant to set --service-time" in run(f"queue --from {saved(tmp_path, 'rate,AHT' + chr(10) + '0.5,3')}")[2]


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("queue --link-rate 10mbps --load 0.5 --packet-size 1kB", "10MB/s for bytes, or 10Mbit/s for bits"),
        ("link --link-rate 1G 'a rate=1M size=1kB buffer=32kb' --simulate 1000", "32kB for bytes, or 32kbit"),
        ("queue --link-rate 10Mbps --load 0.5 --packet-size 8kbit --buffer 32kB", None),
    ],
)
def test_units_that_tc_reads_as_bytes_draw_a_warning(line, cure):
    said = run(line)[2]
    assert cure in said if cure else "tc" not in said


def test_so_they_do_in_files_and_from_python(tmp_path):
    sheet = saved(tmp_path, "link_rate,load,service\n10mbps,0.5,1kB\n")
    assert "tc would read" in run(f"queue --from {sheet}")[2]
    network = saved(tmp_path, '[nodes.a]\nspeed = "1mbps"\n[flows.f]\nrate = "9/s"\nsize = "1kB"\nroute = ["a"]\n')
    assert "tc would read" in run(f"network {network} --simulate 1000")[2]
    with pytest.warns(api.CorrqWarning, match="tc would read"):
        api.queue(link_rate="10mbps", load=0.5, packet_size="1kB")
