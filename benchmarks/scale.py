"""How time and memory grow with the work, and how fast the stated limits are refused."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import Verdicts, corrq, measure, ratio, write_intervals

PACKETS = 10_000_000
# Made in a child, because a process's peak memory is passed on to those that it starts.
WRITE_TRACE = """
import sys, numpy as np
rng, start = np.random.default_rng(0), int(sys.argv[2])
with open(sys.argv[1], "w") as file:
    for times in np.split(np.cumsum(rng.exponential(1e5, int(sys.argv[3]))).astype(np.int64), 100):
        sizes = rng.integers(64, 1500, len(times))
        rows = zip((start + times // 10**9).tolist(), (times % 10**9).tolist(), sizes.tolist())
        file.writelines("%d.%09d %d\\n" % row for row in rows)
"""
ROWS = 1_000_000
WRITE_LOG = """
import sys, datetime, numpy as np
rng, start = np.random.default_rng(0), datetime.datetime(2025, 6, 9)
times, sizes = np.cumsum(rng.exponential(0.01, int(sys.argv[3]))), rng.integers(64, 90_000, int(sys.argv[3]))
with open(sys.argv[1], "w") as file:
    for k, (time, size) in enumerate(zip(times.tolist(), sizes.tolist())):
        print(sys.argv[2].format(start + datetime.timedelta(seconds=time), size, k % 250, k % 977), file=file)
"""
LOGS = {
    "CSV with ISO dates": ("{0:%Y-%m-%dT%H:%M:%S.%f}Z,192.0.2.{2},{1},/items/{3}", 12),
    "JSON Lines": (
        '{{"time":"{0:%Y-%m-%dT%H:%M:%S.%f}Z","host":"192.0.2.{2}","request":{{"method":"GET","path":"/items/{3}"}},'
        '"status":200,"bytes":{1}}}',
        20,
    ),
    "an access log": (
        '192.0.2.{2} - - [{0:%d/%b/%Y:%H:%M:%S} +0200] "GET /items/{3} HTTP/1.1" 200 {1} "https://example.org/" '
        '"Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"',
        20,
    ),
}
"""Each form's line, and its target in units."""
BEYOND_LIMITS = [
    "onoff --alpha 0:1:1e-12",
    "onoff --alpha lin:0:1:10000 --rate lin:1:2:10000",
    "onoff --alpha 1 --simulate 1e13",
    "onoff --alpha 1 --percentiles 1:99:1e-4",
    "onoff --alpha lin:0:1:200000 --plot",
    "spacer --alpha 2 --mix " + ",".join(f"{k}@1e-4" for k in range(1001)),
    "sdd1 --sources 1e9 --period 1e10",
    "sdd1 --sources 10 --cells 1e9 --period 1e10",
    "sdd1 --sources 100000 --cells 100 --period 2e7 --percentiles 99",
    "sdd1 --sources 100000 --cells 100 --period 2e7 --simulate 1e6",
    "psmp-variation --period 100000 --mean 0.5 --base-rate 0.45",
    "mmpp --cycle " + ",".join(["0.5"] * 2001),
    "mmpp --transitions 1 --rates " + ",".join(["0.5"] * 501),
    "tandem --load 0.5 --nodes 1e6",
    "queue --users 1e7 --think-time 1",
    "queue --load 0.5 --batch 1e6",
    "timeline '1h rate=1/s' --service-time 1s --step 1ms",
    "timeline '1h rate=1/s' --service-time 1s --initial 1e7",
    "tandem --load 0.5 --method discrete --step 1e-6",
]


def sweeps(table, folder):
    sheets = {count: Path(folder, f"{count}.csv") for count in (100_000, 1_000_000)}
    for count, path in sheets.items():
        with path.open("w") as file:
            file.write("name,sources\n")
            file.writelines(f"row {k},{k % 15 + 1}\n" for k in range(count))
    for work, line in (
        ("`onoff` sweep", lambda count: f"onoff --alpha lin:0.01:1.9:{count}"),
        ("`sdd1 --from`", lambda count: f"sdd1 --cells 8 --period 128 --from {sheets[count]}"),
    ):
        small, large = (measure(corrq(line(count))) for count in sheets)
        table.add(f"{work}: time of 1,000,000 rows over 100,000", large[0] / small[0], 10.5)
        table.add(f"{work}: memory, the same", large[1] / small[1], 1.05)
    table.add(
        "megabytes for a billion simulated packets with percentiles",
        measure(corrq("onoff --alpha 1.5 --percentiles 50,99.9 --simulate 1e9"))[1],
        300,
    )


def traces(table, folder):
    path = str(Path(folder, "trace.txt"))
    for work, start in (("times from 0", 0), ("epoch times", 1_700_000_000)):
        subprocess.run([sys.executable, "-c", WRITE_TRACE, path, str(start), str(PACKETS)], check=True)
        replay = corrq(f"trace {path} --load 0.8")
        table.add(
            f"ten million packets, {work}: time over `numpy.loadtxt`",
            ratio(replay, [sys.executable, "-c", f"import numpy; numpy.loadtxt({path!r})"], 3),
            2,
        )
        table.add(
            "the same with `--percentiles 99`: bytes a packet",
            measure([*replay, "--percentiles", "99"])[1] * 1e6 / PACKETS,
            60,
        )


def groups(table, folder):
    rng, path = np.random.default_rng(0), f"{folder}/groups.csv"
    columns = np.cumsum(rng.exponential(1e-3, 10**6)), rng.integers(64, 1500, 10**6), rng.integers(1000, size=10**6)
    np.savetxt(
        path, np.column_stack([*columns, columns[2] % 10]), "%.6f,%d,%d,%d", header="time,size,many,few", comments=""
    )
    many, few = (corrq(f"trace {path} --load 0.7 --by {column} --percentiles 99") for column in ("many", "few"))
    table.add("a million packets: time of `--by` with 1,000 groups over 10", ratio(many, few, repeats=3), 2)


def logs(table, folder):
    path = str(Path(folder, "log"))
    for form, (line, target) in LOGS.items():
        subprocess.run([sys.executable, "-c", WRITE_LOG, path, line, str(ROWS)], check=True)
        replay = corrq(f"trace {path} --load 0.8")
        table.add(f"a million rows of {form}: units", ratio(replay, repeats=3), target)
        table.add("the same: megabytes", measure(replay)[1], 150)


def timelines(table, folder):
    results = []
    for count in (200, 2000):
        write_intervals(path := Path(folder, f"{count} intervals.csv"), count, calls=60)
        results.append(measure(corrq(f"timeline '{path}' --answer-within 20s")))
    table.add("`timeline`: time of 2,000 intervals over 200", results[1][0] / results[0][0], 10.5)
    table.add("`timeline`: memory, the same", results[1][1] / results[0][1], 10)
    write_intervals(path := Path(folder, "too many.csv"), 150_000)
    table.add("`timeline`: seconds to refuse a file of 150,000 intervals", measure(corrq(f"timeline '{path}'"))[0], 1)


def limits(table, _):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))

    results = [measure(corrq(line), preexec_fn=cap) for line in BEYOND_LIMITS]
    if not all(code in (1, 2) for _, _, code in results):
        raise RuntimeError(f"a limit was not refused: {results}")
    table.add(
        f"seconds to refuse the slowest of {len(results)} limits under a 1 GB cap",
        max(seconds for seconds, _, _ in results),
        1,
    )


def main():
    table = Verdicts("Measured")
    with tempfile.TemporaryDirectory() as folder:
        for part in (sweeps, traces, groups, logs, timelines, limits):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(table, folder)
    return int(table.missed)


if __name__ == "__main__":
    sys.exit(main())
