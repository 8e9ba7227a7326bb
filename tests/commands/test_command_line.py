import csv
import json
import os
import subprocess

import pytest

from tests.helpers import PROCESS, column, near, refused, row, rows, run


def lines(line):
    return run(line)[1].splitlines()


@pytest.mark.parametrize(
    ("values", "printed"),
    [
        ("0.1:0.5:0.1", "0.1 0.2 0.3 0.4 0.5"),
        ("0.9:0.6:-0.15", "0.9 0.75 0.6"),
        ("0:0.5:0.2", "0 0.2 0.4"),
        ("1/4,1e-3,0.5:0.6:0.1", "0.25 0.001 0.5 0.6"),
        ("lin:0.1:0.4:4", "0.1 0.2 0.3 0.4"),
        ("log:1e-4:0.1:4", "0.0001 0.001 0.01 0.1"),
        ("0.1 --alpha 0.2", "0.1 0.2"),
    ],
)
def test_values(values, printed):
    assert lines(f"proportional --alpha {values} --columns alpha --no-header") == printed.split()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--alpha 0.1:0.1:0.9", "0.1:0.9:0.1"),
        ("--alpha 0:1:2", "larger than its span"),
        ("--alpha 0:1:0", "other than 0"),
        ("--alpha 0:1", "START:STOP:STEP"),
        ("--alpha nan", "not a number"),
        ("--alpha 1e999", "out of range"),
        ("--alpha 1/0", "not a number"),
        ("--alpha log:0:1:5", "above 0"),
        ("--alpha 0:1:1e-9", "10,000,000"),
        ("--rate 1", "--alpha is needed"),
        ("--alpha 1 --overhead exp:2", "exp:mean=0.5 or exp:rate=2"),
        ("--alpha 1 --overhead gama:mean=1", "did you mean 'gamma'"),
        ("--alpha 1 --overhead discrete:0@0.5,1@0.4", "sum to 0.9"),
        ("--alpha 1 --mix 0@0.6,2@0.6", "sum to 1.2"),
        ("--alpha 1 --percentiles 100", "below 100"),
        ("--alpha 1 --compare mg2", "did you mean 'mg1'"),
        ("--alpha 1 --columns mean_dealy", "did you mean 'mean_delay'"),
        ("--alpha 1 --columns tail", "--at"),
        ("--alpha 1 --seed 3", "--simulate"),
        ("--alpha 1 --digits 0", "from 1 to 17"),
        ("--alpha 1 --shard 3/2", "K/N"),
        ("--alpha 1 -o no/such/folder.csv", "create its folder"),
    ],
)
def test_a_malformed_command_line_names_the_cure(options, words):
    assert words in refused(f"onoff {options}")


def test_the_leftmost_column_changes_most_slowly_whatever_the_order_typed():
    found = lines("onoff --at 1,2 --mix 0@0.1 --mix 0@0.2 --alpha 1,1.5 --columns alpha,mix,at --no-header")
    assert found == [f"{a},0@{g},{x}" for a in ("1", "1.5") for g in (0.1, 0.2) for x in (1, 2)]


def test_the_columns_are_inputs_results_baselines_and_status():
    assert lines("proportional --alpha 0.5 --at 1 --percentiles 99.9 --simulate 1e3")[0] == (
        "alpha,rate,of,at,simulate,warmup,seed,load,mean_wait,mean_delay,std_delay,p_no_wait,p99.9,cdf,tail,"
        "mg1_mean_delay,mg1_p99.9,mg1_tail,"
        "sim_mean_delay,sim_mean_delay_ci,sim_p99.9,sim_p99.9_ci,sim_tail,sim_tail_ci,status"
    )


def test_bad_rows_keep_their_place_and_are_summed_up_once():
    code, out, err = run("proportional --alpha -1,0.5,1.5,2 --columns alpha,load,mean_delay,mg1_mean_delay,status")
    assert out.splitlines()[1:] == [
        "-1,,,,invalid",
        "0.5,0.5,0.8033475762,1,ok",
        "1.5,1.5,,,unstable",
        "2,2,,,unstable",
    ]
    assert (code, err.count("\n"), err.count("2 of 4 rows are unstable")) == (0, 2, 1)
    assert run("proportional --alpha 0.5,2 --strict")[0] == 1


def test_fractional_percentiles_draw_a_warning():
    assert "0.99 is not 99" in run("proportional --alpha 0.5 --percentiles 0.99")[2]


def test_formats_hold_the_same_values():
    line = "onoff --alpha 1.5,3 --mix 0@0.1,1@0.1"
    expected = list(csv.reader(lines(line)))
    assert list(csv.reader(lines(f"{line} --format tsv"), delimiter="\t")) == expected
    with_commas = list(csv.reader(lines(f"{line} --decimal ,"), delimiter=";"))
    assert with_commas[1][:3] == ["1,5", "1", "0@0.1,1@0.1"]
    first, second = json.loads(run(f"{line} --format json")[1])
    assert list(first) == expected[0]
    assert (str(first["mean_delay"]), second["mean_delay"]) == (expected[1][expected[0].index("mean_delay")], None)
    assert lines(f"{line} --digits 3 --columns mean_delay")[1:] == [f"{first['mean_delay']:.3g}", '""']


def test_output_files_are_whole_or_untouched(tmp_path):
    path = tmp_path / "out.json"
    assert run(f"proportional --alpha 0.5 -o {path}")[:2] == (0, "")
    assert json.loads(before := path.read_text())[0]["load"] == 0.5
    assert "was not written" in refused(f"proportional --alpha 0.4,2 --strict -o {path}", 1)
    assert (path.read_text(), os.listdir(tmp_path)) == (before, ["out.json"])


def test_a_closed_pipe_ends_quietly():
    process = subprocess.Popen(
        [*PROCESS, "onoff", "--alpha", "lin:0:1:1000000"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.readline()
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("line", "option", "target", "value"),
    [
        ("onoff --p-off 0.1,0.5,1", "alpha", "mean_delay", 5),
        ("onoff --alpha 1.5", "off-rate", "p99.9", 12),
        ("onoff --alpha 1.5 --at 20", "p-off", "tail", 1e-3),
        ("onoff --alpha 1.5", "at", "tail", 1e-9),
        ("onoff --alpha 1.5 --off-rate 1e7", "rate", "mean_delay", 1e-7),
        ("proportional --compare none", "alpha", "mg1_mean_delay", 999),
        ("spacer --jitter-rate 2", "alpha", "mean_wait", 100),
        ("sdd1 --sources 8 --cells 8", "period", "mean_delay", 3),
        ("mmpp-variation --mean 0.25 --rate-variance 0.0625", "correlation", "variation", 2),
        ("psmp-variation --period 20 --mean 0.8 --phase 1", "base-rate", "mean_queue", 1.7),
        ("tandem --node all --nodes 3", "load", "mean_delay", 10),
    ],
)
def test_solve_meets_its_target(line, option, target, value):
    found = column(f"{line} --solve {option} --target {target}={value}", target)
    assert found.tolist() == near([value] * len(found), 1e-6)


def test_solve_finds_the_last_whole_value_within_the_budget():
    line = "sdd1 --cells 8 --period 128"
    found = row(f"{line} --solve sources --target p99.9=30")
    assert found["p99.9"] <= 30 < row(f"{line} --sources {found['sources'] + 1} --percentiles 99.9")["p99.9"]
    assert row(f"{line} --solve sources --target mean_delay=1000")["sources"] == 16


def test_solve_stops_within_the_budget_at_a_step():
    line = "mmpp-variation --rate-variance 0.1 --correlation 0.5 --low-rate 0"
    found = row(f"{line} --solve mean --between 0.5:1 --target p99=10")
    assert found["p99"] == 10 < row(f"{line} --mean {found['mean'] + 1e-6} --percentiles 99")["p99"]


def test_an_unreachable_target_gives_the_best_result():
    line = "onoff --alpha 0.5,1.5 --solve p-off --target mean_delay=0.6"
    assert [found["status"] for found in rows(line)] == ["ok", "unsolved"]
    assert f"cannot be 0.6: the best is {row('onoff --alpha 1.5')['mean_delay']:.6g} at --p-off 1" in run(line)[2]
    assert "unsolved" in refused("onoff --solve alpha --between 0:1 --target mean_delay=5", 1)
