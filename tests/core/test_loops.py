"""The loops give the same digits in Python and compiled, and a slow run without numba says so once."""

import importlib
import os
import pkgutil
import subprocess

import pytest

import corrq_cli.simulate
import corrq_cli.traces
from benchmarks.inprocess import forget_results
from corrq_cli.core import loops
from tests.helpers import CASES, PROCESS, ROOT, run

EXAMPLES, RELEASED = ROOT / "examples", ROOT / "tests/release/files"
SIMULATED = "--simulate 30000 --percentiles 99"
LINES = [
    f"onoff --alpha 1.5 --rate 1.2 --buffer 6 --compare none {SIMULATED}",
    f"queue --load 0.9 --servers 3 --buffer 8 {SIMULATED}",
    f"queue --load 0.9 --servers 3 --service 1 --method simulate {SIMULATED}",
    f"queue --rates 0.2,1.5 --switching 0,0.02;0.1,0 {SIMULATED}",
    f"queue --load 0.9 --servers 2 --packet-size exp:mean=1kB --link-rate 1M --buffer 6kB {SIMULATED}",
    f"queue --load 1.1 --servers 3 --waiting-room 4 --patience exp:mean=1 {SIMULATED}",
    f"trace {EXAMPLES}/requests.csv --service-column 3 --servers 2 --patience exp:mean=0.3s --priority path=/page",
    f"trace {EXAMPLES}/requests.csv --service-column 3 --patience exp:mean=0.3s --priority path=/page --buffer 4",
    f"queue --users 9 --think-time 2 --batch 2 --cores 2 --servers 3 --patience 4 --balancer least-busy {SIMULATED}",
    f"queue --load 0.8 --servers 3 --balancer two-choices,round-robin --method simulate {SIMULATED}",
    f"timeline {EXAMPLES}/calls.csv --service gamma:mean=1,scv=2 --patience 1min --waiting-room 5 {SIMULATED}",
    f"mmpp --rates 0.1,2 --transitions 0.9,0.1;0.2,0.8 {SIMULATED}",
    f"network {EXAMPLES}/shortest-first.toml {SIMULATED}",
    f"network {EXAMPLES}/shortest-first.toml --set nodes.b.buffer=3 {SIMULATED}",
    f"network {EXAMPLES}/switch.toml {SIMULATED}",
    f"network {EXAMPLES}/streams.toml {SIMULATED}",
    f"network {RELEASED}/loop.toml {SIMULATED}",
    f"network {CASES}/ties.toml {SIMULATED}",
    f"network {CASES}/one-node.toml --set nodes.a.buffer=4 --set nodes.a.servers=1,2 {SIMULATED}",
    f"link --link-rate 1M 'a rate=0.6M size=1kB weight=2 buffer=9' 'b rate=0.5M burst=2kB size=500B' {SIMULATED}",
    f"network {RELEASED}/loop.toml --set flows.out.weight=2 {SIMULATED}",
    f"trace {EXAMPLES}/packets.csv --load 0.9 --buffer 20kB --percentiles 99",
    f"trace {EXAMPLES}/packets.csv --load 0.9 --servers 2 --buffer 5",
    f"trace {EXAMPLES}/packets.csv --load 0.9 --solve buffer --target loss=0.01",
]


def every_loop():
    for package in (corrq_cli.simulate, corrq_cli.traces):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            members = vars(importlib.import_module(module.name)).values()
            yield from (member for member in members if isinstance(member, loops.Loop))


def test_every_loop_gives_the_same_digits_when_it_is_compiled(monkeypatch):
    found = {}
    for fast in "01":
        monkeypatch.setenv("CORRQ_FAST", fast)
        forget_results()
        found[fast] = {line: run(f"{line} --digits 17") for line in LINES}
    assert {line: err for line, (code, _, err) in found["0"].items() if code} == {}
    assert found["1"] == found["0"]
    assert [loop for loop in every_loop() if not loop.is_compiled] == []


@pytest.mark.parametrize(("seconds", "has_numba", "mentions"), [(9.0, False, 1), (0.0, False, 0), (9.0, True, 0)])
def test_only_a_long_run_without_numba_mentions_the_extra(seconds, has_numba, mentions, monkeypatch):
    monkeypatch.delenv("CORRQ_FAST", raising=False)
    monkeypatch.setattr(loops, "_seconds_in_python", seconds)
    monkeypatch.setattr(loops, "_compiler", lambda: (lambda function, is_cached: function) if has_numba else None)
    monkeypatch.setattr(loops.Loop, "_should_compile", lambda _: False)
    code, _, err = run("queue --load 0.1:0.9:0.1 --buffer 5 --simulate 1000")
    assert (code, err.count("'fast'")) == (0, mentions)


def test_a_damaged_cache_of_machine_code_is_compiled_afresh(tmp_path):
    def compiled():
        environment = os.environ | {"CORRQ_FAST": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([*PROCESS, *LINES[0].split()], env=environment, capture_output=True, text=True)
        return done.returncode, done.stdout

    first = compiled()
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert compiled() == first == (0, run(LINES[0])[1])
    assert index.stat().st_size
    # A folder in the file's place can be neither read nor written, even by an administrator.
    index.unlink()
    index.mkdir()
    assert compiled() == first
