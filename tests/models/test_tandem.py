import numpy as np
import pytest

from corrq_cli.solvers.tandem import lattice
from tests.helpers import column, covers, near, refused, row, rows, tail_moments


@pytest.mark.parametrize("size", ["exp:mean=2", "uniform:low=0,high=3", "discrete:0.5@0.8,4@0.2", "gamma:mean=1,scv=3"])
def test_exact_rows_against_the_simulator(size):
    for found in rows(f"tandem --load 0.7 --size {size} --nodes 4 --at 3 --simulate 1e6"):
        assert covers(found, "mean_delay", found["mean_delay"])
        assert covers(found, "tail", found["tail"])
        assert found["method"] == ("exact" if found["node"] in (1, 2) else "exact+simulate")


@pytest.mark.parametrize("of", ["wait", "delay"])
def test_a_given_size_against_the_simulator(of):
    for found in rows(f"tandem --load 0.6 --nodes 3 --speeds 2 --given-size 1.5 --of {of} --at 1.25 --simulate 1e6"):
        assert covers(found, "mean_delay", found["mean_delay"])
        assert covers(found, "tail", found["tail"])


def test_the_first_node_is_mg1():
    first = row("tandem --load 0.8 --size gamma:mean=2,scv=0.5 --node 1")
    same = row("proportional --alpha 0 --rate 0.4 --overhead gamma:mean=2,scv=0.5")
    assert (first["mean_delay"], first["std_delay"]) == (near(same["mg1_mean_delay"]), near(same["std_delay"]))


def test_the_second_nodes_tail_has_its_moments():
    line = "tandem --load 0.75 --node 2"
    found, edges = row(line), [0, 1, 2, 4, 6, 10, 20, 45]
    assert tail_moments(line, edges) == (near(found["mean_delay"]), near(found["std_delay"]))
    assert tail_moments(f"{line} --of wait", edges)[0] == near(found["mean_wait"])


def test_the_second_node_overtakes_the_first_at_the_known_load():
    before, after = (column(f"tandem --load {load} --node 1,2", "mean_wait") for load in (0.5918, 0.5920))
    assert before[1] > before[0]
    assert after[1] < after[0]


def test_constant_sizes_never_wait_again():
    for method in ("exact", "discrete", "simulate"):
        found = row(
            f"tandem --load 0.9 --size 0.1 --node 2 --of wait --at 0 --method {method}"
            + " --step 0.025" * (method == "discrete")
        )
        assert (found["mean_wait"], found["tail"]) == (pytest.approx(0, abs=1e-12), pytest.approx(0, abs=1e-12))


def test_each_list_of_speeds_has_its_own_number_of_nodes(tmp_path):
    (tmp_path / "lines.csv").write_text('speeds\n"1,1"\n"1,1,1"\n2\n')
    for source in ("--speeds 1,1 --speeds 1,1,1 --speeds 2", f"--from {tmp_path}/lines.csv"):
        found = rows(f"tandem --load 0.5 --node 1 {source}")
        assert [(each["nodes"], each["status"]) for each in found] == [(2, "ok"), (3, "ok"), (2, "ok")]


def test_a_thousand_nodes_add_up():
    delays = column("tandem --load 0.9 --nodes 1000", "mean_delay")
    assert delays[:-1].sum() == near(delays[-1])


def test_the_lattice_fixed_points_equal_the_papers_iterations():
    gaps, sizes = np.array([0.1, 0.2, 0.2, 0.2, 0.3]), np.array([0.2, 0.4, 0.2, 0.2])

    def sweep(chances, lowest):
        return np.append(chances[: 1 - lowest].sum(), chances[1 - lowest :])

    wait = np.ones(1)
    for _ in range(400):
        wait = sweep(np.convolve(np.convolve(wait, sizes), gaps[::-1]), -4)[:80]
    assert lattice.first_wait(gaps, sizes)[:20] == pytest.approx(wait[:20], abs=1e-10)
    idle = [sweep(np.convolve(gaps, wait[::-1]), -79 - i)[:5] for i in range(4)]
    given = np.eye(1, 4).repeat(4, axis=0)
    for _ in range(200):
        parts = np.zeros((4, 4))
        for j, i, w in np.ndindex(4, 4, 4):
            for y, chance in enumerate(idle[i]):
                parts[j, min(max(w + i - j - y, 0), 3)] += sizes[i] * given[i, w] * chance
        given = parts
    line = "tandem --size discrete:0@0.2,1@0.4,2@0.2,3@0.2 --arrivals discrete:0@0.1,1@0.2,2@0.2,3@0.2,4@0.3"
    assert column(f"{line} --method discrete --step 1 --node 2 --given-size 0:3:1", "mean_wait") == pytest.approx(
        given @ np.arange(4), abs=1e-9
    )


def test_the_lattices_first_node_is_near_gim1():
    # With constant gaps of 2, sigma = exp(-2 (1 - sigma)).
    found = row("tandem --arrivals 2 --method discrete --node 1")
    assert found["mean_delay"] == near(1 / (1 - 0.20318787), 1e-3)


def test_the_baseline_end_to_end_is_erlang():
    found = row("tandem --load 0.5 --node all --at 6 --simulate 1e4")
    assert found["independent_tail"] == near(np.exp(-3) * 4)


def test_shortest_first_at_the_first_node_is_phippss_formula():
    for size in ("exp:mean=1", "discrete:1@0.5,3@0.5"):
        found = row(f"tandem --load 0.7 --size {size} --discipline spt --node 1 --simulate 3e5")
        assert found["method"] == "simulate"
        assert covers(found, "mean_delay", found["independent_mean_delay"], prefix="")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--speeds 1,2 --method exact --node 2", "unequal speeds"),
        ("--speeds 1,0.5", "node 2 is overloaded"),
        ("--nodes 3 --node 3 --method discrete", "third node"),
        ("--node 5", "beyond"),
        ("--nodes 3 --speeds 1,2", "one for each"),
    ],
)
def test_errors(options, words):
    assert words in refused(f"tandem --load 0.7 {options}", 1)


@pytest.mark.parametrize("options", ["--load 0.5 --arrivals 0", "--arrivals 0"])
def test_gaps_of_nothing_are_refused(options):
    assert "must have means above 0" in refused(f"tandem {options}", code=1)
