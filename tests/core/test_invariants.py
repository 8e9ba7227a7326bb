"""The laws that every exact row is held to. Each withholds a wrong answer on which the solver itself is sure."""

import numpy as np
import pytest

from corrq_cli.core.ccdf.closed_forms import ZERO, exponential_ccdf
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.invariants import Bounds, Known, check_distribution
from corrq_cli.models.queue import model as queue
from corrq_cli.numerics.errors import ConvergenceError
from tests.helpers import refused, row, run
from tests.solvers.test_guards import changed

EXPONENTIAL = Known(mean=1.0, deviation=1.0, positive=1.0, services=[(1.0, Hyperexponential((1.0,)))])


def check(known, percentiles=(), tails=()):
    at, values = np.array(list(tails), dtype=float).reshape(-1, 2).T
    check_distribution(ZERO, dict(percentiles), at, values, known)


def test_a_true_law_passes_even_where_it_meets_a_bound():
    x = np.linspace(0, 30, 601)
    check(EXPONENTIAL, {p: -np.log(1 - p / 100) for p in (1, 50, 99.9)}, zip(x, np.exp(-x), strict=True))
    # Two atoms meet Markov's and Cantelli's bounds with equality, and a percentile may sit on either.
    check(Known(0.5, 1.5, 0.1), {50: 0.0, 90: 0.0, 90.0001: 5.0, 99: 5.0}, [(0, 0.1), (4.999, 0.1), (5, 0)])


@pytest.mark.parametrize(
    ("known", "percentiles", "tails", "words"),
    [
        (Known(), {90: 2.0, 99: 1.999}, [], "percentiles fall"),
        (Known(), {}, [(1, 0.3), (2, 0.3001)], "tail rises"),
        (Known(), {99: 5.0}, [(4, 0.0099)], "tail rises"),
        (Known(), {}, [(1, 1.001)], "tail rises"),
        (Known(services=EXPONENTIAL.services), {99: 4.6}, [], "own service"),
        (Known(services=[(0.5, Hyperexponential((1.0,)))]), {}, [(1, 0.183)], "own service"),
        (Known(1.0), {90: 10.01}, [], "too long for the mean"),
        (Known(1.0), {}, [(1, 0.6), (2, 0.401)], "too long for the mean"),
        (Known(10.0, 1.0), {90: 13.01}, [], "standard deviation"),
        (Known(10.0, 1.0), {10: 6.99}, [], "standard deviation"),
        (Known(positive=0.5), {}, [(0, 0.499)], "share of packets that wait"),
        (Known(positive=0.5), {}, [(0, 0.501)], "share of packets that wait"),
        (Known(positive=0.5), {49: 0.1}, [], "share of packets that wait"),
    ],
)
def test_each_law_of_a_distribution_fires(known, percentiles, tails, words):
    with pytest.raises(ConvergenceError, match=words):
        check(known, percentiles, tails)


def test_bounds_allow_for_the_promised_error_and_no_more():
    values = np.array([0.9999, 0.999999, 2.000001, 2.0001, np.nan])
    assert Bounds(1.0, 2.0).exclude(values).tolist() == [True, False, False, True, False]
    assert not Bounds(np.nan, np.nan).exclude(values).any()


def solved_wrongly(**factors):
    def change(found):
        return found._replace(**{name: getattr(found, name) * factor for name, factor in factors.items()})

    def plant(patch):
        changed("models.queue.solutions._of_one", change)(patch)
        changed("models.queue.solutions.batch_route", lambda solver: solver and (lambda: change(solver())))(patch)

    return plant


@pytest.mark.parametrize(
    ("line", "plant", "words"),
    [
        ("--arrivals 1 --service gamma:mean=0.99,scv=0.0001", solved_wrongly(wait=5), "mean_wait is beyond"),
        ("--arrivals 1 --service gamma:mean=0.9,scv=4", solved_wrongly(wait=0.1), "mean_wait is"),
        ("--rates 0.2,1.5 --switching '0,2;9,0' --service 1", solved_wrongly(wait=0.5), "mean_wait is beyond"),
        ("--load 0.9 --buffer 3 --service 1", solved_wrongly(wait=3, delay=3), "mean_wait is beyond"),
        ("--load 0.5 --servers 3", solved_wrongly(delay=0.1), "mean_wait is beyond"),
        ("--load 2 --buffer 30", solved_wrongly(loss=0.99), "loss is beyond"),
        ("--load 0.5 --percentiles 99", solved_wrongly(std_delay=0.1), "standard deviation"),
        ("--load 0.5 --of wait --at 0", solved_wrongly(no_wait=1.01), "share of packets that wait"),
        (
            "--arrivals discrete:1@0.5,4@0.5 --service 2 --percentiles 50",
            changed("solvers.queue.renewal.lattice._Steps.integral", lambda integral: integral * 1.001),
            "does not integrate to the mean",
        ),
        (
            "--arrivals 20 --service gamma:mean=14,scv=0.005 --percentiles 99",
            changed("core.ccdf.computed.ComputedCcdf.percentile", lambda _: 12.4),
            "own service",
        ),
    ],
)
def test_a_wrong_row_of_queue_is_withheld(line, plant, words, monkeypatch):
    row(f"queue {line} --compare none")
    plant(monkeypatch)
    assert words in refused(f"queue {line} --compare none", 1)


@pytest.mark.parametrize(
    ("asked", "plant", "words"),
    [
        ("--percentiles 99", changed("core.ccdf.batch.Ccdfs.percentiles", lambda x: 30 * x), "too long for the mean"),
        ("--percentiles 99", changed("core.ccdf.batch.Ccdfs.percentiles", lambda x: x / 3), "own service"),
        ("--percentiles 90,99", changed("core.ccdf.batch.Ccdfs.percentiles", lambda x: np.nan * x), "beyond the range"),
        ("--of wait --at 0", solved_wrongly(no_wait=1.01), "share of packets that wait"),
        ("--patience 1", solved_wrongly(wait=100, delay=100), "mean_wait is beyond"),
        ("--patience 1", solved_wrongly(abandoned=-1), "double precision"),
    ],
)
def test_rows_that_are_solved_at_once_are_held_to_the_laws_too(asked, plant, words, monkeypatch):
    line = f"queue --load 0.5,0.6,0.7 --servers 2 {asked} --compare none"
    assert run(line)[0] == 0
    plant(monkeypatch)
    code, out, err = run(line)
    assert (code, out.count("inexact")) == (1, 3)
    assert words in err


@pytest.mark.parametrize(
    "line",
    [
        "proportional --alpha 0.5 --percentiles 90",
        "onoff --alpha 0.5 --buffer 5 --percentiles 90",
        "spacer --alpha 1.5 --percentiles 90",
        "sdd1 --sources 8 --cells 8 --period 128 --percentiles 90",
        "mmpp --cycle 1.5,0 --percentiles 90",
        "filtered --messages poisson:mean=0.2 --response 2,0,1 --percentiles 90",
        "tandem --load 0.5 --node 2 --percentiles 90",
        "fluid --link-rate 10G --peak-rate 4G --load 0.5 --burst-size 1kB --sources 5 --percentiles 99",
    ],
)
def test_every_model_is_held_to_the_laws(line, monkeypatch):
    row(line)
    for law in ("computed.ComputedCcdf", "closed_forms._Exponential"):
        changed(f"core.ccdf.{law}.percentile", lambda found: 1000 * found)(monkeypatch)
    assert "failed a check" in refused(line, 1)


def test_a_baseline_that_breaks_a_law_is_empty_and_says_so(monkeypatch):
    changed(
        "models.queue.baselines.of_a_baseline",
        lambda found: found._replace(ccdf=lambda *_: exponential_ccdf(1000.0), ccdfs=lambda _: None),
    )(monkeypatch)
    line = "queue --arrivals 2 --percentiles 99 --compare mg1"
    assert row(line)["mg1_p99"] is None
    assert "some cells of the mg1 baseline are empty" in refused(line, 0)


def test_a_baseline_that_cannot_be_solved_is_empty_and_says_so(monkeypatch):
    def fail(*_):
        raise ConvergenceError("no")

    monkeypatch.setattr(queue.Queue, "baseline", fail)
    line = "queue --arrivals 2 --compare mg1"
    assert row(line)["mg1_mean_delay"] is None
    assert "some cells of the mg1 baseline are empty: no" in refused(line, 0)
