"""--solve: units, the ends of ranges, and targets that a run or a trace cannot see."""

import re

import pytest

from benchmarks.inprocess import forget_results
from corrq_cli.numerics import level_reduction
from tests.helpers import CASES, ROOT, near, refused, row, rows, run

THREE = f"trace {CASES}/three-packets.csv"
MM1 = f"network {CASES}/one-node.toml --node a"
PACKETS = f"trace {ROOT}/examples/packets.csv"


def mm1_loss(load, buffer):
    return load**buffer * (1 - load) / (1 - load ** (buffer + 1))


@pytest.mark.parametrize("between", ["", "--between 1:100"])
def test_the_least_buffer_is_given_when_any_will_do(between):
    assert row(f"{THREE} --link-rate 8kbit/s --solve buffer --target loss=0.05 {between}")["buffer"] == 1


def test_a_falling_column_that_is_always_within_its_target_gives_the_first_value():
    assert row(f"{PACKETS} --load 0.8 --solve buffer --target loss=0.9")["buffer"] == 1


@pytest.mark.parametrize(
    ("line", "option"),
    [(f"{PACKETS} --load 0.8", "buffer"), ("sdd1 --sources 2 --cells 2 --period 9", "lag")],
)
def test_an_option_with_no_last_value_gives_its_first_and_says_so(line, option):
    line = f"{line} --solve {option} --target mean_delay=100"
    assert row(line)[option] == 1
    assert f"at any --{option}" in run(line)[2]


def test_a_plateau_is_answered_by_its_edge_and_a_constant_not_at_all():
    line = f"{PACKETS} --load 0.8"
    assert row(f"{line} --solve at --target cdf=1")["at"] == near(row(line)["max_delay"])
    assert "stays at 0" in refused(f"{PACKETS} --solve link-rate --target loss=0", 1)


def test_a_range_with_units_solves_for_a_buffer_in_bytes():
    line = f"{THREE} --link-rate 8kbit/s --solve buffer --between 1B:9kB --target loss=0.1"
    assert row(line)["buffer_bytes"] == 1000


def test_a_target_has_its_columns_unit():
    assert row(f"{THREE} --solve load --target link_rate=8kbit/s")["load"] == near(0.15)
    assert row(f"{PACKETS} --load 0.9 --solve buffer --target loss=5%")["loss"] <= 0.05
    assert "loss" in refused(f"{THREE} --load 0.5 --solve buffer --target loss=5ms")
    physical = "sdd1 --link-rate 1Gbps --cell-size 125B --period 100us --solve sources"
    assert "no unit" in refused(f"{physical} --target max_queue=5us")
    assert "no unit" in refused(f"{physical} --of queue --target p99=5us")
    assert row(f"{physical} --time-unit ms --of queue --target p99=5")["p99"] == 5


def test_a_target_follows_each_rows_unit_of_time(tmp_path):
    (tmp_path / "units.csv").write_text("time_unit\ns\nus\n")
    found = rows(f"{PACKETS} --from {tmp_path}/units.csv --solve load --target mean_delay=2ms")
    assert [each["mean_delay"] for each in found] == near([0.002, 2000])


def test_less_than_is_the_same_target_except_on_a_step():
    line = "onoff --solve alpha --target"
    assert row(f"{line} 'p99<20'") == row(f"{line} 'p99 <= 20'") == row(f"{line} p99=20")
    line = "mmpp-variation --rate-variance 0.1 --correlation 0.5 --low-rate 0 --solve mean --between 0.5:1 --target"
    assert (row(f"{line} 'p99<10'")["p99"], row(f"{line} 'p99<=10'")["p99"]) == (9, 10)
    line = "sdd1 --period 100 --solve sources --target"
    assert (row(f"{line} 'max_queue<7'")["sources"], row(f"{line} max_queue=7")["sources"]) == (6, 7)
    assert (row(f"{line} 'max_queue>7'")["sources"], row(f"{line} 'max_queue>=7'")["sources"]) == (8, 7)


@pytest.mark.parametrize(
    "line",
    [
        f"{MM1} --solve nodes.a.buffer --target loss=1e-9",
        f"{MM1} --solve flows.m.rate --target loss=1e-9",
        f"{MM1} --at 30 --set nodes.a.buffer=99 --solve flows.m.rate --target tail=1e-9",
        f"{MM1} --at 30 --set nodes.a.buffer=99 --solve flows.m.rate --target cdf=0.999999999",
        f"{MM1} --solve flows.m.rate --target p99.99999=15",
        "onoff --at 9 --solve alpha --target sim_tail=1e-8",
        "tandem --node 3 --nodes 3 --solve load --between 0.1:0.9 --target p99.9999=12",
    ],
)
def test_a_target_that_the_run_cannot_see_is_unsolved_and_names_the_run_that_could(line):
    message = refused(f"{line} --simulate 2e4", 1)
    assert "unsolved" in message
    assert float(re.search(r"--simulate (\S+?),? ", message.replace("\n", " "))[1]) >= 1e7


def test_the_advised_run_is_enough_and_its_answer_is_right():
    line = f"{MM1} --solve nodes.a.buffer --target loss=1e-3 --simulate"
    advised = re.search(r"--simulate (\S+)", refused(f"{line} 2000", 1))[1]
    found = row(f"{line} {advised}")["nodes.a.buffer"]
    assert mm1_loss(0.6, found) <= 1e-3 < mm1_loss(0.6, found - 1)


def test_no_random_run_shows_a_loss_of_zero_but_a_periodic_one_does():
    assert "exactly 0" in refused(f"{MM1} --solve nodes.a.buffer --target loss=0 --simulate 1e4", 1)
    line = f"network {CASES}/ties.toml --flow b --node out --simulate 1e4 --solve nodes.out.buffer --target loss=0"
    assert row(line)["nodes.out.buffer"] == 2


@pytest.mark.parametrize("target", ["loss=1e-6", "loss=0", "tail=1e-4 --at 1ms"])
def test_a_trace_warns_of_a_target_rarer_than_it_can_show(target):
    assert "3,000 packets" in run(f"{PACKETS} --buffer 9 --solve load --target {target}")[2]
    assert "warning" not in run(f"{PACKETS} --buffer 9 --solve load --between 0.1:0.99 --target loss=0.01")[2]


CALLS = "queue --rate 200/h --service exp:mean=3min"


@pytest.mark.parametrize("target", ["cdf=0.8", "'cdf>=0.8'", "'cdf>80%'", "cdf≥0.8", "tail=0.2"])
def test_a_target_of_equals_means_this_good_or_better(target):
    """By Erlang's C, 13 agents answer 79.6% of these calls within 20 s, and 14 answer 88.8%."""
    found = row(f"{CALLS} --solve servers --of wait --at 20s --target {target}")
    assert (found["servers"], found["cdf"]) == (14, pytest.approx(0.888, abs=1e-3))


def test_at_most_keeps_its_meaning_where_more_is_better():
    assert row(f"{CALLS} --solve servers --of wait --at 20s --target 'cdf<=0.8'")["servers"] == 13
    assert row(f"{CALLS} --solve servers --target p_no_wait=0.9")["servers"] == 16
    assert 0.7 <= row("queue --solve load --target p_no_wait=0.7")["p_no_wait"] == near(0.7)


def test_a_percentile_can_be_held_on_the_atom_at_zero():
    found = row("queue --service 1 --of wait --solve load --target p90=0")
    assert (found["load"], found["p90"]) == (near(0.1, 1e-6), 0)


def test_a_value_that_could_not_be_computed_is_no_evidence_against_a_target(monkeypatch):
    line = "queue --rates 0.2,1.5 --switching '0,0.02;0.1,0' --service 1 --compare none --solve buffer --target"
    assert row(f"{line} loss=1e-9")["buffer"] > 100
    monkeypatch.setattr(level_reduction, "MOST_OPERATIONS", 8 * 20 * 60)
    forget_results()
    assert [found["status"] for found in rows(f"{line} loss=1e-9")] == ["inexact"]
    assert row(f"{line} loss=0.01")["loss"] <= 0.01
    forget_results()
