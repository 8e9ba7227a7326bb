"""How often the simulation's 95% intervals hold the exact value, over many seeds."""

import os
import shlex
import sys

from benchmarks.inprocess import rows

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


def main():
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
    return int(lowest < 90)


if __name__ == "__main__":
    sys.exit(main())
