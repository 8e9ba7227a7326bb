"""How often the simulation's 95% intervals hold the exact value, over many seeds.

python -m benchmarks.coverage [ordinary] [mixes] [hard]
"""

import json
import os
import shlex
import statistics
import sys

from benchmarks.inprocess import capture, rows
from benchmarks.oracles.pools import erlang_b, hyperexponential_wait
from benchmarks.oracles.renewal import balanced_phases
from benchmarks.steady_mixes import MIXES

SEEDS = 200
MODELS = {
    "proportional": lambda load: f"proportional --alpha {load / 0.9} --mix 0@0.1 --at {2 + 0.2 / (1 - load)}",
    "onoff": lambda load: f"onoff --alpha {2 * load} --at {2 + 1 / (1 - load)}",
    "spacer": lambda load: f"spacer --alpha {1 / load - 0.8} --jitter-rate 1.25 --at {2 + 1 / (1 - load)}",
    "sdd1": lambda load: f"sdd1 --sources 8 --cells 4 --period {32 / load} --at 7.5",
    "mmpp": lambda load: (
        f"mmpp --rates {load / 2},{2 * load} --transitions 0.9,0.1;0.2,0.8 --at {round(4 * load / (1 - load))}"
    ),
    "tandem": lambda load: f"tandem --load {load} --node 2 --at 5",
}
HARD_SEEDS, MOST_SILENT_MISSES = 24, 3
HARD_CASES = {
    "--load 0.5 --servers 16 --service hyperexp:mean=1,scv=100": (
        "mean_wait",
        lambda: hyperexponential_wait(8, *balanced_phases(1, 100), 16),
    ),
    "--load 1 --servers 5000 --buffer 5000 --service hyperexp:mean=1,scv=25": ("loss", lambda: erlang_b(5000, 5000)),
    "--load 0.5 --service lognormal:mean=1,scv=25": ("mean_wait", lambda: 13.0),
    "--load 0.5 --service lognormal:mean=1,scv=2": ("mean_wait", lambda: 1.5),
    "--load 0.5 --service lognormal:mean=1,scv=1": ("mean_wait", lambda: 1.0),
}
"""Options of queue, each with a column and its true value. A lognormal's is Pollaczek and Khinchin's."""


def hard_cases():
    """Whether few enough intervals miss with no warning."""
    print(
        "| Options of `queue` | Column | `inexact` | Warned | Missed | Missed in silence |\n|---|---|--:|--:|--:|--:|"
    )
    worst = 0
    for options, (column, truth) in HARD_CASES.items():
        true, refused, warned, missed = truth(), set(), set(), set()
        for seed in range(HARD_SEEDS):
            _, out, err = capture(
                f"queue {options} --method simulate --compare none --format json --seed {seed}".split()
            )
            (row,) = json.loads(out)
            if row["status"] != "ok":
                refused.add(seed)
                continue
            warned |= {seed} if "--simulate" in err else set()
            missed |= {seed} if abs(row[column] - true) > row[f"{column}_ci"] else set()
        counts = " | ".join(str(len(seeds)) for seeds in (refused, warned, missed, missed - warned))
        print(f"| `{options}` | `{column}` | {counts} |", flush=True)
        worst = max(worst, len(missed - warned))
    return worst <= MOST_SILENT_MISSES


def ordinary_cases():
    """Whether at least 90 of 100 intervals hold in every cell."""
    print("| Model | Load | Mean | `p99` | Tail |\n|---|--:|--:|--:|--:|")
    lowest = 100
    for name, line in MODELS.items():
        for load in (0.5, 0.8, 0.95):
            options = f"--percentiles 99 --compare none --simulate 2e6 --seed 1:{SEEDS}:1 --jobs {os.cpu_count()}"
            found = rows(shlex.split(f"{line(load)} {options}"))
            columns = ("mean_queue" if name == "mmpp" else "mean_delay", "p99", "tail")
            shares = [
                100 * sum(abs(row[c] - row[f"sim_{c}"]) <= row[f"sim_{c}_ci"] for row in found) / SEEDS for c in columns
            ]
            lowest = min(lowest, *shares)
            print(f"| `{name}` | {load} | " + " | ".join(f"{share:g}" for share in shares) + " |", flush=True)
    return lowest >= 90


def mixes():
    """Whether at least 90 of 100 intervals hold for the mixes that one plain run gets wrong."""
    print("| Mix | Column | Held | Half-width |\n|---|---|--:|--:|")
    lowest = 100
    for name, mix in MIXES.items():
        true, options = mix.truth(), f"--compare none --seed 1:{SEEDS}:1 --jobs {os.cpu_count()}"
        found = rows(shlex.split(f"{mix.line} {options}"))
        widths = [row[f"{mix.column}_ci"] for row in found]
        held = 100 * sum(abs(row[mix.column] - true) <= row[f"{mix.column}_ci"] + 1e-9 * true for row in found) / SEEDS
        print(f"| {name} | `{mix.column}` | {held:g} | {100 * statistics.median(widths) / true:.1f}% |", flush=True)
        lowest = min(lowest, held)
    return lowest >= 90


def main():
    tables = {"ordinary": ordinary_cases, "mixes": mixes, "hard": hard_cases}
    passed = [tables[name]() for name in sys.argv[1:] or tables]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
