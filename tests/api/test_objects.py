"""The Python door takes durations, distributions and tables as they are, and refuses what it does not understand."""

import datetime
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

from corrq_cli import api
from tests.helpers import ROOT, near

pytestmark = pytest.mark.filterwarnings("ignore::corrq_cli.api.CorrqWarning")
TABLES = {
    "pandas": lambda frame: frame,
    "pandas on Arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "to_dict": lambda frame: frame.to_dict(),
    "lists": lambda frame: frame.to_dict("list"),
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
}
tables = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
QUARTER = [datetime.timedelta(milliseconds=250), pd.Timedelta("250ms"), np.timedelta64(250_000_000, "ns")]


@pytest.mark.parametrize(
    "time", [*QUARTER, np.timedelta64(25, "10ms"), np.array([250], "m8[ms]"), pd.Series(QUARTER[:1])]
)
def test_a_duration_is_a_time(time):
    found = api.queue(arrival_rate="2/s", service_time=time, at=time, time_unit="ms")
    assert (found["mean_delay"][0], found["tail"][0]) == (near(500), near(np.exp(-0.5)))


def test_durations_in_a_target_and_in_a_distribution():
    service = {"family": "exp", "mean": QUARTER[0]}
    assert api.queue(service=service, solve="load", target={"mean_delay": pd.Timedelta("1s")})["load"][0] == near(0.75)


@tables
def test_cases_with_durations_dates_and_gaps(table):
    days = pd.date_range("2026-03-01", periods=2)
    columns = {"day": days, "when": days.tz_localize("Europe/Oslo"), "port": pd.array([443, None], dtype="Int64")}
    frame = pd.DataFrame(columns | {"load": [0.5, 0.75], "service_time": pd.to_timedelta([3, 0.25], unit="min")})
    found = api.queue(cases=table(frame))
    assert found["mean_delay"] == near([360, 60])
    assert [pd.Timestamp(day) for day in found["day"]] == list(days)
    assert [when.isoformat() for when in found["when"]] == [when.isoformat() for when in columns["when"]]
    assert (str(found["port"][0]), np.isnan(found["port"][1])) == ("443", True)


@tables
def test_the_groups_of_whole_numbers_beside_an_empty_cell(table):
    ports = pd.array([443, 443, None, 80], dtype="Int64")
    frame = pd.DataFrame({"time": pd.to_timedelta([0, 1, 2, 4], unit="ms"), "size": [100] * 4, "port": ports})
    found = api.trace(table(frame), link_rate=8e6, by="port")
    assert ({"443", "80"} <= set(found["flow"]), found["duration"][-1]) == (True, near(0.004))


@pytest.mark.parametrize(
    "form", [lambda totals: totals, lambda totals: totals["size"], lambda totals: totals.to_dict()]
)
def test_an_index_of_times_is_the_clock(form):
    packets = pd.DataFrame({"size": 100}, index=pd.date_range("2026-01-01", periods=1000, freq="1ms"))
    assert api.trace(form(packets.resample("10ms").sum()), counts=True, link_rate=8e6)["load"][0] == near(0.1)


def test_an_index_with_a_name_is_a_column():
    found = api.queue(
        cases=pd.DataFrame({"site": ["a", "b"], "servers": [1, 2], "load": 0.5}).set_index(["site", "servers"])
    )
    assert (found["site"].tolist(), found["mean_delay"]) == (["a", "b"], near([2, 4 / 3]))


def test_a_masked_cell_is_empty():
    assert api.queue(cases={"load": [0.5, 0.5], "buffer": np.ma.array([1, 1], mask=[0, 1])})["loss"] == near([1 / 3, 0])


@pytest.mark.parametrize(
    "frozen",
    [
        stats.expon(scale=2),
        stats.gamma(0.7, scale=3),
        stats.erlang(a=3),
        stats.lognorm(0.8, scale=2),
        stats.uniform(1, 3),
    ],
)
def test_a_frozen_distribution_has_its_own_moments(frozen):
    """Pollaczek and Khinchin's formula, from scipy's moments."""
    wait = frozen.moment(2) / frozen.mean() / 2
    assert api.queue(load=0.5, service=frozen)["mean_wait"][0] == near(wait)
    assert api.queue(cases={"load": [0.5], "service": [frozen]})["mean_wait"][0] == near(wait)


def test_dicts_are_distributions_and_a_list_of_them_is_a_sweep():
    laws = [
        {"family": "gamma", "mean": 1, "scv": 2},
        {"family": "discrete", "values": [0, 2], "probabilities": [0.5, 0.5]},
    ]
    assert api.queue(load=0.5, service=laws)["mean_wait"] == near([1.5, 1])


def test_a_flows_name_is_a_name_and_its_bare_numbers_have_units():
    found = api.link({"a count=5": {"rate": 4e6, "size": stats.expon(scale=1000)}}, link_rate=8e6)
    assert (found["flow"].tolist(), found["mean_delay"][0]) == (["a count=5"], near(0.002))
    periodic = {"a": {"period": 2, "size": 200}}
    assert api.link(periodic, link_rate=8e6, time_unit="ms", set={"a.size": [200, 1000]})["load"] == near([0.1, 0.5])


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"load": {0.5: 1}}, "not dict"),
        ({"load": np.ma.array([0.5, 0.6], mask=[0, 1])}, "masked"),
        ({"load": 0.5, "service": stats.expon(2)}, "shifted by loc=2"),
        ({"load": 0.5, "service": stats.pareto(3)}, "not pareto"),
        ({"load": 0.5, "service": stats.gamma(-1)}, "not one distribution"),
        ({"load": 0.5, "service": {"mean": 1}}, "names its family"),
        ({"load": 0.5, "service_time": np.timedelta64(1, "M")}, "no fixed length"),
        ({"load": QUARTER[0]}, "load"),
        ({"cases": {"load": [0.5], "service_time": np.array(["2026-01-01"], "M8[ns]")}}, "not datetime64"),
        ({"cases": {"load": [0.5], "service": [object()]}}, "not object"),
        ({"cases": {"load": {0.5, 0.6}}}, "should be a sequence"),
        ({"cases": [{"load": 0.5}]}, "not list"),
    ],
)
def test_what_is_not_understood_is_refused(keywords, words):
    with pytest.raises(ValueError, match=words):
        api.queue(**keywords)


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table])
def test_a_result_with_empty_cells_goes_to_polars_and_arrow_and_back(table):
    columns = api.to_columns(api.queue(load=[0.5, 2]))
    assert columns["kendall"] == ["M/M/1", None]
    assert api.queue(cases=table(columns))["status"].tolist() == ["ok", "unstable"]


def test_mypy_accepts_the_page_on_python(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(encoding="utf-8"), re.S)
    # The other libraries' own annotations are slow to read, and are not what is tested.
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\n[mypy-pandas.*,matplotlib.*]\nfollow_imports=skip\nignore_missing_imports=1\n"
    )
    (tmp_path / "page.py").write_text("\n".join(blocks))
    options = [f"--config-file={tmp_path}/mypy.ini", "--follow-imports=silent", f"--cache-dir={tmp_path}/cache"]
    done = subprocess.run([sys.executable, "-m", "mypy", *options, tmp_path / "page.py"], cwd=ROOT, capture_output=True)
    assert done.returncode == 0, done.stdout.decode()
