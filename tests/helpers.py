import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks import inprocess

ROOT = Path(__file__).parent.parent
PROCESS = [sys.executable, "-m", "corrq_cli"]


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
