import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrq_cli.core.disciplines import DISCIPLINES
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.distributions.discrete import Discrete, constant
from corrq_cli.core.network import Flow, Network, Node
from corrq_cli.simulate.network.clock import Clock
from corrq_cli.simulate.network.events import Events
from corrq_cli.simulate.network.feed_forward import FeedForward, node_order
from corrq_cli.simulate.network.sources import Sources
from tests.helpers import CASES, ROOT, covers, near, refused, row, rows

LINE = f"network {ROOT}/examples/tandem.toml"
TEXT = (ROOT / "examples/tandem.toml").read_text()


def saved(tmp_path, text):
    (tmp_path / "net.toml").write_text(text)
    return f"network {tmp_path}/net.toml"


@st.composite
def networks(draw):
    nodes = [
        Node(
            name,
            draw(st.sampled_from([1.0, 2.0])),
            draw(st.sampled_from(list(DISCIPLINES.values()))),
            draw(st.sampled_from([None, 1, 3])),
        )
        for name in "abc"
    ]
    nodes = [node._replace(servers=draw(st.integers(1, 3))) for node in nodes]
    # Whole gaps and sizes make ties common.
    gaps = st.sampled_from([Hyperexponential((3.0,)), constant(3.0), Discrete((0.0, 2.0, 7.0), (0.25, 0.5, 0.25))])
    sizes = st.sampled_from([Hyperexponential((0.9,)), constant(1.0), Discrete((1.0, 2.0), (0.75, 0.25))])
    routes = st.sets(st.integers(0, 2), min_size=1).map(sorted).map(tuple)
    return Network(tuple(nodes), tuple(Flow(name, draw(gaps), draw(sizes), draw(routes)) for name in "xy"))


@settings(max_examples=80)
@given(networks())
def test_the_two_engines_agree_message_by_message(network):
    clock = Clock(network)
    engines = FeedForward(clock, node_order(network)), Events(clock)
    sources, waits = Sources(clock, np.random.default_rng(0)), ({}, {})
    for _ in range(12):
        window = next(sources.of_messages(40))
        for engine, found in zip(engines, waits, strict=True):
            for hop, passage in engine.advance(window).items():
                found.setdefault(hop, []).extend(passage.waited)
    for hop, expected in waits[1].items():
        assert waits[0][hop] == pytest.approx(expected, abs=1e-9)
    assert engines[0].remaining() == engines[1].remaining()
    assert engines[0].served == engines[1].served


def test_a_buffer_counts_the_message_in_service():
    for buffer, load in ((1, 0.75), (4, 0.75), (4, 1.5)):
        found = row(f"{LINE} --node a --set nodes.a.buffer={buffer} --set flows.main.rate={load} --simulate 3e5")
        assert covers(found, "loss", load**buffer * (1 - load) / (1 - load ** (buffer + 1)), prefix="")


def test_a_departure_comes_before_an_arrival_at_the_same_time():
    found = row(
        f"{LINE} --node all --set flows.main.arrivals=0.1 --set flows.main.size=0.1 --set nodes.a.buffer=1 "
        "--set nodes.b.buffer=1 --simulate 1e5"
    )
    assert (found["lost"], found["mean_wait"], found["mean_delay"]) == (0, 0, near(0.2))


@pytest.mark.parametrize("length", ["200", "1e4", "3e6"])
def test_ties_hold_however_long_the_run(length):
    found = row(f"network {CASES}/ties.toml --time-unit us --flow b --node out --simulate {length}")
    assert (found["mean_wait"], found["mean_wait_ci"]) == (near(0.96), pytest.approx(0, abs=1e-12))


PERIODIC = """
[nodes.a]
speed = 3
{node}
[nodes.b]
[flows.first]
arrivals = "{gap}"
size = 0.07
route = ["a", "b"]
[flows.second]
arrivals = "{gap}"
size = 0.07
route = ["a"]
[flows.seldom]
arrivals = "7"
size = 0.07
route = ["a"]
[flows.aside]
{aside}
size = "exp:mean=1e-9"
route = {route}
"""


@pytest.mark.parametrize("node", ["", "buffer = 3", 'discipline = "spt"'])
@pytest.mark.parametrize(("gap", "aside"), [("0.1", "arrivals = 0.7"), ("1/3", "rate = 0.37")])
def test_ties_between_decimal_and_fractional_periods_beside_random_traffic(tmp_path, node, gap, aside):
    line = saved(tmp_path, PERIODIC.format(node=node, gap=gap, aside=aside, route='["b"]'))
    waits = [found["mean_wait"] for found in rows(f"{line} --node a --simulate 4e5")]
    assert waits == near([0, 0.07 / 3, 0.14 / 3])


def test_ties_on_routes_that_loop(tmp_path):
    line = saved(tmp_path, PERIODIC.format(node="", gap="0.1", aside="arrivals = 7000.05", route='["b", "a"]'))
    assert row(f"{line} --flow seldom --node a --simulate 1e5")["mean_wait"] == near(0.14 / 3)


def test_more_flows_in_step_than_a_window_holds(tmp_path):
    flows = "".join(f'[flows.f{k}]\narrivals = 10\nsize = 0.1\nroute = ["a"]\n' for k in range(12))
    found = rows(saved(tmp_path, f"[nodes.a]\n{flows}") + " --node a --simulate 600")
    assert [each["mean_wait"] for each in found] == near([k / 10 for k in range(12)])


def test_a_loss_that_was_never_seen_has_an_interval_that_holds_the_true_one():
    true = 0.8**40 * 0.2 / (1 - 0.8**41)
    found = rows(f"{LINE} --node a --set nodes.a.buffer=40 --set flows.main.rate=0.8 --simulate 5e4 --seed 1:40:1")
    assert sum(each["loss"] == 0 for each in found) > 10
    assert all(abs(each["loss"] - true) <= each["loss_ci"] for each in found)
    assert row(f"{LINE} --node a --simulate 1e4")["loss_ci"] == 0


def test_opposite_flows_are_symmetric_and_conserve_messages(tmp_path):
    back = '[flows.back]\nrate = 0.4\nsize = "exp:mean=1"\nroute = ["b", "a"]\n'
    found = rows(
        saved(tmp_path, TEXT.replace("0.75", "0.4") + back)
        + " --set nodes.a.buffer=6 --set nodes.b.buffer=6 --simulate 2e5"
    )
    assert [(r["flow"], r["node"]) for r in found][2:4] == [("main", "all"), ("back", "b")]
    assert all(r["arrivals"] == r["served"] + r["lost"] + r["remaining"] and r["lost"] > 0 for r in found)
    assert found[2]["arrivals"] + found[5]["arrivals"] == 220_000
    assert covers(found[2], "mean_delay", found[5]["mean_delay"], prefix="")


def test_wait_against_size_is_the_exact_curve():
    for found in rows(f"{LINE} --node b --by-size 0:3:0.25")[:-1]:
        exact = row(f"tandem --load 0.75 --node 2 --given-size {found['mean_size']}")
        assert covers(found, "mean_wait", exact["mean_wait"], prefix="")


def test_a_number_of_bins_splits_the_messages_evenly():
    assert [r["messages"] for r in rows(f"{LINE} --node a --by-size 4 --simulate 1e5")] == near([25_000] * 4, 0.03)


def test_physical_units_only_scale_time(tmp_path):
    plain = row(f"{LINE} --node all --simulate 1e5 --percentiles 99")
    scaled = row(
        f"{LINE} --node all --simulate 1e5 --percentiles 99 --link-rate 10Gbit/s --cell-size 1500B --time-unit us"
    )
    assert (scaled["mean_delay"], scaled["p99"]) == (near(1.2 * plain["mean_delay"]), near(1.2 * plain["p99"]))
    file = saved(
        tmp_path,
        TEXT.replace("mean=1", "mean=1500B")
        .replace("0.75", '"625000/s"')
        .replace("[nodes.b]", '[nodes.b]\nspeed = "1.25GB/s"'),
    )
    found = row(f"{file} --node all --link-rate 10Gbps --time-unit us")
    assert (found["load"], found["independent_mean_delay"]) == (near(0.75), near(9.6))
    assert row(f"{file} --node b --link-rate 10Gbps --set nodes.b.speed=15Gbps --simulate 1e3")["load"] == near(0.5)
    assert "10Gbit/s" in refused(file)
    for setting in ("arrivals=2us:4us:2us", "arrivals.mean=2000ns,4us"):
        swept = rows(f"{file} --node a --link-rate 10Gbps --time-unit ms --set flows.main.{setting} --simulate 1e3")
        assert [r["load"] for r in swept] == near([0.6, 0.3])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[nodes.b]", "[nodes.b]\nsped = 2", "line 4, nodes.b.sped: unknown key; did you mean 'speed'?"),
        ('"b"]', '"bb"]', "line 8, flows.main.route: unknown node 'bb'; did you mean 'b'?"),
        ("[flows.main]", "[flow.main]", "did you mean 'flows'?"),
        ("exp:mean=1", "exp:1", "exp:mean=0.5"),
        ("rate = 0.75", "rate = -1", "above 0"),
        ("rate = 0.75", "rate = true", "not a number"),
        ("rate = 0.75", "", "either rate"),
        ("rate = 0.75", "rate = 0,75", "line 6"),
        ('"b"]', '"a"]', "once"),
        ("[nodes.b]", "[nodes.b]\nbuffer = 2.5", "whole number"),
    ],
)
def test_mistakes_are_placed_and_named(tmp_path, old, new, words):
    assert words in refused(saved(tmp_path, TEXT.replace(old, new)))


def test_an_overloaded_node_is_named():
    assert "node b is overloaded" in refused(f"{LINE} --set nodes.b.speed=0.5", 1)
    assert "node b is overloaded" in refused(f"{LINE} --set nodes.b.speed=0.5 --set nodes.a.buffer=9 --simulate 1e5", 1)
    assert "did you mean 'flows.main.rate'" in refused(f"{LINE} --set flows.main.rat=1")


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_the_examples_open(path):
    assert {found["status"] for found in rows(f"network {path} --simulate 20000")} == {"ok"}
