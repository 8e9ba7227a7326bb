"""Timing whole processes against one another."""

import compileall
import os
import shlex
import statistics
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

CORRQ = str(Path(sys.executable).with_name("corrq"))
UNIT = [sys.executable, "-c", "import numpy, click"]
# Benchmarks that import corrq pin BLAS to one thread; the processes that they start must be as a user's are.
PLAIN = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}


@cache
def _compile():
    """An installed package has its bytecode. A clone has none where PYTHONDONTWRITEBYTECODE is set."""
    compileall.compile_dir(Path(__file__).parent.parent / "corrq_cli", quiet=1)


def corrq(line):
    _compile()
    return [CORRQ, *shlex.split(line)]


def measure(command, env=None, **options):
    """The seconds, the peak megabytes and the exit code of a process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=PLAIN | (env or {}), **options
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return time.perf_counter() - start, usage.ru_maxrss / 1000, process.returncode


def ratio(command, against=UNIT, repeats=9, env=None):
    """The ratio of the median times of two commands, run by turns."""
    pairs = [(measure(command, env), measure(against)) for _ in range(repeats)]
    if any(result[2] for pair in pairs for result in pair):
        raise RuntimeError(f"{shlex.join(command)} failed")
    return statistics.median(a[0] for a, _ in pairs) / statistics.median(b[0] for _, b in pairs)


def best(function, repeats=3):
    """The shortest time of a call in this process, and its result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def dense_chain(states, stay):
    """The rates and the transitions of a chain that stays put with this chance, and otherwise may go anywhere."""
    rng = np.random.default_rng(0)
    transitions = stay * np.eye(states) + (1 - stay) * rng.dirichlet(np.ones(states), states)
    return rng.uniform(0, 1.6, states), transitions


def write_intervals(path, count, calls=540):
    """Half hours whose calls of 5 min swing by 60% in a day. The agents are the load and its square root."""
    offered = calls * (1 + 0.6 * np.sin(2 * np.pi * np.arange(count) / 48)) / 6
    table = [30 * np.arange(count), 6 * offered, np.full(count, 300), np.ceil(offered + np.sqrt(offered))]
    np.savetxt(path, np.column_stack(table), "%d", ",", header="start (min),calls,AHT (s),agents", comments="")


class Verdicts:
    """Prints a table of measurements against their targets."""

    def __init__(self, heading):
        self.missed = False
        print(f"| Work | {heading} | Target | |\n|---|--:|--:|---|")

    def add(self, work, value, most=None, least=None):
        """With no bound the figure is only reported."""
        met = value <= most if most else value >= (least or 0)
        self.missed |= not met
        target = f"{most:g} or less" if most else f"{least:.3g} or more" if least else ""
        verdict = ("met" if met else "missed") if target else ""
        decimals = sum(value < size for size in (30, 3, 0.1))
        print(
            f"| {work} | {value:.{decimals}f} | {target} | {verdict} |",
            flush=True,
        )

    def leave_out(self, work, why):
        """For work that gives no figure. That is no success."""
        self.missed = True
        print(f"| {work} | | | not measured: {why} |", flush=True)
