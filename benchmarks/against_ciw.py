"""Against Ciw, which simulates the same queues, with a check that the answers agree."""

import math
import os
import sys
from functools import partial

import ciw
import numpy as np

from benchmarks.inprocess import forget_results, rows
from benchmarks.timing import Verdicts, best

HALF_HOUR, AGENTS, SERVICE, IN_TIME = 1800, 100, 300, 20
RATES = (0.85 + 0.15 * np.sin(2 * np.pi * np.arange(48) / 48)) * AGENTS / SERVICE
"""The agents stay the same, since at a change of shift Ciw replaces them all."""
REPLICATIONS, ONE_POINT = 20, 0.01
REQUESTS, OUR_REQUESTS = 60_000, 3_000_000


def network_of(arrivals, services, servers, **others):
    return ciw.create_network(
        arrival_distributions=arrivals, service_distributions=services, number_of_servers=servers, **others
    )


def records(network, seed, until, **options):
    ciw.seed(seed)
    simulation = ciw.Simulation(network(), **options)
    simulation.simulate_until_max_time(until)
    return simulation.get_all_records(only=["service"])


def a_day():
    """The share answered in time in each half hour, as a count and a total in each replication."""
    ends = (HALF_HOUR * np.arange(1, len(RATES) + 1)).tolist()

    def network():
        arrivals = ciw.dists.PoissonIntervals(RATES.tolist(), ends, ends[-1])
        return network_of([arrivals], [ciw.dists.Exponential(1 / SERVICE)], [AGENTS])

    for seed in range(REPLICATIONS):
        served = [own for own in records(network, seed, ends[-1] + 3 * HALF_HOUR) if own.arrival_date < ends[-1]]
        places = [int(own.arrival_date // HALF_HOUR) for own in served]
        yield np.bincount(places, [own.waiting_time <= IN_TIME for own in served]), np.bincount(places)


def timeline(table):
    def ours():
        forget_results()
        stages = [f"{HALF_HOUR} rate={rate}" for rate in RATES]
        found = rows(["timeline", *stages, "--servers", AGENTS, "--service-time", SERVICE, "--answer-within", IN_TIME])
        return np.array([row["service_level"] for row in found[:-1]])

    (our_time, exact), (their_time, counts) = best(ours), best(lambda: np.array(list(a_day())), repeats=1)
    in_time, arrivals = counts[:, 0], counts[:, 1]
    # Each replication's error over the whole day is one independent value.
    errors = (in_time - exact * arrivals).sum(axis=1)
    if abs(errors.mean()) > 4 * errors.std(ddof=1) / REPLICATIONS**0.5:
        raise RuntimeError(f"Ciw gives {in_time.sum(axis=0) / arrivals.sum(axis=0)} and corrq {exact}")
    spread = (in_time - exact * arrivals).std(axis=0, ddof=1) / arrivals.mean(axis=0)
    needed = (1.96 * spread.max() / ONE_POINT) ** 2
    work = f"`timeline`: a day of half hours to one point of service level, which takes Ciw {needed:,.0f} replications"
    table.add(work, their_time * needed / REPLICATIONS / our_time, least=200)


def services(table):
    """Requests a second, with `fast`. Compiling is not timed."""
    os.environ["CORRQ_FAST"] = "1"

    def on_cores():
        sharing = ciw.dists.Exponential(1)
        return network_of([ciw.dists.Exponential(5.6)], [sharing], [math.inf], ps_thresholds=[8])

    def balanced(rule):
        # The first node stands for the balancer, and takes no time.
        router = ciw.routing.NetworkRouting([rule(list(range(2, 10))), *(ciw.routing.Leave() for _ in range(8))])
        return network_of(
            [ciw.dists.Exponential(5.6), *[None] * 8],
            [ciw.dists.Deterministic(0), *(ciw.dists.Exponential(1) for _ in range(8))],
            [math.inf, *[1] * 8],
            routing=router,
        )

    cases = {
        "--cores 8": (on_cores, {"node_class": ciw.PSNode}),
        "--servers 8 --balancer least-busy": (partial(balanced, ciw.routing.LoadBalancing), {}),
        "--servers 8 --balancer round-robin": (partial(balanced, ciw.routing.Cycle), {}),
    }
    for options, (network, keywords) in cases.items():
        their_time, found = best(partial(records, network, 0, REQUESTS / 5.6, **keywords), repeats=1)
        delay = sum(own.exit_date - own.arrival_date for own in found) / len({own.id_number for own in found})
        line = f"queue --rate 5.6 {options} --method simulate --compare none --warmup 0 --simulate {OUR_REQUESTS}"
        our_time, (row,) = best(partial(rows, line.split()))
        if abs(delay / row["mean_delay"] - 1) > 0.08:
            raise RuntimeError(f"{options}: Ciw gives {delay} and corrq {row['mean_delay']}")
        table.add(f"`queue {options}`, with `fast`", OUR_REQUESTS / our_time / (REQUESTS / their_time), least=100)


def main():
    table = Verdicts("Times Ciw")
    for part in (timeline, services):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part(table)
    return int(table.missed)


if __name__ == "__main__":
    sys.exit(main())
