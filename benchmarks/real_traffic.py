"""The tables of docs/real-traffic.md: python -m benchmarks.real_traffic FOLDER, whose files have seconds and sizes.

Every figure is the factor, 1 or more, between a prediction and the replay.
"""

import os
import statistics
import sys
import tempfile
from collections import defaultdict
from multiprocessing import Pool
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.inprocess import rows

LOADS = (0.3, 0.5, 0.7, 0.85)
PERCENTILES = ("--percentiles", "99,99.9")
LOSS, LOSS_LOAD, SIMULATED = 0.01, 0.7, 3_000_000
"""The model's loss is simulated, since some of these buffers are too large to solve with 64 states."""
TABLES = (
    ("M/G/1", "best paper's", "markov", "markov p99", "markov p99.9", "markov loss"),
    ("model", "replay", "model p99", "replay p99"),
)


def factor(predicted, replayed):
    return max(predicted / replayed, replayed / predicted) if predicted else float("inf")


def fitted(trace, folder):
    model = Path(folder, trace.stem + ".toml")
    rows(["fit", trace, "--model", "markov", "--load", 0.5, "--save", model])
    return model


def link(found):
    return "--link-rate", f"{found['link_rate']!r}bit/s"


def whole(trace, folder):
    model, factors = fitted(trace, folder), defaultdict(list)
    for load in LOADS:
        (replay,) = rows(["trace", trace, "--load", load, *PERCENTILES, "--compare", "mg1"])
        (queue,) = rows(["queue", "--traffic", model, *link(replay), *PERCENTILES, "--compare", "none"])
        best = rows(["fit", trace, "--load", load])[0]
        for name, predicted in (("M/G/1", replay["mg1_mean_delay"]), ("best paper's", best["mean_delay"])):
            factors[name].append(factor(predicted, replay["mean_delay"]))
        for name, column in (("markov", "mean_delay"), ("markov p99", "p99"), ("markov p99.9", "p99.9")):
            factors[name].append(factor(queue[column], replay[column]))
    sizing = ("--solve", "buffer", "--target", f"loss={LOSS}", "--compare", "none")
    (replay,) = rows(["trace", trace, "--load", LOSS_LOAD, *sizing])
    # Where the least buffer that meets the target loses nothing, there is no loss to predict.
    if replay["loss"]:
        run = ("--buffer", replay["buffer"], "--method", "simulate", "--simulate", SIMULATED, "--compare", "none")
        (queue,) = rows(["queue", "--traffic", model, *link(replay), *run, "--columns", "loss"])
        factors["markov loss"].append(factor(queue["loss"], replay["loss"]))
    return factors


def halves(trace, folder):
    """What the first half, as a model and as a replay, says about the second, with each at the same load."""
    lines, factors = trace.read_text().splitlines(keepends=True), defaultdict(list)
    first, second = Path(folder, "first.txt"), Path(folder, "second.txt")
    first.write_text("".join(lines[: len(lines) // 2]))
    second.write_text("".join(lines[len(lines) // 2 :]))
    model, asked = fitted(first, folder), ("--percentiles", 99, "--compare", "none")
    for load in LOADS:
        (later,) = rows(["trace", second, "--load", load, *asked])
        for name, source in (("model", ("queue", "--traffic", model)), ("replay", ("trace", first))):
            (earlier,) = rows([*source, "--load", load, *asked])
            factors[name].append(factor(earlier["mean_delay"], later["mean_delay"]))
            factors[f"{name} p99"].append(factor(earlier["p99"], later["p99"]))
    return factors


def measured(trace):
    with tempfile.TemporaryDirectory() as folder:
        return whole(trace, folder) | halves(trace, folder)


def shown(value):
    return f"{value:.2f}" if value < 10 else f"{value:,.0f}"


def main():
    traces = sorted(Path(sys.argv[1]).glob("*.txt"))
    with Pool() as pool:
        results = dict(zip((trace.stem for trace in traces), pool.map(measured, traces, 1), strict=True))
    for names in TABLES:
        everything = {name: [value for found in results.values() for value in found[name]] for name in names}
        print(f"\n| Trace | {' | '.join(names)} |\n|---|{'--:|' * len(names)}")
        for label, found in (*results.items(), ("**Median of all**", everything)):
            cells = (shown(statistics.median(found[name])) if found[name] else "" for name in names)
            print(f"| {label} | {' | '.join(cells)} |")
        print(f"| Worst | {' | '.join(shown(max(everything[name])) for name in names)} |")
        shares = (statistics.fmean(value <= 2 for value in everything[name]) for name in names)
        print(f"| Within a factor of 2 | {' | '.join(f'{share:.0%}' for share in shares)} |")


if __name__ == "__main__":
    main()
