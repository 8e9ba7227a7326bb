import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import column, covers, near, refused, row, rows

SOURCE = "--link-rate 10G --peak-rate 25G --burst-size 64kB"


@given(st.floats(0.05, 0.95), st.sampled_from(["", "--buffer 200kB"]))
def test_one_source_is_the_fluid_baseline_of_onoff(load, buffer):
    line = f"{SOURCE} --load {load!r} --percentiles 99 {buffer}"
    fluid, onoff = row(f"fluid {line}"), row(f"onoff {line} --compare fluid")
    names = ["mean_delay", "p99", *(["loss"] if buffer else [])]
    assert [fluid[name] for name in names] == near([onoff[f"fluid_{name}"] for name in names])


@pytest.mark.parametrize(("sources", "link", "load"), [(1000, 400.5, 0.9), (1000, 10.5, 0.5), (300, 250.25, 0.99)])
def test_many_sources_against_the_papers_asymptote(sources, link, load):
    """Anick, Mitra and Sondhi's: load^N times the product of z / (z + r) over the other falling modes."""
    rate = load * link / (sources - load * link)
    k = np.arange(1, sources - math.floor(link))
    h, g = sources / 2 - k, sources / 2 - link
    a, b = h * h - g * g, 2 * (1 - rate) * h * h - sources * (1 + rate) * g
    root = np.sqrt(np.maximum(b * b + 4 * a * (1 + rate) ** 2 * k * (sources - k), 0))
    z = (-b - np.sign(h) * root) / (2 * a)
    decay = (1 + rate) * (1 - load) / (1 - link / sources)
    x = 300 / decay
    expected = math.exp(sources * math.log(load) + np.log(z / (z + decay)).sum() - decay * x) / load
    line = f"fluid --sources {sources} --peak-rate 8 --burst-size 1 --link-rate {8 * link} --load {load}"
    assert row(f"{line} --at {x / link!r}")["tail"] == near(expected, 1e-6)


def test_no_buffer_loses_what_the_binomial_law_says():
    excess = sum(math.comb(20, k) * 0.25**k * 0.75 ** (20 - k) * (k - 8) for k in range(9, 21))
    found = row("fluid --sources 20 --peak-rate 1G --mean-rate 250M --link-rate 8G --burst-size 1kB --buffer 0")
    assert (found["loss"], found["mean_delay"]) == (near(excess / 5), 0)


@pytest.mark.parametrize("buffer", ["", "--buffer 100kB"])
def test_results_are_continuous_where_some_sources_fill_the_link_exactly(buffer):
    line = f"fluid --sources 9 --peak-rate 2.5G --mean-rate 0.8G --burst-size 64kB {buffer}"
    below, exact, above = column(f"{line} --link-rate 9.99999999G,10G,10.00000001G", "mean_queue")
    assert (below, above) == (near(exact, 1e-7), near(exact, 1e-7))


def test_and_through_a_load_of_one():
    below, exact, above = rows(f"fluid {SOURCE} --sources 8 --buffer 1MB --load 0.999999999,1,1.000000001")
    for name in ("loss", "mean_queue", "std_delay"):
        assert (below[name], above[name]) == (near(exact[name], 1e-7), near(exact[name], 1e-7))


@pytest.mark.parametrize("options", ["--load 0.7", "--load 1.2 --buffer 300kB"])
def test_against_simulation(options):
    found = row(
        f"fluid --link-rate 10G --peak-rate 2G --burst-size 64kB --sources 12 {options} --at 50us --simulate 4e5"
    )
    assert covers(found, "mean_delay", found["mean_delay"])
    assert covers(found, "tail", found["tail"])


def test_sources_that_never_outrun_the_link_have_no_queue():
    found = row("fluid --link-rate 10G --peak-rate 2.5G --sources 4 --load 0.9 --burst-size 1MB --percentiles 99.99")
    assert (found["mean_queue"], found["p99.99"]) == (0, 0)


def test_solving_for_sources_and_for_the_link():
    line = "fluid --peak-rate 25G --mean-rate 500M --burst-size 64kB --buffer 2MB"
    sources = row(f"{line} --link-rate 10G --solve sources --target loss=1e-6")["sources"]
    within, beyond = column(f"{line} --link-rate 10G --sources {sources},{sources + 1}", "loss")
    assert within <= 1e-6 < beyond
    assert row(f"{line} --sources {sources} --solve link-rate --target loss={within:.10g}")["link_rate"] == near(1e10)


def test_impossible_settings_are_named_in_the_users_terms():
    assert "30Gbit/s, which must be below its --peak-rate of 25Gbit/s" in refused(f"fluid {SOURCE} --mean-rate 30G", 1)
    assert "--link-rate above 12Gbit/s" in refused(f"fluid {SOURCE} --mean-rate 6G --sources 2", 1)
    assert "two of" in refused(f"fluid {SOURCE}")
