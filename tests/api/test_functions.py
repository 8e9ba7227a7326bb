"""The Python door. tests/test_docs.py holds it to the command line on every documented example."""

import inspect
import math
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

from corrq_cli import api as corrq
from corrq_cli.inputs import quantities
from tests.helpers import MODELS, ROOT, near, row, typed

pytestmark = pytest.mark.filterwarnings("error")
PACKETS = ROOT / "examples/packets.csv"


def test_a_sweep_with_an_unstable_row():
    with pytest.warns(corrq.CorrqWarning, match="1 of 3 rows is unstable.*`load` below 1") as caught:
        found = corrq.queue(load=[0.5, 0.8, 1.2], percentiles=99)
    assert caught[0].filename == __file__
    assert found["p99"][:2] == near([2 * math.log(100), 5 * math.log(100)])
    assert (math.isnan(found["p99"][2]), found["status"][2]) == (True, "unstable")
    assert math.isnan(found["kendall"][2])
    assert found["servers"].dtype.kind == "i"
    assert pd.DataFrame(found).shape == (3, len(found))


def test_there_is_a_function_for_each_command_and_its_docstring_lists_its_keywords():
    for name in MODELS:
        function = getattr(corrq, name.replace("-", "_"))
        assert [k for k in inspect.signature(function).parameters if f" {k}: " not in function.__doc__] in (
            [],
            ["file"],
            ["flows", "more_flows"],
            ["file", "more_stages"],
        )
        assert "--" not in function.__doc__


def test_cases_are_paired_and_keep_their_labels():
    cases = pd.DataFrame(
        {"site": ["a", None], "id": [7, 8], "load": [0.5, 0.8], "servers": [1, 3], "buffer": [None, 9]}
    )
    found = corrq.queue(cases=cases)
    assert list(found["mean_delay"]) == near([2, row("queue --load 0.8 --servers 3 --buffer 9")["mean_delay"]])
    assert (found["site"][0], math.isnan(found["site"][1]), list(found["id"])) == ("a", True, [7, 8])
    assert found["buffer"].dtype.kind == "f"


def test_cases_take_units_distributions_and_matrices():
    found = corrq.queue(cases={"rate (1/s)": [10, 20], "service": ["exp:mean=20ms", "10ms"]})
    assert found["mean_delay"] == near([0.025, 0.01125])
    chain = np.array([[0.9, 0.1], [0.2, 0.8]])
    found = corrq.mmpp(cases={"rates": [[0.1, 2], [0.5, 0.5]], "transitions": [chain, chain]})
    assert found["mean_queue"][1] == near(0.25)


def test_results_fed_back_name_the_same_points():
    first = corrq.onoff(link_rate="10G", peak_rate="25G", load=[0.3, 0.6], burst_size="64kB", percentiles=99)
    pd.testing.assert_frame_equal(pd.DataFrame(corrq.onoff(cases=first)), pd.DataFrame(first))


def test_a_bad_cell_costs_its_row():
    with pytest.warns(corrq.CorrqWarning, match="`cases`, row 2.*not a whole number"):
        found = corrq.queue(cases={"load": [0.5, 0.5], "servers": [1, 2.5]})
    assert list(found["status"]) == ["ok", "invalid"]


def test_solving():
    found = corrq.queue(
        rate="150/s", service="exp:mean=20ms", solve="servers", target="mean_delay=31ms", between=(1, 9)
    )
    assert list(found["servers"]) == [4]


def test_matrices_as_arrays_as_lists_and_swept():
    rates, matrix = np.array([0.1, 2]), np.array([[0.9, 0.1], [0.2, 0.8]])
    expected = row(f"mmpp --rates {typed(rates)} --transitions {typed(matrix)} --buffer 20")["loss"]
    assert list(corrq.mmpp(rates=rates, transitions=matrix, buffer=20)["loss"]) == [expected]
    swept = corrq.mmpp(rates=[[0.1, 2], [0.2, 1]], transitions=matrix.tolist(), buffer=20)
    assert (swept["loss"][0], list(swept["rates"])) == (expected, ["array 1 (2)", "array 2 (2)"])
    assert corrq.tandem(load=0.5, speeds=[1, 1], node=1)["mean_delay"] == near([2])


def test_arrays_keep_every_digit_and_are_never_read_as_text(monkeypatch):
    alphas = np.random.default_rng(0).uniform(0.1, 0.9, 1000)
    texts = []
    monkeypatch.setattr(quantities, "split", lambda text, split=quantities.split: texts.append(text) or split(text))
    assert (corrq.proportional(alpha=alphas)["alpha"] == alphas).all()
    assert (corrq.proportional(cases={"alpha": alphas})["alpha"] == alphas).all()
    assert 0 < len(texts) < 10


def test_keys_of_a_network_file():
    options = {"node": "a", "simulate": 1000, "columns": ["flows.main.rate", "load"]}
    with warnings.catch_warnings(action="ignore"):
        by_dict = corrq.network(ROOT / "examples/tandem.toml", set={"flows.main.rate": np.array([0.2, 0.4])}, **options)
        by_text = corrq.network(ROOT / "examples/tandem.toml", set="flows.main.rate=0.2,0.4", **options)
    assert list(by_dict["load"]) == list(by_text["load"]) == near([0.2, 0.4])


@pytest.mark.filterwarnings("ignore:the mean delays of the trace's two halves")
def test_a_trace_from_a_path_a_dict_and_a_frame():
    frame = pd.read_csv(PACKETS, comment="#")
    times, sizes = frame.to_numpy().T
    stamps = pd.Timestamp("2024-03-01", tz="Europe/Paris") + pd.to_timedelta(times, unit="s")
    expected = corrq.trace(PACKETS, link_rate="10M")["mean_delay"]
    for table in (
        frame,
        {"time": times, "size": sizes},
        {"time": times.tolist(), "size": sizes.astype(np.uint16)},
        {"time_ns": 1_700_000_000 * 10**9 + np.round(times * 1e9).astype(np.int64), "bytes": sizes},
        pd.DataFrame({"when": stamps, "length": sizes}),
        {"time_ms": stamps - stamps[0], "size": sizes},
        {"time": [str(stamp) for stamp in stamps], "size": sizes},
    ):
        assert corrq.trace(table, link_rate="10M")["mean_delay"] == near(expected, 1e-5)


def test_a_trace_of_requests_with_a_condition():
    table = {"start": [0, 1, 1.5, 2], "end": [2, 3, 9, 2.5], "kind": ["a", "a", "b", "a"]}
    with pytest.warns(corrq.CorrqWarning, match="the 1 row that `where` drops"):
        found = corrq.trace(table, time_column="start", end_column="end", where="kind=a", per_packet=True)
    assert list(found["wait"]) == [0, 1, 2]


def test_samples_and_saved_models(tmp_path):
    sample = corrq.queue(rate="100/s", service="1000B", link_rate="1M", sample=300)
    assert (list(sample), set(sample["size"])) == (["time", "size"], {1000})
    with pytest.warns(corrq.CorrqWarning):
        corrq.fit(sample, model="markov", save=tmp_path / "model.toml", load=0.5)
    assert corrq.queue(traffic=tmp_path / "model.toml", load=0.5)["status"][0] == "ok"


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("queue", {"load": "fast"}, "`load`: 'fast' is not a number"),
        ("queue", {"load": -1}, "`load` is -1"),
        ("queue", {"load": [0.5, math.nan]}, "`load`: nan"),
        ("queue", {"load": []}, "`load`"),
        ("queue", {"load": True}, "`load`: it takes numbers, durations or text, not bool"),
        ("queue", {"load": [[0.5, 0.6]]}, "`load`.*shape"),
        ("queue", {"load": object()}, "`load`"),
        ("queue", {"load": 0.5, "servers": 1.5}, "`servers`: 1.5 is not a whole number"),
        ("queue", {"load": 0.5, "servers": 10**6}, "`servers`.*limit"),
        ("queue", {"load": 0.5, "rate": 2}, "`load` and `rate`"),
        ("queue", {"load": 0.5, "percentiles": 100}, "`percentiles`"),
        ("queue", {"load": 0.5, "columns": "lod"}, "`columns`.*did you mean 'load'"),
        ("queue", {"load": 0.5, "solve": "servers"}, "`target="),
        ("queue", {"cases": {"load": [0.5], "servers": [1, 2]}}, "`cases`.*2 values"),
        ("queue", {"cases": {"lod": [0.5]}}, "`cases`.*did you mean 'load'"),
        ("queue", {"cases": [1, 2]}, "`cases` takes"),
        ("queue", {"load": -1, "sample": 5}, "`load` is -1"),
        ("mmpp", {"rates": [1, 2], "transitions": np.ones((2, 3))}, "`transitions`.*square"),
        ("mmpp", {"rates": [1, math.inf], "transitions": np.eye(2)}, "`rates`"),
        ("onoff", {}, "`alpha` is needed.*`peak_rate`"),
        ("trace", {"file": {"time": [0, 1, math.nan], "size": [1, 2, 3]}, "load": 0.5}, "`file`, line 3.*empty"),
        ("trace", {"file": {"time": [0, 1, 2], "size": [1, -2, 3]}, "load": 0.5}, "line 2.*negative"),
        ("trace", {"file": PACKETS}, "give `link_rate`"),
        ("trace", {"file": PACKETS, "load": 0.5, "gaps": "yes"}, "`gaps`: it takes True or False"),
        ("trace", {"file": PACKETS, "load": 0.5, "date_order": "x"}, "`date_order`"),
    ],
)
def test_a_bad_argument_is_a_value_error_that_names_its_keyword(name, keywords, words):
    with pytest.raises(ValueError, match=words) as caught:
        getattr(corrq, name)(**keywords)
    assert "--" not in str(caught.value)


def test_strict():
    with pytest.raises(RuntimeError, match="unstable"):
        corrq.queue(load=[0.5, 2], strict=True)


def test_it_loads_no_terminal_code_prints_nothing_and_leaves_the_process_as_it_was():
    script = f"""
import gc, os, signal, sys, warnings
import numpy as np
def state():
    return dict(os.environ), signal.getsignal(signal.SIGTERM), gc.get_threshold(), np.geterr(), np.random.get_state()[2]
os.environ.pop("OPENBLAS_NUM_THREADS", None)
warnings.simplefilter("ignore")
before = state()
from corrq_cli import api
api.queue(load=[0.5, 2], percentiles=99, simulate=1000)
api.trace({str(PACKETS)!r}, load=0.5)
assert state() == before and not {{"click", "rich"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
