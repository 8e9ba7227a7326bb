"""Messages a second against a plain SimPy model of the same queues, in one process. Compiling is not timed."""

import itertools
import os
import random
import shlex
import sys
import tempfile
from collections import deque
from functools import partial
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


BY_PRIORITY = Model({"high": (0.4, "a"), "low": (0.35, "a")}, "priority")
VECTORISED = [
    ("one FIFO queue", Model({"main": (1, "a")}, alpha=0.8), 50_000_000, 500),
    ("two FIFO nodes in a line", Model(LINE), 10_000_000, 200),
    ("two FIFO flows that merge", Model(MERGE), 10_000_000, 200),
]
LOOPS = [
    ("a line, shortest first", Model(LINE, "spt"), 15),
    ("a line with buffers of 5", Model(LINE, buffer=5), 15),
    ("two flows by priority", BY_PRIORITY, None),
    ("one queue with 4 servers", Model({"main": (3, "a")}, servers=4), None),
    ("a line with 4 servers at each node", Model({"main": (3, "ab")}, servers=4), None),
    ("two routes that loop", Model(LOOP), None),
]
LINKS = {
    "`link`: bursts in one line": "'a count=4 rate=1.2bit/s burst=20B peak=16 size=1B'",
    "`link`: two priorities": "'a rate=0.4/s size=exp:mean=1B priority=1' 'b rate=0.35/s size=exp:mean=1B'",
    "`link`: two weights": "'a rate=0.4/s size=exp:mean=1B weight=3' 'b rate=0.35/s size=exp:mean=1B weight=1'",
}
"""On a link of one byte a second."""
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


def simpy_bursts():
    """The mean delay of the first of the LINKS."""
    env, rng, delays = simpy.Environment(), random.Random(1), []
    link = simpy.Resource(env)

    def packet():
        start = env.now
        with link.request() as turn:
            yield turn
            yield env.timeout(1)
        delays.append(env.now - start)

    def source():
        while True:
            yield env.timeout(rng.expovariate(1 / (20 / 0.15 - 10)))
            for _ in range(20):
                yield env.timeout(0.5)
                env.process(packet())

    for _ in range(4):
        env.process(source())
    env.run(until=MESSAGES / 0.6)
    return sum(delays) / len(delays)


def simpy_weights():
    """The first flow's mean delay under deficit round robin, with one process for the server."""
    env, rng, delays = simpy.Environment(), random.Random(1), []
    queues, waiting = (deque(), deque()), simpy.Container(env)

    def source(queue, rate):
        while True:
            yield env.timeout(rng.expovariate(rate))
            queue.append((env.now, rng.expovariate(1)))
            waiting.put(1)

    def server():
        flow, deficits = 1, [0, 0]
        while True:
            if not waiting.level:
                flow, deficits = 1, [0, 0]
            yield waiting.get(1)
            while not (queues[flow] and queues[flow][0][1] <= deficits[flow]):
                deficits[flow], flow = deficits[flow] * bool(queues[flow]), 1 - flow
                deficits[flow] += (3, 1)[flow]
            start, size = queues[flow].popleft()
            deficits[flow] -= size
            yield env.timeout(size)
            if flow == 0:
                delays.append(env.now - start)

    for process in (source(queues[0], 0.4), source(queues[1], 0.35), server()):
        env.process(process)
    env.run(until=MESSAGES / 0.75)
    return sum(delays) / len(delays)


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

    def measure(work, in_simpy, command, column, runs):
        """`runs` are a label, CORRQ_FAST, the messages and the target."""
        if not all(word in work for word in sys.argv[1:]):
            return
        theirs, delay = best(in_simpy)
        for label, fast, length, least in runs:
            os.environ["CORRQ_FAST"] = fast
            line = [*command, "--simulate", length, "--warmup", 0, "--seed"]
            ours, (row,) = best(lambda line=line: rows([*line, next(seeds)]))
            if abs(delay / row[column] - 1) > 0.08:
                raise RuntimeError(f"{work}: SimPy gives {delay} and corrq {row[column]}")
            table.add(work + label, (length / ours) / (MESSAGES / theirs), least=least)

    def both_ways(least=None):
        return [("", "0", 300_000, least), (", with `fast`", "1", 5_000_000, COMPILED_TARGET)]

    with tempfile.TemporaryDirectory() as folder:
        for work, model, length, least in VECTORISED:
            measure(work, partial(simpy_delay, model), *command_for(model, folder), [("", "0", length, least)])
        for work, model, least in LOOPS:
            measure(work, partial(simpy_delay, model), *command_for(model, folder), both_ways(least))
    in_simpy = simpy_bursts, partial(simpy_delay, BY_PRIORITY), simpy_weights
    for (work, flows), theirs in zip(LINKS.items(), in_simpy, strict=True):
        command = ["link", "--link-rate", 8, *shlex.split(flows), "--flow", "a", "--method", "simulate"]
        measure(work, theirs, command, "mean_delay", both_ways())
    return int(table.missed)


if __name__ == "__main__":
    sys.exit(main())
