"""Values computed independently of corrq, and a sample of the accuracy map."""

import csv
from collections import defaultdict

import pytest

from benchmarks.accuracy import DRAWS, check
from tests.helpers import ROOT, near, row

CASES = defaultdict(list)
for case in csv.DictReader((ROOT / "tests/reference.csv").read_text().splitlines()):
    CASES[case["arguments"]].append(case)


@pytest.mark.parametrize("arguments", CASES)
def test_reference_values(arguments):
    found = row(arguments)
    for case in CASES[arguments]:
        assert found[case["column"]] == near(float(case["value"]), float(case["rtol"])), case["column"]


@pytest.mark.parametrize("model", DRAWS)
@pytest.mark.parametrize("number", [1, 3, 4])
def test_random_points_against_high_precision(model, number):
    found = check(model, number)
    assert found.status == "ok"
    assert found.moment_error is not None
    assert not found.broken, found
