"""Whole processes, in units of `python -c "import numpy, click"`."""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import UNIT, Verdicts, corrq, dense_chain, measure, ratio, write_intervals

TWO_STATE = "mmpp-variation --rate-variance 0.0625 --correlation 0.9"
SENDERS = "--link-rate 10G --peak-rate 25G --load 0.6 --burst-size 64kB"
LINK, VOICE, DATA = "link --link-rate 100M", "voice rate=10M size=200B", "data rate=60M size=1500B"
SIZING = "--solve buffer --target loss=1e-9"
LOAD_TEST = "--think-time 5s --service-time 80ms --servers 8"
IN_TIME, STAFFING = "--answer-within 20s", "--solve servers --target service_level=80%"
LOADS, WEEK = "--load lin:0.01:0.99:10000", "--rate lin:10:1000:336 --of wait --solve servers"


def prioritised(count, sizes):
    """Flows that load 100 Mbit/s to 0.8, each with a priority of its own and the next of these sizes."""
    return " ".join(f"'f{k} rate={80 / count}M size={sizes[k % len(sizes)]}B priority={k}'" for k in range(count))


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
    ("`link`: two priorities, with a percentile", f"{LINK} '{VOICE} priority=1' '{DATA}' --percentiles 99.9", 2),
    *(
        (
            f"`link`: {count} priorities{what}, with a percentile",
            f"{LINK} {prioritised(count, sizes)} --percentiles 99",
            most,
        )
        for count, what, sizes, most in (
            (8, "", (200, 1500), 6),
            (20, "", (200, 1500), 15),
            (8, " that each have another size", range(180, 1500, 180), 6),
        )
    ),
    *(
        (f"`link`: 100,000 bursty sources, {what}", f"link --link-rate 100G 'a count=100000 size=1500B {keys}'", 30)
        for what, keys in (("short bursts", "rate=900k burst=64kB"), ("long bursts", "rate=500k burst=20kB peak=1M"))
    ),
    ("`link`: two flows in one line, with a percentile", f"{LINK} '{VOICE}' '{DATA}' --percentiles 99.9", 2),
    *(
        (f"`link`: a million packets with {what}, without `fast`", f"{LINK} '{VOICE} {keys}' '{DATA} {others}'", 20)
        for what, keys, others in (
            ("bursts and priorities", "priority=1", "burst=30kB peak=1G"),
            ("weights and buffers", "weight=3 buffer=20", "buffer=30kB"),
        )
    ),
    ("100 million simulated packets: `proportional`", "proportional --alpha 0.8 --simulate 1e8", 20),
    ("100 million simulated packets: `onoff`", "onoff --alpha 1.5 --rate 1.2 --simulate 1e8", 20),
    ("`queue`: M/D/1 with a percentile", "queue --load 0.8 --service 1 --percentiles 99", 1.5),
    ("10,000 means: `queue`, M/M/1", f"queue {LOADS}", 3),
    ("10,000 means: `queue`, M/M/50", f"queue {LOADS} --servers 50", 4),
    ("10,000 means: `queue`, M/G/1", f"queue {LOADS} --service gamma:mean=1,scv=2", 4),
    ("`queue`: servers for a percentile, 336 rows", f"queue {WEEK} --target p80=0.1", 3),
    (
        "`queue`: servers for a service level with patience, 336 rows",
        f"queue {WEEK} --patience exp:mean=1 --at 0.1 --target service_level=0.8",
        10,
    ),
    ("`queue`: 500 users, with a percentile", f"queue --users 500 {LOAD_TEST} --percentiles 99", 3),
    ("`queue`: the users for a percentile", f"queue {LOAD_TEST} --solve users --target p99=500ms", 3),
    ("`queue`: 60 values of `--users`, with a plot", f"queue --users 1:600:10 {LOAD_TEST} --plot", 3),
    ("`queue`: 1,000 values of `--users`", f"queue --users 1:1000:1 {LOAD_TEST}", 4),
    ("`queue`: a million users, with a percentile", f"queue --users 1e6 {LOAD_TEST} --percentiles 99", 5),
    (
        "`queue`: batches of 19, with two percentiles",
        "queue --arrival-rate 1/h --batch 19 --service-time 12min --servers 8 --of wait --percentiles 50,95",
        3,
    ),
    (
        "`queue`: three numbers of threads on 8 cores, with a percentile",
        "queue --arrival-rate 300/s --service-time 20ms --cores 8 --servers 8,16,200 --percentiles 99",
        3,
    ),
    ("`queue`: M/D/50 with a percentile", "queue --load 0.9 --servers 50 --service 1 --percentiles 99.9", 3),
    (
        "buffer for a loss of 1e-9: `queue`, two-state MMPP",
        f"queue --rates 0.2,1.5 --switching 0,0.02;0.1,0 --service 1 {SIZING}",
        3,
    ),
    ("buffer for a loss of 1e-9: `fluid`, 30 sources", f"fluid {SENDERS} --sources 30 {SIZING}", 3),
    ("buffer for a loss of 1e-9: `onoff`", f"onoff {SENDERS} {SIZING}", 8),
    ("`onoff`: 200 points with a percentile", "onoff --alpha lin:0.1:2.1:200 --rate 1.2 --percentiles 99", 10),
    *(
        (
            f"`mmpp` percentile, {states} states that stay with chance 0.99",
            f"mmpp --rates FOLDER/rates{states}.txt --transitions FOLDER/chain{states}.txt --percentiles 99",
            most,
        )
        for states, most in ((100, 4), (500, 50))
    ),
    ("`psmp-variation` extremes, period 2,000", "psmp-variation --period 2000 --mean 0.85 --base-rate 0.68", 25),
    (
        "`sdd1` percentile, 3,900 sources of 256 cells",
        "sdd1 --sources 3900 --cells 256 --period 1.2e6 --percentiles 99",
        50,
    ),
    *(
        (f"`timeline`: {what} of half hours with {agents}", f"timeline FOLDER/{file}.csv {IN_TIME} {more}", most)
        for what, agents, file, more, most in (
            ("a day", "100 agents on average", "day", "", 5),
            ("a day", "100 agents on average and a patience", "day", "--patience exp:mean=2min", 5),
            ("staffing a day", "100 agents on average", "day", STAFFING, 15),
            (
                "staffing a day",
                "100 agents on average and a patience",
                "day",
                f"--patience exp:mean=2min {STAFFING}",
                15,
            ),
            ("staffing a week", "100 agents on average", "week", STAFFING, 80),
        )
    ),
    (
        "`timeline`: a spike in steps of 5 s, with a percentile",
        "timeline '1min rate=150/s servers=20' '10s rate=260/s' '1min rate=150/s' --service-time 100ms --step 5s "
        "--percentiles 99",
        15,
    ),
    (
        "`timeline`: an hour of minutes at 10,000 a second on 200 servers, with a percentile",
        "timeline FOLDER/hour.csv --service-time 18ms --servers 200 --percentiles 99",
        15,
    ),
    (
        "`trace` of 2 million packets, `--solve buffer`, with `fast`",
        "trace FOLDER/trace.txt --load 0.9 --solve buffer --target loss=1e-4",
        10,
    ),
]


def write_files(folder):
    rng = np.random.default_rng(0)
    for states in (100, 500):
        rates, transitions = dense_chain(states, 0.99)
        np.savetxt(f"{folder}/rates{states}.txt", rates)
        np.savetxt(f"{folder}/chain{states}.txt", transitions)
    write_intervals(f"{folder}/day.csv", 48)
    write_intervals(f"{folder}/week.csv", 336)
    minutes = np.column_stack([np.arange(60), 10_000 + 900 * np.sin(np.arange(60) / 6)])
    np.savetxt(f"{folder}/hour.csv", minutes, "%d", ",", header="start (min),rps", comments="")
    packets = np.column_stack([np.cumsum(rng.exponential(1e-4, 2_000_000)), rng.integers(64, 1500, 2_000_000)])
    np.savetxt(f"{folder}/trace.txt", packets, ["%.9f", "%d"])


def main():
    print(f"The unit is {1000 * statistics.median(measure(UNIT)[0] for _ in range(9)):.0f} ms.\n")
    table = Verdicts("Units")
    asking = {"_CORRQ_COMPLETE": "bash_complete", "COMP_WORDS": "corrq sdd1 --of ", "COMP_CWORD": "3"}
    table.add("a completion through click", ratio(corrq(""), env=asking), 0.8)
    with tempfile.TemporaryDirectory() as folder:
        write_files(folder)
        for work, line, most in CASES:
            if all(word in work for word in sys.argv[1:]):
                command = corrq(line.replace("FOLDER", Path(folder).as_posix()))
                env = {"CORRQ_FAST": "0"} if "without `fast`" in work else None
                table.add(work, ratio(command, repeats=11 if most < 5 else 5 if most < 25 else 3, env=env), most)
    return int(table.missed)


if __name__ == "__main__":
    sys.exit(main())
