import numpy as np
import pytest

from tests.helpers import column, covers, near, refused, row, rows, tail_moments

SMALL = "sdd1 --sources 4 --cells 3 --period 13.5"


@pytest.mark.parametrize("cell", ["", "--cell 1", "--cell 2", "--cell 3"])
def test_the_tail_has_the_moments(cell):
    found = row(f"{SMALL} {cell}")
    assert tail_moments(f"{SMALL} {cell}", np.arange(11.0)) == (near(found["mean_delay"]), near(found["std_delay"]))


@pytest.mark.parametrize("period", ["12", "13.5", "40"])
@pytest.mark.parametrize("of", ["delay", "wait", "message", "work", "queue", "step"])
def test_every_quantity_against_the_recursion(of, period):
    for found in rows(f"sdd1 --sources 4 --cells 3 --period {period} --of {of} --at 0,1,2.5,4 --simulate 3e5"):
        assert covers(found, "tail", found["tail"])


def test_the_worst_case_is_the_end_of_the_tail():
    for cell in (1, 3):
        worst = row(f"{SMALL} --cell {cell}")["max_delay"]
        before, at = column(f"{SMALL} --cell {cell} --at {worst - 0.01},{worst}", "tail")
        assert before > 0 == at


def test_a_percentile_on_an_atom_is_exact():
    found = row("sdd1 --sources 8 --cells 8 --period 128 --cell 8 --percentiles 20,50")
    assert found["p20"] == 1
    below, at = column(
        f"sdd1 --sources 8 --cells 8 --period 128 --cell 8 --at {found['p50'] - 1e-6},{found['p50']}", "cdf"
    )
    assert below < 0.5 <= at + 1e-9


@pytest.mark.parametrize(("load", "sources"), [(0.1, 62), (0.5, 196), (0.9, 4748)])
def test_where_md1_comes_within_two_percent(load, sources):
    """Tran-Gia and Hossfeld's figures."""
    waits = [row(f"sdd1 --sources {n} --period {n / load}")["mean_wait"] for n in (sources - 1, sources)]
    assert waits[0] < 0.98 * load / (2 * (1 - load)) <= waits[1]


@pytest.mark.parametrize("of", ["delay", "message", "work", "queue", "step"])
def test_many_sources_approach_the_poisson_baseline(of):
    found = row(f"sdd1 --sources 100000 --cells 3 --period 500000 --of {of} --at 3.5")
    assert found["tail"] == near(found["poisson_tail"], 2e-4)


def test_baseline_distributions_have_the_baselines_means():
    x = np.arange(0.005, 12, 0.01)
    curve = rows(f"{SMALL} --at 0.005:12:0.01 --compare dispersed,batch")
    for name in ("dispersed", "batch"):
        assert sum(found[f"{name}_tail"] for found in curve) * (x[1] - x[0]) == near(
            curve[0][f"{name}_mean_delay"], 1e-5
        )


def test_the_largest_cases_do_not_overflow():
    for line in ("--sources 100000 --period 100000", "--sources 1000 --cells 64 --period 64000"):
        found = row(f"sdd1 {line} --percentiles 99.9999 --compare none")
        assert found["mean_delay"] + 3 * found["std_delay"] < found["p99.9999"] < found["max_delay"]


def test_step_covariance_by_counting_phases():
    # Another source adds to step i if its message began in the 4 cell times before cell i + 1.
    starts = np.arange(-10, 10, 0.01) + 0.005
    first, third = (((starts > i - 4) & (starts < i)).astype(float) for i in (1, 3))
    found = row("sdd1 --sources 3 --cells 4 --period 20 --lag 2")
    assert found["step_covariance"] == near(2 * np.cov(first, third, bias=True)[0, 1])
    assert found["step_variance"] == near(2 * first.var())


def test_physical_units_scale_cell_times_and_keep_atoms():
    plain = row("sdd1 --sources 8 --cells 8 --period 128 --at 3 --percentiles 99")
    for link in ("10Gbit/s", "10Gbps", "10Gb/s", "1250MB/s", "1e10"):
        timed = row(
            f"sdd1 --sources 8 --cells 8 --link-rate {link} --cell-size 1500B --period 153.6µs --time-unit us "
            "--at 3600ns --percentiles 99"
        )
        assert (timed["tail"], timed["p99"], timed["max_queue"]) == (near(plain["tail"]), near(1.2 * plain["p99"]), 57)
        assert timed["time_unit"] == "us"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--period 125us", "--link-rate"),
        ("--period 125 --link-rate 1Gbps --cell-size 53B", "needs a unit"),
        ("--period 125us --link-rate 1Gbps --cell-size 53", "needs a unit"),
        ("--period 125us --link-rate 1GBPS --cell-size 53B", "bits or bytes"),
        ("--period 125us --link-rate 1GB --cell-size 53B", "link rate"),
        ("--period 125us --link-rate 1Gbps", "--packet-size"),
        ("--period 100:200:50us --link-rate 1Gbps --cell-size 53B --time-unit us", "some values only"),
        ("--period 1e9 --cells 1000000", "limit"),
    ],
)
def test_unclear_input_is_refused(options, words):
    assert words in refused(f"sdd1 --sources 2 {options}")
