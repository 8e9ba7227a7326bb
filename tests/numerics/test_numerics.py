"""The numerical kernels against known answers."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from corrq_cli.numerics import convolution, markov, poisson, qbd, quadrature, roots, special
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import Inverter
from corrq_cli.numerics.level_reduction import back_substitute
from corrq_cli.numerics.panels import Panels
from corrq_cli.numerics.poisson import small_poisson_pmf
from corrq_cli.numerics.refinement import resolve
from corrq_cli.numerics.sparse import Elimination
from corrq_cli.numerics.uniformization import Uniformized
from corrq_cli.numerics.wiener_hopf import WalkMaximum
from tests.helpers import near

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
MESH = Panels(np.array([0, 0.5, 1, 2, 4, 7.0]), 16)


@pytest.mark.parametrize("x", [1e-30, -1e-9, 0.0999, -0.1001, 3.0, 1e-5 + 2e-5j, -2 + 1j])
def test_elementary_functions_keep_their_relative_accuracy(x):
    with mpmath.workdps(100):
        slope, remainder = complex(mpmath.expm1(x) / x), complex(mpmath.expm1(x) - x)
    assert special.exp_slope(np.array(x)) == near(slope, 1e-15)
    assert special.exp_remainder(np.array(x)) == near(remainder, 1e-14)


def test_probabilities_against_scipy():
    k = np.arange(40)
    assert small_poisson_pmf(2.5, 40) == near(stats.poisson.pmf(k, 2.5), 1e-12)
    assert special.binomial_pmf(30, 0.2, 40) == near(stats.binom.pmf(k, 30, 0.2), 1e-12)


def test_upper_sums_keep_small_tails():
    assert special.upper_sums(np.array([1, 1e-20, 1e-40])).tolist() == [1, 1e-20, 1e-40]


@given(st.floats(1e-20, 1e20))
def test_a_crossing_is_found_to_rounding_and_on_the_low_side(square):
    root = roots.scalar_crossing(lambda x: square - x * x, 0.0, 1e11)
    assert root == near(math.sqrt(square), 1e-15)
    assert square - root * root <= 0


def test_a_crossing_at_a_jump_and_one_that_cannot_be_computed():
    assert roots.scalar_crossing(lambda x: 1.0 if x < math.pi else -math.inf, 0.0, 10.0) == near(math.pi, 1e-15)
    assert math.isnan(roots.scalar_crossing(lambda x: math.nan if 1 < x < 9 else 5 - x, 0.0, 10.0))


def test_searches_from_either_side():
    for falling in (lambda k: 37 - k, lambda k: 1.0 if k < 37 else -690.0, lambda k: 36.5**9 - k**9):
        assert roots.whole_crossing(falling, 0, 1000) == 37
    assert roots.last_inside_of_one(lambda x: x * x < 2, 1e-20, 100.0, roots.TO_ROUNDING) == near(2**0.5, 2e-15)
    edge = roots.last_inside(lambda s: s < 3e-7, np.array([1e-18]), np.array([10.0]), 50)[0]
    assert 3e-7 * (1 - 1e-12) < edge < 3e-7


@pytest.mark.parametrize("f", [lambda x: math.cosh(x - 0.3), lambda x: abs(x - 0.3), lambda x: (x - 0.3) ** 4])
def test_minimum(f):
    assert roots.minimum(f, [(x, f(x)) for x in (-2.0, 0.0, 3.0)], 1e-6)[0] == pytest.approx(0.3, abs=1e-6)


@pytest.mark.parametrize("count", [12, 16, 20, 32])
def test_a_gauss_rule_is_exact_to_its_degree(count):
    nodes, weights = quadrature.gauss(count)
    assert [weights @ nodes**k for k in range(2 * count)] == near([1 / (k + 1) for k in range(2 * count)], 2e-14)


def peak(x):
    values = (1 / (x * x + 1e-10))[:, None]
    return values, values


def test_adaptive_quadrature_resolves_a_narrow_peak_or_says_that_it_cannot():
    total, error = quadrature.adaptive(peak, np.array([0.0, 1.0]), 0.0, 4, 500)
    assert total[0] == near(1e5 * math.atan(1e5), 1e-13)
    assert error[0] < 1e-12 * total[0]
    with pytest.raises(ConvergenceError):
        quadrature.adaptive(peak, np.array([0.0, 1.0]), 0.0, 4, 10)


@pytest.mark.parametrize("x", [1e-3, 1.0, 40.0, 300.0])
def test_inversion_of_an_erlang_tail_however_deep(x):
    value, error = Inverter(lambda s: 1 / (1 - s) + 1 / (1 - s) ** 2, 1.0, False, 5000).value(x)
    assert value == near((1 + x) * math.exp(-x), 1e-7)
    assert error <= max(1e-7 * value, 1e-21)


@pytest.mark.parametrize("k", [0, 1, 30, 2000])
def test_inversion_of_a_geometric_tail(k):
    value, _ = Inverter(lambda s: 1 / (1 - 0.9 * np.exp(s)), -math.log(0.9), True, 50_000).value(k)
    assert value == near(0.9**k, 1e-7)


def test_inversion_claims_no_convergence_next_to_a_jump():
    _, error = Inverter(lambda s: np.expm1(s) / s, 20.0, False, 2000).value(0.999)
    assert error > 0.01


def test_a_line_that_is_wrong_is_never_checked_against_itself():
    """As where a line passes a singularity that cancels only in exact arithmetic. The terms allow no other line."""

    def transform(s):
        return 1 / (1 - s) + np.where((s.imag > 0) & (s.imag < 0.2), 1e-3, 0)

    value, error = Inverter(transform, 1.0, False, 2000).value(3.0)
    assert abs(value - math.exp(-3)) <= 2 * error


@given(st.integers(0, 1000), st.integers(1, 12), st.floats(0, 1))
def test_sparse_systems_against_lapack(seed, size, density):
    rng = np.random.default_rng(seed)
    pattern = (rng.random((size, size)) < density) & ~np.eye(size, dtype=bool)
    links, sums, b = rng.random((3, size, size)) * pattern, 1 + 1j * rng.random((3, size)), rng.random(size)
    plan = Elimination(pattern)
    found = plan.solve(links[:, plan.rows, plan.columns].T, sums.T, b)
    for x, own_links, own_sums in zip(found.T, links, sums, strict=True):
        assert x @ (np.diag(own_sums + own_links.sum(axis=1)) - own_links) == pytest.approx(b, rel=1e-10)


def test_a_path_along_which_negative_row_sums_grow_keeps_its_digits():
    gains = np.repeat([3.0, 1 / 3.1], 32)
    plan = Elimination(np.roll(np.eye(64), 1, axis=1) > 0)
    x = plan.solve(np.ones((64, 1)), (1 / gains - 1)[:, None], np.eye(64)[0])
    assert x[:, 0].real == near(np.cumprod(gains) / (1 - gains.prod()), 1e-12)


def test_the_stationary_vector_of_a_stiff_chain_against_detailed_balance():
    up, down = np.full(29, 1e-12), np.full(29, 0.5)
    chain = np.diag(up, 1) + np.diag(down, -1)
    found = markov.stationary(chain + np.diag(1 - chain.sum(axis=1)))
    assert found[1:25] / found[:24] == near([2e-12] * 24, 1e-13)


def test_closed_classes_leave_out_transient_states():
    chain = np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0.2, 0, 0.3, 0.5], [0, 0, 0, 1]])
    assert [states.tolist() for states in markov.closed_classes(chain)] == [[0, 1], [3]]


def test_the_inverse_of_a_nearly_singular_matrix_against_fractions():
    links, sums = np.array([[0, 1.0], [2.0, 0]]), np.array([2.0**-70, 0.0])
    a, d = 1 + Fraction(1, 2**70), Fraction(2)
    exact = np.array([[d, 1], [2, a]]) / (a * d - 2)
    assert markov.inverse(links, sums) == near(exact.astype(float), 1e-15)


def test_panels_interpolate_and_integrate():
    x, values = np.linspace(0, 7, 30), np.exp(-MESH.x)
    assert MESH.evaluate(values, x) == near(np.exp(-x), 1e-12)
    assert MESH.integrals_of_columns(values[:, None])[:, 0] == pytest.approx(1 - values, abs=1e-14)
    assert MESH.integral_from(values) == pytest.approx(values - math.exp(-7), abs=1e-14)


def test_convolutions_against_closed_forms():
    x, values = MESH.x, np.exp(-MESH.x)
    expected = pytest.approx((np.exp(-x) - np.exp(-3 * x)) / 2, abs=1e-13)
    assert convolution.exponential(MESH, x, x, 3.0, -1) @ values == expected
    assert convolution.backward(MESH, lambda t: np.exp(-3 * t), np.arange(8.0)) @ values == expected
    assert convolution.exponential(MESH, x, np.full(len(x), np.inf), 3.0, 1) @ np.ones(len(x)) == near(1 / 3, 1e-14)
    shifted = convolution.shifts(MESH, np.array([1.0]), np.array([2.0])) @ values
    assert shifted == pytest.approx(2 * np.exp(1 - x) * (MESH.inside >= 1), abs=1e-12)


def test_a_sparse_product_is_the_dense_one():
    mesh = Panels(np.arange(41.0), 4)
    right = convolution.shifts(mesh, np.array([2.5]), np.ones(1))
    left = np.random.default_rng(0).random(right.shape)
    assert convolution.product(mesh, left, right) == pytest.approx(left @ right, abs=1e-13)


def test_refinement_finds_a_kink_and_a_boundary_layer():
    def f(x):
        return 1 + np.abs(x - 0.3) + np.exp(-1e4 * x)

    found = resolve(lambda mesh: {"f": f(mesh.x)}, np.array([0.0, 1.0]), np.array([0.3]), lambda x, _: 0 * x, 1e-9)
    x = np.geomspace(1e-7, 1, 200)
    assert found.mesh.evaluate(found.values["f"], x) == near(f(x), 1e-9)
    assert 0.3 in found.mesh.edges


def test_a_chain_that_falls_apart_in_double_precision_is_refused():
    with pytest.raises(ConvergenceError, match="falls apart"):
        markov.long_run(np.array([[1, 1e-300], [1e-300, 1]]))


def a_qbd(seed, phases=3):
    rng = np.random.default_rng(seed)
    local = rng.random((phases, phases)) * (1 - np.eye(phases))
    return 0.4 * rng.random((phases, phases)), local, np.eye(phases) * 1.5


def with_diagonal(local, *leaving):
    return local - np.diag(sum(block.sum(axis=1) for block in (local, *leaving)))


def test_g_and_r_of_a_qbd_solve_their_equations_and_are_known_for_mm1():
    up, local, down = a_qbd(0)
    g = qbd.g_matrix(up, local, down)
    r, a1 = qbd.rate_matrix(up, local, down, g), with_diagonal(local, up, down)
    assert np.abs([down + a1 @ g + up @ g @ g, up + r @ a1 + r @ r @ down]).max() < 1e-14
    assert (g.sum(axis=1), np.abs(np.linalg.eigvals(r)).max() < 1) == (near(1, 1e-14), True)
    blocks = np.array([[0.999]]), np.zeros((1, 1)), np.ones((1, 1))
    assert qbd.rate_matrix(*blocks, qbd.g_matrix(*blocks)).item() == near(0.999, 1e-13)


def test_level_reduction_of_a_qbd_against_the_whole_generator():
    (up, local, _), top = a_qbd(1), 6
    reductions, censored = qbd.reduce_levels(lambda level: qbd.Level(up, local, float(min(level, 3))), top, 3)
    downs = np.diag(np.minimum(np.arange(1, top + 1), 3), -1)
    links = np.kron(np.eye(top + 1), local) + np.kron(np.eye(top + 1, k=1), up) + np.kron(downs, np.eye(3))
    expected = linalg.null_space(with_diagonal(links).T).ravel()
    assert back_substitute(censored, reductions, top + 1).ravel() == near(expected / expected.sum(), 1e-11)


def test_uniformization_counts_as_the_matrix_exponential_does():
    (d1, hidden, _), cap, time = a_qbd(2), 4, 1.7
    chain = Uniformized(hidden, d1)
    found = np.zeros((3, cap + 1, 3))
    for weight, counts in zip(poisson.poisson_pmf(chain.rate * time, 60), chain.count_matrices(cap, 60), strict=True):
        found[:, : counts.shape[1]] += weight * counts
    counting = np.kron(np.eye(cap), with_diagonal(hidden, d1)) + np.kron(np.eye(cap, k=1), d1)
    assert found[:, :cap].transpose(2, 1, 0).reshape(3, -1) == near(linalg.expm(counting * time)[:3], 1e-11)


@pytest.mark.parametrize("mean", [1e-3, 3.5, 400.0, 1e6])
def test_the_forms_of_the_poisson_probabilities_against_scipy(mean):
    counts, weights = poisson.poisson_bulk(mean)
    assert weights == pytest.approx(stats.poisson.pmf(counts, mean), rel=1e-7, abs=1e-300)
    assert poisson.poisson_pmf(mean, 30) == near(stats.poisson.pmf(np.arange(30), mean), 1e-11)
    peak = np.array([math.ceil(mean)], dtype=float)
    assert poisson.poisson_log_peak(peak) == near(stats.poisson.logpmf(peak, peak), 1e-9)


def test_the_maximum_of_a_simple_walk_is_geometric():
    up, tilt = 0.3, math.log(0.7 / 0.3) / 2
    tilted = np.zeros(512)
    tilted[1], tilted[-1] = up * math.exp(tilt), (1 - up) * math.exp(-tilt)
    maximum, ratio = WalkMaximum(np.fft.rfft(tilted), tilt), up / (1 - up)
    assert maximum.probabilities()[:20] == near((1 - ratio) * ratio ** np.arange(20), 1e-10)
    assert maximum.cumulant(1) == near(ratio / (1 - ratio), 1e-13)


def test_a_sum_of_exponentials_is_good_to_rounding_at_every_angle():
    z = -0.01 + 1j * np.append(np.linspace(0, 3e4, 9001), np.pi * np.arange(9))
    places, weights = np.array([0.0, 1.0, 2.5]), np.array([0.2, 0.5, 0.3])
    assert np.abs(special.sum_of_exponentials(z, places, weights) - np.exp(np.outer(z, places)) @ weights).max() < 2e-15
