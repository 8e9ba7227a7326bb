"""The pieces of the solvers against known answers and one another, where a whole row would hide a fault in one."""

import numpy as np
import pytest
from scipy import integrate, stats

from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential, Lognormal, Uniform
from corrq_cli.core.distributions.counts import Geometric, Poisson
from corrq_cli.core.distributions.discrete import Discrete, constant
from corrq_cli.numerics.uniformization import Uniformized
from corrq_cli.solvers.queue import bounds, during_service
from corrq_cli.solvers.queue.inverting import ripple_of_services
from corrq_cli.solvers.queue.system import System
from corrq_cli.solvers.slots import first_passage
from corrq_cli.solvers.slots.chain import Chain
from tests.helpers import column, near, refused, row

CONTINUOUS = [
    (Hyperexponential((2.5,)), stats.expon(scale=2.5)),
    (Gamma(3.5, 0.7), stats.gamma(3.5, scale=0.7)),
    (Gamma(0.6, 3.0), stats.gamma(0.6, scale=3.0)),
    (Uniform(0.5, 3.0), stats.uniform(0.5, 2.5)),
    (Lognormal(1.5, 0.6), stats.lognorm(0.6, scale=1.5)),
]


@pytest.mark.parametrize(("law", "known"), CONTINUOUS)
def test_a_distribution_against_scipys(law, known):
    x = np.array([0.3, 0.9, 2.2, 7.0])
    assert [law.mean, law.variance, law.moment(3)] == near([known.mean(), known.var(), known.moment(3)])
    for own, theirs in ((law.tail, known.sf), (law.cdf, known.cdf), (law.density, known.pdf)):
        assert own(x).tolist() == near(theirs(x).tolist())
    assert law.scaled(3.0).tail(3 * x).tolist() == near(known.sf(x).tolist())
    nodes, weights = law.quadrature(x)
    assert [weights.sum(), weights @ nodes**2] == near([1, known.moment(2)])
    transform = integrate.quad(lambda t: np.exp(-0.4 * t) * known.sf(t), 0, 150, points=[0.5, 3], limit=200)[0]
    assert law.tail_transform(np.array([0.4]))[0] == near(transform)
    assert np.exp(law.log_mgf(np.array([-0.4])))[0] == near(1 - 0.4 * transform)
    assert stats.kstest(law.sample(np.random.default_rng(0), 4000), known.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("law", "known"), [(Poisson(3.5), stats.poisson(3.5)), (Geometric(2.5), stats.geom(0.4))])
def test_a_count_against_scipys(law, known):
    values, probabilities = law.support()
    assert probabilities.tolist() == near(known.pmf(values).tolist())
    assert [probabilities.sum(), law.mean, law.variance] == near([1, known.mean(), known.var()])
    assert law.pgf_less_one(np.array([-0.3]))[0] == near(probabilities @ 0.7**values - 1)


def in_units(law, unit):
    """A DIST whose times are written in braces."""
    parts = law.replace("}", "{").split("{")
    return "".join(repr(float(part) * unit) if k % 2 else part for k, part in enumerate(parts))


@pytest.mark.parametrize(
    "line",
    [
        "queue --arrivals erlang:mean={1.2},k=2 --service {1} --buffer 6",
        "queue --arrivals hyperexp:mean={1.2},scv=3 --service gamma:mean={1},scv=0.4 --buffer 6",
        "queue --arrivals exp:mean={1.2} --service discrete:{0.5}@0.5,{1.25}@0.5 --buffer 5",
        "queue --arrivals exp:mean={1.2} --service uniform:low={0.5},high={1.5}",
        "queue --arrivals {1.2} --service gamma:mean={1},scv=0.005",
        "queue --arrivals gamma:mean={1.5},scv=3 --service {1}",
        "queue --arrivals gamma:mean={1.5},scv=3 --service gamma:mean={1},scv=0.5",
        "queue --arrivals discrete:{0.5}@0.5,{2.5}@0.5 --service {1}",
        "queue --arrivals uniform:low={0},high={1} --service exp:mean={1} --servers 3",
        "queue --arrivals uniform:low={0},high={1} --service exp:mean={1} --servers 3 --buffer 7",
        "tandem --load 0.5 --size exp:mean={1} --method discrete --step {0.125} --node 1",
        "tandem --load 0.5 --size uniform:low={0.5},high={1.5} --method discrete --step {0.125} --node 2",
        "tandem --load 0.5 --size gamma:mean={1},scv=0.5 --node 2",
    ],
)
def test_every_route_gives_the_same_in_another_unit_of_time(line):
    """Most tests have a mean service of 1, which hides a product that should be a quotient."""
    plain, scaled = (row(f"{in_units(line + ' --at {2.3}', unit)} --percentiles 90") for unit in (1, 2**-10))
    times = [name for name, value in plain.items() if value and name.endswith(("mean_wait", "_delay", "p90"))]
    assert {name: scaled[name] * 2**10 for name in times} == near({name: plain[name] for name in times}, 2e-6)
    assert scaled["tail"] == near(plain["tail"], 2e-6)


@pytest.mark.parametrize("law", [Gamma(2.5, 0.8), Uniform(0.5, 3.0), Discrete((0.75, 2.0), (0.25, 0.75))])
def test_doubling_counts_the_arrivals_in_a_service_as_uniformization_does(law):
    chain = Uniformized(np.array([[0, 0.3], [0.7, 0]]), np.array([[0.2, 0.1], [0, 2.5]]))
    by_squaring, by_uniformization = (
        during_service._by_squaring(chain, law, 6),
        during_service._by_uniformization(chain, [(1.0, law)], 6),
    )
    for one, other in zip(by_squaring, by_uniformization, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-15)


def test_the_first_passage_route_stands_without_the_integrals_behind_it():
    rates, transitions = np.array([0.1, 0.5, 2.0]), np.array([[0.9, 0.1, 0], [0.05, 0.9, 0.05], [0, 0.3, 0.7]])
    chain = rates, transitions, np.array([0.3, 0.6, 0.1])
    idle, *moments = first_passage.solve(first_passage.g_matrix(*chain), *chain)
    other_idle, *other_moments = Chain(*chain).integrate()
    assert [*idle, *moments] == near([*other_idle, *other_moments])


def test_kingmans_upper_bound():
    system = System(Uniform(0.0, 2.0), (Gamma(2.0, 1.25),), servers=4)
    assert bounds.mean_wait(system)[1] == near((1 / 3 + 3.125 / 4 + 3 * 2.5**2 / 16) / (2 * (1 - 2.5 / 4)))
    assert bounds.mean_wait(System(constant(2.0), (constant(1.5),), capacity=4)) == (0, 4.5)


def test_a_slot_queue_with_one_place_loses_all_but_the_first_of_each_slot():
    assert row("mmpp --rates 0.7 --transitions 1 --buffer 1")["loss"] == near(1 - (1 - np.exp(-0.7)) / 0.7)


def test_many_servers_at_a_light_load_pass_the_range_of_a_double_and_keep_their_digits():
    line = "queue --load 0.3 --servers 400 --buffer 400 --compare none --service exp:mean=3"
    # Gaps that are exponential, and are not known to be, take the route of renewal arrivals.
    found = row(f"{line} --arrivals gamma:mean=1,scv=1.0000000000001")
    assert found["loss"] == near(row(line)["loss"], 1e-6)


@pytest.mark.parametrize(
    "line", ["--arrivals gamma:mean=2,scv=3", "--arrivals erlang:mean=1.2,k=2 --buffer 6", "--rate 0.6"]
)
def test_a_tail_is_continuous_at_a_sum_of_services_that_rounding_could_put_on_either_side(line):
    line = f"queue {line} --service discrete:0.1@0.5,0.7@0.5 --of wait --compare none"
    before, on_it, after = column(f"{line} --at 0.79999999999,0.8,0.8000001", "tail")
    assert before >= on_it * (1 - 2e-6)
    assert on_it == near(after, 1e-5)


def test_a_spacers_delay_keeps_its_own_service_where_waits_are_short():
    line = "spacer --alpha 0.9 --jitter-rate 0.2 --compare none"
    found, x = row(line), np.array([2.0, 25.0])
    # The wait is 0 or exponential, and falls faster than the service does.
    assert (column(f"{line} --at 2,25", "tail") >= np.exp(-x)).all()
    assert (column(f"{line} --at 2,25", "tail") <= np.exp(-x) * (1 + 3 * found["mean_wait"])).all()


def test_one_speed_of_zero_is_refused():
    assert "above 0" in refused("tandem --load 0.5 --speeds 1,0")


def test_the_textbook_baselines_waits():
    """The service is exponential, and absent for a quarter of the packets."""
    line = "onoff --alpha 0.8 --mix 0@0.25 --compare mg1 --at 2"
    load = row(line)["load"]
    decay = np.exp(-2 * (1 - load) / 0.8)
    assert row(f"{line} --of wait")["mg1_tail"] == near(load * decay)
    assert row(line)["mg1_tail"] == near((1 - 0.25 * (1 - load)) * decay)
    # Two exponential periods make Erlang gaps, for which GI/M/1 has a root in closed form.
    root = 1 - np.sqrt(3) / 2
    found = row("onoff --alpha 0.5 --compare gim1 --of wait --at 2")
    assert found["gim1_tail"] == near(root * np.exp(-2 * (1 - root) / 0.5))


def test_a_fluid_buffer_passes_smoothly_through_a_load_of_one():
    line = "fluid --link-rate 10G --peak-rate 4G --burst-size 1kB --sources 5 --buffer 30kB --compare none --load"
    loads = 1 + np.array([-3e-3, -2e-3, -1e-3, -1e-5, 0, 1e-5, 1e-3, 2e-3, 3e-3])
    losses = column(f"{line} {','.join(map(repr, loads.tolist()))}", "loss")
    far = np.abs(loads - 1) > 1e-4
    assert losses[~far].tolist() == near(
        np.polyval(np.polyfit(loads[far] - 1, losses[far], 5), loads[~far] - 1).tolist()
    )


def test_the_ripple_of_whole_services_is_kept_until_it_has_faded():
    assert ripple_of_services([constant(2.0)], 2.0, 1000) >= np.pi
    assert ripple_of_services([Gamma(2.0, 1.0)], 2.0, 1000) == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sdd1 --sources 5000 --cells 250 --period 1e7 --percentiles 99", "1,000,000 cells a period"),
        ("sdd1 --sources 3 --cells 1 --period 9 --of step --at 1", "has no step"),
        ("onoff --alpha 1 --p-off 2", "must be at least 0 and at most 1"),
        ("onoff --alpha -1", "must be at least 0\n"),
    ],
)
def test_what_a_row_cannot_have_is_said(line, words):
    assert words in refused(line, 1)


def test_a_traffic_files_rates_may_be_fractions(tmp_path):
    (tmp_path / "t.toml").write_text('format = 1\nd0 = [["-1/4"]]\n[[packets]]\nsize = 2\nd1 = [["1/4"]]\n')
    assert row(f"queue --traffic {tmp_path}/t.toml")["mean_wait"] == near(1)


@pytest.mark.parametrize("size", ["gamma:mean=1,scv=2", "uniform:low=0,high=2", "discrete:0.5@0.5,1.5@0.5"])
def test_the_first_node_of_a_line_is_the_queue_of_its_own_command(size):
    first = row(f"tandem --load 0.7 --size {size} --node 1 --percentiles 99.9")
    alone = row(f"queue --load 0.7 --service {size} --percentiles 99.9")
    assert [first["p99.9"], first["independent_p99.9"]] == near([alone["p99.9"]] * 2, 1e-10)
