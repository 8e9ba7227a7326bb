"""The verdicts on a tail's accuracy and on a percentile, with laws whose errors are known."""

import math

import numpy as np
import pytest

from corrq_cli.core.ccdf import computed
from corrq_cli.core.ccdf.closed_forms import ZERO, exponential_ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf, promised
from corrq_cli.core.ccdf.derived import OnLattice, Term, Truncated, WeightedSum, WithFallback
from corrq_cli.numerics.errors import ConvergenceError
from tests.helpers import near

MEDIAN = math.log(2)


class Doubtful(ComputedCcdf):
    def __init__(self, error, tail=lambda x: np.exp(-x), lattice=False, atoms=()):
        self._error, self._tail, self.atoms = error, tail, atoms
        self.lattice = self.whole_atoms = lattice

    def estimate(self, x):
        return self._tail(x), self._error(x) + 0 * x


@pytest.mark.parametrize(
    ("value", "error", "printed"),
    [
        (0.5, 4.9e-7, 0.5),
        (0.5, 5.1e-7, math.nan),
        (1 + 1e-9, 1e-9, 1),
        (2e-12, 1e-17, math.nan),
        (5e-13, 4e-16, 5e-13),
        (5e-13, 6e-16, math.nan),
        (4e-16, 5e-16, 0),
        (4e-16, 7e-16, math.nan),
        (-1e-17, 1e-16, 0),
        (math.nan, 0, math.nan),
        (0.5, math.nan, math.nan),
    ],
)
def test_what_may_be_printed(value, error, printed):
    np.testing.assert_equal(promised(np.array(value), error), printed)


def test_a_percentile_stands_if_the_tail_is_good_enough_around_it():
    assert Doubtful(lambda x: 1e-7).percentile(50) == near(MEDIAN, 1e-11)
    # On the way there, an error need only leave no doubt of the side.
    assert Doubtful(lambda x: np.abs(np.exp(-x) - 0.5) / 2).percentile(50) == near(MEDIAN, 1e-11)


@pytest.mark.parametrize(
    "law",
    [
        pytest.param(Doubtful(lambda x: 1e-6 * (x < MEDIAN)), id="in doubt just before it"),
        pytest.param(Doubtful(lambda x: 1e-6 * (x > MEDIAN)), id="in doubt just after it"),
        pytest.param(Doubtful(lambda x: 0.6 * (x == 0), lambda x: 0.1 * np.exp(-x)), id="in doubt at 0"),
        pytest.param(Doubtful(lambda x: 0, lambda x: np.where(x > 0.1, np.nan, 1.0)), id="no number"),
        pytest.param(Doubtful(lambda x: 0, np.ones_like), id="never reached"),
        pytest.param(Doubtful(lambda x: 1e-4, lambda x: 0.50001 * 0.5**x, lattice=True), id="a step in doubt"),
        pytest.param(Doubtful(lambda x: 1e-4, lambda x: 0.50001 * (x < 0.7), atoms=(0.7,)), id="an atom in doubt"),
    ],
)
def test_a_percentile_that_the_errors_leave_open_is_refused(law):
    with pytest.raises(ConvergenceError, match="could not be confirmed"):
        law.percentile(50)


@pytest.mark.parametrize("crossing", [math.nan, MEDIAN * 1.00001, MEDIAN * 0.99999])
def test_the_root_finder_is_not_trusted(monkeypatch, crossing):
    monkeypatch.setattr(computed, "scalar_crossing", lambda *_: crossing)
    with pytest.raises(ConvergenceError, match="could not be confirmed"):
        Doubtful(lambda x: 0).percentile(50)


def test_a_percentile_past_the_largest_double_is_refused():
    with pytest.raises(ConvergenceError, match="beyond the range"):
        exponential_ccdf(1e308).percentile(99)


def test_a_percentile_on_an_atom_is_the_atom():
    law = WeightedSum([Term(0.5, ZERO, 0.3), Term(0.5, ZERO, 0.7)], 0.5)
    assert [law.percentile(p) for p in (1, 50, 50.001)] == [0.3, 0.3, 0.7]
    assert law.tail(np.array([-1, 0.29, 0.1 + 0.2, 0.7])).tolist() == [1, 1, 0.5, 0]
    assert [exponential_ccdf(2.0, 0.1).percentile(p) for p in (90, 99)] == [0, near(2 * math.log(10))]


def test_the_fallback_is_made_only_when_needed_and_used_only_where_it_is_better():
    x = np.array([1.0, 2.0, 3.0])
    sure = WithFallback(Doubtful(lambda x: 1e-9), lambda: 1 / 0)
    assert sure.tail(x).tolist() == np.exp(-x).tolist()
    first, second = Doubtful(lambda x: 1e-3 * (x > 1)), Doubtful(lambda x: 1.0 * (x > 2), lambda x: 0 * x + 0.25)
    values, errors = WithFallback(first, lambda: second).estimate(x)
    assert (values.tolist(), errors.tolist()) == ([math.exp(-1), 0.25, near(math.exp(-3))], [0, 0, 1e-3])


def test_errors_pass_through_sums_and_truncations():
    x, law = np.array([0.5, 2.0, 5.0]), Doubtful(lambda x: 1e-3)
    assert WeightedSum([Term(2, law), Term(-1, law, 1.0)], 1).estimate(x)[1].tolist() == near([2e-3, 3e-3, 3e-3])
    assert Truncated(law, 5.0, 1e-4).estimate(x)[1].tolist() == near([1.1e-3, 1.1e-3, 0])
    assert OnLattice(law, 3.0).estimate(x)[1].tolist() == near([3e-3] * 3)
