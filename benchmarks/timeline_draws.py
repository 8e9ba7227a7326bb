"""Random timelines: short and long intervals, and backlogs. See `draws`."""

import math
from functools import partial

from benchmarks.draws import _log
from benchmarks.oracles import timeline


def _typed(stages):
    return [f"{length!r} rate={rate!r} servers={c} service_time={service!r}" for length, rate, c, service in stages]


def _drawn(rng, stages, theta, places, initial, size):
    with_arrivals = [number for number, stage in enumerate(stages, 1) if stage[1] and stage[2]]
    interval, of = rng.choice(with_arrivals), rng.choice(["wait", "delay"])
    options = {
        "flows": _typed(stages),
        "patience": f"exp:rate={theta!r}" if theta else None,
        "waiting-room": places if places < math.inf else None,
        "initial": initial,
        "interval": interval,
        "of": of,
    }
    return options, partial(timeline.oracle, stages, theta, places, initial, interval, of, size)


def _short(rng):
    """A few service times each, so that lines and services run on through the changes."""
    unit, stages = _log(rng, 1e-4, 1e3), []
    for number in range(rng.randint(2, 5)):
        servers = rng.choice([0, *[rng.randint(1, 12)] * 5]) if number else rng.randint(1, 12)
        service, load = unit * rng.choice([1, rng.uniform(0.5, 2)]), rng.choice([0, *[_log(rng, 0.2, 2)] * 5])
        load = load if number else rng.uniform(0.1, 0.5)
        stages.append((unit * _log(rng, 0.05, 3), load * (servers or 2) / service, servers, service))
    theta, places = rng.choice([0, _log(rng, 0.1, 5) / unit]), rng.choice([math.inf, math.inf, rng.randint(0, 10)])
    can_cycle = places < math.inf or theta * sum(stage[0] for stage in stages) > 2
    initial = rng.choice([0, rng.randint(1, min(places + 2, 30)), "steady", *["cycle"] * can_cycle])
    most = sum(stage[0] * stage[1] for stage in stages)
    return _drawn(rng, stages, theta, places, initial, 32 if places < math.inf else int(110 + most + 8 * most**0.5))


def _long(rng):
    """Up to a million events each, in most of which the queue has settled."""
    theta, places = rng.choice([(0, math.inf), (_log(rng, 0.5, 5), math.inf), (0, rng.randint(0, 40))])
    highest, stages = 0.7 if (theta, places) == (0, math.inf) else 1.5, []
    for _ in range(rng.randint(2, 3)):
        servers, service = rng.randint(1, 30), rng.choice([1, rng.uniform(0.7, 1.5)])
        stages.append((_log(rng, 10, 2e4), rng.uniform(0.3, highest) * servers / service, servers, service))
    return _drawn(
        rng, stages, theta, places, rng.choice([0, rng.randint(1, min(places + 2, 30)), "steady", "cycle"]), 190
    )


def _backlog(rng):
    present, servers, service = round(_log(rng, 2000, 200_000)), round(_log(rng, 1, 300)), _log(rng, 1e-3, 100)
    longest = 0.2 * present * service / servers
    stages = [
        (rng.uniform(0.2, 1) * longest, _log(rng, 0.3, 3) * servers / service, servers, service)
        for _ in range(rng.randint(1, 3))
    ]
    interval = rng.randint(1, len(stages))
    options = {"flows": _typed(stages), "initial": present, "interval": interval, "of": "wait"}
    return options, partial(timeline.backlog, stages, present, interval)


DRAWS = {"timeline": _short, "timeline with long intervals": _long, "timeline with a backlog": _backlog}
