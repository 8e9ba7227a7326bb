"""Units only rescale."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import near, refused, row, rows, run
from tests.trace_files import saved

ONOFF = "onoff --link-rate 10G --peak-rate 25G --burst-size 64kB"
CHAIN = "mmpp --rates 0.1,2 --transitions '0.9,0.1;0.2,0.8' --of delay"
PAIRS = [
    # On 8 Gbit/s, a kilobyte takes a microsecond.
    (
        "proportional --alpha 0.3 --overhead exp:mean=0.5",
        "proportional --alpha 0.3 --rate 1e6/s --overhead exp:mean=500ns",
    ),
    (
        "proportional --alpha 0.3 --overhead exp:rate=2",
        "proportional --alpha 0.3 --rate 1Mpps --overhead exp:rate=2/us",
    ),
    (
        "proportional --alpha 0.5 --rate 0.25 --overhead uniform:low=0,high=1 --buffer 9",
        "proportional --link-rate 8G --peak-rate 4G --burst-size 2kB --overhead uniform:low=0,high=1kB --buffer 9kB",
    ),
    ("onoff --alpha 2 --rate 2 --off-rate 0.4", "onoff --link-rate 8G --peak-rate 16G --burst-size 1kB --load 1/3"),
    (
        "onoff --alpha 2 --rate 2 --off-rate 0.2 --p-off 0.5 --overhead 0.5 --buffer 7",
        "onoff --mean-rate 8/3G --load 0.5 --peak-rate 16G --burst-size 1kB --p-off 0.5 --overhead 500B --buffer 7us",
    ),
    (
        "spacer --alpha 0.5 --service-rate 0.5 --jitter-rate 0.5",
        "spacer --link-rate 8G --spacer-rate 16G --burst-size 2kB --jitter-rate 500/ms",
    ),
    (
        "tandem --arrivals exp:mean=3 --size discrete:1@0.5,2@0.5 --node 2 --given-size 2",
        "tandem --arrivals exp:mean=3us --size discrete:1kB@0.5,2kB@0.5 --node 2 --given-size 2kB --link-rate 8G",
    ),
    (CHAIN, f"{CHAIN} --slot 1us"),
    (f"{CHAIN} --buffer 20", f"{CHAIN} --link-rate 8G --cell-size 1kB --buffer 20.5kB"),
    (
        "filtered --messages poisson:mean=0.2 --response 2,1 --of wait",
        "filtered --messages poisson:mean=0.2 --response 2,1 --of wait --slot 1us",
    ),
]


@pytest.mark.parametrize(("bare", "physical"), PAIRS)
@pytest.mark.parametrize(("unit", "factor"), [("", 1e-6), ("--time-unit ns", 1e3)])
def test_a_model_in_microseconds_is_the_bare_one(bare, physical, unit, factor):
    expected, found = row(f"{bare} --percentiles 99 --at 3"), row(f"{physical} --percentiles 99 --at 3us {unit}")
    for name, value in expected.items():
        if value is not None and name.endswith(("_wait", "_delay", "p99")) and name != "p_no_wait":
            assert found[name] == near(value * factor, 1e-7), name
        elif value is not None and name.endswith(("load", "tail", "loss", "loss_bound", "_queue")):
            assert found[name] == near(value, 1e-7), name


@pytest.mark.parametrize("physical", [physical for _, physical in PAIRS] + [f"fluid {ONOFF[6:]} --mean-rate 1G"])
def test_output_fed_back_reproduces_itself(tmp_path, physical):
    out = run(f"{physical} --percentiles 99 --time-unit us")[1]
    assert run(f"{physical.split()[0]} --from {saved(tmp_path, out)}")[1] == out


def test_the_papers_parameters_are_printed_and_give_the_same_queue():
    found = row(f"{ONOFF} --mean-rate 6G --time-unit us")
    bare = row(f"onoff --alpha {found['alpha']} --rate {found['rate']} --off-rate {found['off_rate']}")
    assert (found["alpha"], bare["mean_delay"]) == (2.5, near(found["mean_delay"]))


@given(st.sampled_from(["10G", "10Gb", "10Gbit", "10GbE", "10000M", "10 Gbit/s", "1.25GB/s", "1e10"]))
def test_ways_to_write_a_link_rate(text):
    assert row(f"onoff --alpha 1 --link-rate '{text}'")["link_rate"] == 1e10


def test_sheets_take_units_in_cells_and_in_headers(tmp_path):
    expected = row("proportional --alpha 0 --rate 500000/s --overhead 1500B --link-rate 10G --buffer 30kB")
    for sheet in (
        "alpha,rate,overhead,link rate,buffer\n0,500/ms,1.5kB,10G,24us\n0,500000,1500B,1e10,30000\n",
        "alpha,rate (1/ms),overhead (B),link rate (Gbit/s),buffer (kB)\n0,500,1500,10,30\n",
    ):
        for found in rows(f"proportional --from {saved(tmp_path, sheet)}"):
            assert (found["loss"], found["mean_delay"]) == near((expected["loss"], expected["mean_delay"]))


def test_a_size_is_never_read_as_a_time_in_a_row_without_a_link(tmp_path):
    sheet = saved(tmp_path, "alpha,link_rate,buffer\n0.5,8,3\n0.5,,3kB\n")
    assert [found["status"] for found in rows(f"proportional --from {sheet}")] == ["ok", "invalid"]


def test_a_sheet_of_the_papers_parameters_keeps_its_labels(tmp_path):
    (found,) = rows(f"onoff --from {saved(tmp_path, 'peak_rate,burst_size,alpha,load' + chr(10) + '25G,big,1.5,0.75')}")
    assert (found["peak_rate"], found["burst_size"], found["mean_delay"]) == (
        "25G",
        "big",
        row("onoff --alpha 1.5")["mean_delay"],
    )


def test_tables_show_units():
    table = run(f"{ONOFF} --load 0.6 --buffer 500kB --format table")[1]
    assert all(words in table for words in ("10 Gbit/s", "500 kB", "91.38 us", "<= 4.394%"))
    assert "0.09138 ms" in run(f"{ONOFF} --load 0.6 --buffer 500kB --format table --time-unit ms")[1]
    assert run(f"{ONOFF} --load 0.6 --format table --no-header --columns mean_delay")[1] == "9.46491e-05\n"


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("onoff --alpha 1 --at 5ms", 2, "--link-rate"),
        ("onoff --alpha 1 --link-rate 10GB", 2, "not the unit of a link rate"),
        ("onoff --alpha 1 --overhead 100B", 1, "add --link-rate"),
        ("onoff --alpha 1 --overhead discrete:1B@0.5,1us@0.5", 2, "mixes"),
        ("onoff --alpha 1 --buffer 1kB", 2, "add --link-rate"),
        (f"{ONOFF} --load 0.5 --buffer 100", 2, "needs a unit"),
        (f"{ONOFF} --load 0.5 --alpha 1", 2, "two ways"),
        (f"{ONOFF} --mean-rate 30G", 1, "below its --peak-rate of 25Gbit/s"),
        (f"{ONOFF} --mean-rate 12G", 1, "--mean-rate below 10Gbit/s"),
        ("spacer --link-rate 10G --spacer-rate 12G --burst-size 1kB", 1, "--spacer-rate below 10Gbit/s"),
        (f"{CHAIN} --link-rate 10G", 2, "--packet-size"),
        (f"{CHAIN} --buffer 10kB", 2, "--packet-size"),
    ],
)
def test_mistakes_are_named_in_the_users_terms(line, code, words):
    assert words in refused(line, code)


def test_a_default_that_was_made_for_no_unit_draws_a_warning():
    assert "--off-rate has its default" in run("onoff --alpha 1 --rate 500/s")[2]


@pytest.mark.parametrize(
    ("size", "in_bytes"),
    [("1kB", 1e3), ("1KiB", 1024), ("1MB", 1e6), ("1MiB", 2**20), ("1GiB", 2**30), ("8kbit", 1e3), ("8Mbit", 1e6)],
)
def test_sizes_have_their_standard_values(size, in_bytes):
    assert row(f"queue --load 0.5 --service {size} --link-rate 8bit/s")["mean_delay"] == near(1.5 * in_bytes)
