"""Messages a second against a plain SimPy model of the same queues, in one process. Compiling is not timed."""

import itertools
import os
import random
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import simpy

from benchmarks.inprocess import rows
from benchmarks.timing import Verdicts, best

MESSAGES = 60_000
LINE, MERGE = {"main": (0.75, "ab")}, {"left": (0.4, "ac"), "right": (0.35, "bc")}
LOOP = {"out": (0.35, "ab"), "back": (0.35, "ba")}


class Model(NamedTuple):
    flows: dict
    """Each flow's rate and route. The earlier flow has the higher priority."""
    discipline: str = "fifo"
    buffer: int | None = None
    servers: int = 1
    alpha: float | None = None
    """If given, a size is that multiple of the gap before it."""


VECTORISED = [
    ("one FIFO queue", Model({"main": (1, "a")}, alpha=0.8), 50_000_000, 500),
    ("two FIFO nodes in a line", Model(LINE), 10_000_000, 200),
    ("two FIFO flows that merge", Model(MERGE), 10_000_000, 200),
]
LOOPS = [
    ("a line, shortest first", Model(LINE, "spt"), 15),
    ("a line with buffers of 5", Model(LINE, buffer=5), 15),
    ("two flows by priority", Model({"high": (0.4, "a"), "low": (0.35, "a")}, "priority"), None),
    ("one queue with 4 servers", Model({"main": (3, "a")}, servers=4), None),
    ("a line with 4 servers at each node", Model({"main": (3, "ab")}, servers=4), None),
    ("two routes that loop", Model(LOOP), None),
]
COMPILED_TARGET = 150


def simpy_delay(model):
    """The first flow's mean delay."""
    env, rng, delays = simpy.Environment(), random.Random(1), {name: [] for name in model.flows}
    is_ranked = model.discipline != "fifo"
    nodes = {name: (simpy.PriorityResource if is_ranked else simpy.Resource)(env, model.servers) for name in "abc"}

    def message(flow, size, rank):
        start = env.now
        for name in model.flows[flow][1]:
            if model.buffer and nodes[name].count + len(nodes[name].queue) >= model.buffer:
                return
            with nodes[name].request(priority=rank) if is_ranked else nodes[name].request() as turn:
                yield turn
                yield env.timeout(size)
        delays[flow].append(env.now - start)

    def source(flow, place):
        while True:
            gap = rng.expovariate(model.flows[flow][0])
            yield env.timeout(gap)
            size = model.alpha * gap if model.alpha else rng.expovariate(1)
            env.process(message(flow, size, size if model.discipline == "spt" else place))

    for place, flow in enumerate(model.flows):
        env.process(source(flow, place))
    env.run(until=MESSAGES / sum(rate for rate, _ in model.flows.values()))
    first = next(iter(delays.values()))
    return sum(first) / len(first)


def command_for(model, folder):
    """The command that a user would choose, and its column for that mean delay."""
    if model.alpha:
        return ["proportional", "--alpha", model.alpha], "sim_mean_delay"
    (rate, route), *others = model.flows.values()
    if len(route) == 1 and not others:
        line = ["queue", "--rate", rate, "--servers", model.servers, "--method", "simulate"]
        return [*line, "--columns", "mean_delay"], "mean_delay"
    node = f'discipline = "{model.discipline}"\nservers = {model.servers}\n'
    node += f"buffer = {model.buffer}\n" if model.buffer else ""
    text = "".join(f"[nodes.{name}]\n{node}" for name in "abc")
    for place, (name, (rate, route)) in enumerate(model.flows.items()):
        text += f'[flows.{name}]\nrate = {rate}\nsize = "exp:mean=1"\nroute = {list(route)}\n'
        text += f"priority = {-place}\n" * (model.discipline == "priority")
    (path := Path(folder, "network.toml")).write_text(text)
    return ["network", path, "--flow", next(iter(model.flows)), "--node", "all"], "sim_mean_delay"


def main():
    table, seeds = Verdicts("Times SimPy"), itertools.count()

    def measure(work, model, runs):
        """`runs` are a label, CORRQ_FAST, the messages and the target."""
        theirs, delay = best(lambda: simpy_delay(model))
        with tempfile.TemporaryDirectory() as folder:
            command, column = command_for(model, folder)
            for label, fast, length, least in runs:
                os.environ["CORRQ_FAST"] = fast
                line = [*command, "--simulate", length, "--warmup", 0, "--seed"]
                ours, (row,) = best(lambda line=line: rows([*line, next(seeds)]))
                if abs(delay / row[column] - 1) > 0.08:
                    raise RuntimeError(f"{work}: SimPy gives {delay} and corrq {row[column]}")
                table.add(work + label, (length / ours) / (MESSAGES / theirs), least=least)

    for work, model, length, least in VECTORISED:
        measure(work, model, [("", "0", length, least)])
    for work, model, least in LOOPS:
        measure(work, model, [("", "0", 300_000, least), (", with `fast`", "1", 5_000_000, COMPILED_TARGET)])
    return int(table.missed)


if __name__ == "__main__":
    sys.exit(main())
