"""Scripts and files made for a release keep working: the same exit codes, columns, statuses and values."""

import re

import pytest

from tests.helpers import run
from tests.release.record import FILES, command_lines, recorded

RECORDED = recorded()
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?")


def text_and_numbers(lines):
    """The output with a # for each number, and the numbers."""
    text = "\n".join(lines)
    return NUMBER.sub("#", text).splitlines(), [float(number) for number in NUMBER.findall(text)]


@pytest.mark.parametrize("line", command_lines())
def test_the_output_is_that_of_the_release(line, monkeypatch):
    monkeypatch.chdir(FILES)
    code, out, err = run(line)
    assert code == RECORDED[line]["exit"], err
    text, numbers = text_and_numbers(out.splitlines())
    released_text, released_numbers = text_and_numbers(RECORDED[line]["stdout"])
    assert text == released_text
    # Ten digits are printed, and another processor may round the last one the other way.
    assert numbers == pytest.approx(released_numbers, rel=2e-9, abs=0)
