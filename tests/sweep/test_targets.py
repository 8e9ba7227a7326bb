"""An answer is to the question that was asked: every target counts, and so does every option."""

import pytest

from benchmarks.oracles.pools import erlang_b
from corrq_cli import api
from tests.helpers import column, near, refused, row, rows, run

STAFFING = "queue --arrival-rate 100/30min --service-time 3min --of wait --at 20s --solve servers"
PEAKED = "queue --arrival-rate 200/h --service-time 3min --servers 12 --of wait --at 60s"


@pytest.mark.parametrize(
    ("targets", "servers", "binding"),
    [
        (("cdf=0.8", "load=0.95"), 14, "cdf"),
        (("cdf=0.8", "load=0.7"), 15, "load"),
        (("cdf=0.8", "load=0.7", "p99=30s"), 17, "p99"),
        (("cdf=0.8", "load>=0.6"), 14, "cdf"),
        (("cdf=0.8", "mean_wait=1h"), 14, "cdf"),
    ],
)
def test_the_answer_meets_every_target_in_either_order(targets, servers, binding):
    for order in (targets, targets[::-1]):
        line = STAFFING + "".join(f" --target '{target}'" for target in order)
        assert row(line)["servers"] == servers
        assert f"The target on {binding} binds." in " ".join(run(f"{line} --format table")[1].split())


def test_each_row_of_a_sweep_has_its_own_binding_target():
    line = "queue --arrival-rate 2,5,50,200 --of wait --at 0.1 --solve servers"
    each = [column(f"{line} --target {target}", "servers") for target in ("cdf=0.8", "load=0.85")]
    both = f"{line} --target cdf=0.8 --target load=0.85"
    assert column(both, "servers").tolist() == list(map(max, *each))
    assert "The target on cdf binds in 2 rows, and that on load in 2." in " ".join(
        run(f"{both} --format table")[1].split()
    )
    assert list(rows(both)[0]) == list(rows(f"{line} --target cdf=0.8")[0])


def test_a_real_option_takes_the_tighter_of_two_limits():
    """M/M/1 has a mean delay of 1 / (1 - load), and a p90 of log(10) times that."""
    assert row("queue --solve load --target mean_delay=5 --target p90=20")["load"] == near(0.8)
    assert row("queue --solve load --target mean_delay=5 --target p90=4.605170186")["load"] == near(0.5)
    assert row("onoff --solve alpha --target mean_delay=50 --target load=0.25")["alpha"] == near(0.5)


def test_targets_that_cannot_be_met_together_are_named():
    assert "meets cdf >= 0.8 at 14 and load >= 0.9 at 11" in refused(
        f"{STAFFING} --target cdf=0.8 --target 'load>=0.9'", 1
    )
    assert "mean_delay cannot be 60" in refused(f"{STAFFING} --target cdf=0.8 --target mean_delay=1min", 1)


def test_a_simulated_target_that_does_not_bind_must_still_be_within_the_runs_sight():
    line = "link --link-rate 1M 'a rate=0.5M size=1kB' --simulate 2e4 --buffer 30 --solve a.rate --target load=0.5"
    assert row(f"{line} --target loss=0.01")["a.rate"] == near(5e5)
    assert "unsolved" in refused(f"{line} --target loss=1e-9", 1)


@pytest.mark.parametrize("target", [["cdf=0.8", "load=0.7"], {"cdf": 0.8, "load": 0.7}, {"cdf": "80%", "load": "<0.7"}])
def test_from_python(target):
    assert api.queue(arrival_rate=10, of="wait", at=1 / 9, solve="servers", target=target)["servers"] == [15]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--percentiles 50 --percentiles 99", "only '99' counts; for several, join them with commas"),
        ("--compare mg1 --compare gim1", "only 'gim1' counts; for several"),
        ("--digits 3 --digits 4", "--digits is given more than once, and only '4' counts\n"),
        ("--digits 3 --digits 3 --strict --strict --servers 1 --servers 2", ""),
    ],
)
def test_an_option_that_is_given_twice_and_cannot_mean_both(options, words):
    code, _, err = run(f"queue --load 0.5 {options}")
    assert (code, words in err, bool(err)) == (0, True, bool(words))


@pytest.mark.parametrize(
    ("line", "words", "cure"),
    [
        ("--arrival-rate 400/s --service-time 50ms --patience 100ms --target p99=400ms", "95% give up", "abandoned=1%"),
        ("--arrival-rate 2/h --service-time 1.5h --waiting-room 0 --target p_no_wait=97%", "75% are lost", "loss=1%"),
    ],
)
def test_a_target_that_is_met_by_not_serving_draws_a_warning_that_names_the_cure(line, words, cure):
    line = f"queue {line} --solve servers"
    assert f"{words}; to limit that, add such as --target {cure}" in run(f"{line} --columns servers")[2]
    cured = row(f"{line} --target {cure}")
    assert (cured[cure.split("=")[0]] <= 0.01, run(f"{line} --target {cure}")[2]) == (True, "")
    assert "loss" not in cure or erlang_b(3, int(cured["servers"]) - 1) > 0.01


def test_a_target_that_counts_everyone_draws_none():
    line = "queue --arrival-rate 9 --patience exp:mean=1 --of wait --at 0.1 --solve servers --target service_level=0.5"
    assert (row(line)["abandoned"] > 0.05, run(line)[2]) == (True, "")


def test_a_whole_search_finds_a_peak_between_its_probes():
    levels = column(f"{PEAKED} --waiting-room 0:40:1", "service_level")
    for target in (0.915, levels.max() - 1e-9):
        assert (
            levels[int(row(f"{PEAKED} --solve waiting-room --target service_level={target}")["waiting_room"])] >= target
        )
    assert f"the best is {100 * levels.max():.4g}%" in refused(
        f"{PEAKED} --solve waiting-room --target service_level=0.99", 1
    )


def test_and_one_far_from_any_probe():
    line = "queue --arrival-rate 105 --servers 100 --of wait --at 0.4"
    levels = column(f"{line} --waiting-room 0:60:1", "service_level")
    found = row(f"{line} --solve waiting-room --target service_level={levels.max() - 1e-9}")
    assert 10 < found["waiting_room"] == levels.argmax()
