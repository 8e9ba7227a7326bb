from functools import partial

import numpy as np
import pytest
from scipy.stats import poisson

from benchmarks.oracles import filtered
from corrq_cli.numerics.markov import stationary
from corrq_cli.solvers.slots import cycle, first_passage, laps
from corrq_cli.solvers.slots.chain import Chain
from corrq_cli.solvers.slots.ramaswami import RamaswamiTail
from tests.helpers import column, covers, near, refused, row, rows, typed

FAMILY = "mmpp-variation --mean 0.25 --rate-variance 0.0625 --correlation 0.9"


def cut_chain(rates, transitions, levels=120):
    """The queue's law from the whole transition matrix, cut at a level that is almost never reached."""
    n, k = len(rates), np.arange(levels)
    moves = poisson.pmf(k[None, None] - k[:, None, None] + 1, np.array(rates)[:, None])
    moves[0, :, 0] += poisson.pmf(0, rates)
    matrix = (moves[:, :, :, None] * np.array(transitions)[:, None, :]).reshape(levels * n, -1)
    law = np.linalg.solve(np.eye(len(matrix)) - matrix.T + 1, np.ones(len(matrix))).reshape(levels, n).sum(axis=1)
    return law / law.sum()


def test_an_irreversible_chain_against_its_cut_transition_matrix():
    rates, matrix = [0.0, 2.0, 0.3, 0.1], [[0.5, 0.2, 0, 0.3], [0, 0.1, 0.9, 0], [0.3, 0, 0.3, 0.4], [1, 0, 0, 0]]
    law, found = cut_chain(rates, matrix), row(f"mmpp --rates {typed(rates)} --transitions {typed(matrix)} --at 4")
    assert found["mean_queue"] == near(law @ np.arange(len(law)), 1e-7)
    assert found["tail"] == near(law[5:].sum(), 1e-6)


@pytest.mark.parametrize(
    "line",
    [
        "0.2 --rate-variance 0.1 --correlation 0.9999 --low-rate 0.19",
        "0.4 --rate-variance 0.2 --correlation 0.9 --low-rate 0.39995",
    ],
)
def test_mmpp_agrees_with_the_two_state_family_when_slow_or_violent(line):
    member = row(f"mmpp-variation --mean {line} --at 500")
    up, down = member["p_low_to_high"], member["p_high_to_low"]
    chain = row(
        f"mmpp --rates {member['low_rate']},{member['high_rate']} --transitions "
        f"{typed([[1 - up, up], [down, 1 - down]])} --at 500"
    )
    for name in ("mean_queue", "std_delay", "tail"):
        assert chain[name] == near(member[name])


def test_mmpp_agrees_with_the_periodic_family_as_a_cycle_and_as_a_ring():
    spectrum = np.full(12, 12 * (0.8 - 0.65), dtype=complex)
    spectrum[[0, 2, 10]] = 12 * 0.8, spectrum[1] * np.exp(1j), spectrum[1] * np.exp(-1j)
    rates = typed(np.fft.ifft(spectrum).real)
    member = row("psmp-variation --period 12 --mean 0.8 --base-rate 0.65 --harmonic 2 --phase 1 --at 20")
    for line in (f"--cycle {rates}", f"--rates {rates} --transitions {typed(np.roll(np.eye(12), 1, axis=1))}"):
        found = row(f"mmpp {line} --at 20")
        assert [found[name] for name in ("mean_queue", "std_delay", "tail")] == [
            near(member[name]) for name in ("mean_queue", "std_delay", "tail")
        ]


def test_a_long_flat_cycle_is_poisson():
    found = row(f"mmpp --cycle {typed(np.full(2000, 0.99))} --at 1000")
    assert found["mean_queue"] == near(0.99**2 / 0.02)
    assert found["tail"] == near(found["poisson_tail"], 1e-6)


def test_a_huge_burst_against_the_recursion():
    found = row(
        f"mmpp --cycle {typed(np.append(1500.0, np.full(1999, 0.1)))} --percentiles 99 --simulate 4e6 --compare none"
    )
    assert covers(found, "mean_queue", found["mean_queue"])
    assert covers(found, "p99", found["p99"])


def test_the_independent_baseline_is_a_chain_without_memory():
    found = row("mmpp --rates 0.1,2 --transitions '0.75,0.25;0.75,0.25' --at 12")
    assert (found["mean_queue"], found["tail"]) == (
        near(found["independent_mean_queue"]),
        near(found["independent_tail"]),
    )


def test_transient_states_do_not_count():
    assert row("mmpp --rates 9,0.5 --transitions '0.5,0.5;0,1'")["mean_queue"] == near(0.25)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ("0.9,0.1;0.2,0.7", "row 2"),
        ("1,0;0,1", "{1} and {2}"),
        ("0.9,0.2;0.1,0.8", "transpose"),
        ("1,0", "square"),
    ],
)
def test_bad_matrices(matrix, words):
    assert words in refused(f"mmpp --rates 0.1,0.2 --transitions '{matrix}'")


@pytest.mark.parametrize(
    "family",
    [FAMILY, *(f"mmpp-variation --mean 0.5 --rate-variance {v} --correlation -0.5" for v in (0.05, 0.2, 0.45))],
)
def test_the_extremes_bound_every_member_and_are_reached(family):
    extremes, members = row(family), column(f"{family} --low-rate 0:0.5:0.0002", "mean_queue")
    assert extremes["min_queue"] <= np.nanmin(members) * (1 + 1e-12)
    assert extremes["max_queue"] >= np.nanmax(members) * (1 - 1e-12)
    assert row(f"{family} --low-rate {extremes['min_low_rate']!r}")["mean_queue"] == near(extremes["min_queue"])
    limit = extremes["max_is_limit"] == "yes"
    assert limit == (family == FAMILY)
    assert row(f"{family} --low-rate {extremes['max_low_rate'] - 1e-10 * limit!r}")["mean_queue"] == near(
        extremes["max_queue"]
    )


def test_with_positive_correlation_the_mean_rises_with_the_low_rate():
    found = rows(
        "mmpp-variation --mean 0.5 --rate-variance log:1e-6:100:9 --correlation 0.01,0.5,0.9999 --low-rate "
        "0:0.499:0.001 --columns mean_queue"
    )
    assert (np.diff(np.array([r["mean_queue"] for r in found]).reshape(-1, 500)) > -1e-15).all()


@pytest.mark.parametrize(
    "family", ["--period 20 --mean 0.9 --base-rate 0.72", "--period 31 --mean 0.5 --base-rate 0.41 --harmonic 3"]
)
def test_the_extremes_over_the_phase(family):
    extremes, members = (
        row(f"psmp-variation {family}"),
        column(f"psmp-variation {family} --phase lin:-pi:pi:120", "mean_queue"),
    )
    assert extremes["min_queue"] <= members.min() < members.max() <= extremes["max_queue"]
    for end in ("min", "max"):
        assert row(f"psmp-variation {family} --phase {extremes[f'{end}_phase']}")["mean_queue"] == near(
            extremes[f"{end}_queue"]
        )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("psmp-variation --period 150 --mean 0.85 --base-rate 0.5", "between 0.6799"),
        ("mmpp-variation --mean 0.5 --rate-variance 0.2 --correlation -0.5 --low-rate 0.3", "at most 0.1837"),
        ("mmpp-variation --mean 0.1 --rate-variance 0.2 --correlation -0.5", "at least -0.05"),
        ("mmpp --rates 0.1,0.2 --transitions 1", "one rate per state"),
        ("filtered --mean 0.5 --variance 0.4 --correlation 0.8", "0.4722"),
        ("filtered --messages poisson:mean=0.2 --response 0,2", "--simulate"),
        ("filtered --messages poisson:mean=0.2 --response 1,0,1", "first 2 slots"),
    ],
)
def test_processes_that_cannot_exist_or_be_solved(line, words):
    assert words in refused(line, 1)


@pytest.mark.parametrize(
    "process",
    [
        "--mean 0.5 --variance 1.3 --correlation 0.6",
        "--mean 0.5 --variance 0.45 --correlation 0.5",
        "--messages discrete:0@0.9,2@0.1 --burst geometric:mean=1.5 --correlation 0.5",
        "--messages discrete:0@0.9,2@0.1 --response 3,0,1,0@0.5 --response 1,2@0.5",
    ],
)
def test_filtered_against_the_recursion(process):
    found = row(f"filtered {process} --simulate 4e6")
    assert covers(found, "mean_queue", found["mean_queue"])


def test_the_variance_of_a_response_by_hand():
    # Two messages start with chance 0.1, and each brings 2 packets and then 1: A = 2 X + X'.
    assert row("filtered --messages discrete:0@0.9,2@0.1 --response 2,1")["variance"] == near(5 * 0.36)


def test_a_response_with_no_exact_answer_is_simulated():
    found = row("filtered --messages poisson:mean=0.5 --response 0,1 --simulate 1e6 --percentiles 99")
    assert found["mean_queue"] is None
    assert covers(found, "mean_queue", 0.25)
    assert found["sim_p99"] == found["poisson_p99"]


@pytest.mark.parametrize(("load", "stay"), [(0.05, 0), (0.8, 0), (0.999, 0), (0.3, 0.9), (0.8, 0.99)])
def test_the_first_passage_matrix_and_the_integrals_agree(load, stay):
    rng = np.random.default_rng(0)
    matrix, rates = stay * np.eye(30) + (1 - stay) * rng.dirichlet(np.ones(30), 30), rng.random(30)
    weights = stationary(matrix)
    assert weights @ matrix == near(weights, 1e-13)
    rates *= load / (weights @ rates)
    with np.errstate(all="ignore"):
        chain, found = Chain(rates, matrix, weights), first_passage.g_matrix(rates, matrix, weights)
        quick, sure = first_passage.solve(found, rates, matrix, weights), chain.integrate()
        assert np.hstack(quick) == near(np.hstack(sure), 1e-9)
        inverted = chain.inverted_ccdf(sure[0])
        ladder, levels = RamaswamiTail(found, matrix, weights, quick[1]), np.array([0, 3, inverted.percentile(90)])
        assert ladder.tail(levels) == near(inverted.tail(levels))
        assert chain.ccdf().percentile(99.9999999999) == inverted.percentile(99.9999999999)


def test_a_very_light_load_keeps_the_digits_of_its_deviation():
    # Alike states are Poisson arrivals, and so is a cycle of one slot.
    load = 2e-6
    found = row(f"mmpp --rates {load},{load} --transitions 0.1,0.9;0.7,0.3")
    assert found["std_delay"] == near(row(f"mmpp --cycle {load}")["std_delay"])


@pytest.mark.parametrize(("load", "burst"), [(0.02, 10), (0.5, 0), (0.85, 150)])
def test_a_long_cycle_by_laps_and_by_its_system(load, burst):
    rates = np.random.default_rng(0).uniform(0, 2 * (load - burst / 800), 800)
    rates[[17, 300]] = burst, 0
    with np.errstate(all="ignore"):
        (idle, *moments), (true_idle, *true_moments) = laps.solve(rates), cycle.by_system(rates)
    assert moments == near(true_moments, 1e-9)
    assert idle == pytest.approx(true_idle, abs=1e-11)


def test_many_slow_sources_together():
    # 149 ON-OFF sources that switch once in about 10,000 slots; the top states' probabilities are below 1e-100.
    k, matrix = np.arange(149), np.zeros((150, 150))
    matrix[k, k + 1], matrix[k + 1, k] = (149 - k) * 2e-5, (k + 1) * 8e-5
    line = (
        f"mmpp --rates {typed(np.arange(150) * 0.03)} --transitions {typed(matrix + np.diag(1 - matrix.sum(axis=1)))}"
    )
    found = row(f"{line} --simulate 3e7")
    assert covers(found, "mean_queue", found["mean_queue"])


def test_weak_links_between_strongly_linked_groups_keep_their_digits():
    # Splitting each state into two alike ones changes nothing in the queue.
    slow = np.array([[1 - 2.0**-36, 2.0**-36], [2.0**-34, 1 - 2.0**-34]])
    whole = row(f"mmpp --rates 0.1,4 --transitions {typed(slow)} --percentiles 99")
    split = row(
        f"mmpp --rates 0.1,0.1,4,4 --transitions {typed(np.kron(slow, [[0.3, 0.7], [0.6, 0.4]]))} --percentiles 99"
    )
    assert (split["mean_queue"], split["p99"]) == (near(whole["mean_queue"]), near(whole["p99"]))
    assert whole["p99"] > 1e10


@pytest.mark.parametrize(
    "process",
    [
        "--mean 0.5 --variance 1.3 --correlation 0.6",
        "--mean 0.5 --variance 0.45 --correlation 0.3",
        "--messages poisson:mean=0.1 --burst poisson:mean=2 --correlation 0.5",
        "--messages discrete:0@0.9,2@0.1 --response 2,0,1@0.5 --response 1,1@0.5",
    ],
)
def test_the_law_of_filtered_arrivals_has_the_papers_mean_and_the_simulated_tail(process):
    found = row(f"filtered {process} --at 4 --simulate 5e5 --columns mean_queue,tail,sim_tail,sim_tail_ci,status")
    assert covers(found, "tail", found["tail"])
    assert column(f"filtered {process} --at 0:200:1 --compare none", "tail").sum() == near(found["mean_queue"], 1e-6)


def test_a_ripple_from_whole_bursts_is_not_smoothed_away():
    message = partial(filtered.geometric_life, [8], [1.0], 0.8)
    (expected,) = filtered.oracle(0.0025, True, message).tails([250])
    assert row("filtered --messages poisson:mean=0.0025 --burst 8 --correlation 0.8 --at 250")["tail"] == near(
        expected, 1e-7
    )
