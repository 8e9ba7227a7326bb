from decimal import Decimal

import numpy as np
import pytest

from benchmarks.oracles.pools import erlang_b
from corrq_cli.core.estimates import Query
from corrq_cli.core.units import Quantity
from corrq_cli.simulate.fifo import Fifo
from corrq_cli.simulate.histogram import Histogram
from corrq_cli.simulate.streams import SLICES
from tests.helpers import covers, near, refused, row, rows, run


@pytest.mark.parametrize(
    "line",
    [
        "proportional --alpha 0.8 --rate 3",
        "onoff --alpha 1.5 --rate 1.2 --p-off 0.8 --of wait",
        "spacer --alpha 1.4 --mix 0.2@0.3 --jitter-rate 2 --p-early 0.2 --early-rate 3",
        "sdd1 --sources 8 --cells 8 --period 128 --cell 3",
        "mmpp-variation --mean 0.5 --rate-variance 0.2 --correlation 0.7 --low-rate 0.1",
        "mmpp-variation --mean 0.5 --rate-variance 0.2 --correlation -0.5 --low-rate 0.1 --of delay",
        "psmp-variation --period 20 --mean 0.8 --base-rate 0.65 --phase 1 --of wait",
        "mmpp --rates 0.1,0.5,2 --transitions '0.9,0.1,0;0.05,0.9,0.05;0,0.3,0.7'",
        "mmpp --rates 0.6 --transitions 1",
    ],
)
def test_the_recursion_confirms_the_solver(line):
    found = row(f"{line} --simulate 1e6 --percentiles 90 --at 2")
    mean = "mean_queue" if "mean_queue" in found else "mean_delay"
    assert found[f"sim_{mean}_ci"] < 0.1 * found[mean]
    for name in (mean, "p90", "tail"):
        assert covers(found, name, found[name]), name


def test_the_scan_is_lindleys_recursion_across_blocks():
    rng, fifo, wait, expected = np.random.default_rng(0), Fifo(), 0.0, []
    gaps, services = rng.exponential(1, 300), rng.exponential(0.9, 300)
    for gap, before in zip(gaps, [0, *services], strict=False):
        expected.append(wait := max(wait + before - gap, 0))
    found = np.concatenate([fifo.waits(gaps[k : k + 7], services[k : k + 7]) for k in range(0, 300, 7)])
    assert found == pytest.approx(expected, abs=1e-12)
    assert ((found == 0) == (np.array(expected) == 0)).all()


def test_the_histogram_finds_percentiles_within_its_bins():
    values, histogram = (
        np.random.default_rng(0).lognormal(-20, 2, 200_000),
        Histogram(Query(Quantity.DELAY, (50.0, 99.9))),
    )
    for batch, block in enumerate(np.split(values, 20)):
        histogram.add(batch * SLICES, block)
    found, _ = histogram.estimates(unseen=1e-5)
    assert [estimate.value for estimate in found.values()] == near(np.sort(values)[[99_999, 199_799]].tolist(), 5e-4)


def test_streams_depend_on_the_seed_and_the_row_alone():
    line = "onoff --simulate 1e4 --alpha"
    alone = row(f"{line} 1.5")
    assert alone == rows(f"{line} 1,1.5")[1] == row(f"{line} 3/2 --seed 0")
    assert (
        alone["sim_mean_delay"]
        == row(f"{line} 1.5 --at 3")["sim_mean_delay"]
        != row(f"{line} 1.5 --seed 1")["sim_mean_delay"]
    )
    assert (alone["warmup"], row(f"{line} 1.5 --warmup 0")["warmup"]) == (1000, 0)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("onoff --alpha 1.99 --simulate 1e5", "too short for this load"),
        (
            "mmpp-variation --mean 0.5 --rate-variance 0.5 --correlation 0.9999 --low-rate 0 --simulate 1e5",
            "too short for the longest services or bursts",
        ),
        # The chain does not switch once, so the run itself looks steady.
        ("queue --rates 0.1,0.9 --switching 0,1e-9;1e-9,0 --simulate 1e5", "longest services or bursts"),
        (
            "queue --load 0.5 --servers 16 --service hyperexp:mean=1,scv=100 --method simulate --simulate 1e6",
            "mean_wait rests on few events",
        ),
        ("queue --load 0.5 --service lognormal:mean=1,scv=6 --method simulate", "so heavy a tail"),
        ("tandem --load 0.3 --size lognormal:mean=1,scv=6 --method simulate --node 1", "so heavy a tail"),
        ("onoff --alpha 0.1 --overhead lognormal:mean=0.5,scv=6 --simulate 1e6", "so heavy a tail"),
        ("onoff --alpha 1 --simulate 1e5 --percentiles 99.999", "too short for percentile 99.999"),
        ("onoff --alpha 1 --simulate 1e5 --at 50", "few or no values"),
        (
            "filtered --mean 0.5 --variance 1 --correlation 0.5 --simulate 1e5",
            "--messages poisson:mean=0.125 --burst discrete:2@1",
        ),
    ],
)
def test_warnings(line, words):
    assert words in run(line)[2]


@pytest.mark.parametrize(
    "line",
    [
        "onoff --alpha 1.5 --simulate 1e6 --percentiles 99",
        "queue --load 0.5 --service lognormal:mean=1,scv=1 --method simulate --simulate 1e5 --seed 1:24:1",
        # The means are exact here, and the heavy tail does the percentile no harm.
        "queue --load 0.5 --service lognormal:mean=1,scv=6 --percentiles 90",
    ],
)
def test_a_long_enough_run_draws_no_warning(line):
    assert run(line)[2] == ""


def test_the_warmup_outlasts_the_longest_services():
    """With no waiting room the loss is Erlang's for any law of service. The long services have the mean 25."""
    line = "queue --load 1 --servers 500 --buffer 500 --service hyperexp:mean=1,scv=25 --simulate 4e5 --compare none"
    line += " --method simulate"
    found = row(line)
    assert 500 * 25 * 7 < found["warmup"] < 500 * 25 * 10
    assert covers(found, "loss", erlang_b(500, 500), prefix="")
    assert "raise --simulate to 1e7" in run(line)[2]
    assert "needs --simulate 4e5" in refused(line.replace("4e5", "2e5"), 1)


def test_ties_on_a_lattice_are_no_waits():
    """The wait is a walk of one step up or two down, which is positive with the golden ratio's probability."""
    found = row("queue --arrivals discrete:0.1@0.5,0.4@0.5 --service 0.2 --of wait --at 0 --method simulate")
    assert covers(found, "tail", (5**0.5 - 1) / 2, prefix="")


@pytest.mark.parametrize("pause", [0.3, 3e4, 3e9])
def test_ties_are_exact_however_long_the_pauses(pause):
    """Three packets come together, and the fourth just as they have gone. The fifth is early by a ten-millionth."""
    gaps = np.tile([pause, 0, 0, 0.3, 0.1 - 1e-8], 3000)
    waits = Fifo(has_ties=True).waits(gaps, np.full(len(gaps), 0.1))
    assert waits.tolist() == near([0, 0.1, 0.2, 0, 1e-8] * 3000, 0.01)


@pytest.mark.parametrize("options", ["", "--buffer 5", "--buffer 9kB", "--servers 2"])
@pytest.mark.parametrize(
    ("start", "gap", "size", "link"), [(0, "0.0012", 1500, 1e7), (1_700_000_000, "6e-9", 75, 1e11)]
)
def test_back_to_back_frames_do_not_wait(tmp_path, options, start, gap, size, link):
    lines = [f"{start + Decimal(gap) * k:f},{size}\n" for k in range(25_000)]
    (tmp_path / "frames.csv").write_text("time,size\n" + "".join(lines))
    link /= 2 if "servers" in options else 1
    found = row(f"trace {tmp_path}/frames.csv --link-rate {link} {options} --of wait --at 0 --compare none")
    assert (found["tail"], found["mean_wait"]) == (0, 0)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("tandem --load 0.9 --node 1 --at 90", "tail"),
        ("onoff --alpha 1 --at 1e-7", "tail"),
        ("mmpp --cycle 1e-3", "mean_queue"),
    ],
)
def test_what_was_never_seen_has_an_interval_that_holds_the_true_value(line, name):
    found = rows(f"{line} --simulate 5e4 --seed 1:30:1")
    assert sum(each[f"sim_{name}"] in (0, 1) for each in found) > 10
    assert sum(abs(each[f"sim_{name}"] - each[name]) <= each[f"sim_{name}_ci"] for each in found) >= 28


def test_a_percentile_beyond_the_whole_run_claims_no_interval():
    assert row("onoff --alpha 1 --simulate 1e4 --percentiles 99.9999")["sim_p99.9999_ci"] is None
