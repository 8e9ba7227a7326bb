"""Asking a trace what would happen with other servers, more traffic, fewer flows, or over time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import ROOT, near, refused, row, rows, run
from tests.trace_files import trace

LOG = f"trace {ROOT}/examples/requests.csv --service-column duration_ms"
SAMPLE = f"trace {ROOT}/examples/packets.csv"


def delays_by_hand(requests, servers, room):
    ends, delays = [], []
    for time, service in requests:
        present = sorted(end for end in ends if end > time)
        if len(present) < room:
            ends.append((time if len(present) < servers else present[-servers]) + service)
            delays.append(ends[-1] - time)
    return delays


@given(
    st.lists(st.tuples(st.integers(1, 4), st.integers(1, 20)), min_size=2, max_size=30),
    st.integers(1, 4),
    st.sampled_from([0, 2, 99]),
)
def test_several_servers_against_following_each_request(tmp_path, pairs, servers, places):
    requests = list(zip(np.cumsum([gap for gap, _ in pairs]).tolist(), (service for _, service in pairs), strict=True))
    line = trace(tmp_path, "time,work (ds)\n" + "".join(f"{time / 5},{service}\n" for time, service in requests))
    found = row(
        f"{line} --service-column 2 --service-unit 0.1s --scale 2 --servers {servers} --buffer {servers + places}"
    )
    delays = delays_by_hand(requests, servers, servers + places)
    assert (found["mean_delay"], 1 - found["loss"]) == near((np.mean(delays) / 10, len(delays) / len(requests)))


def test_more_traffic_is_a_slower_link_on_a_faster_clock():
    faster, slower = (
        row(f"{SAMPLE} {link} --percentiles 99") for link in ("--link-rate 13M --scale 1.3", "--link-rate 10M")
    )
    for name in ("duration", "mean_delay", "p99", "shuffled_p99", "mg1_mean_delay", "gim1_p99"):
        assert faster[name] == near(slower[name] / 1.3)
    assert row(f"{SAMPLE} --link-rate 13M --solve scale --target mean_delay={faster['mean_delay']}")["scale"] == near(
        1.3
    )


@pytest.mark.parametrize(
    "cells", [("143", "3600.5"), ("00:02:23", "1:00:00.5"), ("0-00:02:23", "0-01:00:00.5"), ("143s", "3600500ms")]
)
def test_ways_to_write_a_duration(tmp_path, cells):
    line = trace(tmp_path, "start,elapsed\n0,{}\n9000,{}\n".format(*cells))
    assert row(f"{line} --time-column start --service-column elapsed")["mean_delay"] == near((143 + 3600.5) / 2)


def test_a_column_of_times_is_never_taken_for_bytes():
    line = f"trace {ROOT}/examples/requests.csv --link-rate 1M"
    assert "--service-column" in refused(line)
    assert "--service-column" in refused(f"{line} --size-column duration_ms")
    assert "leave out --link-rate" in refused(f"{LOG} --link-rate 1M")


def test_frame_overhead(tmp_path):
    line = trace(tmp_path, "0.5 100\n1.5 200\n") + " --link-rate 8kbit/s --frame-overhead"
    assert [row(f"{line} {overhead}")["mean_delay"] for overhead in ("24B", "-80bit")] == near([0.174, 0.14])
    assert "whole size" in refused(f"{line} -101")


@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("kind=A", 3),
        ("kind!=a", 2),
        ("'size>=20' --where 'size<50'", 3),
        ("3=a --where 'size>10'", 2),
        ("from=10.0.0.0/8", 2),
    ],
)
def test_picking_rows(tmp_path, where, count):
    text = "time,size,kind,from\n0,10,a,10.1.1.1\n1,20,b,::1\n2,30,a,10.2.0.1\n3,40,b,\n4,50,a,11.0.0.1\n"
    assert row(f"{trace(tmp_path, text)} --load 0.5 --where {where}")["packets"] == count


def test_rows_that_are_left_out_keep_their_gaps_and_need_no_size(tmp_path):
    line = trace(tmp_path, "gap,size,kind\n1,5,b\n1,5,a\n2,,b\n3,5,a\n4,5,a\n9,5,b\n") + " --load 0.5 --where kind=a"
    assert [row(f"{line} {gaps}")["duration"] for gaps in ("--gaps", "--gaps-after")] == [9, 6]
    assert "skipped 3 rows outside --where" in run(f"{line} --gaps")[2]
    assert "kind: 'b' (3), 'a' (3)" in refused(f"{line}x --gaps")


@pytest.mark.parametrize("options", ["--servers 4", "--servers 3 --buffer 5 --scale 1.3"])
def test_windows_and_packets_add_up_to_the_whole(options):
    whole, windows, packets = (
        row(f"{LOG} {options}"),
        rows(f"{LOG} {options} --window 7s"),
        rows(f"{LOG} {options} --per-packet"),
    )
    served = [found["packets"] * (1 - found["loss"]) for found in windows]
    assert np.average([found["mean_delay"] for found in windows], weights=served) == near(whole["mean_delay"])
    assert sum(found["load"] * found["duration"] for found in windows) == near(whole["load"] * whole["duration"])
    delays = [found["delay"] for found in packets if found["fate"] == "served"]
    assert (len(delays), np.mean(delays)) == near((sum(served), whole["mean_delay"]))
    second = [found["delay"] for found in packets if found["fate"] == "served" and 7 <= found["time"] < 14]
    assert row(f"{LOG} {options} --window 7s --start 7s --percentiles 99.99")["p99.99"] == near(max(second))


def test_windows_have_exact_edges_and_may_be_empty(tmp_path):
    line = (
        trace(tmp_path, "".join(f"{k / 10} 5\n" for k in (0, 1, 2, 3, 6)))
        + " --link-rate 1M --window 100ms --time-unit ms"
    )
    assert [(found["start"], found["packets"]) for found in rows(line)] == list(
        zip(range(0, 700, 100), (1, 1, 1, 1, 0, 0, 1), strict=True)
    )
    assert "load" in run(f"{line} --plot")[2]
    assert "past the last packet" in refused(f"{line} --start 1s", 1)


def test_halves_that_differ_draw_a_warning():
    assert "--window" in run(f"{LOG} --servers 4 --scale 1.4")[2]
    assert "halves" not in run(f"{SAMPLE} --load 0.5")[2]


def test_fit_takes_services_and_a_scale():
    line = f"{LOG[6:]} --scale 0.2 --where path=/page"
    assert row(f"fit {line} --model proportional")["replay_mean_delay"] == near(row(f"trace {line}")["mean_delay"])


def test_too_many_windows_are_refused_as_a_limit_unless_other_rows_stand():
    line = f"trace {ROOT}/examples/packets.csv --load 0.5 --window"
    assert "the limit is 100,000" in refused(f"{line} 1ns")
    assert [found["status"] for found in rows(f"{line} 1ns,1h")] == ["invalid", "ok"]
