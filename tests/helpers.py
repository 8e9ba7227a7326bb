import contextlib
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from benchmarks import inprocess
from corrq_cli.commands.command import ModelCommand
from corrq_cli.commands.registry import COMMANDS

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests/cases"
PROCESS = [sys.executable, "-m", "corrq_cli"]
MODELS = {name: command for name, command in COMMANDS.items() if isinstance(command, ModelCommand)}
WORKING = {
    "link": "--link-rate 10M 'a rate=1M size=200B' 'b rate=5M size=1kB' --flow a --simulate 1000",
    "queue": "--load 0.5 --simulate 1000",
    "proportional": "--alpha 0.5",
    "onoff": "--alpha 0.5",
    "fluid": "--link-rate 10G --peak-rate 4G --load 0.5 --burst-size 1kB --sources 5",
    "spacer": "--alpha 0.5 --jitter-rate 1 --early-rate 1",
    "sdd1": "--sources 3 --cells 2 --period 9",
    "mmpp-variation": "--mean 0.5 --rate-variance 0.1 --correlation 0.5 --low-rate 0",
    "psmp-variation": "--period 5 --mean 0.5 --base-rate 0.45 --phase 1",
    "mmpp": "--cycle 1,0",
    "filtered": "--messages poisson:mean=0.1 --burst 2 --correlation 0.5 --simulate 1000",
    "tandem": "--load 0.5 --simulate 1000",
    "network": f"{ROOT}/examples/tandem.toml --simulate 1000",
    "trace": f"{ROOT}/examples/packets.csv --load 0.5",
    "fit": f"{ROOT}/examples/packets.csv --load 0.5",
    "timeline": "'3s rate=2/s' '2s rate=1/s' --service-time 400ms --interval 2",
}
"""For each command, options with which it gives a row."""


def run(line):
    """The exit code, stdout and stderr."""
    return inprocess.capture(shlex.split(line))


def on_a_terminal(line, columns=80, until=None):
    """All that a process shows on a terminal. With `until`, a pattern, it is stopped once that has been shown."""
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": "1", "COLUMNS": str(columns), "PYTHONUTF8": "1"}
    process = subprocess.Popen([*PROCESS, *shlex.split(line)], stdout=theirs, stderr=theirs, env=environment)
    os.close(theirs)
    shown, deadline = b"", time.monotonic() + 60
    try:
        # Linux reports the end of a terminal's output as an error.
        with contextlib.suppress(OSError):
            while time.monotonic() < deadline and (more := os.read(ours, 65536)):
                shown += more
                if until and re.search(until, shown.decode(errors="replace")):
                    break
    finally:
        process.kill()
        process.wait()
        os.close(ours)
    return shown.decode(errors="replace").replace("\r\n", "\n")


def rows(line):
    return inprocess.rows(shlex.split(line))


def row(line):
    (only,) = rows(line)
    assert only["status"] == "ok", run(line)[2]
    return only


def column(line, name):
    return np.array([found[name] for found in rows(line)], dtype=float)


def refused(line, code=2):
    """The message with which a command line fails."""
    found, _, err = run(line)
    assert found == code, err
    return err


def typed(matrix):
    """A matrix or a list, as a command line takes it."""
    return "'" + ";".join(",".join(map(repr, line)) for line in np.atleast_2d(matrix).tolist()) + "'"


def near(value, rel=1e-8):
    return pytest.approx(value, rel=rel, abs=0)


def covers(found, name, exact, prefix="sim_"):
    """Whether a simulated value is within two of its half-widths (about four standard errors) of the exact one."""
    return abs(found[prefix + name] - exact) <= 2 * found[f"{prefix}{name}_ci"] + 1e-9


def tail_moments(line, edges):
    """The mean and the standard deviation, by Gauss quadrature of the printed tail between the edges."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    widths = np.diff(edges)[:, None] / 2
    x, weights = (np.asarray(edges)[:-1, None] + widths * (nodes + 1)).ravel(), (widths * weights).ravel()
    tail = column(f"{line} --compare none --at {','.join(map(repr, x.tolist()))}", "tail")
    mean = weights @ tail
    return mean, np.sqrt(2 * (weights * x) @ tail - mean**2)
