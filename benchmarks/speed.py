"""Whole processes, in units of `python -c "import numpy, click"`."""

import statistics
import sys

from benchmarks.timing import UNIT, Verdicts, corrq, measure, ratio

TWO_STATE = "mmpp-variation --rate-variance 0.0625 --correlation 0.9"
CASES = [
    ("`--help`", "--help", 0.8),
    ("`sdd1 --help`", "sdd1 --help", 0.8),
    ("one mean: `proportional`", "proportional --alpha 1.08 --mix 0@0.1", 1.5),
    ("one mean: `onoff`", "onoff --alpha 1.5 --rate 1.2", 1.5),
    ("one mean: `spacer`", "spacer --alpha 0.6 --jitter-rate 0.8 --p-early 0.25 --early-rate 3", 1.5),
    ("one mean: `sdd1`", "sdd1 --sources 8 --cells 8 --period 128", 1.5),
    ("one mean: `mmpp-variation`", f"{TWO_STATE} --mean 0.25", 1.5),
    ("one mean: `mmpp`", "mmpp --rates 0.1,2 --transitions 0.9,0.1;0.2,0.8", 1.5),
    ("one mean: `filtered`", "filtered --mean 0.5 --variance 1 --correlation 0.8", 1.5),
    ("one mean: `tandem`", "tandem --load 0.75", 1.5),
    ("`onoff` with one percentile", "onoff --alpha 1.5 --rate 1.2 --percentiles 99", 3),
    ("10,000 means: `proportional` with a mix", "proportional --alpha lin:0.01:1.11:10000 --mix 0@0.1", 12),
    ("10,000 means: `onoff`", "onoff --alpha lin:0.01:2.19:10000 --rate 1.2", 12),
    ("10,000 means: `spacer` with a mix", "spacer --alpha lin:2:4:10000 --mix 1.4@0.2,1.6@0.2,0.1@0.2,0.2@0.2", 5),
    (
        "10,000 means: `spacer` with jitter",
        "spacer --alpha lin:0.3:2:10000 --jitter-rate 0.8 --p-early 0.25 --early-rate 3",
        5,
    ),
    ("10,000 means: `sdd1`", "sdd1 --sources 1:10000:1 --cells 8 --period 80000", 5),
    ("10,000 means: `filtered`", "filtered --mean lin:0.01:0.99:10000 --variance 1 --correlation 0.8", 5),
    ("10,000 means: `mmpp-variation --low-rate`", f"{TWO_STATE} --mean 0.25 --low-rate lin:0:0.249:10000", 5),
    ("`psmp-variation` extremes, period 150", "psmp-variation --period 150 --mean 0.85 --base-rate 0.68", 6),
    (
        "`sdd1`, 1,000 sources of 8 cells, 200-point curve",
        "sdd1 --sources 1000 --cells 8 --period 9000 --at 1:200:1",
        10,
    ),
    (
        "the same, no two points a whole cell apart",
        "sdd1 --sources 1000 --cells 8 --period 9000 --at lin:1:300:200",
        10,
    ),
    ("100 million simulated packets: `proportional`", "proportional --alpha 0.8 --simulate 1e8", 20),
    ("100 million simulated packets: `onoff`", "onoff --alpha 1.5 --rate 1.2 --simulate 1e8", 20),
]


def main():
    print(f"The unit is {1000 * statistics.median(measure(UNIT)[0] for _ in range(9)):.0f} ms.\n")
    table = Verdicts("Units")
    asking = {"_CORRQ_COMPLETE": "bash_complete", "COMP_WORDS": "corrq sdd1 --of ", "COMP_CWORD": "3"}
    table.add("a completion through click", ratio(corrq(""), env=asking), 0.8)
    for work, line, most in CASES:
        if all(word in work for word in sys.argv[1:]):
            table.add(work, ratio(corrq(line), repeats=11 if most < 5 else 5), most)
    return int(table.missed)


if __name__ == "__main__":
    sys.exit(main())
