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


@pytest.mark.parametrize("line", command_lines())
def test_the_output_is_that_of_the_release(line, monkeypatch):
    monkeypatch.chdir(FILES)
    code, out, err = run(line)
    assert code == RECORDED[line]["exit"], err
    text, numbers = text_and_numbers(without(CORRECTED.get(line), out.splitlines()))
    released_text, released_numbers = text_and_numbers(without(CORRECTED.get(line), RECORDED[line]["stdout"]))
    assert text == released_text
    # Ten digits are printed, and another processor may round the last one the other way.
    assert numbers == pytest.approx(released_numbers, rel=2e-9, abs=0)
