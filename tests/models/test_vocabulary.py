"""The names that the commands share, and the values that they take."""

import math
import statistics

import pytest

from corrq_cli.commands.options import sections
from corrq_cli.inputs.structures import distribution
from tests.helpers import MODELS, ROOT, column, near, refused, row, rows, run

SHARED = ("load", "arrival_rate", "mean_rate", "packet_size", "service_time", "buffer")
TAKES = {
    "queue": "load arrival_rate mean_rate packet_size service_time buffer",
    "tandem": "load arrival_rate mean_rate packet_size service_time",
    "proportional": "load arrival_rate mean_rate packet_size service_time buffer",
    "spacer": "load arrival_rate mean_rate packet_size service_time buffer",
    "onoff": "load arrival_rate mean_rate buffer",
    "fluid": "load mean_rate buffer",
    "sdd1": "load arrival_rate mean_rate packet_size buffer",
    "mmpp": "load arrival_rate mean_rate packet_size buffer",
    "filtered": "load arrival_rate mean_rate packet_size buffer",
    "mmpp-variation": "load arrival_rate mean_rate packet_size buffer",
    "psmp-variation": "load arrival_rate mean_rate packet_size buffer",
    "link": "buffer",
    "network": "packet_size",
    "trace": "load packet_size buffer",
    "fit": "load packet_size",
    "timeline": "arrival_rate service_time",
}
LINK = "--link-rate 8M --packet-size 1000B"
OLD_LINK = "--link-rate 8M --cell-size 1000B"
CHAIN = "--transitions '0.9,0.1;0.1,0.9'"
SAME = [
    (
        "queue --arrival-rate 100/30min --service-time 3min --servers 14",
        "--rate 200/h --service exp:mean=180s --servers 14",
    ),
    ("queue --load 0.5 --service gamma:mean=7,cv=0.5 --service-time 2", "--load 0.5 --service gamma:mean=2,scv=0.25"),
    (f"queue {LINK} --mean-rate 7M --buffer 5.5kB", "--rate 875/s --service 1ms --buffer 5"),
    (
        "queue --packet-size exp:mean=1kB --mean-rate 8M --load 0.5 --servers 2",
        "--rate 1000/s --service exp:mean=1ms --servers 2",
    ),
    (
        "queue --rates 1/ms,3000/s --switching '0,60/min;2/s,0' --service 0.1ms",
        "--rates 1000,3000 --switching '0,1;2,0' --service 0.1ms",
    ),
    (
        "queue --rates 1,3 --switching '0,1/s;2/s,0' --service 0.1 --time-unit ms",
        "--rates 1,3 --switching '0,0.001;0.002,0' --service 0.1 --time-unit ms",
    ),
    ("queue --d0 -2/ms --d1 2/ms --service 0.1ms", "--rate 2000/s --service 0.1ms"),
    (f"tandem {LINK} --mean-rate 4M --node 2", "--load 0.5 --size 1ms --node 2"),
    ("tandem --arrival-rate 0.25 --service-time 2 --node 2", "--load 0.5 --size exp:mean=2 --node 2"),
    ("tandem --rate 0.25 --node 1", "--load 0.25 --node 1"),
    ("proportional --load 0.972 --mix 0@0.1", "--alpha 1.08 --mix 0@0.1"),
    ("proportional --load 0.8 --arrival-rate 2 --overhead 0.1", "--alpha 0.6 --rate 2 --overhead 0.1"),
    ("proportional --arrival-rate 2 --service-time 0.25", "--alpha 0.5 --rate 2"),
    (
        f"proportional {LINK} --mean-rate 4M --overhead 100B",
        "--link-rate 8M --burst-size 1kB --peak-rate 4M --overhead 100B",
    ),
    (
        f"proportional {LINK} --load 0.55 --overhead 100B",
        "--link-rate 8M --burst-size 1kB --peak-rate 4M --overhead 100B",
    ),
    (f"proportional {LINK} --arrival-rate 500/s", "--link-rate 8M --burst-size 1kB --peak-rate 4M"),
    ("onoff --alpha 1.5 --arrival-rate 0.4", "--alpha 1.5 --off-rate 2/3"),
    (
        "onoff --link-rate 8M --peak-rate 20M --burst-size 1kB --arrival-rate 500/s",
        "--link-rate 8M --peak-rate 20M --burst-size 1kB --load 0.5",
    ),
    ("spacer --load 0.8 --jitter-rate 2", "--alpha 0.75 --jitter-rate 2"),
    ("spacer --arrival-rate 0.4 --service-time 2 --jitter-rate 1", "--alpha 0.75 --service-rate 0.5 --jitter-rate 1"),
    (f"spacer {LINK} --mean-rate 6.4M --jitter-rate 2/ms", "--alpha 0.75 --service-rate 1/ms --jitter-rate 2/ms"),
    ("sdd1 --sources 8 --cells 8 --load 0.5", "--sources 8 --cells 8 --period 128"),
    (f"sdd1 --sources 8 {LINK} --mean-rate 1M", f"--sources 8 {OLD_LINK} --period 8ms"),
    (f"sdd1 --sources 8 {LINK} --arrival-rate 500/s", f"--sources 8 {OLD_LINK} --period 16ms"),
    (f"mmpp --rates 1,3 {CHAIN} --load 0.5", f"--rates 0.25,0.75 {CHAIN}"),
    (f"mmpp --cycle 3,0,0 {LINK} --mean-rate 4M --buffer 4kB", f"--cycle 1.5,0,0 {OLD_LINK} --buffer 4"),
    ("filtered --load 0.5 --variance 1 --correlation 0.8", "--mean 0.5 --variance 1 --correlation 0.8"),
    ("filtered --messages poisson:mean=9 --response 2,1 --load 0.6", "--messages poisson:mean=0.2 --response 2,1"),
    (
        "mmpp-variation --arrival-rate 250/s --slot 1ms --rate-variance 0.05 --correlation 0.9 --low-rate 0",
        "--mean 0.25 --slot 1ms --rate-variance 0.05 --correlation 0.9 --low-rate 0",
    ),
    (
        "psmp-variation --period 5 --load 0.5 --base-rate 0.45 --phase 1",
        "--period 5 --mean 0.5 --base-rate 0.45 --phase 1",
    ),
]
"""A line in the shared names, and the same queue in the older ones."""


def test_which_command_takes_which_shared_name():
    for name, command in MODELS.items():
        own = {item.name for items in sections(command).values() for item in items}
        assert [word for word in SHARED if word in own] == TAKES[name].split(), name


def test_the_usage_page_has_that_table():
    table = (ROOT / "docs/usage.md").read_text().split("| Command | `--load`")[1].split("\n\n")[0].splitlines()[2:]
    for name, words in TAKES.items():
        line = next(line for line in table if f"`{name}`" in line.split("|")[1])
        assert [bool(cell.strip()) for cell in line.split("|")[2:-1]] == [word in words.split() for word in SHARED], (
            name
        )


@pytest.mark.parametrize(("line", "older"), SAME)
def test_the_shared_names_give_the_queue_of_the_older_ones_and_their_output_reads_back(line, older, tmp_path):
    command = line.split()[0]
    found, expected = row(line), row(f"{command} {older}")
    assert [found["load"], found["mean_delay"]] == near([expected["load"], expected["mean_delay"]], 1e-10)
    (sheet := tmp_path / "out.csv").write_text(first := run(line)[1])
    assert run(f"{command} --from {sheet}")[1] == first


@pytest.mark.parametrize(
    ("line", "one", "other"),
    [
        ("queue --rate 1 --arrival-rate 1", "--rate", "--arrival-rate"),
        ("queue --load 0.5 --arrival-rate 1", "--load", "--arrival-rate"),
        (f"queue {LINK} --mean-rate 1M --arrival-rate 1", "--mean-rate", "--arrival-rate"),
        (f"queue {LINK} --mean-rate 1M --load 0.5", "--mean-rate", "--load"),
        (f"queue {LINK} --load 0.5 --service 1500B", "--service", "--packet-size"),
        (f"tandem {LINK} --load 0.5 --size 1", "--size", "--packet-size"),
        ("tandem --load 0.5 --rate 1", "--load", "--rate"),
        ("proportional --load 0.5 --alpha 0.5", "--load", "--alpha"),
        (f"proportional {LINK} --load 0.5 --peak-rate 1M", "--load", "--peak-rate"),
        ("spacer --load 0.5 --service-time 1 --service-rate 1", "--service-time", "--service-rate"),
        ("sdd1 --sources 2 --load 0.5 --period 9", "--load", "--period"),
        (f"sdd1 --sources 2 {LINK} --load 0.5 --cell-size 53B", "--packet-size", "--cell-size"),
        ("mmpp --cycle 1,0 --load 0.5 --arrival-rate 0.5", "--load", "--arrival-rate"),
        ("filtered --load 0.5 --mean 0.5 --variance 1 --correlation 0", "--load", "--mean"),
    ],
)
def test_two_options_that_set_one_thing_are_refused_with_both_names(line, one, other):
    assert {one, other} <= set(refused(line).split())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("proportional --load 0.1 --overhead 0.5", "no --alpha gives this load"),
        ("spacer --load 0.9 --jitter-rate 0.1", "no --alpha gives this load"),
        ("onoff --alpha 0.5 --arrival-rate 2", "must be below --rate"),
        ("filtered --messages 1 --response 1 --load 0.5", "only if they are Poisson"),
        ("queue --mean-rate 1M --link-rate 2M --service 1ms", "give --packet-size"),
        ("queue --load 0.5 --buffer 5kB", "needs --packet-size and --link-rate"),
        (f"queue --load 0.5 {LINK} --service-time 1ms", "both set the service time"),
        (f"queue --load 0.5 {LINK} --buffer 999B", "0 whole packets"),
    ],
)
def test_what_no_queue_can_meet_is_invalid(line, words):
    assert words in refused(line, 1)


def test_sweeping_and_solving_for_the_shared_names():
    assert column(f"mmpp --rates 1,1 {CHAIN} --load 0.2,0.5", "mean_queue") == near([0.025, 0.25])
    assert row("queue --rate 1 --solve service-time --target mean_delay=1")["service_time"] == near(0.5)
    assert row(f"mmpp --rates 1,1 {CHAIN} --solve load --target mean_queue=0.25")["load"] == near(0.5)
    assert row("proportional --mix 0@0.1 --solve load --target mean_delay=6.54679")["load"] == near(0.972, 1e-6)


def test_a_load_that_was_a_result_stays_one(tmp_path):
    sheet = tmp_path / "old.csv"
    for header, cells in (("alpha,rate,load", "0.5,1,0.9"), ("load,alpha", "0.9,0.5")):
        sheet.write_text(f"{header},mean_delay,status\n{cells},1,ok\n")
        assert row(f"proportional --from {sheet}")["load"] == 0.5


@pytest.mark.parametrize(
    ("command", "header", "cells", "load"),
    [
        ("mmpp", "cycle", '"1,0"', 0.5),
        ("filtered", "messages,burst,correlation", "poisson:mean=0.1,2,0.5", 0.4),
    ],
)
def test_a_load_that_was_a_result_rescales_nothing_when_the_traffic_is_edited(tmp_path, command, header, cells, load):
    (sheet := tmp_path / "old.csv").write_text(f"{header},load,mean_delay,status\n{cells},0.8,1,ok\n")
    assert row(f"{command} --from {sheet}")["load"] == near(load)
    sheet.write_text(f"{header},load,load_factor,status\n{cells},0.8,1,ok\n")
    assert row(f"{command} --from {sheet}")["load_factor"] == near(0.8 / load)


def test_a_new_name_in_a_sheet_is_a_label_if_that_works_and_an_error_says_so(tmp_path):
    (sheet := tmp_path / "cases.csv").write_text("sources,load\n3,0.5\n")
    assert (row(f"sdd1 --from {sheet} --period 9")["period"], row(f"sdd1 --from {sheet}")["period"]) == (9, 6)
    sheet.write_text("cells,load\n3,0.5\n")
    assert "add --labels none" in refused(f"sdd1 --from {sheet}")
    sheet.write_text("sources,--load\n3,0.5\n")
    assert row(f"sdd1 --from {sheet}")["period"] == 6


def test_an_empty_cell_under_a_name_that_replaces_a_default_costs_its_row(tmp_path):
    (sheet := tmp_path / "cases.csv").write_text("load,--packet-size\n0.5,1kB\n0.5,\n")
    assert [one["status"] for one in rows(f"queue --from {sheet} --link-rate 1M")] == ["ok", "invalid"]


def test_a_lognormal_through_its_percentiles():
    def percentile(found, level):
        return found.median * math.exp(found.sigma * statistics.NormalDist().inv_cdf(level))

    found = distribution("lognormal:p99=200,p10=5")
    assert [percentile(found, 0.1), percentile(found, 0.99)] == near([5, 200], 1e-12)
    for name, level, value in (("p99", 0.99, 50), ("median", 0.5, 6), ("p20", 0.2, 1)):
        found = distribution(f"lognormal:mean=10,{name}={value}")
        assert [found.mean, percentile(found, level)] == near([10, value], 1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "p50=2,p99=1",
        "p50=2",
        "p50=1,p50=2",
        "mean=1,p99=99",
        "mean=1,p50=2",
        "p0=1,p50=2",
        "p50=0,p9=1",
        "p50=1,scv=1",
        "p50=1,p51=1e9",
    ],
)
def test_percentiles_that_no_lognormal_has_are_refused(text):
    assert "--service" in refused(f"queue --load 0.5 --service lognormal:{text}")


def test_a_buffer_in_bytes_with_varied_sizes_against_a_replay_of_the_same_packets(tmp_path):
    traffic = "queue --link-rate 8M --packet-size discrete:100B@0.5,1500B@0.5 --load 0.9"
    found = row(f"{traffic} --buffer 4kB --simulate 1e5")
    run(f"{traffic} --sample 1e5 -o {tmp_path}/sample.csv")
    replayed = row(f"trace {tmp_path}/sample.csv --link-rate 8M --buffer 4kB")
    assert found["method"] == "simulate"
    for name in ("loss", "mean_delay"):
        assert abs(found[name] - replayed[name]) < 3 * found[f"{name}_ci"] < 0.2 * found[name]


@pytest.mark.parametrize(
    ("line", "words", "sane"),
    [
        ("fluid --link-rate 10G --peak-rate 25G --load 0.6 --burst-size 64kB --buffer 40", "in bytes", ("40", "40B")),
        ("onoff --link-rate 10G --peak-rate 1G --mean-rate 300M --burst-size 1MB", "corrq fluid", ("1G", "20G")),
        ("queue --rate 150 --service 5ms --time-unit ms", "per ms", ("150", "0.15")),
        ("queue --rate 15 --service 5ms --time-unit h", "per h", ("5ms", "3min")),
        (
            "queue --rates 100,900 --switching '0,1;9,0' --service 1us --time-unit ms",
            "per ms",
            ("1us --time-unit ms", "1us"),
        ),
    ],
)
def test_a_question_that_is_probably_not_the_one_meant_is_warned_of(line, words, sane):
    assert words in run(line)[2]
    assert run(line.replace(*sane))[2] == ""
