"""What a table says beside its numbers, the short help, and the time that is left."""

import pytest

from corrq_cli.output.progress import time_left
from tests.helpers import MODELS, WORKING, run


def table(line):
    code, out, err = run(f"{line} --format table")
    assert code == 0, err
    return out


def sentences(line):
    return " ".join(table(line).split("\n\n")[0].split())


def test_a_table_begins_with_what_was_solved():
    assert sentences("queue --rate 200/h --service 3min --servers 13") == (
        "Requests arrive at random (Poisson), 200 an hour. Service takes a constant 3 min. "
        "13 servers, no limit on the queue."
    )


@pytest.mark.parametrize("name", MODELS)
def test_every_command_has_its_sentences_and_only_in_a_table_with_a_header(name):
    text = sentences(f"{name} {WORKING[name]}")
    assert (text.isascii(), text[-1], "limit" in text) == (True, ".", True)
    assert text[:20] not in run(f"{name} {WORKING[name]}")[1] + table(f"{name} {WORKING[name]} --no-header")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "queue --rate 1/s:4/s:1/s --servers 1,5 --service-time 100ms",
            "1 to 4 a second. Service takes 100 ms on average (exponential). 1 to 5 servers",
        ),
        ("queue --load 0.5 --service 2 --service exp:mean=3", "a constant 2. Or: Service takes 3 on average"),
        ("queue --load 0.5,-1", "0.5 per unit of time."),
        (
            "queue --rate 0.5 --service 1ms --time-unit ms --buffer 9",
            "0.5 per ms. Service takes a constant 1 ms. 1 server, room for 9",
        ),
        ("onoff --link-rate 10G --peak-rate 25G --load 0.6 --burst-size 64kB --buffer 1MB", "stores each burst whole"),
        (
            "fluid --link-rate 10G --peak-rate 25G --load 0.6 --burst-size 64kB --buffer 1MB",
            "as it comes, and a delay is a bit's. The buffer holds 1 MB",
        ),
        (
            "sdd1 --sources 4 --period 50us --link-rate 1G --packet-size 100B",
            "1 packet of 100 B back to back, once every 50 us",
        ),
        ("proportional --alpha lin:0.1:0.5:5000 --columns load", "0.1 to 0.4277 times"),
    ],
)
def test_the_sentences_are_made_from_the_values_in_use(line, words):
    assert words in sentences(line)


def test_what_was_solved_for_comes_first():
    line = "queue --rate 150/s --service-time 20ms --solve servers --target mean_delay=31ms"
    assert table(line).startswith("servers = 4 meets mean_delay <= 31ms.\n")
    assert table(line.replace("150/s", "150/s,300/s")).startswith("Each row's servers meets mean_delay <= 31ms.\n")


def test_a_baseline_that_is_the_model_is_left_out_unless_it_is_named():
    assert "mg1" not in table("queue --load 0.8 --servers 10 --percentiles 99")
    assert "mg1" in table("queue --load 0.8 --servers 10 --compare mg1")
    assert ["mg1" in (text := table("queue --load 0.8 --service 1")), "gim1" in text] == [False, True]


def test_a_row_all_that_repeats_its_one_node_is_left_out():
    assert "all" not in table("tandem --load 0.5,0.6 --nodes 1").split()
    assert "all" in table("tandem --load 0.5,0.6 --nodes 1 --node all").replace(",", " ").split()
    assert "all" in table("tandem --load 0.5 --nodes 2").split()


@pytest.mark.parametrize("name", MODELS)
def test_the_short_help_fits_a_screen(name):
    lines = run(f"{name} -h")[1].splitlines()
    assert (len(lines) <= 50, max(map(len, lines)) <= 80) == (True, True)
    assert lines.index("Examples:") < lines.index("Options:")
    assert not any(line.startswith("  --cell-size") for line in lines)


@pytest.mark.parametrize(("power", "is_slowing"), [(1, False), (2, True), (3, True)])
def test_the_time_left_of_rows_that_get_slower(power, is_slowing):
    history = [(100 * (done / 50) ** power, done) for done in range(1, 16)]
    assert time_left(history, 50, history[-1][0]) == (pytest.approx(100 - history[-1][0]), is_slowing)


def test_a_slow_start_does_not_count_towards_the_time_left():
    history = [(5 + 0.5 * done, done) for done in range(1, 31)]
    assert time_left(history, 50, 20) == (pytest.approx(10), False)
