import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from corrq_cli.sweep import workers as pool
from tests.helpers import MODELS, PROCESS, WORKING, run

SWEEP = "onoff --alpha 0.3:2.1:0.3 --at 1,2,3 --simulate 1e4"


def test_jobs_and_shards_change_no_value():
    whole = run(SWEEP)[1]
    assert subprocess.run([*PROCESS, *SWEEP.split(), "--jobs", "3"], capture_output=True, text=True).stdout == whole
    for parts in (4, 30):
        shards = [run(f"{SWEEP} --shard {k}/{parts} {'--no-header' * (k > 1)}")[1] for k in range(1, parts + 1)]
        assert "".join(shards) == whole


@pytest.mark.parametrize("name", MODELS)
def test_every_command_runs_in_spawned_workers_as_on_macos_and_windows(name, monkeypatch, tmp_path):
    monkeypatch.setattr(pool, "START_METHOD", "spawn")
    (tmp_path / "two.csv").write_text("time_unit\ns\nms\n" if name == "fit" else "of\nwait\ndelay\n")
    asked = "" if name == "fit" else "--percentiles 90"
    line = f"{name} {WORKING[name]} --from {tmp_path}/two.csv {asked}"
    assert run(f"{line} --jobs 2")[:2] == (0, run(line)[1])


def test_solving_in_spawned_workers(monkeypatch):
    monkeypatch.setattr(pool, "START_METHOD", "spawn")
    line = f"network {WORKING['network']} --seed 1,2 --node a --solve nodes.a.buffer --target loss=0.2"
    assert run(f"{line} --jobs 2")[:2] == (0, run(line)[1])


def wait_for(condition):
    for _ in range(600):
        if found := condition():
            return found
        time.sleep(0.05)
    raise TimeoutError


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def children(parent):
    def parent_of(path):
        try:
            return int(path.read_text().rpartition(")")[2].split()[1])
        except OSError:
            return None

    return [int(path.parent.name) for path in Path("/proc").glob("[0-9]*/stat") if parent_of(path) == parent]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("victim", "number", "code"), [("group", "SIGINT", 130), ("parent", "SIGTERM", 143), ("worker", "SIGKILL", 1)]
)
def test_an_interrupted_run_leaves_no_child_and_no_file(tmp_path, victim, number, code):
    line = f"onoff --alpha 1,1.5 --simulate 1e11 --jobs 2 -o {tmp_path}/out.csv"
    process = subprocess.Popen(
        [*PROCESS, *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        workers = wait_for(lambda: len(found := children(process.pid)) == 2 and found)
        os.kill({"group": -process.pid, "parent": process.pid, "worker": workers[0]}[victim], getattr(signal, number))
        assert process.wait(30) == code
        assert wait_for(lambda: not any(map(alive, workers)))
    finally:
        process.kill()
    assert "Traceback" not in process.stderr.read()
    assert os.listdir(tmp_path) == []
