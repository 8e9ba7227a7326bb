"""GI/G/1 with narrow, steep and discrete laws, against Spitzer's series, and its methods against one another."""

import numpy as np
import pytest
from scipy import stats

from corrq_cli.core.distributions.continuous import Gamma, Uniform
from corrq_cli.core.distributions.discrete import constant
from corrq_cli.core.units import Quantity
from corrq_cli.solvers.queue.renewal import branch_cut, mesh, spitzer
from corrq_cli.solvers.queue.renewal.walk import RandomWalk
from tests.helpers import near, row


@pytest.mark.parametrize(("mean", "scv"), [(0.99, 1e-4), (0.65, 0.01), (0.7, 0.005), (0.9, 0.3), (0.5, 3)])
def test_constant_gaps_and_gamma_service_against_spitzers_series(mean, scv):
    """The sum of n services is a gamma variable, so each term is an incomplete gamma function."""
    n = np.arange(1, 5000)
    beyond, weighted = (stats.gamma.sf(n, n / scv + more, scale=mean * scv) for more in (0, 1))
    found = row(f"queue --arrivals 1 --service gamma:mean={mean},scv={scv} --of wait --at 0 --compare none")
    assert found["mean_wait"] == near((mean * weighted - beyond).sum())
    assert found["tail"] == near(-np.expm1(-(beyond / n).sum()), 1e-6)


@pytest.mark.parametrize(("service", "scv"), [(0.6, 4), (0.9, 9), (0.8, 0.05)])
def test_gamma_gaps_and_constant_service_against_spitzers_series(service, scv):
    n = np.arange(1, 200_000)
    within, weighted = (stats.gamma.cdf(n * service, n / scv + more, scale=scv) for more in (0, 1))
    found = row(f"queue --arrivals gamma:mean=1,scv={scv} --service {service} --compare none")
    assert found["mean_wait"] == near((service * within - weighted).sum())
    assert found["p_no_wait"] == near(np.exp(-(within / n).sum()))


def test_where_hardly_a_packet_waits_the_delay_is_the_service():
    found = row("queue --arrivals 20 --service gamma:mean=14,scv=0.005 --percentiles 50,99 --compare none")
    assert [found["p50"], found["p99"]] == near(stats.gamma.ppf([0.5, 0.99], 200, scale=0.07).tolist(), 1e-6)


def test_very_short_services_need_no_more_than_the_fewest_terms():
    line = "queue --arrivals hyperexp:mean=1,scv=4.6 --service hyperexp:mean=0.00035,scv=3.4 --compare none"
    assert row(f"{line} --percentiles 99.9999999999")["p99.9999999999"] > 0.03


@pytest.mark.parametrize(
    ("gaps", "service", "other"),
    [
        (Gamma(2.5, 0.4), Gamma(1.7, 0.4), mesh.on_a_mesh),
        (Uniform(0.5, 1.5), Gamma(3.0, 0.25), mesh.on_a_mesh),
        (Gamma(0.9, 1.2), Gamma(2.5, 0.3), lambda walk: branch_cut.along_the_cut(walk.gaps, walk.service)),
        (Gamma(0.9, 1.2), constant(0.6), lambda walk: branch_cut.along_the_cut(walk.gaps, walk.service)),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_two_methods_that_share_nothing_agree(gaps, service, other):
    first, second = (method(RandomWalk(gaps, service)) for method in (spitzer.on_a_line, other))
    assert list(first[:3]) == near(list(second[:3]), 2e-8)
    for of in (Quantity.WAIT, Quantity.DELAY):
        x = np.array([0.0, 0.25, 1.0, 9.0])
        assert first.ccdf(of).tail(x).tolist() == near(second.ccdf(of).tail(x).tolist(), 2e-6)
