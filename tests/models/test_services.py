"""Users who wait, batches, shared cores and balancers; alone, and two at a time."""

import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corrq_cli import api
from tests.helpers import ROOT, column, covers, near, refused, row, rows, run, tail_moments
from tests.models.test_network import saved as saved_network
from tests.trace_files import saved

LOAD_TEST = "queue --think-time 5s --service-time 80ms --servers 8"


@given(st.integers(1, 300), st.sampled_from([0, 0.5, 7, 400]))
def test_users_at_one_server_against_mean_value_analysis(users, think_time):
    present = 0.0
    for count in range(1, users + 1):
        delay = 1 + present
        present = count / (think_time + delay) * delay
    for options in (
        "",
        "--cores 1",
        "--cores 1 --service uniform:low=0,high=2",
        "--service gamma:mean=1,scv=1.0000000001",
    ):
        found = row(f"queue --users {users} --think-time {think_time} {options} --method exact")
        assert [found["mean_delay"], found["throughput"]] == near([delay, users / (think_time + delay)]), options


@pytest.mark.parametrize("service", ["exp:mean=1", "1", "lognormal:mean=1,scv=3"])
def test_users_with_no_room_to_wait_have_engsets_loss_whatever_the_service(service):
    weights = [math.comb(49, n) / 9**n for n in range(5)]
    found = row(f"queue --users 50 --think-time 9 --servers 4 --waiting-room 0 --service {service}")
    assert (found["method"], found["loss"]) == ("exact", near(weights[-1] / sum(weights)))


def test_a_million_users_wait_their_turn():
    found = row(f"{LOAD_TEST} --users 1e6 --percentiles 50")
    assert [found["mean_delay"], found["load"], found["p50"]] == [near(9995), near(1), near(9995, 1e-5)]
    assert found["mg1_mean_delay"] is None


def test_the_baseline_of_users_has_poisson_arrivals_at_their_throughput():
    for found in rows(f"{LOAD_TEST} --users 100,500 --percentiles 99"):
        open_queue = row(f"queue --rate {found['throughput']!r} --service-time 80ms --servers 8 --percentiles 99")
        assert [found["mg1_p99"], found["load"]] == near([open_queue["p99"], open_queue["load"]], 1e-6)


def test_a_row_of_users_is_the_same_alone_and_in_a_sweep():
    assert rows(f"{LOAD_TEST} --users 1,100,500,5000") == [row(f"{LOAD_TEST} --users {n}") for n in (1, 100, 500, 5000)]


def test_geometric_batches_at_one_exponential_server_have_an_exponential_delay():
    for service in ("exp:mean=1", "gamma:mean=1,scv=1.000000001"):
        found = row(f"queue --load 0.6 --batch geometric:mean=4 --service {service} --percentiles 99.9999")
        assert [found["mean_delay"], found["p99.9999"]] == near([10, 10 * math.log(1e6)], 1e-6)


def test_rates_count_batches_and_results_count_requests():
    found = row("queue --arrival-rate 0.2 --batch 19 --servers 8 --columns rate,load,throughput,kendall,status")
    assert found == {
        "rate": near(0.2),
        "load": near(0.475),
        "throughput": near(3.8),
        "kendall": "M^19/M/8",
        "status": "ok",
    }


def test_a_batch_alone_has_a_wait_with_atoms():
    line = "queue --load 1e-9 --batch 4 --service discrete:0.5@0.5,1.5@0.5 --of wait --at 0,0.49,0.5,4.49,4.5"
    assert column(line, "tail") == pytest.approx([3 / 4, 3 / 4, 5 / 8, 1 / 32, 0], abs=1e-8)


def test_one_shared_core_has_the_published_tail_and_the_variance_of_coffman_muntz_and_trotter():
    found = row("queue --load 0.8 --cores 1 --at 5")
    assert [found["tail"], found["std_delay"] ** 2] == near([0.294794, 25 * 2.8 / 1.2], 2e-6)


@pytest.mark.parametrize(
    "options",
    [
        "--load 0.7 --cores 2 --servers 4",
        "--users 12 --think-time 3 --cores 2 --servers 5",
        "--users 400 --think-time 9 --cores 2 --servers 20",
        "--load 0.5 --batch 3 --service erlang:mean=1,k=2",
    ],
)
def test_the_tail_integrates_to_the_moments(options):
    found = row(f"queue {options} --percentiles 99.9999999999")
    edges = np.linspace(0, found["p99.9999999999"], 30)
    assert tail_moments(f"queue {options}", edges) == near((found["mean_delay"], found["std_delay"]), 1e-6)


def test_very_many_users_on_cores_have_a_nearly_exponential_delay():
    found = row("queue --users 1e5 --think-time 10 --cores 2 --percentiles 99")
    assert found["p99"] == near(math.log(100) * (1e5 / 2 - 10), 1e-6)


@pytest.mark.parametrize(
    ("behind", "alone"),
    [
        ("--load 0.8 --servers 4 --balancer random --service 1", "--load 0.8 --service 1"),
        ("--rate 3 --servers 4 --balancer round-robin --buffer 3", "--arrivals erlang:mean=4/3,k=4 --buffer 3"),
        (
            "--rate 3 --servers 2 --balancer random --waiting-room 2 --patience exp:mean=2",
            "--rate 1.5 --buffer 3 --patience exp:mean=2",
        ),
        ("--rates 1,4 --switching '0,1;2,0' --servers 4 --balancer random", "--rates 0.25,1 --switching '0,1;2,0'"),
        ("--arrivals 0.3 --servers 4 --balancer round-robin", "--arrivals 1.2"),
    ],
)
def test_a_balancer_that_does_not_look_gives_one_servers_queue(behind, alone):
    found, one = (row(f"queue {options} --percentiles 99 --method exact") for options in (behind, alone))
    assert [found["p99"], found["mean_number"]] == near([one["p99"], found["servers"] * one["mean_number"]], 1e-6)


def test_the_shared_baseline_has_one_line_and_all_the_buffers_and_comes_only_with_a_balancer():
    found, one_line = (
        row(f"queue --load 0.9 --servers 4 {own}") for own in ("--buffer 3 --balancer random", "--buffer 12")
    )
    assert found["shared_loss"] == near(one_line["loss"])
    assert [name for name in one_line if name.startswith("shared")] == []


def test_two_choices_among_many_servers_tend_to_their_limit():
    found = row("queue --load 0.6 --servers 300 --balancer two-choices --simulate 3e5")
    assert found["mean_delay"] == near(sum(0.6 ** (2**k - 2) for k in range(1, 9)), 0.03)


def test_the_least_busy_server_with_no_room_to_wait_has_erlangs_loss():
    line = "queue --load 0.9 --servers 5 --waiting-room 0 --service 1"
    assert covers(row(f"{line} --balancer least-busy --simulate 5e4"), "loss", row(line)["loss"], "")


SENDERS = (
    "--load 0.7",
    "--users 9 --think-time 3",
    "--users 9 --think-time 0",
    "--load 0.6 --arrivals erlang:mean=1,k=2",
)
OPTIONS = (
    *("--batch 3", "--batch poisson:mean=1.5", "--cores 2", "--balancer random", "--balancer round-robin"),
    *("--balancer two-choices", "--waiting-room 2", "--buffer 5", "--patience exp:mean=2", "--patience 0"),
    *("--service 1", "--service gamma:mean=1,scv=2", "--of number", "--of wait"),
)
NEW = ("--users", "--batch", "--cores", "--balancer")


def pairs():
    for k, (one, other) in enumerate(itertools.combinations(OPTIONS, 2)):
        for sender in (SENDERS[0], SENDERS[1 + k % 3]):
            line = f"{sender} --servers {1 if k % 5 == 0 else 3} {one} {other}"
            if one.split()[0] != other.split()[0] and any(word in line for word in NEW):
                yield line


@pytest.mark.parametrize("options", list(pairs()))
def test_two_options_together_agree_with_the_event_engine_or_keep_the_laws(options):
    line = f"queue {options} --at 1.5 --simulate 3e4 --compare none --columns all"
    code, _, err = run(line)
    if code:
        assert re.search(r"unstable|try again without end|both limit|at least --servers|--simulate", err), err
        return
    found = row(line)
    served = 1 - (found.get("loss") or 0) - (found.get("abandoned") or 0)
    if found["method"] != "simulate":
        for name in ("mean_delay", "tail", "throughput", "utilization", "mean_queue", "loss", "abandoned"):
            assert name not in found or covers(found, name, found[name]), name
    elif "users" not in found:
        assert covers(found, "utilization", found["load"] * served, "")
    if "users" in found and served == 1 and "batch" not in found:
        assert found["throughput"] * (found["think_time"] + found["mean_delay"]) == near(9, 0.03)


@pytest.mark.parametrize(
    ("options", "solved", "target"),
    [
        ("--think-time 20 --servers 4", "users", "mean_delay=2"),
        ("--users 70 --servers 4", "think-time", "p99=6"),
        ("--users 70 --think-time 10", "servers", "mean_wait=0.5"),
        ("--rate 0.2 --servers 8", "batch", "mean_wait=1"),
        ("--rate 6", "cores", "p99=6"),
        ("--rate 6 --balancer round-robin", "servers", "p99=8"),
        ("--servers 4 --cores 2 --batch 1", "load", "mean_delay=3"),
    ],
)
def test_each_number_can_be_solved_for(options, solved, target):
    name, limit = target.split("=")
    value = row(f"queue {options} --solve {solved} --target {target}")[solved.replace("-", "_")]
    step = 1 if solved not in ("think-time", "load") else value / 1000
    around = rows(f"queue {options} --{solved} {value - step!r},{value!r},{value + step!r} --percentiles 99")
    meets = [own["status"] == "ok" and own[name] <= float(limit) * (1 + 1e-9) for own in around]
    assert meets in ([True, True, False], [False, True, True])


@pytest.mark.parametrize(
    ("options", "kendall", "words"),
    [
        (
            "--users 9 --think-time 2",
            "M/M/1//9",
            "Each of 9 users sends a request, waits for its end, and then thinks for 2",
        ),
        ("--load 0.5 --batch geometric:mean=2", "M^X/M/1", "Batches of 2 requests on average (geometric) arrive"),
        ("--load 0.5 --cores 4", "M/M/inf-PS(4)", "share 4 cores"),
        ("--load 0.5 --servers 4 --balancer round-robin", "M/M/4-RR", "A request goes to each server in turn"),
    ],
)
def test_each_is_in_the_notation_and_the_sentence_and_its_output_reads_back(options, kendall, words, tmp_path):
    assert row(f"queue {options}")["kendall"] == kendall
    assert words in " ".join(run(f"queue {options} --format table")[1].split())
    out = run(f"queue {options} --percentiles 99")[1]
    assert run(f"queue --from {saved(tmp_path, out)}")[1] == out


def test_in_a_sheet_the_threads_beside_cores_are_unlimited_unless_given(tmp_path):
    path = saved(tmp_path, "load,servers,cores\n0.5,,2\n0.5,3,2\n0.5,,\n")
    assert [own["kendall"] for own in rows(f"queue --from {path} --labels none")] == [
        "M/M/inf-PS(2)",
        "M/M/3-PS(2)",
        "M/M/1",
    ]


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        ("--users 5 --think-time 1 --arrival-rate 3", 2, "--users and --arrival-rate both"),
        ("--users 5 --think-time 1 --load 0.5", 2, "--users and --load both"),
        ("--users 5", 2, "--users needs --think-time"),
        ("--users 2e6 --think-time 1", 2, "limit of 1,000,000"),
        ("--users 5 --think-time 0 --buffer 3", 1, "try again without end"),
        ("--users 5 --think-time 1 --sample 10", 1, "no --sample"),
        ("--load 0.5 --cores 2 --balancer random", 2, "--balancer needs a number of servers, and beside --cores"),
        ("--load 0.5 --cores 2e4", 2, "limit of 10,000"),
        ("--load 0.5 --batch 0", 2, "from 1 to 100,000"),
        ("--load 0.5 --batch 2.5", 2, "whole"),
        ("--rate 3 --cores 8 --servers 2", 1, "stable with --servers 4 or more"),
        ("--rate 3 --cores 2 --patience 1", 1, "stable with --cores 4 or more"),
    ],
)
def test_what_is_refused(options, code, cause):
    assert cause in " ".join(refused(f"queue {options}", code).split())


def test_from_python():
    found = api.queue(load=0.7, batch=[19, "geometric:mean=2"], service=1)
    assert found["mean_wait"][0] == near(0.7 * 19 / 0.6 + 9)


def test_batches_in_a_timeline_end_in_the_answer_of_queue():
    steady = row("queue --rate 0.5 --batch 4 --servers 3 --service-time 1")
    found = row(
        "timeline '300 rate=0.5' --batch 4 --servers 3 --service-time 1 --initial steady --interval 1 --simulate 2e5"
    )
    assert (found["arrivals"], covers(found, "mean_wait", steady["mean_wait"], "")) == (600, True)


TEAM = (ROOT / "examples/team.toml").read_text()


def test_two_classes_on_one_team_have_the_waits_of_cobham(tmp_path):
    gold, others = rows(f"{saved_network(tmp_path, TEAM)} --node team --time-unit min --simulate 3e5")
    assert [covers(gold, "mean_wait", 0.158318, ""), covers(others, "mean_wait", 0.791589, "")] == [True, True]


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ('service = "exp:mean=1min"', 'size = "1500B"', "nothing can be in bytes"),
        ("servers = 5", 'speed = "1Gbit/s"', "nothing can be in bytes"),
        ("priority = 1", 'size = "1"', "service"),
        ('service = "exp:mean=1min"', 'service = "1"', "needs a unit"),
        ('service = "exp:mean=1min"', 'size = "3min"', "service"),
    ],
)
def test_services_do_not_mix_with_sizes(tmp_path, before, after, cause):
    code, _, err = run(f"{saved_network(tmp_path, TEAM.replace(before, after, 1))}")
    assert (code > 0, cause in " ".join(err.split())) == (True, True), err


def test_the_one_line_is_simulated_beside_a_simulated_row_and_repeats_when_fed_back(tmp_path):
    queue = "queue --load 0.7 --servers 3 --service uniform:low=0,high=2 --percentiles 90 --at 2 --simulate 1e5"
    line = f"{queue} --balancer least-busy,two-choices --compare shared"
    found, one_line = rows(line), row(f"{queue} --seed 1")
    for name in ("mean_delay", "p90", "tail"):
        assert found[0][f"shared_{name}"] == found[1][f"shared_{name}"] < found[1][name]
        assert abs(found[0][f"shared_{name}"] - one_line[name]) < 3 * found[0][f"shared_{name}_ci"]
    (sheet := tmp_path / "rows.csv").write_text(first := run(f"{line} --format csv")[1], newline="")
    assert run(f"queue --from {sheet} --percentiles 90 --compare shared --format csv")[1] == first


def test_a_one_line_that_has_an_exact_answer_is_not_simulated_and_neither_is_one_beside_an_exact_row():
    found = row("queue --load 0.5 --servers 2 --balancer least-busy --simulate 2e4")
    assert (found["shared_mean_delay"], found["shared_mean_delay_ci"]) == (near(4 / 3), None)
    assert (
        row("queue --load 0.5 --servers 2 --balancer random --service uniform:low=0,high=2")["shared_mean_delay"]
        is None
    )
