"""Periodic and bursty flows, weights and buffers, on a link and in a network file."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrq_cli.core.bursts import Bursts
from corrq_cli.core.disciplines import BY_PRIORITY
from corrq_cli.core.distributions.continuous import Hyperexponential, Uniform
from corrq_cli.core.distributions.discrete import Discrete, constant
from corrq_cli.core.network import Flow, Network, Node
from corrq_cli.simulate.network.clock import Clock
from corrq_cli.simulate.network.events import Events
from corrq_cli.simulate.network.feed_forward import FeedForward
from corrq_cli.simulate.network.sources import Sources
from tests.helpers import ROOT, column, covers, near, refused, row, rows, run
from tests.models.test_network import saved
from tests.plain_link import PlainLink

INCAST = "link --link-rate 10G --time-unit us 'a count=32 period=10ms phase=0 burst=60kB size=1500B'"
VOICE = "'voice rate=10M size=200B priority=1'"


@st.composite
def links(draw):
    """Whole gaps and sizes make ties common, and leave no rounding."""
    gaps = st.sampled_from([constant(5.0), Discrete((0.0, 2.0, 14.0), (0.25, 0.5, 0.25))])
    sizes = st.sampled_from([constant(1.0), constant(3.0), Discrete((1.0, 2.0), (0.5, 0.5))])
    buffers = st.sampled_from([(None, None), (None, None), (2, None), (5, None), (None, 6.0)])
    flows = [
        Flow(name, draw(gaps), draw(sizes), (0,), priority=draw(st.sampled_from([0.0, 0.0, 1.0])))._replace(
            weight=draw(st.sampled_from([None, 1.0, 2.5])),
            **dict(zip(("buffer", "buffer_bytes"), draw(buffers), strict=True)),
        )
        for name in "xyz"
    ]
    return Network((Node("a", 1.0, BY_PRIORITY, *draw(buffers), draw(st.sampled_from([1, 1, 2]))),), tuple(flows))


def plain(link):
    def room(owner):
        return owner.buffer or math.inf, owner.buffer_bytes or math.inf

    def quantum(flow):
        level = [other for other in link.flows if other.priority == flow.priority]
        if len(level) == 1 or not any(other.weight for other in level):
            return None
        return max(other.size.longest for other in level) * (flow.weight or 1) / min(o.weight or 1 for o in level)

    flows = [(flow.priority, quantum(flow), room(flow)) for flow in link.flows]
    return PlainLink(flows, room(link.nodes[0]), link.nodes[0].servers)


@settings(max_examples=120)
@given(links())
def test_both_engines_agree_with_a_plain_event_simulation_packet_by_packet(link):
    clock = Clock(link)
    engines, sources = (FeedForward(clock, [0]), Events(clock)), Sources(clock, np.random.default_rng(0))
    packets, now, found = [], 0.0, [[[] for _ in link.flows] for _ in engines]
    for _ in range(8):
        window = next(sources.of_messages(25))
        for f, (times, sizes) in enumerate(window.entering):
            packets += zip(((now + times) * clock.tick).tolist(), [f] * len(times), sizes.tolist(), strict=True)
        now += window.horizon
        for engine, waits in zip(engines, found, strict=True):
            for (f, _), passage in engine.advance(window).items():
                waits[f].extend(passage.waits * clock.tick)
    packets.sort(key=lambda packet: packet[:2])
    expected = plain(link).waits(packets)
    for f in range(len(link.flows)):
        begun = [
            w for (time, own, _), w in zip(packets, expected, strict=True) if own == f and time + w < now * clock.tick
        ]
        assert [waits[f] for waits in found] == [pytest.approx(begun, abs=1e-9)] * 2


def test_periodic_bursts_are_sdd1():
    found = row("link --link-rate 10G --time-unit us 'a count=8 period=153.6us burst=12kB size=1500B' --at 6us")
    exact = row(
        "sdd1 --sources 8 --cells 8 --period 153.6us --link-rate 10G --packet-size 1500B --time-unit us --at 6us"
    )
    assert found["method"] == "simulate"
    assert all(covers(found, name, exact[name], "") for name in ("mean_delay", "tail"))


def test_exponential_bursts_of_small_packets_are_fluid():
    found = row("link --link-rate 10G 'a count=4 rate=1.25G peak=5G burst=exp:mean=10kB size=100B' --simulate 4e6")
    exact = row("fluid --link-rate 10G --sources 4 --mean-rate 1.25G --peak-rate 5G --burst-size 10kB")
    assert found["mean_wait"] == pytest.approx(exact["mean_delay"], abs=2 * found["mean_wait_ci"] + 100 * 8e-10)
    assert found["mean_wait_ci"] < 0.1 * exact["mean_delay"]


@pytest.mark.parametrize("size", [constant(3.0), Uniform(1.0, 5.0)])
@pytest.mark.parametrize("has_pauses", [False, True])
def test_bursts_are_cut_into_packets_that_come_at_the_peak(size, has_pauses):
    gaps = Hyperexponential((1e7,)) if has_pauses else constant(100.0)
    clock = Clock(Network((Node("a"),), (Flow("f", gaps, size, (0,), bursts=Bursts(constant(20.0), 4.0, has_pauses)),)))
    ((times, sizes),) = next(Sources(clock, np.random.default_rng(0)).of_messages(300)).entering
    firsts = np.flatnonzero(np.diff(times * clock.tick, prepend=-np.inf) > 2)
    assert np.add.reduceat(sizes, firsts)[:-1] == near(np.full(len(firsts) - 1, 20.0))
    later = np.setdiff1d(np.arange(len(times)), firsts)
    assert (times[later] - times[later - 1]) * clock.tick == pytest.approx(sizes[later] / 4, abs=1e-6)
    assert 0 < sizes.min() <= sizes.max() <= size.longest


def test_a_rate_of_bursts_may_be_in_packets():
    line = "link --link-rate 100M --simulate 1000 'a rate=1000/s size=1500B burst="
    assert row(f"{line}4kB'")["load"] == near(1000 / 3 * 4000 * 8e-8)
    assert row(f"{line}exp:mean=3kB'")["load"] == near(1000 * (1 - math.exp(-0.5)) * 3000 * 8e-8)


def test_with_nothing_random_the_maximum_and_the_buffer_are_exact():
    found = row(INCAST)
    assert [found["max_delay"], found["mean_wait"]] == near([(32 * 40 - 39) * 1.2, 744])
    assert found["mean_wait_ci"] == pytest.approx(0, abs=1e-9)
    assert row(f"{INCAST} --solve buffer --target loss=0")["buffer"] == 32 * 40 - 39
    assert row(f"{INCAST} --solve a.count --target max_delay=1ms")["a.count"] == 21


def test_a_late_phase_is_waited_for():
    line = "link --link-rate 8M --time-unit ms 'a period=4ms phase=0 size=1kB' 'b period=4ms phase=10.0005s size=1kB'"
    assert column(line, "max_delay") == near([1, 1.5, 1.5])


def test_the_largest_delay_of_a_random_run_is_no_target():
    line = "link 'a rate=6M burst=6kB peak=1G size=1500B' --solve link-rate --target max_delay=50ms --simulate 2000"
    assert "only the largest that this run saw" in refused(line, 1)


def test_weights_share_the_bytes():
    line = "link --link-rate 100M 'gold rate=90M size=1500B weight=3 buffer=50' 'bronze rate=90M size=500B buffer=50'"
    gold, bronze, _ = rows(f"{line} --simulate 2e5")
    assert (covers(gold, "loss", 1 - 75 / 90, ""), covers(bronze, "loss", 1 - 25 / 90, "")) == (True, True)


@pytest.mark.parametrize(
    ("flows", "statuses"),
    [
        ("'a rate=20M size=1kB weight=1' 'b rate=95M size=1kB weight=3'", "ok unstable unstable"),
        ("'a rate=40M size=1kB weight=1' 'b rate=70M size=1kB weight=3'", "unstable ok unstable"),
        ("'a rate=40M size=1kB' 'b rate=170M size=1kB buffer=9'", "ok ok ok"),
        ("'a rate=140M size=1kB' 'b rate=10M size=1kB buffer=9'", "unstable unstable unstable"),
        # Only the run shows how much of the link a flow with a buffer takes.
        ("'a rate=150M size=1kB buffer=20 priority=1' 'b rate=30M size=1kB'", "ok unstable unstable"),
        ("'a rate=100M size=1kB buffer=1 priority=1' 'b rate=10M size=1kB'", "ok ok ok"),
    ],
)
def test_which_flows_the_link_keeps_up_with(flows, statuses):
    assert [found["status"] for found in rows(f"link --link-rate 100M {flows} --simulate 5e4")] == statuses.split()


def test_a_flow_above_overloaded_ones_sees_their_own_mix_of_sizes():
    line = f"link --link-rate 100M {VOICE} 'a rate=90M size=9000B' 'b rate=45M size=1000B' --flow voice"
    found = row(f"{line} --simulate 3e5")
    assert covers(found, "mean_delay", found["mean_delay"])
    assert found["sim_mean_delay_ci"] < 0.02 * found["mean_delay"]


def test_a_flows_own_buffer_protects_the_others_where_a_shared_one_does_not():
    own = row(f"link --link-rate 100M {VOICE} 'data rate=120M size=1500B buffer=64' --flow voice --simulate 1e5")
    shared = f"link --link-rate 100M {VOICE} 'data rate=120M size=1500B' --flow voice --simulate 1e5 --buffer 64"
    assert (own["loss"], own["loss_ci"], row(shared)["loss"] > 0.2) == (0, 0, True)
    assert "a buffer of its own" in run(shared)[2]


NETWORK = """
[nodes.a]
speed = "100Mbit/s"
discipline = "priority"
[nodes.b]
speed = "1Gbit/s"
[flows.voice]
rate = "10Mbit/s"
size = "200B"
priority = 1
route = ["a", "b"]
[flows.data]
rate = "120Mbit/s"
size = "1500B"
route = {route}
"""


@pytest.mark.parametrize("route", ['["a"]', '["b", "a"]'])
def test_in_a_network_an_overloaded_class_does_not_spoil_those_above_it(tmp_path, route):
    found = rows(f"{saved(tmp_path, NETWORK.format(route=route))} --time-unit us --simulate 2e5")
    assert covers(found[0], "mean_wait", (0.1 * 16 + 0.9 * 120) / 2 / 0.9, "")
    assert [(r["flow"], r["node"]) for r in found if r["status"] != "ok"] == [("data", "a"), ("data", "all")]


def test_a_network_file_takes_the_keys_of_link(tmp_path):
    (tmp_path / "model.toml").write_text((ROOT / "examples/traffic/bursts.toml").read_text())
    keys = {
        "a": {"traffic": "model.toml", "count": 2, "weight": 2, "buffer": "30kB"},
        "b": {"period": "1ms", "count": 3, "burst": "3kB", "peak": "1G", "size": "1000B", "weight": 1},
    }
    text = '[nodes.n]\nspeed = "90Mbit/s"\n' + "".join(
        f'[flows.{name}]\nroute = ["n"]\n' + "".join(f"{key} = {value!r}\n" for key, value in own.items())
        for name, own in keys.items()
    )
    keys["a"]["traffic"] = tmp_path / "model.toml"
    flows = " ".join(
        f"'{name} {' '.join(f'{key}={value}' for key, value in own.items())}'" for name, own in keys.items()
    )
    in_a_file, on_a_link = (
        rows(f"{line} --simulate 1e5")
        for line in (f"{saved(tmp_path, text)} --node n", f"link --link-rate 90M {flows}")
    )
    assert all(covers(in_a_file[f], "mean_delay", on_a_link[f]["mean_delay"], "") for f in (0, 1))
