"""The accuracy map: random points of each exact model against an independent high-precision route.

Prints the table of docs/accuracy.md, and exits with 1 if an `ok` row breaks the promise or 0.2% of rows are `inexact`.
"""

import argparse
import math
import os
import random
import shlex
import sys
from decimal import Decimal
from multiprocessing import Pool
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks import (
    buffer_draws,
    draws,
    everyday_draws,
    link_draws,
    pool_draws,
    queue_draws,
    service_draws,
    timeline_draws,
)
from benchmarks.inprocess import rows

DRAWS = draws.DRAWS | buffer_draws.DRAWS | queue_draws.DRAWS | everyday_draws.DRAWS | link_draws.DRAWS
DRAWS |= pool_draws.DRAWS | service_draws.DRAWS | timeline_draws.DRAWS
LATTICE = ("mmpp-variation", "psmp-variation", "mmpp", "filtered")
MEANS_ALONE = ("filtered", "onoff --buffer", "queue --users with any service")


def draw(model, number, seed=0):
    """The options, the oracle, and the percentile to check (its tail is from 0.5 to 1e-12)."""
    rng = random.Random(f"{seed} {model} {number}")
    family = [random.Random(f"{seed} {number // 5}")] * (model == "tandem")
    options, oracle = DRAWS[model](rng, *family)
    return options, oracle, rng.choice(["50", "90", "99", "99.9", "99.9999", "99.9999999", "99.9999999999"])


class Check(NamedTuple):
    command: str
    status: str
    moment_error: float | None = None
    tail_error: float | None = None
    percentile_holds: bool = True

    @property
    def broken(self):
        return (self.moment_error or 0) > 1e-8 or (self.tail_error or 0) > 1e-6 or not self.percentile_holds


def _error(found, true):
    if found is None:
        return math.inf
    return abs(found / true - 1) if abs(true) > 1e-280 else 0.0 if abs(found) < 1e-30 else math.inf


def command_line(model, options, percentile):
    """The arguments of a draw. They ask for the percentile if the oracle has tails."""
    named = [(name, value) for name, value in options.items() if name != "flows"]
    arguments = [
        model.split()[0],
        *options.get("flows", ()),
        *(word for name, value in named if value is not None for word in (f"--{name}", str(value))),
    ]
    has_ccdf = model not in MEANS_ALONE and (
        model != "tandem" or (options["node"] == 2 and options["given-size"] is None)
    )
    return [*arguments, "--percentiles", percentile] if has_ccdf else arguments


def check(model, number, seed=0):
    options, make_oracle, percentile = draw(model, number, seed)
    arguments = command_line(model, options, percentile)
    has_ccdf, command = "--percentiles" in arguments, shlex.join(["corrq", *arguments])
    (row,) = rows([*arguments, "--compare", "none"])
    if row["status"] != "ok":
        return Check(command, row["status"])
    oracle = make_oracle()
    errors = {name: _error(row[name], value) for name, value in oracle.values.items() if value is not None}
    if 0 < (oracle.values.get("std_delay") or 0) < 1e-140:
        # The variance is what underflows.
        errors["std_delay"] = _error(row["std_delay"] ** 2, oracle.values["std_delay"] ** 2)
    if errors.get("p_no_wait", 0) > 1e-8 and oracle.values["p_no_wait"] < 1e-7:
        # So small a cdf is promised only to an absolute accuracy, here 1e-12.
        errors["p_no_wait"] = 0.0 if abs(row["p_no_wait"] - oracle.values["p_no_wait"]) < 1e-12 else math.inf
    shares = {name: errors.pop(name) for name in ("loss", "abandoned") if name in errors}
    loss_error = max(
        (0.0 if max(row[name], oracle.values[name]) < 0.99e-12 else error for name, error in shares.items()),
        default=None,
    )
    found = Check(command, "ok", max(errors.values(), default=None), loss_error)
    if not has_ccdf:
        return found
    x, level = row[f"p{percentile}"], float((100 - Decimal(percentile)) / 100)
    # The tail is checked just before the percentile, where it is still within the promise's depth.
    is_whole = arguments[0] in LATTICE or options.get("of") == "number"
    points = [x - 1, x] if is_whole else [x * (1 - 1e-6), x * (1 + 1e-6)]
    (curve,) = rows([*arguments, "--compare", "none", "--at", repr(points[0])])
    if curve["status"] != "ok":
        return Check(command, curve["status"])
    tail, after = oracle.tails(points)
    if None in (tail, after):
        return found
    holds = (x == 0 or tail >= level * (1 - 1e-9)) and after <= level * (1 + 1e-9)
    tail_error = _error(curve["tail"], float(tail)) if tail >= 0.99e-12 else 0.0
    return found._replace(tail_error=max(tail_error, loss_error or 0.0), percentile_holds=holds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(DRAWS))
    parser.add_argument("--points", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    print("| Model | Points | Not `ok` | Moments checked | Worst | Tails checked | Worst | Promise broken |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    failed = False
    with Pool(options.jobs) as pool:
        for model in options.models:
            checks = pool.starmap(check, [(model, number, options.seed) for number in range(options.points)], 5)
            moments = [c.moment_error for c in checks if c.moment_error is not None]
            tails = [c.tail_error for c in checks if c.tail_error is not None]
            refused, broken = [c for c in checks if c.status != "ok"], [c for c in checks if c.broken]
            worst_tail = f"{max(tails):.0e}" if tails else ""
            print(
                f"| `{model}` | {len(checks)} | {len(refused)} | {len(moments)} | {max(moments, default=math.nan):.0e} "
                f"| {len(tails)} | {worst_tail} | {len(broken)} |",
                flush=True,
            )
            for c in refused + broken:
                print(*c[1:], c.command[:600], file=sys.stderr)
            failed |= bool(broken) or len(refused) >= 0.002 * len(checks)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
