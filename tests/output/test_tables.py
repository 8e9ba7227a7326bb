"""What a table shows and says, the short help, and the time that is left."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from corrq_cli.output.progress import time_left
from tests.helpers import MODELS, ROOT, WORKING, row, rows, run
from tests.trace_files import saved

CALLS = "queue --arrival-rate 100/30min --service-time 3min"
PACKETS = f"{ROOT}/examples/packets.csv"
LINK = "--link-rate 10G --packet-size 1500B"
QUESTIONS = {
    "queue": ("--arrival-rate 9/s --service 80ms --percentiles 99", "--servers", "1", "1:4:1", "p99=200ms"),
    "link": ("'a rate=1M size=200B' 'b rate=5M size=1kB' --percentiles 99", "--link-rate", "10M", "8M,9M", "p99=5ms"),
    "proportional": ("--mix 0@0.1 --percentiles 99", "--alpha", "1.08", "0.2:1:0.2", "p99=9"),
    "onoff": ("--peak-rate 25G --mean-rate 6G --burst-size 64kB", "--link-rate", "10G", "8G,10G", "mean_delay=99us"),
    "fluid": (
        "--link-rate 10G --peak-rate 25G --load 0.6 --burst-size 64kB",
        "--buffer",
        "1MB",
        "1MB,2MB",
        "loss=1e-6",
    ),
    "spacer": ("--jitter-rate 1 --percentiles 99", "--alpha", "0.5", "0.4:0.8:0.2", "p99=5"),
    "sdd1": (f"--cells 8 --period 1ms {LINK} --percentiles 99.9", "--sources", "50", "20,50", "p99.9=50us"),
    "mmpp": (f"--cycle 1,0 {LINK}", "--buffer", "9", "3:9:3", "loss=1e-6"),
    "filtered": ("--variance 1 --correlation 0.8", "--load", "0.5", "0.3,0.5", "mean_queue=7"),
    "mmpp-variation": ("--rate-variance 0.06 --correlation 0.9", "--load", "0.25", "0.25,0.5", "max_queue=1"),
    "psmp-variation": ("--period 5 --base-rate 0.45 --phase 1", "--load", "0.5", "0.5,0.6", "mean_queue=0.3"),
    "tandem": ("--service-time 1ms --nodes 2", "--load", "0.5", "0.5,0.7", "mean_delay=5ms"),
    "network": (f"{ROOT}/examples/tandem.toml --simulate 1e4", "flows.main.rate", "0.5", "0.3,0.5", "mean_delay=5"),
    "timeline": (f"{ROOT}/examples/calls.csv --answer-within 20s", "--scale", "1", "0.8,1", "service_level=80%"),
    "trace": (f"{PACKETS} --percentiles 99", "--link-rate", "10M", "10M,12M", "p99=5ms"),
    "fit": (f"{PACKETS} --model onoff", "--link-rate", "10M", "10M,12M", "mean_delay=1ms"),
}
"""For each command: some options, one more, a value and a sweep of that, and a target."""


def table(line):
    code, out, err = run(f"{line} --format table")
    assert code == 0, err
    return out


def flowing(line):
    return " ".join(table(line).split())


def lines_of(line):
    return [re.split(r"  +", text.strip()) for text in table(line).splitlines()]


def panel(line):
    """The one panel of a sweep, as the cells under each heading."""
    (text,) = (part for part in table(line).split("\n\n") if re.search(r"^-+( +-+)*$", part, re.M))
    lines = text.splitlines()
    rule = next(k for k, own in enumerate(lines) if own.startswith("-"))
    spans = [slice(*match.span()) for match in re.finditer(r"-+", lines[rule])]
    return {
        " ".join(own[span].strip() for own in lines[:rule]).strip(): [own[span].strip() for own in lines[rule + 1 :]]
        for span in spans
    }


@pytest.mark.parametrize("name", MODELS)
def test_a_one_liner_a_sweep_and_a_search_each_fit_one_panel_of_80_columns(name):
    options, option, value, values, target = QUESTIONS[name]
    setting = f"{option} " if option.startswith("-") else f"--set {option}="
    one, sweep = (f"{name} {options} {setting}{own}" for own in (value, values))
    search = f"{name} {options} --solve {option.lstrip('-')} --target {target}"
    for text in map(table, (one, sweep, search)):
        assert max(map(len, text.splitlines())) <= 80
        assert len(re.findall(r"^-+( +-+)*$", text, re.M)) <= 1
        assert (text.isascii(), "Or:" in text, text.count("Left out:") <= 1) == (True, False, True)
    assert [heading for heading, cells in panel(sweep).items() if len(set(cells)) == 1] == []
    assert re.match(r"The (fewest|most|lowest|highest|smallest) [^:]+:(\n\n| \S+ in every row)", table(search))


@pytest.mark.parametrize("name", MODELS)
def test_every_command_has_its_sentences_and_only_in_a_table_with_a_header(name):
    line = f"{name} {WORKING[name]}"
    assert "limit" in table(line)
    assert "limit" not in run(line)[1].replace("max_is_limit", "") + table(f"{line} --no-header")


def test_the_answer_comes_first_and_is_said_once():
    text = table(f"{CALLS} --answer-within 20s --solve servers --target service_level=0.8 --shrinkage 30%")
    assert [own.split() for own in text.splitlines()[:7]] == [
        ["The", "fewest", "servers", "with", "at", "least", "80%", "answered", "within", "20", "s:"],
        [],
        ["servers", "14"],
        ["scheduled", "20"],
        ["service_level", "88.84%"],
        ["mean_wait", "7.836", "s"],
        ["load", "71.43%"],
    ]
    assert (text.count("14"), text.count("20 s"), text.count("3 min")) == (1, 1, 1)


def test_a_sheet_of_many_columns_is_one_panel_that_names_what_it_leaves_out(tmp_path):
    day = [f"Mon,{8 + k}:00,team {k},shift {k},note {k},{100 + 9 * k}/30min,{180 + k}s" for k in range(9)]
    sheet = saved(tmp_path, "\n".join(["day,from,team,shift,note,rate,--service-time", *day]))
    line = f"queue --from {sheet} --answer-within 20s --solve servers --target service_level=80%"
    shown = panel(line)
    assert [heading for heading in shown if heading in ("from", "servers", "service_level", "day")] == [
        "from",
        "servers",
        "service_level",
    ]
    assert shown["rate"][:2] == ["100/30min", "109/30min"]
    assert re.search(r"\nLeft out: .*; see --columns all.\n$", table(line))
    assert "With day = Mon." in flowing(line)
    assert {"note", "std_delay", "throughput"} <= set(table(f"{line} --columns all").split())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "queue --arrival-rate 12/day --service-time 4.5d --servers 60",
            "mean_wait 5.842 h mean_delay 4.743 d load 90%",
        ),
        ("queue --arrival-rate 12/day --service-time 4.5d --servers 60", "12 a day. Service takes 4.5 d on"),
        (f"{CALLS} --servers 12 --columns throughput", "100/30min"),
        (
            "queue --arrival-rate 600rpm --service-time 320s --servers 4000 --patience 2min",
            "600 rpm. Service takes 320 s",
        ),
        ("queue --link-rate 12MB/s --packet-size 1500B --load 0.5", "1,500 B, and is sent at 12 MB/s"),
        ("queue --rate 0.5 --service 1ms --time-unit ms --buffer 9", "0.5 per ms. Service takes a constant 1 ms."),
        (f"{CALLS} --servers 14 --time-unit min", "mean_wait 0.1306 min"),
        ("queue --rate 1/s:4/s:1/s --servers 1,5 --service-time 100ms", "1 to 4 a second. Service takes 100 ms on"),
        (
            "queue --load 0.5 --service 2 --service exp:mean=3",
            "takes either a constant 2 or 3 on average (exponential).",
        ),
        ("onoff --alpha 0.5 --p-off 0.5,1", "pauses for 1 (in some rows after a share of 0.5 of them) (both"),
        ("queue --load 0.5,-1", "0.5 per unit of time."),
        ("onoff --link-rate 10G --peak-rate 25G --load 0.6 --burst-size 64kB --buffer 1MB", "stores each burst whole"),
        ("fluid --link-rate 10G --peak-rate 25G --load 0.6 --burst-size 64kB --buffer 1MB", "The buffer holds 1 MB"),
        ("sdd1 --sources 4 --period 50us --link-rate 1G --packet-size 100B", "100 B back to back, once every 50 us"),
        ("proportional --alpha lin:0.1:0.5:5000 --columns load", "0.1 to 0.4277 times"),
        ("sdd1 --sources 8 --cells 8 --period 128 --cell 8", "With cell = 8."),
    ],
)
def test_values_are_in_the_units_that_were_typed(line, words):
    assert words in flowing(line)


def test_a_column_has_one_unit():
    waits = panel("queue --arrival-rate 9/s --service-time 100ms --servers 1,2,3")["mean_wait"]
    assert waits == ["900.00 ms", "25.39 ms", "3.33 ms"]


def test_a_share_never_reads_as_all_or_none_unless_it_is():
    assert panel("queue --load 0.5 --at 1,30 --columns at,cdf")["delay <= at"] == ["39.35%", "99.999969%"]
    assert panel("queue --load 0.5 --buffer 30,40")["loss"] == ["4.657e-10", "4.547e-13"]
    assert panel("proportional --alpha 0.5,0.9999999")["alpha"] == ["0.5", "0.9999999"]


@given(st.floats(1e-3, 10), st.booleans())
def test_what_was_solved_for_is_rounded_towards_meeting_the_target(delay, is_least):
    option, given_too = ("service-rate", "--rate 1") if is_least else ("rate", "--service-time 1e-4")
    line = f"queue {given_too} --solve {option} --target mean_delay={delay!r}"
    exact, shown = (
        row(line)[option.replace("-", "_")],
        float(lines_of(line)[2 + ("\n" in table(line).split(":")[0])][1]),
    )
    assert 0 <= (shown - exact) * (1 if is_least else -1) <= 1e-3 * exact


def test_an_estimate_has_the_digits_that_its_interval_supports():
    line = "queue --arrival-rate 9/s --service lognormal:mean=300ms,cv=2 --servers 4 --simulate 1e5 --compare none"
    value, half_width = (1e3 * row(line)[name] for name in ("mean_wait", "mean_wait_ci"))
    assert 20 <= half_width < 95
    assert f"{round(value, -1):.0f} +/- {round(half_width, -1):.0f} ms" in table(line)
    assert f"{value:.6g} +/- {half_width:.6g} ms" in table(f"{line} --digits 6 --columns mean_wait")


def test_no_loss_is_shown_where_there_is_no_buffer():
    assert [own for own in lines_of(f"network {WORKING['network']}") if "loss" in own] == []


def test_a_baseline_has_a_plain_name_and_is_left_out_where_it_is_the_model():
    assert "Poisson:" not in table("queue --load 0.8 --servers 10 --percentiles 99")
    assert "Poisson: Random arrivals" in table("queue --load 0.8 --servers 10 --compare mg1")
    text = table("queue --load 0.8 --service 1")
    assert ["Poisson:" in text, "exponential: " in text, "gim1" in text] == [False, True, False]


def test_a_row_all_that_repeats_its_one_node_is_left_out():
    assert len(panel("tandem --load 0.5,0.6 --nodes 1")["load"]) == 2
    assert len(panel("tandem --load 0.5,0.6 --nodes 1 --at 1,2 --columns load,tail")["load"]) == 4
    assert "With node = all." in flowing("tandem --load 0.5,0.6 --nodes 1 --node all")
    assert panel("tandem --load 0.5 --nodes 2")["node"] == ["1", "2", "all"]


def test_more_than_fits_is_split_into_panels_and_loses_no_number():
    line = "onoff --alpha 0.5,1.5 --percentiles 50,60,70,80,90,99 --compare mg1,gim1 --digits 5"
    shown = table(line)
    assert max(map(len, shown.splitlines())) <= 80
    for found in rows(line):
        assert {f"{value:.5g}" for name, value in found.items() if re.search(r"p\d", name)} <= set(shown.split())


@pytest.mark.parametrize("name", MODELS)
def test_the_short_help_fits_a_screen(name):
    lines = run(f"{name} -h")[1].splitlines()
    assert (len(lines) <= 50, max(map(len, lines)) <= 80) == (True, True)
    assert next(line for line in lines if re.fullmatch(r"[A-Z][\w ]+:", line)) == "Examples:"
    assert not any(line.startswith("  --cell-size") for line in lines)


@pytest.mark.parametrize(("power", "is_slowing"), [(1, False), (2, True), (3, True)])
def test_the_time_left_of_rows_that_get_slower(power, is_slowing):
    history = [(100 * (done / 50) ** power, done) for done in range(1, 16)]
    assert time_left(history, 50, history[-1][0]) == (pytest.approx(100 - history[-1][0]), is_slowing)


def test_a_slow_start_does_not_count_towards_the_time_left():
    history = [(5 + 0.5 * done, done) for done in range(1, 31)]
    assert time_left(history, 50, 20) == (pytest.approx(10), False)
