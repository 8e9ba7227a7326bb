"""`link`: its exact answers, and what it says. tests/simulate/test_link_simulation.py has the simulated ones."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrq_cli import api
from tests.helpers import CASES, ROOT, column, covers, near, refused, row, rows, run

VOICE, DATA = "voice rate=10M size=200B", "data rate=60M size=1500B"
QOS = f"link --link-rate 100M --time-unit us '{VOICE} priority=1' '{DATA}'"
BURSTS = f"{ROOT}/examples/traffic/bursts.toml"


def test_one_line_is_pollaczek_and_khinchines_for_every_flow():
    found = rows(f"link --link-rate 100M --time-unit us '{VOICE}' '{DATA}'")
    wait = (0.1 * 16 + 0.6 * 120) / 2 / 0.3
    assert [(r["flow"], r["method"], r["load"]) for r in found] == [
        ("voice", "exact", near(0.1)),
        ("data", "exact", near(0.6)),
        ("all", "exact", near(0.7)),
    ]
    assert [r["mean_delay"] - wait for r in found] == near([16, 120, 0.7 / (0.1 / 16 + 0.6 / 120)])


@pytest.mark.parametrize("size", ["1500B", "exp:mean=1500B"])
def test_all_the_flows_together_are_queue(size):
    asked = "--link-rate 100M --percentiles 99.99"
    found = row(f"link {asked} 'a rate=10M size={size}' 'b count=5 rate=12M size={size}' --flow all")
    assert found["p99.99"] == near(row(f"queue {asked} --mean-rate 70M --packet-size {size}")["p99.99"], 1e-6)


def test_a_lone_traffic_file_is_queue_and_sources_that_are_alike_add_up():
    asked = "--link-rate 20M --percentiles 99.9"
    assert row(f"link {asked} 'a traffic={BURSTS}'")["p99.9"] == near(row(f"queue {asked} --traffic {BURSTS}")["p99.9"])
    apart = row(f"link {asked} 'a traffic={BURSTS} count=2' 'b traffic={BURSTS}' --flow b")
    together = row(f"link {asked} 'a traffic={BURSTS} count=3'")
    assert [apart["mean_wait"], apart["p99.9"]] == near([together["mean_wait"], together["p99.9"]], 1e-7)


def test_cobhams_means_also_above_an_overloaded_flow():
    residual = (0.1 * 16 + 0.6 * 120) / 2
    assert column(QOS, "mean_wait")[:2] == near([residual / 0.9, residual / (0.9 * 0.3)])
    voice, data, both = rows(f"{QOS} --set data.rate=120M")
    assert voice["mean_wait"] == near((0.1 * 16 + 0.9 * 120) / 2 / 0.9)
    assert [voice["status"], data["status"], both["status"], data["load"]] == ["ok", "unstable", "unstable", near(1.2)]


def low_wait_cdf(x, high, low, length):
    """P(wait <= x) below a service of 1, for a flow whose service has this length. `high` and `low` are the rates.

    The workload has Erlang's closed form, and Borel and Tanner's law counts the packets that overtake.
    """
    rate, idle = high + low, 1 - high - low * length
    sums = [(i, j, i + j * length) for i in range(int(x) + 1) for j in range(int(x / length) + 1)]

    def density(v):
        total = 0 * v
        for i, j, place in sums:
            y, n = np.maximum(v - place, 0), i + j
            factor = (-high) ** i * (-low) ** j / (math.factorial(i) * math.factorial(j)) * np.exp(rate * y)
            total += (v > place) * factor * (rate * y**n + n * y ** max(n - 1, 0))
        return idle * total

    nodes, weights = np.polynomial.legendre.leggauss(20)
    cdf = idle
    for k in range(int(x) + 1):
        edges = np.unique([0, x - k, *(place for _, _, place in sums if place < x - k)])
        v, w = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2, np.diff(edges)[:, None] * weights / 2
        cdf += (w * density(v) * v / (v + k) * np.exp(-high * (v + k)) * (high * (v + k)) ** k).sum() / math.factorial(
            k
        )
    return cdf


@pytest.mark.parametrize("x", [0.3, 1, 2.5, 3.5, 4.77, 6, 7.5])
def test_the_low_priority_with_constant_sizes_on_its_kinks_and_between_them(x):
    line = f"link --link-rate 8 'a rate=0.4/s size=1B priority=1' 'b rate=0.1/s size=2.5B' --flow b --of wait --at {x}"
    assert row(line)["tail"] == near(1 - low_wait_cdf(x, 0.4, 0.1, 2.5), 1e-6)


@pytest.mark.parametrize("x", [8, 16, 60, 120, 136, 200])
def test_the_high_priority_with_constant_sizes_is_md1_plus_a_uniform_residual(x):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.unique(np.clip([x - 120, x, *np.arange(0, x, 16)], max(x - 120, 0), x))
    y, w = (
        (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel(),
        np.outer(np.diff(edges), weights).ravel() / 2,
    )
    alone = api.queue(load=0.1, service=16, of="wait", at=[x, *y])["tail"]
    behind_data = (w @ alone[1:] + max(120 - x, 0)) / 120
    assert row(f"{QOS} --flow voice --of wait --at {x}")["tail"] == near(
        (0.3 * alone[0] + 0.6 * behind_data) / 0.9, 1e-6
    )


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(1, 24), st.sampled_from([64, 576, 1500])), min_size=2, max_size=4)
)
def test_priorities_conserve_work(flows):
    """Kleinrock's law: the waits, weighted by the loads, sum to what they do in one line."""
    lines = [f"f{k} priority={level} rate={rate}M size=exp:mean={size}B" for k, (level, rate, size) in enumerate(flows)]
    found = api.link(lines, link_rate="100M", of="wait", at=0)
    load = found["load"][-1]
    residual = sum(rate / 100 * size * 8e-8 for _, rate, size in flows)
    assert found["load"][:-1] @ found["mean_wait"][:-1] == near(load * residual / (1 - load))
    assert found["tail"] == near(np.full(len(flows) + 1, load))


@pytest.mark.parametrize(
    "flows",
    [
        f"'{VOICE} priority=2' 'video rate=15M size=uniform:low=500B,high=1500B priority=1' '{DATA}'",
        f"'a traffic={BURSTS} count=4' '{DATA}'",
    ],
)
def test_the_exact_answers_against_their_simulation(flows):
    for found in rows(f"link --link-rate 100M {flows} --percentiles 99 --simulate 4e5"):
        assert found["method"] == "exact"
        assert all(covers(found, name, found[name]) for name in ("mean_delay", "p99"))


def test_a_very_deep_tail_of_small_packets_below_large_ones():
    line = "link --link-rate 100M 'a rate=14M size=64B' 'b rate=76M size=1500B priority=1' --flow a"
    assert row(f"{line} --percentiles 99.9999999999")["method"] == "exact"


def test_lognormal_sizes_have_exact_means_and_simulated_percentiles():
    line = f"link --link-rate 100M --time-unit us '{VOICE} priority=1' 'b rate=50M size=lognormal:mean=1kB,scv=1'"
    found = row(f"{line} --flow voice --percentiles 90")
    assert (found["method"], found["mean_wait"]) == ("exact+simulate", near((0.1 * 16 + 0.5 * 160) / 2 / 0.9))
    assert found["p90_ci"] > 0


def test_the_baseline_is_the_same_traffic_as_poisson_streams():
    bursty = "link --link-rate 100M 'a rate=30M burst=4kB size=1500B' --simulate 1000"
    poisson = "queue --link-rate 100M --mean-rate 30M --packet-size discrete:1500B@2/3,1000B@1/3"
    assert row(bursty)["poisson_mean_delay"] == near(row(poisson)["mean_delay"])
    assert row(f"{bursty} --buffer 3")["poisson_loss"] == near(row(f"{poisson} --buffer 3")["loss"])


def test_set_and_solve_keep_the_unit_in_which_a_rate_was_typed():
    line = f"{QOS} --flow voice"
    assert column(f"{line} --set voice.rate=1M:3M:1M", "load") == near([0.01, 0.02, 0.03])
    assert row(f"{line} --set voice.rate=6250/s")["voice.packet_rate"] == 6250
    assert row(f"{line} --solve data.rate --target mean_wait={(1.6 + 0.3 * 120) / 1.8}")["data.rate"] == near(30e6)
    assert row(f"{line} --solve voice.count --target load=0.35")["voice.count"] == 3
    assert column(f"{line} --set voice.size=100B,400B", "mean_delay") - column(
        f"{line} --set voice.size=100B,400B", "mean_wait"
    ) == near([8, 32])


def test_its_own_output_reads_back(tmp_path):
    (sheet := tmp_path / "out.csv").write_text(first := run(f"{QOS} --set voice.rate=1M,2M --percentiles 99")[1])
    assert run(f"link '{VOICE} priority=1' '{DATA}' --from {sheet}")[1] == first


@pytest.mark.parametrize(
    "flow",
    [
        "a  rate = 10M,  size = gamma:mean=200B, scv=2",
        "a: SIZE=gamma:scv=2,mean=200B; Rate=6250/s",
        "a arrivals=exp:rate=6250/s size=gamma:mean=200B,scv=2",
    ],
)
def test_flows_as_people_type_them(flow):
    found = row(f"link --link-rate 100M --time-unit us '{flow}'")
    assert (found["flow"], found["mean_wait"]) == ("a", near(0.1 * 16 * 3 / 2 / 0.9))


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ("voice rate=10M size=200B", "put it in quotes, as 'voice rate=10M size=200B'"),
        ('"\'voice" rate=10M "size=200B\'"', "flow 'voice' must be one argument"),
        ("voice", "flow 'voice' has no keys"),
        ("'rate=1M size=1kB'", "as in 'voice rate=1M size=1kB'"),
        ("'voice rte=10M size=200B'", "flow 'voice': there is no key 'rte'; did you mean 'rate'?"),
        (f"'{VOICE}' '{VOICE}'", "flow 'voice' is there twice"),
        ("'all rate=1M size=1kB'", "flow 'all' names the row"),
        (f"'{VOICE} rate=2M'", "flow 'voice', rate: it is given twice"),
        (f"'{VOICE} period=1ms'", "flow 'voice': rate and period both"),
        (f"'{VOICE} peak=1G'", "flow 'voice', peak: a peak is the rate during a burst"),
        (f"'{VOICE} phase=0'", "flow 'voice', phase: a phase is for a periodic flow"),
        (f"'{VOICE} burst=9kB peak=5M'", "must be above a source's mean rate of 10Mbit/s"),
        ("'a period=1ms burst=9kB peak=5M size=1kB'", "mean rate of 72Mbit/s"),
        ("'a rate=10 size=1kB'", "10/s for packets"),
        ("'a rate=10/s burst=9kB size=exp:mean=1kB'", "need their rate in bits"),
        ("'a rate=1M'", "flow 'a': a flow needs a size"),
        (f"'a traffic={BURSTS} size=1kB'", "a traffic file has its own times and sizes"),
        (f"'a traffic={CASES}/ties.toml'", "flow 'a', traffic: "),
        (f"'{VOICE} weight=0'", "flow 'voice', weight: 0 must be above 0"),
        (f"'{VOICE} burst=1GB'", "a burst may have 100,000 packets"),
        (f"'{VOICE}' --set voice.rat=1M", "did you mean 'voice.rate'?"),
    ],
)
def test_mistakes_name_the_flow(flows, words):
    assert words in refused(f"link --link-rate 100M {flows}")


def test_a_name_stays_text():
    line = "link --link-rate 100M '007 rate=1M size=1kB' '+SUM(A1) rate=1M size=1kB' --columns flow"
    assert [found["flow"] for found in rows(line)] == ["007", "+SUM(A1)", "all"]
    assert run(line)[1] == "flow\n007\n'+SUM(A1)\nall\n"


def test_python_takes_flows_as_texts_or_as_a_dict():
    as_dict = {"voice": {"rate": "10M", "size": "200B"}, "data": {"rate": "60M", "size": "1500B", "count": 1}}
    found = [
        api.link(*flows, link_rate=1e8)["mean_delay"].tolist() for flows in ([VOICE, DATA], [[VOICE, DATA]], [as_dict])
    ]
    assert found == [column(f"link --link-rate 100M '{VOICE}' '{DATA}'", "mean_delay").tolist()] * 3
    with pytest.raises(ValueError, match="`flows`"):
        api.link({"voice": "rate=10M"}, link_rate=1e8)
