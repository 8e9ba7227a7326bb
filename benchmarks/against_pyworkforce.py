"""Staffing by Erlang's C against pyworkforce, with equal answers: as whole processes, and as calls in one."""

import subprocess
import sys

import numpy as np

from benchmarks.timing import Verdicts, best, corrq, ratio
from corrq_cli import api

THEIRS = """
import numpy as np
from pyworkforce.queuing import ErlangC

def staff(rates):
    pools = (ErlangC(transactions=rate, aht=1, asa=0.1, interval=1) for rate in rates)
    return [pool.required_positions(service_level=0.8)["raw_positions"] for pool in pools]
"""
"""Run as a script, and in this process."""


def main():
    table, theirs = Verdicts("Times pyworkforce"), {}
    exec(THEIRS, theirs)
    script = [sys.executable, "-c", f"{THEIRS}\nprint(*staff(np.linspace(10, 1000, 336)))"]
    ours = corrq(
        "queue --rate lin:10:1000:336 --solve servers --target p80=0.1 --of wait --columns servers --no-header"
    )
    np.testing.assert_equal(*(subprocess.check_output(command).split() for command in (script, ours)))
    table.add("336 rates, as a whole process", 1 / ratio(ours, script), least=1)
    for work, rates, least in (
        ("336 rates, as a call", np.linspace(10, 1000, 336), 1),
        ("one rate, as a call", np.array([100.0]), 1 / 15),
    ):
        their_time, expected = best(lambda rates=rates: theirs["staff"](rates), repeats=30)
        our_time, found = best(
            lambda rates=rates: api.queue(rate=rates, solve="servers", target="p80=0.1", of="wait", columns="servers"),
            repeats=30,
        )
        np.testing.assert_equal(found["servers"], expected)
        table.add(work, their_time / our_time, least=least)
    return int(table.missed)


if __name__ == "__main__":
    sys.exit(main())
