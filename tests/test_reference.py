"""Values computed independently of corrq, and a sample of the accuracy map."""

import csv
from collections import defaultdict

import pytest

from benchmarks import routes
from benchmarks.accuracy import DRAWS, check
from benchmarks.oracles import proportional, proportional_in_time
from tests.helpers import ROOT, near, row

CASES = defaultdict(list)
for case in csv.DictReader((ROOT / "tests/reference.csv").read_text().splitlines()):
    CASES[case["arguments"]].append(case)


@pytest.mark.parametrize("arguments", CASES)
def test_reference_values(arguments):
    found = row(arguments)
    for case in CASES[arguments]:
        assert found[case["column"]] == near(float(case["value"]), float(case["rtol"])), case["column"]


SAMPLE = [
    *((model, int(model == "link with everyday sizes")) for model in DRAWS),
    ("queue with gamma and constant laws", 2),
    ("queue with any gaps", 4),
    ("mmpp", 9),
    ("link with a traffic file", 5),
    ("queue --patience", 1),
    ("queue --patience with bursts", 1),
    *(("queue --servers with stages", number) for number in (1, 5, 6)),
    ("queue --servers with constant service and bursts", 2),
    ("timeline", 1),
    *(("queue --of number", number) for number in (1, 8)),
]
"""Points of the accuracy map that between them take every route. `python -m benchmarks.routes` finds such points."""


def test_the_map_draws_every_route():
    left = routes.all_routes()
    assert {"queue/renewal/mesh.py", "queue/routes.py _with_ample_buffer", "slots/ramaswami.py RamaswamiTail"} < left
    for point in SAMPLE:
        left -= routes.reached(*point)
    assert left == set()


# That oracle takes ten seconds a point.
@pytest.mark.parametrize(("model", "number"), [one for one in SAMPLE if one[0] != "onoff --buffer --percentiles"])
def test_random_points_against_high_precision(model, number):
    found = check(model, number)
    assert found.status == "ok"
    assert found.moment_error is not None
    assert not found.broken, found


@pytest.mark.parametrize(("overhead", "of"), [(("gamma", 0.2, 0.4), "wait"), (("uniform", 0.1, 0.3), "delay")])
def test_the_two_routes_to_an_onoff_tail_agree(overhead, of, monkeypatch):
    factors, points = [(0.7, 0.75), (0.0, 0.25)], [9.0]
    with monkeypatch.context() as without_fallback:
        without_fallback.delattr(proportional_in_time, "tails")
        by_transform = proportional.oracle(factors, 1.0, 0.5, 2.0, overhead, of).tails(points)
    queue = proportional_in_time.Queue(factors, 0.5, 0.5, overhead, 1.0)
    assert proportional_in_time.tails(queue, of, points, decay=0.8) == near(by_transform, 1e-7)
