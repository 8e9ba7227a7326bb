"""Scripts and files made for a release keep working: the same exit codes, columns, statuses and values."""

import csv
import re

import pytest

from tests.helpers import run
from tests.release.calling import outcome, signatures
from tests.release.record import CALLS, FILES, NAMES, OUTPUTS, listed_in, names_in, recorded

RECORDED, RECORDED_CALLS = recorded(OUTPUTS), recorded(CALLS)
SIGNATURES = "signatures()"
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?")
CORRECTED = {
    # A loss that the run never saw had an interval of 0.
    "network switch.toml --time-unit us --simulate 2e4 --of wait --percentiles 90": {"loss_ci"},
    # So had a delay in which the run saw no wait.
    "tandem --from lines.csv --simulate 2e4": {"sim_mean_delay_ci"},
}
"""The columns whose released values were wrong. Other tests hold the right ones."""
NOW_EXACT = (
    "queue --load 0.5 --service 1 --servers 2 --simulate 2e4 --seed 1,2 --at 1.5",
    "queue --load 0.5 --service 1 --servers 2 --method exact",
)
"""Queues that a release could only simulate."""
RUN_ANOTHER_WAY = (
    "link --link-rate 100M 'a rate=10M size=200B weight=1' 'b rate=70M size=1500B weight=3' --simulate 1e5",
    "link --link-rate 100M 'a count=5 period=2ms size=200B' 'b rate=40M burst=15kB peak=1G size=1500B' --simulate 3e5",
    "network classes.toml --simulate 3e5 --node all",
    "queue --load 0.9 --servers 3 --patience 2 --waiting-room 4 --method simulate --simulate 2e4 --at 1",
)
"""Their weights or their random phases were simulated wrongly, or their packets depended on --method."""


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


def assert_alike(lines, released_lines):
    (text, numbers), (released_text, released_numbers) = text_and_numbers(lines), text_and_numbers(released_lines)
    assert text == released_text
    # Ten digits are printed, and another processor may round the last one the other way.
    assert numbers == pytest.approx(released_numbers, rel=2e-9, abs=0)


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


@pytest.mark.parametrize("line", RUN_ANOTHER_WAY)
def test_a_corrected_simulation_keeps_its_columns_and_statuses(line, monkeypatch):
    monkeypatch.chdir(FILES)
    code, out, _ = run(line)
    assert (code, text_and_numbers(out.splitlines())[0]) == (0, text_and_numbers(RECORDED[line]["stdout"])[0])


@pytest.mark.parametrize(
    "line", [line for line in listed_in("command_lines.txt") if line not in (*NOW_EXACT, *RUN_ANOTHER_WAY)]
)
def test_the_output_is_that_of_the_release(line, monkeypatch):
    monkeypatch.chdir(FILES)
    code, out, err = run(line)
    assert code == RECORDED[line]["exit"], err
    corrected = CORRECTED.get(line)
    assert_alike(without(corrected, out.splitlines()), without(corrected, RECORDED[line]["stdout"]))


@pytest.mark.parametrize("call", [call for call in listed_in("calls.txt") if call != SIGNATURES])
def test_a_call_gives_what_it_gave_in_the_release(call, monkeypatch):
    monkeypatch.chdir(FILES)
    assert_alike(outcome(call), RECORDED_CALLS[call])


def test_every_function_keeps_its_keywords():
    today = signatures()
    for line in RECORDED_CALLS[SIGNATURES]:
        function, _, first, *others = line.split()
        assert {first, *others} <= set(today[function])
        assert first not in ("file", "flows") or today[function][0] == first


@pytest.mark.parametrize("release", recorded(NAMES))
def test_every_option_result_and_baseline_of_a_release_is_still_there(release):
    for command, kinds in recorded(NAMES)[release].items():
        today = names_in(run(f"{command} --help")[1])
        for kind, names in kinds.items():
            assert set(names.split()) - {"help"} <= today[kind], (command, kind)
