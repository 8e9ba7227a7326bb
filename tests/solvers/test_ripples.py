"""Tails that fall in dozens of steps. A Fourier series that is too short misses the steps, and so does a second one."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import gamma, poisson

from benchmarks.oracles import bursts
from corrq_cli.numerics.markov import stages
from tests.helpers import column, near, typed


def repeating(length, again, start):
    """The links of a round of so many states, which repeats with the chance `again`, and of a pause: the last."""
    links = np.eye(length + 1, k=1)
    links[length - 1, [0, length]] = again, 1 - again
    links[length, 0] = start
    return links


@pytest.mark.parametrize(("rates", "again"), [([1000], 0.6), ([900, 50, 700], 0.6)])
def test_bursts_of_a_slot_chain(rates, again):
    links, points = repeating(len(rates), again, 1e-5), [int(sum(rates) * n) for n in (33.3, 40.3)]
    links[-1, -1] = 1 - 1e-5
    line = f"mmpp --rates {typed([*rates, 0])} --transitions {typed(links)} --compare none --at {typed(points)}"
    assert column(line, "tail") == near(bursts.oracle(rates, 1e-5, again).tails(points), 1e-7)


def test_like_bursts_within_a_cycle():
    rates, points = [40.0] * 36 + [0.0] * 1800, np.array([1100, 1290])
    # The queue never empties during the bursts, and then has all but surely drained by the end of the cycle.
    slots = np.arange(1, len(rates) + 1)[:, None]
    expected = poisson.sf(points + slots, np.cumsum(rates)[:, None]).mean(axis=0)
    assert column(f"mmpp --cycle {typed(rates)} --compare none --at {typed(points)}", "tail") == near(expected, 1e-7)


def test_bursts_of_erlang_length():
    phases, arrivals, service_rate, x = 120, 1e5, 5e3, 19 * 31.3
    generator, rates = phases * repeating(phases, 0.6, 1e-6), np.append(np.full(phases, arrivals), 0)
    line = f"queue --rates {typed(rates)} --switching {typed(generator)} --service exp:rate={service_rate} --of wait"
    # The levels are matrix-geometric. Cyclic reduction gives the matrix R, and the work's tail is an exponential of it.
    generator -= np.diag(generator.sum(axis=1))
    same = np.eye(phases + 1)
    shares = np.linalg.solve((generator + 1).T, np.ones(phases + 1))
    up, down = np.diag(rates), service_rate * same
    level = top = generator - up - down
    for _ in range(40):
        rise, fall = np.linalg.solve(-level, up), np.linalg.solve(-level, down)
        top, level, up, down = top + up @ fall, level + up @ fall + down @ rise, up @ rise, down @ fall
    ratio = np.diag(rates) @ np.linalg.inv(-top)
    expected = shares @ ratio @ expm(-service_rate * (same - ratio) * x) @ rates / (shares @ rates)
    assert column(f"{line} --compare none --at {x}", "tail") == near([expected], 1e-7)


def test_trains_of_a_fixed_number_of_packets(tmp_path):
    length, pace, again, x = 12, 1e4, 0.85, 1500.3
    size, d1 = "erlang:mean=1,k=50", pace * repeating(length, again, 0)
    d0 = -np.diag(d1.sum(axis=1))
    d0[-1, [0, -1]] = 1e-16, -1e-16
    (tmp_path / "trains.toml").write_text(
        f'format = 1\nd0 = {d0.tolist()}\n[[packets]]\nd1 = {d1.tolist()}\nsize = "{size}"'
    )
    # A run of trains is alone in the queue, and its packet waits for the services before it, less their tiny gaps.
    before = np.arange(1, 400 * length)
    expected = (
        again ** (before // length) @ gamma.sf(x + before / pace, 50 * before, scale=1 / 50) * (1 - again) / length
    )
    line = f"queue --traffic {tmp_path}/trains.toml --of wait --compare none --at {x}"
    assert column(line, "tail") == near([expected], 1e-7)


def test_only_a_chain_with_a_rhythm_has_stages():
    assert stages(np.roll(np.eye(40), 1, axis=1)) == 40
    assert stages(repeating(40, 0.5, 1e-9)) in (40, 41)
    assert stages(np.random.default_rng(0).random((40, 40)) + 1000 * np.eye(40)) == 1


def test_the_search_for_ripples_survives_a_point_just_past_an_atom():
    gaps = "hyperexp:mean=8.192467970226352e-05,scv=6.010712958974673"
    service = "discrete:0@0.1640625,4.088173522266761e-05@0.02734375,9.985254989486569e-05@0.80859375"
    line = f"queue --arrivals {gaps} --service {service} --compare none"
    (median,) = column(f"{line} --percentiles 50", "p50")
    assert column(f"{line} --at {median}", "tail") == near([0.5], 1e-6)
