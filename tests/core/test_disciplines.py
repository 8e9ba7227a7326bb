"""Last come, first served, against what theory says of it."""

import math

import pytest
from scipy import integrate, special

from tests.helpers import CASES, covers, refused, row, run

LCFS = f"network {CASES}/one-node.toml --set nodes.a.discipline=lcfs --node a"


def test_a_wait_is_a_busy_period():
    """In M/M/1 the mean is that of FIFO, and whoever finds the server busy waits for one whole busy period."""
    load, at = 0.7, 12.0
    root = 2 * math.sqrt(load)

    def density(t):
        return special.i1e(root * t) * math.exp((root - 1 - load) * t) / (t * math.sqrt(load))

    found = row(f"tandem --load {load} --discipline lcfs --node 1 --of wait --at {at} --simulate 3e5")
    assert covers(found, "mean_wait", load / (1 - load), prefix="")
    assert covers(found, "tail", load * (1 - integrate.quad(density, 0, at)[0]), prefix="")


@pytest.mark.parametrize("line", [LCFS, "tandem --load 0.5 --discipline lcfs"])
def test_the_sentence_names_it(line):
    assert "serves the latest arrival first" in " ".join(run(f"{line} --simulate 2e4 --format table")[1].split())


def test_a_full_buffer_that_never_empties_is_not_measured_by_those_who_pass():
    """By Little's law the mean delay is about the buffer. A run sees only the latecomers, who hardly wait."""
    assert "too short" in refused(f"{LCFS} --set flows.m.rate=2 --set nodes.a.buffer=100", 1)
