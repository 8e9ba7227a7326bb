"""--buffer: identities that must hold between models, closed forms, and the finite queue simulated."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corrq_cli.simulate.fifo import reflect_within
from tests.helpers import column, covers, near, refused, row, rows, run, tail_moments

CHAIN = "mmpp --rates 0.1,2 --transitions '0.9,0.1;0.2,0.8'"
FLUID = "fluid --link-rate 8 --peak-rate 5 --load 0.7 --burst-size 1 --sources 6"
EXACT = {
    CHAIN: 25,
    "mmpp --cycle 3,0,0.2,0.1,0.5": 6,
    "mmpp-variation --mean 0.5 --rate-variance 0.2 --correlation 0.8 --low-rate 0.1": 6,
    "psmp-variation --period 40 --mean 0.8 --base-rate 0.7 --phase 0.5": 9,
    "proportional --alpha 1.2 --mix 0@0.3 --overhead exp:mean=0.1": 9,
    "proportional --alpha 0 --overhead 0.8": 4,
    "onoff --alpha 1.5 --p-off 0.6 --off-rate 0.4 --overhead uniform:low=0,high=0.4": 9,
    FLUID: 3,
}
BOUNDED = {
    "sdd1 --sources 8 --cells 8 --period 128": 16,
    "spacer --alpha 0.5 --jitter-rate 1.25": 5,
    "filtered --messages poisson:mean=0.2 --response 2,0,1": 10,
}
"""For each queue, a buffer that loses about one packet in a hundred."""


@pytest.mark.parametrize("queue", EXACT)
def test_a_huge_buffer_gives_the_unlimited_answer(queue):
    line = f"{queue} --of delay --percentiles 99.9 --compare none"
    unlimited, names = row(line), ("mean_wait", "mean_delay", "std_delay", "p99.9")
    for buffer in (22 * EXACT[queue], 100_000):
        found = row(f"{line} --buffer {buffer}")
        assert found["loss"] < 1e-12
        assert [found[name] for name in names] == near([unlimited[name] for name in names], 2e-8)


@pytest.mark.parametrize("queue", EXACT)
def test_the_loss_falls_with_the_buffer_and_stays_under_the_bound(queue):
    sizes = ",".join(str(k * EXACT[queue]) for k in (1, 2, 3))
    losses = column(f"{queue} --buffer {sizes} --columns loss", "loss")
    assert (np.diff(losses) < 0).all()
    assert (losses <= column(f"{queue} --of delay --at {sizes} --compare none", "tail")).all()


@pytest.mark.parametrize("queue", EXACT)
def test_against_the_finite_queue_simulated(queue):
    found = row(f"{queue} --buffer {EXACT[queue]} --of wait --at {EXACT[queue] / 3} --simulate 4e5 --compare none")
    for name in ("loss", "tail", "mean_queue" if "sim_mean_queue" in found else "mean_delay"):
        assert covers(found, name, found[name]), name


@pytest.mark.parametrize("queue", BOUNDED)
def test_the_bound_is_the_unlimited_tail_and_holds(queue):
    found = row(f"{queue} --buffer {BOUNDED[queue]} --simulate 2e5")
    assert found["loss_bound"] == near(row(f"{queue} --of delay --at {BOUNDED[queue]}")["tail"])
    assert found["loss_bound"] / 10 < found["sim_loss"] < found["loss_bound"]
    assert "mean_delay" not in found
    assert "--simulate" in refused(f"{queue} --buffer 5 --percentiles 99")
    sizing = f"{queue} --solve buffer --target"
    assert row(f"{sizing} loss=1e-6") == row(f"{sizing} loss_bound=1e-6")
    assert "met by loss_bound" in run(f"{sizing} loss=1e-6")[2]


@given(st.floats(0.05, 3), st.floats(0.1, 15))
def test_exponential_work_against_its_closed_form(load, room):
    # Levels are crossed as often up as down, so beside an atom of 1 at 0 the work has the density below.
    x, weights = np.polynomial.legendre.leggauss(200)
    x, weights = room * (x + 1) / 2, room * weights / 2
    fits = -np.expm1(x - room)
    density = load * fits * np.exp((load - 1) * x - load * (np.exp(x - room) - math.exp(-room)))
    loss = (math.exp(-room) + weights @ (density * (1 - fits))) / (1 + weights @ density)
    line = f"proportional --alpha 0 --overhead exp:mean=1 --rate {load!r} --buffer {room!r} --columns loss,status"
    assert row(line)["loss"] == near(loss, 1e-6)


@pytest.mark.parametrize("service", [0.5, 1, 3])
def test_room_for_one_constant_service_is_erlangs_loss_system(service):
    found = row(f"proportional --alpha 0 --overhead {service} --buffer {service}")
    assert [found[name] for name in ("loss", "mean_delay")] == near([service / (1 + service), service])
    assert (found["std_delay"], found["p_no_wait"]) == (0, 1)


def test_the_moments_are_those_of_the_tail():
    line = "onoff --alpha 2.5 --off-rate 0.5 --buffer 12"
    assert tail_moments(line, [0, 2, 5, 9, 12]) == near([row(line)["mean_delay"], row(line)["std_delay"]], 1e-7)
    assert column(f"{line} --at 12,13", "tail").tolist() == [0, 0]


def test_an_overloaded_queue_loses_its_excess_and_stays_near_its_buffer():
    small, large = rows("proportional --alpha 0 --overhead 1.5 --buffer 100,100000")
    assert (large["loss"], large["std_delay"]) == (near(1 / 3), near(small["std_delay"]))
    assert row("mmpp --cycle 3,0 --buffer 100000")["loss"] == near(1 / 3)


def test_both_routes_for_a_cycle_agree():
    cycle = row("mmpp --cycle 3,0,0.2,0.1,0.5 --buffer 40")
    shift = ";".join(",".join(str(int(j == (i + 1) % 5)) for j in range(5)) for i in range(5))
    chain = row(f"mmpp --rates 3,0,0.2,0.1,0.5 --transitions '{shift}' --buffer 40")
    assert (cycle["loss"], cycle["std_delay"]) == near((chain["loss"], chain["std_delay"]))


def test_baselines_have_the_same_buffer():
    found = row(f"{CHAIN} --buffer 20 --percentiles 99")
    mixed = row("mmpp --rates 0.1,2 --transitions '2/3,1/3;2/3,1/3' --buffer 20 --percentiles 99")
    assert (found["independent_loss"], found["independent_p99"]) == (near(mixed["loss"]), mixed["p99"])
    bound = row("proportional --alpha 0.5 --buffer 7")["mg1_loss_bound"]
    assert bound == near(math.exp(-7))


@pytest.mark.parametrize(("queue", "name"), [(CHAIN, "loss"), ("onoff --alpha 1.5", "loss"), (FLUID, "loss")])
def test_solving_for_the_buffer(queue, name):
    buffer = row(f"{queue} --solve buffer --target {name}=1e-7")["buffer"]
    less, found = column(f"{queue} --buffer {buffer - 1},{buffer}", name)
    assert less > 1e-7 >= found / (1 + 1e-8)


def test_what_cannot_be_asked():
    assert "--low-rate" in refused("mmpp-variation --mean 0.5 --rate-variance 0.2 --correlation 0.8 --buffer 5")
    assert "limit of 100,000" in refused(f"{CHAIN} --buffer 100001")
    assert "every packet is lost" in refused("proportional --alpha 0.1 --overhead 2 --buffer 1", 1)
    assert "add --buffer" in refused(f"{CHAIN} --columns loss")
    assert "few or no losses" in run(f"{CHAIN} --buffer 500 --simulate 1e4")[2]


@given(st.lists(st.integers(-4, 4), min_size=1, max_size=90), st.integers(0, 6))
def test_reflection_between_two_walls(steps, top):
    level, expected = 0, []
    for step in steps:
        expected.append(level := min(max(level + step, 0), top))
    assert reflect_within(0.0, np.array(steps, float), top).tolist() == expected


@pytest.mark.parametrize("of", ["delay", "wait"])
def test_a_factor_of_one_has_a_closed_form_that_its_neighbours_approach(of):
    line = f"--rate 2 --buffer 2.5 --of {of} --at 1.5 --percentiles 90 --compare none"
    closed, nearby = row(f"proportional --alpha 1 {line}"), row(f"proportional --alpha 0.999999999 {line}")
    for name in ("loss", "mean_wait", "mean_delay", "std_delay", "p_no_wait", "tail", "p90"):
        assert closed[name] == near(nearby[name], 1e-6), name


def test_a_factor_of_one_stays_near_the_top_of_a_large_buffer():
    found = row("proportional --alpha 1 --buffer 50 --percentiles 50")
    assert (found["mean_delay"], found["std_delay"]) == (near(49), near(1))
    assert (found["loss"], found["p50"]) == (near(math.exp(-50)), near(50 - math.log(2)))
