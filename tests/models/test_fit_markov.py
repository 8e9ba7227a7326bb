"""fit --model markov, on traffic whose true delays are known, and its parts against routes that they do not share."""

import shutil
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.distributions.continuous import Gamma
from corrq_cli.core.units import Quantity
from corrq_cli.solvers.queue.markov_workload import MarkovWorkload
from corrq_cli.traces.markov import quick_queue, search
from corrq_cli.traces.markov.shapes import Layer, Shape, matrices
from corrq_cli.traces.markov.sizes import MOST_KINDS, kinds_of
from corrq_cli.traces.markov.targets import TEST_LOADS, TUNING_LOADS
from tests.helpers import ROOT, column, near, refused, row, rows, run

SOURCE = "queue --rates 200,2000 --switching '0,2;20,0' --service exp:mean=500B"
PACKETS = f"{ROOT}/examples/packets.csv"
SHAPES = st.builds(
    Shape,
    st.integers(1, 3),
    st.integers(0, 2),
    st.lists(st.builds(Layer, st.integers(1, 2), st.integers(1, 2)), max_size=2).map(tuple),
)


@pytest.fixture
def few_states(monkeypatch):
    """For the tests of what is done with a model, and not of how good it is."""
    monkeypatch.setattr(search, "STAGES", search.STAGES[:2])


def chain_of(shape, seed):
    least, greatest = shape.limits(1000)
    return matrices(shape, np.random.default_rng(seed).uniform(np.maximum(least, -2), np.minimum(greatest, 3)))


def markov(d0, d1):
    return MarkovArrivals(d0 - np.diag(np.diag(d0)), d1[None])


@given(SHAPES, st.integers(0, 1000))
def test_every_chain_is_valid_and_has_the_rate_one(shape, seed):
    d0, d1 = chain_of(shape, seed)
    chain = markov(d0, d1)
    assert (chain.size, chain.hidden.min(), d1.min() >= 0) == (shape.states, 0, True)
    assert (chain.rate, -np.diag(d0)) == (near(1), near(chain.exit_rates))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=10)
@given(SHAPES, st.integers(0, 1000), st.floats(0.4, 0.9), st.integers(1, 3))
def test_the_quick_queue_is_exact_for_an_erlang_service(shape, seed, load, phases):
    d0, d1 = load * np.array(chain_of(shape, seed))
    exact = MarkovWorkload(markov(d0, d1), (Gamma(phases, 1 / phases),)).solve()
    mean, percentile = quick_queue.waits(d0[None], d1[None], np.array([load]), 1 / phases, phases, 0.01, np.ones(1))
    assert mean[0] == near(exact.wait, 1e-6)
    assert percentile[0] == pytest.approx(exact.ccdf(Quantity.WAIT).percentile(99), rel=0.01, abs=0.05)


@given(st.lists(st.integers(0, 10**7), min_size=1, max_size=60).filter(any))
def test_the_kinds_keep_the_mean_size_and_nearly_the_variance(sizes):
    sizes = np.array(sizes, dtype=float)
    kinds = kinds_of(sizes, hardly_queue=False)
    assert (len(kinds.distributions) <= MOST_KINDS, sum(kinds.shares), kinds.mean) == (
        True,
        near(1),
        near(sizes.mean()),
    )
    assert 1 + kinds.scv == near((sizes**2).mean() / sizes.mean() ** 2, 0.002)


def test_no_load_of_the_report_is_near_one_that_is_tuned_at():
    assert np.abs(np.subtract.outer(TEST_LOADS, list(TUNING_LOADS))).min() > 0.049


def test_the_model_of_a_sample_queues_as_its_source_does(tmp_path):
    trace, model = tmp_path / "trace.csv", tmp_path / "model.toml"
    run(f"{SOURCE} --link-rate 10Mbit/s --sample 2e5 -o {trace}")
    found = rows(f"fit {trace} --model markov --save {model}")
    assert [r["load"] for r in found] == list(TEST_LOADS)
    assert max(abs(r["error"]) for r in found) < 0.1
    pasted = row(f"{found[1]['command'].removeprefix('corrq ')} --compare none --percentiles 99")
    assert (pasted["mean_delay"], pasted["load"]) == near((found[1]["mean_delay"], 0.5))
    times = np.loadtxt(trace, delimiter=",", skiprows=1, usecols=0)
    assert pasted["rate"] == near(len(times) / np.ptp(times))
    true = row(f"{SOURCE} --link-rate {found[1]['link_rate']!r}bit/s --compare mg1 --percentiles 99")
    assert (pasted["mean_delay"], pasted["p99"]) == near((true["mean_delay"], true["p99"]), 0.15)
    assert true["mg1_mean_delay"] < true["mean_delay"] / 10
    comment = " ".join(line[2:] for line in model.read_text().splitlines() if line.startswith("#"))
    assert "200,000 packets" in comment
    assert f"{found[2]['error']:+.1%} at 0.7" in comment


@pytest.mark.parametrize(("batch", "jitter", "error"), [(1, 0.01, 0.06), (8, 0, 0.15)])
def test_regular_traffic_and_equal_timestamps(tmp_path, batch, jitter, error):
    times = np.repeat(np.arange(2000) + jitter * np.random.default_rng(0).random(2000), batch)
    np.savetxt(tmp_path / "trace", times)
    line = f"fit {tmp_path}/trace --packet-size 100B --model markov --load 0.3,0.7 --save {tmp_path}/model.toml"
    assert column(line, "error") == pytest.approx([0, 0], abs=error)
    assert 16 < len(tomllib.loads((tmp_path / "model.toml").read_text())["d0"]) <= 64


def test_one_model_whatever_the_link_and_the_workers(tmp_path, few_states):
    links = {"a": "", "b": "--link-rate 10Mbit/s,20Mbit/s --jobs 2", "c": "--load 0.4 --scale 2 --time-unit ms"}
    for name, link in links.items():
        code, _, err = run(f"fit {PACKETS} --model markov {link} --save {tmp_path}/{name}")
        assert (code, "no independent test" in err) == (0, True)
    assert len({(tmp_path / name).read_text() for name in links}) == 1


def test_its_tails_are_those_of_its_file_and_faster_traffic_is_a_slower_link(tmp_path, few_states):
    line = f"fit {PACKETS} --model markov --load 0.5 --percentiles 99"
    found, faster = row(f"{line} --save {tmp_path}/model.toml"), row(f"{line} --scale 2")
    assert found["p99"] == near(row(f"queue --traffic {tmp_path}/model.toml --load 0.5 --percentiles 99")["p99"], 1e-6)
    assert (faster["p99"], faster["error"], faster["command"]) == (
        near(found["p99"] / 2, 1e-6),
        near(found["error"]),
        None,
    )


def test_totals_per_slot(tmp_path, few_states):
    model = tmp_path / "model.toml"
    line = f"fit {ROOT}/examples/totals.txt --counts --slot 10ms --model markov --load 0.7 --percentiles 99"
    found = row(f"{line} --save {model}")
    assert abs(found["error"]) < 0.15
    assert found["p99"] == near(found["replay_p99"], 0.25)
    pasted = row(f"{found['command'].removeprefix('corrq ')} --compare none")
    assert (pasted["kendall"], pasted["load"]) == ("MMPP/M/1", near(0.7))
    assert pasted["mean_wait"] + 0.01 == near(found["mean_delay"])


def test_the_work_at_a_random_time_is_the_wait_of_poisson_arrivals():
    work = MarkovWorkload(MarkovArrivals(np.array([[0, 1.0], [3, 0]]), 0.6 * np.eye(2)[None]), (Gamma(1, 1),))
    work.solve()
    assert work.at_a_random_time().tail(np.array([0, 5.0])) == near(0.6 * np.exp([0, -2]), 1e-6)


def test_a_log_of_services_is_reported_at_the_same_loads_and_saved_in_seconds(tmp_path, few_states):
    rng = np.random.default_rng(0)
    np.savetxt(tmp_path / "log", np.column_stack([np.cumsum(rng.exponential(1, 20_000)), rng.exponential(4, 20_000)]))
    line = f"fit {tmp_path}/log --service-column 2 --model markov --save {tmp_path}/model.toml"
    assert column(line, "load") == near(np.array(TEST_LOADS))
    saved = row(f"queue --traffic {tmp_path}/model.toml --compare none --columns mean_delay,status --load 0.5")
    assert saved["mean_delay"] == near(1, 0.1)


def test_it_is_suggested_but_never_fitted_unasked(tmp_path):
    np.savetxt(tmp_path / "trace", np.random.default_rng(0).exponential(np.repeat([0.5, 1.5], 2000)))
    _, out, err = run(f"fit {tmp_path}/trace --gaps --packet-size 1B --load 0.8")
    assert ("markov" in out, "--model markov" in err) == (False, True)


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ("--load 0.5 --save old.toml", 2, "add --model markov"),
        ("--model markov --save trace.csv", 2, "trace.csv"),
        ("--model markov --save old.toml -o old.toml", 2, "name the same file"),
        ("--model markov --save nowhere/model.toml", 2, "create its folder"),
        ("--model markov --save -", 2, "name of a file"),
        ("--model markov --save old.toml --columns nonsense", 2, "no column"),
        ("--model markov --save old.toml --load 1.5", 1, "old.toml was not written"),
    ],
)
def test_a_run_that_fails_changes_no_file(tmp_path, monkeypatch, few_states, options, code, words):
    monkeypatch.chdir(tmp_path)
    shutil.copy(PACKETS, "trace.csv")
    (tmp_path / "old.toml").write_text("format = 1\nd0 = [[-1]]\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert words in refused(f"fit trace.csv {options}", code)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
