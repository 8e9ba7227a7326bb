"""Traffic whose steady state one plain run does not show, each with its true value by a route that corrq does not take.

Times are in microseconds, on a link of 100 Mbit/s, where a byte takes 0.08.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

BYTE = 0.08
LINK = "link --link-rate 100M --time-unit us"
CAMERAS = "'cam1 period=20ms phase=0 burst=75kB size=1500B' 'cam2 period=30ms phase=0 burst=90kB size=1500B'"
VOICE = "'voice count=5 period=20ms size=200B'"
JITTERED = "'a count=50 arrivals=uniform:low=19.999ms,high=20.001ms size=1500B'"


class Mix(NamedTuple):
    line: str
    column: str
    truth: Callable[[], float]


def fifo_waits(times, services):
    """Lindley's recursion along each row, in closed form. The waits come back in the order of the arguments."""
    order = np.argsort(times, axis=1, kind="stable")
    times, services = (np.take_along_axis(own, order, axis=1) for own in (times, services))
    slack = times - (np.cumsum(services, axis=1) - services)
    return np.take_along_axis(np.maximum.accumulate(slack, axis=1) - slack, np.argsort(order, axis=1), axis=1)


def trains(period, packets, until):
    return np.add.outer(np.arange(0, until, period), 1500 * BYTE * np.arange(packets)).ravel()


def voice_beside_cameras(draws=200_000):
    """Two common periods for each draw of the voice's phases, of which the second is measured."""
    rng, means = np.random.default_rng(0), []
    cameras = np.append(trains(20_000, 50, 120_000), trains(30_000, 60, 120_000))
    for _ in range(draws // 2000):
        voice = np.add.outer(rng.uniform(0, 20_000, (2000, 5)), np.arange(0, 120_000, 20_000)).reshape(2000, -1)
        times = np.hstack([voice, np.tile(cameras, (2000, 1))])
        services = np.broadcast_to(np.repeat([200 * BYTE, 1500 * BYTE], [30, len(cameras)]), times.shape)
        means.append(fifo_waits(times, services)[:, :30][voice >= 60_000].mean())
    return float(np.mean(means)) + 200 * BYTE


def poisson_beside_an_incast(draws=4000):
    """The incast's period of 2 s, many times. It comes after a tenth of that, and is over long before the end."""
    rng, sums, incast = np.random.default_rng(0), np.zeros(2), 200_000 + trains(1, 1000, 1)
    for _ in range(draws):
        own = rng.uniform(0, 2_100_000, rng.poisson(12_000 * 2.1))
        services = np.repeat([500 * BYTE, 1500 * BYTE], [len(own), len(incast)])
        waits = fifo_waits(np.append(own, incast)[None], services[None])[0, : len(own)][own >= 100_000]
        sums += waits.sum(), len(waits)
    return float(sums[0] / sums[1])


def periodic_wait(sources, period):
    """The mean wait of N periodic sources with random phases, in service times (Eckberg; Roberts and Virtamo)."""
    return sum(math.perm(sources - 1, k) / period**k for k in range(1, sources)) / 2


def mg1_wait(*kinds):
    """Pollaczek and Khinchin's, for Poisson streams that each have a rate and a constant service."""
    return sum(rate * service**2 for rate, service in kinds) / 2 / (1 - sum(rate * service for rate, service in kinds))


MIXES = {
    "Voice beside cameras of two periods": Mix(
        f"{LINK} {CAMERAS} {VOICE} --flow voice", "mean_delay", voice_beside_cameras
    ),
    "Poisson packets beside an incast every 2 s": Mix(
        f"{LINK} 'a rate=12000/s size=500B' 'b period=2s phase=0 burst=1.5MB size=1500B' --flow a",
        "mean_wait",
        poisson_beside_an_incast,
    ),
    # A burst that comes all at once is one long service.
    "The same beside random bursts, one in 0.5 s": Mix(
        f"{LINK} 'a rate=4000/s size=500B' 'b arrivals=exp:mean=0.5s burst=150kB peak=1e15 size=1500B' --flow a",
        "mean_wait",
        lambda: mg1_wait((4000e-6, 500 * BYTE), (2e-6, 150_000 * BYTE)),
    ),
    "50 sources with 1 us of jitter": Mix(
        f"{LINK} {JITTERED}", "mean_wait", lambda: 1500 * BYTE * periodic_wait(50, 20_000 / (1500 * BYTE))
    ),
    # Over their common period of 400 s, each meets the other at every offset.
    "Periods of 20 ms and 20.001 ms, in step at first": Mix(
        f"{LINK} 'a period=20ms phase=0 size=60kB' 'b period=20.001ms phase=0 size=60kB' --flow a --simulate 1e5",
        "mean_wait",
        lambda: (60_000 * BYTE) ** 2 / 2 / 20_001,
    ),
    "Bursts a day apart on 100 Gbit/s": Mix(
        "link --link-rate 100G --time-unit ns 'a arrivals=exp:mean=24h size=1500B burst=15kB peak=400G' --simulate 1e5",
        "mean_delay",
        lambda: 120 + 4.5 * (120 - 30),
    ),
    # The bulk always has a packet on the link, and the call finds half of it left on average.
    "Voice with priority over an overloaded flow": Mix(
        f"{LINK} 'voice rate=1M size=200B priority=1' 'bulk rate=400M burst=15kB peak=1G size=1500B buffer=200' "
        "--flow voice",
        "mean_wait",
        lambda: (0.01 * 200 * BYTE + 0.99 * 1500 * BYTE) / 2 / 0.99,
    ),
    "A pool at load 2 with a patience of 20 s": Mix(
        "queue --arrival-rate 20000/s --servers 10 --service 1ms --patience 20s --simulate 2e5",
        "abandoned",
        lambda: 0.5,
    ),
}
