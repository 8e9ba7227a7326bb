"""A numerical failure costs its row. A mistake in corrq is never passed off as one."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrq_cli.models.spacer import model as spacer
from corrq_cli.solvers.spacer import wait
from tests.helpers import CASES, PROCESS, refused, rows, run

LINE = "spacer --alpha 0.5 --jitter-rate 1 --percentiles 99"


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("place", [(wait, "moments"), (wait, "ccdf"), (spacer.textbook, "gim1_ccdf")])
@pytest.mark.parametrize("error", [ValueError, ZeroDivisionError, IndexError])
def test_a_programming_error_is_an_internal_error(monkeypatch, place, error):
    monkeypatch.setattr(*place, raising(error))
    with pytest.raises(error):
        run(LINE)
    monkeypatch.delenv("CORRQ_DEBUG")
    assert "internal error" in refused(LINE, 70)


@pytest.mark.parametrize("error", [OverflowError, np.linalg.LinAlgError])
def test_a_numerical_failure_is_inexact(monkeypatch, error):
    monkeypatch.setattr(wait, "moments", raising(error))
    assert "inexact" in refused(LINE, 1)


@pytest.mark.parametrize("broken", [(np.nan, 1, 1), (0, 1, -1), (0, np.inf, 1), (0, -1, 1)])
def test_a_result_that_is_not_a_sane_number_is_never_ok(monkeypatch, broken):
    monkeypatch.setattr(wait, "moments", lambda _: np.array([broken], dtype=float))
    assert [found["status"] for found in rows("spacer --alpha 2")] == ["inexact"]


def test_a_flow_that_the_run_never_saw_is_not_ok(tmp_path):
    rare = '[flows.rare]\nrate = 1e-9\nsize = 1\nroute = ["a"]\n'
    (tmp_path / "net.toml").write_text((CASES / "one-node.toml").read_text() + rare)
    found = rows(f"network {tmp_path}/net.toml --node a --simulate 1e3")
    assert [each["status"] for each in found] == ["ok", "inexact"]


@pytest.mark.parametrize("model", ["", "--model onoff"])
def test_a_fit_to_mostly_equal_times_gives_true_reasons(model):
    code, _, err = run(f"fit {CASES}/flag-as-time.txt --time-column 1 --size-column 2 --load 0.5 {model}")
    assert (code, "inexact" in err) == (1 if model else 0, False)
    assert "double precision" not in err


@given(
    st.lists(st.sampled_from([0, 0, 1e-9, 1, 1, 2, 1e6]), min_size=1, max_size=5),
    st.lists(st.sampled_from([0, 0, 1, 1, 1500, 1e12]), min_size=1, max_size=5),
    st.sampled_from(["--gaps --time-column 1", "--counts"]),
    st.integers(0, 2),
)
@settings(max_examples=80)
def test_fit_and_trace_survive_degenerate_traffic(tmp_path_factory, gaps, sizes, options, lone):
    path = tmp_path_factory.mktemp("degenerate") / "trace"
    columns = np.resize(gaps, 120), np.resize(sizes, 120)
    if lone:
        columns[lone - 1][2:] = 0
    np.savetxt(path, np.column_stack(columns), "%.10g")
    for command in ("fit", "trace --percentiles 90"):
        code, _, err = run(f"{command} {path} {options} --size-column 2 --load 0.5")
        assert code in (0, 1, 2)
        assert "double precision" not in err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("buffer = " + "9" * 5000, "line 2: a number has over 1,000 digits"),
        ("buffer = 0x" + "f" * 5000, "over 1,000 digits"),
        ("buffer = " + "[" * 900 + "]" * 900, "line 2: tables and lists are nested over 32 deep"),
        ("buffer = " + "{a=" * 900 + "1" + "}" * 900, "nested over 32"),
        ("buffer" + ".a" * 100_000 + " = 1", "nested over 32"),
        ("[nodes" + '."a"' * 100_000 + "]", "nested over 32"),
        ('buffer = "' + '\\"' * 300_000, "not valid TOML"),
        ("buffer = " + "9" * 900, "not a number"),
    ],
    ids=range(8),
)
def test_absurd_toml_is_refused(tmp_path, text, words):
    (tmp_path / "net.toml").write_text((CASES / "one-node.toml").read_text().replace("buffer = 5", text))
    assert words in refused(f"network {tmp_path}/net.toml")


def test_brackets_and_dots_in_comments_and_names_do_not_count(tmp_path):
    odd = "[.{" * 50
    text = (CASES / "one-node.toml").read_text().replace("flows.m", f'flows."{odd}"')
    (tmp_path / "net.toml").write_text(f"# it's {odd}\n{text}")
    assert rows(f"network {tmp_path}/net.toml --simulate 1e3")[0]["flow"] == odd


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize(
    ("ending", "code", "words"),
    [
        ("--alpha 1 >&-", 1, "standard output is closed"),
        ("--alpha 1,1.5 --plot -o out.csv >&-", 0, "mean delay"),
        ("--alpha 1,9 --plot 2>&-", 0, ""),
        ("--from - <&-", 2, "closed"),
        ("--help >&-", 0, ""),
    ],
)
def test_closed_streams(tmp_path, ending, code, words):
    done = subprocess.run(
        f"{' '.join(PROCESS)} onoff {ending}", shell=True, cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, words in done.stderr) == (code, True), done.stderr
