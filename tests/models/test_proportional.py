import math

import numpy as np
import pytest

from benchmarks.oracles.proportional import oracle
from tests.helpers import column, covers, near, refused, row, tail_moments


@pytest.mark.parametrize("empty", [1e-4, 0.4, 0.999])
def test_factor_one_has_a_logistic_wait(empty):
    found = row(f"proportional --alpha 1 --mix 0@{empty} --of wait --at 15")
    assert found["mean_wait"] == near(-math.log(empty))
    assert found["tail"] == near(1 / (1 + empty / (1 - empty) * math.exp(15)), 1e-6)


@pytest.mark.parametrize("x", [0.25, 1.0, 2.5, 7.3])
def test_factor_zero_is_erlangs_md1(x):
    below = 0.3 * sum((0.7 * (k - x)) ** k / math.factorial(k) * math.exp(0.7 * (x - k)) for k in range(int(x) + 1))
    found = row(f"proportional --alpha 0 --rate 0.7 --overhead 1 --of wait --at {x}")
    assert found["tail"] == near(1 - below, 1e-6)
    assert found["mg1_tail"] == near(1 - below, 1e-6)


def test_a_percentile_can_sit_on_the_overheads_atom():
    found = row("proportional --alpha 0 --rate 0.1 --overhead 2 --percentiles 50 --at 2")
    assert found["p50"] == near(2)
    assert found["cdf"] == near(0.8)


def test_onoff_equals_the_nonempty_packets_of_a_mix():
    mixed = row("proportional --alpha 1.2 --rate 2 --mix 0@0.25")
    assert row("onoff --alpha 1.2 --rate 2 --p-off 0.25 --off-rate 1.5")["mean_delay"] == near(
        mixed["mean_delay_nonempty"]
    )


@pytest.mark.parametrize(
    "line",
    [
        "proportional --alpha 0.5 --mix 0@0.75",
        "onoff --alpha 1 --p-off 0.3",
        "onoff --alpha 0.5 --mix 2@0.3,1@0.2 --overhead gamma:mean=0.2,scv=0.5",
        "onoff --alpha 1.3 --overhead hyperexp:mean=0.1,scv=3 --off-rate 0.5",
    ],
)
def test_the_two_solvers_agree(line):
    found, (mean, spread) = row(line), tail_moments(line, np.append(0, np.geomspace(1e-4, 150, 30)))
    assert (mean, spread) == (near(found["mean_delay"], 1e-7), near(found["std_delay"], 1e-6))


@pytest.mark.parametrize(
    "overhead", ["0.2", "discrete:0@0.5,0.1@0.25,0.5@0.25", "uniform:low=0.1,high=0.3", "gamma:mean=0.2,scv=4"]
)
@pytest.mark.parametrize("of", ["wait", "delay"])
def test_overheads_with_corners_against_the_recursion(overhead, of):
    found = row(
        f"onoff --alpha 1 --mix 0@0.3 --p-off 0.5 --overhead {overhead} --of {of} --at 0.6 --compare none "
        "--simulate 2e6"
    )
    assert covers(found, "tail", found["tail"])
    assert covers(found, "mean_delay", found["mean_delay"])


def test_nothing_to_serve_gives_zeros():
    found = row("onoff --alpha 0 --percentiles 99 --at 0")
    assert [found[name] for name in ("mean_delay", "std_delay", "p99", "tail", "mg1_p99", "gim1_mean_delay")] == [0] * 6


def test_baseline_distributions_have_the_baselines_means():
    x = np.linspace(0, 120, 6001)
    for name, line in {"mg1": "--mix 0.3@0.5 --overhead exp:mean=0.1", "gim1": "", "fluid": ""}.items():
        line = f"onoff --alpha 1.4 {line} --compare {name}"
        assert np.trapezoid(column(f"{line} --at 0:120:0.02", f"{name}_tail"), x) == near(
            row(line)[f"{name}_mean_delay"], 1e-3
        )


def test_the_fluid_baseline_is_empty_where_it_is_undefined():
    assert row("onoff --alpha 1.4 --overhead 0.1")["fluid_mean_delay"] is None


def test_an_unstable_queue_gets_the_cause_and_the_cure():
    assert "load is 1.08; the queue is stable for --alpha below 1.111" in refused(
        "proportional --alpha 1.2 --mix 0@0.1", 1
    )


def test_a_load_of_exactly_one_is_unstable_despite_rounding():
    assert "unstable" in refused("onoff --alpha 2.2 --rate 1.2", 1)


def test_two_rough_resolutions_that_agree_by_chance_are_not_believed():
    found = row(
        "proportional --alpha 0.46849637795655097 --mix 2.4937734235186544@0.08984375,1.000194693130276@0.59375"
    )
    assert found["std_delay"] == near(9.748114840432732)


def test_rounding_does_not_shift_the_decay_at_the_highest_loads():
    found = row("proportional --alpha 0 --overhead gamma:mean=0.99986,scv=5.33 --at 6e5 --compare none")
    assert found["tail"] == near(oracle([(0, 1)], 1, 0, 0, ("gamma", 0.99986, 5.33), "delay").tails([6e5])[0])


def test_long_bursts_of_equal_packets_against_the_recursion():
    found = row(
        "onoff --alpha 0 --overhead 10 --p-off 0.02 --off-rate 0.001 --percentiles 99 --compare none --simulate 1e7"
    )
    assert covers(found, "p99", found["p99"])


@pytest.mark.parametrize(
    ("line", "percentile"),
    [
        ("--alpha 0 --overhead 29.5 --p-off 0.0133 --off-rate 1.43e-4 --of wait", 90),
        ("--alpha 0 --overhead discrete:0@0.27,1000@0.1,1176@0.63 --p-off 0.0012 --off-rate 5.4e-7", 99.9999999999),
    ],
)
def test_a_tail_with_more_steps_than_a_mesh_has_panels(line, percentile):
    found = row(f"onoff {line} --percentiles {percentile} --compare none")
    # A burst's work is nearly exponential, and so is the tail.
    assert found[f"p{percentile}"] == near(-np.log1p(-percentile / 100) * found["mean_wait"], 0.005)
