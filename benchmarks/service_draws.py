"""Random queues with users, batches, shared cores or a balancer. See `draws`."""

import math
from functools import partial

from benchmarks.draws import _dist, _load, _log, _shares
from benchmarks.oracles import services
from benchmarks.oracles.services import Pool

SINGLE = {1: 1.0}
QUANTITIES = ("delay", "delay", "wait", "number")


def _leaving(rng, threads):
    """Options for those who leave, the rate of giving up, and the most that can be present."""
    theta, places = rng.choice([0, 0, _log(rng, 0.1, 10)]), rng.choice([None, None, rng.randint(0, 20)])
    options = {"patience": f"exp:rate={theta!r}" if theta else None, "waiting-room": places}
    return options, theta, math.inf if places is None else threads + places


def _users(rng, has_cores):
    users, cores, of = rng.randint(1, 80), rng.randint(1, 8), rng.choice(QUANTITIES)
    threads = rng.choice([None, cores + rng.randint(-cores + 1, 20)]) if has_cores else cores
    think_time = users / cores / _log(rng, 0.2, 5)
    options, theta, most = _leaving(rng, threads) if threads else ({}, 0, math.inf)
    options |= {"users": users, "think-time": think_time, "servers": threads, "of": of}
    pool = Pool(lambda n: (users - n) / think_time, SINGLE, threads or users, cores, theta, min(users, most))
    return options | {"cores": cores if has_cores else None}, partial(services.by_states, pool, False, of)


def _cores(rng):
    cores, of = round(_log(rng, 1, 30)), rng.choice(QUANTITIES)
    threads = rng.choice([None, cores + rng.randint(1, 20), cores + rng.randint(1, 20)])
    options, theta, most = _leaving(rng, threads) if threads else ({}, 0, math.inf)
    load = _log(rng, 0.2, 3) if most < math.inf else rng.uniform(0.05, 0.6 if threads else 0.85)
    top = most if most < math.inf else 2 * cores + 30 + int(60 / -math.log(load))
    options |= {"rate": load * cores, "cores": cores, "servers": threads, "of": of}
    pool = Pool(lambda n: load * cores, SINGLE, threads or top, cores, theta, top)
    return options, partial(services.by_states, pool, most == math.inf, of)


def _batch(rng, largest):
    """A batch as text, and the probability of each size."""
    kind = rng.choice(["constant", "discrete", "geometric"])
    if kind == "geometric":
        mean = 1 + rng.random() * largest / 8
        return f"geometric:mean={mean!r}", {k: (1 - 1 / mean) ** (k - 1) / mean for k in range(1, int(80 * mean))}
    values = [rng.randint(2, largest)] if kind == "constant" else rng.sample(range(1, largest + 1), 3)
    sizes = dict(zip(values, _shares(rng, len(values)), strict=True))
    return "discrete:" + ",".join(f"{size}@{share!r}" for size, share in sizes.items()), sizes


def _mean(sizes):
    return sum(size * probability for size, probability in sizes.items())


def _batches(rng):
    servers, of, (text, sizes) = round(_log(rng, 1, 30)), rng.choice(QUANTITIES), _batch(rng, 8)
    options, theta, most = _leaving(rng, servers)
    rate = (_log(rng, 0.2, 3) if most < math.inf else rng.uniform(0.02, 0.45)) * servers / _mean(sizes)
    pool = Pool(lambda n: rate, sizes, servers, servers, theta, min(most, 400))
    options |= {"rate": rate, "batch": text, "servers": servers, "of": of}
    return options, partial(services.by_states, pool, most == math.inf, of)


def _many_users(rng):
    users, servers = round(_log(rng, 1000, 1e6)), round(_log(rng, 1, 10_000))
    think_time = users / servers / rng.choice([_log(rng, 0.5, 100), 1 + rng.uniform(-3, 3) / users**0.5])
    options = {"users": users, "think-time": think_time, "servers": servers, "of": "wait"}
    return options, partial(services.many_users, users, think_time, servers)


def _users_at_one_server(rng):
    users, (text, law) = rng.randint(2, 60), _dist(rng, 1.0)
    options = {"users": users, "think-time": (think_time := users / _log(rng, 0.01, 10)), "service": text}
    return options, partial(services.users_at_one_server, users, think_time, law)


def _batches_at_one_server(rng):
    (batch, sizes), (service, law) = _batch(rng, 30), _dist(rng, 1.0)
    while law[0] == "discrete":
        service, law = _dist(rng, 1.0)
    options = {"rate": (rate := rng.uniform(0.02, 0.98) / _mean(sizes)), "batch": batch, "service": service}
    return options, partial(services.batches_at_one_server, rate, sizes, law)


def _constant_batches(rng):
    size = round(_log(rng, 2, 40))
    options = {"rate": (rate := rng.uniform(0.02, 0.9) / size), "batch": size, "service": 1, "of": "wait"}
    return options, partial(services.constant_batches, rate, size)


def _balanced(rng):
    load, servers, balancer = _load(rng), round(_log(rng, 2, 10_000)), rng.choice(["random", "round-robin"])
    options = {"load": load, "servers": servers, "balancer": balancer}
    return options, partial(services.balanced, load, servers, balancer == "round-robin")


DRAWS = {
    "queue --users": partial(_users, has_cores=False),
    "queue --users by the thousand": _many_users,
    "queue --users with any service": _users_at_one_server,
    "queue --users --cores": partial(_users, has_cores=True),
    "queue --cores": _cores,
    "queue --batch": _batches,
    "queue --batch with any service": _batches_at_one_server,
    "queue --batch with constant service": _constant_batches,
    "queue --balancer": _balanced,
}
