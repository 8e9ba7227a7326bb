"""Scripts and files made for a release keep working: the same exit codes, columns, statuses and values."""

import csv
import re

import pytest

from tests.helpers import run
from tests.release.record import FILES, command_lines, recorded

RECORDED = recorded()
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?")
CORRECTED = {
    # A loss that the run never saw had an interval of 0.
    "network switch.toml --time-unit us --simulate 2e4 --of wait --percentiles 90": {"loss_ci"},
}
"""The columns whose released values were wrong. Other tests hold the right ones."""
NOW_EXACT = (
    "queue --load 0.5 --service 1 --servers 2 --simulate 2e4 --seed 1,2 --at 1.5",
    "queue --load 0.5 --service 1 --servers 2 --method exact",
)
"""Queues that a release could only simulate."""


def without(names, lines):
    if not names:
        return lines
    header, *rows = csv.reader(lines)
    kept = [",".join(cell for name, cell in zip(header, row, strict=True) if name not in names) for row in rows]
    return [",".join(header), *kept]


def text_and_numbers(lines):
    """The output with a # for each number, and the numbers."""
    text = "\n".join(lines)
    return NUMBER.sub("#", text).splitlines(), [float(number) for number in NUMBER.findall(text)]


@pytest.mark.parametrize("line", NOW_EXACT)
def test_a_row_that_is_now_exact_keeps_its_columns_and_lies_within_its_old_intervals(line):
    code, out, _ = run(line)
    assert (code, out.splitlines()[0]) == (0, RECORDED[line]["stdout"][0])
    for new, old in zip(csv.DictReader(out.splitlines()), csv.DictReader(RECORDED[line]["stdout"]), strict=True):
        assert new["method"] == "exact"
        for name in (name for name in old if old.get(f"{name}_ci")):
            # An exact value has no interval, and the simulation beside it is the same run as before.
            assert float(new[name]) == pytest.approx(float(old[name]), abs=2 * float(old[f"{name}_ci"]))
            assert not name.startswith("sim_") or new[name] == old[name]


@pytest.mark.parametrize("line", [line for line in command_lines() if line not in NOW_EXACT])
def test_the_output_is_that_of_the_release(line, monkeypatch):
    monkeypatch.chdir(FILES)
    code, out, err = run(line)
    assert code == RECORDED[line]["exit"], err
    text, numbers = text_and_numbers(without(CORRECTED.get(line), out.splitlines()))
    released_text, released_numbers = text_and_numbers(without(CORRECTED.get(line), RECORDED[line]["stdout"]))
    assert text == released_text
    # Ten digits are printed, and another processor may round the last one the other way.
    assert numbers == pytest.approx(released_numbers, rel=2e-9, abs=0)
