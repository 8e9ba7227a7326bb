import shlex
import sys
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
}
"""For each command, options with which it gives a row."""


def run(line):
    """The exit code, stdout and stderr."""
    return inprocess.capture(shlex.split(line))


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
