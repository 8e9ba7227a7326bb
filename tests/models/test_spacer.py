import numpy as np
import pytest

from benchmarks.oracles.spacer import oracle
from tests.helpers import covers, near, refused, row, tail_moments


@pytest.mark.parametrize("line", ["--alpha 1", "--alpha 1.5", "--alpha 1 --jitter-rate 2", "--alpha 3 --mix 1@0.5"])
def test_nobody_waits(line):
    found = row(f"spacer {line} --of wait --percentiles 99.9 --at 0")
    assert [found[name] for name in ("mean_wait", "std_wait", "p99.9", "tail", "p_no_wait")] == [0, 0, 0, 0, 1]


def test_equal_and_nearly_equal_factors_act_as_one():
    one = row("spacer --alpha 0.5 --jitter-rate 1 --at 9")
    for other in ("0.5", "0.50000000001"):
        split = row(f"spacer --alpha 0.5 --mix {other}@0.5 --jitter-rate 1 --at 9")
        assert (split["mean_wait"], split["tail"]) == (near(one["mean_wait"]), near(one["tail"], 1e-6))


@pytest.mark.parametrize(
    ("factors", "early_rate"),
    [
        ([(0.5, 1.0)], 2.0),
        ([(0.25, 0.25), (0.5, 0.25), (0.75, 0.5)], 1.5),
        ([(0.0, 0.25), (1.0, 0.25), (3.0, 0.5)], 0.3),
    ],
)
def test_early_jitter_with_double_poles_and_negative_weights(factors, early_rate):
    mix = "".join(f" --mix {text}" for text in [",".join(f"{a}@{g}" for a, g in factors[1:])] if text)
    found = row(
        f"spacer --alpha {factors[0][0]}{mix} --jitter-rate 0.1 --p-early 0.8 --early-rate {early_rate} --at 30"
    )
    exact = oracle(factors, 1.0, 0.1, 0.8, early_rate, "delay")
    assert found["mean_wait"] == near(exact.values["mean_wait"])
    assert found["tail"] == near(exact.tails([30])[0], 1e-6)


def test_a_thousand_factors():
    mix = ",".join(f"{a!r}@0.001" for a in np.linspace(0, 2.6, 1000).tolist())
    found = row(f"spacer --alpha 1 --mix {mix} --percentiles 99 --simulate 2e6")
    assert covers(found, "mean_delay", found["mean_delay"])
    assert covers(found, "p99", found["p99"])


def test_the_tail_has_the_moments():
    line = "spacer --alpha 2.5 --mix 0.1@0.3,0.6@0.2 --jitter-rate 4 --p-early 0.3 --early-rate 2 --service-rate 2"
    found = row(line)
    assert tail_moments(line, [0, 1, 3, 10, 30, 90]) == (
        near(found["mean_delay"], 1e-7),
        near(found["std_delay"], 1e-7),
    )


def test_bounds_and_baselines_in_the_papers_basic_case():
    # U is Exp(mean 1/2) less Exp(mean 1), and the gap their sum.
    found = row("spacer --alpha 0.5 --jitter-rate 1")
    assert found["wait_upper_bound"] == near(1.25 / (2 * 0.5))
    assert found["wait_lower_bound"] == near(0.5 / 3 / (2 * 0.5))
    assert found["heavy_mean_delay"] == near(1 + 1.5 / (2 * 0.5))
    assert found["mm1_mean_delay"] == near(3)
    assert found["gim1_mean_delay"] == near(1 + np.sqrt(2))


def test_errors():
    assert "--alpha above 0.5" in refused("spacer --alpha 0.4 --jitter-rate 2", 1)
    assert "--early-rate" in refused("spacer --alpha 2 --p-early 0.1", 1)
