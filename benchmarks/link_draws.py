"""Random points of `link`, on a link of one byte a second. See `draws`."""

import atexit
import os
import re
import tempfile
from functools import partial

import numpy as np

from benchmarks.draws import _dist, _load, _log, _shares
from benchmarks.oracles import Oracle, link, queue
from benchmarks.queue_draws import _chain

NUMBER = r"[\d.]+(?:e[+-]?\d+)?"


def _sizes(rng, mean):
    """A DIST in bytes, and the same for the oracles."""
    text, law = _dist(rng, mean)
    return re.sub(rf"(^{NUMBER}$|(?:mean|low|high)={NUMBER}|{NUMBER}(?=@))", r"\1B", text), law


def _everyday_sizes(rng):
    sizes = rng.choice([[64], [200], [576], [1500], [1500], [9000], [64, 1500], [40, 576, 1500]])
    pairs = tuple(zip(sizes, _shares(rng, len(sizes)), strict=True))
    return "discrete:" + ",".join(f"{size}B@{share}" for size, share in pairs), ("discrete", pairs)


def _poisson_flows(rng, load, everyday):
    """The sizes as text, the rate and the law of two to four flows."""
    flows, scale = [], _log(rng, 1e-3, 1e6)
    for share in _shares(rng, rng.randint(2, 4)):
        mean = scale * _log(rng, 0.1, 10)
        text, law = _everyday_sizes(rng) if everyday else _sizes(rng, mean)
        flows.append((text, load * share / (float(np.dot(*zip(*law[1], strict=True))) if everyday else mean), law))
    return flows


def _priorities(rng, everyday=False):
    load = rng.uniform(0.05, 0.95) if everyday else max(_load(rng), 1e-4)
    flows = [(rng.randint(1, 3), *flow) for flow in _poisson_flows(rng, load, everyday)]
    chosen, of = rng.choice([[0], [1], range(len(flows))]), rng.choice(["delay", "wait"])
    if len(chosen) == 1 and rng.random() < 0.25:
        # One more flow, at the bottom, overloads the link.
        _, text, rate, law = rng.choice(flows)
        flows.append((0, text, rate * 300 / load, law))
    lines = [f"f{k} priority={level} rate={rate!r}/s size={text}" for k, (level, text, rate, _) in enumerate(flows)]
    options = {"flows": lines, "link-rate": 8, "flow": f"f{chosen[0]}" if len(chosen) == 1 else "all", "of": of}
    return options, partial(link.by_priority, [(level, rate, law) for level, _, rate, law in flows], chosen, of)


def _traffic_file(moves, kinds, sizes):
    tables = "".join(
        f'[[packets]]\nd1 = {kind.tolist()}\nsize = "{size}"\n' for kind, size in zip(kinds, sizes, strict=True)
    )
    descriptor, path = tempfile.mkstemp(".toml")
    with open(descriptor, "w") as file:
        file.write(f"format = 1\nd0 = {moves.tolist()}\n{tables}")
    atexit.register(os.remove, path)
    return path


def _delays(*system):
    found = queue.two_states(*system)
    return Oracle({"mean_delay": found.values["mean_delay"]}, found.tails)


def _beside_a_traffic_file(rng):
    mean, load, share = _log(rng, 1e-3, 1e6), max(_load(rng), 1e-3), rng.uniform(0.05, 0.95)
    moves, arrivals = _chain(rng, 2, share * load / mean, rng.choice([30, 1e4]))
    # Each state has its own law of sizes, of one mean.
    kinds = [arrivals * (np.arange(2) == state)[:, None] for state in range(2) if arrivals[state].any()]
    texts, laws = zip(*(_sizes(rng, mean) for _ in kinds), strict=True)
    other_mean = mean * _log(rng, 0.1, 10)
    (text, law), rate = _sizes(rng, other_mean), (1 - share) * load / other_mean
    if rng.random() < 0.2:
        # The file's traffic alone.
        alone = partial(_delays, (moves[0, 1], moves[1, 0]), kinds, laws, None)
        return {"flows": [f"old traffic={_traffic_file(moves, kinds, texts)}"], "link-rate": 8}, alone
    name, chosen = rng.choice([("old", range(len(kinds))), ("new", [len(kinds)]), ("all", None)])
    lines = [f"old traffic={_traffic_file(moves, kinds, texts)}", f"new rate={rate!r}/s size={text}"]
    oracle = partial(_delays, (moves[0, 1], moves[1, 0]), [*kinds, rate * np.eye(2)], [*laws, law], chosen)
    return {"flows": lines, "link-rate": 8, "flow": name}, oracle


DRAWS = {
    "link": _priorities,
    "link with everyday sizes": partial(_priorities, everyday=True),
    "link with a traffic file": _beside_a_traffic_file,
}
