"""What must hold at any point."""

import math

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from corrq_cli.core.options import flag
from corrq_cli.core.parameters import Text
from tests.helpers import MODELS, WORKING, column, near, row, rows, run, tail_moments

loads = st.integers(1, 95).map(lambda k: k / 100)
shares = st.integers(0, 9).map(lambda k: k / 10)


@st.composite
def queues(draw):
    """A command with a continuous delay, as a function of its time scale."""
    load, share, other = draw(loads), draw(shares), draw(st.sampled_from([0, 0.5, 1]))
    return draw(
        st.sampled_from(
            [
                lambda c: (
                    f"proportional --alpha {load * (1 - share)} --rate {1 / c} --overhead exp:mean={load * share * c}"
                ),
                lambda c: f"onoff --alpha {2 * load} --mix {other}@{share} --rate {1 / c} --off-rate {1 / c}",
                lambda c: f"spacer --alpha {share} --mix 1@{other / 2} --service-rate {1 / c} --jitter-rate {load / c}",
                lambda c: f"tandem --load {load} --size hyperexp:mean={c},scv={1 + share} --node 2",
            ]
        )
    )


@given(queues(), st.sampled_from([1e-9, 1e-3, 1e6]))
def test_scaling_time_scales_the_delay(queue, scale):
    plain, scaled = (row(f"{queue(c)} --percentiles 99.9") for c in (1, scale))
    for name, value in plain.items():
        if value is not None and name.endswith(("_delay", "mean_wait", "p99.9")):
            assert scaled[name] == near(scale * value, 1e-6 if "p99" in name else 1e-8), name


@given(queues(), st.sampled_from(["wait", "delay"]))
def test_tails_fall_and_percentiles_rise(queue, of):
    curve = rows(f"{queue(1)} --of {of} --at 0:12:1 --percentiles 1,50,90,99.999 --compare none")
    tails, percentiles = [found["tail"] for found in curve], [curve[0][f"p{p}"] for p in (1, 50, 90, 99.999)]
    assert tails == sorted(tails, reverse=True)
    assert percentiles == sorted(percentiles)
    assert 0 <= tails[-1] <= tails[0] <= 1


@given(queues())
@settings(max_examples=12)
def test_the_mean_is_the_integral_of_the_tail(queue):
    found = row(f"{queue(1)} --percentiles 99.9999999999")
    assert tail_moments(queue(1), np.append(0, np.geomspace(1e-4, 1, 14) * found["p99.9999999999"]))[0] == near(
        found["mean_delay"], 1e-6
    )


@given(loads, shares)
def test_a_slot_queues_mean_is_the_sum_of_its_tail(load, correlation):
    line = f"mmpp-variation --mean {load * 0.8} --rate-variance 0.05 --correlation {correlation} --low-rate 0"
    found = row(f"{line} --percentiles 99.9999999999")
    assert column(f"{line} --compare none --at 0:{found['p99.9999999999']}:1", "tail").sum() == near(
        found["mean_queue"], 1e-6
    )


@given(st.integers(0, 30), shares, loads, shares)
def test_kingmans_bounds_hold(alpha, share, jitter, early):
    (found,) = rows(
        f"spacer --alpha {alpha / 10} --mix 0.3@{share} --jitter-rate {jitter} --p-early {early} --early-rate 2"
    )
    assume(found["status"] != "unstable")
    assert found["wait_lower_bound"] <= found["mean_wait"] * (1 + 1e-9) <= found["wait_upper_bound"] * (1 + 2e-9)


@given(
    st.sampled_from(
        [
            "onoff --mix 0@0.2 --percentiles 99 --alpha",
            "onoff --alpha 0.9 --p-off",
            "spacer --alpha 1.2 --mix 0.5@0.1 --early-rate 9 --jitter-rate 0.1 --p-early",
            "sdd1 --sources 30 --cells 3 --period 100 --at",
            "mmpp-variation --mean 0.5 --rate-variance 0.2 --low-rate 0.1 --correlation",
        ]
    ),
    st.lists(st.one_of(loads, shares), min_size=2, max_size=10),
)
def test_a_row_is_the_same_alone_and_in_a_sweep(line, values):
    assert (
        run(f"{line} {','.join(map(str, values))}")[1].splitlines()[-1]
        == run(f"{line} {values[-1]}")[1].splitlines()[-1]
    )


ODD_NUMBERS = [
    "0",
    "1",
    "-1",
    "0.5",
    "2",
    "3",
    "1e-30",
    "1e30",
    "1e-9",
    "1e9",
    "0.9999999999",
    "0.3,7",
    "x",
    "",
    "1:2",
    "1us",
]
ODD_WORDS = [
    "0",
    "1",
    "all",
    "exp:mean=1e-30",
    "exp:mean=0",
    "gamma:mean=1e30,scv=9",
    "uniform:low=0,high=0",
    "0@1",
    "1e30@1e-30",
    "1,1",
    "0;0",
    "@",
    "é",
]


@st.composite
def command_lines(draw):
    name = draw(st.sampled_from(list(MODELS)))
    spec, words = MODELS[name].interface, WORKING[name].split()
    for parameter in draw(st.lists(st.sampled_from(spec.parameters), min_size=1, max_size=3)):
        value = draw(st.sampled_from((parameter.choices or ODD_WORDS) if isinstance(parameter, Text) else ODD_NUMBERS))
        place = words.index(flag(parameter.name)) if flag(parameter.name) in words else len(words)
        words[place : place + 2] = [flag(parameter.name), f"'{value}'"]
    asked = (
        ["", "", f"--at '{draw(st.sampled_from(ODD_NUMBERS))}'", "--percentiles 1,99.9"] if spec.quantities else [""]
    )
    asked += ["--simulate 300"] * bool(spec.simulates)
    return f"{name} {' '.join(words)} {draw(st.sampled_from(asked))}"


@given(command_lines())
@settings(max_examples=70)
def test_no_command_line_gives_a_traceback_a_nan_or_a_negative_delay(line):
    code, _, err = run(f"{line} --format table")
    assert code == 0 or err
    for found in rows(line) if code < 2 else ():
        results = {
            name: value
            for name, value in found.items()
            if isinstance(value, int | float)
            and name.endswith(("delay", "wait", "queue", "tail", "loss", "loss_bound"))
        }
        assert all(math.isfinite(value) and value >= 0 for value in results.values()), results
        assert found["status"] != "ok" or results
