"""queue against closed forms, its own other routes, the commands that overlap with it, and simulation."""

import math
import re

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.oracles.queue import two_states, unlimited
from tests.helpers import column, covers, near, refused, row, rows, run, typed
from tests.trace_files import saved

MMPP = "queue --rates 0.2,1.5 --switching '-0.02,0.02;0.1,-0.1'"
BATCHES = "queue --d0 '0,0.1;0,0' --d1 '0.3,0;3e8,7e8'"
SERVICES = [
    "1",
    "gamma:mean=1,scv=3",
    "uniform:low=0.5,high=1.5",
    "discrete:0.25@0.5,1.75@0.5",
    "hyperexp:mean=1,scv=4",
]
TRAFFIC = """format = 1
d0 = [[-220, 20], [100, -1100]]
[[packets]]
d1 = [[200, 0], [0, 0]]
size = "exp:mean=500B"
[[packets]]
d1 = [[0, 0], [0, 1000]]
size = "1500B"
"""
"""A file of format 1, which every release must go on reading."""
RESULTS = ("mean_wait", "std_delay", "p_no_wait", "tail", "p99")


def results(line, names=RESULTS):
    found = row(f"{line} --at 3.3 --percentiles 99 --compare none")
    return [found[name] for name in names]


@given(st.integers(1, 2000), st.floats(0.3, 0.99))
def test_erlangs_formulas(servers, load):
    offered, blocked = load * servers, 1.0
    for k in range(1, servers + 1):
        blocked = offered * blocked / (k + offered * blocked)
    waits, line = blocked / (1 - load * (1 - blocked)), f"queue --load {load!r} --servers {servers} --compare none"
    if blocked > 1e-140:
        assert row(f"{line} --buffer {servers}")["loss"] == near(blocked)
        assert row(f"{line} --of wait --at 0.01")["tail"] == near(waits * math.exp(-0.01 * (servers - offered)))


@pytest.mark.parametrize("x", [0, 0.5, 1, 2, 7.25, 40])
def test_erlangs_md1_formula(x):
    with mpmath.workdps(80):
        rate = mpmath.mpf("0.8")
        terms = ((rate * (k - x)) ** k / mpmath.factorial(k) * mpmath.exp(rate * (x - k)) for k in range(int(x) + 1))
        expected = float(1 - (1 - rate) * sum(terms))
    assert row(f"queue --load 0.8 --service 1 --of wait --at {x}")["tail"] == near(expected)


@pytest.mark.parametrize("service", SERVICES)
def test_mg1_is_that_of_the_other_commands(service):
    found = results(f"queue --rate 0.7 --service {service}")
    assert results(f"proportional --alpha 0 --rate 0.7 --overhead {service}") == near(found, 1e-6)
    assert results(f"queue --rates 0.7,0.7 --switching '0,1;2,0' --service {service}") == near(found, 1e-6)
    assert row(f"tandem --load 0.7 --size {service} --node 1")["mean_wait"] == near(found[0])


def test_gim1_is_onoffs_baseline():
    expected = row("onoff --alpha 1.5 --percentiles 99")
    found = row("queue --arrivals erlang:mean=2,k=2 --service exp:mean=1.5 --percentiles 99")
    assert (found["mean_delay"], found["p99"]) == near((expected["gim1_mean_delay"], expected["gim1_p99"]))


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("arrivals", [MMPP, "queue --arrivals erlang:mean=1.6,k=3"])
def test_a_huge_buffer_gives_the_unlimited_answer_by_another_route(arrivals, service):
    line = f"{arrivals} --service {service}"
    line += " --at 12.3 --columns mean_wait,std_delay,p_no_wait,tail"
    assert rows(f"{line} --buffer 450")[0] == near(rows(line)[0], 1e-6)


@pytest.mark.parametrize("arrivals", ["1", "uniform:low=0,high=2", "lognormal:mean=1,scv=0.5", "gamma:mean=1,scv=3"])
def test_the_mesh_and_the_balances_agree_on_exponential_service(arrivals):
    line = f"queue --arrivals {arrivals} --load 0.7"
    assert results(f"{line} --service gamma:mean=1,scv=1.000000001") == near(results(line), 1e-7)
    assert results(f"{line} --servers 5 --buffer 400") == near(results(f"{line} --servers 5"))


def test_tails_on_the_kinks_of_a_full_buffer():
    line = f"{MMPP} --service discrete:0.5@0.5,1.5@0.5 --buffer 4 --compare none"
    before, on_it, after = column(f"{line} --at 3.9999999,4,4.0000001", "tail")
    assert (before, after) == (near(on_it, 1e-6), near(on_it, 1e-6))
    assert covers(row(f"{line} --at 4 --simulate 3e5"), "tail", on_it)


def test_a_walk_on_a_lattice():
    # The wait steps by one, up with chance 1/4, so it is geometric with the ratio 1/3.
    found = row("queue --arrivals 2 --service discrete:1@0.75,3@0.25 --of wait --at 20.5 --percentiles 99")
    assert [found[name] for name in ("mean_wait", "p_no_wait", "tail", "p99")] == near([0.5, 2 / 3, 3.0**-21, 4])
    assert row("queue --arrivals 2 --service 1.5 --percentiles 99.9")["p99.9"] == 1.5


def test_a_very_fast_state_is_a_batch():
    batches = row(f"{BATCHES} --service 1 --at 60 --compare none")
    with_buffer = row(f"{BATCHES} --service 1 --at 60 --buffer 400 --compare none")
    expected = two_states((0.1, 0), [[[0.3, 0], [3e8, 7e8]]], [("discrete", ((1, 1),))]).values
    for found in (batches, with_buffer):
        assert {name: found[name] for name in expected} == near(expected)
    assert batches["tail"] == near(with_buffer["tail"])


def test_the_middle_of_a_jump_is_never_given_as_the_tail():
    """The packets of a batch have delays a billionth short of whole services, and an inversion lands between."""
    line = f"{BATCHES} --compare none --at 11.9,12,12.1 --columns tail,status --service"
    before, on_it, after = rows(f"{line} discrete:1@0.5,2@0.5")
    assert [found["status"] for found in (before, on_it, after)] == ["ok", "inexact", "ok"]
    assert on_it["tail"] is None
    # A constant service has a route without inversion, which gives the jump's foot.
    before, on_it, after = column(f"{BATCHES} --compare none --at 11.999,12,12.000001 --service 1", "tail")
    assert before > 1.01 * on_it
    assert on_it == near(after, 1e-6)


def erlang(phases):
    return f"queue --d0 {typed(np.eye(phases, k=1))} --d1 {typed(np.eye(phases, k=1 - phases))}"


@pytest.mark.parametrize(("load", "service"), [(0.25, "1"), (0.8, "1"), (0.7, "gamma:mean=1,scv=0.01")])
def test_a_long_sparse_chain_against_the_mesh(load, service):
    """At the first load hardly a packet waits, and the mean wait must still have its digits."""
    asked = f"--service {service} --load {load} --percentiles 99.9 --compare none"
    chain, mesh = row(f"{erlang(24)} {asked}"), row(f"queue --arrivals erlang:mean=1,k=24 {asked}")
    assert (chain["mean_wait"], chain["p99.9"]) == (near(mesh["mean_wait"], 2e-8), near(mesh["p99.9"], 2e-6))


@pytest.mark.parametrize("buffer", ["", "--buffer 5"])
def test_gaps_so_regular_that_no_packet_waits(buffer):
    found = row(f"{erlang(64)} --service 1 --load 0.02 --percentiles 99 --compare none {buffer}")
    assert (found["mean_delay"], found["p99"]) == near((1, 1))


def test_regular_bursts_against_brute_force():
    moves, arrivals = np.roll(np.eye(8), 1, axis=1) / 2, np.diag(np.repeat([1.5, 0.0], 4))
    exact = unlimited(moves - np.diag(0.5 + arrivals.diagonal()), arrivals, [1.0], [[-3.0]], 1, 90)
    line = f"queue --d0 {typed(moves)} --d1 {typed(arrivals)} --service exp:mean=1/3 --compare none --at 0.5,2,8"
    assert column(line, "tail") == near(np.array(exact.tails([0.5, 2, 8])), 1e-6)


def test_a_traffic_file(tmp_path):
    line = f"queue --traffic {saved(tmp_path, TRAFFIC)} --at 30ms"
    found = row(f"{line} --link-rate 8Mbit/s")
    kinds, sizes = [[[200, 0], [0, 0]], [[0, 0], [0, 1000]]], [("gamma", 5e-4, 1), ("discrete", ((1.5e-3, 1),))]
    expected = two_states((20, 100), kinds, sizes)
    assert {name: found[name] for name in expected.values} == near(expected.values)
    assert found["tail"] == near(expected.tails([0.03])[0], 1e-6)
    assert row(f"{line} --load 1/3")["link_rate"] == near(8e6)
    assert found["mg1_mean_delay"] < found["renewal_mean_delay"] < found["mean_delay"] / 2


@pytest.mark.parametrize(
    "line",
    [
        f"{MMPP} --service exp:mean=3 --servers 3",
        f"{MMPP} --service discrete:0.25@0.5,1.75@0.5 --buffer 8",
        "queue --arrivals 1 --service exp:mean=4 --servers 4 --buffer 7",
        "queue --arrivals uniform:low=0,high=3 --service discrete:0.25@0.5,1.75@0.5",
    ],
)
def test_against_simulation(line):
    found = row(f"{line} --at 3.3 --simulate 3e5 --compare none")
    assert all(covers(found, name, found[name]) for name in ("mean_delay", "tail", "loss") if name in found)


def test_the_renewal_baseline_of_renewal_arrivals_is_the_queue_itself():
    found = row("queue --d0 '-2,2;0,-2' --d1 '0,0;2,0' --service 0.7 --buffer 9")
    assert (found["renewal_loss"], found["renewal_mean_delay"]) == near((found["loss"], found["mean_delay"]))
    assert found["mg1_loss"] == near(row("queue --rate 1 --service 0.7 --buffer 9")["loss"])


def test_the_method_says_what_was_simulated():
    lognormal = "queue --load 0.5 --service lognormal:mean=2,scv=3"
    assert (row(lognormal)["method"], row(f"{lognormal} --at 9")["method"]) == ("exact", "exact+simulate")
    found = row("queue --load 0.5 --service uniform:low=0.99,high=1.01 --servers 2 --simulate 1e5")
    assert (found["method"], found["kendall"], found["mean_wait"]) == ("simulate", "M/G/2", near(0.1767, 0.05))
    assert "several servers" in refused("queue --load 0.5 --service uniform:low=0,high=2 --servers 2 --method exact", 1)


def test_lognormal_laws_elsewhere():
    assert "add --simulate" in refused("onoff --alpha 0 --overhead lognormal:mean=1,scv=1", 1)
    found = row("proportional --alpha 0 --rate 0.5 --overhead lognormal:mean=1,scv=1 --simulate 4e5")
    assert (found["mean_delay"], covers(found, "mean_delay", 2)) == (None, True)
    assert row("tandem --load 0.5 --size lognormal:mean=1,scv=1 --node 2 --simulate 1e4")["method"] == "simulate"


def test_matrices_as_matlab_and_spreadsheets_give_them(tmp_path):
    d0, d1 = np.array([[-1 / 3 - 1 / 7, 1 / 7], [0.1, -0.1]]), np.array([[1 / 3, 0], [0, 0]])
    np.savetxt(tmp_path / "d0.txt", d0, "%16.7e")
    np.savetxt(tmp_path / "d1.csv", d1, "%.5g", ",")
    expected = row("queue --d0 '0,1/7;0.1,0' --d1 '[1/3 0; 0 0]'")["mean_delay"]
    assert row(f"queue --d0 {tmp_path}/d0.txt --d1 {tmp_path}/d1.csv")["mean_delay"] == near(expected, 1e-4)


def test_solving_for_servers():
    servers = row("queue --rate 190 --solve servers --target p99=5")["servers"]
    fewer, enough = column(f"queue --rate 190 --servers {servers - 1},{servers} --percentiles 99", "p99")
    assert fewer > 5 >= enough


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("queue --rates 1,2 --switching '-1,1;2,-3'", 2, "row 2 of the matrix sums to -1, not 0; its diagonal entry"),
        ("queue --rates 1,2 --switching '-1,2;1,-2'", 2, "transpose"),
        ("queue --rates 1,2 --switching '0.9,0.1;0.2,0.8'", 2, "corrq mmpp"),
        ("mmpp --rates 1,2 --transitions '-1,1;2,-2'", 2, "corrq queue"),
        ("queue --rates 1,2 --switching '0,0;0,0'", 1, "closed classes"),
        ("queue --rates 0,0 --switching '0,1;1,0'", 1, "no packet"),
        ("queue --d0 '1,0;0,1' --d1 '-2,1;1,-2'", 1, "swap"),
        ("queue --rate 3 --servers 3", 1, "--servers 4 or more"),
        ("queue --rate 1 --servers 3 --buffer 2", 1, "at least --servers"),
        ("queue --rate 1 --load 0.5", 2, "leave one out"),
        ("queue --servers 2", 2, "for the arrivals"),
    ],
)
def test_mistakes(line, code, words):
    assert words in refused(line, code)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("format = 1", "", "format = 1"),
        ("format = 1", "format = 2", "not a format that this corrq reads"),
        ("format = 1", 'format = "2"', "not a format that this corrq reads"),
        ("-1100", "-1000", "row 2 of d0 plus every d1"),
        ('size = "1500B"', 'sise = "1500B"', "line 8"),
        ('"1500B"', '"1500"', "all in bytes"),
        ("[0, 1000]]", "[1000]]", "in table 2, row 2"),
    ],
)
def test_mistakes_in_a_traffic_file(tmp_path, right, wrong, words):
    assert words in refused(f"queue --traffic {saved(tmp_path, TRAFFIC.replace(right, wrong))} --load 0.5")


@pytest.mark.parametrize("name", ["mm1", "M/M/1", "mmc", "md1", "erlang", "erlang-b", "mm1k", "gg1", "map"])
def test_textbook_names_point_to_a_line_that_works(name):
    (line,) = re.findall(r"corrq (queue .*)", refused(name))
    assert run(line)[0] == 0


def test_a_tiny_chance_of_no_wait_keeps_only_its_true_digits():
    """It is 1.40184475e-11, by the root of the two-state transform in 800 bits."""
    service = "discrete:16.62716839443533@0.14453125,79.01123551153115@0.53515625,237.9929631436403@0.3203125"
    arrivals = "--rates 0,0.029428393566630216 --switching '0,2.241149390258254e-10;5.737245545054226e-10,0'"
    assert row(f"queue {arrivals} --service {service} --compare none")["p_no_wait"] in (1.4018e-11, 1.4019e-11)


def test_littles_law_counts_only_the_packets_that_are_taken():
    probabilities = 1.5 ** np.arange(5) / (1.5 ** np.arange(5)).sum()
    assert row("queue --load 1.5 --buffer 4")["mean_number"] == near(probabilities @ np.arange(5))


def test_a_buffer_with_varied_service_has_a_median():
    """From the matrix exponential of the chain of phases that a packet waits through."""
    found = row("queue --load 0.8 --service hyperexp:mean=1,scv=8 --buffer 7 --of wait --percentiles 50 --at 0.1")
    assert [found["p50"], found["tail"]] == near([0.29427313041, 0.55345853525], 1e-6)


@pytest.mark.parametrize(
    ("wrong", "right", "line"),
    [
        ('size = "x"', 'size = "9B"', 11),
        ("d1 = [[-1]]", "d1 = [[2]]", 12),
        ('sise = "9B"', 'size = "9B"', 11),
        ("", "d1 = [[2]]", 10),
    ],
)
def test_a_mistake_in_a_traffic_file_is_blamed_on_its_own_line(tmp_path, wrong, right, line):
    first = '# size = 1\nformat = 1\nd0 = [\n  [-3],\n]\n[[packets]]\nsize = "5B"  # d1\nd1 = [[1]]\n\n'
    (tmp_path / "t.toml").write_text(first + '[[packets]]\nsize = "9B"\nd1 = [[2]]\n'.replace(right, wrong))
    assert f"t.toml, line {line}, packets" in refused(f"queue --traffic {tmp_path}/t.toml --load 0.5")
