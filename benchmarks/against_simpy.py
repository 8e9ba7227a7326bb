"""Messages a second against a plain SimPy model of the same queues, in one process."""

import itertools
import random
import sys
import tempfile
from pathlib import Path

import simpy

from benchmarks.inprocess import rows
from benchmarks.timing import Verdicts, best

MESSAGES = 60_000
LINE, MERGE = {"main": (0.75, "ab")}, {"left": (0.4, "ac"), "right": (0.35, "bc")}


def simpy_delay(flows, shortest_first=False, buffer=None, alpha=None):
    """The first flow's mean delay. With `alpha`, a size is that multiple of the gap before it."""
    env, rng, delays = simpy.Environment(), random.Random(1), {name: [] for name in flows}
    nodes = {name: (simpy.PriorityResource if shortest_first else simpy.Resource)(env) for name in "abc"}

    def message(flow, size):
        start = env.now
        for name in flows[flow][1]:
            if buffer and nodes[name].count + len(nodes[name].queue) >= buffer:
                return
            with nodes[name].request(priority=size) if shortest_first else nodes[name].request() as turn:
                yield turn
                yield env.timeout(size)
        delays[flow].append(env.now - start)

    def source(flow):
        while True:
            gap = rng.expovariate(flows[flow][0])
            yield env.timeout(gap)
            env.process(message(flow, alpha * gap if alpha else rng.expovariate(1)))

    for flow in flows:
        env.process(source(flow))
    env.run(until=MESSAGES / sum(rate for rate, _ in flows.values()))
    first = next(iter(delays.values()))
    return sum(first) / len(first)


def network_file(folder, flows, shortest_first=False, buffer=None):
    node = f'discipline = "{"spt" if shortest_first else "fifo"}"\n' + (f"buffer = {buffer}\n" if buffer else "")
    text = "".join(f"[nodes.{name}]\n{node}" for name in "abc")
    text += "".join(
        f'[flows.{name}]\nrate = {rate}\nsize = "exp:mean=1"\nroute = {list(route)}\n'
        for name, (rate, route) in flows.items()
    )
    (path := Path(folder, "network.toml")).write_text(text)
    return ["network", path, "--flow", next(iter(flows)), "--node", "all"]


def main():
    table, seeds = Verdicts("Times SimPy"), itertools.count()
    cases = [
        ("one FIFO queue", {"flows": {"main": (1, "a")}, "alpha": 0.8}, 50_000_000, 500),
        ("two FIFO nodes in a line", {"flows": LINE}, 10_000_000, 200),
        ("two FIFO flows that merge", {"flows": MERGE}, 10_000_000, 200),
        ("a line, shortest first", {"flows": LINE, "shortest_first": True}, 1_000_000, 15),
        ("a line with buffers of 5", {"flows": LINE, "buffer": 5}, 1_000_000, 15),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for work, model, length, least in cases:
            command = ["proportional", "--alpha", 0.8] if "alpha" in model else network_file(folder, **model)
            theirs, delay = best(lambda model=model: simpy_delay(**model))
            ours, (row,) = best(
                lambda c=command, n=length: rows([*c, "--simulate", n, "--warmup", 0, "--seed", next(seeds)])
            )
            if abs(delay / row["sim_mean_delay"] - 1) > 0.08:
                raise RuntimeError(f"{work}: SimPy gives {delay} and corrq {row['sim_mean_delay']}")
            table.add(work, (length / ours) / (MESSAGES / theirs), least=least)
    return int(table.missed)


if __name__ == "__main__":
    sys.exit(main())
