"""Several sources, trains, phases, priorities, servers, and buffers in bytes."""

import pytest

from tests.helpers import covers, near, refused, row, rows, run
from tests.trace_files import saved


def network(folder, node, **flows):
    """One node. Its keys, and those of each flow, are separated by semicolons."""
    tables = "".join(f'[flows.{name}];route = ["a"];{keys};' for name, keys in flows.items())
    return f"network {saved(folder, f'[nodes.a];{node};{tables}'.replace(';', chr(10)))} --node a"


@pytest.mark.parametrize(("sources", "cells", "period"), [(8, 8, 128), (9, 1, 10), (3, 4, 13.7)])
def test_one_class_with_random_phases_is_sdd1(tmp_path, sources, cells, period):
    line = network(tmp_path, "", m=f'count = {sources};train = {cells};arrivals = {period};size = 1;phase = "random"')
    found = row(f"{line} --at 4.5 --simulate 1e6")
    exact = row(f"sdd1 --sources {sources} --cells {cells} --period {period} --at 4.5")
    assert all(covers(found, name, exact[name], "") for name in ("mean_delay", "tail"))
    assert (found["load"], found["mean_delay_ci"] < 0.02 * exact["mean_delay"]) == (near(exact["load"]), True)


@pytest.mark.parametrize("buffer", ["5", '"5kB"'])
def test_and_loses_what_sdd1_does_in_two_flows_and_in_either_engine(tmp_path, buffer):
    flow = 'count = 3;train = 3;arrivals = "25us";size = "1kB";phase = "random"'
    line = network(tmp_path, f'speed = "8Gbit/s";buffer = {buffer}', m=flow, n=flow)
    expected = row("sdd1 --sources 6 --cells 3 --period 25 --buffer 5 --simulate 2e6")["sim_loss"]
    assert all(covers(found, "loss", expected, "") for found in rows(f"{line} --simulate 4e5"))


def test_fixed_phases(tmp_path):
    flow = "arrivals = 0.3;size = 0.1"
    line = network(tmp_path, "", m=flow, n=flow) + " --flow n --simulate 1e5"
    assert (row(line)["mean_wait"], "in step" in run(line)[2]) == (near(0.1), True)
    line += " --set flows.n.phase=0,0.04,0.1"
    assert [found["mean_wait"] for found in rows(line)] == pytest.approx([0.1, 0.06, 0])
    assert "in step" not in run(line)[2]


def test_poisson_sources_add_up_and_a_rate_may_be_in_bits(tmp_path):
    line = network(tmp_path, 'speed = "8kbit/s"', m='count = 5;rate = "0.8kbit/s";size = "exp:mean=1kB"')
    assert covers(row(f"{line} --simulate 2e5"), "mean_delay", 2, "")
    assert row(f"{line} --set flows.m.rate=1kbit/s --simulate 1e3")["load"] == near(0.625)
    assert row(f"{line} --set flows.m.rate=0.05/s --simulate 1e3")["load"] == near(0.25)


def test_a_lone_train_never_waits(tmp_path):
    line = network(tmp_path, 'speed = "10Gbit/s";buffer = "1500B"', m='train = 8;arrivals = "1ms";size = "1500B"')
    found = row(f"{line} --simulate 1e4")
    assert (found["mean_wait"], found["loss"], found["load"]) == (0, 0, near(0.0096))


@pytest.mark.parametrize("servers", [1, 3])
def test_priorities_against_cobhams_formula(tmp_path, servers):
    flow = f'rate = {0.35 * servers};size = "exp:mean=1";priority = '
    line = network(tmp_path, f'discipline = "priority";servers = {servers}', low=flow + "-1", high=flow + "7")
    residual = (1 - row(f"queue --load 0.7 --servers {servers}")["p_no_wait"]) / servers
    low, high = rows(f"{line} --simulate 3e5")
    assert covers(high, "mean_wait", residual / 0.65, "")
    assert covers(low, "mean_wait", residual / (0.65 * 0.3), "")
    assert high["independent_mean_delay"] == (near(1 + residual / 0.65) if servers == 1 else None)


def test_several_servers_and_a_buffer_against_queue(tmp_path):
    found = row(network(tmp_path, "servers = 3;buffer = 6", m='rate = 2.8;size = "exp:mean=1"') + " --simulate 2e5")
    exact = row("queue --rate 2.8 --servers 3 --buffer 6")
    assert all(covers(found, name, exact[name], "") for name in ("loss", "mean_delay"))


def test_a_buffer_in_bytes_can_be_set(tmp_path):
    line = network(tmp_path, 'speed = "8kbit/s"', m='rate = 0.9;size = "1kB"') + " --simulate 5e4 --set nodes.a.buffer="
    assert row(f"{line}4.5kB")["loss"] == row(f"{line}4.9kB")["loss"]
    assert covers(row(f"{line}4.5kB"), "loss", row("queue --rate 0.9 --service 1 --buffer 4")["loss"], "")


@pytest.mark.parametrize(
    ("node", "flow", "words"),
    [
        ("", 'rate = 1;phase = "random"', "constant gaps"),
        ("", "rate = 1;count = 1.5", "whole number"),
        ("", 'rate = 1;priority = "high"', "a number"),
        ('buffer = "1kB"', "rate = 1", "sizes with units"),
        ("servers = 3;buffer = 2", "rate = 1", "as many as there are servers"),
    ],
)
def test_mistakes(tmp_path, node, flow, words):
    assert words in refused(network(tmp_path, node, m=f"size = 0.1;{flow}"))


def test_too_few_draws_of_the_phases(tmp_path):
    line = network(tmp_path, "", m='count = 100;arrivals = 200;size = 1;phase = "random"')
    assert "needs --simulate 8e3" in refused(f"{line} --simulate 1000", 1)
    assert "few draws" in run(f"{line} --simulate 1e4")[2]
