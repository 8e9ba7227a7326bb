"""Options two at a time. Each pair is held to an independent answer, or to something that must not matter."""

import csv
import io
import itertools
import random
import re
import shlex
import warnings

import numpy as np
import pytest

from corrq_cli import api
from corrq_cli.core.units import Kind
from corrq_cli.sweep.columns import result_named
from tests.helpers import MODELS, covers, near, row, rows, run
from tests.models.test_network import saved as saved_network
from tests.trace_files import saved

PAIRS_EACH, SLOWER = 6, 3.7
"""The factor is no power of 2 or of 10, so that it changes every rounding."""
OF_ALL = ("--percentiles 90", "--of delay --at {1.23456789 ms}", "--time-unit us", "--compare none")
SLOTS = ("--buffer 9", "--buffer 6500B", "--of wait --percentiles 80")
LINK = "--link-rate {8.12345678 M} --packet-size 1kB"
OPTIONS = {
    "queue": (
        "--arrival-rate {612.345678 /s} --service-time {1.1 ms}",
        ("--servers 2", "--buffer 5", "--waiting-room 2", "--patience {2 ms}", "--service erlang:mean=1,k=2"),
        ("--of wait --percentiles 95", "--of number --percentiles 95", "--shrinkage 30%"),
    ),
    "proportional": (
        "--alpha 0.512345678 --rate {912.345678 /s}",
        ("--mix 0@0.1", "--overhead {0.1 ms}", "--buffer {4 ms}", "--of wait --percentiles 95"),
    ),
    "onoff": (
        "--link-rate {8 M} --peak-rate {12.3456789 M} --mean-rate {4 M} --burst-size 1kB",
        ("--mix 0@0.1", "--overhead 64B", "--buffer 5kB", "--of wait --percentiles 95"),
    ),
    "fluid": (
        "--link-rate {8 M} --peak-rate {12.3456789 M} --load 0.6 --burst-size 1kB",
        ("--sources 3", "--buffer 5kB", "--buffer {4 ms}"),
    ),
    "spacer": (
        "--link-rate {8 M} --spacer-rate {7.12345678 M} --burst-size 1kB --jitter-rate {900 /s}",
        ("--mix 0@0.1", "--p-early 0.1 --early-rate {5000 /s}", "--buffer 9kB", "--of wait --percentiles 95"),
    ),
    "sdd1": (f"--sources 4 --period {{19.1234567 ms}} {LINK}", ("--cells 3", "--cell 1", *SLOTS)),
    "mmpp": (f"--rates 0.1,1.5 --transitions '0.9,0.1;0.3,0.7' {LINK}", ("--load 0.612345678", *SLOTS)),
    "mmpp-variation": (f"--mean 0.512345678 --rate-variance 0.1 --correlation 0.5 --low-rate 0.1 {LINK}", SLOTS),
    "psmp-variation": (f"--period 5 --mean 0.512345678 --base-rate 0.45 --phase 1 {LINK}", SLOTS),
    "filtered": (f"--messages poisson:mean=0.1 --response 2,0,1 {LINK}", ("--load 0.412345678", *SLOTS)),
    "tandem": (
        "--arrival-rate {512.345678 /s} --service-time {1 ms} --nodes 2 --node 2 --method exact",
        ("--node 1", "--of wait --percentiles 95"),
    ),
    "timeline": (
        "'{9.12345678 ms} rate={912.345678 /s}' '{5 ms} rate={300 /s} servers=1' --servers 2 --service-time {1.1 ms}",
        ("--waiting-room 2", "--patience exp:mean={2 ms}", "--initial 3", "--initial steady", "--initial cycle"),
        ("--step {4 ms}", "--interval 2", "--scale 1.2", "--shrinkage 30%", "--of wait --percentiles 95"),
    ),
    "link": (
        "'a rate={1.23456789 M} size=200B' 'b rate={4 M} size=1kB' --link-rate {8.12345678 M}",
        ("--set a.priority=1", "--set a.count=2", "--set b.size.mean=500B", "--flow b", "--of wait --percentiles 95"),
    ),
}
"""For each command with exact answers, options that give a row, and others to add. Times and rates are in braces."""


def drawn_pairs():
    for command, (base, *groups) in OPTIONS.items():
        pairs = list(itertools.combinations([*itertools.chain(*groups), *OF_ALL], 2))
        for pair in random.Random(command).sample(pairs, PAIRS_EACH):
            yield " ".join([command, base, *pair])


def slowed(template, factor=1.0):
    def figure(match):
        value, unit = float(match[1]), match[2]
        return f"{value * factor if unit == 'ms' else value / factor!r}{unit}"

    return re.sub(r"\{(\S+) (\S+)\}", figure, template)


def options_of(line):
    command, *words = shlex.split(line)
    flows = list(itertools.takewhile(lambda word: not word.startswith("--"), words))
    given = {}
    for flag, value in zip(words[len(flows) :: 2], words[len(flows) + 1 :: 2], strict=True):
        given.setdefault(flag[2:].replace("-", "_"), []).append(value)
    return command, flows, given


@pytest.mark.parametrize("template", list(drawn_pairs()))
def test_slowing_everything_down_only_lengthens_the_times(template):
    (code, _, err), interface = run(slowed(template)), MODELS[template.split()[0]].interface
    assert run(slowed(template, SLOWER))[0] == code
    if code == 2:
        assert "--" in err
        return
    for plain, slow in zip(rows(slowed(template)), rows(slowed(template, SLOWER)), strict=True):
        assert slow["status"] == plain["status"]
        for name, value in plain.items():
            if (result := result_named(name, interface)) and isinstance(value, float | int):
                is_a_count = result.kind is Kind.ASKED and plain.get("of") in ("queue", "number")
                power = {Kind.TIME: 1, Kind.ASKED: not is_a_count, Kind.RATE: -1, Kind.LINK_RATE: -1}.get(
                    result.kind, 0
                )
                # Other values name another random stream, so two simulations agree only within their intervals.
                noise = 3 * (slow.get(f"{name.replace('cdf', 'tail')}_ci") or 0)
                expected = pytest.approx(value * SLOWER**power, rel=2e-6, abs=noise + 1e-300)
                assert result.is_interval or slow[name] == expected, name


def as_a_number(text):
    return float(text) if re.fullmatch(r"[\d.]+", text) else text


@pytest.mark.parametrize("template", [line for line in drawn_pairs() if line.count("--percentiles") < 2])
def test_python_with_numbers_and_a_sheet_give_what_the_command_line_does(template, tmp_path):
    line, (command, flows, given) = slowed(template), options_of(slowed(template))
    if run(line)[0]:
        return
    expected = rows(line)
    keywords = {name: [as_a_number(value) for value in values] for name, values in given.items()}
    with warnings.catch_warnings(action="ignore", category=api.CorrqWarning):
        found = getattr(api, command.replace("-", "_"))(*flows, **keywords)
    for name in (name for name, value in expected[0].items() if isinstance(value, float)):
        assert found[name].tolist() == near([one[name] for one in expected], 1e-12), name

    in_sheet = {
        name: own[0] for name, own in given.items() if len(own) == 1 and name not in ("percentiles", "compare", "set")
    }
    csv.writer(text := io.StringIO()).writerows([[f"--{name}" for name in in_sheet], in_sheet.values()])
    others = [f"--{name.replace('_', '-')}={value}" for name in given if name not in in_sheet for value in given[name]]
    assert rows(shlex.join([command, *flows, *others, "--from", str(saved(tmp_path, text.getvalue()))])) == expected


def test_every_digit_of_a_python_number_counts():
    load, at = 0.123456789012345, 1.23456789012345
    found = api.queue(load=load, service=f"exp:mean={at}", percentiles=100 * load, servers=1, at=at)
    assert (found["load"][0], found["at"][0], f"p{100 * load!r}" in found) == (load, at, True)
    assert api.queue(load=0.5, service=at)["mean_delay"][0] == near(1.5 * at, 1e-13)
    assert api.queue(solve="load", target={"mean_delay": 1 + at})["load"][0] == near(at / (1 + at), 1e-9)
    flow = {"rate": f"{at}M", "size": "1kB", "priority": 1, "count": 1}
    assert api.link({"a": flow}, link_rate=1e7 * at)["load"][0] == near(0.1, 1e-13)


RNG = np.random.default_rng(0)
PACKETS = np.column_stack([np.cumsum(RNG.exponential(1e-3, 300)).round(6), RNG.choice([200, 600, 1500], 300)])
BY_HAND = {
    "--scale 1.25": lambda packets: packets / [1.25, 1],
    "--frame-overhead 24B": lambda packets: packets + np.array([0, 24]),
    "--where 'size>300'": lambda packets: packets[packets[:, 1] > 300],
    "--input-time-unit ms": lambda packets: packets / [1000, 1],
    "--size-unit bit": lambda packets: packets / [1, 8],
}
"""Options that change the traffic, each with the same change made to the file."""
OF_A_REPLAY = (
    *("--bucket 3kB", "--buffer 4", "--buffer 3kB", "--servers 2", "--patience 1ms", "--window 100ms"),
    *("--percentiles 90", "--of wait --at 1ms", "--priority 'size<1000'", "--per-packet"),
)


def replay_of(tmp_path, packets, command, options):
    path = saved(tmp_path, "time,size\n" + "".join(f"{time!r},{size!r}\n" for time, size in packets.tolist()))
    return rows(f"{command} {path} --link-rate 7M {options}")


@pytest.mark.parametrize(
    ("command", "change", "other"),
    [
        *(("trace", change, other) for change in BY_HAND for other in OF_A_REPLAY),
        *(("fit", change, "--model spacer --percentiles 90") for change in list(BY_HAND)[:3]),
    ],
)
def test_an_option_that_changes_the_traffic_is_that_change_beside_any_other(tmp_path, command, change, other):
    # --priority reads the file's own cells.
    own = other.replace("1000", "125") if "bit" in change else other
    found, expected = (
        replay_of(tmp_path, PACKETS, command, f"{change} {other}"),
        replay_of(tmp_path, BY_HAND[change](PACKETS), command, own),
    )
    for one, plain in zip(found, expected, strict=True):
        numbers = {name: value for name, value in plain.items() if isinstance(value, float | int)}
        assert {name: one[name] for name in numbers} == pytest.approx(numbers, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(("buffer", "packets"), [("4500B", 3), ("5999B", 3), ("6000B", 4), ("6001B", 4)])
def test_the_baseline_of_a_link_holds_the_whole_packets_that_fit(buffer, packets):
    found = row(f"link --link-rate 10M 'a rate=8M burst=3kB size=1500B' --buffer {buffer} --simulate 2e4")
    exact = row(f"queue --link-rate 10M --mean-rate 8M --packet-size 1500B --buffer {packets}")
    assert [found["poisson_loss"], found["poisson_mean_delay"]] == near([exact["loss"], exact["mean_delay"]])


KEYS = ("count=3", "priority=1", "weight=3", "buffer=4", "buffer=3kB", "burst=2500B peak=50M")
TIMINGS = ("rate=1.5M", "period=4ms", "arrivals=gamma:mean=4ms,scv=2")


def drawn_flows():
    rng = random.Random(0)
    for pair in rng.sample(list(itertools.combinations(KEYS, 2)), 10):
        if not all(key.startswith("buffer") for key in pair):
            yield f"{rng.choice(TIMINGS)} size=700B {' '.join(pair)}"


@pytest.mark.parametrize("keys", list(drawn_flows()))
def test_the_names_and_the_order_of_flows_do_not_matter_and_a_network_of_one_node_is_a_link(tmp_path, keys):
    other, options = "rate=8M size=1kB", "--simulate 5e4 --percentiles 90 --compare none"
    first, *_ = rows(f"link --link-rate 30M 'a {keys}' 'b {other}' {options}")
    assert row(f"link --link-rate 30M 'z {keys}' 'y {other}' {options} --flow z") == first | {"flow": "z"}
    _, swapped, _ = rows(f"link --link-rate 30M 'b {other}' 'a {keys}' {options}")
    text = '[nodes.n]\nspeed = "30M"\ndiscipline = "priority"\n'
    for name, own in (("a", keys), ("b", other)):
        lines = (re.sub(r"^(\w+)=(.*)", r'\1 = "\2"', key).replace('M"', 'Mbit/s"') for key in own.split())
        text += "\n".join([f"[flows.{name}]", 'route = ["n"]', *lines, ""])
    in_a_file = row(f"{saved_network(tmp_path, text)} --flow a --node n {options}")
    for found, name in itertools.product((swapped, in_a_file), ("mean_delay", "loss", "p90")):
        spread = np.hypot(found[f"{name}_ci"] or 0, first[f"{name}_ci"] or 0)
        assert covers({**found, f"{name}_ci": spread}, name, first[name], ""), name


def test_every_command_has_its_pairs():
    assert set(MODELS) == {*OPTIONS, "trace", "fit", "network"}
